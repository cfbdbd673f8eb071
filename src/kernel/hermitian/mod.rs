//! The Hermitian eigenproblem. Real input stays real.

mod divide;
mod implicit_ql;
mod secular;
mod tridiagonal;

use nalgebra::DMatrix;

use super::dense::{self, Columns};
use crate::Result;
use crate::scalar::Scalar;

/// Ascending eigenvalues and orthonormal eigenvectors of a finite matrix, from its lower triangle.
pub(crate) fn eigen<S: Scalar>(mut a: DMatrix<S>) -> Result<(Vec<S::Real>, DMatrix<S>)> {
    let e = dense::top_exponent(a.as_slice());
    dense::scale_pow2(a.as_mut_slice(), -e);
    let mut form = tridiagonal::reduce(a);
    let real_vectors = divide::eigen(&mut form.diagonal, &form.off_diagonal)?;
    let n = real_vectors.nrows();
    let mut vectors =
        dense::from_fn(n, n, |i, j| form.phases[i].clone().times(&real_vectors.col(j)[i]));
    drop(real_vectors);
    form.reflectors.apply(&mut vectors);
    dense::scale_pow2(&mut form.diagonal, e);
    Ok((form.diagonal, vectors))
}
