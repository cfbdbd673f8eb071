//! A large family as constant terms with weights that depend on μ.

use nalgebra::DMatrix;

use crate::backend::krylov::Search;
use crate::backend::space::{self, Space, Weights};
use crate::family::{Coefficients, Family};
use crate::kernel::dense;
use crate::problem::Problem;
use crate::scalar::{Scalar, brief};
use crate::{Error, Result};

pub(crate) type WeightsAt<'w, T> = dyn Fn(&<T as Scalar>::Real) -> Result<Weights<T>> + Sync + 'w;

/// All that the projection knows of a family.
pub(crate) struct Model<'m, T: Scalar> {
    pub(crate) space: &'m dyn Space<T>,
    pub(crate) weights: &'m WeightsAt<'m, T>,
    /// Whether the terms are Hermitian, the weights real and B positive definite.
    pub(crate) hermitian: bool,
}

impl<T: Scalar> Clone for Model<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: Scalar> Copy for Model<'_, T> {}

impl<'m, T: Scalar> Model<'m, T> {
    pub(super) fn at(&self, mu: &T::Real) -> Result<Search<'m, T>> {
        let (weights, mu) = ((self.weights)(mu)?, brief(mu));
        Ok(Search { space: self.space, weights, hermitian: self.hermitian, mu })
    }
}

/// What a [`Model`] borrows, for a family that is held in this process.
pub(crate) struct SumOfTerms<'f, T: Scalar> {
    pub(super) terms: Problem<'f, T>,
    pub(super) weights: Box<WeightsAt<'f, T>>,
    pub(super) hermitian: bool,
}

impl<'f, T: Scalar> SumOfTerms<'f, T> {
    /// The family's own terms, if it has the same ones at all these μ and they suit its kind.
    pub(super) fn stated(
        family: &'f dyn Family<T>,
        mus: &[T::Real],
        hermitian: bool,
    ) -> Result<Option<Self>> {
        let terms = Problem::at(family, &mus[0])?;
        let is_kept = |side: &Coefficients<'_, T>| {
            side.has_terms_of(side) && (!hermitian || side.has_hermitian_terms())
        };
        if !terms.b.iter().chain([&terms.a]).all(is_kept) {
            return Ok(None);
        }
        let first = Problem::at(family, &mus[0])?;
        let weights = move |mu: &T::Real| {
            let center = T::from_real(mu.clone());
            let a = family.taylor(&center, 0)?;
            let b = family.mass().map(|mass| mass.taylor(&center, 0)).transpose()?;
            let has_same_mass = b.iter().zip(&first.b).all(|(b, first)| b.has_terms_of(first));
            if !a.has_terms_of(&first.a) || !has_same_mass {
                return Err(Error::invalid(format!(
                    "the family has other matrices at μ = {} than at the left end; expand each \
                     part of the interval by itself",
                    brief(mu)
                )));
            }
            let weights = Weights::of(&a, b.as_ref());
            if hermitian && !(dense::is_real(&weights.a) && dense::is_real(&weights.b)) {
                return Err(Error::NotHermitian {
                    what: format!("the family at μ = {}", brief(mu)),
                });
            }
            Ok(weights)
        };
        match mus.iter().try_for_each(|mu| weights(mu).map(drop)) {
            Ok(()) => Ok(Some(Self { terms, weights: Box::new(weights), hermitian })),
            // Its values may still be smooth, and Hermitian in sum.
            Err(_) if terms.a.is_dense() => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub(crate) fn model(&self) -> Model<'_, T> {
        Model { space: &self.terms, weights: &*self.weights, hermitian: self.hermitian }
    }
}

/// Complex coordinates as those of long vectors. A real type takes the imaginary parts, if there are
/// any, as further columns.
pub(super) fn split<S: Scalar, T: Scalar<Real = S::Real>>(x: &DMatrix<S>) -> DMatrix<T> {
    let mut parts = dense::map(x, dense::cast);
    if !T::IS_COMPLEX && !dense::is_real(x.as_slice()) {
        space::append(&mut parts, &dense::map(x, |x| T::from_real(x.imaginary())));
    }
    parts
}

/// The `columns` that [`split`] made these of.
pub(super) fn join<T: Scalar, S: Scalar<Real = T::Real>>(
    x: &DMatrix<T>,
    columns: usize,
) -> DMatrix<S> {
    dense::from_fn(x.nrows(), columns, |i, j| match x.ncols() > columns {
        true => S::from_parts(x[(i, j)].real(), x[(i, j + columns)].real()),
        false => dense::cast(&x[(i, j)]),
    })
}

/// Coordinates in a basis that has since grown to `rows` vectors.
pub(super) fn padded<S: Scalar>(x: &DMatrix<S>, rows: usize) -> DMatrix<S> {
    dense::from_fn(
        rows,
        x.ncols(),
        |i, j| if i < x.nrows() { x[(i, j)].clone() } else { S::zero() },
    )
}
