//! Taylor expansion about a point.

mod branch;
mod builder;
pub(crate) mod coefficients;
mod digits;
mod distributed;
mod driver;
pub(crate) mod estimate;
pub(crate) mod expander;
mod expansion;
pub(crate) mod group;
mod left;
mod near_crossing;
mod nonlinear;
mod pade;
pub(crate) mod recurrence;
mod shear;
mod split;
mod wigner;

pub use branch::{Estimate, TaylorBranch};
pub use builder::Taylor;
pub use digits::{Accurate, AnyPrecision, Digits, Precision};
pub(crate) use expansion::BranchSeries;
#[cfg(feature = "serde")]
pub(crate) use expansion::Errors;
pub use expansion::{Group, TaylorExpansion};
pub use pade::Pade;
