//! What the sizes of a series' coefficients say about its radius and its tail.
//!
//! Everything here is an estimate, held as a base-2 logarithm so that any exponent fits an `f64`.

use crate::gather::Gather;
use crate::linalg::dense::log2;
use crate::scalar::{Real, Scalar};

const NOTHING: f64 = f64::NEG_INFINITY;
/// Without estimates, a coefficient's error is taken to be 2⁸ roundings of its neighbours.
const ROUNDING_BITS: f64 = 8.0;
/// After a run of lost coefficients, one that clears its error by less than 2⁶ does so by chance.
const CHANCE_BITS: f64 = 6.0;
/// The margin on the coefficients that are not known.
const TAIL_BITS: f64 = 2.0;
/// Coefficients that it takes to see a trend.
const TREND_POINTS: usize = 4;

pub(crate) struct Growth {
    /// The last order that stands clear of its error.
    pub(crate) useful_order: usize,
    pub(crate) log_radius: f64,
    /// Coefficients past the useful ones are taken to be 2^`log_scale`/radiusᵏ.
    log_scale: f64,
    /// The next coefficient, if the last ones go on as they have, which may be faster than the trend.
    log_next: f64,
    errors: Vec<f64>,
    /// Bounds on the true coefficients.
    bounds: Vec<f64>,
    /// Too few coefficients to see a trend.
    short: bool,
}

impl Growth {
    /// Without `errors`, only coefficients at the rounding level of their neighbours count as zero.
    pub(crate) fn new<S: Scalar>(coefficients: &[S], errors: Option<&[S::Real]>) -> Self {
        let sizes: Vec<_> = coefficients.iter().map(|c| log2(&c.modulus())).gather();
        let order = sizes.len() - 1;
        let underflow = f64::from(1 - S::Real::MAX_EXPONENT);
        let error = |k: usize| match errors {
            Some(errors) => Some(log2(&errors[k])).filter(|&e| e > underflow).unwrap_or(NOTHING),
            None => {
                sizes[k.saturating_sub(2)..=k].iter().fold(NOTHING, |a, &b| a.max(b))
                    + ROUNDING_BITS
                    - f64::from(S::Real::PRECISION)
            }
        };
        let errors: Vec<_> = (0..=order).map(error).gather();
        let bounds: Vec<_> =
            sizes.iter().zip(&errors).map(|(&size, &error)| sum(size, error)).gather();

        let mut points: Vec<(usize, f64)> = Vec::new();
        let mut widest_step = 1;
        for k in 1..=order {
            let step = k - points.last().map_or(0, |point| point.0);
            if sizes[k] > errors[k] + if step > 2 { CHANCE_BITS } else { 0.0 } {
                points.push((k, sizes[k]));
                widest_step = widest_step.max(step);
            }
        }
        let (useful_order, last) = points.last().copied().unwrap_or((0, sizes[0]));
        let trend = trend(&points);
        // The radius at which no later coefficient, however uncertain, outgrows the last useful
        // one.
        let room = (useful_order + 1..=order)
            .filter(|&k| bounds[k] > NOTHING)
            .map(|k| (last - bounds[k]) / (k - useful_order) as f64);
        let room = room.fold(f64::INFINITY, f64::min);
        let ends =
            order > useful_order + widest_step && trend.is_none_or(|trend| room > trend + 1.0);
        let log_radius = match trend {
            _ if ends && last > NOTHING => room,
            _ if ends => f64::INFINITY,
            Some(trend) => trend,
            None if useful_order > 0 && sizes[0] > errors[0] => {
                (sizes[0] - last) / useful_order as f64
            }
            None => f64::INFINITY,
        };
        let recent = points.iter().filter(|point| 2 * point.0 >= useful_order && !ends);
        let log_scale =
            recent.map(|&(k, size)| size + k as f64 * log_radius).fold(NOTHING, f64::max);
        let log_next = match points[..] {
            [.., a, b, (k, size)] if k == order => {
                let rise = |(j, own): (usize, f64)| (size - own) / (k - j) as f64;
                size + rise(a).min(rise(b))
            }
            _ => NOTHING,
        };
        Self {
            useful_order,
            log_radius,
            log_next,
            log_scale,
            errors,
            bounds,
            short: !ends && points.len() < TREND_POINTS,
        }
    }

    /// The truncation with the least estimated error at |μ − μ₀| = 2^`log_distance`, and that
    /// error. The error is infinite outside the radius.
    pub(crate) fn best_truncation(&self, log_distance: f64) -> (usize, f64) {
        let order = self.bounds.len() - 1;
        if log_distance == NOTHING {
            return (0, self.errors[0]);
        }
        let log_ratio = log_distance - self.log_radius;
        if log_ratio >= 0.0 {
            return (self.useful_order, f64::INFINITY);
        }
        let term = |size: f64, k: usize| size + k as f64 * log_distance;
        let modelled = |k: usize| {
            if self.log_scale.is_finite() {
                self.log_scale + k as f64 * log_ratio + TAIL_BITS
            } else {
                NOTHING
            }
        };
        let mut tail = modelled(order + 1).max(term(self.log_next, order + 1) + TAIL_BITS)
            - (1.0 - log_ratio.exp2()).log2();
        if self.short {
            tail = sum(
                tail,
                if self.useful_order == 0 {
                    f64::INFINITY
                } else {
                    term(self.bounds[self.useful_order], self.useful_order)
                },
            );
        }
        let mut rounding = Vec::with_capacity(order + 1);
        (0..=order).for_each(|k| {
            rounding.push(sum(rounding.last().copied().unwrap_or(NOTHING), term(self.errors[k], k)))
        });
        let mut best = (order, f64::INFINITY);
        for k in (0..=order).rev() {
            if sum(rounding[k], tail) < best.1 {
                best = (k, sum(rounding[k], tail));
            }
            let dropped = term(self.bounds[k], k);
            tail = sum(
                tail,
                if k > self.useful_order && self.log_scale.is_finite() {
                    dropped.min(modelled(k))
                } else {
                    dropped
                },
            );
        }
        best
    }
}

/// That of [`Growth`], which mostly takes a look at the last coefficient only.
pub(crate) fn useful_order<S: Scalar>(coefficients: &[S], errors: &[S::Real]) -> usize {
    let order = coefficients.len() - 1;
    if coefficients[order].abs1() > errors[order].clone().mul_pow2(CHANCE_BITS as i32 + 1) {
        return order;
    }
    Growth::new(coefficients, Some(errors)).useful_order
}

/// log₂(2ᵃ + 2ᵇ).
fn sum(a: f64, b: f64) -> f64 {
    let (low, high) = (a.min(b), a.max(b));
    if high.is_finite() {
        high + (low - high).exp2().ln_1p() / std::f64::consts::LN_2
    } else {
        high
    }
}

/// The log radius from the envelope of the (order, size) points: the smaller of what all of them
/// and what the later half show, since a weak singularity emerges late.
fn trend(points: &[(usize, f64)]) -> Option<f64> {
    let whole = envelope_decay(points)?;
    Some(if points.len() >= 2 * TREND_POINTS {
        envelope_decay(&points[points.len() / 2 - 1..]).map_or(whole, |late| late.min(whole))
    } else {
        whole
    })
}

/// How fast the upper hull falls two thirds of the way along, away from the dips that an
/// oscillation may put at either end.
fn envelope_decay(points: &[(usize, f64)]) -> Option<f64> {
    let at = points.len().checked_sub(2)? * 2 / 3;
    let (before, after) = points.split_at(at + 1);
    let decay = |&(j, a): &(usize, f64), &(k, b): &(usize, f64)| (a - b) / (k - j) as f64;
    let through = |from| after.iter().map(|to| decay(from, to)).fold(f64::INFINITY, f64::min);
    // A square-root singularity, the usual one, adds the factor k^(−3/2).
    let algebraic = 1.5 / std::f64::consts::LN_2 / after[0].0 as f64;
    Some(before.iter().map(through).fold(NOTHING, f64::max) - algebraic)
}
