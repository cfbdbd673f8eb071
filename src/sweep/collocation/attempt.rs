//! Raises the degree on one subinterval until its blocks converge, or it must be split.

use std::cmp::Reverse;
use std::sync::Arc;

use super::sampler::Sampler;
use crate::eigen::node::Node;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::problem::Kind;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::series::decay::{self, Decay};
use crate::series::decision::{self, Action, Room};
use crate::series::grid::{Grid, Grids};
use crate::sweep::blocks::fit::{BlockFit, SampledTracks};
use crate::sweep::blocks::partition::{self, Demands};
use crate::sweep::blocks::tracks::Tracks;
use crate::sweep::blocks::verify;
use crate::sweep::walk::{Outcome, Region};
use crate::{Error, Result};

/// A breakpoint moves off the middle if a gap there is this many bits below that at a node beside it.
const BREAKPOINT_BITS: i32 = 3;

/// The nodes at the ends of the subintervals that are yet to be tried, with their μ.
pub(super) struct Ends<S: Scalar>(Vec<(S::Real, Arc<Node<S>>)>);

/// What differs between the sweep of a family and that of a block's matrix.
pub(super) trait Purpose<S: Scalar> {
    /// Whether the problem may hide something between the nodes, as a block's polynomial cannot.
    fn is_family(&self) -> bool;

    /// Tracks that stay within so many bits of their noise form a block from the start.
    fn cluster_bits(&self) -> i32 {
        0
    }

    /// The wanted tracks.
    fn choose(&mut self, tracks: &Tracks<S>) -> Result<Vec<usize>>;

    fn demands(&self, tracks: &Tracks<S>, chosen: &[usize], room: Room) -> Demands<S::Real>;
}

pub(crate) struct Attempt<'a, S: Scalar> {
    pub(crate) interval: Interval<S::Real>,
    pub(crate) grid: &'a Grid<S::Real>,
    pub(crate) tracks: Tracks<S>,
    pub(crate) chosen: Vec<usize>,
    /// Those that hold the chosen tracks if it has converged, or else one that has not.
    pub(crate) blocks: Vec<BlockFit<S>>,
    pub(crate) demands: Demands<S::Real>,
    pub(super) converged: bool,
    /// The solves off the grid that confirmed it, with their μ.
    pub(crate) probes: Vec<(S::Real, Node<S>)>,
}

impl<S: Scalar> Ends<S> {
    pub(super) fn new() -> Self {
        Self(Vec::new())
    }

    pub(super) fn keep(&mut self, mu: S::Real, node: Arc<Node<S>>) {
        self.0.retain(|(own, _)| *own != mu);
        self.0.push((mu, node));
    }

    /// Those of `interval`, if it comes from a split. The walk has passed the earlier ones.
    fn of(&mut self, interval: &Interval<S::Real>) -> Vec<Arc<Node<S>>> {
        self.0.retain(|(mu, _)| *mu >= interval.from);
        let at = |end| self.0.iter().find(|(mu, _)| mu == end).map(|(_, node)| node.clone());
        at(&interval.from)
            .zip(at(&interval.to))
            .map_or_else(Vec::new, |(left, right)| vec![left, right])
    }

    /// With a `fixed` degree, the first fit is taken as it is.
    pub(super) fn attempt<'a>(
        &mut self,
        region: &Region<S::Real>,
        sampler: &mut Sampler<'_, '_, '_, S>,
        grids: &'a Grids<S::Real>,
        fixed: bool,
        purpose: &mut dyn Purpose<S>,
    ) -> Result<Attempt<'a, S>> {
        let interval = region.interval();
        let mut known = self.of(interval);
        let (mut doublings, mut merged) = (0, Vec::new());
        loop {
            let grid = grids.get(doublings);
            let tracks = Tracks::thread(Self::nodes(interval, sampler, grid, known)?);
            let chosen = purpose.choose(&tracks)?;
            let room = Room {
                degree: grid.degree(),
                max_degree: grids.max_degree(),
                size: sampler.size,
                splits: region.depth(),
                can_merge: true,
            };
            let demands = purpose.demands(&tracks, &chosen, room);
            let sampled = SampledTracks { interval, grid, tracks: &tracks };
            let mut wanted = vec![false; tracks.count()];
            chosen.iter().for_each(|&t| wanted[t] = true);
            let clusters = partition::clusters(&sampled, purpose.cluster_bits());
            let mut probes = Vec::new();
            let (action, blocks) = if fixed {
                let is_wanted = |set: &Vec<usize>| set.iter().any(|&t| wanted[t]);
                let mut blocks =
                    partition::fit(&sampled, clusters.into_iter().filter(is_wanted).gather());
                blocks.iter_mut().for_each(|block| estimate_truncation(&tracks, block));
                (Action::Accept, blocks)
            } else {
                let mut found = partition::find(&sampled, clusters, &merged, &wanted, &demands);
                if purpose.is_family() && found.action == Action::Accept {
                    let mus = verify::probes(&grid.points).map(|x| interval.point(&x));
                    probes.extend(mus.clone().into_iter().zip(sampler.solve(&mus)?));
                    found.action =
                        probe(&sampled, &probes, &mut found.blocks, &demands, sampler.kind)?;
                }
                (found.action, found.blocks)
            };
            if action != Action::Raise {
                let (interval, converged) = (interval.clone(), action == Action::Accept);
                return Ok(Attempt {
                    interval,
                    grid,
                    tracks,
                    chosen,
                    blocks,
                    demands,
                    converged,
                    probes,
                });
            }
            let slots = |block: &BlockFit<S>| {
                block.members.iter().map(|&t| tracks.slot(t, grid.degree() / 2)).gather()
            };
            merged = blocks.iter().map(slots).gather();
            (known, doublings) = (tracks.nodes, doublings + 1);
        }
    }

    /// All nodes of a grid, of which the `known` ones are evenly spaced.
    fn nodes(
        interval: &Interval<S::Real>,
        sampler: &mut Sampler<'_, '_, '_, S>,
        grid: &Grid<S::Real>,
        known: Vec<Arc<Node<S>>>,
    ) -> Result<Vec<Arc<Node<S>>>> {
        let stride = known.len().checked_sub(1).map(|gaps| grid.degree() / gaps);
        let is_known = |k: usize| stride.is_some_and(|stride| k.is_multiple_of(stride));
        let nodes = 0..grid.points.len();
        let mus: Vec<_> = nodes
            .clone()
            .filter(|&k| !is_known(k))
            .map(|k| interval.point(&grid.points[k]))
            .gather();
        sampler.check_memory(grid.points.len())?;
        let (mut known, mut new) =
            (known.into_iter(), sampler.solve(&mus)?.into_iter().map(Arc::new));
        let nodes: Vec<_> =
            nodes.filter_map(|k| if is_known(k) { known.next() } else { new.next() }).gather();
        if nodes.iter().any(|node| node.values.len() < sampler.finite) {
            return Err(Error::invalid(
                "the number of finite eigenvalues changes on the interval; sweep each part on its own",
            ));
        }
        Ok(nodes)
    }
}

fn estimate_truncation<S: Scalar>(tracks: &Tracks<S>, block: &mut BlockFit<S>) {
    let rounding = match block.members[..] {
        [track] => dense::largest((0..tracks.nodes.len()).map(|k| tracks.error(track, k))),
        _ => Real::from_int(0),
    };
    block.decay.error = decay::last_terms(&decay::sizes(&block.matrix, block.omitted.len()))
        .mul_pow2(-1)
        + rounding;
}

/// Compares converged blocks with solves off the grid.
fn probe<S: Scalar>(
    sampled: &SampledTracks<'_, S>,
    probes: &[(S::Real, Node<S>)],
    blocks: &mut [BlockFit<S>],
    demands: &Demands<S::Real>,
    kind: Kind<S>,
) -> Result<Action> {
    let points = verify::probes(&sampled.grid.points);

    let mut action = Action::Accept;
    for (block, (x, (_, node))) in
        (0..blocks.len()).flat_map(|b| points.iter().zip(probes).map(move |probe| (b, probe)))
    {
        let block = &mut blocks[block];
        let seen = verify::observed_error(block, x, node, kind)?;
        if seen > block.decay.error {
            block.decay = Decay { error: seen, rate: block.decay.rate, flat: true };
            let room = Room { can_merge: false, ..demands.room };
            action = action.max(decision::decide(demands.symptoms(block, &block.decay), room));
        }
    }
    Ok(action)
}

impl<S: Scalar> Attempt<'_, S> {
    /// The μ of a node.
    pub(crate) fn mu(&self, node: usize) -> S::Real {
        self.interval.point(&self.grid.points[node])
    }

    /// Near the middle. Branches are told apart at the breakpoint, so it avoids a node where two of them meet.
    pub(super) fn split(&self, ends: &mut Ends<S>) -> Outcome<S::Real> {
        let (tracks, degree) = (&self.tracks, self.grid.degree());
        let candidates = [degree / 2, degree / 2 - degree / 16, degree / 2 + degree / 16];
        let separations: Vec<_> =
            self.chosen.iter().map(|&t| candidates.map(|k| tracks.separation(t, k))).gather();
        let clearance = |c: usize| {
            let shares =
                separations.iter().map(|own| own[c].clone() / dense::largest(own.iter().cloned()));
            let least = shares.filter(Real::is_finite).fold(S::Real::from_int(1), Real::min);
            (
                Reverse(tracks.nodes[candidates[c]].repeats()),
                least.mul_pow2(if c == 0 { BREAKPOINT_BITS } else { 0 }),
            )
        };
        let joint = candidates[dense::argmax((0..candidates.len()).map(clearance))];
        for k in [0, joint, degree] {
            ends.keep(self.mu(k), tracks.nodes[k].clone());
        }
        Outcome::Split(0, self.mu(joint))
    }
}
