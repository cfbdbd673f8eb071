//! The implicit QL iteration for a small symmetric tridiagonal matrix.

use nalgebra::DMatrix;

use crate::linalg::dense::{self, Columns};
use crate::scalar::fast::BlockMut;
use crate::scalar::{Internal, Real, is_midrange};
use crate::{Error, Result};

/// Up to this many rows, a call to the SIMD loop takes longer than the rotations.
const FEW_ROWS: usize = 4;

/// Overwrites `d` with the ascending eigenvalues and returns the eigenvectors.
pub(super) fn eigen<R: Real>(d: &mut [R], off_diagonal: &[R]) -> Result<DMatrix<R>> {
    let n = d.len();
    let mut e = Vec::with_capacity(n + 1);
    e.extend(off_diagonal.iter().cloned().chain([R::zero()]));
    // A block of a graded matrix may be tiny as a whole.
    let size = dense::largest(d.iter().chain(off_diagonal).map(R::abs));
    let exponent = size.exponent().unwrap_or(0);
    dense::scale_pow2(d, -exponent);
    dense::scale_pow2(&mut e, -exponent);
    let (mut z, mut chain) = (dense::identity(n), Vec::with_capacity(n));
    let epsilon = R::epsilon().mul_pow2(-1);
    // Without a floor, a graded matrix could underflow inside a sweep and stall.
    let floor = epsilon.clone() * &epsilon * size.mul_pow2(-exponent);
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
            sweep(d, &mut e, &mut chain, top, bottom);
            rotate_columns(BlockMut::of(&mut z).part(0..n, top..bottom + 1), &chain);
        }
    }
    dense::scale_pow2(d, exponent);
    for k in 0..n {
        let least = (k..n).fold(k, |least, j| if d[j] < d[least] { j } else { least });
        if least > k {
            d.swap(k, least);
            let (here, there) = z.col_pair(k, least);
            here.swap_with_slice(there);
        }
    }
    Ok(z)
}

/// Chases one bulge up from `bottom` to `top`, with Wilkinson's shift. Leaves the rotations in
/// `chain`.
fn sweep<R: Real>(d: &mut [R], e: &mut [R], chain: &mut Vec<[R; 2]>, top: usize, bottom: usize) {
    chain.clear();
    let half_gap = (d[top + 1].clone() - &d[top]).mul_pow2(-1);
    let radius = half_gap.hypot(&e[top]);
    let denominator = if half_gap < R::zero() { half_gap - radius } else { half_gap + radius };
    let shift = d[top].clone() - e[top].clone() / denominator * &e[top];
    let (mut cos, mut sin, mut carried) = (R::one(), R::one(), R::zero());
    let mut pivot = d[bottom].clone() - shift;
    for i in (top..bottom).rev() {
        let (bulge, coupling) = (sin * &e[i], cos * &e[i]);
        let lower = d[i + 1].clone() - carried;
        let (gap, twice) = (d[i].clone() - &lower, coupling.clone().mul_pow2(1));
        let squares = R::PASSES.map(|_| bulge.abs_squared() + pivot.abs_squared());
        if let Some(squares) = squares.filter(is_midrange) {
            // Hardware waits on the square root, so the next pivot does without it.
            let inverse = R::one() / &squares;
            let scaled = pivot.clone() * &inverse;
            let (cos_cos, sin_cos) = (pivot * &scaled, bulge.clone() * &scaled);
            e[i + 1] = squares.sqrt();
            (cos, sin) = (scaled * &e[i + 1], bulge * inverse * &e[i + 1]);
            carried = gap.clone() * &sin * &sin + sin_cos.clone() * &twice;
            pivot = (gap * sin_cos - coupling) + cos_cos * twice;
        } else {
            e[i + 1] = bulge.hypot(&pivot);
            (cos, sin) = if e[i + 1].is_zero() {
                (R::one(), R::zero())
            } else {
                (pivot / &e[i + 1], bulge / &e[i + 1])
            };
            let mixed = gap * &sin + twice * &cos;
            carried = sin.clone() * &mixed;
            pivot = mixed * &cos - coupling;
        }
        d[i + 1] = lower + &carried;
        chain.push([cos.clone(), sin.clone()]);
    }
    d[top] -= carried;
    e[top] = pivot;
    e[bottom] = R::zero();
}

/// Rotates neighbouring columns by each (cos, sin) in turn, from the last pair to the first.
fn rotate_columns<R: Real>(mut z: BlockMut<'_, R>, chain: &[[R; 2]]) {
    if let Some(simd) = R::PASSES.filter(|_| z.shape().0 > FEW_ROWS) {
        return (simd.rotate_columns)(z, chain);
    }
    for (k, [cos, sin]) in (0..chain.len()).rev().zip(chain) {
        let (left, right, _) = z.neighbours(k);
        R::rotate(right, left, cos, sin);
    }
}
