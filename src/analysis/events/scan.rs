//! Where a real function of μ, known to within a band, changes its sign.
//!
//! Its Chebyshev series is halved until each part is clear of zero, within the band, or monotone. So no
//! zero lies unseen between the ends of the parts, which are called knots.

use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::result::branch::Span;
use crate::scalar::Real;
use crate::series::chebyshev::{self, Interval};
use crate::series::fitter::{Attempt, Fitter, Next};
use crate::series::grid::Grids;
use crate::series::root;
use crate::{Error, Result};
use nalgebra::DMatrix;

/// A subinterval within the band is one event if it is shorter than 2⁻⁶ of the range.
const NARROW_BITS: i32 = 6;
/// A part within 2⁴ spacings of the numbers is not halved.
const INDIVISIBLE_BITS: i32 = 4;
/// Parts that a scan may look at, for each subinterval and bit of precision.
const PARTS_PER_BIT: usize = 200;
/// The least degree of a part.
const LEAST_DEGREE: usize = 12;

/// The value at μ, and the size below which it may be zero.
pub(super) type Signal<'s, R> = &'s dyn Fn(&R) -> Result<(R, R)>;

/// A place where the signal is zero, or begins or ends to be.
pub(super) struct Change<R> {
    pub(super) mu: R,
    pub(super) error: R,
    /// The sign before and after: 0 within the band, and `None` past an end of the range.
    pub(super) signs: [Option<i8>; 2],
}

pub(super) struct Scan<'s, R> {
    pub(super) signal: Signal<'s, R>,
    /// Ascending, and at least one.
    pub(super) spans: &'s [Span<R>],
    /// Where the signal is not analytic.
    pub(super) singular: Vec<R>,
}

impl<R: Real> Scan<'_, R> {
    /// A point that has no value, such as a derivative at a branch point, may have any.
    fn read(&self, mu: &R) -> Result<(R, R)> {
        match (self.signal)(mu) {
            Err(error @ Error::NonFinite { .. }) => Err(error),
            reading => Ok(reading.unwrap_or_else(|_| (R::zero(), R::from_f64(f64::INFINITY)))),
        }
    }

    fn sign(&self, mu: &R) -> Result<i8> {
        self.read(mu).map(|(value, band)| i8::from(value > band) - i8::from(-value > band))
    }

    fn range(&self) -> Interval<R> {
        Interval {
            from: self.spans[0].interval.from.clone(),
            to: self.spans[self.spans.len() - 1].interval.to.clone(),
        }
    }

    fn resolution(&self) -> R {
        self.range().resolution().mul_pow2(1)
    }

    /// Ascending.
    pub(super) fn changes(&self) -> Result<Vec<Change<R>>> {
        let knots = self.knots()?;
        let signs = knots.iter().map(|mu| self.sign(mu)).gather::<Result<Vec<_>>>()?;
        let clear: Vec<_> = (0..knots.len()).filter(|&k| signs[k] != 0).map(Some).gather();
        let (bounds, mut changes) = ([&[None], &clear[..], &[None]].concat(), Vec::new());
        for around in bounds.windows(2).filter(|_| !clear.is_empty()) {
            let zeros = &knots[around[0].map_or(0, |k| k + 1)..around[1].unwrap_or(knots.len())];
            let sides = [around[0], around[1]].map(|k| k.map(|k| (&knots[k], signs[k])));
            if !zeros.is_empty()
                || matches!(sides, [Some((_, before)), Some((_, after))] if before != after)
            {
                changes.extend(self.describe(zeros, sides)?);
            }
        }
        Ok(changes)
    }

    /// For the knots within the band between two `sides` that are clear of it.
    fn describe(&self, zeros: &[R], sides: [Option<(&R, i8)>; 2]) -> Result<Vec<Change<R>>> {
        let (narrow, signs) = (
            self.range().half_width().mul_pow2(1 - NARROW_BITS),
            sides.map(|side| side.map(|(_, sign)| sign)),
        );
        let singular: Vec<_> = zeros.iter().filter(|mu| self.singular.contains(mu)).gather();
        if let [first, .., last] = zeros {
            // An analytic function vanishes on a subinterval only from one singularity or end to the next.
            let [from, to] =
                [(first, sides[0], singular.first()), (last, sides[1], singular.last())].map(
                    |(end, side, point)| if side.is_none() { Some(end) } else { point.copied() },
                );
            let width = last.clone() - first;
            if width > narrow
                || from.zip(to).is_some_and(|(from, to)| {
                    to.clone() - from > self.resolution().mul_pow2(INDIVISIBLE_BITS)
                })
            {
                let mut changes = Vec::new();
                for (end, point, side, signs) in [
                    (first, from, sides[0], [signs[0], Some(0)]),
                    (last, to, sides[1], [Some(0), signs[1]]),
                ] {
                    let Some((clear, _)) = side else { continue };
                    let edge = self.edge(end, clear)?;
                    changes.push(
                        match point.filter(|&point| (edge.clone() - point).abs() <= narrow) {
                            Some(point) => {
                                Change { error: (edge - point).abs(), mu: point.clone(), signs }
                            }
                            None => Change {
                                error: (edge.clone() - end).abs() + &width,
                                mu: edge,
                                signs,
                            },
                        },
                    );
                }
                return Ok(changes);
            }
        }
        let mu = match (singular.first(), sides) {
            (Some(&point), _) => point.clone(),
            (None, [Some((from, before)), Some((to, after))]) if before != after => {
                self.root(Interval { from: from.clone(), to: to.clone() }, after)
            }
            (None, [None, _]) => zeros[0].clone(),
            (None, [_, None]) => zeros[zeros.len() - 1].clone(),
            (None, [Some((from, sign)), Some((to, _))]) => {
                self.turning_point(zeros, [from, to], sign)?
            }
        };
        let mut error = self.resolution();
        for (end, side) in [zeros.first(), zeros.last()].into_iter().zip(sides) {
            let end = end.unwrap_or(&mu);
            error = error.max(
                (side.map_or_else(|| Ok(end.clone()), |(clear, _)| self.edge(end, clear))? - &mu)
                    .abs(),
            );
        }
        Ok(vec![Change { mu, error, signs }])
    }

    /// Between ends of opposite signs, of which the right one is `last`.
    fn root(&self, bracket: Interval<R>, last: i8) -> R {
        let rising = |x: &R| {
            self.read(&bracket.point(x))
                .map_or_else(|_| R::zero(), |(value, _)| value * R::from_int(last.into()))
        };
        bracket.point(&root::sign_change(
            &rising,
            [-R::one(), R::one()].map(|x| (x.clone(), rising(&x))),
        ))
    }

    /// Where the signal touches zero from the side of this `sign`. Its values are all rounding there, but
    /// the slope of its series on a wider part is not.
    fn turning_point(&self, zeros: &[R], [from, to]: [&R; 2], sign: i8) -> Result<R> {
        let best = &zeros[dense::argmax(
            zeros.iter().map(|mu| self.read(mu).ok().map(|(value, _)| -value.abs())),
        )];
        let edges = [self.edge(&zeros[0], from)?, self.edge(&zeros[zeros.len() - 1], to)?];
        let Some(span) = self.spans.iter().find(|own| own.interval.contains(best)) else {
            return Ok(best.clone());
        };
        let reach = ((edges[1].clone() - &edges[0]) * span.interval.half_width()).sqrt();
        let around = Interval {
            from: (edges[0].clone() - &reach).max(span.interval.from.clone()),
            to: (reach + &edges[1]).min(span.interval.to.clone()),
        };
        let grids = Grids::new(LEAST_DEGREE, LEAST_DEGREE);
        let mut values = Vec::new();
        for x in &grids.get(0).points {
            values.push(self.read(&around.point(x))?.0 * R::from_int(sign.into()));
        }
        let slope = chebyshev::derivative(
            grids.get(0).coefficients(&DMatrix::from_vec(1, values.len(), values)).as_slice(),
        );
        let ends = edges
            .map(|mu| around.coordinate(&mu))
            .map(|x| (x.clone(), chebyshev::value(&slope, &x)));
        let is_bracket = ends[0].1 < R::zero() && ends[1].1 > R::zero();
        let found = is_bracket
            .then(|| around.point(&root::sign_change(&|x| chebyshev::value(&slope, x), ends)));
        Ok(found.filter(|mu| self.sign(mu) == Ok(0)).unwrap_or_else(|| best.clone()))
    }

    /// About the first point from `zero` towards `clear` that is outside the band.
    fn edge(&self, zero: &R, clear: &R) -> Result<R> {
        let mut offset = clear.clone() - zero;
        while offset.abs() > self.resolution()
            && self.sign(&(offset.clone().mul_pow2(-1) + zero))? != 0
        {
            offset = offset.mul_pow2(-1);
        }
        Ok(offset + zero)
    }

    fn knots(&self) -> Result<Vec<R>> {
        let (mut knots, coarse) = (Vec::new(), Grids::new(LEAST_DEGREE, LEAST_DEGREE));
        let sample = |mu: &R| self.read(mu).map(|(value, band)| vec![value, band]);
        let shortest = self.resolution().mul_pow2(INDIVISIBLE_BITS);
        let budget = (
            "the search for events (the curve must be smooth)",
            PARTS_PER_BIT * R::PRECISION as usize,
        );
        for Span { interval, degree } in self.spans {
            let fine = LEAST_DEGREE.max(degree + 2);
            let fine = Grids::new(fine, fine);
            // By Markov's inequality, the polynomial has no room to swing on a part this short.
            let short = interval.half_width() / dense::count::<R>(1 + degree * degree);
            let inside = self.singular.iter().filter(|mu| interval.contains(mu)).cloned();
            let mut ends = ordering::sorted(
                inside.chain([interval.from.clone(), interval.to.clone()]).gather(),
            );
            ends.dedup();
            let grids =
                |part: &Interval<R>| if part.half_width() < short { &coarse } else { &fine };
            let fitter = Fitter { sample: &sample, grids: &grids };
            for ends in ends.windows(2) {
                let whole = Interval { from: ends[0].clone(), to: ends[1].clone() };
                fitter.cover(&whole, budget, &mut |part| {
                    let series = part.grid.coefficients(&part.values::<R>(0, 1));
                    if is_plain(part, series.as_slice()) {
                        return Ok(Next::Stop);
                    }
                    if part.interval.half_width() <= shortest || is_level(part, &series[0]) {
                        // It can show no more, but may touch zero between its ends.
                        let nearest = dense::argmax(
                            part.samples.iter().map(|own| own[1].clone() - own[0].abs()),
                        );
                        knots.push(part.interval.point(&part.grid.points[nearest]));
                        return Ok(Next::Stop);
                    }
                    let middle = part.interval.point(&R::zero());
                    knots.push(middle.clone());
                    Ok(Next::Split(middle))
                })?;
            }
            knots.extend(ends);
        }
        knots = ordering::sorted(knots);
        knots.dedup();
        Ok(knots)
    }
}

/// Whether the ends of a part tell all that happens in it. A sample is a value and its band.
fn is_plain<R: Real>(part: &Attempt<'_, R>, series: &[R]) -> bool {
    let degree = part.grid.degree();
    let tail = (series[degree].abs() + series[degree - 1].abs()).mul_pow2(1);
    let outweighs = |series: &[R], rest: R| {
        series[1..].iter().fold(rest, |sum, c| sum + c.abs()) < series[0].abs()
    };
    let band = ordering::sorted(part.values::<R>(1, 1).data.into()).swap_remove(degree / 2);
    is_level(part, &R::zero())
        || outweighs(series, band + &tail)
        || outweighs(&chebyshev::derivative(series), tail * dense::count::<R>(degree * degree))
}

fn is_level<R: Real>(part: &Attempt<'_, R>, level: &R) -> bool {
    part.samples.iter().all(|own| (own[0].clone() - level).abs() <= own[1])
}
