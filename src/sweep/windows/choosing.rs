//! Which branches the next window follows.

use super::obstacle::Cause;
use num_complex::Complex;

use super::engine::Request;
use super::obstacle::Obstacle;
use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::problem::Selection;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::sweep::monitor::Intrusion;
use crate::{Error, Result};

use super::state::{GUARD, Window, Windows};

/// Windows from one start that may fail to get anywhere.
const MAX_STALLS: usize = 24;
/// Fewer branches than were asked for are tried down to so many less.
const MAX_SHORTFALL: usize = 32;

impl<R: Real, S: Scalar<Real = R>> Windows<'_, S> {
    /// The length and the branches of the next window.
    pub(super) fn plan_after(
        &mut self,
        intrusion: Option<Intrusion<R>>,
        tried: &Interval<R>,
        is_useful: bool,
    ) -> Result<()> {
        self.stalls = if is_useful { 0 } else { self.stalls + 1 };
        if is_useful {
            self.expected.clear();
        }
        let Some(Intrusion { bracket, values }) = intrusion else {
            self.length = self.length.clone().max(tried.half_width().mul_pow2(3));
            return Ok(());
        };
        self.available = None;
        if self.stalls > MAX_STALLS {
            let what = format!(
                "the search for the eigenvalue that is taken from μ = {}",
                self.request.shown(&bracket.to)
            );
            return Err(Error::no_convergence(&what, MAX_STALLS));
        }
        if is_useful && bracket.from == tried.from {
            // It has come from infinity, or by a jump.
            (self.origin, self.guard) = (Some(bracket.from), GUARD);
            self.length = self.request.whole.half_width().mul_pow2(1);
        } else if values.is_empty() || self.stalls > 1 {
            let reached = bracket.to.clone() - &tried.from;
            if self.stalls == 1 || bracket.to == tried.from {
                self.guard = (2 * self.guard).min(self.most_guards() << self.stalls.min(4));
            }
            if bracket.to > tried.from {
                self.length = reached.mul_pow2(if is_useful { 2 } else { 0 });
            }
            self.expected.extend(values);
        } else {
            self.expected.extend(values);
        }
        Ok(())
    }

    pub(super) fn most_guards(&self) -> usize {
        2 * self.taken_now() + 2 * GUARD
    }

    /// How many the rule takes at the joint, as far as is known.
    fn taken_now(&self) -> usize {
        let rule = self.request.rule;
        let held = self.done.as_ref().and_then(|own| own.held(&self.joint).ok());
        match rule {
            Selection::Within(..) => {
                held.map_or(0, |own| rule.picks(&own.values, &own.errors).len())
            }
            Selection::Highest(count) if self.takes_unstable.get() => held
                .map_or(0, |own| own.values.iter().filter(|own| own.real() > R::zero()).count())
                .max(*count),
            _ => rule.count(usize::MAX),
        }
    }

    /// The branches that have come to the joint, as they will be at `from`. The best ranked come first.
    fn continuing(&self, from: &R) -> Result<Vec<Complex<R>>> {
        let Some(done) = &self.done else { return Ok(Vec::new()) };
        let (held, offset) = (done.held(&self.joint)?, from.clone() - &self.joint);
        let predicted = |k: usize| {
            let slope = done
                .branch(held.branches[k])
                .and_then(|own| own.derivative(1, &self.joint))
                .unwrap_or_else(|_| S::zero());
            (slope.times(&offset) + &held.values[k]).to_complex()
        };
        Ok(ordering::ascending(&self.request.rule.ranks(&held.values, &held.errors))
            .into_iter()
            .map(predicted)
            .gather())
    }

    /// The window of the first selection that works, or `None` if no branch is left.
    pub(super) fn first_that_works(&mut self, interval: &Interval<R>) -> Result<Option<Window<S>>> {
        let Request { rule, start, everywhere, .. } = *self.request;
        let mut continuing = self.continuing(&interval.from)?;
        if !everywhere || !rule.is_rule() {
            if self.done.is_none() || *rule == Selection::All {
                return self.window(interval, start, &[]).map(Some);
            }
            let all = (!continuing.is_empty())
                .then(|| self.window(interval, &Selection::at_values(continuing.clone()), &[]));
            // The one that has met a singularity of T may not exist beyond it.
            if let (Some(Err(_)), Some(Obstacle { cause: Cause::Singularity(last), .. })) =
                (&all, &self.behind)
                && continuing.len() > 1
            {
                continuing.remove(dense::argmax(
                    continuing.iter().map(|own| -(own.clone() - last).modulus()),
                ));
                return self.window(interval, &Selection::at_values(continuing), &[]).map(Some);
            }
            return all.transpose();
        }
        let count = self.taken_now();
        continuing.truncate(count + 2 * self.most_guards());
        continuing.extend(self.expected.iter().cloned());
        let guards =
            std::iter::successors(Some(self.guard), |guard| (*guard > 0).then(|| guard / 2));
        let mut failure = Error::invalid("no branch is chosen");
        let may_lack = |error: &Error| !error.ends_the_call() && Obstacle::<R>::of(error).is_none();
        // A search for more than there are is dear, so it is repeated only once another has been seen.
        if let Some(known) = self.available {
            match self.window(interval, &rule.with_count(known), &continuing) {
                Err(error) if may_lack(&error) => {}
                outcome => return outcome.map(Some),
            }
        }
        for own in guards.map(|guard| count + guard).filter(|&own| own > 0) {
            match self.window(interval, &rule.with_count(own), &continuing) {
                Err(error) if !error.ends_the_call() && (own > count || count == 0) => {
                    failure = error
                }
                Err(error) if may_lack(&error) => failure = error,
                outcome => {
                    self.shortfall = Some(None);
                    self.available = (own < count + self.guard).then_some(own);
                    return outcome.map(Some);
                }
            }
        }
        // The problem may have fewer of them here, or none.
        if matches!(failure, Error::InvalidArgument { .. } | Error::NoConvergence { .. }) {
            let fewer = (1..count).rev().take(MAX_SHORTFALL).map(|own| rule.with_count(own));
            let any = matches!(rule, Selection::Modes(_) | Selection::Above(..))
                .then(|| Selection::Nearest(rule.neighbourhood().0, 1));
            for selection in fewer.chain(any) {
                match self.window(interval, &selection, &continuing) {
                    Err(error) if may_lack(&error) => {}
                    outcome => {
                        self.shortfall.get_or_insert(Some(failure));
                        self.available = (selection == rule.with_count(selection.count(count)))
                            .then(|| selection.count(count));
                        return outcome.map(Some);
                    }
                }
            }
        }
        Err(failure)
    }
}
