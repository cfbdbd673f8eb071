//! Left eigenvectors, from the expansion of the transposed family.

use nalgebra::DMatrix;
use num_complex::Complex;

use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{lu, ordering, product};
use crate::problem::metric::Metric;
use crate::result::series::expansion::TaylorExpansion;
use crate::scalar::{Internal, Real, Scalar};
use crate::{Error, Result};

type Matrix<R> = DMatrix<Complex<R>>;

/// `adjoint` has the same branches of the transposed family.
pub(super) fn attach<T: Scalar>(
    expansion: &mut TaylorExpansion<Complex<T::Real>>,
    adjoint: &TaylorExpansion<Complex<T::Real>>,
    metric: &Metric<'_, T>,
) -> Result<()> {
    let (branches, center) = (&expansion.branches, dense::cast(&expansion.center));
    let value = |k: usize| &branches[k].values[0];
    let is_partner = |k: usize| {
        let distance = |j: usize| (value(j).clone() - &adjoint.branches[k].values[0]).modulus();
        let rounding = dense::largest(branches.iter().map(|own| own.values[0].modulus()))
            .mul_pow2(-(T::Real::PRECISION as i32) / 3);
        (0..branches.len()).all(|j| distance(k) <= distance(j) + &rounding)
    };
    if adjoint.branches.len() != branches.len() || !(0..branches.len()).all(is_partner) {
        return Err(Error::no_convergence(
            "the pairing of left and right eigenvectors (use a wider type)",
            1,
        ));
    }
    // Branches that never part have any basis for their vectors, so theirs are paired together.
    for copies in ordering::runs(branches.len(), |k| branches[k].values == branches[k - 1].values) {
        let sides = [branches, &adjoint.branches].map(|own| {
            own[copies.clone()].iter().map(|own| own.vectors.as_ref()).gather::<Option<Vec<_>>>()
        });
        let mut found = None;
        if let [Some(right), Some(left)] = sides {
            let images = right
                .into_iter()
                .map(|own| metric.apply(&center, &branches[copies.start].values, own))
                .gather::<Result<Vec<_>>>()?;
            found = duals(&left, &images.iter().gather::<Vec<_>>());
        }
        expansion.left.extend((0..copies.len()).map(|j| Some(found.as_ref()?[j].clone())));
    }
    Ok(())
}

/// W = conj(U·G⁻ᵀ) with G = Uᵀ·B·V, from the series of each column of U and of B·V. `None` if G starts
/// singular, as it does where vectors meet.
fn duals<R: Real>(transposed: &[&Matrix<R>], images: &[&Matrix<R>]) -> Option<Vec<Matrix<R>>> {
    let (rows, orders) = images[0].shape();
    let by_order = |columns: &[&Matrix<R>]| {
        (0..orders)
            .map(|k| dense::from_columns(rows, columns.iter().map(|own| own.col(k))))
            .gather::<Vec<_>>()
    };
    let (mut left, images): (Vec<_>, _) = (
        by_order(transposed).iter().map(|own| dense::map(own, Complex::conj)).gather(),
        by_order(images),
    );
    let overlap = |k: usize| {
        (0..=k)
            .map(|l| product::adjoint_mul(&images[l], &left[k - l]))
            .reduce(|sum, term| sum + term)
    };
    let overlaps = (0..orders).map(overlap).gather::<Option<Vec<_>>>()?;
    let inverse = lu::invert(&overlaps[0])?;
    let size = |own: &Matrix<R>| dense::norm(own.as_slice());
    let magnitudes = [&images[0], &left[0]].map(|own| dense::map(own, Complex::abs1));
    let terms =
        dense::largest(product::adjoint_mul(&magnitudes[0], &magnitudes[1]).iter().cloned());
    if size(&inverse) * terms * R::epsilon().sqrt() > R::one() {
        return None;
    }
    for k in 0..orders {
        let rest =
            (0..k).fold(left[k].clone(), |rest, l| rest - product::mul(&left[l], &overlaps[k - l]));
        left[k] = product::mul(&rest, &inverse);
    }
    let column = |j: usize| {
        Some(dense::from_columns(rows, left.iter().map(|own| own.col(j))))
            .filter(|own| dense::all_finite(own.as_slice()))
    };
    (0..transposed.len()).map(column).gather()
}
