//! Elementary functions of [`Dd`]. twofloat's have 11 to 21 correct digits.

use std::sync::LazyLock;

use num_bigint::BigInt;
use num_traits::{One, Zero};

use super::{Dd, Real, decimal};

/// ln 2 as a sum. The third part keeps the reduction of `exp` exact for large arguments.
const LN_2: [f64; 3] =
    [std::f64::consts::LN_2, 2.319_046_813_846_299_6e-17, 5.707_708_438_416_212e-34];

/// Fraction bits of [`HALF_PI`]: enough to reduce the largest `f64` with 200 bits to spare.
const PI_BITS: i32 = 1400;

/// π/2 in fixed point, by Machin's formula.
static HALF_PI: LazyLock<BigInt> = LazyLock::new(|| {
    let arctan_of_inverse = |n: i32| {
        let mut power = (BigInt::one() << (PI_BITS + 32)) / n;
        let mut sum = BigInt::zero();
        for k in 0..PI_BITS / 4 {
            sum += &power / (2 * k + 1);
            power /= -n * n;
        }
        sum
    };
    (arctan_of_inverse(5) * 8 - arctan_of_inverse(239) * 2) >> 32
});

static INVERSE_FACTORIALS: LazyLock<[Dd; 30]> = LazyLock::new(|| {
    let mut factorial = Dd::one();
    std::array::from_fn(|k| {
        factorial *= Dd::from_int(k.max(1) as i64);
        Dd::one() / factorial
    })
});

fn horner(coefficients: impl DoubleEndedIterator<Item = Dd>, x: Dd) -> Dd {
    coefficients.rev().fold(Dd::zero(), |sum, coefficient| sum * x + coefficient)
}

/// x + k·ln 2, each product exact.
fn add_ln_2(x: Dd, k: f64) -> Dd {
    LN_2.iter().fold(x, |sum, &part| sum + Dd::from_f64(part) * Dd::from_f64(k))
}

pub(super) fn exp(x: Dd) -> Dd {
    if x.hi().is_nan() || x.hi().abs() > 750.0 {
        return Dd::from_f64(x.hi().exp());
    }
    let k = (x.hi() / LN_2[0]).round();
    horner(INVERSE_FACTORIALS[..24].iter().copied(), add_ln_2(x, -k)).mul_pow2(k as i32)
}

pub(super) fn ln(x: Dd) -> Dd {
    if !x.is_finite() || x.hi() <= 0.0 {
        return Dd::from_f64(x.hi().ln());
    }
    // ln m = 2·artanh((m − 1)/(m + 1)) keeps its relative accuracy near m = 1.
    let k = x.hi().log2().round();
    let m = x.mul_pow2(-k as i32);
    let z = (m - Dd::one()) / (m + Dd::one());
    let series = horner((0..22).map(|k| Dd::ratio(2, 2 * k + 1)), z * z);
    add_ln_2(z * series, k)
}

/// sin(x + quarter_turns·π/2).
pub(super) fn shifted_sin(x: Dd, quarter_turns: u8) -> Dd {
    if !x.is_finite() {
        return Dd::from_f64(f64::NAN);
    }
    let (r, quadrant) = reduce(x);
    let quadrant = quadrant + quarter_turns;
    let series =
        |first: usize| horner(INVERSE_FACTORIALS[first..].iter().step_by(2).copied(), -r * r);
    let value = if quadrant.is_multiple_of(2) { r * series(1) } else { series(0) };
    if quadrant % 4 < 2 { value } else { -value }
}

/// (r, k mod 4) with x = r + k·π/2 and |r| ≤ π/4. Exact integers keep r accurate near the zeros.
fn reduce(x: Dd) -> (Dd, u8) {
    if x.hi().abs() <= std::f64::consts::FRAC_PI_4 {
        return (x, 0);
    }
    let (n, e) = decimal::to_integer(&x.abs());
    let fixed = n << (PI_BITS + e);
    let turns: BigInt = (&fixed + (&*HALF_PI >> 1)) / &*HALF_PI;
    let quadrant = u8::from(turns.bit(0)) + 2 * u8::from(turns.bit(1));
    let r: Dd = decimal::from_integer(&(fixed - turns * &*HALF_PI), -PI_BITS);
    if x.hi() > 0.0 { (r, quadrant) } else { (-r, (4 - quadrant) % 4) }
}

pub(super) fn atan2(y: Dd, x: Dd) -> Dd {
    let rough = Dd::from_f64(y.hi().atan2(x.hi()));
    let Some(e) = y.exponent().max(x.exponent()).filter(|_| x.is_finite() && y.is_finite()) else {
        return rough;
    };
    // The tangent of what is left of the angle is below 1e-15, so it is the angle.
    let (y, x, sin, cos) = (y.mul_pow2(-e), x.mul_pow2(-e), rough.sin(), rough.cos());
    rough + (y * cos - x * sin) / (x * cos + y * sin)
}
