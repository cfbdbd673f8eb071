//! What is done with a result.

pub(crate) mod events;
pub(crate) mod sampling;
pub(crate) mod singularity;
