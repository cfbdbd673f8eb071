//! A large family as constant terms with weights that depend on μ.

use nalgebra::DMatrix;

use crate::Error;
use crate::Result;
use crate::eigen::krylov::Search;
use crate::eigen::space::{Coordinates, Space, Weights};
use crate::family::formula::{Formulas, place};
use crate::gather::Gather;
use crate::linalg::dense;
use crate::scalar::Scalar;
use crate::series::Series;

pub(crate) type WeightsAt<'w, T> = dyn Fn(&[<T as Scalar>::Real]) -> Result<Weights<T>> + Sync + 'w;

/// How the terms' weights depend on the parameters and on λ.
pub(crate) enum Dependence<'m, T: Scalar> {
    Linear(&'m WeightsAt<'m, T>),
    /// The terms are complex.
    Nonlinear(&'m dyn Formulas<T::Real>),
}

impl<T: Scalar> Clone for Dependence<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: Scalar> Copy for Dependence<'_, T> {}

impl<T: Scalar> Dependence<'_, T> {
    pub(super) fn is_nonlinear(&self) -> bool {
        matches!(self, Self::Nonlinear(_))
    }

    /// Those of the pencil A − λ·B that agrees with the problem to first order at λ = `value`.
    pub(crate) fn at(&self, point: &[T::Real], value: &T) -> Result<Weights<T>> {
        let formulas = match self {
            Self::Linear(weights) => return weights(point),
            Self::Nonlinear(formulas) => formulas,
        };
        let parameters: Vec<_> =
            point.iter().map(|own| Series::constant(own.to_complex())).gather();
        let (mut a, mut b) = (Vec::new(), Vec::new());
        for weight in formulas.weights(&Series::variable(value.to_complex(), 1), &parameters) {
            let [own, slope]: [T; 2] = [0, 1].map(|k| dense::cast(&weight.coefficient(k)));
            a.push(own - slope.clone() * value);
            b.push(-slope);
        }
        if !dense::all_finite(&a) {
            return Err(Error::SingularFamily {
                what: "a formula".into(),
                mu: place(point),
                order: 0,
            });
        }
        // The identity is no term of T.
        [&mut a, &mut b].into_iter().for_each(|side| side.push(T::zero()));
        Ok(Weights { a, b })
    }

    /// Those of a problem that is linear in λ.
    pub(crate) fn pencil(&self, point: &[T::Real]) -> Result<Weights<T>> {
        self.at(point, &T::zero())
    }
}

/// All that the projection knows of a family.
pub(crate) struct Model<'m, T: Scalar> {
    pub(crate) space: &'m dyn Space<T>,
    pub(crate) weights: Dependence<'m, T>,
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
    /// At a point, near λ = `value`.
    pub(super) fn at(&self, point: &[T::Real], value: &T) -> Result<Search<'m, T>> {
        let (weights, mu) = (self.weights.at(point, value)?, place(point));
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
