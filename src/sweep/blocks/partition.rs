//! Groups the wanted tracks of a subinterval into blocks whose series converge.

use super::tracks::Tracks;
use num_traits::Zero;

use super::fit::{BlockFit, SampledTracks};
use super::merging::{BlockFitter, Decision, Sets};
use super::verify::Paths;
use crate::eigen::node::TIE_BITS;
use crate::gather::Gather;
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
/// A block has the rounding of its worst member. So it takes in only what is rounded this many bits below
/// the tolerance, or no more than that above itself.
const PARTNER_BITS: i32 = 6;

/// What the series on a subinterval must achieve.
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
pub(crate) fn clusters<S: Scalar>(sampled: &SampledTracks<'_, S>, bits: i32) -> Vec<Vec<usize>> {
    let (tracks, nodes) = (sampled.tracks, 0..sampled.tracks.nodes.len());
    let reach = |t, k| tracks.noise(t, k).clone().mul_pow2(bits.max(TIE_BITS));
    let clustered = |&t: &usize| {
        nodes.clone().all(|k| {
            *tracks.gap(t, k) <= reach(t, k) || tracks.nodes[k].cluster(tracks.slot(t, k)).is_some()
        })
    };
    let candidates: Vec<_> = (0..tracks.count()).filter(clustered).gather();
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

pub(crate) fn fit<S: Scalar>(
    sampled: &SampledTracks<'_, S>,
    sets: Vec<Vec<usize>>,
) -> Vec<BlockFit<S>> {
    let nodes = &sampled.tracks.nodes;
    let heavy = parallel::is_heavy::<S>(8 * sets.len() * nodes[0].vectors.nrows() * nodes.len());
    parallel::map(sets, heavy, |set| BlockFit::new(sampled, set))
}

/// Starts from the `clusters` and from the blocks that a lower degree `merged`, given by their slots at
/// the middle node, and merges blocks until the decision on each is another.
pub(crate) fn find<S: Scalar>(
    sampled: &SampledTracks<'_, S>,
    clusters: Vec<Vec<usize>>,
    merged: &[Vec<usize>],
    wanted: &[bool],
    demands: &Demands<S::Real>,
) -> Partition<S> {
    let (tracks, mut sets) = (sampled.tracks, Sets::new(clusters));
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
    match sets.settle(wanted, &mut Judge { sampled, paths: Paths::new(sampled), demands }) {
        Ok(settled) => {
            let (blocks, actions): (_, Vec<_>) = settled.into_iter().unzip();
            Partition { action: actions.into_iter().max().unwrap_or(Action::Accept), blocks }
        }
        Err((block, action)) => Partition { action, blocks: vec![block] },
    }
}

struct Judge<'j, S: Scalar> {
    sampled: &'j SampledTracks<'j, S>,
    paths: Paths<S>,
    demands: &'j Demands<S::Real>,
}

impl<S: Scalar> BlockFitter for Judge<'_, S> {
    type Fit = (BlockFit<S>, Action);

    fn fit(&self, sets: &[Vec<usize>]) -> Vec<Self::Fit> {
        fit(self.sampled, sets.to_vec()).into_iter().map(|block| (block, Action::Accept)).gather()
    }

    fn judge(&mut self, _: &[usize], (block, action): &mut Self::Fit, sets: &Sets) -> Decision {
        let partner;
        (*action, partner) = self.demands.judge(self.sampled, &self.paths, block, sets);
        match (*action, partner) {
            (Action::Split, _) => Decision::Split,
            (_, Some(partner)) => Decision::Merge(vec![partner]),
            (_, None) => Decision::Settle,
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
        sampled: &SampledTracks<'_, S>,
        paths: &Paths<S>,
        block: &mut BlockFit<S>,
        sets: &Sets,
    ) -> (Action, Option<usize>) {
        let half = self.tolerance.clone().mul_pow2(-1);
        let of_matrix = self.symptoms(block, &block.decay);
        let decide = |can_merge| {
            let room = Room { can_merge, ..self.room };
            match decision::decide(of_matrix, room) {
                action if self.vectors && action < Action::Merge => {
                    let of_basis = Symptoms {
                        goal: log2(&half),
                        limit: log2(&half),
                        ..self.symptoms(block, &block.basis_decay(sampled.grid, &self.scale))
                    };
                    action.max(decision::decide(of_basis, room))
                }
                action => action,
            }
        };
        let fits = |&partner: &usize| {
            let (own, size) = (block.members[0], block.members.len() + sets.of(partner).len());
            sets.parts(own) + sets.parts(partner) <= self.max_size
                && (self.whole || size < sampled.tracks.count())
                && rounding(sampled.tracks, sets.of(partner))
                    <= self.tolerance.clone().mul_pow2(-PARTNER_BITS).max(
                        rounding(sampled.tracks, &block.members)
                            .max(ordinary(sampled.tracks))
                            .mul_pow2(PARTNER_BITS),
                    )
        };
        match decide(true) {
            Action::Accept => match paths.coupling(sampled, block, &half.clone().mul_pow2(-1)) {
                Ok(coupling) => {
                    block.coupling = coupling;
                    (Action::Accept, None)
                }
                Err(partner) if fits(&partner) => (Action::Merge, Some(partner)),
                Err(_) => (Action::Split, None),
            },
            Action::Merge => match disturber(sampled, block).filter(fits) {
                None => (decide(false), None),
                partner => (Action::Merge, partner),
            },
            action => (action, None),
        }
    }
}

/// What these tracks bring into a block's matrix. Their noise at a few nodes may come from a meeting,
/// which the block does not feel.
fn rounding<S: Scalar>(tracks: &Tracks<S>, members: &[usize]) -> S::Real {
    let (count, mut largest) = (tracks.nodes.len(), S::Real::zero());
    for &t in members {
        let size = dense::largest((0..count).map(|k| tracks.value(t, k).abs1()));
        largest = largest
            .max(size * S::Real::epsilon())
            .max(typical(tracks, &|k| tracks.noise(t, k).clone()));
    }
    largest
}

/// The rounding of an eigenvalue of ordinary size. A branch that is zero has none, and may still take that in.
fn ordinary<S: Scalar>(tracks: &Tracks<S>) -> S::Real {
    let sizes = (0..tracks.count()).map(|t| typical(tracks, &|k| tracks.value(t, k).abs1()));
    ordering::sorted(sizes.gather()).swap_remove(3 * tracks.count() / 4) * S::Real::epsilon()
}

/// The median of the two ends and the middle.
fn typical<S: Scalar>(tracks: &Tracks<S>, at: &dyn Fn(usize) -> S::Real) -> S::Real {
    let count = tracks.nodes.len();
    ordering::sorted([0, count / 2, count - 1].map(at).into()).swap_remove(1)
}

/// The outside track along which the basis's last coefficients are largest.
fn disturber<S: Scalar>(sampled: &SampledTracks<'_, S>, block: &BlockFit<S>) -> Option<usize> {
    let (tracks, size) = (sampled.tracks, block.members.len());
    let (middle, terms) = (tracks.nodes.len() / 2, block.block_bases.ncols() - block.omitted.len());
    let node = &tracks.nodes[middle];
    let tail = grid::combine(
        &block.block_bases,
        &dense::select(&sampled.grid.transform, terms - 2..terms),
    );
    let tail = Block::new(tail.as_slice(), node.vectors.nrows(), 2 * size);
    let overlaps = product::multiply(Block::of(node.duals()).adjoint(), tail);
    let weight = |t: usize| {
        let slot = tracks.slot(t, middle);
        (0..2 * size).fold(<S::Real as Zero>::zero(), |sum, j| sum + overlaps.col(j)[slot].abs1())
    };
    let outsiders: Vec<_> = (0..tracks.count()).filter(|t| !block.members.contains(t)).gather();
    outsiders.get(dense::argmax(outsiders.iter().map(|&t| weight(t)))).copied()
}
