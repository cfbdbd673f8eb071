//! The back end that finds every eigenvalue.

use num_traits::One;

use super::boundary::{Backend, Eigenpairs, Request, Solution};
use super::refinement::Refined;
use super::solvers::Solver;
use crate::kernel::bordered::Panel;
use crate::kernel::cluster::Cluster;
use crate::kernel::spectrum::{Input, Spectrum};
use crate::kernel::{dense, product};
use crate::problem::Problem;
use crate::scalar::{Real, Scalar, brief};
use crate::{Error, Result};

pub(super) fn solve<S: Scalar>(problem: &Problem<'_, S>) -> Result<Solution<S>> {
    let mut spectrum = spectrum(problem)?;
    Ok(Solution {
        clusters: std::mem::take(&mut spectrum.clusters),
        norm: spectrum.norm.clone(),
        backend: Box::new(spectrum),
    })
}

pub(crate) fn eigenpairs<S: Scalar>(problem: &Problem<'_, S>) -> Result<Eigenpairs<S>> {
    let mut spectrum = spectrum(problem)?;
    let restrictions = spectrum.restrictions();
    let (values, clusters) =
        (std::mem::take(&mut spectrum.values), std::mem::take(&mut spectrum.clusters));
    let (vectors, mut duals) = spectrum.into_bases();
    if let Some(b) = &problem.b {
        duals = Some(product::adjoint_mul(&b.matrix(0), duals.as_ref().unwrap_or(&vectors)));
    }
    if !dense::all_finite(vectors.as_slice()) {
        let what = format!("an eigenvector at μ = {}", brief(&problem.center));
        return Err(Error::Overflow { what, order: 0 });
    }
    Ok(Eigenpairs { values, vectors, duals, clusters, restrictions })
}

/// All eigenvalues at the centre.
pub(crate) fn spectrum<S: Scalar>(problem: &Problem<'_, S>) -> Result<Spectrum<S>> {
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
        let spans = clusters.iter().map(|&c| found[c].span.clone()).collect();
        let (panel, solver) = if joint { self.joint_panel(spans) } else { self.panel(spans) };
        if !solvers.is_rounded() || panel.vectors.ncols() > 1 {
            return Ok((panel, Box::new(solver)));
        }
        let mut solver: Solver<'a, S> = solvers
            .factor(problem, &panel)
            .ok_or_else(|| Error::no_convergence("factoring E in its precision", 1))?;
        if solvers.is_exact() {
            solver = Box::new(Refined::new(problem, &panel, solver));
        }
        Ok((panel, solver))
    }

    fn is_complete(&self) -> bool {
        true
    }
}
