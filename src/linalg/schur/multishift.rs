//! The QR iteration with many shifts a sweep, as a train of small bulges.

use std::ops::Range;

use super::bulge::{Chase, Shifts};
use super::chain;
use super::deflation::deflate;
use super::francis::Iteration;
use crate::Result;
use crate::linalg::dense;
use crate::scalar::Scalar;
use crate::scalar::fast::{Block, BlockMut};

/// A smaller block converges faster by double shifts alone.
pub(super) const SMALLEST: usize = 100;
/// Rounds without a deflation before double shifts, with their safeguards, take over.
const PATIENCE: usize = 5;
/// If one in this many of a window's eigenvalues deflate, another window pays better than a sweep.
const GOOD_YIELD: usize = 4;
/// The rows that each bulge takes up.
const SPACING: usize = 3;
/// Bulges in a train. Longer ones spend more near the diagonal than they save beyond it.
const TRAIN: usize = 12;
/// Steps that a train takes between updates of the columns beyond it.
const STAGE: usize = 32;

/// Drives H to Schur form. From size [`SMALLEST`] on, only its diagonal blocks come out right.
pub(super) fn iterate<S: Scalar>(iteration: &mut Iteration<S>) -> Result<()> {
    let (mut end, mut rounds) = (iteration.h.ncols(), 0);
    while end > 0 {
        let start = if end < SMALLEST { 0 } else { iteration.active_start(end, 0) };
        if end - start < SMALLEST || rounds == PATIENCE {
            (end, rounds) = (iteration.converge(end)?, 0);
            continue;
        }
        let width = window_width(end - start);
        let (deflated, shifts) = deflate(iteration, start..end, width)?;
        let rest = end - deflated;
        while end > rest {
            end = iteration.converge(end)?;
        }
        rounds = if deflated == 0 { rounds + 1 } else { 0 };
        if deflated * GOOD_YIELD < width {
            shifts.chunks(TRAIN).for_each(|train| sweep(iteration, start..end, train));
        }
    }
    Ok(())
}

/// A window costs its width cubed, and a sweep its width times `size` squared.
fn window_width(size: usize) -> usize {
    size / 12 + 6
}

/// Chases a bulge for each pair of shifts through the block.
fn sweep<S: Scalar>(iteration: &mut Iteration<S>, active: Range<usize>, train: &[Shifts<S>]) {
    let Iteration { h, q, chain, .. } = iteration;
    let (start, end, length) = (active.start, active.end, SPACING * (train.len() - 1));
    for lead in (start..end - 1 + length).step_by(STAGE) {
        let place = |lead: usize, behind: usize| lead.saturating_sub(behind).clamp(start, end - 1);
        let near = place(lead, length)..end.min(lead + STAGE + 2);
        // Transposed, the rows beyond the train are columns, which reflectors pass along fastest.
        let beyond = end - near.end;
        let mut far = dense::zeros(beyond, near.len());
        BlockMut::of(&mut far).assign_adjoint(Block::of(h).part(near.clone(), near.end..end));
        let chase = Chase { active: active.clone(), top: start, right: near.end };
        for (bulge, shifts) in train.iter().enumerate() {
            let steps = place(lead, SPACING * bulge)..place(lead + STAGE, SPACING * bulge);
            if !steps.is_empty() {
                let columns = steps.start - near.start..near.end.min(steps.end + 2) - near.start;
                chase.advance(h, q, shifts, steps, chain);
                chain::reflect_columns(BlockMut::of(&mut far).part(0..beyond, columns), chain);
            }
        }
        BlockMut::of(h).part(near.clone(), near.end..end).assign_adjoint(Block::of(&far));
    }
}
