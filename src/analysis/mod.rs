//! What is done with a result.

pub(crate) mod events;
mod neutral;
pub(crate) mod sampling;
pub(crate) mod singularity;
mod topology;
