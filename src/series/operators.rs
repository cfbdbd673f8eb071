//! `+ - * /` between power series, scalars and integers.

use std::ops::{Add, Div, Mul, Neg, Sub};

use num_complex::Complex;

use super::Series;
use crate::linalg::dense;
use crate::scalar::{Dd, Real, Scalar};

/// What a [`Series<T>`] combines with: another series, a `T`, the real part of a complex `T`, a
/// reference to any of these, or an `i32`.
///
/// A value of a generic type, or an `f32`, must stand to the right of the operator. An `f64`
/// literal is no operand in a wider precision, where it would lose digits.
#[diagnostic::on_unimplemented(
    message = "a formula over `{T}` cannot use a `{Self}`",
    note = "use an integer, or a constant of the formula's own precision such as `T::ratio(1, 5)` \
            or `T::parse(\"0.2\")?`"
)]
pub trait Operand<T>: sealed::AsSeries<T> {}

impl<T, X: sealed::AsSeries<T>> Operand<T> for X {}

mod sealed {
    pub trait AsSeries<T>: Sized {
        /// The value, if it is a plain number: those need no series of their own.
        #[doc(hidden)]
        fn number(&self) -> Option<T>;
        #[doc(hidden)]
        fn with_series<O>(self, f: impl FnOnce(&super::Series<T>) -> O) -> O;
    }
}

use sealed::AsSeries;

macro_rules! series_operands {
    ($($series:ty),*) => {$(
        impl<T: Scalar> AsSeries<T> for $series {
            fn number(&self) -> Option<T> {
                None
            }
            fn with_series<O>(self, f: impl FnOnce(&Series<T>) -> O) -> O {
                f(std::borrow::Borrow::<Series<T>>::borrow(&self))
            }
        }
    )*};
}

series_operands!(Series<T>, &Series<T>);

macro_rules! number_operands {
    ($([$($generics:tt)*] $number:ty => $scalar:ty, |$x:ident| $value:expr;)*) => {$(
        impl<$($generics)*> AsSeries<$scalar> for $number {
            fn number(&self) -> Option<$scalar> {
                let $x = self;
                Some($value)
            }
            fn with_series<O>(self, f: impl FnOnce(&Series<$scalar>) -> O) -> O {
                let $x = &self;
                f(&Series::constant($value))
            }
        }
    )*};
}

number_operands! {
    [T: Scalar] T => T, |x| x.clone();
    [T: Scalar] &T => T, |x| T::clone(x);
    [R: Real] R => Complex<R>, |x| Complex::from_real(x.clone());
    [R: Real] &R => Complex<R>, |x| Complex::from_real(R::clone(x));
    [T: Scalar] i32 => T, |x| T::from_real(Real::from_int((*x).into()));
}

impl<T: Scalar, X: Operand<T>> Add<X> for Series<T> {
    type Output = Self;
    fn add(self, other: X) -> Self {
        other.with_series(|other| self.combine(other, dense::add))
    }
}

impl<T: Scalar, X: Operand<T>> Sub<X> for Series<T> {
    type Output = Self;
    fn sub(self, other: X) -> Self {
        other.with_series(|other| self.combine(other, dense::subtract))
    }
}

impl<T: Scalar, X: Operand<T>> Mul<X> for Series<T> {
    type Output = Self;
    fn mul(self, other: X) -> Self {
        match other.number() {
            Some(factor) => self.scaled(&factor),
            None => other.with_series(|other| self.product(other)),
        }
    }
}

impl<T: Scalar, X: Operand<T>> Div<X> for Series<T> {
    type Output = Self;
    fn div(self, other: X) -> Self {
        other.with_series(|other| self.quotient(other))
    }
}

impl<T: Scalar> Neg for Series<T> {
    type Output = Self;
    fn neg(mut self) -> Self {
        self.coefficients.iter_mut().for_each(|x| *x = -x.clone());
        self
    }
}

impl<T: Scalar> Neg for &Series<T> {
    type Output = Series<T>;
    fn neg(self) -> Series<T> {
        -self.clone()
    }
}

macro_rules! derived_operators {
    ($($Op:ident $op:ident),*) => {$(
        impl<T: Scalar, X: Operand<T>> $Op<X> for &Series<T> {
            type Output = Series<T>;
            fn $op(self, other: X) -> Series<T> {
                self.clone().$op(other)
            }
        }

        number_on_the_left!($Op $op, [] i32);
        number_on_the_left!($Op $op, [] f64);
        number_on_the_left!($Op $op, [] Dd);
        number_on_the_left!($Op $op, [R] Complex<R>);
        #[cfg(feature = "mpfr")]
        number_on_the_left!($Op $op, [const BITS: u32] crate::scalar::Mp<BITS>);
    )*};
}

macro_rules! number_on_the_left {
    ($Op:ident $op:ident, [$($generics:tt)*] $number:ty) => {
        number_on_the_left!($Op $op, [$($generics)*] $number, Series<T>);
        number_on_the_left!($Op $op, [$($generics)*] $number, &Series<T>);
    };
    ($Op:ident $op:ident, [$($generics:tt)*] $number:ty, $series:ty) => {
        impl<T: Scalar, $($generics)*> $Op<$series> for $number
        where
            $number: Operand<T>,
        {
            type Output = Series<T>;
            fn $op(self, series: $series) -> Series<T> {
                let number: Series<T> = self.with_series(Series::clone);
                number.$op(series)
            }
        }
    };
}

derived_operators!(Add add, Sub sub, Mul mul, Div div);
