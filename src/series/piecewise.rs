//! A vector-valued function as Chebyshev series on as many pieces as it needs.

use nalgebra::DMatrix;
use num_complex::Complex;

use super::chebyshev::{self, Interval};
use super::matrix::MatrixSeries;
use crate::limits;
use crate::linalg::dense::{self, Columns};
use crate::linalg::product;
use crate::scalar::Real;
use crate::{Error, Result};

/// Halving towards a singularity leaves pieces that gain 2.5 bits a degree.
const BITS_PER_DEGREE: f64 = 2.4;
/// Enough for the decay to show.
const LEAST_DEGREE: usize = 12;
/// A tail that halving does not lower is noise, if it lies 2¹⁰ below the function.
const NOISE_BITS: i32 = 10;
/// A piece within 2⁸ spacings of the numbers has no room for its nodes.
const INDIVISIBLE_BITS: i32 = 8;
/// Halvings after which a piece is left out, since it holds a singularity.
const MAX_HALVINGS: usize = 30;
/// Far more than a few singularities take.
const MAX_ATTEMPTS: usize = 20_000;

/// The function at one μ, or `None` where it has no value.
pub(crate) type Sample<'s, R> = &'s dyn Fn(&R) -> Result<Option<Vec<Complex<R>>>>;

/// Ascending pieces of one column. They leave gaps around singularities.
pub(crate) type Pieces<R> = Vec<MatrixSeries<R, Complex<R>>>;

/// Of the first `rows` entries: to `accuracy`, relative to the size of all, or to their noise.
pub(crate) fn fit<R: Real>(
    whole: &Interval<R>,
    accuracy: &R,
    rows: usize,
    sample: Sample<'_, R>,
) -> Result<Pieces<R>> {
    let degree = ((-dense::log2(accuracy) / BITS_PER_DEGREE) as usize + 2)
        .clamp(LEAST_DEGREE, limits::DEGREE);
    let nodes = chebyshev::nodes::<R>(degree);
    let transform = chebyshev::transform::<Complex<R>>(&nodes);
    let (mut pending, mut pieces) = (vec![(whole.clone(), 0, None::<R>)], Vec::new());
    for _ in 0..MAX_ATTEMPTS {
        let Some((interval, halvings, earlier)) = pending.pop() else { return Ok(pieces) };
        let samples =
            nodes.iter().map(|x| sample(&interval.point(x))).collect::<Result<Vec<_>>>()?;
        let Some(size) = samples.iter().flatten().map(|own| dense::norm(own)).reduce(R::max) else {
            continue;
        };
        let mut tail = None;
        if samples.iter().all(Option::is_some) {
            let values =
                dense::from_columns(rows, samples.iter().flatten().map(|own| &own[..rows]));
            let coefficients: DMatrix<_> = product::mul(&values, &transform);

            let last =
                dense::norm(coefficients.col(degree)) + dense::norm(coefficients.col(degree - 1));
            let is_noise = earlier.is_some_and(|earlier| last.clone().mul_pow2(2) >= earlier)
                && last.clone().mul_pow2(NOISE_BITS) <= size;
            if last <= size * accuracy || is_noise {
                pieces.push(MatrixSeries { interval, width: 1, coefficients });
                continue;
            }
            tail = Some(last);
        }
        if halvings < MAX_HALVINGS
            && interval.half_width() > interval.resolution().mul_pow2(INDIVISIBLE_BITS)
        {
            let middle = interval.point(&R::zero());
            pending.push((
                Interval { from: middle.clone(), to: interval.to },
                halvings + 1,
                tail.clone(),
            ));
            pending.push((Interval { from: interval.from, to: middle }, halvings + 1, tail));
        }
    }
    Err(Error::no_convergence("the series of a function of the eigenvectors", MAX_ATTEMPTS))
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
