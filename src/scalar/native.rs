//! `f32` and `f64`.

use super::fast::{self, Block, BlockMut, Sign};
use super::{Real, decimal};
use crate::Result;

macro_rules! native {
    ($float:ident, $bits:ident, $kernels:ident, [$($function:ident),*]) => {
        impl Real for $float {
            const PRECISION: u32 = $float::MANTISSA_DIGITS;
            const MAX_EXPONENT: i32 = 1 - $float::MIN_EXP;
            const PASSES: Option<&'static fast::Passes<Self>> = Some(&fast::$kernels::PASSES);

            #[inline]
            fn from_f64(x: f64) -> Self {
                x as $float
            }
            #[inline]
            fn to_f64(&self) -> f64 {
                (*self).into()
            }
            #[inline]
            fn exponent(&self) -> Option<i32> {
                let bias = $float::MAX_EXP - 1;
                let magnitude = $float::abs(*self).to_bits();
                match (magnitude >> (Self::PRECISION - 1)) as i32 {
                    0 => magnitude
                        .checked_ilog2()
                        .map(|top| top as i32 + 2 - bias - Self::PRECISION as i32),
                    biased if biased > 2 * bias => None,
                    biased => Some(biased - bias),
                }
            }
            #[inline]
            fn mul_pow2(self, e: i32) -> Self {
                let biased = |e: i32| (e + $float::MAX_EXP - 1) as $bits;
                let power = |e: i32| $float::from_bits(biased(e) << (Self::PRECISION - 1));
                if e.unsigned_abs() <= Self::MAX_EXPONENT as u32 {
                    return self * power(e);
                }
                let e = e.clamp(3 - 3 * Self::MAX_EXPONENT, 3 * Self::MAX_EXPONENT - 3);
                self * power(e / 3) * power(e / 3) * power(e - 2 * (e / 3))
            }
            $(
                #[inline]
                fn $function(&self) -> Self {
                    $float::$function(*self)
                }
            )*
            fn atan2(&self, x: &Self) -> Self {
                $float::atan2(*self, *x)
            }
            fn powf(&self, power: &Self) -> Self {
                $float::powf(*self, *power)
            }
            #[inline]
            fn is_finite(&self) -> bool {
                $float::is_finite(*self)
            }
            fn parse(text: &str) -> Result<Self> {
                match text.parse::<$float>() {
                    Ok(x) if x.is_finite() => Ok(x),
                    _ => decimal::parse(text, |decimal| decimal.to_string().parse().ok()),
                }
            }
            fn to_scientific(&self, digits: usize) -> String {
                format!("{:.*e}", digits.clamp(1, 1000) - 1, self)
            }
            #[inline(always)]
            fn add_fused(&mut self, a: &Self, b: &Self) {
                *self = a.mul_add(*b, *self);
            }
            #[inline]
            fn dot(x: &[Self], y: &[Self]) -> Self {
                fast::$kernels::dot(x, y)
            }
            #[inline]
            fn axpy(y: &mut [Self], a: &Self, x: &[Self]) {
                fast::$kernels::axpy(y, *a, x);
            }
            #[inline]
            fn matrix_product(
                c: BlockMut<'_, Self>,
                sign: Sign,
                terms: &[(Block<'_, Self>, Block<'_, Self>)],
            ) {
                fast::$kernels::product(c, sign, terms);
            }
        }
    };
    ($($float:ident, $bits:ident, $kernels:ident;)*) => {
        $(native!($float, $bits, $kernels, [
            abs, sqrt, exp, ln, sin, cos, tan, atan, asin, acos, sinh, cosh, tanh
        ]);)*
    };
}

native! {
    f32, u32, single;
    f64, u64, double;
}
