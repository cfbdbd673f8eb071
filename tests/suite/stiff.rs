//! Penalties, graded matrices and singular mass matrices, against closed forms.

use crate::support::*;

fn power<R: Real>(e: i32) -> R {
    R::one().mul_pow2(e)
}

fn values<R: Real>(a: &DMatrix<R>, b: &DMatrix<R>) -> TaylorExpansion<Complex<R>> {
    let pencil = Pencil::new(Polynomial::new([a.clone()]), Polynomial::new([b.clone()]));
    Taylor::<R>::at(R::zero()).order(0).expand(&pencil).unwrap()
}

#[track_caller]
fn assert_lowest<R: Real>(found: &TaylorExpansion<Complex<R>>, expected: &[R], relative: &R) {
    assert!(found.branches().len() >= expected.len());
    for (branch, expected) in found.branches().zip(expected) {
        assert_near(&branch.coefficients()[0], expected, &(expected.abs() * relative));
    }
}

/// D₁·M·D₂ with powers of two up to 2^±`range`, which keeps a pencil's eigenvalues exactly.
fn rescaled<R: Real>(m: &DMatrix<R>, range: i32) -> DMatrix<R> {
    let exponent = |k: usize| ((k * k * 7 + 3) % 11) as i32 * range / 5 - range;
    DMatrix::from_fn(m.nrows(), m.ncols(), |i, j| {
        m[(i, j)].clone().mul_pow2(exponent(i) + exponent(j + 4))
    })
}

/// Stiffness and consistent mass, times 6, of a free bar of n nodes.
fn bar<R: Real>(n: usize) -> [DMatrix<R>; 2] {
    [(1, -1), (2, 1)].map(|(own, neighbour)| {
        DMatrix::from_fn(n, n, |i, j| match i.abs_diff(j) {
            0 => int(if i == 0 || i == n - 1 { own } else { 2 * own }),
            1 => int(neighbour),
            _ => int(0),
        })
    })
}

/// The modes of the bar with both ends held.
fn held_modes<R: Real>(n: usize) -> Vec<R> {
    let mode = |k: usize| {
        let half = (R::pi() * R::ratio(k as i64, 2 * n as i64 - 2)).sin();
        let square = half.clone() * half;
        square.clone() * R::from_int(2) / (R::from_int(3) - square.mul_pow2(1))
    };
    (1..n - 1).map(mode).collect()
}

fn penalties_leave_the_low_modes_alone<R: Real>() {
    let (n, bits) = (9, R::PRECISION as i32);
    for exponent in [bits + 2, 2 * bits, 3 * bits] {
        let [mut k, m] = bar::<R>(n);
        k[(0, 0)] += power::<R>(exponent);
        k[(n - 1, n - 1)] += power::<R>(exponent + 9);
        assert_lowest(&values(&k, &m), &held_modes(n), &ulps(100));
        assert_lowest(&values(&rescaled(&k, 8), &rescaled(&m, 8)), &held_modes(n), &ulps(100));
    }
}

fn series_beside_a_huge_eigenvalue<R: Real>() {
    // 2 − √(1 + μ²).
    let expected = ["1", "0", "-0.5", "0", "0.125", "0", "-0.0625"].map(number::<R>);
    let big = power::<R>(R::PRECISION as i32 + 4);
    for coupling in ["0 1 0; 1 0 0; 0 0 0", "0 2 0; 0.5 0 0; 0 0 0"] {
        let family = Polynomial::new([diagonal([int(1), int(3), big.clone()]), matrix(coupling)]);
        let series =
            Taylor::<R>::at(R::zero()).order(6).nearest(R::zero(), 1).expand(&family).unwrap();
        assert!(series.groups().is_empty());
        let vector = series.branch(0).unwrap().eigenvector(R::zero()).unwrap();
        let supplied =
            Taylor::<R>::at(R::zero()).order(6).eigenpair(R::one(), &vector).expand(&family);
        for series in [series, supplied.unwrap()] {
            for (found, expected) in series.branch(0).unwrap().coefficients().iter().zip(&expected)
            {
                assert_near(found, expected, &ulps(16));
            }
        }
    }
}

fn constraints_of_every_index<R: Real>() {
    let (n, modes) = (7, held_modes::<R>(7));
    let [k, m] = bar::<R>(n);
    // Lagrange multipliers hold the ends: index 2.
    let (mut a, mut b) = (k.resize(n + 2, n + 2, R::zero()), m.resize(n + 2, n + 2, R::zero()));
    for at in [(0, n), (n, 0), (n - 1, n + 1), (n + 1, n - 1)] {
        a[at] = R::one();
    }
    let cases = [
        (a.clone(), b.clone(), 100),
        (rescaled(&a, 12), rescaled(&b, 12), 100),
        (rotated(&a), rotated(&b), 1000),
        (rescaled(&rotated(&a), 12), rescaled(&rotated(&b), 12), 1000),
    ];
    for (a, b, error) in cases {
        let found = values(&a, &b);
        assert_eq!((found.branches().len(), found.infinite_count()), (n - 2, 4));
        assert_lowest(&found, &modes, &ulps(error));
    }
    // In first-order form the index is 3, and the eigenvalues are ±iω.
    let size = 2 * n + 2;
    let shifted =
        |m: &DMatrix<R>, i: usize, j: usize| m[(i - n, if j < n { j } else { j - n })].clone();
    (a, b) = (
        DMatrix::from_fn(size, size, |i, j| match (i < n, (n..2 * n).contains(&j)) {
            (true, _) => int(i64::from(j == i + n)),
            (false, true) => R::zero(),
            (false, false) => -shifted(&a, i, j),
        }),
        DMatrix::from_fn(size, size, |i, j| {
            if i < n || j < n { int(i64::from(i == j)) } else { shifted(&b, i, j) }
        }),
    );
    let pair = |x: &R| [x.sqrt(), -x.sqrt()].map(|y| Complex::new(R::zero(), y));
    for (a, b) in [(rescaled(&a, 10), rescaled(&b, 10)), (rotated(&a), rotated(&b))] {
        let found = values(&a, &b);
        assert_eq!((found.branches().len(), found.infinite_count()), (2 * n - 4, 6));
        let found = found.branches().map(|branch| branch.coefficients()[0].clone());
        assert_below(&mismatch(found, modes.iter().flat_map(pair).collect()), &ulps(1000));
    }
}

fn series_with_a_massless_node<R: Real>() {
    // Condensing the massless node leaves λ = 3 − 1/(1 + μ) and λ = 5 + μ.
    let a = [matrix::<R>("3 1 0; 1 1 0; 0 0 5"), matrix("0 0 0; 0 1 0; 0 0 1")];
    let b = matrix::<R>("1 0 0; 0 0 0; 0 0 1");
    for k in 0..3 {
        let disguise = |m: &DMatrix<R>| match k {
            0 => m.clone(),
            1 => rotated(m),
            _ => rescaled(&rotated(m), 3),
        };
        let pencil =
            Pencil::new(Polynomial::new(a.iter().map(disguise)), Polynomial::new([disguise(&b)]));
        let taylor = Taylor::<R>::at(R::zero()).order(5);
        let series = taylor.clone().with_errors().expand(&pencil).unwrap();
        assert_eq!((series.branches().len(), series.infinite_count()), (2, 1));
        for (branch, expected) in series.branches().zip([[2, 1, -1, 1, -1, 1], [5, 1, 0, 0, 0, 0]])
        {
            for ((found, error), expected) in
                branch.coefficients().iter().zip(branch.errors().unwrap()).zip(expected)
            {
                assert_near(found, &int::<R>(expected), &ulps::<R>(500).min(error.clone()));
                assert_below(error, &ulps(100_000));
            }
        }
        assert_identities(&series, &pencil, k < 2, &ulps(500));
        assert_eq!(taylor.expand_hermitian(&pencil).is_ok(), k < 2);
        assert_fails!(taylor.branches([2]).expand(&pencil), Error::NoSuchBranch { count: 2, .. });
    }
}

fn masses_that_fade_into_rounding<R: Real>() {
    // The eigenvalues are powers of 2^step, up to past 1/ε.
    let (n, step) = (16, R::PRECISION as i32 / 12);
    let mut q = DMatrix::<R>::identity(n, n);
    for seed in 0..4 {
        let u = random::<R>(n, seed).columns(0, 1).into_owned();
        q -= &u * (u.transpose() * &q) * (int::<R>(2) / (u.transpose() * &u)[0].clone());
    }
    let b = &q * diagonal((0..n as i32).map(|k| power::<R>(-step * k))) * q.transpose();
    let (a, b) = (DMatrix::identity(n, n), (b.transpose() + b) / int::<R>(2));
    for (a, b) in [(a.clone(), b.clone()), (rescaled(&a, 3), rescaled(&b, 3))] {
        let found = values(&a, &b);
        assert!(found.infinite_count() > 0 && found.branches().len() > 6);
        for expected in (0..4).map(|k| power::<R>(step * k)) {
            let errors = found
                .branches()
                .map(|branch| (branch.coefficients()[0].clone() - &expected).modulus());
            assert_below(
                &errors.reduce(R::min).unwrap(),
                &(ulps::<R>(100) * &expected * &expected),
            );
        }
    }
}

fn singular_pencils_are_refused<R: Real>() {
    // A common null vector, and Kronecker blocks that have none.
    for (a, b) in [
        ("1 2 0; 2 1 0; 0 0 0", "1 0 0; 0 1 0; 0 0 0"),
        ("0 1 0; 0 0 0; 0 0 1", "1 0 0; 0 0 1; 0 0 0"),
    ] {
        let (a, b) = (matrix::<R>(a), matrix::<R>(b));
        for [a, b] in [[a.clone(), b.clone()], [&a, &b].map(rotated)] {
            let pencil = Pencil::new(Polynomial::new([a]), Polynomial::new([b]));
            assert_fails!(
                Taylor::<R>::at(R::zero()).expand(&pencil),
                Error::SingularPencil { .. },
                "every λ"
            );
        }
    }
    let none = values(&matrix::<R>("1 2; 3 4"), &matrix("0 0; 0 0"));
    assert_eq!((none.branches().len(), none.infinite_count()), (0, 2));
}

fn rigid_body_motion_has_a_series<R: Real>() {
    // A free bar in first-order form, stiffened by the factor (1 + μ)²: λ = 0, 0 and ±iω·(1 + μ).
    let (n, [k, m]) = (5, bar::<R>(5));
    let stiffness = |factor: i64| {
        let mut a = DMatrix::<R>::zeros(2 * n, 2 * n);
        a.view_mut((n, 0), (n, n)).copy_from(&(&k * R::ratio(-1000 * factor, 3)));
        a
    };
    let (mut first, mut b) = (stiffness(1), DMatrix::<R>::identity(2 * n, 2 * n));
    (0..n).for_each(|i| first[(i, n + i)] = R::one());
    b.view_mut((n, n), (n, n)).copy_from(&m);
    let pencil =
        Pencil::new(Polynomial::new([first, stiffness(2), stiffness(1)]), Polynomial::new([b]));
    let series = Taylor::at(R::zero()).order(3).expand(&pencil).unwrap();
    let squares = held_modes::<R>(n).into_iter().chain([int(2), int(0)]);
    let frequencies = squares.map(|square| (square * R::ratio(1000, 3)).sqrt());
    let expected: Vec<_> =
        frequencies.flat_map(|w| [w.clone(), -w].map(|w| Complex::new(R::zero(), w))).collect();
    for order in 0..=3 {
        let found = series.branches().map(|branch| branch.coefficients()[order].clone());
        let expected = if order < 2 { expected.clone() } else { vec![int(0); 2 * n] };
        assert_below(&mismatch(found, expected), &ulps(3000));
    }
}

fn flat_edge_states_of_a_ribbon<R: Real>() {
    // At the zone's edge the bonds −2·sin(μ/2) vanish, and ±1 are ninefold.
    let bonds = |parity: usize| {
        DMatrix::from_fn(20, 20, |i, j| {
            int::<R>(i64::from(i.abs_diff(j) == 1 && i.min(j) % 2 == parity))
        })
    };
    let family =
        Combination::new().constant(bonds(1)).term(|mu: &Series<R>| (mu / 2).sin() * -2, bonds(0));
    let series = Taylor::at(R::zero()).order(12).expand_hermitian(&family).unwrap();
    let mu = R::ratio(1, 20);
    let exact = family.matrix(&mu).unwrap().map(|x| x.to_f64()).symmetric_eigenvalues();
    let found = series.branches().map(|branch| branch.eigenvalue(&mu).unwrap().to_f64());
    assert_below(
        &mismatch(found, exact.iter().map(f64::to_complex).collect()),
        &(1e-13 + ulps::<R>(100).to_f64()),
    );
}

#[test]
fn a_chain_with_unequal_hopping_is_right_or_says_so() {
    let mut told = 0;
    for (n, back, shift) in
        [(20, 0.5, 0.0), (34, 0.01, 0.0), (50, 0.01, 0.0), (50, 0.001, 30.0), (70, 0.2, 0.0)]
    {
        let sites = random::<f64>(n, 1);
        let chain = |forth: f64, back: f64| {
            DMatrix::from_fn(n, n, |i, j| match j as i64 - i as i64 {
                0 => sites[i] / 2.0 + shift,
                1 => back,
                -1 => forth,
                _ => 0.0,
            })
        };
        // A diagonal similarity makes it symmetric.
        let exact = chain(f64::sqrt(back), f64::sqrt(back)).symmetric_eigenvalues();
        let taylor = Taylor::at(0.0).order(0).values_only().with_errors();
        let series = taylor.expand(&Polynomial::new([chain(1.0, back)]));
        if let Err(refusal @ Error::Defective { .. }) = &series {
            // The condition of that similarity leaves no digit.
            assert!(
                back.powi(n as i32 / 2) < f64::EPSILON
                    && refusal.to_string().contains("wider type")
            );
            told += n;
            continue;
        }
        let series = series.unwrap();
        for branch in series.branches() {
            let errors = exact.iter().map(|exact| (branch.coefficients()[0] - exact).norm());
            let error = errors.fold(f64::MAX, f64::min);
            assert_below(&error, &branch.errors().unwrap()[0]);
            assert!(error < 1e-3 || series.unreliable().contains(&branch.position()));
        }
        told += series.unreliable().len();
        assert!(n > 20 || series.unreliable().is_empty());
    }
    assert!(told > 0);
}

in_every_precision!(
    rigid_body_motion_has_a_series,
    flat_edge_states_of_a_ribbon,
    penalties_leave_the_low_modes_alone,
    series_beside_a_huge_eigenvalue,
    constraints_of_every_index,
    series_with_a_massless_node,
    masses_that_fade_into_rounding,
    singular_pencils_are_refused,
);
