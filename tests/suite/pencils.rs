use crate::support::*;

fn definite<T: Scalar>(n: usize, seed: u64) -> DMatrix<T> {
    hermitian::<T>(n, seed) + DMatrix::identity(n, n) * int::<T>(3 * n as i64)
}

fn pencils_meet_their_identities<R: Real>() {
    fn check<T: Scalar>() {
        let (taylor, tolerance) = (Taylor::<T>::at(T::zero()).order(5), ulps::<T::Real>(500));
        let pencil = |a: [DMatrix<T>; 2], b: [DMatrix<T>; 2]| {
            Pencil::new(Polynomial::new(a), Polynomial::new(b))
        };
        let symmetric =
            pencil([hermitian(6, 1), hermitian(6, 2)], [definite(6, 3), hermitian(6, 4)]);
        assert_identities(
            &taylor.expand_hermitian(&symmetric).unwrap(),
            &symmetric,
            true,
            &tolerance,
        );
        // At μ₀ every eigenvalue is 2.
        let repeated = pencil(
            [definite::<T>(4, 3) * int::<T>(2), hermitian(4, 2)],
            [definite(4, 3), hermitian(4, 4)],
        );
        let series = taylor.expand_hermitian(&repeated).unwrap();
        assert_eq!(series.groups()[0].positions(), [0, 1, 2, 3]);
        assert_identities(&series, &repeated, true, &tolerance);

        let indefinite =
            pencil([hermitian(6, 1), hermitian(6, 2)], [hermitian(6, 3), hermitian(6, 4)]);
        assert_fails!(taylor.expand_hermitian(&indefinite), Error::IndefiniteMass { .. });
        let general = pencil([random(6, 1), random(6, 2)], [random(6, 3), random(6, 4)]);
        let general_repeated = pencil([random(3, 3), random(3, 2)], [random(3, 3), random(3, 4)]);
        for family in [indefinite, general, general_repeated] {
            assert_identities(
                &taylor.expand(&family).unwrap(),
                &family,
                false,
                &(tolerance.clone() * int::<T::Real>(10)),
            );
        }
    }
    check::<R>();
    check::<Complex<R>>();
}

fn chebyshev_of_a_pencil_matches_the_standard_form<R: Real>() {
    let (pencil, standard) =
        (gallery::springs_pencil::<R>(8).unwrap(), gallery::springs::<R>(8).unwrap());
    let tolerance = number::<R>(by_precision::<R, _>(["1e-4", "1e-12", "1e-25", "1e-30"]));
    let curves = Chebyshev::on(R::ratio(1, 2)..=int(2))
        .tolerance(tolerance.clone())
        .expand_hermitian(&pencil)
        .unwrap();
    assert_below(&error_on_grid(&curves, &standard, 17), &(tolerance.clone() * int::<R>(7)));
    let (mu, mass) = (R::ratio(7, 10), pencil.mass().unwrap());
    for v in curves.branches().map(|branch| branch.eigenvector(&mu).unwrap()) {
        assert_near(
            &(v.transpose() * mass.matrix(&mu).unwrap() * v)[0],
            &R::one(),
            &(tolerance.clone() * int::<R>(1000)),
        );
    }
}

fn a_tiny_mass_is_not_taken_for_none<R: Real>() {
    let with_mass = |a: &str, b: DMatrix<R>| {
        Pencil::new(Polynomial::new([matrix::<R>(a)]), Polynomial::new([b]))
    };
    for a in ["2 1 0; 1 3 0; 0 0 1", "2 1 0; 0 3 0; 0 0 1"] {
        let scaled = Taylor::at(R::zero())
            .expand(&with_mass(a, diagonal([R::one(), R::one(), R::epsilon().powi(2)])))
            .unwrap();
        assert_near(
            &(scaled.branch(2).unwrap().coefficients()[0].clone() * R::epsilon().powi(2)),
            &R::one(),
            &ulps(8),
        );
        assert_near(
            &(scaled.branch(0).unwrap().coefficients()[0].clone()
                + &scaled.branch(1).unwrap().coefficients()[0]),
            &int::<R>(5),
            &ulps(64),
        );
    }
}

in_every_precision!(
    pencils_meet_their_identities,
    chebyshev_of_a_pencil_matches_the_standard_form,
    a_tiny_mass_is_not_taken_for_none
);
