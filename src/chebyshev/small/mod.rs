//! A block whose branches stay entangled, by a branch point or a narrow avoided crossing.
//!
//! Its matrix is kept as a series and solved at each μ. Labels come from waypoints, which analytic
//! continuation has laid so closely that the nearest eigenvalue is the right one.

pub(super) mod continuation;
mod detour;
mod family;
mod roots;
pub(super) mod vectors;
mod walk;

pub(crate) use family::SmallFamily;
#[cfg(feature = "serde")]
pub(crate) use family::{Member, Waypoint};
