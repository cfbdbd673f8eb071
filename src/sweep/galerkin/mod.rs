//! Mach and Freitag's Galerkin method, which refines collocated branches.

pub(crate) mod newton;
pub(crate) mod refine;
