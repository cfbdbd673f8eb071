//! How far some eigenpairs are from those of the problem, at one point.

use super::sample::Sample;
use num_complex::Complex;

use super::count;
use super::stated::{self, Matrix, Stated};
use crate::eigen::space::cast_all;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::lu::Lu;
use crate::linalg::ordering;
use crate::problem::{Selection, matching};
use crate::result::diagnostic::{Diagnostic, DiagnosticKind};
use crate::scalar::{Internal, Real, Scalar};
use crate::{Error, Result};

/// A measurement is sure of what exceeds 2² times its own estimated rounding.
const SURE_BITS: i32 = 2;
/// Within 2⁻⁶ of the scale from another eigenvalue, a meeting may set the error whatever the tolerance.
const BESIDE_BITS: i32 = 6;
/// There a result may err by 2⁷ more than a direct solve, since it goes through a block's matrix.
const MEETING_LOSS_BITS: i32 = 7;
/// A vector's residual may be 2¹⁰ times the tolerance, for a gap that much below the eigenvalues.
const RESIDUAL_BITS: i32 = 10;
/// Vectors within 2⁻¹² of each other are one, where their eigenvalues are one too.
const PARALLEL_BITS: i32 = 12;
/// The factorisations that a check may take at each point of a small problem, and in all of a large one.
const FACTORISATIONS: [usize; 2] = [4, 2];

/// A stated error that was too low becomes 2¹ times the measured one, which is only a sample.
pub(super) const MARGIN_BITS: i32 = 1;
/// The most points that are checked, for a small problem and for a large one.
pub(super) const MAX_POINTS: [usize; 2] = [32, 3];

/// What the caller has asked of a sweep.
pub(crate) struct Asked<'a, R> {
    pub(crate) selection: &'a Selection<R>,
    /// Relative to the largest chosen eigenvalue. A fixed degree has none.
    pub(crate) tolerance: Option<R>,
}

/// The account of one check.
pub(super) struct Meter<'a, R> {
    pub(super) asked: &'a Asked<'a, R>,
    /// The largest chosen eigenvalue that is known.
    pub(super) scale: R,
    /// The largest error that was measured where the tolerance holds.
    pub(super) worst: R,
    pub(super) diagnostics: Vec<Diagnostic<R>>,
    spent: usize,
}

/// The distance to the problem's eigenvalue, the rounding of that, and whether others are near.
struct Distance<R> {
    seen: R,
    noise: R,
    is_beside: bool,
}

impl<'a, R: Real> Meter<'a, R> {
    pub(super) fn new(asked: &'a Asked<'a, R>, scale: R) -> Self {
        Self { asked, scale, worst: R::zero(), diagnostics: Vec::new(), spent: 0 }
    }

    /// The absolute error that was asked for.
    pub(super) fn allowed(&self) -> Option<R> {
        self.asked.tolerance.clone().map(|tolerance| tolerance * &self.scale)
    }

    /// Once for each message.
    pub(super) fn note(&mut self, diagnostic: Diagnostic<R>) {
        if self.diagnostics.iter().all(|own| own.kind != diagnostic.kind) {
            self.diagnostics.push(diagnostic);
        }
    }

    /// The error that each value surely has. If `is_chosen`, the selection must hold at this point.
    pub(super) fn measure(
        &mut self,
        stated: &Stated<'_, R>,
        sample: &Sample<R>,
        is_chosen: bool,
    ) -> Result<Vec<R>> {
        let count = sample.values.len();
        self.scale = sample.values.iter().map(Scalar::modulus).fold(self.scale.clone(), R::max);
        let (is_large, term_sizes) = (stated.is_large(count), stated.term_sizes());
        let corrections = self.residuals(stated, sample, &term_sizes);
        let spectrum = (!is_large).then(|| stated.spectrum().ok()).flatten();
        let distances = match spectrum.filter(|own| own.len() >= count) {
            Some(spectrum) => {
                let values: Vec<_> = spectrum.iter().map(|own| own.0.clone()).gather();
                let slots = pairing(&sample.values, &values);
                if is_chosen {
                    count::among(self.asked.selection, sample, &spectrum, &slots)?;
                }
                self.direct(sample, &spectrum, &slots)
            }
            None => {
                let apart = (R::epsilon().sqrt() * &self.scale).mul_pow2(-BESIDE_BITS);
                let apart = self.allowed().into_iter().fold(apart, R::max);
                if let Some([i, j]) = dependent(stated, sample, &apart) {
                    if !count::holds(stated, &sample.values[i], &apart, &sample.values) {
                        return Err(Error::failed_check(format!(
                            "branches {i} and {j} are one eigenpair"
                        )));
                    }
                    let message =
                        "two copies of an eigenvalue have one vector; use a wider precision";
                    self.note(Diagnostic::new(DiagnosticKind::LostDigits, message).of(vec![i, j]));
                }
                if is_chosen && !is_large {
                    let skipped = count::by_winding(
                        stated,
                        self.asked.selection,
                        &sample.values,
                        &sample.errors,
                    )?;
                    skipped.into_iter().for_each(|own| self.note(own));
                }
                self.by_newton(stated, sample, corrections, is_large)
            }
        };
        let mut errors = Vec::new();
        // Branches that are zero to rounding have no size that a tolerance could be relative to.
        let [size, slope] =
            stated.weights(&R::zero().to_complex()).map(|own| stated::size(&own, &term_sizes));
        let is_zero = self.scale <= (size / slope * R::epsilon()).mul_pow2(MEETING_LOSS_BITS);
        for (j, Distance { seen, noise, is_beside }) in distances.into_iter().enumerate() {
            if !is_zero && !sample.excused.contains(&j) {
                let excuse = noise.clone().mul_pow2(if is_beside { MEETING_LOSS_BITS } else { 0 });
                self.worst = self.worst.clone().max(seen.clone() - excuse);
            }
            errors.push((seen - noise.mul_pow2(SURE_BITS)).max(R::zero()));
        }
        Ok(errors)
    }

    fn direct(
        &self,
        sample: &Sample<R>,
        spectrum: &[(Complex<R>, R)],
        slots: &[usize],
    ) -> Vec<Distance<R>> {
        let (mut distances, near) = (Vec::new(), self.scale.clone().mul_pow2(-BESIDE_BITS));
        for (value, &slot) in sample.values.iter().zip(slots) {
            let distance = |other: usize| (spectrum[other].0.clone() - value).abs1();
            let (seen, noise) =
                ((spectrum[slot].0.clone() - value).modulus(), spectrum[slot].1.clone());
            let near = near.clone().max(noise.clone().mul_pow2(MEETING_LOSS_BITS));
            let is_beside =
                (0..spectrum.len()).any(|other| other != slot && distance(other) < near);
            distances.push(Distance { seen, noise, is_beside });
        }
        distances
    }

    /// For each vector, the change of its value that lowers the residual most, with the rounding of that.
    /// It is the error to first order if the problem is Hermitian, and otherwise a reason to look closer.
    fn residuals(
        &mut self,
        stated: &Stated<'_, R>,
        sample: &Sample<R>,
        term_sizes: &[R],
    ) -> Vec<Option<[R; 2]>> {
        let space = stated.space();
        let own: Vec<_> =
            (0..sample.values.len()).filter(|&j| sample.vectors[j][0].is_some()).gather();
        let (mut vectors, mut weights) = (space.zeros(own.len()), Vec::new());
        for (k, &j) in own.iter().enumerate() {
            sample.vectors[j][0]
                .iter()
                .for_each(|vector| vectors.col_mut(k).clone_from_slice(vector));
            weights.push(stated.weights(&sample.values[j]));
        }
        let mut images = [space.zeros(own.len()), space.zeros(own.len())];
        for term in (0..term_sizes.len()).filter(|_| !own.is_empty()) {
            let image = space.image(term, &vectors);
            for (k, weights) in weights.iter().enumerate() {
                for (sum, weights) in images.iter_mut().zip(weights) {
                    Complex::add_scaled(sum.col_mut(k), &weights[term], image.col(k));
                }
            }
        }
        let [residuals, slopes] = &images;
        let [lengths, residual_norms, slope_norms] =
            [&vectors, residuals, slopes].map(|x| space.norms(x));
        let mut corrections = vec![None; sample.values.len()];
        for (k, &j) in own.iter().enumerate() {
            let test = if stated.is_hermitian() { vectors.col(k) } else { slopes.col(k) };
            let test_norm = if stated.is_hermitian() { &lengths[k] } else { &slope_norms[k] };
            let (size, along) = (
                stated::size(&weights[k][0], term_sizes) * &lengths[k],
                space.inner(test, slopes.col(k)).modulus(),
            );
            let rounding = size.clone() * test_norm * R::epsilon() / &along;
            corrections[j] =
                Some([space.inner(test, residuals.col(k)).modulus() / along, rounding]);

            let Some(tolerance) = &self.asked.tolerance else { continue };
            let relative = (sample.errors[j].clone() / &self.scale)
                .max(tolerance.clone())
                .mul_pow2(RESIDUAL_BITS);
            let size = size + stated::size(&weights[k][1], term_sizes) * &lengths[k] * &self.scale;
            let mut fault = Some(residual_norms[k].clone() / size).filter(|own| *own > relative);
            if let Some(left) = &sample.vectors[j][1] {
                // A pencil's slope is −B.
                let off = (space.inner(left, slopes.col(k)).modulus() - R::one()).abs();
                fault = fault
                    .or(Some(off / dense::norm(left) / &slope_norms[k])
                        .filter(|own| *own > relative));
            }
            if let Some(fault) = fault {
                let message = format!(
                    "an eigenvector fits the problem only to {} of its size; tighten the tolerance or use a wider precision",
                    fault.to_scientific(1)
                );
                self.note(Diagnostic::new(DiagnosticKind::LostDigits, message).of(vec![j]));
            }
        }
        corrections
    }

    /// Takes a step of Newton's method from those values that their residuals cast most doubt on.
    fn by_newton(
        &mut self,
        stated: &Stated<'_, R>,
        sample: &Sample<R>,
        corrections: Vec<Option<[R; 2]>>,
        is_large: bool,
    ) -> Vec<Distance<R>> {
        let allowed = self.allowed().filter(|_| is_large).unwrap_or_else(R::zero);
        let (mut distances, mut doubts) = (Vec::new(), Vec::new());
        for (correction, error) in corrections.into_iter().zip(&sample.errors) {
            let known = correction.clone().filter(|_| stated.is_hermitian());
            let [seen, noise] = known.unwrap_or_else(|| [R::zero(), R::zero()]);
            distances.push(Distance { seen, noise, is_beside: true });
            // An estimate above the tolerance is a doubt too.
            let doubt = correction
                .map_or_else(|| error.clone(), |[seen, noise]| (seen - noise).max(error.clone()));
            doubts.push(if stated.is_hermitian() || doubt <= allowed { R::zero() } else { doubt });
        }
        self.spent *= usize::from(is_large);
        for j in ordering::ascending(&doubts).into_iter().rev() {
            if self.spent == FACTORISATIONS[usize::from(is_large)] || doubts[j].is_zero() {
                break;
            }
            self.spent += 1;
            if let Some([seen, noise]) =
                newton(stated, &sample.values[j], sample.vectors[j][0].as_deref())
            {
                // Between two eigenvalues that meet, the step can be of any length.
                let error = &sample.errors[j];
                if seen > error.clone().mul_pow2(1)
                    && !is_large
                    && count::holds(stated, &sample.values[j], error, &sample.values)
                {
                    continue;
                }
                // Nothing here shows the neighbours, except through the rounding that they cause.
                distances[j] = Distance { seen, noise, is_beside: true };
            }
        }
        distances
    }
}

/// A slot of its own for each value. Those that have a close one choose first.
fn pairing<R: Real>(values: &[Complex<R>], candidates: &[Complex<R>]) -> Vec<usize> {
    let nearest = |value: &Complex<R>| {
        candidates
            .iter()
            .map(|own| (own.clone() - value).abs1())
            .reduce(R::min)
            .unwrap_or_else(R::zero)
    };
    let order = ordering::ascending(&values.iter().map(nearest).gather::<Vec<_>>());
    let mut slots = vec![0; values.len()];
    let sorted: Vec<_> = order.iter().map(|&j| values[j].clone()).gather();
    for (&j, slot) in order.iter().zip(matching(&sorted, candidates)) {
        slots[j] = slot;
    }
    slots
}

/// Two branches that have one value and one vector, though their errors are below `apart` and show no meeting.
fn dependent<R: Real>(stated: &Stated<'_, R>, sample: &Sample<R>, apart: &R) -> Option<[usize; 2]> {
    let space = stated.space();
    for (i, j) in ordering::pairs(sample.values.len()) {
        let ([Some(x), _], [Some(y), _]) = (&sample.vectors[i], &sample.vectors[j]) else {
            continue;
        };
        let error = sample.errors[i].clone().max(sample.errors[j].clone());
        let distance = (sample.values[i].clone() - &sample.values[j]).abs1();
        if error > *apart
            || sample.excused.contains(&i)
            || distance > error.min(sample.values[i].abs1() * R::epsilon().sqrt())
        {
            continue;
        }
        let (mut rest, along) = (space.zeros(1), space.inner(x, y).over(&space.inner(x, x)));
        rest.as_mut_slice().clone_from_slice(y);
        Complex::add_scaled(rest.as_mut_slice(), &-along, x);
        if space.norms(&rest)[0].clone().mul_pow2(PARALLEL_BITS) < space.inner(y, y).re.sqrt() {
            return Some([i, j]);
        }
    }
    None
}

/// The length of a step of Newton's method, and how much of that rounding may be.
pub(super) fn newton<R: Real>(
    stated: &Stated<'_, R>,
    value: &Complex<R>,
    vector: Option<&[Complex<R>]>,
) -> Option<[R; 2]> {
    let (space, [weights, slope], terms) = (stated.space(), stated.weights(value), stated.terms());
    let (lu, solver) = match terms.a.is_dense() {
        true => (Some(Lu::new(space.apply_sum(&weights, &dense::identity(terms.size())))?), None),
        false => (None, Some(space.factor(&cast_all(&weights)).ok()?)),
    };
    let solve = |b: &Matrix<R>| {
        lu.as_ref().map(|lu| lu.solve(b)).or_else(|| space.solve(solver.as_deref()?, b).ok())
    };
    let mut x = space.random(1, 32);
    match vector {
        Some(vector) => x.as_mut_slice().clone_from_slice(vector),
        None => x = solve(&space.apply_sum(&slope, &solve(&x)?))?,
    }
    space.normalize(&mut x);
    // Factors in `f64` leave an error of the second order in a vector that they have found.
    let of_factors = R::from_f64(if vector.is_none() && solver.is_some() {
        f64::EPSILON.powf(1.5)
    } else {
        0.0
    });
    let mut sides = space.zeros(2 + FACTORISATIONS[0]);
    for (k, weights) in [&slope, &weights].into_iter().enumerate() {
        sides.col_mut(k).clone_from_slice(space.apply_sum(weights, &x).as_slice());
    }
    let signs = space.random(sides.ncols(), 33);
    let scattered =
        dense::from_fn(x.nrows(), 1, |i, _| x[i].clone() * dense::phase(&signs[(i, 0)]));
    for (term, weight) in weights.iter().enumerate() {
        let size = (weight.abs1() + slope[term].abs1() * value.abs1())
            * R::epsilon().max(of_factors.clone());
        let (plain, image) = (space.image(term, &x), space.image(term, &scattered));
        for i in 0..x.nrows() {
            let size = (image[i].abs1() + plain[i].abs1()) * &size;
            (2..sides.ncols())
                .for_each(|k| sides[(i, k)] += dense::phase(&signs[(i, k)]).times(&size));
        }
    }
    // The solutions all point along the eigenvector, and their lengths are the products with the left one.
    let lengths = space.norms(&solve(&sides)?);
    let found = [lengths[1].clone(), dense::largest(lengths[2..].iter().cloned())]
        .map(|own| own / &lengths[0]);
    dense::all_finite(&found).then_some(found)
}
