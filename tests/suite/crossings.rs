use crate::support::*;

fn tolerance<R: Real>() -> R {
    number(by_precision::<R, _>(["3e-5", "1e-13", "1e-26", "1e-30"]))
}

type Curves<R> = fn(&R) -> Vec<R>;

fn true_crossings_go_straight<R: Real>() {
    // In branch order at −1. The middle node is 0, and the right end 1.
    let cases: [(Curves<R>, &[&str]); 6] = [
        (|x| vec![x.clone() - R::ratio(3, 10), R::ratio(3, 10) - x, int(3)], &["0.3"]),
        (|x| vec![x.clone(), -x.clone(), int(3)], &["0"]),
        (|x| vec![x.clone(), x.sin() / int::<R>(3), -x.clone()], &["0"]),
        (|x| vec![-(x.clone() - R::ratio(1, 7)).powi(2), int(0), int(3)], &["0.142857"]),
        (|x| vec![-x.powi(2), x.powi(2), int(3)], &["0"]),
        (|x| vec![int(-1), x.clone(), x.clone(), R::one() - x.clone() - x], &["-1", "1"]),
    ];
    for (curves, meetings) in cases {
        let hermitian = |mu: R| rotated(&diagonal(curves(&mu)));
        // An upper triangular similarity.
        let general = |mu: R| {
            let (mut a, two) = (hermitian(mu), int::<R>(2));
            (0..a.nrows()).for_each(|j| a[(0, j)] = a[(0, j)].clone() + a[(1, j)].clone() / &two);
            (0..a.nrows()).for_each(|i| a[(i, 1)] = a[(i, 1)].clone() - a[(i, 0)].clone() / &two);
            a
        };
        for family in [&hermitian as &dyn Family<R>, &general] {
            let chebyshev = || Chebyshev::on(-R::one()..=R::one());
            for chebyshev in [
                chebyshev().tolerance(tolerance()),
                chebyshev().degree(by_precision::<R, _>([8, 16, 24, 28])),
                chebyshev().tolerance(tolerance()).branches([1]),
            ] {
                let found = chebyshev.expand(family).unwrap();
                assert_eq!(found.pieces().len(), 1);
                for (branch, mu) in found.branches().flat_map(|branch| {
                    grid(&-R::one(), &R::one(), 10).into_iter().map(move |mu| (branch, mu))
                }) {
                    assert_near(
                        &branch.eigenvalue(&mu).unwrap(),
                        &curves(&mu)[branch.position()],
                        &(tolerance::<R>() * int::<R>(3)),
                    );
                    assert_below(
                        &branch.residual(family, &mu).unwrap(),
                        &(tolerance::<R>() * int::<R>(30)),
                    );
                }
                if let Ok(other) = found.branch(if meetings.len() == 2 { 3 } else { 1 }) {
                    let mut points =
                        found.branch(0).unwrap().crossings(&other, found.interval()).unwrap();
                    if meetings.len() == 2 {
                        points.splice(
                            ..0,
                            found
                                .branch(0)
                                .unwrap()
                                .crossings(&found.branch(1).unwrap(), found.interval())
                                .unwrap(),
                        );
                    }
                    assert_eq!(points.len(), meetings.len(), "{points:?}");
                    points.iter().zip(meetings).for_each(|(point, expected)| {
                        assert_near(
                            point,
                            &number::<R>(expected),
                            &(tolerance::<R>().sqrt() + number::<R>("1e-6")),
                        )
                    });
                }
            }
        }
    }
}

fn avoided_crossings_veer_however_narrow<R: Real>() {
    for (gap, at, power) in [(3, "0.3", 1), (50, "0", 1), (3000, "-0.71", 1), (20, "0.2", 2)] {
        let (coupling, at) = (tolerance::<R>() * int::<R>(gap), number::<R>(at));
        let family = |mu: R| {
            let mut a = diagonal([
                (mu.clone() - &at).powi(power),
                -(mu - &at).powi(power),
                R::ratio(19, 10),
            ]);
            (a[(0, 1)], a[(1, 0)]) = (coupling.clone(), coupling.clone());
            rotated(&a)
        };
        for chebyshev in [
            Chebyshev::on(-R::one()..=R::one()),
            Chebyshev::on(-R::one()..=R::one()).branches([0]).values_only(),
        ] {
            let curves = chebyshev.tolerance(tolerance()).expand_hermitian(&family).unwrap();
            let lower = curves.branch(0).unwrap();
            for offset in [
                R::ratio(-1, 4),
                -coupling.clone(),
                R::zero(),
                coupling.clone() * int::<R>(5),
                coupling.sqrt(),
                R::ratio(1, 2),
            ] {
                assert_near(
                    &lower.eigenvalue(at.clone() + &offset).unwrap(),
                    &-offset.powi(power).hypot(&coupling),
                    &(tolerance::<R>() * int::<R>(2)),
                );
            }
            assert!(curves.gaps().is_empty());
            assert!(curves.branch(1).map_or(true, |upper| {
                lower.crossings(&upper, curves.interval()).unwrap().is_empty()
            }));
        }
    }
}

/// The gap is a few hundred roundings wide, so that its trace in the coefficients looks like noise.
fn avoided_crossings_near_rounding<R: Real>() {
    let (tolerance, coupling) = (ulps::<R>(100), ulps::<R>(250));
    for skew in [0, 1] {
        let at = R::ratio(37, 100);
        let family = |mu: R| {
            let mut a = diagonal([mu, at.clone(), R::ratio(9, 8)]);
            (a[(0, 1)], a[(1, 0)], a[(0, 2)]) = (coupling.clone(), coupling.clone(), int(skew));
            rotated(&a)
        };
        let chebyshev = Chebyshev::on(R::zero()..=R::one()).tolerance(tolerance.clone());
        let curves = chebyshev.values_only().expand(&family).unwrap();
        assert!(curves.gaps().is_empty());
        assert_near(&curves.branch(0).unwrap().eigenvalue(R::one()).unwrap(), &at, &tolerance);
    }
}

in_every_precision!(true_crossings_go_straight, avoided_crossings_veer_however_narrow);

in_every_precision!(avoided_crossings_near_rounding);

#[test]
fn a_chosen_branch_ignores_the_branch_points_of_others() {
    let family =
        Polynomial::new([matrix::<f64>("0 1 0; 0 0 0; 0 0 5"), matrix("0 0 0; 1 0 0; 0 0 1")]);
    let curves = Chebyshev::on(-1.0..=2.0).nearest(4.0, 1).expand(&family).unwrap();
    assert!(curves.gaps().is_empty());
    assert_near(&curves.branch(0).unwrap().eigenvalue(0.0).unwrap(), &5.0, &1e-11);
}

#[test]
fn a_jump_in_the_family_becomes_a_gap() {
    let step = |mu: f64| diagonal([if mu < 0.3 { 1.0 } else { 2.0 }, 5.0 + (mu - 0.7).abs()]);
    let curves = Chebyshev::on(0.0..=1.0).expand_hermitian(&step).unwrap();
    let [gap] = &curves.gaps()[..] else { panic!("{:?}", curves.gaps()) };
    assert!(gap.contains(&0.3) && gap.end() - gap.start() < 1e-13);
    assert_near(&curves.branch(1).unwrap().eigenvalue(0.7).unwrap(), &5.0, &curves.error());
}
