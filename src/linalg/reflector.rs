//! Householder reflectors H = I − τ·v·vᴴ with real τ, so that H is its own inverse.

use nalgebra::DMatrix;
use num_traits::Zero;

use super::dense::{self, Columns};
use super::product;
use crate::scalar::fast::{Block, BlockMut, Sign};
use crate::scalar::{Real, Scalar, is_midrange};

/// Reflectors that one pair of matrix products applies.
const BLOCK: usize = 16;
/// Up to this many rows, forming a block's factor costs more than it saves.
const UNBLOCKED: usize = 16;
/// Up to this length a reflector is applied faster in scalar loops than by products.
const SHORT: usize = 12;

/// Overwrites x with v, whose first entry is 1, and returns (τ, β) with H·x = β·e₁.
#[inline(always)]
pub(super) fn make<S: Scalar>(x: &mut [S]) -> (S::Real, S) {
    let squares = S::Real::dot(S::parts(x), S::parts(x));
    if x[1..].iter().all(Zero::is_zero) {
        (S::Real::zero(), std::mem::replace(&mut x[0], S::one()))
    } else if is_midrange(&squares) {
        with_length(x, squares.sqrt())
    } else {
        rescaled(x)
    }
}

/// Near underflow the length would lack the digits that keep H unitary.
#[cold]
fn rescaled<S: Scalar>(x: &mut [S]) -> (S::Real, S) {
    let e = dense::top_exponent(x);
    dense::scale_pow2(x, -e);
    let (tau, beta) = with_length(x, dense::norm(x));
    (tau, beta.times_pow2(e))
}

#[inline(always)]
fn with_length<S: Scalar>(x: &mut [S], length: S::Real) -> (S::Real, S) {
    let (phase, pivot) = (dense::phase(&x[0]), x[0].modulus() + &length);
    let factor = phase.conjugate().over(&S::from_real(pivot.clone()));
    x[1..].iter_mut().for_each(|x| *x *= &factor);
    x[0] = S::one();
    (pivot / &length, -phase.times(&length))
}

/// y ← H·y.
#[inline]
pub(super) fn reflect<S: Scalar>(v: &[S], tau: &S::Real, y: &mut [S]) {
    let weight = -S::inner(v, y).times(tau);
    S::add_scaled(y, &weight, v);
}

/// C ← H·C. `work` is any vector that can be spared.
pub(super) fn reflect_left<S: Scalar>(
    v: &[S],
    tau: &S::Real,
    c: BlockMut<'_, S>,
    work: &mut Vec<S>,
) {
    let (rows, columns) = c.shape();
    if S::SIMD.is_none() || rows <= SHORT {
        return c.columns().for_each(|column| reflect(v, tau, column));
    }
    let v = Block::new(v, rows, 1);
    work.clear();
    work.resize(columns, S::zero());
    S::block_product(BlockMut::new(work, columns, 1), Sign::Plus, &[(c.as_block().adjoint(), v)]);
    work.iter_mut().for_each(|x| *x = x.conjugate().times(tau));
    S::block_product(c, Sign::Minus, &[(v, Block::new(work, 1, columns))]);
}

/// C ← C·H. `work` is any vector that can be spared.
pub(super) fn reflect_right<S: Scalar>(
    v: &[S],
    tau: &S::Real,
    c: BlockMut<'_, S>,
    work: &mut Vec<S>,
) {
    let (rows, columns) = c.shape();
    work.clear();
    work.resize(rows, S::zero());
    work.extend(v.iter().map(|x| x.conjugate().times(tau)));
    let (image, weights) = work.split_at_mut(rows);
    let term = (c.as_block(), Block::new(v, columns, 1));
    S::block_product(BlockMut::new(image, rows, 1), Sign::Plus, &[term]);
    let term = (Block::new(image, rows, 1), Block::new(weights, 1, columns));
    S::block_product(c, Sign::Minus, &[term]);
}

/// The product H₀·H₁·… left by a reduction. Column j holds vⱼ from row j + 1 on, and zeros above.
pub(super) struct Reflectors<S: Scalar> {
    pub(super) vectors: DMatrix<S>,
    pub(super) taus: Vec<S::Real>,
}

impl<S: Scalar> Reflectors<S> {
    /// C ← H₀·H₁·…·C.
    pub(super) fn apply(&self, c: &mut DMatrix<S>) {
        self.apply_from(c, |_| 0);
    }

    /// The product itself.
    pub(super) fn product(&self) -> DMatrix<S> {
        let mut q = dense::identity(self.vectors.nrows());
        self.apply_from(&mut q, |j| j + 1);
        q
    }

    /// Reflector j changes no column of C before `first_column(j)`.
    fn apply_from(&self, c: &mut DMatrix<S>, first_column: fn(usize) -> usize) {
        let ((n, columns), mut end, mut work) = (c.shape(), self.taus.len(), Vec::new());
        while end > 0 {
            let start = if n <= UNBLOCKED { end - 1 } else { (end - 1) / BLOCK * BLOCK };
            let target = BlockMut::of(c).part(start + 1..n, first_column(start)..columns);
            if start + 1 < end {
                let v = Block::of(&self.vectors).part(start + 1..n, start..end);
                let factor =
                    block_factor(product::multiply(v.adjoint(), v), &self.taus[start..end]);
                let components = product::multiply(v.adjoint(), target.as_block());
                let weights = product::mul(&factor, &components);
                product::accumulate(target, Sign::Minus, &[(v, Block::of(&weights))]);
            } else if !self.taus[start].is_zero() {
                let v = &self.vectors.col(start)[start + 1..];
                reflect_left(v, &self.taus[start], target, &mut work);
            }
            end = start;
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
