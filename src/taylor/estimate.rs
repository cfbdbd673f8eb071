//! Error estimates, from further expansions of a slightly different problem.
//!
//! μ₀ and every entry of the input are changed by a few roundings. The second run thus shows both
//! what rounding the input does and what the solver's own rounding does.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::driver::{Audit, Driver, Found, WholeGroup};
use super::local::{Groups, Settings};
use crate::Result;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::result::series::expansion::{BranchSeries, Errors};
use crate::scalar::{Real, Scalar};
use crate::series::decay;

/// log₂ of the factor on the difference of the runs: one random draw may be small by chance.
const SAFETY: i32 = 3;
/// log₂ of a further factor for a single run, and once more for its orders at either end.
const LONE_BITS: i32 = 1;
/// The last order's error is extrapolated and lowered by 2², since errors seldom grow so steadily.
const EXTRAPOLATION_BITS: i32 = 2;

/// The eigensolver's error, from a residual that is rounded itself, counts 2² times.
const RESIDUAL_BITS: i32 = 2;
/// It says little of later orders past 2⁸ times their estimates: the back end refines such a loss.
const UNREFINED_BITS: i32 = 8;

/// The expansion, with error estimates if they are asked for.
pub(super) fn run<S: Scalar>(driver: &Driver<'_, S>) -> Result<Found<S>> {
    let (mut found, settings) = (driver.run()?, driver.settings);
    // They also show whether a group that is kept whole ever parts.
    if !settings.errors && (settings.groups != Groups::Whole || found.whole.is_empty()) {
        return Ok(found);
    }
    let groups =
        if settings.splits() { Groups::Split { skip_defective: true } } else { settings.groups };
    let settings = &Settings { groups, errors: false, ..settings.clone() };
    // One difference may be small by chance, and a term in several parameters has no neighbours to fill it in.
    let has_neighbours = settings.splits();
    let mut runs = Vec::new();
    for run in 0..if has_neighbours { 1 } else { 2 } {
        // If a few roundings can make a run fail, nothing is known of the coefficients.
        let local = driver.local.perturbed(settings, run);
        runs.push(
            local.and_then(|local| Driver { local: &*local, settings, ..*driver }.run()).ok(),
        );
    }
    let Found { series, audits, whole, chosen, .. } = &mut found;
    let rank = |positions: &[usize]| chosen.iter().position(|own| positions.contains(own));
    for (branch, audit) in series.branches.iter_mut().zip(&*audits) {
        let rank = rank(&[branch.position]);
        let others = runs.iter().map(|run| {
            let position = run.as_ref()?.chosen.get(rank?)?;
            run.as_ref()?.series.branches.iter().find(|other| other.position == *position)
        });
        branch.errors = Some(compare(branch, others.gather(), audit, has_neighbours));
    }
    for group in whole {
        let (rank, size) = (rank(&group.positions), group.positions.len());
        let others = runs.iter().map(|run| {
            let position = run.as_ref()?.chosen.get(rank?)?;
            run.as_ref()?
                .whole
                .iter()
                .find(|other| other.positions.contains(position) && other.positions.len() == size)
        });
        compare_groups(group, others.gather(), driver.settings);
    }
    Ok(found)
}

fn compare<S: Scalar>(
    branch: &BranchSeries<S, S>,
    others: Option<Vec<&BranchSeries<S, S>>>,
    audit: &Audit<S::Real>,
    has_neighbours: bool,
) -> Errors<S::Real> {
    let unknown = || vec![S::Real::from_f64(f64::INFINITY); branch.values.len()];
    let Some(others) = others else {
        return Errors { values: unknown(), vectors: branch.vectors.as_ref().map(|_| unknown()) };
    };
    let (mut changes, mut sizes) = (Vec::new(), Vec::new());
    for (k, own) in branch.values.iter().enumerate() {
        changes.push(dense::largest(
            others.iter().map(|other| (own.clone() - &other.values[k]).modulus()),
        ));
        sizes.push(own.modulus());
    }
    let mut values = widen(&changes, &sizes, has_neighbours);
    // In a mildly graded matrix the eigensolver can err by more than the entries' rounding, and alike
    // in both runs. Its residual shows by how much.
    let residual = audit.residual.clone().mul_pow2(RESIDUAL_BITS);
    let factor = (residual.clone() / &values[0])
        .min(S::Real::one().mul_pow2(UNREFINED_BITS))
        .max(One::one());
    dense::scale(&mut values, &factor);
    values[0] = values[0].clone().max(residual);
    dense::add(&mut values, &audit.neglected);
    dense::add(&mut values, &audit.repeatable);
    Errors {
        values,
        vectors: branch.vectors.as_ref().zip(others[0].vectors.as_ref()).map(|(own, other)| {
            compare_vectors(own, other, has_neighbours)
                .into_iter()
                .map(|error| error * &factor)
                .gather()
        }),
    }
}

fn compare_vectors<S: Scalar>(
    own: &DMatrix<S>,
    other: &DMatrix<S>,
    has_neighbours: bool,
) -> Vec<S::Real> {
    let alignment = -dense::phase(&S::inner(other.col(0), own.col(0)));
    let mut difference = own.clone();
    S::add_scaled(difference.as_mut_slice(), &alignment, other.as_slice());
    widen(&decay::sizes(&difference, 0), &decay::sizes(own, 0), has_neighbours)
}

/// Another run has another basis, so only the mean eigenvalue and the size of the rest are compared. A group
/// whose rest is all noise never parts.
fn compare_groups<R: Real>(
    group: &mut WholeGroup<R>,
    others: Option<Vec<&WholeGroup<R>>>,
    settings: &Settings<R>,
) {
    let invariants = |own: &WholeGroup<R>| {
        let (mean, rest) = dense::take_mean(&own.matrix);
        (mean, decay::sizes(&rest, 0))
    };
    let (mean, spread) = invariants(group);
    let mut changes =
        vec![R::from_f64(if others.is_some() { 0.0 } else { f64::INFINITY }); mean.len()];
    for (their_mean, their_spread) in others.into_iter().flatten().map(invariants) {
        for (k, change) in changes.iter_mut().enumerate() {
            let own = (mean[k].clone() - &their_mean[k]).modulus()
                + (spread[k].clone() - &their_spread[k]).abs();
            *change = own.max(change.clone());
        }
    }
    let sizes: Vec<_> =
        mean.iter().zip(&spread).map(|(mean, spread)| mean.modulus() + spread).gather();
    let errors = widen(&changes, &sizes, false);
    if settings.groups == Groups::Whole
        && errors.iter().zip(&spread).all(|(error, spread)| error.is_finite() && spread <= error)
    {
        let size = group.positions.len();
        let entry = |i: usize, k: usize| {
            if i.is_multiple_of(size + 1) { mean[k].clone() } else { Zero::zero() }
        };
        group.matrix = dense::from_fn(size * size, mean.len(), entry);
    }
    group.errors = settings.errors.then_some(errors);
}

/// Errors vary smoothly with the order, so the neighbours fill in a change that is small by chance.
pub(super) fn widen<R: Real>(changes: &[R], sizes: &[R], has_neighbours: bool) -> Vec<R> {
    let underflow = <R as One>::one().mul_pow2(-R::MAX_EXPONENT);
    let safety = SAFETY + if has_neighbours { LONE_BITS } else { 0 };
    let error = |(k, size): (usize, R)| {
        let (before, after) = (k.checked_sub(1).map(|k| &changes[k]), changes.get(k + 1));
        let between = match (before, after) {
            _ if !has_neighbours => R::zero(),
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
            // With nothing to fill it in, the one draw gets a wider margin.
            _ => changes[k].clone().mul_pow2(LONE_BITS),
        };
        (changes[k].clone().max(between) + size * R::epsilon()).mul_pow2(safety) + &underflow
    };
    sizes.iter().cloned().enumerate().map(error).gather()
}
