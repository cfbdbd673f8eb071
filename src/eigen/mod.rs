//! Solving at one value of μ.

pub(crate) mod automatic;
pub(crate) mod dense;
mod elimination;
pub(crate) mod krylov;
mod neighbourhood;
pub(crate) mod node;
pub(crate) mod nonlinear;
pub(crate) mod recurrence;
pub(crate) mod refinement;
pub(crate) mod solution;
mod solver;
mod solvers;
pub(crate) mod space;
pub(crate) mod supplied;

pub(crate) use solution::{Eigenpairs, Request, Solution};
pub(crate) use solver::Eigensolver;
pub(crate) use solvers::Solvers;
