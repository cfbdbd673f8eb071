//! Double-double numbers.

use std::cmp::Ordering;
use std::ops::{AddAssign, DivAssign, MulAssign, Neg, RemAssign, SubAssign};

use num_traits::{One, Zero};
use twofloat::TwoFloat;

use super::fast::{self, Block, BlockMut, Sign};
use super::operators::derive_number_traits;
use super::{Real, dd_functions, decimal};

/// A double-double: the unevaluated sum of two `f64`, with 31 significant digits.
///
/// Its epsilon is 2⁻¹⁰⁴ ≈ 4.9e-32. It has `f64`'s range, but loses digits below 1e-292. It needs no
/// C library. Its functions come from [`Real`].
///
/// ```
/// use eigenpath::{Dd, Real};
///
/// let third = Dd::ratio(1, 3);
/// assert_eq!(format!("{third:.29}"), "0.33333333333333333333333333333");
/// ```
#[derive(Clone, Copy)]
pub struct Dd(TwoFloat);

impl Dd {
    #[inline(always)]
    pub(super) fn from_sum(a: f64, b: f64) -> Self {
        Self(TwoFloat::new_add(a, b))
    }

    #[inline(always)]
    pub(super) fn hi(&self) -> f64 {
        self.0.hi()
    }

    #[inline(always)]
    pub(super) fn lo(&self) -> f64 {
        self.0.lo()
    }

    /// Error-free transformations turn infinity into NaN; `plain` restores f64's answer.
    #[inline]
    fn or_plain(exact: TwoFloat, plain: f64) -> Self {
        Self(if exact.hi().is_finite() { exact } else { plain.into() })
    }
}

impl AddAssign<&Dd> for Dd {
    #[inline]
    fn add_assign(&mut self, other: &Dd) {
        *self = Self::or_plain(self.0 + other.0, self.hi() + other.hi());
    }
}

impl SubAssign<&Dd> for Dd {
    #[inline]
    fn sub_assign(&mut self, other: &Dd) {
        *self = Self::or_plain(self.0 - other.0, self.hi() - other.hi());
    }
}

impl MulAssign<&Dd> for Dd {
    #[inline]
    fn mul_assign(&mut self, other: &Dd) {
        *self = Self::or_plain(self.0 * other.0, self.hi() * other.hi());
    }
}

/// Long division with three `f64` digits: twofloat's own division has 16 correct digits.
impl DivAssign<&Dd> for Dd {
    #[inline]
    fn div_assign(&mut self, other: &Dd) {
        let first = self.hi() / other.hi();
        let rest = self.0 - other.0 * first;
        let second = rest.hi() / other.hi();
        let third = (rest - other.0 * second).hi() / other.hi();
        *self = Self::or_plain(TwoFloat::new_add(first, second) + third, first);
    }
}

impl RemAssign<&Dd> for Dd {
    fn rem_assign(&mut self, other: &Dd) {
        if !self.is_finite() || other.exponent().is_none() {
            if other.hi().is_finite() || other.hi().is_nan() || !self.is_finite() {
                *self = Self::from_f64(f64::NAN);
            }
            return;
        }
        let ((a, e), (b, f)) = (decimal::to_integer(self), decimal::to_integer(other));
        let lowest = e.min(f);
        *self = decimal::from_integer(&((a << (e - lowest)) % (b << (f - lowest))), lowest);
    }
}

impl Neg for Dd {
    type Output = Dd;
    #[inline]
    fn neg(self) -> Dd {
        Dd(-self.0)
    }
}

impl PartialEq for Dd {
    #[inline]
    fn eq(&self, other: &Dd) -> bool {
        self.hi() == other.hi() && self.lo() == other.lo()
    }
}

impl PartialOrd for Dd {
    #[inline]
    fn partial_cmp(&self, other: &Dd) -> Option<Ordering> {
        (self.hi(), self.lo()).partial_cmp(&(other.hi(), other.lo()))
    }
}

impl Zero for Dd {
    #[inline]
    fn zero() -> Dd {
        Dd::from_f64(0.0)
    }
    #[inline]
    fn is_zero(&self) -> bool {
        self.hi() == 0.0
    }
}

impl One for Dd {
    #[inline]
    fn one() -> Dd {
        Dd::from_f64(1.0)
    }
}

derive_number_traits!([] Dd);

impl Real for Dd {
    // One bit short of 2·53, because the operations are not correctly rounded.
    const PRECISION: u32 = 105;
    const MAX_EXPONENT: i32 = 969;

    #[inline]
    fn from_f64(x: f64) -> Dd {
        Dd(x.into())
    }
    #[inline]
    fn to_f64(&self) -> f64 {
        self.hi()
    }
    #[inline]
    fn exponent(&self) -> Option<i32> {
        let e = self.hi().exponent()?;
        let just_below = self.hi().to_bits() << 12 == 0 && self.lo() * self.hi().signum() < 0.0;
        Some(e - i32::from(just_below))
    }
    #[inline]
    fn mul_pow2(self, e: i32) -> Dd {
        let hi = self.hi().mul_pow2(e);
        Self::or_plain(TwoFloat::new_add(hi, self.lo().mul_pow2(e)), hi)
    }
    #[inline]
    fn is_finite(&self) -> bool {
        self.hi().is_finite()
    }
    #[inline]
    fn sqrt(&self) -> Dd {
        Self::or_plain(self.0.sqrt(), self.hi().sqrt())
    }
    fn exp(&self) -> Dd {
        dd_functions::exp(*self)
    }
    fn ln(&self) -> Dd {
        dd_functions::ln(*self)
    }
    fn sin(&self) -> Dd {
        dd_functions::shifted_sin(*self, 0)
    }
    fn cos(&self) -> Dd {
        dd_functions::shifted_sin(*self, 1)
    }
    fn atan2(&self, x: &Dd) -> Dd {
        dd_functions::atan2(*self, *x)
    }
    fn pi() -> Dd {
        Dd(twofloat::consts::PI)
    }
    // Spelt out, where twofloat's operators would be calls, so that loops over it vectorise.
    #[inline(always)]
    fn add_product(&mut self, a: &Dd, b: &Dd) {
        let product = TwoFloat::new_mul(a.hi(), b.hi());
        let cross = a.hi().mul_add(b.lo(), a.lo().mul_add(b.hi(), product.lo()));
        let sum = TwoFloat::new_add(self.hi(), product.hi());
        *self = Dd::from_sum(sum.hi(), sum.lo() + (self.lo() + cross));
    }
    #[inline(always)]
    fn sub_product(&mut self, a: &Dd, b: &Dd) {
        self.add_product(&-*a, b);
    }
    #[inline]
    fn dot(x: &[Dd], y: &[Dd]) -> Dd {
        fast::double_double::dot(x, y)
    }
    fn matrix_product(c: BlockMut<'_, Dd>, sign: Sign, terms: &[(Block<'_, Dd>, Block<'_, Dd>)]) {
        fast::double_double::product(c, sign, terms);
    }
}
