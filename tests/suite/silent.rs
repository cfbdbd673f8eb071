//! Problems on which a sweep or a series can go wrong without a sign, against closed forms.

use crate::support::*;

fn tolerance<R: Real>() -> R {
    number(by_precision::<R, _>(["1e-3", "1e-9", "1e-18", "1e-22"]))
}

fn unit<R: Real>() -> Chebyshev<'static, R> {
    Chebyshev::on(R::zero()..=R::one()).tolerance(tolerance())
}

/// The bump underflows at every node of the whole interval.
fn a_narrow_bump_is_followed<R: Real>() {
    let (center, bits) = (R::ratio(41, 64), by_precision::<R, _>([8, 24, 30, 30]));
    let width = R::one().mul_pow2(-bits);
    let tolerance = tolerance::<R>().max(R::epsilon().mul_pow2(bits + 6));
    let family = Combination::new()
        .constant(matrix::<R>("1 0; 0 5"))
        .term(|mu| (-((mu - &center) / &width).powi(2)).exp(), matrix("2 0; 0 0"));
    let curves = unit().tolerance(tolerance).expand_hermitian(&family).unwrap();
    for offset in [-3, -1, 0, 2] {
        let found = curves.branch(0).unwrap().eigenvalue(int::<R>(offset) * &width + &center);
        let expected = int::<R>(-offset * offset).exp().mul_pow2(1) + R::one();
        assert_near(&found.unwrap(), &expected, &curves.error());
    }
}

/// A level dips below the lowest in a disc between the nodes.
fn a_box_sees_a_sheet_that_dips<R: Real>() {
    let family = MultiFamily::<R>::new(2).constant(diagonal((0..5).map(int::<R>))).term(
        |p| (&p[0] * 5 - 1).powi(2) + (&p[1] * 5 - 1).powi(2),
        diagonal([1, 0, 0, 0, 0].map(int::<R>)),
    );
    let sweep = MultiChebyshev::on([-R::one()..=R::one(), -R::one()..=R::one()]);
    let sheets = sweep.tolerance(tolerance()).lowest(1).expand_hermitian(&family).unwrap();
    let found = sheets.sheet(0).unwrap().eigenvalue(&[R::ratio(1, 5), R::ratio(3, 10)]);
    assert_near(&found.unwrap(), &R::ratio(1, 4), &tolerance());
}

fn every_crossing_and_touch_is_found<R: Real>() {
    let roots = [R::ratio(3, 10), R::ratio(3, 5)];
    let family =
        Combination::new().term(|mu| (mu - &roots[0]) * (mu - &roots[1]), matrix::<R>("0 0; 0 1"));
    let curves = unit().expand_hermitian(&family).unwrap();
    let [flat, bent] = [0, 1].map(|k| curves.branch(k).unwrap());
    let found = flat.crossings(&bent, curves.interval()).unwrap();
    assert_eq!(found.len(), 2);
    found.iter().zip(&roots).for_each(|(found, root)| assert_near(found, root, &ulps(100)));

    let level = R::ratio(-9, 400);
    let found = bent.meetings(Part::Real, |_| level.clone(), curves.interval()).unwrap();
    assert_eq!((found.len(), found[0].direction), (1, Direction::Touching));
    assert_near(&found[0].mu, &R::ratio(9, 20), &R::epsilon().sqrt());
}

/// wᴴ·σ_z·v = x/√(x² + g²) turns within g of the avoided crossing.
fn an_expectation_follows_a_narrow_veering<R: Real>() {
    // An expectation has no value in a feature narrower than 2⁻³⁰ of the interval.
    let coupling = tolerance::<R>().sqrt().mul_pow2(-1).max(R::one().mul_pow2(-27));
    let center = R::ratio(25, 32);
    let spin = matrix::<R>("1 0; 0 -1");
    let family = Combination::new()
        .term(|mu| mu - &center, spin.clone())
        .constant(matrix::<R>("0 1; 1 0") * coupling.clone());
    let curves = unit().expand_hermitian(&family).unwrap();
    let found = curves.branch(1).unwrap().expectation(&Polynomial::new([spin])).unwrap();
    for x in [-2, 0, 1].map(int::<R>) {
        let expected = x.clone() / x.hypot(&R::one());
        let allowed = tolerance::<R>() / &coupling;
        assert_near(&found.at(x * &coupling + &center).unwrap(), &expected, &allowed);
    }
}

/// λ·e^λ = gain has one real root for each gain, and these lie close together.
fn close_roots_of_a_delay_equation_come_once_each<R: Real>() {
    let gains = [10, 11, 12].map(|k| R::ratio(k, 10));
    let family = Nonlinear::<R>::new()
        .term(|lambda, _| lambda.clone(), DMatrix::identity(3, 3))
        .term(|lambda, mu| -(-lambda * mu).exp(), diagonal(gains.clone()));
    let series = Taylor::<R>::at(R::one()).order(0).nearest(R::zero(), 3).expand(&family).unwrap();
    for (branch, gain) in series.branches().zip(&gains) {
        let root = &branch.coefficients()[0].re;
        assert_near(&(root.exp() * root), gain, &ulps(200));
    }
}

/// Without a delay, λ² + e^(−μλ) has the roots ±i alone.
fn no_root_is_invented<R: Real>() {
    let family = Nonlinear::<R>::new()
        .term(|lambda, mu| lambda * lambda + (-lambda * mu).exp(), matrix::<R>("1"));
    let taylor = || Taylor::<R>::at(R::zero()).order(0);
    assert_eq!(
        taylor().within(R::zero(), int::<R>(40)).expand(&family).unwrap().branches().len(),
        2
    );
}

/// The slopes of ±√(1 + μ²).
fn a_derivative_states_its_error<R: Real>() {
    let family = Polynomial::new([matrix::<R>("1 0; 0 -1"), matrix("0 1; 1 0")]);
    let curves = unit().expand_hermitian(&family).unwrap();
    let branch = curves.branch(1).unwrap();
    for mu in grid(&R::zero(), &R::one(), 5) {
        let error = branch.derivative_error_at(1, &mu).unwrap();
        assert_near(
            &branch.derivative(1, &mu).unwrap(),
            &(mu.clone() / mu.hypot(&R::one())),
            &error,
        );
        assert_below(&error, &(tolerance::<R>() * int::<R>(10_000)));
    }
}

in_every_precision!(
    a_narrow_bump_is_followed,
    a_box_sees_a_sheet_that_dips,
    every_crossing_and_touch_is_found,
    an_expectation_follows_a_narrow_veering,
    close_roots_of_a_delay_equation_come_once_each,
    no_root_is_invented,
    a_derivative_states_its_error,
);

/// Three agents reach consensus with a delay. The root 0 stays, and the others solve λ·e^(μλ) = −1 and −3.
#[test]
fn a_root_that_stays_at_zero_is_followed() {
    let family = Nonlinear::<f64>::new()
        .term(|lambda, _| lambda.clone(), DMatrix::identity(3, 3))
        .term(|lambda, mu| (-lambda * mu).exp(), matrix::<f64>("1 -1 0; -1 2 -1; 0 -1 1"));
    let curves = Chebyshev::on(0.05..=0.5).nearest(0.0, 3).expand(&family).unwrap();
    for (branch, gain) in curves.branches().zip([3.0, 1.0, 0.0]) {
        let root = branch.eigenvalue(0.3).unwrap();
        assert_near(&(root * (root * 0.3).exp()), &-gain, &1e-10);
    }
}

/// The roots of λ⁴⁰ = μ part at the left end, in a point that no block can hold.
#[test]
fn a_branch_point_of_high_order_at_an_end_is_approached() {
    let shift = DMatrix::from_fn(40, 40, |i, j| f64::from(j == i + 1));
    let corner = DMatrix::from_fn(40, 40, |i, j| f64::from((i, j) == (39, 0)));
    let family = Polynomial::new([shift, corner]);
    let curves = Chebyshev::on(0.0..=1.0).budget(2000).values_only().expand(&family).unwrap();
    assert_eq!((curves.branch_points()[0].mu(), curves.branch_points()[0].order()), (0.0, 40));
    for (branch, mu) in curves.branches().zip([1e-5, 0.01, 0.7].into_iter().cycle()) {
        assert_near(&(branch.eigenvalue(mu).unwrap().powi(40) / mu), &1.0, &1e-6);
    }
}

/// A spring of 10⁶ to 10¹¹ holds one end of a chain. Its own mode must stay out of the low ones' blocks.
#[test]
fn a_stiff_support_leaves_the_low_modes_their_digits() {
    let n = 12;
    let chain = DMatrix::from_fn(n, n, |i, j| [2e3, -1e3, 0.0][i.abs_diff(j).min(2)]);
    let support = diagonal((0..n).map(|i| f64::from(i == 0)));
    let family = Polynomial::new([chain, support]);
    let sweep = Chebyshev::on(1.0..=1e13).tolerance(1e-10).lowest(3);
    let curves = sweep.expand_hermitian(&family).unwrap();
    for mu in [3.0, 2e3, 1e6, 7e12] {
        let found = curves.branches().map(|branch| branch.eigenvalue(mu).unwrap());
        assert_below(&mismatch(found, direct(&family, &mu)), &curves.error());
    }
}

#[cfg(feature = "sparse")]
mod large {
    use eigenpath::nalgebra_sparse::CscMatrix;

    use crate::support::*;

    fn sparse(size: usize, entries: &[fn(usize, usize) -> f64]) -> Sparse<'static, f64> {
        let matrix = |own| CscMatrix::from(&DMatrix::from_fn(size, size, own));
        Sparse::from_matrices(entries.iter().map(matrix).collect()).unwrap()
    }

    /// One entry of B is so small that its eigenvalue lies far beyond ‖A‖/‖B‖.
    #[test]
    fn an_eigenvalue_beyond_the_typical_ones_is_found() {
        let family = sparse(
            70,
            &[
                |i, j| f64::from(i == j) * (1.0 + i as f64 / 70.0),
                |i, j| f64::from(i == j) * if i == 7 { 1e-5 } else { 1.0 },
            ],
        );
        let family = family.constant(0).mass_constant(1);
        let series = Taylor::at(0.0).order(1).highest(1).expand_hermitian(&family).unwrap();
        assert_near(&series.branch(0).unwrap().coefficients()[0], &1.1e5, &1e-6);
    }

    /// A level dips to −1 within 0.002 of μ = 0.635, and the lowest branch must veer with it.
    #[test]
    fn a_projection_sees_a_narrow_dip() {
        let family = sparse(
            300,
            &[
                |i, j| f64::from(i == j) * (1 + i * i) as f64 + f64::from(i + j == 1) * 1e-4,
                |i, j| f64::from((i, j) == (1, 1)),
            ],
        );
        let family = family.constant(0).term(|mu| 20 - 23 / (1 + ((mu - 0.635) * 500).powi(2)), 1);
        let curves = Chebyshev::on(0.0..=1.0).tolerance(1e-7).lowest(1);
        let curves = curves.expand_hermitian(&family).unwrap();
        let expected = -f64::hypot(1.0, 1e-4);
        assert_near(&curves.branch(0).unwrap().eigenvalue(0.635).unwrap(), &expected, &1e-7);
    }
}
