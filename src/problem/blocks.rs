//! Products with the block diagonal matrices of a [`Panel`](crate::linalg::bordered::Panel): m×m
//! blocks, stored side by side, that act on groups of m columns.

use nalgebra::DMatrix;

use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::product;
use crate::scalar::fast::{Block, BlockMut, Sign};
use crate::scalar::{Real, Scalar};

/// Out ±= Σ V·Λ in each group.
pub(crate) fn accumulate<S: Scalar>(
    out: &mut DMatrix<S>,
    sign: Sign,
    terms: &[(&DMatrix<S>, &DMatrix<S>)],
) {
    let Some(size) = terms.first().map(|(_, blocks)| blocks.nrows()) else { return };
    let (rows, columns) = out.shape();
    // A wide type gains from one product for the whole sum, which it rounds once.
    if size == 1 && (terms.len() < 3 || S::IS_COMPLEX || S::Real::PRECISION <= 128) {
        for j in 0..columns {
            let target = out.col_mut(j);
            for (vectors, values) in terms {
                let value = &values.as_slice()[j];
                match sign {
                    Sign::Plus => S::add_scaled(target, value, vectors.col(j)),
                    Sign::Minus => S::add_scaled(target, &-value.clone(), vectors.col(j)),
                }
            }
        }
        return;
    }
    for first in (0..columns).step_by(size) {
        let group = first..first + size;
        let parts: Vec<_> = terms
            .iter()
            .map(|(v, l)| {
                (
                    Block::of(v).part(0..rows, group.clone()),
                    Block::of(l).part(0..size, group.clone()),
                )
            })
            .gather();
        product::accumulate(BlockMut::of(out).part(0..rows, group), sign, &parts);
    }
}

/// Blocks += Xᴴ·Y in each group.
pub(crate) fn add_inner<S: Scalar>(blocks: &mut DMatrix<S>, x: &DMatrix<S>, y: &DMatrix<S>) {
    let (size, (rows, columns)) = (blocks.nrows(), x.shape());
    if size == 1 {
        return blocks
            .as_mut_slice()
            .iter_mut()
            .enumerate()
            .for_each(|(j, sum)| *sum += S::inner(x.col(j), y.col(j)));
    }
    for first in (0..columns).step_by(size) {
        let [x, y] = [x, y].map(|matrix| Block::of(matrix).part(0..rows, first..first + size));
        product::accumulate(
            BlockMut::of(blocks).part(0..size, first..first + size),
            Sign::Plus,
            &[(x.adjoint(), y)],
        );
    }
}

/// The adjoint of each block.
pub(crate) fn adjoint<S: Scalar>(blocks: &DMatrix<S>) -> DMatrix<S> {
    let size = blocks.nrows();
    dense::from_fn(size, blocks.ncols(), |i, j| blocks[(j % size, j / size * size + i)].conjugate())
}

/// Replaces each block by its Hermitian part.
pub(crate) fn make_hermitian<S: Scalar>(blocks: &mut DMatrix<S>) {
    if blocks.nrows() > 1 || S::IS_COMPLEX {
        let mirrored = adjoint(blocks);
        dense::add(blocks.as_mut_slice(), mirrored.as_slice());
        dense::scale_pow2(blocks.as_mut_slice(), -1);
    }
}
