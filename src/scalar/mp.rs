//! MPFR numbers with the precision in the type.

use std::cell::RefCell;
use std::ops::{AddAssign, DivAssign, MulAssign, Neg, RemAssign, SubAssign};

use num_traits::{One, Zero};
use rug::float::Constant;
use rug::{Assign, Float};

use super::fast::{self, Block, BlockMut, Sign};
use super::operators::derive_number_traits;
use super::{Real, decimal};
use crate::Result;

/// An MPFR number with a significand of `BITS` bits, at least 24. Needs the feature `mpfr`.
///
/// Its arithmetic and its functions, which come from [`Real`], are correctly rounded. It is `Clone`
/// but not `Copy`.
///
/// ```
/// use eigenpath::{Mp, Real};
///
/// let root = Mp::<256>::from_int(2).sqrt();
/// assert!(root.to_decimal().starts_with("1.41421356237309504880168872420969807856967187537694"));
/// ```
#[derive(PartialEq, PartialOrd)]
pub struct Mp<const BITS: u32>(pub(super) Float);

impl<const BITS: u32> Mp<BITS> {
    #[inline]
    fn rounded<T>(value: T) -> Self
    where
        Float: Assign<T>,
    {
        const { assert!(BITS >= 24 && BITS <= 1 << 20, "Mp<BITS> takes 24 to 1048576 bits") };
        Self(Float::with_val(BITS, value))
    }

    /// A rounded product and a sum of equal precisions take less time than MPFR's fused operation.
    #[inline]
    fn with_product(a: &Self, b: &Self, use_product: impl FnOnce(&Float)) {
        thread_local! {
            static PRODUCT: RefCell<Float> = RefCell::new(Float::new(64));
        }
        PRODUCT.with_borrow_mut(|product| {
            if product.prec() != BITS {
                product.set_prec(BITS);
            }
            product.assign(&a.0 * &b.0);
            use_product(product);
        });
    }
}

impl<const BITS: u32> Clone for Mp<BITS> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
    #[inline]
    fn clone_from(&mut self, source: &Self) {
        self.0.assign(&source.0);
    }
}

macro_rules! assign_operators {
    ($($Assign:ident $assign:ident),*) => {$(
        impl<const BITS: u32> $Assign<&Mp<BITS>> for Mp<BITS> {
            #[inline]
            fn $assign(&mut self, other: &Self) {
                self.0.$assign(&other.0);
            }
        }
    )*};
}

assign_operators!(AddAssign add_assign, SubAssign sub_assign, MulAssign mul_assign);
assign_operators!(DivAssign div_assign, RemAssign rem_assign);

impl<const BITS: u32> Neg for Mp<BITS> {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl<const BITS: u32> Zero for Mp<BITS> {
    #[inline]
    fn zero() -> Self {
        Self::rounded(rug::float::Special::Zero)
    }
    #[inline]
    fn is_zero(&self) -> bool {
        self.0.is_zero()
    }
}

impl<const BITS: u32> One for Mp<BITS> {
    #[inline]
    fn one() -> Self {
        Self::rounded(1)
    }
}

derive_number_traits!([const BITS: u32] Mp<BITS>);

macro_rules! functions {
    ($($function:ident $by_reference:ident),*) => {$(
        fn $function(&self) -> Self {
            Self::rounded(self.0.$by_reference())
        }
    )*};
}

impl<const BITS: u32> Real for Mp<BITS> {
    const PRECISION: u32 = BITS;
    // Half of MPFR's range, so that sums of exponents fit in an i32.
    const MAX_EXPONENT: i32 = 1 << 29;

    fn from_f64(x: f64) -> Self {
        Self::rounded(x)
    }
    fn from_int(n: i64) -> Self {
        Self::rounded(n)
    }
    fn to_f64(&self) -> f64 {
        self.0.to_f64()
    }
    #[inline]
    fn exponent(&self) -> Option<i32> {
        self.0.get_exp().map(|e| e - 1)
    }
    #[inline]
    fn mul_pow2(self, e: i32) -> Self {
        Self(self.0 << e)
    }
    functions!(abs abs_ref, sqrt sqrt_ref, exp exp_ref, ln ln_ref);
    functions!(sin sin_ref, cos cos_ref, tan tan_ref);
    functions!(atan atan_ref, asin asin_ref, acos acos_ref);
    functions!(sinh sinh_ref, cosh cosh_ref, tanh tanh_ref);
    fn atan2(&self, x: &Self) -> Self {
        Self::rounded(self.0.atan2_ref(&x.0))
    }
    fn powf(&self, power: &Self) -> Self {
        Self::rounded(rug::ops::Pow::pow(&self.0, &power.0))
    }
    fn pi() -> Self {
        Self::rounded(Constant::Pi)
    }
    fn parse(text: &str) -> Result<Self> {
        decimal::parse(text, |decimal| Float::parse(decimal.to_string()).ok().map(Self::rounded))
    }
    fn to_scientific(&self, digits: usize) -> String {
        let digits = digits.clamp(1, 1 << 20);
        match self.0.to_sign_string_exp(10, Some(digits)) {
            (negative, text, Some(exponent)) => {
                decimal::layout(negative, &text, i64::from(exponent) - 1)
            }
            _ => self.to_f64().to_scientific(digits),
        }
    }
    #[inline]
    fn add_product(&mut self, a: &Self, b: &Self) {
        Self::with_product(a, b, |product| self.0 += product);
    }
    #[inline]
    fn sub_product(&mut self, a: &Self, b: &Self) {
        Self::with_product(a, b, |product| self.0 -= product);
    }
    fn dot(x: &[Self], y: &[Self]) -> Self {
        let mut sum = Self::zero();
        if fast::limbs::is_short(BITS) {
            let pairs = x.iter().zip(y).map(|(x, y)| (&x.0, &y.0));
            fast::limbs::add_dot::<BITS>(&mut sum.0, Sign::Plus, pairs);
        } else {
            x.iter().zip(y).for_each(|(x, y)| sum.add_product(x, y));
        }
        sum
    }
    fn matrix_product(
        c: BlockMut<'_, Self>,
        sign: Sign,
        terms: &[(Block<'_, Self>, Block<'_, Self>)],
    ) {
        fast::sliced::product(c, sign, terms);
    }
}
