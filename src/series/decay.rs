//! Error estimates from the way Chebyshev coefficients fall.

use nalgebra::DMatrix;

use super::chebyshev::Interval;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns, log2};
use crate::scalar::{Real, Scalar};

/// A quarter of the coefficients that is not this many bits below the one before has levelled off.
const FLAT_BITS: i32 = 2;
/// Likewise, a decay this slow may be that of a power of the degree, as at a kink.
const SLOW_BITS: i32 = 3;
/// Coefficients within this many bits of the noise say nothing about the function.
const NOISE_BITS: i32 = 4;

/// A term adds to the slope if it is this many bits above the last terms.
const SLOPE_BITS: i32 = 3;

/// What the coefficients of a series say.
pub(crate) struct Decay<R> {
    pub(crate) error: R,
    /// Bits gained for each degree.
    pub(crate) rate: f64,
    /// Whether they have stopped falling.
    pub(crate) flat: bool,
}

impl<R: Real> Decay<R> {
    /// From the sizes of the coefficients.
    pub(crate) fn new(sizes: &[R], noise: &R) -> Self {
        let (count, width) = (sizes.len(), (sizes.len() / 4).max(1));
        let [last, third, second] = [0, 1, 2].map(|q| {
            sum(&sizes[count.saturating_sub((q + 1) * width)..count.saturating_sub(q * width)])
        });
        // Noise adds up over the coefficients as it does not in the interpolant.
        let weight = R::from_f64((8.0 / (count as f64).sqrt()).min(2.0));
        let flat = last.clone().mul_pow2(FLAT_BITS) >= third;
        // What falls that slowly leaves most of the error beyond the last coefficient.
        let lingering = last.clone().max(third.clone().mul_pow2(-FLAT_BITS));
        let singular = (flat || third.clone().mul_pow2(SLOW_BITS) >= second)
            && lingering.clone() * &weight > noise.clone().mul_pow2(NOISE_BITS);
        // The quarter before the last may be the last that stands above the noise.
        let upper =
            if last <= noise.clone().mul_pow2(1) { log2(&second) - log2(&third) } else { 0.0 };
        let rate = ((log2(&second) - log2(&last)) / 2.0).max(upper) / width as f64;
        let error = if singular {
            lingering.mul_pow2(SLOW_BITS) * weight
        } else if flat {
            last * weight
        } else {
            // The last two, or what the trend expects of them if they are small by chance, and
            // the geometric series that they begin.
            let fall = (log2(&third) - log2(&last)) / width as f64;
            let trend = dense::exp2::<R>(-fall.min(1e6) * width.saturating_sub(2) as f64) * last;
            let series = 2.0 / (fall.exp2() - (-fall).exp2());
            sum(&sizes[count.saturating_sub(2)..]).max(trend) * R::from_f64(series.max(1.0))
        };
        Self {
            error: Some(error).filter(R::is_finite).unwrap_or_else(unknown),
            rate: if rate.is_finite() { rate } else { 0.0 },
            flat,
        }
    }
}

/// An error that no tolerance admits.
pub(crate) fn unknown<R: Real>() -> R {
    R::one().mul_pow2(R::MAX_EXPONENT - 8)
}

/// The norm of each column but the last `omitted`, which omitted nodes have made zero.
pub(crate) fn sizes<S: Scalar>(coefficients: &DMatrix<S>, omitted: usize) -> Vec<S::Real> {
    (0..coefficients.ncols() - omitted).map(|k| dense::norm(coefficients.col(k))).gather()
}

/// The truncation error of a series whose degree was not chosen to converge.
pub(crate) fn last_terms<R: Real>(sizes: &[R]) -> R {
    let count = (sizes.len() / 8).max(2).min(sizes.len() - 1);
    sum(&sizes[sizes.len() - count..]).mul_pow2(1)
}

/// The nodes themselves are rounded, which moves a function along its slope. A jump has no slope.
pub(crate) fn node_rounding<R: Real>(interval: &Interval<R>, sizes: &[R]) -> R {
    let (least, mut slope) = (last_terms(sizes).mul_pow2(SLOPE_BITS), R::zero());
    for (k, size) in sizes.iter().enumerate().filter(|(_, size)| **size > least) {
        slope = slope.hypot(&(dense::count::<R>(k) * size));
    }
    interval.resolution() / interval.half_width() * slope
}

/// The series without its last terms, whose sizes add up to at most `allowed`, and that sum.
pub(crate) fn trimmed<S: Scalar>(
    coefficients: DMatrix<S>,
    allowed: &S::Real,
) -> (DMatrix<S>, S::Real) {
    let (mut kept, mut dropped) = (coefficients.ncols(), <S::Real as Real>::from_int(0));
    while kept > 1 {
        let more = dense::norm(coefficients.col(kept - 1)) + &dropped;
        if more > *allowed {
            break;
        }
        (kept, dropped) = (kept - 1, more);
    }
    let (rows, mut entries) = (coefficients.nrows(), Vec::from(coefficients.data));
    entries.truncate(rows * kept);
    entries.shrink_to_fit();
    (DMatrix::from_vec(rows, kept, entries), dropped)
}

pub(crate) fn sum<R: Real>(sizes: &[R]) -> R {
    sizes.iter().fold(R::zero(), |sum, size| sum + size)
}
