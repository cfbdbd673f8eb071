//! Inputs and comparisons that the tests share.

#[path = "oracle.rs"]
mod oracle;

pub use eigenpath::nalgebra::{DMatrix, DVector};
pub use eigenpath::num_complex::Complex;
use eigenpath::rand::rngs::StdRng;
use eigenpath::rand::{RngExt, SeedableRng};
pub use eigenpath::*;

pub fn number<R: Real>(text: &str) -> R {
    R::parse(text).unwrap()
}

pub fn int<T: Scalar>(n: i64) -> T {
    T::from_real(Real::from_int(n))
}

/// The value that goes with the precision, from f32 to MPFR.
pub fn by_precision<R: Real, T: Copy>(choices: [T; 4]) -> T {
    choices[[24, 53, 105].iter().take_while(|&&bits| R::PRECISION > bits).count()]
}

/// `multiple`·ε.
pub fn ulps<R: Real>(multiple: i64) -> R {
    R::epsilon() * R::from_int(multiple)
}

#[track_caller]
pub fn assert_near<A: Scalar, B: Scalar<Real = A::Real>>(
    found: &A,
    expected: &B,
    tolerance: &A::Real,
) {
    let error = (found.to_complex() - expected.to_complex()).modulus();
    assert!(
        error <= *tolerance,
        "{found} is not {expected}: off by {}, above {}",
        error.to_scientific(2),
        tolerance.to_scientific(2)
    );
}

#[track_caller]
pub fn assert_below<R: Real>(found: &R, limit: &R) {
    assert!(found <= limit, "{} is above {}", found.to_scientific(3), limit.to_scientific(3));
}

/// Rows separated by `;`.
pub fn matrix<T: Scalar>(text: &str) -> DMatrix<T> {
    let rows: Vec<Vec<_>> = text
        .split(';')
        .map(|row| row.split_whitespace().map(|x| T::from_real(number(x))).collect())
        .collect();
    DMatrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j].clone())
}

pub fn diagonal<T: Scalar>(entries: impl IntoIterator<Item = T>) -> DMatrix<T> {
    DMatrix::from_diagonal(&DVector::from_vec(entries.into_iter().collect()))
}

/// Entries are thousandths, so that they round differently in each precision.
pub fn random<T: Scalar>(n: usize, seed: u64) -> DMatrix<T> {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut part = || T::Real::ratio(rng.random_range(-1000..=1000), 1000);
    DMatrix::from_fn(n, n, |_, _| T::from_complex(Complex::new(part(), part())))
}

pub fn adjoint<T: Scalar>(a: &DMatrix<T>) -> DMatrix<T> {
    a.transpose().map(|x| x.conjugate())
}

pub fn hermitian<T: Scalar>(n: usize, seed: u64) -> DMatrix<T> {
    adjoint(&random::<T>(n, seed)) + random(n, seed)
}

/// H·A·H for a dense reflector H. A Hermitian A stays exactly so.
pub fn rotated<T: Scalar>(a: &DMatrix<T>) -> DMatrix<T> {
    let n = a.nrows();
    let u = random::<T>(n, 99).columns(0, 1).into_owned();
    let h = DMatrix::identity(n, n)
        - &u * adjoint(&u) * (int::<T>(2) / (adjoint(&u) * &u)[(0, 0)].clone());
    let b = &h * a * &h;
    if *a == adjoint(a) { (adjoint(&b) + b) / int::<T>(2) } else { b }
}

pub fn largest<R: Real>(values: impl IntoIterator<Item = R>) -> R {
    values.into_iter().inspect(|value| assert!(value.is_finite())).fold(R::zero(), R::max)
}

pub fn size<'a, T: Scalar>(entries: impl IntoIterator<Item = &'a T>) -> T::Real {
    entries.into_iter().fold(Real::from_int(0), |sum: T::Real, x| sum.hypot(&x.modulus()))
}

pub fn grid<R: Real>(from: &R, to: &R, steps: i64) -> Vec<R> {
    (0..steps)
        .map(|k| (to.clone() - from) * R::ratio(k, steps) + from)
        .chain([to.clone()])
        .collect()
}

/// Eigenvalues of A(μ), or of B(μ)⁻¹·A(μ), by ascending real part. No solver of the library takes
/// part. They are computed in a wider type where that is cheap.
pub fn direct<T: Scalar>(family: &dyn Family<T>, mu: &T::Real) -> Vec<Complex<T::Real>> {
    fn solved_in<W: Real, T: Scalar>(
        a: &DMatrix<T>,
        b: Option<DMatrix<T>>,
    ) -> Vec<Complex<T::Real>> {
        let widen = |m: &DMatrix<T>| m.map(|x| x.to_complex().to_precision::<W>());
        let values = oracle::eigenvalues(&widen(a), b.as_ref().map(widen).as_ref());
        values.iter().map(|z| z.to_precision::<T::Real>()).collect()
    }
    let (a, b) = (family.matrix(mu).unwrap(), family.mass().map(|b| b.matrix(mu).unwrap()));
    match T::Real::PRECISION {
        0..53 => solved_in::<f64, T>(&a, b),
        53 if a.nrows() <= 16 => solved_in::<Dd, T>(&a, b),
        _ => solved_in::<T::Real, T>(&a, b),
    }
}

/// The largest distance when each found value takes the nearest expected one that is left.
pub fn mismatch<L: Scalar>(
    found: impl IntoIterator<Item = L>,
    mut expected: Vec<Complex<L::Real>>,
) -> L::Real {
    largest(found.into_iter().map(|value| {
        let distance = |other: &Complex<L::Real>| (value.to_complex() - other).modulus();
        let nearest = (0..expected.len())
            .min_by(|&i, &j| distance(&expected[i]).partial_cmp(&distance(&expected[j])).unwrap())
            .unwrap();
        distance(&expected.swap_remove(nearest))
    }))
}

/// The largest distance from direct solves over a grid on the interval, outside the gaps.
pub fn error_on_grid<T: Scalar, L: Scalar<Real = T::Real>, V: Scalar<Real = T::Real>>(
    curves: &ChebyshevExpansion<L, V>,
    family: &dyn Family<T>,
    steps: i64,
) -> T::Real {
    let mus = grid(curves.interval().start(), curves.interval().end(), steps);
    let mus = mus.iter().filter(|mu| !curves.gaps().iter().any(|gap| gap.contains(mu)));
    largest(mus.map(|mu| {
        mismatch(curves.branches().map(|branch| branch.eigenvalue(mu).unwrap()), direct(family, mu))
    }))
}

/// Coefficients by branch and order, to 80 digits, from Cauchy integrals.
pub fn reference<R: Real>(name: &str) -> Vec<Vec<R>> {
    let text =
        std::fs::read_to_string(format!("{}/tests/data/{name}.csv", env!("CARGO_MANIFEST_DIR")))
            .unwrap();
    let mut branches = vec![Vec::new(); 8];
    for fields in text.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>()) {
        branches[fields[0].parse::<usize>().unwrap()]
            .push(R::parse(fields[2]).unwrap_or_else(|_| R::from_f64(f64::INFINITY)));
    }
    branches
}

/// The largest error at an order, over the largest expected coefficient of that order.
pub fn relative_error<L: Scalar, V: Scalar<Real = L::Real>, E: Scalar<Real = L::Real>>(
    series: &TaylorExpansion<L, V>,
    expected: &[Vec<E>],
    order: usize,
) -> L::Real {
    assert_eq!(series.branches().len(), expected.len());
    let error = |(branch, expected): (TaylorBranch<'_, L, V>, &Vec<E>)| {
        (branch.coefficients()[order].to_complex() - expected[order].to_complex()).modulus()
    };
    largest(series.branches().zip(expected).map(error))
        / largest(expected.iter().map(|expected| expected[order].modulus()))
}

/// Checks A·v = λ·B·v and the normalisation order by order, each relative to the terms in its sum.
pub fn assert_identities<T: Scalar, L: Scalar<Real = T::Real>, V: Scalar<Real = T::Real>>(
    series: &TaylorExpansion<L, V>,
    family: &dyn Family<T>,
    weighted: bool,
    tolerance: &T::Real,
) {
    let (order, center) = (series.order(), T::from_complex(series.center().to_complex()));
    let expand = |family: &dyn Family<T>| {
        let coefficients = family.taylor(&center, order).unwrap();
        (0..=order)
            .map(|k| coefficients.coefficient(k).unwrap().map(|x| x.to_complex()))
            .collect::<Vec<_>>()
    };
    let a = expand(family);
    let b =
        family.mass().map_or_else(|| vec![DMatrix::identity(a[0].nrows(), a[0].nrows())], expand);
    for branch in series.branches() {
        let v = branch.vector_coefficients().unwrap().map(|x| x.to_complex());
        let v: Vec<_> = (0..=order).map(|k| v.columns(k, 1).into_owned()).collect();
        let convolve = |m: &[DMatrix<Complex<T::Real>>], k: usize| {
            (1..m.len().min(k + 1)).fold(&m[0] * &v[k], |sum, j| sum + &m[j] * &v[k - j])
        };
        let w: Vec<_> = (0..=order).map(|k| convolve(&b, k)).collect();
        let (mut scale, mut norm_scale) = (int::<T::Real>(0), int::<T::Real>(1));
        for k in 0..=order {
            let values = branch.coefficients();
            let residual =
                (0..=k).fold(convolve(&a, k), |rest, l| rest - &w[k - l] * values[l].to_complex());
            scale = (0..=k).fold(scale, |top, l| {
                top.max(size(&a[l]) * size(&v[k - l]) + size(&w[k - l]) * values[l].modulus())
            });
            assert_below(&size(&residual), &(scale.clone() * tolerance));
            let other = if weighted { &w } else { &v };
            let square = (0..=k).fold(int(0), |sum: Complex<T::Real>, l| {
                sum + (adjoint(&v[l]) * &other[k - l])[(0, 0)].clone()
            });
            norm_scale =
                (0..=k).fold(norm_scale, |top, l| top.max(size(&v[l]) * size(&other[k - l])));
            assert_near(
                &square,
                &int::<T::Real>(i64::from(k == 0)),
                &(norm_scale.clone() * tolerance),
            );
        }
    }
}

/// Asserts that a call fails with a variant, and that its message has some text.
macro_rules! assert_fails {
    ($call:expr, $pattern:pat $(, $text:literal)*) => {{
        let error = $call.map(drop).expect_err("it should fail");
        assert!(matches!(error, $pattern), "{error:?}");
        $(assert!(error.to_string().contains($text), "{error}");)*
    }};
}

pub(crate) use assert_fails;
