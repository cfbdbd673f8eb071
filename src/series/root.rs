//! The zero of a function between two points.

use num_traits::One;

use crate::scalar::Real;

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
