//! Eigenvalues that rounding cannot tell apart.

use std::ops::Range;

use super::dense;
use crate::scalar::{Real, Scalar};

/// Eigenvalues that the working precision cannot tell apart. Most clusters have one.
#[derive(Clone)]
pub(crate) struct Cluster<S: Scalar> {
    /// Its columns in the decomposition.
    pub(crate) span: Range<usize>,
    /// The mean of its eigenvalues.
    pub(crate) value: S,
    /// How far rounding may have moved them, with a margin.
    pub(crate) uncertainty: S::Real,
    /// About the norm of its spectral projector.
    pub(crate) condition: S::Real,
    /// The size of what lies above the diagonal of its block: well above `uncertainty` if
    /// defective.
    pub(crate) departure: S::Real,
}

impl<S: Scalar> Cluster<S> {
    /// Whether it has fewer eigenvectors than eigenvalues.
    pub(crate) fn is_defective(&self) -> bool {
        self.departure > self.uncertainty
    }
}

/// An eigenvalue's uncertainty over its noise. Rounding errors add up like √n.
pub(crate) fn margin<R: Real>(n: usize) -> R {
    dense::count(12 + 2 * n.isqrt())
}

/// The cluster of each eigenvalue.
pub(crate) fn owners<S: Scalar>(clusters: &[Cluster<S>]) -> Vec<usize> {
    let mut owners = Vec::new();
    for (c, cluster) in clusters.iter().enumerate() {
        owners.resize(owners.len() + cluster.span.len(), c);
    }
    owners
}
