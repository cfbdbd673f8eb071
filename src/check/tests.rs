//! Faults are planted in results that are right, and the check must find each.

use nalgebra::DMatrix;
use num_complex::Complex;

use super::{Asked, Terms};
use crate::limits::Memory;
use crate::problem::Selection;
use crate::problem::scales::Scales;
use crate::problem::statement::Statement;
use crate::result::curves::piecewise::{Values, Vectors};
use crate::series::monomials::Monomials;
use crate::{
    Chebyshev, ChebyshevExpansion, Dd, DiagnosticKind, Error, Family, MultiChebyshev, MultiFamily,
    Nonlinear, Polynomial, Real, Result, Scalar, Taylor,
};

type Curves<R> = ChebyshevExpansion<Complex<R>>;

fn tolerance<R: Real>() -> R {
    R::epsilon().sqrt().mul_pow2(-2)
}

/// The levels 1, 2, … with their slopes, weakly coupled by a `skew` or a symmetric term.
fn levels<R: Real>(size: usize, skew: bool) -> Polynomial<R> {
    let entry = |i: usize, j: usize| match i as i64 - j as i64 {
        0 => R::ratio(1, 4 + i as i64),
        1 if skew => R::ratio(-1, 16),
        1 | -1 => R::ratio(1, 8),
        _ => R::zero(),
    };
    let first =
        DMatrix::from_fn(size, size, |i, j| R::from_int(if i == j { i as i64 + 1 } else { 0 }));
    Polynomial::new([first, DMatrix::from_fn(size, size, entry)])
}

/// λ = (1 + μ)·gain·e^(−λ) for the gains 1, 2 and 3.
fn delays<R: Real>() -> Nonlinear<'static, R> {
    let gains = DMatrix::from_fn(3, 3, |i, j| R::from_int(if i == j { i as i64 + 1 } else { 0 }));
    Nonlinear::new()
        .term(|lambda, _| lambda.clone(), DMatrix::<R>::identity(3, 3))
        .term(|lambda, mu| -(-lambda).exp() * (mu + 1), gains)
}

/// Whether the check refuses the result, or finds that it misses the tolerance by far and says so.
fn is_caught<R: Real>(
    mut curves: Curves<R>,
    family: &dyn Family<R>,
    selection: &Selection<R>,
) -> bool {
    let statement = Statement::of(family, &R::zero(), Memory::DEFAULT).unwrap();
    let asked = Asked { selection, tolerance: Some(tolerance()) };
    match super::curves(&mut curves, &statement, &asked, &Scales::none()) {
        Ok([error, scale]) => error > tolerance::<R>() * scale && curves.error() >= error,
        Err(error) => matches!(error, Error::FailedCheck { .. }),
    }
}

fn planted_in_a_sweep<R: Real>(family: &dyn Family<R>) {
    let selection = Selection::Nearest(R::zero().to_complex(), 3);
    let sweep = |from: R, to: R| {
        Chebyshev::on(from..=to)
            .nearest(R::zero(), 3)
            .tolerance(tolerance())
            .expand(family)
            .unwrap()
    };
    let right = sweep(R::zero(), R::one());
    let caught = |fault: &dyn Fn(&mut Curves<R>)| {
        let mut curves = right.clone();
        fault(&mut curves);
        is_caught(curves, family, &selection)
    };
    assert!(!caught(&|_| {}));

    assert!(
        caught(&|curves| {
            curves.piecewise.branches.remove(1);
            curves.positions.remove(1);
        }),
        "a dropped branch"
    );

    assert!(
        caught(&|curves| curves.piecewise.branches[1] = curves.piecewise.branches[0].clone()),
        "a doubled branch"
    );

    assert!(
        caught(&|curves| {
            let mut second = sweep(R::ratio(1, 2), R::one());
            second.piecewise.branches.swap(0, 1);
            *curves = sweep(R::zero(), R::ratio(1, 2));
            curves.append(second);
        }),
        "a swapped label"
    );

    assert!(
        caught(&|curves| {
            let Values::Series(series) = &mut curves.piecewise.branches[2][0].values else {
                panic!("it is a polynomial")
            };
            series[1].re += tolerance::<R>().mul_pow2(8);
        }),
        "a perturbed coefficient"
    );
}

fn planted_in_sweeps<R: Real>() {
    // A large problem is projected, and gets no direct solve.
    for (size, skew) in [(5, false), (5, true), (200, false), (200, true)] {
        if size < 100 || R::PRECISION == f64::PRECISION {
            planted_in_a_sweep(&levels::<R>(size, skew));
        }
    }
    planted_in_a_sweep(&delays::<R>());
}

/// The third nearest root takes the place of the second.
fn a_skipped_eigenvalue_is_counted<R: Real>() {
    let (small, delays) = (levels::<R>(5, true), delays::<R>());
    for family in [&small as &dyn Family<R>, &delays] {
        let sweep =
            Chebyshev::on(R::zero()..=R::one()).nearest(R::zero(), 3).tolerance(tolerance());
        let mut curves = sweep.expand(family).unwrap();
        curves.piecewise.branches.remove(1);
        curves.positions.remove(1);
        assert!(is_caught(curves, family, &Selection::Nearest(R::zero().to_complex(), 2)));
    }
}

fn a_wrong_vector_is_reported<R: Real>() {
    let family = levels::<R>(5, true);
    let mut curves = Chebyshev::on(R::zero()..=R::one()).expand(&family).unwrap();
    let Vectors::Series(series) = &mut curves.piecewise.branches[0][0].vectors else {
        panic!("it is a polynomial")
    };
    series[(3, 0)].re += R::one();
    let statement = Statement::of(&family, &R::zero(), Memory::DEFAULT).unwrap();
    let asked = Asked { selection: &Selection::All, tolerance: Some(R::epsilon().mul_pow2(6)) };
    super::curves(&mut curves, &statement, &asked, &Scales::none()).unwrap();
    assert_eq!(curves.diagnostics()[0].kind(), DiagnosticKind::LostDigits);
}

fn planted_in_a_series<R: Real>() {
    let (linear, delays) = (levels::<R>(5, true), delays::<R>());
    for family in [&linear as &dyn Family<R>, &delays] {
        let right =
            Taylor::<R>::at(R::zero()).order(6).nearest(R::zero(), 3).expand(family).unwrap();
        let (center, shape) = ([R::zero().to_complex()], Monomials::new(1, 6).unwrap());
        let terms = Terms { center: &center, shape: &shape, selection: None, is_exact: true };
        let statement = Statement::of(family, &R::zero(), Memory::DEFAULT).unwrap();
        let check = |order: usize, change: R| -> Result<()> {
            let mut series = right.clone();
            series.branches[1].values[order].re += change;
            super::series(&mut series, &statement, &terms)
        };
        assert_eq!(check(0, R::zero()), Ok(()));
        for order in 0..3 {
            assert!(
                matches!(check(order, R::ratio(1, 2)), Err(Error::FailedCheck { .. })),
                "order {order}"
            );
        }
    }
}

fn planted_in_a_box<R: Real>() {
    let diagonal = |entries: [i64; 3]| {
        DMatrix::from_fn(3, 3, |i, j| R::from_int(if i == j { entries[i] } else { 0 }))
    };
    let family = MultiFamily::<R>::new(2)
        .constant(diagonal([1, 5, 9]))
        .term(|p| &p[0] * &p[1], diagonal([1, -1, 1]));
    let sweep =
        || MultiChebyshev::on([R::zero()..=R::one(), R::zero()..=R::one()]).tolerance(tolerance());
    let statement = Statement::several(&family, Memory::DEFAULT).unwrap();
    let asked = Asked { selection: &Selection::Lowest(1), tolerance: Some(tolerance()) };
    let mut sheets = sweep().lowest(1).expand(&family).unwrap();
    let mut check = |change: R| {
        sheets.cells[0].patches[0].0.matrix.coefficients[0].re += change;
        super::sheets(&mut sheets, &statement, &asked, &Scales::none())
            .map(|[error, _]| (error, sheets.error()))
    };
    assert!(check(R::zero()).unwrap().0 <= tolerance());
    let (measured, stated) = check(R::ratio(1, 64)).unwrap();
    assert!(measured > R::ratio(1, 65) && stated > R::ratio(1, 64));
    let mut highest = sweep().highest(1).expand(&family).unwrap();
    let verdict = super::sheets(&mut highest, &statement, &asked, &Scales::none());
    assert!(matches!(verdict, Err(Error::FailedCheck { .. })));
}

#[test]
fn faults_in_a_sweep_are_caught() {
    planted_in_sweeps::<f64>();
    planted_in_sweeps::<Dd>();
}

#[test]
fn faults_of_every_other_kind_are_caught() {
    fn all<R: Real>() {
        a_skipped_eigenvalue_is_counted::<R>();
        a_wrong_vector_is_reported::<R>();
        planted_in_a_series::<R>();
        planted_in_a_box::<R>();
    }

    all::<f64>();
    all::<Dd>();
}
