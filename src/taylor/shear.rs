//! Analytic branches whose eigenvectors meet at μ₀, as those of [t 1; 0 −t] do.
//!
//! With the kernel of the nilpotent N(0) as the first coordinates, the shear diag(I, t·I) turns
//! N(t) into another power series. If the eigenvalues are analytic, a few shears remove the
//! nilpotent part.

use nalgebra::DMatrix;
use num_traits::One;

use super::group::Effective;
use super::level::Want;
use super::split::{Context, Split};
use crate::Result;
use crate::kernel::dense::{self, Columns};
use crate::kernel::{cluster, product};
use crate::problem::Kind;
use crate::scalar::{Real, Scalar};
use crate::series::Series;

pub(super) fn split<S: Scalar>(
    context: Context<Kind<S>>,
    series: Effective<S>,
) -> Result<Split<S>> {
    let (size, length) = (series.size(), series.matrices.len());
    // The shear consumes one order, and undoing it on the vectors may consume another.
    let want =
        Want { order: context.want.order + usize::from(context.want.vectors), ..context.want };
    if length < want.order + 2 {
        return Ok(Split::Short(want.order + 2 - length));
    }
    let (basis, kernel) = kernel_first(
        &series.matrices[0],
        &(cluster::margin::<S::Real>(size).mul_pow2(2) * &series.noise[0]),
    );
    if kernel == 0 {
        return Ok(Split::Defective);
    }
    let rotated: Vec<_> = series
        .matrices
        .iter()
        .map(|matrix| product::adjoint_mul(&basis, &product::mul(matrix, &basis)))
        .collect();
    let source = |k: usize, i: usize, j: usize| {
        (k + usize::from(i >= kernel)).checked_sub(usize::from(j >= kernel))
    };
    let sheared = |k| {
        dense::from_fn(size, size, |i, j| {
            source(k, i, j).map_or_else(S::zero, |k| rotated[k][(i, j)].clone())
        })
    };
    let noise =
        |k: usize| dense::largest(series.noise[k.saturating_sub(1)..=k + 1].iter().cloned());
    let sheared = Effective {
        matrices: (0..length - 1).map(sheared).collect(),
        noise: (0..length - 1).map(noise).collect(),
    };

    let mut outcome = Context { want, shears: context.shears - 1, ..context }.split(sheared)?;
    if let Split::Branches(branches) = &mut outcome {
        for branch in branches {
            branch.vectors =
                branch.vectors.take().map(|x| product::mul(&basis, &unsheared(&x, kernel)));
        }
    }
    Ok(outcome)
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
        .map(|i| Series::from_coefficients((0..length).map(|k| entry(i, k)).collect()))
        .collect();
    let squares = rows.iter().fold(Series::zero(), |sum: Series<S>, row| sum + row.conj() * row);
    let factor = Series::constant(<S as One>::one()) / squares.sqrt();
    let rows: Vec<_> = rows.into_iter().map(|row| row * &factor).collect();
    dense::from_fn(rows.len(), length, |i, k| rows[i].coefficient(k))
}
