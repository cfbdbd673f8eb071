//! Checks converged blocks for what lies between the nodes.

use num_traits::{One, Zero};

use super::fit::{BlockFit, SampledTracks};
use crate::Result;
use crate::eigen::node::Node;
use crate::eigen::node::TIE_BITS;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::ordering;
use crate::problem::{self, Problem};
use crate::scalar::{Real, Scalar};
use crate::series::grid::{self, Kind};

/// A residue above 2 to minus this may be that of vectors that meet, and then cannot be trusted to
/// label the branches, however loose the tolerance.
const MEETING_BITS: i32 = 12;

/// The values of all tracks, and a disc around each that its branch does not leave.
pub(super) struct Paths<S: Scalar> {
    values: Vec<Vec<S>>,
    radii: Vec<S::Real>,
}

impl<S: Scalar> Paths<S> {
    pub(crate) fn new(sampled: &SampledTracks<'_, S>) -> Self {
        let values: Vec<_> = (0..sampled.tracks.count()).map(|t| sampled.tracks.values(t)).gather();
        let radius = |values: &Vec<S>| {
            let middle = &values[values.len() / 2];
            dense::largest(values.iter().map(|value| (value.clone() - middle).abs1())).mul_pow2(1)
        };
        Self { radii: values.iter().map(radius).gather(), values }
    }

    /// The nodes beside which two tracks may meet, each with the slope of their difference.
    fn encounters(
        &self,
        [s, t]: [usize; 2],
        points: &[S::Real],
        hermitian: bool,
    ) -> Vec<(usize, S::Real)> {
        let difference = |k: usize| self.values[s][k].clone() - &self.values[t][k];
        let mut found: Vec<(usize, S::Real)> = Vec::new();
        if difference(points.len() / 2).abs1() > self.radii[s].clone() + &self.radii[t] {
            return found;
        }
        for k in 1..points.len() {
            let (first, second) = (difference(k - 1), difference(k));
            let swing = (first.clone() - &second).abs1();
            let least = first.abs1().min(second.abs1());
            // A far track that has not come nearer swings through infinity, and not through the other.
            let is_pole = || {
                let outer = if first.abs1() < second.abs1() { k.wrapping_sub(2) } else { k + 1 };
                !hermitian
                    && least > dense::largest_entry(&self.values[s])
                    && outer < points.len()
                    && difference(outer).abs1() < least
            };
            if least <= swing && !swing.is_zero() && !is_pole() {
                // The farther node has the better vectors.
                let node = if first.abs1() > second.abs1() { k - 1 } else { k };
                found.push((node, swing / (points[k].clone() - &points[k - 1])));
            }
        }
        found
    }

    /// A bound on the block's coupling to the tracks that it meets, or one whose coupling may be above `allowed`.
    ///
    /// A narrow avoided crossing barely moves the values at the nodes. But a coupling g, where the
    /// difference has slope s, gives the block's spectral projector a pole with residue g/s, and
    /// the last coefficient of an interpolant is at least the residue of any pole on the interval.
    pub(super) fn coupling(
        &self,
        sampled: &SampledTracks<'_, S>,
        block: &BlockFit<S>,
        allowed: &S::Real,
    ) -> std::result::Result<S::Real, usize> {
        let (hermitian, rounding) =
            (sampled.tracks.nodes[0].hermitian, block.noise.clone().mul_pow2(TIE_BITS));
        let mut largest = S::Real::zero();
        for t in (0..self.values.len()).filter(|t| !block.members.contains(t)) {
            for &s in &block.members {
                for (k, slope) in self.encounters([s, t], &sampled.grid.points, hermitian) {
                    let residue = residue(sampled, block, [s, t], k);
                    let coupling = residue.clone() * slope;
                    let vectors_meet = !hermitian && residue.mul_pow2(MEETING_BITS) > One::one();
                    if coupling > rounding && (coupling > *allowed || vectors_meet) {
                        return Err(t);
                    }
                    largest = largest.max(coupling);
                }
            }
        }
        Ok(largest)
    }
}

/// A bound on the residue of the block's projector between two tracks, beside node `beside`.
fn residue<S: Scalar>(
    sampled: &SampledTracks<'_, S>,
    block: &BlockFit<S>,
    pair: [usize; 2],
    beside: usize,
) -> S::Real {
    let SampledTracks { grid, tracks, .. } = *sampled;
    let omitted = tracks.shared_nodes(&block.members);
    if !grid.can_omit(omitted.len()) {
        return S::Real::from_f64(f64::INFINITY);
    }
    // Each omitted node scales a pole by its distance, which is at least about this.
    let distance = |&b: &usize| (grid.points[beside].clone() - &grid.points[b]).abs();
    let spacing = grid.points[1].clone() - &grid.points[0];
    let scale = omitted
        .iter()
        .map(distance)
        .fold(S::Real::one(), |product, x| product * x.max(spacing.clone()));
    let (weights, own) = (grid.last_weights(&omitted), &tracks.nodes[beside]);
    let entry = |[row, column]: [usize; 2]| {
        let (left, right) = (
            own.duals().col(tracks.slot(row, beside)),
            own.vectors.col(tracks.slot(column, beside)),
        );
        // Two poles could cancel in the last coefficient, but not in the one before it too.
        let mut sums = [S::zero(), S::zero()];
        for (k, node) in tracks.nodes.iter().enumerate() {
            for slot in block.members.iter().map(|&t| tracks.slot(t, k)) {
                let term = S::inner(left, node.vectors.col(slot))
                    * S::inner(node.duals().col(slot), right);
                sums[0].add_stretched(&term, &weights[k]);
                sums[1].add_stretched(&term, &(weights[k].clone() * &grid.points[k]));
            }
        }
        dense::largest(sums.iter().map(S::modulus))
    };
    let mirrored = if own.hermitian { Zero::zero() } else { entry([pair[1], pair[0]]) };
    entry(pair).max(mirrored) / scale
}

/// Points off the grid. Interpolation errs most next to an end that is close to a singularity.
pub(crate) fn probes<R: Real>(points: &[R]) -> [R; 3] {
    let edge = (points[1].clone() - R::one()).mul_pow2(-1);
    [edge.clone(), R::ratio(29, 211), -edge]
}

/// The error in the block's matrix that a node at x shows.
pub(crate) fn observed_error<S: Scalar>(
    block: &BlockFit<S>,
    x: &S::Real,
    node: &Node<S>,
    kind: problem::Kind<S>,
) -> Result<S::Real> {
    let weights = grid::polynomials(std::slice::from_ref(x), block.matrix.ncols() - 1, Kind::First);
    let entries = grid::combine(&block.matrix, &weights);
    let excess = |value: &S, rank: usize| {
        let distance = |other: &S| (other.clone() - value).abs1();
        let slot = match rank {
            0 => node.nearest(value),
            _ => ordering::ascending(&node.values.iter().map(distance).gather::<Vec<_>>())[rank],
        };
        distance(&node.values[slot]) - node.error(slot).mul_pow2(1)
    };
    if block.members.len() == 1 {
        return Ok(excess(&entries[0], 0));
    }
    let size = block.members.len();
    let matrix = dense::from_columns(size, entries.as_slice().chunks(size));
    let small = Node::solve(&Problem::small(vec![matrix], x, kind, &block.error()))?;
    // Members that coincide each need an eigenvalue of their own.
    let error = |j: usize| {
        let rank = small.cluster(j).map_or(0, |cluster| j - cluster.slots.start);
        let condition = (small.error(j) / block.error()).max(One::one());
        excess(&small.values[j], rank) / condition
    };
    Ok(dense::largest((0..size).map(error).filter(Real::is_finite)))
}
