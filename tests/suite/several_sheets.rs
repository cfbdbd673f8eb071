//! Sheets over a box.

use crate::several_taylor::{assert_geometry, two_bands};
use crate::support::*;

fn tolerance<R: Real>() -> R {
    number(by_precision::<R, _>(["1e-3", "1e-9", "1e-12", "1e-6"]))
}

/// Seeded points of the box, with a corner and the centre.
fn points<R: Real>(ranges: &[std::ops::RangeInclusive<R>]) -> Vec<Vec<R>> {
    let inside = (0..6).map(|seed| random::<R>(2, seed).iter().cloned().collect());
    let point = |x: Vec<R>| {
        ranges
            .iter()
            .zip(x)
            .map(|(range, x)| {
                ((range.end().clone() - range.start()) * (x + R::one()) / int::<R>(2)
                    + range.start())
                .min(range.end().clone())
            })
            .collect()
    };
    inside.chain([vec![R::zero(); 3], vec![-R::one(); 3]]).map(point).collect()
}

/// Each sheet has the direct solve's eigenvalue at its position, within its error, and a small residual.
fn assert_sheets<T: Scalar, L: Scalar<Real = T::Real>, V: Scalar<Real = T::Real>>(
    sheets: &Sheets<L, V>,
    family: &MultiFamily<'_, T>,
    first: usize,
    tolerance: &T::Real,
) {
    for point in points(&sheets.ranges()) {
        let (entries, zero): (Vec<_>, _) =
            (point.iter().cloned().map(T::from_real).collect(), int::<T::Real>(0));
        let line = family.line(&entries, &entries);
        let (expected, a) =
            (direct(&line, &zero), line.matrix(&zero).unwrap().map(|x| x.to_complex()));
        let b = line.mass().map_or_else(
            || DMatrix::identity(a.nrows(), a.nrows()),
            |b| b.matrix(&zero).unwrap().map(|x| x.to_complex()),
        );
        let (values, scale) = (sheets.eigenvalues(&point).unwrap(), size(&a));
        let error = largest(sheets.sheets().map(|sheet| sheet.error_at(&point).unwrap()))
            + scale.clone() * ulps::<T::Real>(8);
        assert_below(
            &mismatch(values.clone(), expected[first..first + values.len()].to_vec()),
            &error,
        );
        assert_below(&error, &(scale.clone() * tolerance));
        for (sheet, value) in sheets.sheets().zip(values) {
            let vector = sheet.eigenvector(&point).unwrap().map(|x| x.to_complex());
            assert_below(
                &size(&(&a * &vector - &b * &vector * value.to_complex())),
                &(scale.clone() * tolerance * int::<T::Real>(20)),
            );
        }
    }
}

fn hermitian_sheets_ascend_through_cones_and_crossings<R: Real>() {
    let square = || [-R::one()..=R::one(), -R::one()..=int(2)];
    // A cone, a level that cuts through it, and two far ones.
    let family = MultiFamily::<R>::new(2)
        .constant(rotated(&diagonal([0, 0, 1, 9, 20].map(int::<R>))))
        .term(
            |k| k[0].sin(),
            rotated(&matrix::<R>("1 0 0 1 0; 0 -1 0 0 0; 0 0 -1 0 0; 1 0 0 0 1; 0 0 0 1 0")),
        )
        .term(
            |k| k[1].clone(),
            rotated(&matrix::<R>("0 1 0 0 0; 1 0 0 0 1; 0 0 0 0 0; 0 0 0 1 0; 0 1 0 0 0")),
        );
    let sweep = || MultiChebyshev::on(square()).tolerance(tolerance());
    assert_sheets(&sweep().expand_hermitian(&family).unwrap(), &family, 0, &tolerance());
    assert_sheets(
        &sweep().branches([1, 2]).expand_hermitian(&family).unwrap(),
        &family,
        1,
        &tolerance(),
    );
    let pencil = family
        .mass_constant(DMatrix::identity(5, 5))
        .mass_term(|k| &k[1] / 4, diagonal([1, 0, 0, 1, 0].map(int::<R>)));
    assert_sheets(&sweep().highest(1).expand_hermitian(&pencil).unwrap(), &pencil, 4, &tolerance());
}

fn general_sheets_pass_curves_of_exceptional_points<R: Real>() {
    let family = MultiFamily::<R>::new(2)
        .constant(matrix::<R>("0 1 0; 0 0 1; 1 0 12"))
        .term(|p| p[0].clone(), matrix::<R>("0 0 0; 1 0 0; 0 0 0"))
        .term(|p| (&p[1] / 2).exp(), matrix::<R>("1 0 0; 0 0 0; 0 1 0"));
    let sheets = MultiChebyshev::on([-R::one()..=R::one(), R::zero()..=R::one()])
        .tolerance(tolerance())
        .expand(&family)
        .unwrap();
    assert_sheets(&sheets, &family, 0, &tolerance());
}

in_every_precision!(
    hermitian_sheets_ascend_through_cones_and_crossings,
    general_sheets_pass_curves_of_exceptional_points
);

#[test]
fn sheets_give_the_geometry_of_their_vectors() {
    let sheets = MultiChebyshev::on([-1.0..=1.0, -1.0..=1.0])
        .tolerance(1e-11)
        .expand_hermitian(&two_bands(1.0))
        .unwrap();
    assert_geometry(&sheets.sheet(0).unwrap(), &1e-8);
    assert_fails!(
        sheets.eigenvalues(&[0.0, 1.5]),
        Error::InvalidArgument { .. },
        "outside the box"
    );
}

#[test]
fn three_parameters_and_many_sheets() {
    let terms = (0..3).fold(MultiFamily::<f64>::new(3), |sum, k| {
        sum.term(move |p| p[k].clone(), hermitian::<f64>(12, k as u64) / 4.0)
    });
    let family = terms.constant(diagonal((0..12).map(f64::from)));
    let sheets = MultiChebyshev::on(vec![0.0..=1.0; 3])
        .tolerance(1e-6)
        .lowest(3)
        .expand_hermitian(&family)
        .unwrap();
    assert_sheets(&sheets, &family, 0, &1e-6);
}

#[test]
fn nonlinear_problems_have_sheets() {
    let ranges = || [0.5..=1.0, 0.8..=1.2];
    // x″ + c·x′ + k·x = 0, and x′ = −k·x(t − τ), whose two slowest roots merge where k·τ = 1/e.
    let one = || matrix::<f64>("1");
    let spring = MultiFamily::<f64>::new(2)
        .lambda_term(|lambda, p| lambda * lambda + lambda * &p[0] * 3 + &p[1], one());
    let delay = MultiFamily::<f64>::new(2)
        .lambda_term(|lambda, _| lambda.clone(), one())
        .lambda_term(|lambda, p| (-lambda * &p[0]).exp() * &p[1] / 2, one());
    let [spring, delay] = [spring, delay].map(|family| {
        MultiChebyshev::on(ranges()).tolerance(1e-4).nearest(-1.0, 2).expand(&family).unwrap()
    });
    for point in points(&ranges()) {
        let roots = spring.eigenvalues(&point).unwrap();
        assert_near(&(roots[0] * roots[1]), &point[1], &1e-10);
        assert_near(&(roots[0] + roots[1]), &(-3.0 * point[0]), &1e-10);
        let roots = delay.eigenvalues(&point).unwrap();
        assert!(
            (roots[0] - roots[1]).norm() > 1e-3
                && delay.sheet(0).unwrap().eigenvector(&point).unwrap().len() == 1
        );
        roots.iter().for_each(|root| {
            assert_near(&(-(-root * point[0]).exp() * point[1] / 2.0), root, &1e-5)
        });
    }
}

#[cfg(feature = "sparse")]
#[test]
fn a_sparse_membrane_has_its_closed_form() {
    use eigenpath::nalgebra_sparse::{CooMatrix, CscMatrix};
    const SIDE: usize = 24;
    let band = |entry: &dyn Fn(usize, usize) -> f64| {
        let mut entries = CooMatrix::new(SIDE * SIDE, SIDE * SIDE);
        (0..SIDE.pow(4))
            .map(|at| (at % (SIDE * SIDE), at / (SIDE * SIDE)))
            .filter(|&(i, j)| entry(i, j) != 0.0)
            .for_each(|(i, j)| entries.push(i, j, entry(i, j)));
        CscMatrix::from(&entries)
    };
    let second = |i: usize, j: usize, wind: f64| {
        [2.0, if i < j { -1.0 + wind } else { -1.0 - wind }, 0.0][i.abs_diff(j).min(2)]
    };
    let level = |k: usize, wind: f64| {
        2.0 - 2.0
            * (1.0 - wind * wind).sqrt()
            * (k as f64 * std::f64::consts::PI / (SIDE + 1) as f64).cos()
    };
    let along =
        |wind: f64| band(&|i, j| if i / SIDE == j / SIDE { second(i, j, wind) } else { 0.0 });
    let across =
        || band(&|i, j| if i % SIDE == j % SIDE { second(i / SIDE, j / SIDE, 0.0) } else { 0.0 });
    let expected = |point: &[f64], wind: f64| {
        let mut all: Vec<_> =
            (0..36).map(|k| point[0] * level(k % 6 + 1, wind) + level(k / 6 + 1, 0.0)).collect();
        all.sort_by(f64::total_cmp);
        all
    };
    let still = || MultiFamily::<f64>::new(2).term(|p| p[0].clone(), along(0.0)).constant(across());
    let sweep = || MultiChebyshev::on([0.7..=1.4, -0.05..=0.05]).tolerance(1e-7);
    let windy = still().term(|p| &p[0] * &p[1], along(1.0) - along(0.0));
    let (lowest, inner, general) = (
        sweep().lowest(4).expand_hermitian(&still()).unwrap(),
        sweep().nearest(0.2, 2).expand_hermitian(&still()).unwrap(),
        sweep().nearest(0.0, 3).expand(&windy).unwrap(),
    );
    for point in points(&lowest.ranges()) {
        let [mut calm, windy] = [0.0, point[1]].map(|wind| expected(&point, wind));
        lowest.eigenvalues(&point).unwrap().iter().zip(&calm).for_each(|(found, expected)| {
            assert_near(found, expected, &lowest.error().clamp(1e-14, 1e-8))
        });
        general
            .eigenvalues(&point)
            .unwrap()
            .iter()
            .zip(&windy)
            .for_each(|(found, expected)| assert_near(found, expected, &1e-8));
        calm.sort_by(|a, b| (a - 0.2).abs().total_cmp(&(b - 0.2).abs()));
        assert_below(
            &mismatch(
                inner.eigenvalues(&point).unwrap(),
                calm[..2].iter().map(Complex::from).collect(),
            ),
            &2e-8,
        );
        let vector = lowest.sheet(0).unwrap().eigenvector(&point).unwrap();
        assert_near(
            &vector[0].abs(),
            &(2.0 / (SIDE + 1) as f64 * (std::f64::consts::PI / (SIDE + 1) as f64).sin().powi(2)),
            &1e-7,
        );
    }

    let series =
        MultiTaylor::at([1.1, 0.0]).order(4).lowest(3).as_one_group().expand(&windy).unwrap();
    series
        .eigenvalues(&[0.95, 0.01].map(Complex::from))
        .unwrap()
        .iter()
        .zip(expected(&[0.95], 0.01))
        .for_each(|(found, expected)| assert_near(found, &expected, &1e-7));
}

#[cfg(feature = "serde")]
#[test]
fn results_in_several_parameters_are_saved() {
    use serde_json::{from_str, to_string};
    let series = MultiTaylor::<Complex<f64>>::at([0.0, 0.0])
        .with_errors()
        .expand_hermitian(&two_bands(0.0))
        .unwrap();
    let sheets = MultiChebyshev::on([-1.0..=1.0, -1.0..=1.0])
        .lowest(1)
        .expand_hermitian(&two_bands(0.0))
        .unwrap();
    let (of_series, of_sheets) = (to_string(&series).unwrap(), to_string(&sheets).unwrap());
    assert_eq!(from_str::<MultiSeries<f64, Complex<f64>>>(&of_series).unwrap(), series);
    assert_eq!(from_str::<Sheets<f64, Complex<f64>>>(&of_sheets).unwrap(), sheets);
    assert!(
        from_str::<MultiSeries<f64, Complex<f64>>>(
            &of_series.replace("\"order\":2", "\"order\":3")
        )
        .is_err()
    );
    assert!(
        from_str::<Sheets<f64, Complex<f64>>>(&of_sheets.replace("\"size\":2", "\"size\":0"))
            .is_err()
    );
}

/// Curves of exceptional points pass through every part of the box, however it is split.
#[test]
fn three_parameters_that_entangle_all_sheets() {
    let terms = (0..3).fold(MultiFamily::<Complex<f64>>::new(3), |sum, k| {
        sum.term(move |p| p[k].sin(), random::<Complex<f64>>(7, k as u64) * Complex::from(0.5))
    });
    let family = terms.constant(random::<Complex<f64>>(7, 3));
    let sweep = MultiChebyshev::on(vec![0.0..=1.0; 3]).tolerance(1e-8);
    assert_sheets(&sweep.expand(&family).unwrap(), &family, 0, &1e-8);
}
