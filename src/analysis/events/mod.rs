//! Events along a branch: where it turns unstable, meets a curve, or has an extremum.

mod crossings;
mod scan;
mod stability;

pub use stability::Unstable;

use std::ops::RangeInclusive;

use num_complex::Complex;

use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::result::branch::{Branch, Span};

use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::Interval;
use crate::{Error, Result};
use scan::{Change, Scan, Signal};

/// A value is rounded by up to 2² ε of its terms.
const ROUNDING_BITS: i32 = 2;
/// A Taylor series is searched where it has at least 10 bits, as seen on so many parts of its range.
const TAYLOR: (i32, i64) = (10, 64);

/// Of a complex eigenvalue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Part {
    /// Re λ.
    Real,
    /// Im λ.
    Imaginary,
}

/// What a branch does at an [`Event`], as μ grows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    /// It rises through the curve, onto it or off it; or it turns unstable.
    Rising,
    /// It falls likewise; or it stops being unstable.
    Falling,
    /// It reaches the curve, to within its error, and turns back.
    Touching,
    /// It has a minimum.
    Minimum,
    /// It has a maximum.
    Maximum,
}

/// Something that happens to a branch at one μ.
///
/// Events are the zeros of a function of the branch's series, all of which are isolated. Only the part
/// of the range where the branch can be trusted is searched: a sweep's interval, or where a Taylor
/// series has three digits. A value within the branch's error counts as zero.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event<R> {
    /// The branch's index in its result.
    pub branch: usize,
    /// Where it happens.
    pub mu: R,
    /// The estimated absolute error of `mu`.
    pub error: R,
    /// λ there; for a least gap, the difference of the two.
    pub value: Complex<R>,
    /// What the branch does.
    pub direction: Direction,
}

impl<R: Real> Event<R> {
    /// From the [stability changes](Branch::stability_changes) of several branches, one event for each
    /// μ at which the number of unstable branches changes, ascending.
    ///
    /// Events within their errors of each other count as simultaneous. They give none if as many rise
    /// as fall, and otherwise the most accurate of them, with the direction of the majority.
    pub fn net_changes(events: &[Self]) -> Vec<Self> {
        let order =
            ordering::ascending(&events.iter().map(|own| own.mu.clone()).gather::<Vec<_>>());
        let (mut changes, mut balance, mut best) = (Vec::new(), 0_isize, None::<&Self>);
        for (k, &place) in order.iter().enumerate() {
            let event = &events[place];
            balance += isize::from(event.direction == Direction::Rising);
            balance -= isize::from(event.direction == Direction::Falling);
            let sharpest = best.take().filter(|best| best.error <= event.error).unwrap_or(event);
            let next = order.get(k + 1).map(|&next| &events[next]);
            if next.is_some_and(|next| {
                next.mu.clone() - &event.mu <= next.error.clone() + &event.error
            }) {
                best = Some(sharpest);
            } else if balance != 0 {
                let direction = if balance > 0 { Direction::Rising } else { Direction::Falling };
                changes.push(Self { direction, ..sharpest.clone() });
                balance = 0;
            }
        }
        changes
    }
}

impl Part {
    fn of<L: Scalar>(self, value: &L) -> L::Real {
        if self == Self::Real { value.real() } else { value.imaginary() }
    }
}

impl<L: Scalar, V: Scalar<Real = L::Real>> Branch<'_, L, V> {
    /// Where a part of λ meets `curve(μ)`, ascending: `|_| 3.0` is a level, and `|mu| mu` with
    /// [`Part::Imaginary`] gives a rotor's critical speeds.
    ///
    /// # Errors
    /// As for [`stability_changes`](Self::stability_changes); `NonFinite` if the curve is not finite,
    /// and `NoConvergence` if it is far from smooth.
    pub fn meetings(
        &self,
        part: Part,
        curve: impl Fn(L::Real) -> L::Real,
        range: RangeInclusive<L::Real>,
    ) -> Result<Vec<Event<L::Real>>> {
        self.events(self.against(part, &curve, range)?, |signs| {
            Some(match signs.map(|sign| sign.unwrap_or(0)) {
                [before, after] if before < after => Direction::Rising,
                [before, after] if before > after => Direction::Falling,
                _ => Direction::Touching,
            })
        })
    }

    /// The local minima and maxima of a part of λ inside the range, ascending.
    ///
    /// # Errors
    /// As for [`stability_changes`](Self::stability_changes).
    pub fn extrema(
        &self,
        part: Part,
        range: RangeInclusive<L::Real>,
    ) -> Result<Vec<Event<L::Real>>> {
        let spans = self.searched(&Interval::checked(range)?);
        let signal =
            |mu: &L::Real| self.slope(&spans, mu).map(|(slope, error)| (part.of(&slope), error));
        self.events(scan(&signal, &spans, self.branch_points())?, |signs| match signs {
            [Some(-1), Some(1)] => Some(Direction::Minimum),
            [Some(1), Some(-1)] => Some(Direction::Maximum),
            _ => None,
        })
    }

    /// Where this eigenvalue comes closest to `other`'s, the ends of the range included.
    ///
    /// # Errors
    /// As for [`stability_changes`](Self::stability_changes), and if no part of the range can be
    /// trusted.
    pub fn least_gap(
        &self,
        other: &Branch<'_, L, V>,
        range: RangeInclusive<L::Real>,
    ) -> Result<Event<L::Real>> {
        let range = Interval::checked(range)?;
        let (own, theirs) = (self.searched(&range), other.searched(&range));
        let common = |own: &Span<L::Real>| {
            within(&theirs, &own.interval)
                .map(|their| Span { degree: own.degree + their.degree, ..their })
                .gather::<Vec<_>>()
        };
        let spans: Vec<_> = own.iter().flat_map(common).gather();
        let gap = |mu: &L::Real| Ok(self.eigenvalue(mu)? - other.eigenvalue(mu)?);
        // Half the derivative of the squared gap.
        let signal = |mu: &L::Real| {
            let (gap, (first, first_error), (second, second_error)): (L, _, _) =
                (gap(mu)?, self.slope(&own, mu)?, other.slope(&theirs, mu)?);
            let (slope, error) = (first - second, self.band(mu)?.1 + other.band(mu)?.1);
            Ok((
                (gap.conjugate() * &slope).real(),
                gap.abs1() * (first_error + second_error) + slope.abs1() * error,
            ))
        };
        let singular = [self.branch_points(), other.branch_points()].concat();
        let ends = spans
            .first()
            .map(|own| own.interval.from.clone())
            .into_iter()
            .chain(spans.last().map(|own| own.interval.to.clone()));
        let inside =
            singular.iter().filter(|mu| spans.iter().any(|own| own.interval.contains(mu))).cloned();
        let fixed =
            ends.chain(inside).map(|mu| Change { mu, error: range.resolution(), signs: [None; 2] });
        let event = |Change { mu, error, .. }| {
            Ok(Event {
                branch: self.index(),
                value: gap(&mu)?.to_complex(),
                mu,
                error,
                direction: Direction::Minimum,
            })
        };
        let mut events = scan(&signal, &spans, singular.clone())?
            .into_iter()
            .chain(fixed)
            .map(event)
            .gather::<Result<Vec<_>>>()?;
        if events.is_empty() {
            return Err(Error::invalid(
                "no part of the range lies where both branches can be trusted",
            ));
        }
        Ok(events.swap_remove(dense::argmax(events.iter().map(|event| -event.value.modulus()))))
    }

    fn against(
        &self,
        part: Part,
        curve: &dyn Fn(L::Real) -> L::Real,
        range: RangeInclusive<L::Real>,
    ) -> Result<Vec<Change<L::Real>>> {
        let signal = |mu: &L::Real| {
            let level = Some(curve(mu.clone()))
                .filter(Real::is_finite)
                .ok_or_else(|| Error::non_finite(format!("the curve at μ = {}", brief(mu))))?;
            let (value, error) = self.band(mu)?;
            Ok((part.of(&value) - level, error))
        };
        scan(&signal, &self.searched(&Interval::checked(range)?), self.branch_points())
    }

    /// λ, and how far off it may be.
    fn band(&self, mu: &L::Real) -> Result<(L, L::Real)> {
        let value = self.eigenvalue(mu)?;
        let rounding = value.abs1() * L::Real::epsilon().mul_pow2(ROUNDING_BITS);
        Ok((value, self.likely_error(mu).mul_pow2(1) + rounding))
    }

    /// Likewise for λ′. A polynomial's error changes about as fast as its highest term.
    fn slope(&self, spans: &[Span<L::Real>], mu: &L::Real) -> Result<(L, L::Real)> {
        let own = &spans[spans.partition_point(|own| own.interval.to < *mu).min(spans.len() - 1)];
        let (slope, steepness) = (
            self.derivative(1, mu)?,
            dense::count::<L::Real>(2 * own.degree + 2) / own.interval.half_width(),
        );
        let error = self.band(mu)?.1 * steepness
            + slope.abs1() * L::Real::epsilon().mul_pow2(ROUNDING_BITS);
        Ok((slope, error))
    }

    /// The parts of `range` that are searched.
    fn searched(&self, range: &Interval<L::Real>) -> Vec<Span<L::Real>> {
        let mut spans: Vec<_> = within(&self.trusted(), range).gather();
        if let ([only], false) = (&mut spans[..], self.error().is_finite()) {
            let mus = (0..=TAYLOR.1)
                .map(|k| only.interval.point(&L::Real::ratio(2 * k - TAYLOR.1, TAYLOR.1)));
            let samples: Vec<_> = mus.filter_map(|mu| Some((self.band(&mu).ok()?, mu))).gather();
            let allowed = dense::largest(
                samples
                    .iter()
                    .filter(|((value, error), _)| *error <= value.abs1())
                    .map(|((value, _), _)| value.abs1()),
            )
            .mul_pow2(-TAYLOR.0);
            let mut good =
                samples.into_iter().filter(|((_, error), _)| *error <= allowed).map(|(_, mu)| mu);
            match good.next().zip(good.next_back()) {
                Some((from, to)) => only.interval = Interval { from, to },
                None => spans.clear(),
            }
        }
        spans
    }

    fn events(
        &self,
        changes: Vec<Change<L::Real>>,
        direction: fn([Option<i8>; 2]) -> Option<Direction>,
    ) -> Result<Vec<Event<L::Real>>> {
        // A Taylor series has no branch point to vanish from; it is only its error that has grown.
        let is_real =
            |change: &Change<L::Real>| self.error().is_finite() || !change.signs.contains(&Some(0));
        let event = |Change { mu, error, signs }| {
            let direction = direction(signs)?;
            // A jump has its event inside the gap, and its value at the edge.
            let value = self.eigenvalue(&mu).or_else(|failure| {
                let next = self.trusted().into_iter().find(|own| own.interval.from > mu);
                self.eigenvalue(next.ok_or(failure)?.interval.from)
            });
            Some(value.map(|value| Event {
                branch: self.index(),
                value: value.to_complex(),
                mu,
                error,
                direction,
            }))
        };
        changes.into_iter().filter(is_real).filter_map(event).gather()
    }
}

fn scan<R: Real>(
    signal: Signal<'_, R>,
    spans: &[Span<R>],
    singular: Vec<R>,
) -> Result<Vec<Change<R>>> {
    if spans.is_empty() { Ok(Vec::new()) } else { Scan { signal, spans, singular }.changes() }
}

fn within<R: Real>(spans: &[Span<R>], range: &Interval<R>) -> impl Iterator<Item = Span<R>> {
    let clip = |Span { interval, degree }: &Span<R>| Span {
        interval: Interval {
            from: interval.from.clone().max(range.from.clone()),
            to: interval.to.clone().min(range.to.clone()),
        },
        degree: (*degree).min(crate::limits::DEGREE),
    };
    spans.iter().map(clip).filter(|own| own.interval.from < own.interval.to)
}
