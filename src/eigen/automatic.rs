//! Chooses the eigensolver that suits a problem.

use super::dense::Dense;
use super::krylov::{Krylov, is_nearly_dense};
use super::{Eigenpairs, Eigensolver, Solution};
use crate::Error;
use crate::Result;
use crate::limits;
use crate::problem::{HAS_OPERATORS, Problem, Selection, Storage};
use crate::scalar::Scalar;
use num_complex::Complex;

/// Rows up to which even a sweep of every eigenvalue takes only seconds.
const SMALL: usize = 256;

pub(crate) struct Automatic;

impl<S: Scalar> Eigensolver<S> for Automatic {
    fn eigenpairs(
        &self,
        problem: &Problem<'_, S>,
        selection: &Selection<S::Real>,
    ) -> Result<Eigenpairs<S>> {
        if problem.storage() != Storage::Dense {
            return Krylov.eigenpairs(problem, selection);
        }
        // The branches of a dense problem are numbered among all, which takes inertia or every eigenvalue.
        if problem.kind.hermitian
            && selection.is_local()
            && let Ok(found) = Krylov.eigenpairs(problem, selection)
            && found.before.is_some()
        {
            return Ok(found);
        }
        Dense.eigenpairs(problem, selection)
    }

    fn solve(
        &self,
        problem: &Problem<'_, S>,
        selection: &Selection<S::Real>,
    ) -> Result<Solution<S>> {
        let size = problem.size();
        selection.validate(size)?;
        problem.a.check_held_here("this result")?;
        let mut failure = None;
        if HAS_OPERATORS && problem.storage() != Storage::Dense {
            if !selection.is_local() {
                return Err(Selection::<S::Real>::too_many());
            } else if !is_nearly_dense(size, selection.count(size)) {
                match Krylov.solve(problem, selection) {
                    Err(error) if may_solve_in_full(problem, &error) => failure = Some(error),
                    outcome => return outcome,
                }
            }
        }
        Ok(Solution { failure, ..Dense.solve(problem, selection)? })
    }

    fn count(
        &self,
        problem: &Problem<'_, S>,
        center: &Complex<S::Real>,
        radius: &S::Real,
    ) -> Result<usize> {
        if HAS_OPERATORS && problem.storage() != Storage::Dense {
            return Krylov.count(problem, center, radius);
        }
        Dense.count(problem, center, radius)
    }
}

/// Whether finding every eigenvalue may succeed, in reasonable time, where the search for a few has failed.
pub(crate) fn may_solve_in_full<S: Scalar>(problem: &Problem<'_, S>, failure: &Error) -> bool {
    match (problem.storage(), failure) {
        (Storage::Distributed, _) => false,
        // The factors are in `f64`, whose range and digits a dense family need not keep to.
        (
            Storage::Dense,
            Error::NoConvergence { .. } | Error::SingularMatrix | Error::NonFinite { .. },
        ) => true,
        // A multiplicity near the size makes any method dense.
        (_, Error::TooLarge { .. }) => problem.size() <= limits::DENSE_SIZE,
        (_, Error::NoConvergence { .. } | Error::ToleranceTooSmall { .. }) => {
            problem.size() <= SMALL
        }
        _ => false,
    }
}
