//! Compares a finished result with the problem as it was stated. It knows nothing of how the result
//! was found: it evaluates it as a user would, at points that no fit has seen.

mod count;
mod curves;
mod measure;
mod sample;
mod series;
mod sheets;
mod stated;
#[cfg(test)]
mod tests;

pub(crate) use curves::curves;
pub(crate) use measure::Asked;
pub(crate) use series::{Terms, series};
pub(crate) use sheets::sheets;
