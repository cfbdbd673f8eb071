use eigenpath::rand::SeedableRng;
use eigenpath::rand::rngs::StdRng;

use crate::support::*;

fn both_kinds_evaluate_alike<R: Real>() {
    // λ = √(1 + μ²) and v = (cos θ/2, sin θ/2) with θ = arctan μ.
    let family = Polynomial::new([matrix::<R>("1 0; 0 -1"), matrix("0 1; 1 0")]);
    let series =
        Taylor::at(R::zero()).order(R::PRECISION as usize / 2).expand_hermitian(&family).unwrap();
    let curves =
        Chebyshev::on(-R::one()..=int(4)).tolerance(ulps(64)).expand_hermitian(&family).unwrap();
    let mus = grid(&R::ratio(1, 5), &R::ratio(-1, 5), 300);
    for branch in [*series.branch(1).unwrap(), curves.branch(1).unwrap()] {
        let (values, curvatures) =
            (branch.eigenvalues(&mus).unwrap(), branch.derivatives_at(2, &mus).unwrap());
        let (vectors, slopes) =
            (branch.eigenvectors(&mus).unwrap(), branch.vector_derivatives_at(1, &mus).unwrap());
        let sign = vectors[(0, 150)].clone();
        for (k, mu) in mus.iter().enumerate() {
            let (root, half) = (R::one().hypot(mu), mu.atan().mul_pow2(-1));
            assert_near(&values[k], &root, &ulps(300));
            assert_near(&curvatures[k], &root.powi(-3), &ulps(20_000 * i64::from(R::PRECISION)));
            assert_near(&(vectors[(1, k)].clone() * &sign), &half.sin(), &ulps(2000));
            assert_near(
                &(slopes[(1, k)].clone() * &sign),
                &(half.cos() / root.powi(2).mul_pow2(1)),
                &ulps(2000 * i64::from(R::PRECISION)),
            );
        }
    }
    assert!(series.branch(1).unwrap().derivative(1000, R::zero()).unwrap().is_zero());
    assert_near(&series.branch(1).unwrap().derivatives().unwrap()[4], &int::<R>(-3), &ulps(64));
}

fn rayleigh_quotients_square_the_error<R: Real>() {
    let families: [Box<dyn Family<R>>; 3] = [
        Box::new(gallery::torus(8).unwrap()),
        Box::new(gallery::springs(8).unwrap()),
        Box::new(gallery::springs_pencil(8).unwrap()),
    ];
    for family in &families {
        let (series, mu) =
            (Taylor::at(R::ratio(4, 5)).order(2).expand(family).unwrap(), R::ratio(81, 100));
        let plain = mismatch(
            series.branches().map(|branch| branch.eigenvalue(&mu).unwrap()),
            direct(family, &mu),
        );
        let refined = mismatch(
            series.branches().map(|branch| branch.rayleigh_quotient(family, &mu).unwrap()),
            direct(family, &mu),
        );
        assert_below(&refined, &(plain.powi(2) * int::<R>(300) + ulps::<R>(64)));
    }
}

fn taylor_branches_find_their_crossing<R: Real>() {
    let series = Taylor::at(R::ratio(1, 5))
        .order(10)
        .with_errors()
        .expand_hermitian(&gallery::torus::<R>(8).unwrap())
        .unwrap();
    let crossings = |i, j| {
        series
            .branch(i)
            .unwrap()
            .crossings(&series.branch(j).unwrap(), R::ratio(1, 10)..=R::ratio(3, 10))
            .unwrap()
    };
    assert!(
        matches!(&crossings(3, 4)[..], [mu] if (mu.to_f64() - 0.23488).abs() < 2e-5),
        "{:?}",
        crossings(3, 4)
    );
    assert!(crossings(6, 7).is_empty() && crossings(3, 3).is_empty());
}

fn monte_carlo_has_the_known_moments<R: Real>() {
    let line = Polynomial::new([matrix::<R>("1"), matrix("2")]);
    let curves = Chebyshev::on(int(-1)..=int::<R>(1)).expand_hermitian(&line).unwrap();
    let draws = MonteCarlo::<R>::draw(
        rand_distr::Normal::new(0.0, 1.0).unwrap(),
        &mut StdRng::seed_from_u64(3),
        20_000,
    )
    .unwrap();
    let (inside, all) = (
        draws.sample(&curves.branch(0).unwrap()).unwrap(),
        draws.sample(&curves.branch(0).unwrap().extrapolate()).unwrap(),
    );
    assert_eq!(
        inside.outside(),
        draws.parameters().iter().filter(|mu| mu.abs() > R::one()).count()
    );
    assert_eq!(
        (inside.values().len() + inside.outside(), all.values().len(), all.outside()),
        (20_000, 20_000, inside.outside())
    );
    let statistics = all.real_part();
    assert_near(&statistics.mean(), &int::<R>(1), &number("0.05"));
    assert_near(&statistics.variance(), &int::<R>(4), &number("0.15"));
    assert_near(&statistics.quantile(0.8413).unwrap(), &int::<R>(3), &number("0.08"));

    let exact = MonteCarlo::from_parameters([1, -4, 0, 4, -2].map(|k| R::ratio(k, 4)).to_vec())
        .unwrap()
        .sample(&curves.branch(0).unwrap())
        .unwrap()
        .real_part();
    assert_near(&exact.variance(), &R::ratio(23, 10), &ulps(64));
    assert_near(&exact.quantile(0.375).unwrap(), &R::ratio(1, 2), &ulps(64));
    assert_eq!(exact.histogram(3).unwrap().counts, [2, 2, 1]);
    assert_fails!(exact.quantile(1.5), Error::InvalidArgument { .. });
    assert_fails!(exact.histogram(0), Error::InvalidArgument { .. });
}

fn pade_is_exact_for_rational_branches<R: Real>() {
    let family = Entrywise::<R>::new(2, |i, j, mu| match (i, j) {
        (0, 0) => (mu + 1) / (2 - mu),
        (1, 1) => mu * mu + 7,
        _ => Series::zero(),
    });
    let series = Taylor::at(R::zero()).order(14).expand_hermitian(&family).unwrap();
    for mu in grid(&int::<R>(3), &int(9), 60) {
        assert_near(
            &series.branch(0).unwrap().pade().eigenvalue(&mu).unwrap(),
            &((mu.clone() + R::one()) / (int::<R>(2) - &mu)),
            &ulps(3000),
        );
        assert_near(
            &series.branch(1).unwrap().pade().eigenvalue(&mu).unwrap(),
            &(mu.powi(2) + int::<R>(7)),
            &ulps(3000),
        );
    }
}

in_every_precision!(
    both_kinds_evaluate_alike,
    rayleigh_quotients_square_the_error,
    taylor_branches_find_their_crossing,
    monte_carlo_has_the_known_moments,
    pade_is_exact_for_rational_branches
);

#[test]
fn pade_reaches_beyond_the_radius_without_spurious_poles() {
    let family = gallery::torus::<f64>(8).unwrap();
    for taylor in [Taylor::at(0.2), Taylor::at(0.2).with_errors()] {
        let series = taylor.order(20).expand_hermitian(&family).unwrap();
        let approximants: Vec<_> = series.branches().map(|branch| branch.pade()).collect();
        let error = |mu: f64| {
            mismatch(
                approximants.iter().map(|pade| pade.eigenvalue(mu).unwrap()),
                direct(&family, &mu),
            )
        };
        let plain = mismatch(
            series.branches().map(|branch| branch.eigenvalue(0.6).unwrap()),
            direct(&family, &0.6),
        );
        println!(
            "series {plain:.1e} and Padé {:.1e} at 0.6; Padé {:.1e} at 1",
            error(0.6),
            error(1.0)
        );
        assert_below(&(1000.0 * error(0.6)), &plain);
        assert_below(&largest(grid(&0.0, &0.6, 3000).into_iter().map(error)), &(plain / 1000.0));
    }
}
