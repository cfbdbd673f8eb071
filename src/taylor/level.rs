//! Runs the recurrence on the clusters of one problem: the user's, or the small matrix of a group.

use std::collections::BTreeMap;

use nalgebra::DMatrix;

use super::group::GroupSeries;
use super::{recurrence, wigner};
use crate::Result;
use crate::backend::{Request, Solution, Solvers};
use crate::kernel::dense::{self, Columns};
use crate::kernel::parallel;
use crate::problem::Problem;
use crate::scalar::{Real, Scalar};

/// What is to be computed of each branch.
#[derive(Clone, Copy)]
pub(super) struct Want {
    pub(super) order: usize,
    pub(super) vectors: bool,
}

/// One branch, in the coordinates of the problem it was found in.
pub(super) struct Local<S: Scalar> {
    pub(super) values: Vec<S>,
    /// Column k is the coefficient of order k.
    pub(super) vectors: Option<DMatrix<S>>,
    /// By order, the size of what was set aside as rounding noise. May be shorter than `values`.
    pub(super) neglected: Vec<S::Real>,
    /// Likewise, other errors that a second run would repeat.
    pub(super) repeatable: Vec<S::Real>,
}

pub(super) struct Level<'a, S: Scalar> {
    pub(super) problem: &'a Problem<'a, S>,
    pub(super) solution: &'a Solution<S>,
    pub(super) solvers: &'a Solvers<S>,
}

impl<S: Scalar> Level<'_, S> {
    /// The branch of each of these clusters of one.
    pub(super) fn simple(&self, clusters: &[usize], want: Want) -> Result<Vec<Local<S>>> {
        let use_wigner = !want.vectors
            && want.order > 1
            && self.problem.kind.hermitian
            && self.problem.b.is_none()
            && self.solvers.is_exact();
        self.by_panels(clusters, want.order, &|clusters| {
            let (panel, solver) = self
                .solution
                .panel(self.problem, Request { clusters, joint: false, solvers: self.solvers })?;
            let (values, vectors) = match self.problem.a.explicit().filter(|_| use_wigner) {
                Some(matrices) => (
                    wigner::values(self.problem, matrices, panel, &*solver, want.order)?,
                    Vec::new(),
                ),
                None => recurrence::expand(self.problem, panel, &*solver, want.order)
                    .map(|series| (series.values, series.vectors))?,
            };
            drop(solver);
            let branch = |j| Local {
                values: values.iter().map(|row| row[(0, j)].clone()).collect(),
                vectors: want.vectors.then(|| {
                    dense::from_columns(self.problem.size(), vectors.iter().map(|v| v.col(j)))
                }),
                neglected: Vec::new(),
                repeatable: Vec::new(),
            };
            Ok((0..clusters.len()).map(branch).collect())
        })
    }

    /// For each of these simple eigenpairs at order 0, the size of a perturbation that would do to it
    /// what the eigensolver did, from one Newton step.
    pub(super) fn misfits(&self, clusters: &[usize]) -> Result<Vec<S::Real>> {
        self.by_panels(clusters, 1, &|clusters| {
            let (panel, solver) = self
                .solution
                .panel(self.problem, Request { clusters, joint: false, solvers: self.solvers })?;
            let (drift, corrections) =
                solver.solve(&self.problem.residual(&panel.vectors, &panel.values))?;
            let misfit = |(j, &c): (usize, &usize)| {
                let all = &self.solution.clusters;
                let gaps = (0..all.len())
                    .filter(|&other| other != c)
                    .map(|other| (all[other].value.clone() - &all[c].value).abs1());
                let turn = dense::norm(drift.col(j)) / dense::norm(panel.vectors.col(j));
                gaps.reduce(Real::min)
                    .into_iter()
                    .map(|gap| gap * &turn)
                    .fold(corrections[j].modulus(), Real::max)
            };
            Ok(clusters.iter().enumerate().map(misfit).collect())
        })
    }

    /// The subspace and small matrix of each of these clusters, to order `depth`.
    pub(super) fn groups(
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

    pub(super) fn group_panel(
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
            .map(|set| set.iter().map(|&c| &self.solution.clusters[c]).collect())
            .collect();
        GroupSeries::expand(self.problem, panel, &*solver, depth, &members, &self.solution.norm)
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
        for panel in parallel::map(clusters.chunks(width).collect(), heavy, work) {
            found.extend(panel?);
        }
        Ok(found)
    }
}
