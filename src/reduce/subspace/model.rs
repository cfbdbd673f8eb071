//! A large family as constant terms with weights that depend on μ.

use nalgebra::DMatrix;

use crate::Result;
use crate::eigen::krylov::Search;
use crate::eigen::space::{Coordinates, Space, Weights};
use crate::linalg::dense;
use crate::scalar::{Scalar, brief};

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

/// Complex coordinates as those of long vectors: see `Space::parts`.
pub(super) fn split<S: Scalar, T: Scalar<Real = S::Real>>(x: &DMatrix<S>) -> DMatrix<T> {
    (&Coordinates(x.nrows()) as &dyn Space<T>).parts(x)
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
