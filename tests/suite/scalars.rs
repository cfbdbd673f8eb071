use approx::{assert_relative_eq, assert_relative_ne, assert_ulps_eq};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::*;

pub fn property<S: Strategy>(strategy: S, check: impl Fn(S::Value)) {
    let config = Config {
        cases: 300,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let check = |value| {
        check(value);
        Ok(())
    };
    TestRunner::new(config).run(&strategy, check).unwrap();
}

/// Uses every bit of the type.
fn full<R: Real>(x: f64, e: i32) -> R {
    (R::from_f64(x) / R::from_int(7).sqrt()).mul_pow2(e)
}

fn epsilon_is_true<R: Real>() {
    assert!(R::one() + R::epsilon() > R::one());
    property((-3.0..3.0, 0.1..3.0), |(a, b)| {
        let (a, b): (R, R) = (full(a, 0), full(b, 0));
        assert_near(&(a.clone() / &b * b), &a, &(a.abs() * ulps::<R>(2)));
    });
}

fn decimals_round_trip<R: Real>() {
    let range = R::MAX_EXPONENT.min(3000) - 60;
    property((-3.0..3.0, -range..range), |(x, e)| {
        let x: R = full(x, e);
        // A double-double may hold bits far below its precision.
        assert_near(&number::<R>(&x.to_decimal()), &x, &(x.abs() * R::epsilon().mul_pow2(-1)));
    });
    assert_near(&number::<R>("0.2"), &R::ratio(1, 5), &R::epsilon().mul_pow2(-2));
    for text in ["1.5D+00", "+15e-1", ".15E1", "1.5d0", " 1.50 "] {
        assert_eq!(number::<R>(text), R::ratio(3, 2));
    }
    assert_eq!(R::ratio(-2, 3).to_scientific(4), "-6.667e-1");
    assert_eq!(number::<R>("9.9996").to_scientific(4), "1.000e1");
    assert_eq!(R::zero().to_scientific(2), "0.0e0");
    assert!(number::<R>("1e-99999999999999999999").is_zero());
    for text in
        ["", "-", ".", "e5", "1e", "nan", "inf", "1,5", "0x10", "1 2", "1e99999999999999999999"]
    {
        assert_fails!(R::parse(text), Error::Parse { .. });
    }
}

fn conversion_is_exact_or_rounded<R: Real>() {
    property((-3.0..3.0, -60..60), |(x, e)| {
        let wide: Dd = full(x, e);
        assert_near(
            &wide.convert::<R>().convert::<Dd>(),
            &wide,
            &(wide.abs() * R::epsilon().convert::<Dd>()),
        );
        assert_eq!((x as f32).convert::<R>().convert::<f32>(), x as f32);
        #[cfg(feature = "mpfr")]
        assert_eq!(full::<R>(x, e).convert::<Mp<1024>>().convert::<R>(), full(x, e));
    });
}

fn functions_meet_their_identities<R: Real>() {
    property((-2.0..2.0, -2.0..2.0), |(x, y)| {
        let (x, y, tolerance): (R, R, R) = (full(x, 0), full(y, 0), ulps(16));
        for (found, expected) in [
            (x.exp().ln(), x.clone()),
            (x.sin().asin(), x.clone()),
            (x.acos().cos(), x.clone()),
            (x.tan().atan(), x.clone()),
            (x.sinh() + x.cosh(), x.exp()),
            (x.tanh() * x.cosh(), x.sinh()),
            (x.abs().powf(&R::ratio(3, 2)), x.abs().sqrt().powi(3)),
            (y.atan2(&x).sin() * x.hypot(&y), y.clone()),
        ] {
            assert_near(&found, &expected, &tolerance);
        }
        let z = Complex::new(x, y);
        let rotated = Complex::<R>::i() * &z;
        for (found, expected) in [
            (z.exp().ln(), z.clone()),
            (z.sqrt() * z.sqrt(), z.clone()),
            (z.cos() + Complex::<R>::i() * z.sin(), rotated.exp()),
            (z.tanh() * z.cosh(), z.sinh()),
            (z.tan() * z.cos(), z.sin()),
        ] {
            assert_near(&found, &expected, &tolerance);
        }
    });
    assert_near(
        &R::pi(),
        &number::<R>(
            "3.14159265358979323846264338327950288419716939937510582097494459230781640628620899863",
        ),
        &ulps(2),
    );
}

fn complex_arithmetic_survives_extreme_scales<R: Real>() {
    for e in [R::MAX_EXPONENT - 10, 10 - R::MAX_EXPONENT] {
        let z = Complex::new(R::from_int(3).mul_pow2(e), R::from_int(4).mul_pow2(e));
        assert_near(&z.modulus().mul_pow2(-e), &int::<R>(5), &ulps(8));
        assert_near(
            &z.divided_by(&z.conj()),
            &Complex::new(R::ratio(-7, 25), R::ratio(24, 25)),
            &ulps(8),
        );
    }
}

in_every_precision!(
    epsilon_is_true,
    decimals_round_trip,
    conversion_is_exact_or_rounded,
    functions_meet_their_identities,
    complex_arithmetic_survives_extreme_scales
);

#[cfg(feature = "mpfr")]
#[test]
fn double_double_is_within_1e30_of_mpfr() {
    type Wide = Mp<512>;
    let agree = |found: Dd, expected: Wide| {
        assert_near(
            &found.convert::<Wide>(),
            &expected,
            &(expected.abs() * number::<Wide>("1e-30")),
        )
    };
    property(
        (-2.6..2.6, 0.01..2.6, -300..300, -70..9, -20..20i64),
        |(x, y, wide, small, turns)| {
            let (far, near, positive): (Dd, Dd, Dd) =
                (full(x, wide), full(x, small), full(y, -wide));
            let (near_one, near_zero_of_sine) =
                (full::<Dd>(x, small.min(-1)) + Dd::from_int(1), Dd::pi() * Dd::ratio(turns, 2));
            let exact = |x: Dd| x.convert::<Wide>();
            agree(far / positive, exact(far) / exact(positive));
            agree(positive.sqrt(), exact(positive).sqrt());
            agree(near.exp(), exact(near).exp());
            agree(near.sinh(), exact(near).sinh());
            agree(near.tanh(), exact(near).tanh());
            agree(near.atan2(&full(y - 1.0, 0)), exact(near).atan2(&exact(full(y - 1.0, 0))));
            [positive, near_one].into_iter().for_each(|x| agree(x.ln(), exact(x).ln()));
            for x in [far, near, near_zero_of_sine] {
                agree(x.sin(), exact(x).sin());
                agree(x.cos(), exact(x).cos());
            }
            agree(number(&exact(far).to_decimal()), exact(far));
        },
    );
}

#[cfg(feature = "mpfr")]
#[test]
fn mpfr_dot_products_are_rounded_once() {
    type Wide = Mp<4096>;
    fn check<R: Real>() {
        let term = (-2.0..2.0, -2.0..2.0, prop_oneof![-3..3, -700..700]);
        property(prop::collection::vec(term, 0..20), |terms| {
            let (x, y): (Vec<R>, Vec<R>) =
                terms.iter().map(|&(x, y, e)| (full::<R>(x, e), full::<R>(y, 0))).unzip();
            let products =
                || x.iter().zip(&y).map(|(x, y)| x.convert::<Wide>() * y.convert::<Wide>());
            let exact: Wide = products().sum();
            let dropped = largest(products().map(|product| product.abs())).mul_pow2(-50);
            let allowed = (exact.abs() + dropped) * R::epsilon().convert::<Wide>();
            assert_near(&R::dot(&x, &y).convert::<Wide>(), &exact, &allowed);
        });
        let (third, infinity) = (R::ratio(1, 3), R::from_f64(f64::INFINITY));
        let x = [third.clone(), R::zero(), -third.clone()];
        assert!(R::dot(&x, &[third.clone(), R::one(), third]).is_zero());
        assert!(!R::dot(&x, &[R::one(), infinity, R::one()]).is_finite());
    }
    check::<Mp<64>>();
    check::<Mp<100>>();
    check::<Mp<256>>();
    check::<Mp<512>>();
}

#[test]
fn wide_types_have_the_ecosystem_traits() {
    fn check<
        R: Real
            + approx::RelativeEq<Epsilon = R>
            + approx::UlpsEq
            + num_traits::FromPrimitive
            + num_traits::ToPrimitive
            + num_traits::Signed
            + std::fmt::LowerExp,
    >() {
        assert_relative_eq!(R::ratio(1, 3) * R::from_int(3), R::one());
        assert_ulps_eq!(R::from_int(2).sqrt().powi(2), R::from_int(2));
        assert_relative_ne!(R::one() + ulps::<R>(100), R::one());
        assert_eq!(<R as num_traits::FromPrimitive>::from_f64(0.25), Some(R::ratio(1, 4)));
        assert_eq!(R::from_u64(u64::MAX).unwrap().to_u64(), Some(u64::MAX));
        assert_eq!((R::ratio(-7, 2).to_i64(), R::ratio(-7, 2).to_u64()), (Some(-3), None));
        assert_eq!(R::ratio(-7, 2) % R::from_int(2), R::ratio(-3, 2));
        assert_eq!(format!("{:>9.2e}", R::ratio(-1, 8)), " -1.25e-1");
        for x in
            [0.0, 0.5, 1.5, -0.125, 0.375, 9.9996, -1e-200, 0.1, 123456.789, 1e40, f64::INFINITY]
        {
            for after in [0, 2, 3, 25] {
                assert_eq!(
                    format!("{:>8.after$}", <R as Real>::from_f64(x)),
                    format!("{x:>8.after$}")
                );
            }
        }
    }
    check::<Dd>();
    #[cfg(feature = "mpfr")]
    check::<Mp<256>>();
}
