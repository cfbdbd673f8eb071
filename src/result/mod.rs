//! What the methods return, and its evaluation.

pub(crate) mod branch;
pub(crate) mod curves;
pub(crate) mod diagnostic;
pub(crate) mod review;
pub(crate) mod series;
pub(crate) mod sheets;
