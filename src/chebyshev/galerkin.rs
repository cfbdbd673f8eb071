//! Mach and Freitag's method: a start from the Taylor recurrence, then Newton's method.
//!
//! Collocation has already run. It numbers the branches, shows when Newton's method has landed on
//! the wrong one, and supplies the second start.

use nalgebra::DMatrix;
use num_traits::Zero;

use super::expansion::{Curve, GalerkinOutcome};
use super::fit::{Fit, Grid};
use super::matching::Track;
use super::newton::{Quadrature, System};
use super::sampler::Sampler;
use super::smoothing;
use crate::kernel::dense::{self, Columns};
use crate::kernel::{assignment, parallel, product};
use crate::problem::Problem;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::{self, Interval};
use crate::taylor::recurrence;
use crate::{Result, limits};

/// Replaces the fit's curves by Galerkin ones that are within `allowed` of them. Returns how each
/// fared, and the largest change.
pub(super) fn refine<S: Scalar>(
    sampler: &mut Sampler<'_, '_, '_, S>,
    fit: &mut Fit<S>,
    grid: &Grid<S>,
    interval: &Interval<S::Real>,
    allowed: &S::Real,
) -> Result<(Vec<GalerkinOutcome>, S::Real)> {
    let (n, degree) = (sampler.size, grid.degree());
    limits::check_memory::<S>("the Galerkin system", &[n, n, 8 * (degree + 1)])?;
    let quadrature = Quadrature::new(2 * degree + 2, degree);
    let problems = quadrature
        .points
        .iter()
        .map(|x| sampler.problem(&interval.point(x)))
        .collect::<Result<Vec<_>>>()?;
    let system = System::new(&problems, quadrature);
    let tracks: Vec<_> = fit.chosen.iter().map(|&t| &fit.tracks[t]).collect();
    let starts = starts(&system, &problems[0], &tracks, grid);
    // From values at the Lobatto nodes to second-kind coefficients, and back.
    let to_series = product::mul(
        &product::mul(&grid.transform, &polynomials(&system.quadrature.points, degree, 0)),
        &system.quadrature.project,
    );
    let to_nodes = polynomials(&grid.points, degree, 1);

    let solve = |(track, start): (&Track<S>, Option<DMatrix<S>>)| {
        let stacked = dense::from_fn(n + 1, degree + 1, |i, k| {
            if i < n { track.vectors[(i, k)].clone() } else { track.values[k].clone() }
        });
        let collocated = product::mul(&stacked, &to_series);
        let attempt = |start: DMatrix<S>| {
            on_branch(&product::mul(&system.solve(start, &collocated)?, &to_nodes), track, allowed)
        };
        let first = start.and_then(attempt).map(|found| (GalerkinOutcome::Converged, found));
        first.or_else(|| {
            attempt(collocated.clone()).map(|found| (GalerkinOutcome::Restarted, found))
        })
    };
    let (mut outcomes, mut largest_change) = (Vec::new(), S::Real::zero());
    let mut jobs = tracks.iter().copied().zip(starts).peekable();
    let pace = if sampler.pace > 0.0 { 0.9 / tracks.len() as f64 } else { 0.0 };
    while jobs.peek().is_some() {
        let batch = jobs.by_ref().take(rayon::current_num_threads()).collect();
        for found in parallel::map(batch, parallel::is_heavy::<S>(n * n * n * degree), solve) {
            let curve = &mut fit.curves[outcomes.len()];
            outcomes.push(found.as_ref().map_or(GalerkinOutcome::KeptCollocation, |found| found.0));
            if let Some((_, (values, vectors, change))) = found {
                *curve = Curve {
                    values: grid.coefficients(&values),
                    vectors: curve
                        .vectors
                        .as_ref()
                        .map(|_| product::mul(&vectors, &grid.transform)),
                };
                largest_change = largest_change.max(change);
            }
            sampler.progress.fraction += pace;
        }
        sampler.report()?;
    }
    Ok((outcomes, largest_change))
}

/// Chebyshev polynomials at `points`, one column for each: the first kind if `doubling` is 0, the
/// second if it is 1.
pub(super) fn polynomials<S: Scalar>(
    points: &[S::Real],
    degree: usize,
    doubling: i32,
) -> DMatrix<S> {
    let mut table = dense::zeros::<S::Real>(degree + 1, points.len());
    points
        .iter()
        .enumerate()
        .for_each(|(q, x)| chebyshev::basis(x, &x.clone().mul_pow2(doubling), table.col_mut(q)));
    dense::map(&table, |x| S::from_real(x.clone()))
}

/// The block-triangular start for each track: the Taylor recurrence, run as if Uᵢ·Uⱼ were Uᵢ₊ⱼ.
fn starts<S: Scalar>(
    system: &System<S>,
    sample: &Problem<'_, S>,
    tracks: &[&Track<S>],
    grid: &Grid<S>,
) -> Vec<Option<DMatrix<S>>> {
    let n = sample.size();
    let problem = system.as_problem(sample);
    let expand = || {
        let spectrum = crate::backend::dense::spectrum(&problem).ok()?;
        let simple: Vec<_> = spectrum
            .clusters
            .iter()
            .map(|cluster| cluster.span.clone())
            .filter(|span| span.len() == 1)
            .collect();
        if simple.len() < tracks.len().max(1) {
            return None;
        }
        let (panel, solver) = spectrum.panel(simple);
        recurrence::expand(&problem, panel, &solver, grid.degree()).ok()
    };
    let Some(series) = expand() else { return vec![None; tracks.len()] };
    let middles =
        dense::from_columns(n, tracks.iter().map(|track| track.vectors.col(grid.degree() / 2)));
    let overlaps = product::adjoint_mul(&series.vectors[0], &middles);
    let matches =
        assignment::best(&dense::map(&overlaps, |overlap| overlap.abs1().to_f64().min(1e300)));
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
    matches.into_iter().enumerate().map(start).collect()
}

/// If a solution, given at the nodes, is this track's branch: its values, its vectors with the
/// track's length and phase, and how far its values are from the track's.
fn on_branch<S: Scalar>(
    solution: &DMatrix<S>,
    track: &Track<S>,
    allowed: &S::Real,
) -> Option<(Vec<S>, DMatrix<S>, S::Real)> {
    let (n, count) = track.vectors.shape();
    let values: Vec<_> = (0..count).map(|k| solution[(n, k)].clone()).collect();
    let change =
        dense::largest(values.iter().zip(&track.values).map(|(a, b)| (a.clone() - b).modulus()));
    let mut vectors = dense::from_columns(n, (0..count).map(|k| &solution.col(k)[..n]));
    let mut aligned = 0;
    for k in 0..count {
        let (vector, own) = (vectors.col_mut(k), track.vectors.col(k));
        dense::normalize(vector);
        smoothing::turn_towards(own, vector);
        aligned +=
            usize::from(S::inner(own, vector).real() > dense::norm(own) * S::Real::ratio(3, 4));
        dense::scale(vector, &S::from_real(dense::norm(own)));
    }
    (change <= *allowed && 4 * aligned >= 3 * count && dense::all_finite(solution.as_slice()))
        .then_some((values, vectors, change))
}
