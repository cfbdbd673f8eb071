//! Chebyshev expansion over an interval.

pub(crate) mod blocks;
pub(crate) mod budget;
mod builder;
mod call;
pub(crate) mod cells;
pub(crate) mod collocation;
pub(crate) mod continuation;
mod galerkin;
mod groups;
mod left;
mod local;
mod method;
mod monitor;
pub(crate) mod multi_builder;
pub(crate) mod plan;
mod projection;
mod stepping;
mod walk;
mod windows;

pub use builder::Chebyshev;
pub use collocation::sampler::Progress;
pub use plan::Method;
