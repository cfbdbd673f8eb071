//! Products with a matrix of few, very long columns, which must come from memory only once.

use std::ops::Range;

use nalgebra::DMatrix;

use super::dense::{self, Columns};
use super::product;
use crate::scalar::Scalar;
use crate::scalar::fast::{Block, BlockMut, Sign};

/// Rows that are worked on together: long runs to prefetch, and few enough for the second cache.
const ROWS: usize = 1024;
/// Columns that are worked on together: as many as a processor can prefetch.
const COLUMNS: usize = 8;

fn cuts(length: usize, step: usize) -> impl Iterator<Item = Range<usize>> {
    (0..length).step_by(step).map(move |start| start..length.min(start + step))
}

/// Aᴴ·X.
pub(crate) fn adjoint_mul<S: Scalar>(a: Block<'_, S>, x: &DMatrix<S>) -> DMatrix<S> {
    let ((rows, width), columns) = (a.shape(), x.ncols());
    if rows <= ROWS || columns > 3 * COLUMNS {
        return product::multiply(a.adjoint(), Block::of(x));
    }
    let mut c = dense::zeros(width, columns);
    for rows in cuts(rows, ROWS) {
        for left in cuts(width, COLUMNS) {
            for right in cuts(columns, COLUMNS) {
                let term = (
                    a.part(rows.clone(), left.clone()).adjoint(),
                    Block::of(x).part(rows.clone(), right.clone()),
                );
                S::block_product(
                    BlockMut::of(&mut c).part(left.clone(), right),
                    Sign::Plus,
                    &[term],
                );
            }
        }
    }
    c
}

/// X ±= A·Y.
pub(crate) fn accumulate<S: Scalar>(
    x: &mut DMatrix<S>,
    sign: Sign,
    a: Block<'_, S>,
    y: &DMatrix<S>,
) {
    let ((rows, width), columns) = (a.shape(), x.ncols());
    if rows <= ROWS || columns > 2 * COLUMNS || columns == 0 {
        return product::accumulate(BlockMut::of(x), sign, &[(a, Block::of(y))]);
    }
    for rows in cuts(rows, ROWS) {
        for inner in cuts(width, COLUMNS) {
            let term = (a.part(rows.clone(), inner.clone()), Block::of(y).part(inner, 0..columns));
            S::block_product(BlockMut::of(x).part(rows.clone(), 0..columns), sign, &[term]);
        }
    }
}

/// A·Y.
pub(crate) fn mul<S: Scalar>(a: Block<'_, S>, y: &DMatrix<S>) -> DMatrix<S> {
    let mut x = dense::zeros(a.shape().0, y.ncols());
    accumulate(&mut x, Sign::Plus, a, y);
    x
}

/// A ← A·Y, for a Y that is no wider than high, without a second copy of A.
pub(crate) fn mul_in_place<S: Scalar>(a: &mut DMatrix<S>, y: &DMatrix<S>) {
    let (height, width) = a.shape();
    for rows in cuts(height, ROWS) {
        let part = product::multiply(Block::of(a).part(rows.clone(), 0..width), Block::of(y));
        (0..y.ncols()).for_each(|j| a.col_mut(j)[rows.clone()].clone_from_slice(part.col(j)));
    }
    let mut entries: Vec<S> = std::mem::replace(a, dense::zeros(0, 0)).data.into();
    entries.truncate(height * y.ncols());
    entries.shrink_to_fit();
    *a = DMatrix::from_vec(height, y.ncols(), entries);
}
