//! The diagnostics that a finished result shows by itself, whichever way it was computed.

mod series;
pub(crate) mod sweep;
