//! A family known only by its first coefficients at one point.

use nalgebra::DMatrix;

use super::{Coefficients, Family};
use crate::gather::Gather;
use crate::linalg::dense;
use crate::scalar::{IntoScalar, Scalar, brief};
use crate::{Error, Result};

/// The first Taylor coefficients or derivatives of A(μ) at μ₀.
///
/// The later ones are unknown, where those of a [`Polynomial`](crate::Polynomial) are zero. So it
/// expands only at μ₀, and gives [`Error::TooFewOrders`] if more orders are needed than it has.
#[derive(Clone, Debug)]
pub struct TruncatedSeries<T> {
    center: T,
    matrices: Vec<DMatrix<T>>,
}

impl<T: Scalar> TruncatedSeries<T> {
    /// From Aₖ, where A(μ) = Σ Aₖ·(μ − `center`)ᵏ.
    pub fn from_coefficients(
        center: impl IntoScalar<T>,
        coefficients: impl IntoIterator<Item = DMatrix<T>>,
    ) -> Self {
        Self { center: center.into_scalar(), matrices: coefficients.into_iter().gather() }
    }

    /// From A, A′, A″, … at `center`. Costs O(p·n²).
    pub fn from_derivatives(
        center: impl IntoScalar<T>,
        derivatives: impl IntoIterator<Item = DMatrix<T>>,
    ) -> Self {
        let mut family = Self::from_coefficients(center, derivatives);
        let (mut fraction, mut exponent) = ([dense::count::<T::Real>(1)], 0);
        for (k, matrix) in family.matrices.iter_mut().enumerate() {
            exponent += dense::grow_factorial(&mut fraction, k);
            T::parts_mut(matrix.as_mut_slice()).iter_mut().for_each(|x| *x /= &fraction[0]);
            dense::scale_pow2(matrix.as_mut_slice(), -exponent);
        }
        family
    }
}

impl<T: Scalar> Family<T> for TruncatedSeries<T> {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>> {
        super::value_from_taylor(self, mu)
    }

    fn taylor(&self, center: &T, order: usize) -> Result<Coefficients<'_, T>> {
        if *center != self.center {
            let (known, asked) = (brief(&self.center), brief(center));
            let cause = format!(
                "the series is known at μ = {known} only, not at μ = {asked}; if it is exact, use \
                 `Polynomial::about`"
            );
            return Err(Error::invalid(cause));
        }
        match self.matrices.len().checked_sub(1) {
            Some(available) if available < order => {
                Err(Error::TooFewOrders { needed: order, available })
            }
            _ => Ok(Coefficients::borrowed(&self.matrices, None)),
        }
    }
}
