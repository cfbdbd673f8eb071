//! A few branches of a large family, through the small family that a basis makes of it.

pub(crate) mod basis;
mod circle;
mod cloud;
mod confirmation;
mod enrichment;
mod interpolation;
mod model;
mod probe;
mod reduced;
mod series;
mod start;
pub(crate) mod subinterval;
mod terms;
mod trace;

use crate::eigen::krylov::{is_nearly_dense, may_solve_in_full};
use crate::family::{Family, Symmetry};
use crate::problem::{Problem, Selection};
use crate::scalar::Scalar;
use crate::series::chebyshev::{self, Interval};
use crate::{Error, Result};
pub(crate) use circle::{Circle, project_around};
pub(crate) use cloud::Cloud;
pub(crate) use model::Model;
pub(crate) use series::SeriesBasis;
pub(crate) use start::{Entry, Start};
pub(crate) use subinterval::{Caution, Demand, Stretch, Verdict};
pub(crate) use terms::SumOfTerms;
pub(crate) use trace::Trace;

/// A dense family is projected if it has so many rows, and so many more for each chosen branch:
/// about twice the basis.
const DENSE_ROWS: [usize; 2] = [100, 20];
/// A family's terms are collected at the nodes of this degree.
const SAMPLED_DEGREE: usize = 16;

/// Whether the chosen branches are best found by projection.
pub(crate) fn pays<S: Scalar>(
    problem: &Problem<'_, S>,
    selection: &Selection<S::Real>,
) -> Result<bool> {
    let (size, count) = (problem.size(), selection.count(problem.size()));
    selection.validate(size)?;
    match problem.a.is_dense() {
        true => Ok(size >= DENSE_ROWS[0] + DENSE_ROWS[1] * count),
        false if !selection.is_local() => Err(Selection::<S::Real>::too_many()),
        false => Ok(problem.is_distributed() || !is_nearly_dense(size, count)),
    }
}

/// The family as a sum of terms, if its chosen branches are best found by projection. `first` is the
/// problem at the left end, and `symmetry` how closely it is Hermitian, if it is.
pub(crate) fn terms<'f, T: Scalar, S: Scalar<Real = T::Real>>(
    family: &'f dyn Family<T>,
    first: &Problem<'_, S>,
    symmetry: Option<Symmetry>,
    interval: &Interval<T::Real>,
    selection: &Selection<T::Real>,
) -> Result<Option<SumOfTerms<'f, T>>> {
    if !pays(first, selection)? {
        return Ok(None);
    }
    let mus: Vec<_> = chebyshev::nodes(SAMPLED_DEGREE).iter().map(|x| interval.point(x)).collect();
    let mut terms = match SumOfTerms::stated(family, &mus, symmetry.is_some())? {
        None => interpolation::interpolate(family, interval, symmetry, first.memory)?,
        stated => stated,
    };
    terms.iter_mut().for_each(|sum| sum.sets[0].memory = first.memory);
    Ok(terms)
}

/// The chosen eigenpairs at the left end, where the problem is `first`. The branches of a dense
/// family are numbered among all, which takes inertia or else every eigenvalue.
pub(crate) fn start<T: Scalar, S: Scalar<Real = T::Real>>(
    model: Model<'_, T>,
    first: &Problem<'_, S>,
    selection: &Selection<T::Real>,
) -> Result<Start<T::Real>> {
    let search = || Start::search(model, &first.center.real(), selection);
    if !first.a.is_dense() {
        return search().map(|(start, _)| start);
    }
    match (model.hermitian && selection.is_local()).then(search) {
        Some(Ok((start, true))) => Ok(start),
        _ => model
            .at(&first.center.real())?
            .check_mass()
            .and_then(|_| Start::dense(first, selection)),
    }
}

/// Whether a sweep of every eigenvalue may succeed in reasonable time where projection has failed.
pub(crate) fn may_sweep_in_full<S: Scalar>(first: &Problem<'_, S>, failure: &Error) -> bool {
    // The factors are in `f64`, whose range and digits a dense family need not keep to.
    let is_numerical = matches!(
        failure,
        Error::NoConvergence { .. } | Error::SingularMatrix | Error::NonFinite { .. }
    );
    first.a.is_dense() && is_numerical
        || !first.is_distributed() && may_solve_in_full(first.size(), failure)
}

/// Whether a sweep of every eigenvalue needs no more memory than the family has.
pub(crate) fn is_held_in_full<S: Scalar>(first: &Problem<'_, S>) -> bool {
    first.a.is_dense()
}

/// Whether a problem is too large to be made dense for the sake of a few eigenvalues.
pub(crate) fn must_stay_sparse<S: Scalar>(problem: &Problem<'_, S>) -> bool {
    !problem.a.is_dense() && problem.size() >= DENSE_ROWS[0] + 2 * DENSE_ROWS[1]
}
