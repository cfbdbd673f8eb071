//! Branches that truly cross very near μ₀.
//!
//! Rounding opens such a crossing into an avoided one, and at distance d the plain recurrence then
//! errs by ε²/dᵏ at order k. The group's small matrix has no such trouble. Where it is a multiple
//! of I at some t*, to within noise, the factor t − t* is divided out and the rest splits cleanly.

use nalgebra::DMatrix;

use super::coefficients::{BranchCoefficients, Want};
use super::group::{Effective, GroupSeries};
use super::split::{self, Split, Splitter};
use crate::Result;
use crate::eigen::Solution;
use crate::gather::Gather;
use crate::linalg::dense::{self, log2};
use crate::linalg::{cluster, ordering};
use crate::problem::Kind;
use crate::scalar::{Real, Scalar};

/// log₂ of the largest distance to a crossing, relative to the scale of μ, that counts as near.
const NEAR: f64 = -6.0;
/// A coupling up to 2² times the uncertainty may be rounding.
const COUPLING_BITS: f64 = 2.0;
/// The series at the crossing is taken to converge 2² times slower than the scale of μ suggests.
const RADIUS_BITS: f64 = 2.0;
/// Orders that dividing out the crossing and splitting the rest may consume.
const SPARE_ORDERS: usize = 3;
/// Branches are worth a full look if a few orders bring them 2¹² times closer than they are at μ₀.
const APPROACH_BITS: i32 = 12;
/// A coupling c shifts the two by up to 2² times c²/gap, with room for a non-normal pair.
const REMAINDER_BITS: i32 = 2;

/// Clusters that seem to cross together, and the further orders it takes to find where.
pub(super) struct Suspects {
    pub(super) clusters: Vec<usize>,
    pub(super) extra_orders: usize,
}

/// Looks through branches, given as their cluster and at least two coefficients.
pub(super) fn suspects<S: Scalar>(
    branches: &[(usize, &[S])],
    solution: &Solution<S>,
    order: usize,
) -> Vec<Suspects> {
    let steepest = dense::largest(branches.iter().map(|(_, values)| values[1].abs1()));
    let bits = f64::from(S::Real::PRECISION);
    let scale = solution.norm.clone() / steepest;
    let reach = dense::exp2::<S::Real>(NEAR.min(-bits / order as f64)) * &scale;
    let distance = |i: usize, j: usize| {
        let apart = |k: usize| (branches[i].1[k].clone() - &branches[j].1[k]).abs1();
        let (gap, slope) = (apart(0), apart(1));
        if branches[i].0 == branches[j].0 || gap >= slope.clone() * &reach {
            return None;
        }
        // A coupling c adds about c²/(gap·distanceᵏ) at order k. If the last order shows more than
        // rounding can explain, the crossing is truly avoided, or else does no harm.
        let distance = gap.clone() / &slope;
        let coupling = |&(c, values): &(usize, &[S])| {
            let k = values.iter().take_while(|value| value.finite()).count().max(1) - 1;
            (log2(&values[k].abs1()) + k as f64 * log2(&distance) + log2(&gap)) / 2.0
                - log2(&solution.clusters[c].uncertainty)
        };
        (coupling(&branches[i]).min(coupling(&branches[j])) < COUPLING_BITS).then_some(distance)
    };
    if !reach.is_finite() {
        return Vec::new();
    }
    let links: Vec<_> = ordering::pairs(branches.len())
        .filter_map(|(i, j)| Some((branches[i].0, branches[j].0, distance(i, j)?)))
        .gather();
    let Some(count) = links.iter().map(|link| link.0.max(link.1) + 1).max() else {
        return Vec::new();
    };
    let sets = ordering::components(count, links.iter().map(|link| (link.0, link.1)));
    let describe = |clusters: Vec<usize>| {
        let farthest = dense::largest(
            links.iter().filter(|link| clusters.contains(&link.0)).map(|link| link.2.clone()),
        );
        Suspects {
            clusters,
            extra_orders: (bits / (-log2(&(farthest / &scale)) - RADIUS_BITS)).ceil() as usize
                + SPARE_ORDERS,
        }
    };
    sets.into_iter().filter(|set| set.len() > 1).map(describe).gather()
}

/// M(t) = mean(t)·I + (t − `point`)·`quotient`(t) + a remainder of size `remainder`.
struct Factored<S: Scalar> {
    mean: Vec<S>,
    point: S,
    quotient: Effective<S>,
    remainder: S::Real,
    /// The largest remainder that noise explains.
    allowed: S::Real,
}

fn factor<S: Scalar>(series: &Effective<S>, hermitian: bool) -> Factored<S> {
    let mut series = series.tail(0);
    let mean = series.take_mean();
    let divide = |matrices: &[DMatrix<S>], t: &S| {
        let mut partial = matrices.to_vec();
        dense::divide_by_linear(&mut partial, t);
        (partial.remove(0), partial)
    };
    // Gauss–Newton steps for the t at which the traceless part is least.
    let mut point = S::zero();
    for _ in 0..S::Real::PRECISION.ilog2() + 2 {
        let (value, quotient) = divide(&series.matrices, &point);
        let (mut slope, _) = divide(&quotient, &point);
        let length = dense::normalize(slope.as_mut_slice());
        let step = S::inner(slope.as_slice(), value.as_slice()).over(&S::from_real(length));
        point -= if hermitian { S::from_real(step.real()) } else { step };
    }
    let (value, matrices) = divide(&series.matrices, &point);
    let mut noise = series.noise;
    for k in (1..noise.len()).rev() {
        let carried = noise[k].clone() * point.modulus();
        noise[k - 1] += carried;
    }
    let allowed = cluster::margin::<S::Real>(value.nrows()) * noise.remove(0);
    Factored {
        mean,
        point,
        quotient: Effective { matrices, noise },
        remainder: dense::norm(value.as_slice()),
        allowed,
    }
}

/// A cheap first look, from a few orders: whether the branches come far closer than they are at μ₀.
pub(super) fn is_plausible<S: Scalar>(group: &GroupSeries<S>, hermitian: bool) -> bool {
    let found = factor(&group.effective, hermitian);
    found.remainder <= found.allowed
        || found.remainder.mul_pow2(APPROACH_BITS)
            <= dense::norm(found.quotient.matrices[0].as_slice()) * found.point.modulus()
}

/// The group's branches in branch order, if they do cross.
pub(super) fn resolve<S: Scalar>(
    group: &GroupSeries<S>,
    kind: Kind<S>,
    want: Want,
) -> Result<Option<Vec<BranchCoefficients<S>>>> {
    let Factored { mean, point, quotient, remainder, allowed } =
        factor(&group.effective, kind.hermitian);
    if remainder > allowed || !remainder.is_finite() {
        return Ok(None);
    }
    // The remainder may be a true coupling, so its effect at each order counts as error.
    let mut effect = remainder.clone().mul_pow2(REMAINDER_BITS)
        / dense::norm(quotient.matrices[0].as_slice())
        * &remainder;
    let mut at_next_order = |_| {
        effect /= point.modulus();
        effect.clone()
    };
    let effects: Vec<_> = (0..=want.order).filter(|_| want.errors).map(&mut at_next_order).gather();
    let splitter = Splitter::new(kind, want, quotient.size());
    let Some(Split::Branches(mut branches)) = splitter.diagonalize(quotient)? else {
        return Ok(None);
    };
    group.lift(&mut branches);
    for branch in &mut branches {
        let mut offsets = vec![S::zero(); want.order + 1];
        dense::add(&mut offsets[1..], &branch.values);
        S::add_scaled(&mut offsets, &-point.clone(), &branch.values);
        branch.values = offsets;
        branch.noise = group.effective.noise[0].clone();
        branch.neglected.insert(0, remainder.clone());
        branch.repeatable.insert(0, Real::from_int(0));
        split::add_mean(branch, &mean[..=want.order], 0);
        dense::add(&mut branch.repeatable, &effects);
    }
    let firsts: Vec<_> = branches.iter().map(|branch| branch.values[0].clone()).gather();
    let order =
        ordering::branch_order(&firsts, &vec![group.effective.noise[0].clone(); firsts.len()]);
    let mut branches: Vec<_> = branches.into_iter().map(Some).gather();
    Ok(order.into_iter().map(|k| branches[k].take()).gather())
}
