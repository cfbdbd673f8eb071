//! Numbers the branches at the left end, and picks the chosen ones.

use super::attempt::Attempt;
use super::resolved::Resolved;
use crate::Result;
use crate::gather::Gather;
use crate::linalg::assignment;
use crate::problem::Selection;
use crate::problem::matching;
use crate::scalar::{Real, Scalar};
use crate::sweep::blocks::tracks::Tracks;
use num_complex::Complex;

#[derive(Default)]
pub(crate) struct Start {
    /// Of the chosen branches.
    pub(crate) positions: Vec<usize>,
    /// The tracks at those positions, and those that start with the same value: which is which shows
    /// only once they are resolved.
    pub(crate) candidates: Vec<usize>,
    /// All tracks in branch order, unless some start with one value.
    order: Vec<usize>,
    /// Whether any track starts with the value of another.
    pub(crate) tied: bool,
}

impl Start {
    /// For branches that continue others, and are numbered as those are given.
    pub(super) fn continuing(count: usize) -> Self {
        Self { positions: (0..count).gather(), ..Self::default() }
    }

    /// The `carried` eigenvalues are chosen too.
    pub(crate) fn new<S: Scalar>(
        tracks: &Tracks<S>,
        selection: &Selection<S::Real>,
        carried: &[Complex<S::Real>],
    ) -> Result<Self> {
        let all: Vec<_> = (0..tracks.count()).gather();
        let values: Vec<_> = all.iter().map(|&t| tracks.values(t)).gather();
        let order = tracks.branch_order(&values, &all, 0);
        let (firsts, uncertainties): (Vec<_>, Vec<_>) =
            order.iter().map(|&t| (values[t][0].clone(), tracks.uncertainty(t, 0))).unzip();
        let mut positions = selection.positions(&firsts, &uncertainties)?;
        if !carried.is_empty() {
            positions
                .extend(matching(carried, &firsts.iter().map(S::to_complex).gather::<Vec<_>>()));
            positions.sort_unstable();
            positions.dedup();
        }
        let is_tied = |p: usize, q: usize| {
            (firsts[p].clone() - &firsts[q]).abs1()
                <= uncertainties[p].clone().max(uncertainties[q].clone()).mul_pow2(1)
        };
        let is_candidate = |&p: &usize| {
            positions.binary_search(&p).is_ok() || positions.iter().any(|&q| is_tied(p, q))
        };
        let candidates = (0..order.len()).filter(is_candidate).map(|p| order[p]).gather();
        let tied = all.iter().any(|&t| *tracks.gap(t, 0) <= tracks.uncertainty(t, 0).mul_pow2(1));
        Ok(Self { positions, candidates, order, tied })
    }
}

/// From every member of the first subinterval's blocks, the chosen branches in their order.
pub(super) fn select<S: Scalar>(
    start: &Start,
    attempt: &Attempt<'_, S>,
    all: Resolved<S>,
) -> Result<Resolved<S>> {
    let tracks = &attempt.tracks;
    let mut values: Vec<_> = (0..tracks.count()).map(|t| tracks.values(t)).gather();
    // Each branch takes the track that starts where it does, and lends it its later values.
    let (mut branch_of, mut first) = (vec![None; tracks.count()], 0);
    for members in attempt.blocks.iter().map(|block| &block.members) {
        let branches = first..first + members.len();
        first = branches.end;
        if let [track] = members[..] {
            branch_of[track] = Some(branches.start);
            continue;
        }
        let starts = branches
            .clone()
            .map(|branch| all.piecewise.value(branch, &attempt.interval.from))
            .gather::<Result<Vec<_>>>()?;
        let firsts: Vec<_> = members.iter().map(|&t| values[t][0].clone()).gather();
        for (branch, i) in branches.zip(assignment::by_values(&firsts, &starts)) {
            branch_of[members[i]] = Some(branch);
            for k in (1..tracks.nodes.len()).filter(|_| start.tied) {
                values[members[i]][k] = all.piecewise.value(branch, &attempt.mu(k))?;
            }
        }
    }
    // Branches that never part stay in the order that they were resolved in.
    let mut members: Vec<_> = (0..tracks.count()).gather();
    members.sort_by_key(|&t| branch_of[t]);
    let order =
        if start.tied { tracks.branch_order(&values, &members, 0) } else { start.order.clone() };
    let mut targets = vec![None; all.count()];
    let mut spare =
        start.candidates.iter().filter(|t| start.positions.iter().all(|&p| order[p] != **t));
    for (index, &position) in start.positions.iter().enumerate() {
        // Rounding can reorder values at the very edge of a tie.
        let branch =
            branch_of[order[position]].or_else(|| spare.next().and_then(|&t| branch_of[t]));
        branch.into_iter().for_each(|branch| targets[branch] = Some(index));
    }
    let mut chosen = Resolved::new(all.exit.vectors.nrows(), start.positions.len());
    chosen.adopt(all, &targets);
    Ok(chosen)
}
