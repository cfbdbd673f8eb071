//! The series of a block of tracks on one subinterval: A·V = B·V·M, with a basis V and a small matrix M.
//!
//! Both are analytic as long as the block stays apart from the other eigenvalues, whatever its own
//! do. For one track they are the eigenvector and the eigenvalue.

use std::sync::OnceLock;

use nalgebra::DMatrix;
use num_traits::Zero;

use super::single;
use super::subspaces::Subspaces;
use super::tracks::Tracks;
use crate::eigen::node::Repeated;
use crate::gather::Gather;
use crate::linalg::dense::take_mean;
use crate::linalg::dense::{self, Columns};
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::series::decay::{self, Decay};
use crate::series::grid::Grid;

/// A vector may err by this many bits more than its eigenvalue's error over the gap.
const VECTOR_BITS: i32 = 4;

/// The tracks at the nodes of a subinterval.
#[derive(Clone, Copy)]
pub(crate) struct SampledTracks<'a, S: Scalar> {
    pub(crate) interval: &'a Interval<S::Real>,
    pub(crate) grid: &'a Grid<S::Real>,
    pub(crate) tracks: &'a Tracks<S>,
}

pub(crate) struct BlockFit<S: Scalar> {
    /// Its tracks.
    pub(crate) members: Vec<usize>,
    /// V at the nodes, each as one column.
    pub(crate) block_bases: DMatrix<S>,
    /// M likewise.
    pub(crate) matrices: DMatrix<S>,
    /// The coefficients of V, which a block that will merge never needs, and of M.
    pub(crate) block_basis: OnceLock<DMatrix<S>>,
    pub(crate) matrix: DMatrix<S>,
    /// The nodes whose samples come from the others.
    pub(crate) omitted: Vec<usize>,
    /// The typical rounding error in M.
    pub(crate) noise: S::Real,
    /// The least distance to another eigenvalue.
    pub(crate) gap: S::Real,
    /// A bound on the avoided crossings with other tracks that it goes straight through.
    pub(crate) coupling: S::Real,
    /// Whether its tracks are several, and always in one cluster.
    pub(crate) never_parts: bool,
    /// Whether its tracks may meet in a branch point.
    pub(crate) is_delicate: bool,
    /// Of M.
    pub(crate) decay: Decay<S::Real>,
}

impl<S: Scalar> BlockFit<S> {
    pub(crate) fn new(sampled: &SampledTracks<'_, S>, members: Vec<usize>) -> Self {
        let SampledTracks { grid, tracks, interval } = *sampled;
        let (block_bases, matrices, omitted, gap, noise, sound) = if let [track] = members[..] {
            let single::Samples { values, vectors, gap } = single::sample(tracks, grid, track);
            let noise: Vec<_> = (0..values.len()).map(|k| tracks.noise(track, k).clone()).gather();
            (vectors, DMatrix::from_vec(1, values.len(), values), Vec::new(), gap, noise, true)
        } else {
            let subspaces = Subspaces::new(tracks, &members);
            let (mut block_bases, mut matrices, sound) = subspaces.sample(grid);
            let gap = subspaces.gap();
            let Subspaces { omitted, noise, .. } = subspaces;
            let omitted = Some(omitted).filter(|omitted| grid.can_omit(omitted.len()));
            let (sound, omitted) = (sound && omitted.is_some(), omitted.unwrap_or_default());
            [&mut block_bases, &mut matrices]
                .into_iter()
                .for_each(|samples| grid.fill_in(samples, &omitted));
            (block_bases, matrices, omitted, gap, noise, sound)
        };
        let (block_basis, matrix) = (OnceLock::new(), grid.coefficients(&matrices));
        let sizes = decay::sizes(&matrix, omitted.len());
        let shift = decay::node_rounding(interval, &sizes);
        let noise = decay::sum(&noise) / dense::count::<S::Real>(noise.len()) + shift;
        let noise = noise * dense::count::<S::Real>(members.len().isqrt());
        let mut decay = Decay::new(&sizes, &noise);
        if !sound {
            decay = Decay { error: decay::unknown(), rate: 0.0, flat: true };
        }
        let never_parts = tracks.nodes.iter().enumerate().all(|(k, node)| {
            let holds = |cluster: &Repeated<S>| {
                members.iter().all(|&t| cluster.slots.contains(&tracks.slot(t, k)))
            };
            members.len() > 1 && node.repeated.iter().any(holds)
        });
        let is_delicate = members.len() > 1 && !never_parts && !tracks.nodes[0].hermitian;
        Self {
            coupling: Zero::zero(),
            never_parts,
            is_delicate,
            members,
            block_bases,
            matrices,
            block_basis,
            matrix,
            omitted,
            noise,
            gap,
            decay,
        }
    }

    pub(crate) fn block_basis(&self, grid: &Grid<S::Real>) -> &DMatrix<S> {
        self.block_basis.get_or_init(|| grid.coefficients(&self.block_bases))
    }

    /// What a unit error in the basis means for the residual, where eigenvalues reach `scale`.
    fn basis_weight(&self, scale: &S::Real) -> S::Real {
        let length = dense::norm(self.block_bases.col(self.block_bases.ncols() / 2));
        self.gap.clone().min(scale.clone()).mul_pow2(-VECTOR_BITS) / length
    }

    /// Of the basis, in the units of M.
    pub(super) fn basis_decay(&self, grid: &Grid<S::Real>, scale: &S::Real) -> Decay<S::Real> {
        let mut sizes = decay::sizes(self.block_basis(grid), self.omitted.len());
        dense::scale(&mut sizes, &self.basis_weight(scale));
        Decay::new(&sizes, &self.noise)
    }

    /// The error of M, with rounding and a margin of two.
    pub(crate) fn error(&self) -> S::Real {
        (self.decay.error.clone() + self.noise.clone().mul_pow2(-1)).mul_pow2(1)
    }

    /// The basis at a node.
    pub(crate) fn basis_at(&self, node: usize) -> DMatrix<S> {
        let rows = self.block_bases.nrows() / self.members.len();
        dense::from_columns(rows, self.block_bases.col(node).chunks(rows))
    }

    /// How far M strays from a multiple of the identity.
    pub(crate) fn spread(&self) -> S::Real {
        decay::sum(&decay::sizes(&take_mean(&self.matrix).1, 0))
    }
}
