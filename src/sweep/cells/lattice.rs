//! The nodes of a box, and the eigenvalues threaded through them into tracks.
//!
//! A Hermitian track is a place in the ascending order. Others go by the nearest values, which is right
//! wherever a block stays apart from the rest, and nothing else is asked of them.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::sample::NodeSolution;
use crate::Result;
use crate::eigen::node::TIE_BITS;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{assignment, ordering};
use crate::problem::Selection;
use crate::result::sheets::patch::Terms;
use crate::scalar::{Real, Scalar};
use crate::series::decay;
use crate::series::grid::{self, Grid};

/// The first parameter varies fastest.
pub(super) struct Lattice<'g, S: Scalar> {
    pub(super) grids: Vec<&'g Grid<S::Real>>,
    pub(super) solutions: Vec<Arc<NodeSolution<S>>>,
    /// By node, each track's slot.
    slots: Vec<Vec<usize>>,
    /// The pairs of neighbouring nodes.
    edges: Vec<[usize; 2]>,
}

/// The tracks that a cell must hold.
pub(super) struct Wanted<R> {
    /// Those that are selected at some node, or may be between two.
    pub(super) tracks: Vec<usize>,
    /// Those from which a level may dive through all the others to meet them.
    pub(super) intruders: Vec<usize>,
    /// The largest value that is selected.
    pub(super) scale: R,
}

/// The index along each axis of a node, or of a coefficient.
pub(super) fn indices<R>(grids: &[&Grid<R>], mut node: usize) -> Vec<usize> {
    grids
        .iter()
        .map(|grid| grid.points.len())
        .map(|length| {
            let index = node % length;
            node /= length;
            index
        })
        .gather()
}

/// From a column of samples for each node.
pub(super) fn coefficients<S: Scalar>(
    grids: &[&Grid<S::Real>],
    mut samples: DMatrix<S>,
) -> DMatrix<S> {
    let mut rows = samples.nrows();
    for own in grids {
        for slab in samples.as_mut_slice().chunks_mut(rows * own.points.len()) {
            let transformed =
                grid::combine(&dense::from_columns(rows, slab.chunks(rows)), &own.transform);
            slab.clone_from_slice(transformed.as_slice());
        }
        rows *= own.points.len();
    }
    samples
}

/// Without the smallest terms, as long as their sum is within `allowed`; and that sum.
pub(super) fn trimmed<S: Scalar>(
    grids: &[&Grid<S::Real>],
    coefficients: &DMatrix<S>,
    allowed: S::Real,
) -> (Terms<S::Real>, S::Real) {
    let (sizes, mut kept, mut dropped) =
        (decay::sizes(coefficients, 0), Vec::new(), S::zero().real());
    for k in ordering::ascending(&sizes) {
        if k > 0 && dropped.clone() + &sizes[k] <= allowed {
            dropped += &sizes[k];
        } else {
            kept.push(k);
        }
    }
    kept.sort_unstable();
    let degrees = Arc::new(kept.iter().map(|&k| indices(grids, k)).gather());
    let coefficients = dense::map(&dense::select(coefficients, kept), S::to_complex);
    (Terms { degrees, coefficients }, dropped)
}

impl<'g, S: Scalar> Lattice<'g, S> {
    pub(crate) fn new(
        grids: Vec<&'g Grid<S::Real>>,
        solutions: Vec<Arc<NodeSolution<S>>>,
        selection: &Selection<S::Real>,
    ) -> Self {
        let (center, count) = (
            solutions.len() / 2,
            solutions.iter().map(|solution| solution.node.values.len()).min().unwrap_or(0),
        );
        let stride =
            |axis: usize| grids[..axis].iter().map(|grid| grid.points.len()).product::<usize>();
        let before = |node: usize| {
            indices(&grids, node)
                .into_iter()
                .enumerate()
                .filter(|&(_, index)| index > 0)
                .map(move |(axis, _)| (axis, node))
        };
        let edges = (0..solutions.len())
            .flat_map(before)
            .map(|(axis, node)| [node - stride(axis), node])
            .gather();
        let mut slots = vec![(0..count).gather::<Vec<_>>(); solutions.len()];
        if !solutions[center].node.hermitian {
            slots[center] = ordering::ascending(
                &solutions[center]
                    .node
                    .values
                    .iter()
                    .map(|value| rank(selection, value))
                    .gather::<Vec<_>>(),
            );
            slots[center].truncate(count);
            // Each node follows its neighbour towards the centre.
            let offsets = |node: usize| {
                indices(&grids, node)
                    .into_iter()
                    .zip(&grids)
                    .map(|(index, grid)| index as isize - grid.degree() as isize / 2)
                    .gather::<Vec<_>>()
            };
            let mut order: Vec<_> = (0..solutions.len()).gather();
            order.sort_by_cached_key(|&node| {
                offsets(node).iter().map(|own| own.abs()).sum::<isize>()
            });
            for node in order {
                let Some((axis, offset)) =
                    offsets(node).into_iter().enumerate().find(|&(_, offset)| offset != 0)
                else {
                    continue;
                };
                let parent = node.wrapping_add_signed(-offset.signum() * stride(axis) as isize);
                let (own, known) = (&solutions[node].node.values, &solutions[parent].node.values);
                let targets: Vec<_> =
                    slots[parent].iter().map(|&slot| known[slot].clone()).gather();
                slots[node] = assignment::by_values(own, &targets);
            }
        }
        Self { grids, solutions, slots, edges }
    }

    pub(crate) fn count(&self) -> usize {
        self.slots[0].len()
    }

    fn value(&self, track: usize, node: usize) -> &S {
        &self.solutions[node].node.values[self.slots[node][track]]
    }

    /// The ascending slots of some tracks.
    pub(crate) fn slots(&self, tracks: &[usize], node: usize) -> Vec<usize> {
        let mut slots: Vec<_> = tracks.iter().map(|&t| self.slots[node][t]).gather();
        slots.sort_unstable();
        slots
    }

    /// `None` if an eigenvalue that is selected has no track.
    pub(crate) fn wanted(&self, selection: &Selection<S::Real>) -> Result<Option<Wanted<S::Real>>> {
        let (mut limits, mut scale) = (Vec::new(), S::zero().real());
        for (solution, tracked) in self.solutions.iter().zip(&self.slots) {
            let chosen = solution.select(selection)?;
            if chosen.iter().any(|slot| !tracked.contains(slot)) {
                return Ok(None);
            }
            let values = || chosen.iter().map(|&slot| &solution.node.values[slot]);
            scale = values().map(S::modulus).fold(scale, Real::max);
            limits.extend(values().map(|value| rank(selection, value)).reduce(Real::max));
        }
        let height = |node: usize, slot: usize| {
            rank(selection, &self.solutions[node].node.values[slot]) - &limits[node]
        };
        let may_enter = |first: S::Real, second: S::Real| {
            (first.clone() - &second).abs().mul_pow2(-1) >= first.min(second)
        };
        let is_wanted = |&t: &usize| {
            self.edges
                .iter()
                .any(|&[a, b]| may_enter(height(a, self.slots[a][t]), height(b, self.slots[b][t])))
        };
        let tracks: Vec<_> = (0..self.count()).filter(is_wanted).gather();
        // A level that passes others between two nodes changes its track, which hides how steep it is.
        let intrudes = |t: &usize| {
            !tracks.contains(t)
                && self.edges.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).any(|[a, b]| {
                    let next = self.solutions[b].continuing(
                        &self.solutions[a],
                        self.slots[a][*t],
                        self.slots[b][*t],
                    );
                    let (first, second) = (height(a, self.slots[a][*t]), height(b, next));
                    first < second && may_enter(first, second)
                })
        };
        let intruders = (0..self.count()).filter(intrudes).gather();
        Ok(Some(Wanted { tracks, intruders, scale }))
    }

    /// The most that the difference of two tracks changes between neighbouring nodes, over its size there;
    /// and their least distance. From 1 on, they may meet.
    pub(super) fn closeness(&self, s: usize, t: usize) -> (f64, S::Real) {
        let differences: Vec<_> = (0..self.solutions.len())
            .map(|node| self.value(s, node).clone() - self.value(t, node))
            .gather();
        let gap = |node: usize| {
            let (own, [a, b]) =
                (&self.solutions[node].node, [s, t].map(|track| self.slots[node][track]));
            let is_tied = own.cluster(a).is_some_and(|own| own.slots.contains(&b))
                || differences[node].abs1() <= own.noise[a].clone().mul_pow2(TIE_BITS);
            if is_tied { S::zero().real() } else { differences[node].abs1() }
        };
        let gaps: Vec<_> = (0..self.solutions.len()).map(gap).gather();
        let ratio = |&[a, b]: &[usize; 2]| {
            ((differences[a].clone() - &differences[b]).abs1()
                / gaps[a].clone().min(gaps[b].clone()))
            .to_f64()
        };
        let closeness = self
            .edges
            .iter()
            .map(ratio)
            .map(|ratio| if ratio.is_nan() { f64::INFINITY } else { ratio })
            .fold(0.0, f64::max);
        (closeness, gaps.into_iter().fold(Real::from_f64(f64::INFINITY), Real::min))
    }

    /// Along each axis, the sum of the norms of the coefficients of each degree.
    pub(crate) fn sizes(&self, coefficients: &DMatrix<S>) -> Vec<Vec<S::Real>> {
        let mut sizes: Vec<_> =
            self.grids.iter().map(|grid| vec![S::zero().real(); grid.points.len()]).gather();
        for k in 0..coefficients.ncols() {
            let size = dense::norm(coefficients.col(k));
            sizes
                .iter_mut()
                .zip(indices(&self.grids, k))
                .for_each(|(sizes, degree)| sizes[degree] += &size);
        }
        sizes
    }
}

/// What the selection takes the least of.
fn rank<S: Scalar>(selection: &Selection<S::Real>, value: &S) -> S::Real {
    match selection {
        Selection::Nearest(target, _) => (value.to_complex() - target).modulus(),
        Selection::Highest(_) => -value.real(),
        _ => value.real(),
    }
}
