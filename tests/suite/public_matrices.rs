//! Matrices from the NEP and SuiteSparse collections and from SLEPc. They are not part of the
//! project, so these tests are ignored unless asked for.

use crate::support::*;

fn file(name: &str) -> market::File {
    market::File::open(format!("{}/../shared/matrices/{name}.mtx", env!("CARGO_MANIFEST_DIR")))
        .unwrap()
}

fn ramp<R: Real>(n: usize) -> impl Iterator<Item = R> {
    (0..n as i64).map(|i| R::ratio((i * i * 7919 + i) % 1009, 1009))
}

fn with_ramp<R: Real>(name: &str) -> Polynomial<R> {
    Polynomial::new([file(name).to_dense().unwrap(), diagonal(ramp(file(name).shape().0))])
}

fn assert_taylor_agrees<R: Real>(family: &dyn Family<R>, multiple: i64) {
    let (series, mu) = (
        Taylor::at(R::zero()).order(5).expand(family).unwrap(),
        R::epsilon().powf(&R::ratio(1, 6)) / int::<R>(5000),
    );
    let expected = direct(family, &mu);
    let tolerance = largest(expected.iter().map(Scalar::modulus)) * ulps::<R>(multiple);
    assert_below(
        &mismatch(series.branches().map(|branch| branch.eigenvalue(&mu).unwrap()), expected),
        &tolerance,
    );
}

fn taylor_agrees_with_direct_solves<R: Real>() {
    let names = ["west0067", "LFAT5", "bfw62a", "rdb200"];
    names[..by_precision::<R, _>([4, 4, 4, 2])]
        .iter()
        .for_each(|name| assert_taylor_agrees(&with_ramp::<R>(name), 1000));
}

fn pencils_agree_with_direct_solves<R: Real>() {
    let dense = |name| file(name).to_dense::<R>().unwrap();
    assert_taylor_agrees(
        &Pencil::new(with_ramp::<R>("bfw62a"), Polynomial::new([dense("bfw62b")])),
        10_000,
    );
    if R::PRECISION < 200 {
        let speaker = Pencil::new(
            Polynomial::new([dense("speaker107k"), dense("speaker107c")]),
            Polynomial::new([dense("speaker107m")]),
        );
        assert_taylor_agrees(&speaker, 10_000);
    }
}

#[cfg(feature = "sparse")]
fn sparse_branches_have_small_residuals<R: Real>() {
    use eigenpath::nalgebra_sparse::CscMatrix;

    // The eigenvalues nearest 0, by LAPACK.
    for (name, nearest, norm) in
        [("bcsstk13", 284.332_812_6, 3e12), ("olm1000", -0.089_993_904_5, 1e5)]
    {
        let (a, mu) = (
            file(name).to_sparse::<R>().unwrap(),
            R::epsilon().powf(&R::ratio(1, 4)) / int::<R>(10),
        );
        let mut slope = CscMatrix::identity(a.nrows());
        slope
            .values_mut()
            .iter_mut()
            .zip(ramp(a.nrows()))
            .for_each(|(entry, value)| *entry = value);
        let family = Sparse::polynomial(vec![a, slope], vec![]).unwrap();
        let series = Taylor::at(R::zero()).order(3).nearest(R::zero(), 1).expand(&family).unwrap();
        let branch = series.branch(0).unwrap();
        assert_near(
            &branch.coefficients()[0].re.to_f64(),
            &nearest,
            &(nearest.abs() * by_precision::<R, _>([3e-2, 1e-6, 1e-6, 1e-6])),
        );
        assert_below(&branch.residual(&family, &mu).unwrap(), &(R::from_f64(norm) * R::epsilon()));
    }
}

in_every_precision!(
    #[ignore = "needs the public matrices"]
    taylor_agrees_with_direct_solves,
    #[ignore = "needs the public matrices"]
    pencils_agree_with_direct_solves,
);

#[cfg(feature = "sparse")]
in_every_precision!(
    #[ignore = "needs the public matrices"]
    sparse_branches_have_small_residuals
);

#[test]
#[ignore = "needs the public matrices"]
fn chebyshev_meets_its_tolerance() {
    for (name, to) in [("west0067", 0.1), ("LFAT5", 1.0), ("rdb200", 0.02)] {
        let family = with_ramp::<f64>(name);
        let curves = Chebyshev::on(0.0..=to).tolerance(1e-10).expand(&family).unwrap();
        assert_below(&error_on_grid(&curves, &family, 7), &curves.error());
    }
}

#[cfg(feature = "sparse")]
#[test]
#[ignore = "needs the public matrices"]
fn sparse_sweeps_agree_with_dense_solves() {
    use eigenpath::nalgebra_sparse::CscMatrix;

    // Shift and invert by faer, since a dense solve errs by ε times the largest eigenvalue.
    let nearest_zero = |a: DMatrix<f64>| -> Vec<Complex<f64>> {
        use faer::linalg::solvers::DenseSolveCore;
        let matrix = faer::Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)]);
        let inverse = matrix.partial_piv_lu().inverse();
        if a == a.transpose() {
            let values = inverse.self_adjoint_eigenvalues(faer::Side::Lower).unwrap();
            return values.into_iter().map(|value| value.recip().into()).collect();
        }
        inverse.eigenvalues().unwrap().into_iter().map(|value| value.inv()).collect()
    };
    for (name, to) in [("bcsstk13", 500.0), ("olm1000", 0.2)] {
        let a = file(name).to_sparse::<f64>().unwrap();
        let slope = CscMatrix::from(&diagonal(ramp(a.nrows())));
        let family = Sparse::polynomial(vec![a, slope], vec![]).unwrap();
        let curves =
            Chebyshev::on(0.0..=to).tolerance(1e-8).nearest(0.0, 4).expand(&family).unwrap();
        let mu = 0.83 * to;
        let found = || curves.branches().map(|branch| branch.eigenvalue(mu).unwrap());
        let allowed = 1e-8 * largest(found().map(|value| value.norm()));
        assert_below(&mismatch(found(), nearest_zero(family.matrix(&mu).unwrap())), &allowed);
    }
}

#[test]
#[ignore = "reads ../shared/matrices"]
fn the_speaker_has_a_backward_error_of_rounding() {
    let [mass, damping, stiffness] =
        ["m", "c", "k"].map(|part| file(&format!("speaker107{part}")).to_dense::<f64>().unwrap());
    let family = Nonlinear::quadratic(
        vec![mass.clone()],
        vec![0.0 * &damping, damping.clone()],
        vec![stiffness.clone()],
    );
    let series = Taylor::at(1.0).order(1).skip_defective().expand(&family).unwrap();
    assert!(series.branches().len() >= 212);
    for branch in series.branches().filter(|branch| branch.vector_coefficients().is_ok()) {
        let value = branch.coefficients()[0].norm();
        let terms = value * value * mass.norm() + value * damping.norm() + stiffness.norm();
        assert_below(&(branch.residual(&family, 1.0).unwrap() / terms), &ulps(20));
    }
}
