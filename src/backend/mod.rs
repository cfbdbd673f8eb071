//! Solving at one value of μ. Nothing above this layer asks how a matrix is stored.

mod boundary;
pub(crate) mod dense;
mod krylov;
pub(crate) mod projected;
pub(crate) mod refinement;
mod solvers;
pub(crate) mod space;
pub(crate) mod supplied;

use crate::Result;
use crate::problem::{Problem, Selection};
use crate::scalar::Scalar;
pub(crate) use boundary::{Eigenpairs, Request, Solution};
pub(crate) use solvers::Solvers;

/// Enough of the spectrum to make the selection from, by the back end that suits the problem.
pub(crate) fn solve<S: Scalar>(
    problem: &Problem<'_, S>,
    selection: &Selection<S::Real>,
) -> Result<Solution<S>> {
    selection.validate(problem.size())?;
    problem.a.check_held_here("this result")?;
    #[cfg(feature = "sparse")]
    if !problem.a.is_dense() {
        let size = problem.size();
        if !selection.is_local() {
            return Err(Selection::<S::Real>::too_many());
        } else if !krylov::is_nearly_dense(size, selection.count(size)) {
            match krylov::solve(problem, selection) {
                Err(failure) if krylov::may_solve_in_full(size, &failure) => {}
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
