//! The entries of large matrices as one Chebyshev series, each to its own rounding.

use std::ops::Range;

use super::chebyshev::{self, Interval};
use super::fitter::{Attempt, Fitter, Next, Sample};
use super::grid::Grids;
use crate::Result;
use crate::gather::Gather;
use crate::limits::Memory;
use crate::linalg::dense::{self, Columns};
use crate::scalar::Real;

/// log₂ of the rounding in a coefficient, in units of ε: the family's own and the transform's.
const ROUNDING_BITS: i32 = 4;
/// A value of the series has the rounding of several coefficients.
const SUM_BITS: i32 = 3;
/// Coefficients at the end that must be rounding: an even or odd family skips every other.
const SETTLED: usize = 3;
/// Points off every grid, in [−1, 1], at which a higher degree cannot pose as a lower one.
const OFF_GRID: [(i64, i64); 3] = [(-37, 101), (24, 101), (86, 101)];
/// Entries that are summed at a time, so that they stay in cache.
const BATCH: usize = 1024;

pub(crate) struct Entries<'a, R> {
    /// A sample that is shorter than another ends in zeros, as when a sparse pattern grows.
    pub(crate) sample: Sample<'a, R>,
    /// A sample holds so many matrices of one length. Each gets the degree that it needs.
    pub(crate) matrices: usize,
    /// Turns the largest size of each number of a matrix into the size that it is rounded against.
    pub(crate) scale: &'a dyn Fn(&mut [R]),
    /// The first and the last to try.
    pub(crate) degrees: [usize; 2],
    /// The number of points off the grid, up to three, at which the series is tried.
    pub(crate) checks: usize,
    pub(crate) memory: Memory,
}

/// The series of one matrix.
pub(crate) struct Rounded<R> {
    pub(crate) coefficients: Vec<Vec<R>>,
    /// For each number, what counts as zero.
    #[cfg_attr(not(feature = "sparse"), allow(dead_code))]
    pub(crate) rounding: Vec<R>,
}

impl<R: Real> Entries<'_, R> {
    /// `None` if that takes a higher degree or more memory, or if a value is not finite.
    pub(crate) fn fit(&self, interval: &Interval<R>) -> Result<Option<Vec<Rounded<R>>>> {
        let mut witnesses = Vec::new();
        for &(numerator, denominator) in OFF_GRID.iter().take(self.checks) {
            let x = R::ratio(numerator, denominator);
            witnesses.push(((self.sample)(&interval.point(&x))?, x));
        }
        let has_room = |length, degree| self.memory.check::<R>("", &[length, 2, degree]).is_ok();
        let ([first, last], mut found) = (self.degrees, None);
        if !witnesses.iter().all(|(values, _)| has_room(values.len(), first)) {
            return Ok(None);
        }
        let grids = Grids::new(first, last.max(first));
        Fitter { sample: self.sample, grids: &|_| &grids }.raise(interval, 0, &mut |attempt| {
            let mut all: Vec<_> = attempt.samples.iter_mut().gather();
            all.extend(witnesses.iter_mut().map(|(values, _)| values));
            let length = all.iter().fold(0, |length, values| values.len().max(length));
            for values in all {
                values.resize(length, R::zero());
                if !dense::all_finite(values) {
                    return Ok(Next::Stop);
                }
            }
            let (each, mut fitted) = (length / self.matrices, Vec::new());
            for k in 0..self.matrices {
                match self.series(attempt, &witnesses, k * each..(k + 1) * each) {
                    Some(series) => fitted.push(series),
                    None if has_room(length, 2 * attempt.grid.degree()) => return Ok(Next::Raise),
                    None => return Ok(Next::Stop),
                }
            }
            found = Some(fitted);
            Ok(Next::Stop)
        })?;
        Ok(found)
    }

    /// The coefficients above rounding, if the last ones are not and they reproduce the witnesses.
    /// Each costs a pass over all samples, so no more are computed than that takes.
    fn series(
        &self,
        attempt: &Attempt<'_, R>,
        witnesses: &[(Vec<R>, R)],
        span: Range<usize>,
    ) -> Option<Rounded<R>> {
        let values: Vec<_> = attempt.samples.iter().map(|own| &own[span.clone()]).gather();
        let mut rounding = vec![R::zero(); span.len()];
        for own in &values {
            for (top, x) in rounding.iter_mut().zip(*own) {
                *top = x.abs().max(top.clone());
            }
        }
        (self.scale)(&mut rounding);
        dense::scale(&mut rounding, &R::epsilon().mul_pow2(ROUNDING_BITS));

        let reproduces = |kept: &[Vec<R>], (witness, x): &(Vec<R>, R)| {
            let (mut residual, mut weights) =
                (witness[span.clone()].to_vec(), vec![R::zero(); kept.len()]);
            chebyshev::basis(x, x, &mut weights);
            dense::subtract(&mut residual, values[0]);
            for (term, weight) in kept.iter().zip(weights) {
                R::axpy(&mut residual, &-weight, term);
            }
            dense::scale_pow2(&mut residual, -SUM_BITS);
            is_within(&residual, &rounding)
        };
        let (mut kept, mut quiet) = (Vec::new(), 0);
        for k in 0..values.len() {
            kept.push(change(&values, attempt.grid.transform.col(k)));
            quiet = if k > 0 && is_within(&kept[k], &rounding) { quiet + 1 } else { 0 };
            if quiet >= SETTLED && witnesses.iter().all(|witness| reproduces(&kept, witness)) {
                kept.truncate(k + 1 - SETTLED);
                dense::add(&mut kept[0], values[0]);
                return Some(Rounded { coefficients: kept, rounding });
            }
        }
        None
    }
}

/// The weighted sum of the values less the first, which leaves an entry that is constant exactly so.
fn change<R: Real>(values: &[&[R]], weights: &[R]) -> Vec<R> {
    let mut sum = vec![R::zero(); values[0].len()];
    for (batch, sum) in sum.chunks_mut(BATCH).enumerate() {
        let first = &values[0][batch * BATCH..];
        for (own, weight) in values.iter().zip(weights).skip(1) {
            for ((sum, x), first) in sum.iter_mut().zip(&own[batch * BATCH..]).zip(first) {
                sum.add_product(weight, &(x.clone() - first));
            }
        }
    }
    sum
}

fn is_within<R: Real>(numbers: &[R], allowed: &[R]) -> bool {
    numbers.iter().zip(allowed).all(|(x, allowed)| x.abs() <= *allowed)
}
