//! Locates poles and branch points on the family itself, by solving it near them.

use super::attempt::Attempt;
use super::sampler::Sampler;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::ordering;
use crate::result::curves::branch_point::{self, BranchPoint};
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::Interval;
use crate::{Error, Result};

/// Polishing moves a branch point by less than its subinterval, by this many bits.
const POLISH_BITS: i32 = 4;
/// A track that rises this many bits above its median may have a pole.
const SPIKE_BITS: i32 = 2;
/// Solves within which the lower side of a pole's bracket must double.
const PATIENCE: usize = 10;
/// A bracket within this many bits of the spacing of the numbers has found its pole.
const POLE_BITS: i32 = 8;

/// Fails if a chosen track has left for infinity at a node.
pub(super) fn check_finite<S: Scalar>(attempt: &Attempt<'_, S>) -> Result<()> {
    let tracks = &attempt.tracks;
    let is_infinite =
        |&k: &usize| attempt.chosen.iter().any(|&t| tracks.slot(t, k) >= tracks.nodes[k].finite);
    (0..tracks.nodes.len()).find(is_infinite).map_or(Ok(()), |k| Err(pole(&attempt.mu(k))))
}

/// Fails if the chosen track with the highest spike grows without bound inside it.
pub(super) fn check_bounded<S: Scalar>(
    sampler: &mut Sampler<'_, '_, '_, S>,
    attempt: &Attempt<'_, S>,
    whole: &Interval<S::Real>,
) -> Result<()> {
    let tracks = &attempt.tracks;
    // Rounding can make spikes too.
    let size = |t: usize, k: usize| {
        tracks.value(t, k).modulus().max(tracks.error(t, k).mul_pow2(POLE_BITS))
    };
    let sizes = |t: usize| (0..tracks.nodes.len()).map(|k| size(t, k)).gather::<Vec<_>>();
    let excess = |&t: &usize| {
        let sorted = ordering::sorted(sizes(t));
        sorted[sorted.len() - 1].clone() - sorted[sorted.len() / 2].clone().mul_pow2(SPIKE_BITS)
    };
    let highest = attempt.chosen.get(dense::argmax(attempt.chosen.iter().map(excess)));
    let Some(&track) = highest.filter(|&t| excess(t) > Real::from_int(0)) else { return Ok(()) };
    let sizes = sizes(track);
    let top = dense::argmax(sizes.iter().cloned());
    let [left, mut peak, right] = [top.saturating_sub(1), top, (top + 1).min(sizes.len() - 1)]
        .map(|k| (attempt.mu(k), sizes[k].clone()));
    let (mut sides, mut vector) = ([left, right], tracks.vector(track, top).to_vec());
    let resolution = attempt.interval.resolution().max(whole.half_width() * S::Real::epsilon());
    let (mut level, mut waited) = (<S::Real as Real>::from_int(0), 0);
    // The bracket shrinks by a quarter or more with each solve.
    while sides[1].0.clone() - &sides[0].0 > resolution.clone().mul_pow2(POLE_BITS) {
        let lower = sides[0].1.clone().min(sides[1].1.clone());
        waited += 1;
        if lower >= level.clone().mul_pow2(1) {
            (level, waited) = (lower.clone(), 0);
        }
        if waited == PATIENCE || lower >= peak.1.clone() * S::Real::ratio(7, 8) {
            return Ok(());
        }
        let wider = usize::from(sides[1].0.clone() - &peak.0 > peak.0.clone() - &sides[0].0);
        let mu = (sides[wider].0.clone() + &peak.0).mul_pow2(-1);
        let node = sampler.solve(std::slice::from_ref(&mu))?.swap_remove(0);
        if node.finite < node.values.len() {
            return Err(pole(&mu));
        }
        let slot = dense::argmax((0..node.finite).map(|j| {
            S::inner(node.duals().col(j), &vector).abs1() * dense::norm(node.vectors.col(j))
        }));
        let found = (mu, node.values[slot].modulus());
        if found.1 > peak.1 && found.1 > node.error(slot) {
            sides[1 - wider] = std::mem::replace(&mut peak, found);
            vector = node.vectors.col(slot).to_vec();
        } else {
            sides[wider] = found;
        }
    }
    // A bracket that was too narrow from the start has shown no growth, and may hold a jump.
    if level
        > sizes[top.saturating_sub(1)]
            .clone()
            .min(sizes[(top + 1).min(sizes.len() - 1)].clone())
            .mul_pow2(POLE_BITS / 2)
    {
        Err(pole(&peak.0))
    } else {
        Ok(())
    }
}

/// Rounding blurs a double pole to half the digits, so no more are named.
fn pole<R: Real>(mu: &R) -> Error {
    let digits = (f64::from(R::PRECISION) * std::f64::consts::LOG10_2 / 2.0).ceil() as usize;
    Error::Pole { mu: brief(&R::parse(&mu.to_scientific(digits)).unwrap_or_else(|_| mu.clone())) }
}

/// Takes a branch point from the accuracy of a block's series to working precision.
pub(super) fn polish<S: Scalar>(
    sampler: &mut Sampler<'_, '_, '_, S>,
    point: &mut BranchPoint<S::Real>,
    subinterval: &Interval<S::Real>,
) -> Result<()> {
    let mut sample = |mu: S::Real, point: &BranchPoint<S::Real>| {
        let node = sampler.solve(std::slice::from_ref(&mu))?.swap_remove(0);
        let slots = ordering::nearest(&node.values, &node.noise, &point.eigenvalue, point.size);
        Ok((mu, slots.into_iter().map(|slot| node.values[slot].to_complex()).gather::<Vec<_>>()))
    };
    let reach = subinterval.half_width() * S::Real::epsilon().sqrt();
    let beside =
        if point.mu < subinterval.point(&Real::from_int(0)) { reach } else { -reach } + &point.mu;
    let mut samples = [sample(beside, point)?, sample(point.mu(), point)?];
    let mut last_step = subinterval.half_width().mul_pow2(-POLISH_BITS);
    // Steps shrink faster than geometrically until they are rounding.
    for _ in 0..S::Real::PRECISION {
        let (mu, eigenvalue) = branch_point::secant(&samples, point.order, subinterval);
        let step = (mu.clone() - &point.mu).abs();
        if step.clone().mul_pow2(1) > last_step {
            break;
        }
        (point.mu, point.eigenvalue, last_step) = (mu, eigenvalue, step);
        if last_step <= subinterval.resolution() {
            break;
        }
        samples.swap(0, 1);
        samples[1] = sample(point.mu(), point)?;
    }
    Ok(())
}
