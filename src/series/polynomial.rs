//! Polynomials as slices of ascending coefficients.

use crate::linalg::dense;
use crate::scalar::fast::{held, vectorized};
use crate::scalar::{Real, Scalar};

/// Samples that are evaluated together, so that their recurrences overlap and stay in cache.
pub(super) const BATCH: usize = 128;

pub(crate) fn value<S: Scalar>(coefficients: &[S], t: &S) -> S {
    coefficients.iter().rev().fold(S::zero(), |sum, coefficient| sum * t + coefficient)
}

/// Horner's rule in μ − `center` at each real μ.
pub(crate) fn values<S: Scalar>(coefficients: &[S], center: &S, mus: &[S::Real], out: &mut [S]) {
    let Some((last, rest)) = coefficients.split_last() else { return out.fill(S::zero()) };
    if !dense::is_real(std::slice::from_ref(center)) {
        let at = |mu: &S::Real| value(coefficients, &(S::from_real(mu.clone()) - center));
        return out.iter_mut().zip(mus).for_each(|(out, mu)| *out = at(mu));
    }
    let center = center.real();
    let mut offsets = mus[..mus.len().min(BATCH)].to_vec();
    vectorized(
        mus.len(),
        #[inline(always)]
        || {
            let (center, last) = (&*held(&center), &*held(last));
            for (out, mus) in out.chunks_mut(BATCH).zip(mus.chunks(BATCH)) {
                for ((out, t), mu) in out.iter_mut().zip(&mut offsets).zip(mus) {
                    t.clone_from(mu);
                    *t -= center;
                    out.clone_from(last);
                }
                for coefficient in rest.iter().rev() {
                    horner_step(out, &offsets, &held(coefficient));
                }
            }
        },
    );
}

#[inline(always)]
fn horner_step<S: Scalar>(sums: &mut [S], offsets: &[S::Real], coefficient: &S) {
    for (sum, t) in sums.iter_mut().zip(offsets) {
        sum.stretch(t);
        *sum += coefficient;
    }
}

/// k·(k − 1)·…, with `length` factors.
pub(crate) fn falling_factorial<R: Real>(k: usize, length: usize) -> R {
    (0..length).fold(R::one(), |product, j| product * dense::count::<R>(k - j))
}

/// The derivative of the given order.
pub(crate) fn derivative<S: Scalar>(coefficients: &[S], order: usize) -> Vec<S> {
    coefficients
        .iter()
        .enumerate()
        .skip(order)
        .map(|(k, c)| c.clone().times(&falling_factorial(k, order)))
        .collect()
}
