//! The Hermitian eigenproblem. Real input stays real.

mod divide;
mod implicit_ql;
mod secular;
mod tridiagonal;

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::dense::{self, Columns};
use crate::Result;
use crate::scalar::{Real, Scalar};

/// Ascending eigenvalues and orthonormal eigenvectors of a finite matrix, from its lower triangle.
pub(crate) fn eigen<S: Scalar>(mut a: DMatrix<S>) -> Result<(Vec<S::Real>, DMatrix<S>)> {
    let e = dense::top_exponent(a.as_slice());
    dense::scale_pow2(a.as_mut_slice(), -e);
    let (mut values, vectors) = if a.nrows() == 2 { two_by_two(a) } else { by_reduction(a)? };
    dense::scale_pow2(&mut values, e);
    Ok((values, vectors))
}

fn by_reduction<S: Scalar>(a: DMatrix<S>) -> Result<(Vec<S::Real>, DMatrix<S>)> {
    let mut form = tridiagonal::reduce(a);
    let real_vectors = divide::eigen(&mut form.diagonal, &form.off_diagonal)?;
    let n = real_vectors.nrows();
    let mut entries = Vec::with_capacity(n * n);
    for j in 0..n {
        let column = form.phases.iter().zip(real_vectors.col(j));
        entries.extend(column.map(|(phase, x)| phase.clone().times(x)));
    }
    drop(real_vectors);
    let mut vectors = DMatrix::from_vec(n, n, entries);
    form.reflectors.apply(&mut vectors);
    Ok((form.diagonal, vectors))
}

/// One Jacobi rotation. Sweeps solve thousands of these.
fn two_by_two<S: Scalar>(mut a: DMatrix<S>) -> (Vec<S::Real>, DMatrix<S>) {
    let (first, second, coupling) = (a[(0, 0)].real(), a[(1, 1)].real(), a[(1, 0)].modulus());
    let half_gap = (second.clone() - &first).abs().mul_pow2(-1);
    // A rotation would only round away a coupling that the eigenvalues cannot show.
    let tan = if coupling <= first.abs().min(second.abs()) * S::Real::epsilon().mul_pow2(-1) {
        Zero::zero()
    } else {
        coupling.clone() / (half_gap.hypot(&coupling) + half_gap)
    };
    let cos = S::Real::one() / (tan.clone() * &tan + S::Real::one()).sqrt();
    let (sin, repulsion, phase) = (tan.clone() * &cos, tan * coupling, dense::phase(&a[(1, 0)]));
    let (cos, sin, low, high) =
        if first <= second { (cos, sin, first, second) } else { (sin, cos, second, first) };
    (a[(1, 0)], a[(1, 1)]) = (-phase.clone().times(&sin), phase.times(&cos));
    (a[(0, 0)], a[(0, 1)]) = (S::from_real(cos), S::from_real(sin));
    (vec![low - &repulsion, high + repulsion], a)
}
