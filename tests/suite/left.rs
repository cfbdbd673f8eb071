//! Left eigenvectors, and what is made of them.

use crate::nonlinear::{bicycle, hayes, tight};
use crate::support::*;

fn columns<R: Real>(
    vectors: impl Iterator<Item = Result<DVector<Complex<R>>>>,
) -> DMatrix<Complex<R>> {
    DMatrix::from_columns(&vectors.map(Result::unwrap).collect::<Vec<_>>())
}

/// Wᴴ·B·V = I and Wᴴ·A = Λ·Wᴴ·B.
fn assert_dual<R: Real>(
    branches: &[Branch<'_, Complex<R>>],
    family: &dyn Family<Complex<R>>,
    mu: &R,
    tolerance: &R,
) {
    let (a, b) = (family.matrix(mu).unwrap(), family.mass().unwrap().matrix(mu).unwrap());
    let left = adjoint(&columns(branches.iter().map(|branch| branch.left_eigenvector(mu))));
    let right = columns(branches.iter().map(|branch| branch.eigenvector(mu)));
    let values = diagonal(branches.iter().map(|branch| branch.eigenvalue(mu).unwrap()));
    let allowed = size(&left) * size(&left) * tolerance;
    assert_below(
        &size(&(&left * &b * right - DMatrix::identity(branches.len(), branches.len()))),
        &allowed,
    );
    assert_below(&size(&(&left * a - values * &left * b)), &allowed);
}

fn left_vectors_are_dual_to_right_ones<R: Real>() {
    // The second family has each eigenvalue twice.
    for (n, copies) in [(4, 1), (2, 2)] {
        let doubled =
            |a: DMatrix<Complex<R>>| rotated(&DMatrix::identity(copies, copies).kronecker(&a));
        let levels = diagonal((0..n as i64).map(|k| int::<Complex<R>>(3 * k)));
        let mass = DMatrix::identity(n, n) * int::<Complex<R>>(4) + random(n, 3);
        let family = Pencil::new(
            Polynomial::new([levels + random(n, 1), random(n, 2)].map(doubled)),
            Polynomial::new([mass, random(n, 4)].map(doubled)),
        );
        let curves = Chebyshev::on(R::zero()..=R::one())
            .tolerance(tight())
            .with_left_vectors()
            .expand(&family)
            .unwrap();
        for mu in grid(&R::zero(), &R::one(), 3) {
            assert_dual(
                &curves.branches().collect::<Vec<_>>(),
                &family,
                &mu,
                &(tight::<R>() * int::<R>(500)),
            );
        }
        let center = Complex::new(R::ratio(1, 2), R::ratio(1, 1000));
        let series =
            Taylor::<Complex<R>>::at(center).order(10).with_left_vectors().expand(&family).unwrap();
        assert_dual(
            &series.branches().map(|branch| *branch).collect::<Vec<_>>(),
            &family,
            &R::ratio(501, 1000),
            &(tight::<R>() * int::<R>(50)),
        );
    }
}

/// By Hellmann and Feynman, λ′ = wᴴ·A′·v.
fn the_expectation_of_the_slope_is_the_slope<R: Real>() {
    let (change, mu) = (Polynomial::new([hermitian::<R>(3, 2)]), R::ratio(3, 10));
    for first in [hermitian::<R>(3, 1), random(3, 1) + diagonal([0, 6, 12].map(int::<R>))] {
        let family = Polynomial::new([first, hermitian(3, 2)]);
        let curves = Chebyshev::on(R::zero()..=R::one())
            .tolerance(tight())
            .with_left_vectors()
            .expand(&family)
            .unwrap();
        let series = Taylor::at(&mu).order(3).with_left_vectors().expand(&family).unwrap();
        for (branch, own) in curves.branches().zip(series.branches()) {
            let found = branch.expectation(&change).unwrap().at(&mu).unwrap();
            assert_near(
                &found,
                &branch.derivative(1, &mu).unwrap(),
                &(tight::<R>() * int::<R>(2000)),
            );
            let expectation = own.expectation(&change).unwrap();
            assert_near(
                &expectation.coefficients().unwrap()[2],
                &(own.coefficients()[3].clone() * int::<R>(3)),
                &ulps(20_000),
            );
        }
    }
}

/// [0 1; μ 0] has ±√μ, with the projectors (I ± A/√μ)/2.
fn a_pair_has_a_projector_where_its_branches_have_none<R: Real>() {
    let family =
        Polynomial::new([matrix::<R>("0 1 1; 0 0 0; 0 0 5"), matrix("0 0 0; 1 0 0; 0 0 0")]);
    let curves = Chebyshev::on(-R::one()..=int(2))
        .tolerance(tight())
        .with_left_vectors()
        .expand(&family)
        .unwrap();
    let (upper, allowed) = (
        curves
            .branches()
            .take(2)
            .find(|own| own.eigenvalue(R::one()).unwrap().re > R::zero())
            .unwrap(),
        tight::<R>().sqrt(),
    );
    let mu = R::ratio(1, 100);
    let corner = curves.projector(&[upper.position()], &mu).unwrap()[(0, 1)].clone();
    assert_near(&corner, &int::<R>(5), &allowed);
    assert!(upper.condition(&mu).unwrap() > int(5));
    assert_fails!(
        upper.left_eigenvector(curves.branch_points()[0].mu()),
        Error::NotComputed { .. },
        "defective"
    );
    assert_below(
        &size(
            &(curves.projector(&[0, 1], R::zero()).unwrap()
                - matrix::<Complex<R>>("1 0 -0.2; 0 1 0; 0 0 0")),
        ),
        &(allowed * int::<R>(16)),
    );
    assert_fails!(curves.projector(&[0, 0], &mu), Error::InvalidArgument { .. });
    let plain = Chebyshev::on(R::one()..=int(2)).tolerance(tight()).expand(&family).unwrap();
    assert_fails!(
        plain.branch(0).unwrap().condition(R::one()),
        Error::NotComputed { .. },
        "with_left_vectors"
    );
}

/// wᴴ·∂T/∂λ·v = 1, so that λ′ = −wᴴ·∂T/∂μ·v.
fn nonlinear_problems_have_left_vectors<R: Real>() {
    let (mu, allowed) = (R::ratio(3, 2), tight::<R>() * int::<R>(1000));
    let curves = Chebyshev::on(R::one()..=int(2))
        .tolerance(tight())
        .nearest(Complex::<R>::i(), 1)
        .with_left_vectors()
        .expand(&hayes::<R>())
        .unwrap();
    let branch = curves.branch(0).unwrap();
    let slope = branch.eigenvalue(&mu).unwrap() * &mu + R::one();
    assert_near(&(branch.condition(&mu).unwrap() * slope.modulus()), &R::one(), &allowed);

    let series =
        Taylor::at(R::zero()).order(2).with_left_vectors().expand(&bicycle::<R>()).unwrap();
    let damping =
        Polynomial::new([matrix::<R>("0 33.86641391492494; -0.85035641456978 1.68540397397560")]);
    for branch in series.branches() {
        let found = branch.expectation(&damping).unwrap().at(R::zero()).unwrap()
            * &branch.coefficients()[0];
        assert_near(&-found, &branch.coefficients()[1], &ulps(5000));
    }
}

/// (μ − c)·Z + g·X has ⟨Z⟩ = ±(μ − c)/√((μ − c)² + g²). Seen from afar, the turn is a small level tail.
fn an_expectation_follows_a_narrow_veering<R: Real>() {
    let z = matrix::<R>("1 0; 0 -1");
    for (hundredths, narrowness) in
        [(78, [300, 10_000]), (13, [1000, 1_000_000]), (41, [3000, 3_000_000])]
    {
        let gap = R::ratio(1, narrowness[usize::from(R::PRECISION > 24)]);
        let center = R::ratio(hundredths, 100);
        let first = DMatrix::from_vec(
            2,
            2,
            vec![-center.clone(), gap.clone(), gap.clone(), center.clone()],
        );
        let curves = Chebyshev::on(R::zero()..=R::one())
            .expand_hermitian(&Polynomial::new([first, z.clone()]))
            .unwrap();
        let found = curves.branch(1).unwrap().expectation(&Polynomial::new([z.clone()])).unwrap();
        let allowed = (curves.error() + ulps::<R>(16)) / &gap;
        for steps in [-30, -3, -1, 0, 1, 2, 10, 50] {
            let offset = gap.clone() * int::<R>(steps);
            let exact = offset.clone() / offset.hypot(&gap);
            assert_near(&found.at(offset + &center).unwrap(), &exact, &allowed);
        }
    }
}

/// The operator √μ·Z, with a third of its digits lost to cancellation.
fn an_expectation_is_fitted_to_its_noise<R: Real>() {
    let (z, large) = (matrix::<R>("1 0; 0 -1"), R::one().mul_pow2(R::PRECISION as i32 / 3));
    let family = Polynomial::new([z.clone()]);
    let curves = Chebyshev::on(R::one()..=int(2)).expand_hermitian(&family).unwrap();
    let calls = std::sync::atomic::AtomicUsize::new(0);
    let noisy = |mu: R| {
        calls.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        z.map(|x| x * (mu.sqrt() + &large - &large))
    };
    let found = curves.branch(1).unwrap().expectation(&noisy).unwrap();
    for mu in grid(&R::one(), &int(2), 7) {
        assert_near(&found.at(&mu).unwrap(), &mu.sqrt(), &(ulps::<R>(16) * &large));
    }
    assert!(calls.into_inner() < 20 * R::PRECISION as usize);
}

in_every_precision!(
    an_expectation_follows_a_narrow_veering,
    an_expectation_is_fitted_to_its_noise,
    left_vectors_are_dual_to_right_ones,
    the_expectation_of_the_slope_is_the_slope,
    a_pair_has_a_projector_where_its_branches_have_none,
    nonlinear_problems_have_left_vectors,
);

#[test]
fn rigid_body_motion_has_no_left_vector_and_spoils_no_other() {
    let family = Polynomial::new([
        rotated(&matrix::<f64>("0 1 0; 0 0 0; 0 0 2")),
        rotated(&matrix("0 0 0; 0 0 0; 0 0 1")),
    ]);
    let curves = Chebyshev::on(0.0..=1.0).with_left_vectors().expand(&family).unwrap();
    let series = Taylor::at(0.5).order(2).with_left_vectors().expand(&family).unwrap();
    for [rigid, other] in
        [[0, 2].map(|k| curves.branch(k).unwrap()), [0, 2].map(|k| *series.branch(k).unwrap())]
    {
        assert_fails!(rigid.left_eigenvector(0.5), Error::NotComputed { .. }, "defective");
        assert_near(&other.condition(0.5).unwrap(), &1.0, &1e-9);
    }
}

#[cfg(feature = "serde")]
#[test]
fn left_vectors_are_saved() {
    use serde_json::{from_str, to_string};
    let curves = Chebyshev::on(0.0..=2.0)
        .tolerance(1e-6)
        .with_left_vectors()
        .expand(&bicycle::<f64>())
        .unwrap();
    assert!(from_str::<ChebyshevExpansion<_>>(&to_string(&curves).unwrap()).unwrap() == curves);
    let series = Taylor::at(2.0).with_left_vectors().expand(&bicycle::<f64>()).unwrap();
    assert_eq!(from_str::<TaylorExpansion<_>>(&to_string(&series).unwrap()).unwrap(), series);
}
