//! A few branches of large dense families, which are swept by projection.

use std::ops::ControlFlow;

use crate::support::*;

/// Loose enough for the wide types to be quick, and beyond what the `f64` factors give.
pub fn tolerance<R: Real>() -> R {
    number(by_precision::<R, _>(["1e-3", "1e-9", "1e-19", "1e-19"]))
}

/// The coefficients of J_z + μ·J_x for a spin with `n` states.
pub fn spin<R: Real>(n: usize) -> [DMatrix<R>; 2] {
    let coupling = |j: usize| int::<R>((j * (n - j)) as i64).sqrt() / int::<R>(2);
    [
        diagonal((0..n as i64).map(|j| R::ratio(2 * j + 1 - n as i64, 2))),
        DMatrix::from_fn(n, n, |i, j| if i.abs_diff(j) == 1 { coupling(i.max(j)) } else { int(0) }),
    ]
}

/// Its eigenvalue number `k`.
pub fn spin_level<R: Real>(n: usize, k: usize, mu: &R) -> R {
    R::ratio(2 * k as i64 + 1 - n as i64, 2) * mu.hypot(&R::one())
}

/// Holds each branch to its closed form within its own error, and that to the tolerance.
#[track_caller]
pub fn assert_branches<R: Real, L: Scalar<Real = R>, V: Scalar<Real = R>, E: Scalar<Real = R>>(
    curves: &ChebyshevExpansion<L, V>,
    tolerance: &R,
    expected: impl Fn(usize, &R) -> E,
) {
    let mus = grid(curves.interval().start(), curves.interval().end(), 23);
    let count = curves.branches().len();
    let scale = largest(
        mus.iter().flat_map(|mu| (0..count).map(|k| expected(k, mu).modulus()).collect::<Vec<_>>()),
    );
    assert!(curves.gaps().is_empty());
    for (k, branch) in curves.branches().enumerate() {
        assert_below(&branch.error(), &(scale.clone() * tolerance));
        for mu in &mus {
            let allowed = branch.error() + ulps::<R>(4) * &scale;
            assert_near(&branch.eigenvalue(mu).unwrap(), &expected(k, mu), &allowed);
        }
    }
}

fn chosen_branches_keep_their_numbers_among_all<R: Real>() {
    let (n, to) = (141, R::ratio(1, 40));
    let family = Polynomial::new(spin::<R>(n));
    let sweep = || Chebyshev::on(R::zero()..=to.clone()).tolerance(tolerance());
    let chosen = [(sweep().nearest(R::ratio(-676, 10), 2), 2), (sweep().highest(2), n - 2)];
    for (sweep, first) in chosen.into_iter().take(by_precision::<R, _>([2, 2, 2, 1])) {
        let curves = sweep.expand_hermitian(&family).unwrap();
        assert!(curves.branches().map(|branch| branch.position()).eq([first, first + 1]));
        assert_branches(&curves, &tolerance(), |k, mu| spin_level(n, first + k, mu));
        let (branch, mu) = (curves.branch(1).unwrap(), R::ratio(1, 70));
        assert_below(&branch.residual(&family, &mu).unwrap(), &(tolerance::<R>() * int::<R>(300)));
        assert_near(
            &size(&branch.eigenvector(&mu).unwrap()),
            &R::one(),
            &(tolerance::<R>() * int::<R>(100)),
        );
    }
}

in_every_precision!(chosen_branches_keep_their_numbers_among_all);

#[test]
fn a_general_family_is_numbered_too() {
    // A diagonal similarity leaves the spin's levels.
    let n = 150;
    let skewed = |a: DMatrix<f64>| {
        DMatrix::from_fn(n, n, |i, j| a[(i, j)] * 1.02f64.powi(i as i32 - j as i32))
    };
    let family = Polynomial::new(spin(n).map(skewed));
    let curves = Chebyshev::on(0.0..=0.1).tolerance(1e-9).branches([1, 3]).expand(&family).unwrap();
    assert!(curves.branches().map(|branch| branch.position()).eq([1, 3]));
    assert_branches(&curves, &1e-9, |k, mu| spin_level(n, 2 * k + 1, mu));
}

#[test]
fn a_closure_is_evaluated_a_few_times_only() {
    let (n, calls) = (160, std::sync::atomic::AtomicUsize::new(0));
    let [z, x] = spin::<f64>(n);
    let family = |mu: f64| {
        calls.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        &z + &x * mu.sin()
    };
    let curves =
        Chebyshev::on(0.0..=0.3).tolerance(1e-10).lowest(2).expand_hermitian(&family).unwrap();
    assert_branches(&curves, &1e-10, |k, mu| spin_level(n, k, &mu.sin()));
    assert!(calls.into_inner() <= 24 && curves.solves() > 24);
}

#[test]
fn a_closure_with_a_kink_is_swept_in_full() {
    let ramp = diagonal((0..130).map(|i| f64::from(i + 1)));
    let family = |mu: f64| &ramp * (1.0 + mu.abs());
    let curves =
        Chebyshev::on(-1.0..=1.0).tolerance(1e-6).lowest(1).expand_hermitian(&family).unwrap();
    assert_branches(&curves, &1e-6, |_, mu| 1.0 + mu.abs());
}

#[test]
fn terms_that_are_hermitian_only_in_sum() {
    // A ring with a flux: −2·cos(μ + 2πk/n), whose lowest branches cross.
    let (n, i) = (170, Complex::<f64>::I);
    let hop = DMatrix::from_fn(n, n, |row, column| {
        -int::<Complex<f64>>(i64::from(column == (row + 1) % n))
    });
    let family = Combination::new()
        .term(move |mu| (i * mu).exp(), hop.clone())
        .term(move |mu| (-i * mu).exp(), adjoint(&hop));
    let curves =
        Chebyshev::on(0.001..=0.1).tolerance(1e-10).lowest(2).expand_hermitian(&family).unwrap();
    let step = std::f64::consts::TAU / n as f64;
    assert_branches(&curves, &1e-10, |k, mu| -2.0 * (mu - k as f64 * step).cos());
}

#[test]
fn the_options_of_a_sweep_hold_under_projection() {
    let family = Polynomial::new(spin::<f64>(150));
    let sweep = || Chebyshev::on(0.0..=0.2).lowest(2);
    let fixed = sweep().degree(9).expand_hermitian(&family).unwrap();
    assert_eq!((fixed.degree(), fixed.pieces().len()), (9, 1));
    assert_branches(&fixed, &1e-9, |k, mu| spin_level(150, k, mu));

    let mut reports = Vec::new();
    let record = |progress| {
        reports.push(progress);
        ControlFlow::Continue(())
    };
    let bare = Chebyshev::on(0.0..=0.2)
        .lowest(2)
        .values_only()
        .on_progress(record)
        .expand_hermitian(&family)
        .unwrap();
    assert_branches(&bare, &1e-11, |k, mu| spin_level(150, k, mu));
    assert_fails!(bare.branch(0).unwrap().eigenvector(0.1), Error::NotComputed { .. });
    assert!(reports.is_sorted_by(|a, b| a.fraction <= b.fraction && a.solves <= b.solves));
    assert_eq!(reports.last().map(|last| (last.fraction, last.solves)), Some((1.0, bare.solves())));

    assert_fails!(
        sweep().on_progress(|_| ControlFlow::Break(())).expand(&family),
        Error::Cancelled
    );
    for budget in [5, bare.solves() - 12] {
        let error = sweep().budget(budget).expand_hermitian(&family).unwrap_err();
        assert!(matches!(error, Error::BudgetSpent { budget: named, .. } if named == budget));
    }
    assert_fails!(sweep().highest(151).expand(&family), Error::InvalidArgument { .. }, "highest");
}

#[test]
fn taylor_takes_the_lowest_or_highest() {
    let (family, taylor) = (Polynomial::new(spin::<f64>(5)), Taylor::at(0.0).order(2));
    for (taylor, levels) in
        [(taylor.clone().lowest(2), [-2.0, -1.0]), (taylor.highest(2), [1.0, 2.0])]
    {
        let series = taylor.expand_hermitian(&family).unwrap();
        assert_eq!(series.branches().len(), 2);
        for (branch, level) in series.branches().zip(levels) {
            assert_near(&branch.coefficients()[2], &(level / 2.0), &1e-14);
        }
    }
}
