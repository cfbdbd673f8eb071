//! Backward errors of the kernel, measured with plain loops that share no code with it.

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::Zero;

use super::dense::{self, Columns};
use super::lu::Lu;
use super::schur::Schur;
use super::spectrum::{Input, Spectrum};
use super::{assignment, hermitian, product};
use crate::scalar::{Internal, Real, Scalar};

include!("../../tests/suite/precisions.rs");

fn random<S: Scalar>(rows: usize, columns: usize, seed: usize) -> DMatrix<S> {
    // Dividing by 3 fills every bit of the wide types.
    let part = |k| S::Real::from_f64(dense::scatter(seed, k)) / S::Real::from_int(3);
    dense::from_fn(rows, columns, |i, j| {
        S::from_parts(part(2 * (j * rows + i)), part(2 * (j * rows + i) + 1))
    })
}

fn plain_mul<S: Scalar>(a: &DMatrix<S>, b: &DMatrix<S>) -> DMatrix<S> {
    dense::from_fn(a.nrows(), b.ncols(), |i, j| {
        (0..a.ncols()).fold(S::zero(), |sum, k| sum + a[(i, k)].clone() * &b[(k, j)])
    })
}

fn assert_small<S: Scalar>(difference: DMatrix<S>, scale: S::Real, what: &str) {
    let allowed = dense::count::<S::Real>(30 * difference.nrows()) * S::Real::epsilon() * scale;
    let found = dense::norm(difference.as_slice());
    assert!(found <= allowed, "{what}: {found} > {allowed}");
}

fn assert_similar<S: Scalar>(a: &DMatrix<S>, q: &DMatrix<S>, t: &DMatrix<S>, what: &str) {
    assert_small(plain_mul(a, q) - plain_mul(q, t), dense::norm(a.as_slice()), what);
    assert_small(
        plain_mul(&dense::adjoint(q), q) - dense::identity(a.nrows()),
        Real::from_int(1),
        what,
    );
}

/// Random, graded, clustered, defective and extremely scaled matrices.
fn awkward<S: Scalar>(n: usize) -> Vec<(&'static str, DMatrix<S>)> {
    let (base, range) = (random::<S>(n, n, n), S::Real::MAX_EXPONENT.min(900));
    let mut q = random::<S>(n, n, 77);
    dense::orthonormalize(&mut q);
    let rotated = |t: DMatrix<S>| plain_mul(&plain_mul(&q, &t), &dense::adjoint(&q));
    let graded = |step: i32| {
        dense::from_fn(n, n, |i, j| {
            base[(i, j)].clone().times_pow2(step * (i + j) as i32 * range / (5 * n as i32))
        })
    };
    let near = |i: usize| {
        S::from_real(
            dense::count::<S::Real>(i % 3) + S::Real::epsilon() * dense::count::<S::Real>(i),
        )
    };
    let wilkinson = |i: usize, j: usize| {
        dense::count(if i == j { i.abs_diff(n / 2) } else { usize::from(i.abs_diff(j) == 1) })
    };
    vec![
        ("random", base.clone()),
        ("graded down", graded(-1)),
        ("graded up", graded(1)),
        (
            "clustered",
            rotated(dense::from_fn(n, n, |i, j| if i == j { near(i) } else { S::zero() })),
        ),
        (
            "defective",
            rotated(dense::from_fn(n, n, |i, j| {
                dense::count(usize::from(i == j || (j == i + 1 && j % 5 > 0)))
            })),
        ),
        ("huge", dense::map(&base, |x| x.clone().times_pow2(range - 10))),
        ("tiny", dense::map(&base, |x| x.clone().times_pow2(30 - range))),
        ("Wilkinson", dense::from_fn(n, n, wilkinson)),
        ("cyclic", dense::from_fn(n, n, |i, j| dense::count(usize::from(i == (j + 1) % n)))),
        ("ones", dense::from_fn(n, n, |_, _| S::one())),
        ("zero", dense::zeros(n, n)),
    ]
}

fn check_schur<R: Real>(a: &DMatrix<Complex<R>>, what: &str) {
    let Schur { q, t } = Schur::new(a.clone()).expect(what);
    assert!((0..t.ncols()).all(|j| t.col(j)[j + 1..].iter().all(Zero::is_zero)), "{what}");
    assert_similar(a, &q, &t, what);
}

fn check_hermitian<S: Scalar>(a: &DMatrix<S>, what: &str) -> Vec<S::Real> {
    let (values, q) = hermitian::eigen(a.clone()).expect(what);
    assert!(values.is_sorted(), "{what}");
    assert_similar(
        a,
        &q,
        &dense::from_fn(a.nrows(), a.nrows(), |i, j| {
            if i == j { S::from_real(values[i].clone()) } else { S::zero() }
        }),
        what,
    );
    values
}

fn schur_is_backward_stable<R: Real>() {
    for n in [0, 1, 2, 3, 4, 9, if R::PRECISION > 200 { 18 } else { 32 }] {
        awkward::<R>(n)
            .iter()
            .for_each(|(what, a)| check_schur(&dense::map(a, R::to_complex), what));
        awkward::<Complex<R>>(n).iter().for_each(|(what, a)| check_schur(a, what));
    }
}

fn hermitian_is_backward_stable<R: Real>() {
    fn check_all<S: Scalar>(n: usize) {
        awkward::<S>(n)
            .into_iter()
            .for_each(|(what, a)| drop(check_hermitian(&(dense::adjoint(&a) + a), what)));
    }
    for n in [0, 1, 2, 7, 17, if R::PRECISION > 200 { 37 } else { 71 }] {
        check_all::<R>(n);
        check_all::<Complex<R>>(n);
    }
}

fn parse<R: Real>(text: &str) -> DMatrix<R> {
    let rows: Vec<Vec<R>> = text
        .split(';')
        .map(|row| row.split_whitespace().map(|x| R::parse(x).unwrap()).collect())
        .collect();
    dense::from_fn(rows.len(), rows.len(), |i, j| rows[i][j].clone())
}

fn spectrum<R: Real>(a: &DMatrix<R>) -> Spectrum<Complex<R>> {
    let a = dense::map(a, R::to_complex);
    check_schur(&a, "hard input");
    Spectrum::general(Input { a, b: None, rounding: R::epsilon(), balance: true, mu: &String::new })
        .unwrap()
}

fn inputs_that_broke_other_libraries<R: Real>() {
    let close = |found: R, expected: R| {
        assert!(
            (found.clone() - &expected).abs()
                <= R::epsilon().mul_pow2(7) * expected.abs().max(R::one()),
            "{found} vs {expected}"
        )
    };
    let corner = R::parse("1.7748092111017977").unwrap();
    let cyclic = dense::from_fn(10, 10, |i, j| {
        if (i, j) == (0, 9) { corner.clone() } else { dense::count(usize::from(i == j + 1)) }
    });
    spectrum(&cyclic)
        .values
        .iter()
        .for_each(|value| close(value.modulus(), corner.powf(&R::ratio(1, 10))));

    // The Gauss–Legendre nodes.
    let coupling = |k: i64| R::from_int(k) / R::from_int(4 * k * k - 1).sqrt();
    let jacobi = dense::from_fn(4, 4, |i, j| {
        if i.abs_diff(j) == 1 { coupling(i.max(j) as i64) } else { R::zero() }
    });
    let node = |sign: i64| (R::ratio(3, 7) + R::ratio(2 * sign, 7) * R::ratio(6, 5).sqrt()).sqrt();
    let nodes = [-node(1), -node(-1), node(-1), node(1)];
    check_hermitian(&jacobi, "Jacobi")
        .into_iter()
        .zip(nodes.clone())
        .for_each(|(found, node)| close(found, node));
    spectrum(&jacobi)
        .clusters
        .iter()
        .zip(nodes)
        .for_each(|(found, node)| close(found.value.real(), node));

    let mut swaps = dense::from_fn(8, 8, |i, j| dense::count::<R>(usize::from(i ^ 1 == j)));
    [(2, 1), (4, 3), (6, 5), (0, 7)].into_iter().for_each(|at| swaps[at] = R::ratio(1, 1000));
    spectrum(&swaps)
        .values
        .iter()
        .for_each(|value| close((value * value - R::one()).modulus(), R::ratio(1, 1000)));

    let doubles = spectrum(&parse::<R>(
        "1 -2 1 -1 -1 0; 0 1 0 1 0 1; 1 -1 2 0 -1 0; 0 1 0 2 1 1; 1 0 1 0 0 0; 0 -1 1 -1 -2 0",
    ));
    assert_eq!(
        doubles.clusters.iter().map(|cluster| cluster.span.len()).collect::<Vec<_>>(),
        [2, 2, 2]
    );
    for (cluster, (re, im)) in doubles.clusters.iter().zip([(0, 0), (3, -1), (3, 1)]) {
        close(cluster.value.real(), R::ratio(re, 2));
        close(cluster.value.imaginary(), R::ratio(im, 2) * R::from_int(3).sqrt());
    }

    let hadamard =
        dense::from_fn(8, 8, |i, j| R::from_int(1 - 2 * i64::from((i & j).count_ones() % 2)));
    check_hermitian(&hadamard, "Hadamard")
        .iter()
        .for_each(|value| close(value.abs(), R::from_int(8).sqrt()));
    assert_eq!(
        spectrum(&hadamard).clusters.iter().map(|cluster| cluster.span.len()).collect::<Vec<_>>(),
        [4, 4]
    );

    let big = if R::PRECISION < 53 { "1e30" } else { "1e200" };
    let lopsided = spectrum(&parse::<R>(&format!("0 0 1; 1 1 1; 1 {big} 1")));
    close(
        lopsided.clusters[2].value.real() / R::parse(big).unwrap().sqrt()
            - (R::ratio(3, 2) / R::parse(big).unwrap().sqrt()),
        R::one(),
    );
    assert!(dense::all_finite(lopsided.into_bases().0.as_slice()));
}

fn eigenvectors_and_their_duals<R: Real>() {
    let n = if R::PRECISION > 200 { 12 } else { 45 };
    let (a, b) = (
        random::<Complex<R>>(n, n, 1),
        random::<Complex<R>>(n, n, 2)
            + dense::map(&dense::identity::<R>(n), |x| x.to_complex().times_pow2(2)),
    );
    let spectrum = Spectrum::general(Input {
        a: a.clone(),
        b: Some(b.clone()),
        rounding: R::epsilon(),
        balance: true,
        mu: &String::new,
    })
    .unwrap();
    let values =
        dense::from_fn(
            n,
            n,
            |i, j| if i == j { spectrum.values[i].clone() } else { Complex::zero() },
        );
    let (v, y) = spectrum.into_bases();
    let (y, size) = (y.unwrap(), dense::norm(v.as_slice()));
    assert_small(
        plain_mul(&a, &v) - plain_mul(&plain_mul(&b, &v), &values),
        dense::norm(a.as_slice()) * &size,
        "eigenvectors",
    );
    assert_small(
        plain_mul(&dense::adjoint(&y), &plain_mul(&b, &v)) - dense::identity(n),
        dense::norm(y.as_slice()) * size,
        "duals",
    );
}

fn lu_solves<R: Real>() {
    for (n, columns) in [(1, 1), (5, 2), (70, 1), (70, 9)] {
        let (a, b) = (random::<Complex<R>>(n, n, 3), random(n, columns, 4));
        let x = Lu::new(a.clone()).unwrap().solve(&b);
        assert_small(
            plain_mul(&a, &x) - b,
            dense::norm(a.as_slice()) * dense::norm(x.as_slice()),
            "LU",
        );
    }
    assert!(Lu::new(parse::<R>("1 2; 2 4")).is_none());
}

fn products_are_accurate_entry_by_entry<R: Real>() {
    fn check<S: Scalar>(rows: usize, depth: usize, columns: usize, spread: f64) {
        let graded = |rows, columns, seed| {
            let base = random::<S>(rows, columns, seed);
            let exponent = |i, j| dense::scatter(seed + 1, j * rows + i) * spread;
            dense::from_fn(rows, columns, |i, j| {
                if (i + 2 * j) % 7 == 0 {
                    S::zero()
                } else {
                    base[(i, j)].clone().times_pow2(exponent(i, j) as i32)
                }
            })
        };
        let (a, b) = (graded(rows, depth, 5), graded(depth, columns, 8));
        let (expected, bound) =
            (plain_mul(&a, &b), plain_mul(&dense::map(&a, S::abs1), &dense::map(&b, S::abs1)));
        for found in [product::mul(&a, &b), product::adjoint_mul(&dense::adjoint(&a), &b)] {
            for ((found, expected), bound) in found.iter().zip(&expected).zip(&bound) {
                assert!(
                    (found.clone() - expected).abs1()
                        <= bound.clone()
                            * S::Real::epsilon()
                            * dense::count::<S::Real>(2 * depth + 4),
                    "{found} vs {expected}"
                );
            }
        }
    }
    for spread in [0.0, 20.0, f64::from(R::MAX_EXPONENT.min(1200) / 3)] {
        for (rows, depth, columns) in
            [(1, 1, 1), (3, 0, 2), (5, 40, 1), (8, 8, 8), (9, 150, 7), (6, 5, 131)]
        {
            check::<R>(rows, depth, columns, spread);
            check::<Complex<R>>(rows, depth, columns, spread);
        }
    }
}

in_every_precision!(
    schur_is_backward_stable,
    hermitian_is_backward_stable,
    inputs_that_broke_other_libraries,
    eigenvectors_and_their_duals,
    lu_solves,
    products_are_accurate_entry_by_entry,
);

#[test]
fn assignment_equals_exhaustive_search() {
    fn exhaustive(scores: &DMatrix<f64>, column: usize, used: u32) -> f64 {
        let with =
            |row: usize| scores[(row, column)] + exhaustive(scores, column + 1, used | 1 << row);
        if column == scores.ncols() {
            0.0
        } else {
            (0..scores.nrows())
                .filter(|row| used >> row & 1 == 0)
                .map(with)
                .fold(f64::MIN, f64::max)
        }
    }
    for seed in 0..300 {
        let scores = random::<f64>(6, 3 + seed % 4, seed)
            .map(|x| if seed % 3 == 0 { (8.0 * x).round() } else { x });
        let rows = assignment::best(&scores);
        assert_eq!(rows.iter().collect::<std::collections::BTreeSet<_>>().len(), scores.ncols());
        let total: f64 = rows.iter().enumerate().map(|(j, &i)| scores[(i, j)]).sum();
        assert!((total - exhaustive(&scores, 0, 0)).abs() < 1e-12);
    }
}
