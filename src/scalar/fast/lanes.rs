//! SIMD registers of `f32` or `f64`, and strips of rows that fill a few of them.

use std::marker::PhantomData;

use num_traits::NumAssign;
use pulp::{MemMask, Simd};

/// A type that the processor has registers for.
pub(super) trait Float: Copy + NumAssign + num_traits::Float {
    type Vector<S: Simd>: Copy;
    type Mask<S: Simd>: Copy;

    fn splat<S: Simd>(self, simd: S) -> Self::Vector<S>;
    fn plus<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn product<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn quotient<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    /// a·b + c.
    fn fused<S: Simd>(simd: S, operands: [Self::Vector<S>; 3]) -> Self::Vector<S>;
    fn total<S: Simd>(simd: S, a: Self::Vector<S>) -> Self;
    /// The first `count` lanes.
    fn mask<S: Simd>(simd: S, count: usize) -> Self::Mask<S>;
    /// `a` in the lanes of the mask, and zero in the others.
    fn masked<S: Simd>(simd: S, mask: Self::Mask<S>, a: Self::Vector<S>) -> Self::Vector<S>;
    /// # Safety
    /// The lanes of the mask must be readable.
    unsafe fn load<S: Simd>(simd: S, mask: Self::Mask<S>, from: *const Self) -> Self::Vector<S>;
    /// # Safety
    /// The lanes of the mask must be writable.
    unsafe fn store<S: Simd>(simd: S, mask: Self::Mask<S>, to: *mut Self, a: Self::Vector<S>);
}

macro_rules! float {
    (
        $float:ident, $vector:ident, $mask:ident, $splat:ident, $add:ident, $mul:ident, $div:ident,
        $fused:ident, $total:ident, $between:ident, $select:ident, $load:ident, $store:ident
    ) => {
        impl Float for $float {
            type Vector<S: Simd> = S::$vector;
            type Mask<S: Simd> = S::$mask;

            #[inline(always)]
            fn splat<S: Simd>(self, simd: S) -> S::$vector {
                simd.$splat(self)
            }
            #[inline(always)]
            fn plus<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$add(a, b)
            }
            #[inline(always)]
            fn product<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$mul(a, b)
            }
            #[inline(always)]
            fn quotient<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$div(a, b)
            }
            #[inline(always)]
            fn fused<S: Simd>(simd: S, [a, b, c]: [S::$vector; 3]) -> S::$vector {
                simd.$fused(a, b, c)
            }
            #[inline(always)]
            fn total<S: Simd>(simd: S, a: S::$vector) -> Self {
                simd.$total(a)
            }
            #[inline(always)]
            fn mask<S: Simd>(simd: S, count: usize) -> S::$mask {
                simd.$between(0, count as _).mask()
            }
            #[inline(always)]
            fn masked<S: Simd>(simd: S, mask: S::$mask, a: S::$vector) -> S::$vector {
                simd.$select(mask, a, simd.$splat(0.0))
            }
            #[inline(always)]
            unsafe fn load<S: Simd>(simd: S, mask: S::$mask, from: *const Self) -> S::$vector {
                // SAFETY: the caller's promise is the one that pulp asks for.
                unsafe { simd.$load(MemMask::new(mask), from) }
            }
            #[inline(always)]
            unsafe fn store<S: Simd>(simd: S, mask: S::$mask, to: *mut Self, a: S::$vector) {
                // SAFETY: the caller's promise is the one that pulp asks for.
                unsafe { simd.$store(MemMask::new(mask), to, a) }
            }
        }
    };
}

float! {
    f32, f32s, m32s, splat_f32s, add_f32s, mul_f32s, div_f32s, mul_add_e_f32s, reduce_sum_f32s,
    mask_between_m32s, select_f32s, mask_load_ptr_f32s, mask_store_ptr_f32s
}
float! {
    f64, f64s, m64s, splat_f64s, add_f64s, mul_f64s, div_f64s, mul_add_e_f64s, reduce_sum_f64s,
    mask_between_m64s, select_f64s, mask_load_ptr_f64s, mask_store_ptr_f64s
}

/// The numbers in one register.
pub(super) const fn lanes<T: Float, S: Simd>() -> usize {
    size_of::<T::Vector<S>>() / size_of::<T>()
}

/// Consecutive rows that fill `H` registers, the last perhaps in part. Masks spare the scalar tails
/// that would take most of the time of a short loop.
#[derive(Clone, Copy)]
pub(super) struct Strip<T: Float, S: Simd, const H: usize> {
    pub(super) simd: S,
    top: usize,
    /// The lanes of the last register that are in use, and their mask.
    used: usize,
    mask: T::Mask<S>,
    float: PhantomData<T>,
}

impl<T: Float, S: Simd, const H: usize> Strip<T, S, H> {
    const LANES: usize = lanes::<T, S>();

    #[inline(always)]
    pub(super) fn new(simd: S, top: usize, height: usize) -> Self {
        let used = (height - (H - 1) * Self::LANES).min(Self::LANES);
        Self { simd, top, used, mask: T::mask(simd, used), float: PhantomData }
    }

    #[inline(always)]
    fn rows(self, offset: usize) -> std::ops::Range<usize> {
        offset + self.top..offset + self.top + (H - 1) * Self::LANES + self.used
    }

    /// These rows of the column that starts at `offset`. Unused lanes are zero.
    #[inline(always)]
    pub(super) fn load(self, data: &[T], offset: usize) -> [T::Vector<S>; H] {
        let rows = data[self.rows(offset)].as_ptr();
        let mut registers = [T::zero().splat(self.simd); H];
        for (k, register) in registers.iter_mut().enumerate() {
            // SAFETY: the slice holds H − 1 whole registers and the `used` lanes of the mask.
            *register = unsafe {
                let from = rows.add(k * Self::LANES);
                if k + 1 < H || self.used == Self::LANES {
                    from.cast::<T::Vector<S>>().read_unaligned()
                } else {
                    T::load(self.simd, self.mask, from)
                }
            };
        }
        registers
    }

    #[inline(always)]
    pub(super) fn store(self, data: &mut [T], offset: usize, registers: [T::Vector<S>; H]) {
        let rows = data[self.rows(offset)].as_mut_ptr();
        for (k, &register) in registers.iter().enumerate() {
            // SAFETY: as in `load`, and the slice is borrowed exclusively.
            unsafe {
                let to = rows.add(k * Self::LANES);
                if k + 1 < H || self.used == Self::LANES {
                    to.cast::<T::Vector<S>>().write_unaligned(register);
                } else {
                    T::store(self.simd, self.mask, to, register);
                }
            }
        }
    }

    /// y + a·x.
    #[inline(always)]
    pub(super) fn add_scaled(
        self,
        mut y: [T::Vector<S>; H],
        a: T,
        x: [T::Vector<S>; H],
    ) -> [T::Vector<S>; H] {
        let a = a.splat(self.simd);
        for k in 0..H {
            y[k] = T::fused(self.simd, [a, x[k], y[k]]);
        }
        y
    }

    /// a·x.
    #[inline(always)]
    pub(super) fn scaled(self, a: T, mut x: [T::Vector<S>; H]) -> [T::Vector<S>; H] {
        for x in &mut x {
            *x = T::product(self.simd, a.splat(self.simd), *x);
        }
        x
    }

    /// The last register with its unused lanes made zero.
    #[inline(always)]
    pub(super) fn trim(self, last: T::Vector<S>) -> T::Vector<S> {
        if self.used == Self::LANES { last } else { T::masked(self.simd, self.mask, last) }
    }
}

/// Runs the body on strips that cover the rows: of the first height in registers while they last,
/// then one of whichever height fits the rest.
macro_rules! for_strips {
    ($T:ty, $S:ty, $simd:expr, $rows:expr, [$full:literal $(, $less:literal)*], $strip:ident => $body:expr) => {{
        use $crate::scalar::fast::lanes::{Strip, lanes};
        let (rows, lanes): (std::ops::Range<usize>, _) = ($rows, lanes::<$T, $S>());
        let mut top = rows.start;
        while top + $full * lanes <= rows.end {
            let $strip = Strip::<$T, $S, $full>::new($simd, top, $full * lanes);
            $body;
            top += $full * lanes;
        }
        match (rows.end - top).div_ceil(lanes) {
            $full if lanes > 1 => {
                let $strip = Strip::<$T, $S, $full>::new($simd, top, rows.end - top);
                $body;
            }
            $($less => {
                let $strip = Strip::<$T, $S, $less>::new($simd, top, rows.end - top);
                $body;
            })*
            _ => {}
        }
    }};
}
pub(super) use for_strips;

/// Defines a function whose body is compiled for each instruction set, and runs in the widest.
macro_rules! simd_fn {
    (
        $(#[$doc:meta])*
        fn $name:ident<$T:ident, $S:ident>($simd:ident, $($argument:ident: $type:ty),* $(,)?)
        $(-> $output:ty)? $body:block
    ) => {
        $(#[$doc])*
        #[allow(unused_parens)]
        pub(super) fn $name<'a, $T: Float>($($argument: $type),*) $(-> $output)? {
            struct Call<'a, $T> { $($argument: $type),* }

            impl<'a, $T: Float> pulp::WithSimd for Call<'a, $T> {
                type Output = ($($output)?);

                #[inline(always)]
                fn with_simd<$S: pulp::Simd>(self, $simd: $S) -> Self::Output {
                    let Self { $($argument),* } = self;
                    $body
                }
            }
            pulp::Arch::new().dispatch(Call { $($argument),* })
        }
    };
}
pub(super) use simd_fn;
