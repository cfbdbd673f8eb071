//! Series of Chebyshev polynomials of the first kind on [−1, 1].

use std::ops::RangeInclusive;

use nalgebra::DMatrix;

use super::polynomial::BATCH;
use crate::linalg::dense;
use crate::scalar::fast::{held, vectorized};
use crate::scalar::{Real, Scalar, brief};
use crate::{Error, Result};

/// The extreme points of T_degree for a degree of 1 or more, ascending. Doubling the degree keeps
/// them, bit for bit.
pub(crate) fn nodes<R: Real>(degree: usize) -> Vec<R> {
    let half_pi = R::pi().mul_pow2(-1);
    let inner = (1..degree as i64)
        .map(|k| (R::ratio(2 * k - degree as i64, degree as i64) * &half_pi).sin());
    [-R::one()].into_iter().chain(inner).chain([R::one()]).collect()
}

/// The matrix that takes a row of values at the `nodes` to the row of coefficients.
pub(crate) fn transform<S: Scalar>(nodes: &[S::Real]) -> DMatrix<S> {
    let degree = nodes.len() - 1;
    let weight = S::Real::ratio(2, degree as i64);
    dense::from_fn(degree + 1, degree + 1, |node, k| {
        // Tₖ at a node is another node.
        let turn = k * (degree - node) % (2 * degree);
        let halvings = i32::from(node % degree == 0) + i32::from(k % degree == 0);
        S::from_real((nodes[turn.abs_diff(degree)].clone() * &weight).mul_pow2(-halvings))
    })
}

/// The affine map between an interval and [−1, 1].
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Interval<R> {
    pub(crate) from: R,
    pub(crate) to: R,
}

impl<R: Real> Interval<R> {
    pub(crate) fn checked(range: RangeInclusive<R>) -> Result<Self> {
        let (from, to) = range.into_inner();
        if !from.is_finite() || !to.is_finite() || !(to.clone() - &from).is_finite() {
            return Err(Error::non_finite("an end or the length of the interval"));
        }
        let interval = Self { from, to };
        if interval.half_width() <= R::zero() {
            let fault = if interval.from > interval.to { "reversed" } else { "empty" };
            let (from, to) = (brief(&interval.from), brief(&interval.to));
            return Err(Error::invalid(format!(
                "the interval from {from} to {to} is {fault}; its left end must lie below its \
                 right end"
            )));
        }
        Ok(interval)
    }

    pub(crate) fn half_width(&self) -> R {
        self.to.clone().mul_pow2(-1) - self.from.clone().mul_pow2(-1)
    }

    /// That of −μ.
    pub(crate) fn mirrored(&self) -> Self {
        Self { from: R::zero() - &self.to, to: R::zero() - &self.from }
    }

    /// How far rounding can move a μ of the interval.
    pub(crate) fn resolution(&self) -> R {
        self.from.abs().max(self.to.abs()) * R::epsilon().mul_pow2(-1)
    }

    pub(crate) fn contains(&self, mu: &R) -> bool {
        self.from <= *mu && *mu <= self.to
    }

    /// The μ at x. Measuring from the nearer end makes the ends exact.
    pub(crate) fn point(&self, x: &R) -> R {
        if *x < R::zero() {
            (R::one() + x) * self.half_width() + &self.from
        } else {
            (x.clone() - R::one()) * self.half_width() + &self.to
        }
    }

    /// The x at μ.
    pub(crate) fn coordinate(&self, mu: &R) -> R {
        (mu.clone() - &self.from) / self.half_width() - R::one()
    }
}

pub(crate) fn value<S: Scalar>(coefficients: &[S], x: &S::Real) -> S {
    let twice = x.clone().mul_pow2(1);
    let (mut current, mut previous) = (S::zero(), S::zero());
    for coefficient in coefficients.iter().rev() {
        previous = current.clone().times(&twice) - previous + coefficient;
        std::mem::swap(&mut current, &mut previous);
    }
    current - previous.times(x)
}

/// Clenshaw's recurrence at each μ.
pub(crate) fn values<S: Scalar>(
    coefficients: &[S],
    interval: &Interval<S::Real>,
    mus: &[S::Real],
    out: &mut [S],
) {
    let length = mus.len().min(BATCH);
    let (mut twice, mut spare) = (mus[..length].to_vec(), vec![S::zero(); length]);
    let (two, half, zero) = (S::Real::from_int(2), S::Real::ratio(1, 2), S::zero());
    let (from, factor, minus_one) =
        (interval.from.clone(), two.clone() / interval.half_width(), S::Real::from_int(-1));
    vectorized(
        mus.len(),
        #[inline(always)]
        || {
            let [from, factor, two, half] = [held(&from), held(&factor), held(&two), held(&half)];
            let zero = held(&zero);
            for (out, mus) in out.chunks_mut(BATCH).zip(mus.chunks(BATCH)) {
                for (x, mu) in twice.iter_mut().zip(mus) {
                    x.clone_from(mu);
                    *x -= &*from;
                    *x *= &*factor;
                    *x -= &*two;
                }
                out.iter_mut().for_each(|sum| sum.clone_from(&zero));
                spare.iter_mut().for_each(|sum| sum.clone_from(&zero));
                // The two sums take turns, such that the last lands in `out`.
                for (k, coefficient) in coefficients.iter().enumerate().rev() {
                    if k == 0 {
                        twice.iter_mut().for_each(|x| *x *= &*half);
                    }
                    let (older, newer) =
                        if k % 2 == 0 { (&mut *out, &spare[..]) } else { (&mut spare[..], &*out) };
                    clenshaw_step(older, newer, &twice, &held(coefficient), &held(&minus_one));
                }
            }
        },
    );
}

/// older ← coefficient + 2x·newer − older, in place, so that wide types allocate nothing.
#[inline(always)]
fn clenshaw_step<S: Scalar>(
    older: &mut [S],
    newer: &[S],
    twice: &[S::Real],
    coefficient: &S,
    minus_one: &S::Real,
) {
    for ((older, newer), x) in older.iter_mut().zip(newer).zip(twice) {
        older.stretch(minus_one);
        *older += coefficient;
        older.add_stretched(newer, x);
    }
}

/// The derivative in x. It has one coefficient fewer, but at least one.
pub(crate) fn derivative<S: Scalar>(coefficients: &[S]) -> Vec<S> {
    let mut slopes = vec![S::zero(); coefficients.len() + 1];
    for k in (1..coefficients.len()).rev() {
        slopes[k - 1] = coefficients[k].clone().times(&dense::count(2 * k)) + &slopes[k + 1];
    }
    slopes[0] = slopes[0].clone().times_pow2(-1);
    slopes.truncate(coefficients.len().max(2) - 1);
    slopes
}

/// Fills `out` with P₀, P₁, …, where P₀ = 1, P₁ = `first` and Pₖ₊₁ = 2x·Pₖ − Pₖ₋₁.
/// `first` = x gives the first kind, 2x the second.
pub(crate) fn basis<R: Real>(x: &R, first: &R, out: &mut [R]) {
    for k in 0..out.len() {
        out[k] = match k {
            0 => R::one(),
            1 => first.clone(),
            _ => (out[k - 1].clone() * x).mul_pow2(1) - &out[k - 2],
        };
    }
}

/// The nodes of one degree along each side of a box. The first parameter varies fastest.
pub(crate) fn lattice<R: Real>(ranges: &[Interval<R>], degree: usize) -> Vec<Vec<R>> {
    let (nodes, mut points) = (nodes::<R>(degree), vec![Vec::new()]);
    for range in ranges {
        let earlier = std::mem::take(&mut points);
        for x in &nodes {
            points.extend(earlier.iter().map(|point| [&point[..], &[range.point(x)]].concat()));
        }
    }
    points
}
