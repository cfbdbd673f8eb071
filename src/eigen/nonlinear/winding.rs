//! Counts eigenvalues by the argument principle, on det T divided by those that are known.

use std::f64::consts::{LN_2, PI};

use num_complex::{Complex, Complex64};

use super::point::Point;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::lu::Lu;
use crate::scalar::{Internal, Real, Scalar};

/// The arcs to begin with. A count that finds something is repeated with more, in case a turn was missed.
const ARCS: [usize; 2] = [7, 211];
/// The most that the logarithm of the determinant may change along an arc.
const STEP: f64 = 1.5;
/// Halvings of an arc after which it has met an eigenvalue or a branch cut.
const MAX_HALVINGS: usize = 30;
/// Determinants that a count may take, for each first arc and row.
const BUDGET: usize = 64;
/// A formula whose integral round the circle is above this share of its size has a pole inside.
const RESIDUE: f64 = 1e-6;
/// Sparse factors give no determinant, so a sparse T of up to so many rows is filled in.
const FILLED_ROWS: usize = 256;

/// A closed path, by an angle that runs round it anticlockwise.
pub(crate) type Path<'p, R> = &'p dyn Fn(f64) -> Complex<R>;

pub(crate) struct Winding<'w, R: Real> {
    pub(crate) point: &'w Point<'w, R>,
    /// The eigenvalues that are known.
    pub(crate) values: &'w [Complex<R>],
}

fn on_circle<R: Real>(center: &Complex<R>, radius: &R, angle: f64) -> Complex<R> {
    dense::cast::<_, Complex<R>>(&Complex64::cis(angle)).times(radius) + center
}

impl<R: Real> Winding<'_, R> {
    pub(crate) fn has_determinant(&self) -> bool {
        self.point.form.terms.a.is_dense() || self.point.form.size() <= FILLED_ROWS
    }

    /// The eigenvalues in a disc that are not known, less the poles. `None` if the circle meets one, or a cut.
    pub(crate) fn in_disc(&self, center: &Complex<R>, radius: &R) -> Option<isize> {
        let path = |angle| on_circle(center, radius, angle);
        self.along(&path, ARCS[0])
            .and_then(|turns| if turns == 0 { Some(0) } else { self.along(&path, ARCS[1]) })
    }

    /// The same inside any path, beginning with so many `arcs`.
    pub(crate) fn along(&self, path: Path<'_, R>, arcs: usize) -> Option<isize> {
        // No end lies on the real axis, where eigenvalues gather.
        let angle = |k: usize| 2.0 * PI * (k as f64 + 0.29) / arcs as f64;
        let (mut from, mut total) = (angle(0), 0.0);
        let mut last = self.has_determinant().then(|| self.logarithm(&path(from)))??;
        let mut pending: Vec<_> = (1..=arcs).rev().map(|k| (angle(k), 0, None)).gather();
        for _ in 0..BUDGET * (arcs + self.point.form.size()) {
            let Some((to, halvings, known)) = pending.pop() else {
                return Some((total / (2.0 * PI)).round() as isize);
            };
            let next = known.or_else(|| self.logarithm(&path(to)))?;
            // A double zero beside an arc turns the phase by a whole circle, and shows only in the modulus between.
            let middle = self.logarithm(&path((from + to) / 2.0))?;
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

    /// Only its whole turns matter, so doubles serve.
    fn logarithm(&self, lambda: &Complex<R>) -> Option<Complex64> {
        let (point, weights) = (self.point, self.point.weights(lambda, &R::one(), 0));
        let mut sum = match point.form.terms.a.is_dense() {
            true => point.factor(weights.col(0)).ok()?.log_determinant()?,
            false => Lu::new(point.apply(weights.col(0), &dense::identity(point.form.size())))?
                .log_determinant(),
        };
        for value in self.values {
            let factor = lambda.clone() - value;
            let phase: Complex64 = dense::cast(&dense::phase(&factor));
            sum -= Complex64::new(dense::log2(&factor.modulus()) * LN_2, phase.arg());
        }
        Some(sum).filter(|sum| sum.is_finite())
    }

    /// Whether a formula has one in a disc, by Cauchy's theorem for f and λ·f. A pole just outside counts too.
    pub(crate) fn has_poles(&self, center: &Complex<R>, radius: &R) -> bool {
        // Few points settle it if the formulas are tame there.
        [4 * ARCS[0], ARCS[1]].into_iter().all(|count| {
            let mut sums = Vec::new();
            for k in 0..count {
                let angle = 2.0 * PI * k as f64 / count as f64;
                let weights = self.point.weights(&on_circle(center, radius, angle), &R::one(), 0);
                sums.resize(weights.len(), [Complex64::ZERO; 3]);
                for (sums, weight) in sums.iter_mut().zip(&weights) {
                    let (weight, z): (Complex64, _) = (dense::cast(weight), Complex64::cis(angle));
                    *sums =
                        [sums[0] + weight.norm(), sums[1] + weight * z, sums[2] + weight * z * z];
                }
            }
            !sums
                .iter()
                .all(|[size, first, second]| first.norm() + second.norm() <= RESIDUE * size.re)
        })
    }
}
