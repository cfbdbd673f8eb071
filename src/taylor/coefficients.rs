//! One branch while it is being computed.

use nalgebra::DMatrix;

use crate::scalar::Scalar;

/// What is to be computed of each branch.
#[derive(Clone, Copy)]
pub(crate) struct Want {
    pub(crate) order: usize,
    pub(crate) vectors: bool,
    /// Whether the errors that a second run would repeat are to be known.
    pub(crate) errors: bool,
}

/// One branch, in the coordinates of the problem it was found in.
pub(crate) struct BranchCoefficients<S: Scalar> {
    pub(crate) values: Vec<S>,
    /// Column k is the coefficient of order k.
    pub(crate) vectors: Option<DMatrix<S>>,
    /// Of the value at order 0.
    pub(crate) noise: S::Real,
    /// By order, the size of what was set aside as noise. May be shorter than `values`.
    pub(crate) neglected: Vec<S::Real>,
    /// Likewise, other errors that a second run would repeat.
    pub(crate) repeatable: Vec<S::Real>,
}
