//! Grows a basis until it holds the followed eigenvectors at some values of μ, and prunes it.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::basis::{Lacking, RitzResidual, Subspace};
use super::model::{padded, split};
use super::reduced::{Guide, Pairs, are_parallel};
use crate::Result;
use crate::eigen::space::{self, Coordinates, Space};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{ordering, product};
use crate::problem::matching;
use crate::scalar::{Real, Scalar};

/// log₂ of the multiple of the measured rounding within which an error is rounding too.
const NOISE: i32 = 3;
/// Likewise while a general family's error still falls. Rounding is measured where P magnifies it,
/// and a badly scaled eigenvalue feels errors well below that.
const DEPTH: i32 = -4;
/// log₂ of the multiple of ε that combining and orthogonalising leave in any vector.
const ROUNDING: i32 = 5;
/// log₂ of how far a pair that is not thought chosen may lag behind those that are. Beyond that it
/// may be spurious, and never settle.
const LAG: i32 = 6;
/// log₂ of what an error falls by from one evaluation to the next, unless it may be rounding.
const FALL: i32 = -4;
/// log₂ of how much better than needed a pair is made, once its sample point has to be evaluated again.
const OVERSHOOT: i32 = -2;
/// log₂ of the excess over its goal that adding a sample point's own directions is sure to remove.
const LAST_STEP: i32 = 2;
/// log₂ of the error above which a Ritz vector near the chosen ones may be spurious.
const SPURIOUS: i32 = -5;
/// Rounds of splitting spurious Ritz vectors; each leaves few.
const MAX_PURGES: usize = 4;
/// log₂ of what the error must fall by between two prunings, or the subinterval is too long.
const PROGRESS: i32 = -6;
/// log₂ of the error to which pruning keeps a neighbour: enough to show it, at little cost.
const NEIGHBOUR: i32 = -3;

/// Coordinates that are pruned together. More give a smaller basis, at a cubic cost.
const BATCH: usize = 192;

/// The errors that a basis may leave.
#[derive(Clone)]
pub(super) struct Accuracy<R> {
    /// In a vector, relative to its length.
    pub(super) vector: R,
    /// In an eigenvalue, relative to `scale`.
    pub(super) value: R,
    /// The largest followed eigenvalue so far.
    pub(super) scale: R,
}

/// A value of μ at which the basis is judged.
pub(super) struct SamplePoint<S: Scalar> {
    pub(super) mu: Vec<S::Real>,
    /// Absent until the sample point before it has been evaluated.
    pub(super) guide: Option<Guide<S>>,
    pub(super) evaluation: Option<Evaluation<S>>,
    /// Whether the guide is so good that an iteration from it finds the same pairs.
    is_close: bool,
    /// Whether rounding is measured here, which is worth it once the error falls slowly.
    with_noise: bool,
    settled: bool,
    /// Whether it was settled by vectors that came after its last evaluation.
    stale: bool,
}

pub(super) struct Evaluation<S: Scalar> {
    pub(super) pairs: Pairs<S>,
    pub(super) ritz_residuals: Vec<RitzResidual<S::Real>>,
}

/// Counts a solve of the small problem at some μ, and fails if the caller wants no more.
pub(crate) type Meter<'a, R> = &'a mut dyn FnMut(&R) -> Result<()>;

impl<R: Real> RitzResidual<R> {
    /// The least error that rounding lets a basis reach.
    fn floor(&self, log_multiple: i32) -> R {
        self.vector_noise.clone().mul_pow2(log_multiple) + R::epsilon().mul_pow2(ROUNDING)
    }

    pub(super) fn is_rounding(&self) -> bool {
        self.vector <= self.floor(NOISE)
    }
}

impl<R: Real> Accuracy<R> {
    /// The error of a pair's vector at which both it and the value will do.
    fn wanted(&self, ritz_residual: &RitzResidual<R>) -> R {
        let allowed = self.value.clone() * &self.scale;
        let by_value =
            Some(allowed / &ritz_residual.value * &ritz_residual.vector).filter(R::is_finite);
        by_value.into_iter().fold(self.vector.clone(), R::min)
    }

    /// Whether the pair is that good, or within 2^`log_multiple` of its rounding.
    fn is_met(&self, ritz_residual: &RitzResidual<R>, log_multiple: i32) -> bool {
        ritz_residual.vector <= self.wanted(ritz_residual).max(ritz_residual.floor(log_multiple))
    }

    /// What pruning may take. It cuts in all directions alike, where rounding may spare the ones that
    /// the eigenvalue depends on.
    fn expendable(&self, ritz_residual: &RitzResidual<R>) -> R {
        self.wanted(ritz_residual).max(ritz_residual.floor(DEPTH))
    }

    pub(super) fn times_pow2(&self, e: i32) -> Self {
        let [vector, value] = [&self.vector, &self.value].map(|x| x.clone().mul_pow2(e));
        Self { vector, value, scale: self.scale.clone() }
    }
}

impl<S: Scalar> SamplePoint<S> {
    pub(super) fn new(mu: Vec<S::Real>, guide: Option<Guide<S>>) -> Self {
        Self {
            mu,
            guide,
            evaluation: None,
            is_close: false,
            with_noise: false,
            settled: false,
            stale: false,
        }
    }

    /// Right after one that has converged.
    pub(super) fn between(mu: Vec<S::Real>) -> Self {
        Self { is_close: true, ..Self::new(mu, None) }
    }

    /// For a check of a finished result.
    pub(super) fn checked(mu: Vec<S::Real>, guide: Guide<S>) -> Self {
        Self { with_noise: true, ..Self::new(mu, Some(guide)) }
    }
}

impl<S: Scalar> Evaluation<S> {
    /// The error of the pairs that are thought chosen.
    fn error(&self) -> S::Real {
        dense::largest(
            self.ritz_residuals[..self.pairs.core]
                .iter()
                .map(|ritz_residual| ritz_residual.vector.clone()),
        )
    }

    /// The pairs that count: those, and others that keep pace with them.
    pub(super) fn genuine(
        &self,
        accuracy: &Accuracy<S::Real>,
    ) -> impl Iterator<Item = usize> + Clone {
        let limit = self.error().max(accuracy.vector.clone()).mul_pow2(LAG);
        (0..self.ritz_residuals.len()).filter(move |&j| self.ritz_residuals[j].vector <= limit)
    }

    /// The rounding of the small matrices, if it is all that parts a chosen eigenvalue from another
    /// whose vector is the same.
    pub(super) fn splitting_noise(&self) -> Option<S::Real> {
        let Pairs { values, vectors, copies, core, .. } = &self.pairs;
        let is_split = |&(i, j): &(usize, usize)| {
            let ritz_residual = &self.ritz_residuals[i];
            let is_cluster = copies[i] > 1 && values[i] == values[j];
            i < *core
                && !is_cluster
                && are_parallel(vectors.col(i), vectors.col(j))
                && ritz_residual.is_rounding()
                && (values[i].clone() - &values[j]).abs1()
                    <= (ritz_residual.value.clone() + &ritz_residual.value_noise)
                        .mul_pow2(2 * NOISE)
        };
        let (i, _) = ordering::pairs(values.len()).find(is_split)?;
        Some(self.ritz_residuals[i].entry_noise.clone() + self.ritz_residuals[i].vector.clone())
    }

    pub(super) fn meets(&self, accuracy: &Accuracy<S::Real>) -> bool {
        self.genuine(accuracy).all(|j| accuracy.is_met(&self.ritz_residuals[j], NOISE))
    }
}

impl<T: Scalar, S: Scalar<Real = T::Real>> Subspace<'_, T, S> {
    /// Judges the basis at a sample point that has a guide, and returns the directions that it lacks there.
    pub(super) fn evaluate(
        &mut self,
        sample_point: &mut SamplePoint<S>,
        meter: Meter<'_, T::Real>,
    ) -> Result<Lacking<T>> {
        let Some(pairs) = self.locate(sample_point, meter)? else {
            return Ok(Lacking::nothing(self.model.space));
        };
        let (ritz_residuals, lacking) =
            self.ritz_residuals(&sample_point.mu, &pairs, sample_point.with_noise)?;
        let evaluation = Evaluation { pairs, ritz_residuals };
        sample_point.with_noise |= sample_point
            .evaluation
            .as_ref()
            .is_some_and(|last| evaluation.error() > last.error().mul_pow2(FALL));
        sample_point.is_close = evaluation.error() < T::Real::one().mul_pow2(SPURIOUS);
        (sample_point.evaluation, sample_point.stale) = (Some(evaluation), false);
        Ok(lacking)
    }

    /// The pairs at a sample point, which become its guide.
    pub(super) fn locate(
        &self,
        sample_point: &mut SamplePoint<S>,
        meter: Meter<'_, T::Real>,
    ) -> Result<Option<Pairs<S>>> {
        let Some(guide) = &sample_point.guide else { return Ok(None) };
        meter(&sample_point.mu[0])?;
        let iterated = match guide {
            Guide::Near(values, vectors)
                if sample_point.is_close && self.iterating_pays(values.len()) =>
            {
                self.reduced
                    .iterate_all(&sample_point.mu, values, &padded(vectors, self.size()))
                    .ok()
            }
            _ => None,
        };
        let pairs = iterated.map_or_else(|| self.reduced.follow(&sample_point.mu, guide), Ok)?;
        let count = match guide {
            Guide::Near(_, vectors) => vectors.ncols().min(pairs.core),
            Guide::Exact(..) => pairs.core,
            Guide::Selected(_) => return Ok(Some(pairs)),
        };
        sample_point.guide = Some(Guide::Near(
            pairs.values[..count].to_vec(),
            dense::select(&pairs.vectors, 0..count),
        ));
        Ok(Some(pairs))
    }

    /// Evaluates the sample points in turn, adding what each lacks, until all are settled. The first `pinned`
    /// vectors stay. False if that takes more than `room` vectors.
    pub(super) fn converge(
        &mut self,
        sample_points: &mut [SamplePoint<S>],
        accuracy: &mut Accuracy<T::Real>,
        (pinned, room): (usize, usize),
        meter: Meter<'_, T::Real>,
    ) -> Result<bool> {
        let mut error_at_pruning: Option<T::Real> = None;
        // The first round goes from left to right, so that each sample point guides the next. The later
        // ones jump, since neighbours lack much the same. Each evaluation settles one or adds a vector.
        let count = sample_points.len();
        let stride = (count * 2 / 5..count)
            .find(|&s| (2..=s).all(|d| !s.is_multiple_of(d) || !count.is_multiple_of(d)))
            .unwrap_or(1)
            .max(1);
        for k in (0..count).chain((0..).map(|k| k * stride % count)) {
            if sample_points.iter().all(|sample_point| sample_point.settled) {
                break;
            } else if sample_points[k].settled {
                continue;
            } else if sample_points[k].guide.is_none() {
                sample_points[k].guide = sample_points[k.saturating_sub(1)].guide.clone();
            }
            self.improve(&mut sample_points[k], accuracy, meter)?;
            if self.size() <= room {
                continue;
            }
            for sample_point in sample_points.iter_mut() {
                (sample_point.with_noise, sample_point.settled) = (true, false);
                self.evaluate(sample_point, meter)?;
            }
            let error = dense::largest(
                sample_points.iter().flat_map(|a| &a.evaluation).map(Evaluation::error),
            );
            self.prune(sample_points, &accuracy.clone(), pinned, &error.clone().mul_pow2(-NOISE))?;
            let limit = error_at_pruning.replace(error.clone()).unwrap_or_else(One::one);
            if error > limit.mul_pow2(PROGRESS) || 4 * self.size() > 3 * room {
                return Ok(false);
            }
        }
        for sample_point in sample_points.iter_mut().filter(|sample_point| sample_point.stale) {
            if let (Some(pairs), Some(last)) =
                (self.locate(sample_point, meter)?, &sample_point.evaluation)
            {
                let inherited = |value| {
                    last.ritz_residuals
                        [matching(std::slice::from_ref(value), &last.pairs.values)[0]]
                        .clone()
                };
                sample_point.evaluation = Some(Evaluation {
                    ritz_residuals: pairs.values.iter().map(inherited).gather(),
                    pairs,
                });
            }
        }
        Ok(true)
    }

    /// Inside a Hermitian spectrum, a mix of vectors from above and below has a Ritz value among the
    /// chosen ones, and disturbs them. Adding its correction parts it into those two.
    pub(super) fn purge(
        &mut self,
        sample_points: &mut [SamplePoint<S>],
        room: usize,
        meter: Meter<'_, T::Real>,
    ) -> Result<()> {
        let rough = T::Real::one().mul_pow2(SPURIOUS);
        let is_inside = |sample_point: &SamplePoint<S>| {
            sample_point
                .evaluation
                .as_ref()
                .is_some_and(|evaluation| evaluation.pairs.is_surrounded())
        };
        if !self.model.hermitian || !sample_points.iter().any(is_inside) {
            return Ok(());
        }
        for _ in 0..MAX_PURGES {
            let before = self.size();
            for sample_point in sample_points.iter_mut() {
                let Some(pairs) = self.locate(sample_point, meter)? else { continue };
                let near = &pairs.others[..pairs.others.len().min(pairs.core + 3)];
                let suspects = [&pairs.values[pairs.core..], near].concat();
                let mut suspects = SamplePoint::new(
                    sample_point.mu.clone(),
                    (!suspects.is_empty()).then_some(Guide::Exact(suspects, dense::zeros(0, 0))),
                );
                let lacking = self.evaluate(&mut suspects, meter)?;
                let ritz_residuals = suspects
                    .evaluation
                    .map_or_else(Vec::new, |evaluation| evaluation.ritz_residuals);
                let mut lacking = lacking.of(|j| ritz_residuals[j].vector > rough);
                self.model.space.normalize(&mut lacking);
                self.include(lacking, &rough)?;
            }
            if self.size() == before || self.size() > room {
                break;
            }
        }
        Ok(())
    }

    fn improve(
        &mut self,
        sample_point: &mut SamplePoint<S>,
        accuracy: &mut Accuracy<T::Real>,
        meter: Meter<'_, T::Real>,
    ) -> Result<()> {
        let before = sample_point.evaluation.as_ref().map(Evaluation::error);
        let lacking = self.evaluate(sample_point, meter)?;
        let Some(evaluation) = &sample_point.evaluation else { return Ok(()) };
        let sizes = evaluation.pairs.values[..evaluation.pairs.core].iter().map(S::modulus);
        accuracy.scale = sizes.fold(accuracy.scale.clone(), Real::max);
        let is_falling = before.is_none_or(|before| evaluation.error() < before.mul_pow2(-2));
        let floor = if is_falling && !self.model.hermitian { DEPTH } else { NOISE };
        sample_point.settled = evaluation
            .genuine(accuracy)
            .all(|j| accuracy.is_met(&evaluation.ritz_residuals[j], floor));
        if sample_point.settled {
            return Ok(());
        }
        let finer = accuracy.times_pow2(OVERSHOOT);
        let off = evaluation
            .genuine(accuracy)
            .filter(|&j| !finer.is_met(&evaluation.ritz_residuals[j], floor));
        // The factors are in `f64`, and show nothing below its rounding.
        let coarse = T::Real::from_f64(f64::EPSILON).max(T::Real::epsilon()).mul_pow2(2 * ROUNDING);
        let rough: Vec<_> = off
            .clone()
            .filter(|&j| lacking.has(j) && evaluation.ritz_residuals[j].vector > coarse)
            .gather();
        let exact = self.by_inverse_iteration(&sample_point.mu, &evaluation.pairs, &rough)?;
        let mut lacking = lacking.of(|j| off.clone().any(|own| own == j));
        // The pairs that are off count alike, so that the worst does not crowd out the rest.
        self.model.space.normalize(&mut lacking);
        space::append(&mut lacking, &exact);
        let new = self.model.space.directions(&self.basis, &lacking, &Zero::zero())?;
        let near = accuracy.times_pow2(LAST_STEP);
        sample_point.stale = evaluation.genuine(accuracy).all(|j| {
            evaluation.ritz_residuals[j].vector <= near.wanted(&evaluation.ritz_residuals[j])
        });
        sample_point.settled = sample_point.stale || new.ncols() == 0;
        self.add(&new)
    }

    /// Keeps the first `pinned` vectors, and what the sample points' pairs need to meet `accuracy` or, if
    /// that is larger, to be within `slack`.
    pub(super) fn prune(
        &mut self,
        sample_points: &mut [SamplePoint<S>],
        accuracy: &Accuracy<T::Real>,
        pinned: usize,
        slack: &T::Real,
    ) -> Result<()> {
        let size = self.size();
        let (coordinates, complex): (&dyn Space<T>, &dyn Space<S>) =
            (&Coordinates(size), &Coordinates(size));
        let mut weighted = coordinates.zeros(0);
        for evaluation in sample_points.iter().flat_map(|sample_point| &sample_point.evaluation) {
            let mut vectors =
                dense::select(&evaluation.pairs.vectors, evaluation.genuine(accuracy));
            let mut allowed: Vec<_> = evaluation
                .genuine(accuracy)
                .map(|j| accuracy.expendable(&evaluation.ritz_residuals[j]).max(slack.clone()))
                .gather();
            space::append(&mut vectors, &evaluation.pairs.neighbours);
            allowed.resize(vectors.ncols(), T::Real::one().mul_pow2(NEIGHBOUR));
            complex.normalize(&mut vectors);
            for (j, allowed) in allowed.iter().enumerate() {
                S::parts_mut(vectors.col_mut(j)).iter_mut().for_each(|x| *x /= allowed);
            }
            space::append(&mut weighted, &split(&padded(&vectors, size)));
        }
        let mut kept = padded(&dense::identity(pinned), size);
        let batches = weighted.ncols().div_ceil(BATCH);
        for first in 0..batches {
            let batch = dense::select(&weighted, (first..weighted.ncols()).step_by(batches));
            coordinates.include(&mut kept, batch, &One::one())?;
        }
        self.restrict(&kept);
        let kept: DMatrix<S> = dense::map(&kept, dense::cast);
        for sample_point in sample_points {
            if let Some(Guide::Near(_, vectors)) = &mut sample_point.guide {
                *vectors = product::adjoint_mul(&kept, &padded(vectors, size));
            }
        }
        Ok(())
    }
}
