use crate::support::*;

fn factorial<R: Real>(k: i64) -> R {
    (1..=k).fold(R::one(), |product, j| product * R::from_int(j))
}

fn series_have_their_closed_forms<R: Real>() {
    let t = &Series::variable(R::zero(), 12);
    for k in 1..=12 {
        let (sign, odd) = (|n: i64| R::from_int(1 - 2 * (n % 2)), R::from_int(k % 2));
        for (series, expected) in [
            (t.exp(), R::one() / factorial::<R>(k)),
            ((t + 1).ln(), sign(k + 1) / R::from_int(k)),
            (t.sin(), odd.clone() * sign(k / 2) / factorial::<R>(k)),
            (t.cosh(), (R::one() - &odd) / factorial::<R>(k)),
            (t.atan(), odd * sign(k / 2) / R::from_int(k)),
            ((1 - t).powi(-2), R::from_int(k + 1)),
            (
                (1 - t).sqrt().recip(),
                (factorial::<R>(2 * k) / factorial::<R>(k).powi(2)).mul_pow2(-2 * k as i32),
            ),
        ] {
            assert_near(
                &series.coefficient(k as usize),
                &expected,
                &(expected.abs() * ulps::<R>(32)),
            );
        }
    }
}

fn series_meet_their_identities<R: Real>() {
    fn check<T: Scalar>(center: T) {
        let mu = &Series::variable(center, 10);
        let x = &(mu * mu / 4 + mu / 3);
        let third = T::from_real(Real::ratio(1, 3));
        for (found, expected) in [
            (x.sin().asin(), x.clone()),
            ((x + 1).cos().acos(), x + 1),
            (x.tan().atan(), x.clone()),
            (x.tanh() * x.cosh(), x.sinh()),
            (x.sinh() + x.cosh(), x.exp()),
            ((x + 2).pow(&third).powi(3), 2 + x),
            ((x + 2).pow(x).ln(), x * (x + 2).ln()),
            ((x - 2).pow(3), (x - 2) * (x - 2) * (x - 2)),
        ] {
            (0..=10).for_each(|k| {
                assert_near(&found.coefficient(k), &expected.coefficient(k), &ulps(200))
            });
        }
    }
    check(R::ratio(2, 5));
    check(Complex::new(R::ratio(2, 5), R::ratio(-1, 5)));
}

fn all_ways_to_state_a_family_agree<R: Real>() {
    let [a, b, c] = [1, 2, 3].map(|seed| hermitian::<R>(5, seed));
    let (center, zero) = (R::ratio(1, 2), DMatrix::zeros(5, 5));
    let (value, slope) = (&a + &b * center.clone() + &c * center.powi(2), &b + &c);
    let families: [Box<dyn Family<R>>; 6] = [
        Box::new(Polynomial::new([a.clone(), b.clone(), c.clone()])),
        Box::new(Polynomial::about(&center, [value.clone(), slope.clone(), c.clone()])),
        Box::new(TruncatedSeries::from_derivatives(
            &center,
            [value, slope, &c + &c, zero.clone(), zero],
        )),
        Box::new(
            Combination::new()
                .constant(a.clone())
                .term(Series::clone, b.clone())
                .term(|mu| mu.powi(2), c.clone()),
        ),
        Box::new(Combination::chebyshev_second_kind(
            -R::one()..=R::one(),
            vec![&a + &c / int::<R>(4), &b / int::<R>(2), &c / int::<R>(4)],
        )),
        Box::new(Entrywise::<R>::new(5, |i, j, mu| {
            (mu * &c[(i, j)] + &b[(i, j)]) * mu + &a[(i, j)]
        })),
    ];
    for family in &families {
        assert_identities(
            &Taylor::at(&center).order(4).expand_hermitian(family).unwrap(),
            &families[0],
            false,
            &ulps(100),
        );
    }
}

in_every_precision!(
    series_have_their_closed_forms,
    series_meet_their_identities,
    all_ways_to_state_a_family_agree
);

#[test]
fn literals_work_on_either_side() {
    let mu = &Series::variable(2.0, 2);
    assert_eq!((0.5 * mu - mu / 4.0 + 1.0 / mu).coefficient(1), 0.0);
    let z = &Series::variable(Complex::new(0.0, 0.0), 2);
    assert_eq!((Complex::i() * z * 2.0).exp().coefficient(2), Complex::new(-2.0, 0.0));
}
