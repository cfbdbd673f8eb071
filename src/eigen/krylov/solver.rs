//! The Krylov search as an eigensolver, with its count by inertia.

use super::rightmost;
use super::search::{FIRST_BLOCK, Search, is_nearly_dense, unordered};
use crate::Error;
use crate::Result;
use crate::eigen::dense::Dense;
use crate::eigen::solution::Invariant;
use crate::eigen::solver::FIRST_COUNT;
use crate::eigen::space::Weights;
use crate::eigen::{Eigenpairs, Eigensolver, Solution, neighbourhood};
use crate::gather::Gather;
use crate::linalg::dense;
use crate::problem::{Problem, Selection, Storage};
use crate::scalar::Real;
use crate::scalar::Scalar;
use crate::scalar::brief;
use num_complex::Complex;

/// Searches that may follow one another, each with a wider block, until inertia confirms one.
const MAX_SEARCHES: usize = 4;
/// With no eigenvalue known beyond the chosen ones, a slicing point stands this share of their spread off.
const BEYOND: f64 = 1e-3;
/// The Krylov space sees only part of the left eigenvectors, so its conditions are too low.
const UNSEEN_CONDITION: f64 = 4.0;

pub(crate) struct Krylov;

impl<S: Scalar> Eigensolver<S> for Krylov {
    fn eigenpairs(
        &self,
        problem: &Problem<'_, S>,
        selection: &Selection<S::Real>,
    ) -> Result<Eigenpairs<S>> {
        Search::of(problem).eigenpairs(selection)
    }

    fn solve(
        &self,
        problem: &Problem<'_, S>,
        selection: &Selection<S::Real>,
    ) -> Result<Solution<S>> {
        let (found, Eigenpairs { infinite, before, .. }) =
            Search::of(problem).counted(selection)?;
        let basis = |own: Invariant| {
            let condition =
                if problem.kind.hermitian { 1.0 } else { UNSEEN_CONDITION * own.condition };
            (dense::map(&own.vectors, dense::cast), Real::from_f64(condition))
        };
        let solution =
            neighbourhood::solution(problem, found.into_iter().map(basis).gather(), infinite)?;
        Ok(Solution { is_counted: before.is_some(), ..solution })
    }

    fn count(
        &self,
        problem: &Problem<'_, S>,
        center: &Complex<S::Real>,
        radius: &S::Real,
    ) -> Result<usize> {
        let is_distributed = problem.storage() == Storage::Distributed;
        let search =
            Search { hermitian: problem.kind.hermitian && !is_distributed, ..Search::of(problem) };
        let (disc, mut count) = (Selection::Within(center.clone(), radius.clone()), FIRST_COUNT);
        while is_distributed || !is_nearly_dense(problem.size(), count) {
            let found = Eigenpairs::<Complex<S::Real>>::clustered(
                &search.run(&Selection::Nearest(center.clone(), count))?,
            );
            match disc.among(&found.clusters)?.len() {
                inside if inside < count => return Ok(inside),
                _ => count *= 2,
            }
        }
        Dense.count(problem, center, radius)
    }
}

impl<'s, S: Scalar> Search<'s, S> {
    pub(crate) fn of(problem: &'s Problem<'s, S>) -> Self {
        let weights = Weights::of(&problem.a, problem.b.as_ref());
        Self {
            space: problem,
            weights,
            hermitian: problem.kind.hermitian,
            mu: brief(&problem.center),
        }
    }

    /// Those of a Hermitian problem are counted and numbered by inertia, if its factors show that.
    pub(crate) fn eigenpairs(&self, selection: &Selection<S::Real>) -> Result<Eigenpairs<S>> {
        self.counted(selection).map(|(_, found)| found)
    }

    fn counted(&self, selection: &Selection<S::Real>) -> Result<(Vec<Invariant>, Eigenpairs<S>)> {
        let (infinite, mut block) = (self.check_mass()?, FIRST_BLOCK);
        for _ in 0..MAX_SEARCHES {
            let invariants =
                self.beyond_the_axis(selection, self.run_from_block(selection, block))?;
            let found = Eigenpairs { infinite, ..Eigenpairs::clustered(&invariants) };
            let chosen = selection.among(&found.clusters)?;
            match self.hermitian.then(|| self.unknown(&found, selection, &chosen)).flatten() {
                None => return Ok((invariants, found)),
                Some((before, 0)) => {
                    return Ok((invariants, Eigenpairs { before: Some(before), ..found }));
                }
                Some((_, missing)) => block += missing.max(block),
            }
        }
        Err(Error::no_convergence(
            "the search for all eigenvalues that inertia counts",
            MAX_SEARCHES,
        ))
    }

    /// The search for the lowest or highest walks in along the real axis, and sees nothing far from it.
    fn beyond_the_axis(
        &self,
        selection: &Selection<S::Real>,
        along: Result<Vec<Invariant>>,
    ) -> Result<Vec<Invariant>> {
        if self.hermitian || !matches!(selection, Selection::Lowest(_) | Selection::Highest(_)) {
            return along;
        }
        match along {
            Err(failure) if failure == unordered() => rightmost::find(self, selection, None),
            Err(failure) => Err(failure),
            // The result says in any case that nothing was counted.
            Ok(found) => {
                Ok(rightmost::find(self, selection, Some(found[0].value.re.into()))
                    .unwrap_or(found))
            }
        }
    }

    /// The number of eigenvalues below those found, and of those that were missed but would have been chosen.
    fn unknown(
        &self,
        found: &Eigenpairs<S>,
        selection: &Selection<S::Real>,
        chosen: &[usize],
    ) -> Option<(usize, usize)> {
        let known: Vec<_> = found.values.iter().map(|value| value.real().to_f64()).gather();
        let resolution = dense::largest(found.clusters.iter().map(|own| own.uncertainty.to_f64()));
        let center = match selection {
            Selection::Lowest(_) => known[0],
            Selection::Highest(_) => known[known.len() - 1],
            _ => selection.neighbourhood().0.re.to_f64(),
        };
        let distance = |value: &f64| (value - center).abs();
        let inner = dense::largest(chosen.iter().map(|&k| distance(&known[k]))) + resolution;
        let outer =
            known.iter().map(distance).filter(|&distance| distance > inner).reduce(f64::min);
        let outer = outer.unwrap_or(inner + resolution + BEYOND * inner);
        let inertia_count = self.inertia_count(
            &known,
            [center - outer, center - inner],
            [center + inner, center + outer],
        )?;
        let held = inertia_count.below + inertia_count.missing + known.len() + found.infinite;
        let beyond = match selection {
            Selection::Lowest(_) if inertia_count.below == 0 => 0,
            Selection::Lowest(_) => inertia_count.below.saturating_sub(self.negative_at_infinity()),
            Selection::Highest(_) => self.space.size().saturating_sub(held),
            _ => 0,
        };
        Some((inertia_count.below, inertia_count.missing + beyond))
    }
}
