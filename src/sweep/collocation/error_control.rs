//! Keeps the tolerance: what it is relative to, whether a subinterval meets it, and what to say if not.

use num_traits::Zero;

use super::attempt::Attempt;
use super::resolved::Resolved;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::Interval;
use crate::sweep::blocks::fit::BlockFit;
use crate::sweep::blocks::tracks::Tracks;
use crate::{Error, Result};

/// So many gaps this many bits short of the interval are noise in the family, and not its jumps.
const NOISY_GAPS: usize = 8;
/// A block within this many bits of its noise is as good as the precision allows.
const ROUNDING_BITS: i32 = 4;
/// The tolerance that a refusal names is this many bits above the error, as other nodes round
/// differently.
const REMEDY_BITS: i32 = 2;
/// An eigenvalue is zero to rounding only if its error is within this many bits of its noise.
const ZERO_BITS: i32 = 10;

/// A member of a block may err by this many bits more than a direct solve, for the margins.
const BLOCK_LOSS_BITS: i32 = 7;
/// An eigenvalue is clear of a meeting if the others are this many bits beyond its error.
const APART_BITS: i32 = 10;
/// It is clear of a branch point, whose labels survive a split, once they are 2⁻⁶ of the scale away.
const BESIDE_BITS: i32 = 6;
/// Splits after which a block is kept even if it loses more. A Hermitian one has no meeting to close in
/// on, only members that are too large, so it may go on through several decades of μ.
const MAX_SPLITS_FOR_ACCURACY: [usize; 2] = [8, 32];

pub(super) struct ErrorControl<R> {
    /// Zero at a fixed degree.
    pub(super) relative: R,
    /// The largest chosen eigenvalue so far.
    scale: R,
    /// A subinterval that missed the tolerance: its right end, and the scale that it must be fitted for.
    retry: Option<(R, R)>,
    /// The subintervals around this one that were split for accuracy: their right ends and ordinary errors.
    /// A part that closes in on a meeting has no ordinary point left to be judged by.
    split: Vec<(R, R)>,
    /// The largest error away from branch points, and the largest noise.
    error: R,
    noise: R,
}

/// On the branches of a converged subinterval.
pub(crate) enum Verdict {
    Keep,
    /// The scale was misjudged, or more than two branches meet and magnify a block's error.
    Tighten,
    /// A block's basis is ill conditioned on part of the subinterval.
    Split,
}

impl<R: Real> ErrorControl<R> {
    pub(crate) fn new(relative: R, scale: R) -> Self {
        let [error, noise] = [(); 2].map(|()| R::zero());
        Self { relative, scale, retry: None, split: Vec::new(), error, noise }
    }

    /// To the subinterval that starts at μ.
    pub(super) fn advance(&mut self, mu: &R) {
        self.retry = self.retry.take().filter(|(end, _)| mu < end);
        self.split.retain(|(end, _)| mu < end);
    }

    /// Whether the subinterval is being fitted again, with its blocks to rounding.
    pub(super) fn is_strict(&self) -> bool {
        self.retry.is_some()
    }

    /// What the tolerance is relative to on a subinterval, as far as its tracks show.
    pub(super) fn scale_for<S: Scalar<Real = R>>(&self, tracks: &Tracks<S>, chosen: &[usize]) -> R {
        let sizes = chosen
            .iter()
            .flat_map(|&t| (0..tracks.nodes.len()).map(move |k| tracks.value(t, k).modulus()));
        self.retry
            .as_ref()
            .map_or_else(|| dense::largest(sizes), |(_, scale)| scale.clone())
            .max(self.scale.clone())
    }

    /// A subinterval that is kept enters the account, unless it `is_beside` a branch point at an end.
    pub(crate) fn judge<S: Scalar<Real = R>>(
        &mut self,
        attempt: &Attempt<'_, S>,
        resolved: &Resolved<S>,
        has_labels: bool,
        is_beside: bool,
    ) -> Result<Verdict> {
        if self.relative.is_zero() {
            return Ok(Verdict::Keep);
        }
        let scale = self.scale.clone().max(largest_value(attempt, resolved)?);
        let tolerance = scale.clone() * &self.relative;
        let missed: Vec<_> = (0..resolved.count())
            .filter(|&branch| resolved.piecewise.largest_error(branch) > tolerance)
            .gather();
        let errors = (0..resolved.count()).map(|branch| ordinary_error(attempt, resolved, branch));
        let error = dense::largest(errors.gather::<Result<Vec<_>>>()?);
        let error = self.split.iter().map(|(_, error)| error.clone()).fold(error, Real::min);
        if !missed.is_empty() {
            let misjudged =
                !scale.is_zero() && scale < attempt.demands.scale.clone() * R::ratio(63, 64);
            if !self.is_strict() && (misjudged || is_loose(attempt)) {
                self.retry = Some((attempt.interval.to.clone(), scale));
                return Ok(Verdict::Tighten);
            }
            let may_split = attempt.blocks.iter().any(|block| {
                block.members.len() > 1
                    && !block.never_parts
                    && attempt.demands.room.splits
                        < MAX_SPLITS_FOR_ACCURACY[usize::from(!block.is_delicate)]
            });
            for &branch in missed.iter().filter(|_| may_split) {
                if !has_labels || loses_accuracy(attempt, resolved, branch, &tolerance)? {
                    self.split.push((attempt.interval.to.clone(), error));
                    return Ok(Verdict::Split);
                }
            }
        }
        if !is_beside {
            self.error = self.error.clone().max(error);
        }
        self.noise = attempt
            .blocks
            .iter()
            .map(|block| block.noise.clone())
            .fold(self.noise.clone(), Real::max);
        // A branch that is zero throughout has no rounding of its own to be judged by.
        let neighbours =
            attempt.chosen.iter().map(|&t| attempt.tracks.separation(t, 0)).filter(Real::is_finite);
        self.noise = self.noise.clone().max(dense::largest(neighbours) * R::epsilon());
        self.scale = scale;
        Ok(Verdict::Keep)
    }

    /// Gaps that crowd together are noise of the family's own. Returns the tolerance that it allows.
    pub(super) fn noise_level<S: Scalar<Real = R>>(
        &self,
        gaps: &[R],
        attempt: &Attempt<'_, S>,
        whole: &Interval<R>,
    ) -> Option<R> {
        let last = gaps.last_chunk::<NOISY_GAPS>()?;
        ((last[NOISY_GAPS - 1].clone() - &last[0]).mul_pow2(NOISY_GAPS as i32) < whole.half_width())
            .then(|| {
                let error = dense::largest(attempt.blocks.iter().map(BlockFit::error));
                (error.mul_pow2(REMEDY_BITS) / &attempt.demands.scale)
                    .max(self.relative.clone().mul_pow2(1))
            })
    }

    /// At the end, when the scale is known.
    pub(crate) fn check(&self) -> Result<()> {
        let margin = self.error.clone().mul_pow2(REMEDY_BITS);
        let is_zero = self.scale <= margin && self.error <= self.noise.clone().mul_pow2(ZERO_BITS);
        if is_zero || self.error <= self.scale.clone() * &self.relative {
            return Ok(());
        }
        // Branches without a correct digit meet no tolerance below 1.
        Err(self.out_of_reach(
            &(margin / self.scale.clone().max(self.error.clone().mul_pow2(-ZERO_BITS))),
        ))
    }

    pub(super) fn out_of_reach(&self, attainable: &R) -> Error {
        Error::ToleranceTooSmall {
            requested: brief(&self.relative),
            attainable: attainable.to_scientific(1),
        }
    }
}

/// Whether a block that may hold a branch point was fitted short of rounding.
fn is_loose<S: Scalar>(attempt: &Attempt<'_, S>) -> bool {
    attempt.blocks.iter().filter(|block| block.is_delicate).any(|block| {
        attempt.demands.goal(block).max(block.decay.error.clone())
            > block.noise.clone().mul_pow2(ROUNDING_BITS)
    })
}

/// Whether the subinterval's branch points come from matrices that are less exact than its solves.
pub(super) fn has_rough_points<S: Scalar>(
    attempt: &Attempt<'_, S>,
    resolved: &Resolved<S>,
) -> bool {
    let noise = dense::largest(attempt.blocks.iter().map(|block| block.noise.clone()));
    let limit = noise.mul_pow2(ROUNDING_BITS);
    is_loose(attempt) || resolved.piecewise.families.iter().any(|family| family.error > limit)
}

/// Whether a branch misses the tolerance where direct solves are far more accurate: in fact at some
/// node, or by its estimate at most. An estimate beside a meeting does not count, since no split removes
/// that, and the labels need a subinterval that reaches well past it.
fn loses_accuracy<S: Scalar>(
    attempt: &Attempt<'_, S>,
    resolved: &Resolved<S>,
    branch: usize,
    tolerance: &S::Real,
) -> Result<bool> {
    let mut doubtful = 0;
    for (k, node) in attempt.tracks.nodes.iter().enumerate() {
        let mu = attempt.mu(k);
        let error = resolved.piecewise.error_at(branch, &mu);
        if error <= *tolerance {
            continue;
        }
        let value = resolved.piecewise.value(branch, &mu)?;
        let slot = node.nearest(&value);
        let distance = |other: usize| (value.clone() - &node.values[other]).modulus();
        if distance(slot) > node.error(slot).mul_pow2(ROUNDING_BITS) + tolerance {
            return Ok(true);
        }
        let mut clearance = error.clone().mul_pow2(APART_BITS);
        if !resolved.piecewise.branch_points.is_empty() {
            clearance = clearance.min(attempt.demands.scale.clone().mul_pow2(-BESIDE_BITS));
        }
        let is_clear =
            (0..node.values.len()).all(|other| other == slot || distance(other) > clearance);
        doubtful += usize::from(is_clear && error > node.error(slot).mul_pow2(BLOCK_LOSS_BITS));
    }
    Ok(2 * doubtful > attempt.tracks.nodes.len())
}

/// A size that the resolved branches surely reach at the nodes. A track in a block may have strayed
/// to another branch, so it counts only if all are chosen.
fn largest_value<S: Scalar>(attempt: &Attempt<'_, S>, resolved: &Resolved<S>) -> Result<S::Real> {
    let (tracks, mut largest) = (&attempt.tracks, S::Real::zero());
    for (k, j) in (0..tracks.nodes.len()).flat_map(|k| (0..resolved.count()).map(move |j| (k, j))) {
        largest = largest.max(if resolved.count() == tracks.count() {
            tracks.value(j, k).modulus() - tracks.error(j, k)
        } else {
            let mu = attempt.mu(k);
            resolved.piecewise.value(j, &mu)?.modulus() - resolved.piecewise.error_at(j, &mu)
        });
    }
    Ok(largest)
}

/// A branch's error away from branch points, near which rounding sets it whatever the tolerance. The
/// estimate for a member of a block multiplies worst cases, so a direct solve may overrule it.
fn ordinary_error<S: Scalar>(
    attempt: &Attempt<'_, S>,
    resolved: &Resolved<S>,
    branch: usize,
) -> Result<S::Real> {
    let mut least = resolved.piecewise.largest_error(branch);
    if least <= attempt.demands.tolerance || attempt.blocks.iter().all(|block| !block.is_delicate) {
        return Ok(least);
    }
    for (mu, node) in &attempt.probes {
        let value = resolved.piecewise.value(branch, mu)?;
        let slot = node.nearest(&value);
        let is_repeated = node.cluster(slot).is_none_or(|cluster| cluster.single_root);
        let rounding = if is_repeated { node.noise[slot].clone() } else { node.error(slot) };
        let seen = (value - &node.values[slot]).modulus().mul_pow2(1) + rounding;
        least = least.min(seen).min(resolved.piecewise.error_at(branch, mu));
    }
    Ok(least)
}
