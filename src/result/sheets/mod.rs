//! Results in several parameters.

pub(crate) mod boxes;
pub(crate) mod patch;
pub(crate) mod series;
pub(crate) mod sheet;
