//! Selections along the whole range, branches that begin and end, and what is made of them.

use crate::support::*;

fn tolerance<R: Real>() -> R {
    number(by_precision::<R, _>(["1e-3", "1e-9", "1e-18", "1e-20"]))
}

fn sweep<R: Real>(from: i64, to: i64) -> Chebyshev<'static, R> {
    Chebyshev::on(int(from)..=int(to)).tolerance(tolerance())
}

/// The lines k − μ·√k, of which each is the lowest in turn.
fn fan<R: Real>() -> Polynomial<R> {
    let slopes = diagonal((0..8).map(|k| -int::<R>(k).sqrt()));
    Polynomial::new([rotated(&diagonal((0..8).map(int::<R>))), rotated(&slopes)])
}

fn line<R: Real>(k: i64, mu: &R) -> R {
    int::<R>(k) - int::<R>(k).sqrt() * mu
}

fn the_lowest_is_followed_everywhere<R: Real>() {
    let curves = sweep::<R>(0, 4).lowest(1).everywhere().expand_hermitian(&fan::<R>()).unwrap();
    assert_eq!((curves.branches().len(), curves.diagnostics()), (5, &[][..]));
    for mu in grid(&R::zero(), &int(4), 23) {
        let lowest = (0..8).map(|k| line(k, &mu)).reduce(R::min).unwrap();
        assert_near(&curves.chosen(&mu).unwrap()[0], &lowest, &curves.error());
    }
    for (branch, k) in curves.branches().zip(0..) {
        for end in branch.spans().iter().flat_map(|span| [span.start(), span.end()]) {
            assert_near(&branch.eigenvalue(end).unwrap(), &line(k, end), &curves.error());
        }
    }
    assert_fails!(
        curves.branch(4).unwrap().eigenvalue(R::zero()),
        Error::OutsideSpans { branch: 4, .. }
    );

    let plain = sweep::<R>(0, 4).lowest(1).expand_hermitian(&fan::<R>()).unwrap();
    assert_eq!(plain.diagnostics()[0].kind(), DiagnosticKind::Overtaken);
    assert_fails!(plain.chosen(int::<R>(2)), Error::NotComputed { .. }, "everywhere");
}

fn branches_are_followed_both_ways<R: Real>() {
    let family = fan::<R>();
    let curves = sweep::<R>(0, 4).lowest(1).choose_at(int(3)).expand_hermitian(&family).unwrap();
    let branch = curves.branch(0).unwrap();
    for mu in grid(&R::zero(), &int(4), 5) {
        assert_near(&branch.eigenvalue(&mu).unwrap(), &line(2, &mu), &curves.error());
        let change = branch.eigenvector(&mu).unwrap() - branch.eigenvector(R::one()).unwrap();
        assert_below(&size(&change), &(tolerance::<R>() * int::<R>(64)));
    }
    assert_fails!(
        sweep::<R>(0, 4).choose_at(int(5)).expand(&family),
        Error::InvalidArgument { .. }
    );
}

/// 1/(μ − 0.3) and 2.
fn a_pole_parts_a_branch<R: Real>() {
    let mass = Polynomial::new([matrix::<R>("-0.3 0; 0 1"), matrix("1 0; 0 0")]);
    let family = Pencil::new(Polynomial::new([matrix::<R>("1 0; 0 2")]), mass);
    let curves = sweep::<R>(0, 1).expand(&family).unwrap();
    let [infinite, level] = [0, 1].map(|k| curves.branch(k).unwrap());
    assert_eq!((infinite.spans().len(), level.spans()), (2, vec![curves.interval()]));
    let end = curves.diagnostics().iter().find(|own| own.kind() == DiagnosticKind::BranchEnds);
    assert!(end.unwrap().branches() == [0] && end.unwrap().message().contains("pole at μ = 0.3"));
    for mu in ["0", "0.28", "0.32", "1"].map(number::<R>) {
        let expected = R::one() / (mu.clone() - R::ratio(3, 10));
        assert_near(
            &infinite.eigenvalue(&mu).unwrap(),
            &expected,
            &infinite.error_at(&mu).unwrap(),
        );
    }
    assert_near(&level.eigenvalue(R::ratio(3, 10)).unwrap(), &int::<R>(2), &level.error());
}

/// A free mass, an overdamped one, and frequencies of √(1 + μ) and 3.
fn modes_leave_out_what_does_not_oscillate<R: Real>() {
    let [mass, damping, stiffness, change] =
        [[1, 1, 1, 1], [0, 5, 0, 0], [0, 1, 9, 1], [0, 0, 0, 1]]
            .map(|entries| rotated(&diagonal(entries.map(int::<R>))));
    let family = Nonlinear::quadratic([mass], [damping], [stiffness, change]);
    let curves = sweep::<R>(0, 3).modes(2).expand(&family).unwrap();
    for (branch, frequency) in curves.branches().zip([2, 3]) {
        let expected = Complex::new(R::zero(), int(frequency));
        assert_near(&branch.eigenvalue(int::<R>(3)).unwrap(), &expected, &curves.error());
    }
    assert_fails!(
        sweep::<R>(0, 3).modes(3).expand(&family),
        Error::InvalidArgument { .. },
        "only 2"
    );

    let levels = Polynomial::new([diagonal([-1, 4, 2, -3].map(int::<R>))]);
    let series = Taylor::<R>::at(R::zero()).lowest_above(R::zero(), 1).expand(&levels).unwrap();
    assert_near(&series.branch(0).unwrap().coefficients()[0], &int::<R>(2), &ulps(8));
}

/// x′(t) = −μ·x(t − 1) gains an unstable pair at μ = π/2 and at 5π/2.
fn the_rightmost_roots_show_every_change_of_stability<R: Real>() {
    let family =
        Nonlinear::<R>::new().term(|lambda, mu| lambda + mu * (-lambda).exp(), matrix::<R>("1"));
    let curves = sweep::<R>(1, 9).highest(2).everywhere().values_only().expand(&family).unwrap();
    let changes = Event::net_changes(&curves.stability_changes().unwrap());
    assert!(changes.len() == 2 && curves.shows_stability(Unstable::Right).unwrap());
    for (change, k) in changes.iter().zip([1, 5]) {
        assert_near(&change.mu, &(R::pi() * R::ratio(k, 2)), &(tolerance::<R>() * int::<R>(100)));
    }
}

fn a_removable_singularity_takes_its_limit<R: Real>() {
    let family = Combination::new().term(|mu| (1 - mu.cos()) / (mu * mu), matrix::<R>("1"));
    let series = Taylor::<R>::at(R::zero()).order(2).expand_hermitian(&family).unwrap();
    let expected = [R::ratio(1, 2), R::zero(), R::ratio(-1, 24)];
    for (found, expected) in series.branch(0).unwrap().coefficients().iter().zip(&expected) {
        assert_near(found, expected, &ulps(4));
    }
}

/// The multipliers x ± i·y leave the unit circle where x² + y² = 1.
fn a_neutral_curve_is_a_circle<R: Real>() {
    let family = MultiFamily::<R>::new(2)
        .term(|p| p[0].clone(), matrix::<R>("1 0; 0 1"))
        .term(|p| p[1].clone(), matrix::<R>("0 1; -1 0"));
    let side = || R::ratio(1, 2)..=R::one();
    let sheets = MultiChebyshev::on([side(), side()]).tolerance(tolerance()).values_only();
    let [curve] = &sheets.expand(&family).unwrap().neutral_curves(Unstable::Outside).unwrap()[..]
    else {
        panic!()
    };
    assert!(curve.len() >= 100);
    for [x, y] in curve {
        assert_near(&x.hypot(y), &R::one(), &(tolerance::<R>() * int::<R>(4)));
    }
}

/// A spin follows a field on a cone with cos θ = 3/5, and gains half its solid angle.
fn a_spin_has_its_berry_phase<R: Real>() {
    let i = || Complex::new(R::zero(), R::one());
    let family = Combination::<Complex<R>>::new()
        .constant(matrix("3 0; 0 -3"))
        .term(|mu| (mu * i()).exp(), matrix("0 0; 4 0"))
        .term(|mu| (-mu * i()).exp(), matrix("0 4; 0 0"));
    let sweep = Chebyshev::on(R::zero()..=R::pi().mul_pow2(1)).tolerance(tolerance());
    let phase = sweep.expand_hermitian(&family).unwrap().berry_phase(&[0]).unwrap();
    assert_near(&phase, &(R::pi() * R::ratio(2, 5)), &(tolerance::<R>() * int::<R>(10)));
}

in_every_precision!(
    the_lowest_is_followed_everywhere,
    branches_are_followed_both_ways,
    a_pole_parts_a_branch,
    modes_leave_out_what_does_not_oscillate,
    the_rightmost_roots_show_every_change_of_stability,
    a_removable_singularity_takes_its_limit,
    a_neutral_curve_is_a_circle,
    a_spin_has_its_berry_phase,
);
