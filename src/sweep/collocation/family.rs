//! Works along the family's interval from left to right.

use super::end_points::{self, EndPoint};
use super::refit;
use num_traits::Zero;

use super::attempt::{Ends, Purpose};
use super::error_control::{self, ErrorControl, Verdict};
use super::numbering::{self, Start};
use super::resolve::Resolver;
use super::resolved::Resolved;
use super::sampler::{DEFAULT_BUDGET, Sampler};
use super::singularities;
use crate::limits;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::result::curves::piecewise::Rows;
use crate::result::diagnostic::Diagnostic;
use crate::result::diagnostic::DiagnosticKind;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::series::decision::Room;
use crate::series::grid::Grids;
use crate::sweep::blocks::partition::Demands;
use crate::sweep::blocks::tracks::Tracks;
use crate::sweep::plan::{Breakpoint, Goal, Method, Plan};
use crate::sweep::walk::{Outcome, Region, walk_parts};
use crate::{Error, Result};

/// Enough for most smooth branches, and for the decay to show.
const FIRST_DEGREE: usize = 16;
/// The highest degree grows with the precision, between these.
const MAX_DEGREES: [usize; 2] = [32, 256];
/// Blocks of this size cost next to nothing beside any solve that matters.
const SMALL_BLOCK: usize = 8;
/// Larger ones pay up to this share of the eigenvalues: one over this.
const BLOCK_SHARE: usize = 3;

/// Unless it is Hermitian, a larger block takes longer to resolve than a split does: on quadratic problems
/// of 26 rows with double eigenvalues, up to twice as long and rarely eight times. The answers are the same.
const GENERAL_BLOCK: usize = 13;
/// Splits that double the size allowed, since many branches may meet in one point.
const SPLITS_PER_DOUBLING: usize = 3;
/// Splits after which a chosen track is surely its branch, so that its pole is the branch's.
const SPLITS_TO_TRUST: usize = 16;
struct Collocation<'p, S: Scalar> {
    plan: &'p Plan<'p, S::Real>,
    control: ErrorControl<S::Real>,
    entry: Option<Breakpoint<S>>,
    /// Of the latest attempt on the first subinterval.
    start: Start,
    ends: Ends<S>,
    end_points: &'p [EndPoint<S>],
    /// Whether the subinterval is beside one of those. Nearly all branches share it, so no merging removes it.
    is_graded: bool,
    done: Option<Resolved<S>>,
    pieces: Vec<Interval<S::Real>>,
    /// Where each gap begins.
    gaps: Vec<S::Real>,
    /// The scalars that the result holds.
    stored: usize,
    /// The tolerance that the family's noise allows, once that has ended the walk.
    noise_level: Option<S::Real>,
}

impl<R: Real> Plan<'_, R> {
    /// With an `entry`, follows its branches instead of the selection; their positions are then
    /// their indices.
    pub(crate) fn run<S: Scalar<Real = R>>(
        &self,
        mut sampler: Sampler<'_, '_, '_, S>,
        entry: Option<Breakpoint<S>>,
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
        let fixed = matches!(self.goal, Goal::Degree(_));
        let resolver = Resolver {
            grids: &grids,
            fixed,
            method: self.method,
            kind: sampler.kind,
            budget: sampler.budget.max(DEFAULT_BUDGET),
        };
        let whole = std::slice::from_ref(&self.interval);
        let (mut parts, mut ends, mut end_points) = (vec![whole.to_vec()], Ends::new(), Vec::new());
        if !fixed {
            parts = self.scales.parts(whole, FIRST_DEGREE);
            end_points = end_points::find(&mut sampler, &self.interval, &mut ends)?;
        }
        end_points.iter().for_each(|own| own.grade(&mut parts));
        let mut loosened = None;
        // The tolerance at least doubles each time.
        loop {
            let mut sweep = Collocation {
                plan: self,
                control: ErrorControl::new(relative, self.scale.clone()),
                entry: entry.clone(),
                start: Start::continuing(entry.as_ref().map_or(0, |entry| entry.values.len())),
                ends: std::mem::replace(&mut ends, Ends::new()),
                end_points: &end_points,
                is_graded: false,
                done: None,
                pieces: Vec::new(),
                gaps: Vec::new(),
                stored: 0,
                noise_level: None,
            };
            walk_parts(parts.clone(), &mut |region| {
                sweep.attempt(region, &mut sampler, &resolver)
            })?;
            match (sweep.noise_level.take(), self.goal) {
                (None, _) => {
                    let mut curves = sweep.finish(&sampler, loosened)?;
                    return end_points
                        .iter()
                        .try_for_each(|own| own.close(&mut curves))
                        .map(|()| curves);
                }
                (Some(level), Goal::Best(_)) if level < R::one() => relative = level,
                (Some(level), _) => return Err(sweep.control.out_of_reach(&level)),
            }
            let message = format!(
                "the family is noisy, so the tolerance was loosened to {}",
                relative.to_scientific(1)
            );
            loosened = Some(Diagnostic::new(DiagnosticKind::LoosenedTolerance, message));
        }
    }
}

impl<S: Scalar> Purpose<S> for Collocation<'_, S> {
    fn is_family(&self) -> bool {
        true
    }

    /// Rounding leaves half the digits of the vectors in a cluster this wide, and no more.
    fn cluster_bits(&self) -> i32 {
        if self.is_graded { 0 } else { S::Real::PRECISION as i32 / 2 }
    }

    fn choose(&mut self, tracks: &Tracks<S>) -> Result<Vec<usize>> {
        if let Some(entry) = &self.entry {
            limits::check(
                "the number of branches that continue",
                entry.values.len(),
                tracks.count(),
            )?;
            return Ok(tracks.identify(&entry.vectors));
        }
        self.start = Start::new(
            tracks,
            self.plan.selection,
            self.plan.monitor.map_or(&[], |own| &own.carried),
        )?;
        Ok(self.start.candidates.clone())
    }

    fn demands(&self, tracks: &Tracks<S>, chosen: &[usize], room: Room) -> Demands<S::Real> {
        let scale = self.control.scale_for(tracks, chosen);
        Demands {
            tolerance: scale.clone() * &self.control.relative,
            scale,
            vectors: self.plan.vectors,
            strict: self.control.is_strict(),
            rounding_share: Real::from_int(1),
            max_size: if self.is_graded {
                room.splits + 1
            } else {
                max_block_size(tracks.count(), tracks.nodes[0].hermitian, room.splits)
            },
            whole: true,
            room,
        }
    }
}

impl<S: Scalar> Collocation<'_, S> {
    fn attempt(
        &mut self,
        region: &Region<S::Real>,
        sampler: &mut Sampler<'_, '_, '_, S>,
        resolver: &Resolver<'_, S>,
    ) -> Result<Outcome<S::Real>> {
        let (whole, interval) = (&self.plan.interval, region.interval());
        self.control.advance(&interval.from);
        self.is_graded = self.end_points.iter().any(|own| own.is_beside(interval, whole));
        let mut ends = std::mem::replace(&mut self.ends, Ends::new());
        let mut attempt = ends.attempt(region, sampler, resolver.grids, resolver.fixed, self)?;
        self.ends = ends;
        let is_trusted =
            attempt.chosen.len() == attempt.tracks.count() || region.depth() >= SPLITS_TO_TRUST;
        if attempt.converged || is_trusted {
            singularities::check_finite(&attempt)?;
        }
        if attempt.converged {
            let mut next =
                resolver.subinterval(sampler, &mut attempt, self.entry.as_ref(), &Zero::zero())?;
            if self.entry.is_none() {
                next = numbering::select(&self.start, &attempt, next)?;
            }
            let is_delicate =
                !resolver.fixed && attempt.blocks.iter().any(|block| block.is_delicate);
            let has_labels = !is_delicate || refit::values(&attempt, &mut next)?;
            match self.control.judge(&attempt, &next, has_labels, self.is_graded)? {
                Verdict::Keep => {}
                Verdict::Tighten => return Ok(Outcome::Again),
                Verdict::Split => return Ok(attempt.split(&mut self.ends)),
            }
            if !resolver.fixed && error_control::has_rough_points(&attempt, &next) {
                for point in &mut next.piecewise.branch_points {
                    singularities::polish(sampler, point, interval)?;
                }
            }
            if let Some(monitor) = self.plan.monitor {
                super::overtaking::look(monitor, &attempt, &next.piecewise, sampler)?;
            }
            self.stored += next.piecewise.size();
            sampler.memory.check::<S>(
                "the result (choose fewer branches, values only or a looser tolerance)",
                &[self.stored],
            )?;
            self.entry = Some(next.exit.clone());
            Resolved::extend(&mut self.done, next);
            self.pieces.push(interval.clone());
        } else if region.is_indivisible(whole) {
            self.gaps.push(interval.from.clone());
            self.noise_level = self.control.noise_level(&self.gaps, &attempt, whole);
            if self.noise_level.is_some() {
                return Ok(Outcome::Abandon);
            }
        } else {
            if is_trusted {
                singularities::check_bounded(sampler, &attempt, whole)?;
            }
            return Ok(attempt.split(&mut self.ends));
        }
        sampler.progress.fraction =
            ((interval.to.clone() - &whole.from).mul_pow2(-1) / whole.half_width()).to_f64();
        sampler.report().map(|()| Outcome::Done)
    }

    fn finish(
        self,
        sampler: &Sampler<'_, '_, '_, S>,
        loosened: Option<Diagnostic<S::Real>>,
    ) -> Result<ChebyshevExpansion<S>> {
        if let Goal::Tolerance(_) = self.plan.goal {
            self.control.check()?;
        }
        let narrow = || {
            Error::invalid(
                "the interval is too short for the type's numbers; widen it or use a wider type",
            )
        };
        let Resolved { mut piecewise, outcomes, .. } = self.done.ok_or_else(narrow)?;
        piecewise.diagnostics.extend(loosened);
        piecewise.sort_branch_points();
        Ok(ChebyshevExpansion {
            interval: self.plan.interval.clone(),
            size: sampler.size,
            rows: Rows::All,
            left: None,
            choice: None,
            hermitian: sampler.kind.hermitian,
            positions: self.start.positions.clone(),
            infinite: sampler.size - sampler.finite,
            pieces: self.pieces,
            piecewise,
            solves: sampler.progress.solves,
            outcomes: if self.plan.method == Method::Galerkin { outcomes } else { Vec::new() },
        })
    }
}

fn max_block_size(count: usize, hermitian: bool, splits: usize) -> usize {
    let doublings = (splits / SPLITS_PER_DOUBLING).min(limits::DENSE_SIZE.ilog2() as usize);
    let size = SMALL_BLOCK.max(count / BLOCK_SHARE);
    (if hermitian { size } else { size.min(GENERAL_BLOCK) }) << doublings
}
