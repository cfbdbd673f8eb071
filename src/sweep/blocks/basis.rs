//! A block's basis V and matrix M at one node: the projection of a reference on its subspace.

use std::borrow::Cow;

use nalgebra::DMatrix;

use crate::eigen::node::Node;
use crate::linalg::dense::{self, Columns};
use crate::linalg::lu::Lu;
use crate::linalg::product;
use crate::linalg::subspace::Subspace;
use crate::scalar::fast::{Block, BlockMut, Sign};
use crate::scalar::{Real, Scalar};

/// Adds V to `block_basis` and writes M to `matrix`, if they exist. The subspace is `basis`, or else that of
/// the ascending `slots`. V is orthonormal if the problem is Hermitian.
pub(crate) fn project<S: Scalar>(
    node: &Node<S>,
    slots: &[usize],
    basis: Option<&Subspace<S>>,
    reference: &[S],
    [block_basis, matrix]: [&mut [S]; 2],
) -> Option<()> {
    let (rows, size) = (reference.len() / slots.len(), slots.len());
    let duals =
        basis.map_or_else(|| columns(node.duals(), slots), |basis| basis.duals.as_slice().into());
    let mut weights = product::multiply(
        Block::new(&duals, rows, size).adjoint(),
        Block::new(reference, rows, size),
    );
    // A common shift would only add its rounding.
    let shift = &node.values[slots[0]];
    if node.hermitian {
        let triangle = dense::orthonormalize(&mut weights);
        (0..size).try_for_each(|j| triangle[(j, j)].abs1().exponent().map(drop))?;
        let mut image = vec![S::zero(); size];
        for j in 0..size {
            for ((image, weight), &slot) in image.iter_mut().zip(weights.col(j)).zip(slots) {
                *image = weight.clone().times(&(node.values[slot].real() - shift.real()));
            }
            for i in 0..j {
                matrix[j * size + i] = S::inner(weights.col(i), &image);
                matrix[i * size + j] = matrix[j * size + i].conjugate();
            }
            matrix[j * size + j] =
                S::from_real(S::inner(weights.col(j), &image).real() + shift.real());
        }
    } else {
        let mut restriction =
            basis.map_or_else(|| node.restriction(slots), |basis| basis.matrix.clone());
        dense::shift_diagonal(&mut restriction, &-shift.clone());
        let mut found = Lu::new(weights.clone())?.solve(&product::mul(&restriction, &weights));
        dense::shift_diagonal(&mut found, shift);
        matrix.clone_from_slice(Some(found.as_slice()).filter(|found| dense::all_finite(found))?);
    }
    let vectors = basis
        .map_or_else(|| columns(&node.vectors, slots), |basis| basis.vectors.as_slice().into());
    product::accumulate(
        BlockMut::new(block_basis, rows, size),
        Sign::Plus,
        &[(Block::new(&vectors, rows, size), Block::of(&weights))],
    );
    Some(())
}

/// The ascending columns `slots`, which are mostly neighbours and then need no copy.
fn columns<'a, S: Scalar>(matrix: &'a DMatrix<S>, slots: &[usize]) -> Cow<'a, [S]> {
    match *slots {
        [first, .., last] if last - first < slots.len() => {
            Cow::Borrowed(&matrix.as_slice()[first * matrix.nrows()..(last + 1) * matrix.nrows()])
        }
        _ => Cow::Owned(dense::select(matrix, slots.iter().copied()).data.into()),
    }
}
