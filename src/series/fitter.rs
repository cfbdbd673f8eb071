//! The adaptive Chebyshev fit: sample on a grid, then stop, double the degree or split the interval.
//!
//! A caller says only what is good enough. Complex numbers and matrices come as their real parts in a
//! row, so that this is compiled once for each precision.

use nalgebra::DMatrix;

use super::chebyshev::Interval;
use super::grid::{Grid, Grids};
use crate::linalg::dense;
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};

/// A function's numbers at one μ.
pub(crate) type Sample<'s, R> = &'s dyn Fn(&R) -> Result<Vec<R>>;

/// It keeps what it wants of an attempt, and says what is next.
pub(crate) type Judge<'j, R> = &'j mut dyn FnMut(&mut Attempt<'_, R>) -> Result<Next<R>>;

/// What becomes of a subinterval.
pub(crate) enum Next<R> {
    Stop,
    /// Doubles the degree and keeps the samples. At the highest degree it stops.
    Raise,
    /// At this μ, inside it.
    Split(R),
}

/// The function at the nodes of one grid on one subinterval.
pub(crate) struct Attempt<'a, R> {
    pub(crate) interval: Interval<R>,
    /// Those that led to the subinterval.
    pub(crate) splits: usize,
    pub(crate) grid: &'a Grid<R>,
    /// One for each node.
    pub(crate) samples: Vec<Vec<R>>,
}

pub(crate) struct Fitter<'a, R> {
    pub(crate) sample: Sample<'a, R>,
    /// The grids to try on a subinterval.
    pub(crate) grids: &'a dyn Fn(&Interval<R>) -> &'a Grids<R>,
}

impl<'a, R: Real> Fitter<'a, R> {
    /// Raises the degree on one interval for as long as the judge asks, and gives its last word.
    pub(crate) fn raise(
        &self,
        interval: &Interval<R>,
        splits: usize,
        judge: Judge<'_, R>,
    ) -> Result<Next<R>> {
        let mut samples = Vec::new();
        for grid in (self.grids)(interval).iter() {
            let mut known = std::mem::take(&mut samples).into_iter();
            for (k, x) in grid.points.iter().enumerate() {
                samples.push(match if k % 2 == 0 { known.next() } else { None } {
                    Some(sample) => sample,
                    None => (self.sample)(&interval.point(x))?,
                });
            }
            let mut attempt = Attempt { interval: interval.clone(), splits, grid, samples };
            match judge(&mut attempt)? {
                Next::Raise => samples = attempt.samples,
                next => return Ok(next),
            }
        }
        Ok(Next::Stop)
    }

    /// Covers `whole` from left to right. `what` fails if that takes more than `budget` subintervals.
    pub(crate) fn cover(
        &self,
        whole: &Interval<R>,
        (what, budget): (&str, usize),
        judge: Judge<'_, R>,
    ) -> Result<()> {
        let mut pending = vec![(whole.clone(), 0)];
        for _ in 0..budget {
            let Some((interval, splits)) = pending.pop() else { return Ok(()) };
            if let Next::Split(middle) = self.raise(&interval, splits, judge)? {
                pending.push((Interval { from: middle.clone(), to: interval.to }, splits + 1));
                pending.push((Interval { from: interval.from, to: middle }, splits + 1));
            }
        }
        Err(Error::no_convergence(what, budget))
    }
}

impl<R: Real> Attempt<'_, R> {
    /// A column for each node, of the `rows` scalars that begin at the number `first` of its sample.
    pub(crate) fn values<S: Scalar<Real = R>>(&self, first: usize, rows: usize) -> DMatrix<S> {
        let mut values = dense::zeros::<S>(rows, self.samples.len());
        let parts = S::parts_mut(values.as_mut_slice());
        let length = parts.len() / self.samples.len();
        for (k, sample) in self.samples.iter().enumerate() {
            parts[k * length..][..length].clone_from_slice(&sample[first..][..length]);
        }
        values
    }
}
