use std::ops::ControlFlow;

use crate::support::*;

fn on<R: Real>(from: &str, to: &str) -> Chebyshev<'static, R> {
    Chebyshev::on(number(from)..=number(to))
}

#[test]
fn fixed_degrees_are_within_ten_times_the_known_errors() {
    let cases: [(Box<dyn Family<f64>>, _, _); 5] = [
        (Box::new(gallery::torus(8).unwrap()), 0.25..=1.0, [5e-4, 6e-7, 8e-15, 6e-15, 6e-15]),
        (Box::new(gallery::torus(8).unwrap()), 0.0..=1.5, [9e-2, 1e-3, 8e-9, 1e-11, 2e-14]),
        (Box::new(gallery::torus(32).unwrap()), 0.25..=1.0, [2e-3, 2e-6, 1e-13, 4e-14, 4e-14]),
        (Box::new(gallery::springs(8).unwrap()), 0.5..=1.0, [5e-5, 9e-8, 1e-13, 3e-14, 2e-14]),
        (Box::new(gallery::jordan(8).unwrap()), 0.1..=0.5, [5e-5, 7e-7, 2e-11, 7e-15, 7e-15]),
    ];
    for (family, interval, errors) in cases {
        for (degree, known) in [6, 10, 20, 30, 40].into_iter().zip(errors) {
            let curves = Chebyshev::on(interval.clone()).degree(degree).expand(&family).unwrap();
            let error = error_on_grid(&curves, &family, 101);
            println!(
                "{interval:?} at degree {degree}: {error:.0e}, estimated {:.0e}",
                curves.error()
            );
            assert_below(&error, &(10.0 * known.min(curves.error())));
        }
    }
}

fn torus_meets_tight_tolerances<R: Real>() {
    let (family, tolerance) = (
        gallery::torus::<R>(8).unwrap(),
        number::<R>(by_precision::<R, _>(["2e-5", "1e-13", "1e-28", "1e-60"])),
    );
    let curves = on("0", "1.5").tolerance(tolerance.clone()).expand_hermitian(&family).unwrap();
    assert_below(&error_on_grid(&curves, &family, 53), &curves.error());
    assert_below(&curves.error(), &(tolerance.clone() * int::<R>(9)));
    for (branch, mu) in curves
        .branches()
        .flat_map(|branch| ["0", "0.001", "0.2349", "1.3"].map(move |mu| (branch, number::<R>(mu))))
    {
        assert_below(&branch.residual(&family, &mu).unwrap(), &(tolerance.clone() * int::<R>(200)));
    }
    // Each branch is the analytic one, through the crossing too.
    for (branch, expected) in
        curves.branches().map(|branch| (branch, reference::<R>("torus8_at_0.2")))
    {
        let own = expected
            .iter()
            .find(|series| {
                (branch.eigenvalue(R::ratio(1, 5)).unwrap() - &series[0]).abs()
                    < R::ratio(1, 20_000)
            })
            .unwrap();
        let later = own[..12].iter().rev().fold(R::zero(), |sum, c| sum * R::ratio(1, 10) + c);
        assert_near(&branch.eigenvalue(R::ratio(3, 10)).unwrap(), &later, &R::ratio(1, 20_000));
    }
}

fn general_and_complex_families_meet_a_tolerance<R: Real>() {
    let tolerance = number::<R>(by_precision::<R, _>(["1e-4", "1e-11", "1e-22", "1e-30"]));
    let families = [
        Polynomial::new([hermitian::<Complex<R>>(5, 1), hermitian(5, 2)]),
        Polynomial::new([random(4, 3), random(4, 4)]),
    ];
    for family in &families {
        for chebyshev in
            [on("-1", "1"), on("-1", "1").branches([1, 3]), on("-1", "1").nearest(R::zero(), 1)]
        {
            let curves = chebyshev.tolerance(tolerance.clone()).expand(family).unwrap();
            assert_below(&error_on_grid(&curves, family, 41), &(tolerance.clone() * int::<R>(4)));
            for (branch, piece) in curves
                .branches()
                .flat_map(|branch| curves.pieces().into_iter().map(move |piece| (branch, piece)))
            {
                let (joint, step) =
                    (piece.start().clone().max(R::ratio(-99, 100)), R::ratio(1, 100_000));
                let jump = branch.eigenvector(joint.clone() + &step).unwrap()
                    - branch.eigenvector(joint.clone() - step).unwrap();
                assert_below(&size(&jump), &R::ratio(1, 100));
                assert_below(
                    &branch.residual(family, joint + R::ratio(1, 700)).unwrap(),
                    &(tolerance.clone() * int::<R>(200)),
                );
            }
        }
    }
}

fn phase_is_smooth_around_a_loop<R: Real>() {
    let phase = |mu: R| Complex::new(mu.cos(), mu.sin());
    let family =
        |mu: R| DMatrix::from_vec(2, 2, vec![int(2), phase(-mu.clone()), phase(mu), int(2)]);
    let (end, tolerance) = (R::pi().mul_pow2(1), ulps::<R>(1000));
    for chebyshev in [
        Chebyshev::on(R::zero()..=end.clone()).tolerance(tolerance.clone()),
        Chebyshev::on(R::zero()..=end.clone()).degree(R::PRECISION as usize),
    ] {
        let curves = chebyshev.expand_hermitian(&family).unwrap();
        let (branch, mus) = (curves.branch(1).unwrap(), grid(&R::zero(), &end, 100));
        let v = branch.eigenvectors(&mus).unwrap();
        for (k, mu) in mus.iter().enumerate().skip(1) {
            assert_below(&size(&(v.column(k) - v.column(k - 1))), &R::ratio(1, 12));
            assert_near(
                &(v[(0, k)].clone() / &v[(1, k)]),
                &phase(mu.clone()),
                &(tolerance.clone() * int::<R>(100)),
            );
        }
    }
}

fn a_branch_point_of_high_order_is_passed<R: Real>() {
    let tolerance = number::<R>(by_precision::<R, _>(["1e-3", "1e-10", "1e-16", "1e-16"]));
    let n = by_precision::<R, _>([4, 8, 4, 3]);
    let curves = on("-0.3", "0.5")
        .tolerance(tolerance.clone())
        .expand(&gallery::jordan::<R>(n).unwrap())
        .unwrap();
    let [point] = curves.branch_points() else { panic!("{:?}", curves.branch_points()) };
    assert!(curves.gaps().is_empty() && point.order() == n);
    assert_near(&point.mu(), &R::zero(), &ulps(100));
    assert_near(
        &curves.branch(0).unwrap().eigenvalue(R::zero()).unwrap(),
        &R::one(),
        &curves.error(),
    );
    for mu in ["-0.3", "-0.01", "0.004", "0.5"].map(number::<R>) {
        let root = |j| {
            ((mu.to_complex().ln() + Complex::new(R::zero(), R::pi() * R::from_int(2 * j)))
                / int::<R>(n as i64))
            .exp()
                + R::one()
        };
        assert_below(
            &mismatch(
                curves.branches().map(|branch| branch.eigenvalue(&mu).unwrap()),
                (0..n as i64).map(root).collect(),
            ),
            &(tolerance.clone() * int::<R>(2)),
        );
    }
}

fn a_root_locus_is_continuous_and_its_branch_point_found<R: Real>() {
    let shift = "0 1 0 0 0; 0 0 1 0 0; 0 0 0 1 0; 0 0 0 0 1";
    let family = Polynomial::new([
        matrix::<R>(&format!("{shift}; 0 -24 -43.6 -39 -11.4")),
        matrix(&format!("{}; -4 -2 -1 0 0", shift.replace('1', "0"))),
    ]);
    let tolerance = number::<R>(by_precision::<R, _>(["1e-3", "1e-11", "1e-14", "1e-14"]));
    let curves = on("0", "200").tolerance(tolerance.clone()).expand(&family).unwrap();
    assert_below(&error_on_grid(&curves, &family, 47), &(tolerance.clone() * int::<R>(10)));
    // The breakaway point is the maximum of μ(s) = −s(s + 4)(s + 6)(s² + 1.4s + 1)/(s² + 2s + 4) on
    // (−4, −1).
    let gain =
        |s: f64| -s * (s + 4.0) * (s + 6.0) * (s * s + 1.4 * s + 1.0) / (s * s + 2.0 * s + 4.0);
    let breakaway = (0..1_000_000).map(|k| gain(-2.3 - 1e-7 * f64::from(k))).fold(0.0, f64::max);
    let [point] = curves.branch_points() else { panic!("{:?}", curves.branch_points()) };
    assert_near(&point.mu(), &R::from_f64(breakaway), &(R::from_f64(1e-11) + ulps::<R>(5000)));
    let mus = grid(&R::zero(), &int(200), 2000);
    for values in curves.branches().map(|branch| branch.eigenvalues(&mus).unwrap()) {
        assert_below(
            &largest(values.windows(2).map(|pair| (pair[1].clone() - &pair[0]).modulus())),
            &R::ratio(3, 5),
        );
    }
}

fn galerkin_converges<R: Real>() {
    let (degree, tolerance) =
        by_precision::<R, _>([(10, "1e-4"), (20, "1e-12"), (20, "1e-12"), (12, "1e-6")]);
    let (family, tolerance) = (gallery::torus::<R>(8).unwrap(), number::<R>(tolerance));
    let curves =
        on("0.25", "1").degree(degree).method(Method::Galerkin).expand_hermitian(&family).unwrap();
    assert_below(&error_on_grid(&curves, &family, 31), &tolerance);
    assert!(
        curves
            .galerkin_outcomes()
            .iter()
            .all(|&outcome| outcome < GalerkinOutcome::KeptCollocation),
        "{:?}",
        curves.galerkin_outcomes()
    );
    assert!(curves.galerkin_outcomes().contains(&GalerkinOutcome::Converged));

    let complex = Polynomial::new([random::<Complex<R>>(3, 1), random(3, 2)]);
    let pencil = gallery::springs_pencil::<Complex<R>>(4).unwrap();
    for (family, chebyshev) in [
        (&complex as &dyn Family<_>, on("0", "0.1").degree(degree)),
        (&pencil, on("0.5", "1").tolerance(tolerance.clone())),
    ] {
        let curves = chebyshev.method(Method::Galerkin).expand(family).unwrap();
        assert_below(&error_on_grid(&curves, family, 11), &(tolerance.clone() * int::<R>(6)));
        assert!(
            curves
                .galerkin_outcomes()
                .iter()
                .all(|&outcome| outcome < GalerkinOutcome::KeptCollocation),
            "{:?}",
            curves.galerkin_outcomes()
        );
    }
}

in_every_precision!(
    torus_meets_tight_tolerances,
    general_and_complex_families_meet_a_tolerance,
    phase_is_smooth_around_a_loop,
    a_branch_point_of_high_order_is_passed,
    a_root_locus_is_continuous_and_its_branch_point_found,
    galerkin_converges,
);

#[test]
fn galerkin_restarts_where_the_paper_diverges() {
    let family = gallery::torus::<f64>(32).unwrap();
    let curves =
        on("0.25", "1").degree(20).method(Method::Galerkin).expand_hermitian(&family).unwrap();
    println!("{:e} {:?}", error_on_grid(&curves, &family, 61), curves.galerkin_outcomes());
    assert_below(&error_on_grid(&curves, &family, 61), &1e-11);
    assert!(curves.galerkin_outcomes().contains(&GalerkinOutcome::Restarted));
}

#[test]
fn galerkin_solves_the_projected_equations() {
    // For 1×1 the solution is the truncated second-kind series: μ³ = U₃/8 + U₁/4 becomes μ/2.
    let cube = Entrywise::<f64>::new(1, |_, _, mu| mu.powi(3));
    let curves = on("-1", "1").degree(2).method(Method::Galerkin).expand_hermitian(&cube).unwrap();
    assert_near(&curves.branch(0).unwrap().eigenvalue(0.8).unwrap(), &0.4, &1e-15);
}

#[test]
fn pairs_that_never_part_need_few_pieces() {
    for n in [64, 128] {
        let family = gallery::torus::<f64>(n).unwrap();
        let curves = on("0.25", "1").tolerance(1e-12).expand_hermitian(&family).unwrap();
        println!("{} pieces, {} solves", curves.pieces().len(), curves.solves());
        assert!(curves.solves() < 500 && curves.gaps().is_empty());
        assert_below(&error_on_grid(&curves, &family, 13), &curves.error());
        curves
            .branches()
            .for_each(|branch| assert_below(&branch.residual(&family, 0.61).unwrap(), &1e-9));
    }
}

#[test]
fn progress_is_reported_and_can_cancel() {
    let (family, mut seen) = (|mu: f64| diagonal([mu.abs(), 5.0]), Vec::new());
    let record = |progress: Progress| {
        seen.push(progress.fraction);
        ControlFlow::Continue(())
    };
    Chebyshev::on(-1.0..=2.0).on_progress(record).expand(&family).unwrap();
    assert!(seen.len() > 10 && seen.is_sorted() && seen.last() == Some(&1.0));
    let stop = |progress: Progress| {
        if progress.solves > 100 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    assert_fails!(Chebyshev::on(-1.0..=2.0).on_progress(stop).expand(&family), Error::Cancelled);
}
