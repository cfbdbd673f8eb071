//! Taylor series in several parameters.

use crate::support::*;

/// A dense family that uses every kind of formula.
fn waves<T: Scalar>(n: usize, part: fn(usize, u64) -> DMatrix<T>) -> MultiFamily<'static, T> {
    MultiFamily::new(3)
        .constant(diagonal((0..n as i64).map(|k| int::<T>(8 * k))) + part(n, 1))
        .term(|p| (&p[0] * &p[1]).exp() + p[2].sin(), part(n, 2))
        .term(
            |p| {
                (&p[0] + &p[2] + 4).sqrt() / (&p[1] + 3)
                    + (&p[1] * &p[2] / 4).tanh() * (&p[0] + 2).ln()
            },
            part(n, 3),
        )
}

fn center<T: Scalar>() -> [T; 3] {
    [1, -2, 3].map(|k| T::from_real(T::Real::ratio(k, 10)))
}

/// The coefficients along center + t·direction.
fn along<L: Scalar>(exponents: &[Vec<usize>], coefficients: &[L], direction: &[L::Real]) -> Vec<L> {
    let mut sums = vec![L::zero(); exponents.last().unwrap().iter().sum::<usize>() + 1];
    for (powers, own) in exponents.iter().zip(coefficients) {
        let weight = powers
            .iter()
            .zip(direction)
            .fold(int::<L::Real>(1), |product, (&power, x)| product * x.powi(power as i32));
        sums[powers.iter().sum::<usize>()] += own.clone() * L::from_real(weight);
    }
    sums
}

fn assert_lines_agree<T: Scalar>(
    family: &MultiFamily<'_, T>,
    taylor: &MultiTaylor<T>,
    line: Taylor<T>,
    roundings: i64,
) {
    let series = taylor.expand(family).unwrap();
    let center: Vec<_> = series.center().iter().cloned().map(T::from_complex).collect();
    for seed in [5, 6] {
        let direction: Vec<_> =
            random::<T::Real>(3, seed).iter().take(center.len()).cloned().collect();
        let end: Vec<_> = center
            .iter()
            .zip(&direction)
            .map(|(own, step)| T::from_real(step.clone()) + own)
            .collect();
        let expected =
            line.clone().order(series.order()).expand(&family.line(&center, &end)).unwrap();
        assert_eq!(expected.branches().len(), series.sheets().len());
        for (k, branch) in expected.branches().enumerate() {
            let allowed = ulps::<T::Real>(roundings) * size(branch.coefficients());
            for (found, expected) in
                along(series.exponents(), &series.coefficients(k).unwrap(), &direction)
                    .iter()
                    .zip(branch.coefficients())
            {
                assert_near(found, expected, &allowed);
            }
        }
    }
}

fn lines_agree_with_one_parameter<R: Real>() {
    let (taylor, line) = (MultiTaylor::<R>::at(center::<R>()).order(5), Taylor::<R>::at(R::zero()));
    let mass = |family: MultiFamily<'static, R>| {
        family
            .mass_constant(DMatrix::identity(4, 4) * int::<R>(9))
            .mass_term(|p| p[1].cos(), hermitian::<R>(4, 7))
    };
    for family in [waves(4, hermitian::<R>), waves(4, random::<R>), mass(waves(4, hermitian::<R>))]
    {
        assert_lines_agree(&family, &taylor, line.clone(), 500);
        assert_lines_agree(
            &family,
            &taylor.clone().values_only().lowest(2),
            line.clone().lowest(2),
            500,
        );
    }
    let entries = MultiFamily::<R>::entrywise(3, 3, |i, j, p| {
        (&p[i] * &p[j] / 3).cos() + (i * j * usize::from(i == j)) as i32 * 3
    });
    assert_lines_agree(&entries, &taylor.clone().values_only(), line.clone(), 500);

    let rotor = MultiFamily::<R>::new(3)
        .lambda_term(|lambda, _| lambda * lambda, matrix::<R>("1 0; 0 2"))
        .lambda_term(|lambda, p| lambda * &p[0], matrix::<R>("0.1 1; -1 0"))
        .lambda_term(|_, p| (&p[1] * &p[2]).exp(), matrix::<R>("1 0; 0 9"));
    assert_lines_agree(&rotor, &taylor, line.clone(), 2000);
    let delayed =
        rotor.lambda_term(|lambda, p| (-lambda * &p[2]).exp() / 5, matrix::<R>("1 1; 0 1"));
    assert_lines_agree(
        &delayed,
        &taylor.nearest(Complex::<R>::i(), 2),
        line.nearest(Complex::<R>::i(), 2),
        2000,
    );
}

/// A(x, y) = A₀ + exp(x + y)·A₁, whose trace has the coefficients tr A₁/(i!·j!).
fn coefficients_sum_to_the_traces<R: Real>() {
    let (first, second) =
        (diagonal([0, 9, 18].map(int::<Complex<R>>)) + random(3, 1), random::<Complex<R>>(3, 2));
    let trace = (0..3).fold(int::<Complex<R>>(0), |sum, k| sum + &second[(k, k)]);
    let family = MultiFamily::new(2).constant(first).term(|p| (&p[0] + &p[1]).exp(), second);
    let center = [Complex::<R>::i(), -Complex::<R>::i()];
    let series = MultiTaylor::<Complex<R>>::at(center)
        .order(by_precision::<R, _>([6, 12, 24, 24]))
        .with_errors()
        .expand(&family)
        .unwrap();
    let (all, factorial): (Vec<_>, _) =
        ((0..3).map(|k| series.coefficients(k).unwrap()).collect(), |n: usize| {
            (1..=n as i64).fold(R::one(), |own, k| own * int::<R>(k))
        });
    for (k, powers) in series.exponents().iter().enumerate().skip(1) {
        let terms = [0, 1, 2].map(|branch| all[branch][k].clone());
        let error = (0..3).fold(R::zero(), |sum, branch| sum + &series.errors(branch).unwrap()[k]);
        let sum = terms.iter().fold(int::<Complex<R>>(0), |sum, own| sum + own);
        assert_near(
            &sum,
            &(trace.clone() / (factorial(powers[0]) * factorial(powers[1]))),
            &error.min(size(&terms) * ulps::<R>(20_000)),
        );
    }
}

/// H = m·σz + 2·(k₁·σx + k₂·σy).
pub fn two_bands<R: Real>(mass: R) -> MultiFamily<'static, Complex<R>> {
    MultiFamily::new(2)
        .constant(matrix::<Complex<R>>("1 0; 0 -1") * mass.to_complex())
        .term(|k| &k[0] * 2, matrix::<Complex<R>>("0 1; 1 0"))
        .term(|k| &k[1] * 2, matrix::<Complex<R>>("0 -1; 1 0") * Complex::<R>::i())
}

pub fn assert_geometry<R: Real>(lower: &Sheet<'_, R, Complex<R>>, allowed: &R) {
    let point = [R::ratio(3, 10), R::ratio(2, 5)];
    assert_near(&lower.berry_curvature(&point).unwrap()[(0, 1)], &R::ratio(1, 2).sqrt(), allowed);
    assert_below(
        &size(&(lower.quantum_metric(&point).unwrap() - matrix::<R>("0.41 -0.12; -0.12 0.34"))),
        allowed,
    );
    assert_near(
        &lower.gradient(&point).unwrap()[1],
        &(R::ratio(-8, 5) / int::<R>(2).sqrt()),
        allowed,
    );
}

fn two_bands_have_their_mass_and_geometry<R: Real>() {
    let expand = |point: [R; 2]| {
        MultiTaylor::<Complex<R>>::at(point)
            .order(4)
            .expand_hermitian(&two_bands(R::one()))
            .unwrap()
    };
    let series = expand([R::zero(), R::zero()]);
    assert_below(&size(&(series.hessian(1).unwrap() - matrix::<R>("4 0; 0 4"))), &ulps(50));
    assert_near(&series.coefficient(1, &[2, 2]).unwrap(), &int::<R>(-4), &ulps(50));
    assert_near(
        &series.sheet(0).unwrap().berry_curvature(&[R::zero(), R::zero()]).unwrap()[(0, 1)],
        &int::<R>(2),
        &ulps(50),
    );
    assert_geometry(&expand([R::ratio(3, 10), R::ratio(2, 5)]).sheet(0).unwrap(), &ulps(100));
}

/// A cone beside a level at 3. The two have the same eigenvalues as any group that holds them.
fn a_cone_has_an_effective_matrix<R: Real>() {
    let family = MultiFamily::<R>::new(2)
        .constant(rotated(&matrix::<R>("0 0 0; 0 0 0; 0 0 3")))
        .term(|k| k[0].clone(), rotated(&matrix::<R>("1 0 1; 0 -1 0; 1 0 0")))
        .term(|k| k[1].clone(), rotated(&matrix::<R>("0 1 0; 1 0 1; 0 1 0")));
    let point = [R::ratio(1, 50), R::ratio(-3, 100)];
    let expected = direct(&family.line(&point, &point), &R::zero());
    let series = MultiTaylor::<R>::at([R::zero(), R::zero()])
        .order(8)
        .with_errors()
        .expand_hermitian(&family)
        .unwrap();
    assert_eq!(series.group(1).unwrap(), [0, 1]);
    assert!(series.effective(0).unwrap().iter().all(|term| *term == adjoint(term)));
    assert_fails!(series.coefficients(0), Error::NotComputed { .. }, "`effective`");
    assert_fails!(
        series.sheet(0).unwrap().gradient(&[R::zero(), R::zero()]),
        Error::InvalidArgument { .. },
        "meet"
    );
    for (sheet, expected) in series.sheets().zip(&expected) {
        let error = sheet.error_at(&point).unwrap();
        assert_near(&sheet.eigenvalue(&point).unwrap(), expected, &(error.clone() + ulps::<R>(20)));
        assert_below(&error, &ulps::<R>(20_000).max(number("1e-12")));
        let (vector, a) = (
            sheet.eigenvector(&point).unwrap(),
            family.line(&point, &point).matrix(&R::zero()).unwrap(),
        );
        assert_below(
            &size(&(a * &vector - &vector * expected.re.clone())),
            &ulps::<R>(100).max(number("1e-12")),
        );
    }
    // Beside the cone each branch has a tiny radius, but the pair has not.
    let pair = MultiTaylor::<R>::at([R::ratio(1, 1000), R::zero()])
        .order(8)
        .lowest(2)
        .as_one_group()
        .expand_hermitian(&family)
        .unwrap();
    assert_below(
        &mismatch(pair.eigenvalues(&point).unwrap(), expected),
        &ulps::<R>(100).max(number("1e-12")),
    );

    let doubled = |a: DMatrix<R>| rotated(&DMatrix::identity(2, 2).kronecker(&a));
    let spins = MultiFamily::<R>::new(2)
        .constant(doubled(matrix("0 0; 0 1")))
        .term(|k| &k[0] + &k[1], doubled(matrix("0 1; 1 0")));
    let series = MultiTaylor::<R>::at([R::zero(), R::zero()]).expand_hermitian(&spins).unwrap();
    assert_near(&series.coefficient(1, &[1, 1]).unwrap(), &int::<R>(-2), &ulps(100));
}

fn three_masses_have_six_triple_points<R: Real>() {
    let family = MultiFamily::<Complex<R>>::new(2)
        .constant(matrix::<Complex<R>>("1 -1 0; -1 2 -1; 0 -1 1"))
        .term(|p| p[0].clone(), matrix::<Complex<R>>("1 0 0; 0 0 0; 0 0 0"))
        .term(|p| p[1].clone(), matrix::<Complex<R>>("0 0 0; 0 0 0; 0 0 1"));
    let center = [("1.10590969", "-1.38135044"), ("1.1", "1.51421356")]
        .map(|(re, im)| Complex::new(number::<R>(re), number(im)));
    let points = MultiTaylor::<Complex<R>>::at(center)
        .order(4)
        .expand(&family)
        .unwrap()
        .triple_points(&family)
        .unwrap();
    // The cancellation among three close branches leaves single precision only the nearest.
    assert!(points.len() == 6 || R::PRECISION < 53 && !points.is_empty(), "{points:?}");
    let known = |sign: i64| {
        let (two, three) =
            (int::<R>(2).sqrt() * int::<R>(sign), int::<R>(3).sqrt() * int::<R>(sign));
        let [low, high] =
            [1, 3].map(|re| Complex::new(R::ratio(re, 2), three.clone() * R::ratio(3, 2)));
        let value = Complex::new(int::<R>(2), three);
        [
            [Complex::new(R::one(), two.clone()), Complex::new(R::one(), -two), int(2)],
            [low.clone(), high.clone(), value.clone()],
            [high, low, value],
        ]
    };
    for point in points {
        let found = [&point.mu[0], &point.mu[1], &point.eigenvalue];
        let miss = |own: [Complex<R>; 3]| size(&[0, 1, 2].map(|k| own[k].clone() - found[k]));
        assert_below(
            &[-1, 1].into_iter().flat_map(known).map(miss).reduce(R::min).unwrap(),
            &(point.error * int::<R>(2)).min(ulps(500)),
        );
    }
}

in_every_precision!(
    lines_agree_with_one_parameter,
    coefficients_sum_to_the_traces,
    two_bands_have_their_mass_and_geometry,
    a_cone_has_an_effective_matrix,
    three_masses_have_six_triple_points,
);

/// Orr–Sommerfeld for plane Poiseuille flow in α and R/1000, on 32 even polynomials.
fn poiseuille() -> MultiFamily<'static, Complex<f64>> {
    // Functions are series of Legendre polynomials, on which all of this is exact.
    let n = 70;
    let basis = DMatrix::from_fn(n, 32, |i, k| {
        let j = 2.0 * k as f64;
        i.checked_sub(2 * k)
            .and_then(|at| {
                [1.0, 0.0, -2.0 * (2.0 * j + 5.0), 0.0, 2.0 * j + 3.0]
                    .get(at)
                    .map(|x| x / if at > 0 { 2.0 * j + 7.0 } else { 1.0 })
            })
            .unwrap_or(0.0)
    });
    let slope =
        DMatrix::from_fn(
            n,
            n,
            |i, j| if j > i && (j - i) % 2 == 1 { (2 * i + 1) as f64 } else { 0.0 },
        );
    let position = DMatrix::from_fn(n, n, |i, j| {
        if i.abs_diff(j) == 1 { i.max(j) as f64 / (2 * j + 1) as f64 } else { 0.0 }
    });
    let (weights, curvature) =
        (diagonal((0..n).map(|k| 2.0 / (2 * k + 1) as f64)), &slope * &slope * &basis);
    let weighted = &basis - &position * &position * &basis;
    let [m, d, q, w, v] = [
        (&basis, &basis),
        (&basis, &curvature),
        (&curvature, &curvature),
        (&weighted, &basis),
        (&weighted, &curvature),
    ]
    .map(|(left, right)| (left.transpose() * &weights * right).map(Complex::from));
    let viscous = |power: i32| {
        move |p: &[Series<Complex<f64>>]| p[0].powi(power) * Complex::new(0.0, 1e-3) / &p[1]
    };
    MultiFamily::new(2)
        .constant(v + &m * Complex::from(2.0))
        .term(|p| -p[0].powi(2), w)
        .term(viscous(-1), q)
        .term(viscous(1), &d * Complex::from(-2.0))
        .term(viscous(3), m.clone())
        .mass_constant(d)
        .mass_term(|p| -p[0].powi(2), m)
}

#[test]
fn poiseuille_flow_has_its_critical_reynolds_number() {
    let (family, mut point) = (poiseuille(), [1.0, 6.0]);
    let expand = |point: [f64; 2]| {
        MultiTaylor::<Complex<f64>>::at(point).nearest(0.25, 1).expand(&family).unwrap()
    };
    assert_near(
        &expand([1.0, 10.0]).coefficient(0, &[0, 0]).unwrap(),
        &Complex::new(0.237_526_488_820, 0.003_739_670_623),
        &2e-12,
    );
    // Newton's method for Im c = 0 and ∂(Im c)/∂α = 0.
    for _ in 0..6 {
        let c: Vec<_> = expand(point).coefficients(0).unwrap().iter().map(|own| own.im).collect();
        let determinant = c[1] * c[4] - 2.0 * c[2] * c[3];
        point = [
            point[0] - (c[0] * c[4] - c[2] * c[1]) / determinant,
            point[1] - (c[1] * c[1] - 2.0 * c[3] * c[0]) / determinant,
        ];
    }
    assert_near(&(1000.0 * point[1]), &5_772.221_816_2, &1e-7);
    assert_near(&point[0], &1.020_547_449_285, &1e-10);

    let sheets = MultiChebyshev::on([0.98..=1.06, 5.5..=6.0])
        .tolerance(1e-9)
        .nearest(0.26, 1)
        .values_only()
        .expand(&family)
        .unwrap();
    assert_near(
        &sheets.sheet(0).unwrap().eigenvalue(&point).unwrap(),
        &0.264_000_260_478_8,
        &sheets.error().min(1e-9),
    );
}

#[test]
fn each_parameter_has_its_share_of_the_variance() {
    use eigenpath::rand::{SeedableRng, distr::Uniform, rngs::StdRng};
    // For x, y, z uniform on [−1, 1], the parts x, 2y and 3xz have the variances 1/3, 4/3 and 1.
    let family = MultiFamily::<f64>::new(3)
        .term(|p| &p[0] + 2 * &p[1] + 3 * &p[0] * &p[2], matrix::<f64>("1"));
    let series = MultiTaylor::at([0.0; 3]).expand_hermitian(&family).unwrap();
    let (sheet, mut rng) = (series.sheet(0).unwrap(), StdRng::seed_from_u64(1));
    let mut draw =
        || MonteCarlo::<f64>::draw(Uniform::new(-1.0, 1.0).unwrap(), &mut rng, 20_000).unwrap();
    assert_fails!(draw().sample_sheet(&sheet), Error::SizeMismatch { .. });
    let draws = draw().and(draw()).unwrap().and(draw()).unwrap();
    assert_near(&draws.sample_sheet(&sheet).unwrap().real_part().variance(), &(8.0 / 3.0), &0.08);
    for (share, (alone, total)) in
        draws.variance_shares(&sheet).unwrap().iter().zip([(0.125, 0.5), (0.5, 0.5), (0.0, 0.375)])
    {
        assert_near(&share.alone, &alone, &0.03);
        assert_near(&share.total, &total, &0.03);
    }
}

#[test]
fn bad_requests_are_refused_by_name() {
    let many =
        |count: usize| MultiFamily::<f64>::new(count).term(|p| p[0].ln(), matrix::<f64>("1"));
    assert_fails!(
        MultiTaylor::at([1.0; 20]).order(20).expand(&many(20)),
        Error::TooLarge { size: 137_846_528_820, .. },
        "terms"
    );
    assert_fails!(MultiTaylor::at([1.0; 3]).expand(&many(2)), Error::SizeMismatch { .. });
    assert_fails!(
        MultiTaylor::at([0.0, 1.0]).expand(&many(2)),
        Error::SingularFamily { .. },
        "(0, 1)"
    );
    assert_fails!(MultiTaylor::at([f64::NAN, 1.0]).expand(&many(2)), Error::NonFinite { .. });
    assert_fails!(
        MultiTaylor::at([1.0; 2])
            .expand(&many(2).lambda_term(|lambda, _| lambda.clone(), matrix::<f64>("1"))),
        Error::InvalidArgument { .. },
        "alone"
    );
    assert_fails!(
        Taylor::at(0.0).expand(&many(2).line(&[1.0], &[2.0])),
        Error::SizeMismatch { .. }
    );
    assert_fails!(
        MultiChebyshev::on(vec![1.0..=2.0; 4]).expand(&many(4)),
        Error::TooLarge { .. },
        "MultiTaylor"
    );
    assert_fails!(
        MultiChebyshev::on([1.0..=2.0, 1.0..=1.0]).expand(&many(2)),
        Error::InvalidArgument { .. },
        "empty"
    );
    assert_fails!(
        MultiChebyshev::on([1.0..=2.0, 1.0..=2.0]).budget(10).expand(&many(2)),
        Error::BudgetSpent { .. }
    );
    let pole = MultiFamily::<f64>::new(2).term(|p| 1 / (&p[0] + &p[1] - 0.77), matrix::<f64>("1"));
    assert_fails!(
        MultiChebyshev::on([0.0..=1.0, 0.0..=1.0]).expand(&pole),
        Error::NoConvergence { .. },
        "smooth"
    );
}
