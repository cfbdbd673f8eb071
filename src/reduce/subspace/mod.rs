//! A few branches of a large family, through the small family that a basis makes of it.

pub(crate) mod basis;
mod cell;
mod circle;
mod confirmation;
mod disc;
mod enrichment;
mod interpolation;
mod inverse;
mod local;
mod model;
mod nonlinear;
mod probe;
mod reduced;
mod series;
mod start;
mod subinterval;
mod terms;
mod trace;

use crate::Result;
use crate::eigen::krylov::is_nearly_dense;
use crate::family::Symmetry;
use crate::limits::Memory;
use crate::problem::SplitForm;
use crate::problem::Storage;
use crate::problem::statement::Linear;
use crate::problem::{Problem, Selection};
use crate::scalar::Real;
use crate::scalar::Scalar;
use crate::series::chebyshev::{self, Interval};
pub(crate) use circle::{Circle, project_around};
use num_complex::Complex;

pub(crate) use local::{Caution, Demand, LocalSubspace, Verdict};
pub(crate) use model::{Dependence, Model};
pub(crate) use reduced::Reduced;
pub(crate) use series::SeriesBasis;
pub(crate) use start::{Entry, Start};
pub(crate) use terms::SumOfTerms;
pub(crate) use trace::Trace;

/// A dense family is projected if it has so many rows, and so many more for each chosen branch:
/// about twice the basis.
const DENSE_ROWS: [usize; 2] = [100, 20];
/// A family's terms are collected at the nodes of this degree, or in a box of a quarter of it.
const SAMPLED_DEGREE: usize = 16;

/// Whether the chosen branches are best found by projection.
pub(crate) fn pays<S: Scalar>(
    problem: &Problem<'_, S>,
    selection: &Selection<S::Real>,
) -> Result<bool> {
    let (size, count) = (problem.size(), selection.count(problem.size()));
    selection.validate(size)?;
    match problem.storage() {
        Storage::Dense => Ok(size >= DENSE_ROWS[0] + DENSE_ROWS[1] * count),
        _ if !selection.is_local() => Err(Selection::<S::Real>::too_many()),
        Storage::Sparse => Ok(!is_nearly_dense(size, count)),
        Storage::Distributed => Ok(true),
    }
}

/// A problem that is nonlinear in λ, if its chosen branches are best found by projection. A region counts as a few branches.
pub(crate) fn model_of<'m, R: Real>(
    form: &'m SplitForm<'m, Complex<R>>,
    selection: &Selection<R>,
) -> Option<Model<'m, Complex<R>>> {
    let count = match selection {
        Selection::Within(..) => 2,
        Selection::All | Selection::Positions(_) | Selection::Lowest(_) => return None,
        _ => selection.count(form.size()),
    };
    let pays = selection.validate(form.size()).is_ok()
        && form.size() >= DENSE_ROWS[0] + DENSE_ROWS[1] * count;
    pays.then_some(Model {
        space: &form.terms,
        weights: Dependence::Nonlinear(form.formulas),
        hermitian: false,
    })
}

/// The family as a sum of terms over a box, unless it is a black box that no short sum fits.
pub(crate) fn terms<'f, T: Scalar>(
    linear: &'f dyn Linear<T>,
    symmetry: Option<Symmetry>,
    ranges: &[Interval<T::Real>],
    memory: Memory,
) -> Result<Option<SumOfTerms<'f, T>>> {
    let points = chebyshev::lattice(ranges, SAMPLED_DEGREE >> (2 * ranges.len().min(2) - 2));
    let mut terms = SumOfTerms::stated(linear, &points, symmetry.is_some())?;
    if let (None, Some(family)) = (&terms, linear.family()) {
        terms = interpolation::interpolate(family, &ranges[0], symmetry, memory)?;
    }
    terms.iter_mut().for_each(|sum| sum.sets[0].memory = memory);
    Ok(terms)
}

/// Whether a problem is too large to be made dense for the sake of a few eigenvalues.
pub(crate) fn must_stay_sparse<S: Scalar>(problem: &Problem<'_, S>) -> bool {
    !problem.a.is_dense() && problem.size() >= DENSE_ROWS[0] + 2 * DENSE_ROWS[1]
}
