//! Taylor expansion about a point.

mod builder;
pub(crate) mod coefficients;
mod digits;
mod distributed;
mod driver;
mod estimate;
pub(crate) mod expander;
pub(crate) mod group;
mod left;
mod local;
mod method;
pub(crate) mod multi_builder;
mod multi_wigner;
mod near_crossing;
mod pairs;
mod pencil;
mod shear;
mod split;
mod wigner;

pub use builder::Taylor;
pub use digits::{Accurate, AnyPrecision, Digits, Precision};
