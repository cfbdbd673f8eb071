//! Lays the windows from left to right.

use std::cell::Cell;

use super::engine::{Engine, Request};
use super::state::{GUARD, Window, Windows};
use crate::linalg::dense;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::{Error, Result};

/// Far more windows than any sweep that ends takes.
const MAX_WINDOWS: usize = 2000;
/// Past a pole, a window is 2⁴ times as long as its distance from it, so that each has a scale of its own.
const GRADING_BITS: i32 = 4;
/// A window beside a singular point may miss the tolerance by 2⁶ before it moves away.
const LOSS_BITS: i32 = 6;

/// The branches that the request takes, wherever they have values.
pub(in crate::sweep) fn follow<S: Scalar>(
    engine: &Engine<'_, S>,
    request: &Request<'_, S::Real>,
    known: Option<Error>,
) -> Result<ChebyshevExpansion<S>> {
    let (whole, zero) = (&request.whole, || S::Real::from_int(0));
    let mut windows = Windows {
        engine,
        request,
        done: None,
        joint: whole.from.clone(),
        behind: None,
        ahead: None,
        origin: None,
        length: whole.half_width().mul_pow2(1),
        guard: GUARD,
        stalls: 0,
        available: None,
        takes_unstable: Cell::new(false),
        expected: Vec::new(),
        shortfall: None,
        error: zero(),
        scale: zero(),
    };
    known.iter().cloned().try_for_each(|failure| windows.avoid(failure, whole))?;
    for _ in 0..MAX_WINDOWS {
        if windows.joint == whole.to {
            return windows.finish();
        }
        windows.advance().map_err(|failure| match (failure, &known) {
            // The singular point is the cause of that.
            (Error::BudgetSpent { .. }, Some(known)) => known.clone(),
            (failure, _) => failure,
        })?;
    }
    Err(Error::no_convergence("the sweep of branches that begin and end", MAX_WINDOWS))
}

impl<R: Real, S: Scalar<Real = R>> Windows<'_, S> {
    fn next_interval(&self) -> Interval<R> {
        let whole = &self.request.whole;
        let from =
            self.behind.as_ref().map_or(self.joint.clone(), |own| own.distance(whole) + &own.mu);
        let end = self
            .ahead
            .as_ref()
            .map_or(whole.to.clone(), |own| own.mu.clone() - own.distance(whole));
        let graded = self.origin.iter().map(|own| (from.clone() - own).mul_pow2(GRADING_BITS));
        let length = graded.fold(self.length.clone(), R::min);
        let to = if end.clone() - &from <= length.clone() * R::ratio(5, 4) {
            end
        } else {
            length + &from
        };
        Interval { from, to }
    }

    fn advance(&mut self) -> Result<()> {
        let (whole, interval) = (&self.request.whole, self.next_interval());
        if interval.from >= interval.to {
            // Two obstacles are too close for a window between them.
            let end = self.ahead.as_ref().map_or(whole.to.clone(), |own| own.mu.clone());
            return self.skip_to(end);
        }
        let window = match self.first_that_works(&interval) {
            Ok(Some(window)) => window,
            Ok(None) => return self.skip_to(whole.to.clone()),
            Err(failure) => return self.avoid(failure, &interval),
        };
        let is_last = window.curves.interval.to == interval.to
            && self
                .ahead
                .as_ref()
                .is_some_and(|own| own.mu.clone() - own.distance(whole) == interval.to);
        let is_rough = |mu: &R| {
            let allowed = self.request.goal.tolerance().mul_pow2(LOSS_BITS) * &window.measured[1];
            window.curves.held(mu).is_ok_and(|held| dense::largest(held.errors) > allowed)
        };
        let sides = [
            (self.behind.as_mut(), &interval.from),
            (self.ahead.as_mut().filter(|_| is_last), &interval.to),
        ];
        if sides.into_iter().any(|(own, mu)| {
            own.is_some_and(|own| {
                !own.is_pole() && window.is_useful && is_rough(mu) && own.retreat()
            })
        }) {
            return Ok(());
        }
        let Window { mut curves, intrusion, is_useful, measured: [error, scale] } = window;
        self.plan_after(intrusion, &interval, is_useful)?;
        if !is_useful {
            return Ok(());
        }
        if self.behind.is_none() && !is_last {
            self.error = self.error.clone().max(error);
        }
        self.scale = self.scale.clone().max(scale);
        let reached = self.ahead.take_if(|_| is_last);
        self.behind.iter().chain(&reached).for_each(|own| curves.extend_to(&own.mu));
        self.append(curves)?;
        if let Some(obstacle) = reached {
            self.arrive(obstacle);
        }
        Ok(())
    }
}
