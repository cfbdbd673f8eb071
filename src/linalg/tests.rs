//! Backward errors of the kernel, measured with plain loops that share no code with it.

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::Zero;

use super::dense::{self, Columns};
use super::lu::Lu;
use super::qz::Qz;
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
    let entries: Vec<_> = values.iter().cloned().map(S::from_real).collect();
    assert_similar(a, &q, &diagonal(&entries), what);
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

/// Sizes that reach the blocked reduction, early deflation and trains of bulges.
fn large_schur_is_backward_stable<R: Real>() {
    // Wide types take long, so they get the first kinds only.
    let (n, kinds) = match R::PRECISION {
        0..=53 => (160, usize::MAX),
        54..=200 => (104, 5),
        _ => return check_schur(&dense::map(&random::<R>(100, 100, 1), R::to_complex), "random"),
    };
    for (what, a) in awkward::<R>(n).iter().take(kinds) {
        check_schur(&dense::map(a, R::to_complex), what);
    }
    awkward::<Complex<R>>(n.min(115)).iter().take(kinds).for_each(|(what, a)| check_schur(a, what));
}

/// D·(I + E)·D with D graded and E small has a determinant that D alone nearly gives, so the
/// product of the eigenvalues shows whether the small ones keep their digits.
fn graded_matrices_keep_their_small_eigenvalues<R: Real>() {
    for n in [6, 20, if R::PRECISION > 200 { 30 } else { 100 }] {
        let exponent = |i: usize| -((i * R::PRECISION.min(106) as usize * 3 / (8 * n)) as i32);
        let mut core = dense::map(&random::<R>(n, n, 5), |x| x.clone() / dense::count::<R>(n));
        dense::shift_diagonal(&mut core, &R::one());
        let graded = dense::from_fn(n, n, |i, j| {
            core[(i, j)].to_complex().times_pow2(exponent(i) + exponent(j))
        });
        let t = Schur::new(graded).unwrap().t;
        let mut ratio = R::one();
        for k in 0..n {
            ratio *= t[(k, k)].modulus().mul_pow2(-2 * exponent(k)) / &core[(k, k)];
            for (i, j) in (k + 1..n).flat_map(|i| (k + 1..n).map(move |j| (i, j))) {
                let product = core[(i, k)].clone() * &core[(k, j)] / &core[(k, k)];
                core[(i, j)] -= product;
            }
        }
        let allowed = dense::count::<R>(30 * n * n) * R::epsilon();
        assert!((ratio.clone() - R::one()).abs() <= allowed, "n = {n}: {ratio}");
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

fn diagonal<S: Scalar>(values: &[S]) -> DMatrix<S> {
    let n = values.len();
    dense::from_fn(n, n, |i, j| if i == j { values[i].clone() } else { S::zero() })
}

/// Checks A·V = B·V·Λ and Yᴴ·B·V = I for simple eigenvalues, and returns Λ's diagonal and V.
fn check_vectors<R: Real>(
    a: &DMatrix<Complex<R>>,
    b: Option<DMatrix<Complex<R>>>,
) -> (Vec<Complex<R>>, DMatrix<Complex<R>>) {
    let (n, standard) = (a.nrows(), b.is_none());
    let mass = b.clone().unwrap_or_else(|| dense::identity(n));
    let input = Input { a: a.clone(), b, rounding: R::epsilon(), balance: false, mu: &String::new };
    let spectrum = Spectrum::general(input).unwrap();
    let check = |v: &DMatrix<_>, values: &DMatrix<_>, what| {
        let scale = dense::norm(a.as_slice()) * dense::norm(v.as_slice());
        assert_small(plain_mul(a, v) - plain_mul(&plain_mul(&mass, v), values), scale, what);
    };
    let (values, clusters) = (spectrum.values.clone(), spectrum.clusters.clone());
    let panel = spectrum.panel((0..n).map(|k| k..k + 1).collect()).0;
    check(&panel.vectors, &diagonal(&values), "panel");
    let (v, y) = spectrum.into_bases();
    let y = y.unwrap();
    check(&v, &diagonal(&values), "eigenvectors");
    assert_small(
        plain_mul(&dense::adjoint(&y), &plain_mul(&mass, &v)) - dense::identity(n),
        dense::norm(y.as_slice()) * dense::norm(v.as_slice()),
        "duals",
    );
    for cluster in clusters.iter().filter(|_| standard) {
        let projector =
            dense::norm(v.col(cluster.span.start)) * dense::norm(y.col(cluster.span.start));
        let residual = (projector / &cluster.condition - R::one()).abs();
        assert!(residual <= dense::count::<R>(30 * n) * R::epsilon(), "condition: {residual}");
    }
    (values, v)
}

fn eigenvectors_and_their_duals<R: Real>() {
    let n = if R::PRECISION > 200 { 12 } else { 70 };
    let mut b = random::<Complex<R>>(n, n, 2);
    dense::shift_diagonal(&mut b, &dense::count(4));
    let real = |a: &DMatrix<Complex<R>>| dense::map(a, |x| x.re.to_complex());
    let a = random(n, n, 1);
    check_vectors(&a, Some(b.clone()));
    check_vectors(&real(&a), Some(real(&b)));
    // B⁻¹A is real here, though the left vectors are not.
    let turn = |a: &DMatrix<Complex<R>>| dense::map(a, |x| Complex::new(R::zero(), x.re.clone()));
    check_vectors(&turn(&a), Some(turn(&b)));
}

fn real_matrices_have_real_or_conjugate_eigenpairs<R: Real>() {
    for n in (1..9).chain([13, if R::PRECISION > 200 { 24 } else { 90 }]) {
        let (values, v) = check_vectors(&dense::map(&random::<R>(n, n, n), R::to_complex), None);
        for (j, value) in values.iter().enumerate() {
            let partner = values.iter().position(|other| *other == value.conj()).unwrap();
            assert!(v.col(j).iter().zip(v.col(partner)).all(|(x, y)| *x == y.conj()), "n = {n}");
        }
    }
}

fn qz_is_backward_stable<R: Real>() {
    for n in [0, 1, 2, 3, 8] {
        let matrices = awkward::<Complex<R>>(n);
        // Each A meets a random B and an awkward one, which may be singular.
        for (k, (what, a)) in matrices.iter().enumerate() {
            for b in [&random(n, n, 9), &matrices[(k + n) % matrices.len()].1] {
                let Qz { q, z, s, p } = Qz::new(a.clone(), b.clone()).expect(what);
                for (matrix, t) in [(a, &s), (b, &p)] {
                    assert!((0..n).all(|j| t.col(j)[j + 1..].iter().all(Zero::is_zero)), "{what}");
                    assert_small(
                        plain_mul(matrix, &z) - plain_mul(&q, t),
                        dense::norm(matrix.as_slice()),
                        what,
                    );
                }
                for u in [q, z] {
                    assert_small(
                        plain_mul(&dense::adjoint(&u), &u) - dense::identity(n),
                        R::one(),
                        what,
                    );
                }
            }
        }
    }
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
            [(1, 1, 1), (3, 0, 2), (5, 40, 1), (8, 8, 8), (9, 150, 7), (6, 5, 131), (37, 9, 11)]
        {
            check::<R>(rows, depth, columns, spread);
            check::<Complex<R>>(rows, depth, columns, spread);
        }
    }
    // Each of the ways in which a product of `f32` or `f64` is cut to fit the caches.
    if R::PASSES.is_some() {
        for (rows, depth, columns) in [(53, 131, 19), (301, 230, 3), (701, 5, 101)] {
            check::<R>(rows, depth, columns, 0.0);
        }
        (1..50).for_each(|rows| check::<R>(rows, 3, 5, 0.0));
    }
}

in_every_precision!(
    schur_is_backward_stable,
    large_schur_is_backward_stable,
    graded_matrices_keep_their_small_eigenvalues,
    real_matrices_have_real_or_conjugate_eigenpairs,
    hermitian_is_backward_stable,
    inputs_that_broke_other_libraries,
    eigenvectors_and_their_duals,
    qz_is_backward_stable,
    lu_solves,
    products_are_accurate_entry_by_entry,
);

#[test]
fn decompositions_do_not_depend_on_the_number_of_threads() {
    // Large enough for the tridiagonal reduction and the triangular products to fork.
    let (symmetric, general) = (random::<f64>(530, 530, 1), random::<f64>(170, 170, 2));
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            let a = dense::map(&general, Scalar::to_complex);
            (
                check_hermitian(&(dense::adjoint(&symmetric) + &symmetric), "forked"),
                check_vectors(&a, None),
            )
        })
    };
    assert!(on(1) == on(3));
}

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
