//! Reduction of a Hermitian matrix to a real tridiagonal one.

use nalgebra::DMatrix;

use crate::kernel::dense;
use crate::kernel::parallel;
use crate::kernel::reflector::{self, Reflectors};
use crate::scalar::Scalar;

/// A = Q·P·T·Pᴴ·Qᴴ, with Q the reflectors and P the diagonal of phases.
pub(super) struct Tridiagonal<S: Scalar> {
    pub(super) diagonal: Vec<S::Real>,
    pub(super) off_diagonal: Vec<S::Real>,
    pub(super) phases: Vec<S>,
    pub(super) reflectors: Reflectors<S>,
}

pub(super) fn reduce<S: Scalar>(mut a: DMatrix<S>) -> Tridiagonal<S> {
    let n = a.nrows();
    let (mut diagonal, mut off_diagonal, mut taus) = (Vec::with_capacity(n), Vec::with_capacity(n), Vec::with_capacity(n));
    let mut phases = vec![S::one(); n];
    // Each step's update A −= v·wᴴ + w·vᴴ waits for the next step's product, so that one pass does both.
    let (mut w, mut next_w) = (vec![S::zero(); n], vec![S::zero(); n]);
    for k in 0..n {
        let (done, rest) = a.as_mut_slice().split_at_mut(k * n);
        let (column, trailing) = rest.split_at_mut(n);
        let pending = done.rchunks(n).next().map(|v| (v, &w[..]));
        update(column, k, pending);
        diagonal.push(column[k].real());
        column[..=k].fill(S::zero());
        if k + 1 == n {
            break;
        }
        let (tau, beta) = reflector::make(&mut column[k + 1..]);
        phases[k + 1] = dense::phase(&(phases[k].clone() * dense::phase(&beta)));
        off_diagonal.push(beta.modulus());

        next_w.fill(S::zero());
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

type Pending<'a, S> = Option<(&'a [S], &'a [S])>;

#[inline]
fn update<S: Scalar>(column: &mut [S], j: usize, pending: Pending<'_, S>) {
    if let Some((v, w)) = pending {
        S::add_scaled(&mut column[j..], &-w[j].conjugate(), &v[j..]);
        S::add_scaled(&mut column[j..], &-v[j].conjugate(), &w[j..]);
    }
}

/// Updates the lower triangle in `columns`, which start at column `first`, and adds its product
/// with `x` to `y`.
fn update_and_multiply<S: Scalar>(columns: &mut [S], first: usize, pending: Pending<'_, S>, x: &[S], y: &mut [S]) {
    let n = x.len();
    let pass = |columns: &mut [S], first: usize, y: &mut [S]| {
        for (j, column) in (first..).zip(columns.chunks_exact_mut(n)) {
            update(column, j, pending);
            y[j] += S::inner(&column[j + 1..], &x[j + 1..]) + x[j].clone().times(&column[j].real());
            S::add_scaled(&mut y[j + 1..], &x[j], &column[j + 1..]);
        }
    };
    let size = n - first;
    if size < 32 || !parallel::is_heavy::<S>(8 * size * size) {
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
