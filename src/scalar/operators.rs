//! The operator, num-traits and approx boilerplate that `Dd` and `Mp` share.

/// Derives the rest from `op= &Self`, `Neg`, `Zero`, `One` and `Real`.
macro_rules! derive_number_traits {
    ([$($generics:tt)*] $number:ty) => {
        derive_number_traits!(@operator [$($generics)*] $number, Add add AddAssign add_assign);
        derive_number_traits!(@operator [$($generics)*] $number, Sub sub SubAssign sub_assign);
        derive_number_traits!(@operator [$($generics)*] $number, Mul mul MulAssign mul_assign);
        derive_number_traits!(@operator [$($generics)*] $number, Div div DivAssign div_assign);
        derive_number_traits!(@operator [$($generics)*] $number, Rem rem RemAssign rem_assign);

        impl<$($generics)*> std::ops::Neg for &$number {
            type Output = $number;
            fn neg(self) -> $number {
                -Clone::clone(self)
            }
        }

        impl<$($generics)*> Default for $number {
            fn default() -> Self {
                num_traits::Zero::zero()
            }
        }

        impl<$($generics)*> From<f64> for $number {
            fn from(x: f64) -> Self {
                Real::from_f64(x)
            }
        }

        impl<$($generics)*> From<i32> for $number {
            fn from(n: i32) -> Self {
                Real::from_int(n.into())
            }
        }

        impl<$($generics)*> std::str::FromStr for $number {
            type Err = crate::Error;
            fn from_str(text: &str) -> crate::Result<Self> {
                Real::parse(text)
            }
        }

        /// Every digit, in scientific notation. A precision, as in `{:.5}`, works as for `f64`.
        impl<$($generics)*> std::fmt::Display for $number {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                $crate::scalar::decimal::write(self, f, $crate::scalar::decimal::fixed)
            }
        }

        impl<$($generics)*> std::fmt::LowerExp for $number {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                $crate::scalar::decimal::write(self, f, |x, after| x.to_scientific(after + 1))
            }
        }

        impl<$($generics)*> std::fmt::Debug for $number {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }

        impl<$($generics)*> std::iter::Sum for $number {
            fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
                terms.fold(Self::default(), |sum, term| sum + term)
            }
        }

        impl<'a, $($generics)*> std::iter::Sum<&'a $number> for $number {
            fn sum<I: Iterator<Item = &'a Self>>(terms: I) -> Self {
                terms.fold(Self::default(), |sum, term| sum + term)
            }
        }

        impl<$($generics)*> std::iter::Product for $number {
            fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
                factors.fold(num_traits::One::one(), |product: Self, factor| product * factor)
            }
        }

        impl<$($generics)*> num_traits::Num for $number {
            type FromStrRadixErr = crate::Error;
            fn from_str_radix(text: &str, radix: u32) -> crate::Result<Self> {
                match radix {
                    10 => Real::parse(text),
                    _ => Err(crate::Error::invalid(format!("radix {radix} is not supported; use 10"))),
                }
            }
        }

        impl<$($generics)*> num_traits::Signed for $number {
            fn abs(&self) -> Self {
                Real::abs(self)
            }
            fn abs_sub(&self, other: &Self) -> Self {
                Real::max(self - other, Self::default())
            }
            fn signum(&self) -> Self {
                if *self == Self::default() { Self::default() } else { self / Real::abs(self) }
            }
            fn is_positive(&self) -> bool {
                *self > Self::default()
            }
            fn is_negative(&self) -> bool {
                *self < Self::default()
            }
        }

        impl<$($generics)*> num_traits::FromPrimitive for $number {
            fn from_i64(n: i64) -> Option<Self> {
                Some(Real::from_int(n))
            }
            fn from_u64(n: u64) -> Option<Self> {
                let [half, last] = [n >> 1, n & 1].map(|part| Self::from_int(part as i64));
                Some(half.mul_pow2(1) + last)
            }
            fn from_f64(x: f64) -> Option<Self> {
                Some(Real::from_f64(x))
            }
        }

        impl<$($generics)*> num_traits::ToPrimitive for $number {
            fn to_i64(&self) -> Option<i64> {
                super::operators::truncate(self)?.try_into().ok()
            }
            fn to_u64(&self) -> Option<u64> {
                super::operators::truncate(self)?.try_into().ok()
            }
            fn to_f64(&self) -> Option<f64> {
                Some(Real::to_f64(self))
            }
        }

        impl<$($generics)*> approx::AbsDiffEq for $number {
            type Epsilon = Self;
            fn default_epsilon() -> Self {
                Real::epsilon()
            }
            fn abs_diff_eq(&self, other: &Self, epsilon: Self) -> bool {
                self == other || Real::abs(&(self - other)) <= epsilon
            }
        }

        impl<$($generics)*> approx::RelativeEq for $number {
            fn default_max_relative() -> Self {
                Real::epsilon()
            }
            fn relative_eq(&self, other: &Self, epsilon: Self, max_relative: Self) -> bool {
                let allowed = (self.abs().max(other.abs()) * max_relative).max(epsilon);
                self == other || allowed.is_finite() && (self - other).abs() <= allowed
            }
        }

        /// A unit in the last place counts as epsilon times the larger value.
        impl<$($generics)*> approx::UlpsEq for $number {
            fn default_max_ulps() -> u32 {
                4
            }
            fn ulps_eq(&self, other: &Self, epsilon: Self, max_ulps: u32) -> bool {
                let relative = <Self as Real>::epsilon() * <Self as Real>::from_int(max_ulps.into());
                approx::RelativeEq::relative_eq(self, other, epsilon, relative)
            }
        }
    };
    (@operator [$($generics:tt)*] $number:ty, $Op:ident $op:ident $Assign:ident $assign:ident) => {
        impl<$($generics)*> std::ops::$Assign for $number {
            #[inline]
            fn $assign(&mut self, other: Self) {
                std::ops::$Assign::$assign(self, &other);
            }
        }

        impl<$($generics)*> std::ops::$Op<&$number> for $number {
            type Output = Self;
            #[inline]
            fn $op(mut self, other: &Self) -> Self {
                std::ops::$Assign::$assign(&mut self, other);
                self
            }
        }

        impl<$($generics)*> std::ops::$Op for $number {
            type Output = Self;
            #[inline]
            fn $op(self, other: Self) -> Self {
                std::ops::$Op::$op(self, &other)
            }
        }

        impl<$($generics)*> std::ops::$Op<&$number> for &$number {
            type Output = $number;
            #[inline]
            fn $op(self, other: &$number) -> $number {
                std::ops::$Op::$op(Clone::clone(self), other)
            }
        }

        impl<$($generics)*> std::ops::$Op<$number> for &$number {
            type Output = $number;
            #[inline]
            fn $op(self, other: $number) -> $number {
                std::ops::$Op::$op(self, &other)
            }
        }
    };
}

pub(super) use derive_number_traits;

/// The integer part, if it is below 2⁶⁵ in size.
pub(super) fn truncate<R: super::Real>(x: &R) -> Option<i128> {
    if !x.is_finite() || x.exponent() > Some(64) {
        return None;
    }
    if x.exponent() < Some(0) {
        return Some(0);
    }
    let (n, e) = super::decimal::to_integer(x);
    ((n << e.max(0)) / (num_bigint::BigInt::from(1) << (-e).max(0))).try_into().ok()
}
