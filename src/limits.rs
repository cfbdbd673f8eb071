//! Sizes past which a call is refused, before it allocates.

use crate::{
    Error, Result,
    scalar::{Real, Scalar},
};

/// Rows of a dense matrix.
pub(crate) const DENSE_SIZE: usize = 16_384;
/// Rows of a sparse matrix.
#[cfg(any(feature = "sparse", feature = "serde"))]
pub(crate) const SPARSE_SIZE: usize = 100_000_000;
/// Order of a Taylor series.
pub(crate) const ORDER: usize = 10_000;
/// Terms of a series in several parameters.
pub(crate) const TERMS: usize = 200_000;
/// Pairs of such terms that a product takes.
pub(crate) const PRODUCTS: usize = 100_000_000;
/// Degree of one Chebyshev piece.
pub(crate) const DEGREE: usize = 4096;
/// Samples of a Monte Carlo run, or bins of a histogram.
pub(crate) const SAMPLES: usize = 100_000_000;
/// Mebibytes of any one set of matrices or coefficients, unless the caller sets another limit.
const MEBIBYTES: usize = 8192;
/// No allocation can be larger: 2 GiB on a 32-bit target.
const ADDRESSABLE: usize = isize::MAX as usize >> 20;

pub(crate) fn check(what: &str, size: usize, limit: usize) -> Result<()> {
    if size <= limit { Ok(()) } else { Err(Error::TooLarge { what: what.into(), size, limit }) }
}

/// The mebibytes that any one array may take.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Memory(pub(crate) usize);

impl Memory {
    pub(crate) const DEFAULT: Self = Self(MEBIBYTES);

    /// Refuses an array of scalars whose extents are `shape` if it is too large.
    pub(crate) fn check<T: Scalar>(self, what: &str, shape: &[usize]) -> Result<()> {
        let parts = if T::IS_COMPLEX { 2 } else { 1 };
        let heap = if std::mem::needs_drop::<T>() {
            parts * (T::Real::PRECISION as usize / 8 + 16)
        } else {
            0
        };
        let scalar = (size_of::<T>() + heap) as u128;
        let bytes = shape.iter().fold(scalar, |bytes, &n| bytes.saturating_mul(n as u128));
        let size = usize::try_from(bytes >> 20).unwrap_or(usize::MAX);
        let limit = self.0.min(ADDRESSABLE);
        if size <= limit {
            Ok(())
        } else {
            check(&format!("the memory in MiB for {what}"), size, limit)
        }
    }
}

/// The same with the default limit, for what is allocated outside a solver.
pub(crate) fn check_memory<T: Scalar>(what: &str, shape: &[usize]) -> Result<()> {
    Memory::DEFAULT.check::<T>(what, shape)
}
