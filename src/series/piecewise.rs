//! A vector-valued function as Chebyshev series on as many pieces as it needs.

use nalgebra::DMatrix;
use num_complex::Complex;

use super::chebyshev::Interval;
use super::decay::{self, Decay};
use super::decision::{self, Action};
use super::fitter::{Attempt, Fitter, Next};
use super::grid::Grids;
use super::matrix::MatrixSeries;
use crate::linalg::dense;
use crate::scalar::{Internal, Real};
use crate::{Result, limits};

/// Halving towards a singularity leaves pieces that gain 2.5 bits a degree.
const BITS_PER_DEGREE: f64 = 2.4;
/// Enough for the decay to show.
pub(crate) const LEAST_DEGREE: usize = 12;
/// Only a tail that lies 2¹⁰ below the function can be noise.
const NOISE_BITS: i32 = 10;
/// Noise is measured on 2⁻⁶ of a piece, where all that is smooth has converged. There are several
/// such places, in [−1, 1], since one may hold a narrow feature.
const PROBES: (i32, [(i64, i64); 3]) = (6, [(11, 101), (-67, 101), (73, 101)]);
/// A piece within 2⁸ spacings of the numbers has no room for its nodes.
const INDIVISIBLE_BITS: i32 = 8;
/// A piece of 2⁻³⁰ of the whole that has not converged is left out, since it holds a singularity.
const SINGULAR_BITS: i32 = 30;
/// Far more than a few singularities take.
const MAX_ATTEMPTS: usize = 20_000;

/// The function at one μ, or `None` where it has no value.
pub(crate) type Sample<'s, R> = &'s dyn Fn(&R) -> Result<Option<Vec<Complex<R>>>>;

/// Ascending pieces of one column. They leave gaps around singularities.
pub(crate) type Pieces<R> = Vec<MatrixSeries<R, Complex<R>>>;

/// Of the first `rows` entries: to `accuracy`, relative to the size of all, or to their noise.
/// It may not be smooth at the `kinks`. Halving would take a piece for each bit of accuracy to close in on one.
pub(crate) fn fit<R: Real>(
    whole: &Interval<R>,
    kinks: &[R],
    accuracy: &R,
    rows: usize,
    sample: Sample<'_, R>,
) -> Result<Pieces<R>> {
    let degree = ((-dense::log2(accuracy) / BITS_PER_DEGREE) as usize + 2)
        .clamp(LEAST_DEGREE, limits::DEGREE);
    // The left end may belong to the formula before, whose value differs by its error. Halving
    // would chase that jump.
    let step = whole.from.abs().max(whole.half_width() * R::epsilon()) * R::epsilon();
    let inside = (step + &whole.from).min(whole.to.clone());
    // The size of all comes first. Where there is no value, there is nothing.
    let numbers = |mu: &R| {
        let mut found = sample(mu)?;
        if found.is_some() && *mu == whole.from {
            found = sample(&inside)?;
        }
        let Some(own) = found else { return Ok(Vec::new()) };
        Ok([&[dense::norm(&own)], Complex::parts(&own[..rows])].concat())
    };
    let (grids, mut pieces) = (Grids::new(degree, degree), Vec::new());
    let fitter = Fitter { sample: &numbers, grids: &|_| &grids };
    let budget = ("the series of a function of the eigenvectors", MAX_ATTEMPTS);
    fitter.cover(whole, budget, &mut |attempt| {
        let sizes = attempt.samples.iter().filter_map(|own| own.first().cloned());
        let Some(size) = sizes.reduce(R::max) else { return Ok(Next::Stop) };
        let Attempt { interval, splits, .. } = &*attempt;
        let is_wider = |bits: i32| {
            // Between two halvings, where rounding decides nothing.
            let least = whole.half_width().mul_pow2(-bits) * R::ratio(3, 2);
            interval.half_width() > least.max(interval.resolution().mul_pow2(INDIVISIBLE_BITS))
        };
        let mut can_split = is_wider(SINGULAR_BITS);
        if let Some(coefficients) = series(attempt, rows) {
            let (terms, goal) = (decay::sizes(&coefficients, 0), size.clone() * accuracy);
            let is_resolved = |noise: &R| {
                let decay = Decay::new(&terms, noise);
                decision::decide_alone(&decay, [&goal, noise], [degree; 2], *splits)
                    == Action::Accept
            };
            let mut is_kept = is_resolved(&goal);
            if !is_kept && decay::sum(&terms[degree - 1..]).mul_pow2(NOISE_BITS) <= size {
                // So small a tail is no singularity: the piece is followed further, and never left out.
                can_split = is_wider(2 * SINGULAR_BITS);
                // A narrow feature levels a tail as noise does, but it is not everywhere.
                is_kept = !can_split
                    || Decay::new(&terms, &goal).flat
                        && is_noise(&fitter, interval, rows, &is_resolved)?;
            }
            if is_kept {
                pieces.push(MatrixSeries { interval: interval.clone(), width: 1, coefficients });
                return Ok(Next::Stop);
            }
        }
        Ok(if can_split { Next::Split(middle(interval, kinks)) } else { Next::Stop })
    })?;
    Ok(pieces)
}

/// The kink inside that is nearest the middle, or else the middle.
fn middle<R: Real>(interval: &Interval<R>, kinks: &[R]) -> R {
    let (middle, mut nearest) = (interval.point(&R::zero()), None::<&R>);
    let distance = |mu: &R| (mu.clone() - &middle).abs();
    for kink in kinks {
        let is_inside = interval.from < *kink && *kink < interval.to;
        if is_inside && nearest.is_none_or(|own| distance(kink) < distance(own)) {
            nearest = Some(kink);
        }
    }
    nearest.cloned().unwrap_or(middle)
}

/// The coefficients, if every node has a value.
fn series<R: Real>(attempt: &Attempt<'_, R>, rows: usize) -> Option<DMatrix<Complex<R>>> {
    let is_whole = attempt.samples.iter().all(|own| !own.is_empty());
    is_whole.then(|| attempt.grid.coefficients(&attempt.values(1, rows)))
}

/// Whether the noise that is measured at each of the probes `explains` a tail.
fn is_noise<R: Real>(
    fitter: &Fitter<'_, R>,
    interval: &Interval<R>,
    rows: usize,
    explains: &dyn Fn(&R) -> bool,
) -> Result<bool> {
    let reach = R::one().mul_pow2(-PROBES.0);
    for (numerator, denominator) in PROBES.1 {
        let (x, mut is_explained) = (R::ratio(numerator, denominator), false);
        let [from, to] = [x.clone() - &reach, x + &reach].map(|x| interval.point(&x));
        fitter.raise(&Interval { from, to }, 0, &mut |probe| {
            is_explained = series(probe, rows)
                .is_some_and(|own| explains(&decay::last_terms(&decay::sizes(&own, 0))));
            Ok(Next::Stop)
        })?;
        if !is_explained {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The piece that holds μ.
pub(crate) fn locate<'p, R: Real>(
    pieces: &'p Pieces<R>,
    mu: &R,
) -> Option<&'p MatrixSeries<R, Complex<R>>> {
    pieces
        .get(pieces.partition_point(|piece| piece.interval.to < *mu))
        .filter(|piece| piece.interval.contains(mu))
}
