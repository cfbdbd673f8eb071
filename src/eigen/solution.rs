//! What every back end gives: clusters of eigenvalues, their bases, and bordered solves.

use nalgebra::DMatrix;

use super::solvers::{Solver, Solvers};
use crate::Result;
use crate::linalg::bordered::Panel;
use crate::linalg::cluster::Cluster;
use crate::linalg::subspace::SchurForm;
use crate::problem::Problem;
use crate::scalar::Scalar;

/// The eigenvalues of a problem at one μ: all of them, or enough to make a selection from.
pub(crate) struct Solution<S: Scalar> {
    /// In branch order.
    pub(crate) clusters: Vec<Cluster<S>>,
    /// The size of the matrix whose rounding the eigenvectors carry.
    pub(crate) norm: S::Real,
    /// The number of infinite eigenvalues, as far as the back end knows. They are in no cluster.
    pub(crate) infinite: usize,
    pub(crate) backend: Box<dyn Backend<S>>,
}

/// The clusters that a panel is wanted for.
pub(crate) struct Request<'a, S: Scalar> {
    /// Indices of clusters of one size, unless `joint`.
    pub(crate) clusters: &'a [usize],
    /// Whether they form one group.
    pub(crate) joint: bool,
    pub(crate) solvers: &'a Solvers<S>,
}

pub(crate) trait Backend<S: Scalar>: Sync {
    /// See [`Solution::panel`]. `found` are the solution's clusters.
    fn panel<'a>(
        &'a self,
        problem: &'a Problem<'a, S>,
        found: &[Cluster<S>],
        request: Request<'_, S>,
    ) -> Result<(Panel<S>, Solver<'a, S>)>;

    /// See [`Solution::is_complete`].
    fn is_complete(&self) -> bool {
        false
    }

    /// See [`Solution::is_entrywise`].
    fn is_entrywise(&self) -> bool {
        false
    }

    /// See [`Solution::join_within`]. A back end that finds one cluster has nothing to join.
    fn join_within(
        &mut self,
        _: &Problem<'_, S>,
        found: &[Cluster<S>],
        _: &S::Real,
    ) -> Result<Vec<Cluster<S>>> {
        Ok(found.to_vec())
    }
}

impl<S: Scalar> Solution<S> {
    /// Whether it holds every eigenvalue. One solver then serves many clusters, and any can be
    /// joined cheaply; otherwise each cluster of a request has factors of its own.
    pub(crate) fn is_complete(&self) -> bool {
        self.backend.is_complete()
    }

    /// Whether each cluster is as accurate as the entries allow, however large `norm` is.
    pub(crate) fn is_entrywise(&self) -> bool {
        self.backend.is_entrywise()
    }

    /// Makes one cluster of eigenvalues that are at most `distance` apart.
    pub(crate) fn join_within(
        &mut self,
        problem: &Problem<'_, S>,
        distance: &S::Real,
    ) -> Result<()> {
        self.clusters = self.backend.join_within(problem, &self.clusters, distance)?;
        Ok(())
    }

    /// The cluster of each branch.
    pub(crate) fn owners(&self) -> Vec<usize> {
        let members =
            |(c, cluster): (usize, &Cluster<S>)| std::iter::repeat_n(c, cluster.span.len());
        self.clusters.iter().enumerate().flat_map(members).collect()
    }

    /// The clusters' bases in working precision, with the solver of their bordered system.
    pub(crate) fn panel<'a>(
        &'a self,
        problem: &'a Problem<'a, S>,
        request: Request<'_, S>,
    ) -> Result<(Panel<S>, Solver<'a, S>)> {
        self.backend.panel(problem, &self.clusters, request)
    }
}

/// Every finite eigenvalue at one μ, with bases in place of a solver.
pub(crate) struct Eigenpairs<S: Scalar> {
    /// Ascending if the problem is Hermitian.
    pub(crate) values: Vec<S>,
    /// A basis of each cluster's invariant subspace, at the cluster's span.
    pub(crate) vectors: DMatrix<S>,
    /// Y with Yᴴ·V = I, unless that is V itself.
    pub(crate) duals: Option<DMatrix<S>>,
    /// In branch order.
    pub(crate) clusters: Vec<Cluster<S>>,
    /// For each of the `clusters` that has several eigenvalues and is not Hermitian, its index and the
    /// matrix M with A·V = B·V·M on its basis.
    pub(crate) restrictions: Vec<(usize, DMatrix<S>)>,
    /// For better bases, if some vectors are nearly parallel.
    pub(crate) schur: Option<SchurForm<S>>,
}
