//! The implicit QL iteration for a small symmetric tridiagonal matrix.

use nalgebra::DMatrix;

use crate::kernel::dense::{self, Columns};
use crate::kernel::ordering;
use crate::scalar::Real;
use crate::{Error, Result};

/// Overwrites `d` with the ascending eigenvalues and returns the eigenvectors. Entries must be at
/// most about 1 in size.
pub(super) fn eigen<R: Real>(d: &mut [R], off_diagonal: &[R]) -> Result<DMatrix<R>> {
    let n = d.len();
    let mut e = Vec::with_capacity(n + 1);
    e.extend(off_diagonal.iter().cloned().chain([R::zero()]));
    let mut z = dense::identity(n);
    let epsilon = R::epsilon().mul_pow2(-1);
    // Without a floor, a graded matrix could underflow inside a sweep and stall.
    let floor = epsilon.clone() * &epsilon * dense::largest(d.iter().chain(&e).map(R::abs));
    let cap = 30 + R::PRECISION as usize;
    for top in 0..n {
        for iteration in 0.. {
            let negligible =
                |&m: &usize| e[m].abs() <= (d[m].abs() + d[m + 1].abs()) * &epsilon + &floor;
            let bottom = (top..n - 1).find(negligible).unwrap_or(n - 1);
            if bottom == top {
                break;
            }
            if iteration == cap {
                return Err(Error::no_convergence("the Hermitian QL iteration", cap));
            }
            sweep(d, &mut e, &mut z, top, bottom);
        }
    }
    let order = ordering::ascending(d);
    ordering::permute(d, &order);
    Ok(dense::select(&z, order))
}

/// Chases one bulge up from `bottom` to `top`, with Wilkinson's shift.
fn sweep<R: Real>(d: &mut [R], e: &mut [R], z: &mut DMatrix<R>, top: usize, bottom: usize) {
    let half_gap = (d[top + 1].clone() - &d[top]).mul_pow2(-1);
    let radius = half_gap.hypot(&e[top]);
    let denominator = if half_gap < R::zero() { half_gap - radius } else { half_gap + radius };
    let shift = d[top].clone() - e[top].clone() / denominator * &e[top];
    let (mut cos, mut sin, mut carried) = (R::one(), R::one(), R::zero());
    let mut pivot = d[bottom].clone() - shift;
    for i in (top..bottom).rev() {
        let (bulge, coupling) = (sin * &e[i], cos * &e[i]);
        e[i + 1] = bulge.hypot(&pivot);
        (cos, sin) = if e[i + 1].is_zero() {
            (R::one(), R::zero())
        } else {
            (pivot / &e[i + 1], bulge / &e[i + 1])
        };
        let lower = d[i + 1].clone() - carried;
        let mixed = (d[i].clone() - &lower) * &sin + (cos.clone() * &coupling).mul_pow2(1);
        carried = sin.clone() * &mixed;
        d[i + 1] = lower + &carried;
        pivot = mixed * &cos - coupling;
        let (left, right) = z.col_pair(i, i + 1);
        R::rotate(right, left, &cos, &sin);
    }
    d[top] -= carried;
    e[top] = pivot;
    e[bottom] = R::zero();
}
