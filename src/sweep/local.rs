//! Sweeps through a local model: subinterval by subinterval, a small problem stands in for the stated one.

use super::budget::Budget;
use super::plan::Plan;
use super::walk::{Outcome, walk};
use crate::Error;
use crate::Result;
use crate::gather::Gather;
use crate::linalg::ordering;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::scalar::Real;
use crate::scalar::Scalar;
use crate::series::chebyshev;
use crate::series::chebyshev::Interval;
use crate::sweep::plan::Goal;

/// The degree of the grid on which the errors of a subinterval are looked at.
const SAMPLED_DEGREE: usize = 16;

/// A subspace, or the series of invariant pairs.
pub(super) trait LocalModel<S: Scalar> {
    /// The branches from the start of `rest` on, as far as one small problem serves. Their errors include
    /// the model's. `None` if it must try again; it fails by itself if that goes on.
    fn advance(&mut self, rest: &Interval<S::Real>) -> Result<Option<ChebyshevExpansion<S>>>;

    /// The largest chosen eigenvalue so far.
    fn scale(&self) -> &S::Real;
}

pub(super) fn sweep<S: Scalar>(
    plan: &Plan<'_, S::Real>,
    model: &mut dyn LocalModel<S>,
    budget: &Budget<'_, '_>,
) -> Result<ChebyshevExpansion<S>> {
    let (mut done, mut parts) = (None::<ChebyshevExpansion<S>>, Vec::new());
    walk(std::slice::from_ref(&plan.interval), &mut |rest| {
        let Some(next) = model.advance(rest.interval())? else { return Ok(Outcome::Again) };
        let to = next.interval.to.clone();
        parts.push(next.interval.clone());
        match &mut done {
            Some(done) => done.append(next),
            None => done = Some(next),
        }
        Ok(Outcome::DoneTo(to))
    })?;
    let mut curves = done.ok_or_else(|| Error::no_convergence("the sweep", 0))?;
    curves.piecewise.sort_branch_points();
    curves.solves = budget.solves();
    if let Goal::Tolerance(_) = plan.goal {
        plan.goal.check(&ordinary_error(&curves, &parts), model.scale())?;
    }
    Ok(curves)
}

/// Whether rounding rules the tolerance out. The estimates multiply worst cases beside a branch point, on the
/// axis or off it, so this is their median. The check measures the true error where they are largest.
pub(super) fn ordinary_error<S: Scalar>(
    curves: &ChebyshevExpansion<S>,
    parts: &[Interval<S::Real>],
) -> S::Real {
    if curves.hermitian {
        return curves.error();
    }
    let parts = if curves.branch_points().is_empty() {
        parts
    } else {
        std::slice::from_ref(&curves.interval)
    };
    let (nodes, mut largest) = (chebyshev::nodes(SAMPLED_DEGREE), S::zero().real());
    for part in parts {
        for branch in 0..curves.positions.len() {
            let errors = nodes.iter().map(|x| curves.piecewise.error_at(branch, &part.point(x)));
            largest = largest.max(ordering::sorted(errors.gather()).swap_remove(nodes.len() / 2));
        }
    }
    largest
}
