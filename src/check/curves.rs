//! The check of a sweep over an interval.

use num_complex::Complex;

use super::count;
use super::measure::{Asked, MARGIN_BITS, MAX_POINTS, Meter};
use super::sample::Sample;
use super::stated::{self, At};
use crate::Result;
use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::problem::Selection;
use crate::problem::scales::Scales;
use crate::problem::statement::Statement;
use crate::result::branch::Curves;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::result::curves::piecewise::{Subinterval, Values};
use crate::result::diagnostic::Diagnostic;
use crate::scalar::{Internal, Real, Scalar};
use crate::series::chebyshev::Interval;

/// One point is checked for so many solves of the sweep, and four times as many where it is in doubt.
const SOLVES_PER_POINT: usize = 32;

/// Where in [−1, 1] a subinterval is checked: at no node, and no probe of the sweep's own.
const PLACES: [(i64, i64); 3] = [(-47, 113), (71, 103), (-101, 107)];
/// The tolerance does not hold within 2⁻¹² of the half range from a branch point.
const BRANCH_POINT_BITS: i32 = 12;

/// Raises the stated errors to what it measures, and adds its diagnostics. Gives the largest error that
/// it has measured where the tolerance holds, and the size of the eigenvalues.
pub(crate) fn curves<T: Scalar, S: Scalar<Real = T::Real>>(
    curves: &mut ChebyshevExpansion<S>,
    statement: &Statement<'_, T>,
    asked: &Asked<'_, T::Real>,
    scales: &Scales<T::Real>,
) -> Result<[T::Real; 2]> {
    stated::with(statement, curves.hermitian, |at| check(curves, at, asked, scales))
}

fn check<R: Real, S: Scalar<Real = R>>(
    curves: &mut ChebyshevExpansion<S>,
    at: At<'_, '_, R>,
    asked: &Asked<'_, R>,
    scales: &Scales<R>,
) -> Result<[R; 2]> {
    let (count, start) = (curves.positions.len(), curves.pieces[0].from.clone());

    let mut meter = Meter::new(asked, R::zero());
    continuity(curves, &mut meter)?;
    let first = at(&[start.to_complex()])?;
    curves.piecewise.diagnostics.extend(first.doubts());
    if let (Selection::All, stated::Stated::Pencil(problem)) = (asked.selection, &first)
        && count + curves.infinite < problem.size()
    {
        return Err(count::lacks(problem.size() - count - curves.infinite));
    }
    let wanted = if matches!(asked.selection, Selection::All | Selection::Within(..)) {
        0
    } else {
        asked.selection.count(usize::MAX)
    };
    if count < wanted && !matches!(asked.selection, Selection::Positions(_)) {
        return Err(count::lacks(wanted - count));
    }
    let is_large = first.is_large(count);
    // A large problem was counted where its branches were chosen, since that takes its factors.
    if !is_large
        && !matches!(asked.selection, Selection::All | Selection::Positions(_))
        && start == curves.interval.from
    {
        let sample = sample(curves, &start, false)?;
        raise_at(curves, &start, &sample, meter.measure(&first, &sample, true)?);
    }
    drop(first);
    if count == 0 {
        return Ok([R::zero(), R::zero()]);
    }
    for mu in points(curves, &meter, scales, MAX_POINTS[usize::from(is_large)]) {
        // A formula may be singular at one point that the branches pass smoothly.
        let (Ok(stated), false) = (at(&[mu.to_complex()]), curves.is_in_gap(0, &mu)) else {
            continue;
        };
        let sample = sample(curves, &mu, true)?;
        raise_at(curves, &mu, &sample, meter.measure(&stated, &sample, false)?);
    }
    if !scales.is_complete {
        meter.note(Diagnostic::unresolved_formulas());
    }
    curves.piecewise.diagnostics.append(&mut meter.diagnostics);
    Ok([meter.worst, meter.scale])
}

fn raise_at<R: Real, S: Scalar<Real = R>>(
    curves: &mut ChebyshevExpansion<S>,
    mu: &R,
    sample: &Sample<R>,
    measured: Vec<R>,
) {
    for (branch, error) in measured.into_iter().enumerate() {
        if error > sample.errors[branch] {
            let own = curves.piecewise.locate(branch, mu);
            raise(&mut curves.piecewise.branches[branch][own], error);
        }
    }
}

fn raise<S: Scalar>(subinterval: &mut Subinterval<S, S>, measured: S::Real) {
    subinterval.error = subinterval.error.clone().max(measured.mul_pow2(MARGIN_BITS));
}

/// A branch that changes its label, or has a wrong coefficient, jumps where two formulas join.
fn continuity<R: Real, S: Scalar<Real = R>>(
    curves: &mut ChebyshevExpansion<S>,
    meter: &mut Meter<'_, R>,
) -> Result<()> {
    let piecewise = &mut curves.piecewise;
    for branch in 0..piecewise.branches.len() {
        let end = piecewise.branches[branch].len() - 1;
        for k in 0..=end {
            let sides =
                [&piecewise.branches[branch][k], &piecewise.branches[branch][end.min(k + 1)]];
            let (mu, mut values) = (&sides[0].interval.to, [[S::zero()], [S::zero()]]);
            piecewise.values(sides[0], 0, std::slice::from_ref(mu), &mut values[0])?;
            meter.scale = meter.scale.clone().max(values[0][0].modulus());
            if *mu != sides[1].interval.from {
                continue;
            }
            piecewise.values(sides[1], 0, std::slice::from_ref(mu), &mut values[1])?;
            let jump = (values[0][0].clone() - &values[1][0]).modulus().mul_pow2(-1);
            let rounding = (values[0][0].abs1() * R::epsilon()).mul_pow2(2);
            if sides.iter().all(|own| {
                jump > rounding && jump > own.error && jump > piecewise.error(own, Some(mu))
            }) {
                meter.worst = meter.worst.clone().max(jump.clone());
                piecewise.branches[branch][k..=k + 1]
                    .iter_mut()
                    .for_each(|own| raise(own, jump.clone()));
            }
        }
    }
    Ok(())
}

/// Some in subintervals of every size, and more where the stated error is above the tolerance or the
/// nodes of a fixed degree may have missed a feature.
fn points<R: Real, S: Scalar<Real = R>>(
    curves: &ChebyshevExpansion<S>,
    meter: &Meter<'_, R>,
    scales: &Scales<R>,
    most: usize,
) -> Vec<R> {
    let place =
        |own: &Interval<R>, k: usize| own.point(&R::ratio(PLACES[k % 3].0, PLACES[k % 3].1));
    let (count, mut points) = ((curves.solves / SOLVES_PER_POINT).clamp(1, most), Vec::new());
    for k in 0..count {
        let subintervals = &curves.piecewise.branches[k % curves.positions.len()];
        points
            .push(place(&subintervals[(2 * k + 1) * subintervals.len() / (2 * count)].interval, k));
    }
    let Some(allowed) = meter.allowed() else {
        let unseen = scales.unseen(&curves.interval, curves.degree().max(1));
        points.extend(unseen.iter().step_by(unseen.len().div_ceil(most).max(1)).cloned());
        return points;
    };
    let (mut doubts, mut errors) = (Vec::new(), Vec::new());
    for subinterval in curves.piecewise.branches.iter().flatten() {
        if curves.piecewise.error(subinterval, None) <= allowed {
            continue;
        }
        let mut own: Vec<_> = (0..PLACES.len()).map(|k| place(&subinterval.interval, k)).gather();
        if let Values::Member(member) = subinterval.values {
            let waypoints = &curves.piecewise.families[member.family].waypoints;
            let gap = |k: usize| {
                let values = &waypoints[k].values;
                let others = (0..values.len()).filter(|&other| other != member.member);
                others
                    .map(|other| (values[other].clone() - &values[member.member]).abs1())
                    .reduce(R::min)
                    .map(|gap| -gap)
            };
            own.push(waypoints[dense::argmax((0..waypoints.len()).map(gap))].mu.clone());
        }
        for mu in own.into_iter().filter(|mu| subinterval.interval.contains(mu)) {
            errors.push(curves.piecewise.error(subinterval, Some(&mu)));
            doubts.push(mu);
        }
    }
    for k in ordering::ascending(&errors).into_iter().rev() {
        if errors[k] > allowed
            && points.len() < count + most.min(4 * count)
            && !points.contains(&doubts[k])
        {
            points.push(doubts[k].clone());
        }
    }
    points
}

fn sample<R: Real, S: Scalar<Real = R>>(
    curves: &ChebyshevExpansion<S>,
    mu: &R,
    with_vectors: bool,
) -> Result<Sample<R>> {
    let (mut excused, reach) =
        (Vec::new(), curves.interval.half_width().mul_pow2(-BRANCH_POINT_BITS));
    for point in curves.branch_points().iter().filter(|own| (own.mu() - mu).abs() <= reach) {
        excused.extend(point.branches());
    }
    let mut sample =
        Sample { values: Vec::new(), errors: Vec::new(), excused, vectors: Vec::new() };
    let complex =
        |own: nalgebra::DMatrix<S>| Vec::from(dense::converted::<S, Complex<R>>(own).data);
    for branch in 0..curves.positions.len() {
        sample.values.push(curves.piecewise.value(branch, mu)?.to_complex());
        sample.errors.push(curves.piecewise.error_at(branch, mu));
        let right =
            with_vectors.then(|| curves.vectors(branch, 0, std::slice::from_ref(mu), false).ok());
        let left = with_vectors.then(|| curves.left_vector(branch, mu).ok());
        sample.vectors.push([right, left].map(|own| own.flatten().map(complex)));
    }
    Ok(sample)
}
