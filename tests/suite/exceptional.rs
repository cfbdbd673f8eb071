use crate::support::*;

fn points<T: Scalar>(
    family: &dyn Family<T>,
    center: T,
    order: usize,
) -> Vec<ExceptionalPoint<T::Real>> {
    Taylor::at(center).order(order).expand(family).unwrap().exceptional_points(family).unwrap()
}

#[test]
fn three_masses_have_their_published_point() {
    let family = Polynomial::new([
        matrix::<f64>("2 -1 0; -1 4 -1; 0 -1 4"),
        matrix("1 0 -1; 0 0 0; -1 0 1"),
    ]);
    for order in [8, 12, 20, 40] {
        let found = points(&family, 1.0, order);
        for (point, sign) in found[..2].iter().zip([-1.0, 1.0]) {
            assert_near(
                &point.mu(),
                &Complex::new(0.892_616_053_629_859, sign * 0.597_704_244_550_141_8),
                &point.error(),
            );
            assert!(point.error() < 1e-12);
        }
        // The discriminant of the characteristic polynomial vanishes at each: none is spurious.
        for point in &found {
            let a = family.to_complex().taylor(&point.mu(), 0).unwrap().coefficient(0).unwrap();
            let (b, d) = (-a.trace(), -a.determinant());
            let c = (b * b - (&a * &a).trace()) / 2.0;
            assert_below(
                &(18.0 * b * c * d - 4.0 * b.powi(3) * d + b * b * c * c
                    - 4.0 * c.powi(3)
                    - 27.0 * d * d)
                    .norm(),
                &1e-7,
            );
        }
    }
}

fn points_and_puiseux_series_match_closed_forms<R: Real>() {
    // μ/4 ± √(μ² + 2), beside a bystander.
    let family = Polynomial::new([
        rotated(&matrix::<R>("0 1 0; 2 0 0; 0 0 9")),
        rotated(&matrix("1.25 0 0; 0 -0.75 0; 0 0 1")),
    ]);
    let found = points(&family, R::ratio(1, 2), 10);
    assert_eq!(found.len(), 2);
    for (point, sign) in found.iter().zip([-1, 1]) {
        assert_near(
            &point.mu(),
            &Complex::new(R::zero(), int::<R>(2).sqrt() * int::<R>(sign)),
            &point.error(),
        );
        assert!(point.error() < ulps(2000) && point.positions() == [0, 1]);
        let mu = point.mu() + R::ratio(1, 1000);
        let root = (mu.clone() * &mu + int::<R>(2)).sqrt();
        let expected = vec![mu.clone() / int::<R>(4) + &root, mu.clone() / int::<R>(4) - root];
        assert_below(
            &mismatch(point.eigenvalues_at(&mu).unwrap(), expected),
            &(number::<R>("1e-18") + ulps::<R>(20_000)),
        );
    }

    // A real formula is continued off the axis: sin² μ + 1 = 0 at ±i·arsinh 1.
    let formula =
        Combination::new().constant(matrix::<R>("0 1; 1 0")).term(Series::sin, matrix("1 0; 0 -1"));
    assert_near(
        &points(&formula, R::zero(), 12)[1].mu(),
        &Complex::new(R::zero(), (R::one() + int::<R>(2).sqrt()).ln()),
        &ulps(200),
    );

    // A complex pencil: B⁻¹A = [iμ 1; 1 −iμ] coalesces at ±1.
    let b = [random::<Complex<R>>(2, 1), random(2, 2) / int::<Complex<R>>(10)];
    let (swap, gain) =
        (matrix::<Complex<R>>("0 1; 1 0"), matrix::<Complex<R>>("1 0; 0 -1") * Complex::<R>::i());
    let pencil = Pencil::new(
        Polynomial::new([&b[0] * &swap, &b[0] * &gain + &b[1] * &swap, &b[1] * &gain]),
        Polynomial::new(b),
    );
    assert_near(
        &points(&pencil, Complex::new(R::ratio(1, 2), R::ratio(1, 5)), 10)[0].mu(),
        &R::one(),
        &ulps(2000),
    );
}

fn plain_crossings_are_not_exceptional<R: Real>() {
    // ±√(1 + μ²) and 2μ + 1/2, which crosses both.
    let family = Polynomial::new([
        rotated(&matrix::<R>("1 0 0; 0 -1 0; 0 0 0.5")),
        rotated(&matrix("0 1 0; 1 0 0; 0 0 2")),
    ]);
    let found = points(&family, R::zero(), 14);
    assert_eq!(found.iter().map(ExceptionalPoint::positions).collect::<Vec<_>>(), [[0, 2], [0, 2]]);
    assert!(
        points(&gallery::torus::<R>(8).unwrap(), R::ratio(1, 5), 10).iter().all(|point| point
            .mu()
            .im
            .abs()
            > R::ratio(1, 100))
    );
}

fn scale_and_symmetry_hide_no_point<R: Real>() {
    let blocks = ["0 1 0 0; 1 0 0 0; 0 0 0 1; 0 0 1 0", "1 0 0 0; 0 -1 0 0; 0 0 1 0; 0 0 0 -1"];
    for e in [0, R::MAX_EXPONENT.min(900) / 3, -R::MAX_EXPONENT.min(900) / 3] {
        let family =
            Polynomial::new(blocks.map(|text| rotated(&matrix::<R>(text)).map(|x| x.mul_pow2(e))));
        let found = points(&family, R::ratio(1, 10), 10);
        assert_eq!(found.len(), 2);
        assert_near(&found[1].mu(), &Complex::<R>::i(), &ulps(200));
    }
}

fn doubled_spectra_neighbours_and_singular_masses<R: Real>() {
    let assert_found = |family: &dyn Family<R>, order, expected: &Complex<R>, tolerance: R| {
        let series = Taylor::at(R::zero()).order(order).values_only().with_errors().expand(family);
        let found = series.unwrap().exceptional_points(family).unwrap();
        let distances = found.iter().map(|point| (point.mu() - expected).modulus());
        assert_below(&distances.reduce(R::min).expect("a point"), &tolerance);
    };
    let doubled = Polynomial::new([
        matrix::<R>("-3 1 0 0; -3 0 0 0; -1 0 -3 1; -3 1 -3 0"),
        matrix("0 0 0 0; 0 3 0 0; 0 0 0 0; -3 0 0 3"),
    ]);
    let point = (int::<R>(2) / int::<R>(3).sqrt() - R::one()).to_complex();
    for order in [12, 30] {
        assert_found(&doubled, order, &point, ulps(1000));
    }

    // ±√(1 − μ − μ²/4 + μ³/4), which meet at μ = 1, and a third eigenvalue ever nearer.
    for third in ["0.3", "0.03", "0.002"] {
        let first = format!("0 1 0; 1 0 0; 0 0 {third}");
        let orders = [&first[..], "0 -1 0; 0 0 0; 0 0 0", "0 0 0; -0.25 0 0; 0 0 0"];
        let family = Polynomial::new(orders.map(|text| rotated(&matrix::<R>(text))));
        assert_found(&family, 12, &int(1), ulps(2000));
    }

    // Condensing the massless unknown leaves [μ 1; 1 −μ], with its points at ±i.
    let a = ["1 1 1; 1 0 0; 1 0 1", "1 0 0; 0 -1 0; 0 0 0"].map(|text| rotated(&matrix::<R>(text)));
    let b = rotated(&matrix::<R>("1 0 0; 0 1 0; 0 0 0"));
    assert_found(
        &Pencil::new(Polynomial::new(a), Polynomial::new([b])),
        12,
        &Complex::i(),
        ulps(2000),
    );
}

in_every_precision!(
    doubled_spectra_neighbours_and_singular_masses,
    scale_and_symmetry_hide_no_point,
    points_and_puiseux_series_match_closed_forms,
    plain_crossings_are_not_exceptional
);
