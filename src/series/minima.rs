//! Where a Chebyshev series comes closest to zero: the crossings of two branches, true or avoided.

use num_traits::{One, Zero};

use super::chebyshev;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::scalar::{Real, Scalar};

/// The local minima of |f| in [−1, 1] at which f may vanish, as (x, |f(x)|), ascending.
///
/// Subintervals on which |f| stays below `floor` are passed over. `grid` must ascend from −1 to 1 and
/// resolve f.
pub(crate) fn near_zeros<S: Scalar>(
    f: &[S],
    grid: &[S::Real],
    floor: &S::Real,
) -> Vec<(S::Real, S::Real)> {
    let mut f = f.to_vec();
    let e = dense::top_exponent(&f);
    dense::scale_pow2(&mut f, -e);
    let floor = floor.clone().mul_pow2(-e);
    let slope = chebyshev::derivative(&f);
    // Half the derivative of |f|².
    let descent =
        |x: &S::Real| (chebyshev::value(&f, x).conjugate() * chebyshev::value(&slope, x)).real();
    let mut values = vec![S::zero(); grid.len()];
    chebyshev::values(&f, &chebyshev::Interval::unit(), grid, &mut values);
    let sizes: Vec<_> = values.iter().map(S::modulus).gather();

    let mut found = Vec::new();
    for k in 0..grid.len() {
        let (before, after) = (k.saturating_sub(1), (k + 1).min(grid.len() - 1));
        let swing = |other: usize| (values[other].clone() - &values[k]).modulus();
        let lowest = (k == 0 || sizes[k] < sizes[before]) && sizes[k] <= sizes[after];
        if !lowest
            || sizes[k] > swing(before).max(swing(after)).mul_pow2(1)
            || sizes[before].clone().max(sizes[after].clone()) <= floor
        {
            continue;
        }
        // A finer look finds both of two crossings that lie close together.
        let step = (grid[after].clone() - &grid[before]).mul_pow2(-4);
        let points: Vec<_> = (0..16)
            .map(|j| step.clone() * dense::count::<S::Real>(j) + &grid[before])
            .chain([grid[after].clone()])
            .gather();
        let slopes: Vec<_> = points.iter().map(descent).gather();
        let falls = |j: usize| slopes[j] < S::Real::zero();
        found.extend((k == 0 && !falls(0)).then(|| points[0].clone()));
        for j in (0..16).filter(|&j| falls(j) && !falls(j + 1)) {
            found.push(sign_change(
                &descent,
                [j, j + 1].map(|j| (points[j].clone(), slopes[j].clone())),
            ));
        }
        found.extend((k == after && falls(16)).then(|| points[16].clone()));
    }
    found.into_iter().map(|x| (x.clone(), chebyshev::value(&f, &x).modulus().mul_pow2(e))).gather()
}

/// The zero of `g` between a point where it is negative and a later one where it is not.
/// Secant steps alternate with bisection, which bounds the work at a multiple zero.
pub(crate) fn sign_change<R: Real>(g: &dyn Fn(&R) -> R, [mut low, mut high]: [(R, R); 2]) -> R {
    let (mut older, mut newer) = (low.clone(), high.clone());
    let mut checkpoint = high.0.clone() - &low.0;
    for step in 1..4 * R::PRECISION {
        let width = high.0.clone() - &low.0;
        let secant = newer.0.clone()
            - (newer.0.clone() - &older.0) * &newer.1 / (newer.1.clone() - &older.1);
        if newer.1.is_zero()
            || width <= R::epsilon()
            || (secant.clone() - &newer.0).abs() <= R::epsilon().mul_pow2(-2)
        {
            break;
        }
        let stalled = step % 4 == 0
            && std::mem::replace(&mut checkpoint, width.clone()) < width.clone().mul_pow2(1);
        let x = if !stalled && low.0 < secant && secant < high.0 {
            secant
        } else {
            width.mul_pow2(-1) + &low.0
        };
        older = std::mem::replace(&mut newer, (x.clone(), g(&x)));
        *(if newer.1 < R::zero() { &mut low } else { &mut high }) = newer.clone();
    }
    newer.0.min(<R as One>::one())
}
