//! Dense linear algebra, written once for every scalar, and the sparse factorisation.

pub(crate) mod assignment;
mod back_solve;
mod bases;
pub(crate) mod bordered;
pub(crate) mod cholesky;
pub(crate) mod cluster;
pub(crate) mod dense;
pub(crate) mod dense_factor;
pub(crate) mod eigenbasis;
pub(crate) mod entries;
#[cfg(feature = "sparse")]
mod frontal;
pub(crate) mod gmres;
pub(crate) mod graded;
mod grouping;
pub(crate) mod hermitian;
mod infinite;

pub(crate) mod lu;
pub(crate) mod ordering;
pub(crate) mod parallel;
pub(crate) mod product;
pub(crate) mod qz;
mod reflector;
pub(crate) mod schur;
#[cfg(feature = "sparse")]
pub(crate) mod sparse_factor;
pub(crate) mod spectrum;
pub(crate) mod staircase;
#[cfg(feature = "sparse")]
mod stretching;
pub(crate) mod subspace;
#[cfg(feature = "sparse")]
mod supernodal;
pub(crate) mod tall;
#[cfg(test)]
mod tests;
pub(crate) mod triangular;
