//! Scalar formulas in μ.

use crate::scalar::Real;
use crate::series::chebyshev::Interval;
use crate::series::roughness::Roughness;
use num_complex::Complex;

use crate::gather::Gather;
use crate::scalar::{Scalar, brief};
use crate::series::Series;
use crate::series::monomials::Monomials;
use crate::{Error, Result};

pub(super) type Formula<'a, T> = Box<dyn Fn(&Series<T>) -> Series<T> + Send + Sync + 'a>;

/// Of λ and the parameters.
pub(crate) type SplitFormula<'a, R> = Box<
    dyn Fn(&Series<Complex<R>>, &[Series<Complex<R>>]) -> Series<Complex<R>> + Send + Sync + 'a,
>;

/// Formulas that show where they change quickly.
pub(crate) trait Watched<R>: Sync {
    /// The largest [`Series::roughness`] over a part of the parameters' range.
    fn roughness(&self, part: &[Interval<R>]) -> Roughness;
}

impl<T: Scalar> Watched<T::Real> for Vec<Formula<'_, T>> {
    fn roughness(&self, part: &[Interval<T::Real>]) -> Roughness {
        let mu = Series::watched(part).swap_remove(0);
        self.iter().fold(Roughness::default(), |worst, formula| formula(&mu).roughness().max(worst))
    }
}

impl<R: Real> dyn Formulas<R> + '_ {
    /// Of the steps that do not depend on λ. A value that is unknown keeps the others from being judged.
    pub(crate) fn roughness(&self, part: &[Interval<R>]) -> Roughness {
        let lambda = Series::constant(R::from_f64(f64::NAN).to_complex());
        let weights = self.weights(&lambda, &Series::watched(part));
        weights.iter().fold(Roughness::default(), |worst, weight| weight.roughness().max(worst))
    }
}

/// The weights of the terms of a problem that is nonlinear in λ.
pub(crate) trait Formulas<R>: Sync {
    fn weights(
        &self,
        lambda: &Series<Complex<R>>,
        parameters: &[Series<Complex<R>>],
    ) -> Vec<Series<Complex<R>>>;
}

impl<R> Formulas<R> for Vec<SplitFormula<'_, R>> {
    fn weights(
        &self,
        lambda: &Series<Complex<R>>,
        parameters: &[Series<Complex<R>>],
    ) -> Vec<Series<Complex<R>>> {
        self.iter().map(|formula| formula(lambda, parameters)).gather()
    }
}

/// The orders that a quotient of two zeros may consume.
const CANCELLED_ORDERS: usize = 8;

/// A formula's coefficients up to `order`, perhaps without trailing zeros. `mu` is the variable to that order.
/// A removable singularity, such as that of sin μ / μ, takes its limit.
pub(super) fn checked<T: Scalar>(
    formula: &dyn Fn(&Series<T>) -> Series<T>,
    mu: &Series<T>,
    order: usize,
    what: &dyn Fn() -> String,
) -> Result<Vec<T>> {
    let center = [mu.coefficient(0)];
    let terms =
        |mu: &Series<T>| finite_terms(formula(mu), &center, order.saturating_add(1), &|k| k, what);
    terms(mu).or_else(|failure| {
        let point = [Interval { from: center[0].real(), to: center[0].real() }];
        formula(&Series::watched(&point)[0]).roughness().check_inside(&|| place(&center))?;
        terms(&Series::variable(center[0].clone(), order + CANCELLED_ORDERS)).map_err(|_| failure)
    })
}

/// Likewise in several parameters.
pub(crate) fn checked_in<T: Scalar>(
    series: Series<T>,
    center: &[T],
    shape: &Monomials,
    what: impl FnOnce() -> String,
) -> Result<Vec<T>> {
    finite_terms(series, center, shape.count(), &|k| shape.degree(k), what)
}

pub(super) fn finite_terms<T: Scalar>(
    series: Series<T>,
    center: &[T],
    count: usize,
    degree: &dyn Fn(usize) -> usize,
    what: impl FnOnce() -> String,
) -> Result<Vec<T>> {
    let mut coefficients = series.into_coefficients();
    coefficients.truncate(count);
    match coefficients.iter().position(|c| !c.finite()).map(degree) {
        None => Ok(coefficients),
        // A singularity shows at once; what grows out of range later is merely near one.
        Some(order @ 0..=1) => {
            Err(Error::SingularFamily { what: what(), mu: place(center), order })
        }
        Some(order) => Err(Error::Overflow { what: what(), order }),
    }
}

/// The coefficients of each formula.
pub(super) fn weights<'a, 'f: 'a, T: Scalar>(
    formulas: impl Iterator<Item = &'a Formula<'f, T>>,
    center: &T,
    order: usize,
) -> Result<Vec<Vec<T>>> {
    let mu = Series::variable(center.clone(), order);
    formulas
        .enumerate()
        .map(|(i, f)| checked(f, &mu, order, &|| format!("the formula of term {i}")))
        .gather()
}

/// Parameter values, for messages.
pub(crate) fn place<S: Scalar>(parameters: &[S]) -> String {
    match parameters {
        [only] => brief(only),
        _ => format!("({})", parameters.iter().map(brief).gather::<Vec<_>>().join(", ")),
    }
}
