//! Checks of a projection that do not go through its basis.

use num_complex::Complex64;

use super::reduced::{Pairs, disc};
use crate::Result;
use crate::eigen::krylov::Search;
use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::problem::{Selection, matching};
use crate::scalar::{Real, Scalar};

/// log₂ of the share of the eigenvalues' spread within which `f64` factors may not part two.
const INSEPARABLE: i32 = -20;
/// The share of the way to the next Ritz value within which a slicing point stands: that one is only rough.
const SLICING: f64 = 0.25;
/// The share of the gap by which an independent search aims beside the eigenvalue.
const BESIDE: (i64, i64) = (1, 7);

/// Counts the eigenvalues of a Hermitian problem among the chosen ones, which are good to `error`.
/// If the small problem lacks any, returns a selection that has them. `None` without inertia.
pub(super) fn missing<T: Scalar, S: Scalar<Real = T::Real>>(
    search: &Search<'_, T>,
    pairs: &Pairs<S>,
    shift: &T,
    error: &T::Real,
) -> Option<Option<Selection<T::Real>>> {
    let known: Vec<_> =
        pairs.values.iter().chain(&pairs.others).map(|x| x.real().to_f64()).gather();
    let (center, radius) = disc(&known[..pairs.core]);
    let spread = radius + (shift.real().to_f64() - center).abs();
    let margin = spread.mul_pow2(INSEPARABLE) + error.to_f64();
    let [lower, upper] = [-1.0, 1.0].map(|sign: f64| {
        let (mut inner, mut next) = (radius + margin, f64::INFINITY);
        for offset in ordering::sorted(known.iter().map(|value| sign * (value - center)).gather()) {
            if offset > inner + margin {
                next = offset;
                break;
            }
            inner = f64::max(inner, offset + margin);
        }
        [inner, inner + SLICING * f64::min(next - inner, spread)]
            .map(|offset| center + sign * offset)
    });
    let missing = search.inertia_count(&known, lower, upper)?.missing;
    let inside = known.iter().filter(|&&value| lower[1] < value && value < upper[1]).count();
    Some((missing > 0).then(|| Selection::Nearest(dense::cast(&center), inside + missing)))
}

/// How far eigenvalue `j` is from what a fresh search finds, and from the nearest other. Residuals
/// cannot show a left vector that lies far outside the basis.
pub(super) fn disagreement<T: Scalar, S: Scalar<Real = T::Real>>(
    search: &Search<'_, T>,
    pairs: &Pairs<S>,
    j: usize,
) -> Result<(T::Real, T::Real)> {
    let (value, copies) = (pairs.values[j].to_complex(), pairs.copies[j]);
    let distances = pairs
        .values
        .iter()
        .chain(&pairs.others)
        .map(|other| (other.to_complex() - &value).modulus());
    let gap = ordering::sorted(distances.gather())
        .into_iter()
        .nth(copies)
        .unwrap_or_else(|| value.modulus());
    let target = value.clone() + gap.clone() * T::Real::ratio(BESIDE.0, BESIDE.1);
    let found = search.run(&Selection::Nearest(target, copies))?;
    let found: Vec<_> =
        found.iter().flat_map(|x| std::iter::repeat_n(x.value, x.vectors.ncols())).gather();
    let value: Complex64 = dense::cast(&value);
    let mean: Complex64 =
        matching(&vec![value; copies], &found).into_iter().map(|k| found[k] / copies as f64).sum();
    Ok((Real::from_f64((mean - value).norm()), gap))
}
