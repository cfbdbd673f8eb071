//! The slopes that make a cubic Hermite interpolant a spline, or keep it monotone.

use crate::gather::Gather;
use crate::scalar::Real;

/// Of the spline whose third derivative is continuous at the second and the last but one point. `widths` and
/// `secants` are those of the pieces.
pub(super) fn not_a_knot<R: Real>(widths: &[R], secants: &[R]) -> Vec<R> {
    let last = widths.len();
    if last == 1 {
        return vec![secants[0].clone(); 2];
    } else if last == 2 {
        let middle = (widths[1].clone() * &secants[0] + widths[0].clone() * &secants[1])
            / (widths[0].clone() + &widths[1]);
        let [first, second] = [0, 1].map(|k| secants[k].clone().mul_pow2(1) - &middle);
        return vec![first, middle, second];
    }
    // The entries below, on and above the diagonal, and the right side.
    let end = |outer: usize, inner: usize| {
        let (h, both) = (&widths[outer], widths[outer].clone() + &widths[inner]);
        let right = (both.clone().mul_pow2(1) + h) * &widths[inner] * &secants[outer]
            + h.clone() * h * &secants[inner];
        [both.clone(), widths[inner].clone(), both.clone(), right / both]
    };
    let inner = (1..last).map(|k| {
        let (before, after) = (widths[k - 1].clone(), widths[k].clone());
        let right =
            (after.clone() * &secants[k - 1] + before.clone() * &secants[k]) * R::from_int(3);
        [after.clone(), (after + &before).mul_pow2(1), before, right]
    });
    let mut rows: Vec<_> =
        [end(0, 1)].into_iter().chain(inner).chain([end(last - 1, last - 2)]).gather();
    for k in 1..=last {
        let [_, pivot, above, right] = rows[k - 1].clone();
        let factor = rows[k][0].clone() / pivot;
        rows[k][1] -= above * &factor;
        rows[k][3] -= right * factor;
    }
    let mut slopes = vec![R::zero(); last + 2];
    for (k, [_, pivot, above, right]) in rows.into_iter().enumerate().rev() {
        slopes[k] = (right - above * &slopes[k + 1]) / pivot;
    }
    slopes.pop();
    slopes
}

/// By weighted harmonic means, after Fritsch and Butland.
pub(super) fn monotone<R: Real>(widths: &[R], secants: &[R]) -> Vec<R> {
    let last = widths.len();
    if last == 1 {
        return vec![secants[0].clone(); 2];
    }
    let agree = |a: &R, b: &R| !a.is_zero() && !b.is_zero() && (*a > R::zero()) == (*b > R::zero());
    let end = |outer: usize, inner: usize| {
        let (h, own) = (&widths[outer], &secants[outer]);
        let slope = (own.clone() - &secants[inner]) * h / (h.clone() + &widths[inner]) + own;
        let steepest = own.clone() * R::from_int(3);
        match agree(&slope, own) {
            false => R::zero(),
            true if slope.abs() > steepest.abs() => steepest,
            true => slope,
        }
    };
    let inner = (1..last).map(|k| {
        if !agree(&secants[k - 1], &secants[k]) {
            return R::zero();
        }
        let both = widths[k - 1].clone() + &widths[k];
        let [before, after] = [k, k - 1].map(|j| both.clone() + &widths[j]);
        (before.clone() + &after) / (before / &secants[k - 1] + after / &secants[k])
    });
    [end(0, 1)].into_iter().chain(inner).chain([end(last - 1, last - 2)]).gather()
}
