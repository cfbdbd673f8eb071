use crate::support::*;

/// A family and a centre, by name or by seed, in any precision.
fn case<R: Real>(index: u64) -> (Box<dyn Family<Complex<R>>>, Complex<R>) {
    let real = |a: DMatrix<R>| a.map(Complex::from_real);
    let (n, seeds) = (3 + index as usize % 6, [index, 100 + index, 200 + index]);
    let (family, center): (Box<dyn Family<Complex<R>>>, _) = match index {
        0 => (Box::new(gallery::torus(8).unwrap()), "0.2"),
        1 => (Box::new(gallery::springs(8).unwrap()), "0.8"),
        2 => (Box::new(gallery::jordan(8).unwrap()), "0.2"),
        3 => (Box::new(gallery::springs_pencil(8).unwrap()), "0.8"),
        4 => (Box::new(gallery::torus(8).unwrap()), "0"),
        5 => (Box::new(gallery::torus(12).unwrap()), "0.7"),
        _ if index.is_multiple_of(4) => {
            (Box::new(Polynomial::new(seeds.map(|seed| real(hermitian(n, seed))))), "0.3")
        }
        _ if index % 4 == 1 => {
            (Box::new(Polynomial::new(seeds.map(|seed| real(random(n, seed))))), "0")
        }
        _ if index % 4 == 2 => (
            Box::new(
                Combination::new()
                    .constant(hermitian(n, index))
                    .term(Series::exp, hermitian(n, seeds[1])),
            ),
            "0.1",
        ),
        _ => (Box::new(Polynomial::new(seeds.map(|seed| random(n, seed)))), "-0.7"),
    };
    (family, Complex::from_real(number(center)))
}

fn estimates_against<R: Real, Wide: Real>() {
    let (mut ratios, mut at_points) = (Vec::new(), Vec::new());
    for index in 0..30 {
        let order = if index == 0 { by_precision::<R, _>([16, 36, 64, 64]) } else { 12 };
        let ((family, center), (wide_family, wide_center)) =
            (case::<R>(index), case::<Wide>(index));
        let series = Taylor::at(&center).order(order).with_errors().expand(&family).unwrap();
        let truth =
            Taylor::at(&wide_center).order(order + 12).values_only().expand(&wide_family).unwrap();
        for (branch, truth) in series.branches().zip(truth.branches()) {
            let ratio = |value: &Complex<R>, exact: &Complex<Wide>, error: &R| {
                assert!(error.is_finite(), "case {index}: the estimate for {value} is {error}");
                match (value.to_precision::<Wide>() - exact).modulus() {
                    actual if actual.is_zero() => f64::INFINITY,
                    actual => (error.convert::<Wide>() / actual).to_f64(),
                }
            };
            ratios.extend((0..=order).map(|k| {
                ratio(
                    &branch.coefficients()[k],
                    &truth.coefficients()[k],
                    &branch.errors().unwrap()[k],
                )
            }));
            for e in [-1, -3, -8] {
                let mu = center.clone() + branch.radius().min(R::one()).mul_pow2(e);
                let estimate = branch.estimate(&mu).unwrap();
                at_points.push(ratio(
                    &estimate.value,
                    &truth.eigenvalue_at(mu.to_precision::<Wide>()).unwrap(),
                    &estimate.error,
                ));
            }
        }
    }
    for (what, mut ratios) in [("coefficients", ratios), ("values", at_points)] {
        ratios.sort_by(f64::total_cmp);
        let (missed, median) =
            (ratios.partition_point(|&ratio| ratio < 1.0), ratios[ratios.len() / 2]);
        println!(
            "{} bits, {what}: {missed} of {} above the estimate, median overestimate \
             {median:.0}×",
            R::PRECISION,
            ratios.len()
        );
        assert!(ratios.iter().all(|&ratio| ratio >= 1.0) && median < 1000.0);
    }
}

#[test]
fn estimates_cover_the_true_errors() {
    estimates_against::<f32, Dd>();
    #[cfg(not(feature = "mpfr"))]
    estimates_against::<f64, Dd>();
    #[cfg(feature = "mpfr")]
    estimates_against::<f64, Mp<256>>();
    #[cfg(feature = "mpfr")]
    estimates_against::<Dd, Mp<256>>();
}

#[test]
fn estimates_cover_a_narrow_bordered_matrix() {
    let taylor = Taylor::at(0.2).order(16).solve_in::<f32>().with_errors();
    let series = taylor.expand_hermitian(&gallery::torus::<f64>(8).unwrap()).unwrap();
    for (branch, exact) in series.branches().zip(reference::<f64>("torus8_at_0.2")) {
        for (k, error) in branch.errors().unwrap().iter().enumerate() {
            assert!(error.is_finite());
            assert_near(&branch.coefficients()[k], &exact[k], error);
        }
    }
}

#[test]
fn estimates_allow_for_a_coupling_near_rounding() {
    for roundings in [1, 4, 8, 64] {
        let mut first = matrix::<f64>("0.3 0 0; 0 0.301 0; 0 0 1");
        (first[(0, 1)], first[(1, 0)]) = (ulps(roundings), ulps(roundings));
        let matrices = [first, matrix("1 0 0.5; 0 0 0; 0.5 0 0.3")].map(|a| rotated(&a));
        let wide = Polynomial::new(matrices.clone().map(|a| a.map(Dd::from)));
        let truth = Taylor::at(Dd::from(0)).order(16).expand_hermitian(&wide).unwrap();
        let taylor = Taylor::at(0.0).order(16).with_errors();
        let series = taylor.expand_hermitian(&Polynomial::new(matrices)).unwrap();
        for (branch, truth) in series.branches().zip(truth.branches()) {
            for (k, error) in branch.errors().unwrap().iter().enumerate() {
                assert!(error.is_finite());
                let exact = truth.coefficients()[k].to_f64();
                assert_near(&branch.coefficients()[k], &exact, error);
            }
        }
    }
}

fn radii_match_known_singularities<R: Real>() {
    let taylor = Taylor::at(R::ratio(1, 5)).order(16).with_errors();
    for branch in taylor.expand(&gallery::jordan::<R>(8).unwrap()).unwrap().branches() {
        assert_near(&branch.radius(), &R::ratio(1, 5), &R::ratio(1, 30));
        assert!(!branch.estimate(R::ratio(1, 2)).unwrap().error.is_finite());
    }
    // ±√(1 + μ²), and then two straight lines.
    let hyperbola = taylor
        .expand_hermitian(&Polynomial::new([matrix::<R>("1 0; 0 -1"), matrix("0 1; 1 0")]))
        .unwrap();
    assert_near(&hyperbola.branch(0).unwrap().radius(), &R::ratio(26, 25).sqrt(), &R::ratio(1, 5));
    let lines = taylor
        .expand_hermitian(&Polynomial::new([matrix::<R>("1 0; 0 -1"), matrix("1 0; 0 2")]))
        .unwrap();
    let line = lines.branch(1).unwrap();
    assert!(!line.radius().is_finite() && line.useful_order().unwrap() == 1);
    assert_below(&line.estimate(int::<R>(3)).unwrap().error, &ulps(4000));
}

in_every_precision!(radii_match_known_singularities);

#[test]
fn the_best_truncation_leaves_out_lost_orders() {
    let (family, expected) = (gallery::torus::<f64>(8).unwrap(), reference::<f64>("torus8_at_0.2"));
    let series = Taylor::at(0.2).order(40).with_errors().expand_hermitian(&family).unwrap();
    let branch = series.branch(3).unwrap();
    let useful = branch.useful_order().unwrap();
    assert!(
        (16..27).contains(&useful)
            && (branch.coefficients()[useful] / expected[3][useful] - 1.0).abs() < 1.0
    );
    let exact: f64 = expected[3].iter().rev().fold(0.0, |sum, c| sum * 0.2 + c);
    let estimate = branch.estimate(0.4).unwrap();
    assert!((estimate.value - exact).abs() <= estimate.error && estimate.error < 1e-5);
    assert!((branch.eigenvalue(0.4).unwrap() - exact).abs() > 1e-3);
    let vector_errors = branch.vector_errors().unwrap();
    assert!(vector_errors[0] < 1e-10 && vector_errors[30] > 1.0);
}

enum Stated {
    Torus(usize),
    /// ±√(1 + μ²) in a rotated basis: every odd coefficient is zero.
    Hyperbola,
    /// Eigenvalues that `f64` takes for equal.
    NarrowGap,
    /// Eigenvalues that `Dd` takes for equal too, though their coupling is there to see.
    TinyCoupling,
    /// The eigenvalue −1.59999999424e-16 beside 3.
    Graded,
}

impl AnyPrecision for Stated {
    type Entry<R: Real> = R;

    fn family<R: Real>(&self) -> Result<impl Family<R>> {
        let pair = |first: &str| {
            Box::new(Polynomial::new([rotated(&matrix::<R>(first)), rotated(&matrix("0 1; 1 0"))]))
        };
        Ok(match self {
            Self::Torus(_) => Box::new(gallery::torus(8)?) as Box<dyn Family<R>>,
            Self::TinyCoupling => {
                Box::new(Polynomial::new([matrix::<R>("1 1e-40; 1e-40 1"), matrix("1 0; 0 -1")]))
            }
            Self::Graded => Box::new(Polynomial::new([matrix::<R>(
                "3e-8 3e-12 2e-4; 3e-12 2e-16 3e-8; 2e-4 3e-8 3",
            )])),
            Self::Hyperbola => pair("1 0; 0 -1"),
            Self::NarrowGap => pair("1 0; 0 1.00000000000000000001"),
        })
    }

    fn taylor<R: Real>(&self) -> Result<Taylor<R>> {
        Ok(match self {
            Self::Torus(order) => Taylor::at(R::ratio(1, 5)).order(*order),
            _ => Taylor::at(R::zero()).order(4),
        })
    }
}

#[test]
fn automatic_precision_stops_at_the_first_that_suffices() {
    let expected = reference::<f64>("torus8_at_0.2");
    for (order, digits, precision) in
        [(4, 8, Precision::F64), (20, 15, Precision::Dd), (64, 15, Precision::Mp(256))]
    {
        let found = Digits::new(digits).expand::<f64, _>(&Stated::Torus(order));
        if precision > Precision::Dd && !cfg!(feature = "mpfr") {
            assert_fails!(found, Error::NeedsPrecision { bits: 140..400, .. }, "mpfr");
            continue;
        }
        let found = found.unwrap();
        assert_eq!(found.precision, precision);
        for (branch, expected) in found.expansion.branches().zip(&expected) {
            branch.coefficients().iter().zip(expected).for_each(|(c, exact)| {
                assert_near(c, exact, &(exact.abs() * 0.1f64.powi(digits as i32)))
            });
        }
    }
    let even = Digits::new(10).expand::<f64, _>(&Stated::Hyperbola).unwrap();
    assert_eq!(
        (even.precision, even.expansion.branch(0).unwrap().coefficients()[3].re),
        (Precision::F64, 0.0)
    );
    match Digits::new(10).expand::<f64, _>(&Stated::TinyCoupling) {
        Ok(found) => {
            assert_near(&found.expansion.branch(1).unwrap().coefficients()[2], &5e39, &5e29)
        }
        Err(error) => {
            assert!(matches!(error, Error::NeedsPrecision { .. }) && !cfg!(feature = "mpfr"))
        }
    }
    // Where the first precision tried may also be the last.
    match Digits::new(16).expand::<Dd, _>(&Stated::TinyCoupling) {
        Ok(found) => assert_near(
            &found.expansion.branch(1).unwrap().coefficients()[2],
            &number::<Dd>("5e39"),
            &number("5e23"),
        ),
        Err(error) => {
            assert!(matches!(error, Error::NeedsPrecision { .. }) && !cfg!(feature = "mpfr"))
        }
    }
    assert!(Digits::new(16).expand::<Dd, _>(&Stated::Hyperbola).is_ok());
    let graded = Digits::new(10).expand::<f64, _>(&Stated::Graded).unwrap();
    assert_near(
        &graded.expansion.branch(0).unwrap().coefficients()[0],
        &-1.599_999_994_24e-16,
        &2e-26,
    );
    let narrow = Digits::new(4).expand::<f64, _>(&Stated::NarrowGap);
    if cfg!(feature = "mpfr") {
        assert_near(&narrow.unwrap().expansion.branch(1).unwrap().coefficients()[2], &1e20, &1e16);
    } else {
        assert_fails!(narrow, Error::NeedsPrecision { .. }, "mpfr");
    }
    assert_fails!(
        Digits::new(20).expand::<f64, _>(&Stated::Hyperbola),
        Error::NeedsPrecision { .. },
        "output type"
    );
    assert_fails!(
        Digits::new(5000).expand::<f64, _>(&Stated::Hyperbola),
        Error::NeedsPrecision { bits: 16_600.., .. }
    );
}

/// Every estimate is finite and at least the true error.
fn assert_covered(narrow: &[DMatrix<f64>; 2], order: usize) {
    let wide = Polynomial::new(narrow.iter().map(|a| a.map(Dd::from)));
    let series = Taylor::at(0.0)
        .order(order)
        .with_errors()
        .expand(&Polynomial::new(narrow.clone()))
        .unwrap();
    let truth = Taylor::at(Dd::from(0)).order(order).expand(&wide).unwrap();
    for (branch, truth) in series.branches().zip(truth.branches()) {
        for (k, error) in branch.errors().unwrap().iter().enumerate() {
            assert!(error.is_finite());
            let exact = truth.coefficients()[k].to_precision::<f64>();
            assert_near(&branch.coefficients()[k], &exact, error);
        }
    }
}

#[test]
fn estimates_hold_for_close_pairs_and_graded_matrices() {
    for e in 5..14 {
        let first = matrix::<f64>("1 0; 0 1") + matrix::<f64>("0 1; 1 0") * 0.1f64.powi(e);
        assert_covered(&[first, matrix("1 0; 0 -1")], 4);
    }
    let mut chain = DMatrix::from_fn(90, 90, |i, j| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)]);
    chain[(0, 0)] = 1e11;
    assert_covered(&[chain, diagonal(random::<f64>(90, 1).column(0).iter().copied())], 2);
}

/// D₁·R·D₂ for random R, with powers of two that span up to twice the precision.
fn graded<R: Real>(seed: u64) -> [DMatrix<R>; 2] {
    let draws = random::<f64>(3, 5000 + seed);
    let exponent =
        |i: usize, side| ((draws[(i, side)] - 1.0) * f64::from(R::PRECISION) / 2.0) as i32;
    [seed, 2000 + seed].map(|own| {
        let (entries, side) = if seed.is_multiple_of(3) {
            (hermitian::<R>(3, own), 0)
        } else {
            (random(3, own), seed as usize % 3 - 1)
        };
        DMatrix::from_fn(3, 3, |i, j| {
            entries[(i, j)].clone().mul_pow2(exponent(i, 0) + exponent(j, side))
        })
    })
}

fn graded_estimates_against<R: Real, Wide: Real>() {
    let mut misses = Vec::new();
    for seed in 0..870 {
        let matrices = graded::<R>(seed);
        let wide = Polynomial::new(matrices.iter().map(|a| a.map(|x| x.convert::<Wide>())));
        let truth = Taylor::at(Wide::zero()).order(2).expand(&wide).unwrap();
        let series =
            Taylor::at(R::zero()).order(2).with_errors().expand(&Polynomial::new(matrices));
        for branch in series.unwrap_or_else(|error| panic!("seed {seed}: {error}")).branches() {
            let found: Vec<_> =
                branch.coefficients().iter().map(|c| c.to_precision::<Wide>()).collect();
            let error = |exact: &TaylorBranch<'_, Complex<Wide>>, k: usize| {
                (found[k].clone() - &exact.coefficients()[k]).modulus()
            };
            let exact = truth
                .branches()
                .min_by(|a, b| error(a, 0).partial_cmp(&error(b, 0)).unwrap())
                .unwrap();
            let estimates = branch.errors().unwrap();
            let covered = (0..=2).all(|k| error(&exact, k) <= estimates[k].convert::<Wide>());
            // The entries fix these eigenvalues to nearly all their digits.
            if !covered
                || estimates[0] > branch.coefficients()[0].modulus() * R::epsilon().mul_pow2(24)
            {
                misses.push((
                    seed,
                    [0, 1, 2].map(|k| error(&exact, k).to_f64() / estimates[k].to_f64()),
                ));
            }
        }
    }
    assert!(misses.is_empty(), "{} bits: {misses:?}", R::PRECISION);
}

#[test]
fn estimates_hold_on_graded_families() {
    graded_estimates_against::<f32, Dd>();
    graded_estimates_against::<f64, Dd>();
}
