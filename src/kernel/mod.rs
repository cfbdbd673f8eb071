//! Dense linear algebra, written once for every scalar, and the sparse factorisation.

pub(crate) mod assignment;
mod back_solve;
mod bases;
pub(crate) mod bordered;
pub(crate) mod cholesky;
pub(crate) mod cluster;
pub(crate) mod dense;
pub(crate) mod gmres;
mod grouping;
pub(crate) mod hermitian;
#[cfg(feature = "sparse")]
pub(crate) mod krylov;
pub(crate) mod lu;
pub(crate) mod ordering;
pub(crate) mod parallel;
pub(crate) mod product;
mod reflector;
pub(crate) mod schur;
#[cfg(feature = "sparse")]
pub(crate) mod sparse_factor;
pub(crate) mod spectrum;
#[cfg(feature = "sparse")]
mod stretching;
#[cfg(test)]
mod tests;
mod triangular;
