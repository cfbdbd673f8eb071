//! What a sweep is asked to do.

use nalgebra::DMatrix;

use crate::kernel::dense;
use crate::problem::Selection;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;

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

/// How Newton's method fared on one branch under [`Method::Galerkin`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum GalerkinOutcome {
    /// It converged from the block-triangular start.
    Converged,
    /// It diverged from there, or reached another branch, and converged from collocation.
    Restarted,
    /// It failed from both starts or the branch is no polynomial, so it is the collocated one.
    KeptCollocation,
}

#[derive(Clone, Debug)]
pub(super) enum Goal<R> {
    Degree(usize),
    /// Relative to the largest chosen eigenvalue. The sweep fails if it cannot meet it.
    Tolerance(R),
    /// Likewise, but the sweep settles for what rounding allows.
    Best(R),
}

impl<R: Real> Goal<R> {
    /// Three quarters of the type's digits.
    pub(super) fn default_tolerance() -> R {
        R::one().mul_pow2(-(3 * R::PRECISION as i32 / 4) + 1)
    }
}

pub(super) struct Plan<'a, R> {
    pub(super) interval: Interval<R>,
    pub(super) goal: &'a Goal<R>,
    pub(super) selection: &'a Selection<R>,
    pub(super) vectors: bool,
    pub(super) method: Method,
}

/// The chosen branches at the joint of two pieces.
#[derive(Clone)]
pub(super) struct Joint<S> {
    pub(super) values: Vec<S>,
    pub(super) vectors: DMatrix<S>,
}

impl<S: Scalar> Joint<S> {
    pub(super) fn select(&self, branches: &[usize]) -> Self {
        let values = branches.iter().map(|&j| self.values[j].clone()).collect();
        Self { values, vectors: dense::select(&self.vectors, branches.iter().copied()) }
    }
}
