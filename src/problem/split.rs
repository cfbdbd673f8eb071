//! A problem that is nonlinear in λ, checked and ready for a solver.

use num_complex::Complex;

use super::Problem;
use crate::family::Coefficients;
use crate::family::formula::Formulas;
use crate::gather::Gather;
use crate::limits::Memory;
use crate::scalar::Scalar;
use crate::series::Series;
use crate::series::monomials::Monomials;
use crate::{Error, Result};

/// T = Σ fᵢ(λ, μ)·Mᵢ, in any number of parameters.
pub(crate) struct SplitForm<'a, S: Scalar> {
    /// The Mᵢ, as the terms of A.
    pub(crate) terms: Problem<'a, S>,
    pub(crate) formulas: &'a dyn Formulas<S::Real>,
}

impl<'a, S: Scalar> SplitForm<'a, S> {
    pub(crate) fn new(mut terms: Coefficients<'a, S>, center: &S, memory: Memory) -> Result<Self> {
        let (formulas, asked) = terms.take_formulas().ok_or(Error::Nonlinear)?;
        if asked != *center {
            return Err(Error::invalid(
                "a wrapper cannot change the μ of a nonlinear problem; change its formulas",
            ));
        }
        terms.validate(&|| "T".into())?;
        if terms.size() == 0 {
            return Err(Error::invalid("the matrices of T are empty"));
        }
        Ok(Self {
            terms: Problem { memory, ..Problem::new(terms, None, center.clone()) },
            formulas,
        })
    }

    pub(crate) fn size(&self) -> usize {
        self.terms.size()
    }

    pub(crate) fn cast<U: Scalar<Real = S::Real>>(&self) -> SplitForm<'a, U> {
        SplitForm { terms: self.terms.cast(super::Kind::hermitian()), formulas: self.formulas }
    }

    /// For each term and each of `layers` powers of s, the series of its weight in the `parameters`,
    /// where λ = `lambda` + `unit`·s.
    pub(crate) fn layers(
        &self,
        (lambda, unit): (&Series<Complex<S::Real>>, &S::Real),
        parameters: &[Series<Complex<S::Real>>],
        shape: &Monomials,
        layers: usize,
    ) -> Vec<Vec<Vec<Complex<S::Real>>>> {
        let (layered, width, zero) = (shape.layered(layers), shape.width(), S::zero().to_complex());
        let step =
            Series::shaped([vec![zero.clone(); width], vec![unit.to_complex()]].concat(), &layered);
        let parameters: Vec<_> = parameters.iter().map(|own| own.reshaped(&layered)).gather();
        let by_layer = |weight: Series<_>| {
            let mut all = weight.into_coefficients();
            all.resize(layered.count(), zero.clone());
            all.chunks(width).map(<[_]>::to_vec).gather()
        };
        self.formulas
            .weights(&(lambda.reshaped(&layered) + step), &parameters)
            .into_iter()
            .map(by_layer)
            .gather()
    }

    /// ∂T/∂λ along a branch whose series in the `parameters` is `values`. It takes the place of B.
    pub(crate) fn slope(
        &self,
        values: &Series<Complex<S::Real>>,
        parameters: &[Series<Complex<S::Real>>],
        shape: &Monomials,
    ) -> Coefficients<'a, Complex<S::Real>> {
        let weights = self.layers((values, &S::one().real()), parameters, shape, 2);
        self.terms
            .a
            .cast()
            .weighted(weights.into_iter().map(|mut layers| layers.swap_remove(1)).gather())
            .shaped(shape)
    }
}
