//! Finds the eigenvalues of a Schur triangle that rounding cannot tell apart, and gathers them.

use std::ops::Range;

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::bases::Bases;
use super::cluster::Cluster;
use super::dense::{self, Columns};
use super::schur::{self, RealForm};
use super::{back_solve, ordering};
use crate::gather::Gather;
use crate::scalar::{Real, Scalar};

/// One round merges links up to 2⁴ times the shortest: a ring closes at once, but is judged anew
/// before it takes in its neighbours.
const ROUND_BITS: i32 = 4;

/// Clusters in the order of T's diagonal, with their bases.
pub(super) struct Grouping<S: Scalar> {
    pub(super) clusters: Vec<Cluster<S>>,
    pub(super) bases: Bases<S>,
}

/// `noise` is the size of the perturbation of T that each eigenvalue feels. The `real` form of T
/// may be given only if `bases` are real matrices times its Schur vectors.
///
/// A defective eigenvalue comes out as a ring of ill-conditioned ones, so neighbours merge when
/// both are uncertain by more than their distance. A merged cluster is better conditioned than its
/// members, so merging goes nearest first, in rounds.
pub(super) fn group<S: Scalar>(
    t: &mut DMatrix<S>,
    bases: &mut [&mut DMatrix<S>],
    noise: Vec<S::Real>,
    real: Option<RealForm<S::Real>>,
) -> Grouping<S> {
    let n = t.nrows();
    let equal = close_pairs(t, &noise, |within_one, within_other| within_one || within_other);
    if let Some(real) = real.filter(|_| equal.is_empty()) {
        let vectors = real.vectors();
        let simple = |(k, condition)| describe(t, k..k + 1, condition, &noise);
        let clusters: Vec<_> = vectors.conditions().into_iter().enumerate().map(simple).gather();
        if links(t, &clusters).is_empty() {
            return Grouping { clusters, bases: Bases::Real(vectors) };
        }
    }
    merge(t, bases, noise, ordering::components(n, equal.into_iter().map(|(i, j, _)| (i, j))))
}

/// As [`group`], from `sets` of eigenvalues that are to stay together.
pub(super) fn merge<S: Scalar>(
    t: &mut DMatrix<S>,
    bases: &mut [&mut DMatrix<S>],
    mut noise: Vec<S::Real>,
    mut sets: Vec<Vec<usize>>,
) -> Grouping<S> {
    // Each round but the last lowers the number of sets.
    loop {
        let (spans, order) = gather(t, bases, &sets);
        ordering::permute(&mut noise, &order);
        let found = [back_solve::right_bases(t, &spans), back_solve::left_bases(t, &spans)];
        let cluster = |span: Range<usize>| {
            let [right, left] = found.each_ref().map(|basis| longest_column(basis, span.clone()));
            describe(t, span, right * left, &noise)
        };
        let clusters: Vec<_> = spans.into_iter().map(cluster).gather();

        let mut links = links(t, &clusters);
        let Some(shortest) = links.iter().map(|link| link.2.clone()).reduce(Real::min) else {
            return Grouping { clusters, bases: Bases::Triangular(found) };
        };
        links.retain(|link| link.2 <= shortest.clone().mul_pow2(ROUND_BITS));
        let merged =
            ordering::components(clusters.len(), links.into_iter().map(|(a, b, _)| (a, b)));
        sets = merged
            .iter()
            .map(|set| set.iter().flat_map(|&a| clusters[a].span.clone()).gather())
            .gather();
    }
}

/// The pairs of eigenvalues that `joins` accepts, with their distance. It is told whether that is
/// within each one's `reach`.
fn close_pairs<S: Scalar>(
    t: &DMatrix<S>,
    reach: &[S::Real],
    joins: impl Fn(bool, bool) -> bool,
) -> Vec<(usize, usize, S::Real)> {
    let values: Vec<_> = (0..t.nrows()).map(|k| t[(k, k)].clone()).gather();
    let mut pairs = Vec::new();
    for (j, (value, own)) in values.iter().zip(reach).enumerate() {
        for (i, (other, reach)) in values[..j].iter().zip(reach).enumerate() {
            let distance = (other.clone() - value).abs1();
            if joins(distance <= *reach, distance <= *own) {
                pairs.push((i, j, distance));
            }
        }
    }
    pairs
}

/// Two clusters and a distance, for each two of their eigenvalues that both are uncertain by more.
fn links<S: Scalar>(t: &DMatrix<S>, clusters: &[Cluster<S>]) -> Vec<(usize, usize, S::Real)> {
    let mut reach = Vec::with_capacity(t.nrows());
    clusters.iter().for_each(|c| reach.resize(c.span.end, c.uncertainty.clone()));
    let owner = |k: usize| clusters.partition_point(|cluster| cluster.span.end <= k);
    let mut links = close_pairs(t, &reach, |within_one, within_other| within_one && within_other);
    links.retain_mut(|(i, j, _)| {
        (*i, *j) = (owner(*i), owner(*j));
        i != j
    });
    // Two rings about one centre are far apart member by member.
    let rings: Vec<_> = (0..clusters.len()).filter(|&c| clusters[c].span.len() > 1).gather();
    for (a, b) in rings.into_iter().flat_map(|a| (0..clusters.len()).map(move |b| (a, b))) {
        let distance = (clusters[a].value.clone() - &clusters[b].value).abs1();
        if a != b && distance <= clusters[a].uncertainty && distance <= clusters[b].uncertainty {
            links.push((a, b, distance));
        }
    }
    links
}

/// Reorders T so that `sets`, which cover its diagonal, follow one another. Returns their spans
/// and where each eigenvalue came from.
pub(super) fn gather<S: Scalar>(
    t: &mut DMatrix<S>,
    bases: &mut [&mut DMatrix<S>],
    sets: &[Vec<usize>],
) -> (Vec<Range<usize>>, Vec<usize>) {
    let mut order: Vec<_> = (0..t.nrows()).gather();
    let (mut spans, mut placed) = (Vec::with_capacity(sets.len()), 0);
    for set in sets {
        for member in set {
            let offset = order[placed..].iter().position(|origin| origin == member).unwrap_or(0);
            for k in (placed..placed + offset).rev() {
                schur::swap(t, bases, k);
                order.swap(k, k + 1);
            }
            placed += 1;
        }
        spans.push(placed - set.len()..placed);
    }
    (spans, order)
}

/// The greatest length among `columns`, or one that is not finite.
fn longest_column<S: Scalar>(basis: &DMatrix<S>, columns: Range<usize>) -> S::Real {
    let lengths = columns.map(|j| dense::norm(basis.col(j)));
    lengths.fold(Zero::zero(), |top: S::Real, x| if x.is_finite() { top.max(x) } else { x })
}

fn describe<S: Scalar>(
    t: &DMatrix<S>,
    span: Range<usize>,
    condition: S::Real,
    noise: &[S::Real],
) -> Cluster<S> {
    let hopeless = S::Real::one() / S::Real::epsilon();
    let condition = if condition < hopeless { condition.max(One::one()) } else { hopeless };
    Cluster {
        value: span
            .clone()
            .fold(S::zero(), |sum, i| sum + t[(i, i)].clone().over(&dense::count(span.len()))),
        uncertainty: dense::largest(noise[span.clone()].iter().cloned()) * &condition,
        departure: dense::largest(span.clone().map(|j| dense::norm(&t.col(j)[span.start..j]))),
        condition,
        span,
    }
}
