//! Branches over an interval.

pub(crate) mod branch_point;
pub(crate) mod chosen;
mod editing;
pub(crate) mod expansion;
pub(crate) mod piecewise;
pub(crate) mod roots;
pub(crate) mod small_family;
pub(crate) mod small_vectors;
