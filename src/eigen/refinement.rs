//! Iterative refinement: working precision from an approximate bordered solver.

use nalgebra::DMatrix;
use num_traits::Zero;

use crate::family::Coefficients;
use crate::linalg::bordered::{Bordered, Panel};
use crate::linalg::{cholesky, dense, lu, product};
use crate::problem::{Problem, blocks};
use crate::scalar::fast::Sign;
use crate::scalar::{Real, Scalar, brief};
use crate::{Error, Result};

/// A residual up to 2⁸ roundings of its terms is accepted; those are known from one random probe.
const RESIDUAL_BITS: i32 = 8;
/// A residual within 2¹ roundings of its terms is no more than rounding the entries would cause.
const EXACT_BITS: i32 = 1;
/// No further step is made if its correction would be 2⁴ below rounding.
const SETTLED_BITS: i32 = 4;
/// Steps in which the residual may still grow, as it does while a poor start turns.
const GRACE_STEPS: usize = 4;

type Pair<S> = (DMatrix<S>, DMatrix<S>);

/// An approximate solver, corrected against the exact problem.
pub(crate) struct Refined<'a, S: Scalar> {
    problem: &'a Problem<'a, S>,
    solver: Box<dyn Bordered<S> + 'a>,
    /// B₀·V.
    border: DMatrix<S>,
    values: DMatrix<S>,
    /// Whether a first solution is kept if its residual is already rounding.
    is_sparing: bool,
}

impl<'a, S: Scalar> Refined<'a, S> {
    pub(crate) fn new(
        problem: &'a Problem<'a, S>,
        panel: &Panel<S>,
        solver: Box<dyn Bordered<S> + 'a>,
    ) -> Self {
        Self {
            problem,
            solver,
            border: problem.mass(&panel.vectors).into_owned(),
            values: panel.values.clone(),
            is_sparing: false,
        }
    }

    /// For a solver that is slow, and mostly as exact as the entries.
    pub(crate) fn sparing(self) -> Self {
        Self { is_sparing: true, ..self }
    }

    pub(crate) fn into_inner(self) -> Box<dyn Bordered<S> + 'a> {
        self.solver
    }

    fn residual(&self, y: &DMatrix<S>, (x, gamma): &Pair<S>) -> DMatrix<S> {
        let mut residual = self.problem.residual(x, &self.values);
        dense::add(residual.as_mut_slice(), y.as_slice());
        blocks::accumulate(&mut residual, Sign::Minus, &[(&self.border, gamma)]);
        residual
    }
}

/// One correction makes a solver that is stable in norm stable entry by entry (Skeel).
pub(super) struct CorrectedOnce<'a, S: Scalar>(pub(super) Refined<'a, S>);

impl<S: Scalar> Bordered<S> for CorrectedOnce<'_, S> {
    fn solve(&self, y: &DMatrix<S>) -> Result<Pair<S>> {
        let mut solution = self.0.solver.solve(y)?;
        let (x, gamma) = self.0.solver.solve(&self.0.residual(y, &solution))?;
        dense::add(solution.0.as_mut_slice(), x.as_slice());
        dense::add(solution.1.as_mut_slice(), gamma.as_slice());
        Ok(solution)
    }
}

impl<S: Scalar> Bordered<S> for Refined<'_, S> {
    fn solve(&self, y: &DMatrix<S>) -> Result<Pair<S>> {
        let residual = |solution: &Pair<S>| self.residual(y, solution);
        if !dense::all_finite(y.as_slice()) {
            // The caller reports the overflow, with its order.
            return Ok((y.clone(), self.values.clone()));
        }
        let what = "iterative refinement (the eigenvalue may be too close to another for the \
                    precision of E)";
        let constant = dense::norm(y.as_slice());
        let terms = |(x, _): &Pair<S>| term_sizes(self.problem, x, &self.values) + &constant;
        let first = self.solver.solve(y)?;
        let rounding = |first| terms(first) * S::Real::epsilon().mul_pow2(EXACT_BITS);
        if self.is_sparing && dense::norm(residual(&first).as_slice()) <= rounding(&first) {
            return Ok(first);
        }
        iterate(first, &residual, &terms, &*self.solver, what)
    }
}

/// Newton's method for a panel of one group, with a fixed solver.
pub(crate) fn polish<S: Scalar>(
    problem: &Problem<'_, S>,
    panel: Panel<S>,
    solver: &dyn Bordered<S>,
) -> Result<Panel<S>> {
    let what = "polishing the eigenpair (it must be simple and close to exact)";
    let residual = |(vectors, values): &Pair<S>| problem.residual(vectors, values);
    let floor = scale(problem, &panel) * dense::norm(panel.vectors.as_slice()) * S::Real::epsilon();
    let terms = |(vectors, values): &Pair<S>| term_sizes(problem, vectors, values) + &floor;
    let (vectors, _) = iterate((panel.vectors, panel.values), &residual, &terms, solver, what)?;
    rayleigh_ritz(problem, vectors)
}

/// The panel of one group that spans `vectors`. Orthonormal ones are kept as they are, phase included,
/// since a solver may have them in its border.
pub(crate) fn rayleigh_ritz<S: Scalar>(
    problem: &Problem<'_, S>,
    mut vectors: DMatrix<S>,
) -> Result<Panel<S>> {
    let mu = || brief(&problem.center);
    dense::orthonormalize(&mut vectors);
    let mut duals = None;
    if problem.b.is_some() {
        let image = problem.mass(&vectors).into_owned();
        if problem.kind.hermitian {
            let factor = cholesky::inverse_factor(&product::adjoint_mul(&vectors, &image))
                .ok_or_else(|| Error::IndefiniteMass { mu: mu() })?;
            vectors = product::mul(&vectors, &dense::adjoint(&factor));
        } else {
            let inverse = lu::invert(&product::adjoint_mul(&image, &image))
                .ok_or_else(|| Error::SingularMass { mu: mu() })?;
            duals = Some(product::mul(&image, &inverse));
        }
    }
    let mut values =
        product::adjoint_mul(duals.as_ref().unwrap_or(&vectors), &problem.a.apply(0, &vectors));
    if problem.kind.hermitian {
        blocks::make_hermitian(&mut values);
    }
    Ok(Panel { vectors, duals, values })
}

/// About ‖A₀‖ + |λ|·‖B₀‖.
pub(crate) fn scale<S: Scalar>(problem: &Problem<'_, S>, panel: &Panel<S>) -> S::Real {
    let ones = dense::from_fn(problem.size(), 1, |_, _| S::one());
    let size = |matrix: &Coefficients<'_, S>| {
        dense::largest(matrix.magnitudes(&ones, 0)[0].iter().cloned())
    };
    let value = dense::largest(panel.values.iter().map(S::abs1));
    size(&problem.a) + problem.b.as_ref().map_or(value.clone(), |b| size(b) * value)
}

/// About ‖|A₀|·|X| + |λ|·|B₀|·|X|‖. Unlike ‖A₀‖·‖X‖, one huge entry does not inflate it.
pub(super) fn term_sizes<S: Scalar>(
    problem: &Problem<'_, S>,
    x: &DMatrix<S>,
    values: &DMatrix<S>,
) -> S::Real {
    let size = |matrix: &Coefficients<'_, S>| dense::norm(matrix.magnitudes(x, 0)[0].as_slice());
    let of_mass = problem.b.as_ref().map_or_else(|| dense::norm(x.as_slice()), size);
    size(&problem.a) + of_mass * dense::largest(values.iter().map(S::abs1))
}

/// Adds corrections until they no longer help, and then insists on a residual at the rounding level
/// of its `terms`.
fn iterate<S: Scalar>(
    mut current: Pair<S>,
    residual: &dyn Fn(&Pair<S>) -> DMatrix<S>,
    terms: &dyn Fn(&Pair<S>) -> S::Real,
    solver: &dyn Bordered<S>,
    what: &str,
) -> Result<Pair<S>> {
    let (epsilon, cap) = (S::Real::epsilon(), 2 * S::Real::PRECISION as usize);
    let (mut previous, mut last_change, mut settled): (Option<S::Real>, _, _) =
        (None, dense::norm(current.0.as_slice()), false);
    for step in 0..cap {
        let rest = residual(&current);
        let size = dense::norm(rest.as_slice());
        let stalled =
            previous.as_ref().is_some_and(|previous| size.clone().mul_pow2(1) >= *previous);
        if size.is_zero()
            || (settled || stalled)
                && size <= terms(&current) * epsilon.clone().mul_pow2(RESIDUAL_BITS)
        {
            return Ok(current);
        }
        if !size.is_finite()
            || (step > GRACE_STEPS && previous.is_some_and(|previous| size >= previous))
        {
            return Err(Error::no_convergence(what, step));
        }
        let (x, gamma) = solver.solve(&rest)?;
        dense::add(current.0.as_mut_slice(), x.as_slice());
        dense::add(current.1.as_mut_slice(), gamma.as_slice());
        // At the present rate, the next correction would be far below rounding.
        let change = dense::norm(x.as_slice());
        settled = (change.clone() / &last_change * &change).mul_pow2(SETTLED_BITS)
            <= dense::norm(current.0.as_slice()) * &epsilon;
        last_change = change;
        previous = Some(size);
    }
    Err(Error::no_convergence(what, cap))
}
