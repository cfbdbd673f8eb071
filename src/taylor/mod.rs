//! Taylor expansion about a point.

mod builder;
pub(crate) mod coefficients;
mod digits;
mod distributed;
mod driver;
pub(crate) mod estimate;
pub(crate) mod expander;
pub(crate) mod group;
mod left;
pub(crate) mod multi_builder;
pub(crate) mod multi_driver;
pub(crate) mod multi_wigner;
mod near_crossing;
mod nonlinear;
mod shear;
mod split;
mod wigner;

pub use builder::Taylor;
pub use digits::{Accurate, AnyPrecision, Digits, Precision};
