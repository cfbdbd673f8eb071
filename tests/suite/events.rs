//! Events, against closed forms.

use crate::nonlinear::tight;
use crate::support::*;

/// λ⁴ + 5λ² + 4 + μ² = 0: two frequencies merge at μ = 3/2.
fn flutter_begins_at_a_branch_point<R: Real>() {
    let wing = Nonlinear::quadratic(
        vec![matrix::<R>("1 0; 0 1")],
        vec![],
        vec![rotated(&matrix("1 0; 0 4")), rotated(&matrix("0 1; -1 0"))],
    );
    let sweep = |from: R, to: R| {
        Chebyshev::on(from..=to)
            .tolerance(tight())
            .expand(&wing)
            .unwrap()
            .stability_changes()
            .unwrap()
    };
    assert_eq!(sweep(-R::one(), R::ratio(7, 5)), []);
    for from in [R::zero(), R::ratio(149, 100)] {
        let events = sweep(from, int(3));
        assert_eq!(events.len(), 2, "{events:?}");
        for event in events {
            assert_eq!(event.direction, Direction::Rising);
            assert_near(
                &event.mu,
                &R::ratio(3, 2),
                &ulps::<R>(200).min(event.error.clone() + ulps::<R>(8)),
            );
        }
    }
}

/// λ = i·(√(1 + μ²) ± μ) for a spinning disc.
fn critical_speeds_lie_on_the_given_line<R: Real>() {
    let disc = Nonlinear::quadratic(
        vec![matrix::<R>("1 0; 0 1")],
        vec![matrix("0 0; 0 0"), matrix("0 2; -2 0")],
        vec![matrix("1 0; 0 1")],
    );
    let curves = Chebyshev::on(R::zero()..=int(2)).tolerance(tight()).expand(&disc).unwrap();
    let line = |mu: R| mu * int::<R>(3);
    let mut events: Vec<_> = curves
        .branches()
        .flat_map(|branch| branch.meetings(Part::Imaginary, line, curves.interval()).unwrap())
        .collect();
    events.sort_by(|a, b| a.mu.partial_cmp(&b.mu).unwrap());
    assert_eq!(events.len(), 2);
    for (event, square) in events.iter().zip([15, 3]) {
        assert_eq!(event.direction, Direction::Falling);
        assert_near(
            &event.mu,
            &(R::one() / int::<R>(square).sqrt()),
            &event.error.clone().min(tight::<R>() * int::<R>(10)),
        );
    }
    assert_eq!(curves.stability_changes().unwrap(), []);
}

/// λ = ±√((μ − 1/3)² + 1/100).
fn a_veering_has_its_extrema_and_least_gap<R: Real>() {
    let family =
        Polynomial::about(R::ratio(1, 3), [matrix::<R>("0 0.1; 0.1 0"), matrix("1 0; 0 -1")]);
    let curves =
        Chebyshev::on(R::zero()..=R::one()).tolerance(tight()).expand_hermitian(&family).unwrap();
    let series = Taylor::at(R::ratio(7, 20)).order(20).expand_hermitian(&family).unwrap();
    for [lower, upper] in
        [[0, 1].map(|k| curves.branch(k).unwrap()), [0, 1].map(|k| *series.branch(k).unwrap())]
    {
        let allowed = (tight::<R>() * int::<R>(100)).max(number("1e-11"));
        let gap = upper.least_gap(&lower, curves.interval()).unwrap();
        assert_near(&gap.value, &R::ratio(1, 5), &allowed);
        for (branch, direction) in [(lower, Direction::Maximum), (upper, Direction::Minimum)] {
            let events = branch.extrema(Part::Real, curves.interval()).unwrap();
            assert!(events.len() == 1 && events[0].direction == direction, "{events:?}");
            assert_near(
                &events[0].mu,
                &R::ratio(1, 3),
                &events[0].error.clone().min(allowed.clone()),
            );
        }
        let touch = upper.meetings(Part::Real, |_| R::ratio(1, 10), curves.interval()).unwrap();
        assert!(touch.len() == 1 && touch[0].direction == Direction::Touching, "{touch:?}");
        assert_near(&touch[0].mu, &R::ratio(1, 3), &touch[0].error);
        assert_eq!(
            upper.meetings(Part::Real, |_| R::ratio(9, 100), curves.interval()).unwrap(),
            []
        );
    }
}

/// μ − 1 rises where 1 − μ falls, and then μ − 2 and 2·μ − 4 rise together.
fn simultaneous_changes_are_counted_once<R: Real>() {
    let lines = [[-1, 1, -2, -4], [1, -1, 1, 2]].map(|own| diagonal(own.map(int::<R>)));
    let curves =
        Chebyshev::on(R::zero()..=int(3)).expand_hermitian(&Polynomial::new(lines)).unwrap();
    let mut events = curves.stability_changes().unwrap();
    events.reverse();
    let net = Event::net_changes(&events);
    assert_eq!((events.len(), net.len(), net[0].direction), (4, 1, Direction::Rising));
    assert_near(&net[0].mu, &int::<R>(2), &ulps(64));
}

in_every_precision!(
    simultaneous_changes_are_counted_once,
    flutter_begins_at_a_branch_point,
    critical_speeds_lie_on_the_given_line,
    a_veering_has_its_extrema_and_least_gap
);

#[test]
fn a_window_narrower_than_any_sampling_is_found() {
    let family = Polynomial::about(0.37, ["1e-10", "0", "-1"].map(matrix::<f64>));
    let curves = Chebyshev::on(0.0..=1.0).expand(&family).unwrap();
    let events = curves.stability_changes().unwrap();
    assert_eq!(
        events.iter().map(|event| event.direction).collect::<Vec<_>>(),
        [Direction::Rising, Direction::Falling]
    );
    assert_near(&(events[1].mu - events[0].mu), &2e-5, &1e-9);

    let branch = curves.branch(0).unwrap();
    let waves = branch.meetings(Part::Imaginary, |mu| (100.0 * mu).cos(), 0.0..=1.0).unwrap();
    assert_eq!(waves.len(), 32);
    assert_fails!(
        branch.meetings(Part::Real, |mu| (mu - 0.5).sqrt(), 0.0..=1.0),
        Error::NonFinite { .. },
        "curve"
    );
}
