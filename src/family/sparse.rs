//! Families of large sparse matrices.

use std::sync::Arc;

use nalgebra::DMatrix;
use nalgebra_sparse::CscMatrix;

use super::formula::{self, Formula};
use super::operator::Implicit;
use super::stored::Stored;
use super::terms::Terms;
use super::{Coefficients, Family, Operator};
use crate::gather::Gather;
use crate::scalar::Scalar;
use crate::series::Series;
use crate::{Error, Result};

/// A(μ) = Σ fᵢ(μ)·Mᵢ, and perhaps B(μ) likewise, for matrices too large to be dense. Needs the
/// feature `sparse`.
///
/// The solvers need `nearest` or `eigenpair` to choose branches. They form no n×n array: a Taylor
/// expansion costs one sparse factorisation to find the branches and one for each, and a sweep
/// a few for each subinterval.
///
/// ```
/// use eigenpath::nalgebra_sparse::{CooMatrix, CscMatrix};
/// use eigenpath::{Sparse, Taylor};
///
/// let mut levels = CooMatrix::new(1000, 1000);
/// (0..1000).for_each(|i| levels.push(i, i, i as f64));
/// let family = Sparse::from_matrices(vec![CscMatrix::from(&levels), CscMatrix::identity(1000)])?
///     .constant(0)
///     .term(|mu| mu.sin(), 1);
/// let series = Taylor::at(0.0).order(3).nearest(41.8, 1).expand_hermitian(&family)?;
/// assert!((series.branch(0)?.coefficients()[3] + 1.0 / 6.0).abs() < 1e-12);
/// # Ok::<(), eigenpath::Error>(())
/// ```
pub struct Sparse<'a, T: Scalar> {
    stiffness: Side<'a, T>,
    mass: Side<'a, T>,
}

struct Side<'a, T: Scalar> {
    operator: Arc<dyn Operator<T> + 'a>,
    /// For each formula, the number of its matrix.
    matrices: Vec<usize>,
    formulas: Vec<Formula<'a, T>>,
}

impl<'a, T: Scalar> Sparse<'a, T> {
    /// A family with no terms yet, over the matrices of your own operator.
    pub fn new(operator: impl Operator<T> + 'a) -> Self {
        let operator: Arc<dyn Operator<T> + 'a> = Arc::new(operator);
        Self {
            stiffness: Side {
                operator: operator.clone(),
                matrices: Vec::new(),
                formulas: Vec::new(),
            },
            mass: Side { operator, matrices: Vec::new(), formulas: Vec::new() },
        }
    }

    /// A family with no terms yet, over these matrices. Costs a pass over their entries.
    ///
    /// # Errors
    /// If there are none, or they are not square, of one size and finite.
    pub fn from_matrices(matrices: Vec<CscMatrix<T>>) -> Result<Self> {
        if matrices.is_empty() {
            return Err(Error::invalid("the family has no matrices; give at least one"));
        }
        let mut stored = Stored::new();
        matrices.into_iter().try_for_each(|matrix| stored.push(matrix))?;
        Ok(Self::new(stored))
    }

    /// A(μ) = Σ μᵏ·`a[k]` and B(μ) = Σ μᵏ·`b[k]`. An empty `b` gives the standard problem.
    ///
    /// # Errors
    /// As for [`from_matrices`](Self::from_matrices).
    pub fn polynomial(a: Vec<CscMatrix<T>>, b: Vec<CscMatrix<T>>) -> Result<Self> {
        let (first_mass, count) = (a.len(), a.len() + b.len());
        let power = |k: usize| move |mu: &Series<T>| mu.powi(k as i32);
        let family = (0..first_mass)
            .fold(Self::from_matrices(a.into_iter().chain(b).gather())?, |family, k| {
                family.term(power(k), k)
            });
        Ok((first_mass..count).fold(family, |family, k| family.mass_term(power(k - first_mass), k)))
    }

    /// Adds `formula(μ)` times matrix number `matrix` to A(μ).
    #[must_use]
    pub fn term(
        mut self,
        formula: impl Fn(&Series<T>) -> Series<T> + Send + Sync + 'a,
        matrix: usize,
    ) -> Self {
        self.stiffness.matrices.push(matrix);
        self.stiffness.formulas.push(Box::new(formula));
        self
    }

    /// Adds matrix number `matrix` to A(μ).
    #[must_use]
    pub fn constant(self, matrix: usize) -> Self {
        self.term(|_| Series::constant(T::one()), matrix)
    }

    /// Adds `formula(μ)` times matrix number `matrix` to B(μ), which is the identity until it has a
    /// term.
    #[must_use]
    pub fn mass_term(
        mut self,
        formula: impl Fn(&Series<T>) -> Series<T> + Send + Sync + 'a,
        matrix: usize,
    ) -> Self {
        self.mass.matrices.push(matrix);
        self.mass.formulas.push(Box::new(formula));
        self
    }

    /// Adds matrix number `matrix` to B(μ).
    #[must_use]
    pub fn mass_constant(self, matrix: usize) -> Self {
        self.mass_term(|_| Series::constant(T::one()), matrix)
    }
}

impl<T: Scalar> std::fmt::Debug for Sparse<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sparse")
            .field("size", &self.stiffness.operator.size())
            .finish_non_exhaustive()
    }
}

impl<T: Scalar> Family<T> for Sparse<'_, T> {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>> {
        self.stiffness.matrix(mu)
    }

    fn taylor(&self, center: &T, order: usize) -> Result<Coefficients<'_, T>> {
        self.stiffness.taylor(center, order)
    }

    fn mass(&self) -> Option<&dyn Family<T>> {
        (!self.mass.formulas.is_empty()).then_some(&self.mass as _)
    }
}

impl<T: Scalar> Family<T> for Side<'_, T> {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>> {
        super::value_from_taylor(self, mu)
    }

    fn taylor(&self, center: &T, order: usize) -> Result<Coefficients<'_, T>> {
        let terms = Implicit::checked(&*self.operator, self.matrices.clone())?;
        let weights = formula::weights(self.formulas.iter(), center, order)?;
        Ok(Coefficients::new(Terms::Implicit(terms), Some(weights))
            .with_formulas(&self.formulas, center))
    }
}
