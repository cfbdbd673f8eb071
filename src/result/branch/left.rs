//! Left eigenvectors, condition numbers and projectors.

use std::borrow::Borrow;

use nalgebra::{DMatrix, DVector};

use super::{Branch, check_parameters, check_result};
use crate::gather::Gather;
use crate::limits;
use crate::linalg::{dense, product};
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::{self, Interval};
use crate::{Error, Result};

/// A projector is interpolated from a window of 2⁻⁴ of the smooth subinterval around a branch point, which
/// gains four bits a node.
const WINDOW_BITS: i32 = 4;
/// That is done within 2⁻⁸ of the window from the point, where the terms of the sum would cancel.
const NEAR_BITS: i32 = 8;

impl<L: Scalar, V: Scalar<Real = L::Real>> Branch<'_, L, V> {
    /// w(μ), with wᴴ·A = λ·wᴴ·B and wᴴ·B·v = 1; or wᴴ·T = 0 and wᴴ·∂T/∂λ·v = 1. Among the copies of a
    /// repeated eigenvalue, Wᴴ·B·V = I. For a Hermitian family it is v.
    ///
    /// # Errors
    /// See [`Branch`]. `NotComputed` without `with_left_vectors`, and where the eigenvalue is defective:
    /// in a sweep, that is within about 1e-9 of the interval from a branch point.
    pub fn left_eigenvector(&self, mu: impl Borrow<L::Real>) -> Result<DVector<V>> {
        if self.curves.is_hermitian() {
            return self.eigenvector(mu);
        }
        check_parameters(std::slice::from_ref(mu.borrow()))?;
        let vector = self.curves.left_vector(self.index, mu.borrow())?;
        check_result(vector.as_slice(), 0).map(|()| DVector::from_vec(vector.data.into()))
    }

    /// ‖w‖·‖v‖: how far the eigenvalue moves at most, for a small change of unit norm in A or T.
    ///
    /// # Errors
    /// As for [`left_eigenvector`](Self::left_eigenvector).
    pub fn condition(&self, mu: impl Borrow<L::Real>) -> Result<L::Real> {
        let (left, right) = (self.left_eigenvector(mu.borrow())?, self.eigenvector(mu.borrow())?);
        Ok(dense::norm(left.as_slice()) * dense::norm(right.as_slice()))
    }
}

/// Σ v·wᴴ over branches of one result.
pub(crate) fn projector<L: Scalar, V: Scalar<Real = L::Real>>(
    branches: &[Branch<'_, L, V>],
    mu: &L::Real,
) -> Result<DMatrix<V>> {
    let mut indices: Vec<_> = branches.iter().map(Branch::index).gather();
    indices.sort_unstable();
    if indices.is_empty() || indices.windows(2).any(|pair| pair[0] == pair[1]) {
        return Err(Error::invalid("a projector needs at least one branch, and each only once"));
    }
    let rows = branches[0].eigenvector(mu)?.len();
    limits::check("the size of a projector", rows, limits::DENSE_SIZE)?;
    let (mut right, mut left) = (Vec::new(), Vec::new());
    for (mu, weight) in stencil(branches, &indices, mu) {
        for branch in branches {
            right.push(branch.eigenvector(&mu)?.map(|x| x.times(&weight)));
            left.push(branch.left_eigenvector(&mu)?);
        }
    }
    let [right, left] =
        [right, left].map(|own| dense::from_columns(rows, own.iter().map(DVector::as_slice)));
    Ok(product::mul(&right, &dense::adjoint(&left)))
}

/// Points and weights that give the sum at μ. It is analytic at a branch point among its own
/// branches, though its terms are infinite.
fn stencil<L: Scalar, V: Scalar<Real = L::Real>>(
    branches: &[Branch<'_, L, V>],
    indices: &[usize],
    mu: &L::Real,
) -> Vec<(L::Real, L::Real)> {
    let one = || L::Real::from_int(1);
    let bridge = |branch: &Branch<'_, L, V>| {
        let meetings = branch.curves.meetings(branch.index);
        let (point, among) = meetings
            .get(dense::argmax(meetings.iter().map(|(point, _)| -(point.clone() - mu).abs())))?;
        let smooth = branch
            .curves
            .subinterval(point)
            .filter(|_| among.len() > 1 && among.iter().all(|own| indices.contains(own)))?;
        let others = branches
            .iter()
            .flat_map(|own| own.curves.meetings(own.index))
            .filter(|(other, _)| other != point);
        let reach = others
            .map(|(other, _)| (other - point).abs())
            .fold(smooth.half_width(), Real::min)
            .mul_pow2(-WINDOW_BITS);
        let near = reach.clone().mul_pow2(-NEAR_BITS);
        let window = Interval {
            from: (point.clone() - &reach).max(smooth.from),
            to: (point.clone() + &reach).min(smooth.to),
        };
        let nodes = chebyshev::nodes((L::Real::PRECISION as usize / WINDOW_BITS as usize) | 1)
            .into_iter()
            .map(|x| window.point(&x));
        let nodes: Vec<_> = nodes.filter(|node| (node.clone() - point).abs() > near).gather();
        let weight = |node: &L::Real| {
            nodes.iter().filter(|other| *other != node).fold(one(), |product, other| {
                product * (mu.clone() - other) / (node.clone() - other)
            })
        };
        ((point.clone() - mu).abs() <= near)
            .then(|| nodes.iter().map(|node| (node.clone(), weight(node))).gather())
    };
    branches.iter().find_map(bridge).unwrap_or_else(|| vec![(mu.clone(), one())])
}
