//! Exceptional points: the complex μ at which two branches coalesce.

mod candidates;
mod newton;
mod nonlinear;
pub(crate) mod triple;

use num_complex::Complex;

use crate::error::same_size;
use crate::family::Family;
use crate::gather::Gather;
use crate::limits::Memory;
use crate::linalg::{dense, ordering, parallel};
use crate::problem::Problem;
use crate::problem::statement::Statement;
use crate::reduce::subspace;
use crate::result::series::expansion::TaylorExpansion;
use crate::scalar::{ComplexFunctions, IntoScalar, Real, Scalar};
use crate::series::polynomial;
use crate::{Error, Result};
use candidates::{Candidate, LEAST_ORDER};
use newton::Continuation;

/// Two points are one if they are within 2⁴ times their errors.
const SAME_BITS: i32 = 4;
/// Points whose distances from μ₀ agree to 2² times their errors, as conjugates do, go by Im μ.
const TIE_BITS: i32 = 2;
/// The work of polishing one candidate, in units of n³.
const POLISHING_COST: usize = 100;

type Confirmed<R> = (newton::Polished<R>, Candidate<R>);

/// A complex μ at which two eigenvalues and their eigenvectors coalesce.
///
/// Near it the two are λ = Σ aₖ·(±√(μ − μ*))ᵏ. Its methods cost O(1) unless they say otherwise.
#[derive(Clone, Debug, PartialEq)]
pub struct ExceptionalPoint<R> {
    mu: Complex<R>,
    error: R,
    positions: [usize; 2],
    puiseux: Vec<Complex<R>>,
}

impl<R: Real> ExceptionalPoint<R> {
    /// μ*.
    pub fn mu(&self) -> Complex<R> {
        self.mu.clone()
    }

    /// The estimated absolute error of μ*.
    pub fn error(&self) -> R {
        self.error.clone()
    }

    /// The [positions](crate::Branch::position) of the two branches.
    pub fn positions(&self) -> [usize; 2] {
        self.positions
    }

    /// The double eigenvalue.
    pub fn eigenvalue(&self) -> Complex<R> {
        self.puiseux[0].clone()
    }

    /// The Puiseux coefficients a₀, a₁, …, as many as the Taylor series had.
    pub fn puiseux(&self) -> &[Complex<R>] {
        &self.puiseux
    }

    /// The two eigenvalues at a μ nearby, from the Puiseux series. Costs O(p).
    ///
    /// # Errors
    /// `NonFinite` if μ is not finite, or so far away that the sum is not.
    pub fn eigenvalues_at(&self, mu: impl IntoScalar<Complex<R>>) -> Result<[Complex<R>; 2]> {
        let root = (mu.into_scalar() - &self.mu).sqrt();
        let values = [root.clone(), -root].map(|root| polynomial::value(&self.puiseux, &root));
        if dense::all_finite(&values) {
            Ok(values)
        } else {
            Err(Error::non_finite("μ, or the Puiseux series there,"))
        }
    }
}

impl<L: Scalar, V: Scalar<Real = L::Real>> TaylorExpansion<L, V> {
    /// The exceptional points of pairs of these branches that the series can see, nearest μ₀ first.
    /// `family` must be the one that was expanded.
    ///
    /// Roots of the series of (λᵢ − λⱼ)² are candidates. Newton's method on the matrix problem then
    /// takes each to working precision, or shows it to be spurious or a plain crossing. The point
    /// that limits a branch's radius shows from about order 10; higher orders reveal farther ones.
    /// Points where three or more different eigenvalues meet are not found.
    ///
    /// Costs O(p³) a pair of branches, and a few O(n³) solves for each candidate. A sparse family
    /// takes two factorisations and a few hundred solves with them instead.
    ///
    /// # Errors
    /// `InvalidArgument` below order 4; the family's errors; `SizeMismatch` if it is another one.
    pub fn exceptional_points<T: Scalar<Real = L::Real>>(
        &self,
        family: &dyn Family<T>,
    ) -> Result<Vec<ExceptionalPoint<L::Real>>> {
        if self.order < LEAST_ORDER {
            return Err(Error::invalid(format!(
                "finding exceptional points needs an order of at least {LEAST_ORDER}; 12 or more \
                 is better"
            )));
        }
        let center = self.center.to_complex();
        let candidates = candidates::find(&self.branches);
        let polished = self.polish(family, candidates)?;
        let found: Vec<_> = polished.into_iter().flatten().gather();
        // Several pairs may lead to one point; it belongs to the one that predicted it best.
        let miss = |(point, candidate): &Confirmed<L::Real>| {
            (point.offset.clone() - &candidate.offset).modulus()
        };
        let order = ordering::ascending(&found.iter().map(miss).gather::<Vec<_>>());
        let mut points: Vec<ExceptionalPoint<L::Real>> = Vec::new();
        for (point, candidate) in order.into_iter().map(|k| &found[k]) {
            let mu = center.clone() + &point.offset;
            let error = mu.modulus() * L::Real::epsilon() + &point.error;
            let is_same = |known: &ExceptionalPoint<L::Real>| {
                let uncertainty = (known.error.clone() + &error).mul_pow2(SAME_BITS);
                let spread = uncertainty.sqrt() * point.puiseux[1].modulus();
                (known.mu() - &mu).modulus() <= uncertainty
                    && (known.eigenvalue() - &point.puiseux[0]).modulus() <= spread
            };
            if !points.iter().any(is_same) {
                points.push(ExceptionalPoint {
                    mu,
                    error,
                    positions: candidate.positions,
                    puiseux: point.puiseux.clone(),
                });
            }
        }
        let (distances, uncertainties): (Vec<_>, Vec<_>) = points
            .iter()
            .map(|point| ((point.mu() - &center).modulus(), point.error().mul_pow2(TIE_BITS)))
            .unzip();
        let order = ordering::ascending_with_ties(&distances, &uncertainties, &|i, j| {
            ordering::compare(&points[i].mu.im, &points[j].mu.im)
        });
        ordering::permute(&mut points, &order);
        Ok(points)
    }

    /// What Newton's method makes of each candidate.
    fn polish<T: Scalar<Real = L::Real>>(
        &self,
        family: &dyn Family<T>,
        candidates: Vec<Candidate<L::Real>>,
    ) -> Result<Vec<Option<Confirmed<L::Real>>>> {
        let center = dense::cast(&self.center);
        if let Statement::Nonlinear(form) = Statement::of(family, &center, Memory::DEFAULT)? {
            let form = form.cast();
            form.terms.a.check_held_here("exceptional points")?;
            same_size(|| "the family".into(), self.size, form.size())?;
            let polish = |own| Some((nonlinear::polish(&form, &own, self.order)?, own));
            return Ok(candidates.into_iter().map(polish).gather());
        }
        let first = Problem::series(family, &center, 0)?;
        first.a.check_held_here("exceptional points")?;
        same_size(|| "the family".into(), self.size, first.size())?;
        Ok(if subspace::must_stay_sparse(&first) {
            let polish = |candidate| {
                let point =
                    Continuation::polish_projected(family, &first.center, &candidate, self.order)?;
                Ok(point.map(|point| (point, candidate)))
            };
            candidates.into_iter().map(polish).gather::<Result<_>>()?
        } else {
            let reach =
                dense::largest(candidates.iter().map(|candidate| candidate.offset.modulus()));
            let continuation = Continuation::new(family, &first.center, self.order, &reach)?;
            let heavy = parallel::is_heavy::<Complex<L::Real>>(
                POLISHING_COST.saturating_mul(self.size.saturating_pow(3)),
            );
            parallel::map(candidates, heavy, |candidate| {
                Some((continuation.polish(&candidate, self.order)?, candidate))
            })
        })
    }
}
