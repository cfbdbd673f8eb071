//! A sweep whose set of branches changes along the interval.
//!
//! It is made of windows, each an ordinary sweep. One ends where an eigenvalue that it does not follow is
//! about to be taken, or just before a singular point of the problem. Their branches are joined by value.

mod appending;
mod avoiding;
mod choosing;
mod driver;
mod engine;
mod joining;
mod obstacle;
mod pruning;
mod state;
mod window;

pub(super) use driver::follow;
pub(super) use engine::{Engine, Request, diagnose};
pub(super) use joining::join;
pub(super) use obstacle::Obstacle;
