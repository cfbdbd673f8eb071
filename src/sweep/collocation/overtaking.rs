//! Finds, among all tracks of a subinterval, those that the selection would take and that are not followed.

use super::attempt::Attempt;
use super::sampler::Sampler;
use crate::Result;
use crate::eigen::node::Node;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::ordering;
use crate::problem::Selection;
use crate::result::curves::expansion::Others;
use crate::result::curves::piecewise::PiecewiseSeries;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::series::dip::{dip, narrowed};
use crate::sweep::monitor::{Monitor, Spectrum};

/// The solves between the nodes that a subinterval may take: for a diagnostic, and if none may be missed.
const PROBES: [usize; 2] = [3, 48];
/// Those that one dip of a track may take.
const PROBES_PER_DIP: usize = 8;
/// How much longer than its chord the way of a track between two nodes may be.
const DETOUR: (i64, i64) = (3, 2);

pub(super) fn look<S: Scalar>(
    monitor: &Monitor<'_, S::Real>,
    attempt: &Attempt<'_, S>,
    followed: &PiecewiseSeries<S>,
    sampler: &mut Sampler<'_, '_, '_, S>,
) -> Result<()> {
    let (tracks, count) = (&attempt.tracks, attempt.tracks.nodes.len());
    if followed.branches.len() == tracks.count() {
        return Ok(());
    } else if !monitor.is_looking() {
        monitor.others.set(Others::Unknown);
        return Ok(());
    }
    let at = |mu: &S::Real, node: &Node<S>| -> Result<_> {
        let all: Spectrum<_> =
            (0..node.finite).map(|slot| (node.values[slot].to_complex(), node.error(slot))).unzip();
        let values = (0..followed.branches.len())
            .map(|branch| Ok(followed.value(branch, mu)?.to_complex()))
            .gather::<Result<Vec<_>>>()?;
        let errors = vec![attempt.demands.tolerance.clone().mul_pow2(-2); values.len()];
        let (mut heights, slots) = monitor.heights(&all, &(values, errors));
        heights.resize(node.values.len(), Real::from_f64(f64::INFINITY));
        Ok((heights, slots))
    };
    let by_node =
        (0..count).map(|k| at(&attempt.mu(k), &tracks.nodes[k])).gather::<Result<Vec<_>>>()?;
    let height = |t: usize, k: usize| &by_node[k].0[tracks.slot(t, k)];
    let zero = S::Real::from_int(0);
    let is_stable = |t: usize, k: usize| {
        let [own, next] =
            [k, (k + 1).min(count - 1)].map(|k| tracks.value(t, k).real() + tracks.error(t, k));
        by_node[k].1.contains(&tracks.slot(t, k))
            || (own.clone() - &next).abs().mul_pow2(-1) < -own.max(next)
    };
    let are_stable = (0..tracks.count()).all(|t| (0..count).all(|k| is_stable(t, k)));
    monitor.others.set(monitor.others.get().max(if are_stable {
        Others::Stable
    } else {
        Others::Unknown
    }));

    // For each track that is taken, the last node before that and a μ at which it is.
    let first = |t: usize| {
        (0..count).find(|&k| *height(t, k) < zero).map(|k| (t, k.saturating_sub(1), attempt.mu(k)))
    };
    let mut taken: Vec<_> = (0..tracks.count()).filter_map(first).gather();
    let (mut dips, mut depths) = (Vec::new(), Vec::new());
    for (t, k) in (0..tracks.count()).flat_map(|t| (0..count).map(move |k| (t, k))) {
        let around = [k.saturating_sub(1), (k + 1).min(count - 1)];
        if count < 3
            || !height(t, k).is_finite()
            || *height(t, k) <= zero
            || around.iter().any(|&j| height(t, j) < height(t, k))
        {
            continue;
        }
        let start = around[0].min(count - 3);
        let points = [0, 1, 2].map(|j| (attempt.mu(start + j), height(t, start + j).clone()));
        if let Some((_, depth)) = dip(&points, monitor.is_thorough) {
            dips.push((t, k, points));
            depths.push(depth);
        }
    }
    let mut left = PROBES[usize::from(monitor.is_thorough)];
    for index in ordering::ascending(&depths) {
        let (t, k, mut points) = dips[index].clone();
        for _ in 0..PROBES_PER_DIP.min(left) {
            let Some((mu, _)) = dip(&points, monitor.is_thorough) else { break };
            let node = sampler.solve(std::slice::from_ref(&mu))?.swap_remove(0);
            let (heights, _) = at(&mu, &node)?;
            left -= 1;
            if heights.iter().any(|own| *own < zero) {
                taken.push((t, if mu < attempt.mu(k) { k - 1 } else { k }, mu));
                break;
            }
            let slot = dense::argmax((0..node.finite).map(|j| {
                S::inner(node.duals().col(j), tracks.vector(t, k)).abs1()
                    * dense::norm(node.vectors.col(j))
            }));
            points = narrowed(points, (mu, heights[slot].clone()));
        }
    }
    // A disc can be crossed between two nodes by a track that is far from it at both.
    if monitor.is_thorough && matches!(monitor.rule, Selection::Within(..)) {
        let mark =
            |t: usize, k: usize| (attempt.mu(k), tracks.value(t, k).clone(), height(t, k).clone());
        let legs = (1..count).rev().flat_map(|k| (0..tracks.count()).map(move |t| (t, k - 1)));
        let mut pending: Vec<_> = legs.map(|(t, k)| (t, k, [mark(t, k), mark(t, k + 1)])).gather();
        while let Some((t, k, [from, to])) = pending.pop().filter(|_| left > 0) {
            let reach = (from.1.clone() - &to.1).modulus() * S::Real::ratio(DETOUR.0, DETOUR.1);
            let is_known = taken.iter().any(|own| own.2 <= to.0);
            if is_known || from.2 <= zero || to.2 <= zero || reach <= from.2.clone() + &to.2 {
                continue;
            }
            let mu = (from.0.clone() + &to.0).mul_pow2(-1);
            let node = sampler.solve(std::slice::from_ref(&mu))?.swap_remove(0);
            let (heights, _) = at(&mu, &node)?;
            left -= 1;
            if heights.iter().any(|own| *own < zero) {
                taken.push((t, k, mu));
                continue;
            }
            let slot = node.nearest(&(from.1.clone() + &to.1).times_pow2(-1));
            let middle = (mu, node.values[slot].clone(), heights[slot].clone());
            pending.extend([(t, k, [middle.clone(), to]), (t, k, [from, middle])]);
        }
    }
    let Some((_, mut good, bad)) =
        taken.get(dense::argmax(taken.iter().map(|own| -own.2.clone()))).cloned()
    else {
        return Ok(());
    };
    // Branches are told apart there, so it is no node where two of them meet.
    if good > 0 && tracks.nodes[good].repeats() > tracks.nodes[good - 1].repeats() {
        good -= 1;
    }
    let values = taken.iter().map(|&(t, ..)| tracks.value(t, good).to_complex()).gather();
    monitor.report(Interval { from: attempt.mu(good), to: bad }, values);
    Ok(())
}
