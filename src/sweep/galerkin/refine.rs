//! Mach and Freitag's method: a start from the Taylor recurrence, then Newton's method.
//!
//! Collocation has already run. It numbers the branches, shows when Newton's method has landed on
//! the wrong one, and supplies the second start.

use nalgebra::DMatrix;

use super::newton::{Quadrature, System};
use crate::Result;
use crate::eigen::recurrence;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{assignment, parallel, product};
use crate::problem::Problem;
use crate::result::curves::expansion::GalerkinOutcome;
use crate::scalar::{Real, Scalar};
use crate::series::grid::{self, Grid, Kind};
use crate::sweep::blocks::fit::BlockFit;
use crate::sweep::blocks::single;
use crate::sweep::collocation::attempt::Attempt;
use crate::sweep::collocation::sampler::Sampler;

/// At a fixed degree, a solution this many bits beyond collocation's error is on another branch.
const STRAY_BITS: i32 = 7;

/// Replaces the series of each single track by a Galerkin one that stays near it. Returns how each
/// block fared.
pub(crate) fn refine<S: Scalar>(
    sampler: &mut Sampler<'_, '_, '_, S>,
    attempt: &mut Attempt<'_, S>,
    fixed: bool,
) -> Result<Vec<GalerkinOutcome>> {
    let Attempt { interval, grid, blocks, demands, .. } = attempt;
    let mut outcomes = vec![GalerkinOutcome::KeptCollocation; blocks.len()];
    let singles: Vec<_> = (0..blocks.len()).filter(|&b| blocks[b].members.len() == 1).gather();
    if singles.is_empty() {
        return Ok(outcomes);
    }
    let largest_error = dense::largest(singles.iter().map(|&b| blocks[b].error()));
    let (n, degree) = (sampler.size, grid.degree());
    sampler.memory.check::<S>("the Galerkin system", &[n, n, 8 * (degree + 1)])?;
    let quadrature = Quadrature::new(2 * degree + 2, degree);
    let problems = quadrature
        .points
        .iter()
        .map(|x| sampler.problem(&interval.point(x)))
        .gather::<Result<Vec<_>>>()?;
    let system = System::new(&problems, quadrature);
    let tracks: Vec<_> = singles.iter().map(|&b| &blocks[b]).gather();
    let starts = starts(&system, &problems[0], &tracks, grid);
    // From values at the Lobatto nodes to second-kind coefficients, and back.
    let at_points = product::mul(
        &grid.transform,
        &grid::polynomials(&system.quadrature.points, degree, Kind::First),
    );
    let to_series = product::mul(
        &dense::map(&at_points, |x| S::from_real(x.clone())),
        &system.quadrature.project,
    );
    let to_nodes = grid::polynomials(&grid.points, degree, Kind::Second);

    let solve = |(track, start): (&BlockFit<S>, Option<DMatrix<S>>)| {
        let stacked = dense::from_fn(n + 1, degree + 1, |i, k| {
            if i < n { track.block_bases[(i, k)].clone() } else { track.matrices[k].clone() }
        });
        let collocated = product::mul(&stacked, &to_series);
        let allowed = if fixed {
            largest_error.clone().mul_pow2(STRAY_BITS)
        } else {
            demands.tolerance.clone() - track.error()
        };
        let attempt = |start: DMatrix<S>| {
            on_branch(
                &grid::combine(&system.solve(start, &collocated)?, &to_nodes),
                track,
                &allowed,
            )
        };
        let first = start.and_then(attempt).map(|found| (GalerkinOutcome::Converged, found));
        first.or_else(|| {
            attempt(collocated.clone()).map(|found| (GalerkinOutcome::Restarted, found))
        })
    };
    let mut found = Vec::with_capacity(tracks.len());
    let mut jobs = tracks.iter().copied().zip(starts).peekable();
    let pace = if fixed { (1.0 - sampler.progress.fraction) / tracks.len() as f64 } else { 0.0 };
    while jobs.peek().is_some() {
        let batch: Vec<_> = jobs.by_ref().take(rayon::current_num_threads()).gather();
        sampler.progress.fraction += pace * batch.len() as f64;
        found.extend(parallel::map(batch, parallel::is_heavy::<S>(n * n * n * degree), solve));
        sampler.report()?;
    }
    for (b, found) in singles.into_iter().zip(found) {
        if let Some((outcome, (values, vectors, change))) = found {
            blocks[b].matrix = grid.coefficients(&DMatrix::from_vec(1, degree + 1, values));
            blocks[b].block_basis = grid.coefficients(&vectors).into();
            blocks[b].decay.error += change.mul_pow2(-1);
            outcomes[b] = outcome;
        }
    }
    Ok(outcomes)
}

/// The block-triangular start for each track: the Taylor recurrence, run as if Uᵢ·Uⱼ were Uᵢ₊ⱼ.
fn starts<S: Scalar>(
    system: &System<S>,
    sample: &Problem<'_, S>,
    tracks: &[&BlockFit<S>],
    grid: &Grid<S::Real>,
) -> Vec<Option<DMatrix<S>>> {
    let n = sample.size();
    let problem = system.as_problem(sample);
    let expand = || {
        let spectrum = crate::eigen::dense::spectrum(&problem).ok()?;
        let simple: Vec<_> = spectrum
            .clusters
            .iter()
            .map(|cluster| cluster.span.clone())
            .filter(|span| span.len() == 1)
            .gather();
        if simple.len() < tracks.len().max(1) {
            return None;
        }
        let (panel, solver) = spectrum.panel(simple);
        recurrence::expand(&problem, panel, &solver, grid.degree()).ok()
    };
    let Some(series) = expand() else { return vec![None; tracks.len()] };
    let middles =
        dense::from_columns(n, tracks.iter().map(|track| track.block_bases.col(grid.degree() / 2)));
    let overlaps = product::adjoint_mul(&series.vectors[0], &middles);
    let matches = assignment::by_vectors(&overlaps);
    let start = |(j, column): (usize, usize)| {
        let phase = dense::phase(&overlaps[(column, j)]);
        let entry = |i: usize, k: usize| {
            if i < n {
                series.vectors[k][(i, column)].clone() * &phase
            } else {
                series.values[k][(0, column)].clone()
            }
        };
        Some(dense::from_fn(n + 1, grid.degree() + 1, entry))
    };
    matches.into_iter().enumerate().map(start).gather()
}

/// If a solution, given at the nodes, is this track's branch: its values, its vectors with the
/// track's length and phase, and how far its values are from the track's.
fn on_branch<S: Scalar>(
    solution: &DMatrix<S>,
    track: &BlockFit<S>,
    allowed: &S::Real,
) -> Option<(Vec<S>, DMatrix<S>, S::Real)> {
    let (n, count) = track.block_bases.shape();
    let values: Vec<_> = (0..count).map(|k| solution[(n, k)].clone()).gather();
    let change =
        dense::largest(values.iter().zip(&track.matrices).map(|(a, b)| (a.clone() - b).modulus()));
    let mut vectors = dense::from_columns(n, (0..count).map(|k| &solution.col(k)[..n]));
    let mut aligned = 0;
    for k in 0..count {
        let (vector, own) = (vectors.col_mut(k), track.block_bases.col(k));
        dense::normalize(vector);
        single::turn_towards(own, vector);
        aligned +=
            usize::from(S::inner(own, vector).real() > dense::norm(own) * S::Real::ratio(3, 4));
        dense::scale(vector, &S::from_real(dense::norm(own)));
    }
    (change <= *allowed && 4 * aligned >= 3 * count && dense::all_finite(solution.as_slice()))
        .then_some((values, vectors, change))
}
