//! The part of a pencil that belongs to its infinite eigenvalues.

use nalgebra::DMatrix;

use super::{dense, product};
use crate::scalar::Scalar;

/// Lᴴ·A·R = I and Lᴴ·B·R = N, with Nᵏ = 0 for k = `index`. Neither matrix couples these bases to
/// those of the finite eigenvalues.
#[derive(Clone)]
pub(crate) struct Infinite<S> {
    pub(super) left: DMatrix<S>,
    pub(super) right: DMatrix<S>,
    pub(super) nilpotent: DMatrix<S>,
    pub(super) index: usize,
}

impl<S: Scalar> Infinite<S> {
    pub(crate) fn count(&self) -> usize {
        self.right.ncols()
    }

    /// The same for Aᴴ and Bᴴ.
    pub(super) fn adjoint(&self) -> Self {
        let (left, right) = (self.right.clone(), self.left.clone());
        Self { left, right, nilpotent: dense::adjoint(&self.nilpotent), index: self.index }
    }

    /// Adds to `x` this part of the solution of B·X·Λ − A·X = Y. `times_values` multiplies by Λ.
    pub(super) fn add_solution(
        &self,
        x: &mut DMatrix<S>,
        y: &DMatrix<S>,
        times_values: &dyn Fn(&DMatrix<S>) -> DMatrix<S>,
    ) {
        let first = product::adjoint_mul(&self.left, y);
        let mut sum = first.clone();
        for _ in 1..self.index {
            sum = product::mul(&self.nilpotent, &times_values(&sum));
            dense::add(sum.as_mut_slice(), first.as_slice());
        }
        dense::subtract(x.as_mut_slice(), product::mul(&self.right, &sum).as_slice());
    }
}
