//! Large problems that are no polynomials in λ. All terms are functions of one chain, so that each of
//! its modes gives a scalar equation.

use crate::support::*;

const SIZE: usize = 160;

type Formula<R> = Series<Complex<R>>;

fn tolerance<R: Real>() -> R {
    number(by_precision::<R, _>(["1e-3", "1e-9", "1e-12", "1e-8"]))
}

/// Its eigenvalues are about 1, 4, 9 and so on.
fn chain<R: Real>() -> DMatrix<R> {
    let entry = |i: usize, j: usize| int::<R>([2, -1, 0][i.abs_diff(j).min(2)] * 2600);
    DMatrix::from_fn(SIZE, SIZE, entry)
}

fn level<R: Real>(mode: i64) -> R {
    let sine = (R::pi() * R::ratio(mode, 2 * SIZE as i64 + 2)).sin();
    sine.clone() * sine * int::<R>(4 * 2600)
}

/// λ + K + f(λ, μ).
fn family<R: Real>(f: fn(&Formula<R>, &Formula<R>) -> Formula<R>) -> Nonlinear<'static, R> {
    Nonlinear::new()
        .term(|_, mu| mu.powi(0), chain::<R>())
        .term(move |lambda, mu| f(lambda, mu) + lambda, DMatrix::<R>::identity(SIZE, SIZE))
}

/// The fixed point of λ = −level − f(λ), to which the map contracts.
fn root<R: Real>(mode: i64, f: impl Fn(&R) -> R) -> R {
    (0..R::PRECISION).fold(-level::<R>(mode), |lambda, _| -level::<R>(mode) - f(&lambda))
}

fn delay_and_rational_problems_have_their_scalar_roots<R: Real>() {
    let delay = family::<R>(|lambda, mu| (-lambda / 10).exp() * mu);
    let rational = family::<R>(|lambda, mu| mu * lambda / (lambda - 30));
    let scalars: [fn(&R) -> R; 2] =
        [|x| (-x.clone() / int::<R>(10)).exp(), |x| x.clone() / (x.clone() - int::<R>(30))];
    for (family, scalar) in [delay, rational].iter().zip(scalars) {
        let sweep = Chebyshev::on(R::zero()..=R::one()).nearest(R::zero(), 2);
        let curves = sweep.tolerance(tolerance()).expand(family).unwrap();
        assert_eq!(
            curves.diagnostics().iter().find(|own| own.kind() == DiagnosticKind::Fallback),
            None
        );
        for (branch, mode) in curves.branches().zip([2, 1]) {
            for mu in grid(&R::zero(), &R::one(), 7) {
                let expected = root(mode, |x| scalar(x) * &mu);
                assert_near(&branch.eigenvalue(mu.clone()).unwrap(), &expected, &branch.error());
                let angle = R::pi() * R::ratio(mode, SIZE as i64 + 1);
                let first = angle.sin() * R::ratio(2, SIZE as i64 + 1).sqrt();
                let found = branch.eigenvector(mu).unwrap()[0].modulus();
                assert_near(&found, &first, &(tolerance::<R>() * int::<R>(10)));
            }
        }
    }
}

in_every_precision!(delay_and_rational_problems_have_their_scalar_roots);

/// The vectors turn with μ, so the basis has to grow.
#[cfg(feature = "sparse")]
#[test]
fn a_delay_that_varies_in_space_leaves_no_residual() {
    use eigenpath::nalgebra_sparse::CscMatrix;
    let gain = diagonal((0..SIZE).map(|i| 1.0 + (i as f64 / 40.0).sin() / 2.0));
    let (stiffness, one) = (chain::<f64>() / 20.0, DMatrix::<f64>::identity(SIZE, SIZE));
    let line = Nonlinear::<f64>::new()
        .term(|_, mu| mu.powi(0), CscMatrix::from(&stiffness))
        .term(|lambda, _| lambda.clone(), CscMatrix::from(&one))
        .term(|lambda, mu| (-lambda).exp() * mu, CscMatrix::from(&gain));
    let square = MultiFamily::<f64>::new(2)
        .lambda_term(|_, p| p[1].clone(), CscMatrix::from(&stiffness))
        .lambda_term(|lambda, _| lambda.clone(), CscMatrix::from(&one))
        .lambda_term(|lambda, p| (-lambda).exp() * &p[0], CscMatrix::from(&gain));
    let target = Complex::new(0.5, 1.7);
    let curves = Chebyshev::on(1.5..=2.5).tolerance(1e-9).nearest(target, 2).expand(&line).unwrap();
    let sweep = MultiChebyshev::on([1.5..=1.8, 1.0..=1.2]).tolerance(1e-7);
    let sheets = sweep.nearest(target, 1).expand(&square).unwrap();
    // The correction that Newton's method would make, since T is complex symmetric.
    let assert_root = |point: [f64; 2], lambda: Complex<f64>, v: DVector<Complex<f64>>, error| {
        let delayed = gain.map(|x| (-lambda).exp() * x * point[0]);
        let t = stiffness.map(|x| Complex::from(x * point[1])) + one.map(|x| lambda * x) + &delayed;
        let (residual, slope) = (t * &v, v.dot(&(&v - delayed * &v)));
        assert_below(&(v.dot(&residual) / slope).norm(), &error);
        assert_below(&residual.norm(), &1e-4);
    };
    for mu in grid(&1.5, &2.5, 9) {
        for own in curves.branches() {
            let (value, vector) = (own.eigenvalue(mu).unwrap(), own.eigenvector(mu).unwrap());
            assert_root([mu, 1.0], value, vector, own.error());
        }
    }
    for point in [[1.5, 1.0], [1.61, 1.17], [1.8, 1.06]] {
        let own = sheets.sheet(0).unwrap();
        let (value, vector) = (own.eigenvalue(&point).unwrap(), own.eigenvector(&point).unwrap());
        assert_root(point, value, vector, sheets.error());
    }
}

/// The tangent at the target overestimates how far the roots are, and hundreds lie within its guess.
#[cfg(feature = "sparse")]
#[test]
fn the_search_grows_its_disc_from_a_small_one() {
    use eigenpath::nalgebra_sparse::CscMatrix;
    const ROWS: usize = 600;
    let level = |mode: usize| 1.0 + mode as f64;
    let family = Nonlinear::<f64>::new()
        .term(|_, mu| mu.powi(0), CscMatrix::from(&diagonal((0..ROWS).map(level))))
        .term(|lambda, mu| (-lambda).exp() * mu + lambda, CscMatrix::<f64>::identity(ROWS));
    let curves = Chebyshev::on(1.5..=1.51).tolerance(1e-6).nearest(0.0, 2).expand(&family).unwrap();
    assert_eq!(curves.diagnostics(), []);
    for branch in curves.branches() {
        let root = branch.eigenvalue(1.505).unwrap();
        assert_near(&(-root - (-root).exp() * 1.505), &level(0), &1e-5);
    }
}
