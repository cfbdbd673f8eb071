//! A number type from outside the crate, with only the required methods.

use std::fmt;
use std::ops::*;

use eigenpath::num_traits::{Num, One, Zero};

use crate::support::*;

/// An `f64` rounded to 40 bits after every operation.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
struct Short(f64);

fn short(x: f64) -> Short {
    Short(if x.is_finite() { f64::from_bits((x.to_bits() + (1 << 12)) >> 13 << 13) } else { x })
}

macro_rules! operators {
    ($($Op:ident $op:ident $Assign:ident $assign:ident),*) => {$(
        impl<B: std::borrow::Borrow<Short>> $Op<B> for Short {
            type Output = Short;
            fn $op(self, other: B) -> Short {
                short(self.0.$op(other.borrow().0))
            }
        }
        impl<B: std::borrow::Borrow<Short>> $Assign<B> for Short {
            fn $assign(&mut self, other: B) {
                *self = self.clone().$op(other);
            }
        }
    )*};
}

operators!(Add add AddAssign add_assign, Sub sub SubAssign sub_assign);
operators!(Mul mul MulAssign mul_assign, Div div DivAssign div_assign);
operators!(Rem rem RemAssign rem_assign);

impl Neg for Short {
    type Output = Short;
    fn neg(self) -> Short {
        Short(-self.0)
    }
}

impl Zero for Short {
    fn zero() -> Short {
        Short(0.0)
    }
    fn is_zero(&self) -> bool {
        self.0 == 0.0
    }
}

impl One for Short {
    fn one() -> Short {
        Short(1.0)
    }
}

impl Num for Short {
    type FromStrRadixErr = <f64 as Num>::FromStrRadixErr;
    fn from_str_radix(text: &str, radix: u32) -> Result<Short, Self::FromStrRadixErr> {
        f64::from_str_radix(text, radix).map(short)
    }
}

impl fmt::Display for Short {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.to_decimal())
    }
}

impl Real for Short {
    const PRECISION: u32 = 40;
    const MAX_EXPONENT: i32 = 1022;

    fn from_f64(x: f64) -> Short {
        short(x)
    }
    fn to_f64(&self) -> f64 {
        self.0
    }
    fn exponent(&self) -> Option<i32> {
        self.0.exponent()
    }
    fn mul_pow2(self, e: i32) -> Short {
        Short(self.0.mul_pow2(e))
    }
    fn sqrt(&self) -> Short {
        short(self.0.sqrt())
    }
    fn exp(&self) -> Short {
        short(self.0.exp())
    }
    fn ln(&self) -> Short {
        short(self.0.ln())
    }
    fn sin(&self) -> Short {
        short(self.0.sin())
    }
    fn cos(&self) -> Short {
        short(self.0.cos())
    }
    fn atan2(&self, x: &Short) -> Short {
        short(self.0.atan2(x.0))
    }
}

#[test]
fn a_users_type_runs_both_solvers() {
    assert_eq!(number::<Short>("-0.1").to_string(), "-1.0000000000002e-1");
    let series = Taylor::at(number::<Short>("0.8"))
        .order(8)
        .expand(&gallery::springs::<Short>(8).unwrap())
        .unwrap();
    (0..=8).for_each(|k| {
        assert_below(
            &relative_error(&series, &reference::<Short>("springs8_at_0.8"), k),
            &ulps(1000),
        )
    });

    let curves = Chebyshev::on(Short(0.125)..=Short(1.0))
        .tolerance(ulps(300))
        .expand_hermitian(&gallery::torus::<Short>(8).unwrap())
        .unwrap();
    for (branch, expected) in curves.branches().zip(reference::<Short>("torus8_at_0.2")) {
        assert_near(&branch.eigenvalue(number::<Short>("0.2")).unwrap(), &expected[0], &ulps(1500));
    }
}
