//! Decimal text to and from any [`Real`], through exact integers.

use std::fmt;

use num_bigint::{BigInt, BigUint};
use num_traits::{Pow, Signed, ToPrimitive, Zero};

use super::convert::exact_parts;
use super::{Real, Scalar};
use crate::{Error, Result};

/// Longer numbers are refused, which bounds the cost of parsing.
const MAX_LENGTH: usize = 100_000;
/// The exact path refuses decimal exponents past this, which bounds its integers.
const MAX_EXACT_EXPONENT: i64 = 1_000_000;

/// ±digits·10^exponent.
pub(super) struct Decimal {
    negative: bool,
    digits: String,
    exponent: i64,
}

/// Checks the grammar, and leaves the rounding to `round`.
pub(super) fn parse<R: Real>(text: &str, round: impl FnOnce(&Decimal) -> Option<R>) -> Result<R> {
    let refuse = |cause| Error::Parse { text: text.chars().take(40).collect(), cause };
    let decimal =
        Decimal::split(text.trim()).ok_or_else(|| refuse("is not a finite decimal number"))?;
    round(&decimal).filter(R::is_finite).ok_or_else(|| refuse("is out of range for this precision"))
}

fn split_sign(text: &str) -> (bool, &str) {
    match text.strip_prefix(['-', '−']) {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

impl Decimal {
    fn split(text: &str) -> Option<Self> {
        let is_number = |text: &str| {
            !text.is_empty() && text.len() <= MAX_LENGTH && text.bytes().all(|b| b.is_ascii_digit())
        };
        let (negative, text) = split_sign(text);
        let (significand, exponent) = text.split_once(['e', 'E', 'd', 'D']).unwrap_or((text, "0"));
        let (whole, fraction) = significand.split_once('.').unwrap_or((significand, ""));
        let (downwards, exponent) = split_sign(exponent);
        let digits = format!("{whole}{fraction}");
        if !is_number(&digits) || !is_number(exponent) {
            return None;
        }
        let size = i64::from(exponent.parse().unwrap_or(i32::MAX));
        Some(Self {
            negative,
            digits,
            exponent: if downwards { -size } else { size } - fraction.len() as i64,
        })
    }

    pub(super) fn to_real<R: Real>(&self) -> Option<R> {
        let digits: BigUint = self.digits.parse().ok()?;
        let magnitude = self.exponent + self.digits.trim_start_matches('0').len() as i64;
        let range = (i64::from(R::MAX_EXPONENT) + 2 * i64::from(R::PRECISION)) / 3;
        if digits.is_zero() || magnitude < -range {
            return Some(R::zero());
        }
        if magnitude > range || self.exponent.abs() > MAX_EXACT_EXPONENT {
            return None;
        }
        let power = power_of_ten(self.exponent.unsigned_abs());
        let value: R = if self.exponent >= 0 {
            from_integer(&(digits * power).into(), 0)
        } else {
            let shift = (power.bits() + u64::from(R::PRECISION) + 64).saturating_sub(digits.bits());
            from_integer(&((digits << shift) / power).into(), -(shift as i32))
        };
        Some(if self.negative { -value } else { value })
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}e{}", if self.negative { "-" } else { "" }, self.digits, self.exponent)
    }
}

fn power_of_ten(exponent: u64) -> BigUint {
    Pow::pow(BigUint::from(10u8), exponent)
}

/// The nearest value to n·2ᵉ.
pub(super) fn from_integer<R: Real>(n: &BigInt, e: i32) -> R {
    let mut rest = n.clone();
    let mut parts = Vec::new();
    while !rest.is_zero() && parts.len() < R::PRECISION as usize / 53 + 2 {
        let shift = rest.bits().saturating_sub(53);
        let rounded = (&rest + ((BigInt::from(1) << shift) >> 1u8)) >> shift;
        rest -= &rounded << shift;
        // Scaling down first keeps the part in range for types narrower than f64.
        let part = rounded.to_f64().unwrap_or(f64::NAN).mul_pow2(-53);
        parts.push(R::from_f64(part).mul_pow2(e + shift as i32 + 53));
    }
    parts.into_iter().rev().fold(R::zero(), |sum, part| part + sum)
}

/// (n, e) with x = n·2ᵉ exactly.
pub(super) fn to_integer<R: Real>(x: &R) -> (BigInt, i32) {
    let parts: Vec<_> = exact_parts(x).collect();
    let lowest = parts.last().map_or(0, |&(_, e)| e);
    let integer = |&(part, e): &(f64, i32)| BigInt::from(part.mul_pow2(53) as i64) << (e - lowest);
    (parts.iter().map(integer).sum(), lowest - 53)
}

/// Significant digits that tell any two numbers of this width apart.
pub(super) fn digits(bits: u32) -> usize {
    (bits as usize * 30_103).div_ceil(100_000) + 1
}

pub(super) fn scientific<R: Real>(x: &R, digits: usize) -> String {
    let Some(binary) = x.exponent() else { return x.to_f64().to_scientific(digits) };
    let (n, e) = to_integer(x);
    let digits = digits.min(MAX_LENGTH);
    // Starts at or below the decimal exponent, and rises until the digits fit.
    let mut exponent = (f64::from(binary) * std::f64::consts::LOG10_2).floor() as i64 - 1;
    loop {
        let tens = digits as i64 - 1 - exponent;
        let above = (n.magnitude() * power_of_ten(tens.max(0) as u64)) << e.max(0);
        let below = power_of_ten((-tens).max(0) as u64) << (-e).max(0);
        let text = ((above * 2u8 + &below) / (below * 2u8)).to_string();
        if text.len() <= digits {
            return layout(n.is_negative(), &text, exponent);
        }
        exponent += 1;
    }
}

/// With `after` digits after the point, ties to even. Past 10¹²³³ it is scientific notation.
pub(super) fn fixed<R: Real>(x: &R, after: usize) -> String {
    let Some(binary) = x.exponent() else { return format!("{:.after$}", x.to_f64()) };
    if binary > 4096 {
        return x.to_scientific(after + 1);
    }
    let (n, e) = to_integer(x);
    let scaled = (n.magnitude() * power_of_ten(after as u64)) << e.max(0);
    // Any longer shift gives 0 too.
    let shift = (e.min(0).unsigned_abs() as u64).min(scaled.bits() + 2);
    let exact_half = shift > 0 && scaled.trailing_zeros() == Some(shift - 1);
    let up = shift > 0 && scaled.bit(shift - 1) && (!exact_half || scaled.bit(shift));
    let digits = ((scaled >> shift) + u8::from(up)).to_string();
    let digits = "0".repeat((after + 1).saturating_sub(digits.len())) + &digits;
    let (whole, fraction) = digits.split_at(digits.len() - after);
    let (sign, point) = (if n.is_negative() { "-" } else { "" }, if after > 0 { "." } else { "" });
    format!("{sign}{whole}{point}{fraction}")
}

/// Writes every digit, or `rounded` if the formatter has a precision.
pub(super) fn write<R: Real>(
    x: &R,
    f: &mut fmt::Formatter<'_>,
    rounded: fn(&R, usize) -> String,
) -> fmt::Result {
    let text = f.precision().map_or_else(|| x.to_decimal(), |after| rounded(x, after));
    f.pad_integral(!text.starts_with('-'), "", text.trim_start_matches('-'))
}

/// ±d.ddd·10^exponent in the form of Rust's `{:e}`.
pub(super) fn layout(negative: bool, digits: &str, exponent: i64) -> String {
    let (first, rest) = digits.split_at(1);
    format!(
        "{}{first}{}{rest}e{exponent}",
        if negative { "-" } else { "" },
        if rest.is_empty() { "" } else { "." }
    )
}

/// A number for an error message.
pub(crate) fn brief<T: Scalar>(x: &T) -> String {
    let short = |x: T::Real| {
        let text = x.to_scientific(if T::Real::PRECISION < 53 { 7 } else { 15 });
        match text.parse::<f64>() {
            Ok(plain) if x.is_zero() || (1e-4..1e9).contains(&plain.abs()) => plain.to_string(),
            Ok(plain) if plain.is_normal() => format!("{plain:e}"),
            _ => text,
        }
    };
    match x.imaginary() {
        im if im.is_zero() => short(x.real()),
        im => format!(
            "{}{}{}i",
            short(x.real()),
            if im < T::Real::zero() { "-" } else { "+" },
            short(im.abs())
        ),
    }
}
