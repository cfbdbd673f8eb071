//! Threads the eigenpairs of successive nodes into tracks, by their vectors.

use nalgebra::DMatrix;
use num_traits::Zero;

use super::node::Node;
use crate::kernel::dense::{self, Columns};
use crate::kernel::{assignment, ordering, parallel, product};
use crate::scalar::{Real, Scalar};

/// One branch at the nodes of a piece.
pub(super) struct Track<S: Scalar> {
    pub(super) slots: Vec<usize>,
    pub(super) values: Vec<S>,
    /// One column for each node.
    pub(super) vectors: DMatrix<S>,
    /// The least distance to another eigenvalue, over the nodes where that limits the vector.
    pub(super) gap: S::Real,
}

/// The tracks at one node.
struct Stage<S> {
    slots: Vec<usize>,
    values: Vec<S>,
    vectors: DMatrix<S>,
}

/// All tracks. Eigenvalues within `slack` of each other count as one, whose subspace has no
/// preferred basis, so there the tracks keep as close to their last vectors as they can.
pub(super) fn thread<S: Scalar>(nodes: &[Node<S>], slack: &S::Real) -> Vec<Track<S>> {
    let (rows, count) = nodes[0].vectors.shape();
    let clusters: Vec<_> = nodes.iter().map(|node| node.clusters(slack)).collect();
    let ambiguity = |k: usize| {
        (clusters[k].iter().map(|set| set.len() - 1).sum::<usize>(), k.abs_diff(nodes.len() / 2))
    };
    let anchor = (0..nodes.len()).min_by_key(|&k| ambiguity(k)).unwrap_or(0);
    let first = Stage {
        slots: (0..count).collect(),
        values: nodes[anchor].values.clone(),
        vectors: nodes[anchor].vectors.clone(),
    };
    let sweep = |side: Vec<usize>| {
        let mut stages: Vec<Stage<S>> = Vec::with_capacity(side.len());
        for k in side {
            stages.push(follow(&stages.last().unwrap_or(&first).vectors, &nodes[k], &clusters[k]));
        }
        stages
    };
    let heavy = parallel::is_heavy::<S>(rows * count * count * nodes.len());
    let sides = parallel::map(
        vec![(0..anchor).rev().collect(), (anchor + 1..nodes.len()).collect()],
        heavy,
        sweep,
    );
    let stages: Vec<_> = sides[0].iter().rev().chain([&first]).chain(&sides[1]).collect();
    parallel::map((0..count).collect(), heavy, |t| Track {
        slots: stages.iter().map(|stage| stage.slots[t]).collect(),
        values: stages.iter().map(|stage| stage.values[t].clone()).collect(),
        vectors: dense::from_columns(rows, stages.iter().map(|stage| stage.vectors.col(t))),
        gap: Zero::zero(),
    })
}

fn follow<S: Scalar>(previous: &DMatrix<S>, node: &Node<S>, clusters: &[Vec<usize>]) -> Stage<S> {
    let slots = assignment::best(&scores(node.duals(), previous, clusters));
    let mut stage = Stage {
        values: slots.iter().map(|&slot| node.values[slot].clone()).collect(),
        vectors: dense::select(&node.vectors, slots.iter().copied()),
        slots,
    };
    for cluster in clusters {
        let members: Vec<_> =
            (0..stage.slots.len()).filter(|&t| cluster.contains(&stage.slots[t])).collect();
        if let Some(found) =
            node.project(cluster, &dense::select(previous, members.iter().copied()))
        {
            for (j, (t, value)) in members.into_iter().zip(found.values).enumerate() {
                stage.values[t] = value;
                stage.vectors.col_mut(t).clone_from_slice(found.vectors.col(j));
            }
        }
    }
    stage
}

/// The share of each of `vectors` that lies along each dual's vector, or in its cluster.
fn scores<S: Scalar>(
    duals: &DMatrix<S>,
    vectors: &DMatrix<S>,
    clusters: &[Vec<usize>],
) -> DMatrix<f64> {
    let share = |overlap: &S| {
        Some(overlap.abs_squared().to_f64()).filter(|share| *share < 1e300).unwrap_or(1e300)
    };
    let mut scores = dense::map(&product::adjoint_mul(duals, vectors), share);
    for j in 0..scores.ncols() {
        let column = scores.col_mut(j);
        // A vector that has left a sparse window must not have its remnant magnified.
        let total = column.iter().sum::<f64>();
        if total > 1.01 {
            dense::scale(column, &total.recip());
        }
        for cluster in clusters {
            let sum = cluster.iter().map(|&slot| column[slot]).sum();
            cluster.iter().for_each(|&slot| column[slot] = sum);
        }
    }
    scores
}

/// The tracks that continue `carried`, the vectors at the end of the piece before.
pub(super) fn identify<S: Scalar>(
    tracks: &[Track<S>],
    first: &Node<S>,
    carried: &DMatrix<S>,
    hermitian: bool,
) -> Vec<usize> {
    // Overlaps are taken in the node's eigenbasis, where they do not depend on scaling or on B.
    let starts =
        dense::from_columns(carried.nrows(), tracks.iter().map(|track| track.vectors.col(0)));
    let [starts, mut carried] =
        [&starts, carried].map(|vectors| product::adjoint_mul(first.duals(), vectors));
    if !hermitian {
        (0..carried.ncols()).for_each(|j| drop(dense::normalize(carried.col_mut(j))));
    }
    assignment::best(&scores(&starts, &carried, &[]))
}

/// `members` in branch order at node `k`. Those that agree there are ordered by the next node.
pub(super) fn branch_order<S: Scalar>(
    tracks: &[Track<S>],
    nodes: &[Node<S>],
    members: &[usize],
    k: usize,
) -> Vec<usize> {
    if members.len() < 2 || k == nodes.len() {
        return members.to_vec();
    }
    let (values, slack): (Vec<_>, Vec<_>) = members
        .iter()
        .map(|&t| {
            (tracks[t].values[k].clone(), nodes[k].noise[tracks[t].slots[k]].clone().mul_pow2(3))
        })
        .unzip();
    let order = ordering::branch_order(&values, &slack);
    let tied =
        |j: usize| (values[order[j]].clone() - &values[order[j - 1]]).abs1() <= slack[order[j]];
    let members: Vec<_> = order.iter().map(|&j| members[j]).collect();
    ordering::runs(members.len(), tied)
        .into_iter()
        .flat_map(|run| branch_order(tracks, nodes, &members[run], k + 1))
        .collect()
}
