//! Elementary functions of a power series, each from its differential equation.

use num_traits::{One, Zero};

use super::{Operand, Series, monomials};
use crate::linalg::dense;
use crate::scalar::{Function, Real, Scalar};

impl<T: Scalar> Series<T> {
    /// The exponential.
    pub fn exp(&self) -> Self {
        self.grow(Function::Exp, |y| self.chain(y, y.len()))
    }

    /// The natural logarithm.
    pub fn ln(&self) -> Self {
        self.integral(Function::Ln, || self.recip())
    }

    /// The square root.
    pub fn sqrt(&self) -> Self {
        self.grow(Function::Sqrt, |y| {
            let k = y.len();
            let mut rest = self.coefficient(k);
            let inner = monomials::splits(self.shape.as_ref(), k).filter(|&(a, b)| a > 0 && b > 0);
            inner.for_each(|(a, b)| rest.sub_mul(&y[a], &y[b]));
            rest.over(&y[0]).times_pow2(-1)
        })
    }

    /// 1/x.
    pub fn recip(&self) -> Self {
        Self::constant(T::one()).quotient(self)
    }

    /// An integer power.
    pub fn powi(&self, n: i32) -> Self {
        let mut power = Self::constant(T::one());
        for bit in (0..u32::BITS - n.unsigned_abs().leading_zeros()).rev() {
            power = power.product(&power);
            if n.unsigned_abs() >> bit & 1 == 1 {
                power = power.product(self);
            }
        }
        power.watch = self.watch_power(n.unsigned_abs(), &power);
        if n < 0 { power.recip() } else { power }
    }

    /// Any power, also one that depends on μ.
    pub fn pow(&self, exponent: impl Operand<T>) -> Self {
        exponent.with_series(|exponent| {
            let value = &exponent.coefficients[0];
            let whole = value.real().to_f64() as i32;
            if exponent.is_constant()
                && exponent.watch.is_none()
                && *value == T::from_real(Real::from_int(whole.into()))
            {
                self.powi(whole)
            } else if self.is_constant()
                && self.coefficients[0].is_zero()
                && value.real() > T::Real::zero()
            {
                self.clone()
            } else {
                self.ln().product(exponent).exp()
            }
        })
    }

    /// The sine.
    pub fn sin(&self) -> Self {
        self.oscillation(Function::Sin, self.leading(Function::Cos), -T::one())
    }

    /// The cosine.
    pub fn cos(&self) -> Self {
        self.oscillation(Function::Cos, -self.leading(Function::Sin), -T::one())
    }

    /// The tangent.
    pub fn tan(&self) -> Self {
        self.tangent(Function::Tan, Function::Cos, T::one())
    }

    /// The hyperbolic sine.
    pub fn sinh(&self) -> Self {
        self.oscillation(Function::Sinh, self.leading(Function::Cosh), T::one())
    }

    /// The hyperbolic cosine.
    pub fn cosh(&self) -> Self {
        self.oscillation(Function::Cosh, self.leading(Function::Sinh), T::one())
    }

    /// The hyperbolic tangent.
    pub fn tanh(&self) -> Self {
        self.tangent(Function::Tanh, Function::Cosh, -T::one())
    }

    /// The inverse sine.
    pub fn asin(&self) -> Self {
        self.integral(Function::Asin, || self.complement().recip())
    }

    /// The inverse cosine.
    pub fn acos(&self) -> Self {
        self.integral(Function::Acos, || -self.complement().recip())
    }

    /// The inverse tangent.
    pub fn atan(&self) -> Self {
        self.integral(Function::Atan, || (self.product(self) + Self::constant(T::one())).recip())
    }

    /// The series of the complex conjugate, for real μ − μ₀.
    pub fn conj(&self) -> Self {
        Self {
            coefficients: self.coefficients.iter().map(T::conjugate).collect(),
            order: self.order,
            shape: self.shape.clone(),
            watch: self.watch,
        }
    }

    /// √(1 − x²).
    fn complement(&self) -> Self {
        let one = || Self::constant(T::one());
        (one() - self).product(&(one() + self)).sqrt()
    }

    fn leading(&self, function: Function) -> T {
        self.coefficients[0].function(function)
    }

    /// The series of `function`, whose `next` coefficient follows from those before.
    fn grow(&self, function: Function, mut next: impl FnMut(&[T]) -> T) -> Self {
        let length = if self.is_constant() { 1 } else { self.order + 1 };
        let mut coefficients = Vec::with_capacity(length);
        coefficients.push(self.leading(function));
        for _ in 1..length {
            coefficients.push(next(&coefficients));
        }
        Self {
            coefficients,
            order: self.order,
            shape: self.shape.clone(),
            watch: self.watch_function(function),
        }
    }

    /// Coefficient k ≥ 1 of ∫ g·x′, where x is `self` and g is known below order k.
    fn chain(&self, g: &[T], k: usize) -> T {
        let mut sum = T::zero();
        for (a, b) in self.splits(k).skip(1) {
            if let Some(g) =
                g.get(b).filter(|_| self.shape.is_none() || !self.coefficients[a].is_zero())
            {
                sum.add_mul(&self.coefficients[a].clone().times(&dense::count(self.degree(a))), g);
            }
        }
        sum.over(&dense::count(self.degree(k)))
    }

    fn integral(&self, function: Function, slope: impl FnOnce() -> Self) -> Self {
        let slope = if self.is_constant() && self.watch.is_none() { Self::zero() } else { slope() };
        let integral = self.grow(function, |y| self.chain(&slope.coefficients, y.len()));
        Self { watch: self.watch_integral(&slope), ..integral }
    }

    /// The solution of y″ = sign·y with the given `slope`.
    fn oscillation(&self, function: Function, slope: T, sign: T) -> Self {
        let mut slopes = vec![slope];
        self.grow(function, |y| {
            slopes.push(self.chain(y, y.len()) * &sign);
            self.chain(&slopes, y.len())
        })
    }

    /// The solution of y′ = 1 + sign·y². The first slope is 1/cosine², which does not cancel.
    fn tangent(&self, function: Function, cosine: Function, sign: T) -> Self {
        let cosine = Some(self.leading(cosine)).filter(|cosine| cosine.finite());
        let secant = cosine.map_or_else(T::zero, |cosine| <T as One>::one().over(&cosine));
        let mut slopes = vec![secant.clone() * secant];
        self.grow(function, |y| {
            if y.len() > 1 {
                let mut square = T::zero();
                monomials::splits(self.shape.as_ref(), y.len() - 1)
                    .for_each(|(a, b)| square.add_mul(&y[a], &y[b]));
                slopes.push(square * &sign);
            }
            self.chain(&slopes, y.len())
        })
    }
}
