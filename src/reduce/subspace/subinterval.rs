//! A part of the interval that one basis and one factorisation serve.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::basis::{Lacking, Subspace};
use super::confirmation;
use super::enrichment::{Accuracy, Anchor, Meter, Visit};
use super::model::{Model, padded, split};
use super::probe::{Extent, Probe};
use super::reduced::{Guide, Reduced};
use super::start::Entry;
use super::trace::{Trace, novel_points};
use crate::eigen::krylov::{self, Invariant, TOLERANCE};
use crate::eigen::space::{self, Coordinates, Space};
use crate::linalg::dense::{self, Columns, log2};
use crate::linalg::{ordering, product};
use crate::problem::{Kind, matching};
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::{self, Interval};
use crate::{Error, Result};

/// log₂ of the factor from what P·r shows to the error, for a contraction of 0.71, and from one
/// sample of the rounding to its bound.
const SAFETY: i32 = 2;
/// log₂ of the share of the tolerance that the basis may take in an eigenvalue; the small sweep
/// takes half, and rounding the rest.
const VALUE_SHARE: i32 = -2;
/// log₂ of the share in a vector, whose promise is only about its size.
const VECTOR_SHARE: i32 = -1;
/// log₂ of how much better than asked the basis is built, so that it mostly passes in between.
const HEADROOM: i32 = -2;
/// The least and most anchors. Between these, each brings about three bits.
const ANCHORS: [usize; 2] = [5, 33];
/// The share by which most rows may change from the middle of a stretch to its end. The worst then
/// change by about as much as the probe allows.
const CHANGE: (i64, i64) = (1, 2);
/// The basis has room for so many vectors, and so many more for each branch, at 32 bits.
const ROOM: [usize; 2] = [96, 18];
/// log₂ of the effect of rounding on an eigenvalue, beside its size and gap, that leaves it no
/// meaning.
const MEANINGLESS: i32 = -8;

/// log₂ of the part of a correction that a trial of it may leave out.
const TRIED: i32 = -8;

/// What a stretch is asked for.
pub(crate) struct Demand<R> {
    pub(crate) tolerance: R,
    /// The largest chosen eigenvalue on the stretches before.
    pub(crate) scale: R,
    /// Times that the room for the basis is doubled.
    pub(crate) doublings: usize,
    pub(crate) caution: Caution,
    /// Whether the stretch is all of the interval.
    pub(crate) is_whole: bool,
}

/// How much is done to see the eigenvalues that are not chosen.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Caution {
    /// All that can reach a chosen one must be in the basis.
    Full,
    /// Likewise, except for a crowd so near that the residuals show any coupling to it.
    AmidCrowd,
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

pub(crate) struct Stretch<'m, T: Scalar, S: Scalar> {
    subspace: Subspace<'m, T, S>,
    interval: Interval<T::Real>,
    accuracy: Accuracy<T::Real>,
    caution: Caution,
    /// The size of the entry's basis, and the most vectors allowed.
    limits: (usize, usize),
    /// The eigenvalues that the last probe was for, and whether it met a crowd.
    probed: Option<(Extent<S>, bool)>,
    /// Those of the latest check, by ascending μ.
    checks: Vec<(usize, Visit<S>)>,
}

impl<'m, T: Scalar, S: Scalar<Real = T::Real>> Stretch<'m, T, S> {
    /// Builds a basis for where the entry's branches seem to go. `None` if it has no room.
    pub(crate) fn build(
        (model, kind): (Model<'m, T>, Kind<S>),
        interval: &Interval<T::Real>,
        entry: &Entry<T, S>,
        demand: &Demand<T::Real>,
        meter: Meter<'_, T::Real>,
    ) -> Result<Option<Self>> {
        let [vector, value] = [VECTOR_SHARE, VALUE_SHARE - SAFETY]
            .map(|share| demand.tolerance.clone().mul_pow2(share));
        let accuracy = Accuracy { vector, value, scale: demand.scale.clone() };
        let bits = (-log2(&demand.tolerance)).max(0.0) as usize;
        let room =
            ((ROOM[0] + ROOM[1] * entry.values.len()) * bits.max(32) / 32) << demand.doublings;
        let mut subspace = Self::factored((model, kind), interval, entry)?;
        subspace.add(&entry.basis)?;
        let mut stretch = Self {
            subspace,
            interval: interval.clone(),
            accuracy,
            caution: demand.caution,
            limits: (entry.basis.ncols(), room + entry.basis.ncols()),
            probed: None,
            checks: Vec::new(),
        };
        let mut anchors: Vec<_> = stretch.anchor_points().map(|mu| Anchor::new(mu, None)).collect();
        anchors[0].guide = Some(Guide::Vectors(entry.vectors.clone()));
        let mut accuracy = stretch.accuracy.times_pow2(HEADROOM);
        if !stretch.subspace.converge(&mut anchors, &mut accuracy, stretch.limits, meter)? {
            return Ok(None);
        }
        stretch.subspace.prune(&mut anchors, &accuracy, stretch.limits.0, &Zero::zero())?;
        if !stretch.declare_noise(anchors.iter().flat_map(|anchor| &anchor.visit)) {
            stretch.check_sensitivity(&anchors)?;
        }
        stretch.subspace.purge(&mut anchors, stretch.limits.1, meter)?;
        // Probing now mostly saves a second sweep.
        let mus: Vec<_> =
            chebyshev::nodes(2 * ANCHORS[1]).iter().map(|x| interval.point(x)).collect();
        let expected = |k: usize| {
            let nearest = &anchors[(k * (anchors.len() - 1) + mus.len() / 2) / (mus.len() - 1)];
            let visit = nearest.visit.iter();
            visit
                .flat_map(|visit| visit.genuine(&accuracy).map(|j| visit.pairs.values[j].clone()))
                .collect()
        };
        let values: Vec<_> = (0..mus.len()).map(expected).collect();
        let size = stretch.size();
        if matches!(stretch.check_motion(&mus, &values)?, Some(Verdict::TooLong)) {
            if !demand.is_whole {
                return Ok(None);
            }
            // The branches may be passing all others on their way to a pole, which their sweep will show.
            stretch.subspace.restrict(&padded(&dense::identity(size), stretch.size()));
        }
        Ok(Some(stretch))
    }

    /// Whether most of the family changes so much over the interval that no one factorisation serves.
    /// It takes no solve to see that.
    pub(crate) fn is_far_too_long(
        model: Model<'m, T>,
        interval: &Interval<T::Real>,
        entry: &Entry<T, S>,
    ) -> Result<bool> {
        let (space, x) = (model.space, model.space.random(1, 7));
        let image = |mu: &T::Real| -> Result<_> {
            let shift = entry.shift(model, [&interval.from, mu])?;
            Ok(space.apply_sum(&(model.weights)(mu)?.shifted(&shift), &x))
        };
        let (middle, limit) =
            (image(&interval.point(&Zero::zero()))?, T::Real::ratio(CHANGE.0, CHANGE.1));
        let changed = |end: DMatrix<T>| {
            let has_changed = |(end, middle): &(&T, &T)| {
                (T::clone(end) - *middle).abs1() > middle.abs1() * &limit
            };
            let rows = dense::from_fn(1, 1, |_, _| {
                dense::count(end.iter().zip(&middle).filter(has_changed).count())
            });
            space.summed(rows)[0].real().to_f64() > space.size() as f64 / 2.0
        };
        Ok(changed(image(&interval.from)?) || changed(image(&interval.to)?))
    }

    fn factored(
        (model, kind): (Model<'m, T>, Kind<S>),
        interval: &Interval<T::Real>,
        entry: &Entry<T, S>,
    ) -> Result<Subspace<'m, T, S>> {
        let at = |x: &T::Real| (model.weights)(&interval.point(x));
        let samples =
            chebyshev::nodes(8 * ANCHORS[1]).iter().map(at).collect::<Result<Vec<_>>>()?;
        if samples[0].b != samples[samples.len() - 1].b {
            model.at(&interval.to)?.check_mass()?;
        }
        // The second station is for a shift that is an eigenvalue at the first.
        let at_station = |(numerator, denominator)| {
            let station = interval.point(&T::Real::ratio(numerator, denominator));
            let shift = entry.shift(model, [&interval.from, &station])?;
            Subspace::new(model, kind, (&(model.weights)(&station)?, shift), &samples)
        };
        at_station((-1, 59)).or_else(|_| at_station((-3, 19)))
    }

    /// Refuses eigenvalues that rounding leaves no digit of, at most anchors.
    fn check_sensitivity(&self, anchors: &[Anchor<S>]) -> Result<()> {
        let shift = dense::cast::<T, S>(&self.subspace.reduced.station.shift);
        let is_meaningless = |Visit { pairs, misfits }: &&Visit<S>| {
            let sizes = pairs.values[..pairs.core]
                .iter()
                .map(|value| value.modulus().max((value.clone() - &shift).modulus()));
            let limit = dense::largest(sizes).mul_pow2(MEANINGLESS);
            misfits[..pairs.core]
                .iter()
                .any(|misfit| misfit.value > limit && misfit.vector < T::Real::epsilon().sqrt())
        };
        let count = anchors.iter().flat_map(|anchor| &anchor.visit).filter(is_meaningless).count();
        if 4 * count > 3 * anchors.len() { Err(krylov::non_normal(self.size())) } else { Ok(()) }
    }

    fn anchor_points(&self) -> impl Iterator<Item = T::Real> + use<T, S> {
        let bits = (-log2(&self.accuracy.value)).max(0.0) as usize;
        let (interval, count) =
            (self.interval.clone(), (bits / 3 + 2).clamp(ANCHORS[0], ANCHORS[1]));
        chebyshev::nodes(count - 1).into_iter().map(move |x| interval.point(&x))
    }

    pub(crate) fn reduced(&self) -> &Reduced<'m, T, S> {
        self.subspace.reduced()
    }

    pub(crate) fn size(&self) -> usize {
        self.subspace.size()
    }

    /// Whether a longer stretch would probably have fitted too.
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
            Some((_, false)) => self.check_inertia(errors),
            _ => Ok(Verdict::Passed(errors)),
        }
    }

    /// At the points where the vectors are least like those elsewhere.
    fn check_residuals(
        &mut self,
        trace: &Trace<S>,
        meter: Meter<'_, T::Real>,
    ) -> Result<Option<Verdict<T::Real>>> {
        let anchor = |k: usize| {
            Anchor::checked(trace.mus[k].clone(), Guide::Values(trace.values[k].clone()))
        };
        let points = novel_points(trace)?;
        self.checks.clear();
        for &k in &points {
            let mut anchor = anchor(k);
            self.subspace.visit(&mut anchor, meter)?;
            match anchor.visit.filter(|visit| visit.meets(&self.accuracy)) {
                Some(visit) => self.checks.push((k, visit)),
                None => break,
            }
        }
        let checks = std::mem::take(&mut self.checks);
        if checks.len() == points.len() {
            let is_news = self.declare_noise(checks.iter().map(|(_, visit)| visit));
            self.checks = checks;
            return Ok(is_news.then_some(Verdict::Changed));
        }
        let nearest = |mu| trace.mus.partition_point(|known| *known < mu).min(trace.mus.len() - 1);
        let mut points: Vec<_> = self.anchor_points().map(nearest).chain(points).collect();
        points.sort_unstable();
        points.dedup();
        // The values point to the right pairs only while the basis is the sweep's.
        let mut anchors: Vec<_> = points.into_iter().map(anchor).collect();
        anchors.iter_mut().try_for_each(|anchor| self.subspace.locate(anchor, meter).map(drop))?;
        let mut accuracy = self.accuracy.times_pow2(HEADROOM);
        self.probed = None;
        let fits = self.subspace.converge(&mut anchors, &mut accuracy, self.limits, meter)?;
        if fits {
            self.subspace.prune(&mut anchors, &accuracy, self.limits.0, &Zero::zero())?;
            self.subspace.purge(&mut anchors, self.limits.1, meter)?;
        }
        Ok(Some(if fits { Verdict::Changed } else { Verdict::TooLong }))
    }

    fn check_motion(
        &mut self,
        mus: &[T::Real],
        values: &[Vec<S>],
    ) -> Result<Option<Verdict<T::Real>>> {
        let extent = Extent::of(values, &dense::cast(&self.subspace.reduced.station.shift));
        let holds = |(probed, _): &(Extent<S>, bool)| probed.holds(&extent);
        if self.caution == Caution::NodesOnly || self.probed.as_ref().is_some_and(holds) {
            return Ok(None);
        }
        let size = self.size();
        match self.subspace.probe(mus, values, self.limits.1)? {
            Probe::Crowded { near: true } if self.caution == Caution::AmidCrowd => {
                self.subspace.restrict(&padded(&dense::identity(size), self.size()));
                self.probed = Some((extent, true));
                Ok(None)
            }
            Probe::Crowded { .. } => Ok(Some(Verdict::TooLong)),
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
        let is_open = |(_, visit): &(usize, Visit<S>)| {
            visit.misfits.iter().any(|misfit| misfit.value > allowed)
        };
        if self.subspace.model.hermitian || !self.checks.iter().any(is_open) {
            return Ok(Vec::new());
        }
        let mut moves = Vec::new();
        for (k, Visit { pairs, .. }) in &self.checks {
            let mut anchor =
                Anchor::new(trace.mus[*k].clone(), Some(Guide::Vectors(pairs.vectors.clone())));
            let (_, Lacking { directions: mut lacking, .. }) =
                self.subspace.misfits(&(self.subspace.model.weights)(&anchor.mu)?, pairs, false)?;
            self.subspace.model.space.normalize(&mut lacking);
            self.subspace.include(lacking, &T::Real::one().mul_pow2(TRIED))?;
            let after = self
                .subspace
                .locate(&mut anchor, meter)?
                .map_or_else(|| pairs.values.clone(), |after| after.values);
            let slots = matching(&trace.values[*k], &pairs.values)
                .into_iter()
                .zip(matching(&trace.values[*k], &after));
            moves.push(
                slots.map(|(i, j)| (pairs.values[i].clone() - &after[j]).modulus()).collect(),
            );
            self.subspace.restrict(&padded(&dense::identity(size), self.size()));
        }
        Ok(moves)
    }

    /// What the basis and the rounding of the small terms add to each branch's error.
    fn errors(&self, trace: &Trace<S>, moves: &[Vec<T::Real>]) -> Vec<T::Real> {
        let mut samples = vec![Vec::new(); trace.values[0].len()];
        for (check, (k, visit)) in self.checks.iter().enumerate() {
            for (branch, j) in
                matching(&trace.values[*k], &visit.pairs.values).into_iter().enumerate()
            {
                let misfit = &visit.misfits[j];
                let error = moves.get(check).map_or(&misfit.value, |moves| &moves[branch]);
                samples[branch].push(misfit.value_noise.clone() + error);
            }
        }
        samples.into_iter().map(|samples| typical(samples, trace).mul_pow2(SAFETY)).collect()
    }

    fn check_inertia(&mut self, errors: Vec<T::Real>) -> Result<Verdict<T::Real>> {
        let Some((_, visit)) = self.checks.last() else { return Ok(Verdict::Passed(errors)) };
        let search = self.subspace.model.at(&self.interval.to)?;
        let error = dense::largest(errors.iter().cloned()).mul_pow2(SAFETY);
        match confirmation::missing(
            &search,
            &visit.pairs,
            &self.subspace.reduced.station.shift,
            &error,
        ) {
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
        let worst: Vec<_> =
            self.checks.iter().map(|(_, visit)| dense::largest(visit.pairs.conditions())).collect();
        let (k, visit) = &self.checks[ordering::ascending(&worst)[worst.len() / 2]];
        let j = dense::argmax(visit.pairs.conditions());
        let (search, misfit) = (self.subspace.model.at(&trace.mus[*k])?, &visit.misfits[j]);
        let (difference, gap) = confirmation::disagreement(&search, &visit.pairs, j)?;
        // A basis that is finer than the search is off by that much less.
        let fineness = misfit.vector.clone().max(T::Real::epsilon()) / T::Real::from_f64(TOLERANCE);
        let is_wide = T::Real::PRECISION > f64::MANTISSA_DIGITS;
        let error = if is_wide { fineness.min(One::one()) * &difference } else { difference };
        let allowed = (self.accuracy.value.clone() * &self.accuracy.scale).mul_pow2(SAFETY - 1);
        if error > allowed && !misfit.is_rounding() {
            let finer = (misfit.vector.clone() * allowed / &error).mul_pow2(-SAFETY);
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
    fn declare_noise<'v>(&mut self, visits: impl Iterator<Item = &'v Visit<S>>) -> bool {
        let noises: Vec<_> = visits.map(Visit::splitting_noise).collect();
        let found = ordering::sorted(noises.iter().flatten().cloned().collect());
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
        let (k, Visit { pairs, .. }) = self.checks.last().ok_or_else(unchecked)?;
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
            others: pairs.others.clone(),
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
