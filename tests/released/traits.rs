//! Each trait as a caller sees it, and implemented with no more than was required.

use std::ops::{
    Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign,
};

use eigenpath::num_traits::{Num, NumAssignRef, NumRef, One, Zero};

use crate::prelude::*;

fn number<T>()
where
    T: Clone + Debug + Display + Send + Sync + NumRef + NumAssignRef + Neg<Output = T> + 'static,
{
}

fn real<R: Real, U: Real>(x: R) -> impl PartialOrd + Scalar<Real = R, In<U> = U> {
    number::<R>();
    let _: (u32, i32) = (R::PRECISION, R::MAX_EXPONENT);
    let _: [fn() -> R; 2] = [R::epsilon, R::pi];
    let _: [fn(&R) -> R; 6] = [R::sqrt, R::exp, R::ln, R::sin, R::cos, R::tan];
    let _: [fn(&R) -> R; 7] = [R::abs, R::atan, R::asin, R::acos, R::sinh, R::cosh, R::tanh];
    let _: [fn(&R, &R) -> R; 3] = [R::atan2, R::hypot, R::powf];
    let _: [fn(R, R) -> R; 2] = [R::max, R::min];
    let _: [fn(&mut R, &R, &R); 2] = [R::add_product, R::sub_product];
    let _: fn(f64) -> R = R::from_f64;
    let _: fn(&R) -> f64 = R::to_f64;
    let _: fn(&R) -> Option<i32> = R::exponent;
    let _: fn(R, i32) -> R = R::mul_pow2;
    let _: fn(&R, i32) -> R = R::powi;
    let _: fn(i64) -> R = R::from_int;
    let _: fn(i64, i64) -> R = R::ratio;
    let _: fn(&str) -> Result<R> = R::parse;
    let _: fn(&R, usize) -> String = R::to_scientific;
    let _: fn(&R) -> String = R::to_decimal;
    let _: fn(&R) -> U = R::convert::<U>;
    let _: fn(&R) -> bool = R::is_finite;
    let _: fn(&[R], &[R]) -> R = R::dot;
    let _: fn(&mut [R], &R, &[R]) = R::axpy;
    let _: fn(&mut [R], &mut [R], &R, &R) = R::rotate;
    x
}

fn scalar<T: Scalar, U: Real>(x: T::In<U>) -> impl Scalar<Real = U> {
    number::<T>();
    real::<T::Real, U>(Zero::zero());
    let _: bool = T::IS_COMPLEX;
    let _: fn(T::Real) -> T = T::from_real;
    let _: fn(Complex<T::Real>) -> T = T::from_complex;
    let _: [fn(&T) -> T::Real; 3] = [T::real, T::imaginary, T::modulus];
    let _: fn(&T) -> T = T::conjugate;
    let _: fn(&T) -> Complex<T::Real> = T::to_complex;
    let _: fn(&T) -> T::In<U> = T::to_precision::<U>;
    x
}

fn complex<Z: ComplexFunctions>(z: Z) -> impl Scalar {
    let _: [fn(&Z) -> Z; 6] = [Z::sqrt, Z::exp, Z::ln, Z::sin, Z::cos, Z::tan];
    let _: [fn(&Z) -> Z; 3] = [Z::sinh, Z::cosh, Z::tanh];
    let _: fn(&Z, &Z) -> Z = Z::divided_by;
    z
}

fn family<'a, T: Scalar>(family: &'a dyn Family<T>, center: &T, mu: &T::Real) -> impl Sync {
    let _: Result<DMatrix<T>> = family.matrix(mu);
    let _: Result<Coefficients<'a, T>> = family.taylor(center, 0usize);
    let _: Option<&'a dyn Family<T>> = family.mass();
    family
}

fn any_precision<P: AnyPrecision, R: Real>(problem: &P) -> Result<impl Family<P::Entry<R>>> {
    let _: Result<Taylor<P::Entry<R>, R>> = problem.taylor::<R>();
    problem.family::<R>()
}

fn into_scalar<T>(x: impl IntoScalar<T>, _: &dyn IntoScalar<T>) -> T {
    x.into_scalar()
}

/// Neither `Send` nor `Clone` nor `'static`.
struct Own<'a>(std::sync::MutexGuard<'a, ()>);

impl<T: Scalar> Family<T> for Own<'_> {
    fn matrix(&self, _: &T::Real) -> Result<DMatrix<T>> {
        Err(Error::Cancelled)
    }
}

impl IntoScalar<f64> for Own<'_> {
    fn into_scalar(self) -> f64 {
        0.0
    }
}

impl AnyPrecision for Own<'_> {
    type Entry<R: Real> = Complex<R>;

    fn family<R: Real>(&self) -> Result<impl Family<Complex<R>>> {
        gallery::jordan(1)
    }

    fn taylor<R: Real>(&self) -> Result<Taylor<Complex<R>>> {
        Err(Error::Cancelled)
    }
}

#[cfg(feature = "sparse")]
mod sparse {
    use super::*;

    struct Own<'a>(&'a ());

    impl<T: Scalar> Operator<T> for Own<'_> {
        fn size(&self) -> usize {
            0
        }

        fn terms(&self) -> usize {
            0
        }

        fn apply(&self, _: usize, _: &[T], _: &mut [T]) {}

        fn factor(
            &self,
            _: &[Complex<f64>],
            _: Complex<f64>,
        ) -> Result<Box<dyn LinearSolver + '_>> {
            Ok(Box::new(Own(self.0)))
        }
    }

    impl LinearSolver for Own<'_> {
        fn solve(&self, _: &mut DMatrix<Complex<f64>>) -> Result<()> {
            Ok(())
        }
    }

    fn objects<T: Scalar>(a: Box<dyn Operator<T>>, b: Box<dyn LinearSolver>) -> impl Send + Sync {
        let _: bool = a.is_hermitian(0usize);
        (a, b)
    }

    fn operator<'a, T: Scalar>(a: &'a dyn Operator<T>, x: &[T], y: &mut [T], w: &[Complex<f64>]) {
        let _: [usize; 2] = [a.size(), a.terms()];
        let _: [(); 2] = [a.apply(0usize, x, y), a.sum_over_processes(y)];
        let _: Result<Box<dyn LinearSolver + 'a>> = a.factor(w, w[0]);
        let _: Option<&'a dyn Operator<T>> = a.adjoint_operator();
        let _: Option<std::ops::Range<usize>> = a.owned_rows();
    }

    fn solver(solver: &dyn LinearSolver, b: &mut DMatrix<Complex<f64>>) {
        let _: Result<()> = solver.solve(b);
        let _: Option<usize> = solver.negative_eigenvalues();
    }
}

/// Neither `Copy` nor `Default`.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
struct Number;

/// Methods that match these signatures.
macro_rules! unreachable_methods {
    ($(fn $name:ident($($arguments:tt)*) $(-> $result:ty)?;)*) => {$(
        fn $name($($arguments)*) $(-> $result)? {
            unreachable!()
        }
    )*};
}

macro_rules! operators {
    ($other:ty: $($Op:ident $op:ident $Assign:ident $assign:ident),*) => {$(
        impl $Op<$other> for Number {
            type Output = Self;
            unreachable_methods! { fn $op(self, _: $other) -> Self; }
        }

        impl $Assign<$other> for Number {
            unreachable_methods! { fn $assign(&mut self, _: $other); }
        }
    )*};
    ($($other:ty),*) => {$(
        operators! {
            $other: Add add AddAssign add_assign, Sub sub SubAssign sub_assign,
            Mul mul MulAssign mul_assign, Div div DivAssign div_assign, Rem rem RemAssign rem_assign
        }
    )*};
}

operators!(Number, &Number);

impl Display for Number {
    unreachable_methods! { fn fmt(&self, _: &mut std::fmt::Formatter<'_>) -> std::fmt::Result; }
}

impl Neg for Number {
    type Output = Self;
    unreachable_methods! { fn neg(self) -> Self; }
}

impl Zero for Number {
    unreachable_methods! { fn zero() -> Self; fn is_zero(&self) -> bool; }
}

impl One for Number {
    unreachable_methods! { fn one() -> Self; }
}

impl Num for Number {
    type FromStrRadixErr = ();
    unreachable_methods! { fn from_str_radix(_: &str, _: u32) -> Result<Self, ()>; }
}

impl Real for Number {
    const PRECISION: u32 = 1;
    const MAX_EXPONENT: i32 = 1;

    unreachable_methods! {
        fn from_f64(_: f64) -> Self;
        fn to_f64(&self) -> f64;
        fn exponent(&self) -> Option<i32>;
        fn mul_pow2(self, _: i32) -> Self;
        fn sqrt(&self) -> Self;
        fn exp(&self) -> Self;
        fn ln(&self) -> Self;
        fn sin(&self) -> Self;
        fn cos(&self) -> Self;
        fn atan2(&self, _: &Self) -> Self;
    }
}
