//! The sweep of a small dense family, which every local model ends in.

pub(crate) mod attempt;
mod end_points;
pub(crate) mod error_control;
pub(crate) mod family;
pub(crate) mod leaves;
pub(crate) mod numbering;
mod overtaking;
mod refit;
pub(crate) mod resolve;
pub(crate) mod resolved;
pub(crate) mod sampler;
pub(crate) mod singularities;
