//! Analytic branches whose eigenvectors meet at μ₀, as those of [t 1; 0 −t] do.
//!
//! With the kernel of the nilpotent N(0) as the first coordinates, the shear diag(I, t·I) turns
//! N(t) into another power series. If the eigenvalues are analytic, a few shears remove the
//! nilpotent part.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::group::Effective;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{cluster, product};
use crate::scalar::{Real, Scalar};
use crate::series::Series;

/// A nilpotent matrix is let be singular by 2² times its uncertainty, since a pivoted basis only
/// approximates its singular vectors.
const KERNEL_BITS: i32 = 2;

pub(super) struct Shear<S> {
    basis: DMatrix<S>,
    /// The number of columns of `basis` that span the kernel.
    kernel: usize,
}

impl<S: Scalar> Shear<S> {
    /// For a series of at least two orders. `None` if its eigenvalues cannot be analytic.
    pub(crate) fn new(series: &Effective<S>) -> Option<Self> {
        let margin = cluster::margin::<S::Real>(series.size()).mul_pow2(KERNEL_BITS);
        if !power_sums_vanish(series, &margin) {
            return None;
        }
        let (basis, kernel) = kernel_first(&series.matrices[0], &(margin * &series.noise[0]));
        (kernel > 0).then_some(Self { basis, kernel })
    }

    /// The sheared series, which is one order shorter.
    pub(crate) fn apply(&self, series: &Effective<S>) -> Effective<S> {
        let (size, length, Self { basis, kernel }) = (series.size(), series.matrices.len(), self);
        let rotate = |matrix| product::adjoint_mul(basis, &product::mul(matrix, basis));
        let rotated: Vec<_> = series.matrices.iter().map(rotate).gather();
        let source = |k: usize, i: usize, j: usize| {
            (k + usize::from(i >= *kernel)).checked_sub(usize::from(j >= *kernel))
        };
        let sheared = |k| {
            dense::from_fn(size, size, |i, j| {
                source(k, i, j).map_or_else(S::zero, |k| rotated[k][(i, j)].clone())
            })
        };
        let noise =
            |k: usize| dense::largest(series.noise[k.saturating_sub(1)..=k + 1].iter().cloned());
        Effective {
            matrices: (0..length - 1).map(sheared).gather(),
            noise: (0..length - 1).map(noise).gather(),
        }
    }

    /// An eigenvector of the original series from one of the sheared, one order shorter.
    pub(super) fn undo(&self, x: &DMatrix<S>) -> DMatrix<S> {
        product::mul(&self.basis, &unsheared(x, self.kernel))
    }
}

/// Analytic eigenvalues that vanish at 0 make tr N(t)ᵏ vanish to second order for each k ≥ 2. Nearly
/// every branch point fails that at once, as do eigenvalues that are merely ill conditioned.
fn power_sums_vanish<S: Scalar>(series: &Effective<S>, margin: &S::Real) -> bool {
    let mut unit = series.matrices[0].clone();
    let scale = dense::normalize(unit.as_mut_slice());
    let (mut power, mut norms) = (unit.clone(), vec![S::Real::one()]);
    (1..series.size()).all(|k| {
        let adjoint = dense::adjoint(&power);
        norms.push(dense::norm(power.as_slice()));
        let paths =
            (0..k).fold(S::Real::zero(), |sum, l| sum + norms[l].clone() * &norms[k - 1 - l]);
        let power_noise = paths * &series.noise[0] / &scale;
        power = product::mul(&power, &unit);
        series.matrices.iter().zip(&series.noise).take(2).all(|(matrix, noise)| {
            let noise = noise.clone() * &norms[k] + dense::norm(matrix.as_slice()) * &power_noise;
            S::inner(adjoint.as_slice(), matrix.as_slice()).modulus() <= noise * margin
        })
    })
}

/// A unitary matrix whose first columns span the kernel of `matrix`, and their number.
fn kernel_first<S: Scalar>(matrix: &DMatrix<S>, noise: &S::Real) -> (DMatrix<S>, usize) {
    let size = matrix.nrows();
    let mut basis: Vec<Vec<S>> = Vec::new();
    let mut extend = |mut candidates: DMatrix<S>, floor: &S::Real| {
        while basis.len() < size {
            (0..size).for_each(|j| {
                drop(dense::orthogonalize(candidates.col_mut(j), basis.iter().map(Vec::as_slice)))
            });
            let mut longest = candidates
                .col(dense::argmax((0..size).map(|j| dense::norm(candidates.col(j)))))
                .to_vec();
            if dense::normalize(&mut longest) <= *floor {
                break;
            }
            basis.push(longest);
        }
        basis.len()
    };
    let rank = extend(dense::adjoint(matrix), noise);
    extend(dense::identity(size), &Real::epsilon());
    (dense::from_columns(size, basis.iter().rev().map(Vec::as_slice)), size - rank)
}

/// The unit vector along diag(I, t·I)·x(t), one order shorter than x.
fn unsheared<S: Scalar>(x: &DMatrix<S>, kernel: usize) -> DMatrix<S> {
    let length = x.ncols() - 1;
    // If the upper part vanishes at 0, the common factor t goes.
    let skip = usize::from(dense::norm(&x.col(0)[..kernel]) <= S::Real::epsilon().sqrt());
    let entry = |i: usize, k: usize| {
        (k + skip).checked_sub(usize::from(i >= kernel)).map_or_else(S::zero, |k| x[(i, k)].clone())
    };
    let rows: Vec<_> = (0..x.nrows())
        .map(|i| Series::from_coefficients((0..length).map(|k| entry(i, k)).gather()))
        .gather();
    let squares = rows.iter().fold(Series::zero(), |sum: Series<S>, row| sum + row.conj() * row);
    let factor = Series::constant(<S as One>::one()) / squares.sqrt();
    let rows: Vec<_> = rows.into_iter().map(|row| row * &factor).gather();
    dense::from_fn(rows.len(), length, |i, k| rows[i].coefficient(k))
}
