//! Sweeps groups of branches that lie far apart one by one, and puts them side by side.

use super::local::ordinary_error;
use super::plan::{Goal, Plan};
use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::reduce::subspace::Start;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::{Error, Result};

type Follow<'f, R, S> = &'f dyn Fn(&Plan<'_, R>, Start<R>) -> Result<ChebyshevExpansion<S>>;

/// Each group comes with the places of its branches in the result.
pub(super) fn sweep<S: Scalar>(
    plan: &Plan<'_, S::Real>,
    mut groups: Vec<(Vec<usize>, Start<S::Real>)>,
    follow: Follow<'_, S::Real, S>,
) -> Result<ChebyshevExpansion<S>> {
    if groups.len() == 1 {
        return follow(plan, groups.remove(0).1);
    }
    // The tolerance is relative to the largest of all, which only the end shows.
    let goal = match plan.goal {
        Goal::Tolerance(own) => Goal::Best(own.clone()),
        other => other.clone(),
    };
    let sizes = groups.iter().flat_map(|own| own.1.chosen_values()).map(|own| own.modulus());
    let (mut scale, count) = (dense::largest(sizes), groups.len() as f64);
    let (mut done, mut places) = (None::<ChebyshevExpansion<S>>, Vec::<usize>::new());
    for (k, (members, start)) in groups.into_iter().enumerate() {
        let [from, to] = plan.shares;
        let shares = [k, k + 1].map(|k| from + (to - from) * k as f64 / count);
        let own = Plan {
            interval: plan.interval.clone(),
            goal: &goal,
            scale: scale.clone(),
            shares,
            ..*plan
        };
        let next = follow(&own, start)?;
        for Interval { to, .. } in &next.pieces {
            scale = next.held(to)?.values.iter().map(S::modulus).fold(scale, Real::max);
        }
        match &mut done {
            Some(done) => done.absorb(next),
            None => done = Some(next),
        }
        places.extend(members);
    }
    let mut curves = done.ok_or_else(|| Error::no_convergence("the sweep", 0))?;
    let mut order: Vec<_> = (0..places.len()).gather();
    ordering::sort_indices(&mut order, &|i, j| places[i].cmp(&places[j]));
    curves.keep(&order);
    plan.goal.check(&ordinary_error(&curves, &curves.pieces), &scale).map(|()| curves)
}
