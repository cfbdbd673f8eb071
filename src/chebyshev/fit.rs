//! Collocation on one piece at one degree.

use std::collections::BTreeMap;

use nalgebra::DMatrix;
use num_traits::Zero;

use super::expansion::Curve;
use super::matching::{self, Track};
use super::node::Node;
use super::smoothing::{self, Smoother};
use crate::Result;
use crate::kernel::dense::{self, Columns};
use crate::kernel::{ordering, parallel, product};
use crate::problem::Selection;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev;

/// The Chebyshev nodes of one degree.
pub(super) struct Grid<S: Scalar> {
    pub(super) points: Vec<S::Real>,
    pub(super) transform: DMatrix<S>,
}

impl<S: Scalar> Grid<S> {
    pub(super) fn new(degree: usize) -> Self {
        let points = chebyshev::nodes(degree);
        Self { transform: chebyshev::transform(&points), points }
    }

    pub(super) fn degree(&self) -> usize {
        self.points.len() - 1
    }

    pub(super) fn coefficients(&self, values: &[S]) -> Vec<S> {
        product::multiply(
            product::Block::new(values, 1, values.len()),
            product::Block::of(&self.transform),
        )
        .data
        .into()
    }
}

/// Where the chosen branches stand at the right end of what is finished.
pub(super) struct Carry<S> {
    pub(super) values: Vec<S>,
    pub(super) vectors: DMatrix<S>,
}

/// How the chosen tracks are recognised.
#[derive(Clone, Copy)]
pub(super) enum Choice<'a, S: Scalar> {
    First(&'a Selection<S::Real>),
    Continue(&'a Carry<S>),
}

pub(super) struct Fit<S: Scalar> {
    pub(super) tracks: Vec<Track<S>>,
    /// The tracks of the chosen branches, in the result's order.
    pub(super) chosen: Vec<usize>,
    /// Their positions, on a first piece.
    pub(super) positions: Vec<usize>,
    /// Their coefficients.
    pub(super) curves: Vec<Curve<S, S>>,
}

impl<S: Scalar> Fit<S> {
    pub(super) fn new(
        nodes: &[Node<S>],
        grid: &Grid<S>,
        choice: Choice<'_, S>,
        slack: &S::Real,
        hermitian: bool,
        vectors: bool,
    ) -> Result<Self> {
        let mut tracks = matching::thread(nodes, slack);
        let smoother = Smoother { nodes, grid, slack: slack.clone() };
        let bundles = smoother.bundles(&mut tracks);
        let mut mates = vec![Vec::new(); tracks.len()];
        for bundle in &bundles {
            let slots: Vec<_> = bundle.iter().map(|&t| tracks[t].slots.clone()).collect();
            bundle.iter().for_each(|&t| mates[t].clone_from(&slots));
        }
        let heavy = parallel::is_heavy::<S>(nodes[0].vectors.len() * nodes.len() * 8);
        parallel::map(tracks.iter_mut().zip(&mates).collect(), heavy, |(track, mates)| {
            smoother.finish(track, mates)
        });

        let (chosen, positions) = match choice {
            Choice::Continue(carry) => {
                let chosen = matching::identify(&tracks, &nodes[0], &carry.vectors, hermitian);
                smoothing::join(
                    &mut tracks,
                    &chosen,
                    &bundles,
                    &carry.vectors,
                    &(slack.clone() + dense::largest(nodes[0].noise.iter().cloned()).mul_pow2(3)),
                    hermitian,
                );
                (chosen, Vec::new())
            }
            Choice::First(selection) => {
                let order = matching::branch_order(
                    &tracks,
                    nodes,
                    &(0..tracks.len()).collect::<Vec<_>>(),
                    0,
                );
                let (values, noise): (Vec<_>, Vec<_>) = order
                    .iter()
                    .map(|&t| {
                        (
                            tracks[t].values[0].clone(),
                            nodes[0].noise[tracks[t].slots[0]].clone().mul_pow2(3),
                        )
                    })
                    .unzip();
                let positions = selection.positions(&values, &noise)?;
                (positions.iter().map(|&p| order[p]).collect(), positions)
            }
        };
        let curve = |&t: &usize| Curve {
            values: grid.coefficients(&tracks[t].values),
            vectors: vectors.then(|| product::mul(&tracks[t].vectors, &grid.transform)),
        };
        let curves = parallel::map(chosen.iter().collect(), heavy, curve);
        Ok(Self { tracks, chosen, positions, curves })
    }

    pub(super) fn carry(&self) -> Carry<S> {
        let last = |&t: &usize| (self.tracks[t].values.len() - 1, &self.tracks[t]);
        let rows = self.tracks.first().map_or(0, |track| track.vectors.nrows());
        Carry {
            values: self
                .chosen
                .iter()
                .map(last)
                .map(|(k, track)| track.values[k].clone())
                .collect(),
            vectors: dense::from_columns(
                rows,
                self.chosen.iter().map(last).map(|(k, track)| track.vectors.col(k)),
            ),
        }
    }

    /// At each node, the most that rounding has moved a chosen eigenvalue.
    pub(super) fn noise(&self, nodes: &[Node<S>]) -> Vec<S::Real> {
        nodes
            .iter()
            .enumerate()
            .map(|(k, node)| {
                dense::largest(
                    self.chosen.iter().map(|&t| node.noise[self.tracks[t].slots[k]].clone()),
                )
            })
            .collect()
    }

    pub(super) fn median_noise(&self, nodes: &[Node<S>]) -> S::Real {
        ordering::sorted(self.noise(nodes)).swap_remove(nodes.len() / 2)
    }

    /// The worst condition number of a chosen eigenvalue at any node.
    pub(super) fn condition(&self, nodes: &[Node<S>]) -> S::Real {
        let at_node = |(k, node): (usize, &Node<S>)| {
            dense::largest(self.chosen.iter().map(|&t| node.condition(self.tracks[t].slots[k])))
        };
        dense::largest(nodes.iter().enumerate().map(at_node))
    }

    /// Whether a chosen eigenvalue is exactly real at one end and well off the axis at the other, which
    /// in a real family takes a branch point.
    pub(super) fn leaves_the_real_axis(&self, noise: &S::Real) -> bool {
        self.chosen.iter().map(|&t| &self.tracks[t].values).any(|values| {
            let [first, last] = [0, values.len() - 1].map(|k| values[k].imaginary().abs());
            first.clone().min(last.clone()).is_zero() && first.max(last) > *noise
        })
    }

    /// The coefficients of the chosen tracks and of those in `pairs`: to locate a crossing, an
    /// unchosen partner must be resolved too.
    pub(super) fn series(
        &self,
        grid: &Grid<S>,
        pairs: &[(usize, usize)],
    ) -> BTreeMap<usize, Vec<S>> {
        let mut series = BTreeMap::new();
        for t in self.chosen.iter().copied().chain(pairs.iter().flat_map(|&(s, t)| [s, t])) {
            series.entry(t).or_insert_with(|| grid.coefficients(&self.tracks[t].values));
        }
        series
    }

    /// The sizes by degree of each chosen vector's coefficients, times its gap, which is what its
    /// error means for the residual. A vector is allowed 16 times an eigenvalue's error.
    pub(super) fn vector_sizes(&self, scale: &S::Real) -> Vec<Vec<S::Real>> {
        let sizes = |(curve, &t): (&Curve<S, S>, &usize)| {
            let (vectors, track) = (curve.vectors.as_ref()?, &self.tracks[t]);
            let weight = track.gap.clone().min(scale.clone()).mul_pow2(-4)
                / dense::norm(track.vectors.col(0));
            Some((0..vectors.ncols()).map(|k| dense::norm(vectors.col(k)) * &weight).collect())
        };
        self.curves.iter().zip(&self.chosen).filter_map(sizes).collect()
    }
}
