//! Formulas that are made of pieces. A watched one says where they meet.

use super::ball::Watch;
use super::roughness::Roughness;
use super::{Operand, Series};
use crate::linalg::dense;
use crate::scalar::{Real, Scalar};

impl<T: Scalar> Series<T> {
    /// The absolute value, for real μ. A sweep finds its kinks.
    pub fn abs(&self) -> Self {
        if !dense::is_real(&self.coefficients) {
            return self.product(&self.conj()).sqrt();
        }
        self.piecewise(&[Real::from_int(0)], |k| if k == 0 { -self } else { self.clone() })
    }

    /// The lesser of two real formulas.
    pub fn min(&self, other: impl Operand<T>) -> Self {
        other.with_series(|other| (self - other).by_sign([self, other]))
    }

    /// The greater of two real formulas.
    pub fn max(&self, other: impl Operand<T>) -> Self {
        other.with_series(|other| (self - other).by_sign([other, self]))
    }

    /// `piece(k)`, where k of the ascending `breaks` lie at or below this real formula. A sweep takes the
    /// places where k changes for breakpoints. It has no value if the formula is not real.
    ///
    /// ```
    /// use eigenpath::Series;
    ///
    /// let mu = &Series::variable(3.0, 1);
    /// let stiffness = mu.piecewise(&[1.0], |k| if k == 0 { mu.clone() } else { mu * mu });
    /// assert_eq!(stiffness.coefficient(1), 6.0);
    /// ```
    pub fn piecewise(&self, breaks: &[T::Real], piece: impl Fn(usize) -> Self) -> Self {
        let (below, roughness) = self.among(breaks);
        // Even without a value it has the terms of its argument and of every piece, which show what it depends on.
        let all =
            || (0..=breaks.len()).fold(self.clone(), |sum, k| sum + piece(k)) * Self::undefined();
        below.map_or_else(all, &piece).noting(self, roughness)
    }

    fn by_sign(&self, pieces: [&Self; 2]) -> Self {
        self.piecewise(&[Real::from_int(0)], |k| pieces[k].clone())
    }

    pub(super) fn undefined() -> Self {
        Self::constant(T::from_real(Real::from_f64(f64::NAN)))
    }

    /// With what a watched `argument` has seen, which a piece may not depend on.
    pub(super) fn noting(mut self, argument: &Self, roughness: Roughness) -> Self {
        if let Some(seen) = argument.watch {
            let own = self.watch.unwrap_or_default();
            self.watch =
                Some(Watch { roughness: own.roughness.max(seen.roughness).max(roughness), ..own });
        }
        self
    }

    /// How many breaks lie below it. At a break it is the piece that a growing μ enters.
    fn among(&self, breaks: &[T::Real]) -> (Option<usize>, Roughness) {
        let (value, slopes) = (self.coefficients[0].real(), &self.coefficients[1..]);
        let mut roughness = Roughness { has_pieces: true, ..Roughness::default() };
        if !value.is_finite() || !dense::is_real(&self.coefficients[..1]) {
            return (None, roughness);
        }
        let falls = slopes
            .iter()
            .find(|own| !own.is_zero())
            .is_some_and(|own| own.real() < Real::from_int(0));
        let below = breaks.partition_point(|own| *own < value || *own == value && !falls);
        if let Some(watch) = self.watch {
            // Kinks are sought along one parameter at a time.
            let slope = slopes.iter().fold(T::Real::from_int(0), |sum, own| sum + own.real());
            let reach = slope.abs() + T::Real::from_f64(watch.remainder);
            for own in &breaks[below.saturating_sub(1)..breaks.len().min(below + 1)] {
                let offset = own.clone() - &value;
                if offset.abs() < reach {
                    let kink = [(offset / &slope).to_f64(), watch.remainder / slope.abs().to_f64()];
                    let is_known = kink.iter().all(|own| own.is_finite());
                    let kink = Some(if is_known { kink } else { [0.0, 1.0] });
                    roughness = roughness.max(Roughness { kink, ..roughness });
                }
            }
        }
        (Some(below), roughness)
    }
}
