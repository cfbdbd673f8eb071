use crate::support::*;

/// R(μ)·D(μ)·R(μ)⁻¹ for a diagonal of polynomials with integer coefficients. R is orthogonal if
/// `shear` is 0, and makes every branch's vector depend on μ.
fn with_branches<T: Scalar>(branches: &[&[i64]], shear: i64) -> Entrywise<'static, T> {
    let n = branches.len();
    let branches: Vec<Vec<i64>> = branches.iter().map(|branch| branch.to_vec()).collect();
    let (u, w) = (random::<T>(n, 5), random::<T>(n, 6));
    Entrywise::new(n, move |i, j, mu| {
        let axis: Vec<_> = (0..n).map(|k| mu * &w[(k, 0)] / 4 + &u[(k, 0)]).collect();
        let length = axis.iter().fold(Series::zero(), |sum, x| sum + x.conj() * x);
        let reflector = |i: usize, j: usize| {
            Series::constant(int(i64::from(i == j))) - &axis[i] * axis[j].conj() * 2 / &length
        };
        let value =
            |k: usize| branches[k].iter().rev().fold(Series::zero(), |sum, &c| sum * mu + c as i32);
        let entry = |i: usize, j: usize| {
            (0..n).fold(Series::zero(), |sum, k| sum + reflector(i, k) * value(k) * reflector(k, j))
        };
        // (I + shear·e₀·e₁ᵀ)·H·D·H·(I − shear·e₀·e₁ᵀ), from a Hermitian part that is exactly so.
        let symmetric = |i: usize, j: usize| (entry(i, j) + entry(j, i).conj()) / 2;
        let row = |j: usize| {
            if i == 0 { symmetric(0, j) + symmetric(1, j) * shear as i32 } else { symmetric(i, j) }
        };
        if j == 1 { row(1) - row(0) * shear as i32 } else { row(j) }
    })
}

fn groups_split_at_any_order<R: Real>() {
    fn check<T: Scalar>(branches: &[&[i64]]) {
        for shear in [0, 1] {
            let family = with_branches::<T>(branches, shear);
            let taylor = Taylor::<T>::at(T::zero()).order(4);
            let full = taylor.expand(&family).unwrap();
            assert_identities(&full, &family, false, &ulps(3000));
            for series in [full, taylor.values_only().expand(&family).unwrap()] {
                for (branch, expected) in series.branches().zip(branches) {
                    (0..=4).for_each(|k| {
                        assert_near(
                            &branch.coefficients()[k],
                            &int::<T>(expected.get(k).copied().unwrap_or(0)),
                            &ulps(3000),
                        )
                    });
                }
            }
        }
    }
    let cases: [&[&[i64]]; 7] = [
        &[&[1, -1], &[1, 2], &[3]],
        &[&[0, 1, 1, -2], &[0, 1, 1, 1], &[2, 1]],
        &[&[1, 1], &[1, 1], &[4, -1]],
        &[&[0, -1], &[0, 1, -1], &[0, 1, 2, 0, -1], &[0, 1, 2, 0, 3], &[2]],
        &[&[0, 0, -1], &[0], &[0, 0, 1]],
        &[&[1, 1], &[1, 2], &[1, 2]],
        &[&[-1, 1], &[-1, 2], &[1, 0, 1], &[1, 0, 2]],
    ];
    for branches in cases {
        check::<R>(branches);
        check::<Complex<R>>(branches);
    }
}

fn inputs_that_broke_automatic_differentiation<R: Real>() {
    let family =
        Polynomial::new([matrix::<R>("4 0 0; 0 1 0; 0 0 1"), matrix("1 2 3; 4 5 6; 7 8 -9")]);
    let series = Taylor::at(R::zero()).order(2).expand(&family).unwrap();
    assert_near(
        &series.branch(2).unwrap().coefficients()[2],
        &R::ratio(2 * 4 + 3 * 7, 3),
        &ulps(64),
    );
    assert_identities(&series, &family, false, &ulps(100));

    let swap = Polynomial::new([matrix::<R>("1 0; 0 1"), matrix("0 1; 1 0")]);
    for order in [0, 3] {
        let series = Taylor::at(R::zero()).order(order).expand_hermitian(&swap).unwrap();
        for (branch, slope) in series.branches().zip([-1, 1]) {
            let v = branch.eigenvector(R::one()).unwrap();
            assert_near(&(v[0].clone() * &v[1]), &R::ratio(slope, 2), &ulps(8));
            assert_near(
                &branch.eigenvalue(R::one()).unwrap(),
                &int::<R>(if order > 0 { 1 + slope } else { 1 }),
                &ulps(8),
            );
        }
    }
    let zero = Polynomial::new([DMatrix::<R>::zeros(3, 3)]);
    assert_identities(&Taylor::at(R::one()).expand(&zero).unwrap(), &zero, false, &ulps(4));
}

fn gaps_down_to_zero_give_no_nonsense<R: Real>() {
    let gaps = (13..R::PRECISION as i32 + 12)
        .step_by(R::PRECISION as usize / 24)
        .map(|e| R::one().mul_pow2(-e))
        .chain([R::zero()]);
    for gap in gaps {
        let first = rotated(&diagonal([R::one(), R::one() + &gap, int(3)]));
        // A true crossing just beside μ₀ has tame coefficients, and they must be found.
        let crossing = Polynomial::new([first.clone(), rotated(&matrix("-1 0 0; 0 1 1; 0 1 0"))]);
        let series =
            Taylor::at(R::zero()).order(5).with_errors().expand_hermitian(&crossing).unwrap();
        let mu = R::ratio(1, 1000);
        assert_below(
            &mismatch(
                series.branches().map(|branch| branch.eigenvalue(&mu).unwrap()),
                direct(&crossing, &mu),
            ),
            &(mu.powi(6) + ulps::<R>(200)),
        );
        assert_below(
            &largest(series.branches().map(|branch| branch.coefficients()[5].abs())),
            &R::one(),
        );

        // An avoided one has a radius of half the gap, and the estimate must not claim more.
        let avoided = Polynomial::new([first, rotated(&matrix("0 1 0; 1 0 0; 0 0 0"))]);
        let series =
            Taylor::at(R::zero()).order(4).with_errors().expand_hermitian(&avoided).unwrap();
        for mu in [gap.clone().mul_pow2(-4), mu] {
            let estimate = series.branch(1).unwrap().estimate(&mu).unwrap();
            let half = gap.clone().mul_pow2(-1);
            assert_near(
                &estimate.value,
                &(half.hypot(&mu) + half + R::one()),
                &(estimate.error * int::<R>(10)),
            );
        }
    }
}

fn small_eigenvalues_of_a_graded_matrix_stay_apart<R: Real>() {
    let huge = R::one() / R::epsilon();
    for coupling in ["0 1 0; 1 0 0; 0 0 0", "0 2 0; 0.5 0 0; 0 0 0"] {
        let family =
            Polynomial::new([diagonal([int(1), int(2), huge.clone()]), matrix::<R>(coupling)]);
        let series = Taylor::at(R::zero()).order(2).expand(&family).unwrap();
        series
            .branch(0)
            .unwrap()
            .coefficients()
            .iter()
            .zip([1, 0, -1])
            .for_each(|(found, c)| assert_near(found, &int::<R>(c), &ulps(16)));
    }
}

fn defective_groups_are_named_and_spare_the_rest<R: Real>() {
    assert_fails!(
        Taylor::at(R::zero()).expand(&gallery::jordan::<R>(8).unwrap()),
        Error::Defective { .. },
        "[0, 1, 2, 3, 4, 5, 6, 7]",
        "μ = 0.1"
    );
    let family = Polynomial::new([
        rotated(&matrix::<R>("1 1 0 0; 0 1 1 0; 0 0 1 0; 0 0 0 5")),
        rotated(&matrix("0 0 0 0; 0 2 0 0; 1 0 0 0; 0 0 0 3")),
    ]);
    let taylor = Taylor::at(R::zero()).order(3);
    assert_fails!(taylor.expand(&family), Error::Defective { .. }, "[0, 1, 2]");
    for series in [
        taylor.clone().branches([3]).expand(&family).unwrap(),
        taylor.clone().skip_defective().expand(&family).unwrap(),
    ] {
        assert_eq!(series.branches().len(), 1);
        assert_near(
            &series.branch(0).unwrap().eigenvalue(R::one()).unwrap(),
            &int::<R>(8),
            &ulps(300),
        );
    }
    let series = taylor.skip_defective().expand(&family).unwrap();
    let [group] = series.groups() else { panic!("one group") };
    assert!(group.is_defective());
    group
        .sum()
        .iter()
        .zip([3, 2, 0, 0])
        .for_each(|(found, c)| assert_near(found, &int::<R>(c), &ulps(300)));
    let complement = rotated(&diagonal([0, 0, 0, 1].map(int::<R>))).map(|x| x.to_complex());
    group
        .subspace()
        .unwrap()
        .iter()
        .for_each(|basis| assert_below(&size(&(&complement * basis)), &ulps(300)));

    // Branch points that do not show in first order: ±μ^(3/2) and ±μ^(5/2).
    for orders in [
        &["0 0; 0 0", "0 1; 0 0", "0 0; 1 0"][..],
        &["0 1; 0 0", "0 0; 0 0", "0 0; 0 0", "0 0; 0 0", "0 0; 0 0", "0 0; 1 0"],
    ] {
        let family = Polynomial::new(orders.iter().map(|text| rotated(&matrix::<R>(text))));
        assert_fails!(Taylor::at(R::zero()).order(3).expand(&family), Error::Defective { .. });
    }
}

#[track_caller]
fn assert_coefficients<R: Real>(
    series: &TaylorExpansion<Complex<R>>,
    expected: &[&[&str]],
    tolerance: &R,
) {
    assert_eq!(series.branches().len(), expected.len());
    for (branch, expected) in series.branches().zip(expected) {
        for (k, found) in branch.coefficients().iter().enumerate() {
            assert_near(found, &number::<R>(expected.get(k).unwrap_or(&"0")), tolerance);
        }
    }
}

fn jordan_blocks_with_analytic_branches<R: Real>() {
    // Magnons of an antiferromagnet, ±sin μ, at the Goldstone point.
    let magnons = Combination::new()
        .constant(matrix::<R>("1 0; 0 -1"))
        .term(Series::cos, matrix("0 1; -1 0"));
    let series = Taylor::at(R::zero()).order(4).expand(&magnons).unwrap();
    for (branch, sign) in series.branches().zip([-1, 1]) {
        for (found, sixths) in branch.coefficients().iter().zip([0, 6, 0, -1, 0]) {
            assert_near(found, &R::ratio(sign * sixths, 6), &ulps(100));
        }
    }
    assert_identities(&series, &magnons, false, &ulps(300));

    // 1 + 2μ stays a Jordan block of three, and is coupled to 5 − μ.
    let family = Polynomial::new(
        ["1 1 0 0; 0 1 1 0; 0 0 1 0; 0 0 0 5", "2 1 0 1; 0 2 0 1; 0 0 2 1; 0 0 0 -1"]
            .map(|text| rotated(&matrix::<R>(text))),
    );
    let taylor = Taylor::at(R::zero()).order(4);
    let expected: [&[&str]; 4] = [&["1", "2"], &["1", "2"], &["1", "2"], &["5", "-1"]];
    assert_coefficients(
        &taylor.clone().values_only().expand(&family).unwrap(),
        &expected,
        &ulps(300),
    );
    let series = taylor.with_errors().expand(&family).unwrap();
    assert_coefficients(&series, &expected, &ulps(300));
    assert_fails!(
        series.branch(0).unwrap().eigenvector(R::zero()),
        Error::NotComputed { .. },
        "defective"
    );
    assert!(
        series.branch(3).unwrap().eigenvector(R::zero()).is_ok() && series.unreliable().is_empty()
    );
    assert_below(&series.branch(0).unwrap().errors().unwrap()[1], &ulps(100_000));
}

fn the_caller_sets_what_counts_as_equal<R: Real>() {
    // A Dirac point whose A₀ is all rounding, beside a band 2⁻⁶ away.
    let mut first = random::<R>(3, 1).map(|x| x * ulps::<R>(1000));
    for first in [first.clone(), {
        first += first.transpose();
        first
    }] {
        let first = first + matrix::<R>("0 0 0; 0 0 0; 0 0 0.015625");
        let family = Polynomial::new([first, matrix("0 1 0; 1 0 0; 0 0 0")]);
        let taylor = Taylor::at(R::zero()).order(1);
        assert!(taylor.expand(&family).unwrap().groups().is_empty());
        let series = taylor.clone().equal_within(ulps::<R>(10_000)).expand(&family).unwrap();
        assert_coefficients(&series, &[&["0", "-1"], &["0", "1"], &["0.015625"]], &ulps(20_000));
        assert_fails!(
            taylor.equal_within(-R::one()).expand(&family),
            Error::InvalidArgument { .. }
        );
    }
}

fn analytic_branches_whose_vectors_meet<R: Real>() {
    // [0 μ; μ³ 0] has the eigenvalues ±μ².
    let family = Polynomial::new(
        ["0 0; 0 0", "0 1; 0 0", "0 0; 0 0", "0 0; 1 0"].map(|text| rotated(&matrix::<R>(text))),
    );
    let series = Taylor::at(R::zero()).order(4).expand(&family).unwrap();
    assert_identities(&series, &family, false, &ulps(300));
    series.branches().zip([-1, 1]).for_each(|(branch, sign)| {
        assert_near(&branch.eigenvalue(R::one()).unwrap(), &int::<R>(sign), &ulps(300))
    });
}

fn a_short_series_says_what_it_lacks<R: Real>() {
    let family = TruncatedSeries::from_coefficients(
        R::zero(),
        [matrix::<R>("1 0; 0 1"), matrix("0 1; 1 0"), matrix("1 0; 0 0")],
    );
    let taylor = Taylor::at(R::zero()).order(2);
    assert_fails!(taylor.expand(&family), Error::TooFewOrders { needed: 3, available: 2, .. });
    assert_near(
        &taylor.values_only().expand(&family).unwrap().branch(0).unwrap().coefficients()[2],
        &R::ratio(1, 2),
        &ulps(8),
    );
}

fn torus_at_zero_and_at_its_crossing<R: Real>() {
    let family = gallery::torus::<R>(8).unwrap();
    let curves = Chebyshev::on(R::ratio(1, 5)..=R::ratio(1, 4))
        .tolerance(ulps(200))
        .expand_hermitian(&family)
        .unwrap();
    let exact = curves
        .branch(3)
        .unwrap()
        .crossings(&curves.branch(4).unwrap(), curves.interval())
        .unwrap()
        .remove(0);
    assert_near(&exact, &number::<R>("0.23488"), &number("3e-5"));
    for center in [R::zero(), R::one().mul_pow2(-17), exact, number("0.23488")] {
        let series = Taylor::at(&center).order(7).expand_hermitian(&family).unwrap();
        let mu = center + R::ratio(1, 200);
        assert_below(
            &mismatch(
                series.branches().map(|branch| branch.eigenvalue(&mu).unwrap()),
                direct(&family, &mu),
            ),
            &(number::<R>("1e-11") + ulps::<R>(400)),
        );
    }
}

in_every_precision!(
    groups_split_at_any_order,
    inputs_that_broke_automatic_differentiation,
    gaps_down_to_zero_give_no_nonsense,
    small_eigenvalues_of_a_graded_matrix_stay_apart,
    defective_groups_are_named_and_spare_the_rest,
    analytic_branches_whose_vectors_meet,
    jordan_blocks_with_analytic_branches,
    the_caller_sets_what_counts_as_equal,
    a_short_series_says_what_it_lacks,
    torus_at_zero_and_at_its_crossing,
);

#[test]
fn large_tori_with_unresolvable_pairs() {
    for n in [32, 64, 128, 256] {
        let family = gallery::torus::<f64>(n).unwrap();
        let independent = family
            .matrix(&0.22)
            .unwrap()
            .symmetric_eigenvalues()
            .iter()
            .map(f64::to_complex)
            .collect::<Vec<_>>();
        for taylor in [Taylor::at(0.2), Taylor::at(0.2).values_only()] {
            let series = taylor.order(7).expand_hermitian(&family).unwrap();
            assert_below(
                &mismatch(
                    series.branches().map(|branch| branch.eigenvalue(0.22).unwrap()),
                    independent.clone(),
                ),
                &1e-8,
            );
        }
    }
}
