//! Checking and improving a branch with the exact A(μ).

use std::borrow::Borrow;

use nalgebra::DMatrix;

use super::Branch;
use crate::eigen::nonlinear::Point;
use crate::eigen::space::{Space, Weights};
use crate::error::same_size;
use crate::family::Family;
use crate::gather::Gather;
use crate::limits::Memory;
use crate::linalg::dense::{self, Columns};
use crate::linalg::lu::Lu;
use crate::problem::statement::Statement;
use crate::problem::{Kind, Problem, SplitForm};
use crate::scalar::{Internal, Scalar};
use crate::{Error, Result};
use num_complex::Complex;

/// The family at μ, and the branch's eigenvalue and vector there.
type Sample<'f, V> = (Problem<'f, V>, DMatrix<V>, DMatrix<V>);

impl<L: Scalar, V: Scalar<Real = L::Real>> Branch<'_, L, V> {
    /// ‖A(μ)v − λB(μ)v‖/‖v‖, or ‖T(λ, μ)v‖/‖v‖, for this branch's λ(μ) and v(μ). Costs forming A(μ) and
    /// one product.
    ///
    /// # Errors
    /// Those of [`Branch`] and of the family; `SizeMismatch` if it is not the one expanded.
    pub fn residual<T: Scalar<Real = L::Real>>(
        &self,
        family: &dyn Family<T>,
        mu: impl Borrow<L::Real>,
    ) -> Result<L::Real> {
        if let Statement::Nonlinear(form) = stated(family, mu.borrow())? {
            return Ok(self.check_nonlinear(&form.cast(), mu.borrow(), false)?.0);
        }
        let (problem, value, vector) = self.sample(family, mu.borrow())?;
        Ok(dense::norm(problem.residual(&vector, &value).as_slice())
            / dense::norm(vector.as_slice()))
    }

    /// λ(μ) as the Rayleigh quotient of v(μ) with the exact A(μ), which squares the error.
    ///
    /// For a Hermitian family it costs forming A(μ) and one product. Otherwise the quotient is
    /// two-sided, and its left vector costs one LU factorisation.
    ///
    /// # Errors
    /// As for [`residual`](Self::residual).
    pub fn rayleigh_quotient<T: Scalar<Real = L::Real>>(
        &self,
        family: &dyn Family<T>,
        mu: impl Borrow<L::Real>,
    ) -> Result<L> {
        if let Statement::Nonlinear(form) = stated(family, mu.borrow())? {
            return Ok(self.check_nonlinear(&form.cast(), mu.borrow(), true)?.1);
        }
        let (problem, value, vector) = self.sample(family, mu.borrow())?;
        let (v, image) = (vector.as_slice(), problem.mass(&vector));
        let change = if self.curves.is_hermitian() {
            Some(
                V::inner(v, problem.residual(&vector, &value).as_slice())
                    .over(&V::inner(v, image.as_slice())),
            )
        } else {
            // The left vector is y = (λB − A)⁻ᴴv, but only yᴴBv is needed of it.
            solve_shifted(&problem, &value[(0, 0)], &image, &problem.residual(&vector, &value))?
                .map(|(from_image, from_residual)| {
                    V::inner(v, from_residual.as_slice()).over(&V::inner(v, from_image.as_slice()))
                })
        };
        // A singular λB − A means that λ is exact already.
        Ok(dense::cast(&(change.filter(V::finite).unwrap_or_else(V::zero) + &value[(0, 0)])))
    }

    /// ‖T·v‖/‖v‖, and λ: as it is, or `improved` by a step of Newton's method.
    fn check_nonlinear(
        &self,
        form: &SplitForm<'_, Complex<L::Real>>,
        mu: &L::Real,
        improved: bool,
    ) -> Result<(L::Real, L)> {
        form.terms.a.check_held_here("a residual")?;
        let (value, vector) = (
            self.eigenvalue(mu)?.to_complex(),
            dense::map(&self.eigenvectors(std::slice::from_ref(mu))?, V::to_complex),
        );
        same_size(|| "the family".into(), vector.nrows(), form.size())?;
        let (point, length) =
            (Point::new(form, vec![mu.to_complex()]), dense::norm(vector.as_slice()));
        let weights = point.weights(&value, &L::one().real(), 1);
        let residual = dense::norm(point.apply(weights.col(0), &vector).as_slice()) / &length;
        let solved =
            improved.then(|| point.solve(&value, &point.apply(weights.col(1), &vector))).flatten();
        let step = solved.map(|own| {
            length
                .abs_squared()
                .to_complex()
                .over(&Internal::inner(vector.as_slice(), own.as_slice()))
        });
        Ok((
            residual,
            dense::cast(
                &step.filter(Internal::finite).into_iter().fold(value, |value, step| value - step),
            ),
        ))
    }

    fn sample<'f, T: Scalar<Real = L::Real>>(
        &self,
        family: &'f dyn Family<T>,
        mu: &L::Real,
    ) -> Result<Sample<'f, V>> {
        if T::IS_COMPLEX && !V::IS_COMPLEX {
            return Err(Error::invalid(
                "the branch is real but the family is complex; pass the family that was expanded",
            ));
        }
        let (value, vector) = (self.eigenvalue(mu)?, self.eigenvectors(std::slice::from_ref(mu))?);
        let problem = Problem::at(family, mu)?.cast(Kind::hermitian());
        problem.a.check_held_here("a residual")?;
        same_size(|| "the family".into(), vector.nrows(), problem.size())?;
        Ok((problem, DMatrix::from_vec(1, 1, vec![dense::cast(&value)]), vector))
    }
}

/// (λB − A)⁻¹ times two vectors, or `None` if that matrix is singular.
fn solve_shifted<V: Scalar>(
    problem: &Problem<'_, V>,
    value: &V,
    first: &DMatrix<V>,
    second: &DMatrix<V>,
) -> Result<Option<(DMatrix<V>, DMatrix<V>)>> {
    if !problem.a.is_dense() {
        let space: &dyn Space<V> = problem;
        let shifted = Weights::of(&problem.a, problem.b.as_ref()).shifted(value);
        let weights: Vec<_> = shifted.into_iter().map(|weight| dense::cast(&-weight)).gather();
        let Ok(solver) = space.factor(&weights) else { return Ok(None) };
        return Ok(Some((space.solve(&*solver, first)?, space.solve(&*solver, second)?)));
    }
    Ok(Lu::new(problem.shifted(value)).map(|lu| (lu.solve(first), lu.solve(second))))
}

fn stated<'f, T: Scalar>(family: &'f dyn Family<T>, mu: &T::Real) -> Result<Statement<'f, T>> {
    Statement::of(family, &T::from_real(mu.clone()), Memory::DEFAULT)
}
