//! The Schur form A = Q·T·Qᴴ.

mod balance;
mod bulge;
mod chain;
mod deflation;
mod francis;
mod hessenberg;
mod multishift;
mod real_form;
mod rotation;

use nalgebra::DMatrix;
use num_complex::Complex;

use super::dense::{self, Columns};
use super::{product, triangular};
use crate::Result;
use crate::gather::Gather;
use crate::scalar::{Internal, Real, Scalar};
pub(crate) use balance::Balancing;
use francis::Iteration;
use real_form::Pair;
pub(crate) use real_form::{RealForm, RealVectors};
pub(super) use rotation::swap;

/// Up to this size the sweeps update all of T. Beyond it two products give the part above the
/// diagonal blocks for less.
const WHOLE: usize = 12;
const _: () = assert!(WHOLE < multishift::SMALLEST);
/// Rows are walked too, and a stride that is a multiple of this maps them to few cache sets.
const BAD_STRIDE: usize = 32;

/// Q is unitary and T upper triangular.
#[derive(Clone)]
pub(crate) struct Schur<S> {
    pub(crate) q: DMatrix<S>,
    pub(crate) t: DMatrix<S>,
}

impl<R: Real> Schur<Complex<R>> {
    /// Of a finite matrix. A real one is iterated in real arithmetic, which is faster and leaves
    /// its eigenvalues exactly real or in exactly conjugate pairs.
    pub(crate) fn new(a: DMatrix<Complex<R>>) -> Result<Self> {
        Ok(Self::with_real_form(a)?.0)
    }

    /// The same, and for a real matrix the real Schur form that it came from.
    pub(crate) fn with_real_form(a: DMatrix<Complex<R>>) -> Result<(Self, Option<RealForm<R>>)> {
        if !dense::is_real(a.as_slice()) {
            let (mut schur, e) = scaled_form(a)?;
            dense::scale_pow2(schur.t.as_mut_slice(), e);
            return Ok((schur, None));
        }
        let (real, e) = scaled_form(dense::map(&a, Scalar::real))?;
        let (mut t, mut q) = (a, dense::map(&real.q, R::to_complex));
        t.as_mut_slice()
            .iter_mut()
            .zip(real.t.as_slice())
            .for_each(|(t, real)| t.re.clone_from(real));
        let mut pairs = Vec::new();
        for at in (0..t.nrows().saturating_sub(1)).filter(|&k| !real.t[(k + 1, k)].is_zero()) {
            let (values, lead) = rotation::eigenvalues_2x2(&real.t, at);
            let eigenvector = [lead, t[(at + 1, at)].clone()];
            let [c, s] = rotation::rotate(&mut t, &mut [&mut q], at, eigenvector, values);
            let (value, coupling) = (t[(at, at)].clone(), t[(at, at + 1)].clone());
            pairs.push(Pair { at, value, coupling, c, s: s.re });
        }
        dense::scale_pow2(t.as_mut_slice(), e);
        Ok((Self { q, t }, Some(RealForm { t: real.t, pairs })))
    }
}

/// The Schur form of 2⁻ᵉ·A, and e. A real one has a 2×2 block for each conjugate pair.
fn scaled_form<S: Scalar>(mut a: DMatrix<S>) -> Result<(Schur<S>, i32)> {
    let (n, e) = (a.nrows(), dense::top_exponent(a.as_slice()));
    dense::scale_pow2(a.as_mut_slice(), -e);
    let original = (n > WHOLE).then(|| a.clone());
    let (mut h, q) = hessenberg::reduce(a);
    if n > WHOLE && n.is_multiple_of(BAD_STRIDE) {
        let mut padded = dense::zeros(n + BAD_STRIDE / 4, n);
        (0..n).for_each(|j| padded.col_mut(j)[..n].swap_with_slice(h.col_mut(j)));
        h = padded;
    }
    let mut iteration = Iteration::new(h, q, original.is_none());
    multishift::iterate(&mut iteration)?;
    let Iteration { h, q, .. } = iteration;
    let Some(mut t) = original else { return Ok((Schur { q, t: h }, e)) };

    let (image, adjoint) = (product::mul(&t, &q), dense::adjoint(&q));
    t.as_mut_slice().fill(S::zero());
    triangular::add_upper_product(&mut t, &adjoint, &image);
    for j in 0..n {
        let first = if j > 0 && !h[(j, j - 1)].is_zero() { j - 1 } else { j };
        t.col_mut(j)[first..].clone_from_slice(&h.col(j)[first..n]);
    }
    Ok((Schur { q, t }, e))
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
    Ok((0..n).map(|k| t[(k, k)].clone()).gather())
}
