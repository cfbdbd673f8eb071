//! A matrix polynomial.

use nalgebra::DMatrix;
use num_complex::Complex;

use super::{Coefficients, Family, formula};
use crate::gather::Gather;
use crate::linalg::dense;
use crate::scalar::{IntoScalar, Scalar};
use crate::series::Series;
use crate::{Error, Result};

/// A(μ) = A₀ + μ·A₁ + μ²·A₂ + …, exactly.
///
/// At degree d, a Taylor expansion of all branches to order p costs O(d·p·n³ + p²·n²).
#[derive(Clone, Debug)]
pub struct Polynomial<T> {
    center: T,
    matrices: Vec<DMatrix<T>>,
}

impl<T: Scalar> Polynomial<T> {
    /// From A₀, A₁, …, in ascending powers of μ.
    pub fn new(coefficients: impl IntoIterator<Item = DMatrix<T>>) -> Self {
        Self { center: T::zero(), matrices: coefficients.into_iter().gather() }
    }

    /// From the coefficients of the powers of μ − `center`.
    pub fn about(
        center: impl IntoScalar<T>,
        coefficients: impl IntoIterator<Item = DMatrix<T>>,
    ) -> Self {
        Self { center: center.into_scalar(), ..Self::new(coefficients) }
    }

    /// The same family with complex entries, as a complex μ₀ needs. Costs a copy.
    pub fn to_complex(&self) -> Polynomial<Complex<T::Real>> {
        let matrices =
            self.matrices.iter().map(|matrix| dense::map(matrix, T::to_complex)).gather();
        Polynomial { center: self.center.to_complex(), matrices }
    }
}

impl<T: Scalar> Family<T> for Polynomial<T> {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>> {
        super::value_from_taylor(self, mu)
    }

    fn taylor(&self, center: &T, order: usize) -> Result<Coefficients<'_, T>> {
        if !self.center.finite() {
            return Err(Error::non_finite("the polynomial's centre"));
        }
        if *center == self.center {
            return Ok(Coefficients::borrowed(&self.matrices, None));
        }
        let offset = Series::variable(center.clone() - &self.center, order);
        let powers =
            std::iter::successors(Some(Series::constant(T::one())), |power| Some(power * &offset));
        let weight = |(k, power)| {
            formula::finite_terms(
                power,
                std::slice::from_ref(center),
                order.saturating_add(1),
                &|k| k,
                || format!("μ to the power {k}"),
            )
        };
        let weights =
            powers.take(self.matrices.len()).enumerate().map(weight).gather::<Result<_>>()?;
        Ok(Coefficients::borrowed(&self.matrices, Some(weights)))
    }
}
