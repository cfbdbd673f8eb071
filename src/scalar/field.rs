//! Real and complex numbers behind one trait.

use std::fmt::{Debug, Display};
use std::ops::Neg;

use num_complex::Complex;
use num_traits::{NumAssignRef, NumRef};

use super::Real;
use super::fast::{Block, BlockMut, Passes, Sign};

/// A matrix entry: a [`Real`] type `R`, or `Complex<R>`.
///
/// It is implemented for all of them and cannot be implemented by hand: implement [`Real`].
/// Every method costs O(1) operations and cannot fail.
#[diagnostic::on_unimplemented(note = "the scalars are f32, f64, `Dd`, `Mp<BITS>` and `Complex` \
                                       of these; write `2.0`, not `2`")]
pub trait Scalar:
    Clone
    + Debug
    + Display
    + Send
    + Sync
    + 'static
    + NumRef
    + NumAssignRef
    + Neg<Output = Self>
    + Internal<Self::Real>
{
    /// The type of the real and imaginary parts.
    type Real: Real;

    /// The type of the same kind, real or complex, in the precision `R`.
    type In<R: Real>: Scalar<Real = R>;

    /// Whether the type has an imaginary part.
    const IS_COMPLEX: bool;

    /// A real number as this type.
    fn from_real(re: Self::Real) -> Self;

    /// A complex number as this type. A real type keeps the real part.
    fn from_complex(z: Complex<Self::Real>) -> Self {
        Self::from_parts(z.re, z.im)
    }

    /// The real part.
    fn real(&self) -> Self::Real;

    /// The imaginary part, zero for a real type.
    fn imaginary(&self) -> Self::Real;

    /// The complex conjugate.
    fn conjugate(&self) -> Self;

    /// The absolute value, without overflow or underflow on the way.
    fn modulus(&self) -> Self::Real;

    /// The value as a complex number.
    #[inline]
    fn to_complex(&self) -> Complex<Self::Real> {
        Complex::new(self.real(), self.imaginary())
    }

    /// The value in another precision.
    fn to_precision<R: Real>(&self) -> Self::In<R> {
        Internal::from_parts(self.real().convert(), self.imaginary().convert())
    }
}

/// An elementary function, for code that is generic over real and complex.
#[derive(Clone, Copy)]
pub enum Function {
    Sqrt,
    Exp,
    Ln,
    Sin,
    Cos,
    Sinh,
    Cosh,
    Tanh,
    Tan,
    Atan,
    Asin,
    Acos,
}

/// The part of [`Scalar`] that only the solvers use. Being unnameable, it seals the trait.
pub trait Internal<R>: Sized + 'static {
    /// [`Real::PASSES`] of a real type.
    #[doc(hidden)]
    const SIMD: Option<&'static Passes<Self>> = None;

    /// A real type drops `im`.
    #[doc(hidden)]
    fn from_parts(re: R, im: R) -> Self;
    #[doc(hidden)]
    fn finite(&self) -> bool;
    /// |re| + |im|: a cheap stand-in for the modulus.
    #[doc(hidden)]
    fn abs1(&self) -> R;
    #[doc(hidden)]
    fn abs_squared(&self) -> R;
    #[doc(hidden)]
    fn times(self, factor: &R) -> Self;
    /// `times`, in place.
    #[doc(hidden)]
    fn stretch(&mut self, factor: &R);
    /// `self += a·factor`.
    #[doc(hidden)]
    fn add_stretched(&mut self, a: &Self, factor: &R);
    #[doc(hidden)]
    fn times_pow2(self, e: i32) -> Self;
    /// Division that overflows only if the quotient does.
    #[doc(hidden)]
    fn over(self, divisor: &Self) -> Self;
    #[doc(hidden)]
    fn add_mul(&mut self, a: &Self, b: &Self);
    #[doc(hidden)]
    fn sub_mul(&mut self, a: &Self, b: &Self);
    #[doc(hidden)]
    fn function(&self, function: Function) -> Self;
    /// xᴴy.
    #[doc(hidden)]
    fn inner(x: &[Self], y: &[Self]) -> Self;
    /// y += a·x.
    #[doc(hidden)]
    fn add_scaled(y: &mut [Self], a: &Self, x: &[Self]);
    /// The parts of the entries, side by side.
    #[doc(hidden)]
    fn parts(x: &[Self]) -> &[R];
    #[doc(hidden)]
    fn parts_mut(x: &mut [Self]) -> &mut [R];
    #[doc(hidden)]
    fn block_product(
        c: BlockMut<'_, Self>,
        sign: Sign,
        terms: &[(Block<'_, Self>, Block<'_, Self>)],
    );
}

impl<R: Real> Scalar for R {
    type Real = R;
    type In<U: Real> = U;
    const IS_COMPLEX: bool = false;

    #[inline]
    fn from_real(re: R) -> R {
        re
    }
    #[inline]
    fn real(&self) -> R {
        self.clone()
    }
    #[inline]
    fn imaginary(&self) -> R {
        R::zero()
    }
    #[inline]
    fn conjugate(&self) -> R {
        self.clone()
    }
    #[inline]
    fn modulus(&self) -> R {
        self.abs()
    }
}

impl<R: Real> Internal<R> for R {
    const SIMD: Option<&'static Passes<R>> = R::PASSES;

    #[inline]
    fn from_parts(re: R, _: R) -> R {
        re
    }
    #[inline]
    fn finite(&self) -> bool {
        self.is_finite()
    }
    #[inline]
    fn abs1(&self) -> R {
        self.abs()
    }
    #[inline]
    fn abs_squared(&self) -> R {
        self.clone() * self
    }
    #[inline]
    fn times(self, factor: &R) -> R {
        self * factor
    }
    #[inline(always)]
    fn stretch(&mut self, factor: &R) {
        *self *= factor;
    }
    #[inline(always)]
    fn add_stretched(&mut self, a: &R, factor: &R) {
        self.add_product(a, factor);
    }
    #[inline]
    fn times_pow2(self, e: i32) -> R {
        self.mul_pow2(e)
    }
    #[inline]
    fn over(self, divisor: &R) -> R {
        self / divisor
    }
    #[inline(always)]
    fn add_mul(&mut self, a: &R, b: &R) {
        self.add_product(a, b);
    }
    #[inline(always)]
    fn sub_mul(&mut self, a: &R, b: &R) {
        self.sub_product(a, b);
    }
    #[inline]
    fn function(&self, function: Function) -> R {
        match function {
            Function::Sqrt => self.sqrt(),
            Function::Exp => self.exp(),
            Function::Ln => self.ln(),
            Function::Sin => self.sin(),
            Function::Cos => self.cos(),
            Function::Sinh => self.sinh(),
            Function::Cosh => self.cosh(),
            Function::Tanh => self.tanh(),
            Function::Tan => self.tan(),
            Function::Atan => self.atan(),
            Function::Asin => self.asin(),
            Function::Acos => self.acos(),
        }
    }
    #[inline]
    fn inner(x: &[R], y: &[R]) -> R {
        R::dot(x, y)
    }
    #[inline]
    fn add_scaled(y: &mut [R], a: &R, x: &[R]) {
        R::axpy(y, a, x);
    }
    #[inline]
    fn parts(x: &[R]) -> &[R] {
        x
    }
    #[inline]
    fn parts_mut(x: &mut [R]) -> &mut [R] {
        x
    }
    #[inline]
    fn block_product(c: BlockMut<'_, R>, sign: Sign, terms: &[(Block<'_, R>, Block<'_, R>)]) {
        R::matrix_product(c, sign, terms);
    }
}

/// A value that stands for the scalar `T` without rounding: a `T`, the real part of a complex `T`,
/// or a reference to either. `f64` does not stand for `Dd`, since `0.2` would lose half its digits.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not stand for the scalar `{T}`",
    note = "give the value in the family's own precision, as in `T::parse(\"0.2\")?` or \
            `T::ratio(1, 5)`",
    note = "a complex value needs a family with complex entries"
)]
pub trait IntoScalar<T> {
    /// The value as a `T`.
    fn into_scalar(self) -> T;
}

impl<T: Scalar> IntoScalar<T> for T {
    fn into_scalar(self) -> T {
        self
    }
}

impl<T: Scalar> IntoScalar<T> for &T {
    fn into_scalar(self) -> T {
        self.clone()
    }
}

impl<R: Real> IntoScalar<Complex<R>> for R {
    fn into_scalar(self) -> Complex<R> {
        Complex::from_real(self)
    }
}

impl<R: Real> IntoScalar<Complex<R>> for &R {
    fn into_scalar(self) -> Complex<R> {
        Complex::from_real(self.clone())
    }
}
