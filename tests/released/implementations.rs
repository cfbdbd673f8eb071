//! The traits that each type has, the automatic ones included.

use std::fmt::LowerExp;
use std::iter::{Product, Sum};
use std::ops::{Add, Deref, Div, Mul, Neg, Sub};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;

use eigenpath::num_traits::{FromPrimitive, RefNum, Signed, ToPrimitive};

use crate::prelude::*;

/// Each of the types has the bounds, for any choice of the parameters in the first brackets.
macro_rules! have {
    ($($(#[$condition:meta])? [$($generics:tt)*] $($type:ty),+: $bounds:tt;)*) => {$(
        $(#[$condition])?
        have!(@each [$($generics)*] $($type),+: $bounds);
    )*};
    (@each $generics:tt $($type:ty),+: $bounds:tt) => {
        $(has!($generics $type: $bounds);)+
    };
}

macro_rules! has {
    ([$($generics:tt)*] $type:ty: [$($bounds:tt)*]) => {
        const _: () = {
            fn check<$($generics)*>(value: $type) -> impl $($bounds)* {
                value
            }
        };
    };
}

trait Plain: Clone + Debug + Send + Sync {}
impl<T: Clone + Debug + Send + Sync> Plain for T {}

trait Inert: Unpin + UnwindSafe + RefUnwindSafe {}
impl<T: Unpin + UnwindSafe + RefUnwindSafe> Inert for T {}

// Problems.
have! {
    ['a, T: Scalar] Entrywise<'a, T>, Combination<'a, T>: [Family<T> + Debug + Send];
    ['a, T: Scalar] Combination<'a, T>: [Default];
    [T: Scalar] Polynomial<T>, TruncatedSeries<T>: [Family<T> + Plain];
    [T: Scalar, A: Family<T>, B: Family<T>] Pencil<A, B>: [Family<T>];
    [A: Plain + Inert, B: Plain + Inert] Pencil<A, B>: [Plain + Inert];
    [T: Scalar, F: Fn(T::Real) -> DMatrix<T> + Sync] F: [Family<T>];
    ['a, T: Scalar] Box<dyn Family<T> + 'a>: [Family<T>];
    ['a, T: Scalar] Coefficients<'a, T>: [From<Vec<DMatrix<T>>> + Debug + Send + Sync];
    #[cfg(feature = "sparse")]
    ['a, T: Scalar] Sparse<'a, T>: [Family<T> + Debug + Send];
    #[cfg(feature = "sparse")]
    ['a] Sparse<'a, f64>: [Unpin];
    [T: Scalar, E: Real] Taylor<T, E>: [Plain];
    ['a, R: Real] Chebyshev<'a, R>: [Debug];
    ['a] Entrywise<'a, f64>, Combination<'a, f64>, Coefficients<'a, f64>: [Unpin];
    ['a] Chebyshev<'a, f64>, Branch<'a, f64>: [Unpin];
    [] Polynomial<f64>, TruncatedSeries<f64>, Taylor<f64>, Series<f64>: [Inert];
    [] File, Digits: [Plain + Inert];
    [] Digits: [Copy];
    [] Method: [Plain + Inert + Copy + Default + Eq];
    ['a, T: Scalar] Nonlinear<'a, T>: [Family<T> + Default + Debug + Send];
    ['a, T: Scalar] MultiFamily<'a, T>: [Debug + Send + Sync];
    [T: Scalar] TermMatrix<T>: [Plain + From<DMatrix<T>>];
    #[cfg(feature = "sparse")]
    [T: Scalar] TermMatrix<T>: [From<CscMatrix<T>> + From<usize>];
    [T: Scalar] MultiTaylor<T>: [Plain];
    ['a, R: Real] MultiChebyshev<'a, R>: [Debug];
    ['a] Nonlinear<'a, f64>, MultiFamily<'a, f64>, MultiChebyshev<'a, f64>: [Unpin];
    [] TermMatrix<f64>, MultiTaylor<f64>: [Inert];
}

// Results.
have! {
    [L: Scalar, V: Scalar] TaylorExpansion<L, V>, ChebyshevExpansion<L, V>: [Plain + PartialEq];
    [L: Scalar, V: Scalar] Group<L, V>: [Plain + PartialEq];
    [L: Scalar, V: Scalar] Accurate<L, V>: [Plain];
    ['a, L: Scalar, V: Scalar] Branch<'a, L, V>, TaylorBranch<'a, L, V>: [Plain + Copy];
    ['a, L: Scalar, V] TaylorBranch<'a, L, V>: [Deref<Target = Branch<'a, L, V>>];
    ['a] TaylorBranch<'a, f64>: [Unpin];
    [L: Scalar] Estimate<L>: [Plain + PartialEq];
    [L: Scalar] Pade<L>, Samples<L>: [Plain];
    [R: Real] MonteCarlo<R>, Statistics<R>: [Plain];
    [R: Real] Histogram<R>, ExceptionalPoint<R>: [Plain + PartialEq];
    [] TaylorExpansion<f64>, ChebyshevExpansion<f64>, Group<f64>, Accurate<f64>: [Inert];
    [] Estimate<f64>, Pade<f64>, Samples<f64>, MonteCarlo<f64>, Statistics<f64>: [Inert];
    [] Histogram<f64>, ExceptionalPoint<f64>: [Inert];
    [] GalerkinOutcome, Precision: [Plain + Inert + Copy + Ord];
    [] Precision: [Display];
    [] Progress: [Plain + Inert + Copy + PartialEq];
    [] Error: [Plain + Inert + PartialEq + std::error::Error + 'static];
    #[cfg(feature = "serde")]
    [L: Scalar, V: Scalar<Real = L::Real>] TaylorExpansion<L, V>, ChebyshevExpansion<L, V>:
        [serde::Serialize + serde::de::DeserializeOwned];
    [L: Scalar, V: Scalar] MultiSeries<L, V>, Sheets<L, V>: [Plain + PartialEq];
    ['a, L: Scalar, V: Scalar] Sheet<'a, L, V>: [Plain + Copy];
    ['a] Sheet<'a, f64>: [Unpin];
    [R: Real] BranchPoint<R>, Event<R>, Expectation<R>: [Plain + PartialEq];
    [R: Real] TriplePoint<R>, VarianceShare<R>: [Plain + PartialEq];
    [] MultiSeries<f64>, Sheets<f64>, BranchPoint<f64>, Event<f64>, Expectation<f64>: [Inert];
    [] TriplePoint<f64>, VarianceShare<f64>: [Inert];
    [] Direction, Part: [Plain + Inert + Copy + Eq];
    #[cfg(feature = "serde")]
    [L: Scalar, V: Scalar<Real = L::Real>] MultiSeries<L, V>, Sheets<L, V>:
        [serde::Serialize + serde::de::DeserializeOwned];
}

// Numbers.
have! {
    [] f32, f64, Dd: [Real + Copy];
    [R: Real, U: Real] Complex<R>: [ComplexFunctions<Real = R, In<U> = Complex<U>>];
    ['a, T: Scalar] T, &'a T: [IntoScalar<T> + Operand<T>];
    ['a, R: Real] R, &'a R: [IntoScalar<Complex<R>> + Operand<Complex<R>>];
    ['a, T: Scalar] i32, Series<T>, &'a Series<T>: [Operand<T>];
    [T: Scalar] Series<T>: [Plain + PartialEq + From<T>];
    ['a, T: Scalar] Series<T>, &'a Series<T>: [Neg<Output = Series<T>>];
    ['a, T: Scalar, X: Operand<T>] Series<T>, &'a Series<T>: [Arithmetic<X, T>];
    ['a, T: Scalar] i32: [Arithmetic<Series<T>, T> + Arithmetic<&'a Series<T>, T>];
    ['a] f64: [Arithmetic<Series<f64>, f64> + Arithmetic<&'a Series<Complex<f64>>, Complex<f64>>];
    ['a, R: Real] Complex<R>: [Arithmetic<&'a Series<Complex<R>>, Complex<R>>];
    [R: Real] Complex<R>: [Arithmetic<Series<Complex<R>>, Complex<R>>];
    ['a] f64: [Arithmetic<&'a Series<f64>, f64> + Arithmetic<Series<Complex<f64>>, Complex<f64>>];
    [] Dd: [Arithmetic<Series<Complex<Dd>>, Complex<Dd>>];
    [] Dd: [eigenpath::num_traits::Num<FromStrRadixErr = Error>];
    #[cfg(feature = "mpfr")]
    [const BITS: u32] Mp<BITS>: [Arithmetic<Series<Complex<Mp<BITS>>>, Complex<Mp<BITS>>>];
    #[cfg(feature = "mpfr")]
    [const BITS: u32] Mp<BITS>: [eigenpath::num_traits::Num<FromStrRadixErr = Error>];
}

trait Arithmetic<X, T> {}

impl<A, X, T> Arithmetic<X, T> for A where
    A: Add<X, Output = Series<T>>
        + Sub<X, Output = Series<T>>
        + Mul<X, Output = Series<T>>
        + Div<X, Output = Series<T>>
{
}

fn wide_number<'a, R>()
where
    R: Real + Inert + Default + From<f64> + From<i32> + FromStr<Err = Error> + LowerExp,
    R: Sum + Sum<&'a R> + Product + Signed + FromPrimitive + ToPrimitive,
    R: approx::RelativeEq<Epsilon = R> + approx::UlpsEq,
    R: Arithmetic<Series<R>, R> + Arithmetic<&'a Series<R>, R>,
    &'a R: RefNum<R> + Neg<Output = R>,
{
}

fn wide_numbers<const BITS: u32>() {
    wide_number::<Dd>();
    #[cfg(feature = "mpfr")]
    wide_number::<Mp<BITS>>();
}

/// Automatic traits show through an `impl Trait` result.
fn opaque_results<L: Scalar, V: Scalar<Real = L::Real>>(
    taylor: &TaylorExpansion<L, V>,
    curves: &ChebyshevExpansion<L, V>,
    series: &MultiSeries<L, V>,
    sheets: &Sheets<L, V>,
    family: &MultiFamily<'_, V>,
) -> impl Send + Sync {
    let paths = (family.along(|t| vec![t.clone()]), family.line(&[], &[]));
    (taylor.branches(), curves.branches(), series.sheets(), sheets.sheets(), paths)
}
