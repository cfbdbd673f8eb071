//! What a finished result says of itself.

use crate::support::*;

fn kinds<R: Real>(found: &[Diagnostic<R>]) -> Vec<DiagnosticKind> {
    found.iter().map(Diagnostic::kind).collect()
}

fn a_plain_result_has_none<R: Real>() {
    let family = Polynomial::new([matrix::<R>("1 0; 0 -1"), matrix("0 1; 1 0")]);
    let curves = Chebyshev::on(R::zero()..=R::ratio(1, 4)).expand_hermitian(&family).unwrap();
    assert_eq!(curves.diagnostics(), []);
    // Every odd coefficient is zero, and so is lost in its error.
    for order in [0, 5, 6] {
        let series = Taylor::at(R::zero()).order(order).with_errors();
        assert_eq!(series.expand_hermitian(&family).unwrap().diagnostics(), []);
    }
}

fn a_low_degree_names_its_branches<R: Real>() {
    let family = Combination::new()
        .constant(matrix::<R>("0 0; 0 5"))
        .term(|mu| (mu * 9).sin(), matrix("1 0; 0 0"));
    let curves = Chebyshev::on(R::zero()..=int(3)).degree(6).expand_hermitian(&family).unwrap();
    assert_eq!(kinds(curves.diagnostics()), [DiagnosticKind::LowDegree]);
    assert_eq!(curves.diagnostics()[0].branches(), [0]);
}

/// ±sin μ about the π of the type.
fn a_rounded_crossing_is_nearly_equal<R: Real>() {
    let center = R::pi() * (R::one() + ulps::<R>(4));
    let family = Combination::new().term(|mu| mu.sin(), matrix::<R>("1 0; 0 -1"));
    let series = Taylor::at(&center).order(2).expand_hermitian(&family).unwrap();
    let several = MultiFamily::new(2).term(|k| (&k[0] + &k[1]).sin(), matrix::<R>("1 0; 0 -1"));
    let several =
        MultiTaylor::at([center.clone(), R::zero()]).order(2).expand_hermitian(&several).unwrap();
    for found in [series.diagnostics(), several.diagnostics()] {
        assert_eq!(kinds(found), [DiagnosticKind::NearlyEqual]);
        assert_eq!(found[0].branches(), [0, 1]);
    }
    let joined = Taylor::at(&center).order(2).equal_within(ulps::<R>(1000));
    let joined = joined.expand_hermitian(&family).unwrap();
    assert_eq!(kinds(joined.diagnostics()), [DiagnosticKind::SkippedCheck]);
}

in_every_precision!(
    a_plain_result_has_none,
    a_low_degree_names_its_branches,
    a_rounded_crossing_is_nearly_equal
);

#[test]
fn each_gap_has_its_range() {
    let family = |mu: f64| matrix::<f64>("1 0; 0 -1") * (1.0 + (mu / 0.37).floor());
    let curves = Chebyshev::on(0.0..=1.0).expand_hermitian(&family).unwrap();
    assert_eq!(kinds(curves.diagnostics()), [DiagnosticKind::Gap; 2]);
    for (gap, jump) in curves.diagnostics().iter().zip([0.37, 0.74]) {
        assert_near(gap.ranges().next().unwrap().start(), &jump, &1e-12);
    }
}

#[test]
fn lost_orders_are_reported() {
    let family = gallery::torus::<f64>(8).unwrap();
    let taylor = |order| Taylor::at(0.2).order(order).branches([3]).with_errors();
    let series = taylor(30).expand_hermitian(&family).unwrap();
    assert_eq!(kinds(series.diagnostics()), [DiagnosticKind::LostDigits]);
    assert_eq!(taylor(4).expand_hermitian(&family).unwrap().diagnostics(), []);
}

#[test]
fn a_small_eigenvalue_of_a_large_matrix_has_lost_digits() {
    let (stiff, soft) = (matrix::<f64>("1e13 1e13; 1e13 1e13"), matrix::<f64>("1 0; 0 1"));
    let family = Polynomial::new([&stiff + &soft, soft.clone()]);
    let curves = Chebyshev::on(0.0..=1.0).lowest(1).expand_hermitian(&family).unwrap();
    assert!(kinds(curves.diagnostics()).contains(&DiagnosticKind::LostDigits));
    let family = MultiFamily::new(2).constant(stiff).term(|k| &k[0] + &k[1], soft);
    let sheets = MultiChebyshev::on([0.0..=1.0, 0.0..=1.0]).lowest(1);
    let sheets = sheets.expand_hermitian(&family).unwrap();
    assert!(kinds(sheets.diagnostics()).contains(&DiagnosticKind::LostDigits));
}
