//! Threads the eigenpairs of successive nodes into tracks, by their vectors.
//!
//! A track is a guess at a branch. Where it is wrong its series does not converge, and it joins a
//! block, in which the order of the members does not matter.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::eigen::node::Node;
use crate::eigen::node::TIE_BITS;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{assignment, ordering, parallel, product};
use crate::scalar::{Real, Scalar};

pub(crate) struct Tracks<S: Scalar> {
    pub(crate) nodes: Vec<Arc<Node<S>>>,
    stages: Vec<Stage<S>>,
}

/// The tracks at one node.
struct Stage<S> {
    slots: Vec<usize>,
    /// The node's values and vectors, where a repeated eigenvalue called for another basis.
    turned: Option<(Vec<S>, DMatrix<S>)>,
}

impl<S: Scalar> Tracks<S> {
    /// A repeated eigenvalue has no preferred basis, so there the tracks keep as close to their last
    /// vectors as they can.
    pub(crate) fn thread(nodes: Vec<Arc<Node<S>>>) -> Self {
        let (rows, count) = nodes[0].vectors.shape();
        let ambiguity = |&k: &usize| (nodes[k].repeats(), k.abs_diff(nodes.len() / 2));
        let anchor = (0..nodes.len()).min_by_key(ambiguity).unwrap_or(0);
        let first = Stage { slots: (0..count).gather(), turned: None };
        let sweep = |side: Vec<usize>| {
            let (mut stages, mut last) = (Vec::<Stage<S>>::with_capacity(side.len()), anchor);
            for k in side {
                stages.push(stages.last().unwrap_or(&first).follow(&nodes[last], &nodes[k]));
                last = k;
            }
            stages
        };
        let heavy = parallel::is_heavy::<S>(rows * count * count * nodes.len());
        let sides = vec![(0..anchor).rev().gather(), (anchor + 1..nodes.len()).gather()];
        let mut sides = parallel::map(sides, heavy, sweep);
        let right = sides.swap_remove(1);
        let stages = sides.swap_remove(0).into_iter().rev().chain([first]).chain(right).gather();
        Self { nodes, stages }
    }

    pub(crate) fn count(&self) -> usize {
        self.stages[0].slots.len()
    }

    pub(crate) fn slot(&self, track: usize, node: usize) -> usize {
        self.stages[node].slots[track]
    }

    /// The track of each slot of a node.
    pub(super) fn by_slot(&self, node: usize) -> Vec<usize> {
        let mut tracks = vec![0; self.count()];
        self.stages[node].slots.iter().enumerate().for_each(|(t, &slot)| tracks[slot] = t);
        tracks
    }

    pub(crate) fn value(&self, track: usize, node: usize) -> &S {
        let turned = self.stages[node].turned.as_ref();
        &turned.map_or(&self.nodes[node].values, |turned| &turned.0)[self.slot(track, node)]
    }

    /// A track's value at each node.
    pub(crate) fn values(&self, track: usize) -> Vec<S> {
        (0..self.nodes.len()).map(|k| self.value(track, k).clone()).gather()
    }

    pub(crate) fn vector(&self, track: usize, node: usize) -> &[S] {
        self.stages[node].vectors(&self.nodes[node]).col(self.slot(track, node))
    }

    pub(crate) fn noise(&self, track: usize, node: usize) -> &S::Real {
        &self.nodes[node].noise[self.slot(track, node)]
    }

    pub(crate) fn gap(&self, track: usize, node: usize) -> &S::Real {
        &self.nodes[node].gaps[self.slot(track, node)]
    }

    /// The distance to the nearest value outside the track's cluster.
    pub(crate) fn separation(&self, track: usize, node: usize) -> S::Real {
        let (slot, node) = (self.slot(track, node), &self.nodes[node]);
        let Some(cluster) = node.cluster(slot) else { return node.gaps[slot].clone() };
        let others = (0..node.finite).filter(|other| !cluster.slots.contains(other));
        let distances =
            others.map(|other| (node.values[other].clone() - &node.values[slot]).abs1());
        distances.fold(Real::from_f64(f64::INFINITY), Real::min)
    }

    pub(crate) fn error(&self, track: usize, node: usize) -> S::Real {
        self.nodes[node].error(self.slot(track, node))
    }

    /// The nodes at which one of `members` shares its eigenvalue with another track.
    pub(super) fn shared_nodes(&self, members: &[usize]) -> Vec<usize> {
        let is_shared = |&k: &usize| {
            self.nodes[k].repeated.iter().any(|cluster| {
                let inside =
                    members.iter().filter(|&&t| cluster.slots.contains(&self.slot(t, k))).count();
                (1..cluster.slots.len()).contains(&inside)
            })
        };
        (0..self.nodes.len()).filter(is_shared).gather()
    }

    /// The tracks that continue `carried`, the vectors at the end of the subinterval before.
    pub(crate) fn identify(&self, carried: &DMatrix<S>) -> Vec<usize> {
        // Overlaps are taken in the node's eigenbasis, where they do not depend on scaling or on B.
        let first = &self.nodes[0];
        let mut carried = product::adjoint_mul(first.duals(), carried);
        (0..carried.ncols()).for_each(|j| drop(dense::normalize(carried.col_mut(j))));
        if let Some((_, turned)) = &self.stages[0].turned {
            carried = product::adjoint_mul(&product::adjoint_mul(first.duals(), turned), &carried);
        }
        let tracks = self.by_slot(0);
        let scores =
            scores(&carried, &Vec::from_iter(0..carried.ncols()), first, |defective| defective);
        assignment::best(&scores).into_iter().map(|slot| tracks[slot]).gather()
    }

    /// `members` in branch order at node `k`, given each track's `values` by node. Those that agree
    /// there are ordered by the next node.
    pub(crate) fn branch_order(
        &self,
        values: &[Vec<S>],
        members: &[usize],
        k: usize,
    ) -> Vec<usize> {
        if members.len() < 2 || k == self.nodes.len() {
            return members.to_vec();
        }
        let (here, uncertainties): (Vec<_>, Vec<_>) =
            members.iter().map(|&t| (values[t][k].clone(), self.uncertainty(t, k))).unzip();
        let order = ordering::branch_order(&here, &uncertainties);
        let tied = |j: usize| {
            (here[order[j]].clone() - &here[order[j - 1]]).abs1() <= uncertainties[order[j]]
        };
        let members: Vec<_> = order.iter().map(|&j| members[j]).gather();
        ordering::runs(members.len(), tied)
            .into_iter()
            .flat_map(|run| self.branch_order(values, &members[run], k + 1))
            .gather()
    }

    /// The distance within which another value counts as equal to this track's.
    pub(crate) fn uncertainty(&self, track: usize, node: usize) -> S::Real {
        self.noise(track, node).clone().mul_pow2(TIE_BITS)
    }
}

impl<S: Scalar> Stage<S> {
    fn vectors<'a>(&'a self, node: &'a Node<S>) -> &'a DMatrix<S> {
        self.turned.as_ref().map_or(&node.vectors, |turned| &turned.1)
    }

    /// From this stage, which is at `own`, to the `next` node.
    fn follow(&self, own: &Node<S>, next: &Node<S>) -> Self {
        let previous = self.vectors(own);
        let overlaps = product::adjoint_mul(next.duals(), previous);
        let slots = assignment::best(&scores(&overlaps, &self.slots, next, |_| true));
        let mut turned = None;
        for cluster in next.repeated.iter().filter(|cluster| !cluster.defective) {
            let members: Vec<_> =
                (0..slots.len()).filter(|&t| cluster.slots.contains(&slots[t])).gather();
            let targets = dense::select(previous, members.iter().map(|&t| self.slots[t]));
            if let Some(found) = next.project(&cluster.slots.clone().gather::<Vec<_>>(), &targets) {
                let (values, vectors) =
                    turned.get_or_insert_with(|| (next.values.clone(), next.vectors.clone()));
                for (j, (t, value)) in members.into_iter().zip(found.values).enumerate() {
                    values[slots[t]] = value;
                    vectors.col_mut(slots[t]).clone_from_slice(found.vectors.col(j));
                }
            }
        }
        Self { slots, turned }
    }
}

/// For these `columns` of the overlaps with a node's slots, the share that lies along each slot, or
/// in its cluster if that is `pooled`, which may depend on whether it is defective.
fn scores<S: Scalar>(
    overlaps: &DMatrix<S>,
    columns: &[usize],
    node: &Node<S>,
    pooled: fn(bool) -> bool,
) -> DMatrix<f64> {
    let mut scores = assignment::shares(overlaps, columns);
    for column in scores.as_mut_slice().chunks_mut(overlaps.nrows().max(1)) {
        for cluster in node.repeated.iter().filter(|cluster| pooled(cluster.defective)) {
            let sum = column[cluster.slots.clone()].iter().sum();
            column[cluster.slots.clone()].fill(sum);
        }
    }
    scores
}
