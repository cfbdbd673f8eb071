//! Exact conversion between precisions, as a sum of scaled `f64` parts.

use std::any::Any;

use super::Real;

/// Pairs (m, e), largest first, with x = Σ m·2ᵉ exactly and 1 ≤ |m| ≤ 2. Empty unless x is finite
/// and not zero.
pub(crate) fn exact_parts<R: Real>(x: &R) -> impl Iterator<Item = (f64, i32)> {
    let mut rest = x.clone();
    // A part may round up, so the rest is kept at half scale if that could overflow.
    let mut offset = 0;
    let parts = std::iter::from_fn(move || {
        let e = rest.exponent()?;
        let part = rest.clone().mul_pow2(-e).to_f64();
        let found = (part, e + offset);
        let shift = i32::from(e > R::MAX_EXPONENT);
        rest = rest.clone().mul_pow2(-shift) - R::from_f64(part).mul_pow2(e - shift);
        offset += shift;
        Some(found)
    });
    parts.take(R::PRECISION as usize / 52 + 4)
}

pub(crate) fn from_exact_parts<R: Real>(parts: impl Iterator<Item = (f64, i32)>) -> R {
    parts.fold(R::zero(), |sum, (part, e)| sum + R::from_f64(part).mul_pow2(e))
}

#[inline]
pub(super) fn convert<R: Real, U: Real>(x: &R) -> U {
    if let Some(same) = (x as &dyn Any).downcast_ref::<U>() {
        return same.clone();
    }
    let fits_f64 = R::PRECISION <= f64::MANTISSA_DIGITS && R::MAX_EXPONENT <= f64::MAX_EXP;
    if fits_f64 || x.exponent().is_none() {
        U::from_f64(x.to_f64())
    } else {
        from_exact_parts(exact_parts(x))
    }
}
