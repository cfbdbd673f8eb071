//! Power series of vectors, with a column for each term.

use nalgebra::DMatrix;

use super::Series;
use super::monomials::Monomials;
use crate::linalg::dense::{self, Columns};
use crate::scalar::Scalar;

/// xᴴ·y, for real offsets. Terms that either lacks are zero.
pub(crate) fn inner<S: Scalar>(x: &DMatrix<S>, y: &DMatrix<S>, shape: &Monomials) -> Vec<S> {
    let term = |k: usize| {
        let pairs = shape.splits(k).filter(|&(a, b)| a < x.ncols() && b < y.ncols());
        pairs.fold(S::zero(), |sum, (a, b)| sum + S::inner(x.col(a), y.col(b)))
    };
    (0..shape.count()).map(term).collect()
}

/// Scales it to unit length for real offsets, in the standard phase. Returns the length it had.
pub(crate) fn normalize<S: Scalar>(x: &mut DMatrix<S>, shape: &Monomials) -> S::Real {
    let (length, phase) = (dense::norm(x.col(0)), dense::standard_phase(x.col(0)));
    dense::scale(x.as_mut_slice(), &phase.over(&S::from_real(length.clone())));
    let squares = inner(x, x, shape).iter().map(S::real).collect();
    let factor = Series::shaped(squares, shape).sqrt().recip();
    let old = std::mem::replace(x, dense::zeros(x.nrows(), x.ncols()));
    for k in 0..x.ncols() {
        shape.splits(k).for_each(|(a, b)| {
            S::add_scaled(x.col_mut(k), &S::from_real(factor.coefficient(a)), old.col(b))
        });
    }
    length
}
