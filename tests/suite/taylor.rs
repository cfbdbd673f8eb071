use crate::support::*;

fn limits<R: Real>() -> (usize, R) {
    let (order, tolerance) =
        by_precision::<R, _>([(6, "1e-4"), (10, "1e-12"), (30, "1e-22"), (64, "1e-68")]);
    (order, number(tolerance))
}

fn torus<R: Real>() -> (Taylor<R>, Entrywise<'static, R>) {
    (Taylor::at(number::<R>("0.2")), gallery::torus(8).unwrap())
}

fn torus_matches_its_reference_and_trace<R: Real>() {
    let ((order, tolerance), (taylor, family), expected) =
        (limits::<R>(), torus::<R>(), reference::<R>("torus8_at_0.2"));
    for taylor in [taylor.clone(), taylor.values_only()] {
        let series = taylor.order(order).expand_hermitian(&family).unwrap();
        for k in 0..=order {
            assert_below(&relative_error(&series, &expected, k), &tolerance);
            let sum =
                series.branches().fold(R::zero(), |sum, branch| sum + &branch.coefficients()[k]);
            assert_near(
                &sum,
                &int::<R>(if k == 0 { 8 } else { 0 }),
                &(largest(expected.iter().map(|branch| branch[k].abs())) * &tolerance),
            );
        }
    }
}

fn springs_match_their_reference<R: Real>() {
    let ((order, tolerance), expected) = (limits::<R>(), reference::<R>("springs8_at_0.8"));
    let taylor = Taylor::at(number::<R>("0.8")).order(order.min(40));
    let standard = taylor.expand(&gallery::springs::<R>(8).unwrap()).unwrap();
    let pencil = taylor.expand_hermitian(&gallery::springs_pencil::<R>(8).unwrap()).unwrap();
    for k in 0..=standard.order() {
        assert_below(&relative_error(&standard, &expected, k), &tolerance);
        assert_below(&relative_error(&pencil, &expected, k), &tolerance);
    }
}

fn jordan_matches_its_closed_form<R: Real>() {
    let (order, tolerance) = limits::<R>();
    for center in
        [Complex::new(R::ratio(1, 5), R::zero()), Complex::new(R::ratio(-1, 5), R::ratio(1, 10))]
    {
        let series = Taylor::at(&center)
            .order(order)
            .expand(&gallery::jordan::<Complex<R>>(8).unwrap())
            .unwrap();
        let closed_form = |branch: TaylorBranch<'_, Complex<R>>| {
            let guess = branch.coefficients()[0].clone() - R::one();
            let roots = (0..8).map(|j| {
                ((center.ln() + Complex::new(R::zero(), R::pi() * R::from_int(2 * j)))
                    / int::<R>(8))
                .exp()
            });
            let mut terms: Vec<_> =
                roots.filter(|root| (root - &guess).modulus() < R::ratio(1, 10)).collect();
            (0..order as i64).for_each(|k| {
                terms.push(terms[k as usize].clone() / &center * (R::ratio(1 - 8 * k, 8 * k + 8)))
            });
            terms[0] += R::one();
            terms
        };
        let expected: Vec<_> = series.branches().map(closed_form).collect();
        (0..=order).for_each(|k| assert_below(&relative_error(&series, &expected, k), &tolerance));
        assert!(
            expected.windows(2).all(|pair| pair[0][0].re <= pair[1][0].re.clone() + ulps::<R>(16)
                && pair[0][0] != pair[1][0])
        );
    }
}

fn identities_hold_order_by_order<R: Real>() {
    fn check<T: Scalar>(n: usize) {
        let center = T::from_real(Real::ratio(3, 10));
        let general = Polynomial::new([1, 2, 3].map(|seed| random::<T>(n, seed)));
        assert_identities(
            &Taylor::at(&center).order(5).expand(&general).unwrap(),
            &general,
            false,
            &ulps(30 * n as i64),
        );
        let symmetric =
            Combination::new().constant(hermitian::<T>(n, 4)).term(Series::sin, hermitian(n, 5));
        assert_identities(
            &Taylor::at(&center).order(5).expand_hermitian(&symmetric).unwrap(),
            &symmetric,
            false,
            &ulps(30 * n as i64),
        );
    }
    for n in [1, 2, by_precision::<R, _>([40, 70, 35, 9])] {
        check::<R>(n);
        check::<Complex<R>>(n);
    }
    // ForwardDiff.jl got the complex vectors of this one wrong from order 2.
    let family = Polynomial::new([
        matrix::<R>("0.5 -1.3 0.2 0.9; 1.1 0.4 -0.6 0.2; 0.3 0.7 2 -1.1; 0.4 -0.2 1.3 0.8"),
        random(4, 6),
    ]);
    assert_identities(
        &Taylor::at(R::zero()).order(6).expand(&family).unwrap(),
        &family,
        false,
        &ulps(100),
    );
}

fn wigner_agrees_with_the_full_recurrence<R: Real>() {
    let family = Polynomial::new((0..9).map(|seed| hermitian::<Complex<R>>(6, seed)));
    let full = Taylor::at(R::zero()).order(9).expand_hermitian(&family).unwrap();
    let expected: Vec<_> = full.branches().map(|branch| branch.coefficients().to_vec()).collect();
    for order in 0..=9 {
        let series =
            Taylor::at(R::zero()).order(order).values_only().expand_hermitian(&family).unwrap();
        (0..=order).for_each(|k| assert_below(&relative_error(&series, &expected, k), &ulps(2000)));
    }
}

fn chosen_branches_match_the_reference<R: Real>() {
    let ((taylor, family), all, tolerance) =
        (torus::<R>(), reference::<R>("torus8_at_0.2"), limits::<R>().1);
    let taylor = taylor.order(5);
    let by_index = taylor.clone().branches([7, 2]).expand_hermitian(&family).unwrap();
    assert_eq!(by_index.branches().map(|branch| branch.position()).collect::<Vec<_>>(), [2, 7]);
    let near = taylor.clone().nearest(&all[5][0], 2).expand(&family).unwrap();
    let rough =
        by_index.branch(1).unwrap().eigenvector(number::<R>("0.2001")).unwrap() * int::<R>(-3);
    let supplied = taylor
        .eigenpair(all[7][0].clone() + R::ratio(1, 1000), &rough)
        .expand_hermitian(&family)
        .unwrap();
    for k in 0..=5 {
        assert_below(&relative_error(&by_index, &[all[2].clone(), all[7].clone()], k), &tolerance);
        assert_below(&relative_error(&near, &all[5..7], k), &tolerance);
        assert_below(&relative_error(&supplied, &all[7..], k), &tolerance);
    }
    let general = Polynomial::new([random::<R>(7, 1), random(7, 2)]);
    for branch in Taylor::at(R::zero()).order(0).expand(&general).unwrap().branches() {
        let supplied = Taylor::at(R::zero())
            .order(4)
            .eigenpair(&branch.coefficients()[0], &branch.eigenvector(R::zero()).unwrap())
            .expand(&general)
            .unwrap();
        assert_identities(&supplied, &general, false, &ulps(200));
    }
}

fn refinement_recovers_the_working_precision<R: Real>() {
    let (taylor, family) = torus::<R>();
    let series = taylor.order(6).solve_in::<f32>().refined().expand_hermitian(&family).unwrap();
    (0..=6).for_each(|k| {
        assert_below(
            &relative_error(&series, &reference::<R>("torus8_at_0.2"), k),
            &limits::<R>().1,
        )
    });
    let general = Polynomial::new([random::<R>(7, 1), random(7, 2)]);
    assert_identities(
        &Taylor::at(R::zero()).order(4).solve_in::<f32>().refined().expand(&general).unwrap(),
        &general,
        false,
        &ulps(200),
    );
}

fn extreme_scales_and_sizes<R: Real>() {
    for e in [R::MAX_EXPONENT.min(900) - 25, 45 - R::MAX_EXPONENT.min(900)] {
        for seeds in [[random::<R>(5, 1), random(5, 2)], [hermitian(5, 1), hermitian(5, 2)]] {
            let family = Polynomial::new(seeds.map(|a| a.map(|x| x.mul_pow2(e))));
            assert_identities(
                &Taylor::at(R::zero()).order(3).expand(&family).unwrap(),
                &family,
                false,
                &ulps(200),
            );
        }
    }
    let empty = Polynomial::new([DMatrix::<R>::zeros(0, 0)]);
    assert_eq!(Taylor::at(R::zero()).with_errors().expand(&empty).unwrap().branches().len(), 0);
    assert_eq!(Chebyshev::on(R::zero()..=R::one()).expand(&empty).unwrap().branches().len(), 0);
}

in_every_precision!(
    torus_matches_its_reference_and_trace,
    springs_match_their_reference,
    jordan_matches_its_closed_form,
    identities_hold_order_by_order,
    wigner_agrees_with_the_full_recurrence,
    chosen_branches_match_the_reference,
    refinement_recovers_the_working_precision,
    extreme_scales_and_sizes,
);

#[test]
fn f64_loses_the_torus_by_order_30_and_single_precision_e_sooner() {
    let ((taylor, family), expected) = (torus::<f64>(), reference::<f64>("torus8_at_0.2"));
    let lost = |series: TaylorExpansion<f64>| {
        (0..=30).find(|&k| relative_error(&series, &expected, k) > 1.0).unwrap()
    };
    let taylor = taylor.order(30);
    assert!(
        lost(taylor.clone().solve_in::<f32>().expand_hermitian(&family).unwrap())
            < lost(taylor.expand_hermitian(&family).unwrap())
    );
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    let family = Polynomial::new([hermitian::<Dd>(140, 1), hermitian(140, 2) / Dd::from_int(100)]);
    let on = |threads| {
        let both = || {
            (
                Taylor::at(Dd::from_int(0)).order(2).expand_hermitian(&family).unwrap(),
                Chebyshev::on(Dd::from_int(0)..=Dd::from_int(1))
                    .degree(2)
                    .expand_hermitian(&family)
                    .unwrap(),
            )
        };
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(both)
    };
    assert!(on(1) == on(3));
}
