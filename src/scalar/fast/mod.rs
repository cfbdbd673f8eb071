//! The product and SIMD kernels behind the fast paths of [`Real`](super::Real).
//!
//! This is the only module that may use `unsafe`.
#![allow(unsafe_code)]

mod block;
mod complex;
pub(super) mod double_double;
mod lanes;
#[cfg(feature = "mpfr")]
pub(super) mod limbs;
mod native;
mod passes;
#[cfg(feature = "mpfr")]
pub(super) mod sliced;
mod tiles;

use std::borrow::Cow;

pub(super) use block::plain_product;
pub(crate) use block::{Block, BlockMut, Sign};
pub(super) use complex::{complex_product, parts, parts_mut};
pub(super) use native::{double, single};
pub(crate) use passes::{Passes, SmallReflector};

/// Runs a loop over `length` elements, compiled for the best instructions this processor has.
/// `work` must be `#[inline(always)]` to benefit. Short loops are not worth the call.
#[inline(always)]
pub(crate) fn vectorized<T>(length: usize, work: impl FnOnce() -> T) -> T {
    if length <= 8 { work() } else { dispatch(work) }
}

/// Like [`vectorized`], and tells `work` whether it may use fused multiply-adds, which are slow
/// where the processor has none.
#[inline(always)]
pub(crate) fn fusing(work: impl FnOnce(bool)) {
    struct Fusing<F>(F);

    impl<F: FnOnce(bool)> pulp::WithSimd for Fusing<F> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, _: S) {
            self.0(!S::IS_SCALAR && !cfg!(target_family = "wasm"));
        }
    }
    dispatch(Fusing(work));
}

/// Runs a loop in registers of at most 256 bits. Wider ones leave long scalar tails, unless the
/// loop is written with masks.
#[inline(always)]
fn dispatch<Op: pulp::WithSimd>(op: Op) -> Op::Output {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    return match pulp::x86::V3::try_new() {
        Some(simd) => pulp::Simd::vectorize(simd, op),
        None => pulp::Simd::vectorize(pulp::Scalar, op),
    };
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    pulp::Arch::new().dispatch(op)
}

/// A loop's constant operand. Behind a reference the compiler must assume that the loop's stores
/// change it, and will not vectorise; so it is copied, unless copying allocates.
#[inline(always)]
pub(crate) fn held<T: Clone>(x: &T) -> Cow<'_, T> {
    if std::mem::needs_drop::<T>() { Cow::Borrowed(x) } else { Cow::Owned(x.clone()) }
}
