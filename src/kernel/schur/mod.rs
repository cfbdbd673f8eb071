//! The Schur form A = Q·T·Qᴴ.

mod balance;
mod francis;
mod hessenberg;

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::Zero;

use super::dense::{self, Columns};
use super::product;
use crate::Result;
use crate::scalar::fast::vectorized;
use crate::scalar::{Internal, Real, Scalar};
pub(crate) use balance::Balancing;

/// Q is unitary and T upper triangular.
#[derive(Clone)]
pub(crate) struct Schur<S> {
    pub(crate) q: DMatrix<S>,
    pub(crate) t: DMatrix<S>,
}

impl<R: Real> Schur<Complex<R>> {
    /// Of a finite matrix. A real one is iterated in real arithmetic, which is faster and leaves
    /// its eigenvalues exactly real or in exactly conjugate pairs.
    pub(crate) fn new(mut a: DMatrix<Complex<R>>) -> Result<Self> {
        let e = dense::top_exponent(a.as_slice());
        dense::scale_pow2(a.as_mut_slice(), -e);
        let mut schur = if dense::is_real(a.as_slice()) {
            with_blocks(dense::map(&a, Scalar::real))
        } else {
            with_blocks(a)
        }?;
        for k in 1..schur.t.nrows() {
            if !schur.t[(k, k - 1)].is_zero() {
                let (values, lead) = francis::eigenvalues_2x2(&schur.t, k - 1);
                let below = schur.t[(k, k - 1)].clone();
                rotate(&mut schur.t, &mut [&mut schur.q], k - 1, [lead, below], values);
            }
        }
        dense::scale_pow2(schur.t.as_mut_slice(), e);
        Ok(schur)
    }
}

/// The Schur form with 2×2 blocks left on the diagonal.
fn with_blocks<S: Scalar>(a: DMatrix<S>) -> Result<Schur<Complex<S::Real>>> {
    let n = a.nrows();
    let (h, mut q) = hessenberg::reduce(a.clone());
    // Rows are walked too; a stride that is a large power of two would map them to few cache sets.
    let rows = if n.is_multiple_of(32) { n + 8 } else { n };
    let mut h = dense::from_fn(rows, n, |i, j| if i < n { h[(i, j)].clone() } else { S::zero() });
    francis::iterate(&mut h, &mut q)?;
    // Two products give the part above the blocks for less than it costs to update it in each
    // sweep.
    let upper = product::adjoint_mul(&q, &product::mul(&a, &q));
    let is_above = |i: usize, j: usize| i + 1 < j || (i + 1 == j && h[(j, i)].is_zero());
    let t = dense::from_fn(n, n, |i, j| {
        if is_above(i, j) { &upper[(i, j)] } else { &h[(i, j)] }.to_complex()
    });
    Ok(Schur { q: dense::map(&q, S::to_complex), t })
}

/// Exchanges eigenvalues k and k + 1 of the triangle `t`, and updates the `bases`.
pub(super) fn swap<S: Scalar>(t: &mut DMatrix<S>, bases: &mut [&mut DMatrix<S>], k: usize) {
    let (first, second) = (t[(k, k)].clone(), t[(k + 1, k + 1)].clone());
    if first != second {
        let eigenvector = [t[(k, k + 1)].clone(), second.clone() - &first];
        rotate(t, bases, k, eigenvector, [second, first]);
    }
}

/// Makes the 2×2 block at k triangular with diagonal `values`, given the first one's eigenvector.
fn rotate<S: Scalar>(
    t: &mut DMatrix<S>,
    bases: &mut [&mut DMatrix<S>],
    k: usize,
    mut eigenvector: [S; 2],
    values: [S; 2],
) {
    let e = dense::top_exponent(&eigenvector);
    dense::scale_pow2(&mut eigenvector, -e);
    dense::normalize(&mut eigenvector);
    let [c, s] = &eigenvector;
    let (c_bar, s_bar) = (c.conjugate(), s.conjugate());
    for j in k..t.ncols() {
        if let [x, y, ..] = &mut t.col_mut(j)[k..] {
            mix(x, y, [&c_bar, &s_bar, c, s]);
        }
    }
    let mix_columns = |matrix: &mut DMatrix<S>, rows: usize| {
        let (x, y) = matrix.col_pair(k, k + 1);
        vectorized(
            rows,
            #[inline(always)]
            || x[..rows].iter_mut().zip(y).for_each(|(x, y)| mix(x, y, [c, s, &c_bar, &s_bar])),
        );
    };
    mix_columns(t, k + 2);
    bases.iter_mut().for_each(|basis| mix_columns(basis, t.ncols()));
    [t[(k, k)], t[(k + 1, k + 1)]] = values;
    t[(k + 1, k)] = S::zero();
}

#[inline(always)]
fn mix<S: Scalar>(x: &mut S, y: &mut S, [c, s, c_bar, s_bar]: [&S; 4]) {
    let mut first = x.clone() * c;
    first.add_mul(y, s);
    *y *= c_bar;
    y.sub_mul(x, s_bar);
    *x = first;
}

/// The roots of a polynomial whose coefficients ascend and whose last is not zero.
pub(crate) fn roots<R: Real>(coefficients: &[Complex<R>]) -> Result<Vec<Complex<R>>> {
    let Some((leading, rest)) = coefficients.split_last() else { return Ok(Vec::new()) };
    let n = rest.len();
    let entry = |i: usize, j: usize| {
        if i == 0 {
            -rest[n - 1 - j].clone().over(leading)
        } else {
            dense::count(usize::from(i == j + 1))
        }
    };
    let mut companion = dense::from_fn(n, n, entry);
    if !dense::all_finite(companion.as_slice()) {
        return Err(crate::Error::non_finite("a ratio of a polynomial's coefficients"));
    }
    Balancing::apply(&mut companion);
    let t = Schur::new(companion)?.t;
    Ok((0..n).map(|k| t[(k, k)].clone()).collect())
}
