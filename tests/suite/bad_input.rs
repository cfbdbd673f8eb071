use crate::support::*;

fn taylor_names_the_cause<R: Real>() {
    let (taylor, good, nan) =
        (Taylor::at(R::zero()), matrix::<R>("1 2; 2 4"), R::from_f64(f64::NAN));
    let with = |second: DMatrix<R>| Polynomial::new([good.clone(), second]);
    assert_fails!(
        taylor.expand(&with(diagonal([R::one(), nan.clone()]))),
        Error::NonFinite { .. },
        "entry (1, 1) of matrix 1"
    );
    assert_fails!(
        taylor.expand(&with(matrix("1 2"))),
        Error::NotSquare { rows: 1, columns: 2, .. }
    );
    assert_fails!(
        taylor.expand(&with(matrix("1"))),
        Error::SizeMismatch { expected: 2, found: 1, .. }
    );
    assert_fails!(taylor.expand(&Polynomial::<R>::new([])), Error::InvalidArgument { .. });
    assert_fails!(taylor.expand(&Combination::<R>::new()), Error::InvalidArgument { .. });
    assert_fails!(
        taylor.expand_hermitian(&with(matrix("0 1; 0 0"))),
        Error::NotHermitian { .. },
        "coefficient 1"
    );
    assert_fails!(taylor.expand(&|_: R| good.clone()), Error::NoDerivatives);
    assert_fails!(
        taylor.expand(&gallery::springs::<R>(4).unwrap()),
        Error::SingularFamily { order: 0, .. }
    );
    assert_fails!(
        taylor.expand(&Entrywise::<R>::new(1, |_, _, mu| mu.sqrt())),
        Error::SingularFamily { order: 1, .. }
    );
    assert_fails!(
        taylor.expand(&Entrywise::<R>::new(usize::MAX, |_, _, mu| mu.clone())),
        Error::TooLarge { .. }
    );
    assert_fails!(
        taylor.expand(&TruncatedSeries::from_coefficients(R::one(), [good.clone()])),
        Error::InvalidArgument { .. },
        "μ = 1 only"
    );

    let family = with(matrix("0 1; 1 0"));
    assert_fails!(Taylor::at(nan).expand(&family), Error::NonFinite { .. });
    assert_fails!(
        Taylor::at(Complex::<R>::i()).expand_hermitian(&family.to_complex()),
        Error::NotHermitian { .. },
        "not real"
    );
    assert_fails!(taylor.clone().order(usize::MAX).expand(&family), Error::TooLarge { .. });
    assert_fails!(
        taylor.clone().branches([2]).expand(&family),
        Error::NoSuchBranch { index: 2, count: 2, .. }
    );
    assert_fails!(
        taylor.clone().nearest(R::zero(), 3).expand(&family),
        Error::InvalidArgument { .. }
    );
    let (first, wrong) =
        (DVector::from_vec(vec![R::one(), R::zero()]), DVector::from_vec(vec![R::one()]));
    assert_fails!(
        taylor.clone().eigenpair(int::<R>(9), &first).expand(&family),
        Error::InvalidArgument { .. },
        "no eigenpair"
    );
    assert_fails!(
        taylor.clone().eigenpair(R::one(), &wrong).expand(&family),
        Error::SizeMismatch { .. }
    );
    assert_fails!(
        taylor
            .clone()
            .eigenpair(R::one(), &first)
            .expand(&Polynomial::new([matrix::<R>("1 0; 0 1")])),
        Error::InvalidArgument { .. },
        "repeated"
    );

    // λ₂ = ±2^(1.2·MAX_EXPONENT)/5 for a coupling of 2^(0.6·MAX_EXPONENT); MPFR's true range is
    // twice its stated one.
    let steep = with(
        matrix::<R>("1 0; 0 0")
            * R::one().mul_pow2(R::MAX_EXPONENT / 5 * by_precision::<R, _>([3, 3, 3, 6])),
    );
    assert_fails!(taylor.expand(&steep), Error::Overflow { order: 2, .. }, "branch 0");

    let series = taylor.values_only().expand(&family).unwrap();
    assert_fails!(series.branch(2), Error::NoSuchBranch { .. });
    let branch = series.branch(0).unwrap();
    assert_fails!(branch.eigenvector(R::zero()), Error::NotComputed { .. }, "values_only");
    assert_fails!(branch.estimate(R::zero()), Error::NotComputed { .. }, "with_errors");
    assert_fails!(branch.eigenvalue(R::from_f64(f64::INFINITY)), Error::NonFinite { .. });
    assert_fails!(
        branch.eigenvalue(R::one().mul_pow2(R::MAX_EXPONENT / 2)),
        Error::Overflow { .. }
    );
}

fn chebyshev_names_the_cause<R: Real>() {
    let (family, unit) = (gallery::torus::<R>(4).unwrap(), || Chebyshev::on(R::zero()..=R::one()));
    assert_fails!(unit().tolerance(R::epsilon()).expand(&family), Error::ToleranceTooSmall { .. });
    assert_fails!(unit().tolerance(-R::one()).expand(&family), Error::ToleranceTooSmall { .. });
    assert_fails!(unit().budget(5).expand(&family), Error::BudgetSpent { budget: 5, .. });
    assert_fails!(unit().degree(0).expand(&family), Error::InvalidArgument { .. });
    assert_fails!(unit().degree(usize::MAX).expand(&family), Error::TooLarge { .. });
    assert_fails!(
        Chebyshev::on(R::one()..=R::one()).expand(&family),
        Error::InvalidArgument { .. },
        "empty"
    );
    assert_fails!(
        Chebyshev::on(R::one()..=R::zero()).expand(&family),
        Error::InvalidArgument { .. },
        "reversed"
    );
    assert_fails!(
        unit().expand(&|mu: R| diagonal([(R::ratio(1, 2) - mu).sqrt()])),
        Error::NonFinite { .. },
        "μ = 0.59"
    );
    assert_fails!(
        unit().expand(&|mu: R| DMatrix::<R>::identity(
            2 + usize::from(mu.is_one()),
            2 + usize::from(mu.is_one())
        )),
        Error::SizeMismatch { .. },
        "μ = 1"
    );

    let curves = unit().degree(12).expand_hermitian(&family).unwrap();
    let (branch, beyond) = (curves.branch(0).unwrap(), R::ratio(101, 100));
    assert_fails!(
        branch.eigenvalues(&[R::zero(), beyond.clone()]),
        Error::OutsideInterval { .. },
        "extrapolate"
    );
    assert_near(
        &branch.extrapolate().eigenvalue(&beyond).unwrap(),
        &direct(&family, &beyond)[0],
        &R::ratio(1, 1000),
    );
}

in_every_precision!(taylor_names_the_cause, chebyshev_names_the_cause);
