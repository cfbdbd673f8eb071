//! A few eigenpairs of a large problem at one μ, by shift and invert.

mod iteration;
mod rightmost;
mod rigid;
mod search;
mod solver;

pub(crate) use iteration::{TOLERANCE, non_normal};
pub(crate) use search::{Search, is_nearly_dense};
pub(crate) use solver::Krylov;
