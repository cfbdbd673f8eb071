//! Solving at one value of μ. Nothing above this layer asks how a matrix is stored.

mod boundary;
pub(crate) mod dense;
#[cfg(feature = "sparse")]
pub(crate) mod krylov;
pub(crate) mod refinement;
mod solvers;
pub(crate) mod supplied;

use crate::Result;
use crate::problem::{Problem, Selection};
use crate::scalar::Scalar;
pub(crate) use boundary::{Eigenpairs, ILL_CONDITIONED, Request, Solution};
pub(crate) use solvers::Solvers;

/// Rows up to which the dense kernel takes over a multiplicity too high for the Krylov block.
#[cfg(feature = "sparse")]
const DENSE_FALLBACK: usize = 1024;

/// Enough of the spectrum to make the selection from, by the back end that suits the problem.
pub(crate) fn solve<S: Scalar>(
    problem: &Problem<'_, S>,
    selection: &Selection<S::Real>,
) -> Result<Solution<S>> {
    selection.validate(problem.size())?;
    #[cfg(feature = "sparse")]
    if !problem.a.is_dense() {
        let (target, count) = selection.target()?;
        if !crate::problem::is_nearly_dense(problem.size(), count) {
            match krylov::solve(problem, target, count) {
                Err(crate::Error::TooLarge { .. }) if problem.size() <= DENSE_FALLBACK => {}
                outcome => return outcome,
            }
        }
    }
    dense::solve(problem)
}

/// Whether branches can be chosen by their positions among all.
pub(crate) fn can_number_branches<S: Scalar>(problem: &Problem<'_, S>) -> bool {
    problem.a.is_dense()
}
