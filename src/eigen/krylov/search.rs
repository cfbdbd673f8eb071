//! Chooses shifts and blocks until the Krylov iteration has found the selected eigenvalues.

use super::rigid;
use nalgebra::DMatrix;
use num_complex::Complex64;

use super::iteration::{self, Iteration, Outcome, TIE};
use crate::eigen::solution::Invariant;
use crate::eigen::space::typical;
use crate::eigen::space::{Converted, Space, Weights, cast_all};
use crate::family::LinearSolver;
use crate::gather::Gather;
use crate::limits;
use crate::linalg::dense;
use crate::problem::Selection;
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};

/// Eigenvalues sought beyond those asked for. A repeated one in the last place then shows more
/// copies than the first block can vouch for, or all that it has.
const SPARE: usize = 2;
/// Finds double eigenvalues, and tells them from higher multiples.
pub(crate) const FIRST_BLOCK: usize = SPARE + 1;
/// Shifts that may fail, or land on an eigenvalue, before the search gives up.
const MAX_NUDGES: usize = 6;
/// A failed shift first moves by this share of a typical eigenvalue: past rounding, within any gap.
const FIRST_NUDGE: f64 = 1e-9;
/// A shift on an eigenvalue moves by this share of the gap, which keeps the order of distances.
const CLEARANCE: f64 = 2e-3;
/// Shares of a typical eigenvalue by which a shift leaves a defective one, whose effect falls off
/// with a power of the distance.
const ESCAPES: [f64; 3] = [1e-6, 1e-4, 1e-2];
/// Eigenvalues within this many residuals of each other may be copies that rounding has parted.
const RESIDUALS: f64 = 8.0;
/// The factor between successive trials for a shift.
const STRIDE: f64 = 16.0;
/// The stride towards the lowest eigenvalue where no inertia shows an overshoot. One cycle of the
/// iteration sees an outlier at a quarter of the distance.
const CAUTIOUS_STRIDE: f64 = 4.0;
/// Steps of a shift towards the lowest eigenvalue: enough to come in from a penalty of 1e30.
const MAX_STEPS: usize = 80;
/// A typical eigenvalue over one that counts as infinite: far above rounding, far below any mode.
const INFINITE: f64 = 1e-10;
/// Rough eigenvalues this much farther off than the first may be infinite ones, and show nothing.
const HORIZON: f64 = 64.0;
/// A solution that refinement changes by this share has no digit: the matrix is singular.
const NO_DIGIT: f64 = 0.1;

/// A problem at one μ.
pub(crate) struct Search<'s, T> {
    pub(crate) space: &'s dyn Space<T>,
    pub(crate) weights: Weights<T>,
    pub(crate) hermitian: bool,
    /// For messages.
    pub(crate) mu: String,
}

/// The eigenvalues that inertia shows beyond those known.
pub(crate) struct InertiaCount {
    /// Below the lower slicing point.
    pub(crate) below: usize,
    /// Between the slicing points.
    pub(crate) missing: usize,
}

/// Whether a Krylov basis for `count` eigenvalues would fill half the space, so that a sparse
/// problem might as well be solved densely.
pub(crate) fn is_nearly_dense(size: usize, count: usize) -> bool {
    size <= count.saturating_mul(4).saturating_add(62).min(limits::DENSE_SIZE)
}

impl<T: Scalar> Search<'_, T> {
    /// The selected eigenvalues with all their copies, and a few more.
    pub(crate) fn run(&self, selection: &Selection<T::Real>) -> Result<Vec<Invariant>> {
        self.run_from_block(selection, FIRST_BLOCK)
    }

    /// Likewise, where an eigenvalue may have up to `block` − 1 copies.
    pub(crate) fn run_from_block(
        &self,
        selection: &Selection<T::Real>,
        block: usize,
    ) -> Result<Vec<Invariant>> {
        let (target, sign) = match selection {
            Selection::Nearest(target, _) => (Some(dense::cast::<_, Complex64>(target)), 1.0),
            Selection::Lowest(_) => (None, 1.0),
            Selection::Highest(_) => (None, -1.0),
            Selection::Modes(_) | Selection::Above(..) | Selection::Among(..) => {
                return selection.by_nearest(self.space.size(), &mut |nearest| {
                    let mut found = self.run_from_block(nearest, block)?;
                    if let Selection::Modes(_) = selection {
                        rigid::mark(self.space, &self.weights, &mut found);
                    }
                    let (values, resolutions) = Invariant::slots(&found);
                    Ok((found, values, resolutions))
                });
            }
            _ => return Err(Selection::<T::Real>::too_many()),
        };
        let target = target.map(|z| if self.hermitian { z.re.into() } else { z });
        let mut weights = self.weights.cast::<Complex64>();
        weights.a.iter_mut().for_each(|weight| *weight *= sign);
        let aim = Aim { target, count: selection.count(self.space.size()), block };
        let mut found = if target.is_none_or(|z| z.im == 0.0) && self.space.is_real(&self.weights) {
            self.lowered::<f64>(&weights, aim)
        } else {
            self.lowered::<Complex64>(&weights, aim)
        }?;
        found.iter_mut().for_each(|invariant| invariant.value *= sign);
        Ok(found)
    }

    fn lowered<L: Scalar<Real = f64>>(
        &self,
        weights: &Weights<Complex64>,
        aim: Aim,
    ) -> Result<Vec<Invariant>> {
        let (space, weights) = (&Converted::new(self.space), weights.cast());
        Search::<L> { space, weights, hermitian: self.hermitian, mu: self.mu.clone() }.find(aim)
    }

    /// Refuses a Hermitian problem unless B is positive definite, or semidefinite with A definite
    /// where it vanishes. Returns the number of infinite eigenvalues if inertia shows it, or else 0.
    pub(crate) fn check_mass(&self) -> Result<usize> {
        if !self.hermitian || !self.weights.has_mass() || self.negative_in_mass(0.0)? == Some(0) {
            return Ok(0);
        }
        let tilt = INFINITE / typical(self.space, &self.weights);
        match [self.negative_in_mass(tilt)?, self.negative_in_mass(-tilt)?] {
            [Some(0), Some(infinite)] | [Some(infinite), Some(0)] => Ok(infinite),
            _ => Err(Error::IndefiniteMass { mu: self.mu.clone() }),
        }
    }

    /// What the inertia of A − σ·B is below every eigenvalue: that of A where B vanishes.
    pub(super) fn negative_at_infinity(&self) -> usize {
        if !self.weights.has_mass() || self.negative_in_mass(0.0) == Ok(Some(0)) {
            return 0;
        }
        self.negative_in_mass(INFINITE / typical(self.space, &self.weights))
            .ok()
            .flatten()
            .unwrap_or(0)
    }

    /// The number of negative eigenvalues of B + `tilt`·A, or `None` if it is singular. Without
    /// inertia, B gets the benefit of the doubt.
    fn negative_in_mass(&self, tilt: f64) -> Result<Option<usize>> {
        let mut weights = self.weights.b.clone();
        T::add_scaled(&mut weights, &T::from_real(Real::from_f64(tilt)), &self.weights.a);
        let count = self.space.factor(&cast_all(&weights)).and_then(|solver| {
            let is_regular = tilt != 0.0 || self.space.solve_error(&*solver, &weights)? < NO_DIGIT;
            Ok(solver.negative_eigenvalues().or((tilt == 0.0).then_some(0)).filter(|_| is_regular))
        });
        if count == Err(Error::SingularMatrix) { Ok(None) } else { count }
    }

    /// Compares the eigenvalues of a Hermitian problem between two slicing points with those that are
    /// `known`. Each slicing point is somewhere in its range. `None` if the solver shows no inertia.
    pub(crate) fn inertia_count(
        &self,
        known: &[f64],
        lower: [f64; 2],
        upper: [f64; 2],
    ) -> Option<InertiaCount> {
        let unknown_below = |[from, to]: [f64; 2]| {
            let (slicing_point, count) = self.count_below(from, to)?;
            Some(
                count as isize
                    - known.iter().filter(|&&value| value < slicing_point).count() as isize,
            )
        };
        let above = unknown_below(upper)?;
        let below = if above > 0 { unknown_below(lower)? } else { 0 };
        Some(InertiaCount {
            below: below.max(0) as usize,
            missing: (above - below).max(0) as usize,
        })
    }

    /// A point between `from` and `to`, and the number of eigenvalues of a Hermitian problem below
    /// it. `None` if the solver does not tell.
    fn count_below(&self, from: f64, to: f64) -> Option<(f64, usize)> {
        // A second point is for factors that met a poor pivot.
        [0.5, 0.31].into_iter().find_map(|share| {
            let slicing_point = from + share * (to - from);
            Some((slicing_point, self.factor(slicing_point.into()).ok()?.negative_eigenvalues()?))
        })
    }

    fn factor(&self, shift: Complex64) -> Result<Box<dyn LinearSolver + '_>> {
        self.space.factor(&self.weights.cast().shifted(&shift))
    }
}

#[derive(Clone, Copy)]
struct Aim {
    /// `None` for the lowest.
    target: Option<Complex64>,
    count: usize,
    block: usize,
}

/// A shift with its factors.
struct Shift<'a> {
    value: Complex64,
    solver: Box<dyn LinearSolver + 'a>,
}

impl<L: Scalar<Real = f64>> Search<'_, L> {
    fn find(&self, Aim { target, count, mut block }: Aim) -> Result<Vec<Invariant>> {
        let mut shift = target.map_or_else(|| self.below_all(), |target| self.beside(target))?;
        // The eigenvalues nearest a point below them all are the lowest.
        let lowest =
            target.is_none() || self.hermitian && shift.solver.negative_eigenvalues() == Some(0);
        let (mut steps, mut nudges, mut sought) = (if lowest { 0 } else { MAX_STEPS }, 0, count);
        let mut escapes = ESCAPES.into_iter();
        while nudges < MAX_NUDGES {
            match self.iterate(&shift, sought, block, steps < MAX_STEPS)? {
                Outcome::Found(found) if fills_block(&found, &shift, count, block) => block *= 2,
                Outcome::Found(found) => match target {
                    Some(target) if lowest || covers(&found, &shift, target, count) => {
                        return Ok(found);
                    }
                    Some(_) => sought += sought / 2 + SPARE,
                    None => return check_leftmost(found, &shift, count),
                },
                Outcome::Clustered => block *= 2,
                Outcome::Swamped => {
                    let share =
                        escapes.next().ok_or_else(|| iteration::non_normal(ESCAPES.len()))?;
                    let value = shift.value - share * (self.typical_low() + shift.value.norm());
                    drop(shift);
                    (shift, steps) = (self.beside(value)?, MAX_STEPS);
                }
                Outcome::Dominated(next) => {
                    let value = shift.value + if lowest { -CLEARANCE } else { CLEARANCE } / next;
                    drop(shift);
                    (shift, nudges, steps) = (self.beside(value)?, nudges + 1, MAX_STEPS);
                }
                Outcome::Distant(inverses) => {
                    let values: Vec<_> = inverses.iter().map(|x| shift.value + x.finv()).gather();
                    let least = TIE * values[0].norm() + FIRST_NUDGE * self.typical_low();
                    let arrived = (values[0] - shift.value).norm() <= least;
                    steps = if arrived { MAX_STEPS } else { steps + 1 };
                    shift = self.approach(shift, &values, count + SPARE)?;
                }
                Outcome::Indefinite => return Err(Error::IndefiniteMass { mu: self.mu.clone() }),
            }
        }
        Err(Error::no_convergence("the search for a shift clear of the eigenvalues", MAX_NUDGES))
    }

    fn iterate(
        &self,
        shift: &Shift,
        count: usize,
        block: usize,
        impatient: bool,
    ) -> Result<Outcome> {
        let (space, wanted) = (self.space, count + block - 1);
        let columns = iteration::capacity(wanted, block) + block;
        if columns > space.size() {
            let what = "the Krylov basis for the chosen eigenvalues and their copies, which needs that many rows,".into();
            return Err(Error::TooLarge { what, size: columns, limit: space.size() });
        }
        let what = "the Krylov basis, which grows with the multiplicity of the chosen eigenvalues,";
        space.memory().check::<L>(what, &[space.mean_rows() + 4 * columns, columns])?;
        let mass = |x: &DMatrix<L>| space.apply_sum(&self.weights.b, x);
        let operator = |x: &DMatrix<L>| space.solve(&*shift.solver, &mass(x));
        let metric = (self.hermitian && self.weights.has_mass()).then_some(&mass as _);
        let hermitian = self.hermitian;
        let iteration = Iteration {
            space,
            operator: &operator,
            metric,
            hermitian,
            block,
            chosen: count,
            wanted,
            impatient,
        };
        let mut outcome = iteration.run()?;
        if let Outcome::Found(found) = &mut outcome {
            self.translate(found, shift)?;
        }
        Ok(outcome)
    }

    /// From eigenvalues of the inverse to those of the problem, with their resolution.
    fn translate(&self, found: &mut [Invariant], shift: &Shift) -> Result<()> {
        let space: &dyn Space<Complex64> = &Converted::new(self.space);
        let weights: Weights<Complex64> = self.weights.cast();
        for invariant in found {
            let offset = invariant.value.finv();
            invariant.value = shift.value + offset;
            if self.hermitian && self.weights.has_mass() {
                // A semidefinite B does not see what the vectors gather in its null space; a solve removes it.
                invariant.vectors = space
                    .solve(&*shift.solver, &space.apply_sum(&weights.b, &invariant.vectors))?;
                space.normalize(&mut invariant.vectors);
            }
            let x = dense::select(&invariant.vectors, [0]);
            let [residual, mass] = [&weights.shifted(&invariant.value), &weights.b]
                .map(|weights| space.apply_sum(weights, &x));
            let mut backward_error = space.norms(&residual)[0] / space.norms(&mass)[0];
            // That is too much if the rows differ in scale, which a solve undoes.
            if RESIDUALS * backward_error > TIE * offset.norm() {
                let solved = space.solve(&*shift.solver, &residual)?;
                backward_error = backward_error
                    .min(space.norms(&solved)[0] / space.norms(&x)[0] * offset.norm());
            }
            let of_iteration = iteration::TOLERANCE
                * invariant.condition.min(iteration::NON_NORMAL)
                * offset.norm();
            invariant.resolution = RESIDUALS
                * (of_iteration + Some(backward_error).filter(|x| x.is_finite()).unwrap_or(0.0));
        }
        Ok(())
    }

    /// The shift at `value`, or just beside it if that is singular.
    fn beside(&self, value: Complex64) -> Result<Shift<'_>> {
        let (mut offset, mut failure) = (0.0, Error::SingularMatrix);
        for _ in 0..MAX_NUDGES {
            match self.regular(value - offset) {
                Ok(shift) => return Ok(shift),
                Err(error @ Error::OutOfMemory { .. }) => return Err(error),
                Err(error) => failure = error,
            }
            if offset == 0.0 {
                offset = FIRST_NUDGE / STRIDE * (self.typical_low() + value.norm());
            }
            offset *= if self.weights.has_mass() { STRIDE * STRIDE } else { STRIDE };
        }
        Err(match failure {
            Error::SingularMatrix if self.weights.has_mass() => {
                Error::SingularPencil { mu: self.mu.clone() }
            }
            other => other,
        })
    }

    /// Factors of a pencil are also refused if they give no digit, as a singular one's do.
    fn regular(&self, value: Complex64) -> Result<Shift<'_>> {
        let solver = self.factor(value)?;
        let weights = self.weights.shifted(&dense::cast(&value));
        let may_be_singular = !self.hermitian && self.weights.has_mass();
        if may_be_singular && self.space.solve_error(&*solver, &weights)? >= NO_DIGIT {
            return Err(Error::SingularMatrix);
        }
        Ok(Shift { value, solver })
    }

    /// About ‖A‖/‖B‖ without the rows that a penalty has made huge: their geometric mean.
    fn typical_low(&self) -> f64 {
        let x = self.space.random(1, 3);
        let [a, b] = [&self.weights.a, &self.weights.b].map(|weights| {
            let image = self.space.apply_sum(weights, &x);
            let logs = image.iter().map(|x| x.abs1().log2()).filter(|log| log.is_finite());
            let sums = logs.fold([0.0; 2], |[sum, count], log| [sum + log, count + 1.0]);
            let sums = self.space.summed(dense::from_fn(2, 1, |i, _| L::from_real(sums[i])));
            sums[0].real() / sums[1].real()
        });
        Some((a - b).exp2()).filter(|x| x.is_normal()).unwrap_or(1.0)
    }

    /// A shift to the left of every eigenvalue: by inertia, or else by a wide margin.
    fn below_all(&self) -> Result<Shift<'_>> {
        let far = STRIDE * STRIDE * typical(self.space, &self.weights);
        let first = (self.typical_low() * TIE).min(far);
        let distances = std::iter::successors(Some(first), |distance| Some(distance * STRIDE));
        for distance in [0.0].into_iter().chain(distances.take_while(|&distance| distance < far)) {
            if let Ok(shift) = self.regular((-distance).into()) {
                match shift.solver.negative_eigenvalues() {
                    Some(0) => return Ok(shift),
                    None if !self.hermitian => break,
                    _ => {}
                }
            }
        }
        // ‖A‖/‖B‖ bounds nothing if B has a small eigenvalue.
        let (mut shift, mut least) = (self.beside((-far).into())?, None);
        for _ in 0..MAX_STEPS {
            let Some(below @ 1..) = shift.solver.negative_eigenvalues().filter(|_| self.hermitian)
            else {
                break;
            };
            if below <= *least.get_or_insert_with(|| self.negative_at_infinity()) {
                break;
            }
            let farther = shift.value * STRIDE;
            drop(shift);
            shift = self.beside(farther)?;
        }
        Ok(shift)
    }

    /// The next shift on the way to the lowest eigenvalues, of which `values` are rough estimates.
    fn approach<'a>(
        &'a self,
        from: Shift<'a>,
        values: &[Complex64],
        wanted: usize,
    ) -> Result<Shift<'a>> {
        let (start, counts) = (from.value.re, from.solver.negative_eigenvalues() == Some(0));
        drop(from);
        let horizon = HORIZON * (values[0] - start).norm();
        let values =
            &values[..values.partition_point(|value| (value - start).norm() <= horizon).max(1)];
        let lowest = values.iter().map(|value| value.re).fold(f64::INFINITY, f64::min);
        let (spread, height) = (
            (values[wanted.min(values.len() - 1)] - values[0]).norm(),
            dense::largest(values.iter().take(2 * wanted).map(|value| value.im.abs())),
        );
        if !counts && height > lowest - start {
            return Err(unordered());
        }
        let lowest = if counts { values[0].re } else { lowest };
        let mut distance =
            (spread / 2.0).max((lowest - start) / if counts { STRIDE } else { CAUTIOUS_STRIDE });
        while distance < lowest - start {
            match self.regular((lowest - distance).into()) {
                Ok(shift) if !counts || shift.solver.negative_eigenvalues() == Some(0) => {
                    return Ok(shift);
                }
                _ => distance *= 2.0,
            }
        }
        self.beside(start.into())
    }
}

/// Whether one of the first `count` eigenvalues has so many copies that it may have more.
fn fills_block(found: &[Invariant], shift: &Shift, count: usize, block: usize) -> bool {
    let mut before = 0;
    let is_chosen = |x: &&Invariant| {
        before += x.vectors.ncols();
        before - x.vectors.ncols() < count
    };
    let copies = |of: &Invariant| -> usize {
        let reach = of.resolution + TIE * (of.value - shift.value).norm();
        let is_copy = |x: &&Invariant| (x.value - of.value).norm() <= reach;
        found.iter().filter(is_copy).map(|x| x.vectors.ncols()).sum()
    };
    found.iter().take_while(is_chosen).any(|invariant| copies(invariant) >= block)
}

/// Whether those found around a shift that was moved include the `count` nearest the target.
fn covers(found: &[Invariant], shift: &Shift, target: Complex64, count: usize) -> bool {
    let reach = dense::largest(found.iter().map(|x| (x.value - shift.value).norm()));
    let is_sure =
        |x: &&Invariant| (x.value - target).norm() + (target - shift.value).norm() <= reach;
    found.iter().filter(is_sure).map(|x| x.vectors.ncols()).sum::<usize>() >= count
}

/// The eigenvalues nearest a shift to their left are the leftmost if they lie along the real axis.
fn check_leftmost(found: Vec<Invariant>, shift: &Shift, count: usize) -> Result<Vec<Invariant>> {
    let offsets = || found.iter().map(|invariant| invariant.value - shift.value);
    let reach = dense::largest(offsets().map(|offset| offset.norm()));
    let mut reals: Vec<_> = found
        .iter()
        .flat_map(|x| std::iter::repeat_n(x.value.re - shift.value.re, x.vectors.ncols()))
        .gather();
    reals.sort_by(f64::total_cmp);
    // The disc that was searched must hold the chosen subinterval at twice the height of those found.
    let height = 2.0 * dense::largest(offsets().map(|offset| offset.im.abs()));
    let is_covered =
        reals.get(count - 1).is_some_and(|last| f64::hypot(*last, height) <= reach * (1.0 + TIE));
    if reals[0] > -TIE * reach && is_covered { Ok(found) } else { Err(unordered()) }
}

pub(super) fn unordered() -> Error {
    Error::invalid(
        "the eigenvalues of this sparse family lie too far off the real axis to find the lowest or \
         highest of them; choose branches with `nearest`",
    )
}
