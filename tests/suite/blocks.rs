//! Sweeps through branch points, defective crossings, Jordan blocks and narrow avoided crossings.

use eigenpath::rand::rngs::StdRng;
use eigenpath::rand::{RngExt, SeedableRng};

use crate::support::*;

fn tolerance<R: Real>() -> R {
    number(by_precision::<R, _>(["1e-3", "1e-9", "1e-20", "1e-24"]))
}

fn sweep<R: Real>(from: &str, to: &str) -> Chebyshev<'static, R> {
    Chebyshev::on(number(from)..=number(to)).tolerance(tolerance())
}

/// S·A·S⁻¹ for a dense S that is not unitary.
fn disguised<T: Scalar>(a: &DMatrix<T>) -> DMatrix<T> {
    let (mut a, n) = (rotated(a), a.nrows());
    (0..n).for_each(|j| a[(0, j)] = a[(0, j)].clone() + a[(1, j)].clone() / int::<T>(2));
    (0..n).for_each(|i| a[(i, 1)] = a[(i, 1)].clone() - a[(i, 0)].clone() / int::<T>(2));
    a
}

/// The root that continues √x above the origin.
fn root<R: Real>(x: R) -> Complex<R> {
    ComplexFunctions::sqrt(&x.to_complex())
}

fn a_square_root_has_values_errors_and_a_rule<R: Real>() {
    // 1 ± √(μ − 0.3), and a bystander that crosses the upper one.
    let point = R::ratio(3, 10);
    let family = Polynomial::new(
        [matrix::<R>("1 1 0; -0.3 1 0; 0 0 1.5"), matrix("0 0 0; 1 0 0; 0 0 0")]
            .map(|a| disguised(&a)),
    );
    for (from, to) in [("-1", "2"), ("0.3", "1"), ("-0.4", "1"), ("0", "0.3")] {
        let curves = sweep::<R>(from, to).expand(&family).unwrap();
        assert!(curves.gaps().is_empty());
        let [found] = curves.branch_points() else { panic!("{:?}", curves.branch_points()) };
        assert_near(&found.mu(), &point, &ulps(200));
        assert_near(&found.eigenvalue(), &R::one(), &ulps(200));
        assert_eq!((found.order(), found.branches()), (2, &[0, 1][..]));

        let beside = (0..R::PRECISION as i32)
            .step_by(7)
            .flat_map(|e| [-1, 1].map(|side| int::<R>(side).mul_pow2(-e) + &point));
        for mu in beside.chain([point.clone()]).filter(|mu| curves.interval().contains(mu)) {
            let offset = root(mu.clone() - &point);
            for (branch, expected) in curves.branches().zip([-offset.clone(), offset.clone()]) {
                let error = branch.error_at(&mu).unwrap();
                assert_near(&branch.eigenvalue(&mu).unwrap(), &(expected + R::one()), &error);
                // Rounding allows ε over the distance between the two, and √ε at worst.
                let rounding =
                    (ulps::<R>(2000) / offset.modulus()).min(R::epsilon().sqrt() * int::<R>(100));
                assert_below(&error, &rounding.max(tolerance::<R>() * int::<R>(3)));
                assert_below(&error, &(branch.error() * int::<R>(2)));
                assert_below(
                    &branch.residual(&family, &mu).unwrap(),
                    &(error * int::<R>(20) + tolerance::<R>() * int::<R>(20)),
                );
            }
        }
        assert_below(&curves.branch(2).unwrap().error(), &(tolerance::<R>() * int::<R>(3)));
    }
}

fn entangled_branches_have_derivatives_and_crossings<R: Real>() {
    let family = Polynomial::new(
        [matrix::<R>("0 1 0; 0 0 0; 0 0 0.5"), matrix("0 0 0; 1 0 0; 0 0 0")]
            .map(|a| disguised(&a)),
    );
    let curves = sweep::<R>("-1", "2").expand(&family).unwrap();
    let (upper, level) = (curves.branch(1).unwrap(), curves.branch(2).unwrap());
    let (allowed, step) = (tolerance::<R>() * int::<R>(300), tolerance::<R>().sqrt() / int::<R>(4));
    for mu in ["-0.6", "0.09", "1.7"].map(number::<R>) {
        assert_near(
            &upper.derivative(1, &mu).unwrap(),
            &(root(mu.clone()).inv() / int::<R>(2)),
            &allowed,
        );
        assert_near(
            &(upper.derivative(2, &mu).unwrap() * mu.clone()),
            &(root(mu.clone()).inv() / int::<R>(-4)),
            &allowed,
        );
        let [before, at, after] =
            [-1, 0, 1].map(|k| upper.eigenvector(int::<R>(k) * &step + &mu).unwrap());
        assert_near(&size(&at), &R::one(), &allowed);
        let slope = (after - before) / (step.clone() * int::<R>(2)).to_complex();
        assert_below(
            &size(&(upper.vector_derivative(1, &mu).unwrap() - slope)),
            &(step.clone() * int::<R>(40)),
        );
    }
    let vectors = upper.eigenvectors(&grid(&-R::one(), &int(2), 600)).unwrap();
    assert_below(
        &largest((0..600).map(|k| size(&(vectors.column(k + 1) - vectors.column(k))))),
        &R::ratio(1, 5),
    );
    assert_fails!(upper.derivative(1, R::zero()), Error::InvalidArgument { .. }, "no derivative");

    let [crossing] = &upper.crossings(&level, curves.interval()).unwrap()[..] else { panic!() };
    assert_near(crossing, &R::ratio(1, 4), &allowed);
}

fn analytic_branches_stay_analytic_where_their_vectors_meet<R: Real>() {
    for power in [1, 2] {
        let family = |mu: R| {
            DMatrix::from_vec(2, 2, vec![R::zero(), mu.powi(2 * power), R::one(), R::zero()])
        };
        for (to, tolerance) in
            [("1", tolerance::<R>()), ("3", tolerance()), ("1.3", R::ratio(1, 50))]
        {
            let curves = sweep::<R>("-1", to).tolerance(tolerance.clone()).expand(&family).unwrap();
            assert!(curves.branch_points().is_empty());
            let sign = int::<R>(if power == 1 { 1 } else { -1 });
            for mu in grid(&-R::one(), &R::one(), 8) {
                let expected = mu.powi(power) * &sign;
                assert_near(
                    &curves.branch(0).unwrap().eigenvalue(&mu).unwrap(),
                    &expected,
                    &(tolerance.clone() * int::<R>(9)),
                );
            }
        }
    }
}

fn triangular_families_keep_their_straight_lines<R: Real>() {
    for seed in 0..by_precision::<R, _>([20, 200, 12, 4]) {
        let (mut rng, n) = (StdRng::seed_from_u64(seed), 2 + seed as usize % 3);
        let start = DMatrix::from_fn(n, n, |i, j| {
            if i > j { R::zero() } else { int::<R>(rng.random_range(-5..=5)) }
        });
        let slopes: Vec<R> = (0..n).map(|_| int(rng.random_range(-3..=3))).collect();
        let (from, to) = [("-1", "1"), ("0", "2"), ("-1.1", "1.2")][seed as usize / 3 % 3];
        let curves = sweep::<R>(from, to)
            .expand(&Polynomial::new([start.clone(), diagonal(slopes.clone())]))
            .unwrap();
        assert!(curves.gaps().is_empty() && curves.branch_points().is_empty(), "seed {seed}");
        let line = |j: usize, mu: &R| slopes[j].clone() * mu + &start[(j, j)];
        let ends = (0..n).flat_map(|j| [from, to].map(|end| line(j, &number(end)).abs()));
        let allowed = tolerance::<R>() * largest(ends);
        let mut order: Vec<_> = (0..n).collect();
        let key = |&j: &usize| {
            (line(j, &number(from)).to_f64() * 1e3).round() as i64 * 10 + slopes[j].to_f64() as i64
        };
        order.sort_by_key(key);
        for (branch, j) in curves.branches().zip(order) {
            for mu in grid(&number::<R>(from), &number(to), 10) {
                assert_near(&branch.eigenvalue(&mu).unwrap(), &line(j, &mu), &allowed);
            }
        }
    }
}

fn root_loci_from_gain_zero_solve_their_polynomial<R: Real>() {
    for seed in 0..by_precision::<R, _>([10, 40, 6, 3]) {
        // (s − p₁)·…·(s − pₙ) + μ, with a double pole.
        let (mut rng, n) = (StdRng::seed_from_u64(seed), 2 + seed as usize % 3);
        let poles: Vec<R> =
            [0, 0].into_iter().chain((2..n).map(|_| rng.random_range(-3..0))).map(int).collect();
        let mut open = diagonal(poles.clone());
        (1..n).for_each(|j| open[(j - 1, j)] = R::one());
        let gain = DMatrix::from_fn(n, n, |i, j| int::<R>(-i64::from((i, j) == (n - 1, 0))));
        let curves = sweep::<R>("0", "4").expand(&Polynomial::new([open, gain])).unwrap();
        assert!(curves.gaps().is_empty());
        assert_near(&curves.branch_points()[0].mu(), &R::zero(), &ulps(1000));
        for mu in grid(&R::zero(), &int(4), 17) {
            // Its roots are right if they give the same polynomial at another point.
            let s = Complex::new(R::one(), int(2));
            let found = curves.branches().fold(int::<Complex<R>>(1), |p, branch| {
                p * (s.clone() - branch.eigenvalue(&mu).unwrap())
            });
            let expected =
                poles.iter().fold(int::<Complex<R>>(1), |p, pole| p * (s.clone() - pole.clone()))
                    + mu;
            assert_near(&found, &expected, &(expected.modulus() * tolerance::<R>() * int::<R>(10)));
        }
    }
}

fn undamped_pairs_flutter_at_their_closed_form_speed<R: Real>() {
    for seed in 0..by_precision::<R, _>([4, 20, 3, 2]) {
        // Pair j is 3j ± √(1/4 − (μ/speed)²/4).
        let mut rng = StdRng::seed_from_u64(seed);
        let speeds: Vec<R> =
            (0..3).map(|j| R::ratio(rng.random_range(20..45) + 25 * j, 100)).collect();
        let (mut still, mut flow) = (DMatrix::zeros(6, 6), DMatrix::zeros(6, 6));
        for (j, speed) in speeds.iter().enumerate() {
            let (k, middle) = (2 * j, int::<R>(3 * j as i64));
            (still[(k, k)], still[(k + 1, k + 1)]) =
                (middle.clone() - R::ratio(1, 2), middle + R::ratio(1, 2));
            (flow[(k, k + 1)], flow[(k + 1, k)]) =
                (R::ratio(1, 2) / speed, R::ratio(-1, 2) / speed);
        }
        let curves = sweep::<R>("0", "1")
            .values_only()
            .expand(&Polynomial::new([still, flow].map(|a| disguised(&a))))
            .unwrap();
        assert_eq!(curves.branch_points().len(), 3);
        for (j, (point, speed)) in curves.branch_points().iter().zip(&speeds).enumerate() {
            assert_near(&point.mu(), speed, &ulps(500));
            // Passing above the point takes the upper branch to the lower half plane.
            let expected = (-root((R::one() / speed).powi(2) - R::one()) * Complex::i())
                / int::<R>(2)
                + int::<R>(3 * j as i64);
            assert_near(
                &curves.branch(2 * j + 1).unwrap().eigenvalue(R::one()).unwrap(),
                &expected,
                &(tolerance::<R>() * int::<R>(8)),
            );
        }
    }
}

fn a_jordan_block_for_every_mu_keeps_its_precision<R: Real>() {
    // A free mass beside a spring, whose frequency 1 + μ stays clear or, from −1 on, starts at zero.
    let family = |mu: R| {
        let mut a = matrix::<R>("0 1 0 0; 0 0 0 0; 0 0 0 0; 0 0 0 0");
        (a[(2, 3)], a[(3, 2)]) = (R::one() + &mu, -R::one() - mu);
        disguised(&a)
    };
    for chebyshev in [
        sweep::<R>("0", "1"),
        sweep("-1", "1"),
        sweep("0", "1").degree(4),
        sweep("0", "1").nearest(R::zero(), 2),
    ] {
        let curves = chebyshev.expand(&family).unwrap();
        assert!(curves.solves() < 100 && curves.branch_points().is_empty());
        let half = R::ratio(1, 2);
        let (rigid, moving): (Vec<_>, Vec<_>) = curves
            .branches()
            .partition(|branch| branch.eigenvalue(&half).unwrap().modulus() < half);
        for mu in grid(curves.interval().start(), &R::one(), 7) {
            rigid.iter().for_each(|branch| {
                assert_near(&branch.eigenvalue(&mu).unwrap(), &R::zero(), &ulps(2000))
            });
            for branch in &moving {
                assert_near(
                    &branch.eigenvalue(&mu).unwrap().im.abs(),
                    &(R::one() + &mu),
                    &(tolerance::<R>() * int::<R>(2)),
                );
            }
        }
        assert_below(&rigid[0].residual(&family, &half).unwrap(), &tolerance());
        assert_fails!(rigid[1].eigenvector(&half), Error::NotComputed { .. }, "defective");
    }
}

fn many_narrow_crossings_all_veer<R: Real>() {
    // Two fans of levels, with a weak coupling between every pair.
    let n = by_precision::<R, _>([6, 24, 8, 4]);
    let (tolerance, coupling) = by_precision::<R, _>([
        ("2e-5", "2e-3"),
        ("1e-12", "1e-7"),
        ("1e-24", "1e-12"),
        ("1e-30", "1e-12"),
    ]);
    let level = |j: usize| {
        R::ratio((j * j % 7 + 8 * (j / 2)) as i64, 4 * n as i64)
            + int::<R>(j as i64 % 2) / int::<R>(3)
    };
    let weak = DMatrix::from_fn(n, n, |i, j| if i == j { level(i) } else { number::<R>(coupling) });
    let family = Polynomial::new([
        weak,
        diagonal((0..n).map(|j| R::ratio(if j % 2 == 0 { 20 + j as i64 } else { -20 }, 20))),
    ]);
    let curves =
        sweep::<R>("0", "1").tolerance(number(tolerance)).expand_hermitian(&family).unwrap();
    assert!(
        curves.solves() < 60 * n + by_precision::<R, _>([0, 0, 500, 1000]),
        "{}",
        curves.solves()
    );
    assert_below(&curves.error(), &(number::<R>(tolerance) * int::<R>(4)));
    assert_below(&error_on_grid(&curves, &family, 13), &curves.error());
    for mu in grid(&R::zero(), &R::one(), 300) {
        assert!(curves.branches().map(|branch| branch.eigenvalue(&mu).unwrap()).is_sorted());
    }
    let mu = R::ratio(3, 7);
    let vectors = DMatrix::from_columns(
        &curves.branches().map(|branch| branch.eigenvector(&mu).unwrap()).collect::<Vec<_>>(),
    );
    assert_below(
        &size(&(vectors.transpose() * &vectors - DMatrix::identity(n, n))),
        &number::<R>(tolerance).sqrt(),
    );
}

/// The budget leaves no room to go on past it.
fn a_pole_is_named_quickly<R: Real>() {
    for (mass, from) in [("-0.3 0; 0 1", "0"), ("-0.5 0; 0 1", "0"), ("-0.3 0; 0 1", "0.3")] {
        let parts = |first, second| Polynomial::new([matrix::<R>(first), matrix(second)]);
        let family = Pencil::new(parts("1 0; 0 2", "0 0; 0 0"), parts(mass, "1 0; 0 0"));
        let chebyshev = || sweep::<R>(from, "1").budget(40 + 3 * R::PRECISION as usize);
        // The budget suffices to find the pole, and in some precisions to go round it.
        let message = match chebyshev().expand(&family) {
            Err(error @ Error::Pole { .. }) => error.to_string(),
            Err(error) => panic!("{error}"),
            Ok(curves) => {
                let ends = |own: &&eigenpath::Diagnostic<R>| own.message().contains("has a pole");
                curves.diagnostics().iter().find(ends).unwrap().message().to_owned()
            }
        };
        let place = message.split("μ = ").nth(1).unwrap().split([',', ';', ' ']).next().unwrap();
        assert_near(&-number::<R>(place), &number::<R>(&mass[..4]), &R::ratio(1, 10_000));
        let other = chebyshev().nearest(int::<R>(2), 1).expand(&family).unwrap();
        assert_near(
            &other.branch(0).unwrap().eigenvalue(R::ratio(1, 2)).unwrap(),
            &int::<R>(2),
            &tolerance(),
        );
    }
}

in_every_precision!(
    a_square_root_has_values_errors_and_a_rule,
    entangled_branches_have_derivatives_and_crossings,
    analytic_branches_stay_analytic_where_their_vectors_meet,
    triangular_families_keep_their_straight_lines,
    root_loci_from_gain_zero_solve_their_polynomial,
    undamped_pairs_flutter_at_their_closed_form_speed,
    a_jordan_block_for_every_mu_keeps_its_precision,
    many_narrow_crossings_all_veer,
    a_pole_is_named_quickly,
);
