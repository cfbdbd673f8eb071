//! The Cholesky factorisation B = L·Lᴴ.

use nalgebra::DMatrix;

use super::dense::{self, Columns};
use super::triangular::{self, Triangle};
use crate::scalar::{Real, Scalar};

/// A pivot carries one rounding for each column, and this many from forming B.
const ENTRY_ROUNDINGS: usize = 4;

/// L⁻¹, or `None` unless B is positive definite by a margin above rounding.
pub(crate) fn inverse_factor<S: Scalar>(b: &DMatrix<S>) -> Option<DMatrix<S>> {
    let n = b.nrows();
    let margin = S::Real::epsilon() * dense::count::<S::Real>(n + ENTRY_ROUNDINGS);
    let mut l = b.clone();
    for j in 0..n {
        for k in 0..j {
            let (earlier, column) = l.col_pair(k, j);
            if !earlier[j].is_zero() {
                S::add_scaled(&mut column[j..], &-earlier[j].conjugate(), &earlier[j..]);
            }
        }
        let pivot =
            Some(l[(j, j)].real()).filter(|pivot| *pivot > b[(j, j)].modulus() * &margin)?.sqrt();
        dense::scale(&mut l.col_mut(j)[j..], &(S::one() / S::from_real(pivot.clone())));
        l[(j, j)] = S::from_real(pivot);
    }
    Some(triangular::invert(&l, Triangle::Lower))
}
