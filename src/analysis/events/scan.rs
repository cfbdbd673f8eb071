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
use crate::series::minima;
use crate::{Error, Result};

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
            _ => zeros[dense::argmax(
                zeros.iter().map(|mu| self.read(mu).ok().map(|(value, _)| -value.abs())),
            )]
            .clone(),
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
        bracket.point(&minima::sign_change(
            &rising,
            [-R::one(), R::one()].map(|x| (x.clone(), rising(&x))),
        ))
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
                    if part.interval.half_width() <= shortest || is_plain(part) {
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
fn is_plain<R: Real>(part: &Attempt<'_, R>) -> bool {
    let series = part.grid.coefficients(&part.values::<R>(0, 1));
    let (series, degree) = (series.as_slice(), part.grid.degree());
    let is_level =
        |level: &R| part.samples.iter().all(|own| (own[0].clone() - level).abs() <= own[1]);
    let tail = (series[degree].abs() + series[degree - 1].abs()).mul_pow2(1);
    let outweighs = |series: &[R], rest: R| {
        series[1..].iter().fold(rest, |sum, c| sum + c.abs()) < series[0].abs()
    };
    let band = ordering::sorted(part.values::<R>(1, 1).data.into()).swap_remove(degree / 2);
    is_level(&R::zero())
        || is_level(&series[0])
        || outweighs(series, band + &tail)
        || outweighs(&chebyshev::derivative(series), tail * dense::count::<R>(degree * degree))
}
