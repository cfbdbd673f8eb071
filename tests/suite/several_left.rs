//! Left vectors and expectations over a box.

use crate::support::*;

fn tolerance<R: Real>() -> R {
    number(by_precision::<R, _>(["1e-4", "1e-9", "1e-11", "1e-6"]))
}

fn sweep<R: Real>() -> MultiChebyshev<'static, R> {
    let side = || R::zero()..=R::ratio(1, 2);
    MultiChebyshev::on([side(), side()]).tolerance(tolerance()).with_left_vectors()
}

fn points<R: Real>() -> [[R; 2]; 3] {
    [[0, 0], [13, 41], [50, 29]].map(|point| point.map(|x| R::ratio(x, 100)))
}

fn complex<R: Real>(a: DMatrix<R>) -> DMatrix<Complex<R>> {
    a.map(|x| x.to_complex())
}

/// W and V, with a column for each sheet.
fn vectors<R: Real>(sheets: &Sheets<Complex<R>>, point: &[R]) -> [DMatrix<Complex<R>>; 2] {
    [Sheet::left_eigenvector, Sheet::eigenvector].map(|vector| {
        let columns: Vec<_> = sheets.sheets().map(|own| vector(&own, point).unwrap()).collect();
        DMatrix::from_columns(&columns)
    })
}

fn left_vectors_of_a_pencil_are_dual_to_the_right_ones<R: Real>() {
    let a = [matrix::<R>("0 1 0; 0 3 1; 1 0 8"), random::<R>(3, 1), random::<R>(3, 2)];
    let b = [matrix::<R>("1 0.2 0; 0 1 0; 0 0.1 1"), random::<R>(3, 3) / int::<R>(8)];
    let family = MultiFamily::<R>::new(2)
        .constant(a[0].clone())
        .term(|p| p[0].clone(), a[1].clone())
        .term(|p| p[1].clone(), a[2].clone())
        .mass_constant(b[0].clone())
        .mass_term(|p| p[1].clone(), b[1].clone());
    let sheets = sweep().expand(&family).unwrap();
    let slope = MultiFamily::<R>::new(2).constant(a[1].clone());
    let allowed = tolerance::<R>() * int::<R>(200);
    for point in points::<R>() {
        let [x, y] = point.clone();
        let (a, b) = (complex(&a[0] + &a[1] * x + &a[2] * y.clone()), complex(&b[0] + &b[1] * y));
        let [left, right] = vectors(&sheets, &point);
        let (left, values) = (adjoint(&left), diagonal(sheets.eigenvalues(&point).unwrap()));
        assert_below(&size(&(&left * &a - values * &left * &b)), &allowed);
        assert_below(&size(&(&left * &b * right - DMatrix::identity(3, 3))), &allowed);
        // Hellmann and Feynman: B does not depend on the first parameter.
        for sheet in sheets.sheets() {
            let found = sheet.expectation(&slope, &point).unwrap();
            assert_near(&found, &sheet.gradient(&point).unwrap()[0], &allowed);
        }
    }
}

in_every_precision!(left_vectors_of_a_pencil_are_dual_to_the_right_ones);

#[test]
fn copies_of_an_eigenvalue_get_dual_vectors() {
    let (basis, inverse) =
        (matrix::<f64>("1 1 0; 0 1 1; 0 0 1"), matrix::<f64>("1 -1 1; 0 1 -1; 0 0 1"));
    let similar = |entries: [f64; 3]| rotated(&(&basis * diagonal(entries) * &inverse));
    let family = MultiFamily::<f64>::new(2)
        .constant(similar([0.0, 0.0, 4.0]))
        .term(|p| p[0].clone(), similar([1.0, 1.0, 0.0]))
        .term(|p| p[1].clone(), similar([0.0, 0.0, 1.0]));
    let sheets = sweep().expand(&family).unwrap();
    for point in points::<f64>() {
        let [left, right] = vectors(&sheets, &point);
        assert_below(&size(&(adjoint(&left) * right - DMatrix::identity(3, 3))), &1e-7);
    }
}

#[test]
fn nonlinear_problems_are_scaled_by_their_slope() {
    let (one, stiffness) = (DMatrix::identity(2, 2), matrix::<f64>("1 2; 0 5"));
    let coupling = matrix::<f64>("0.3 0; 0.2 0.1");
    for delay in [0.0, 0.25] {
        let decay = move |lambda: &Series<Complex<f64>>| match delay {
            0.0 => lambda.clone(),
            _ => (lambda * Complex::from(-delay)).exp(),
        };
        let family = MultiFamily::<f64>::new(2)
            .lambda_term(|lambda, _| lambda * lambda, one.clone())
            .lambda_term(|_, p| &p[0] + 1, stiffness.clone())
            .lambda_term(move |lambda, p| decay(lambda) * &p[1], coupling.clone());
        let sheets = sweep().nearest(Complex::new(0.0, 1.5), 2).expand(&family).unwrap();
        for point in points::<f64>() {
            let [left, right] = vectors(&sheets, &point);
            for (j, lambda) in sheets.eigenvalues(&point).unwrap().into_iter().enumerate() {
                let (weight, slope) = match delay {
                    0.0 => (lambda, Complex::from(1.0)),
                    _ => ((-lambda * delay).exp(), -(-lambda * delay).exp() * delay),
                };
                let (one, coupling) = (complex(one.clone()), complex(&coupling * point[1]));
                let t = &one * lambda * lambda
                    + complex(&stiffness * (point[0] + 1.0))
                    + &coupling * weight;
                let (left, slope) =
                    (left.column(j).adjoint(), one * lambda.scale(2.0) + coupling * slope);
                assert_below(&size(&(&left * t)), &1e-7);
                assert_near(&(left * slope * right.column(j))[0], &1.0, &1e-7);
            }
        }
    }
}

#[test]
fn left_vectors_that_do_not_exist_are_refused() {
    // The eigenvalues are ±√(x − y), and defective on the diagonal.
    let family = MultiFamily::<f64>::new(2)
        .constant(matrix::<f64>("0 1; 0 0"))
        .term(|p| &p[0] - &p[1], matrix::<f64>("0 0; 1 0"));
    let sheets = sweep().expand(&family).unwrap();
    let upper = sheets.sheet(1).unwrap();
    assert_fails!(upper.left_eigenvector(&[0.3, 0.3]), Error::NotComputed { .. });
    let left = upper.left_eigenvector(&[0.35, 0.1]).unwrap();
    assert_near(&(left[1] / left[0]), &2.0, &1e-8);
    let wrong = MultiFamily::<f64>::new(2).constant(DMatrix::identity(3, 3));
    assert_fails!(upper.expectation(&wrong, &[0.35, 0.1]), Error::SizeMismatch { .. });

    let plain = MultiChebyshev::on([0.0..=0.5, 0.0..=0.5]).expand(&family).unwrap();
    let vector = plain.sheet(0).unwrap().left_eigenvector(&[0.35, 0.1]);
    assert_fails!(vector, Error::NotComputed { .. }, "with_left_vectors");
}

#[cfg(feature = "serde")]
#[test]
fn left_vectors_are_saved() {
    let family = MultiFamily::<f64>::new(2)
        .constant(matrix::<f64>("0 1; 0 3"))
        .term(|p| &p[0] * &p[1], matrix::<f64>("0 0; 1 0"))
        .mass_constant(matrix::<f64>("1 0.5; 0 1"));
    let sheets = sweep().expand(&family).unwrap();
    let opened: Sheets<Complex<f64>> =
        serde_json::from_str(&serde_json::to_string(&sheets).unwrap()).unwrap();
    assert_eq!(vectors(&opened, &[0.1, 0.4]), vectors(&sheets, &[0.1, 0.4]));
}

#[cfg(feature = "sparse")]
#[test]
fn a_projected_problem_has_left_vectors() {
    use eigenpath::nalgebra_sparse::CscMatrix;
    const SIZE: usize = 300;
    let band = |entries: [f64; 3]| {
        DMatrix::from_fn(SIZE, SIZE, |i, j| *entries.get((j + 1).wrapping_sub(i)).unwrap_or(&0.0))
    };
    let (chain, wind) = (band([-1.0, 2.0, -1.0]), band([-0.01, 0.0, 0.01]));
    let ramp = diagonal((0..SIZE).map(|i| i as f64 / SIZE as f64));
    let family = MultiFamily::<f64>::new(2)
        .constant(CscMatrix::from(&chain))
        .term(|p| p[0].clone(), CscMatrix::from(&wind))
        .mass_constant(CscMatrix::identity(SIZE))
        .mass_term(|p| p[1].clone(), CscMatrix::from(&ramp));
    let sheets = sweep().tolerance(1e-7).nearest(0.0, 2).expand(&family).unwrap();
    for point in points::<f64>() {
        let a = complex(&chain + &wind * point[0]);
        let b = complex(DMatrix::identity(SIZE, SIZE) + &ramp * point[1]);
        let [left, right] = vectors(&sheets, &point);
        let (left, values) = (adjoint(&left), diagonal(sheets.eigenvalues(&point).unwrap()));
        assert_below(&size(&(&left * a - values * &left * &b)), &1e-5);
        assert_below(&size(&(left * b * right - DMatrix::identity(2, 2))), &1e-5);
    }
}
