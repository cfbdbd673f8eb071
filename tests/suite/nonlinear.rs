//! Problems that are nonlinear in λ, against published values and closed forms.

use crate::support::*;

type Formula<R> = Series<Complex<R>>;

/// The benchmark of Meijaard, Papadopoulos, Ruina and Schwab, over the speed.
pub fn bicycle<R: Real>() -> Nonlinear<'static, R> {
    let weight = "-80.95 -2.59951685249872; -2.59951685249872 -0.80329488458618";
    Nonlinear::quadratic(
        vec![matrix("80.81722 2.31941332208709; 2.31941332208709 0.29784188199686")],
        vec![matrix("0 0; 0 0"), matrix("0 33.86641391492494; -0.85035641456978 1.68540397397560")],
        vec![
            matrix::<R>(weight) * number::<R>("9.81"),
            matrix("0 0; 0 0"),
            matrix("0 76.59734589573222; 0 2.65431523794604"),
        ],
    )
}

/// λ + exp(−μ·λ).
pub fn hayes<R: Real>() -> Nonlinear<'static, R> {
    Nonlinear::new()
        .term(|lambda, _| lambda.clone(), matrix::<R>("1"))
        .term(|lambda, mu| (-lambda * mu).exp(), matrix::<R>("1"))
}

/// A string of n elements that carries a unit mass on a spring of 1 + μ.
fn loaded_string<R: Real>(n: usize) -> Nonlinear<'static, R> {
    let band = |on: i64, off: i64| {
        DMatrix::from_fn(n, n, |i, j| {
            int::<R>([if i == n - 1 { on / 2 } else { on }, off, 0][i.abs_diff(j).min(2)])
        })
    };
    let end = DMatrix::from_fn(n, n, |i, j| int::<R>((i.min(j) == n - 1).into()));
    Nonlinear::new()
        .term(|_, _| Series::constant(int(1)), band(2, -1) * int::<R>(n as i64))
        .term(|lambda, _| -lambda, band(4, 1) / int::<R>(6 * n as i64))
        .term(|lambda, mu| (mu + 1) * lambda / (lambda - mu - 1), end)
}

/// The digits that a published value and the type have in common.
fn within<R: Real>(published: &str, roundings: i64) -> R {
    number::<R>(published).max(ulps(roundings))
}

pub fn tight<R: Real>() -> R {
    number(by_precision::<R, _>(["1e-4", "1e-12", "1e-20", "1e-20"]))
}

fn the_bicycle_has_its_published_speeds<R: Real>() {
    let curves =
        Chebyshev::on(R::zero()..=int(10)).tolerance(tight()).expand(&bicycle::<R>()).unwrap();
    let allowed = within::<R>("1e-13", 4000).max(tight::<R>() * int::<R>(20));
    for (branch, at_rest) in curves.branches().zip([
        "-5.530943717653892",
        "-3.131643247906556",
        "3.131643247906556",
        "5.530943717653892",
    ]) {
        assert_near(&branch.eigenvalue(R::zero()).unwrap(), &number::<R>(at_rest), &allowed);
        let vector = branch.eigenvector(int::<R>(3)).unwrap();
        assert_eq!(vector.len(), 2);
        assert_near(&size(&vector), &R::one(), &ulps(20));
        assert_below(
            &branch.residual(&bicycle::<R>(), int::<R>(3)).unwrap(),
            &(tight::<R>() * int::<R>(100_000)),
        );
    }
    let [point] = curves.branch_points() else { panic!("{:?}", curves.branch_points()) };
    assert_near(&point.mu(), &number::<R>("0.68428307889246"), &within("1e-13", 400));
    assert_near(&point.eigenvalue(), &number::<R>("3.78290405129320"), &within("1e-13", 1000));
    let events = curves.stability_changes().unwrap();
    let [weave, twin, capsize] = &events[..] else { panic!("{events:?}") };
    assert_eq!(
        [weave.direction, twin.direction, capsize.direction],
        [Direction::Falling, Direction::Falling, Direction::Rising]
    );
    assert_near(
        &weave.mu,
        &number::<R>("4.29238253634111"),
        &(weave.error.clone() + number::<R>("1e-13")),
    );
    assert_near(&weave.value.im.abs(), &number::<R>("3.43503384866144"), &allowed);
    assert_near(
        &capsize.mu,
        &number::<R>("6.02426201538837"),
        &(capsize.error.clone() + number::<R>("1e-13")),
    );
    assert_below(&capsize.error, &(tight::<R>() * int::<R>(1000)));
}

fn the_bicycle_has_its_exceptional_points<R: Real>() {
    let series = Taylor::at(R::zero()).order(16).expand(&bicycle::<R>()).unwrap();
    let points = series.exceptional_points(&bicycle::<R>()).unwrap();
    assert_near(&points[0].mu().re.abs(), &number::<R>("0.684283078892448"), &within("1e-14", 400));
    assert_near(&(points[0].mu() + points[1].mu()), &R::zero(), &ulps(400));
}

fn a_singular_leading_coefficient_leaves_the_finite_branches<R: Real>() {
    let family = Nonlinear::quadratic(
        vec![matrix::<R>("1 -1 -1; 0 1 0; 0 0 0")],
        vec![matrix("-3 1 0; 0 -1 0; 0 0 1"), matrix("0 0 0; 0 -1 0; 0 0 0")],
        vec![matrix("2 0 9; 0 0 0; 0 0 -3")],
    );
    let curves =
        Chebyshev::on(R::ratio(-3, 2)..=R::ratio(5, 2)).tolerance(tight()).expand(&family).unwrap();
    assert_eq!((curves.branches().len(), curves.infinite_count()), (5, 1));
    for mu in ["-1", "-0.4", "0", "1", "1.7", "2", "2.5"].map(number::<R>) {
        let expected = [R::one() + &mu, int(0), int(1), int(2), int(3)];
        for (branch, expected) in curves.branches().zip(expected) {
            assert_near(&branch.eigenvalue(&mu).unwrap(), &expected, &(tight::<R>() * int::<R>(4)));
        }
    }
    let vector = curves.branch(0).unwrap().eigenvector(R::ratio(1, 2)).unwrap();
    assert_near(&(vector[0].clone() / &vector[1]), &int::<R>(-3), &(tight::<R>() * int::<R>(100)));
    // At 0 the double eigenvalue is semisimple, and at 1 defective.
    for (center, first) in [(0, 1), (1, 2)] {
        let series = Taylor::at(int::<R>(center)).order(3).expand(&family).unwrap();
        let slopes =
            [first, first + 1].map(|k| series.branch(k).unwrap().coefficients()[1].clone());
        assert_near(&slopes[0], &R::zero(), &ulps(5000));
        assert_near(&slopes[1], &R::one(), &ulps(5000));
    }
}

fn hayes_has_its_series<R: Real>() {
    let order = by_precision::<R, _>([10, 30, 30, 30]);
    let series = Taylor::at(R::zero())
        .order(order)
        .with_errors()
        .nearest(-R::one(), 1)
        .expand(&hayes::<R>())
        .unwrap();
    let (branch, mut factorial) = (series.branch(0).unwrap(), R::one());
    for (j, (found, error)) in
        branch.coefficients().iter().zip(branch.errors().unwrap()).enumerate()
    {
        factorial *= int::<R>(j as i64 + 1);
        let expected = -int::<R>(j as i64 + 1).powi(j as i32) / &factorial;
        assert_near(found, &expected, &(ulps::<R>(100) * expected.abs()).min(error.clone()));
        assert_below(error, &(ulps::<R>(100_000) * expected.abs()));
    }
    let mu = R::ratio(-1, 2);
    let value = branch.pade().eigenvalue(&mu).unwrap();
    assert_near(&(value.clone() + (-value * &mu).exp()), &R::zero(), &number("1e-3"));

    let pair = Taylor::at(R::one())
        .order(12)
        .within(R::zero(), int::<R>(3))
        .expand(&hayes::<R>())
        .unwrap();
    assert_eq!(pair.branches().len(), 2);
    let expected =
        Complex::new(number::<R>("-0.318131505204764135"), number("1.33723570143068941"));
    assert_near(&pair.branch(1).unwrap().coefficients()[0], &expected, &within("1e-17", 20));
    let near = Taylor::at(R::ratio(9, 20))
        .order(12)
        .nearest(int::<R>(-2), 2)
        .expand(&hayes::<R>())
        .unwrap();
    let point = &near.exceptional_points(&hayes::<R>()).unwrap()[0];
    assert_near(&point.mu(), &(-R::one()).exp(), &ulps(100));
    assert_near(&point.eigenvalue(), &-R::one().exp(), &ulps(1000));
}

fn hayes_is_followed_through_its_branch_point<R: Real>() {
    for count in [1, 2] {
        let sweep =
            Chebyshev::on(R::ratio(1, 5)..=int(2)).tolerance(tight()).nearest(-R::one(), count);
        let curves = sweep.expand(&hayes::<R>()).unwrap();
        let [point] = curves.branch_points() else { panic!("{:?}", curves.branch_points()) };
        assert_near(&point.mu(), &(-R::one()).exp(), &ulps::<R>(1000).max(tight::<R>().powi(2)));
        for (branch, mu) in curves.branches().flat_map(|branch| {
            grid(&R::ratio(1, 5), &int(2), 19).into_iter().map(move |mu| (branch, mu))
        }) {
            // One step of Newton's method shows the error.
            let value = branch.eigenvalue(&mu).unwrap();
            let delayed = (-value.clone() * &mu).exp();
            let step = ((value + &delayed) / (-delayed * &mu + R::one())).modulus();
            assert_below(
                &step,
                &(branch.error_at(&mu).unwrap() + ulps::<R>(20)).min(tight::<R>() * int::<R>(20)),
            );
        }
        // Going above the branch point takes the slower root below the axis.
        let expected =
            Complex::new(number::<R>("-0.318131505204764135"), number("-1.33723570143068941"));
        assert_near(
            &curves.branch(count - 1).unwrap().eigenvalue(R::one()).unwrap(),
            &expected,
            &(tight::<R>() * int::<R>(20) + number::<R>("1e-17")),
        );
        let events = curves.stability_changes().unwrap();
        assert_eq!(events.len(), count);
        assert_near(&events[0].mu, &(R::pi() / int::<R>(2)), &events[0].error);
    }
}

fn the_loaded_string_has_its_published_modes<R: Real>() {
    let family = loaded_string::<R>(100);
    let series = Taylor::at(R::zero()).order(3).nearest(R::zero(), 6).expand(&family).unwrap();
    let expected = [
        "0.457318488954229386",
        "4.48217654587833779",
        "24.2235731125625979",
        "63.7238211419446687",
        "123.031221067613726",
        "202.200899143557302",
    ];
    for (branch, expected) in series.branches().zip(expected) {
        assert_near(&branch.coefficients()[0], &number::<R>(expected), &within("1e-15", 40_000));
    }
    let expected = ["1.81902090378194", "-0.282394591139395", "-0.0144708551259481"];
    for (found, expected) in series.branch(1).unwrap().coefficients()[1..].iter().zip(expected) {
        assert_near(found, &number::<R>(expected), &within("1e-14", 40_000));
    }
}

/// Two scalar equations in rotated coordinates, whose roots are μ and 1 − μ, each `copies` times.
fn crossing<R: Real>(copies: usize) -> Nonlinear<'static, R> {
    let part =
        |k: usize| rotated(&diagonal((0..2 * copies).map(|i| int::<R>((i % 2 == k).into()))));
    let root = |offset: Formula<R>| offset.exp() - 1;
    Nonlinear::new()
        .term(move |lambda, mu| root(lambda - mu), part(0))
        .term(move |lambda, mu| root(lambda + mu - 1), part(1))
}

fn branches_go_straight_through_a_crossing<R: Real>() {
    for (copies, count) in [(1, 1), (1, 2), (2, 4)] {
        let curves = Chebyshev::on(R::zero()..=R::one())
            .tolerance(tight())
            .nearest(R::ratio(1, 5), count)
            .expand(&crossing::<R>(copies))
            .unwrap();
        for (k, branch) in curves.branches().enumerate() {
            for mu in grid(&R::zero(), &R::one(), 6) {
                let expected = if k < copies { mu.clone() } else { R::one() - &mu };
                assert_near(&branch.eigenvalue(&mu).unwrap(), &expected, &tight());
                assert_below(
                    &branch.residual(&crossing::<R>(copies), &mu).unwrap(),
                    &(tight::<R>() * int::<R>(50)),
                );
            }
        }
    }
    let series = Taylor::at(R::ratio(1, 2))
        .order(4)
        .with_errors()
        .nearest(R::ratio(2, 5), 2)
        .expand(&crossing::<R>(1))
        .unwrap();
    assert_eq!(series.groups()[0].positions(), [0, 1]);
    for (branch, slope) in series.branches().zip([-1, 1]) {
        for (k, expected) in [R::ratio(1, 2), int(slope), int(0), int(0), int(0)].iter().enumerate()
        {
            assert_near(
                &branch.coefficients()[k],
                expected,
                &ulps::<R>(500).min(branch.errors().unwrap()[k].clone() * int::<R>(10)),
            );
        }
    }
}

fn a_branch_passes_the_pole_of_another_equation<R: Real>() {
    // The root 1/2 + μ of the first equation passes the pole of the second.
    let family = Nonlinear::new()
        .term(|lambda, mu| lambda - mu - R::ratio(1, 2), matrix::<R>("1 0; 0 0"))
        .term(|lambda, _| 1 / (lambda - 1) + 9, matrix::<R>("0 0; 0 1"));
    let sweep = Chebyshev::on(R::zero()..=R::one()).tolerance(tight()).nearest(R::ratio(1, 2), 1);
    let curves = sweep.expand(&family).unwrap();
    let (branch, is_passed) =
        (curves.branch(0).unwrap(), |own: &&Diagnostic<R>| own.message().contains("singularity"));
    assert!(
        curves
            .diagnostics()
            .iter()
            .find(is_passed)
            .unwrap()
            .ranges()
            .all(|own| own.contains(&R::ratio(1, 2)))
    );
    for mu in grid(&R::zero(), &R::one(), 4) {
        assert_near(&branch.eigenvalue(&mu).unwrap(), &(R::ratio(1, 2) + &mu), &curves.error());
    }
}

in_every_precision!(
    the_bicycle_has_its_published_speeds,
    the_bicycle_has_its_exceptional_points,
    a_singular_leading_coefficient_leaves_the_finite_branches,
    hayes_has_its_series,
    hayes_is_followed_through_its_branch_point,
    branches_go_straight_through_a_crossing,
    a_branch_passes_the_pole_of_another_equation,
    the_loaded_string_has_its_published_modes,
);

#[test]
fn the_loaded_string_is_swept_beside_its_pole() {
    let sweep = |to: f64| {
        Chebyshev::on(0.0..=to).tolerance(1e-9).nearest(0.0, 3).expand(&loaded_string::<f64>(30))
    };
    // The mass at resonance holds the end still, as in the first mode of a clamped string.
    let curves = sweep(20.0).unwrap();
    assert!(curves.diagnostics().iter().any(|own| own.message().contains("μ = 8.878")));
    // With the mass as an unknown of its own, the problem is a Hermitian pencil.
    for mu in [0.0, 0.7, 5.0, 8.0, 9.0, 17.0] {
        let band = |on: f64, off: f64| {
            DMatrix::from_fn(31, 31, |i, j| {
                if i.max(j) == 30 {
                    0.0
                } else {
                    [if i == 29 { on / 2.0 } else { on }, off, 0.0][i.abs_diff(j).min(2)]
                }
            })
        };
        let (mut stiffness, mut mass) = (band(60.0, -30.0), band(4.0, 1.0) / 180.0);
        stiffness
            .view_mut((29, 29), (2, 2))
            .zip_apply(&matrix::<f64>("1 -1; -1 1"), |x, spring| *x += (1.0 + mu) * spring);
        mass[(30, 30)] = 1.0;
        let expected =
            direct(&Pencil::new(Polynomial::new([stiffness]), Polynomial::new([mass])), &0.0);
        for (branch, expected) in curves.branches().zip(expected) {
            assert_near(&branch.eigenvalue(mu).unwrap(), &expected, &curves.error());
        }
    }
    // The stated error is larger beside the pole than on a range that keeps away from it.
    assert_below(&curves.error(), &1e-5);
    assert_below(&sweep(8.0).unwrap().error(), &1e-7);
}

#[test]
fn a_fixed_degree_gives_one_polynomial() {
    let curves = Chebyshev::on(1.0..=2.0)
        .degree(14)
        .nearest(Complex::new(0.0, 1.0), 1)
        .expand(&hayes::<f64>())
        .unwrap();
    assert_eq!((curves.degree(), curves.pieces().len()), (14, 1));
    assert_near(
        &curves.branch(0).unwrap().eigenvalue(std::f64::consts::FRAC_PI_2).unwrap(),
        &Complex::new(0.0, 1.0),
        &curves.error().min(1e-8),
    );
}

#[test]
fn the_quartic_oscillator_has_its_divergent_series() {
    let position = DMatrix::from_fn(130, 130, |i, j| {
        if i.abs_diff(j) == 1 { Dd::ratio(i.max(j) as i64, 2).sqrt() } else { int(0) }
    });
    let square = &position * &position;
    let even = |a: &DMatrix<Dd>| DMatrix::from_fn(61, 61, |i, j| a[(2 * i.max(j), 2 * i.min(j))]);
    let family = Polynomial::new([
        diagonal((0..61).map(|k| Dd::ratio(4 * k + 1, 2))),
        even(&(&square * &square)),
    ]);
    let series = Taylor::at(Dd::from_int(0)).order(60).lowest(1).expand_hermitian(&family).unwrap();
    let found = series.branch(0).unwrap().coefficients();
    let exact = [
        (1, 2),
        (3, 4),
        (-21, 8),
        (333, 16),
        (-30885, 128),
        (916731, 256),
        (-65518401, 1024),
        (2723294673, 2048),
        (-1030495099053, 32768),
        (54626982511455, 65536),
        (-6417007431590595, 262144),
    ];
    for (found, (numerator, denominator)) in found.iter().zip(exact) {
        assert_near(&(*found / Dd::ratio(numerator, denominator)), &int::<Dd>(1), &ulps(1000));
    }
    assert_near(
        &(found[20] / number::<Dd>("-7.693999853820452533e26")),
        &int::<Dd>(1),
        &number("1e-18"),
    );
    assert_near(
        &(found[60] / number::<Dd>("-1.9539281261482586629e109")),
        &int::<Dd>(1),
        &number("1e-19"),
    );
}

#[test]
fn mathieu_has_its_double_point() {
    let coupling = DMatrix::from_fn(12, 12, |i, j| {
        if i.abs_diff(j) == 1 {
            Dd::from_int(if i.min(j) == 0 { 2 } else { 1 }).sqrt()
        } else {
            int(0)
        }
    });
    let family = Polynomial::new([diagonal((0..12).map(|k| Dd::from_int(4 * k * k))), coupling]);
    let series = Taylor::at(Dd::from_int(0)).order(24).lowest(2).expand_hermitian(&family).unwrap();
    for (k, (numerator, denominator)) in
        [(-1, 2), (7, 128), (-29, 2304), (68687, 18874368)].into_iter().enumerate()
    {
        assert_near(
            &series.branch(0).unwrap().coefficients()[2 * k + 2],
            &Dd::ratio(numerator, denominator),
            &ulps(20),
        );
    }
    let point = &series.exceptional_points(&family).unwrap()[1];
    assert_near(
        &point.mu(),
        &Complex::new(int(0), number::<Dd>("1.468768613785141992307293")),
        &number("1e-24"),
    );
    assert_near(&point.eigenvalue(), &number::<Dd>("2.088698902749695407422107"), &number("1e-24"));
}

#[test]
fn bad_problems_are_refused_by_name() {
    let (one, taylor) = (|| matrix::<f64>("1"), || Taylor::<f64>::at(0.5));
    assert_fails!(
        taylor().expand(&hayes::<f64>().term(|_, mu| mu.clone(), matrix::<f64>("1 0; 0 1"))),
        Error::SizeMismatch { .. }
    );
    assert_fails!(taylor().expand(&Nonlinear::new()), Error::InvalidArgument { .. }, "no matrices");
    assert_fails!(
        taylor().expand(&Nonlinear::new().term(|_, mu| mu.clone(), one())),
        Error::InvalidArgument { .. },
        "depends on λ"
    );
    assert_fails!(
        taylor().expand(&hayes::<f64>()),
        Error::InvalidArgument { .. },
        "`nearest` or `within`"
    );
    assert_fails!(taylor().expand_hermitian(&bicycle::<f64>()), Error::Nonlinear, "`expand`");
    assert_fails!(
        taylor().expand(&Pencil::new(hayes::<f64>(), Polynomial::new([one()]))),
        Error::Nonlinear
    );
    assert_fails!(
        taylor().within(5.0, 1.0).expand(&hayes::<f64>()),
        Error::EmptyRegion { .. },
        "within 1 of 5"
    );
    assert_fails!(taylor().within(50.0, 1.0).expand(&bicycle::<f64>()), Error::EmptyRegion { .. });
    assert_fails!(
        taylor().within(0.0, -1.0).expand(&bicycle::<f64>()),
        Error::InvalidArgument { .. },
        "radius"
    );
    let flat = || matrix::<f64>("0.1 0.3; 0.2 0.6");
    let singular = || {
        Nonlinear::new().term(|lambda, _| lambda * lambda, flat()).term(|_, mu| mu.clone(), flat())
    };
    assert_fails!(taylor().expand(&singular()), Error::SingularPencil { .. }, "every λ");
    assert_fails!(
        taylor().nearest(0.0, 1).expand(&singular().term(|lambda, _| lambda.exp(), flat())),
        Error::SingularPencil { .. }
    );
    let only_two = Nonlinear::new().term(|lambda, mu| lambda + mu / (lambda - 1), one());
    assert_fails!(
        taylor().nearest(0.0, 3).expand(&only_two),
        Error::NoConvergence { .. },
        "found 2"
    );
}

#[cfg(feature = "sparse")]
mod sparse {
    use eigenpath::nalgebra_sparse::{CooMatrix, CscMatrix};

    use super::*;

    const ROWS: usize = 400;

    /// The second difference along each of two strings, times a 2×2 matrix between them.
    fn strings(stencil: [f64; 2], between: [[f64; 2]; 2]) -> CscMatrix<f64> {
        let mut entries = CooMatrix::new(2 * ROWS, 2 * ROWS);
        for (i, j) in (0..2 * ROWS)
            .flat_map(|i| (i.saturating_sub(3)..(i + 4).min(2 * ROWS)).map(move |j| (i, j)))
        {
            let entry =
                stencil.get((i / 2).abs_diff(j / 2)).unwrap_or(&0.0) * between[i % 2][j % 2];
            if entry != 0.0 {
                entries.push(i, j, entry);
            }
        }
        CscMatrix::from(&entries)
    }

    fn frequency(k: usize) -> f64 {
        2.0 * ROWS as f64 * (k as f64 * std::f64::consts::FRAC_PI_2 / (ROWS + 1) as f64).sin()
    }

    fn stiffness() -> CscMatrix<f64> {
        strings([2.0, -1.0].map(|x| x * (ROWS * ROWS) as f64), [[1.0, 0.0], [0.0, 1.0]])
    }

    #[test]
    fn a_spinning_string_whirls_both_ways() {
        let [none, spin, mass] =
            [[[0.0; 2]; 2], [[0.0, 2.0], [-2.0, 0.0]], [[1.0, 0.0], [0.0, 1.0]]]
                .map(|between| strings([1.0, 0.0], between));
        let rotor = Nonlinear::quadratic(vec![mass], vec![none, spin], vec![stiffness()]);
        let curves = Chebyshev::on(0.0..=3.0)
            .tolerance(1e-8)
            .nearest(0.0, 8)
            .with_left_vectors()
            .expand(&rotor)
            .unwrap();
        for mu in [0.3, 1.9, 3.0] {
            let whirl = |k: usize| [-1.0, 1.0].map(|sign| frequency(k).hypot(mu) + sign * mu);
            let expected = [1, 2]
                .into_iter()
                .flat_map(whirl)
                .flat_map(|x| [-x, x])
                .map(|x| Complex::new(0.0, x))
                .collect();
            assert_below(
                &mismatch(curves.branches().map(|branch| branch.eigenvalue(mu).unwrap()), expected),
                &curves.error().min(1e-7),
            );
        }
        assert_eq!(curves.stability_changes().unwrap(), []);
        // ∂T/∂λ = 2λ + μ·G is ±2i·√(ω² + μ²) on a circular mode.
        let least =
            curves.branches().map(|branch| branch.condition(1.0).unwrap()).fold(f64::MAX, f64::min);
        assert_near(&least, &(0.5 / frequency(2).hypot(1.0)), &1e-6);

        let series =
            Taylor::at(1.0).order(2).nearest(Complex::new(0.0, 2.3), 1).expand(&rotor).unwrap();
        assert_near(
            &series.branch(0).unwrap().coefficients()[1],
            &Complex::new(0.0, 1.0 / frequency(1).hypot(1.0) - 1.0),
            &1e-9,
        );
    }

    #[test]
    fn delayed_damping_acts_on_each_mode() {
        let one = || strings([1.0, 0.0], [[1.0, 0.0], [0.0, 1.0]]);
        let family = Nonlinear::quadratic(vec![one()], vec![], vec![stiffness()])
            .term(|lambda, mu| lambda * (-lambda * mu).exp() / 4, one());
        let curves = Chebyshev::on(0.0..=1.0)
            .tolerance(1e-8)
            .nearest(Complex::new(0.0, 3.0), 2)
            .expand(&family)
            .unwrap();
        for (branch, mu) in curves.branches().zip([0.4, 1.0]) {
            let value = branch.eigenvalue(mu).unwrap();
            assert_near(
                &(value * value + value * (-value * mu).exp() / 4.0),
                &-frequency(1).powi(2),
                &1e-6,
            );
        }
        let events = curves.stability_changes().unwrap();
        assert!(
            events.len() == 2
                && (events[0].mu * events[0].value.im - std::f64::consts::FRAC_PI_2).abs() < 1e-6,
            "{events:?}"
        );
    }
}
