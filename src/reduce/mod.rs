//! Local models: each makes a simpler problem of a harder one, and lifts its vectors back.

pub(crate) mod companion;
pub(crate) mod pairs;
pub(crate) mod route;
pub(crate) mod subspace;
