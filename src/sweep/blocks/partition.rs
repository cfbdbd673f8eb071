//! Groups the wanted tracks of a piece into blocks whose series converge.

use num_traits::Zero;

use super::fit::{BlockFit, Piece};
use super::verify::Paths;
use crate::eigen::node::TIE_BITS;
use crate::linalg::dense::{self, Columns, log2};
use crate::linalg::{ordering, parallel, product};
use crate::scalar::fast::Block;
use crate::scalar::{Real, Scalar};
use crate::series::decay::Decay;
use crate::series::decision::{self, Action, Room, Symptoms};
use crate::series::grid;

/// A block's matrix is fitted this many bits below the tolerance, to leave room for its branches
/// and so that its error cannot open a crossing wider than that.
const BLOCK_BITS: i32 = 3;
/// The same below the tolerance squared, which covers the margins on an error at a branch point.
const SQUARED_BITS: i32 = 6;
/// Whatever the tolerance, such a block keeps this many bits, so that labels can go round a meeting.
const LABEL_BITS: i32 = 36;
/// A block that should reach rounding has, within this many bits of its noise.
const ROUNDING_BITS: i32 = 2;

/// What the series on a piece must achieve.
pub(crate) struct Demands<R> {
    /// Absolute, for the eigenvalues.
    pub(crate) tolerance: R,
    /// The size of the eigenvalues.
    pub(crate) scale: R,
    pub(crate) vectors: bool,
    /// Whether blocks must be fitted to rounding.
    pub(crate) strict: bool,
    /// The most tracks that merging may bring together, for each copy of a repeated eigenvalue.
    pub(crate) max_size: usize,
    /// The share of the noise that is rounding. The rest is the smooth error of a block's matrix.
    pub(crate) rounding_share: R,
    /// Whether all tracks may form one block.
    pub(crate) whole: bool,
    pub(crate) room: Room,
}

pub(crate) struct Partition<S: Scalar> {
    /// `Accept`, `Raise` or `Split`.
    pub(crate) action: Action,
    /// Those with a wanted track.
    pub(crate) blocks: Vec<BlockFit<S>>,
}

/// The sets of tracks that rounding would mix: those that stay within `bits` of their noise.
pub(crate) fn bundles<S: Scalar>(piece: &Piece<'_, S>, bits: i32) -> Vec<Vec<usize>> {
    let (tracks, nodes) = (piece.tracks, 0..piece.tracks.nodes.len());
    let reach = |t, k| tracks.noise(t, k).clone().mul_pow2(bits.max(TIE_BITS));
    let crowded = |&t: &usize| {
        nodes.clone().all(|k| {
            *tracks.gap(t, k) <= reach(t, k) || tracks.nodes[k].cluster(tracks.slot(t, k)).is_some()
        })
    };
    let candidates: Vec<_> = (0..tracks.count()).filter(crowded).collect();
    let together = |&(s, t): &(usize, usize)| {
        nodes.clone().all(|k| {
            (tracks.value(s, k).clone() - tracks.value(t, k)).abs1() <= reach(s, k)
                || tracks.nodes[k]
                    .cluster(tracks.slot(s, k))
                    .is_some_and(|cluster| cluster.slots.contains(&tracks.slot(t, k)))
        })
    };
    let pairs = ordering::pairs(candidates.len()).map(|(i, j)| (candidates[i], candidates[j]));
    ordering::components(tracks.count(), pairs.filter(together))
}

/// The fits of those `sets` that have a `wanted` track.
pub(crate) fn fit<S: Scalar>(
    piece: &Piece<'_, S>,
    sets: Vec<Vec<usize>>,
    wanted: &[bool],
) -> Vec<BlockFit<S>> {
    let sets: Vec<_> = sets.into_iter().filter(|set| set.iter().any(|&t| wanted[t])).collect();
    let nodes = &piece.tracks.nodes;
    let heavy = parallel::is_heavy::<S>(8 * sets.len() * nodes[0].vectors.nrows() * nodes.len());
    parallel::map(sets, heavy, |set| BlockFit::new(piece, set))
}

/// Starts from the `bundles` and from the blocks that a lower degree `merged`, given by their slots at
/// the middle node, and merges blocks until the decision on each is another.
pub(crate) fn find<S: Scalar>(
    piece: &Piece<'_, S>,
    bundles: Vec<Vec<usize>>,
    merged: &[Vec<usize>],
    wanted: &[bool],
    demands: &Demands<S::Real>,
) -> Partition<S> {
    let (tracks, paths) = (piece.tracks, Paths::new(piece));
    let mut sets = Sets::new(bundles, tracks.count(), demands);
    let by_slot = tracks.by_slot(tracks.nodes.len() / 2);
    merged
        .iter()
        .flat_map(|slots| slots.windows(2))
        .for_each(|pair| sets.join(by_slot[pair[0]], by_slot[pair[1]]));
    // No vector of a defective eigenvalue continues a track through it.
    for k in 0..tracks.nodes.len() {
        for cluster in tracks.nodes[k].repeated.iter().filter(|cluster| cluster.defective) {
            let by_slot = tracks.by_slot(k);
            by_slot[cluster.slots.clone()].windows(2).for_each(|pair| sets.join(pair[0], pair[1]));
        }
    }
    let mut settled: Vec<(BlockFit<S>, Action)> = Vec::new();
    let mut open = sets.members.clone();
    // Each round but the last lowers the number of sets.
    while !open.is_empty() {
        let mut grown = Vec::new();
        // A merger or a split makes later fits futile, so one thread fits each only when it is due.
        let at_once = if parallel::is_alone() { 1 } else { open.len() };
        let (mut batches, mut fitted) = (open.chunks(at_once), Vec::new().into_iter());
        loop {
            let Some(block): Option<BlockFit<S>> = fitted.next() else {
                let Some(batch) = batches.next() else { break };
                let current = batch.iter().filter(|set| sets.is_current(set));
                fitted = fit(piece, current.cloned().collect(), wanted).into_iter();
                continue;
            };
            let first = block.members[0];
            if !sets.is_current(&block.members) {
                continue;
            }
            match demands.judge(piece, &paths, &block, &sets) {
                (Action::Split, _) => {
                    return Partition { action: Action::Split, blocks: vec![block] };
                }
                (Action::Merge, Some(partner)) => {
                    sets.join(first, partner);
                    grown.push(first);
                }
                (action, _) => settled.push((block, action)),
            }
        }
        settled.retain(|(block, _)| sets.is_current(&block.members));
        let mut owners: Vec<_> = grown.into_iter().map(|t| sets.owners[t]).collect();
        owners.sort_unstable();
        owners.dedup();
        open = owners.into_iter().map(|owner| sets.members[owner].clone()).collect();
    }
    let action = settled.iter().map(|(_, action)| *action).max().unwrap_or(Action::Accept);
    Partition { action, blocks: settled.into_iter().map(|(block, _)| block).collect() }
}

/// A partition of the tracks that only coarsens.
struct Sets {
    /// A set that has joined another is empty.
    members: Vec<Vec<usize>>,
    owners: Vec<usize>,
    /// The bundles in each.
    bundles: Vec<usize>,
    max_bundles: usize,
    max_tracks: usize,
}

impl Sets {
    fn new<R>(members: Vec<Vec<usize>>, count: usize, demands: &Demands<R>) -> Self {
        let mut owners = vec![0; count];
        members.iter().enumerate().for_each(|(k, set)| set.iter().for_each(|&t| owners[t] = k));
        let max_tracks = count.saturating_sub(usize::from(!demands.whole));
        Self {
            bundles: vec![1; members.len()],
            members,
            owners,
            max_bundles: demands.max_size,
            max_tracks,
        }
    }

    fn is_current(&self, set: &[usize]) -> bool {
        set.first().is_some_and(|&t| self.members[self.owners[t]].len() == set.len())
    }

    fn can_join(&self, s: usize, t: usize) -> bool {
        let (a, b) = (self.owners[s], self.owners[t]);
        self.bundles[a] + self.bundles[b] <= self.max_bundles
            && self.members[a].len() + self.members[b].len() <= self.max_tracks
    }

    fn join(&mut self, s: usize, t: usize) {
        let (a, b) = (self.owners[s], self.owners[t]);
        if a != b {
            let moved = std::mem::take(&mut self.members[b]);
            moved.iter().for_each(|&t| self.owners[t] = a);
            self.members[a].extend(moved);
            self.bundles[a] += self.bundles[b];
        }
    }
}

impl<R: Real> Demands<R> {
    /// The error that a block's matrix must not pass.
    pub(crate) fn limit<S: Scalar<Real = R>>(&self, block: &BlockFit<S>) -> R {
        match block.members.len() {
            1 => (self.tolerance.clone() - block.noise.clone() * &self.rounding_share)
                .mul_pow2(-1)
                .max(R::zero()),
            _ => self.tolerance.clone().mul_pow2(-BLOCK_BITS),
        }
    }

    /// The error to aim for. At a branch point an error δ moves the eigenvalues by √δ, so a block
    /// that may have one needs the tolerance squared.
    pub(crate) fn goal<S: Scalar<Real = R>>(&self, block: &BlockFit<S>) -> R {
        if !block.is_delicate {
            return self.limit(block);
        }
        let squared =
            self.tolerance.clone().mul_pow2(-SQUARED_BITS) / block.spread() * &self.tolerance;
        let squared = squared.min(block.spread().mul_pow2(-LABEL_BITS));
        let rounding = (block.noise.clone() * &self.rounding_share).mul_pow2(ROUNDING_BITS);
        self.limit(block).min(if self.strict { rounding } else { rounding.max(squared) })
    }

    /// How the block's matrix stands with this error.
    pub(crate) fn symptoms<S: Scalar<Real = R>>(
        &self,
        block: &BlockFit<S>,
        decay: &Decay<R>,
    ) -> Symptoms {
        let [error, goal, limit, noise] =
            [&decay.error, &self.goal(block), &self.limit(block), &block.noise].map(log2);
        let rounding = noise + log2(&self.rounding_share);
        Symptoms { error, goal, limit, noise, rounding, rate: decay.rate, flat: decay.flat }
    }

    /// The decision on a block, and for a merger the track to take in.
    fn judge<S: Scalar<Real = R>>(
        &self,
        piece: &Piece<'_, S>,
        paths: &Paths<S>,
        block: &BlockFit<S>,
        sets: &Sets,
    ) -> (Action, Option<usize>) {
        let half = self.tolerance.clone().mul_pow2(-1);
        let of_matrix = self.symptoms(block, &block.decay);
        let decide = |can_merge| {
            let room = Room { can_merge, ..self.room };
            match decision::decide(of_matrix, room) {
                action if self.vectors && action < Action::Merge => {
                    let of_frame = Symptoms {
                        goal: log2(&half),
                        limit: log2(&half),
                        ..self.symptoms(block, &block.frame_decay(piece.grid, &self.scale))
                    };
                    action.max(decision::decide(of_frame, room))
                }
                action => action,
            }
        };
        let fits = |&partner: &usize| sets.can_join(block.members[0], partner);
        match decide(true) {
            Action::Accept => match paths.hidden_partner(piece, block, &half.mul_pow2(-1)) {
                None => (Action::Accept, None),
                Some(partner) if fits(&partner) => (Action::Merge, Some(partner)),
                Some(_) => (Action::Split, None),
            },
            Action::Merge => match disturber(piece, block).filter(fits) {
                None => (decide(false), None),
                partner => (Action::Merge, partner),
            },
            action => (action, None),
        }
    }
}

/// The outside track along which the frame's last coefficients are largest.
fn disturber<S: Scalar>(piece: &Piece<'_, S>, block: &BlockFit<S>) -> Option<usize> {
    let (tracks, size) = (piece.tracks, block.members.len());
    let (middle, terms) = (tracks.nodes.len() / 2, block.frames.ncols() - block.omitted.len());
    let node = &tracks.nodes[middle];
    let tail =
        grid::combine(&block.frames, &dense::select(&piece.grid.transform, terms - 2..terms));
    let tail = Block::new(tail.as_slice(), node.vectors.nrows(), 2 * size);
    let overlaps = product::multiply(Block::of(node.duals()).adjoint(), tail);
    let weight = |t: usize| {
        let slot = tracks.slot(t, middle);
        (0..2 * size).fold(<S::Real as Zero>::zero(), |sum, j| sum + overlaps.col(j)[slot].abs1())
    };
    let outsiders: Vec<_> = (0..tracks.count()).filter(|t| !block.members.contains(t)).collect();
    outsiders.get(dense::argmax(outsiders.iter().map(|&t| weight(t)))).copied()
}
