//! A sweep meets its tolerance or names one that works, also on stiff and constrained models.

use crate::support::*;

fn unit<R: Real>() -> Chebyshev<'static, R> {
    Chebyshev::on(R::zero()..=R::one())
}

fn a_low_branch_ignores_a_huge_one<R: Real>() {
    let tolerance = ulps::<R>(1000);
    let family = Polynomial::new([
        diagonal([R::one(), int(3), int::<R>(2) / R::epsilon()]),
        matrix("0 1 0; 1 0 0; 0 0 0"),
    ]);
    let lowest = unit()
        .tolerance(tolerance.clone())
        .nearest(R::zero(), 1)
        .expand_hermitian(&family)
        .unwrap();
    let all = unit().tolerance(tolerance.clone()).expand_hermitian(&family).unwrap();
    assert_below(&lowest.error(), &tolerance);
    // Among all branches the tolerance is relative to the huge one, but each knows its own error.
    assert_below(&all.branch(0).unwrap().error(), &R::ratio(1, 10_000));
    for mu in grid(&R::zero(), &R::one(), 9) {
        for branch in [&lowest, &all].map(|curves| curves.branch(0).unwrap()) {
            assert_near(
                &branch.eigenvalue(&mu).unwrap(),
                &(int::<R>(2) - R::one().hypot(&mu)),
                &branch.error(),
            );
        }
    }
}

fn a_refusal_names_a_tolerance_that_works<R: Real>() {
    // No entry is small, so the low eigenvalue 1 + μ has only the accuracy of the high one.
    let stiff = R::one() / R::epsilon().sqrt();
    let family =
        |mu: R| rotated(&diagonal([R::one() + mu, stiff.clone(), stiff.clone() * int::<R>(2)]));
    let lowest = || unit::<R>().nearest(R::zero(), 1);
    let refusal = lowest().tolerance(ulps(100)).budget(100).expand_hermitian(&family);
    let Err(Error::ToleranceTooSmall { attainable, .. }) = refusal else { panic!("{refusal:?}") };
    let attainable = number::<R>(&attainable);
    assert_below(&attainable, &(R::epsilon().sqrt() * int::<R>(100)));
    for chebyshev in [lowest().tolerance(attainable.clone()), lowest()] {
        let curves = chebyshev.expand_hermitian(&family).unwrap();
        assert_below(&curves.error(), &(attainable.clone() * int::<R>(2)));
        assert_near(
            &curves.branch(0).unwrap().eigenvalue(R::ratio(1, 3)).unwrap(),
            &R::ratio(4, 3),
            &curves.error(),
        );
    }
}

fn a_zero_branch_is_no_failure<R: Real>() {
    let family = |mu: R| rotated(&diagonal([R::zero(), R::one() + mu, int(3)]));
    let curves =
        unit().tolerance(ulps(1000)).nearest(R::zero(), 1).expand_hermitian(&family).unwrap();
    assert_near(
        &curves.branch(0).unwrap().eigenvalue(R::ratio(1, 3)).unwrap(),
        &R::zero(),
        &curves.error().min(ulps(50)),
    );
}

fn infinite_eigenvalues_are_counted_and_left_out<R: Real>() {
    // A multiplier ties two masses together, and a third node has no mass: λ = (2 + μ + 1/2)/2.
    let stiffness = [
        matrix::<R>("2 0 0 1; 0 1 -1 -1; 0 -1 2 0; 1 -1 0 0"),
        matrix("1 0 0 0; 0 0 0 0; 0 0 0 0; 0 0 0 0"),
    ];
    let family = Pencil::new(
        Polynomial::new(stiffness),
        Polynomial::new([diagonal([1, 1, 0, 0].map(int::<R>))]),
    );
    let curves = unit().tolerance(ulps(1000)).expand_hermitian(&family).unwrap();
    assert_eq!((curves.branches().len(), curves.infinite_count()), (1, 3));
    let (branch, mu) = (curves.branch(0).unwrap(), R::ratio(1, 3));
    assert_near(&branch.eigenvalue(&mu).unwrap(), &R::ratio(17, 12), &ulps(2000));
    assert_below(&branch.residual(&family, &mu).unwrap(), &ulps(2000));
}

in_every_precision!(
    a_low_branch_ignores_a_huge_one,
    a_refusal_names_a_tolerance_that_works,
    a_zero_branch_is_no_failure,
    infinite_eigenvalues_are_counted_and_left_out,
);

#[test]
fn a_bar_on_penalty_supports_has_the_modes_of_a_fixed_one() {
    let (n, h) = (33, 1.0 / 32.0);
    let chain = |diagonal: f64, beside: f64| {
        DMatrix::from_fn(n, n, |i, j| [diagonal, beside, 0.0][i.abs_diff(j).min(2)])
    };
    for penalty in [1e12, 1e15, 1e30] {
        let (mut stiffness, mass) = (chain(2.0 / h, -1.0 / h), chain(4.0 * h / 6.0, h / 6.0));
        (stiffness[(0, 0)], stiffness[(n - 1, n - 1)]) = (penalty, penalty);
        let family =
            Pencil::new(Polynomial::new([stiffness, mass.clone()]), Polynomial::new([mass]));
        let curves = unit().tolerance(1e-9).nearest(0.0, 3).expand_hermitian(&family).unwrap();
        for (branch, k) in curves.branches().zip([1.0, 2.0, 3.0]) {
            let cos = (k * std::f64::consts::PI * h).cos();
            assert_near(
                &branch.eigenvalue(0.5).unwrap(),
                &(6.0 * (1.0 - cos) / (2.0 + cos) / (h * h) + 0.5),
                &1e-7,
            );
        }
    }
}

#[test]
fn a_family_with_noise_of_its_own_is_refused_with_a_remedy() {
    let family = |mu: f64| {
        diagonal([2.0
            + mu
            + 1e-7 * (mu.to_bits().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 63) as f64])
    };
    let refusal = unit().tolerance(1e-11).budget(20_000).expand_hermitian(&family);
    let Err(Error::ToleranceTooSmall { attainable, .. }) = refusal else { panic!("{refusal:?}") };
    for chebyshev in [unit().tolerance(number(&attainable)), unit()] {
        let curves = chebyshev.expand_hermitian(&family).unwrap();
        assert!(curves.error() < 1e-4 && curves.gaps().is_empty());
        assert_near(&curves.branch(0).unwrap().eigenvalue(0.5).unwrap(), &2.5, &curves.error());
    }
}
