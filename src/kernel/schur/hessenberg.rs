//! Reduction to upper Hessenberg form.

use nalgebra::DMatrix;
use num_traits::Zero;

use crate::kernel::dense::{self, Columns};
use crate::kernel::reflector::{self, Reflectors};
use crate::scalar::Scalar;

/// (H, Q) with A = Q·H·Qᴴ.
pub(super) fn reduce<S: Scalar>(mut a: DMatrix<S>) -> (DMatrix<S>, DMatrix<S>) {
    let n = a.nrows();
    let mut reflectors = Reflectors { vectors: dense::zeros(n, n), taus: Vec::new() };
    let mut image = vec![S::zero(); n];
    for k in 0..n.saturating_sub(2) {
        let v = &mut reflectors.vectors.col_mut(k)[k + 1..];
        v.swap_with_slice(&mut a.col_mut(k)[k + 1..]);
        let (tau, beta) = reflector::make(v);
        a[(k + 1, k)] = beta;
        if !tau.is_zero() {
            image.fill(S::zero());
            (k + 1..n).zip(&*v).for_each(|(j, v_j)| S::add_scaled(&mut image, v_j, a.col(j)));
            for (j, v_j) in (k + 1..n).zip(&*v) {
                S::add_scaled(a.col_mut(j), &-v_j.conjugate().times(&tau), &image);
                reflector::reflect(v, &tau, &mut a.col_mut(j)[k + 1..]);
            }
        }
        reflectors.taus.push(tau);
    }
    let mut q = dense::identity(n);
    reflectors.apply(&mut q);
    (a, q)
}
