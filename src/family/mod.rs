//! Ways to state A(μ).

mod coefficients;
mod combination;
mod entrywise;
pub(crate) mod formula;
pub(crate) mod matrices;
mod nonlinear;
#[cfg(feature = "sparse")]
mod operator;
mod pencil;
mod polynomial;
mod several;
mod solver;
#[cfg(feature = "sparse")]
mod sparse;
#[cfg(feature = "sparse")]
pub mod split;
#[cfg(feature = "sparse")]
mod stored;
mod terms;
pub(crate) mod transposed;
mod truncated;

use nalgebra::DMatrix;

use crate::scalar::Scalar;
use crate::{Error, Result};
pub use coefficients::Coefficients;
pub use combination::Combination;
pub use entrywise::Entrywise;
pub use matrices::TermMatrix;
pub use nonlinear::Nonlinear;
#[cfg(feature = "sparse")]
pub use operator::Operator;
pub use pencil::Pencil;
pub use polynomial::Polynomial;
pub use several::MultiFamily;
pub use solver::LinearSolver;
#[cfg(feature = "sparse")]
pub use sparse::Sparse;
pub(crate) use terms::Symmetry;
pub use truncated::TruncatedSeries;

/// A square matrix A(μ) with entries of type `T`.
///
/// [`Entrywise`], [`Combination`], [`Polynomial`] and [`TruncatedSeries`] state one, and [`Pencil`]
/// adds a mass matrix. [`Nonlinear`] states a problem that is nonlinear in λ. A closure from μ to a matrix is one too; having no derivatives, it serves
/// [`Chebyshev`](crate::Chebyshev) only. Methods may be called from several threads at once.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a matrix family with entries of type `{T}`",
    note = "μ₀ or the interval must have the family's precision, and a complex μ₀ needs complex \
            entries",
    note = "a closure must name its argument's type, as in `|mu: f64| …`, and return a `DMatrix`"
)]
pub trait Family<T: Scalar>: Sync {
    /// A(μ).
    ///
    /// # Errors
    /// Whatever keeps the family from having a value at μ.
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>>;

    /// The coefficients Aₖ of A(μ) = Σ Aₖ·(μ − `center`)ᵏ, at least up to `order`.
    ///
    /// # Errors
    /// [`Error::NoDerivatives`] unless overridden; then whatever keeps the family from being
    /// analytic at `center`.
    fn taylor(&self, center: &T, order: usize) -> Result<Coefficients<'_, T>> {
        let _ = (center, order);
        Err(Error::NoDerivatives)
    }

    /// B(μ), if the problem is A(μ)v = λB(μ)v.
    fn mass(&self) -> Option<&dyn Family<T>> {
        None
    }
}

impl<T: Scalar, F: Fn(T::Real) -> DMatrix<T> + Sync> Family<T> for F {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>> {
        Ok(self(mu.clone()))
    }
}

impl<T: Scalar> Family<T> for Box<dyn Family<T> + '_> {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>> {
        (**self).matrix(mu)
    }

    fn taylor(&self, center: &T, order: usize) -> Result<Coefficients<'_, T>> {
        (**self).taylor(center, order)
    }

    fn mass(&self) -> Option<&dyn Family<T>> {
        (**self).mass()
    }
}

/// A(μ) of a family whose `taylor` works everywhere.
fn value_from_taylor<T: Scalar>(family: &dyn Family<T>, mu: &T::Real) -> Result<DMatrix<T>> {
    family.taylor(&T::from_real(mu.clone()), 0)?.coefficient(0)
}
