//! Complex numbers over any [`Real`].

use num_complex::Complex;
use num_traits::{One, Zero};

use super::fast::{self, Block, BlockMut, Sign};
use super::real::is_midrange;
use super::{Function, Internal, Real, Scalar};

/// Real sums that an inner product keeps side by side, and the length from which that pays.
const LANES: usize = 8;
const LONG: usize = 32;

/// Elementary functions of `Complex<R>` in every precision, on their principal branches.
///
/// `num_complex` has these for `f32` and `f64` only. Each costs O(1) operations, and outside its
/// domain gives a value that is not finite.
pub trait ComplexFunctions: Scalar {
    /// The square root.
    fn sqrt(&self) -> Self {
        self.function(Function::Sqrt)
    }
    /// The exponential.
    fn exp(&self) -> Self {
        self.function(Function::Exp)
    }
    /// The natural logarithm.
    fn ln(&self) -> Self {
        self.function(Function::Ln)
    }
    /// The sine.
    fn sin(&self) -> Self {
        self.function(Function::Sin)
    }
    /// The cosine.
    fn cos(&self) -> Self {
        self.function(Function::Cos)
    }
    /// The tangent.
    fn tan(&self) -> Self {
        self.function(Function::Tan)
    }
    /// The hyperbolic sine.
    fn sinh(&self) -> Self {
        self.function(Function::Sinh)
    }
    /// The hyperbolic cosine.
    fn cosh(&self) -> Self {
        self.function(Function::Cosh)
    }
    /// The hyperbolic tangent.
    fn tanh(&self) -> Self {
        self.function(Function::Tanh)
    }
    /// The quotient. Unlike `/`, it overflows or underflows only if the result does.
    fn divided_by(&self, divisor: &Self) -> Self {
        self.clone().over(divisor)
    }
}

impl<R: Real> ComplexFunctions for Complex<R> {}

impl<R: Real> Scalar for Complex<R> {
    type Real = R;
    type In<U: Real> = Complex<U>;
    const IS_COMPLEX: bool = true;

    #[inline]
    fn from_real(re: R) -> Self {
        Self::new(re, R::zero())
    }
    #[inline]
    fn real(&self) -> R {
        self.re.clone()
    }
    #[inline]
    fn imaginary(&self) -> R {
        self.im.clone()
    }
    #[inline]
    fn conjugate(&self) -> Self {
        self.conj()
    }
    #[inline]
    fn modulus(&self) -> R {
        self.re.hypot(&self.im)
    }
}

impl<R: Real> Internal<R> for Complex<R> {
    #[inline]
    fn from_parts(re: R, im: R) -> Self {
        Self::new(re, im)
    }
    #[inline]
    fn finite(&self) -> bool {
        self.re.is_finite() && self.im.is_finite()
    }
    #[inline]
    fn abs1(&self) -> R {
        self.re.abs() + self.im.abs()
    }
    #[inline]
    fn abs_squared(&self) -> R {
        let mut sum = self.re.clone() * &self.re;
        sum.add_product(&self.im, &self.im);
        sum
    }
    #[inline]
    fn times(self, factor: &R) -> Self {
        Self::new(self.re * factor, self.im * factor)
    }
    #[inline(always)]
    fn stretch(&mut self, factor: &R) {
        self.re *= factor;
        self.im *= factor;
    }
    #[inline(always)]
    fn add_stretched(&mut self, a: &Self, factor: &R) {
        self.re.add_product(&a.re, factor);
        self.im.add_product(&a.im, factor);
    }
    #[inline]
    fn times_pow2(self, e: i32) -> Self {
        Self::new(self.re.mul_pow2(e), self.im.mul_pow2(e))
    }
    #[inline]
    fn over(self, divisor: &Self) -> Self {
        if divisor.im.is_zero() {
            return Self::new(self.re / &divisor.re, self.im / &divisor.re);
        }
        let squares = divisor.abs_squared();
        if is_midrange(&squares) {
            return self * divisor.conj().unscale(squares);
        }
        let e = divisor.re.exponent().max(divisor.im.exponent()).unwrap_or(0);
        let scaled = divisor.clone().times_pow2(-e);
        (self * scaled.conj().unscale(scaled.abs_squared())).times_pow2(-e)
    }
    #[inline(always)]
    fn add_mul(&mut self, a: &Self, b: &Self) {
        self.re.add_product(&a.re, &b.re);
        self.im.add_product(&a.re, &b.im);
        self.re.sub_product(&a.im, &b.im);
        self.im.add_product(&a.im, &b.re);
    }
    #[inline(always)]
    fn sub_mul(&mut self, a: &Self, b: &Self) {
        self.re.sub_product(&a.re, &b.re);
        self.im.sub_product(&a.re, &b.im);
        self.re.add_product(&a.im, &b.im);
        self.im.sub_product(&a.im, &b.re);
    }
    fn function(&self, function: Function) -> Self {
        let (x, y) = (&self.re, &self.im);
        let (i, one) = (Self::i(), Self::one());
        match function {
            Function::Sqrt => square_root(self),
            Function::Exp => Self::new(y.cos(), y.sin()).times(&x.exp()),
            Function::Ln => Self::new(log_modulus(self), y.atan2(x)),
            Function::Sin => Self::new(x.sin() * y.cosh(), x.cos() * y.sinh()),
            Function::Cos => Self::new(x.cos() * y.cosh(), -x.sin() * y.sinh()),
            Function::Sinh => Self::new(x.sinh() * y.cos(), x.cosh() * y.sin()),
            Function::Cosh => Self::new(x.cosh() * y.cos(), x.sinh() * y.sin()),
            Function::Tanh => {
                let (t, c, s) = (x.tanh(), y.cos(), y.sin());
                Self::new(t.clone() * &c, s.clone()).over(&Self::new(c, t * s))
            }
            Function::Tan => -(i.clone() * self).function(Function::Tanh) * i,
            Function::Atan | Function::Asin | Function::Acos
                if y.is_zero() && x.function(function).is_finite() =>
            {
                Self::from_real(x.function(function))
            }
            Function::Atan => {
                let iz = i.clone() * self;
                let logs =
                    (one.clone() - &iz).function(Function::Ln) - (one + iz).function(Function::Ln);
                (logs * i).times_pow2(-1)
            }
            Function::Asin => {
                let (root, iz) =
                    (square_root(&((one.clone() - self) * (one + self))), i.clone() * self);
                // The two candidates are reciprocals; the larger has not cancelled.
                let (plus, minus) = (root.clone() + &iz, root - iz);
                if plus.abs1() >= minus.abs1() {
                    -plus.function(Function::Ln) * i
                } else {
                    minus.function(Function::Ln) * i
                }
            }
            Function::Acos => Self::from_real(R::pi().mul_pow2(-1)) - self.function(Function::Asin),
        }
    }
    #[inline]
    fn inner(x: &[Self], y: &[Self]) -> Self {
        let length = x.len().min(y.len());
        let long = if length < LONG { 0 } else { length - length % (LANES / 2) };
        let mut sum = if long == 0 { Self::zero() } else { inner_by_lanes(&x[..long], &y[..long]) };
        for (x, y) in x[long..].iter().zip(&y[long..]) {
            sum.re.add_product(&x.re, &y.re);
            sum.im.add_product(&x.re, &y.im);
            sum.re.add_product(&x.im, &y.im);
            sum.im.sub_product(&x.im, &y.re);
        }
        sum
    }
    #[inline]
    fn add_scaled(y: &mut [Self], a: &Self, x: &[Self]) {
        if a.im.is_zero() {
            return R::axpy(Self::parts_mut(y), &a.re, Self::parts(x));
        }
        fast::vectorized(
            2 * y.len(),
            #[inline(always)]
            || {
                let a = fast::held(a);
                y.iter_mut().zip(x).for_each(|(y, x)| y.add_mul(&a, x));
            },
        );
    }
    #[inline]
    fn parts(x: &[Self]) -> &[R] {
        fast::parts(x)
    }
    #[inline]
    fn parts_mut(x: &mut [Self]) -> &mut [R] {
        fast::parts_mut(x)
    }
    fn block_product(
        c: BlockMut<'_, Self>,
        sign: Sign,
        terms: &[(Block<'_, Self>, Block<'_, Self>)],
    ) {
        fast::complex_product(c, sign, terms);
    }
}

/// xᴴ·y for whole groups of lanes. One running sum would wait for each of its additions.
fn inner_by_lanes<R: Real>(x: &[Complex<R>], y: &[Complex<R>]) -> Complex<R> {
    let [x, y] = [x, y].map(|own| fast::parts(own).as_chunks::<LANES>().0);
    let [direct, crossed] = fast::vectorized(
        usize::MAX,
        #[inline(always)]
        || {
            let mut direct: [R; LANES] = std::array::from_fn(|_| R::zero());
            let mut crossed = direct.clone();
            for (x, y) in x.iter().zip(y) {
                for k in 0..LANES {
                    direct[k].add_product(&x[k], &y[k]);
                    crossed[k].add_product(&x[k], &y[k ^ 1]);
                }
            }
            [direct, crossed]
        },
    );
    let mut sum = Complex::<R>::zero();
    for k in (0..LANES).step_by(2) {
        sum.re += direct[k].clone() + &direct[k + 1];
        sum.im += crossed[k].clone() - &crossed[k + 1];
    }
    sum
}

fn square_root<R: Real>(z: &Complex<R>) -> Complex<R> {
    if z.is_zero() {
        return Complex::zero();
    }
    let large = (z.modulus().mul_pow2(-1) + z.re.abs().mul_pow2(-1)).sqrt();
    let small = z.im.clone().mul_pow2(-1) / &large;
    if z.re >= R::zero() {
        Complex::new(large, small)
    } else if z.im < R::zero() {
        Complex::new(-small, -large)
    } else {
        Complex::new(small, large)
    }
}

fn log_modulus<R: Real>(z: &Complex<R>) -> R {
    if z.im.is_zero() { z.re.abs().ln() } else { z.modulus().ln() }
}
