//! A program written against release 0.1.0, which names all of its public interface. It is only
//! type-checked, and a change that stops it compiling breaks users. Add to it; never edit it to fit.
#![allow(dead_code, reason = "nothing here runs")]
#![allow(clippy::extra_unused_lifetimes, clippy::needless_lifetimes, reason = "one form for all")]

mod data;
mod implementations;
mod methods;
mod traits;

/// Each name is spelt out, so that none can go missing behind a glob.
mod prelude {
    pub use std::borrow::Borrow;
    pub use std::fmt::{Debug, Display};
    pub use std::ops::{ControlFlow, RangeInclusive};
    pub use std::path::Path;

    #[cfg(feature = "mpfr")]
    pub use eigenpath::Mp;
    pub use eigenpath::market::{self, File};
    pub use eigenpath::nalgebra::{DMatrix, DVector};
    #[cfg(feature = "sparse")]
    pub use eigenpath::nalgebra_sparse::{self, CscMatrix};
    pub use eigenpath::num_complex::Complex;
    pub use eigenpath::rand::Rng;
    pub use eigenpath::rand::distr::Distribution;
    pub use eigenpath::{
        Accurate, AnyPrecision, Branch, Chebyshev, ChebyshevExpansion, Coefficients, Combination,
        ComplexFunctions, Dd, Digits, Entrywise, Error, Estimate, ExceptionalPoint, Family,
        GalerkinOutcome, Group, Histogram, IntoScalar, Method, MonteCarlo, Operand, Pade, Pencil,
        Polynomial, Precision, Progress, Real, Result, Samples, Scalar, Series, Statistics, Taylor,
        TaylorBranch, TaylorExpansion, TruncatedSeries, gallery,
    };
    #[cfg(feature = "sparse")]
    pub use eigenpath::{LinearSolver, Operator, Sparse};

    pub use eigenpath::{
        BranchPoint, Direction, Event, Expectation, MultiChebyshev, MultiFamily, MultiSeries,
        MultiTaylor, Nonlinear, Part, Sheet, Sheets, TermMatrix, TriplePoint, VarianceShare,
    };
}

// Without this lint, the code for a feature that was renamed would be skipped in silence.
#[deny(unexpected_cfgs)]
const FEATURES: [bool; 3] =
    [cfg!(feature = "mpfr"), cfg!(feature = "serde"), cfg!(feature = "sparse")];
