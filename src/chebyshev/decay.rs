//! Error estimates from the way Chebyshev coefficients fall.

use crate::kernel::dense::{self, log2};
use crate::scalar::{Real, Scalar};

/// What the slowest series' coefficients say.
pub(super) struct Decay<R> {
    pub(super) error: R,
    /// Bits gained for each degree.
    pub(super) rate: f64,
    /// Whether they have stopped falling.
    pub(super) flat: bool,
    /// Whether they fall like a power of the degree, well above rounding.
    pub(super) singular: bool,
}

impl<R: Real> Decay<R> {
    /// From the sizes of several series' coefficients, whose degree is a multiple of 4.
    pub(super) fn worst(sizes: &[Vec<R>], degree: usize, noise: &R) -> Self {
        let quarter =
            |sizes: &[R], q: usize| sum(&sizes[q * degree / 4 + 1..=(q + 1) * degree / 4]);
        let Some(sizes) = sizes.get(dense::argmax(sizes.iter().map(|sizes| quarter(sizes, 3))))
        else {
            return Self { error: R::zero(), rate: 0.0, flat: true, singular: false };
        };
        let [second, third, last] = [1, 2, 3].map(|q| quarter(sizes, q));
        // Noise adds up over the coefficients as it does not in the interpolant.
        let weight = R::from_f64((8.0 / (degree as f64).sqrt()).min(2.0));
        let rate = (log2(&second) - log2(&last)) / (degree / 2) as f64;
        let flat = last.clone().mul_pow2(2) >= third;
        // Coefficients that fall as slowly as at a kink leave most of the error beyond the last.
        let lingering = last.clone().max(third.clone().mul_pow2(-2)) * &weight;
        let singular =
            (flat || third.mul_pow2(3) >= second) && lingering > noise.clone().mul_pow2(4);
        let error = if singular { lingering.mul_pow2(3) } else { last * weight };
        let error =
            Some(error).filter(R::is_finite).unwrap_or_else(|| R::one().mul_pow2(R::MAX_EXPONENT));
        Self { error, rate: if rate.is_nan() { 0.0 } else { rate }, flat, singular }
    }

    /// Whether the coefficients have levelled off within 2^`margin` times `noise`.
    pub(super) fn is_noise(&self, noise: &R, margin: i32) -> bool {
        self.flat && self.error <= noise.clone().mul_pow2(margin)
    }

    /// Whether at this rate `extra_degrees` would reach half the `tolerance`.
    pub(super) fn promises(&self, tolerance: &R, extra_degrees: usize) -> bool {
        (log2(&self.error) - log2(tolerance) + 1.0).max(1.0) < self.rate * extra_degrees as f64
    }
}

/// The truncation error of a series whose degree was not chosen to converge.
pub(super) fn last_terms<S: Scalar>(coefficients: &[S]) -> S::Real {
    let count = (coefficients.len() / 8).max(2).min(coefficients.len() - 1);
    sum(&coefficients.iter().rev().take(count).map(S::abs1).collect::<Vec<_>>()).mul_pow2(1)
}

fn sum<R: Real>(sizes: &[R]) -> R {
    sizes.iter().fold(R::zero(), |sum, size| sum + size)
}
