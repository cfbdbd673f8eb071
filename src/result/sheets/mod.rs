//! Results in several parameters.

pub(crate) mod boxes;
pub(crate) mod cell;
pub(crate) mod left;
pub(crate) mod patch;
pub(crate) mod series;
pub(crate) mod sheet;
