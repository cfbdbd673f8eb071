//! A sweep of the small family, sampled for its checks.

use nalgebra::DMatrix;
use num_traits::One;

use crate::Result;
use crate::eigen::space::{self, Coordinates, Space};
use crate::linalg::dense;
use crate::scalar::{Real, Scalar};

/// The least and most points at which a finished sweep is checked.
const CHECKS: [usize; 2] = [5, 24];
/// log₂ of the part of a vector outside those at the checks so far, above which it gets its own.
const NOVELTY: i32 = -10;

/// The chosen branches as the sweep of the small family has them, at points from end to end.
pub(crate) struct Trace<S: Scalar> {
    pub(crate) mus: Vec<Vec<S::Real>>,
    pub(crate) values: Vec<Vec<S>>,
    /// A branch that has no vector has a zero column.
    pub(crate) vectors: Vec<DMatrix<S>>,
    pub(crate) has_branch_points: bool,
}

/// The ends of a trace, and then always the point whose vectors lie farthest outside the span of
/// those at the points so far; ascending.
pub(super) fn novel_points<S: Scalar>(trace: &Trace<S>) -> Result<Vec<usize>> {
    let (count, (size, branches)) = (trace.mus.len(), trace.vectors[0].shape());
    let coordinates: &dyn Space<S> = &Coordinates(size);
    let mut rest = coordinates.zeros(0);
    trace.vectors.iter().for_each(|vectors| space::append(&mut rest, vectors));
    coordinates.normalize(&mut rest);
    let limit = S::Real::one().mul_pow2(NOVELTY);
    // Branches that have no vectors show no novelty, so some points are fixed.
    let mut fixed = (0..CHECKS[0]).map(|k| k * (count - 1) / (CHECKS[0] - 1));
    let mut points = Vec::new();
    while points.len() < CHECKS[1] {
        let lengths = coordinates.norms(&rest);
        let novel = Some(dense::argmax(lengths.iter())).filter(|&j| lengths[j] > limit);
        let Some(k) = fixed.next().or(novel.map(|j| j / branches)) else { break };
        let (own, mut span) =
            (dense::select(&rest, k * branches..(k + 1) * branches), coordinates.zeros(0));
        coordinates.include(&mut span, own, &limit.clone().mul_pow2(-2))?;
        coordinates.deflate(&span, &mut rest);
        points.push(k);
    }
    points.sort_unstable();
    points.dedup();
    Ok(points)
}
