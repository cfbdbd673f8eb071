//! Adds a window to the result, and closes that.

use super::obstacle::Cause;

use super::engine::Request;
use super::joining;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::problem::Selection;
use crate::result::branch::Curves;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::result::diagnostic::{Diagnostic, DiagnosticKind};
use crate::scalar::{Real, Scalar, brief};
use crate::{Error, Result};

use super::state::Windows;

impl<R: Real, S: Scalar<Real = R>> Windows<'_, S> {
    pub(super) fn append(&mut self, mut next: ChebyshevExpansion<S>) -> Result<()> {
        let (behind, joint) =
            (self.behind.take(), std::mem::replace(&mut self.joint, next.interval.to.clone()));
        let ending = |curves: &ChebyshevExpansion<S>| {
            (0..curves.positions.len()).filter(|&k| curves.is_in_gap(k, &joint)).gather::<Vec<_>>()
        };
        let Some(done) = &mut self.done else {
            next.piecewise
                .diagnostics
                .extend(behind.map(|own| own.diagnostic(ending(&next), self.request)));
            self.done = Some(next);
            return Ok(());
        };
        let mut links = joining::links(done, &next, &joint)?;
        let keeps_to_its_own = !self.request.everywhere && *self.request.rule != Selection::All;
        let Some(obstacle) = behind else {
            if keeps_to_its_own && links.contains(&None) {
                return Err(Error::failed_check(format!(
                    "a branch does not continue at μ = {}",
                    self.request.shown(&joint)
                )));
            }
            joining::attach(done, next, &links, self.engine.total);
            return Ok(());
        };
        // Those that have come near the obstacle, and do not go on.
        let near = joint.clone()
            - obstacle
                .distance(&self.request.whole)
                .mul_pow2(1)
                .max(self.request.whole.half_width().mul_pow2(-5));
        let last = |k: usize| done.piecewise.branches[k].last().map(|own| own.interval.to.clone());
        let mut ended: Vec<_> = (0..done.positions.len())
            .filter(|&k| !links.contains(&Some(k)) && last(k).is_some_and(|to| to >= near))
            .gather();
        if keeps_to_its_own {
            next.keep(&(0..links.len()).filter(|&k| links[k].is_some()).gather::<Vec<_>>());
            links.retain(Option::is_some);
        } else if !matches!(obstacle.cause, Cause::Singularity(_)) {
            // What has left for infinity comes back from there. Its residue says which is which.
            let residue = |curves: &ChebyshevExpansion<S>, k: usize, mu: R| {
                curves.piecewise.value(k, &mu).map(|own| own.modulus() * (mu - &joint).abs())
            };
            let mut left: Vec<_> =
                ended.iter().copied().filter(|&k| done.is_in_gap(k, &joint)).gather();
            for new in ending(&next) {
                let own =
                    residue(&next, new, next.piecewise.branches[new][0].interval.from.clone())?;
                let closeness =
                    |&k: &usize| residue(done, k, last(k)?).ok().map(|other| -(other - &own).abs());
                links[new] = (!left.is_empty())
                    .then(|| left.remove(dense::argmax(left.iter().map(closeness))));
            }
        }
        let beginning = ending(&next);
        let targets = joining::attach(done, next, &links, self.engine.total);
        ended.extend(beginning.into_iter().map(|k| targets[k]));
        ended.sort_unstable();
        ended.dedup();
        done.piecewise.diagnostics.push(obstacle.diagnostic(ended, self.request));
        Ok(())
    }

    pub(super) fn finish(self) -> Result<ChebyshevExpansion<S>> {
        let Request { rule, goal, everywhere, whole, .. } = self.request;
        let mut curves = self.done.ok_or_else(|| Error::no_convergence("the sweep", 0))?;
        let lacks = |k: &usize, mu: &R| curves.is_in_gap(*k, mu);
        let all = || 0..curves.positions.len();
        let mut notes = Vec::from_iter(self.behind.map(|own| {
            own.diagnostic(all().filter(|k| lacks(k, &whole.to)).gather(), self.request)
        }));
        match (self.shortfall.flatten(), rule) {
            (Some(failure), _) => return Err(failure),
            (_, Selection::Within(center, radius)) if curves.positions.is_empty() => {
                return Err(Error::EmptyRegion { center: brief(center), radius: brief(radius) });
            }
            (_, Selection::Within(..)) if *everywhere => {
                let partial: Vec<_> =
                    all().filter(|k| lacks(k, &whole.from) || lacks(k, &whole.to)).gather();
                let message =
                    "some branches enter or leave the disc, and have values only on their `spans`";
                notes.extend(
                    (!partial.is_empty())
                        .then(|| Diagnostic::new(DiagnosticKind::BranchEnds, message).of(partial)),
                );
            }
            _ => {}
        }
        goal.check(&self.error, &self.scale)?;
        curves.piecewise.diagnostics.append(&mut notes);
        Ok(curves)
    }
}
