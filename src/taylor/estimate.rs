//! Error estimates, from a second expansion of a slightly different problem.
//!
//! μ₀ and every entry of the input are changed by a few roundings. The second run thus shows both
//! what rounding the input does and what the solver's own rounding does.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::driver::{Audit, Audited, Job, Settings};
use crate::eigen::{self as backend, Solvers};
use crate::linalg::dense::{self, Columns};
use crate::problem::{Problem, Selection};
use crate::result::series::expansion::{BranchSeries, Errors, TaylorExpansion};
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};

/// log₂ of the perturbation, in units of ε.
pub(crate) const PERTURBATION: i32 = 5;
/// log₂ of the factor on the difference of the runs: one random draw may be small by chance.
const SAFETY: i32 = 3;
/// The second run's rounding is 2³ below its perturbation: with the margin, that still groups what
/// the perturbation has parted, and little more.
pub(crate) const ROUNDING_BITS: i32 = 3;
/// The last order's error is extrapolated and lowered by 2², since errors seldom grow so steadily.
const EXTRAPOLATION_BITS: i32 = 2;

/// The eigensolver's error, from a residual that is rounded itself, counts 2² times.
const MISFIT_BITS: i32 = 2;
/// It says little of later orders past 2⁸ times their estimates: the back end refines such a loss.
const UNREFINED_BITS: i32 = 8;

/// The expansion, with error estimates if they are asked for.
pub(super) fn run<'a, S: Scalar>(
    job: &Job<'_, 'a, S>,
    first: Problem<'a, S>,
) -> Result<Audited<S>> {
    let settings = Settings {
        selection: backend::counted(&first, &job.settings.selection)?,
        ..job.settings.clone()
    };
    let (job, rounding) = (
        &Job { settings: &settings, solvers: job.solvers, source: job.source },
        first.rounding.clone(),
    );
    let (mut expansion, audits) = job.expand(first)?;
    if job.settings.errors {
        attach(job, &mut expansion, &audits, rounding)?;
    }
    Ok((expansion, audits))
}

fn attach<S: Scalar>(
    job: &Job<'_, '_, S>,
    expansion: &mut TaylorExpansion<S>,
    audits: &[Audit<S::Real>],
    rounding: S::Real,
) -> Result<()> {
    let amount = rounding.mul_pow2(PERTURBATION);
    let center = expansion.center.clone();
    let moved = center.clone() + center.clone().times(&amount.clone().mul_pow2(-1));
    let source = |_: &S, order| {
        // A truncated series exists at its own centre only.
        let mut problem = (job.source)(&moved, order).or_else(|_| (job.source)(&center, order))?;
        for (stream, coefficients) in [&mut problem.a].into_iter().chain(&mut problem.b).enumerate()
        {
            coefficients.perturb(&amount, problem.kind.hermitian, 1000 + stream);
        }
        problem.rounding = amount.clone().mul_pow2(-ROUNDING_BITS);
        Ok(problem)
    };
    let first = source(&center, expansion.order)?;
    let mut settings = Settings { skip_defective: true, errors: false, ..job.settings.clone() };
    let by_position = backend::can_number_branches(&first) && settings.eigenpair.is_none();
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
            | Error::SingularPencil { .. }
            | Error::IndefiniteMass { .. },
        ) => Vec::new(),
        Err(error) => return Err(error),
    };
    for (k, (branch, audit)) in expansion.branches.iter_mut().zip(audits).enumerate() {
        let twin = if by_position {
            twins.iter().find(|twin| twin.position == branch.position)
        } else {
            twins.get(k)
        };
        branch.errors = Some(compare(branch, twin, audit));
    }
    Ok(())
}

pub(super) fn compare<S: Scalar>(
    branch: &BranchSeries<S, S>,
    twin: Option<&BranchSeries<S, S>>,
    audit: &Audit<S::Real>,
) -> Errors<S::Real> {
    let unknown = || vec![S::Real::from_f64(f64::INFINITY); branch.values.len()];
    let Some(twin) = twin else {
        return Errors { values: unknown(), vectors: branch.vectors.as_ref().map(|_| unknown()) };
    };
    let changes: Vec<_> =
        branch.values.iter().zip(&twin.values).map(|(a, b)| (a.clone() - b).modulus()).collect();
    let mut values = widen(&changes, branch.values.iter().map(S::modulus));
    // In a mildly graded matrix the eigensolver can err by more than the entries' rounding, and alike
    // in both runs. Its residual shows by how much.
    let misfit = audit.misfit.clone().mul_pow2(MISFIT_BITS);
    let factor =
        (misfit.clone() / &values[0]).min(S::Real::one().mul_pow2(UNREFINED_BITS)).max(One::one());
    dense::scale(&mut values, &factor);
    values[0] = values[0].clone().max(misfit);
    dense::add(&mut values, &audit.neglected);
    dense::add(&mut values, &audit.repeatable);
    Errors {
        values,
        vectors: branch.vectors.as_ref().zip(twin.vectors.as_ref()).map(|(own, twin)| {
            compare_vectors(own, twin).into_iter().map(|error| error * &factor).collect()
        }),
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
pub(crate) fn widen<R: Real>(changes: &[R], sizes: impl Iterator<Item = R>) -> Vec<R> {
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
                    .map_or_else(R::zero, |next| next.mul_pow2(-EXTRAPOLATION_BITS))
            }
            _ => R::zero(),
        };
        (changes[k].clone().max(between) + size * R::epsilon()).mul_pow2(SAFETY) + &underflow
    };
    sizes.enumerate().map(error).collect()
}
