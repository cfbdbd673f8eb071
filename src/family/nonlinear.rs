//! A problem that is nonlinear in λ.

use nalgebra::DMatrix;
use num_complex::Complex;

#[cfg(feature = "sparse")]
use super::Operator;
use super::formula::SplitFormula;
use super::matrices::{Matrices, Side, TermMatrix};
use super::{Coefficients, Family};
use crate::scalar::Scalar;
use crate::series::Series;
use crate::{Error, Result};

/// T(λ, μ)·x = 0 with T = Σ fᵢ(λ, μ)·Mᵢ: a rotor, a delay equation, a viscoelastic structure.
///
/// The formulas are complex whatever the matrices are. Give it to
/// [`Taylor::expand`](crate::Taylor::expand) or [`Chebyshev::expand`](crate::Chebyshev::expand); the
/// vectors are the x, of unit length. If T is a polynomial in λ, any branches can be chosen. Otherwise
/// there may be infinitely many, and they are chosen by `nearest` or `within`.
///
/// ```
/// use eigenpath::nalgebra::dmatrix;
/// use eigenpath::{Nonlinear, Taylor};
///
/// // x′(t) = −x(t − μ)
/// let delay = Nonlinear::<f64>::new()
///     .term(|lambda, _| lambda.clone(), dmatrix![1.0])
///     .term(|lambda, mu| (-lambda * mu).exp(), dmatrix![1.0]);
/// let series = Taylor::at(0.0).order(4).nearest(-1.2, 1).expand(&delay)?;
/// assert!((series.branch(0)?.coefficients()[2] + 1.5).norm() < 1e-13);
/// # Ok::<(), eigenpath::Error>(())
/// ```
pub struct Nonlinear<'a, T: Scalar> {
    formulas: Vec<SplitFormula<'a, T::Real>>,
    matrices: Matrices<'a, T>,
}

impl<'a, T: Scalar> Nonlinear<'a, T> {
    /// A sum with no terms yet.
    pub fn new() -> Self {
        Self { formulas: Vec::new(), matrices: Matrices::new() }
    }

    /// A sum with no terms yet, whose matrices are given by their numbers in your own operator. Needs
    /// the feature `sparse`.
    #[cfg(feature = "sparse")]
    pub fn over(operator: impl Operator<T> + 'a) -> Self {
        Self { formulas: Vec::new(), matrices: Matrices::over(operator) }
    }

    /// λ²·M(μ) + λ·C(μ) + K(μ), each given by its coefficients in ascending powers of μ. More terms
    /// can be added.
    pub fn quadratic<M: Into<TermMatrix<T>>>(
        mass: impl IntoIterator<Item = M>,
        damping: impl IntoIterator<Item = M>,
        stiffness: impl IntoIterator<Item = M>,
    ) -> Self {
        let parts: [Vec<M>; 3] =
            [Vec::from_iter(stiffness), Vec::from_iter(damping), Vec::from_iter(mass)];
        let terms = parts
            .into_iter()
            .zip(0..)
            .flat_map(|(part, j)| part.into_iter().zip(0..).map(move |(matrix, k)| (j, k, matrix)));
        terms.fold(Self::new(), |sum, (j, k, matrix)| {
            sum.term(move |lambda, mu| lambda.powi(j) * mu.powi(k), matrix)
        })
    }

    /// Adds `formula(λ, μ)`·`matrix`. The formula must be analytic in λ, so it may not use `conj`.
    #[must_use]
    pub fn term(
        mut self,
        formula: impl Fn(
            &Series<Complex<T::Real>>,
            &Series<Complex<T::Real>>,
        ) -> Series<Complex<T::Real>>
        + Send
        + Sync
        + 'a,
        matrix: impl Into<TermMatrix<T>>,
    ) -> Self {
        self.formulas.push(Box::new(move |lambda, mu| formula(lambda, &mu[0])));
        Self { matrices: self.matrices.with(Side::A, matrix.into()), ..self }
    }
}

impl<T: Scalar> Default for Nonlinear<'_, T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Scalar> Family<T> for Nonlinear<'_, T> {
    fn matrix(&self, _: &T::Real) -> Result<DMatrix<T>> {
        Err(Error::Nonlinear)
    }

    fn taylor(&self, center: &T, _: usize) -> Result<Coefficients<'_, T>> {
        Coefficients::split(&self.matrices, &self.formulas, center)
    }
}

impl<T: Scalar> std::fmt::Debug for Nonlinear<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Nonlinear").field("terms", &self.formulas.len()).finish_non_exhaustive()
    }
}
