//! Chasing the bulge of a pair of shifts down a Hessenberg matrix.

use std::ops::Range;

use nalgebra::DMatrix;
use num_complex::Complex;

use super::chain;
use crate::linalg::dense::Columns;
use crate::scalar::fast::{BlockMut, SmallReflector, fusing};
use crate::scalar::{Internal, Real, Scalar};

/// Two shifts. For a real matrix they are both real, or conjugate.
pub(super) type Shifts<S> = [Complex<<S as Scalar>::Real>; 2];

/// Steps after which the rows above the bulge catch up. Until then they are updated one by one.
const RUN: usize = 8;

/// What a bulge moves through, and what it updates on the way.
pub(super) struct Chase {
    /// The unreduced block.
    pub(super) active: Range<usize>,
    /// The first row of H and the end of its columns that are kept up to date.
    pub(super) top: usize,
    pub(super) right: usize,
}

impl Chase {
    /// Takes the `steps`, of which the one at the block's start brings the bulge in, and leaves
    /// their reflectors in `chain`.
    pub(super) fn advance<S: Scalar>(
        &self,
        h: &mut DMatrix<S>,
        q: &mut DMatrix<S>,
        shifts: &Shifts<S>,
        steps: Range<usize>,
        chain: &mut Vec<SmallReflector<S>>,
    ) {
        let columns = |steps: &Range<usize>| steps.start..self.active.end.min(steps.end + 2);
        chain.clear();
        let mut entering =
            (steps.start == self.active.start).then(|| first_column(h, steps.start, shifts));
        for first in steps.clone().step_by(RUN) {
            let run = first..steps.end.min(first + RUN);
            fusing(
                #[inline(always)]
                |fused| {
                    for k in run.clone() {
                        chain.push(self.step(h, k, first, entering.take(), fused));
                    }
                },
            );
            let above = BlockMut::of(h).part(self.top..first, columns(&run));
            chain::reflect_columns(above, &chain[first - steps.start..]);
        }
        let rows = q.nrows();
        chain::reflect_columns(BlockMut::of(q).part(0..rows, columns(&steps)), chain);
    }

    /// Reflects rows and columns from k on, the columns only from `first_row` down.
    #[inline(always)]
    fn step<S: Scalar>(
        &self,
        h: &mut DMatrix<S>,
        k: usize,
        first_row: usize,
        entering: Option<[S; 3]>,
        fused: bool,
    ) -> SmallReflector<S> {
        let size = 3.min(self.active.end - k);
        let (v, is_inside) = match entering {
            Some(v) => (v, false),
            None => {
                let bulge = &mut h.col_mut(k - 1)[k..k + size];
                let mut take = |i: usize| {
                    bulge.get_mut(i).map_or_else(S::zero, |x| std::mem::replace(x, S::zero()))
                };
                ([take(0), take(1), take(2)], true)
            }
        };
        let (reflector, beta) = chain::reflector(v);
        if is_inside {
            h.col_mut(k - 1)[k] = beta;
        }
        chain::reflect_rows(h, &reflector, (k, size), k..self.right, fused);
        let stride = h.nrows();
        let (x, rest) = h.as_mut_slice()[k * stride..].split_at_mut(stride);
        let (y, z) = rest.split_at_mut(stride);
        let rows = first_row..self.active.end.min(k + 4);
        let (x, y) = (&mut x[rows.clone()], &mut y[rows.clone()]);
        let mut z = (size == 3).then(|| &mut z[rows.clone()]);
        // From the bottom, where the next bulge is.
        for i in (0..rows.len()).rev() {
            chain::reflect(&mut x[i], &mut y[i], z.as_mut().map(|z| &mut z[i]), &reflector, fused);
        }
        reflector
    }
}

/// The direction of the first column of (H − s₁)(H − s₂).
fn first_column<S: Scalar>(h: &DMatrix<S>, k: usize, [first, second]: &Shifts<S>) -> [S; 3] {
    let at = |i: usize, j: usize| h.col(k + j)[k + i].to_complex();
    let (top, below) = (at(0, 0) - second, at(1, 0));
    let e = (top.abs1() + below.abs1()).exponent().unwrap_or(0);
    let (top, below) = (top.times_pow2(-e), below.times_pow2(-e));
    [
        S::from_complex((at(0, 0) - first) * &top + at(0, 1) * &below),
        S::from_complex(at(1, 0) * top + (at(1, 1) - first) * &below),
        S::from_complex(at(2, 1) * below),
    ]
}
