//! The number types, and the traits that the solvers are written over.

mod complex;
mod convert;
mod dd;
mod dd_functions;
mod decimal;
pub(crate) mod fast;
mod field;
#[cfg(feature = "mpfr")]
mod mp;
mod native;
mod operators;
mod real;

pub use complex::ComplexFunctions;
#[cfg(feature = "serde")]
pub(crate) use convert::{exact_parts, from_exact_parts};
pub use dd::Dd;
pub(crate) use decimal::brief;
pub(crate) use field::{Function, Internal};
pub use field::{IntoScalar, Scalar};
#[cfg(feature = "mpfr")]
pub use mp::Mp;
pub use real::Real;
pub(crate) use real::is_midrange;
