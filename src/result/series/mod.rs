//! Taylor series in one parameter.

pub(crate) mod branch;
pub(crate) mod expansion;
pub(crate) mod pade;
