//! Truncated power series and their arithmetic.

use crate::kernel::dense;
use crate::scalar::Scalar;

/// The parameter μ in a formula, and whatever is computed from it.
///
/// It is a truncated power series, so an ordinary formula yields all its derivatives. It combines
/// by `+ - * /` with other series, with scalars of its own type and with integers; see
/// [`Operand`](crate::Operand). A product, quotient or function costs O(p²) at order p. No
/// operation fails: a singularity leaves coefficients that are not finite, which the solvers
/// report.
///
/// ```
/// use eigenpath::Series;
///
/// let mu = &Series::variable(0.0, 3);
/// let f = (2 * mu).exp() / (1 - mu);
/// assert_eq!(f.coefficient(2), 5.0);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Series<T> {
    /// Never empty. Those not stored are zero, which keeps polynomials cheap.
    pub(super) coefficients: Vec<T>,
    /// `usize::MAX` for a constant.
    pub(super) order: usize,
}

impl<T: Scalar> Series<T> {
    /// μ itself, about `center` and to `order`, which is capped at 10 000.
    pub fn variable(center: T, order: usize) -> Self {
        let order = order.min(crate::limits::ORDER);
        let mut coefficients = Vec::with_capacity(order.min(1) + 1);
        coefficients.push(center);
        coefficients.extend((order > 0).then(T::one));
        Self { coefficients, order }
    }

    /// A value that does not depend on μ.
    pub fn constant(value: T) -> Self {
        Self { coefficients: vec![value], order: usize::MAX }
    }

    /// Zero, for the empty entries of a matrix.
    pub fn zero() -> Self {
        Self::constant(T::zero())
    }

    /// The coefficient of (μ − center)ᵏ, or zero past the order of the series.
    pub fn coefficient(&self, k: usize) -> T {
        self.coefficients.get(k).cloned().unwrap_or_else(T::zero)
    }

    /// `coefficients` must not be empty.
    pub(crate) fn from_coefficients(coefficients: Vec<T>) -> Self {
        Self { order: coefficients.len() - 1, coefficients }
    }

    pub(crate) fn into_coefficients(self) -> Vec<T> {
        self.coefficients
    }

    pub(super) fn is_constant(&self) -> bool {
        self.coefficients.len() == 1
    }

    /// Adds or subtracts, as `merge` does for slices.
    pub(super) fn combine(mut self, other: &Self, merge: fn(&mut [T], &[T])) -> Self {
        self.order = self.order.min(other.order);
        let length = self.coefficients.len().max(other.coefficients.len());
        self.coefficients.resize(length.min(self.order.saturating_add(1)), T::zero());
        merge(&mut self.coefficients, &other.coefficients);
        self
    }

    pub(super) fn scaled(mut self, factor: &T) -> Self {
        if factor.is_zero() && dense::all_finite(&self.coefficients) {
            self.coefficients.truncate(1);
        }
        dense::scale(&mut self.coefficients, factor);
        self
    }

    pub(super) fn product(&self, other: &Self) -> Self {
        let order = self.order.min(other.order);
        let (a, b) = (&self.coefficients, &other.coefficients);
        let mut coefficients =
            vec![T::zero(); (a.len() + b.len() - 1).min(order.saturating_add(1))];
        for (k, factor) in a.iter().enumerate().take(coefficients.len()) {
            T::add_scaled(&mut coefficients[k..], factor, b);
        }
        Self { coefficients, order }
    }

    pub(super) fn quotient(mut self, divisor: &Self) -> Self {
        self.order = self.order.min(divisor.order);
        let length = if divisor.is_constant() { self.coefficients.len() } else { usize::MAX };
        self.coefficients.resize(length.min(self.order.saturating_add(1)), T::zero());
        for k in 0..self.coefficients.len() {
            let digit = self.coefficients[k].clone().over(&divisor.coefficients[0]);
            T::add_scaled(
                &mut self.coefficients[k + 1..],
                &-digit.clone(),
                &divisor.coefficients[1..],
            );
            self.coefficients[k] = digit;
        }
        self
    }
}

impl<T: Scalar> From<T> for Series<T> {
    fn from(value: T) -> Self {
        Self::constant(value)
    }
}
