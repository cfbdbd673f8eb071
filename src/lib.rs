//! Eigenvalues and eigenvectors of A(μ)v = λv, or A(μ)v = λB(μ)v, as functions of μ.
//!
//! 1. State a [`Family`]: [`Entrywise`], [`Combination`], [`Polynomial`], [`TruncatedSeries`],
//!    [`Pencil`] or a closure. Its entries are any [`Real`] type, or complex numbers of one.
//! 2. Expand it about a point with [`Taylor`], or over an interval with [`Chebyshev`].
//! 3. Evaluate a [`Branch`] of the result, or find its [`Event`]s.
//!
//! [`Nonlinear`] states a problem T(λ, μ)x = 0, and [`MultiFamily`] one in several parameters.
//!
//! ```
//! use eigenpath::{Chebyshev, Entrywise};
//!
//! let family = Entrywise::<f64>::new(2, |i, j, mu| (-mu * i.abs_diff(j) as f64).exp());
//! let curves = Chebyshev::on(0.5..=2.0).tolerance(1e-12).expand_hermitian(&family)?;
//! let exact = 1.0 + f64::exp(-1.5);
//! assert!((curves.branch(1)?.eigenvalue(1.5)? - exact).abs() <= curves.error());
//! # Ok::<(), eigenpath::Error>(())
//! ```
//!
//! Costs are given for n×n matrices and order or degree p. The features are `mpfr`, `sparse` and
//! `serde`. The manual is in the package's `docs` folder.
#![deny(unsafe_code)]
#![warn(missing_docs, clippy::missing_errors_doc, clippy::undocumented_unsafe_blocks)]

mod analysis;
mod check;
mod eigen;
mod error;
mod family;
pub mod gallery;
mod gather;
mod interrupt;
mod io;
mod limits;
mod linalg;
mod problem;
mod reduce;
mod result;
mod scalar;
mod series;
mod sweep;
mod taylor;
#[cfg(test)]
mod tests;

pub use analysis::events::{Direction, Event, Part, Unstable};
pub use analysis::sampling::{Histogram, MonteCarlo, Samples, Statistics, VarianceShare};
pub use analysis::singularity::ExceptionalPoint;
pub use analysis::singularity::triple::TriplePoint;
pub use error::{Error, Result};
pub use family::{
    Coefficients, Combination, Entrywise, Family, MultiFamily, Nonlinear, Pencil, Polynomial,
    TermMatrix, TruncatedSeries,
};
#[cfg(feature = "sparse")]
pub use family::{LinearSolver, Operator, Sparse, split};
pub use io::market;
#[cfg(feature = "sparse")]
pub use nalgebra_sparse;
pub use result::branch::{Branch, Expectation};
pub use result::curves::branch_point::BranchPoint;
pub use result::curves::expansion::{ChebyshevExpansion, GalerkinOutcome};
pub use result::diagnostic::{Diagnostic, DiagnosticKind};
pub use result::series::branch::{Estimate, TaylorBranch};
pub use result::series::expansion::{Group, TaylorExpansion};
pub use result::series::pade::Pade;
pub use result::sheets::boxes::Sheets;
pub use result::sheets::series::MultiSeries;
pub use result::sheets::sheet::Sheet;
#[cfg(feature = "mpfr")]
pub use scalar::Mp;
pub use scalar::{ComplexFunctions, Dd, IntoScalar, Real, Scalar};
pub use series::{Extrapolation, Interpolation, Operand, Series, Table};
pub use sweep::multi_builder::MultiChebyshev;
pub use sweep::{Chebyshev, Method, Progress};
pub use taylor::multi_builder::MultiTaylor;
pub use taylor::{Accurate, AnyPrecision, Digits, Precision, Taylor};
pub use {nalgebra, num_complex, num_traits, rand};

/// Runs the code blocks of the README and the manual as tests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/families.md")]
    struct Families;
    #[doc = include_str!("../docs/tables.md")]
    struct Tables;
    #[doc = include_str!("../docs/choosing.md")]
    struct Choosing;
    #[doc = include_str!("../docs/selecting.md")]
    struct Selecting;
    #[doc = include_str!("../docs/nonlinear.md")]
    struct Nonlinear;
    #[doc = include_str!("../docs/several.md")]
    struct Several;
    #[doc = include_str!("../docs/results.md")]
    struct Results;
    #[cfg(feature = "serde")]
    #[doc = include_str!("../docs/saving.md")]
    struct Saving;
}
