//! A block whose branches stay entangled, by a branch point or a narrow avoided crossing.
//!
//! Its matrix is kept as a series and solved at each μ. Labels come from waypoints, which analytic
//! continuation has laid so closely that the nearest eigenvalue is the right one.

mod detour;
pub(crate) mod labels;
mod walk;
