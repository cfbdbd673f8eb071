//! Triangular systems with many right-hand sides, and products that skip a triangle's zeros.

use std::ops::Range;

use nalgebra::DMatrix;

use super::dense::{self, Columns};
use super::{parallel, product};
use crate::scalar::Scalar;
use crate::scalar::fast::{Block, BlockMut, Sign};

/// Rows that are substituted one by one before a matrix product updates the rest.
pub(super) const BLOCK: usize = 32;
/// With fewer right-hand sides a product is no faster than substitution.
const FEW_COLUMNS: usize = 4;

/// The part of a square matrix that a solve reads.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Triangle {
    Lower,
    UnitLower,
    Upper,
}

/// B ← T⁻¹·B.
pub(super) fn solve<S: Scalar>(t: &DMatrix<S>, triangle: Triangle, b: &mut DMatrix<S>) {
    let n = t.nrows();
    let upper = triangle == Triangle::Upper;
    let step = if b.ncols() < FEW_COLUMNS { n.max(1) } else { BLOCK };
    for done in (0..n).step_by(step) {
        let size = step.min(n - done);
        let rows = if upper { n - done - size..n - done } else { done..done + size };
        for j in 0..b.ncols() {
            let x = b.col_mut(j);
            for k in 0..size {
                let i = if upper { rows.end - 1 - k } else { rows.start + k };
                if triangle != Triangle::UnitLower {
                    x[i] = x[i].clone().over(&t[(i, i)]);
                }
                let (factor, rest) =
                    (-x[i].clone(), if upper { rows.start..i } else { i + 1..rows.end });
                if !factor.is_zero() {
                    S::add_scaled(&mut x[rest.clone()], &factor, &t.col(i)[rest]);
                }
            }
        }
        eliminate(t, rows.clone(), if upper { 0..rows.start } else { rows.end..n }, Sign::Minus, b);
    }
}

/// B[rest] ±= T[rest, solved]·B[solved].
pub(super) fn eliminate<S: Scalar>(
    t: &DMatrix<S>,
    solved: Range<usize>,
    rest: Range<usize>,
    sign: Sign,
    b: &mut DMatrix<S>,
) {
    if rest.is_empty() {
        return;
    }
    // An inverse or a set of eigenvectors is triangular itself.
    let is_used = |&j: &usize| !b.col(j)[solved.clone()].iter().all(S::is_zero);
    let Some(first) = (0..b.ncols()).find(is_used) else { return };
    let columns = first..(first..b.ncols()).rfind(is_used).unwrap_or(first) + 1;
    let known =
        dense::from_columns(solved.len(), columns.clone().map(|j| &b.col(j)[solved.clone()]));
    let term = (Block::of(t).part(rest.clone(), solved), Block::of(&known));
    product::accumulate(BlockMut::of(b).part(rest, columns), sign, &[term]);
}

/// A·T. T is zero outside its triangle, but for the diagonal next to it.
pub(super) fn mul<S: Scalar>(a: &DMatrix<S>, t: &DMatrix<S>, triangle: Triangle) -> DMatrix<S> {
    let (rows, n) = a.shape();
    let mut c = dense::zeros(rows, n);
    by_strips(&mut c, &|strip, columns| {
        let inner = match triangle {
            Triangle::Upper => 0..n.min(columns.end + 1),
            _ => columns.start.saturating_sub(1)..n,
        };
        let term = (Block::of(a).part(0..rows, inner.clone()), Block::of(t).part(inner, columns));
        product::accumulate(strip, Sign::Plus, &[term]);
    });
    c
}

/// C += A·B in the upper triangle of the square C. What lies below it is spoilt.
pub(super) fn add_upper_product<S: Scalar>(c: &mut DMatrix<S>, a: &DMatrix<S>, b: &DMatrix<S>) {
    let inner = 0..a.ncols();
    by_strips(c, &|strip, columns| {
        let (rows, width) = (0..columns.end, columns.len());
        let term = (
            Block::of(a).part(rows.clone(), inner.clone()),
            Block::of(b).part(inner.clone(), columns),
        );
        product::accumulate(strip.part(rows, 0..width), Sign::Plus, &[term]);
    });
}

/// Calls `fill` with each strip of C and its columns.
fn by_strips<S: Scalar>(c: &mut DMatrix<S>, fill: &(dyn Fn(BlockMut<'_, S>, Range<usize>) + Sync)) {
    // Other types prepare the left factor anew for each strip, so theirs are wider.
    let width = if S::SIMD.is_some() { BLOCK } else { 2 * BLOCK };
    let (rows, n) = c.shape();
    if n <= width || rows == 0 {
        return fill(BlockMut::of(c), 0..n);
    }
    let strips = BlockMut::of(c).strips(width).into_iter().enumerate().collect();
    parallel::map(strips, parallel::is_heavy::<S>(rows * n * n / 2), |(k, strip)| {
        fill(strip, k * width..n.min((k + 1) * width));
    });
}

/// T⁻¹.
pub(crate) fn invert<S: Scalar>(t: &DMatrix<S>, triangle: Triangle) -> DMatrix<S> {
    let mut inverse = dense::identity(t.nrows());
    solve(t, triangle, &mut inverse);
    inverse
}
