#![doc = include_str!("../README.md")]
#![deny(unsafe_code)]
#![warn(missing_docs, clippy::missing_errors_doc, clippy::undocumented_unsafe_blocks)]

mod branch;
mod chebyshev;
mod error;
mod family;
pub mod gallery;
mod kernel;
mod limits;
pub mod market;
mod problem;
mod sampling;
#[cfg(feature = "serde")]
mod saved;
mod scalar;
mod series;
mod singularity;
mod taylor;

pub use branch::Branch;
pub use chebyshev::{Chebyshev, ChebyshevExpansion, GalerkinOutcome, Method, Progress};
pub use error::{Error, Result};
pub use family::{
    Coefficients, Combination, Entrywise, Family, Pencil, Polynomial, TruncatedSeries,
};
#[cfg(feature = "sparse")]
pub use family::{LinearSolver, Operator, Sparse};
#[cfg(feature = "sparse")]
pub use nalgebra_sparse;
pub use sampling::{Histogram, MonteCarlo, Samples, Statistics};
#[cfg(feature = "mpfr")]
pub use scalar::Mp;
pub use scalar::{ComplexFunctions, Dd, IntoScalar, Real, Scalar};
pub use series::{Operand, Series};
pub use singularity::ExceptionalPoint;
pub use taylor::{
    Accurate, AnyPrecision, Digits, Estimate, Group, Pade, Precision, Taylor, TaylorBranch,
    TaylorExpansion,
};
pub use {nalgebra, num_complex, num_traits, rand};
