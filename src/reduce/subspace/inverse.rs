//! Corrections by inverse iteration, where a factorisation is cheaper than a solve of the small problem.
//!
//! P·r gains a bit or two a step if the sample point is far from the one factorisation. A factorisation at
//! the Ritz value itself doubles the digits.

use nalgebra::DMatrix;

use super::basis::Subspace;
use super::model::{join, split};
use super::reduced::Pairs;
use crate::Result;
use crate::eigen::space::{self, Converted, Space, Weights, cast_all};
use crate::linalg::{dense, product};
use crate::scalar::Scalar;

/// The work of finding all eigenpairs of k rows over k³, for a general matrix and a Hermitian one.
const EIGENSOLVER: [f64; 2] = [25.0, 4.0];
/// The same for iterating on one pair, which takes about eight factorisations.
const ITERATION: f64 = 8.0 / 3.0;

impl<T: Scalar, S: Scalar<Real = T::Real>> Subspace<'_, T, S> {
    /// Whether a solve of the small pencil costs more than so many factorisations of the full one.
    pub(super) fn is_dearer_than(&self, factorisations: usize) -> bool {
        // A sparse matrix is taken for that of a solid, which is dearer than most.
        let rows = self.model.space.size() as f64;
        let factoring = rows * rows * if self.model.space.is_dense() { rows / 3.0 } else { 1.0 };
        let solving = EIGENSOLVER[usize::from(self.model.hermitian)] * (self.size() as f64).powi(3);
        !self.model.weights.is_nonlinear() && solving > factoring * factorisations as f64
    }

    /// Whether so many pairs of a general pencil are better iterated on than found among all.
    pub(super) fn iterating_pays(&self, count: usize) -> bool {
        !self.model.hermitian
            && self.is_dearer_than(count)
            && ITERATION * (count as f64) < EIGENSOLVER[0]
    }

    /// Unit directions outside the basis for `some` of the pairs at a point, or none if that does not pay.
    pub(super) fn by_inverse_iteration(
        &self,
        point: &[T::Real],
        pairs: &Pairs<S>,
        some: &[usize],
    ) -> Result<DMatrix<T>> {
        let (space, mut found) = (self.model.space, self.model.space.zeros(0));
        if !self.is_dearer_than(some.len()) {
            return Ok(found);
        }
        let wide: &dyn Space<S> = &Converted::new(space);
        let weights: Weights<S> = self.model.weights.pencil(point)?.cast();
        for &j in some {
            let coordinates = dense::select(&pairs.vectors, [j]);
            let vector = join(&product::mul(&self.basis, &split(&coordinates)), 1);
            // A Ritz value that is exact needs no correction.
            let solved = wide
                .factor(&cast_all(&weights.shifted(&pairs.values[j])))
                .and_then(|solver| wide.solve(&*solver, &wide.apply_sum(&weights.b, &vector)));
            solved.iter().for_each(|own| space::append(&mut found, &space.parts(own)));
        }
        space.normalize(&mut found);
        space.deflate(&self.basis, &mut found);
        space.deflate(&self.basis, &mut found);
        space.normalize(&mut found);
        Ok(found)
    }
}
