//! GMRES without restarts.

use nalgebra::DMatrix;
use num_traits::Zero;

use super::dense::{self, Columns};
use super::reflector;
use super::triangular::{self, Triangle};
use crate::scalar::Scalar;

/// The x that minimises ‖b − A·x‖ over a Krylov space of at most `steps` dimensions. It stops once
/// the residual is below `tolerance`·‖b‖.
pub(crate) fn solve<S: Scalar>(
    apply: &dyn Fn(&DMatrix<S>) -> DMatrix<S>,
    b: &DMatrix<S>,
    tolerance: &S::Real,
    steps: usize,
) -> DMatrix<S> {
    let mut next = b.clone();
    let length = dense::normalize(next.as_mut_slice());
    let mut projected = vec![S::from_real(length.clone())];
    let (mut basis, mut columns): (Vec<DMatrix<S>>, Vec<Vec<S>>) = (Vec::new(), Vec::new());
    let mut reflectors: Vec<(Vec<S>, S::Real)> = Vec::new();
    for k in 0..steps {
        if projected[k].modulus() <= length.clone() * tolerance {
            break;
        }
        let image = apply(&next);
        basis.push(std::mem::replace(&mut next, image));
        let mut column =
            dense::orthogonalize(next.as_mut_slice(), basis.iter().map(DMatrix::as_slice));
        column.push(S::from_real(dense::normalize(next.as_mut_slice())));
        reflectors
            .iter()
            .enumerate()
            .for_each(|(i, (v, tau))| reflector::reflect(v, tau, &mut column[i..i + 2]));
        let mut v = column.split_off(k);
        let (tau, beta) = reflector::make(&mut v);
        column.push(beta);
        projected.push(S::zero());
        reflector::reflect(&v, &tau, &mut projected[k..]);
        reflectors.push((v, tau));
        columns.push(column);
    }
    let size = columns.len();
    let triangle =
        dense::from_fn(size, size, |i, j| columns[j].get(i).cloned().unwrap_or_else(Zero::zero));
    let mut weights = dense::from_columns(size, [&projected[..size]]);
    triangular::solve(&triangle, Triangle::Upper, &mut weights);
    let mut x = dense::zeros(b.nrows(), b.ncols());
    basis
        .iter()
        .zip(weights.col(0))
        .for_each(|(q, weight)| S::add_scaled(x.as_mut_slice(), weight, q.as_slice()));
    x
}
