//! Makes a track's vectors a smooth function of μ, where the eigensolver was free to choose.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::fit::Grid;
use super::matching::Track;
use super::node::Node;
use crate::kernel::dense::{self, Columns};
use crate::kernel::lu::Lu;
use crate::kernel::{ordering, product};
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev;

pub(super) struct Smoother<'a, S: Scalar> {
    pub(super) nodes: &'a [Node<S>],
    pub(super) grid: &'a Grid<S>,
    /// The residual that a changed vector may have, beyond rounding.
    pub(super) slack: S::Real,
}

impl<S: Scalar> Smoother<'_, S> {
    fn allowed(&self, k: usize, slot: usize) -> S::Real {
        self.nodes[k].noise[slot].clone().mul_pow2(3).max(self.slack.clone())
    }

    /// Finds the tracks that stay so close that rounding mixes their vectors, and gives each such
    /// bundle a smooth basis if one serves as eigenvectors. Returns the bundles that got one.
    pub(super) fn bundles(&self, tracks: &mut [Track<S>]) -> Vec<Vec<usize>> {
        // The wide reach takes in pairs that are distinct but noisy. If its bundle has no common
        // basis, parts of it still may.
        let mut adopted: Vec<Vec<usize>> = Vec::new();
        for widening in [2, 1, 0].map(|quarters| quarters * S::Real::PRECISION as i32 / 4) {
            let reach = |t: usize, k: usize| {
                self.allowed(k, tracks[t].slots[k])
                    .max(self.nodes[k].noise[tracks[t].slots[k]].clone().mul_pow2(widening))
            };
            let crowded = |&t: &usize| {
                (0..self.nodes.len()).all(|k| self.nodes[k].gaps[tracks[t].slots[k]] <= reach(t, k))
            };
            let candidates: Vec<_> = (0..tracks.len())
                .filter(crowded)
                .filter(|t| !adopted.iter().any(|bundle| bundle.contains(t)))
                .collect();
            let together = |&(i, j): &(usize, usize)| {
                let (s, t) = (candidates[i], candidates[j]);
                (0..self.nodes.len()).all(|k| {
                    (tracks[s].values[k].clone() - &tracks[t].values[k]).abs1() <= reach(s, k)
                })
            };
            let sets = ordering::components(
                candidates.len(),
                ordering::pairs(candidates.len()).filter(together),
            );
            for set in sets.into_iter().filter(|set| set.len() > 1) {
                let members: Vec<_> = set.into_iter().map(|i| candidates[i]).collect();
                adopted.extend(self.align(tracks, &members).map(|()| members));
            }
        }
        adopted
    }

    /// Projects the bundle's vectors at the node where they are best defined into every other node.
    fn align(&self, tracks: &mut [Track<S>], members: &[usize]) -> Option<()> {
        let width = |k: usize| {
            members
                .iter()
                .map(|&t| self.nodes[k].gaps[tracks[t].slots[k]].clone())
                .reduce(Real::min)
        };
        let resolved = |k: usize| {
            width(k).filter(|width| *width > self.allowed(k, tracks[members[0]].slots[k]))
        };
        let best =
            dense::argmax((0..self.nodes.len()).map(|k| (resolved(k), k == self.nodes.len() / 2)));
        let reference = dense::from_columns(
            tracks[0].vectors.nrows(),
            members.iter().map(|&t| tracks[t].vectors.col(best)),
        );
        let project = |k: usize| {
            let slots = self.slots_near(
                k,
                &members.iter().map(|&t| tracks[t].slots[k]).collect::<Vec<_>>(),
                &Zero::zero(),
            );
            self.nodes[k]
                .project(&slots, &reference)
                .filter(|found| found.residual <= self.allowed(k, slots[0]))
        };
        let projections = (0..self.nodes.len()).map(project).collect::<Option<Vec<_>>>()?;
        for (k, found) in projections.into_iter().enumerate() {
            for (j, (&t, value)) in members.iter().zip(found.values).enumerate() {
                tracks[t].values[k] = value;
                tracks[t].vectors.col_mut(k).clone_from_slice(found.vectors.col(j));
            }
        }
        Some(())
    }

    /// The slots at node k within `reach`, or rounding, of one of `own`.
    fn slots_near(&self, k: usize, own: &[usize], reach: &S::Real) -> Vec<usize> {
        let values = &self.nodes[k].values;
        let near = |slot: &usize| {
            own.iter().any(|&o| {
                (values[*slot].clone() - &values[o]).abs1() <= self.allowed(k, o).max(reach.clone())
            })
        };
        (0..values.len()).filter(near).collect()
    }

    /// Fixes a track's phase, mends it where a node falls on a crossing, and notes its gap. `mates`
    /// holds the slots of its bundle's tracks.
    pub(super) fn finish(&self, track: &mut Track<S>, mates: &[Vec<usize>]) {
        let gap = |(k, node): (usize, &Node<S>)| {
            if mates.is_empty() {
                return node.gaps[track.slots[k]].clone();
            }
            let others =
                (0..node.values.len()).filter(|slot| mates.iter().all(|mate| mate[k] != *slot));
            others
                .map(|slot| (node.values[slot].clone() - &track.values[k]).abs1())
                .fold(Real::from_f64(f64::INFINITY), Real::min)
        };
        let mut gaps: Vec<_> = self.nodes.iter().enumerate().map(gap).collect();
        let widest = dense::largest(gaps.iter().cloned());
        let reach = widest.clone().mul_pow2(-10);
        let bad: Vec<_> = (0..gaps.len())
            .filter(|&k| gaps[k] < reach || gaps[k] <= self.allowed(k, track.slots[k]))
            .collect();
        fix_phase(&mut track.vectors, self.grid);
        if !bad.is_empty() && bad.len() <= gaps.len().div_ceil(4) {
            for &k in &bad {
                let slots = self.slots_near(k, &[track.slots[k]], &reach);
                let found = self.nodes[k]
                    .project(&slots, &interpolate(&track.vectors, &self.grid.points, &bad, k));
                if let Some(found) =
                    found.filter(|found| found.residual <= self.allowed(k, track.slots[k]))
                {
                    track.vectors.col_mut(k).clone_from_slice(found.vectors.as_slice());
                    track.values[k] = found.values[0].clone();
                    gaps[k] = widest.clone();
                }
            }
        }
        track.gap = gaps.into_iter().fold(widest, Real::min);
    }
}

/// The value at node k of the polynomial through all nodes but the `omitted`, by the barycentric
/// formula.
fn interpolate<S: Scalar>(
    vectors: &DMatrix<S>,
    points: &[S::Real],
    omitted: &[usize],
    k: usize,
) -> DMatrix<S> {
    let weight = |j: usize| {
        let sign = if j.is_multiple_of(2) { S::Real::one() } else { -S::Real::one() };
        let own = sign.mul_pow2(-i32::from(j == 0 || j + 1 == points.len()));
        let others = omitted
            .iter()
            .filter(|&&b| b != k)
            .fold(own, |weight, &b| weight * (points[j].clone() - &points[b]));
        if j == k { S::zero() } else { S::from_real(others) }
    };
    let mut weights = dense::from_fn(points.len(), 1, |j, _| weight(j));
    let total = weights.iter().fold(S::zero(), |sum, weight| sum + weight);
    dense::scale(weights.as_mut_slice(), &S::one().over(&total));
    product::mul(vectors, &weights)
}

/// Turns column k so that its overlap with `reference` is real and positive.
pub(super) fn turn_towards<S: Scalar>(reference: &[S], vector: &mut [S]) {
    let phase = dense::phase(&S::inner(vector, reference));
    if !phase.is_one() {
        dense::scale(vector, &phase);
    }
}

/// Turning each vector towards the last is continuous but not analytic, so it is then turned
/// towards a polynomial of low degree that follows it.
fn fix_phase<S: Scalar>(vectors: &mut DMatrix<S>, grid: &Grid<S>) {
    let count = vectors.ncols();
    for k in 1..count {
        let (previous, current) = vectors.col_pair(k - 1, k);
        turn_towards(previous, current);
    }
    if dense::is_real(vectors.as_slice()) {
        return;
    }
    for terms in [1, 2, 3, 5, 9, 17, 33].into_iter().take_while(|&terms| terms <= count) {
        let mut polynomials = dense::zeros::<S::Real>(terms, count);
        grid.points
            .iter()
            .enumerate()
            .for_each(|(k, x)| chebyshev::basis(x, x, polynomials.col_mut(k)));
        let fitted = product::mul(vectors, &dense::select(&grid.transform, 0..terms));
        let reference =
            product::mul(&fitted, &dense::map(&polynomials, |x| S::from_real(x.clone())));
        let follows = |k: usize| {
            S::inner(reference.col(k), vectors.col(k)).modulus()
                > dense::norm(reference.col(k)) * dense::norm(vectors.col(k)) * S::Real::ratio(7, 8)
        };
        if (0..count).all(follows) {
            return (0..count).for_each(|k| turn_towards(reference.col(k), vectors.col_mut(k)));
        }
    }
}

/// Makes the `chosen` tracks start from `carried`: by a constant phase, or by a constant mixture
/// within a bundle whose eigenvalues agree to `slack`.
pub(super) fn join<S: Scalar>(
    tracks: &mut [Track<S>],
    chosen: &[usize],
    bundles: &[Vec<usize>],
    carried: &DMatrix<S>,
    slack: &S::Real,
    hermitian: bool,
) {
    for bundle in bundles {
        let agrees = |&t: &usize| {
            tracks[t]
                .values
                .iter()
                .zip(&tracks[bundle[0]].values)
                .all(|(a, b)| (a.clone() - b).abs1() <= *slack)
        };
        let own: Vec<_> = (0..chosen.len()).filter(|&j| bundle.contains(&chosen[j])).collect();
        if own.is_empty() || !bundle.iter().all(agrees) {
            continue;
        }
        let starts =
            dense::from_columns(carried.nrows(), bundle.iter().map(|&t| tracks[t].vectors.col(0)));
        let Some(gram) = Lu::new(product::adjoint_mul(&starts, &starts)) else { continue };
        let mut mixture = gram
            .solve(&product::adjoint_mul(&starts, &dense::select(carried, own.iter().copied())));
        if hermitian {
            dense::orthonormalize(&mut mixture);
        }
        let (rows, count) = tracks[0].vectors.shape();
        let mixed = product::mul(
            &dense::from_columns(
                rows * count,
                bundle.iter().map(|&t| tracks[t].vectors.as_slice()),
            ),
            &mixture,
        );
        for (column, &j) in own.iter().enumerate() {
            let vectors = &mut tracks[chosen[j]].vectors;
            vectors.as_mut_slice().clone_from_slice(mixed.col(column));
            (0..count)
                .filter(|_| !hermitian)
                .for_each(|k| drop(dense::normalize(vectors.col_mut(k))));
        }
    }
    for (j, &t) in chosen.iter().enumerate() {
        let phase = dense::phase(&S::inner(tracks[t].vectors.col(0), carried.col(j)));
        dense::scale(tracks[t].vectors.as_mut_slice(), &phase);
    }
}
