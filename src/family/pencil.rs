//! A stiffness and a mass matrix.

use nalgebra::DMatrix;

use super::{Coefficients, Family};
use crate::scalar::Scalar;
use crate::{Error, Result};

/// The generalized problem A(μ)v = λB(μ)v, from two dense families. Where B is singular, the
/// branches are the finite eigenvalues.
///
/// With Hermitian A and positive semidefinite B, the eigenvalues are real and vᴴBv = 1. Otherwise
/// ‖v‖ = 1.
#[derive(Clone, Debug)]
pub struct Pencil<A, B> {
    a: A,
    b: B,
}

impl<A, B> Pencil<A, B> {
    /// From A(μ) and B(μ).
    pub fn new(a: A, b: B) -> Self {
        Self { a, b }
    }

    fn left<T: Scalar>(&self) -> Result<&A>
    where
        A: Family<T>,
        B: Family<T>,
    {
        match self.a.mass().or(self.b.mass()) {
            Some(_) => Err(Error::invalid("a part of a pencil has a mass matrix of its own")),
            None => Ok(&self.a),
        }
    }
}

impl<T: Scalar, A: Family<T>, B: Family<T>> Family<T> for Pencil<A, B> {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>> {
        self.left()?.matrix(mu)
    }

    fn taylor(&self, center: &T, order: usize) -> Result<Coefficients<'_, T>> {
        self.left()?.taylor(center, order)
    }

    fn mass(&self) -> Option<&dyn Family<T>> {
        Some(&self.b)
    }
}
