//! Makes one track's vectors a smooth function of μ, where the eigensolver was free to choose.

use nalgebra::DMatrix;

use super::tracks::Tracks;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::scalar::{Real, Scalar};
use crate::series::grid::Grid;

/// A node whose gap is this many bits below the track's widest has fallen on a crossing.
const CROSSING_BITS: i32 = 10;

/// A track at the nodes.
pub(super) struct Samples<S: Scalar> {
    pub(crate) values: Vec<S>,
    pub(crate) vectors: DMatrix<S>,
    /// The least distance to another eigenvalue, over the nodes where that limits the vector.
    pub(crate) gap: S::Real,
}

/// Where a node falls on a crossing, the vector comes from the other nodes.
pub(super) fn sample<S: Scalar>(
    tracks: &Tracks<S>,
    grid: &Grid<S::Real>,
    track: usize,
) -> Samples<S> {
    let nodes = 0..tracks.nodes.len();
    let mut values = tracks.values(track);
    let columns = nodes.clone().map(|k| tracks.vector(track, k));
    let mut vectors = dense::from_columns(tracks.nodes[0].vectors.nrows(), columns);
    fix_phase(&mut vectors, grid);

    let mut gaps: Vec<_> = nodes.clone().map(|k| tracks.gap(track, k).clone()).gather();
    let widest = dense::largest(gaps.iter().cloned());
    let reach = |k| widest.clone().mul_pow2(-CROSSING_BITS).max(tracks.uncertainty(track, k));
    let crossings: Vec<_> = nodes.filter(|&k| gaps[k] < reach(k)).gather();
    if !crossings.is_empty() && grid.can_omit(crossings.len()) {
        let mut guesses = vectors.clone();
        grid.fill_in(&mut guesses, &crossings);
        for k in crossings {
            let node = &tracks.nodes[k];
            let near = |&slot: &usize| (node.values[slot].clone() - &values[k]).abs1() <= reach(k);
            let slots: Vec<_> = (0..node.finite).filter(near).gather();
            let found = node.project(&slots, &dense::select(&guesses, [k]));
            if let Some(found) =
                found.filter(|found| found.residual <= tracks.uncertainty(track, k))
            {
                vectors.col_mut(k).clone_from_slice(found.vectors.as_slice());
                (values[k], gaps[k]) = (found.values[0].clone(), widest.clone());
            }
        }
    }
    Samples { values, vectors, gap: gaps.into_iter().fold(widest, Real::min) }
}

/// Turns `vector` so that its overlap with `reference` is real and positive.
pub(crate) fn turn_towards<S: Scalar>(reference: &[S], vector: &mut [S]) {
    let phase = dense::phase(&S::inner(vector, reference));
    if !phase.is_one() {
        dense::scale(vector, &phase);
    }
}

/// The lengths of the series that are tried as a reference for a moving vector.
pub(super) fn reference_terms(nodes: usize) -> impl Iterator<Item = usize> {
    [1, 2, 3, 5, 9, 17, 33].into_iter().take_while(move |&terms| terms <= nodes)
}

/// Whether the cosine of the angle between two vectors is above `eighths`/8.
pub(super) fn are_aligned<S: Scalar>(x: &[S], y: &[S], eighths: i64) -> bool {
    S::inner(x, y).modulus() > dense::norm(x) * dense::norm(y) * S::Real::ratio(eighths, 8)
}

/// Turning each vector towards the last is continuous but not analytic, so it is then turned
/// towards a polynomial of low degree that follows it.
fn fix_phase<S: Scalar>(vectors: &mut DMatrix<S>, grid: &Grid<S::Real>) {
    let count = vectors.ncols();
    for k in 1..count {
        let (previous, current) = vectors.col_pair(k - 1, k);
        turn_towards(previous, current);
    }
    if dense::is_real(vectors.as_slice()) {
        return;
    }
    for terms in reference_terms(count) {
        let reference = grid.smoothed(vectors, terms);
        if (0..count).all(|k| are_aligned(reference.col(k), vectors.col(k), 7)) {
            return (0..count).for_each(|k| turn_towards(reference.col(k), vectors.col_mut(k)));
        }
    }
}
