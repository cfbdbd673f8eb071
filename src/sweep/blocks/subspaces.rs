//! A smooth basis of the invariant subspace of several tracks, and the problem's matrix on it.

use nalgebra::DMatrix;
use num_traits::Zero;

use super::basis::project;
use super::single;
use super::tracks::Tracks;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::ordering;
use crate::linalg::subspace::Subspace;
use crate::scalar::{Real, Scalar};
use crate::series::grid::Grid;

/// One node with this many bits more noise than all others is left out: it is beside a branch point.
const OUTLIER_BITS: i32 = 4;
/// A reference serves while the cosine of its angle to its projection is above so many eighths.
const ALIGNMENT: i64 = 3;

pub(super) struct Subspaces<'a, S: Scalar> {
    tracks: &'a Tracks<S>,
    /// By node, ascending.
    slots: Vec<Vec<usize>>,
    /// By node, where the eigenvectors are no good basis.
    bases: Vec<Option<Subspace<S>>>,
    /// The nodes that give no sample: mostly because a member shares its eigenvalue with an outsider.
    pub(crate) omitted: Vec<usize>,
    /// By node.
    pub(crate) noise: Vec<S::Real>,
}

impl<'a, S: Scalar> Subspaces<'a, S> {
    pub(crate) fn new(tracks: &'a Tracks<S>, members: &[usize]) -> Self {
        let mut found = Self {
            tracks,
            slots: Vec::new(),
            bases: Vec::new(),
            omitted: tracks.shared_nodes(members),
            noise: Vec::new(),
        };
        for (k, node) in tracks.nodes.iter().enumerate() {
            let mut slots: Vec<_> = members.iter().map(|&t| tracks.slot(t, k)).gather();
            slots.sort_unstable();
            let (basis, noise) = if found.omitted.contains(&k) {
                (None, Zero::zero())
            } else {
                node.subspace(&slots)
            };
            found.noise.push(noise);
            found.bases.push(basis);
            found.slots.push(slots);
        }
        if found.omitted.is_empty()
            && !tracks.nodes[0].hermitian
            && let [_, _, .., second, worst] = ordering::ascending(&found.noise)[..]
            && found.noise[worst] > found.noise[second].clone().mul_pow2(OUTLIER_BITS)
        {
            found.omitted.push(worst);
            found.noise[worst] = Zero::zero();
        }
        found
    }

    /// The least distance to an outside eigenvalue.
    pub(crate) fn gap(&self) -> S::Real {
        let mut gap = S::Real::from_f64(f64::INFINITY);
        for k in (0..self.slots.len()).filter(|k| !self.omitted.contains(k)) {
            let (node, slots) = (&self.tracks.nodes[k], &self.slots[k]);
            for &own in slots {
                // Hermitian values are sorted.
                let others = if node.hermitian {
                    own.saturating_sub(1)..node.finite.min(own + 2)
                } else {
                    0..node.finite
                };
                for other in others.filter(|other| !slots.contains(other)) {
                    gap = gap.min((node.values[own].clone() - &node.values[other]).abs1());
                }
            }
        }
        gap
    }

    /// V and M at the nodes, and whether they exist at all. V is the projection of a reference: the
    /// eigenvectors at a central node or, if the subspace turns far from those, a polynomial of low
    /// degree that follows it.
    pub(crate) fn sample(&self, grid: &Grid<S::Real>) -> (DMatrix<S>, DMatrix<S>, bool) {
        let count = self.slots.len();
        // Nearly parallel vectors would make M large, even if balancing hides that at their own node.
        let cost = |k: usize| {
            let off_center =
                S::Real::ratio((8 * k.abs_diff(count / 2) + count) as i64, count as i64);
            (self.omitted.contains(&k), self.condition(k) * off_center)
        };
        let center = dense::argmax((0..count).map(|k| std::cmp::Reverse(cost(k))));
        let reference = self.bases[center].as_ref().map_or_else(
            || {
                dense::select(
                    &self.tracks.nodes[center].vectors,
                    self.slots[center].iter().copied(),
                )
            },
            |basis| basis.vectors.clone(),
        );
        let rows = reference.nrows();
        let follows = |block_bases: &DMatrix<S>, k: usize, reference: &[S]| {
            self.omitted.contains(&k)
                || block_bases
                    .col(k)
                    .chunks(rows)
                    .zip(reference.chunks(rows))
                    .all(|(x, y)| single::are_aligned(x, y, ALIGNMENT))
        };
        let mut found = self.project_all(&|_| reference.as_slice());
        if [0, count / 4, 3 * count / 4, count - 1]
            .into_iter()
            .all(|k| follows(&found.0, k, reference.as_slice()))
        {
            return found;
        }
        let carried = self.transport(center, reference.as_slice());
        for terms in single::reference_terms(count).skip(2) {
            let smooth = grid.smoothed(&carried, terms);
            found = self.project_all(&|k| smooth.col(k));
            if (0..count).all(|k| follows(&found.0, k, smooth.col(k))) {
                break;
            }
        }
        found
    }

    /// Of the basis at node k, in the problem's own coordinates.
    fn condition(&self, k: usize) -> S::Real {
        let node = &self.tracks.nodes[k];
        match &self.bases[k] {
            _ if node.hermitian => Real::from_int(1),
            Some(basis) => dense::largest(
                (0..basis.duals.ncols())
                    .map(|j| dense::norm(basis.duals.col(j)) * dense::norm(basis.vectors.col(j))),
            ),
            None => dense::largest(
                self.slots[k].iter().map(|&slot| dense::norm(node.duals().col(slot))),
            ),
        }
    }

    /// Projects `start` from node to node, outwards from the `center`.
    fn transport(&self, center: usize, start: &[S]) -> DMatrix<S> {
        let mut block_bases = dense::from_columns(start.len(), vec![start; self.slots.len()]);
        let mut matrix = vec![S::zero(); self.slots[0].len().pow(2)];
        for k in (0..center).rev().chain(center + 1..self.slots.len()) {
            let previous = block_bases.col(if k < center { k + 1 } else { k - 1 }).to_vec();
            block_bases.col_mut(k).fill(S::zero());
            if self.omitted.contains(&k)
                || self.project(k, &previous, block_bases.col_mut(k), &mut matrix).is_none()
            {
                block_bases.col_mut(k).clone_from_slice(&previous);
            }
        }
        block_bases
    }

    fn project_all<'r>(
        &self,
        reference: &dyn Fn(usize) -> &'r [S],
    ) -> (DMatrix<S>, DMatrix<S>, bool) {
        let (count, size) = (self.slots.len(), self.slots[0].len());
        let mut block_bases = dense::zeros(reference(0).len(), count);
        let (mut matrices, mut sound) = (dense::zeros(size * size, count), true);
        for k in (0..count).filter(|k| !self.omitted.contains(k)) {
            sound &= self
                .project(k, reference(k), block_bases.col_mut(k), matrices.col_mut(k))
                .is_some();
        }
        (block_bases, matrices, sound)
    }

    fn project(
        &self,
        k: usize,
        reference: &[S],
        block_basis: &mut [S],
        matrix: &mut [S],
    ) -> Option<()> {
        project(
            &self.tracks.nodes[k],
            &self.slots[k],
            self.bases[k].as_ref(),
            reference,
            [block_basis, matrix],
        )
    }
}
