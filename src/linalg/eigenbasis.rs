//! A pencil in the coordinates of its clusters' own bases.

use nalgebra::DMatrix;

use super::cluster::Cluster;
use super::dense::{self, Columns};
use super::infinite::Infinite;
use crate::scalar::Scalar;

/// Yᴴ·A·V = T and Yᴴ·B·V = I, where T has a triangular block for each cluster and nothing else.
pub(crate) struct Eigenbasis<S: Scalar> {
    pub(crate) right: DMatrix<S>,
    /// Absent in the Hermitian case, where Y = V and T is diagonal.
    pub(crate) left: Option<DMatrix<S>>,
    pub(crate) t: DMatrix<S>,
    /// In the order of T's diagonal.
    pub(crate) clusters: Vec<Cluster<S>>,
    pub(crate) infinite: Option<Infinite<S>>,
}

impl<S: Scalar> Eigenbasis<S> {
    /// The cluster of each column.
    pub(super) fn owners(&self) -> Vec<usize> {
        super::cluster::owners(&self.clusters)
    }
}

/// X·T for a T that is mostly zero.
pub(super) fn times_sparse<S: Scalar>(x: &DMatrix<S>, t: &DMatrix<S>) -> DMatrix<S> {
    let mut product = dense::zeros(x.nrows(), t.ncols());
    for j in 0..t.ncols() {
        for (l, factor) in t.col(j).iter().enumerate().filter(|(_, factor)| !factor.is_zero()) {
            S::add_scaled(product.col_mut(j), factor, x.col(l));
        }
    }
    product
}
