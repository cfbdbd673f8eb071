//! One branch while it is being computed.

use nalgebra::DMatrix;

use crate::scalar::Scalar;

/// What is to be computed of each branch.
#[derive(Clone, Copy)]
pub(super) struct Want {
    pub(super) order: usize,
    pub(super) vectors: bool,
    /// Whether the errors that a second run would repeat are to be known.
    pub(super) errors: bool,
}

/// One branch, in the coordinates of the problem it was found in.
pub(super) struct BranchCoefficients<S: Scalar> {
    pub(super) values: Vec<S>,
    /// Column k is the coefficient of order k.
    pub(super) vectors: Option<DMatrix<S>>,
    /// Of the value at order 0.
    pub(super) noise: S::Real,
    /// By order, the size of what was set aside as noise. May be shorter than `values`.
    pub(super) neglected: Vec<S::Real>,
    /// Likewise, other errors that a second run would repeat.
    pub(super) repeatable: Vec<S::Real>,
}
