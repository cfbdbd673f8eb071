//! Tells the zero of a rigid body from a low mode.
//!
//! It is defective, so the rounding of the entries splits it into a pair whose residuals are perfect. Only its
//! sensitivity to that rounding shows what it is.

use num_complex::Complex64;

use crate::Result;
use crate::eigen::solution::Invariant;
use crate::eigen::space::{Converted, Space, Weights};
use crate::linalg::dense::{self, Columns};
use crate::scalar::{Real, Scalar};

/// Only an eigenvalue below this share of the largest that was found is worth a factorisation.
const SMALL: f64 = 1.0 / 64.0;
/// Random roundings that are tried, and the multiple of its error that an eigenvalue must exceed.
const TRIALS: (usize, f64) = (3, 8.0);

/// Widens the resolution of each eigenvalue that is zero to rounding, so that it holds zero.
pub(super) fn mark<T: Scalar>(space: &dyn Space<T>, weights: &Weights<T>, found: &mut [Invariant]) {
    let (space, weights) = (Converted::new(space), weights.cast());
    let small = SMALL * dense::largest(found.iter().map(|own| own.value.norm()));
    // The search is in `f64`, whatever the type.
    let rounding = T::Real::epsilon().to_f64().max(f64::EPSILON);
    // Equal elements round alike, so their errors add up where random ones would cancel.
    let rounding = rounding * (space.size() as f64).sqrt();
    for own in found.iter_mut().filter(|own| (own.resolution..small).contains(&own.value.im.abs()))
    {
        let size = own.value.norm();
        if size < small
            && error(&space, &weights, own, rounding).is_ok_and(|own| TRIALS.1 * own > size)
        {
            own.resolution = 2.0 * size;
        }
    }
}

/// How far the eigenvalue is moved by its residual and by this relative `rounding` of each entry, to first order.
fn error(
    space: &dyn Space<Complex64>,
    weights: &Weights<Complex64>,
    found: &Invariant,
    rounding: f64,
) -> Result<f64> {
    // Just beside it, where the solutions point along its vector and their lengths are the products with the left one.
    let shifted = weights.shifted(&(found.value * (1.0 + SMALL)));
    let (solver, x) = (space.factor(&shifted)?, dense::select(&found.vectors, [0]));
    let signs = space.random(TRIALS.0 + 1, 33);
    let scattered = dense::from_fn(x.nrows(), 1, |i, _| x[i] * signs[(i, TRIALS.0)].re.signum());
    let (image, residual) = (
        space.apply_sum(&shifted, &scattered),
        space.apply_sum(&weights.shifted(&found.value), &x),
    );
    let mut sides = dense::from_fn(x.nrows(), TRIALS.0 + 1, |i, k| {
        residual[i] + image[i] * rounding * signs[(i, k)].re.signum()
    });
    sides.col_mut(TRIALS.0).clone_from_slice(space.apply_sum(&weights.b, &x).as_slice());
    let lengths = space.norms(&space.solve(&*solver, &sides)?);
    Ok(dense::largest(lengths[..TRIALS.0].iter().copied()) / lengths[TRIALS.0])
}
