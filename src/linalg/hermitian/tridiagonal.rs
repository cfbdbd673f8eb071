//! Reduction of a Hermitian matrix to a real tridiagonal one.

use nalgebra::DMatrix;

use crate::linalg::reflector::{self, Reflectors};
use crate::linalg::{dense, parallel};
use crate::scalar::fast::vectorized;
use crate::scalar::{Real, Scalar};

/// Fewer columns do not pay for a second thread in any precision.
const SMALLEST_FORK: usize = 32;
/// What an entry of a pass costs, in the multiply-adds of a matrix product.
const WORK_PER_ENTRY: usize = 8;

/// A = Q·P·T·Pᴴ·Qᴴ, with Q the reflectors and P the diagonal of phases.
pub(super) struct Tridiagonal<S: Scalar> {
    pub(super) diagonal: Vec<S::Real>,
    pub(super) off_diagonal: Vec<S::Real>,
    pub(super) phases: Vec<S>,
    pub(super) reflectors: Reflectors<S>,
}

pub(super) fn reduce<S: Scalar>(mut a: DMatrix<S>) -> Tridiagonal<S> {
    let n = a.nrows();
    let (mut diagonal, mut off_diagonal, mut taus) =
        (Vec::with_capacity(n), Vec::with_capacity(n), Vec::with_capacity(n));
    let mut phases = vec![S::one(); n];
    // Each step's update A −= v·wᴴ + w·vᴴ waits for the next step's product, so that one pass does
    // both.
    let (mut w, mut next_w) = (vec![S::zero(); n], vec![S::zero(); n]);
    for k in 0..n {
        let (done, rest) = a.as_mut_slice().split_at_mut(k * n);
        let (column, trailing) = rest.split_at_mut(n);
        let pending = (done.rchunks(n).next().unwrap_or(&w), &w[..]);
        S::add_scaled(&mut column[k..], &-pending.1[k].conjugate(), &pending.0[k..]);
        S::add_scaled(&mut column[k..], &-pending.0[k].conjugate(), &pending.1[k..]);
        diagonal.push(column[k].real());
        column[..=k].fill(S::zero());
        if k + 1 == n {
            break;
        }
        let (tau, beta) = reflector::make(&mut column[k + 1..]);
        phases[k + 1] = dense::phase(&(phases[k].clone() * dense::phase(&beta)));
        off_diagonal.push(beta.modulus());

        next_w.iter_mut().for_each(S::set_zero);
        update_and_multiply(trailing, k + 1, pending, column, &mut next_w);
        let (v, y) = (&column[k + 1..], &mut next_w[k + 1..]);
        dense::scale(S::parts_mut(y), &tau);
        let correction = -S::from_real(S::inner(v, y).real() * &tau).times_pow2(-1);
        S::add_scaled(y, &correction, v);
        taus.push(tau);
        std::mem::swap(&mut w, &mut next_w);
    }
    Tridiagonal { diagonal, off_diagonal, phases, reflectors: Reflectors { vectors: a, taus } }
}

/// Updates the lower triangle in `columns`, which start at column `first`, and adds its product
/// with `x` to `y`.
fn update_and_multiply<S: Scalar>(
    columns: &mut [S],
    first: usize,
    pending: (&[S], &[S]),
    x: &[S],
    y: &mut [S],
) {
    let n = x.len();
    let pass = |columns: &mut [S], first: usize, y: &mut [S]| {
        if let Some(simd) = S::SIMD {
            return (simd.update_and_multiply)(columns, first, [pending.0, pending.1, x], y);
        }
        vectorized(
            n - first,
            #[inline(always)]
            || {
                for (j, column) in (first..).zip(columns.chunks_exact_mut(n)) {
                    pass_column(
                        &mut column[j..],
                        &pending.0[j..],
                        &pending.1[j..],
                        &x[j..],
                        &mut y[j..],
                    );
                }
            },
        );
    };
    let size = n - first;
    if size < SMALLEST_FORK || !parallel::is_heavy::<S>(WORK_PER_ENTRY * size * size) {
        return pass(columns, first, y);
    }
    // The first 29% of a triangle's columns hold half of its entries.
    let middle = size * 29 / 100;
    let (left, right) = columns.split_at_mut(middle * n);
    let mut other = vec![S::zero(); n];
    let halves = vec![(left, first, &mut *y), (right, first + middle, &mut other[..])];
    parallel::map(halves, true, |(columns, first, y)| pass(columns, first, y));
    dense::add(y, &other);
}

/// The same for one column, from its diagonal entry down. All slices have one length.
#[inline(always)]
fn pass_column<S: Scalar>(column: &mut [S], v: &[S], w: &[S], x: &[S], y: &mut [S]) {
    let (v_top, w_top, x_top) = (v[0].conjugate(), w[0].conjugate(), x[0].clone());
    column[0] = S::from_real(column[0].real() - (v[0].clone() * &w_top).real().mul_pow2(1));
    for ((entry, y), (v, w)) in
        column[1..].iter_mut().zip(&mut y[1..]).zip(v[1..].iter().zip(&w[1..]))
    {
        entry.sub_mul(v, &w_top);
        entry.sub_mul(w, &v_top);
        y.add_mul(entry, &x_top);
    }
    y[0] += S::inner(column, x);
}
