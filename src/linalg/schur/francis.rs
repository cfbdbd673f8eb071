//! Francis's double-shift QR iteration, for real and complex matrices alike.

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::Zero;

use super::bulge::{Chase, Shifts};
use super::rotation::{self, eigenvalues_2x2};
use crate::linalg::dense;
use crate::scalar::fast::SmallReflector;
use crate::scalar::{Internal, Real, Scalar};
use crate::{Error, Result};

/// Sweeps without a deflation between exceptional shifts.
const PATIENCE: usize = 10;
/// Sweeps without a deflation after which a backward error of ε·‖H‖ is accepted.
const RESIGNATION: usize = 3 * PATIENCE;
/// Each part of an exceptional shift's offset, relative to the subdiagonal: its middle and its
/// spread. Any will do that is of order 1 and does not repeat.
const EXCEPTIONAL: (f64, f64) = (0.7, 0.4);

/// A Hessenberg matrix on its way to Schur form. Only a conjugate pair of a real matrix keeps a 2×2
/// block.
pub(super) struct Iteration<S: Scalar> {
    /// Its entries are at most about 1. It may have unused rows at the bottom.
    pub(super) h: DMatrix<S>,
    /// Is multiplied by each transformation.
    pub(super) q: DMatrix<S>,
    /// Whether all of H is updated, or only what gives its diagonal blocks.
    whole: bool,
    /// The largest entry at the start.
    size: S::Real,
    /// Room for the reflectors of a sweep.
    pub(super) chain: Vec<SmallReflector<S>>,
}

impl<S: Scalar> Iteration<S> {
    pub(super) fn new(h: DMatrix<S>, q: DMatrix<S>, whole: bool) -> Self {
        let size = dense::largest_entry(h.as_slice());
        Self { chain: Vec::with_capacity(h.ncols()), h, q, whole, size }
    }

    /// Sweeps until an eigenvalue or two split off before `end`, and returns where they start.
    pub(super) fn converge(&mut self, end: usize) -> Result<usize> {
        // Convergence to a defective eigenvalue is linear, so the cap grows with the precision.
        let cap = 100 + 4 * S::Real::PRECISION as usize;
        for sweeps in 0..cap {
            let start = self.active_start(end, sweeps);
            if end - start == 2 {
                self.split_block(start);
            }
            if end - start <= 2 {
                return Ok(start);
            }
            let shifts = shifts(&self.h, start, end, sweeps + 1);
            let (top, right) = if self.whole { (0, self.h.ncols()) } else { (start, end) };
            let chase = Chase { active: start..end, top, right };
            chase.advance(&mut self.h, &mut self.q, &shifts, start..end - 1, &mut self.chain);
        }
        Err(Error::no_convergence("the QR iteration", cap))
    }

    /// Where the unreduced block before `end` starts, after `sweeps` without a deflation.
    pub(super) fn active_start(&mut self, end: usize, sweeps: usize) -> usize {
        let start = (1..end).rev().find(|&k| is_negligible(&self.h, k, &self.size, sweeps));
        start.inspect(|&k| self.h[(k, k - 1)] = S::zero()).unwrap_or(0)
    }

    /// An entry that is negligible beside any eigenvalue.
    pub(super) fn floor(&self) -> S::Real {
        floor(&self.size)
    }

    /// Makes the 2×2 block at k triangular, unless that would leave the type.
    fn split_block(&mut self, k: usize) {
        let (values, lead) = eigenvalues_2x2(&self.h, k);
        if S::IS_COMPLEX || lead.im.is_zero() {
            let eigenvector = [S::from_complex(lead), self.h[(k + 1, k)].clone()];
            let values = values.map(S::from_complex);
            rotation::rotate(&mut self.h, &mut [&mut self.q], k, eigenvector, values);
        }
    }
}

/// ε³·`size`: without a floor, a graded matrix could underflow inside a sweep and stall.
fn floor<R: Real>(size: &R) -> R {
    size.clone().mul_pow2(3 * (1 - R::PRECISION as i32))
}

/// Whether entry (k, k − 1) can be dropped. Ahues and Tisseur's test keeps the small eigenvalues of
/// a graded matrix; once the iteration is slow, a backward error of ε·‖H‖ is accepted.
fn is_negligible<S: Scalar>(h: &DMatrix<S>, k: usize, size: &S::Real, sweeps: usize) -> bool {
    let (below, epsilon) = (h[(k, k - 1)].abs1(), S::Real::epsilon());
    if below <= if sweeps > RESIGNATION { size.clone() * &epsilon } else { floor(size) } {
        return true;
    }
    let (previous, current) = (&h[(k - 1, k - 1)], &h[(k, k)]);
    let neighbours = previous.abs1() + current.abs1();
    if below > if neighbours.is_zero() { size.clone() } else { neighbours.clone() } * &epsilon {
        return false;
    }
    neighbours.is_zero()
        || sweeps > PATIENCE
        || below * h[(k - 1, k)].abs1()
            <= (previous.clone() - current).abs1() * current.abs1() * epsilon
}

fn shifts<S: Scalar>(h: &DMatrix<S>, start: usize, end: usize, sweeps: usize) -> Shifts<S> {
    if sweeps.is_multiple_of(PATIENCE) {
        // A fresh pair each time, from either end in turn, breaks any cycle.
        let (corner, k) = if sweeps.is_multiple_of(2 * PATIENCE) {
            (start, start + 2)
        } else {
            (end - 1, end - 1)
        };
        let reach = h[(k, k - 1)].abs1() + h[(k - 1, k - 2)].abs1();
        let part = |stream| {
            S::Real::from_f64(EXCEPTIONAL.0 + EXCEPTIONAL.1 * dense::scatter(stream, sweeps))
        };
        let offset = Complex::new(part(0), part(1)).times(&reach);
        return [
            h[(corner, corner)].to_complex() + &offset,
            h[(corner, corner)].to_complex() + offset.conj(),
        ];
    }
    let ([far, near], _) = eigenvalues_2x2(h, end - 2);
    // The nearer shift twice avoids the stall on spectra that are symmetric about the pair's
    // middle.
    let both = if S::IS_COMPLEX { sweeps < PATIENCE } else { !near.im.is_zero() };
    [if both { far } else { near.clone() }, near]
}
