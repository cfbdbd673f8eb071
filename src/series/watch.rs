//! Whether a formula can hide a feature inside a range.
//!
//! No sample of exp(−(x/w)²) that lies 30 widths away shows the bump, but the argument of the
//! exponential does. So a watched series is a first-order model with a bound on the rest, valid for
//! offsets in [−1, 1], and each function notes how far its argument moves. All of this only steers.

use super::chebyshev::Interval;
use super::monomials::Monomials;
use super::power::Series;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::scalar::{Function, Real, Scalar};

/// How far the argument of an exponential or a sine may move: under a third of a period.
const SWING: f64 = 2.0;
/// The share of the way to a pole or a branch point that an argument may move.
const APPROACH: f64 = 0.5;
/// An exponential beyond the type's digits by this factor is as good as zero or infinite.
const SATURATED: f64 = 1.5;
/// Powers up to the first degree of a sweep cannot hide between its nodes.
const PLAIN_POWER: u32 = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Watch {
    /// A bound on all but the terms of order 0 and 1. NaN once nothing is known, which ends the watch.
    remainder: f64,
    /// The largest move of any argument so far, over what it is allowed.
    roughness: f64,
}

/// A series at its centre, and how far it moves from there.
#[derive(Clone, Copy)]
struct Ball {
    size: f64,
    radius: f64,
    watch: Watch,
}

impl Ball {
    fn times(self, other: Self) -> Watch {
        let (own, their) = (self.watch, other.watch);
        let first = self.size * their.remainder + other.size * own.remainder;
        Watch {
            remainder: first + self.radius * other.radius,
            roughness: own.roughness.max(their.roughness),
        }
    }

    fn gives(self, remainder: f64, roughness: f64) -> Watch {
        Watch { remainder, roughness: self.watch.roughness.max(roughness) }
    }

    fn recip(self) -> Self {
        let share = self.radius / self.size;
        let radius = share / (1.0 - share.min(APPROACH)) / self.size;
        let remainder = self.watch.remainder / self.size / self.size + share * radius;
        Self { size: 1.0 / self.size, radius, watch: self.gives(remainder, share / APPROACH) }
    }
}

impl<T: Scalar> Series<T> {
    /// The parameters as they run over a box.
    pub(crate) fn watched(ranges: &[Interval<T::Real>]) -> Vec<Self> {
        let shape = Monomials::new(ranges.len(), 1).ok().filter(|_| ranges.len() > 1);
        let variable = |(axis, range): (usize, &Interval<T::Real>)| {
            let mut coefficients = vec![T::zero(); axis + 2];
            coefficients[0] = T::from_real(range.point(&Real::from_int(0)));
            coefficients[axis + 1] = T::from_real(range.half_width());
            let watch = Some(Watch::default());
            Self { coefficients, order: ranges.len(), shape: shape.clone(), watch }
        };
        ranges.iter().enumerate().map(variable).gather()
    }

    /// Above 1 if some step of the formula may change more than a few samples would show.
    pub(crate) fn roughness(&self) -> f64 {
        self.watch.map_or(0.0, |watch| watch.roughness)
    }

    pub(crate) fn cast<U: Scalar>(&self) -> Series<U> {
        let coefficients = self.coefficients.iter().map(dense::cast).gather();
        Series { coefficients, order: self.order, shape: self.shape.clone(), watch: self.watch }
    }

    #[inline(never)]
    fn ball(&self) -> Ball {
        let watch = self.watch.unwrap_or_default();
        let mut radius = watch.remainder;
        for coefficient in &self.coefficients[1..] {
            radius += coefficient.modulus().to_f64();
        }
        Ball { size: self.coefficients[0].modulus().to_f64(), radius, watch }
    }

    pub(super) fn watch_sum(&self, other: &Self) -> Option<Watch> {
        self.watch.or(other.watch)?;
        let [own, their] = [self.watch, other.watch].map(Option::unwrap_or_default);
        let roughness = own.roughness.max(their.roughness);
        Some(Watch { remainder: own.remainder + their.remainder, roughness })
    }

    pub(super) fn watch_scaled(&self, factor: &T) -> Option<Watch> {
        let own = self.watch?;
        Some(Watch { remainder: own.remainder * factor.modulus().to_f64(), ..own })
    }

    pub(super) fn watch_product(&self, other: &Self) -> Option<Watch> {
        self.watch.or(other.watch).map(|_| self.ball().times(other.ball()))
    }

    pub(super) fn watch_quotient(&self, divisor: &Self) -> Option<Watch> {
        self.watch.or(divisor.watch).map(|_| self.ball().times(divisor.ball().recip()))
    }

    /// Of a function whose derivative is `slope`.
    pub(super) fn watch_integral(&self, slope: &Self) -> Option<Watch> {
        let (own, slope) = (self.watch.map(|_| self.ball())?, slope.ball());
        let remainder = slope.size * own.watch.remainder + own.radius * slope.radius;
        Some(own.gives(remainder, slope.watch.roughness))
    }

    /// `power` has the bound of its products. A high one is an exponential.
    pub(super) fn watch_power(&self, n: u32, power: &Self) -> Option<Watch> {
        let (own, n) = (self.watch.filter(|_| n > PLAIN_POWER).map(|_| self.ball()), f64::from(n));
        let Some(Ball { size, radius, .. }) = own else { return power.watch };
        let [least, most] = [size - radius, size + radius].map(|x| n * x.ln());
        let is_saturated = most < -saturation::<T>() || least > saturation::<T>();
        let roughness = if is_saturated { 0.0 } else { n * (radius / size).ln_1p() / SWING };
        power.watch.map(|watch| Watch { roughness: watch.roughness.max(roughness), ..watch })
    }

    pub(super) fn watch_function(&self, function: Function) -> Option<Watch> {
        self.watch.map(|_| {
            let center = &self.coefficients[0];
            let center = [center.real().to_f64(), center.imaginary().to_f64()];
            through(self.ball(), center, function, saturation::<T>())
        })
    }
}

/// The exponent from which on an exponential is saturated.
fn saturation<T: Scalar>() -> f64 {
    SATURATED * f64::from(T::Real::PRECISION) * std::f64::consts::LN_2
}

fn through(own: Ball, [re, im]: [f64; 2], function: Function, saturation: f64) -> Watch {
    let (radius, rest) = (own.radius, own.watch.remainder);
    let curved = rest + radius.exp_m1() - radius;
    match function {
        Function::Exp if re + radius < -saturation => own.gives((re + radius).exp(), 0.0),
        Function::Exp | Function::Sinh | Function::Cosh if re.abs() - radius > saturation => {
            own.gives(f64::NAN, 0.0)
        }
        Function::Exp => own.gives(re.exp() * curved, radius / SWING),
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
