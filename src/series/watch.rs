//! Carries the bounds of `ball` through the arithmetic of series.

use super::ball::{Ball, SWING, Watch, saturation, through};
use super::chebyshev::Interval;
use super::monomials::Monomials;
use super::power::Series;
use super::roughness::Roughness;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::scalar::{Function, Real, Scalar};

/// Powers up to the first degree of a sweep cannot hide between its nodes.
const PLAIN_POWER: u32 = 16;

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

    pub(crate) fn roughness(&self) -> Roughness {
        self.watch.unwrap_or_default().roughness
    }

    pub(crate) fn cast<U: Scalar>(&self) -> Series<U> {
        let coefficients = self.coefficients.iter().map(dense::cast).gather();
        Series { coefficients, order: self.order, shape: self.shape.clone(), watch: self.watch }
    }

    #[inline(never)]
    pub(super) fn ball(&self) -> Ball {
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
        power.watch.map(|watch| Watch { roughness: watch.roughness.max(roughness.into()), ..watch })
    }

    pub(super) fn watch_function(&self, function: Function) -> Option<Watch> {
        self.watch.map(|_| {
            let center = &self.coefficients[0];
            let center = [center.real().to_f64(), center.imaginary().to_f64()];
            through(self.ball(), center, function, saturation::<T>())
        })
    }
}
