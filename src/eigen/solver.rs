//! The one interface of the eigensolvers.

use super::neighbourhood;
use super::solution::{Eigenpairs, Solution};
use crate::Result;
use crate::gather::Gather;
use crate::linalg::cluster::Cluster;
use crate::linalg::dense;
use crate::problem::{Problem, Selection};
use crate::scalar::Scalar;
use num_complex::Complex;

/// The eigenvalues that are sought first in a region.
pub(super) const FIRST_COUNT: usize = 6;

/// Solves A·v = λ·B·v at one point, for sweeps and series alike. Only `eigenpairs` is required.
pub(crate) trait Eigensolver<S: Scalar>: Sync {
    /// Those that are selected, with all their copies, and perhaps others.
    fn eigenpairs(
        &self,
        problem: &Problem<'_, S>,
        selection: &Selection<S::Real>,
    ) -> Result<Eigenpairs<S>>;

    /// The same with the bordered solves that a series needs. By default each cluster is polished, and
    /// has a factorisation of its own.
    fn solve(
        &self,
        problem: &Problem<'_, S>,
        selection: &Selection<S::Real>,
    ) -> Result<Solution<S>> {
        let Eigenpairs { vectors, clusters, infinite, .. } = self.eigenpairs(problem, selection)?;
        let basis = |own: Cluster<S>| (dense::select(&vectors, own.span), own.condition);
        neighbourhood::solution(problem, clusters.into_iter().map(basis).gather(), infinite)
    }

    /// The number of eigenvalues in a disc. An empty one is an error.
    fn count(
        &self,
        problem: &Problem<'_, S>,
        center: &Complex<S::Real>,
        radius: &S::Real,
    ) -> Result<usize> {
        let (disc, mut count) = (Selection::Within(center.clone(), radius.clone()), FIRST_COUNT);
        // The count doubles until it is the size.
        loop {
            let nearest = Selection::Nearest(center.clone(), count.min(problem.size()));
            let found = self.eigenpairs(problem, &nearest)?;
            let inside = disc.among(&found.clusters)?.len();
            if inside < found.values.len() || found.is_complete(problem) || count >= problem.size()
            {
                return Ok(inside);
            }
            count *= 2;
        }
    }
}

impl<S: Scalar> dyn Eigensolver<S> + '_ {
    /// The selection with a region replaced by the count of the eigenvalues in it.
    pub(crate) fn counted(
        &self,
        problem: &Problem<'_, S>,
        selection: &Selection<S::Real>,
    ) -> Result<Selection<S::Real>> {
        let Selection::Within(center, radius) = selection else { return Ok(selection.clone()) };
        selection.validate(problem.size())?;
        Ok(Selection::Nearest(center.clone(), self.count(problem, center, radius)?))
    }
}
