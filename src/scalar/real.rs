//! The trait that a precision implements.

use std::fmt::{Debug, Display};
use std::ops::Neg;

use num_traits::{NumAssignRef, NumRef};

use super::fast::{self, Block, BlockMut, Sign};
use super::{convert, decimal};
use crate::Result;

/// A binary floating-point type: `f32`, `f64`, [`Dd`](crate::Dd), `Mp<BITS>`, or your own.
///
/// `T: Real` is the only bound generic code needs. It brings the operators (`a * b`, `a * &b`,
/// `a *= &b`) and makes `T` and `Complex<T>` [`Scalar`](crate::Scalar)s. The trait asks for
/// `Clone`, not `Copy`. Every method costs O(1) operations of the type unless it takes slices, and
/// outside its domain gives a value that is not finite.
///
/// ```
/// use eigenpath::{Dd, Real};
///
/// fn golden_ratio<T: Real>() -> T {
///     (T::from_int(5).sqrt() + T::one()) / T::from_int(2)
/// }
/// let known = Dd::parse("1.6180339887498948482045868343656381")?;
/// assert!((golden_ratio::<Dd>() - known).abs() < Dd::from_int(4) * Dd::epsilon());
/// # Ok::<(), eigenpath::Error>(())
/// ```
#[diagnostic::on_unimplemented(note = "the real types are f32, f64, `Dd` and `Mp<BITS>`; use the \
                                       bound `Scalar` to allow complex ones")]
pub trait Real:
    Clone
    + Debug
    + Display
    + PartialOrd
    + Send
    + Sync
    + 'static
    + NumRef
    + NumAssignRef
    + Neg<Output = Self>
{
    /// Bits of the significand that arithmetic keeps.
    const PRECISION: u32;

    /// Magnitudes from 2<sup>−`MAX_EXPONENT`</sup> to 2<sup>`MAX_EXPONENT`</sup> have all their
    /// bits.
    const MAX_EXPONENT: i32;

    /// The eigensolvers' inner loops in SIMD form. Only this crate's types can have them.
    #[doc(hidden)]
    const PASSES: Option<&'static fast::Passes<Self>> = None;

    /// The nearest value to `x`. `from_f64(0.2)` has only f64's 16 digits: for a constant that is
    /// not a binary fraction use [`parse`](Self::parse) or [`ratio`](Self::ratio).
    fn from_f64(x: f64) -> Self;

    /// The nearest `f64`.
    fn to_f64(&self) -> f64;

    /// The e with 2<sup>e</sup> ≤ |x| < 2<sup>e+1</sup>, or `None` for zero, NaN and infinity.
    fn exponent(&self) -> Option<i32>;

    /// x·2<sup>e</sup>, exact unless it leaves the range.
    fn mul_pow2(self, e: i32) -> Self;

    /// The square root.
    fn sqrt(&self) -> Self;

    /// The exponential.
    fn exp(&self) -> Self;

    /// The natural logarithm.
    fn ln(&self) -> Self;

    /// The sine.
    fn sin(&self) -> Self;

    /// The cosine.
    fn cos(&self) -> Self;

    /// The angle of the point (`x`, `self`), in [−π, π].
    fn atan2(&self, x: &Self) -> Self;

    /// The relative spacing of the numbers, 2<sup>1 − `PRECISION`</sup>.
    #[inline]
    fn epsilon() -> Self {
        Self::one().mul_pow2(1 - Self::PRECISION as i32)
    }

    /// π.
    fn pi() -> Self {
        Self::zero().atan2(&-Self::one())
    }

    /// The nearest value to an integer.
    #[inline]
    fn from_int(n: i64) -> Self {
        match i32::try_from(n) {
            Ok(small) => Self::from_f64(small.into()),
            // Each half is exact in f64.
            Err(_) => {
                Self::from_f64((n & !0xffff_ffff) as f64) + Self::from_f64((n & 0xffff_ffff) as f64)
            }
        }
    }

    /// `numerator / denominator`, to the type's full precision.
    fn ratio(numerator: i64, denominator: i64) -> Self {
        Self::from_int(numerator) / Self::from_int(denominator)
    }

    /// Reads a decimal such as `-1.5e-3` or `1.5D+00` to the type's full precision.
    ///
    /// # Errors
    /// [`Error::Parse`](crate::Error::Parse) if the text is not a decimal or is too large for the
    /// type. NaN and infinity are refused.
    fn parse(text: &str) -> Result<Self> {
        decimal::parse(text, decimal::Decimal::to_real)
    }

    /// Scientific notation with `digits` significant digits, at least one.
    fn to_scientific(&self, digits: usize) -> String {
        decimal::scientific(self, digits.max(1))
    }

    /// Scientific notation with every digit of the precision.
    fn to_decimal(&self) -> String {
        self.to_scientific(decimal::digits(Self::PRECISION))
    }

    /// The value in another precision: exact if that is wider, rounded if not.
    fn convert<U: Real>(&self) -> U {
        convert::convert(self)
    }

    /// Whether the value is neither NaN nor infinite.
    #[inline]
    fn is_finite(&self) -> bool {
        self.exponent().is_some() || self.is_zero()
    }

    /// The absolute value.
    #[inline]
    fn abs(&self) -> Self {
        if *self < Self::zero() { -self.clone() } else { self.clone() }
    }

    /// The larger value.
    #[inline]
    fn max(self, other: Self) -> Self {
        if other > self { other } else { self }
    }

    /// The smaller value.
    #[inline]
    fn min(self, other: Self) -> Self {
        if other < self { other } else { self }
    }

    /// √(x² + y²), without overflow or underflow on the way.
    #[inline]
    fn hypot(&self, other: &Self) -> Self {
        let mut squares = self.clone() * self;
        squares.add_product(other, other);
        if is_midrange(&squares) {
            return squares.sqrt();
        }
        let Some(e) = self.exponent().max(other.exponent()) else { return squares };
        let (x, y) = (self.clone().mul_pow2(-e), other.clone().mul_pow2(-e));
        (x.clone() * x + y.clone() * y).sqrt().mul_pow2(e)
    }

    /// An integer power.
    fn powi(&self, n: i32) -> Self {
        let power = num_traits::pow(self.clone(), n.unsigned_abs() as usize);
        if n < 0 { Self::one() / power } else { power }
    }

    /// A real power of a value that is not negative.
    fn powf(&self, power: &Self) -> Self {
        if power.is_zero() {
            Self::one()
        } else if self.is_zero() && *power > Self::zero() {
            Self::zero()
        } else {
            (self.ln() * power).exp()
        }
    }

    /// The tangent.
    fn tan(&self) -> Self {
        self.sin() / self.cos()
    }

    /// The inverse tangent.
    fn atan(&self) -> Self {
        self.atan2(&Self::one())
    }

    /// The inverse sine.
    fn asin(&self) -> Self {
        self.atan2(&((Self::one() - self) * (Self::one() + self)).sqrt())
    }

    /// The inverse cosine.
    fn acos(&self) -> Self {
        ((Self::one() - self) * (Self::one() + self)).sqrt().atan2(self)
    }

    /// The hyperbolic sine.
    fn sinh(&self) -> Self {
        if self.abs() >= Self::one() {
            return (self.exp() - (-self.clone()).exp()).mul_pow2(-1);
        }
        // The exponentials would cancel.
        let (mut sum, mut term) = (self.clone(), self.clone());
        for k in 1..=i64::from(Self::PRECISION) {
            term = term * self * self / Self::from_int(2 * k * (2 * k + 1));
            sum += &term;
            if term.abs() <= Self::epsilon() * sum.abs() {
                break;
            }
        }
        sum
    }

    /// The hyperbolic cosine.
    fn cosh(&self) -> Self {
        (self.exp() + (-self.clone()).exp()).mul_pow2(-1)
    }

    /// The hyperbolic tangent.
    fn tanh(&self) -> Self {
        if self.abs() > Self::from_int(i64::from(Self::PRECISION / 2)) {
            return if *self < Self::zero() { -Self::one() } else { Self::one() };
        }
        self.sinh() / self.cosh()
    }

    /// `self += a·b`. A type that allocates should do this in place.
    #[inline(always)]
    fn add_product(&mut self, a: &Self, b: &Self) {
        *self += a.clone() * b;
    }

    /// `self -= a·b`. A type that allocates should do this in place.
    #[inline(always)]
    fn sub_product(&mut self, a: &Self, b: &Self) {
        *self -= a.clone() * b;
    }

    /// `add_product` by the processor's fused instruction, for code that knows there is one.
    #[doc(hidden)]
    #[inline(always)]
    fn add_fused(&mut self, a: &Self, b: &Self) {
        self.add_product(a, b);
    }

    /// Σ xᵢ·yᵢ over the shorter slice's length. Override it for speed.
    #[inline]
    fn dot(x: &[Self], y: &[Self]) -> Self {
        let mut sum = Self::zero();
        x.iter().zip(y).for_each(|(x, y)| sum.add_product(x, y));
        sum
    }

    /// yᵢ += a·xᵢ over the shorter slice's length. Override it for speed.
    #[inline]
    fn axpy(y: &mut [Self], a: &Self, x: &[Self]) {
        fast::vectorized(
            y.len(),
            #[inline(always)]
            || {
                let a = fast::held(a);
                y.iter_mut().zip(x).for_each(|(y, x)| y.add_product(&a, x));
            },
        );
    }

    /// (xᵢ, yᵢ) ← (c·xᵢ + s·yᵢ, c·yᵢ − s·xᵢ) over the shorter slice's length. Override it for
    /// speed.
    #[inline]
    fn rotate(x: &mut [Self], y: &mut [Self], c: &Self, s: &Self) {
        fast::vectorized(
            x.len(),
            #[inline(always)]
            || {
                let (c, s, mut old) = (&*fast::held(c), &*fast::held(s), Self::zero());
                for (x, y) in x.iter_mut().zip(y) {
                    old.clone_from(x);
                    *x *= c;
                    x.add_product(s, y);
                    *y *= c;
                    y.sub_product(s, &old);
                }
            },
        );
    }

    /// C ±= Σ A·B. Its argument types are private, so only this crate's types override it.
    #[doc(hidden)]
    fn matrix_product(
        c: BlockMut<'_, Self>,
        sign: Sign,
        terms: &[(Block<'_, Self>, Block<'_, Self>)],
    ) {
        fast::plain_product(c, sign, terms);
    }
}

/// Whether a sum of squares is far enough from both ends of the range to have lost nothing.
#[inline]
pub(crate) fn is_midrange<R: Real>(x: &R) -> bool {
    x.exponent().is_some_and(|e| e.abs() < R::MAX_EXPONENT - R::PRECISION as i32)
}
