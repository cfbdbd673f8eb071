//! What a left eigenvector is normalised through: B, or ∂T/∂λ.

use nalgebra::DMatrix;
use num_complex::Complex;

use super::Problem;
use crate::error::same_size;
use crate::family::{Family, MultiFamily};
use crate::limits::Memory;
use crate::problem::statement::{Linear, Statement};
use crate::scalar::Scalar;
use crate::series::Series;
use crate::series::monomials::Monomials;
use crate::{Error, Result};

pub(crate) struct Metric<'f, T: Scalar>(Statement<'f, T>);

impl<'f, T: Scalar> Metric<'f, T> {
    pub(crate) fn new(family: &'f dyn Family<T>, center: &T) -> Result<Self> {
        if let Ok(first) = family.taylor(center, 0) {
            first.check_held_here("left eigenvectors")?;
        }
        Statement::of(family, center, Memory::DEFAULT).map(Self)
    }

    /// The series of its product with a branch's vector, from those of the branch about `center`.
    pub(crate) fn apply(
        &self,
        center: &T,
        values: &[Complex<T::Real>],
        vector: &DMatrix<Complex<T::Real>>,
    ) -> Result<DMatrix<Complex<T::Real>>> {
        match &self.0 {
            Statement::Nonlinear(form) => {
                let shape = Monomials::new(1, values.len() - 1)?;
                let lambda = Series::shaped(values.to_vec(), &shape);
                let mu = Series::variables(&[center.to_complex()], &shape);
                Ok(form.slope(&lambda, &mu, &shape).times_series(vector))
            }
            Statement::Linear(linear) => match linear.family().and_then(Family::mass) {
                Some(mass) => times(mass, center, vector),
                None => Ok(vector.clone()),
            },
        }
    }
}

/// The series of a family's product with a vector, from the vector's about `center`.
pub(crate) fn times<T: Scalar>(
    family: &dyn Family<T>,
    center: &T,
    vector: &DMatrix<Complex<T::Real>>,
) -> Result<DMatrix<Complex<T::Real>>> {
    let problem = match vector.ncols() {
        1 if center.imaginary() == T::zero().real() => Problem::at(family, &center.real())?,
        orders => Problem::series(family, center, orders - 1)?,
    };
    problem.a.check_held_here("expectations")?;
    same_size(|| "the matrix".into(), vector.nrows(), problem.size())?;
    Ok(problem.a.cast().times_series(vector))
}

/// A family's product with a vector, at a point of its parameters.
pub(crate) fn times_at<T: Scalar>(
    family: &MultiFamily<'_, T>,
    point: &[T::Real],
    vector: &DMatrix<Complex<T::Real>>,
) -> Result<DMatrix<Complex<T::Real>>> {
    family.check(point.len())?;
    if family.split().is_some() {
        return Err(Error::Nonlinear);
    }
    let linear: &dyn Linear<T> = &family;
    let problem = linear.at(point)?;
    same_size(|| "the matrix".into(), vector.nrows(), problem.size())?;
    Ok(problem.a.cast().times_series(vector))
}
