//! Works along the family's interval from left to right, and keeps the tolerance's promise.

use num_traits::Zero;

use super::attempt::{Attempt, Pending, Purpose};
use super::block::BlockFit;
use super::decision::Room;
use super::expansion::ChebyshevExpansion;
use super::grid::Grids;
use super::numbering::{self, Start};
use super::partition::Demands;
use super::plan::{Goal, Joint, Method, Plan};
use super::resolve::Resolver;
use super::resolved::Resolved;
use super::sampler::Sampler;
use super::singularities;
use super::tracks::Tracks;
use crate::kernel::{dense, ordering};
use crate::scalar::{Real, Scalar, brief};
use crate::{Error, Result, limits};

/// Enough for most smooth branches, and for the decay to show.
const FIRST_DEGREE: usize = 16;
/// The highest degree grows with the precision, between these.
const MAX_DEGREES: [usize; 2] = [32, 256];
/// Blocks of this size cost next to nothing beside any solve that matters.
const SMALL_BLOCK: usize = 8;
/// Larger ones pay up to this share of the eigenvalues: one over this.
const BLOCK_SHARE: usize = 3;
/// Splits that double the size allowed, since many branches may meet in one point.
const SPLITS_PER_DOUBLING: usize = 3;
/// Splits after which a chosen track is surely its branch, so that its pole is the branch's.
const SPLITS_TO_TRUST: usize = 16;
/// So many gaps this many bits short of the interval are noise in the family, and not its jumps.
const CROWD: usize = 8;
/// A block within this many bits of its noise is as good as the precision allows.
const ROUNDING_BITS: i32 = 4;
/// The tolerance that a refusal names is this many bits above the error, as other nodes round
/// differently.
const REMEDY_BITS: i32 = 2;
/// An eigenvalue is zero to rounding only if its error is within this many bits of its noise.
const ZERO_BITS: i32 = 10;

struct Sweep<'p, S: Scalar> {
    plan: &'p Plan<'p, S::Real>,
    /// Zero at a fixed degree.
    relative: S::Real,
    entry: Option<Joint<S>>,
    /// Of the latest attempt on the first piece.
    start: Start,
    /// The largest chosen eigenvalue so far.
    scale: S::Real,
    /// A piece that missed the tolerance: its right end, and the scale that it must be fitted for.
    retry: Option<(S::Real, S::Real)>,
    /// The largest error away from branch points, and the largest noise.
    error: S::Real,
    noise: S::Real,
}

impl<R: Real> Plan<'_, R> {
    /// With an `entry`, follows its branches instead of the selection; their positions are then
    /// their indices.
    pub(super) fn run<S: Scalar<Real = R>>(
        &self,
        mut sampler: Sampler<'_, '_, '_, S>,
        entry: Option<Joint<S>>,
    ) -> Result<ChebyshevExpansion<S>> {
        let (mut relative, grids) = match self.goal {
            Goal::Degree(degree) => {
                sampler.pace =
                    if self.method == Method::Galerkin { 0.1 } else { 1.0 } / (degree + 1) as f64;
                (R::zero(), Grids::new(*degree, *degree))
            }
            Goal::Tolerance(relative) | Goal::Best(relative) => {
                let last = (R::PRECISION as usize)
                    .next_power_of_two()
                    .clamp(MAX_DEGREES[0], MAX_DEGREES[1]);
                (relative.clone(), Grids::new(FIRST_DEGREE, last))
            }
        };
        // The tolerance at least doubles each time.
        loop {
            let positions = (0..entry.as_ref().map_or(0, |entry| entry.values.len())).collect();
            let (start, entry) = (Start { positions, ..Start::default() }, entry.clone());
            let (scale, error, noise) = (R::zero(), R::zero(), R::zero());
            let mut sweep =
                Sweep { plan: self, relative, entry, start, scale, retry: None, error, noise };
            match (sweep.run(&mut sampler, &grids), self.goal) {
                (Err(Error::ToleranceTooSmall { .. }), Goal::Best(_))
                    if sweep.relative < R::one() =>
                {
                    relative = sweep.relative
                }
                (outcome, _) => return outcome,
            }
        }
    }
}

impl<S: Scalar> Purpose<S> for Sweep<'_, S> {
    const IS_FAMILY: bool = true;

    fn choose(&mut self, tracks: &Tracks<S>) -> Result<Vec<usize>> {
        if let Some(entry) = &self.entry {
            limits::check(
                "the number of branches that continue",
                entry.values.len(),
                tracks.count(),
            )?;
            return Ok(tracks.identify(&entry.vectors));
        }
        self.start = Start::new(tracks, self.plan.selection)?;
        Ok(self.start.candidates.clone())
    }

    fn demands(&self, tracks: &Tracks<S>, chosen: &[usize], room: Room) -> Demands<S::Real> {
        let sizes = chosen
            .iter()
            .flat_map(|&t| (0..tracks.nodes.len()).map(move |k| tracks.value(t, k).modulus()));
        let scale = self
            .retry
            .as_ref()
            .map_or_else(|| dense::largest(sizes), |(_, scale)| scale.clone())
            .max(self.scale.clone());
        let doublings =
            (room.splits / SPLITS_PER_DOUBLING).min(limits::DENSE_SIZE.ilog2() as usize);
        Demands {
            tolerance: scale.clone() * &self.relative,
            scale,
            vectors: self.plan.vectors,
            strict: self.retry.is_some(),
            max_size: SMALL_BLOCK.max(tracks.count() / BLOCK_SHARE) << doublings,
            whole: true,
            room,
        }
    }
}

impl<S: Scalar> Sweep<'_, S> {
    fn run(
        &mut self,
        sampler: &mut Sampler<'_, '_, '_, S>,
        grids: &Grids<S::Real>,
    ) -> Result<ChebyshevExpansion<S>> {
        let whole = &self.plan.interval.clone();
        let fixed = matches!(self.plan.goal, Goal::Degree(_));
        let resolver = Resolver {
            grids,
            fixed,
            method: self.plan.method,
            kind: sampler.kind,
            budget: sampler.budget.max(Sampler::<S>::DEFAULT_BUDGET),
        };
        let (mut pending, mut done) = (vec![Pending::whole(whole.clone())], None);
        let (mut pieces, mut gaps, mut stored) = (Vec::new(), Vec::new(), 0);
        while let Some(piece) = pending.pop() {
            self.retry = self.retry.take().filter(|(end, _)| piece.interval.from < *end);
            let mut attempt = piece.attempt(sampler, grids, fixed, self)?;
            let is_trusted =
                attempt.chosen.len() == attempt.tracks.count() || piece.splits >= SPLITS_TO_TRUST;
            if attempt.converged || is_trusted {
                singularities::check_finite(&attempt)?;
            }
            if attempt.converged {
                let Some(next) = self.accept(&resolver, sampler, &mut attempt)? else {
                    pending.push(piece);
                    continue;
                };
                stored += next.atlas.size();
                sampler.memory.check::<S>(
                    "the result (choose fewer branches, values only or a looser tolerance)",
                    &[stored],
                )?;
                self.entry = Some(next.exit.clone());
                Resolved::extend(&mut done, next);
                pieces.push(piece.interval.clone());
            } else if piece.is_indivisible(whole) {
                gaps.push(piece.interval.from.clone());
                self.check_crowd(&gaps, &attempt)?;
            } else {
                if is_trusted {
                    singularities::check_bounded(sampler, &attempt, whole)?;
                }
                pending.extend(attempt.halves());
                continue;
            }
            sampler.progress.fraction =
                ((piece.interval.to - &whole.from).mul_pow2(-1) / whole.half_width()).to_f64();
            sampler.report()?;
        }
        self.check_promise()?;
        let narrow = || {
            Error::invalid(
                "the interval is too short for the type's numbers; widen it or use a wider type",
            )
        };
        let Resolved { mut atlas, outcomes, .. } = done.ok_or_else(narrow)?;
        let order = ordering::ascending(
            &atlas.branch_points.iter().map(|point| point.mu()).collect::<Vec<_>>(),
        );
        ordering::permute(&mut atlas.branch_points, &order);
        Ok(ChebyshevExpansion {
            interval: whole.clone(),
            size: sampler.size,
            hermitian: sampler.kind.hermitian,
            positions: self.start.positions.clone(),
            infinite: sampler.size - sampler.finite,
            pieces,
            atlas,
            solves: sampler.progress.solves,
            outcomes: if self.plan.method == Method::Galerkin { outcomes } else { Vec::new() },
        })
    }

    /// The branches on a converged piece, or `None` if it must be fitted again more tightly: when
    /// the scale was misjudged, or when more than two branches meet and magnify a block's error.
    fn accept(
        &mut self,
        resolver: &Resolver<'_, S>,
        sampler: &mut Sampler<'_, '_, '_, S>,
        attempt: &mut Attempt<'_, S>,
    ) -> Result<Option<Resolved<S>>> {
        let mut next = resolver.piece(sampler, attempt, self.entry.as_ref(), &Zero::zero())?;
        if self.entry.is_none() {
            next = numbering::select(&self.start, attempt, next)?;
        }
        let scale = self.scale.clone().max(largest_value(attempt, &next)?);
        let is_loose = |block: &BlockFit<S>| {
            block.is_delicate
                && attempt.demands.goal(block).max(block.decay.error.clone())
                    > block.noise.clone().mul_pow2(ROUNDING_BITS)
        };
        let is_loose = attempt.blocks.iter().any(is_loose);
        let largest_error =
            dense::largest((0..next.count()).map(|branch| next.atlas.largest_error(branch)));
        let can_improve = !resolver.fixed
            && self.retry.is_none()
            && (is_loose
                || scale < attempt.demands.scale.clone() * S::Real::ratio(63, 64)
                    && !scale.is_zero());
        if can_improve && largest_error > scale.clone() * &self.relative {
            self.retry = Some((attempt.interval.to.clone(), scale));
            return Ok(None);
        }
        for point in next.atlas.branch_points.iter_mut().filter(|_| is_loose && !resolver.fixed) {
            singularities::polish(sampler, point, &attempt.interval)?;
        }
        for branch in 0..next.count() {
            self.error = self.error.clone().max(ordinary_error(attempt, &next, branch)?);
        }
        self.noise = attempt
            .blocks
            .iter()
            .map(|block| block.noise.clone())
            .fold(self.noise.clone(), Real::max);
        self.scale = scale;
        Ok(Some(next))
    }

    /// Gaps that crowd together are noise of the family's own, which sets the least tolerance.
    fn check_crowd(&mut self, gaps: &[S::Real], attempt: &Attempt<'_, S>) -> Result<()> {
        let is_crowd = gaps.last_chunk::<CROWD>().is_some_and(|gaps| {
            (gaps[CROWD - 1].clone() - &gaps[0]).mul_pow2(CROWD as i32)
                < self.plan.interval.half_width()
        });
        if !is_crowd {
            return Ok(());
        }
        let error = dense::largest(attempt.blocks.iter().map(|block| block.error()));
        let attainable = (error.mul_pow2(REMEDY_BITS) / &attempt.demands.scale)
            .max(self.relative.clone().mul_pow2(1));
        let refusal = self.out_of_reach(&attainable);
        self.relative = attainable;
        Err(refusal)
    }

    fn check_promise(&self) -> Result<()> {
        let is_zero = self.scale <= self.error.clone().mul_pow2(REMEDY_BITS)
            && self.error <= self.noise.clone().mul_pow2(ZERO_BITS);
        match self.plan.goal {
            Goal::Tolerance(relative) if !is_zero && self.error > self.scale.clone() * relative => {
                Err(self.out_of_reach(&(self.error.clone().mul_pow2(REMEDY_BITS) / &self.scale)))
            }
            _ => Ok(()),
        }
    }

    fn out_of_reach(&self, attainable: &S::Real) -> Error {
        Error::ToleranceTooSmall {
            requested: brief(&self.relative),
            attainable: attainable.to_scientific(1),
        }
    }
}

/// A size that the resolved branches surely reach at the nodes. A track in a block may have strayed
/// to another branch, so it counts only if all are chosen.
fn largest_value<S: Scalar>(attempt: &Attempt<'_, S>, resolved: &Resolved<S>) -> Result<S::Real> {
    let (tracks, mut largest) = (&attempt.tracks, S::Real::zero());
    for (k, j) in (0..tracks.nodes.len()).flat_map(|k| (0..resolved.count()).map(move |j| (k, j))) {
        largest = largest.max(if resolved.count() == tracks.count() {
            tracks.value(j, k).modulus() - tracks.error(j, k)
        } else {
            let mu = attempt.mu(k);
            resolved.atlas.value(j, &mu)?.modulus() - resolved.atlas.error_at(j, &mu)
        });
    }
    Ok(largest)
}

/// A branch's error away from branch points, near which rounding sets it whatever the tolerance. The
/// estimate for a member of a block multiplies worst cases, so a direct solve may overrule it.
fn ordinary_error<S: Scalar>(
    attempt: &Attempt<'_, S>,
    resolved: &Resolved<S>,
    branch: usize,
) -> Result<S::Real> {
    let mut least = resolved.atlas.largest_error(branch);
    if least <= attempt.demands.tolerance || attempt.blocks.iter().all(|block| !block.is_delicate) {
        return Ok(least);
    }
    for (mu, node) in &attempt.probes {
        let value = resolved.atlas.value(branch, mu)?;
        let slot = node.nearest(&value);
        let is_repeated = node.cluster(slot).is_none_or(|cluster| cluster.single_root);
        let rounding = if is_repeated { node.noise[slot].clone() } else { node.error(slot) };
        let seen = (value - &node.values[slot]).modulus().mul_pow2(1) + rounding;
        least = least.min(seen).min(resolved.atlas.error_at(branch, mu));
    }
    Ok(least)
}
