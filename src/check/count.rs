//! Whether the selection has an eigenvalue that the result lacks.

use num_complex::Complex;

use super::sample::Sample;
use super::stated::Stated;
use crate::eigen::nonlinear::winding::Winding;

use crate::linalg::dense;
use crate::problem::Selection;
use crate::result::diagnostic::Diagnostic;
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};

/// Eigenvalues within 2⁶ times their errors may come in either order.
const TIE_BITS: i32 = 6;
/// The circle runs 2⁻¹⁰ of its radius inside the farthest chosen eigenvalue, which others may tie with.
const INSIDE_BITS: i32 = 10;

/// Against the whole `spectrum`, in which the sample's values have these `slots`.
pub(super) fn among<R: Real>(
    selection: &Selection<R>,
    sample: &Sample<R>,
    spectrum: &[(Complex<R>, R)],
    slots: &[usize],
) -> Result<()> {
    let (values, ties): (Vec<_>, Vec<_>) =
        spectrum.iter().map(|(value, error)| (value.clone(), tie(error))).unzip();
    let ranks = selection.ranks(&values, &ties);
    let wanted = selection.count(usize::MAX);
    let last = match selection {
        Selection::Within(_, radius) => Some(radius.clone()),
        Selection::All => return Ok(()),
        _ if sample.values.len() < wanted => return Err(lacks(wanted - sample.values.len())),
        Selection::Positions(_) | Selection::Among(..) => None,
        // Eigenvalues that rounding cannot tell apart may come in any order.
        _ => slots
            .iter()
            .map(|&slot| ranks[slot].clone() - &ties[slot])
            .filter(R::is_finite)
            .reduce(R::max),
    };
    let Some(last) = last.map(|own| own - tie(&dense::largest(sample.errors.iter().cloned())))
    else {
        return Ok(());
    };
    let is_missing =
        |slot: &usize| !slots.contains(slot) && ranks[*slot].clone() + &ties[*slot] < last;
    match (0..spectrum.len()).filter(is_missing).count() {
        0 => Ok(()),
        missing => Err(lacks(missing)),
    }
}

fn tie<R: Real>(error: &R) -> R {
    error.clone().mul_pow2(TIE_BITS)
}

pub(super) fn lacks(missing: usize) -> Error {
    Error::failed_check(format!("it lacks {missing} of the eigenvalues that were asked for"))
}

/// By the argument principle, on det T divided by the `values` that are known. Gives a diagnostic if
/// there is no count.
pub(super) fn by_winding<R: Real>(
    stated: &Stated<'_, R>,
    selection: &Selection<R>,
    values: &[Complex<R>],
    errors: &[R],
) -> Result<Option<Diagnostic<R>>> {
    let Stated::Nonlinear(point) = stated else { return Ok(None) };
    let (center, radius) = match selection {
        Selection::Within(center, radius) => (center, radius.clone()),
        Selection::Nearest(target, _) => {
            (target, dense::largest(values.iter().map(|own| (own.clone() - target).modulus())))
        }
        // The searches for other selections count by themselves.
        _ => return Ok(None),
    };
    let radius = radius.clone()
        - radius.mul_pow2(-INSIDE_BITS)
        - tie(&dense::largest(errors.iter().cloned()));
    if radius <= R::zero() {
        return Ok(None);
    }
    let winding = Winding { point, values };
    let has_poles = winding.has_poles(center, &radius);
    let cause = match (!has_poles).then(|| winding.in_disc(center, &radius)).flatten() {
        _ if has_poles => {
            "a formula has a pole among them, and any that crowd there may have been left out"
        }
        Some(missing @ 1..) => return Err(lacks(missing as usize)),
        Some(0) => return Ok(None),
        Some(_) => {
            return Err(Error::failed_check("it has more eigenvalues than the problem has there"));
        }
        None if winding.has_determinant() => {
            "the determinant jumps or vanishes on the circle around them"
        }
        None => "a sparse solver gives no determinant",
    };
    Ok(Some(Diagnostic::skipped(&format!(
        "the chosen eigenvalues were not counted a second time, since {cause}"
    ))))
}

/// Whether a count shows that the problem has all those of the `values` that lie in a disc.
pub(super) fn holds<R: Real>(
    stated: &Stated<'_, R>,
    center: &Complex<R>,
    radius: &R,
    values: &[Complex<R>],
) -> bool {
    let Stated::Nonlinear(point) = stated else { return false };
    Winding { point, values }.in_disc(center, radius).is_some_and(|turns| turns >= 0)
}
