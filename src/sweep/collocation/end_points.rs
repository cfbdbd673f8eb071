//! A branch point of high order at an end of the range, as where a root locus starts behind a delay.
//!
//! No block can hold it: at order k, rounding moves the eigenvalues by ε^(1/k). But the branches are
//! smooth in the logarithm of the distance, so the range is graded towards the point, down to a sliver.

use std::sync::Arc;

use super::attempt::Ends;
use super::sampler::Sampler;
use crate::Result;
use crate::eigen::node::Node;
use crate::gather::Gather;
use crate::linalg::{assignment, dense};
use crate::result::branch::Curves;
use crate::result::curves::branch_point::BranchPoint;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::result::curves::piecewise::{Subinterval, Values, Vectors};
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;

/// The highest order that a block resolves in reasonable time.
const BLOCK_ORDER: usize = 13;
/// Each part is 2³ shorter than the one before, which a degree below 64 resolves.
const GRADING_BITS: i32 = 3;
/// The sliver is at least 2⁸ spacings of the numbers wide. It ends where rounding leaves the eigenvalues a
/// quarter of their digits.
const SLIVER_BITS: i32 = 8;
/// Branches that part faster than a root of this order are for a block to hold.
const LEAST_ORDER: i32 = 4;

pub(super) struct EndPoint<S: Scalar> {
    is_right: bool,
    /// Where the sliver meets the rest of the range.
    edge: S::Real,
    node: Arc<Node<S>>,
    /// The index of the eigenvalues that meet among the node's clusters.
    cluster: usize,
}

/// Those of `whole`. If there are none, the solves at its ends are left in `ends`.
pub(super) fn find<S: Scalar>(
    sampler: &mut Sampler<'_, '_, '_, S>,
    whole: &Interval<S::Real>,
    ends: &mut Ends<S>,
) -> Result<Vec<EndPoint<S>>> {
    if sampler.kind.hermitian || sampler.size <= BLOCK_ORDER {
        return Ok(Vec::new());
    }
    sampler.check_memory(2)?;
    let (mus, mut found) = ([whole.from.clone(), whole.to.clone()], Vec::new());
    for (k, node) in sampler.solve(&mus)?.into_iter().map(Arc::new).enumerate() {
        if node.finite == sampler.size {
            ends.keep(mus[k].clone(), node.clone());
        }
        let is_high = |own: &usize| {
            node.repeated[*own].defective && node.repeated[*own].slots.len() > BLOCK_ORDER
        };
        let Some(cluster) = (0..node.repeated.len()).find(is_high) else { continue };
        let inwards = |distance: S::Real| if k == 0 { distance } else { -distance } + &mus[k];
        let least =
            (mus[k].abs().max(whole.half_width()) * S::Real::epsilon()).mul_pow2(SLIVER_BITS);
        let center = &node.values[node.repeated[cluster].slots.start + BLOCK_ORDER / 2];
        // The distance of the nearest eigenvalue from the point's, if it is well known.
        let mut radius = |distance: &S::Real| -> Result<_> {
            let own = sampler.solve(&[inwards(distance.clone())])?.swap_remove(0);
            let slot = own.nearest(center);
            let radius = (own.values[slot].clone() - center).modulus();
            Ok(Some(radius)
                .filter(|radius| own.error(slot).mul_pow2(S::Real::PRECISION as i32 / 4) < *radius))
        };
        let (mut sliver, mut depth) = (whole.half_width(), 0);
        let Some(widest) = radius(&sliver)? else { continue };
        while sliver.clone().mul_pow2(-GRADING_BITS) > least {
            let next = sliver.clone().mul_pow2(-GRADING_BITS);

            if radius(&next)?.is_none_or(|own| {
                own.mul_pow2(1 + GRADING_BITS * (depth + 1) / LEAST_ORDER) < widest
            }) {
                break;
            }
            (sliver, depth) = (next, depth + 1);
        }
        if GRADING_BITS * depth >= S::Real::PRECISION as i32 / 4 {
            found.push(EndPoint { is_right: k == 1, edge: inwards(sliver), node, cluster });
        }
    }
    Ok(found)
}

impl<S: Scalar> EndPoint<S> {
    /// Whether a subinterval is one of the graded parts, or lies in one.
    pub(super) fn is_beside(&self, own: &Interval<S::Real>, whole: &Interval<S::Real>) -> bool {
        let far = if self.is_right { &own.from } else { &own.to };
        (far.clone() - &self.edge).abs() <= whole.half_width().mul_pow2(1 - GRADING_BITS)
    }

    /// Grades the outermost of the `parts`, and leaves the sliver out.
    pub(super) fn grade(&self, parts: &mut Vec<Vec<Interval<S::Real>>>) {
        let outer = if self.is_right { parts.len() - 1 } else { 0 };
        let Interval { from, to } = parts.remove(outer).swap_remove(0);
        let (end, mut far) = if self.is_right { (to, from) } else { (from, to) };
        while far != self.edge {
            let offset = (far.clone() - &end).mul_pow2(-GRADING_BITS);
            let near = if offset.abs() > (self.edge.clone() - &end).abs().mul_pow2(1) {
                offset + &end
            } else {
                self.edge.clone()
            };
            let part = Interval { from: near.clone().min(far.clone()), to: near.clone().max(far) };
            parts.insert(if self.is_right { parts.len() } else { 0 }, vec![part]);
            far = near;
        }
    }

    /// Bridges the sliver by straight lines, whose error is all that they rise by.
    pub(super) fn close(&self, curves: &mut ChebyshevExpansion<S>) -> Result<()> {
        let end =
            if self.is_right { curves.interval.to.clone() } else { curves.interval.from.clone() };
        let interval = Interval {
            from: end.clone().min(self.edge.clone()),
            to: end.clone().max(self.edge.clone()),
        };
        let edges =
            (0..curves.positions.len()).map(|branch| curves.piecewise.value(branch, &self.edge));
        let edges: Vec<_> = edges.gather::<Result<_>>()?;
        let (cluster, mut branches) = (&self.node.repeated[self.cluster], Vec::new());
        for (branch, slot) in
            assignment::by_values(&self.node.values, &edges).into_iter().enumerate()
        {
            let rise = (edges[branch].clone() - &self.node.values[slot]).times_pow2(-1);
            let error = rise.modulus().mul_pow2(1) + curves.piecewise.error_at(branch, &self.edge);
            let vectors = match curves.vectors(branch, 0, std::slice::from_ref(&self.edge), false) {
                Err(error) if error == crate::Error::NO_VECTORS => Vectors::NotKept,
                Ok(vector) if !cluster.slots.contains(&slot) => Vectors::Series(vector),
                _ => Vectors::Lacking,
            };
            let values = vec![
                rise.clone() + &self.node.values[slot],
                if self.is_right { -rise } else { rise },
            ];
            let own = Subinterval {
                interval: interval.clone(),
                values: Values::Series(values),
                vectors,
                block_basis: None,
                error,
            };
            let subintervals = &mut curves.piecewise.branches[branch];
            subintervals.insert(if self.is_right { subintervals.len() } else { 0 }, own);
            branches.extend(cluster.slots.contains(&slot).then_some(branch));
        }
        curves.pieces.insert(if self.is_right { curves.pieces.len() } else { 0 }, interval);
        let (size, values) = (cluster.slots.len(), &self.node.values[cluster.slots.clone()]);
        let eigenvalue = values
            .iter()
            .fold(S::zero(), |sum, own| sum + own)
            .over(&dense::count(size))
            .to_complex();
        let point = BranchPoint { mu: end, eigenvalue, order: size, size, branches };
        curves.piecewise.branch_points.extend(Some(point).filter(|own| !own.branches.is_empty()));
        curves.piecewise.sort_branch_points();
        Ok(())
    }
}
