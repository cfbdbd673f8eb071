//! Matrix Market files and saved results.

pub mod market;
#[cfg(feature = "serde")]
mod saved;
