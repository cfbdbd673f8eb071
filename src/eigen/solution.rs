//! What every back end gives: clusters of eigenvalues, their bases, and bordered solves.

use nalgebra::DMatrix;

use super::solvers::{Solver, Solvers};
use super::space;
use crate::Error;
use crate::Result;
use crate::linalg::bordered::Panel;
use crate::linalg::cluster::Cluster;
use crate::linalg::dense;
use crate::linalg::ordering;
use crate::linalg::subspace::SchurForm;
use crate::problem::Problem;
use crate::scalar::Real;
use crate::scalar::Scalar;
use num_complex::Complex;

/// The eigenvalues of a problem at one μ: all of them, or enough to make a selection from.
pub(crate) struct Solution<S: Scalar> {
    /// In branch order.
    pub(crate) clusters: Vec<Cluster<S>>,
    /// The size of the matrix whose rounding the eigenvectors carry.
    pub(crate) norm: S::Real,
    /// The number of infinite eigenvalues, as far as the back end knows. They are in no cluster.
    pub(crate) infinite: usize,
    pub(crate) backend: Box<dyn Backend<S>>,
    /// Whether all eigenvalues are known, or a count shows that none of the selected ones is missing.
    pub(crate) is_counted: bool,
    /// That of a faster solver, which was tried first.
    pub(crate) failure: Option<Error>,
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

    /// The clusters' bases in working precision, with the solver of their bordered system.
    pub(crate) fn panel<'a>(
        &'a self,
        problem: &'a Problem<'a, S>,
        request: Request<'_, S>,
    ) -> Result<(Panel<S>, Solver<'a, S>)> {
        self.backend.panel(problem, &self.clusters, request)
    }
}

/// Eigenvalues at one μ, with bases in place of a solver.
pub(crate) struct Eigenpairs<S: Scalar> {
    /// Ascending if the problem is Hermitian.
    pub(crate) values: Vec<S>,
    /// A basis of each cluster's invariant subspace, at the cluster's span.
    pub(crate) vectors: DMatrix<S>,
    /// Y with Yᴴ·V = I, unless that is V itself or only some eigenvalues are known.
    pub(crate) duals: Option<DMatrix<S>>,
    /// In branch order.
    pub(crate) clusters: Vec<Cluster<S>>,
    /// For each of the `clusters` that has several eigenvalues and is not Hermitian, its index and the
    /// matrix M with A·V = B·V·M on its basis.
    pub(crate) restrictions: Vec<(usize, DMatrix<S>)>,
    /// For better bases, if some vectors are nearly parallel.
    pub(crate) schur: Option<SchurForm<S>>,
    /// How many eigenvalues come before these in branch order, if that is known.
    pub(crate) before: Option<usize>,
    /// How many are known to be infinite.
    pub(crate) infinite: usize,
}

impl<S: Scalar> Eigenpairs<S> {
    /// Of `clusters` whose spans follow each other. Nothing is known of other eigenvalues.
    pub(crate) fn new(clusters: Vec<Cluster<S>>, vectors: DMatrix<S>) -> Self {
        let mut values = Vec::new();
        clusters.iter().for_each(|own| values.resize(own.span.end, own.value.clone()));
        Self {
            values,
            vectors,
            duals: None,
            clusters,
            restrictions: Vec::new(),
            schur: None,
            before: None,
            infinite: 0,
        }
    }

    /// In branch order. The copies of a repeated eigenvalue become exactly equal.
    pub(crate) fn clustered<R: Real>(found: &[Invariant<R>]) -> Self {
        let are_copies = |&(i, j): &(usize, usize)| {
            (found[i].value.clone() - &found[j].value).modulus()
                <= found[i].resolution.clone().min(found[j].resolution.clone())
        };
        let sets =
            ordering::components(found.len(), ordering::pairs(found.len()).filter(are_copies));
        let (firsts, resolutions): (Vec<_>, Vec<_>) = sets
            .iter()
            .map(|set| (found[set[0]].value.clone(), found[set[0]].resolution.clone()))
            .unzip();
        let (mut clusters, mut vectors) =
            (Vec::new(), dense::zeros(found.first().map_or(0, |own| own.vectors.nrows()), 0));
        for k in ordering::branch_order(&firsts, &resolutions) {
            let start = vectors.ncols();
            for &i in &sets[k] {
                space::append(&mut vectors, &dense::map(&found[i].vectors, dense::cast));
            }
            clusters.push(Cluster {
                span: start..vectors.ncols(),
                value: dense::cast(&firsts[k]),
                uncertainty: resolutions[k].convert(),
                condition: Real::from_f64(found[sets[k][0]].condition),
                departure: Real::from_int(0),
            });
        }
        Self::new(clusters, vectors)
    }

    pub(crate) fn is_complete(&self, problem: &Problem<'_, S>) -> bool {
        self.values.len() + self.infinite == problem.size()
    }
}

/// The invariant subspace of one cluster.
pub(crate) struct Invariant<R = f64> {
    pub(crate) value: Complex<R>,
    pub(crate) vectors: DMatrix<Complex<R>>,
    pub(crate) condition: f64,
    /// The distance within which other eigenvalues may be copies of this one.
    pub(crate) resolution: R,
}

impl<R: Real> Invariant<R> {
    /// Each eigenvalue of some, and its resolution, in any precision.
    pub(crate) fn slots<U: Real>(found: &[Self]) -> (Vec<Complex<U>>, Vec<U>) {
        let copies = |own: &Self| {
            vec![(dense::cast(&own.value), own.resolution.convert()); own.vectors.ncols()]
        };
        found.iter().flat_map(copies).unzip()
    }
}
