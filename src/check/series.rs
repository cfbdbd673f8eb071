//! The check of a series: off its centre, the residual must fall with a power past its order.

use num_complex::Complex;

use super::count;
use super::stated::{self, At, Stated};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::problem::Selection;
use crate::problem::statement::Statement;
use crate::result::diagnostic::{Diagnostic, DiagnosticKind};
use crate::result::series::expansion::TaylorExpansion;
use crate::scalar::{Internal, Real, Scalar};
use crate::series::monomials::Monomials;
use crate::{Error, Result};

/// A residual counts as rounding up to half the digits, since a group's is that of its mean.
const ROUNDING: f64 = 0.6;
/// Each step is so much shorter that the truncation error falls by 2⁶.
const FALL_BITS: f64 = 6.0;
/// The lowest orders prevail while no vector has moved by 2⁻⁴ of its length.
const INSIDE_BITS: i32 = 4;
/// A residual that has fallen by 2¹⁰ less than the truncation error does shows a wrong coefficient.
const LAG_BITS: f64 = 10.0;

/// What the series of a result are in.
pub(crate) struct Terms<'t, R> {
    pub(crate) center: &'t [Complex<R>],
    pub(crate) shape: &'t Monomials,
    /// `None` if the result does not show all that was chosen.
    pub(crate) selection: Option<&'t Selection<R>>,
    /// False if the caller has asked for less than the working precision.
    pub(crate) is_exact: bool,
}

/// Fails unless the series solves the problem to its order.
pub(crate) fn series<T: Scalar, S: Scalar<Real = T::Real>>(
    series: &mut TaylorExpansion<S>,
    statement: &Statement<'_, T>,
    terms: &Terms<'_, T::Real>,
) -> Result<()> {
    stated::with(statement, series.hermitian, |at| check(series, at, terms))
}

fn check<R: Real, S: Scalar<Real = R>>(
    series: &mut TaylorExpansion<S>,
    at: At<'_, '_, R>,
    terms: &Terms<'_, R>,
) -> Result<()> {
    let centered = at(terms.center);
    series.diagnostics.extend(centered.iter().flat_map(Stated::doubts));
    if let Some(selection) = terms.selection.filter(|own| own.is_rule())
        && let Ok(stated @ Stated::Nonlinear(_)) = centered
    {
        let values: Vec<_> = series.branches.iter().map(|own| own.values[0].to_complex()).gather();
        let error = dense::largest(values.iter().map(Scalar::modulus)) * R::epsilon().sqrt();
        series.diagnostics.extend(count::by_winding(&stated, selection, &values, &[error])?);
    }
    if series.branches.iter().all(|own| own.vectors.is_none()) {
        return Ok(());
    } else if !terms.is_exact || !series.unreliable.is_empty() {
        let message = "the series was not checked against the problem, since it is not exact to the working precision";
        series.diagnostics.push(Diagnostic::skipped(message));
        return Ok(());
    }
    let (order, floor) = (terms.shape.order() as f64, ROUNDING * dense::log2(&R::epsilon()));
    let (mut step, fall) = (first_step(series, terms, floor), FALL_BITS / (order + 1.0));
    // The offset itself is rounded, unless the centre is zero.
    let least = dense::log2(&(dense::largest_entry(terms.center) * R::epsilon())) + FALL_BITS;
    // From the first step that has a residual: the size of T there, and what the residual should have fallen to.
    let (mut first, mut lag, mut lowest, mut rise) = (None, 0.0, f64::INFINITY, 0.0);
    for _ in 0..R::PRECISION {
        // Far out, a formula may have no value.
        if let Ok(Some([residual, size])) = residual(series, at, terms, step) {
            let (size, expected) = first.get_or_insert((size, residual));
            if residual <= floor + *size {
                break;
            }
            (lag, *expected) = (residual - *expected, *expected - FALL_BITS);
            lowest = lowest.min(residual);
            rise = residual - lowest;
        }
        step -= fall;
        if step < least {
            break;
        }
    }
    // No wrong coefficient makes the residual grow towards the centre, but a formula that cancels there does.
    if lag > LAG_BITS && rise > FALL_BITS {
        let message = "the series was not checked to its order, since a formula loses digits beside the centre";
        series.diagnostics.push(Diagnostic::skipped(message));
    } else if lag > LAG_BITS {
        return Err(Error::failed_check("the residual of the series does not vanish to its order"));
    }
    Ok(())
}

/// log₂ of the offset at which the last order is just above the `floor`.
fn first_step<R: Real, S: Scalar<Real = R>>(
    series: &TaylorExpansion<S>,
    terms: &Terms<'_, R>,
    floor: f64,
) -> f64 {
    let (order, mut sizes) = (terms.shape.order(), [R::zero(), R::zero()]);
    let last = terms.shape.of_degree(order);
    for branch in &series.branches {
        sizes[0] = sizes[0].clone().max(branch.values[0].abs1());
        sizes[1] = sizes[1].clone().max(dense::largest_entry(&branch.values[last.clone()]));
    }
    let [value, of_values] = sizes.each_ref().map(dense::log2);
    let kinks = series
        .diagnostics
        .iter()
        .filter(|own| own.kind == DiagnosticKind::Kink)
        .flat_map(|own| &own.ranges);
    let unit = dense::largest_entry(terms.center).max(R::one());
    let widest = dense::log2(&kinks.map(|own| own.half_width()).fold(unit, R::min)) - 2.0;
    let size = of_values - value;
    Some((floor + 2.0 * FALL_BITS - size) / order as f64)
        .filter(|own| own.is_finite())
        .map_or(widest, |own| own.min(widest))
}

/// log₂ of the residual of a random sum of the branches, and of the size of T. `None` outside the
/// part of the disc where the lowest orders prevail.
fn residual<R: Real, S: Scalar<Real = R>>(
    series: &TaylorExpansion<S>,
    at: At<'_, '_, R>,
    terms: &Terms<'_, R>,
    step: f64,
) -> Result<Option<[f64; 2]>> {
    let (mut point, mut offsets) = (Vec::new(), Vec::new());
    for (axis, center) in terms.center.iter().enumerate() {
        let moved = dense::exp2::<R>(step - 0.37 * (axis % 5) as f64) + &center.re;
        offsets.push(moved.clone() - &center.re);
        point.push(Complex::new(moved, center.im.clone()));
    }
    let mut powers = vec![R::one()];
    for k in 1..terms.shape.count() {
        let split = terms.shape.splits(k).find(|&(a, _)| (1..=offsets.len()).contains(&a));
        powers.push(split.map_or_else(R::zero, |(a, b)| offsets[a - 1].clone() * &powers[b]));
    }
    let stated = at(&point)?;
    let (space, term_sizes) = (stated.space(), stated.term_sizes());
    let (mut sums, mut size) = (space.zeros(term_sizes.len()), R::zero());
    for (j, branch) in series.branches.iter().enumerate() {
        let Some(vectors) = &branch.vectors else { continue };
        let mut value = S::zero();
        branch.values.iter().zip(&powers).for_each(|(own, power)| value.add_stretched(own, power));
        // A formula of λ vanishes at its root, though its rounding does not.
        let [weights, slopes] = stated.weights(&value.to_complex());
        size += stated::size(&weights, &term_sizes)
            + stated::size(&slopes, &term_sizes) * value.modulus();
        let mut change = vec![S::zero(); vectors.nrows()];
        (1..vectors.ncols())
            .for_each(|k| R::axpy(S::parts_mut(&mut change), &powers[k], S::parts(vectors.col(k))));
        let mut vector: Vec<_> = change.iter().map(S::to_complex).collect();
        let moved = space.inner(&vector, &vector).re;
        vector.iter_mut().zip(vectors.col(0)).for_each(|(sum, first)| *sum += first.to_complex());
        let square = space.inner(&vector, &vector).re;
        if moved.mul_pow2(2 * INSIDE_BITS) > square {
            return Ok(None);
        }
        let factor = R::from_f64(1.0 + dense::scatter(50, j) / 2.0) / square.sqrt();
        for (term, weight) in weights.into_iter().enumerate() {
            Complex::add_scaled(sums.col_mut(term), &weight.times(&factor), &vector);
        }
    }
    let mut residual = space.zeros(1);
    for term in 0..term_sizes.len() {
        let column = dense::from_fn(sums.nrows(), 1, |i, _| sums[(i, term)].clone());
        dense::add(residual.as_mut_slice(), space.image(term, &column).as_slice());
    }
    let residual = space.norms(&residual).swap_remove(0);
    Ok((residual.is_finite() && size.is_finite()).then(|| [&residual, &size].map(dense::log2)))
}
