//! The product and SIMD kernels behind the fast paths of [`Real`](super::Real).
//!
//! This is the only module that may use `unsafe`.
#![allow(unsafe_code)]

mod block;
mod complex;
pub(super) mod double_double;
mod native;
#[cfg(feature = "mpfr")]
pub(super) mod sliced;

use std::borrow::Cow;

pub(super) use block::plain_product;
pub(crate) use block::{Block, BlockMut, Sign};
pub(super) use complex::{complex_product, parts, parts_mut};
pub(super) use native::{double, single};

/// Runs a loop over `length` elements, compiled for the best instructions this processor has.
/// `work` must be `#[inline(always)]` to benefit. Short loops are not worth the call.
#[inline(always)]
pub(crate) fn vectorized<T>(length: usize, work: impl FnOnce() -> T) -> T {
    if length <= 8 { work() } else { pulp::Arch::new().dispatch(work) }
}

/// A loop's constant operand. Behind a reference the compiler must assume that the loop's stores
/// change it, and will not vectorise; so it is copied, unless copying allocates.
#[inline(always)]
pub(crate) fn held<T: Clone>(x: &T) -> Cow<'_, T> {
    if std::mem::needs_drop::<T>() { Cow::Borrowed(x) } else { Cow::Owned(x.clone()) }
}
