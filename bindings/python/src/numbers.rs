//! Numbers on their way to and from Python, as arrays of doubles.
//!
//! A real number of width 1 is one double. A wider one is an exponent e and then digits dₖ, and
//! stands for 2ᵉ·Σ dₖ·2^(−48·(k + 1)). A complex number is two real ones. `_numbers.py` has the
//! other side.

use eigenpath::num_complex::Complex;
use eigenpath::{Error, Real, Result, Scalar};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

const DIGIT_BITS: i32 = 48;

/// Numbers from Python: their bytes, their width and whether they are complex.
#[derive(FromPyObject)]
pub struct Numbers(PyBackedBytes, usize, bool);

impl Numbers {
    pub fn all<T: Scalar>(&self) -> Vec<T> {
        let Self(bytes, width, complex) = self;
        let doubles = bytes.as_chunks().0;
        if (*width, *complex) == (1, false) {
            let entry = |x: &[u8; 8]| T::from_real(Real::from_f64(f64::from_ne_bytes(*x)));
            return doubles.iter().map(entry).collect();
        }
        let entry = |parts: &[[u8; 8]]| {
            let (re, im) = parts.split_at(*width);
            T::from_complex(Complex::new(read(re), read(im)))
        };
        doubles.chunks_exact(width * (1 + usize::from(*complex))).map(entry).collect()
    }

    pub fn is_complex(&self) -> bool {
        self.2
    }

    pub fn exactly<T: Scalar, const N: usize>(&self) -> Result<[T; N]> {
        self.all().try_into().map_err(|_| Error::invalid(format!("expected {N} numbers")))
    }

    pub fn one<T: Scalar>(&self) -> Result<T> {
        self.exactly().map(|[number]| number)
    }
}

fn read<R: Real>(doubles: &[[u8; 8]]) -> R {
    match doubles {
        [] => R::zero(),
        [plain] => R::from_f64(f64::from_ne_bytes(*plain)),
        [exponent, digits @ ..] => {
            let shifted = |low: R, digit: &[u8; 8]| {
                (low + R::from_f64(f64::from_ne_bytes(*digit))).mul_pow2(-DIGIT_BITS)
            };
            let fraction = digits.iter().rev().fold(R::zero(), shifted);
            fraction.mul_pow2(f64::from_ne_bytes(*exponent) as i32)
        }
    }
}

/// Numbers for Python.
pub struct Packed {
    pub bytes: Vec<u8>,
    pub width: usize,
    pub complex: bool,
}

impl Packed {
    pub fn new<T: Scalar>(numbers: &[T]) -> Self {
        let bits = T::Real::PRECISION;
        let width = if bits <= 53 { 1 } else { (bits / DIGIT_BITS as u32 + 3) as usize };
        let mut bytes =
            Vec::with_capacity(8 * width * (1 + usize::from(T::IS_COMPLEX)) * numbers.len());
        for number in numbers {
            write(number.real(), width, &mut bytes);
            if T::IS_COMPLEX {
                write(number.imaginary(), width, &mut bytes);
            }
        }
        Self { bytes, width, complex: T::IS_COMPLEX }
    }
}

fn write<R: Real>(x: R, width: usize, bytes: &mut Vec<u8>) {
    let mut push = |double: f64| bytes.extend_from_slice(&double.to_ne_bytes());
    if width == 1 {
        return push(x.to_f64());
    }
    let Some(exponent) = x.exponent() else {
        // Zero and infinity are their own first digit.
        return (0..width).for_each(|k| push(if k == 1 { x.to_f64() } else { 0.0 }));
    };
    push(f64::from(exponent + 1));
    let mut rest = x.mul_pow2(-exponent - 1);
    for _ in 1..width {
        rest = rest.mul_pow2(DIGIT_BITS);
        let digit = rest.to_f64().round();
        push(digit);
        rest -= R::from_f64(digit);
    }
}
