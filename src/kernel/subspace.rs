//! The invariant subspace of any set of eigenvalues, from a Schur form.
//!
//! It is as well conditioned as the set is against the other eigenvalues, while the members' own
//! eigenvectors may be nearly parallel.

use nalgebra::DMatrix;

use super::dense::{self, Columns};
use super::{back_solve, grouping, product};
use crate::scalar::Scalar;

/// The problem is the triangle `t` on the columns of `right`, and `left` is dual to those.
#[derive(Clone)]
pub(crate) struct SchurForm<S> {
    pub(crate) t: DMatrix<S>,
    pub(crate) left: DMatrix<S>,
    pub(crate) right: DMatrix<S>,
}

pub(crate) struct Subspace<S: Scalar> {
    /// Orthonormal in the coordinates that balance the problem.
    pub(crate) vectors: DMatrix<S>,
    pub(crate) duals: DMatrix<S>,
    /// What the problem is on the vectors.
    pub(crate) matrix: DMatrix<S>,
    /// About the norm of its spectral projector.
    pub(crate) condition: S::Real,
}

impl<S: Scalar> SchurForm<S> {
    /// Of the eigenvalues at these ascending places of the diagonal. Costs O(n²) for each.
    pub(crate) fn subspace(&self, places: &[usize]) -> Subspace<S> {
        let (Self { mut t, mut left, mut right }, size) = (self.clone(), places.len());
        let (spans, _) = grouping::gather(&mut t, &mut [&mut left, &mut right], &[places.to_vec()]);
        let dual = back_solve::left_bases(&t, &spans);
        Subspace {
            vectors: dense::select(&right, 0..size),
            duals: product::mul(&left, &dual),
            matrix: back_solve::diagonal_blocks(&t, &spans),
            condition: dense::largest((0..size).map(|j| dense::norm(dual.col(j)))),
        }
    }
}
