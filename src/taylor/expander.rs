//! Runs the recurrence on the clusters of one problem: the user's, or the small matrix of a group.

use std::collections::BTreeMap;

use nalgebra::DMatrix;

use super::coefficients::{BranchCoefficients, Want};
use super::group::GroupSeries;
use super::wigner;
use crate::Result;
use crate::eigen::{Request, Solution, Solvers, recurrence};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{cluster, parallel};
use crate::problem::Problem;
use crate::scalar::{Real, Scalar};

/// Terms that cancel leave up to 2³ roundings of their size, since they are sums themselves.
const CANCELLATION_BITS: i32 = 3;

/// A problem with its solution at order 0.
pub(crate) struct Expander<'a, S: Scalar> {
    pub(crate) problem: &'a Problem<'a, S>,
    pub(crate) solution: &'a Solution<S>,
    pub(crate) solvers: &'a Solvers<S>,
}

impl<S: Scalar> Expander<'_, S> {
    /// The branch of each of these clusters of one.
    pub(crate) fn simple(
        &self,
        clusters: &[usize],
        want: Want,
    ) -> Result<Vec<BranchCoefficients<S>>> {
        let use_wigner = !want.vectors
            && want.order > 1
            && self.problem.kind.hermitian
            && self.problem.b.is_none()
            && self.solvers.is_exact();
        let margin = cluster::margin::<S::Real>(self.problem.size());
        self.by_panels(clusters, want.order, &|clusters| {
            let (panel, solver) = self
                .solution
                .panel(self.problem, Request { clusters, joint: false, solvers: self.solvers })?;
            let (values, vectors, along) = match self.problem.a.explicit().filter(|_| use_wigner) {
                Some(matrices) => (
                    wigner::values(self.problem, matrices, panel, &*solver, want.order)?,
                    Vec::new(),
                    Vec::new(),
                ),
                None => recurrence::expand(self.problem, panel, &*solver, want.order)
                    .map(|series| (series.values, series.vectors, series.along))?,
            };
            drop(solver);
            let branch = |j: usize| BranchCoefficients {
                values: values.iter().map(|row| row[(0, j)].clone()).gather(),
                vectors: want.vectors.then(|| {
                    dense::from_columns(self.problem.size(), vectors.iter().map(|v| v.col(j)))
                }),
                noise: self.solution.clusters[clusters[j]].uncertainty.clone() / &margin,
                neglected: Vec::new(),
                repeatable: if want.errors { cancellation(&values, &along, j) } else { Vec::new() },
            };
            Ok((0..clusters.len()).map(branch).gather())
        })
    }

    /// The eigensolver's error in each of these simple eigenvalues, from one Newton step.
    pub(crate) fn residuals(&self, clusters: &[usize]) -> Result<Vec<S::Real>> {
        self.by_panels(clusters, 1, &|clusters| {
            let (panel, solver) = self
                .solution
                .panel(self.problem, Request { clusters, joint: false, solvers: self.solvers })?;
            let (_, corrections) =
                solver.solve(&self.problem.residual(&panel.vectors, &panel.values))?;
            Ok(corrections.iter().map(S::modulus).gather())
        })
    }

    /// The subspace and small matrix of each of these clusters, to order `depth`.
    pub(crate) fn groups(
        &self,
        clusters: &[usize],
        depth: usize,
    ) -> Result<BTreeMap<usize, GroupSeries<S>>> {
        let mut by_size = BTreeMap::<_, Vec<_>>::new();
        clusters.iter().for_each(|&c| {
            by_size.entry(self.solution.clusters[c].span.len()).or_default().push(c)
        });
        let mut found = BTreeMap::new();
        for clusters in by_size.into_values() {
            let groups = self.by_panels(&clusters, depth, &|clusters| {
                self.group_panel(clusters, false, depth)
            })?;
            found.extend(clusters.into_iter().zip(groups));
        }
        Ok(found)
    }

    pub(crate) fn group_panel(
        &self,
        clusters: &[usize],
        joint: bool,
        depth: usize,
    ) -> Result<Vec<GroupSeries<S>>> {
        let (panel, solver) = self
            .solution
            .panel(self.problem, Request { clusters, joint, solvers: self.solvers })?;
        let members: Vec<_> = clusters
            .chunks(if joint { clusters.len() } else { 1 })
            .map(|set| set.iter().map(|&c| &self.solution.clusters[c]).gather())
            .gather();
        let norm = (!self.solution.is_entrywise()).then_some(&self.solution.norm);
        GroupSeries::expand(self.problem, panel, &*solver, depth, &members, norm)
    }

    /// Branches are independent, so panels of them run on separate threads, each within its cache.
    fn by_panels<O: Send>(
        &self,
        clusters: &[usize],
        order: usize,
        work: &(dyn Fn(&[usize]) -> Result<Vec<O>> + Sync),
    ) -> Result<Vec<O>> {
        let Some(&first) = clusters.first() else { return Ok(Vec::new()) };
        let (n, size) = (self.problem.size(), self.solution.clusters[first].span.len());
        let width = if self.solution.is_complete() && !self.solvers.is_rounded() {
            (parallel::strip_width::<S>() / size).max(1)
        } else {
            1
        };
        // Sparse branches take turns, so that one factorisation is in memory at a time.
        let heavy = self.solution.is_complete()
            && parallel::is_heavy::<S>((n * n * clusters.len()).saturating_mul(order + 1));
        let mut found = Vec::with_capacity(clusters.len());
        for panel in parallel::map(clusters.chunks(width).gather(), heavy, work) {
            found.extend(panel?);
        }
        Ok(found)
    }
}

/// By order, the rounding of the terms λₗ·(part of vₖ₋ₗ along v₀) for branch j. They cancel, and in a
/// graded matrix they may swallow what should remain, alike in every run.
fn cancellation<S: Scalar>(values: &[DMatrix<S>], along: &[DMatrix<S>], j: usize) -> Vec<S::Real> {
    let rounding = S::Real::epsilon().mul_pow2(CANCELLATION_BITS);
    let at_order = |k: usize| {
        let terms = (1..k).map(|l| values[l][j].abs1() * &rounding * along[k - l - 1][j].abs1());
        terms.fold(Real::from_int(0), |sum: S::Real, term| sum + term)
    };
    (0..=along.len()).map(at_order).gather()
}
