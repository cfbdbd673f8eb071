//! Error estimates, from a second expansion of a slightly different problem.
//!
//! μ₀ and every entry of the input are changed by a few roundings. The second run thus shows both
//! what rounding the input does and what the solver's own rounding does.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::driver::{Job, Note, Settings};
use super::expansion::{BranchSeries, Errors, TaylorExpansion};
use crate::backend::Solvers;
use crate::kernel::dense::{self, Columns};
use crate::problem::{Problem, Selection};
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};

/// log₂ of the perturbation, in units of ε.
const PERTURBATION: i32 = 5;
/// log₂ of the factor on the difference of the runs: one random draw may be small by chance.
const SAFETY: i32 = 3;

pub(super) fn attach<S: Scalar>(
    job: &Job<'_, '_, S>,
    expansion: &mut TaylorExpansion<S>,
    notes: &[Note<S::Real>],
) -> Result<()> {
    estimate(job, expansion, notes, None)?;
    // In a graded matrix the eigensolver can err by more than the entries' rounding, and alike in
    // both runs. Its residuals show that, and a third run then carries noise of their size.
    let unexplained = |(branch, note): (&BranchSeries<S, S>, &Note<S::Real>)| {
        Some(note.misfit.clone()).filter(|misfit| {
            branch
                .errors
                .as_ref()
                .is_some_and(|errors| misfit.clone().mul_pow2(-1) > errors.values[0])
        })
    };
    match expansion.branches.iter().zip(notes).filter_map(unexplained).reduce(Real::max) {
        Some(misfit) => estimate(job, expansion, notes, Some(&misfit)),
        None => Ok(()),
    }
}

/// Noise that moves each eigenvalue by about `size`, and keeps a Hermitian problem so.
fn add_noise<S: Scalar>(problem: &mut Problem<'_, S>, size: &S::Real) {
    let (n, mass) = (problem.size(), problem.b.as_ref().map(|b| b.matrix(0)));
    let weights: Vec<_> = (0..n)
        .map(|i| mass.as_ref().map_or_else(One::one, |b| b[(i, i)].modulus().sqrt()))
        .collect();
    let draw = |i: usize, j: usize| S::Real::from_f64(dense::scatter(5, i.max(j) * n + i.min(j)));
    problem.a.add_constant(dense::from_fn(n, n, |i, j| {
        S::from_real(weights[i].clone() * &weights[j] * draw(i, j) * size)
    }));
}

fn estimate<S: Scalar>(
    job: &Job<'_, '_, S>,
    expansion: &mut TaylorExpansion<S>,
    notes: &[Note<S::Real>],
    noise: Option<&S::Real>,
) -> Result<()> {
    let amount = S::Real::epsilon().mul_pow2(PERTURBATION);
    let center = expansion.center.clone();
    let moved = center.clone() + center.clone().times(&amount.clone().mul_pow2(-1));
    let source = |_: &S, order| {
        // A truncated series exists at its own centre only.
        let mut problem = (job.source)(&moved, order).or_else(|_| (job.source)(&center, order))?;
        for (stream, coefficients) in [&mut problem.a].into_iter().chain(&mut problem.b).enumerate()
        {
            coefficients.perturb(&amount, problem.kind.hermitian, 1000 + stream);
        }
        noise.iter().for_each(|size| add_noise(&mut problem, size));
        problem.rounding = amount.clone().mul_pow2(-3);
        Ok(problem)
    };
    let first = source(&center, expansion.order)?;
    let mut settings = Settings { skip_defective: true, errors: false, ..job.settings.clone() };
    let by_position = first.a.is_dense() && settings.eigenpair.is_none();
    if by_position && !expansion.branches.is_empty() {
        settings.selection =
            Selection::Positions(expansion.branches.iter().map(|branch| branch.position).collect());
    }
    // In a narrower precision both runs would round E alike, and hide what that does.
    let solvers = Solvers::in_precision::<S::Real>(settings.refine);
    let twins = match (Job { settings: &settings, solvers, source: &source }).expand(first) {
        Ok((twins, _)) => twins.branches,
        // If a few roundings can do that, nothing is known of the coefficients.
        Err(
            Error::Overflow { .. }
            | Error::NoConvergence { .. }
            | Error::SingularMass { .. }
            | Error::IndefiniteMass { .. },
        ) => Vec::new(),
        Err(error) => return Err(error),
    };
    for (k, (branch, note)) in expansion.branches.iter_mut().zip(notes).enumerate() {
        let twin = if by_position {
            twins.iter().find(|twin| twin.position == branch.position)
        } else {
            twins.get(k)
        };
        branch.errors = Some(compare(branch, twin, note));
    }
    Ok(())
}

fn compare<S: Scalar>(
    branch: &BranchSeries<S, S>,
    twin: Option<&BranchSeries<S, S>>,
    note: &Note<S::Real>,
) -> Errors<S::Real> {
    let unknown = || vec![S::Real::from_f64(f64::INFINITY); branch.values.len()];
    let Some(twin) = twin else {
        return Errors { values: unknown(), vectors: branch.vectors.as_ref().map(|_| unknown()) };
    };
    let changes: Vec<_> =
        branch.values.iter().zip(&twin.values).map(|(a, b)| (a.clone() - b).modulus()).collect();
    let mut values = widen(&changes, branch.values.iter().map(S::modulus));
    dense::add(&mut values, &note.neglected);
    dense::add(&mut values, &note.repeatable);
    Errors {
        values,
        vectors: branch
            .vectors
            .as_ref()
            .zip(twin.vectors.as_ref())
            .map(|(own, twin)| compare_vectors(own, twin)),
    }
}

fn compare_vectors<S: Scalar>(own: &DMatrix<S>, twin: &DMatrix<S>) -> Vec<S::Real> {
    let alignment = -dense::phase(&S::inner(twin.col(0), own.col(0)));
    let mut difference = own.clone();
    S::add_scaled(difference.as_mut_slice(), &alignment, twin.as_slice());
    let changes: Vec<_> = (0..own.ncols()).map(|k| dense::norm(difference.col(k))).collect();
    widen(&changes, (0..own.ncols()).map(|k| dense::norm(own.col(k))))
}

/// Errors vary smoothly with the order, so the neighbours fill in a change that is small by chance.
fn widen<R: Real>(changes: &[R], sizes: impl Iterator<Item = R>) -> Vec<R> {
    let underflow = <R as One>::one().mul_pow2(-R::MAX_EXPONENT);
    let error = |(k, size): (usize, R)| {
        let (before, after) = (k.checked_sub(1).map(|k| &changes[k]), changes.get(k + 1));
        let between = match (before, after) {
            // An exact zero between nonzero neighbours is a symmetry, not luck.
            _ if size.is_zero() && changes[k].is_zero() => <R as Zero>::zero(),
            (Some(before), Some(after)) => (before.sqrt() * after.sqrt()).mul_pow2(-1),
            (Some(before), None) if k >= 3 => {
                let growth = (before.clone() / &changes[k - 2])
                    .min(changes[k - 2].clone() / &changes[k - 3]);
                Some(growth * before)
                    .filter(R::is_finite)
                    .map_or_else(R::zero, |next| next.mul_pow2(-2))
            }
            _ => R::zero(),
        };
        (changes[k].clone().max(between) + size * R::epsilon()).mul_pow2(SAFETY) + &underflow
    };
    sizes.enumerate().map(error).collect()
}
