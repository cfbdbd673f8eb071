//! Aggressive early deflation, after Braman, Byers and Mathias.
//!
//! The Schur form of a window at the bottom of a Hessenberg matrix turns the one entry that ties the
//! window to the rest into a column, the spike. Eigenvalues with a negligible entry there have
//! converged, often long before a subdiagonal entry shows it, and the others are good shifts.
//! QR leaves the converged ones at the bottom; reordering to find the rest costs what it saves.

use std::ops::Range;

use nalgebra::DMatrix;

use super::bulge::Shifts;
use super::francis::Iteration;
use super::hessenberg;
use super::rotation::eigenvalues_2x2;
use crate::Result;
use crate::linalg::dense::{self, Columns};
use crate::linalg::product;
use crate::scalar::fast::Block;
use crate::scalar::{Internal, Real, Scalar};

/// Deflates in the last `width` rows of the larger block `active`. Returns how many eigenvalues
/// split off, and the others as shifts, the nearest to convergence first.
pub(super) fn deflate<S: Scalar>(
    outer: &mut Iteration<S>,
    active: Range<usize>,
    width: usize,
) -> Result<(usize, Vec<Shifts<S>>)> {
    let top = active.end - width;
    let window =
        dense::from_columns(width, (top..active.end).map(|j| &outer.h.col(j)[top..active.end]));
    let mut inner = Iteration::new(window, dense::identity(width), true);
    let mut end = width;
    while end > 0 {
        end = inner.converge(end)?;
    }
    let Iteration { h: t, q: mut u, .. } = inner;
    let (tie, mut kept) = (outer.h[(top, top - 1)].clone(), width);
    while kept > 0 {
        let at = kept - block_before(&t, kept);
        let value =
            if at + 1 == kept { t[(at, at)].abs1() } else { eigenvalues_2x2(&t, at).0[0].abs1() };
        let spike = dense::largest((at..kept).map(|j| u[(0, j)].abs1())) * tie.abs1();
        if spike > (value * S::Real::epsilon()).max(outer.floor()) {
            break;
        }
        kept = at;
    }
    if kept == width {
        return Ok((0, shifts(&t, kept)));
    }

    // What is kept returns to Hessenberg form, with the spike as its first column.
    let spiked = dense::from_fn(kept + 1, kept + 1, |i, j| match (i, j) {
        (0, _) => S::zero(),
        (i, 0) => u[(0, i - 1)].conjugate() * &tie,
        (i, j) => t[(i - 1, j - 1)].clone(),
    });
    let (reduced, z) = hessenberg::reduce(spiked);
    multiply_columns(&mut u, 0..width, 0, Block::of(&z).part(1..kept + 1, 1..kept + 1));
    for j in 0..=width {
        let column = &mut outer.h.col_mut(top - 1 + j)[top..active.end];
        if j <= kept {
            column[..kept].clone_from_slice(&reduced.col(j)[1..]);
            column[kept..].fill(S::zero());
        } else {
            column.clone_from_slice(t.col(j - 1));
        }
    }
    multiply_columns(&mut outer.h, active.start..top, top, Block::of(&u));
    let rows = outer.q.nrows();
    multiply_columns(&mut outer.q, 0..rows, top, Block::of(&u));
    Ok((width - kept, shifts(&t, kept)))
}

/// The size of the diagonal block that ends at `end`.
fn block_before<S: Scalar>(t: &DMatrix<S>, end: usize) -> usize {
    if end > 1 && !t[(end - 1, end - 2)].is_zero() { 2 } else { 1 }
}

/// The eigenvalues before `end` in pairs, from the bottom up.
fn shifts<S: Scalar>(t: &DMatrix<S>, mut end: usize) -> Vec<Shifts<S>> {
    let (mut pairs, mut single) = (Vec::with_capacity(end / 2), None);
    while end > 0 {
        let size = block_before(t, end);
        end -= size;
        if size == 2 {
            pairs.push(eigenvalues_2x2(t, end).0);
        } else if let Some(other) = single.take() {
            pairs.push([other, t[(end, end)].to_complex()]);
        } else {
            single = Some(t[(end, end)].to_complex());
        }
    }
    pairs
}

/// Multiplies the columns from `left` on, in `rows`, by the square `factor`.
fn multiply_columns<S: Scalar>(
    a: &mut DMatrix<S>,
    rows: Range<usize>,
    left: usize,
    factor: Block<'_, S>,
) {
    let width = factor.shape().0;
    let mut new = product::multiply(Block::of(a).part(rows.clone(), left..left + width), factor);
    (0..width).for_each(|j| a.col_mut(left + j)[rows.clone()].swap_with_slice(new.col_mut(j)));
}
