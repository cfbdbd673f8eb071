//! The invariant subspace of any set of eigenvalues, from a Schur form.
//!
//! It is as well conditioned as the set is against the other eigenvalues, while the members' own
//! eigenvectors may be nearly parallel.

use nalgebra::DMatrix;

use super::cluster::{self, Cluster};
use super::dense::{self, Columns};
use super::{assignment, back_solve, grouping, product};
use crate::gather::Gather;
use crate::scalar::{Real, Scalar};

/// The condition past which eigenvectors are too nearly parallel to serve as a basis.
const ILL_CONDITIONED: i64 = 8;

/// The problem is the triangle `t` on the columns of `right`, and `left` is dual to those.
pub(crate) struct SchurForm<S: Scalar> {
    t: DMatrix<S>,
    pub(crate) left: DMatrix<S>,
    right: DMatrix<S>,
    /// Along the diagonal.
    conditions: Vec<S::Real>,
    /// The rounding error in the triangle.
    noise: S::Real,
}

pub(crate) struct Subspace<S: Scalar> {
    /// Orthonormal in the coordinates that balance the problem.
    pub(crate) vectors: DMatrix<S>,
    pub(crate) duals: DMatrix<S>,
    /// What the problem is on the vectors.
    pub(crate) matrix: DMatrix<S>,
    /// The rounding error in that matrix.
    pub(crate) noise: S::Real,
}

impl<S: Scalar> SchurForm<S> {
    /// Copies them, if one of the `clusters` is ill conditioned.
    pub(super) fn new([t, left, right]: [&DMatrix<S>; 3], clusters: &[Cluster<S>]) -> Option<Self> {
        clusters.iter().find(|cluster| cluster.condition > Real::from_int(ILL_CONDITIONED))?;
        let mut conditions = vec![Real::from_int(1); t.nrows()];
        clusters
            .iter()
            .for_each(|cluster| conditions[cluster.span.clone()].fill(cluster.condition.clone()));
        let noise = dense::largest(
            clusters.iter().map(|cluster| cluster.uncertainty.clone() / &cluster.condition),
        );
        let noise = noise.mul_pow2(1) / cluster::margin::<S::Real>(t.nrows());
        Some(Self { t: t.clone(), left: left.clone(), right: right.clone(), conditions, noise })
    }

    /// The subspace of the eigenvalues nearest `values`, if it is more accurate than the span of
    /// their eigenvectors, whose values have this `noise`. Costs O(n²) for each.
    pub(crate) fn subspace(&self, values: &[S], noise: &S::Real) -> Option<Subspace<S>> {
        let size = Some(values.len()).filter(|&size| size <= self.t.nrows())?;
        let diagonal: Vec<_> = (0..self.t.nrows()).map(|i| self.t[(i, i)].clone()).gather();
        let mut places = assignment::by_values(&diagonal, values);
        places.sort_unstable();
        let condition = dense::largest(places.iter().map(|&place| self.conditions[place].clone()));
        if condition <= Real::from_int(ILL_CONDITIONED) {
            return None;
        }
        let (mut t, mut left, mut right) = (self.t.clone(), self.left.clone(), self.right.clone());
        let (spans, _) = grouping::gather(&mut t, &mut [&mut left, &mut right], &[places]);
        let (dual, matrix) =
            (back_solve::left_bases(&t, &spans), back_solve::diagonal_blocks(&t, &spans));
        let own = dense::largest((0..size).map(|j| dense::norm(dual.col(j)))) * &self.noise;
        // Exact eigenvalues do not keep nearly parallel vectors from cancelling.
        let cancellation = (condition * S::Real::epsilon()).min(S::Real::epsilon().sqrt())
            * dense::norm(matrix.as_slice());
        let is_better = dense::all_finite(dual.as_slice())
            && own <= cancellation.mul_pow2(2).max(noise.clone());
        is_better.then(|| Subspace {
            vectors: dense::select(&right, 0..size),
            duals: product::mul(&left, &dual),
            matrix,
            noise: own,
        })
    }
}
