//! Works along the interval from left to right, raising the degree or splitting as needed.

use std::collections::BTreeMap;

use num_complex::Complex;
use num_traits::{One, Zero};

use super::expansion::{ChebyshevExpansion, Piece};
use super::fit::{self, Carry, Choice, Fit, Grid};
use super::node::{Node, Window};
use super::sampler::Sampler;
use super::verify::{self, Check, Verdict};
use super::{Method, galerkin};
use crate::kernel::dense::{self, log2};
use crate::kernel::ordering;
use crate::problem::Selection;
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::Interval;
use crate::{Error, Result, limits};

const FIRST_DEGREE: usize = 16;
/// Unchosen sparse eigenvalues that are followed on top of those between the chosen ones.
const BYSTANDERS: usize = 3;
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
        let mut run = Run { plan: self, sampler, result, carry: None, target: None, stored: 0 };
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
        let mut attempts = 0;
        loop {
            let nodes = self.solve(interval, &grid.points, window.as_ref())?;
            let fit = self.fit(&nodes, &grid, &Zero::zero())?;
            // A sparse branch that reaches the rim of its window may have been lost there.
            if let Some(window) = window.as_mut().filter(|window| reaches_rim(&fit, &nodes, window))
            {
                attempts += 1;
                if attempts == 5 {
                    return Err(Error::invalid(
                        "the chosen branches pass too many others to follow at a fixed degree; give a tolerance",
                    ));
                }
                window.count *= 2;
                continue;
            }
            let tail = |curve: &super::expansion::Curve<S, S>| {
                fit::sum(
                    &curve.values[(degree + 1).saturating_sub((degree / 8).max(2)).max(1)..]
                        .iter()
                        .map(S::abs1)
                        .collect::<Vec<_>>(),
                )
            };
            let error = dense::largest(fit.curves.iter().map(tail)).mul_pow2(1)
                + dense::largest(fit.noise(&nodes)).mul_pow2(1);
            return self.accept(fit, &grid, interval.clone(), error);
        }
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
                        let relative = self
                            .target
                            .iter()
                            .fold(error.mul_pow2(2), |error, target| error / &target.scale);
                        return Err(Error::ToleranceTooSmall {
                            requested: brief(tolerance),
                            attainable: relative.to_scientific(1),
                        });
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
        let Target { scale, tolerance } = self.target(&nodes, &grid, relative)?;
        loop {
            let fit = self.fit(&nodes, &grid, &tolerance.clone().mul_pow2(-4))?;
            let pairs = verify::encounters(&fit, &tolerance);
            let mut series: BTreeMap<_, _> = fit
                .chosen
                .iter()
                .zip(&fit.curves)
                .map(|(&t, curve)| (t, curve.values.clone()))
                .collect();
            let mut sizes: Vec<_> = fit.sizes(&scale).collect();
            for t in pairs.iter().flat_map(|&(s, t)| [s, t]) {
                // To locate a crossing, an unchosen partner must be resolved too.
                series.entry(t).or_insert_with(|| {
                    let coefficients = grid.coefficients(&fit.tracks[t].values);
                    sizes.push(coefficients.iter().map(S::abs1).collect());
                    coefficients
                });
            }
            let noise = fit.noise(&nodes);
            let noise = &noise[ordering::ascending(&noise)[noise.len() / 2]];
            let mut decay = Decay::worst(&sizes, grid.degree(), noise);
            let mut split = S::Real::zero();
            // A loose tolerance could be met across a branch point, but that would hide it.
            let shortness = log2(&self.plan.interval.half_width()) - log2(&interval.half_width());
            let coalescing = || 4.0 * log2(&fit.condition(&nodes)) > shortness.max(8.0);
            if decay.error.clone().mul_pow2(1) <= tolerance
                && !(decay.singular && shortness > 6.0 && coalescing())
            {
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
                        let error = (decay.error.max(seen) * S::Real::ratio(7, 4)
                            + tolerance.clone().mul_pow2(-3))
                        .min(tolerance);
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

            let is_noise = |decay: &Decay<S::Real>, margin: i32| {
                decay.flat && decay.error <= noise.clone().mul_pow2(margin)
            };
            let at_branch_point = shortness >= (-log2(relative)).clamp(16.0, 40.0) && coalescing();
            if is_noise(&decay, if strikes < MAX_STRIKES { 2 } else { 9 })
                || at_branch_point
                || self.is_indivisible(interval)
            {
                return Ok(Outcome::Unresolved(decay.error));
            }
            let missing_bits = log2(&decay.error) - log2(&tolerance) + 1.0;
            if grid.degree() >= max_degree
                || missing_bits.max(1.0) >= decay.rate * (max_degree - grid.degree()) as f64
            {
                return Ok(Outcome::Split(split, is_noise(&decay, 9)));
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

    /// Whether μ's precision is used up.
    fn is_indivisible(&self, interval: &Interval<S::Real>) -> bool {
        interval.half_width()
            <= interval.from.abs().max(self.plan.interval.half_width())
                * S::Real::epsilon().mul_pow2(4)
    }

    fn target(
        &mut self,
        nodes: &[Node<S>],
        grid: &Grid<S>,
        relative: &S::Real,
    ) -> Result<Target<S::Real>> {
        if let Some(target) = &self.target {
            return Ok(target.clone());
        }
        let overall =
            dense::largest(nodes.iter().flat_map(|node| node.values.iter().map(S::modulus)));
        let mut scale = overall.clone();
        if !matches!(self.plan.selection, Selection::All) {
            let fit = self.fit(nodes, grid, &Zero::zero())?;
            let own = dense::largest(
                fit.chosen.iter().flat_map(|&t| fit.tracks[t].values.iter().map(S::modulus)),
            );
            let least_noise = fit.noise(nodes).into_iter().fold(overall.clone(), Real::min);
            // A sparse window does not show the largest eigenvalue; its rounding does.
            let ceiling = if self.sampler.sparse {
                overall.max(least_noise.clone() / S::Real::epsilon())
            } else {
                overall
            };
            scale = own.max(least_noise.mul_pow2(7) / relative).min(ceiling);
        }
        Ok(self.target.insert(Target { tolerance: scale.clone() * relative, scale }).clone())
    }

    fn solve(
        &mut self,
        interval: &Interval<S::Real>,
        points: &[S::Real],
        window: Option<&Window<S::Real>>,
    ) -> Result<Vec<Node<S>>> {
        let n = self.sampler.size;
        limits::check_memory::<S>(
            "the eigenvectors at the nodes",
            &[n, window.map_or(n, |window| window.count), points.len()],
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
        let Some(carry) = &self.carry else {
            let window = Window { center: target.clone(), count: count + BYSTANDERS };
            return Ok(Some(window).filter(|window| !window.is_whole(self.sampler.size)));
        };
        let values: Vec<_> = carry.values.iter().map(S::to_complex).collect();
        let center = values
            .iter()
            .fold(Complex::zero(), |sum: Complex<S::Real>, value| sum + value)
            .unscale(dense::count(count));
        let radius = dense::largest(values.iter().map(|value| (value - &center).modulus()));
        let mut window = Window { center, count: count + BYSTANDERS };
        while !window.is_whole(self.sampler.size) {
            let node = self
                .sampler
                .solve(std::slice::from_ref(&interval.from), Some(&window))?
                .swap_remove(0);
            let outside = node
                .values
                .iter()
                .filter(|value| window.distance(*value) > radius.clone() * S::Real::ratio(65, 64))
                .count();
            if outside >= BYSTANDERS - 1 {
                return Ok(Some(window));
            }
            window.count += window.count / 2;
        }
        Ok(None)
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

fn reaches_rim<S: Scalar>(fit: &Fit<S>, nodes: &[Node<S>], window: &Window<S::Real>) -> bool {
    let at_rim = |(k, node): (usize, &Node<S>)| {
        let rim = dense::largest(node.values.iter().map(|value| window.distance(value)));
        let lost = |track: &super::matching::Track<S>| {
            let [before, now] =
                [k.saturating_sub(1), k].map(|k| dense::Columns::col(&track.vectors, k));
            S::inner(before, now).modulus().mul_pow2(1) < dense::norm(before) * dense::norm(now)
        };
        fit.chosen.iter().map(|&t| &fit.tracks[t]).any(|track| {
            window.distance(&track.values[k]) >= rim
                || lost(track) && window.count < 4 * (fit.chosen.len() + BYSTANDERS)
        })
    };
    nodes.iter().enumerate().any(at_rim)
}

/// What the slowest series' coefficients say.
struct Decay<R> {
    error: R,
    /// Bits gained for each degree.
    rate: f64,
    /// Whether they have stopped falling.
    flat: bool,
    /// Whether they fall like a power of the degree, well above rounding.
    singular: bool,
}

impl<R: Real> Decay<R> {
    fn worst(sizes: &[Vec<R>], degree: usize, noise: &R) -> Self {
        let quarter =
            |sizes: &[R], q: usize| fit::sum(&sizes[q * degree / 4 + 1..=(q + 1) * degree / 4]);
        let Some(sizes) = sizes.get(dense::argmax(sizes.iter().map(|sizes| quarter(sizes, 3))))
        else {
            return Self { error: R::zero(), rate: 0.0, flat: true, singular: false };
        };
        let [second, third, last] = [1, 2, 3].map(|q| quarter(sizes, q));
        // Noise adds up over the coefficients as it does not in the interpolant.
        let weight = R::from_f64((8.0 / (degree as f64).sqrt()).min(2.0));
        let rate = (log2(&second) - log2(&last)) / (degree / 2) as f64;
        let flat = last.clone().mul_pow2(2) >= third;
        // Coefficients that fall as slowly as at a kink leave most of the error beyond the last.
        let lingering = last.clone().max(third.clone().mul_pow2(-2)) * &weight;
        let singular =
            (flat || third.mul_pow2(3) >= second) && lingering > noise.clone().mul_pow2(4);
        let error = if singular { lingering.mul_pow2(3) } else { last * weight };
        let error = Some(error)
            .filter(R::is_finite)
            .unwrap_or_else(|| <R as One>::one().mul_pow2(R::MAX_EXPONENT));
        Self { error, rate: if rate.is_nan() { 0.0 } else { rate }, flat, singular }
    }
}
