//! Works along the interval from left to right, raising the degree or splitting as needed.

use num_traits::Zero;

use super::decay::{self, Decay};
use super::expansion::{ChebyshevExpansion, Piece};
use super::fit::{Carry, Choice, Fit, Grid};
use super::node::Node;
use super::sampler::Sampler;
use super::verify::{self, Check, Verdict};
use super::window::Window;
use super::{Method, galerkin};
use crate::kernel::dense::{self, log2};
use crate::problem::Selection;
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::Interval;
use crate::{Error, Result, limits};

const FIRST_DEGREE: usize = 16;
/// Times that a sparse window may double at a fixed degree.
const MAX_WIDENINGS: usize = 4;
/// Splits in a row that a piece gets once its error is near the rounding level. A narrow feature
/// halves its error with each; rounding does not.
const MAX_STRIKES: usize = 6;
/// The share of the interval that gaps may take before the tolerance counts as out of reach.
const MAX_UNRESOLVED: f64 = 0.02;

#[derive(Debug)]
pub(super) enum Goal<R> {
    Degree(usize),
    Tolerance(R),
}

pub(super) struct Plan<'a, R> {
    pub(super) interval: Interval<R>,
    pub(super) goal: &'a Goal<R>,
    pub(super) selection: &'a Selection<R>,
    pub(super) vectors: bool,
    pub(super) method: Method,
}

enum Outcome<R> {
    Done,
    /// At this point of [−1, 1]. The flag is set if the error may be rounding already.
    Split(R, bool),
    /// Splitting would not help; the error is stuck at this.
    Unresolved(R),
}

/// The size that the tolerance is relative to, and the absolute tolerance.
#[derive(Clone)]
struct Target<R> {
    scale: R,
    tolerance: R,
}

struct Run<'r, 's, 'f, 'c, S: Scalar> {
    plan: &'r Plan<'r, S::Real>,
    sampler: Sampler<'s, 'f, 'c, S>,
    result: ChebyshevExpansion<S>,
    carry: Option<Carry<S>>,
    target: Option<Target<S::Real>>,
    /// The typical rounding error over the whole interval.
    usual_noise: Option<S::Real>,
    /// Scalars in the result.
    stored: usize,
}

impl<R: Real> Plan<'_, R> {
    pub(super) fn run<S: Scalar<Real = R>>(
        &self,
        sampler: Sampler<'_, '_, '_, S>,
    ) -> Result<ChebyshevExpansion<S>> {
        self.selection.validate(sampler.size)?;
        if sampler.sparse && self.method == Method::Galerkin {
            return Err(Error::invalid(
                "the Galerkin method needs a dense family; use collocation",
            ));
        }
        let result =
            ChebyshevExpansion::empty(self.interval.clone(), sampler.size, sampler.hermitian);
        let mut run = Run {
            plan: self,
            sampler,
            result,
            carry: None,
            target: None,
            usual_noise: None,
            stored: 0,
        };
        match self.goal {
            Goal::Degree(degree) => run.fixed(*degree)?,
            Goal::Tolerance(tolerance) => run.adapt(tolerance)?,
        }
        run.result.solves = run.sampler.progress.solves;
        Ok(run.result)
    }
}

impl<S: Scalar> Run<'_, '_, '_, '_, S> {
    fn fixed(&mut self, degree: usize) -> Result<()> {
        let (interval, grid) = (&self.plan.interval, Grid::new(degree));
        self.sampler.pace =
            if self.plan.method == Method::Galerkin { 0.1 } else { 1.0 } / (degree + 1) as f64;
        let mut window = self.window(interval)?;
        for _ in 0..=MAX_WIDENINGS {
            let nodes = self.solve(interval, &grid.points, window.as_ref())?;
            let fit = self.fit(&nodes, &grid, &Zero::zero())?;
            if let Some(narrow) = window.take().filter(|window| window.may_have_lost(&fit, &nodes))
            {
                window = Some(Window { count: 2 * narrow.count, ..narrow })
                    .filter(|window| !window.is_whole(self.sampler.size));
                continue;
            }
            let truncation =
                dense::largest(fit.curves.iter().map(|curve| decay::last_terms(&curve.values)));
            let error = truncation + dense::largest(fit.noise(&nodes)).mul_pow2(2);
            return self.accept(fit, &grid, interval.clone(), error);
        }
        Err(Error::invalid(
            "the chosen branches pass too many others for a fixed degree; give a tolerance",
        ))
    }

    fn adapt(&mut self, tolerance: &S::Real) -> Result<()> {
        let whole = self.plan.interval.clone();
        let share = |half_width: S::Real| (half_width / whole.half_width()).to_f64();
        let (mut pending, mut unresolved) = (vec![(whole.clone(), 0)], 0.0);
        while let Some((interval, strikes)) = pending.pop() {
            match self.piece(&interval, tolerance, strikes)? {
                Outcome::Done => {}
                Outcome::Split(x, suspicious) => {
                    let middle = interval.point(&x);
                    let halves = [
                        Interval { from: middle.clone(), to: interval.to },
                        Interval { from: interval.from, to: middle },
                    ];
                    pending.extend(
                        halves.map(|half| (half, if suspicious { strikes + 1 } else { 0 })),
                    );
                    continue;
                }
                Outcome::Unresolved(error) => {
                    unresolved += share(interval.half_width());
                    if unresolved > MAX_UNRESOLVED {
                        return Err(self.out_of_reach(tolerance, error));
                    }
                }
            }
            self.sampler.progress.fraction = share((interval.to - &whole.from).mul_pow2(-1));
            self.sampler.report()?;
        }
        self.result.merge_gaps();
        Ok(())
    }

    fn piece(
        &mut self,
        interval: &Interval<S::Real>,
        relative: &S::Real,
        strikes: usize,
    ) -> Result<Outcome<S::Real>> {
        let max_degree = (S::Real::PRECISION as usize).next_power_of_two().clamp(32, 256);
        let (window, mut grid) = (self.window(interval)?, Grid::new(FIRST_DEGREE));
        let mut nodes = self.solve(interval, &grid.points, window.as_ref())?;
        loop {
            let slack = self.target(&nodes, None, relative).tolerance.mul_pow2(-4);
            let fit = self.fit(&nodes, &grid, &slack)?;
            let Target { scale, tolerance } = self.target(&nodes, Some(&fit), relative);
            let pairs = verify::encounters(&fit, &tolerance);
            let (series, sizes) = (fit.series(&grid, &pairs), fit.vector_sizes(&scale));
            let sizes: Vec<_> = series
                .values()
                .map(|series| series.iter().map(S::abs1).collect())
                .chain(sizes)
                .collect();
            let noise = &fit.median_noise(&nodes);
            let noise_is_usual = noise.clone().mul_pow2(-2)
                <= *self.usual_noise.get_or_insert_with(|| noise.clone());
            let mut decay = Decay::worst(&sizes, grid.degree(), noise);
            let mut split = S::Real::zero();
            // A loose tolerance could be met across a branch point, but that would hide it.
            let shortness = log2(&self.plan.interval.half_width()) - log2(&interval.half_width());
            let coalescing = 4.0 * log2(&fit.condition(&nodes)) > shortness.max(8.0);
            let hides_branch_point = coalescing
                && shortness > 6.0
                && (decay.singular || fit.leaves_the_real_axis(noise));
            if decay.error.clone().mul_pow2(1) <= tolerance && !hides_branch_point {
                let check = Check {
                    fit: &fit,
                    grid: &grid,
                    interval,
                    window: window.as_ref(),
                    tolerance: &tolerance,
                    pairs: &pairs,
                    series: &series,
                };
                match check.run(&mut self.sampler)? {
                    Verdict::Passed(seen) => {
                        // The eighth covers merged eigenvalues and trimmed coefficients.
                        let error =
                            decay.error.max(seen) * S::Real::ratio(7, 4) + tolerance.mul_pow2(-3);
                        return self
                            .accept(fit, &grid, interval.clone(), error)
                            .map(|()| Outcome::Done);
                    }
                    Verdict::Inaccurate(seen) => decay.error = seen,
                    Verdict::Avoided(x) => {
                        (split, decay.flat, decay.rate) =
                            (x.min(S::Real::ratio(7, 8)).max(S::Real::ratio(-7, 8)), false, 0.0)
                    }
                }
            }

            let at_branch_point = shortness >= (-log2(relative)).clamp(16.0, 40.0) && coalescing;
            // An avoided crossing that is narrower than the piece leaves a flat tail too.
            let is_feature =
                (noise_is_usual || !coalescing) && verify::widest_swing(&fit, &pairs) > decay.error;
            let may_be_noise = !is_feature && decay.is_noise(noise, 9);
            let stuck = may_be_noise && (strikes >= MAX_STRIKES || decay.is_noise(noise, 2));
            if stuck && (self.sampler.hermitian || noise_is_usual && !coalescing) {
                // There is no branch point, and a gap would only hide which branch goes where.
                return Err(self.out_of_reach(relative, decay.error));
            }
            if stuck || at_branch_point || self.is_indivisible(interval) {
                return Ok(Outcome::Unresolved(decay.error));
            }
            if !decay.promises(&tolerance, max_degree - grid.degree()) {
                return Ok(Outcome::Split(split, may_be_noise));
            }
            grid = Grid::new(2 * grid.degree());
            let between = self.solve(
                interval,
                &grid.points.iter().skip(1).step_by(2).cloned().collect::<Vec<_>>(),
                window.as_ref(),
            )?;
            let mut between = between.into_iter();
            nodes = nodes
                .into_iter()
                .flat_map(|node| [node].into_iter().chain(between.next()))
                .collect();
        }
    }

    fn out_of_reach(&self, requested: &S::Real, error: S::Real) -> Error {
        let relative =
            self.target.iter().fold(error.mul_pow2(2), |error, target| error / &target.scale);
        Error::ToleranceTooSmall {
            requested: brief(requested),
            attainable: relative.to_scientific(1),
        }
    }

    /// Whether μ's precision is used up.
    fn is_indivisible(&self, interval: &Interval<S::Real>) -> bool {
        interval.half_width()
            <= interval.from.abs().max(self.plan.interval.half_width())
                * S::Real::epsilon().mul_pow2(4)
    }

    /// The size that the tolerance is relative to: the largest eigenvalue's, or if only some are chosen
    /// the largest that they have reached so far, as far as rounding allows.
    fn target(
        &mut self,
        nodes: &[Node<S>],
        fit: Option<&Fit<S>>,
        relative: &S::Real,
    ) -> Target<S::Real> {
        let overall =
            dense::largest(nodes.iter().flat_map(|node| node.values.iter().map(S::modulus)));
        let known = self.target.as_ref().map(|target| target.scale.clone());
        let scale = match (self.plan.selection, fit) {
            (Selection::All, _) => known.unwrap_or(overall),
            (_, None) => known.unwrap_or_else(Zero::zero),
            (_, Some(fit)) => {
                let own = dense::largest(
                    fit.chosen.iter().flat_map(|&t| fit.tracks[t].values.iter().map(S::modulus)),
                );
                let noise = fit.median_noise(nodes);
                // A sparse window does not show the largest eigenvalue; its rounding does.
                let ceiling = if self.sampler.sparse {
                    overall.max(noise.clone() / S::Real::epsilon())
                } else {
                    overall
                };
                own.max(noise.mul_pow2(7) / relative)
                    .min(ceiling)
                    .max(known.unwrap_or_else(Zero::zero))
            }
        };
        self.target.insert(Target { tolerance: scale.clone() * relative, scale }).clone()
    }

    fn solve(
        &mut self,
        interval: &Interval<S::Real>,
        points: &[S::Real],
        window: Option<&Window<S::Real>>,
    ) -> Result<Vec<Node<S>>> {
        // The old nodes, the duals and the tracks come on top of the new nodes.
        let n = self.sampler.size;
        limits::check_memory::<S>(
            "the eigenvectors at the nodes",
            &[n, window.map_or(n, |window| window.count), points.len(), 6],
        )?;
        self.sampler.solve(&points.iter().map(|x| interval.point(x)).collect::<Vec<_>>(), window)
    }

    fn fit(&self, nodes: &[Node<S>], grid: &Grid<S>, slack: &S::Real) -> Result<Fit<S>> {
        let choice =
            self.carry.as_ref().map_or(Choice::First(self.plan.selection), Choice::Continue);
        Fit::new(nodes, grid, choice, slack, self.sampler.hermitian, self.plan.vectors)
    }

    /// For a large sparse family: a window that holds the chosen branches at the piece's left end.
    fn window(&mut self, interval: &Interval<S::Real>) -> Result<Option<Window<S::Real>>> {
        if !self.sampler.sparse {
            return Ok(None);
        }
        let (target, count) = self.plan.selection.target()?;
        let (size, sampler) = (self.sampler.size, &mut self.sampler);
        let mut solve = |window: &Window<S::Real>| {
            Ok(sampler.solve(std::slice::from_ref(&interval.from), Some(window))?.swap_remove(0))
        };
        let window = match &self.carry {
            Some(carry) => Window::around(&carry.values, size, &mut solve)?,
            None => Window::new(target.clone(), count),
        };
        Ok(Some(window).filter(|window| !window.is_whole(size)))
    }

    fn accept(
        &mut self,
        mut fit: Fit<S>,
        grid: &Grid<S>,
        interval: Interval<S::Real>,
        mut error: S::Real,
    ) -> Result<()> {
        if self.carry.replace(fit.carry()).is_none() {
            self.result.positions = std::mem::take(&mut fit.positions);
        }
        if self.plan.method == Method::Galerkin {
            let allowed = self
                .target
                .as_ref()
                .map_or(error.clone().mul_pow2(7), |target| target.tolerance.clone() - &error);
            let (outcomes, change) =
                galerkin::refine(&mut self.sampler, &mut fit, grid, &interval, &allowed)?;
            self.result.outcomes.resize(outcomes.len(), super::GalerkinOutcome::Converged);
            self.result
                .outcomes
                .iter_mut()
                .zip(outcomes)
                .for_each(|(worst, outcome)| *worst = outcome.max(*worst));
            error += change;
        }
        if let Some(target) = &self.target {
            for (curve, &t) in fit.curves.iter_mut().zip(&fit.chosen) {
                let gap = fit.tracks[t]
                    .gap
                    .clone()
                    .min(target.scale.clone())
                    .max(target.scale.clone().mul_pow2(-10));
                curve.trim(
                    &target.tolerance.clone().mul_pow2(-6),
                    &(target.tolerance.clone().mul_pow2(-6) / gap),
                );
            }
        }
        self.stored += fit
            .curves
            .iter()
            .map(|curve| {
                curve.values.len() + curve.vectors.as_ref().map_or(0, |vectors| vectors.len())
            })
            .sum::<usize>();
        limits::check_memory::<S>(
            "the result (choose fewer branches, values only or a looser tolerance)",
            &[self.stored],
        )?;
        self.result.error = self.result.error.clone().max(error);
        self.result.pieces.push(Piece { interval, curves: fit.curves });
        Ok(())
    }
}
