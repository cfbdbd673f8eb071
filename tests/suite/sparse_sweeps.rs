//! Sparse families beyond the symmetric standard problem, against closed forms. Each is large enough
//! not to be solved densely.

use eigenpath::nalgebra_sparse::{CooMatrix, CscMatrix};

use crate::support::*;

const SIZE: usize = 80;

/// The tridiagonal matrix with these entries below, on and above the diagonal.
fn toeplitz<R: Real>(n: usize, [below, on, above]: [R; 3]) -> CooMatrix<R> {
    let mut entries = CooMatrix::new(n, n);
    for i in 0..n {
        entries.push(i, i, on.clone());
        if i > 0 {
            entries.push(i, i - 1, below.clone());
            entries.push(i - 1, i, above.clone());
        }
    }
    entries
}

fn band<R: Real>(hundredths: [i64; 3]) -> CscMatrix<R> {
    CscMatrix::from(&toeplitz(SIZE, hundredths.map(|x| R::ratio(x, 100))))
}

/// cos(kπ/(n + 1)): mode k of a tridiagonal Toeplitz matrix has on + 2·√(below·above) times it.
fn cosine<R: Real>(k: i64) -> R {
    (R::pi() * R::ratio(k, SIZE as i64 + 1)).cos()
}

/// Sweeps [0, ½] from the two `modes`, which are the nearest to their mean at 0.
fn assert_sweep<R: Real>(
    family: &Sparse<'_, R>,
    modes: [i64; 2],
    exact: &dyn Fn(i64, &R) -> Complex<R>,
) {
    let (zero, end) = (R::zero(), R::ratio(1, 2));
    let tolerance = number::<R>(by_precision::<R, _>(["1e-4", "1e-10", "1e-18", "1e-18"]));
    let target = (exact(modes[0], &zero) + exact(modes[1], &zero)) / int::<R>(2);
    let chebyshev = Chebyshev::on(zero.clone()..=end.clone()).tolerance(tolerance.clone());
    let curves = chebyshev.nearest(target, 2).expand(family).unwrap();
    assert!(curves.gaps().is_empty() && curves.branches().len() == 2);
    let mus = grid(&zero, &end, 7);
    let size = largest(mus.iter().flat_map(|mu| modes.map(|k| exact(k, mu).modulus())));
    for (branch, k) in curves.branches().zip(modes) {
        for mu in &mus {
            assert_near(
                &branch.eigenvalue(mu).unwrap(),
                &exact(k, mu),
                &(size.clone() * &tolerance),
            );
        }
    }
}

/// Convection and diffusion: the eigenvalues are real, the eigenvectors not orthogonal.
fn non_symmetric_sweeps<R: Real>() {
    let family = Sparse::polynomial(vec![band::<R>([-100, 300, -100]), band([-1, 1, 1])], vec![]);
    assert_sweep(&family.unwrap(), [2, 3], &|k, mu| {
        let coupling = (R::one() - (mu.clone() / int::<R>(100)).powi(2)).sqrt();
        (int::<R>(3) + mu.clone() / int::<R>(100) - coupling.mul_pow2(1) * cosine::<R>(k))
            .to_complex()
    });
}

/// A real gyroscopic matrix, whose chosen eigenvalues are complex and come without their conjugates.
fn sweeps_of_complex_branches<R: Real>() {
    let family = Sparse::polynomial(vec![band::<R>([-100, 0, 100]), band([-1, 0, 1])], vec![]);
    assert_sweep(&family.unwrap(), [3, 2], &|k, mu| {
        Complex::new(
            R::zero(),
            (R::one() + mu.clone() / int::<R>(100)).mul_pow2(1) * cosine::<R>(k),
        )
    });
}

/// Linear elements with a consistent mass that grows with μ, without and with a gyroscopic term.
fn pencil_sweeps<R: Real>() {
    let diagonal = |mu: &R| int::<R>(4) + mu.clone() / int::<R>(25);
    let mass = || vec![band::<R>([100, 400, 100]), band([0, 4, 0])];
    let family = Sparse::polynomial(vec![band([-100, 200, -100])], mass());
    assert_sweep(&family.unwrap(), [2, 3], &|k, mu| {
        let twice = cosine::<R>(k).mul_pow2(1);
        ((int::<R>(2) - &twice) / (diagonal(mu) + twice)).to_complex()
    });
    // λ²·diagonal² = 4·cos²·(λ + 1)·(λ − 1).
    let family = Sparse::polynomial(vec![band([-100, 0, 100])], mass());
    assert_sweep(&family.unwrap(), [3, 2], &|k, mu| {
        let twice = cosine::<R>(k).mul_pow2(1);
        Complex::new(R::zero(), twice.clone() / ((diagonal(mu)).powi(2) - twice.powi(2)).sqrt())
    });
}

in_every_precision!(non_symmetric_sweeps, sweeps_of_complex_branches, pencil_sweeps);

/// A factor with room for the dense rows would hold 2·10⁹ entries.
#[test]
fn dense_rows_do_not_fill_the_factors() {
    let n = 60_000;
    for coupling in [0.0, 1e-2] {
        let (level, weight) = (|i: usize| i as f64, |i: usize| 1.0 + (i % 3) as f64);
        let mut entries = CooMatrix::new(n, n);
        for i in 1..n {
            entries.push(i, i, level(i));
            entries.push(0, i, weight(i));
            entries.push(i, 0, coupling);
        }
        let family = Sparse::polynomial(vec![CscMatrix::from(&entries)], vec![]).unwrap();
        let series = Taylor::at(0.0).order(0).nearest(-1.0, 1).expand(&family).unwrap();
        // The arrow's secular equation.
        let exact = (0..200).fold(0.0, |root: f64, _| {
            coupling * (1..n).map(|i| weight(i) / (root - level(i))).sum::<f64>()
        });
        assert_near(&series.branch(0).unwrap().coefficients()[0], &exact, &1e-12);
    }
}

/// Other tests that run meanwhile must not notice either.
#[test]
fn faers_global_parallelism_is_not_read() {
    faer::disable_global_parallelism();
    non_symmetric_sweeps::<f64>();
}

/// The Liouvillian of a driven, damped Kerr oscillator. Its vectors change much, and it is far from normal.
#[test]
fn a_projection_holds_between_its_sample_points() {
    let (n, i) = (9, Complex::<f64>::i());
    let lower =
        DMatrix::from_fn(n, n, |j, k| Complex::from(f64::from(j + 1 == k) * (k as f64).sqrt()));
    let (photons, one) = (lower.transpose() * &lower, DMatrix::identity(n, n));
    let commutator = |h: DMatrix<Complex<f64>>| (h.kronecker(&one) - one.kronecker(&h)) * -i;
    let energy = diagonal((0..n).map(|k| Complex::from(k as f64 * (k as f64 - 7.0) / 2.0)));
    let decay = lower.kronecker(&lower)
        - (photons.kronecker(&one) + one.kronecker(&photons)) / Complex::from(2.0);
    let terms = [commutator(energy) + decay, commutator(lower.transpose() + &lower)];
    let family =
        Sparse::polynomial(terms.iter().map(CscMatrix::from).collect(), Vec::new()).unwrap();
    let sweep = || Chebyshev::on(0.0..=2.0).tolerance(1e-9);
    let results = [sweep().nearest(Complex::new(-0.49, -3.0), 1), sweep().highest(3)]
        .map(|own| own.expand(&family).unwrap());
    for mu in grid(&0.0, &2.0, 7) {
        let expected = direct(&family, &mu);
        for branch in results.iter().flat_map(|own| own.branches()) {
            let distance = mismatch([branch.eigenvalue(mu).unwrap()], expected.clone());
            assert_below(&distance, &branch.error_at(mu).unwrap());
        }
    }
}

/// A free chain whose end springs are off by a few roundings, which split the zero of its rigid body.
#[test]
fn modes_leave_out_a_rigid_body() {
    let mut springs = toeplitz(SIZE, [-1e7 / 3.0, 2e7 / 3.0, -1e7 / 3.0]);
    [0, SIZE - 1].into_iter().for_each(|end| springs.push(end, end, -1e7 / 3.0 + 4e-9));
    let family = Nonlinear::<f64>::new()
        .term(|lambda, _| lambda * lambda, CscMatrix::identity(SIZE))
        .term(|_, mu| mu.clone(), CscMatrix::from(&springs));
    let curves = Chebyshev::on(1.0..=2.0).tolerance(1e-8).modes(1).expand(&family).unwrap();
    let lowest = 2.0 * (2e7_f64 / 3.0).sqrt() * (f64::pi() / (2 * SIZE) as f64).sin();
    assert_near(&curves.branch(0).unwrap().eigenvalue(2.0).unwrap().im, &lowest, &1e-5);
    assert!(curves.diagnostics().iter().all(|own| own.kind() != DiagnosticKind::Overtaken));
}
