//! Householder reflectors H = I − τ·v·vᴴ with real τ, so that H is its own inverse.

use nalgebra::DMatrix;
use num_traits::Zero;

use super::dense::{self, Columns};
use super::product::{self, Block, BlockMut, Sign};
use crate::scalar::{Scalar, is_midrange};

/// Reflectors that one pair of matrix products applies.
const BLOCK: usize = 32;

/// Overwrites x with v, whose first entry is 1, and returns (τ, β) with H·x = β·e₁.
pub(super) fn make<S: Scalar>(x: &mut [S]) -> (S::Real, S) {
    if x[1..].iter().all(Zero::is_zero) {
        return (S::Real::zero(), std::mem::replace(&mut x[0], S::one()));
    }
    let (mut length, mut e) = (dense::norm(x), 0);
    if !is_midrange(&length) {
        // Near underflow the length would lack the digits that keep H unitary.
        e = dense::top_exponent(x);
        dense::scale_pow2(x, -e);
        length = dense::norm(x);
    }
    let (phase, pivot) = (dense::phase(&x[0]), x[0].modulus() + &length);
    dense::scale(&mut x[1..], &phase.conjugate().over(&S::from_real(pivot.clone())));
    x[0] = S::one();
    (pivot / &length, -phase.times(&length).times_pow2(e))
}

/// y ← H·y.
#[inline]
pub(super) fn reflect<S: Scalar>(v: &[S], tau: &S::Real, y: &mut [S]) {
    let weight = -S::inner(v, y).times(tau);
    S::add_scaled(y, &weight, v);
}

/// The product H₀·H₁·… left by a reduction. Column j holds vⱼ from row j + 1 on, and zeros above.
pub(super) struct Reflectors<S: Scalar> {
    pub(super) vectors: DMatrix<S>,
    pub(super) taus: Vec<S::Real>,
}

impl<S: Scalar> Reflectors<S> {
    /// C ← H₀·H₁·…·C.
    pub(super) fn apply(&self, c: &mut DMatrix<S>) {
        let (n, columns) = c.shape();
        if n <= BLOCK / 2 {
            for (j, tau) in self.taus.iter().enumerate().rev() {
                (0..columns).for_each(|k| {
                    reflect(&self.vectors.col(j)[j + 1..], tau, &mut c.col_mut(k)[j + 1..])
                });
            }
            return;
        }
        for start in (0..self.taus.len()).step_by(BLOCK).rev() {
            let span = start..self.taus.len().min(start + BLOCK);
            let v = Block::of(&self.vectors).part(start + 1..n, span.clone());
            let factor = block_factor(product::multiply(v.adjoint(), v), &self.taus[span]);
            let components =
                product::multiply(v.adjoint(), Block::of(c).part(start + 1..n, 0..columns));
            let weights = product::mul(&factor, &components);
            product::accumulate(
                BlockMut::of(c).part(start + 1..n, 0..columns),
                Sign::Minus,
                &[(v, Block::of(&weights))],
            );
        }
    }
}

/// The triangle T with H₀·H₁·… = I − V·T·Vᴴ, from the Gram matrix VᴴV.
fn block_factor<S: Scalar>(gram: DMatrix<S>, taus: &[S::Real]) -> DMatrix<S> {
    let mut t = dense::zeros(taus.len(), taus.len());
    for (j, tau) in taus.iter().enumerate() {
        for l in 0..j {
            let (earlier, column) = t.col_pair(l, j);
            S::add_scaled(&mut column[..=l], &-gram[(l, j)].clone().times(tau), &earlier[..=l]);
        }
        t[(j, j)] = S::from_real(tau.clone());
    }
    t
}
