//! MPFR numbers as 64-bit limbs, and a dot product on them that is rounded once.

use std::ptr::NonNull;

use gmp_mpfr_sys::{gmp, mpfr};
use rug::Float;
use rug::float::BorrowFloat;

use super::Sign;

/// For longer significands GMP's multiplication outweighs the rounding that is saved.
const MAX_LIMBS: usize = 8;

/// Whether [`add_dot`] works on limbs at this precision.
pub(crate) const fn is_short(bits: u32) -> bool {
    gmp::LIMB_BITS == 64 && bits as usize <= 64 * MAX_LIMBS
}

/// target ±= Σ x·y, for numbers of `BITS` bits.
///
/// The sum is held in fixed point under its largest term, with at least 63 bits to spare.
#[inline]
pub(crate) fn add_dot<'a, const BITS: u32>(
    target: &mut Float,
    sign: Sign,
    pairs: impl Iterator<Item = (&'a Float, &'a Float)> + Clone,
) {
    let exponent = |x: &Float, y: &Float| Some(i64::from(x.get_exp()?) + i64::from(y.get_exp()?));
    let (mut top, mut finite) = (None, true);
    for (x, y) in pairs.clone() {
        match exponent(x, y) {
            None => finite &= x.is_finite() && y.is_finite(),
            size => top = top.max(size),
        }
    }
    if !is_short(BITS) || !finite {
        return pairs.for_each(|(x, y)| {
            if sign == Sign::Minus { *target -= x * y } else { *target += x * y }
        });
    }
    let Some(top) = top else { return };

    // Each place gathers its own carries, so that a term costs no carry chain.
    let n = BITS.div_ceil(64) as usize;
    let mut places = [0i128; MAX_LIMBS + 1];
    for (x, y) in pairs {
        let Some(below) = exponent(x, y).map(|exponent| (top - exponent) as u64) else { continue };
        let (whole, shift) = ((below / 64).min(n as u64 + 1) as usize, below % 64);
        let product = multiply(&significand(x)[..n], &significand(y)[..n]);
        let flip = -i128::from(x.is_sign_negative() != y.is_sign_negative());
        let kept = &product[n - 1 + whole..][..n + 2];
        for k in 0..=n {
            let limb = (u128::from(kept[k + 1]) << 64 | u128::from(kept[k])) >> shift;
            places[k] += (i128::from(limb as u64) ^ flip) - flip;
        }
    }

    let (mut limbs, mut carry) = ([0; MAX_LIMBS + 2], 0i128);
    for (limb, place) in limbs.iter_mut().zip(&places[..=n]) {
        carry += place;
        (*limb, carry) = (carry as u64, carry >> 64);
    }
    limbs[n + 1] = carry as u64;
    let limbs = &mut limbs[..n + 2];
    if carry < 0 {
        negate(limbs);
    }
    add_integer(target, limbs, (carry < 0) != (sign == Sign::Minus), top - 64 * (n as i64 + 1));
}

/// The product, padded with zeros so that any shift of it can be read.
#[inline(always)]
fn multiply(x: &[gmp::limb_t], y: &[gmp::limb_t]) -> [u64; 3 * MAX_LIMBS + 2] {
    let mut product = [0; 3 * MAX_LIMBS + 2];
    for (i, &x) in x.iter().enumerate() {
        let mut carry = 0;
        for (j, &y) in y.iter().enumerate() {
            let sum = u128::from(x) * u128::from(y) + u128::from(product[i + j]) + carry;
            (product[i + j], carry) = (sum as u64, sum >> 64);
        }
        product[i + y.len()] = carry as u64;
    }
    product
}

/// The two's complement.
pub(super) fn negate(limbs: &mut [u64]) {
    let mut increment = true;
    for limb in limbs {
        (*limb, increment) = (!*limb).overflowing_add(increment.into());
    }
}

#[inline]
pub(super) fn significand(x: &Float) -> &[gmp::limb_t] {
    // SAFETY: a `Float` owns ⌈precision / limb bits⌉ limbs, initialised since callers pass only
    // numbers that have an exponent, and they live as long as the borrow.
    unsafe {
        std::slice::from_raw_parts(
            (*x.as_raw()).d.as_ptr(),
            x.prec().div_ceil(gmp::LIMB_BITS as u32) as usize,
        )
    }
}

/// target += ±limbs·2^unit, rounded once.
pub(super) fn add_integer(target: &mut Float, limbs: &mut [u64], negative: bool, unit: i64) {
    let Some(top) = limbs.iter().rposition(|&limb| limb != 0) else { return };
    let shift = limbs[top].leading_zeros();
    for k in (0..=top).rev() {
        let below = if k > 0 { limbs[k - 1] } else { 0 };
        limbs[k] = limbs[k] << shift | (below >> 1) >> (63 - shift);
    }
    let bits = 64 * (top as i64 + 1);
    let (exponent, sign) = (unit + bits - i64::from(shift), if negative { -1 } else { 1 });
    if exponent > i64::from(rug::float::exp_max()) {
        *target += f64::from(sign) * f64::INFINITY;
    } else if exponent >= i64::from(rug::float::exp_min()) {
        let raw = mpfr::mpfr_t {
            prec: bits as _,
            sign,
            exp: exponent as _,
            d: NonNull::from(&mut *limbs).cast(),
        };
        // SAFETY: `raw` is a valid MPFR number: limbs are 64 bits wide on this path, `prec` spans
        // exactly `top + 1` of them, the leading bit is set and the exponent is in range. It is
        // only read, and `limbs` outlives the borrow.
        let addend = unsafe { BorrowFloat::from_raw(raw) };
        *target += &*addend;
    }
}
