//! Whether a formula can hide a feature inside a range.
//!
//! No sample of exp(−(x/w)²) that lies 30 widths away shows the bump, but the argument of the
//! exponential does. So a watched series is a first-order model with a bound on the rest, valid for
//! offsets in [−1, 1], and each function notes how far its argument moves. All of this only steers.

use super::roughness::Roughness;
use crate::scalar::{Function, Real, Scalar};

/// How far the argument of an exponential or a sine may move: under a third of a period.
pub(super) const SWING: f64 = 2.0;
/// The share of its way to zero that a very negative exponent may move.
const TAIL: f64 = 0.125;
/// The share of the way to a pole or a branch point that an argument may move.
const APPROACH: f64 = 0.5;
/// An exponential beyond the type's digits by this factor is as good as zero or infinite.
const SATURATED: f64 = 1.5;
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Watch {
    /// A bound on all but the terms of order 0 and 1. NaN once nothing is known, which ends the watch.
    pub(super) remainder: f64,
    /// The largest move of any argument so far, over what it is allowed.
    pub(super) roughness: Roughness,
}

/// A series at its centre, and how far it moves from there.
#[derive(Clone, Copy)]
pub(super) struct Ball {
    pub(super) size: f64,
    pub(super) radius: f64,
    pub(super) watch: Watch,
}

impl Ball {
    pub(super) fn times(self, other: Self) -> Watch {
        let (own, their) = (self.watch, other.watch);
        let first = self.size * their.remainder + other.size * own.remainder;
        Watch {
            remainder: first + self.radius * other.radius,
            roughness: own.roughness.max(their.roughness),
        }
    }

    pub(super) fn gives(self, remainder: f64, roughness: impl Into<Roughness>) -> Watch {
        Watch { remainder, roughness: self.watch.roughness.max(roughness.into()) }
    }

    pub(super) fn recip(self) -> Self {
        let share = self.radius / self.size;
        let radius = share / (1.0 - share.min(APPROACH)) / self.size;
        let remainder = self.watch.remainder / self.size / self.size + share * radius;
        Self { size: 1.0 / self.size, radius, watch: self.gives(remainder, share / APPROACH) }
    }
}

/// The exponent from which on an exponential is saturated.
pub(super) fn saturation<T: Scalar>() -> f64 {
    SATURATED * f64::from(T::Real::PRECISION) * std::f64::consts::LN_2
}

pub(super) fn through(own: Ball, [re, im]: [f64; 2], function: Function, saturation: f64) -> Watch {
    let (radius, rest) = (own.radius, own.watch.remainder);
    let curved = rest + radius.exp_m1() - radius;
    match function {
        Function::Exp if re + radius < -saturation => own.gives((re + radius).exp(), 0.0),
        Function::Exp | Function::Sinh | Function::Cosh if re.abs() - radius > saturation => {
            own.gives(f64::NAN, 0.0)
        }
        // Far below its peak it may move more, since the parts still get shorter towards that.
        Function::Exp => own.gives(re.exp() * curved, radius / SWING.max(-re * TAIL)),
        Function::Sinh | Function::Cosh => own.gives(re.cosh() * curved, radius / SWING),
        Function::Sin | Function::Cos => {
            own.gives(im.cosh() * (rest + radius * radius / 2.0), radius / SWING)
        }
        Function::Tan => {
            let cosine = re.cos().hypot(im.sinh());
            let remainder = (rest + 2.0 * radius * radius / cosine) / cosine.powi(2);
            own.gives(remainder, radius / (APPROACH * cosine.min(1.0 + im.abs())))
        }
        Function::Tanh => {
            let slope = (4.0 * (2.0 * (radius - re.abs())).exp()).min(1.0);
            let reach = im.cos().abs().max(APPROACH * re.abs());
            own.gives(slope * (rest + radius * radius.min(1.0)), radius / reach)
        }
        Function::Sqrt => {
            let share = radius / own.size;
            own.gives(own.size.sqrt() * (rest / own.size + share * share) / 2.0, share / APPROACH)
        }
        // The others are integrals, which their slopes bound.
        _ => own.watch,
    }
}
