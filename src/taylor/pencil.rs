//! The series of a problem that is linear in λ.

use super::coefficients::{BranchCoefficients, Want};
use super::expander::Expander;
use super::group::GroupSeries;
use super::local::{Expanded, Groups, Local, PERTURBATION, Settings, Solved};
use super::{multi_wigner, near_crossing};
use crate::Error;
use crate::Result;
use crate::eigen::{Eigensolver, Solution, Solvers};
use crate::family::Coefficients;
use crate::gather::Gather;
use crate::limits;
use crate::linalg::dense;
use crate::linalg::ordering;
use crate::problem::{Problem, Selection, Storage};
use crate::result::diagnostic::Diagnostic;
use crate::scalar::Real;
use crate::scalar::Scalar;
use crate::series::monomials::Monomials;
use num_complex::Complex;
use num_traits::Zero;

/// Branches whose vectors are held at one time if none are kept.
const PANEL_WIDTH: usize = 128;
/// Below this order a near crossing does no harm; it is also enough for a first look at one.
const CROSSING_ORDER: usize = 3;
/// Unchosen neighbours of each chosen branch that are watched for a crossing: one on either side.
const WATCHED_NEIGHBOURS: usize = 2;
/// A perturbed run's rounding is 2³ below its perturbation: with the margin, that still groups what the
/// perturbation has parted, and little more.
const ROUNDING_BITS: i32 = 3;

/// The problem about a centre, with the terms of a shape.
pub(super) type Source<'s, 'f, S> = &'s dyn Fn(&[S], &Monomials) -> Result<Problem<'f, S>>;

/// A pencil about a centre, and how to solve it.
pub(super) struct Pencil<'s, 'f, S: Scalar> {
    pub(super) source: Source<'s, 'f, S>,
    pub(super) center: &'s [S],
    pub(super) shape: &'s Monomials,
    pub(super) solver: &'s dyn Eigensolver<S>,
    pub(super) solvers: Solvers<S>,
    /// The number of a perturbed run, and the relative change that it makes.
    pub(super) perturbation: Option<(usize, S::Real)>,
}

/// The same with its solution at the centre.
pub(super) struct Recurrence<'s, 'f, S: Scalar> {
    pencil: Pencil<'s, 'f, S>,
    settings: &'s Settings<S::Real>,
    selection: Selection<S::Real>,
    problem: Problem<'f, S>,
    solution: Solution<S>,
    solved: Solved<S>,
}

impl<'s, 'f, S: Scalar> Pencil<'s, 'f, S> {
    pub(super) fn problem(&self, shape: &Monomials) -> Result<Problem<'f, S>> {
        let Some((run, amount)) = &self.perturbation else {
            return (self.source)(self.center, shape);
        };
        let step = amount.clone().mul_pow2(-1);
        let moved: Vec<_> = self.center.iter().map(|own| own.clone().times(&step) + own).gather();
        // A truncated series exists at its own centre only.
        let mut problem =
            (self.source)(&moved, shape).or_else(|_| (self.source)(self.center, shape))?;
        for (stream, side) in [&mut problem.a].into_iter().chain(&mut problem.b).enumerate() {
            side.perturb(amount, problem.kind.hermitian, 1000 * (run + 1) + stream);
        }
        problem.rounding = amount.clone().mul_pow2(-ROUNDING_BITS);
        Ok(problem)
    }

    /// `problem` is the pencil's own.
    pub(super) fn solve(
        self,
        mut problem: Problem<'f, S>,
        settings: &'s Settings<S::Real>,
        selection: &Selection<S::Real>,
    ) -> Result<Recurrence<'s, 'f, S>> {
        problem.interrupt = settings.interrupt.clone();
        problem.interrupt.check()?;
        let selection = self.solver.counted(&problem, selection)?;
        self.check_memory(&problem, settings, &selection)?;
        prepare(&mut problem, self.shape.count() - 1);
        let mut solution = self.solver.solve(&problem, &selection)?;
        if let Some(distance) = &settings.equal_within {
            solution.join_within(&problem, distance)?;
        }
        let solved = Solved {
            center: problem.center.clone(),
            size: problem.size(),
            kind: problem.kind,
            has_mass: problem.b.is_some(),
            clusters: solution.clusters.clone(),
            chosen: selection.among(&solution.clusters)?,
            infinite: solution.infinite,
            diagnostics: Vec::from_iter(
                solution
                    .failure
                    .as_ref()
                    .map(|failure| Diagnostic::fallback("every eigenvalue was found", failure))
                    .into_iter()
                    .chain((!solution.is_counted).then(Diagnostic::uncounted)),
            ),
        };
        Ok(Recurrence { pencil: self, settings, selection, problem, solution, solved })
    }

    fn check_memory(
        &self,
        problem: &Problem<'_, S>,
        settings: &Settings<S::Real>,
        selection: &Selection<S::Real>,
    ) -> Result<()> {
        let (rows, terms) = (problem.size(), self.shape.count());
        let count = if settings.eigenpair.is_some() { 1 } else { selection.count(rows) };
        if count == rows && problem.storage() != Storage::Dense {
            // The eigensolver has the better message.
            Ok(())
        } else if settings.splits() {
            let held = if settings.vectors { count } else { count.min(PANEL_WIDTH) };
            settings.memory.check::<S>("the eigenvector coefficients", &[rows, held, terms])
        } else {
            let what = format!("the eigenvector coefficients of {terms} terms");
            settings.memory.check::<Complex<S::Real>>(&what, &[rows, count, terms])
        }
    }
}

impl<'f, S: Scalar> Recurrence<'_, 'f, S> {
    fn expander<'e>(&'e self, problem: &'e Problem<'f, S>) -> Expander<'e, S> {
        Expander { problem, solution: &self.solution, solvers: &self.pencil.solvers }
    }

    /// The problem to order `wished`, or as far as the family goes if that reaches `needed`.
    fn deeper(&self, needed: usize, wished: usize) -> Result<(Problem<'f, S>, usize)> {
        let to = |order| self.pencil.problem(&Monomials::new(1, order)?);
        let wished = wished.min(limits::ORDER);
        let (mut problem, depth) = match to(wished) {
            Err(Error::TooFewOrders { available, .. }) => (to(needed.max(available))?, available),
            Err(Error::Overflow { .. }) => (to(needed)?, needed),
            problem => (problem?, wished),
        };
        problem.interrupt = self.settings.interrupt.clone();
        prepare(&mut problem, depth);
        Ok((problem, depth))
    }

    fn mend_near_crossings(&self, expanded: &mut Expanded<S>) -> Result<()> {
        let expander = &self.expander(&self.problem);
        let (want, solution, kind) =
            (self.settings.want(), expander.solution, expander.problem.kind);
        if want.order < CROSSING_ORDER || !solution.is_complete() || !self.pencil.solvers.is_exact()
        {
            return Ok(());
        }
        let neighbours = nearest_others(solution, expanded);
        let first_orders =
            expander.simple(&neighbours, Want { order: 2, vectors: false, errors: false })?;
        let known =
            expanded.iter().flat_map(|(&c, found)| found.iter().map(move |branch| (c, branch)));
        let branches: Vec<_> = known
            .chain(neighbours.into_iter().zip(&first_orders))
            .map(|(c, branch)| (c, &branch.values[..]))
            .gather();
        for suspects in near_crossing::suspects(&branches, solution, want.order) {
            let joint = |expander: &Expander<'_, S>, depth| {
                expander
                    .group_panel(&suspects.clusters, true, depth)
                    .map(|mut found| found.swap_remove(0))
            };
            if !near_crossing::is_plausible(&joint(expander, CROSSING_ORDER)?, kind.hermitian) {
                continue;
            }
            // A family that has no further orders keeps the plain result.
            let Ok((problem, depth)) =
                self.deeper(want.order + 1, want.order + suspects.extra_orders)
            else {
                continue;
            };
            if let Some(branches) = near_crossing::resolve(
                &joint(&Expander { problem: &problem, ..*expander }, depth)?,
                kind,
                want,
            )? {
                let mut branches = branches.into_iter();
                for c in suspects.clusters {
                    let own = branches.by_ref().take(solution.clusters[c].span.len()).gather();
                    expanded.entry(c).and_modify(|found| *found = own);
                }
            }
        }
        Ok(())
    }
}

impl<S: Scalar> Local<S> for Recurrence<'_, '_, S> {
    fn solved(&self) -> &Solved<S> {
        &self.solved
    }

    fn simple(&self, clusters: &[usize]) -> Result<Vec<BranchCoefficients<S>>> {
        let (problem, shape, want) = (&self.problem, self.pencil.shape, self.settings.want());
        let expander = self.expander(problem);
        if self.pencil.center.len() == 1 {
            return expander.simple(clusters, want);
        } else if want.vectors || !problem.kind.hermitian {
            return expander
                .simple(clusters, Want { order: shape.count() - 1, errors: false, ..want });
        }
        let order = shape.of_degree(want.order / 2).end - 1;
        let are_hermitian = [Some(&problem.a), problem.b.as_ref()]
            .map(|side| side.is_some_and(Coefficients::has_hermitian_terms));
        let mut branches =
            expander.simple(clusters, Want { order, vectors: true, errors: false })?;
        for branch in &mut branches {
            if let Some(vector) = branch.vectors.take() {
                let values = multi_wigner::values(problem, are_hermitian, &vector, shape);
                branch.values.extend_from_slice(&values[order + 1..]);
            }
        }
        Ok(branches)
    }

    fn groups(
        &self,
        clusters: &[usize],
        needed: usize,
        wished: usize,
    ) -> Result<(Vec<GroupSeries<S>>, usize)> {
        let deeper =
            (wished > self.settings.order).then(|| self.deeper(needed, wished)).transpose()?;
        let (problem, last, order) = match &deeper {
            Some((problem, order)) => (problem, *order, *order),
            None => (&self.problem, self.pencil.shape.count() - 1, self.settings.order),
        };
        let groups = match self.settings.groups {
            Groups::Joint => self.expander(problem).group_panel(clusters, true, last)?,
            _ => self.expander(problem).groups(clusters, last)?.into_values().gather(),
        };
        Ok((groups, order))
    }

    fn residuals(&self, clusters: &[usize]) -> Result<Vec<S::Real>> {
        let is_measured =
            |c: &usize| self.solution.is_complete() && self.solution.clusters[*c].span.len() == 1;
        let measured: Vec<_> = clusters.iter().copied().filter(is_measured).gather();
        let mut residuals = self.expander(&self.problem).residuals(&measured)?.into_iter();
        let residual =
            |c| is_measured(c).then(|| residuals.next()).flatten().unwrap_or_else(Zero::zero);
        Ok(clusters.iter().map(residual).gather())
    }

    fn finish(&self, expanded: &mut Expanded<S>) -> Result<()> {
        if self.settings.splits() {
            self.mend_near_crossings(expanded)?;
        }
        if S::IS_COMPLEX && self.problem.is_real() {
            for found in expanded.values_mut() {
                // A simple real eigenvalue of a real family stays real; the rest is rounding.
                if let [branch] = &mut found[..]
                    && dense::is_real(&branch.values[..1])
                {
                    branch.values.iter_mut().for_each(|value| *value = S::from_real(value.real()));
                }
            }
        }
        Ok(())
    }

    /// A zero has no digit to lose, so the noise must also be half the digits of the matrix's norm.
    fn is_unreliable(&self, branch: &BranchCoefficients<S>, simple: bool) -> bool {
        let has_lost = match simple {
            true => branch.noise.clone() * S::Real::from_int(10) > branch.values[0].modulus(),
            false => self.settings.equal_within.is_none(),
        };
        has_lost && branch.noise > S::Real::epsilon().sqrt() * &self.solution.norm
    }

    fn perturbed<'p>(
        &'p self,
        settings: &'p Settings<S::Real>,
        run: usize,
    ) -> Result<Box<dyn Local<S> + 'p>> {
        let pencil = Pencil {
            // In a narrower precision both runs would round E alike, and hide what that does.
            solvers: Solvers::in_precision::<S::Real>(settings.refine),
            perturbation: Some((run, self.problem.rounding.clone().mul_pow2(PERTURBATION))),
            ..self.pencil
        };
        let selection = match self.problem.storage() {
            Storage::Dense if self.solution.is_complete() && !self.solved.chosen.is_empty() => {
                Selection::Positions(self.solved.chosen.clone())
            }
            _ => self.selection.clone(),
        };
        let problem = pencil.problem(pencil.shape)?;
        Ok(Box::new(pencil.solve(problem, settings, &selection)?))
    }
}

fn prepare<S: Scalar>(problem: &mut Problem<'_, S>, order: usize) {
    problem
        .b
        .iter_mut()
        .chain([&mut problem.a])
        .for_each(|coefficients| coefficients.prepare(order));
}

/// The simple clusters that were not chosen but are among the nearest to one that was.
fn nearest_others<S: Scalar>(solution: &Solution<S>, expanded: &Expanded<S>) -> Vec<usize> {
    let others: Vec<_> = (0..solution.clusters.len())
        .filter(|c| !expanded.contains_key(c) && solution.clusters[*c].span.len() == 1)
        .gather();
    let mut found = std::collections::BTreeSet::new();
    for chosen in expanded.keys().filter(|_| !others.is_empty()) {
        let distances: Vec<_> = others
            .iter()
            .map(|&c| {
                (solution.clusters[c].value.clone() - &solution.clusters[*chosen].value).abs1()
            })
            .gather();
        found.extend(
            ordering::ascending(&distances).into_iter().take(WATCHED_NEIGHBOURS).map(|k| others[k]),
        );
    }
    found.into_iter().gather()
}
