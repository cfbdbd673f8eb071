//! A problem in −μ, so that a sweep can run from right to left.

use num_complex::Complex;

use super::statement::{Linear, Statement};
use super::{Sides, SplitForm};
use crate::family::formula::Formulas;
use crate::gather::Gather;
use crate::scalar::{Real, Scalar};
use crate::series::Series;
use crate::series::monomials::Monomials;
use crate::{Error, Result};

struct Mirrored<'m, X: ?Sized>(&'m X);

impl<T: Scalar> Linear<T> for Mirrored<'_, dyn Linear<T> + '_> {
    /// A sweep needs only values.
    fn sides(&self, center: &[T], shape: &Monomials) -> Result<Sides<'_, T>> {
        if shape.order() > 0 {
            return Err(Error::NoDerivatives);
        }
        self.0.values(&center.iter().map(|own| T::zero() - own).gather::<Vec<_>>())
    }
}

impl<R: Real> Formulas<R> for Mirrored<'_, dyn Formulas<R> + '_> {
    fn weights(
        &self,
        lambda: &Series<Complex<R>>,
        parameters: &[Series<Complex<R>>],
    ) -> Vec<Series<Complex<R>>> {
        // A negation would give the zero of the imaginary part a sign, and so cross a branch cut.
        self.0
            .weights(lambda, &parameters.iter().map(|own| Series::zero() - own).gather::<Vec<_>>())
    }
}

impl<T: Scalar> Statement<'_, T> {
    pub(crate) fn with_mirror<O>(&self, run: impl FnOnce(&Statement<'_, T>) -> O) -> O {
        match self {
            Self::Linear(linear) => run(&Statement::Linear(Box::new(Mirrored(&**linear)))),
            Self::Nonlinear(form) => run(&Statement::Nonlinear(SplitForm {
                formulas: &Mirrored(form.formulas),
                ..form.cast()
            })),
        }
    }
}
