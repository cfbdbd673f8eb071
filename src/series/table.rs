//! A table of numbers as a function in a formula.

use super::roughness::Roughness;
use super::{Series, spline};
use crate::error::same_size;
use crate::gather::Gather;
use crate::scalar::{Real, Scalar, brief};
use crate::{Error, Result};

/// An argument within 2⁹ roundings of the first or last point is inside.
const END_BITS: i32 = 9;

/// How a [`Table`] goes from one point to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// The cubic spline with not-a-knot ends.
    #[default]
    Cubic,
    /// Straight lines.
    Linear,
    /// Cubic pieces that are monotone wherever the values are.
    Pchip,
}

/// What a [`Table`] is outside its points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Extrapolation {
    /// It has no value, and a solver refuses to go there.
    #[default]
    Refused,
    /// The first and the last piece go on.
    Continued,
    /// It repeats.
    Periodic,
}

/// A real function that is a polynomial between each two of its points. A sweep takes those for breakpoints.
///
/// It takes O(n) to make from n rows, and O(log n) to evaluate.
///
/// ```
/// use eigenpath::nalgebra::dmatrix;
/// use eigenpath::{Chebyshev, Combination, Interpolation, Table};
///
/// let stiffness = Table::new(&[0.0, 1.0, 3.0], &[2.0, 4.0, 5.0], Interpolation::Linear)?;
/// let family = Combination::new().term(|mu| stiffness.at(mu), dmatrix![1.0, 0.0; 0.0, 2.0]);
/// let curves = Chebyshev::on(0.0..=3.0).expand_hermitian(&family)?;
/// assert!(f64::abs(curves.branch(1)?.eigenvalue(2.0)? - 9.0) < 1e-12);
/// # Ok::<(), eigenpath::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Table<R> {
    points: Vec<R>,
    /// By ascending powers of the distance from each piece's left end.
    pieces: Vec<Vec<R>>,
    extrapolation: Extrapolation,
}

impl<R: Real> Table<R> {
    /// Through the `values` at the `points`.
    ///
    /// # Errors
    /// Unless there are at least two points, which ascend, a value for each, and all are finite. It names the row.
    pub fn new(points: &[R], values: &[R], interpolation: Interpolation) -> Result<Self> {
        check_points(points)?;
        same_size(|| "the table's list of values".into(), points.len(), values.len())?;
        if let Some(row) = values.iter().position(|own| !own.is_finite()) {
            return Err(Error::non_finite(format!("the value in row {row} of the table")));
        }
        let widths: Vec<_> = points.windows(2).map(|own| own[1].clone() - &own[0]).gather();
        let secants: Vec<_> = values
            .windows(2)
            .zip(&widths)
            .map(|(own, width)| (own[1].clone() - &own[0]) / width)
            .gather();
        let slopes = match interpolation {
            Interpolation::Linear => None,
            Interpolation::Cubic => Some(spline::not_a_knot(&widths, &secants)),
            Interpolation::Pchip => Some(spline::monotone(&widths, &secants)),
        };
        let piece = |k: usize| {
            let Some(slopes) = &slopes else { return vec![values[k].clone(), secants[k].clone()] };
            let [left, right] = [k, k + 1].map(|j| (slopes[j].clone() - &secants[k]) / &widths[k]);
            let sum = right + &left;
            vec![values[k].clone(), slopes[k].clone(), -left - &sum, sum / &widths[k]]
        };
        Self::from_pieces(points, (0..widths.len()).map(piece).gather(), Extrapolation::Refused)
    }

    /// From point k to the next it is Σ `pieces[k][j]`·(x − `points[k]`)ʲ.
    ///
    /// # Errors
    /// As for [`new`](Self::new), with one piece less than there are points.
    pub fn from_pieces(
        points: &[R],
        pieces: Vec<Vec<R>>,
        extrapolation: Extrapolation,
    ) -> Result<Self> {
        check_points(points)?;
        same_size(|| "the table's list of pieces".into(), points.len() - 1, pieces.len())?;
        match pieces.iter().position(|own| !own.iter().all(R::is_finite)) {
            Some(row) => {
                Err(Error::non_finite(format!("a coefficient after row {row} of the table")))
            }
            None => Ok(Self { points: points.to_vec(), pieces, extrapolation }),
        }
    }

    /// At a real formula. Any other has no value.
    pub fn at<T: Scalar<Real = R>>(&self, x: &Series<T>) -> Series<T> {
        let (last, value) = (self.pieces.len(), x.coefficient(0).real());
        let (from, to) = (&self.points[0], &self.points[last]);
        let mut x = x.clone();
        if self.extrapolation == Extrapolation::Periodic {
            let period = to.clone() - from;
            let periods = ((value.clone() - from) / &period).to_f64().floor();
            x = x - T::from_real(R::from_f64(periods) * period);
        }
        let slack = (from.abs().max(to.abs()) * R::epsilon()).mul_pow2(END_BITS);
        let is_outside = self.extrapolation == Extrapolation::Refused
            && (slack.clone() + &value < *from || value > slack + to);
        let found = x.piecewise(&self.points, |below| {
            if is_outside {
                return Series::undefined();
            }
            let (k, mut x) = (below.clamp(1, last) - 1, x.clone());
            x = x - T::from_real(self.points[k].clone());
            let horner = |sum: Series<T>, own: &R| sum * &x + T::from_real(own.clone());
            self.pieces[k].iter().rev().fold(Series::zero(), horner)
        });
        let outside = is_outside.then(|| [&value, from, to].map(|own| own.to_f64() as f32));
        found.noting(&x, Roughness { outside, ..Roughness::default() })
    }
}

fn check_points<R: Real>(points: &[R]) -> Result<()> {
    if let Some(row) = points.iter().position(|own| !own.is_finite()) {
        return Err(Error::non_finite(format!("the point in row {row} of the table")));
    } else if points.len() < 2 {
        return Err(Error::invalid(format!(
            "a table needs at least 2 rows, and has {}",
            points.len()
        )));
    }
    match (1..points.len()).find(|&row| points[row] <= points[row - 1]) {
        None => Ok(()),
        Some(row) => Err(Error::invalid(format!(
            "the point in row {row} of the table, {}, is not above the one before it; sort the rows, and drop repeated ones",
            brief(&points[row])
        ))),
    }
}
