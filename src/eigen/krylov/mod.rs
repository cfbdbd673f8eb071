//! A few eigenpairs of a large problem at one μ, by shift and invert.

#[cfg(feature = "sparse")]
mod elimination;
mod iteration;
#[cfg(feature = "sparse")]
mod neighbourhood;
mod search;

#[cfg(feature = "sparse")]
pub(crate) use elimination::solver;
pub(crate) use iteration::{Invariant, TOLERANCE, non_normal};
#[cfg(feature = "sparse")]
pub(crate) use neighbourhood::solve;
pub(crate) use search::{FIRST_BLOCK, Search, is_nearly_dense, may_solve_in_full};
