//! Takes a branch's values from the nodes themselves, where its block's matrix has lost them.
//!
//! Where the branches of a nearly triangular family cross, their vectors meet. The eigenvalues of the
//! block are then far more sensitive than the problem's own, which stay analytic.

use nalgebra::DMatrix;

use super::attempt::Attempt;
use super::leaves::{Outliers, outliers};
use super::resolved::Resolved;
use crate::Result;
use crate::eigen::node::TIE_BITS;
use crate::gather::Gather;
use crate::linalg::{assignment, dense};
use crate::result::curves::piecewise::{Subinterval, Values};
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev;
use crate::series::decay::{self, Decay};

/// The nodes from which the next value is predicted.
const PREDICTORS: usize = 4;

/// For each branch that misses the tolerance though it is analytic. False if one of them has lost its
/// label, which only a smaller block mends.
pub(super) fn values<S: Scalar>(
    attempt: &Attempt<'_, S>,
    resolved: &mut Resolved<S>,
) -> Result<bool> {
    let (grid, nodes, tolerance) =
        (attempt.grid, &attempt.tracks.nodes, &attempt.demands.tolerance);
    // Each branch starts from an eigenvalue of its own.
    let start = |k: usize| -> Result<_> {
        let rough =
            (0..resolved.count()).map(|branch| resolved.piecewise.value(branch, &attempt.mu(k)));
        Ok(assignment::by_values(&nodes[k].values, &rough.gather::<Result<Vec<_>>>()?))
    };
    let starts = start(0)?.into_iter().zip(start(1)?);
    for (branch, (first, second)) in starts.enumerate() {
        let (piecewise, mut own) = (&mut resolved.piecewise, Vec::new());
        raise_errors(attempt, &mut piecewise.branches[branch]);
        let old = piecewise.largest_error(branch);
        if old <= *tolerance
            || piecewise.branch_points.iter().any(|point| point.branches.contains(&branch))
        {
            continue;
        }
        for k in 0..nodes.len() {
            own.push(piecewise.value(branch, &attempt.mu(k))?);
        }
        let slots = thread(attempt, vec![first, second]);
        let errors: Vec<_> =
            nodes.iter().zip(&slots).map(|(node, &slot)| node.error(slot)).gather();
        let Some(Outliers { omitted, noise, filled }) = outliers(&errors, grid) else { continue };
        let mut samples = dense::from_fn(1, nodes.len(), |_, k| nodes[k].values[slots[k]].clone());
        let agrees = |k: usize| {
            let nearest = &nodes[k].values[nodes[k].nearest(&own[k])];
            omitted.contains(&k)
                || (nearest.clone() - &samples[k]).abs1() <= errors[k].clone().mul_pow2(TIE_BITS)
        };
        let has_label = agrees(nodes.len() - 1)
            && grid.can_omit((0..nodes.len()).filter(|&k| !agrees(k)).count());
        grid.fill_in(&mut samples, &omitted);
        let series = grid.coefficients(&samples);
        let sizes = decay::sizes(&series, omitted.len());
        let shift = decay::node_rounding(&attempt.interval, &sizes);
        let (noise, filled) = (noise + &shift, filled + shift);
        let tail = Decay::new(&sizes, &noise).error;
        // A tail above rounding may be that of two branch points close together, which act by its root.
        let is_rounding = tail <= noise.clone().mul_pow2(TIE_BITS);
        let error =
            if is_rounding { tail + filled } else { (tail * &attempt.demands.scale).sqrt() }
                .mul_pow2(1);
        if error >= old {
            continue;
        } else if !has_label {
            return Ok(error > *tolerance);
        }
        for subinterval in &mut piecewise.branches[branch] {
            let x = |node| attempt.interval.coordinate(&subinterval.interval.point(node));
            let values =
                grid.points.iter().map(|node| chebyshev::value(series.as_slice(), &x(node)));
            let own = grid.coefficients(&DMatrix::from_vec(1, nodes.len(), values.gather()));
            let (own, dropped) = decay::trimmed(own, &error.clone().mul_pow2(-TIE_BITS));
            (subinterval.values, subinterval.error) =
                (Values::Series(own.data.into()), dropped + &error);
        }
        resolved.exit.values[branch] = samples[nodes.len() - 1].clone();
    }
    Ok(true)
}

/// The nodes can show a polynomial to err by more than its block has let on.
fn raise_errors<S: Scalar>(attempt: &Attempt<'_, S>, subintervals: &mut [Subinterval<S, S>]) {
    for (k, node) in attempt.tracks.nodes.iter().enumerate() {
        let mu = attempt.mu(k);
        for own in subintervals.iter_mut().filter(|own| own.interval.contains(&mu)) {
            let Values::Series(series) = &own.values else { continue };
            let value = chebyshev::value(series, &own.interval.coordinate(&mu));
            let slot = node.nearest(&value);
            let seen = (value - &node.values[slot]).modulus() - node.error(slot);
            own.error = own.error.clone().max(seen.mul_pow2(1));
        }
    }
}

/// The slot at each node that continues the values before it smoothly. The first two are given.
fn thread<S: Scalar>(attempt: &Attempt<'_, S>, mut slots: Vec<usize>) -> Vec<usize> {
    let (points, nodes) = (&attempt.grid.points, &attempt.tracks.nodes);

    for k in 2..nodes.len() {
        let (known, mut predicted) = (k.saturating_sub(PREDICTORS)..k, S::zero());
        for i in known.clone() {
            let mut weight = S::Real::from_int(1);
            for j in known.clone().filter(|&j| j != i) {
                weight *= (points[k].clone() - &points[j]) / (points[i].clone() - &points[j]);
            }
            predicted.add_stretched(&nodes[i].values[slots[i]], &weight);
        }
        slots.push(nodes[k].nearest(&predicted));
    }
    slots
}
