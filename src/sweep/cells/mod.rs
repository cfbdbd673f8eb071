//! The sweep of a box, cell by cell.

pub(crate) mod cover;
pub(crate) mod lattice;
pub(crate) mod left;
pub(crate) mod method;
pub(crate) mod partition;
pub(crate) mod sample;
