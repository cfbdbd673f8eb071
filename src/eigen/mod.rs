//! Solving at one value of μ. Nothing above this layer asks how a matrix is stored.

pub(crate) mod dense;
pub(crate) mod krylov;
pub(crate) mod node;
pub(crate) mod nonlinear;
pub(crate) mod recurrence;
pub(crate) mod refinement;
pub(crate) mod solution;
mod solvers;
pub(crate) mod space;
pub(crate) mod supplied;

use crate::Result;
use crate::problem::{HAS_OPERATORS, Problem, Selection};
use crate::scalar::{Real, Scalar, brief};
pub(crate) use solution::{Eigenpairs, Request, Solution};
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

/// The eigenvalues that are sought first in a region of a sparse problem.
const FIRST_COUNT: usize = 6;

/// The selection with a region replaced by the count of the eigenvalues in it.
pub(crate) fn counted<S: Scalar>(
    problem: &Problem<'_, S>,
    selection: &Selection<S::Real>,
) -> Result<Selection<S::Real>> {
    let Selection::Within(center, _) = selection else { return Ok(selection.clone()) };
    let (size, mut count) = (problem.size(), FIRST_COUNT);
    selection.validate(size)?;
    let choose = |values: &[_], slack: &[_]| {
        Ok(selection.positions::<num_complex::Complex<S::Real>>(values, slack)?.len())
    };
    while HAS_OPERATORS
        && !problem.a.is_dense()
        && (problem.is_distributed() || !krylov::is_nearly_dense(size, count))
    {
        let weights = space::Weights::of(&problem.a, problem.b.as_ref());
        let search = krylov::Search {
            space: problem,
            weights,
            hermitian: problem.kind.hermitian && !problem.is_distributed(),
            mu: brief(&problem.center),
        };
        let found = search.run(&Selection::Nearest(center.clone(), count))?;
        let copy = |own: &krylov::Invariant| {
            vec![
                (crate::linalg::dense::cast(&own.value), S::Real::from_f64(own.resolution));
                own.vectors.ncols()
            ]
        };
        let (values, slack): (Vec<_>, Vec<_>) = found.iter().flat_map(copy).unzip();
        match choose(&values, &slack)? {
            inside if inside < count => return Ok(Selection::Nearest(center.clone(), inside)),
            _ => count *= 2,
        }
    }
    let all = dense::solve(problem)?;
    let member =
        |c: usize| (all.clusters[c].value.to_complex(), all.clusters[c].uncertainty.clone());
    let (values, slack): (Vec<_>, Vec<_>) = all.owners().into_iter().map(member).unzip();
    Ok(Selection::Nearest(center.clone(), choose(&values, &slack)?))
}
