//! The family whose eigenvectors are the conjugates of another's left ones.

use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::{Coefficients, Family};
use crate::Result;
use crate::gather::Gather;
use crate::scalar::Scalar;

/// Unlike the adjoint, it is analytic in μ and has the same branches.
pub(crate) struct Transposed<'f, T: Scalar> {
    family: &'f dyn Family<T>,
    mass: Option<Box<Self>>,
}

impl<'f, T: Scalar> Transposed<'f, T> {
    pub(crate) fn new(family: &'f dyn Family<T>) -> Self {
        Self { family, mass: family.mass().map(|family| Box::new(Self { family, mass: None })) }
    }
}

impl<T: Scalar> Family<T> for Transposed<'_, T> {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>> {
        Ok(self.family.matrix(mu)?.transpose())
    }

    fn taylor(&self, center: &T, order: usize) -> Result<Coefficients<'_, T>> {
        self.family.taylor(center, order)?.transposed()
    }

    fn mass(&self) -> Option<&dyn Family<T>> {
        self.mass.as_deref().map(|mass| mass as _)
    }
}

/// The transposes of one side's constant dense terms. Projection knows a sum of terms by their
/// addresses, so they are made once.
pub(crate) struct TransposedTerms<T>(OnceLock<Vec<DMatrix<T>>>);

impl<T: Scalar> TransposedTerms<T> {
    pub(crate) fn new() -> Self {
        Self(OnceLock::new())
    }

    /// Every `side` whose terms the family keeps must have the same ones.
    pub(crate) fn of<'a>(&'a self, side: Coefficients<'a, T>) -> Result<Coefficients<'a, T>> {
        match side.dense_terms() {
            Some(terms) if side.has_terms_of(&side) => {
                let kept = self.0.get_or_init(|| terms.iter().map(DMatrix::transpose).gather());
                Ok(Coefficients::borrowed(kept, side.weights))
            }
            _ => side.transposed(),
        }
    }
}
