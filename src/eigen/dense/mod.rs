//! The eigensolver that finds every eigenvalue.

mod accuracy;
mod singular;

use nalgebra::DMatrix;
use num_traits::One;

use super::Eigensolver;
use super::refinement::{CorrectedOnce, Refined};
use super::solution::{Backend, Eigenpairs, Request, Solution};
use super::solvers::Solver;
use crate::family::Coefficients;
use crate::gather::Gather;
use crate::linalg::bordered::Panel;
use crate::linalg::cluster::Cluster;
use crate::linalg::dense::{self, Columns};
use crate::linalg::eigenbasis::Eigenbasis;
use crate::linalg::entries::{Entries, Measured};
use crate::linalg::spectrum::{Input, Spectrum};
use crate::linalg::{graded, product};
use crate::problem::Problem;
use crate::problem::Selection;
use crate::scalar::{Real, Scalar, brief};
use crate::{Error, Result};

pub(crate) struct Dense;

impl<S: Scalar> Eigensolver<S> for Dense {
    fn eigenpairs(
        &self,
        problem: &Problem<'_, S>,
        _: &Selection<S::Real>,
    ) -> Result<Eigenpairs<S>> {
        eigenpairs(problem)
    }

    fn solve(&self, problem: &Problem<'_, S>, _: &Selection<S::Real>) -> Result<Solution<S>> {
        solve(problem)
    }
}

/// For the small matrices that the methods make for themselves.
pub(crate) fn solve<S: Scalar>(problem: &Problem<'_, S>) -> Result<Solution<S>> {
    let mut spectrum = spectrum(problem)?;
    Ok(Solution {
        clusters: std::mem::take(&mut spectrum.clusters),
        norm: spectrum.norm.clone(),
        infinite: spectrum.infinite_count(),
        backend: Box::new(spectrum),
        is_counted: true,
        failure: None,
    })
}

pub(crate) fn eigenpairs<S: Scalar>(problem: &Problem<'_, S>) -> Result<Eigenpairs<S>> {
    let first = normwise(problem);
    let mut schur = first.as_ref().ok().and_then(Spectrum::schur_form);
    let mut spectrum = refined(problem, first)?;
    let restrictions = spectrum.restrictions();
    let (values, clusters) =
        (std::mem::take(&mut spectrum.values), std::mem::take(&mut spectrum.clusters));
    let (vectors, mut duals) = spectrum.into_bases();
    if let Some(b) = &problem.b {
        let b = b.matrix(0);
        duals = Some(product::adjoint_mul(&b, duals.as_ref().unwrap_or(&vectors)));
        schur.iter_mut().for_each(|schur| schur.left = product::adjoint_mul(&b, &schur.left));
    }
    if !dense::all_finite(vectors.as_slice()) {
        let what = format!("an eigenvector at μ = {}", brief(&problem.center));
        return Err(Error::Overflow { what, order: 0 });
    }
    let (before, infinite) = (Some(0), problem.size() - values.len());
    Ok(Eigenpairs { values, vectors, duals, clusters, restrictions, schur, before, infinite })
}

/// All finite eigenvalues at the centre, each as accurate as the entries allow.
pub(crate) fn spectrum<S: Scalar>(problem: &Problem<'_, S>) -> Result<Spectrum<S>> {
    refined(problem, normwise(problem))
}

fn refined<S: Scalar>(
    problem: &Problem<'_, S>,
    normwise: Result<Spectrum<S>>,
) -> Result<Spectrum<S>> {
    let measured = |coefficients: &Coefficients<'_, S>| {
        let matrix = coefficients.matrix(0);
        Measured { sizes: coefficients.entry_sizes(&matrix), matrix }
    };
    let entries = || Entries {
        a: measured(&problem.a),
        b: problem.b.as_ref().map(measured),
        rounding: problem.rounding.clone(),
    };
    let refine = |entries: &Entries<S>, start| {
        graded::refine(entries, start, problem.kind.decompose)
            .map(|basis| finish(problem, entries, basis))
    };
    match normwise {
        // The entries of a group's small matrix are known in norm only.
        Ok(found)
            if problem.inherited_noise.is_empty() && accuracy::can_be_raised(problem, &found) =>
        {
            Ok(refine(&entries(), found.eigenbasis()).unwrap_or(found))
        }
        Err(refusal @ Error::SingularMass { .. }) => {
            let entries = entries();
            let start =
                singular::eigenbasis(problem, &entries, entries.b.as_ref().ok_or(refusal)?)?;
            refine(&entries, start)
                .ok_or_else(|| Error::SingularMass { mu: brief(&problem.center) })
        }
        outcome => outcome,
    }
}

fn finish<S: Scalar>(
    problem: &Problem<'_, S>,
    entries: &Entries<S>,
    mut basis: Eigenbasis<S>,
) -> Spectrum<S> {
    if let Some(left) = &basis.left {
        let images: Option<DMatrix<S>> =
            entries.b.as_ref().map(|b| product::mul(&b.matrix, &basis.right));
        let [left, images] =
            [left, images.as_ref().unwrap_or(&basis.right)].map(|m| dense::map(m, S::abs1));
        let real = problem.is_real();
        for cluster in &mut basis.clusters {
            // The norm of the projector under the best scaling.
            let norms = cluster.span.clone().map(|j| S::Real::dot(left.col(j), images.col(j)));
            cluster.condition = dense::largest(norms).max(cluster.condition.clone());
            // It would otherwise have been grouped with its conjugate.
            if real && cluster.value.imaginary().abs().mul_pow2(1) <= cluster.uncertainty {
                cluster.value = S::from_real(cluster.value.real());
                if cluster.span.len() == 1 {
                    basis.t[(cluster.span.start, cluster.span.start)] = cluster.value.clone();
                }
            }
        }
    }
    Spectrum::from_eigenbasis(basis)
}

/// The eigenvalues as accurate as the largest one allows.
fn normwise<S: Scalar>(problem: &Problem<'_, S>) -> Result<Spectrum<S>> {
    let (a, b) = (problem.a.matrix(0), problem.b.as_ref().map(|b| b.matrix(0)));
    if ![Some(&a), b.as_ref()]
        .into_iter()
        .flatten()
        .all(|matrix| dense::all_finite(matrix.as_slice()))
    {
        return Err(Error::Overflow {
            what: format!("the family at μ = {}", brief(&problem.center)),
            order: 0,
        });
    }
    let rounding = match problem.inherited_noise.first() {
        Some(noise) => {
            Some(noise.clone() / dense::norm(a.as_slice()))
                .filter(Real::is_finite)
                .unwrap_or_else(One::one)
                + &problem.rounding
        }
        None => problem.a.cancellation(&a) * &problem.rounding,
    };
    (problem.kind.decompose)(Input {
        a,
        b,
        rounding,
        balance: problem.inherited_noise.is_empty(),
        mu: &|| brief(&problem.center),
    })
}

impl<S: Scalar> Backend<S> for Spectrum<S> {
    fn panel<'a>(
        &'a self,
        problem: &'a Problem<'a, S>,
        found: &[Cluster<S>],
        Request { clusters, joint, solvers }: Request<'_, S>,
    ) -> Result<(Panel<S>, Solver<'a, S>)> {
        let spans = clusters.iter().map(|&c| found[c].span.clone()).gather();
        let (panel, solver) = if joint { self.joint_panel(spans) } else { self.panel(spans) };
        if !solvers.is_rounded() || panel.vectors.ncols() > 1 {
            let mut solver: Solver<'a, S> = Box::new(solver);
            if self.entrywise {
                solver = Box::new(CorrectedOnce(Refined::new(problem, &panel, solver)));
            }
            return Ok((panel, solver));
        }
        let mut solver: Solver<'a, S> = solvers
            .factor(problem, &panel)
            .ok_or_else(|| Error::no_convergence("factoring E in its precision", 1))?;
        if solvers.is_exact() {
            solver = Box::new(Refined::new(problem, &panel, solver));
        }
        Ok((panel, solver))
    }

    fn is_entrywise(&self) -> bool {
        self.entrywise
    }

    fn join_within(
        &mut self,
        _: &Problem<'_, S>,
        found: &[Cluster<S>],
        distance: &S::Real,
    ) -> Result<Vec<Cluster<S>>> {
        Ok(self.join(found, distance))
    }

    fn is_complete(&self) -> bool {
        true
    }
}
