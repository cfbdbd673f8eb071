//! What a left eigenvector is normalised through: B, or ∂T/∂λ.

use nalgebra::DMatrix;
use num_complex::Complex;

use super::Problem;
use super::split::SplitForm;
use crate::Result;
use crate::family::Family;
use crate::limits::Memory;
use crate::scalar::Scalar;
use crate::series::Series;
use crate::series::monomials::Monomials;

pub(crate) struct Metric<'f, T: Scalar> {
    family: &'f dyn Family<T>,
    is_nonlinear: bool,
}

impl<'f, T: Scalar> Metric<'f, T> {
    pub(crate) fn new(family: &'f dyn Family<T>, center: &T) -> Result<Self> {
        let first = family.taylor(center, 0).ok();
        first.iter().try_for_each(|own| own.check_held_here("left eigenvectors"))?;
        Ok(Self { family, is_nonlinear: first.is_some_and(|own| own.is_nonlinear()) })
    }

    /// The series of its product with a branch's vector, from those of the branch about `center`.
    pub(crate) fn apply(
        &self,
        center: &T,
        values: &[Complex<T::Real>],
        vector: &DMatrix<Complex<T::Real>>,
    ) -> Result<DMatrix<Complex<T::Real>>> {
        if self.is_nonlinear {
            let shape = Monomials::new(1, values.len() - 1)?;
            let (lambda, mu) = (
                Series::shaped(values.to_vec(), &shape),
                Series::variables(&[center.to_complex()], &shape),
            );
            return Ok(SplitForm::of(self.family, center, Memory::DEFAULT)?
                .slope(&lambda, &mu, &shape)
                .times_series(vector));
        }
        self.family.mass().map_or_else(|| Ok(vector.clone()), |mass| times(mass, center, vector))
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
    crate::error::same_size(|| "the matrix".into(), vector.nrows(), problem.size())?;
    Ok(problem.a.cast().times_series(vector))
}
