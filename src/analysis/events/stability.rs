//! Where eigenvalues turn unstable, in each field's sense.

use std::ops::RangeInclusive;

use super::{Direction, Event, scan};
use crate::Result;
use crate::gather::Gather;
use crate::linalg::ordering;
use crate::problem::Selection;
use crate::result::branch::Branch;
use crate::result::curves::expansion::{ChebyshevExpansion, Others};
use crate::result::diagnostic::DiagnosticKind;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;

/// Where an eigenvalue is unstable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unstable {
    /// Re λ > 0, for a motion like exp(λt).
    #[default]
    Right,
    /// |λ| > 1, for Floquet multipliers and sampled systems.
    Outside,
    /// Im λ > 0, for a wave like exp(−iλt).
    Upper,
    /// Im λ < 0, for a wave like exp(iλt).
    Lower,
}

impl Unstable {
    /// It is positive if the eigenvalue is unstable.
    pub(crate) fn growth<L: Scalar>(self, value: &L) -> L::Real {
        match self {
            Self::Right => value.real(),
            Self::Outside => value.modulus() - L::Real::from_int(1),
            Self::Upper => value.imaginary(),
            Self::Lower => -value.imaginary(),
        }
    }
}

impl<L: Scalar, V: Scalar<Real = L::Real>> Branch<'_, L, V> {
    /// Where Re λ becomes positive or stops being so, ascending. An undamped branch has no such event
    /// until it leaves the imaginary axis, as at the onset of flutter.
    ///
    /// # Errors
    /// `NonFinite` or `InvalidArgument` if the range is not finite, or is empty or reversed.
    pub fn stability_changes(&self, range: RangeInclusive<L::Real>) -> Result<Vec<Event<L::Real>>> {
        self.stability_changes_in(Unstable::Right, range)
    }

    /// The same in any sense of unstable.
    ///
    /// # Errors
    /// As for [`stability_changes`](Self::stability_changes).
    pub fn stability_changes_in(
        &self,
        unstable: Unstable,
        range: RangeInclusive<L::Real>,
    ) -> Result<Vec<Event<L::Real>>> {
        let signal =
            |mu: &L::Real| self.band(mu).map(|(value, error)| (unstable.growth(&value), error));
        let changes =
            scan(&signal, &self.searched(&Interval::checked(range)?), self.branch_points())?;
        self.events(changes, |signs| match signs {
            [Some(..=0), Some(1)] => Some(Direction::Rising),
            [Some(1), Some(..=0)] => Some(Direction::Falling),
            _ => None,
        })
    }
}

impl<L: Scalar, V: Scalar<Real = L::Real>> ChebyshevExpansion<L, V> {
    /// [`Branch::stability_changes`] of every branch over the whole interval, ascending. A conjugate
    /// pair gives two. If only some branches were chosen, ask [`shows_stability`](Self::shows_stability).
    ///
    /// # Errors
    /// `NoConvergence` if a branch is too rough to search.
    pub fn stability_changes(&self) -> Result<Vec<Event<L::Real>>> {
        self.stability_changes_in(Unstable::Right)
    }

    /// The same in any sense of unstable.
    ///
    /// # Errors
    /// As for [`stability_changes`](Self::stability_changes).
    pub fn stability_changes_in(&self, unstable: Unstable) -> Result<Vec<Event<L::Real>>> {
        let each =
            self.branches().map(|branch| branch.stability_changes_in(unstable, self.interval()));
        let mut events = each.gather::<Result<Vec<_>>>()?.concat();
        let order =
            ordering::ascending(&events.iter().map(|event| event.mu.clone()).gather::<Vec<_>>());
        ordering::permute(&mut events, &order);
        Ok(events)
    }

    /// Whether its changes of stability are all that the problem has. That is so if it holds every branch,
    /// or if the others were seen to stay stable. A file of an earlier release does not say, and gives true.
    ///
    /// # Errors
    /// As for [`stability_changes`](Self::stability_changes).
    pub fn shows_stability(&self, unstable: Unstable) -> Result<bool> {
        let Some(choice) = self.choice.as_ref().filter(|own| own.others != Others::None) else {
            return Ok(true);
        };
        let is_overtaken =
            self.diagnostics().iter().any(|own| own.kind == DiagnosticKind::Overtaken);
        let count = match choice.selection {
            _ if unstable != Unstable::Right => return Ok(false),
            _ if choice.others == Others::Stable => return Ok(true),
            Selection::Highest(count) if !is_overtaken => count,
            _ => return Ok(false),
        };
        // The others lie to the left of the last that is taken, so that one must stay stable.
        let events = self.stability_changes()?.into_iter().map(|own| own.mu);
        let ends: Vec<_> = [self.interval.from.clone()]
            .into_iter()
            .chain(events)
            .chain([self.interval.to.clone()])
            .gather();
        for ends in ends.windows(2) {
            let held = self.held(&(ends[0].clone() + &ends[1]).mul_pow2(-1))?;
            if held
                .values
                .iter()
                .zip(&held.errors)
                .filter(|(value, error)| value.real() > L::Real::clone(error).mul_pow2(1))
                .count()
                >= count
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
