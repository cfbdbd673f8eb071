//! An invariant pair along one real parameter, as far as its Taylor series is right.

use nalgebra::DMatrix;
use num_complex::Complex;

use super::series::PairSeries;
use crate::eigen::nonlinear::pair::Pair;
use crate::eigen::nonlinear::point::Point;
use crate::gather::Gather;
use crate::linalg::dense::{self, log2};
use crate::scalar::{Internal, Real, Scalar};
use crate::series::Series;
use crate::series::monomials::Monomials;
use crate::{Error, Result};

/// The order is half the bits wanted, which makes a step a quarter of the radius, between these.
const ORDERS: [usize; 2] = [10, 64];
/// The last terms that are judged, since a symmetry may cancel some.
const LAST_TERMS: usize = 3;
/// log₂ of the longest step, in units of the last.
const GROWTH: f64 = 3.0;
/// A step ends where the series of the formulas' slopes still has 8 bits, so that it passes no pole.
const REGULAR_BITS: f64 = 8.0;
/// Times that the unit of the series may shrink by 2⁴ to keep its terms in range.
const MAX_RESCALINGS: usize = 8;

pub(crate) struct Step<R: Real> {
    series: PairSeries<R>,
    start: Pair<R>,
    /// The series is in (μ − μ₀)/`unit`.
    unit: R,
    /// The error of the matrix that the step aims at.
    goal: R,
    /// How far that seems to hold.
    pub(crate) length: R,
}

impl<R: Real> Step<R> {
    /// For eigenvalues as large as `scale`, to `tolerance` of that. `unit` is about the step's length.
    pub(crate) fn new(
        point: &Point<'_, R>,
        start: Pair<R>,
        mut unit: R,
        (tolerance, scale): (&R, &R),
    ) -> Result<Self> {
        let mut goal = tolerance.clone() * scale;
        if start.size() > 1 {
            // At a branch point an error acts by its square root.
            goal = (goal.clone() / &start.reach * &goal).min(goal);
        }
        let goal = goal.max(start.noise.clone());
        let of_vectors = (goal.clone() / &start.reach).min(tolerance.clone()).max(R::epsilon());
        let shape =
            Monomials::new(1, ((-log2(&of_vectors) / 2.0) as usize).clamp(ORDERS[0], ORDERS[1]))?;
        let parameters = |unit: &R| {
            [Series::shaped(vec![point.parameters[0].clone(), unit.to_complex()], &shape)]
        };
        let mut series = PairSeries::new(point, &start, &parameters(&unit), &shape);
        for _ in 0..MAX_RESCALINGS {
            if matches!(
                series,
                Err(Error::Overflow { .. } | Error::SingularMatrix | Error::NoConvergence { .. })
            ) {
                unit = unit.mul_pow2(-4);
                series = PairSeries::new(point, &start, &parameters(&unit), &shape);
            }
        }
        let (series, order) = (series?, shape.order());
        let last = || order + 1 - LAST_TERMS..=order;
        let reach = |terms: &[DMatrix<Complex<R>>], goal: &R| {
            last()
                .map(|k| (log2(goal) - 2.0 - log2(&dense::norm(terms[k].as_slice()))) / k as f64)
                .fold(GROWTH, f64::min)
        };
        let mean = series
            .matrices
            .iter()
            .map(|own| dense::trace(own).over(&dense::count(start.size())))
            .gather();
        let regular = |layers: Vec<Vec<Complex<R>>>| {
            let mut sizes: Vec<_> = layers[1].iter().map(|own| log2(&own.abs1())).gather();
            sizes[0] = sizes[0].max(log2(&layers[2][0].abs1()));
            let to = |k: usize| {
                (0..=order / 2)
                    .map(|l| (sizes[l] - REGULAR_BITS - sizes[k]) / (k - l) as f64)
                    .fold(f64::NEG_INFINITY, f64::max)
            };
            last().map(to).filter(|bits| bits.is_finite()).fold(GROWTH, f64::min)
        };
        let slopes = point.form.layers(
            (&Series::shaped(mean, &shape), &start.reach),
            &parameters(&unit),
            &shape,
            3,
        );
        let bits = slopes.into_iter().map(regular).fold(
            reach(&series.matrices, &goal).min(reach(&series.vectors, &of_vectors)),
            f64::min,
        );
        Ok(Self { length: dense::exp2::<R>(bits) * &unit, series, start, unit, goal })
    }

    pub(crate) fn start(&self) -> &Pair<R> {
        &self.start
    }

    pub(crate) fn order(&self) -> usize {
        self.series.vectors.len() - 1
    }

    /// S at this distance from the start.
    pub(crate) fn matrix(&self, offset: &R) -> DMatrix<Complex<R>> {
        self.sum(&self.series.matrices, offset)
    }

    /// X likewise.
    pub(crate) fn vectors(&self, offset: &R) -> DMatrix<Complex<R>> {
        self.sum(&self.series.vectors, offset)
    }

    fn sum(&self, terms: &[DMatrix<Complex<R>>], offset: &R) -> DMatrix<Complex<R>> {
        let (t, mut sum) =
            (offset.clone() / &self.unit, dense::zeros(terms[0].nrows(), terms[0].ncols()));
        for term in terms.iter().rev() {
            dense::scale(Complex::parts_mut(sum.as_mut_slice()), &t);
            dense::add(sum.as_mut_slice(), term.as_slice());
        }
        sum
    }

    /// The pair at the point `end`, which is `offset` away, and the error of S up to there; unless the
    /// problem itself shows the series to be wrong.
    pub(crate) fn land(&self, end: &Point<'_, R>, offset: &R) -> Option<(Pair<R>, R)> {
        let (pair, moved) = Pair {
            vectors: self.vectors(offset),
            matrix: self.matrix(offset),
            ..self.start.clone()
        }
        .polished(end)
        .ok()?;
        let noise = pair.noise.clone().max(self.start.noise.clone());
        (moved <= self.goal.clone().mul_pow2(1) + noise.clone().mul_pow2(3))
            .then(|| (pair, moved + self.goal.clone().mul_pow2(-1) + noise))
    }
}
