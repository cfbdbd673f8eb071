//! Finds the eigenvalues of a Schur triangle that rounding cannot tell apart, and gathers them.

use std::ops::Range;

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::cluster::Cluster;
use super::dense::{self, Columns};
use super::{back_solve, ordering, schur};
use crate::scalar::{Real, Scalar};

/// Clusters in the order of T's diagonal, with their right and left bases in T's coordinates.
pub(super) struct Grouping<S: Scalar> {
    pub(super) clusters: Vec<Cluster<S>>,
    pub(super) right: DMatrix<S>,
    pub(super) left: DMatrix<S>,
}

/// `noise` is the size of the perturbation of T that each eigenvalue feels.
///
/// A defective eigenvalue comes out as a ring of ill-conditioned ones, so neighbours merge when
/// both are uncertain by more than their distance. A merged cluster is better conditioned than its
/// members, so merging goes nearest first, in rounds.
pub(super) fn group<S: Scalar>(
    t: &mut DMatrix<S>,
    bases: &mut [&mut DMatrix<S>],
    mut noise: Vec<S::Real>,
) -> Grouping<S> {
    let n = t.nrows();
    let distance = |t: &DMatrix<S>, i, j| (t[(i, i)].clone() - &t[(j, j)]).abs1();
    let mut sets = ordering::components(
        n,
        ordering::pairs(n)
            .filter(|&(i, j)| distance(t, i, j) <= noise[i].clone().max(noise[j].clone())),
    );
    // Each round but the last lowers the number of sets.
    loop {
        let (spans, order) = gather(t, bases, &sets);
        ordering::permute(&mut noise, &order);
        let (right, left) = (back_solve::right_bases(t, &spans), back_solve::left_bases(t, &spans));
        let clusters: Vec<_> =
            spans.into_iter().map(|span| describe(t, &right, &left, span, &noise)).collect();

        let gap = |a: usize, b: usize| {
            let gaps = clusters[a]
                .span
                .clone()
                .flat_map(|i| clusters[b].span.clone().map(move |j| (i, j)));
            gaps.map(|(i, j)| distance(t, i, j)).reduce(Real::min).unwrap_or_else(Zero::zero)
        };
        let mut links: Vec<_> = ordering::pairs(clusters.len())
            .map(|(a, b)| (a, b, gap(a, b)))
            .filter(|(a, b, gap)| {
                *gap <= clusters[*a].uncertainty && *gap <= clusters[*b].uncertainty
            })
            .collect();
        let Some(shortest) = links.iter().map(|link| link.2.clone()).reduce(Real::min) else {
            return Grouping { clusters, right, left };
        };
        links.retain(|link| link.2 <= shortest.clone().mul_pow2(4));
        let merged =
            ordering::components(clusters.len(), links.into_iter().map(|(a, b, _)| (a, b)));
        sets = merged
            .iter()
            .map(|set| set.iter().flat_map(|&a| clusters[a].span.clone()).collect())
            .collect();
    }
}

/// Reorders T so that `sets`, which cover its diagonal, follow one another. Returns their spans
/// and where each eigenvalue came from.
pub(super) fn gather<S: Scalar>(
    t: &mut DMatrix<S>,
    bases: &mut [&mut DMatrix<S>],
    sets: &[Vec<usize>],
) -> (Vec<Range<usize>>, Vec<usize>) {
    let mut order: Vec<_> = (0..t.nrows()).collect();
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

fn describe<S: Scalar>(
    t: &DMatrix<S>,
    right: &DMatrix<S>,
    left: &DMatrix<S>,
    span: Range<usize>,
    noise: &[S::Real],
) -> Cluster<S> {
    let size = |bases: &DMatrix<S>| {
        span.clone()
            .map(|j| dense::norm(bases.col(j)))
            .try_fold(S::Real::one(), |top, x| x.is_finite().then(|| top.max(x)))
    };
    let hopeless = S::Real::one() / S::Real::epsilon();
    let condition = size(right)
        .zip(size(left))
        .map_or(hopeless.clone(), |(right, left)| (right * left).min(hopeless));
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
