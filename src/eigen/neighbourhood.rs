//! A few eigenvalues of a problem, each cluster with a factorisation of its own.

use nalgebra::DMatrix;

use super::elimination::{self, INSEPARABLE, mean, sensitivity};
use crate::Result;
use crate::eigen::refinement::{self, Refined};
use crate::eigen::solution::{Backend, Request, Solution};
use crate::eigen::solvers::Solver;
use crate::eigen::space::{self};
use crate::gather::Gather;
use crate::linalg::bordered::{Bordered, Panel};
use crate::linalg::cluster::{self, Cluster};
use crate::linalg::dense::{self, Columns};
use crate::linalg::ordering;
use crate::problem::Problem;
use crate::scalar::{Real, Scalar};

/// The chosen eigenvalues and a few more, to about `f64`'s accuracy.
struct Neighbourhood<S: Scalar> {
    /// In branch order.
    clusters: Vec<Cluster<S>>,
    panels: Vec<Panel<S>>,
}

/// From a basis and a condition number for each cluster.
pub(super) fn solution<S: Scalar>(
    problem: &Problem<'_, S>,
    bases: Vec<(DMatrix<S>, S::Real)>,
    infinite: usize,
) -> Result<Solution<S>> {
    let mut parts = Vec::new();
    for (basis, condition) in bases {
        parts.push((refinement::rayleigh_ritz(problem, basis)?, condition));
    }
    let found = gather(problem, parts, &Real::from_int(0))?;
    let noise = dense::largest(found.clusters.iter().map(|c| c.uncertainty.clone() / &c.condition));
    let norm = noise / cluster::margin::<S::Real>(4) / &problem.rounding;
    Ok(Solution {
        clusters: found.clusters.clone(),
        norm,
        infinite,
        backend: Box::new(found),
        is_counted: true,
        failure: None,
    })
}

impl<S: Scalar> Backend<S> for Neighbourhood<S> {
    fn join_within(
        &mut self,
        problem: &Problem<'_, S>,
        found: &[Cluster<S>],
        distance: &S::Real,
    ) -> Result<Vec<Cluster<S>>> {
        let conditions = found.iter().map(|cluster| cluster.condition.clone());
        *self = gather(problem, self.panels.drain(..).zip(conditions).gather(), distance)?;
        Ok(self.clusters.clone())
    }

    fn panel<'a>(
        &'a self,
        problem: &'a Problem<'a, S>,
        _: &[Cluster<S>],
        request: Request<'_, S>,
    ) -> Result<(Panel<S>, Solver<'a, S>)> {
        let part = |&cluster: &usize| -> Result<(_, Solver<'a, S>)> {
            let (panel, solver) = self.polished(problem, cluster)?;
            let solver = Refined::new(problem, &panel, solver);
            let solver = Box::new(if problem.kind.hermitian { solver.sparing() } else { solver });
            Ok((panel, solver))
        };
        let mut parts = request.clusters.iter().map(part).gather::<Result<Vec<_>>>()?;
        if parts.len() == 1 {
            return Ok(parts.swap_remove(0));
        }
        let columns =
            parts.iter().flat_map(|(panel, _)| panel.vectors.as_slice().chunks(problem.size()));
        let vectors = dense::from_columns(problem.size(), columns);
        let values = dense::block_diagonal(parts.iter().map(|(panel, _)| &panel.values));
        let solvers =
            parts.into_iter().map(|(panel, solver)| (panel.values.nrows(), solver)).gather();
        Ok((Panel { vectors, duals: None, values }, Box::new(ByCluster(solvers))))
    }
}

/// Each cluster's solver, with its size, serves its own columns of a joint group.
struct ByCluster<'a, S>(Vec<(usize, Solver<'a, S>)>);

impl<S: Scalar> Bordered<S> for ByCluster<'_, S> {
    fn solve(&self, y: &DMatrix<S>) -> Result<(DMatrix<S>, DMatrix<S>)> {
        let (mut x, mut gammas) = (dense::zeros(y.nrows(), 0), Vec::new());
        for (size, solver) in &self.0 {
            let (own, gamma) = solver.solve(&dense::select(y, x.ncols()..x.ncols() + size))?;
            space::append(&mut x, &own);
            gammas.push(gamma);
        }
        Ok((x, dense::block_diagonal(gammas.iter())))
    }
}

/// Joins the subspaces that cannot be told apart, or are within `distance`. Each has its condition.
fn gather<S: Scalar>(
    problem: &Problem<'_, S>,
    parts: Vec<(Panel<S>, S::Real)>,
    distance: &S::Real,
) -> Result<Neighbourhood<S>> {
    let (parts, conditions): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
    let (values, sizes): (Vec<_>, Vec<_>) =
        parts.iter().map(|panel| (mean(panel), sensitivity(problem, panel))).unzip();
    let level = cluster::margin::<S::Real>(4) * &problem.rounding;
    let reach = level.clone().max(Real::from_f64(INSEPARABLE));
    let close = |&(i, j): &(usize, usize)| {
        let noise = sizes[i].clone().max(sizes[j].clone()) * &reach;
        (values[i].clone() - &values[j]).modulus() <= noise.max(distance.clone())
    };
    let sets = ordering::components(parts.len(), ordering::pairs(parts.len()).filter(close));
    let (firsts, slack): (Vec<_>, Vec<_>) =
        sets.iter().map(|set| (values[set[0]].clone(), sizes[set[0]].clone() * &reach)).unzip();

    let mut found = Neighbourhood { clusters: Vec::new(), panels: Vec::new() };
    for set in ordering::branch_order(&firsts, &slack).into_iter().map(|k| &sets[k]) {
        let columns = set.iter().flat_map(|&i| parts[i].vectors.as_slice().chunks(problem.size()));
        let mut basis = dense::from_columns(problem.size(), columns);
        let phase = dense::standard_phase(basis.col(0));
        dense::scale(basis.as_mut_slice(), &phase);
        let panel = refinement::rayleigh_ritz(problem, basis)?;
        let condition = conditions[set[0]].clone();
        let (start, size, value) = (
            found.clusters.last().map_or(0, |last| last.span.end),
            panel.values.nrows(),
            mean(&panel),
        );
        let mut spread = panel.values.clone();
        dense::shift_diagonal(&mut spread, &-value.clone());
        let noise = dense::largest(set.iter().map(|&i| sizes[i].clone())) * &level * &condition;
        let uncertainty = if size > 1 { noise.max(distance.clone()) } else { noise };
        let departure =
            if problem.kind.hermitian { Real::from_int(0) } else { dense::norm(spread.as_slice()) };
        found.clusters.push(Cluster {
            span: start..start + size,
            value,
            uncertainty,
            condition,
            departure,
        });
        found.panels.push(panel);
    }
    Ok(found)
}

impl<S: Scalar> Neighbourhood<S> {
    /// A cluster's panel in working precision, with its approximate solver.
    fn polished<'a>(
        &self,
        problem: &'a Problem<'a, S>,
        cluster: usize,
    ) -> Result<(Panel<S>, Box<dyn Bordered<S> + 'a>)> {
        let others = self.clusters.iter().enumerate().filter(|(c, _)| *c != cluster);
        let gap = others
            .map(|(_, other)| {
                (other.value.clone() - &self.clusters[cluster].value).modulus().to_f64()
            })
            .reduce(f64::min);
        let solver = elimination::solver(problem, &self.panels[cluster], gap)?;
        Ok((refinement::polish(problem, self.panels[cluster].clone(), &*solver)?, solver))
    }
}
