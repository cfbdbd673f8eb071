//! wᴴ·O(μ)·v as a function of μ.

use crate::problem::scales::Scales;
use crate::series::chebyshev::Interval;
use std::borrow::Borrow;

use num_complex::Complex;

use super::{Branch, VectorFunctions, check_parameters, check_result};
use crate::family::Family;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::problem::metric;
use crate::scalar::{Internal, Real, Scalar, brief};
use crate::series::monomials::Monomials;
use crate::series::piecewise::{self, Pieces};
use crate::series::{polynomial, vector};
use crate::{Error, Result};

/// wᴴ·O(μ)·v for one branch and a matrix family O, from [`Branch::expectation`]. It is a scalar series,
/// as accurate as the vectors, and costs O(p) at any μ.
#[derive(Clone, Debug, PartialEq)]
pub struct Expectation<R>(Form<R>);

#[derive(Clone, Debug, PartialEq)]
enum Form<R> {
    Taylor { center: Complex<R>, coefficients: Vec<Complex<R>> },
    Chebyshev(Pieces<R>),
}

impl<R: Real> Expectation<R> {
    /// Its value. If the family and O are Hermitian, the imaginary part is rounding.
    ///
    /// # Errors
    /// `NonFinite` or `Overflow` for a μ out of range. `InvalidArgument` where a sweep has no left
    /// vector: outside its interval, or beside a point where the eigenvalue is defective.
    pub fn at(&self, mu: impl Borrow<R>) -> Result<Complex<R>> {
        let mu = mu.borrow();
        check_parameters(std::slice::from_ref(mu))?;
        let value = match &self.0 {
            Form::Taylor { center, coefficients } => {
                polynomial::value(coefficients, &(mu.to_complex() - center))
            }
            Form::Chebyshev(pieces) => {
                let missing = || {
                    Error::invalid(format!(
                        "the expectation has no value at μ = {}, which is outside the sweep or beside a defective eigenvalue",
                        brief(mu)
                    ))
                };
                piecewise::locate(pieces, mu).ok_or_else(missing)?.at(mu)[0].clone()
            }
        };
        check_result(std::slice::from_ref(&value), 0).map(|()| value)
    }

    /// Its coefficients of (μ − μ₀)ᵏ, if the branch is a Taylor series.
    pub fn coefficients(&self) -> Option<&[Complex<R>]> {
        if let Form::Taylor { coefficients, .. } = &self.0 { Some(coefficients) } else { None }
    }
}

impl<L: Scalar, V: Scalar<Real = L::Real>> Branch<'_, L, V> {
    /// wᴴ·O(μ)·v, with the [left eigenvector](Self::left_eigenvector) w. With O = ∂A/∂p it is the
    /// derivative of λ by any p that A depends on. Costs one product with O for each order or node.
    ///
    /// # Errors
    /// `NotComputed` without left vectors; the errors of O; `SizeMismatch`.
    pub fn expectation<T: Scalar<Real = L::Real>>(
        &self,
        operator: &dyn Family<T>,
    ) -> Result<Expectation<L::Real>> {
        match self.curves.vector_functions(self.index)? {
            VectorFunctions::Series { center, left, right } => {
                if !T::IS_COMPLEX && !dense::is_real(std::slice::from_ref(center)) {
                    return Err(Error::invalid(
                        "a complex μ₀ needs a matrix family with complex entries",
                    ));
                }
                let [left, right] = [left, right].map(|own| dense::map(own, V::to_complex));
                let (image, shape) = (
                    metric::times(operator, &dense::cast(center), &right)?,
                    Monomials::new(1, right.ncols() - 1)?,
                );
                Ok(Expectation(Form::Taylor {
                    center: center.to_complex(),
                    coefficients: vector::inner(&left, &image, &shape),
                }))
            }
            VectorFunctions::Pieces(parts, accuracy) => {
                let sample = |mu: &L::Real| {
                    let right =
                        dense::map(&self.eigenvectors(std::slice::from_ref(mu))?, V::to_complex);
                    let left: Vec<_> =
                        self.left_eigenvector(mu)?.iter().map(V::to_complex).gather();
                    let image = metric::times(operator, &T::from_real(mu.clone()), &right)?;
                    // The size of the terms goes along, so that a value of zero is not fitted to its rounding.
                    let size = dense::norm(&left) * dense::norm(image.as_slice());
                    Ok(Some(vec![Complex::inner(&left, image.as_slice()), size.to_complex()]))
                };
                let kinks = self.curves.kinks(self.index);
                let whole =
                    Interval { from: parts[0].from.clone(), to: parts[parts.len() - 1].to.clone() };
                let (scales, mut seen) = (Scales::of_family(operator, &whole)?, Vec::new());
                for part in &parts {
                    seen.extend(
                        scales.parts(std::slice::from_ref(part), piecewise::LEAST_DEGREE).concat(),
                    );
                }
                let pieces = seen
                    .iter()
                    .map(|part| piecewise::fit(part, &kinks, &accuracy, 1, &sample))
                    .gather::<Result<Vec<_>>>()?;
                Ok(Expectation(Form::Chebyshev(pieces.concat())))
            }
        }
    }
}
