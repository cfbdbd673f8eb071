//! Whether the selection has an eigenvalue that the result lacks.

use std::f64::consts::{LN_2, PI};

use num_complex::{Complex, Complex64};

use super::sample::Sample;
use super::stated::Stated;
use crate::eigen::nonlinear::Point;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::problem::Selection;
use crate::result::diagnostic::Diagnostic;
use crate::scalar::{Internal, Real, Scalar};
use crate::{Error, Result};

/// Eigenvalues within 2⁶ times their errors may come in either order.
const TIE_BITS: i32 = 6;
/// The circle runs 2⁻¹⁰ of its radius inside the farthest chosen eigenvalue, which others may tie with.
const INSIDE_BITS: i32 = 10;
/// The arcs to begin with. A count that disagrees is repeated with more, in case a turn was missed.
const ARCS: [usize; 2] = [7, 211];
/// The most that the logarithm of the determinant may change along an arc.
const STEP: f64 = 1.5;
/// Halvings of an arc after which it has met an eigenvalue or a branch cut.
const MAX_HALVINGS: usize = 20;
/// Determinants that a count may take, for each first arc and row.
const BUDGET: usize = 64;
/// A formula whose integral round the circle is above this share of its size has a pole inside.
const RESIDUE: f64 = 1e-6;

/// Against the whole `spectrum`, in which the sample's values have these `slots`.
pub(super) fn among<R: Real>(
    selection: &Selection<R>,
    sample: &Sample<R>,
    spectrum: &[(Complex<R>, R)],
    slots: &[usize],
) -> Result<()> {
    let rank = |value: &Complex<R>| match selection {
        Selection::Nearest(target, _) | Selection::Within(target, _) => {
            (value.clone() - target).modulus()
        }
        Selection::Highest(_) => -value.re.clone(),
        _ => value.re.clone(),
    };
    let wanted = selection.count(usize::MAX);
    let last = match selection {
        Selection::Within(_, radius) => Some(radius.clone()),
        Selection::All => return Ok(()),
        _ if sample.values.len() < wanted => return Err(lacks(wanted - sample.values.len())),
        Selection::Positions(_) | Selection::Among(..) => None,
        // Eigenvalues that rounding cannot tell apart may come in any order.
        _ => slots
            .iter()
            .map(|&slot| rank(&spectrum[slot].0) - tie(&spectrum[slot].1))
            .reduce(R::max),
    };
    let Some(last) = last.map(|own| own - tie(&dense::largest(sample.errors.iter().cloned())))
    else {
        return Ok(());
    };
    let is_missing = |slot: &usize| {
        !slots.contains(slot) && rank(&spectrum[*slot].0) + tie(&spectrum[*slot].1) < last
    };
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
        // A polynomial's other selections are made among all its eigenvalues.
        _ => return Ok(None),
    };
    let radius = radius.clone()
        - radius.mul_pow2(-INSIDE_BITS)
        - tie(&dense::largest(errors.iter().cloned()));
    if radius <= R::zero() {
        return Ok(None);
    }
    let circle = Circle { point, center, radius, values };
    let mut turns = circle.turns(ARCS[0]);
    if turns.is_some_and(|turns| turns != 0) {
        turns = circle.turns(ARCS[1]);
    }
    let cause = match turns {
        Some(missing @ 1..) => return Err(lacks(missing as usize)),
        Some(_) if circle.has_poles() => "a formula has a pole among them",
        Some(0) => return Ok(None),
        Some(_) => {
            return Err(Error::failed_check("it has more eigenvalues than the problem has there"));
        }
        None if point.form.terms.a.is_dense() => {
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
    let circle = Circle { point, center, radius: radius.clone(), values };
    circle.turns(ARCS[1]).is_some_and(|turns| turns >= 0)
}

struct Circle<'c, R: Real> {
    point: &'c Point<'c, R>,
    center: &'c Complex<R>,
    radius: R,
    values: &'c [Complex<R>],
}

impl<R: Real> Circle<'_, R> {
    fn at(&self, angle: f64) -> Complex<R> {
        dense::cast::<_, Complex<R>>(&Complex64::cis(angle)).times(&self.radius) + self.center
    }

    /// Only its whole turns matter, so doubles serve.
    fn logarithm(&self, angle: f64) -> Option<Complex64> {
        let lambda = self.at(angle);
        let mut sum = self
            .point
            .factor(self.point.weights(&lambda, &R::one(), 0).col(0))
            .ok()?
            .log_determinant()?;
        for value in self.values {
            let factor = lambda.clone() - value;
            let phase: Complex64 = dense::cast(&dense::phase(&factor));
            sum -= Complex64::new(dense::log2(&factor.modulus()) * LN_2, phase.arg());
        }
        Some(sum).filter(|sum| sum.is_finite())
    }

    /// The zeros inside that are not among the values, less the poles.
    fn turns(&self, arcs: usize) -> Option<isize> {
        // No end lies on the real axis, where eigenvalues gather.
        let angle = |k: usize| 2.0 * PI * (k as f64 + 0.29) / arcs as f64;
        let (mut from, mut total) = (angle(0), 0.0);
        let mut last = self.point.form.terms.a.is_dense().then(|| self.logarithm(from))??;
        let mut pending: Vec<_> = (1..=arcs).rev().map(|k| (angle(k), 0, None)).gather();
        for _ in 0..BUDGET * (arcs + self.point.form.size()) {
            let Some((to, halvings, known)) = pending.pop() else {
                return Some((total / (2.0 * PI)).round() as isize);
            };
            let next = known.or_else(|| self.logarithm(to))?;
            // A double zero beside an arc turns the phase by a whole circle, and shows only in the modulus between.
            let middle = self.logarithm((from + to) / 2.0)?;
            let steps = [middle - last, next - middle]
                .map(|own| Complex64::new(own.re, Complex64::cis(own.im).arg()));
            if steps.iter().all(|step| step.norm() <= STEP) {
                (from, last, total) = (to, next, total + steps[0].im + steps[1].im);
            } else if halvings == MAX_HALVINGS {
                break;
            } else {
                pending.extend([
                    (to, halvings + 1, Some(next)),
                    ((from + to) / 2.0, halvings + 1, Some(middle)),
                ]);
            }
        }
        None
    }

    /// By Cauchy's theorem for f and λ·f. A pole just outside counts too.
    fn has_poles(&self) -> bool {
        let mut sums = Vec::new();
        for k in 0..ARCS[1] {
            let angle = 2.0 * PI * k as f64 / ARCS[1] as f64;
            let weights = self.point.weights(&self.at(angle), &R::one(), 0);
            sums.resize(weights.len(), [Complex64::ZERO; 3]);
            for (sums, weight) in sums.iter_mut().zip(&weights) {
                let (weight, z): (Complex64, _) = (dense::cast(weight), Complex64::cis(angle));
                *sums = [sums[0] + weight.norm(), sums[1] + weight * z, sums[2] + weight * z * z];
            }
        }
        !sums.iter().all(|[size, first, second]| first.norm() + second.norm() <= RESIDUE * size.re)
    }
}
