//! Loads the crate's JSON.

use std::sync::Arc;

use eigenpath::num_complex::Complex;
use eigenpath::{
    ChebyshevExpansion, Error, MultiSeries, Real, Result, Scalar, Sheets, TaylorExpansion,
};
use pyo3::prelude::*;
use serde::de::DeserializeOwned;

use crate::precision::in_precision;
use crate::question::Answer;

/// The Rust type that a saved result has.
#[derive(FromPyObject)]
pub struct Types {
    kind: String,
    precision: String,
    complex_values: bool,
    complex_vectors: bool,
}

pub fn load(json: &[u8], types: &Types) -> Result<Arc<dyn Answer>> {
    in_precision!(types.precision.as_str(), load_in(json, types))
}

fn load_in<R: Real>(json: &[u8], types: &Types) -> Result<Arc<dyn Answer>> {
    match (types.complex_values, types.complex_vectors) {
        (false, false) => load_as::<R, R>(json, &types.kind),
        (false, true) => load_as::<R, Complex<R>>(json, &types.kind),
        (true, _) => load_as::<Complex<R>, Complex<R>>(json, &types.kind),
    }
}

fn load_as<L: Scalar, V: Scalar<Real = L::Real>>(
    json: &[u8],
    kind: &str,
) -> Result<Arc<dyn Answer>> {
    match kind {
        "Series" => parse::<TaylorExpansion<L, V>>(json),
        "MultiSeries" => parse::<MultiSeries<L, V>>(json),
        "Sheets" => parse::<Sheets<L, V>>(json),
        _ => parse::<ChebyshevExpansion<L, V>>(json),
    }
}

fn parse<A: Answer + DeserializeOwned + 'static>(json: &[u8]) -> Result<Arc<dyn Answer>> {
    match serde_json::from_slice::<A>(json) {
        Ok(result) => Ok(Arc::new(result)),
        Err(cause) => Err(Error::invalid(cause.to_string())),
    }
}
