//! One basis and one factorisation for a subinterval or a cell, checked against the full problem.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::basis::{Lacking, Subspace};
use super::confirmation;
use super::enrichment::{Accuracy, Evaluation, Meter, SamplePoint};
use super::model::{padded, split};
use super::probe::{Extent, Probe};
use super::reduced::{Guide, Reduced};
use super::start::Entry;
use super::trace::{Doubts, Trace};
use crate::eigen::krylov::{self, TOLERANCE};
use crate::eigen::solution::Invariant;
use crate::eigen::space::{self, Coordinates, Space};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns, log2};
use crate::linalg::{ordering, product};
use crate::problem::matching;
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};

/// log₂ of the factor from what P·r shows to the error, for a contraction of 0.71, and from one
/// sample of the rounding to its bound.
const SAFETY: i32 = 2;
/// log₂ of the share of the tolerance that the basis may take in an eigenvalue; the small sweep
/// takes half, and rounding the rest.
const VALUE_SHARE: i32 = -2;
/// log₂ of the share in a vector, whose error control is only about its size.
const VECTOR_SHARE: i32 = -1;
/// log₂ of how much better than asked the basis is built, so that it mostly passes in between.
const HEADROOM: i32 = -2;
/// log₂ of the effect of rounding on an eigenvalue, beside its size and gap, that leaves it no
/// meaning.
pub(super) const MEANINGLESS: i32 = -8;

/// log₂ of the part of a correction that a trial of it may leave out.
const TRIED: i32 = -8;

const UNCOUNTED: &str =
    "no inertia count shows that no branch is missing, since the linear solver gave none";

/// What a subinterval is asked for.
pub(crate) struct Demand<R> {
    pub(crate) tolerance: R,
    /// The largest chosen eigenvalue on the subintervals before.
    pub(crate) scale: R,
    /// Times that the room for the basis is doubled.
    pub(crate) doublings: usize,
    pub(crate) caution: Caution,
    /// Whether the subinterval is all of the interval.
    pub(crate) is_whole: bool,
    /// Places of features that even a fine grid may miss.
    pub(crate) narrow: Vec<R>,
}

/// How much is done to see the eigenvalues that are not chosen.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Caution {
    /// All that can reach a chosen one must be in the basis.
    Full,
    /// Likewise, except for a cluster so near that the residuals show any coupling to it.
    InCluster,
    /// Nothing is checked but the nodes of a fixed degree.
    NodesOnly,
}

pub(crate) enum Verdict<R> {
    /// With the error that the projection adds to each branch.
    Passed(Vec<R>),
    /// The small family has changed, and must be swept again.
    Changed,
    TooLong,
}

pub(crate) struct LocalSubspace<'m, T: Scalar, S: Scalar> {
    pub(super) subspace: Subspace<'m, T, S>,
    /// Where it has been enriched.
    sample_points: Vec<Vec<T::Real>>,
    pub(super) accuracy: Accuracy<T::Real>,
    caution: Caution,
    /// The size of the entry's basis, and the most vectors allowed.
    pub(super) limits: (usize, usize),
    /// The eigenvalues that the last probe was for, and whether it met a cluster.
    probed: Option<(Extent<S>, bool)>,
    /// Those of the latest check, by ascending μ.
    checks: Vec<(usize, Evaluation<S>)>,
    /// Whether an inertia count that was due could not be made.
    is_uncounted: bool,
}

impl<'m, T: Scalar, S: Scalar<Real = T::Real>> LocalSubspace<'m, T, S> {
    /// With the entry's vectors. It has `room` for so many more, and so many for each branch, at 32 bits.
    pub(super) fn new(
        mut subspace: Subspace<'m, T, S>,
        entry: &Entry<T, S>,
        demand: &Demand<T::Real>,
        room: [usize; 2],
    ) -> Result<Self> {
        let [vector, value] = [VECTOR_SHARE, VALUE_SHARE - SAFETY]
            .map(|share| demand.tolerance.clone().mul_pow2(share));
        let bits = (-log2(&demand.tolerance)).max(32.0) as usize;
        let room = ((room[0] + room[1] * entry.values.len()) * bits / 32) << demand.doublings;
        subspace.add(&entry.basis)?;
        Ok(Self {
            subspace,
            sample_points: Vec::new(),
            accuracy: Accuracy { vector, value, scale: demand.scale.clone() },
            caution: demand.caution,
            limits: (entry.basis.ncols(), room + entry.basis.ncols()),
            probed: None,
            checks: Vec::new(),
            is_uncounted: false,
        })
    }

    /// Makes the basis hold what the sample points need, and little more. Returns the accuracy that they have, or
    /// `None` if there is no room.
    pub(super) fn enrich(
        &mut self,
        sample_points: &mut [SamplePoint<S>],
        meter: Meter<'_, T::Real>,
    ) -> Result<Option<Accuracy<T::Real>>> {
        let mut accuracy = self.with_headroom();
        if !self.subspace.converge(sample_points, &mut accuracy, self.limits, meter)? {
            return Ok(None);
        }
        self.trim(sample_points, &accuracy, meter).map(|()| Some(accuracy))
    }

    pub(super) fn with_headroom(&self) -> Accuracy<T::Real> {
        self.accuracy.times_pow2(HEADROOM)
    }

    /// Of a basis that has converged.
    pub(super) fn trim(
        &mut self,
        sample_points: &mut [SamplePoint<S>],
        accuracy: &Accuracy<T::Real>,
        meter: Meter<'_, T::Real>,
    ) -> Result<()> {
        self.sample_points =
            sample_points.iter().map(|sample_point| sample_point.mu.clone()).gather();
        self.probed = None;
        self.subspace.prune(sample_points, accuracy, self.limits.0, &Zero::zero())?;
        self.subspace.purge(sample_points, self.limits.1, meter)
    }

    /// What the checks that have passed could not show.
    pub(crate) fn skipped_check(&self) -> Option<&'static str> {
        match self.probed {
            Some((_, true)) => Some(
                "so many eigenvalues lie near the chosen ones that only the residuals show that none mixes with them",
            ),
            _ if self.caution == Caution::NodesOnly && self.subspace.model.hermitian => Some(
                "at a fixed degree nothing shows that no other eigenvalue mixes with the chosen ones; give a tolerance",
            ),
            _ => self.is_uncounted.then_some(UNCOUNTED),
        }
    }

    pub(crate) fn reduced(&self) -> &Reduced<'m, T, S> {
        self.subspace.reduced()
    }

    pub(crate) fn size(&self) -> usize {
        self.subspace.size()
    }

    /// Whether a longer subinterval would probably have fitted too.
    pub(crate) fn is_roomy(&self) -> bool {
        5 * self.size() <= 2 * self.limits.1
    }

    /// Checks a sweep of the small family against the full one, and mends the basis if it fails.
    pub(crate) fn verify(
        &mut self,
        trace: &Trace<S>,
        meter: Meter<'_, T::Real>,
    ) -> Result<Verdict<T::Real>> {
        let sizes = trace.values.iter().flatten().map(S::modulus);
        self.accuracy.scale = sizes.fold(self.accuracy.scale.clone(), Real::max);
        if trace.has_branch_points {
            // There an error acts by its square root.
            self.accuracy.vector = self
                .accuracy
                .vector
                .clone()
                .min(self.accuracy.value.clone() * &self.accuracy.value);
        }
        if let Some(verdict) = self.check_residuals(trace, meter)? {
            return Ok(verdict);
        }
        if let Some(verdict) = self.check_motion(&trace.mus, &trace.values)? {
            return Ok(verdict);
        }
        let moves = self.try_corrections(trace, meter)?;
        let errors = self.errors(trace, &moves);
        self.subspace.release();
        match self.probed {
            _ if !self.subspace.model.hermitian => self.check_independently(trace, errors),
            Some((_, false)) => self.check_inertia(trace, errors),
            _ => Ok(Verdict::Passed(errors)),
        }
    }

    /// At the points where they seem largest.
    fn check_residuals(
        &mut self,
        trace: &Trace<S>,
        meter: Meter<'_, T::Real>,
    ) -> Result<Option<Verdict<T::Real>>> {
        let sample_point = |k: usize| {
            SamplePoint::checked(
                trace.mus[k].clone(),
                Guide::Exact(trace.values[k].clone(), trace.vectors[k].clone()),
            )
        };
        let Doubts { checks: points, peaks } = self.subspace.doubts(trace)?;
        self.checks.clear();
        for &k in &points {
            let mut sample_point = sample_point(k);
            self.subspace.evaluate(&mut sample_point, meter)?;
            match sample_point.evaluation.filter(|evaluation| evaluation.meets(&self.accuracy)) {
                Some(evaluation) => self.checks.push((k, evaluation)),
                None => break,
            }
        }
        let checks = std::mem::take(&mut self.checks);
        if checks.len() == points.len() {
            let is_news = self.declare_noise(checks.iter().map(|(_, evaluation)| evaluation));
            self.checks = checks;
            return Ok(is_news.then_some(Verdict::Changed));
        }
        let nearest = |sample_point: &Vec<T::Real>| {
            let distance = |mu: &Vec<T::Real>| {
                dense::largest(
                    mu.iter().zip(sample_point).map(|(own, other)| (own.clone() - other).abs()),
                )
            };
            dense::argmax(trace.mus.iter().map(|mu| -distance(mu)))
        };
        let mut points: Vec<_> =
            self.sample_points.iter().map(nearest).chain(points).chain(peaks).gather();
        points.sort_unstable();
        points.dedup();
        // The values point to the right pairs only while the basis is the sweep's.
        let mut sample_points: Vec<_> = points.into_iter().map(sample_point).gather();
        sample_points
            .iter_mut()
            .try_for_each(|sample_point| self.subspace.locate(sample_point, meter).map(drop))?;
        let fits = self.enrich(&mut sample_points, meter)?.is_some();
        Ok(Some(if fits { Verdict::Changed } else { Verdict::TooLong }))
    }

    pub(super) fn check_motion(
        &mut self,
        mus: &[Vec<T::Real>],
        values: &[Vec<S>],
    ) -> Result<Option<Verdict<T::Real>>> {
        let extent = Extent::of(values, &dense::cast(&self.subspace.reduced.expansion_point.shift));
        let holds = |(probed, _): &(Extent<S>, bool)| probed.holds(&extent);
        if self.caution == Caution::NodesOnly || self.probed.as_ref().is_some_and(holds) {
            return Ok(None);
        }
        let size = self.size();
        match self.subspace.probe(mus, values, self.limits.1)? {
            Probe::Clustered { near: true } if self.caution == Caution::InCluster => {
                self.subspace.restrict(&padded(&dense::identity(size), self.size()));
                self.probed = Some((extent, true));
                Ok(None)
            }
            Probe::Clustered { .. } => Ok(Some(Verdict::TooLong)),
            outcome => {
                self.probed = Some((extent, false));
                Ok(matches!(outcome, Probe::Extended).then_some(Verdict::Changed))
            }
        }
    }

    /// Where a correction is as small as rounding but its bound on the eigenvalue is still too large,
    /// only trying it tells. Gives how far that moves each branch at each check.
    fn try_corrections(
        &mut self,
        trace: &Trace<S>,
        meter: Meter<'_, T::Real>,
    ) -> Result<Vec<Vec<T::Real>>> {
        let (size, allowed) = (self.size(), self.accuracy.value.clone() * &self.accuracy.scale);
        let is_open = |(_, evaluation): &(usize, Evaluation<S>)| {
            evaluation.ritz_residuals.iter().any(|ritz_residual| ritz_residual.value > allowed)
        };
        if self.subspace.model.hermitian || !self.checks.iter().any(is_open) {
            return Ok(Vec::new());
        }
        let mut moves = Vec::new();
        for (k, Evaluation { pairs, .. }) in &self.checks {
            let mut sample_point = SamplePoint::new(
                trace.mus[*k].clone(),
                Some(Guide::Near(pairs.values.clone(), pairs.vectors.clone())),
            );
            let (_, Lacking { directions: mut lacking, .. }) =
                self.subspace.ritz_residuals(&sample_point.mu, pairs, false)?;
            self.subspace.model.space.normalize(&mut lacking);
            self.subspace.include(lacking, &T::Real::one().mul_pow2(TRIED))?;
            let after = self
                .subspace
                .locate(&mut sample_point, meter)?
                .map_or_else(|| pairs.values.clone(), |after| after.values);
            let slots = matching(&trace.values[*k], &pairs.values)
                .into_iter()
                .zip(matching(&trace.values[*k], &after));
            moves
                .push(slots.map(|(i, j)| (pairs.values[i].clone() - &after[j]).modulus()).gather());
            self.subspace.restrict(&padded(&dense::identity(size), self.size()));
        }
        Ok(moves)
    }

    /// What the basis and the rounding of the small terms add to each branch's error.
    fn errors(&self, trace: &Trace<S>, moves: &[Vec<T::Real>]) -> Vec<T::Real> {
        let mut samples = vec![Vec::new(); trace.values[0].len()];
        for (check, (k, evaluation)) in self.checks.iter().enumerate() {
            for (branch, j) in
                matching(&trace.values[*k], &evaluation.pairs.values).into_iter().enumerate()
            {
                let ritz_residual = &evaluation.ritz_residuals[j];
                let error = moves.get(check).map_or(&ritz_residual.value, |moves| &moves[branch]);
                samples[branch].push(ritz_residual.value_noise.clone() + error);
            }
        }
        samples.into_iter().map(|samples| typical(samples, trace).mul_pow2(SAFETY)).gather()
    }

    fn check_inertia(
        &mut self,
        trace: &Trace<S>,
        errors: Vec<T::Real>,
    ) -> Result<Verdict<T::Real>> {
        let Some((k, evaluation)) = self.checks.last() else { return Ok(Verdict::Passed(errors)) };
        let search = self.subspace.model.at(&trace.mus[*k], &T::zero())?;
        let error = dense::largest(errors.iter().cloned()).mul_pow2(SAFETY);
        let missing = confirmation::missing(
            &search,
            &evaluation.pairs,
            &self.subspace.reduced.expansion_point.shift,
            &error,
        );
        self.is_uncounted = missing.is_none();
        match missing.flatten() {
            None => Ok(Verdict::Passed(errors)),
            Some(selection) if selection.count(usize::MAX) > self.limits.1 => Ok(Verdict::TooLong),
            Some(selection) => self.absorb(&search.run(&selection)?).map(|()| Verdict::Changed),
        }
    }

    fn check_independently(
        &mut self,
        trace: &Trace<S>,
        mut errors: Vec<T::Real>,
    ) -> Result<Verdict<T::Real>> {
        // The point with the median condition is beside no branch point.
        let worst: Vec<_> = self
            .checks
            .iter()
            .map(|(_, evaluation)| dense::largest(evaluation.pairs.conditions()))
            .gather();
        let (k, evaluation) = &self.checks[ordering::ascending(&worst)[worst.len() / 2]];
        let j = dense::argmax(evaluation.pairs.conditions());
        let search =
            self.subspace.model.at(&trace.mus[*k], &dense::cast(&evaluation.pairs.values[j]))?;
        let (pairs, ritz_residual) = (
            self.reduced().with_others(&trace.mus[*k], &evaluation.pairs, j)?,
            &evaluation.ritz_residuals[j],
        );
        let (difference, gap) = confirmation::disagreement(&search, &pairs, j)?;
        // A basis that is finer than the search is off by that much less.
        let fineness =
            ritz_residual.vector.clone().max(T::Real::epsilon()) / T::Real::from_f64(TOLERANCE);
        let is_wide = T::Real::PRECISION > f64::MANTISSA_DIGITS;
        let error = if is_wide { fineness.min(One::one()) * &difference } else { difference };
        let allowed = (self.accuracy.value.clone() * &self.accuracy.scale).mul_pow2(SAFETY - 1);
        if error > allowed && !ritz_residual.is_rounding() {
            let finer = (ritz_residual.vector.clone() * allowed / &error).mul_pow2(-SAFETY);
            self.accuracy.vector = self.accuracy.vector.clone().min(finer);
            return Ok(Verdict::Changed);
        } else if error > gap.max(self.accuracy.scale.clone()).mul_pow2(MEANINGLESS) {
            return Err(krylov::non_normal(self.size()));
        }
        errors.iter_mut().for_each(|known| *known = known.clone().max(error.clone().mul_pow2(1)));
        Ok(Verdict::Passed(errors))
    }

    /// Where rounding has split a defective eigenvalue, the small solves must know of it, to take the
    /// parts for one. True if they did not before.
    pub(super) fn declare_noise<'v>(
        &mut self,
        evaluations: impl Iterator<Item = &'v Evaluation<S>>,
    ) -> bool {
        let noises: Vec<_> = evaluations.map(Evaluation::splitting_noise).gather();
        let found = ordering::sorted(noises.iter().flatten().cloned().gather());
        // At a few points it is a branch point, which is no news to the sweep.
        let is_news = self.subspace.reduced.noise.is_none() && 4 * found.len() > noises.len();
        if is_news {
            self.subspace.reduced.noise = found.into_iter().last();
        }
        is_news
    }

    fn absorb(&mut self, found: &[Invariant]) -> Result<()> {
        let mut vectors = self.subspace.model.space.zeros(0);
        for invariant in found {
            space::append(
                &mut vectors,
                &self
                    .subspace
                    .model
                    .space
                    .parts(&dense::map(&invariant.vectors, dense::cast::<_, S>)),
            );
        }
        self.subspace.model.space.normalize(&mut vectors);
        self.subspace.include(vectors, &self.accuracy.vector.clone().max(T::Real::epsilon().sqrt()))
    }

    /// The basis, and the branches at the right end of a trace that has passed.
    pub(crate) fn finish(self, trace: &Trace<S>) -> Result<(DMatrix<T>, Entry<T, S>)> {
        let unchecked = || Error::no_convergence("the check of a projection", 0);
        let (k, Evaluation { pairs, .. }) = self.checks.last().ok_or_else(unchecked)?;
        let (values, mut vectors) = (trace.values[*k].clone(), trace.vectors[*k].clone());
        for (branch, j) in matching(&values, &pairs.values).into_iter().enumerate() {
            if vectors.col(branch).iter().all(Zero::is_zero) {
                vectors.col_mut(branch).clone_from_slice(pairs.vectors.col(j));
            }
        }
        let (size, mut kept) = (self.size(), dense::zeros(self.size(), 0));
        let mut all = pairs.vectors.clone();
        space::append(
            &mut all,
            &dense::select(&pairs.neighbours, 0..pairs.neighbours.ncols().min(2 * pairs.core + 2)),
        );
        (&Coordinates(size) as &dyn Space<S>).normalize(&mut all);
        let negligible = T::Real::epsilon() * dense::count::<T::Real>(size);
        (&Coordinates(size) as &dyn Space<T>).include(&mut kept, split(&all), &negligible)?;
        let entry = Entry {
            basis: product::mul(&self.subspace.basis, &kept),
            values,
            vectors: product::adjoint_mul(&dense::map(&kept, dense::cast), &vectors),
            others: self.reduced().with_others(&trace.mus[*k], pairs, 0)?.others,
        };
        Ok((self.subspace.basis, entry))
    }
}

/// The largest of some errors along a trace. Towards a branch point the sweep itself lets an error
/// grow, so there it is the median.
fn typical<S: Scalar>(errors: Vec<S::Real>, trace: &Trace<S>) -> S::Real {
    let rank = if trace.has_branch_points { errors.len() / 2 } else { errors.len() - 1 };
    ordering::sorted(errors).swap_remove(rank)
}
