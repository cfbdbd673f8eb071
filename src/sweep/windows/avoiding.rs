//! Keeps the windows away from singular points.

use super::obstacle::{Obstacle, least_distance};
use crate::gather::Gather;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::sweep::plan::Goal;
use crate::{Error, Result};

use super::state::Windows;

impl<R: Real, S: Scalar<Real = R>> Windows<'_, S> {
    /// At an obstacle, where the result ends so far.
    pub(super) fn arrive(&mut self, obstacle: Obstacle<R>) {
        self.origin = obstacle.is_pole().then(|| obstacle.mu.clone());
        self.expected.clear();
        self.available = None;
        self.behind = Some(obstacle.pass());
    }

    /// Leaves all branches without values up to μ.
    pub(super) fn skip_to(&mut self, mu: R) -> Result<()> {
        let behind = self.behind.take();
        let Some(done) = &mut self.done else {
            return Err(behind
                .or(self.ahead.take())
                .map_or_else(|| Error::invalid("the interval is empty"), |own| own.failure));
        };
        let last = done.pieces.len() - 1;
        (done.pieces[last].to, done.interval.to, self.joint) = (mu.clone(), mu.clone(), mu);
        let all = (0..done.positions.len()).gather();
        done.piecewise.diagnostics.extend(behind.map(|own| own.diagnostic(all, self.request)));
        self.ahead.take_if(|own| own.mu <= self.joint).into_iter().for_each(|own| self.arrive(own));
        Ok(())
    }

    /// After a window has failed. Unless a singular point is the cause, so does the sweep.
    pub(super) fn avoid(&mut self, failure: Error, interval: &Interval<R>) -> Result<()> {
        let whole = &self.request.whole;
        let Some(obstacle) =
            Obstacle::<R>::of(&failure).filter(|_| !matches!(self.request.goal, Goal::Degree(_)))
        else {
            return if failure.ends_the_call() || self.behind.is_none() {
                Err(failure)
            } else {
                self.retreat_behind()
            };
        };
        let mu = obstacle.mu.clone().max(interval.from.clone()).min(interval.to.clone());
        let is_at = |end: &R, reach: R| (end.clone() - &mu).abs() <= reach.mul_pow2(1);
        if self.behind.as_ref().is_some_and(|own| is_at(&interval.from, own.distance(whole))) {
            return self.retreat_behind();
        } else if let Some(own) =
            self.ahead.as_mut().filter(|own| is_at(&own.mu, own.distance(whole)))
        {
            return if own.retreat() { Ok(()) } else { Err(own.failure.clone()) };
        }
        if is_at(&self.joint, least_distance(whole, &mu)) {
            self.arrive(obstacle.moved_to(self.joint.clone()));
        } else {
            let mu =
                if is_at(&whole.to, least_distance(whole, &mu)) { whole.to.clone() } else { mu };
            self.ahead = Some(obstacle.moved_to(mu));
        }
        Ok(())
    }

    /// The branches may end for good at a pole, but a problem that is singular on a whole stretch is refused.
    fn retreat_behind(&mut self) -> Result<()> {
        match self.behind.as_mut().map(|own| (own.retreat(), own)) {
            Some((false, own)) if !own.is_pole() => Err(own.failure.clone()),
            Some((false, _)) => self.skip_to(self.request.whole.to.clone()),
            _ => Ok(()),
        }
    }
}
