//! What a sweep is asked to do.

use super::monitor::Monitor;
use crate::check::Asked;
use crate::problem::scales::Scales;
use nalgebra::DMatrix;

use crate::gather::Gather;
use crate::limits;
use crate::linalg::dense;
use crate::problem::Selection;
use crate::result::review::sweep::Aim;
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::Interval;
use crate::{Error, Result};

/// log₂ of the factor from the error to the tolerance that a refusal names, since another basis
/// rounds differently and the small sweep gets only half.
const REMEDY: i32 = 3;
/// A sweep that its check has failed is repeated at a tolerance that is 2⁸ tighter than it missed by.
const TIGHTER_BITS: i32 = 8;

/// How the coefficients of a Chebyshev expansion are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Solves at the nodes, matches the branches and interpolates: O(p·n³) at degree p.
    #[default]
    Collocation,
    /// Newton's method on the projected equations, after Mach and Freitag: O(p·n³) a step for each
    /// branch. Dense families only.
    Galerkin,
}

#[derive(Clone, Debug)]
pub(crate) enum Goal<R> {
    Degree(usize),
    /// Relative to the largest chosen eigenvalue. The sweep fails if it cannot meet it.
    Tolerance(R),
    /// Likewise, but the sweep settles for what rounding allows.
    Best(R),
}

impl<R: Real> Goal<R> {
    pub(crate) fn validate(&self) -> Result<()> {
        let least = R::epsilon().mul_pow2(4);
        match self {
            Self::Degree(0) => return Err(Error::invalid("the degree must be at least 1")),
            Self::Degree(degree) => limits::check("the degree", *degree, limits::DEGREE)?,
            Self::Tolerance(tolerance) if !tolerance.is_finite() => {
                return Err(Error::non_finite("the tolerance"));
            }
            Self::Tolerance(tolerance) if *tolerance < least => {
                return Err(Error::ToleranceTooSmall {
                    requested: brief(tolerance),
                    attainable: least.mul_pow2(2).to_scientific(2),
                });
            }
            Self::Tolerance(_) | Self::Best(_) => {}
        }
        Ok(())
    }

    /// Fails if the `error` of eigenvalues as large as `scale` breaks the promise.
    pub(crate) fn check(&self, error: &R, scale: &R) -> Result<()> {
        let margin = error.clone().mul_pow2(REMEDY);
        match self {
            // Branches that are zero to rounding are no failure.
            Self::Tolerance(tolerance) if *scale > margin && *error > scale.clone() * tolerance => {
                Err(too_small(tolerance, error, scale))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn asked<'s>(&self, selection: &'s Selection<R>) -> Asked<'s, R> {
        Asked { selection, tolerance: (!matches!(self, Self::Degree(_))).then(|| self.tolerance()) }
    }

    /// `sweep` gives a result, with the error that the check has measured in it and the size of its
    /// eigenvalues. If that misses the tolerance, it gets a second try.
    pub(super) fn pursue<O>(&self, sweep: &mut Checked<'_, R, O>) -> Result<O> {
        let (mut result, [mut error, mut scale]) = sweep(self)?;
        let (Self::Tolerance(tolerance) | Self::Best(tolerance)) = self else { return Ok(result) };
        let least = R::epsilon().mul_pow2(4);
        if error > scale.clone() * tolerance && *tolerance > least {
            let tighter = (scale.clone() / &error * tolerance * tolerance).mul_pow2(-TIGHTER_BITS);
            match sweep(&Self::Best(tighter.max(least))) {
                Ok((second, [own, size])) if own < error => {
                    (result, error, scale) = (second, own, size)
                }
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                _ => {}
            }
        }
        match self {
            Self::Tolerance(_) if error > scale.clone() * tolerance => {
                Err(too_small(tolerance, &error, &scale))
            }
            _ => Ok(result),
        }
    }

    /// At a fixed degree, the one that local models are built to.
    pub(super) fn tolerance(&self) -> R {
        match self {
            Self::Degree(_) => Self::default_tolerance(),
            Self::Tolerance(own) | Self::Best(own) => own.clone(),
        }
    }

    pub(super) fn aim(&self) -> Aim {
        match self {
            Self::Degree(_) => Aim::Degree,
            Self::Tolerance(_) => Aim::Tolerance,
            Self::Best(_) => Aim::Best,
        }
    }

    /// Three quarters of the type's digits.
    pub(crate) fn default_tolerance() -> R {
        R::one().mul_pow2(-(3 * R::PRECISION as i32 / 4) + 1)
    }
}

type Checked<'c, R, O> = dyn FnMut(&Goal<R>) -> Result<(O, [R; 2])> + 'c;

fn too_small<R: Real>(tolerance: &R, error: &R, scale: &R) -> Error {
    let attainable = (error.clone().mul_pow2(REMEDY) / scale).to_scientific(1);
    Error::ToleranceTooSmall { requested: brief(tolerance), attainable }
}

pub(super) struct Plan<'a, R> {
    pub(super) scales: &'a Scales<R>,
    pub(super) monitor: Option<&'a Monitor<'a, R>>,
    /// The size of the eigenvalues that are swept beside these.
    pub(super) scale: R,
    pub(crate) interval: Interval<R>,
    pub(crate) goal: &'a Goal<R>,
    pub(super) selection: &'a Selection<R>,
    pub(crate) vectors: bool,
    pub(super) method: Method,
    /// The shares of the whole work that are done at its start and at its end.
    pub(super) shares: [f64; 2],
}

impl<R: Real> Plan<'_, R> {
    /// The share of the whole work that is done at μ.
    pub(super) fn share(&self, mu: &R) -> f64 {
        let own = (self.interval.coordinate(mu).to_f64() + 1.0) / 2.0;
        self.shares[0] + own * (self.shares[1] - self.shares[0])
    }
}

/// The chosen branches at the breakpoint of two subintervals.
#[derive(Clone)]
pub(super) struct Breakpoint<S> {
    pub(crate) values: Vec<S>,
    pub(crate) vectors: DMatrix<S>,
}

impl<S: Scalar> Breakpoint<S> {
    pub(crate) fn select(&self, branches: &[usize]) -> Self {
        let values = branches.iter().map(|&j| self.values[j].clone()).gather();
        Self { values, vectors: dense::select(&self.vectors, branches.iter().copied()) }
    }
}
