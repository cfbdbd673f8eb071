//! Tables and formulas in pieces, against closed forms.

use crate::support::*;

fn points<R: Real>() -> Vec<R> {
    ["0", "0.3", "0.7", "1.1", "2"].map(number).into()
}

fn tolerance<R: Real>() -> R {
    number(by_precision::<R, _>(["1e-4", "1e-10", "1e-20", "1e-24"]))
}

fn a_spline_reproduces_a_cubic<R: Real>() {
    let cubic = |x: &R| (x.clone() - R::one()) * x * x + R::ratio(1, 3);
    let values: Vec<_> = points().iter().map(cubic).collect();
    let table = Table::new(&points(), &values, Interpolation::Cubic).unwrap();
    for x in grid(&R::zero(), &int(2), 9) {
        assert_near(&table.at(&Series::constant(x.clone())).coefficient(0), &cubic(&x), &ulps(64));
    }
}

/// The eigenvalues are ±√(1 + f²), where f has knots and a kink at √2.
fn kinks_are_breakpoints<R: Real>() {
    let values: Vec<R> = points().iter().map(|x: &R| (x.clone() - R::ratio(7, 10)).abs()).collect();
    let table = Table::new(&points(), &values, Interpolation::Linear).unwrap();
    let family = Combination::new()
        .constant(matrix::<R>("0 1; 1 0"))
        .term(|mu| table.at(mu) + (mu * mu).max(2), matrix("1 0; 0 -1"));
    let sweep = |to: i64| Chebyshev::on(R::zero()..=int(to)).tolerance(tolerance());
    let curves = sweep(2).expand_hermitian(&family).unwrap();
    assert!(curves.diagnostics().is_empty() && curves.solves() < 500);
    for mu in grid(&R::zero(), &int(2), 13) {
        let weight = (mu.clone() - R::ratio(7, 10)).abs() + (mu.clone() * &mu).max(int(2));
        let found = curves.branch(1).unwrap().eigenvalue(&mu).unwrap();
        assert_near(&found, &weight.hypot(&R::one()), &(curves.error() + ulps::<R>(16)));
    }
    let is_at_kink = |end: &R| (end.clone() - int::<R>(2).sqrt()).abs() <= ulps(16);
    assert!(curves.pieces().iter().any(|piece| is_at_kink(piece.end())));
    assert_fails!(sweep(3).expand_hermitian(&family), Error::InvalidArgument { .. }, "outside");

    let series = |mu: &str| Taylor::<R>::at(number::<R>(mu)).order(3).expand_hermitian(&family);
    assert_fails!(series("0.7"), Error::InvalidArgument { .. }, "knot");
    let beside = series("0.8").unwrap();
    assert_eq!(beside.diagnostics()[0].kind(), DiagnosticKind::Kink);
    assert_near(&beside.branch(0).unwrap().radius(), &R::ratio(1, 10), &ulps(16));
}

in_every_precision!(a_spline_reproduces_a_cubic, kinks_are_breakpoints);
