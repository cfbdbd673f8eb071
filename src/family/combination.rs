//! A family stated as Σ fᵢ(μ)·Aᵢ.

use std::ops::RangeInclusive;

use nalgebra::DMatrix;

use super::formula::{self, Formula};
use super::{Coefficients, Family};
use crate::Result;
use crate::scalar::Scalar;
use crate::series::Series;

/// A(μ) = Σ fᵢ(μ)·Aᵢ, with constant matrices and scalar formulas.
///
/// With m terms, a Taylor expansion to order p needs only about m·p matrix products.
///
/// ```
/// use eigenpath::nalgebra::dmatrix;
/// use eigenpath::{Combination, Taylor};
///
/// let family = Combination::new()
///     .constant(dmatrix![2.0, 0.0; 0.0, 5.0])
///     .term(|mu| mu.sin(), dmatrix![1.0, 1.0; 1.0, 0.0]);
/// let series = Taylor::at(0.0).order(6).expand_hermitian(&family)?;
/// assert_eq!(series.branch(0)?.coefficients()[..2], [2.0, 1.0]);
/// # Ok::<(), eigenpath::Error>(())
/// ```
pub struct Combination<'a, T> {
    formulas: Vec<Formula<'a, T>>,
    matrices: Vec<DMatrix<T>>,
}

impl<'a, T: Scalar> Combination<'a, T> {
    /// A sum with no terms yet.
    pub fn new() -> Self {
        Self { formulas: Vec::new(), matrices: Vec::new() }
    }

    /// Adds `formula(μ)`·`matrix`.
    #[must_use]
    pub fn term(
        mut self,
        formula: impl Fn(&Series<T>) -> Series<T> + Send + Sync + 'a,
        matrix: DMatrix<T>,
    ) -> Self {
        self.formulas.push(Box::new(formula));
        self.matrices.push(matrix);
        self
    }

    /// Adds a matrix that does not depend on μ.
    #[must_use]
    pub fn constant(self, matrix: DMatrix<T>) -> Self {
        self.term(|_| Series::constant(T::one()), matrix)
    }

    /// Σ Uₖ(x)·`coefficients[k]`, where Uₖ are the Chebyshev polynomials of the second kind and x
    /// runs over [−1, 1] as μ runs over `interval`.
    pub fn chebyshev_second_kind(
        interval: RangeInclusive<T::Real>,
        coefficients: Vec<DMatrix<T>>,
    ) -> Self {
        let (from, to) = interval.into_inner();
        let (sum, width) = (T::from_real(to.clone() + &from), T::from_real(to - from));
        coefficients.into_iter().enumerate().fold(Self::new(), |family, (k, matrix)| {
            let (sum, width) = (sum.clone(), width.clone());
            let polynomial = move |mu: &Series<T>| {
                let twice_x = (mu * 2 - &sum) * 2 / &width;
                let step = |(current, previous): (Series<T>, Series<T>), _| {
                    (&twice_x * &current - previous, current)
                };
                (0..k).fold((Series::constant(T::one()), Series::zero()), step).0
            };
            family.term(polynomial, matrix)
        })
    }
}

impl<T: Scalar> Default for Combination<'_, T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Scalar> Family<T> for Combination<'_, T> {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>> {
        super::value_from_taylor(self, mu)
    }

    fn taylor(&self, center: &T, order: usize) -> Result<Coefficients<'_, T>> {
        let weights = formula::weights(self.formulas.iter(), center, order)?;
        Ok(Coefficients::borrowed(&self.matrices, Some(weights))
            .with_formulas(&self.formulas, center))
    }
}

impl<T> std::fmt::Debug for Combination<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Combination").field("terms", &self.matrices.len()).finish_non_exhaustive()
    }
}
