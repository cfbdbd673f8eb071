//! Small operations on column-major matrices and their columns.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use crate::scalar::fast::{Block, BlockMut, held, vectorized};
use crate::scalar::{Real, Scalar, is_midrange};
use std::any::Any;

/// Columns as plain slices, which is what the scalar fast paths take.
pub(crate) trait Columns<S> {
    fn col(&self, j: usize) -> &[S];
    fn col_mut(&mut self, j: usize) -> &mut [S];
    /// Columns `i` and `j`, with i < j.
    fn col_pair(&mut self, i: usize, j: usize) -> (&mut [S], &mut [S]);
}

impl<S> Columns<S> for DMatrix<S> {
    #[inline]
    fn col(&self, j: usize) -> &[S] {
        &self.as_slice()[j * self.nrows()..][..self.nrows()]
    }

    #[inline]
    fn col_mut(&mut self, j: usize) -> &mut [S] {
        let rows = self.nrows();
        &mut self.as_mut_slice()[j * rows..][..rows]
    }

    #[inline]
    fn col_pair(&mut self, i: usize, j: usize) -> (&mut [S], &mut [S]) {
        let rows = self.nrows();
        let (before, after) = self.as_mut_slice().split_at_mut(j * rows);
        (&mut before[i * rows..][..rows], &mut after[..rows])
    }
}

pub(crate) fn zeros<S: Scalar>(rows: usize, columns: usize) -> DMatrix<S> {
    DMatrix::from_vec(rows, columns, vec![S::zero(); rows * columns])
}

pub(crate) fn identity<S: Scalar>(n: usize) -> DMatrix<S> {
    let mut matrix = zeros(n, n);
    shift_diagonal(&mut matrix, &S::one());
    matrix
}

pub(crate) fn shift_diagonal<S: Scalar>(a: &mut DMatrix<S>, shift: &S) {
    (0..a.nrows()).for_each(|i| a[(i, i)] += shift);
}

pub(crate) fn trace<S: Scalar>(a: &DMatrix<S>) -> S {
    (0..a.nrows()).fold(S::zero(), |sum, i| sum + &a[(i, i)])
}

pub(crate) fn map<S, U: Scalar>(a: &DMatrix<S>, f: impl FnMut(&S) -> U) -> DMatrix<U> {
    DMatrix::from_vec(a.nrows(), a.ncols(), a.as_slice().iter().map(f).collect())
}

#[inline]
pub(crate) fn from_fn<S: Scalar>(
    rows: usize,
    columns: usize,
    mut f: impl FnMut(usize, usize) -> S,
) -> DMatrix<S> {
    let mut entries = Vec::with_capacity(rows * columns);
    for j in 0..columns {
        for i in 0..rows {
            entries.push(f(i, j));
        }
    }
    DMatrix::from_vec(rows, columns, entries)
}

pub(crate) fn from_columns<'a, S: Scalar>(
    rows: usize,
    columns: impl IntoIterator<Item = &'a [S]>,
) -> DMatrix<S> {
    let columns = columns.into_iter();
    let (mut entries, mut count) = (Vec::with_capacity(rows * columns.size_hint().0), 0);
    for column in columns {
        entries.extend_from_slice(column);
        count += 1;
    }
    DMatrix::from_vec(rows, count, entries)
}

pub(crate) fn select<S: Scalar>(
    a: &DMatrix<S>,
    columns: impl IntoIterator<Item = usize>,
) -> DMatrix<S> {
    from_columns(a.nrows(), columns.into_iter().map(|j| a.col(j)))
}

pub(crate) fn block_diagonal<'a, S: Scalar>(
    blocks: impl Iterator<Item = &'a DMatrix<S>> + Clone,
) -> DMatrix<S> {
    let size = blocks.clone().map(DMatrix::nrows).sum();
    let (mut matrix, mut first) = (zeros(size, size), 0);
    for block in blocks {
        (0..block.ncols()).for_each(|j| {
            matrix.col_mut(first + j)[first..][..block.nrows()].clone_from_slice(block.col(j))
        });
        first += block.nrows();
    }
    matrix
}

pub(crate) fn adjoint<S: Scalar>(a: &DMatrix<S>) -> DMatrix<S> {
    let mut adjoint = zeros(a.ncols(), a.nrows());
    BlockMut::of(&mut adjoint).assign_adjoint(Block::of(a));
    adjoint
}

/// Aᴴ with its rows and columns reversed, which keeps a triangle upper.
pub(crate) fn flipped_adjoint<S: Scalar>(a: &DMatrix<S>) -> DMatrix<S> {
    let mut flipped = adjoint(a);
    flipped.as_mut_slice().reverse();
    flipped
}

/// Any scalar as any other, dropping the imaginary part if `U` has none.
#[inline]
pub(crate) fn cast<S: Scalar, U: Scalar>(x: &S) -> U {
    U::from_parts(x.real().convert(), x.imaginary().convert())
}

pub(crate) fn add<S: Scalar>(y: &mut [S], x: &[S]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += x);
}

pub(crate) fn subtract<S: Scalar>(y: &mut [S], x: &[S]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y -= x);
}

pub(crate) fn scale<S: Scalar>(x: &mut [S], factor: &S) {
    let factor = &*held(factor);
    x.iter_mut().for_each(|x| *x *= factor);
}

/// x ← 2ᵉ·x.
pub(crate) fn scale_pow2<S: Scalar>(x: &mut [S], e: i32) {
    if e != 0 && S::Real::PASSES.is_some() && e.abs() <= S::Real::MAX_EXPONENT {
        scale(S::parts_mut(x), &S::Real::one().mul_pow2(e));
    } else if e != 0 {
        S::parts_mut(x).iter_mut().for_each(|x| *x = x.clone().mul_pow2(e));
    }
}

pub(crate) fn all_finite<S: Scalar>(x: &[S]) -> bool {
    vectorized(
        x.len(),
        #[inline(always)]
        || S::parts(x).iter().fold(0u64, |faults, x| faults | u64::from(!x.is_finite())) == 0,
    )
}

pub(crate) fn is_real<S: Scalar>(x: &[S]) -> bool {
    !S::IS_COMPLEX || S::parts(x).as_chunks::<2>().0.iter().all(|[_, im]| im.is_zero())
}

pub(crate) fn largest<R: Real>(values: impl IntoIterator<Item = R>) -> R {
    values.into_iter().fold(R::zero(), R::max)
}

/// The position of the first largest value.
pub(crate) fn argmax<R: PartialOrd>(values: impl IntoIterator<Item = R>) -> usize {
    let keep_larger =
        |best: (usize, R), next: (usize, R)| if next.1 > best.1 { next } else { best };
    values.into_iter().enumerate().reduce(keep_larger).map_or(0, |(at, _)| at)
}

/// The largest absolute value of a real or imaginary part. NaN is passed over.
pub(crate) fn largest_entry<S: Scalar>(x: &[S]) -> S::Real {
    let (groups, rest) = S::parts(x).as_chunks::<8>();
    let top = largest(rest.iter().map(Real::abs));
    if groups.is_empty() {
        return top;
    }
    // Separate maxima do not wait for one another.
    let mut tops: [S::Real; 8] = std::array::from_fn(|_| Zero::zero());
    for group in groups {
        tops.iter_mut().zip(group).for_each(|(top, x)| *top = top.clone().max(x.abs()));
    }
    largest(tops).max(top)
}

/// The binary exponent of the largest finite part, or 0 if all are zero.
#[inline]
pub(crate) fn top_exponent<S: Scalar>(x: &[S]) -> i32 {
    if S::Real::PASSES.is_some()
        && x.len() > 4
        && let Some(e) = largest_entry(x).exponent()
    {
        return e;
    }
    S::parts(x).iter().filter_map(Real::exponent).max().unwrap_or(0)
}

/// The Euclidean norm, without overflow or underflow on the way.
pub(crate) fn norm<S: Scalar>(x: &[S]) -> S::Real {
    let parts = S::parts(x);
    let squares = S::Real::dot(parts, parts);
    if is_midrange(&squares) {
        return squares.sqrt();
    }
    let e = top_exponent(x);
    let mut squares = S::Real::zero();
    for part in parts {
        let scaled = part.clone().mul_pow2(-e);
        squares.add_product(&scaled, &scaled);
    }
    squares.sqrt().mul_pow2(e)
}

/// Scales a nonzero vector to unit length, and returns the length it had.
pub(crate) fn normalize<S: Scalar>(x: &mut [S]) -> S::Real {
    let length = norm(x);
    if is_midrange(&length) {
        scale(S::parts_mut(x), &(S::Real::one() / &length));
    } else if !length.is_zero() {
        S::parts_mut(x).iter_mut().for_each(|x| *x /= &length);
    }
    length
}

/// x/|x|, or 1 for zero.
#[inline]
pub(crate) fn phase<S: Scalar>(x: &S) -> S {
    if !S::IS_COMPLEX || x.is_zero() {
        return if x.real() < S::Real::zero() { -S::one() } else { S::one() };
    }
    let mut unit = [x.clone()];
    scale_pow2(&mut unit, -top_exponent(std::slice::from_ref(x)));
    let [unit] = unit;
    let length = unit.modulus();
    unit.over(&S::from_real(length))
}

/// An entry is large if its square exceeds this fraction of the mean. It is no simple one, so that
/// the entries of an ordinary mode do not fall on it.
const LARGE_ENTRY: (i64, i64) = (107, 233);

/// The unit factor that makes a vector's first large entry real and positive.
pub(crate) fn standard_phase<S: Scalar>(x: &[S]) -> S {
    // Taking the very largest would let rounding choose between the equal entries of a symmetric
    // mode.
    let threshold = S::Real::dot(S::parts(x), S::parts(x)) / count::<S::Real>(x.len().max(1))
        * S::Real::ratio(LARGE_ENTRY.0, LARGE_ENTRY.1);
    x.iter().find(|x| x.abs_squared() > threshold).map_or_else(S::one, |x| phase(x).conjugate())
}

/// Removes from `x` its components along the orthonormal `basis`, twice for accuracy, and returns
/// them.
pub(crate) fn orthogonalize<'a, S: Scalar>(
    x: &mut [S],
    basis: impl Iterator<Item = &'a [S]> + Clone,
) -> Vec<S> {
    let mut components = vec![S::zero(); basis.clone().count()];
    for _ in 0..2 {
        for (total, q) in components.iter_mut().zip(basis.clone()) {
            let component = S::inner(q, x);
            *total += &component;
            S::add_scaled(x, &-component, q);
        }
    }
    components
}

/// Replaces independent columns by orthonormal ones Q, and returns the triangle R with A = Q·R.
pub(crate) fn orthonormalize<S: Scalar>(a: &mut DMatrix<S>) -> DMatrix<S> {
    let (rows, columns) = a.shape();
    let mut triangle = zeros(columns, columns);
    for j in 0..columns {
        let (done, rest) = a.as_mut_slice().split_at_mut(j * rows);
        let components = orthogonalize(&mut rest[..rows], done.chunks(rows.max(1)));
        triangle.col_mut(j)[..j].clone_from_slice(&components);
        triangle[(j, j)] = S::from_real(normalize(&mut rest[..rows]));
    }
    triangle
}

/// Divides a matrix polynomial by t − `root`: the first matrix becomes the remainder, the others
/// the quotient. Working from the top is stable for a small root.
pub(crate) fn divide_by_linear<S: Scalar>(coefficients: &mut [DMatrix<S>], root: &S) {
    for k in (1..coefficients.len()).rev() {
        let (lower, upper) = coefficients.split_at_mut(k);
        S::add_scaled(lower[k - 1].as_mut_slice(), root, upper[0].as_slice());
    }
}

/// A count as a scalar.
#[inline]
pub(crate) fn count<S: Scalar>(n: usize) -> S {
    S::from_real(S::Real::from_int(n as i64))
}

/// Takes (k − 1)! to k!, held as a fraction and an exponent since it overflows long before the
/// derivatives do. Returns what the exponent gains.
pub(crate) fn grow_factorial<R: Real>(fraction: &mut [R; 1], k: usize) -> i32 {
    fraction[0] *= count::<R>(k.max(1));
    let e = top_exponent(fraction);
    scale_pow2(fraction, -e);
    e
}

/// log₂|x| in any range, for heuristics. −∞ for zero, +∞ if x is not finite.
pub(crate) fn log2<R: Real>(x: &R) -> f64 {
    match x.exponent() {
        Some(e) => f64::from(e) + x.clone().mul_pow2(-e).to_f64().abs().log2(),
        None if x.is_zero() => f64::NEG_INFINITY,
        None => f64::INFINITY,
    }
}

/// The inverse of [`log2`].
pub(crate) fn exp2<R: Real>(x: f64) -> R {
    if x.abs() < f64::from(i32::MAX / 2) {
        R::from_f64((x - x.floor()).exp2()).mul_pow2(x.floor() as i32)
    } else {
        R::from_f64(x.exp2())
    }
}

/// A fixed pseudo-random number in (−1, 1) for each key, so that probes repeat on any thread.
pub(crate) fn scatter(stream: usize, index: usize) -> f64 {
    let mut bits = (stream as u64).wrapping_mul(0xd1b5_4a32_d192_ed03)
        ^ (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    for _ in 0..2 {
        bits = (bits ^ bits >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93);
    }
    ((bits >> 32) as f64 + 0.5) / 2f64.powi(31) - 1.0
}

/// For square matrices, each in one column: their mean eigenvalues, and what is left without them.
pub(crate) fn take_mean<S: Scalar>(matrices: &DMatrix<S>) -> (Vec<S>, DMatrix<S>) {
    let (size, mut rest) = (matrices.nrows().isqrt(), matrices.clone());
    let take = |k| {
        let entries: &mut [S] = rest.col_mut(k);
        let trace = entries.iter().step_by(size + 1).fold(S::zero(), |sum, x| sum + x);
        let mean = trace.over(&count(size));
        entries.iter_mut().step_by(size + 1).for_each(|x| *x -= &mean);
        mean
    };
    ((0..matrices.ncols()).map(take).collect(), rest)
}

/// In another type, without a copy if it is the same.
pub(crate) fn converted<T: Scalar, S: Scalar>(matrix: DMatrix<T>) -> DMatrix<S> {
    let mut matrix = Some(matrix);
    let same = (&mut matrix as &mut dyn Any).downcast_mut().and_then(Option::take);
    same.or_else(|| matrix.map(|matrix| map(&matrix, cast))).unwrap_or_else(|| zeros(0, 0))
}

/// The entries of each matrix as one column.
pub(crate) fn by_column<S: Scalar>(matrices: &[DMatrix<S>]) -> DMatrix<S> {
    from_columns(matrices[0].len(), matrices.iter().map(DMatrix::as_slice))
}

/// Where each column holds a matrix of `width` columns: the first `rows` of each.
pub(crate) fn first_rows<S: Scalar>(
    matrices: &DMatrix<S>,
    width: usize,
    rows: usize,
) -> DMatrix<S> {
    let stride = matrices.nrows() / width;
    from_fn(rows * width, matrices.ncols(), |i, k| {
        matrices.col(k)[i / rows * stride + i % rows].clone()
    })
}
