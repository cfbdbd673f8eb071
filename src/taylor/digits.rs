//! Automatic precision.

use std::fmt;

use num_complex::Complex;
use num_traits::Zero;

use super::builder::Taylor;
use crate::family::Family;
use crate::gather::Gather;
use crate::linalg::dense::{self, log2};
use crate::result::series::expansion::{BranchSeries, TaylorExpansion};
#[cfg(feature = "mpfr")]
use crate::scalar::Mp;
use crate::scalar::{Dd, Real, Scalar};
use crate::{Error, Result};

/// A precision is tried only if it has this many bits beyond the digits asked for.
const SPARE_BITS: f64 = 4.0;
/// The output type needs this many beyond them, for its own rounding.
const OUTPUT_BITS: f64 = 2.0;
/// What is advised beyond the least, when no precision could be tried.
const ADVISED_BITS: f64 = 16.0;
/// What an infinite error is said to lack, so that the advice is still a number.
const HOPELESS_BITS: f64 = 1e6;
/// Noise shrinks with the precision; what stays within 2⁴ of its size is none.
const PERSISTENCE_BITS: f64 = 4.0;
/// With no wider precision to confirm it, a zero needs this many bits to spare: an `f32`'s worth.
const CONFIRMING_BITS: f64 = 24.0;

/// A Taylor problem stated for every precision at once, as [`Digits`] needs it.
///
/// Build every constant in `R`, with [`Real::parse`] or [`Real::ratio`]: one that passes through
/// `f64` states a different problem.
pub trait AnyPrecision {
    /// The family's entries: `R` or `Complex<R>`.
    type Entry<R: Real>: Scalar<Real = R>;

    /// The family.
    ///
    /// # Errors
    /// Whatever keeps it from being built.
    fn family<R: Real>(&self) -> Result<impl Family<Self::Entry<R>>>;

    /// The expansion to make: its centre, order and branches.
    ///
    /// # Errors
    /// Whatever keeps it from being built.
    fn taylor<R: Real>(&self) -> Result<Taylor<Self::Entry<R>>>;
}

/// A precision that [`Digits`] can choose. They compare by width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Precision {
    /// `f64`.
    F64,
    /// [`Dd`].
    Dd,
    /// MPFR with this many bits.
    Mp(u32),
}

impl Precision {
    /// The bits of its significand.
    pub fn bits(self) -> u32 {
        match self {
            Self::F64 => f64::PRECISION,
            Self::Dd => Dd::PRECISION,
            Self::Mp(bits) => bits,
        }
    }
}

impl fmt::Display for Precision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::F64 => f.pad("f64"),
            Self::Dd => f.pad("dd"),
            Self::Mp(bits) => f.pad(&format!("mp{bits}")),
        }
    }
}

/// An expansion from [`Digits`], and the precision it was computed in.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Accurate<L: Scalar, V = L> {
    /// The expansion, with error estimates, in the output type.
    pub expansion: TaylorExpansion<L, V>,
    /// The first precision that sufficed.
    pub precision: Precision,
}

/// Finds a precision that gives every eigenvalue coefficient to a number of digits.
///
/// It tries `f64`, [`Dd`] and, with the feature `mpfr`, 256, 512, 1024 and 4096 bits. The cost is
/// that of an expansion with error estimates in each precision tried. A result with repeated
/// eigenvalues, or with coefficients that cannot be told from zero, is accepted once the next
/// precision agrees; those coefficients are returned as exact zeros. In the last precision, a zero
/// needs seven digits to spare instead, and a repeated eigenvalue is checked against the one before.
///
/// ```
/// use eigenpath::{AnyPrecision, Digits, Family, Precision, Real, Result, Taylor, gallery};
///
/// struct Torus;
///
/// impl AnyPrecision for Torus {
///     type Entry<R: Real> = R;
///
///     fn family<R: Real>(&self) -> Result<impl Family<R>> {
///         gallery::torus(8)
///     }
///
///     fn taylor<R: Real>(&self) -> Result<Taylor<R>> {
///         Ok(Taylor::at(R::parse("0.2")?).order(16))
///     }
/// }
///
/// let found = Digits::new(12).expand_hermitian::<f64, _>(&Torus)?;
/// assert_eq!(found.precision, Precision::Dd);
/// # Ok::<(), eigenpath::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Digits {
    digits: u32,
}

/// What one precision gave.
struct Attempt<L: Scalar, V> {
    found: Accurate<L, V>,
    /// The bits that are missing, if positive.
    shortfall: f64,
    /// The same among the coefficients that were set to zero.
    zero_shortfall: f64,
    /// Whether a finer precision might show something that this one took for zero.
    needs_confirming: bool,
    /// log₂ of what was set aside as noise, by branch and order.
    neglected: Vec<Vec<f64>>,
}

impl<L: Scalar, V> Attempt<L, V> {
    /// Whether something set aside as noise has not shrunk with the precision, and so is no noise.
    fn still_neglects(&self, coarse: &Self) -> bool {
        let persists = |(fine, coarse): (&f64, &f64)| {
            fine.is_finite() && (fine - coarse).abs() < PERSISTENCE_BITS
        };
        self.neglected
            .iter()
            .zip(&coarse.neglected)
            .any(|(fine, coarse)| fine.iter().zip(coarse).any(persists))
    }
}

type Rung<P, L, V> = fn(Digits, &P, bool, Precision) -> Result<Attempt<L, V>>;

impl Digits {
    /// Asks for this many significant decimal digits.
    pub fn new(digits: u32) -> Self {
        Self { digits }
    }

    /// As [`Taylor::expand`], with the result rounded to the type `Out`.
    ///
    /// # Errors
    /// Those of [`Taylor::expand`]. `NeedsPrecision` if no precision suffices or `Out` cannot hold
    /// the digits; `InvalidArgument` or `Overflow` if a coefficient is outside its range.
    pub fn expand<Out: Real, P: AnyPrecision>(self, problem: &P) -> Result<Accurate<Complex<Out>>> {
        self.climb(problem, false)
    }

    /// As [`Taylor::expand_hermitian`], with the result rounded to the type `Out`.
    ///
    /// # Errors
    /// As for [`expand`](Self::expand).
    pub fn expand_hermitian<Out: Real, P: AnyPrecision>(
        self,
        problem: &P,
    ) -> Result<Accurate<Out, P::Entry<Out>>> {
        self.climb(problem, true)
    }

    fn bits(self) -> f64 {
        f64::from(self.digits) * std::f64::consts::LOG2_10
    }

    fn too_few(self, bits: f64, remedy: &'static str) -> Error {
        Error::NeedsPrecision { digits: self.digits, bits: bits.ceil() as u32, remedy }
    }

    fn climb<P: AnyPrecision, L: Scalar, V: Scalar<Real = L::Real>>(
        self,
        problem: &P,
        hermitian: bool,
    ) -> Result<Accurate<L, V>> {
        if self.digits == 0 {
            return Err(Error::invalid("ask for at least one digit"));
        }
        let ladder: &[(Precision, Rung<P, L, V>)] = &[
            (Precision::F64, attempt::<f64, P, L, V>),
            (Precision::Dd, attempt::<Dd, P, L, V>),
            #[cfg(feature = "mpfr")]
            (Precision::Mp(256), attempt::<Mp<256>, P, L, V>),
            #[cfg(feature = "mpfr")]
            (Precision::Mp(512), attempt::<Mp<512>, P, L, V>),
            #[cfg(feature = "mpfr")]
            (Precision::Mp(1024), attempt::<Mp<1024>, P, L, V>),
            #[cfg(feature = "mpfr")]
            (Precision::Mp(4096), attempt::<Mp<4096>, P, L, V>),
        ];
        let remedy = if cfg!(feature = "mpfr") {
            "expand in a wider `Mp<BITS>` yourself"
        } else {
            "enable the feature `mpfr`"
        };
        let least = self.bits() + SPARE_BITS;
        let rungs: Vec<_> =
            ladder.iter().filter(|(precision, _)| f64::from(precision.bits()) >= least).gather();
        if !rungs.is_empty() && f64::from(L::Real::PRECISION) < self.bits() + OUTPUT_BITS {
            return Err(self.too_few(self.bits() + OUTPUT_BITS, "choose a wider output type"));
        }
        let (mut failure, mut tentative) =
            (self.too_few(least + ADVISED_BITS, remedy), None::<Attempt<L, V>>);
        let mut real_spread = false;
        for &(precision, rung) in rungs {
            match rung(self, problem, hermitian, precision) {
                Ok(attempt) if attempt.shortfall > 0.0 => {
                    (failure, tentative) = (
                        self.too_few(f64::from(precision.bits()) + attempt.shortfall, remedy),
                        None,
                    )
                }
                Ok(attempt) => match tentative.take() {
                    Some(coarse) if attempt.still_neglects(&coarse) => {
                        (failure, real_spread) =
                            (self.too_few(2.0 * f64::from(precision.bits()), remedy), true);
                        tentative = Some(attempt);
                    }
                    Some(coarse)
                        if !real_spread
                            && self.agree(&coarse.found.expansion, &attempt.found.expansion) =>
                    {
                        return in_range(coarse.found);
                    }
                    _ if attempt.needs_confirming => {
                        (tentative, real_spread) = (Some(attempt), false)
                    }
                    _ => return in_range(attempt.found),
                },
                // Two precisions in a row that see a Jordan block settle it.
                Err(error @ Error::Defective { .. })
                    if matches!(failure, Error::Defective { .. }) =>
                {
                    return Err(error);
                }
                Err(
                    error @ (Error::Defective { .. }
                    | Error::Overflow { .. }
                    | Error::NoConvergence { .. }
                    | Error::SingularMass { .. }
                    | Error::SingularPencil { .. }
                    | Error::Parse { .. }
                    | Error::File { .. }),
                ) => {
                    (failure, tentative) = (error, None);
                }
                Err(error) => return Err(error),
            }
        }
        let last = tentative.filter(|_| !real_spread).ok_or(failure)?;
        let bits = f64::from(last.found.precision.bits());
        if last.zero_shortfall + CONFIRMING_BITS > 0.0 {
            return Err(self.too_few(bits + last.zero_shortfall + CONFIRMING_BITS, remedy));
        }
        if last.neglected.iter().flatten().any(|size| size.is_finite()) {
            let (precision, rung) = ladder[ladder.len() - 2];
            if rung(self, problem, hermitian, precision)
                .is_ok_and(|coarse| last.still_neglects(&coarse))
            {
                return Err(self.too_few(2.0 * bits, remedy));
            }
        }
        in_range(last.found)
    }

    fn agree<L: Scalar, V>(
        self,
        coarse: &TaylorExpansion<L, V>,
        fine: &TaylorExpansion<L, V>,
    ) -> bool {
        let close =
            |(a, b): (&L, &L)| log2(&(a.clone() - b).modulus()) <= log2(&b.modulus()) - self.bits();
        coarse.branches.len() == fine.branches.len()
            && coarse
                .branches
                .iter()
                .zip(&fine.branches)
                .all(|(a, b)| a.values.iter().zip(&b.values).all(close))
    }
}

fn attempt<R: Real, P: AnyPrecision, L: Scalar, V: Scalar<Real = L::Real>>(
    digits: Digits,
    problem: &P,
    hermitian: bool,
    precision: Precision,
) -> Result<Attempt<L, V>> {
    let (taylor, family) = (problem.taylor::<R>()?.with_errors(), problem.family::<R>()?);
    let (mut expansion, audits) = if hermitian {
        taylor.expand_hermitian_audited(&family).map(|found| (found.series.cast(), found.audits))?
    } else {
        taylor.expand_audited(&family).map(|found| (found.series, found.audits))?
    };
    let neglected: Vec<Vec<_>> =
        audits.iter().map(|audit| audit.neglected.iter().map(log2).gather()).gather();
    let (shortfall, zeros) = judge(&mut expansion.branches, digits.bits() + 1.0);
    let zero_shortfall = zeros.unwrap_or(f64::NEG_INFINITY);
    let needs_confirming = zeros.is_some() || neglected.iter().any(|orders| !orders.is_empty());
    let lost = |branch: &BranchSeries<Complex<R>, _>| {
        branch.values.iter().position(|c| {
            !c.is_zero() && log2(&c.modulus()).abs() > f64::from(L::Real::MAX_EXPONENT)
        })
    };
    if let Some(order) =
        expansion.branches.iter().filter_map(lost).min().filter(|_| shortfall <= 0.0)
    {
        return Err(Error::invalid(format!(
            "a coefficient of order {order} is outside the output type's range; choose a wider \
             type or rescale μ"
        )));
    }
    let mut expansion: TaylorExpansion<L, V> = expansion.cast();
    for branch in &mut expansion.branches {
        let rounding: Vec<_> =
            branch.values.iter().map(|c| c.modulus() * L::Real::epsilon().mul_pow2(-1)).gather();
        branch.errors.iter_mut().for_each(|errors| dense::add(&mut errors.values, &rounding));
    }
    Ok(Attempt {
        found: Accurate { expansion: expansion.reviewed(true), precision },
        shortfall,
        zero_shortfall,
        needs_confirming,
        neglected,
    })
}

/// The most bits that any coefficient lacks, and the most that those lack which were set to zero. One
/// that is smaller than its error has no digits of its own. It is measured against the branch's last
/// one that has, or else against the least eigenvalue that has: the largest may be a penalty's.
fn judge<S: Scalar>(branches: &mut [BranchSeries<S, S>], bits: f64) -> (f64, Option<f64>) {
    let (mut shortfall, mut zeros) = (f64::NEG_INFINITY, None);
    let resolved = |branch: &BranchSeries<S, S>| {
        let size = branch.values[0].modulus();
        (size > branch.errors.as_ref()?.values[0]).then(|| log2(&size))
    };
    let least = branches.iter().filter_map(resolved).reduce(f64::min).unwrap_or(0.0);
    for BranchSeries { values, errors, .. } in branches {
        let mut reference = least;
        for (value, error) in values.iter_mut().zip(errors.iter().flat_map(|errors| &errors.values))
        {
            let is_zero = value.modulus() <= *error;
            if !is_zero {
                reference = log2(&value.modulus());
            }
            let lacking = (log2(error) - reference + bits).min(HOPELESS_BITS);
            shortfall = shortfall.max(lacking);
            if is_zero {
                (*value, zeros) =
                    (S::zero(), Some(zeros.map_or(lacking, |most: f64| most.max(lacking))));
            }
        }
    }
    (shortfall, zeros)
}

fn in_range<L: Scalar, V: Scalar>(found: Accurate<L, V>) -> Result<Accurate<L, V>> {
    for branch in &found.expansion.branches {
        if let Some(at) = branch.vectors.iter().flatten().position(|x| !x.finite()) {
            return Err(Error::Overflow {
                what: format!("branch {}'s vector in the output type", branch.position),
                order: at / found.expansion.size,
            });
        }
    }
    Ok(found)
}
