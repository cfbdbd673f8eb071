//! The blocks of one subinterval: tracks through its nodes, and the series of each set of them.

pub(crate) mod basis;
pub(crate) mod fit;
pub(crate) mod merging;
pub(crate) mod partition;
pub(crate) mod single;
pub(crate) mod subspaces;
pub(crate) mod tracks;
pub(crate) mod verify;
