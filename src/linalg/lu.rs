//! LU factorisation with row scaling and partial pivoting.

use nalgebra::DMatrix;
use num_complex::Complex64;
use num_traits::One;
use std::f64::consts::{LN_2, PI};

use super::dense::{self, Columns};
use super::product;
use super::triangular::{self, BLOCK, Triangle};
use crate::scalar::fast::{Block, BlockMut, Sign};
use crate::scalar::{Real, Scalar};

/// Steps of the power method for a condition number, of which only the magnitude matters.
const POWER_STEPS: usize = 4;
/// A matrix counts as singular if this many roundings of each entry could make it so.
const ROUNDINGS: usize = 4;

pub(crate) struct Lu<S: Scalar> {
    factors: DMatrix<S>,
    /// For each row of the factors: the row of A it came from, and the exponent that scaled it.
    rows: Vec<(usize, i32)>,
}

impl<S: Scalar> Lu<S> {
    /// `None` if a pivot is zero or not finite.
    pub(crate) fn new(mut a: DMatrix<S>) -> Option<Self> {
        let n = a.nrows();
        let mut tops = vec![None; n];
        for j in 0..n {
            tops.iter_mut()
                .zip(a.col(j))
                .for_each(|(top, x)| *top = (*top).max(x.abs1().exponent()));
        }
        let mut rows: Vec<_> = tops.into_iter().map(|top| -top.unwrap_or(0)).enumerate().collect();
        for j in 0..n {
            a.col_mut(j)
                .iter_mut()
                .zip(&rows)
                .for_each(|(x, &(_, e))| *x = x.clone().times_pow2(e));
        }
        for start in (0..n).step_by(BLOCK) {
            let end = n.min(start + BLOCK);
            for k in start..end {
                let pivot = k + dense::argmax(a.col(k)[k..].iter().map(S::abs1));
                a[(pivot, k)].abs1().exponent()?;
                rows.swap(k, pivot);
                (0..n).for_each(|j| a.col_mut(j).swap(k, pivot));
                let inverse = S::one().over(&a[(k, k)]);
                dense::scale(&mut a.col_mut(k)[k + 1..], &inverse);
                (k + 1..end).for_each(|j| eliminate(&mut a, k, j, n));
            }
            (end..n).for_each(|j| (start..end).for_each(|k| eliminate(&mut a, k, j, end)));
            let upper = dense::from_columns(end - start, (end..n).map(|j| &a.col(j)[start..end]));
            let (left, right) = a.as_mut_slice().split_at_mut(end * n);
            let term = (Block::new(left, n, end).part(end..n, start..end), Block::of(&upper));
            product::accumulate(
                BlockMut::new(right, n, n - end).part(end..n, 0..n - end),
                Sign::Minus,
                &[term],
            );
        }
        Some(Self { factors: a, rows })
    }

    /// Roughly, and up to whole turns.
    pub(crate) fn log_determinant(&self) -> Complex64 {
        let (mut sum, mut order) = (Complex64::ZERO, Vec::new());
        for (k, &(row, e)) in self.rows.iter().enumerate() {
            let pivot = &self.factors[(k, k)];
            let phase: Complex64 = dense::cast(&dense::phase(pivot));
            sum +=
                Complex64::new((dense::log2(&pivot.modulus()) - f64::from(e)) * LN_2, phase.arg());
            order.push(row);
        }
        // Each swap puts a row in its place.
        for k in 0..order.len() {
            while order[k] != k {
                let row = order[k];
                order.swap(k, row);
                sum.im += PI;
            }
        }
        sum
    }

    /// A⁻¹·B.
    pub(crate) fn solve(&self, b: &DMatrix<S>) -> DMatrix<S> {
        let mut x = dense::from_fn(b.nrows(), b.ncols(), |i, j| {
            b[(self.rows[i].0, j)].clone().times_pow2(self.rows[i].1)
        });
        triangular::solve(&self.factors, Triangle::UnitLower, &mut x);
        triangular::solve(&self.factors, Triangle::Upper, &mut x);
        x
    }
}

/// Subtracts column k's multipliers from column j, down to row `end`.
fn eliminate<S: Scalar>(a: &mut DMatrix<S>, k: usize, j: usize, end: usize) {
    let (multipliers, column) = a.col_pair(k, j);
    if !column[k].is_zero() {
        let factor = -column[k].clone();
        S::add_scaled(&mut column[k + 1..end], &factor, &multipliers[k + 1..end]);
    }
}

/// A⁻¹, or `None` if rounding A's entries could make it singular, however it is scaled.
pub(crate) fn invert<S: Scalar>(a: &DMatrix<S>) -> Option<DMatrix<S>> {
    let n = a.nrows();
    let inverse = Lu::new(a.clone())?.solve(&dense::identity(n));
    // The spectral radius of |A⁻¹|·|A| is the condition number under the best scaling.
    let (sizes, inverse_sizes) = (dense::map(a, S::abs1), dense::map(&inverse, S::abs1));
    let mut x = dense::from_fn(n, 1, |_, _| S::Real::one());
    let mut condition = S::Real::one();
    for _ in 0..POWER_STEPS {
        x = product::mul(&inverse_sizes, &product::mul(&sizes, &x));
        condition = dense::normalize(x.as_mut_slice());
    }
    (condition * S::Real::epsilon() * dense::count::<S::Real>(ROUNDINGS) < S::Real::one())
        .then_some(inverse)
}
