//! Numbers of any precision as exact text.
//!
//! A real number is `0`, `-0`, `inf`, or terms such as `-1a3p-4` joined by `_`: a hexadecimal
//! integer times a decimal power of two. A list separates them by spaces; a complex number takes
//! two.

use std::fmt::Write;

use nalgebra::DMatrix;

use crate::linalg::dense;
use crate::scalar::{Real, Scalar, exact_parts, from_exact_parts};
use crate::series::chebyshev::Interval;

/// Why saved data is refused.
pub(super) type Checked<T> = Result<T, String>;

pub(super) fn ensure(holds: bool, cause: &str) -> Checked<()> {
    if holds { Ok(()) } else { Err(format!("the saved result is damaged: {cause}")) }
}

pub(super) fn encode<S: Scalar>(numbers: &[S]) -> String {
    let mut text = String::new();
    for x in S::parts(numbers) {
        if x.exponent().is_none() {
            text += if !x.is_finite() {
                "inf "
            } else if x.to_f64().is_sign_negative() {
                "-0 "
            } else {
                "0 "
            };
            continue;
        }
        for (part, e) in exact_parts(x) {
            let integer = part.abs().mul_pow2(52) as u64;
            let (sign, zeros) = (if part < 0.0 { "-" } else { "" }, integer.trailing_zeros());
            // Writing to a string cannot fail.
            let _ = write!(text, "{sign}{:x}p{}_", integer >> zeros, e - 52 + zeros as i32);
        }
        text.pop();
        text.push(' ');
    }
    text.pop();
    text
}

fn real<R: Real>(word: &str) -> Option<R> {
    let term = |term: &str| {
        let (integer, e) = term.split_once('p')?;
        let integer = Some(i64::from_str_radix(integer, 16).ok()?)
            .filter(|integer| (1..=1 << 53).contains(&integer.unsigned_abs()))?;
        let top = integer.unsigned_abs().ilog2() as i32;
        Some((
            (integer as f64).mul_pow2(-top),
            e.parse::<i32>().ok().filter(|e| e.unsigned_abs() < 1 << 30)? + top,
        ))
    };
    match word {
        "0" => Some(R::zero()),
        "-0" => Some(R::from_f64(-0.0)),
        "inf" => Some(R::from_f64(f64::INFINITY)),
        _ => Some(from_exact_parts(
            word.split('_').map(term).collect::<Option<Vec<_>>>()?.into_iter(),
        ))
        .filter(R::is_finite),
    }
}

fn decode_any<S: Scalar>(text: &str) -> Checked<Vec<S>> {
    let parts = text.split_ascii_whitespace().map(real).collect::<Option<Vec<S::Real>>>();
    let parts =
        parts.ok_or("the saved result is damaged: a number is malformed or out of range")?;
    let width = 1 + usize::from(S::IS_COMPLEX);
    ensure(parts.len() % width == 0, "a complex number lacks a part")?;
    Ok(parts
        .chunks(width)
        .map(|parts| S::from_parts(parts[0].clone(), parts[width - 1].clone()))
        .collect())
}

/// At least one finite number.
pub(super) fn decode<S: Scalar>(text: &str) -> Checked<Vec<S>> {
    let numbers = decode_any(text)?;
    ensure(
        !numbers.is_empty() && dense::all_finite(&numbers),
        "coefficients are missing or not finite",
    )
    .map(|()| numbers)
}

pub(super) fn decode_exactly<S: Scalar>(text: &str, length: usize) -> Checked<Vec<S>> {
    let numbers = decode(text)?;
    ensure(numbers.len() == length, "a list has the wrong length").map(|()| numbers)
}

/// Errors, which may be infinite.
pub(super) fn decode_errors<R: Real>(text: &str, length: usize) -> Checked<Vec<R>> {
    let errors = decode_any::<R>(text)?;
    ensure(
        errors.len() == length && errors.iter().all(|error| *error >= R::zero()),
        "the errors do not fit the coefficients",
    )
    .map(|()| errors)
}

pub(super) fn decode_matrix<S: Scalar>(
    text: &str,
    rows: usize,
    columns: Option<usize>,
) -> Checked<DMatrix<S>> {
    let entries = decode(text)?;
    let found = entries.len().checked_div(rows).filter(|found| {
        found * rows == entries.len() && columns.is_none_or(|columns| columns == *found)
    });
    Ok(DMatrix::from_vec(
        rows,
        found.ok_or("the saved result is damaged: a matrix has the wrong size")?,
        entries,
    ))
}

pub(super) fn encode_one<S: Scalar>(number: &S) -> String {
    encode(std::slice::from_ref(number))
}

pub(super) fn decode_one<S: Scalar>(text: &str) -> Checked<S> {
    Ok(decode_exactly(text, 1)?.swap_remove(0))
}

pub(super) fn decode_error<R: Real>(text: &str) -> Checked<R> {
    Ok(decode_errors(text, 1)?.swap_remove(0))
}

pub(super) fn encode_interval<R: Real>(interval: &Interval<R>) -> String {
    encode(&[interval.from.clone(), interval.to.clone()])
}

pub(super) fn decode_interval<R: Real>(text: &str) -> Checked<Interval<R>> {
    let ends = decode_exactly::<R>(text, 2)?;
    Interval::checked(ends[0].clone()..=ends[1].clone())
        .map_err(|error| format!("the saved result is damaged: {error}"))
}
