//! The claims of Mach and Freitag's paper that can be checked, and the corrections to it.

use crate::support::*;

/// Against direct solves in double-double.
fn error(series: &TaylorExpansion<f64>, mus: &[f64]) -> f64 {
    let wide = gallery::torus::<Dd>(8).unwrap();
    let at = |&mu: &f64| {
        mismatch(
            series.branches().map(|branch| Dd::from(branch.eigenvalue(mu).unwrap())),
            direct(&wide, &mu.into()),
        )
        .to_f64()
    };
    largest(mus.iter().map(at))
}

fn torus(order: usize) -> TaylorExpansion<f64> {
    Taylor::at(0.2).order(order).expand_hermitian(&gallery::torus::<f64>(8).unwrap()).unwrap()
}

#[test]
fn order_20_is_near_rounding_around_the_centre() {
    let (inner, whole) =
        (error(&torus(20), &grid(&0.13, &0.27, 14)), error(&torus(20), &grid(&0.1, &0.3, 20)));
    println!(
        "{:.0} ε on [0.13, 0.27], {:.0} ε on [0.1, 0.3]",
        inner / f64::EPSILON,
        whole / f64::EPSILON
    );
    assert_below(&inner, &ulps(20));
    assert_below(&whole, &ulps(20));
}

#[test]
fn vectors_have_unit_length() {
    // The paper's algorithm, which drops a term, misses by 5e-5.
    torus(20)
        .branches()
        .for_each(|branch| assert_near(&branch.eigenvector(0.25).unwrap().norm(), &1.0, &1e-9));
}

#[test]
fn derivative_sums_drift_from_zero() {
    let sum = |k: usize| {
        torus(15).branches().map(|branch| branch.derivatives().unwrap()[k]).sum::<f64>().abs()
    };
    assert!(sum(2) < 1e-12 && sum(10) < 1e-4 && sum(15) > 1e4 * sum(10), "{} {}", sum(10), sum(15));
}

#[test]
fn failure_at_0_4_is_rounding_and_at_0_6_divergence() {
    let family = gallery::torus::<Dd>(8).unwrap();
    let wide = |order, mu: Dd| {
        let series = Taylor::at(Dd::ratio(1, 5)).order(order).expand_hermitian(&family).unwrap();
        mismatch(
            series.branches().map(|branch| branch.eigenvalue(mu).unwrap()),
            direct(&family, &mu),
        )
        .to_f64()
    };
    println!(
        "{:e} {:e} {:e} {:e}",
        error(&torus(40), &[0.4]),
        wide(40, Dd::ratio(2, 5)),
        wide(15, Dd::ratio(3, 5)),
        wide(40, Dd::ratio(3, 5))
    );
    assert!(error(&torus(40), &[0.4]) > 1e-3 && wide(40, Dd::ratio(2, 5)) < 1e-12);
    assert!(
        wide(40, Dd::ratio(3, 5)) > wide(15, Dd::ratio(3, 5)) && wide(15, Dd::ratio(3, 5)) > 1e-3
    );
}

#[test]
fn single_precision_e_puts_a_floor_under_the_error() {
    let rounded = Taylor::at(0.2)
        .order(17)
        .solve_in::<f32>()
        .expand_hermitian(&gallery::torus::<f64>(8).unwrap())
        .unwrap();
    assert!(error(&rounded, &[0.21]) > 1e3 * error(&torus(17), &[0.21]));
}

#[test]
fn degree_10_vectors_give_eigenvalues_that_need_degree_20() {
    let family = gallery::torus::<f64>(8).unwrap();
    let curves = Chebyshev::on(0.25..=1.0)
        .degree(10)
        .method(Method::Galerkin)
        .expand_hermitian(&family)
        .unwrap();
    assert!(error_on_grid(&curves, &family, 30) > 1e-8);
    for mu in grid(&0.25, &1.0, 30) {
        assert_below(
            &mismatch(
                curves.branches().map(|branch| branch.rayleigh_quotient(&family, mu).unwrap()),
                direct(&family, &mu),
            ),
            &1e-12,
        );
    }
}

#[test]
fn jordan_series_stop_at_the_branch_point() {
    let family = gallery::jordan::<f64>(8).unwrap();
    let series = Taylor::at(0.2).order(25).expand(&family).unwrap();
    let error = |mu: f64| {
        mismatch(
            series.branches().map(|branch| branch.eigenvalue(mu).unwrap()),
            direct(&family, &mu),
        )
    };
    assert!(error(0.1) < 1e-9 && error(-0.05) > 0.1);
}
