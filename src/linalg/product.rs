//! The matrix product.

use nalgebra::DMatrix;

use super::{dense, parallel};
use crate::scalar::Scalar;
pub(crate) use crate::scalar::fast::{Block, BlockMut, Sign};

/// C ±= Σ A·B. One call for a whole sum lets wide types round each entry once.
pub(crate) fn accumulate<S: Scalar>(
    c: BlockMut<'_, S>,
    sign: Sign,
    terms: &[(Block<'_, S>, Block<'_, S>)],
) {
    let (rows, columns) = c.shape();
    let depth: usize = terms.iter().map(|(_, b)| b.shape().0).sum();
    let width = parallel::strip_width::<S>();
    let operations = rows.saturating_mul(columns).saturating_mul(depth);
    if operations == 0 {
        return;
    }
    if columns <= width || !parallel::is_heavy::<S>(operations) {
        return S::block_product(c, sign, terms);
    }
    parallel::map(c.strips(width).into_iter().enumerate().collect(), true, |(k, strip)| {
        let span = k * width..k * width + strip.shape().1;
        let terms: Vec<_> =
            terms.iter().map(|&(a, b)| (a, b.part(0..b.shape().0, span.clone()))).collect();
        S::block_product(strip, sign, &terms);
    });
}

pub(crate) fn multiply<S: Scalar>(a: Block<'_, S>, b: Block<'_, S>) -> DMatrix<S> {
    let mut c = dense::zeros(a.shape().0, b.shape().1);
    accumulate(BlockMut::of(&mut c), Sign::Plus, &[(a, b)]);
    c
}

/// A·B.
pub(crate) fn mul<S: Scalar>(a: &DMatrix<S>, b: &DMatrix<S>) -> DMatrix<S> {
    multiply(Block::of(a), Block::of(b))
}

/// Aᴴ·B.
pub(crate) fn adjoint_mul<S: Scalar>(a: &DMatrix<S>, b: &DMatrix<S>) -> DMatrix<S> {
    multiply(Block::of(a).adjoint(), Block::of(b))
}
