//! The eigensolver that starts from one eigenpair that the caller supplies.

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::{One, Zero};

use super::Eigenpairs;
use super::Eigensolver;
use super::refinement::{self, Refined};
use super::solution::{Backend, Request, Solution};
use super::solvers::{Solver, Solvers};
use crate::error::same_size;
use crate::linalg::bordered::{Bordered, Panel};
use crate::linalg::cluster::{self, Cluster};
use crate::linalg::dense;
use crate::problem::HAS_OPERATORS;
use crate::problem::Problem;
use crate::problem::Selection;
use crate::scalar::{Internal, Real, Scalar};
use crate::{Error, Result};

/// A supplied pair must be right to 7 bits, or two digits, to single out its branch.
const LEAST_BITS: i32 = 7;

/// The pair before it is polished.
struct Rough<S>(Panel<S>);

/// A warm start: a simple eigenpair that is right to a few digits. No other eigenvalue is found.
pub(crate) struct Supplied<'s, R>(pub(crate) &'s Complex<R>, pub(crate) &'s [Complex<R>]);

impl<S: Scalar> Eigensolver<S> for Supplied<'_, S::Real> {
    fn eigenpairs(
        &self,
        problem: &Problem<'_, S>,
        selection: &Selection<S::Real>,
    ) -> Result<Eigenpairs<S>> {
        let (solution, solvers) =
            (self.solve(problem, selection)?, &Solvers::in_precision::<S::Real>(false));
        let (panel, _) =
            solution.panel(problem, Request { clusters: &[0], joint: false, solvers })?;
        let cluster = Cluster { value: panel.values[0].clone(), ..solution.clusters[0].clone() };
        Ok(Eigenpairs::new(vec![cluster], panel.vectors))
    }

    fn solve(&self, problem: &Problem<'_, S>, _: &Selection<S::Real>) -> Result<Solution<S>> {
        solve(problem, self.0, self.1)
    }
}

fn solve<S: Scalar>(
    problem: &Problem<'_, S>,
    value: &Complex<S::Real>,
    vector: &[Complex<S::Real>],
) -> Result<Solution<S>> {
    same_size(|| "the supplied eigenvector".into(), problem.size(), vector.len())?;
    if !value.finite() || !dense::all_finite(vector) {
        return Err(Error::non_finite("the supplied eigenpair"));
    }
    let mut vector = vector.to_vec();
    if dense::normalize(&mut vector).is_zero() {
        return Err(Error::invalid("the supplied eigenvector is zero"));
    }
    let phase = dense::standard_phase(&vector);
    let vector = dense::from_fn(vector.len(), 1, |i, _| dense::cast(&(vector[i].clone() * &phase)));
    let mut panel = refinement::rayleigh_ritz(problem, vector)?;
    let (given, norm) =
        (DMatrix::from_vec(1, 1, vec![dense::cast(value)]), refinement::scale(problem, &panel));
    // Newton's method from a poor pair could settle on another branch than the one meant.
    let backward_error = dense::norm(problem.residual(&panel.vectors, &given).as_slice());
    if backward_error.mul_pow2(LEAST_BITS) > dense::norm(panel.vectors.as_slice()) * &norm {
        return Err(Error::invalid(
            "the supplied value and vector are no eigenpair at μ₀, not even to two digits; \
                 use `nearest`",
        ));
    }
    if !problem.kind.hermitian {
        panel.values = given;
    }
    let uncertainty = cluster::margin::<S::Real>(problem.size()) * &problem.rounding * &norm;
    let cluster = Cluster {
        span: 0..1,
        value: panel.values[(0, 0)].clone(),
        uncertainty,
        condition: One::one(),
        departure: Zero::zero(),
    };
    Ok(Solution {
        clusters: vec![cluster],
        norm,
        infinite: 0,
        backend: Box::new(Rough(panel)),
        is_counted: true,
        failure: None,
    })
}

impl<S: Scalar> Backend<S> for Rough<S> {
    fn panel<'a>(
        &'a self,
        problem: &'a Problem<'a, S>,
        found: &[Cluster<S>],
        request: Request<'_, S>,
    ) -> Result<(Panel<S>, Solver<'a, S>)> {
        let solver = factor(problem, request.solvers, &self.0)?;
        let panel = refinement::polish(problem, self.0.clone(), &*solver)?;
        // The factors belong to the pair before polishing, so they are inexact too.
        let refined = Refined::new(problem, &panel, solver);
        // Unlike the norm, the polished pair's own terms are not inflated by a penalty.
        let own = refinement::term_sizes(problem, &panel.vectors, &panel.values)
            / dense::norm(panel.vectors.as_slice());
        let own = cluster::margin::<S::Real>(problem.size()) * &problem.rounding * own;
        check_simple(problem, &own.min(found[0].uncertainty.clone()), &refined)?;
        let refine = request.solvers.is_exact() || !problem.a.is_dense();
        Ok((panel, if refine { Box::new(refined) } else { refined.into_inner() }))
    }
}

fn factor<'a, S: Scalar>(
    problem: &'a Problem<'a, S>,
    solvers: &Solvers<S>,
    panel: &Panel<S>,
) -> Result<Solver<'a, S>> {
    if HAS_OPERATORS && !problem.a.is_dense() {
        return super::elimination::solver(problem, panel, None);
    }
    solvers.factor(problem, panel).ok_or_else(repeated)
}

/// A solution as large as 1/uncertainty shows a second eigenvalue within that distance.
fn check_simple<S: Scalar>(
    problem: &Problem<'_, S>,
    uncertainty: &S::Real,
    solver: &dyn Bordered<S>,
) -> Result<()> {
    let probe = dense::from_fn(problem.size(), 1, |i, _| {
        S::from_real(Real::from_f64(dense::scatter(4, i)))
    });
    let (x, _) = solver.solve(&problem.mass(&probe)).map_err(|_| repeated())?;
    let gain = dense::norm(problem.mass(&x).as_slice()) / dense::norm(probe.as_slice());
    if gain * uncertainty < One::one() { Ok(()) } else { Err(repeated()) }
}

fn repeated() -> Error {
    Error::invalid(
        "the supplied eigenvalue is repeated, so one vector does not fix its branch; choose it \
         with `nearest`",
    )
}
