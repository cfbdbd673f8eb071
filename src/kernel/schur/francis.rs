//! Francis's double-shift QR iteration, for real and complex matrices alike.

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::Zero;

use crate::kernel::dense::{self, Columns};
use crate::kernel::reflector;
use crate::scalar::fast::vectorized;
use crate::scalar::{ComplexFunctions, Internal, Real, Scalar};
use crate::{Error, Result};

/// Sweeps without a deflation between exceptional shifts.
const PATIENCE: usize = 10;

/// Drives the Hessenberg matrix `h`, whose entries are at most about 1, to diagonal blocks of
/// size 1 and 2, and updates `q`. Only those blocks of `h` are right afterwards. It may have
/// unused rows at the bottom.
pub(super) fn iterate<S: Scalar>(h: &mut DMatrix<S>, q: &mut DMatrix<S>) -> Result<()> {
    // Convergence to a defective eigenvalue is linear, so the cap grows with the precision.
    let cap = 100 + 4 * S::Real::PRECISION as usize;
    let size = dense::largest(h.as_slice().iter().map(S::abs1));
    let (mut end, mut sweeps) = (h.ncols(), 0);
    while end > 2 {
        let start = (1..end).rev().find(|&k| is_negligible(h, k, &size, sweeps)).unwrap_or(0);
        if start > 0 {
            h[(start, start - 1)] = S::zero();
        }
        if end - start <= 2 {
            (end, sweeps) = (start, 0);
        } else if sweeps == cap {
            return Err(Error::no_convergence("the QR iteration", cap));
        } else {
            sweeps += 1;
            let bulge = first_column(h, start, shifts(h, start, end, sweeps));
            vectorized(
                h.ncols(),
                #[inline(always)]
                || sweep(h, q, start, end, bulge),
            );
        }
    }
    Ok(())
}

/// Whether entry (k, k − 1) can be dropped. Ahues and Tisseur's test keeps the small eigenvalues of
/// a graded matrix; once the iteration is slow, a backward error of ε·‖H‖ is accepted.
fn is_negligible<S: Scalar>(h: &DMatrix<S>, k: usize, size: &S::Real, sweeps: usize) -> bool {
    let (below, epsilon) = (h[(k, k - 1)].abs1(), S::Real::epsilon());
    let normwise = size.clone() * &epsilon;
    if below <= if sweeps > 3 * PATIENCE { normwise } else { normwise * &epsilon * &epsilon } {
        return true;
    }
    let (previous, current) = (&h[(k - 1, k - 1)], &h[(k, k)]);
    let neighbours = previous.abs1() + current.abs1();
    if below > if neighbours.is_zero() { size.clone() } else { neighbours.clone() } * &epsilon {
        return false;
    }
    neighbours.is_zero()
        || sweeps > PATIENCE
        || below * h[(k - 1, k)].abs1()
            <= (previous.clone() - current).abs1() * current.abs1() * epsilon
}

/// The eigenvalues of the block at k, the one nearer its last entry second; and the z for which
/// (z, hₖ₊₁,ₖ) is the first one's eigenvector.
pub(super) fn eigenvalues_2x2<S: Scalar>(
    h: &DMatrix<S>,
    k: usize,
) -> ([Complex<S::Real>; 2], Complex<S::Real>) {
    let mut block = [(k, k), (k, k + 1), (k + 1, k), (k + 1, k + 1)].map(|at| h[at].to_complex());
    let (e, real) = (dense::top_exponent(&block), dense::is_real(&block));
    dense::scale_pow2(&mut block, -e);
    let [a, b, c, d] = block;
    let (half_gap, coupling) = ((a - &d).times_pow2(-1), b * c);
    let root = (half_gap.clone() * &half_gap + &coupling).sqrt();
    let lead = if (half_gap.conj() * &root).re < S::Real::zero() {
        half_gap - root
    } else {
        half_gap + root
    };
    let first = d.clone() + &lead;
    let second = if real && !first.im.is_zero() {
        first.conj()
    } else if lead.is_zero() {
        d
    } else {
        d - coupling.over(&lead)
    };
    ([first.times_pow2(e), second.times_pow2(e)], lead.times_pow2(e))
}

fn shifts<S: Scalar>(
    h: &DMatrix<S>,
    start: usize,
    end: usize,
    sweeps: usize,
) -> [Complex<S::Real>; 2] {
    if sweeps.is_multiple_of(PATIENCE) {
        // A fresh pair each time, from either end in turn, breaks any cycle.
        let (corner, k) = if sweeps.is_multiple_of(2 * PATIENCE) {
            (start, start + 2)
        } else {
            (end - 1, end - 1)
        };
        let reach = h[(k, k - 1)].abs1() + h[(k - 1, k - 2)].abs1();
        let part = |stream| S::Real::from_f64(0.7 + 0.4 * dense::scatter(stream, sweeps));
        let offset = Complex::new(part(0), part(1)).times(&reach);
        return [
            h[(corner, corner)].to_complex() + &offset,
            h[(corner, corner)].to_complex() + offset.conj(),
        ];
    }
    let ([far, near], _) = eigenvalues_2x2(h, end - 2);
    // The nearer shift twice avoids the stall on spectra that are symmetric about the pair's
    // middle.
    let both = if S::IS_COMPLEX { sweeps < PATIENCE } else { !near.im.is_zero() };
    [if both { far } else { near.clone() }, near]
}

/// The direction of the first column of (H − s₁)(H − s₂).
fn first_column<S: Scalar>(
    h: &DMatrix<S>,
    k: usize,
    [first, second]: [Complex<S::Real>; 2],
) -> [S; 3] {
    let at = |i, j| h[(k + i, k + j)].to_complex();
    let mut x = [at(0, 0) - second, at(1, 0)];
    let e = dense::top_exponent(&x);
    dense::scale_pow2(&mut x, -e);
    let [top, below] = x;
    let column = [
        (at(0, 0) - &first) * &top + at(0, 1) * &below,
        at(1, 0) * top + (at(1, 1) - first) * &below,
        at(2, 1) * below,
    ];
    column.map(|z| S::from_parts(z.re, z.im))
}

/// Chases the bulge from `start` down to `end`.
#[inline(always)]
fn sweep<S: Scalar>(
    h: &mut DMatrix<S>,
    q: &mut DMatrix<S>,
    start: usize,
    end: usize,
    mut v: [S; 3],
) {
    let (n, stride) = (h.ncols(), h.nrows());
    for k in start..end - 1 {
        let size = 3.min(end - k);
        if k > start {
            v.fill(S::zero());
            v[..size].swap_with_slice(&mut h.col_mut(k - 1)[k..k + size]);
        }
        let (tau, beta) = reflector::make(&mut v[..size]);
        if k > start {
            h[(k, k - 1)] = beta;
        }
        if tau.is_zero() {
            continue;
        }
        let v_bar = [S::one(), v[1].conjugate(), v[2].conjugate()];
        let [scaled, scaled_bar] = [&v, &v_bar].map(|v| v.clone().map(|x| x.times(&tau)));
        for column in h.as_mut_slice()[k * stride..end * stride].chunks_exact_mut(stride) {
            match &mut column[k..k + size] {
                [x, y, z] => reflect(x, y, Some(z), &v_bar, &scaled),
                [x, y] => reflect(x, y, None, &v_bar, &scaled),
                _ => {}
            }
        }
        for (matrix, rows) in [(&mut *h, start..end.min(k + 4)), (&mut *q, 0..n)] {
            let stride = matrix.nrows();
            let (x, rest) = matrix.as_mut_slice()[k * stride..].split_at_mut(stride);
            let (y, z) = rest.split_at_mut(stride);
            let pairs = x[rows.clone()].iter_mut().zip(&mut y[rows.clone()]);
            if size == 3 {
                pairs
                    .zip(&mut z[rows])
                    .for_each(|((x, y), z)| reflect(x, y, Some(z), &v, &scaled_bar));
            } else {
                pairs.for_each(|(x, y)| reflect(x, y, None, &v, &scaled_bar));
            }
        }
    }
}

/// (x, y, z) −= (x + w₁·y + w₂·z)·`along`.
#[inline(always)]
fn reflect<S: Scalar>(x: &mut S, y: &mut S, z: Option<&mut S>, w: &[S; 3], along: &[S; 3]) {
    let mut sum = x.clone();
    sum.add_mul(y, &w[1]);
    if let Some(z) = z {
        sum.add_mul(z, &w[2]);
        z.sub_mul(&sum, &along[2]);
    }
    x.sub_mul(&sum, &along[0]);
    y.sub_mul(&sum, &along[1]);
}
