//! The local model of a problem that is no polynomial in λ: the series of an invariant pair.

pub(crate) mod regroup;
pub(crate) mod series;
pub(crate) mod step;
