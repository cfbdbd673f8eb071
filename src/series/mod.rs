//! Scalar series: truncated power series, Chebyshev series and Padé approximants.

mod ball;
pub(crate) mod chebyshev;
pub(crate) mod decay;
pub(crate) mod decision;
pub(crate) mod dip;
pub(crate) mod entries;
pub(crate) mod fitter;
mod functions;
pub(crate) mod grid;
pub(crate) mod growth;
pub(crate) mod matrix;

pub(crate) mod monomials;
mod operators;
mod pieces;
pub(crate) mod piecewise;
pub(crate) mod polynomial;
mod power;
pub(crate) mod rational;
pub(crate) mod root;
pub(crate) mod roughness;
mod spline;
mod table;
pub(crate) mod vector;
mod watch;

pub use operators::Operand;
pub use power::Series;
pub use table::{Extrapolation, Interpolation, Table};
