//! Exceptional points of order 3 in two complex parameters.
//!
//! With N the matrix of three eigenvalues less their mean, tr N² and tr N³ are analytic where the
//! eigenvalues are not, and vanish together at such a point. Their series give candidates, and Newton's
//! method on the problem itself confirms them.

use nalgebra::DMatrix;
use num_complex::Complex;

use crate::family::MultiFamily;
use crate::gather::Gather;
use crate::limits;
use crate::linalg::dense::take_mean;
use crate::linalg::dense::{self, Columns, log2};
use crate::linalg::lu::Lu;
use crate::linalg::{ordering, product};
use crate::result::sheets::series::{MultiSeries, SeriesBlock};
use crate::scalar::{Internal, Real, Scalar};
use crate::series::Series;
use crate::series::monomials::Monomials;
use crate::taylor::multi_builder::MultiTaylor;
use crate::{Error, Result};

/// Triples of more branches than this take too long.
const MAX_BRANCHES: usize = 12;
/// Past this order a series only adds spurious zeros.
const MAX_ORDER: usize = 8;
/// A coefficient within 2¹² roundings of the terms that made it is zero.
const CANCELLED_BITS: i32 = 12;
/// Starts of Newton's method on the series, and log₂ of their least and largest distance in its units.
const STARTS: (usize, [f64; 2]) = (400, [-3.0, 11.0]);
/// Steps from each start, and then on the problem.
const MAX_STEPS: [usize; 2] = [60, 20];
/// log₂ of the relative distance within which two candidates are one.
const SAME: i32 = -10;
/// log₂ of the size of a series' last degree, beside the rest, up to which its zeros are worth trying.
const CONVERGED: i32 = -3;
/// The matrix of three eigenvalues is wrong by up to 2⁴ roundings.
const NOISE_BITS: i32 = 4;

type Pair<R> = [Complex<R>; 2];

/// A point of two complex parameters at which three eigenvalues merge and have one eigenvector.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TriplePoint<R> {
    /// The parameters.
    pub mu: [Complex<R>; 2],
    /// Their estimated absolute error.
    pub error: R,
    /// The triple eigenvalue.
    pub eigenvalue: Complex<R>,
}

/// The mean of three eigenvalues, and tr N² and tr N³, as series.
struct Invariants<'s, R> {
    shape: &'s Monomials,
    mean: Vec<Complex<R>>,
    sums: [Vec<Complex<R>>; 2],
}

impl<L: Scalar, V: Scalar<Real = L::Real>> MultiSeries<L, V> {
    /// The exceptional points of order 3 among these branches that the series can see, nearest the
    /// centre first. `family` must be the one that was expanded, in two parameters and with complex
    /// entries. Each is confirmed on it to working precision; a higher order or another centre may show
    /// more. Costs a few solves for each candidate.
    ///
    /// # Errors
    /// `InvalidArgument` unless there are two parameters, an order of at least 2 and at least three
    /// branches; `TooLarge` for over 12; the family's errors.
    pub fn triple_points(
        &self,
        family: &MultiFamily<'_, Complex<L::Real>>,
    ) -> Result<Vec<TriplePoint<L::Real>>> {
        family.check(self.center.len())?;
        if self.center.len() != 2 || self.order() < 2 || self.branches.len() < 3 {
            return Err(Error::invalid(
                "exceptional points of order 3 need two parameters, three branches and an order of at least 2; 4 or more is better",
            ));
        }
        limits::check(
            "the number of branches whose triples are tried",
            self.branches.len(),
            MAX_BRANCHES,
        )?;
        let (shape, center) = (
            Monomials::new(2, self.order().min(MAX_ORDER))?,
            [0, 1].map(|k| self.center[k].to_complex()),
        );
        let mut points: Vec<TriplePoint<L::Real>> = Vec::new();
        for set in (1..1usize << self.blocks.len()).filter(|set| set.count_ones() <= 3) {
            let blocks: Vec<_> = self
                .blocks
                .iter()
                .enumerate()
                .filter(|(k, _)| set >> k & 1 == 1)
                .map(|(_, block)| block)
                .gather();
            if blocks.iter().map(|block| block.patch.size).sum::<usize>() != 3 {
                continue;
            }
            let invariants = Invariants::new(&blocks, &shape);
            for offset in invariants.zeros() {
                let start = [0, 1].map(|k| center[k].clone() + &offset[k]);
                let Some(point) =
                    confirm(family, start, invariants.at(&invariants.mean, &offset)[0].clone())
                else {
                    continue;
                };
                let is_same = |known: &TriplePoint<L::Real>| {
                    distance(&known.mu, &point.mu)
                        <= (known.error.clone() + &point.error).mul_pow2(NOISE_BITS)
                };
                if !points.iter().any(is_same) {
                    points.push(point);
                }
            }
        }
        let order = ordering::ascending(
            &points.iter().map(|point| distance(&point.mu, &center)).gather::<Vec<_>>(),
        );
        ordering::permute(&mut points, &order);
        Ok(points)
    }
}

fn distance<R: Real>(first: &Pair<R>, second: &Pair<R>) -> R {
    dense::norm(&[0, 1].map(|k| first[k].clone() - &second[k]))
}

/// Newton's method on the matrix of the three eigenvalues nearest `eigenvalue`.
fn confirm<R: Real>(
    family: &MultiFamily<'_, Complex<R>>,
    mut mu: Pair<R>,
    mut eigenvalue: Complex<R>,
) -> Option<TriplePoint<R>> {
    let mut last = R::from_f64(f64::INFINITY);
    for round in 0..MAX_STEPS[1] {
        let taylor = MultiTaylor::<Complex<R>>::at(mu.clone())
            .order(1)
            .nearest(eigenvalue, 3)
            .as_one_group()
            .values_only();
        let series =
            taylor.expand(family).ok().filter(|series| series.blocks[0].patch.size == 3)?;
        let invariants = Invariants::exact(&[&series.blocks[0]], &series.shape, |x| x.clone());
        let zero = [R::zero().to_complex(), R::zero().to_complex()];
        let (step, inverse) = invariants.step(&zero)?;
        (mu, eigenvalue) = (
            [0, 1].map(|k| mu[k].clone() + &step[k]),
            invariants.at(&invariants.mean, &step)[0].clone(),
        );

        let terms = &series.blocks[0].patch.matrix.coefficients;
        let spread = dense::norm(take_mean(terms).1.col(0));
        let size = (0..2).fold(dense::norm(terms.col(0)), |sum, k| {
            sum + dense::norm(terms.col(k + 1)) * mu[k].modulus()
        });
        let noise = size * R::epsilon().mul_pow2(NOISE_BITS) * &spread;
        let error = (dense::norm(inverse.col(0)) + dense::norm(inverse.col(1)) * &spread) * noise
            + dense::norm(&mu) * R::epsilon();
        let length = dense::norm(&step);
        // Where the vectors do not merge the zero is multiple, and steps only shrink geometrically.
        let has_stalled = length.clone().mul_pow2(2) > last;
        if length <= error || has_stalled && length <= error.clone().mul_pow2(2 * NOISE_BITS) {
            return (error
                <= (dense::norm(&mu) + spread / dense::norm(&terms.as_slice()[9..]))
                    * R::epsilon().sqrt())
            .then(|| TriplePoint { mu, error: error.max(length), eigenvalue });
        } else if round > 2 && length > last {
            return None;
        }
        last = length;
    }
    None
}

impl<'s, R: Real> Invariants<'s, R> {
    /// Without the coefficients that are only what is left of cancelling terms.
    fn new(blocks: &[&SeriesBlock<R>], shape: &'s Monomials) -> Self {
        let (mut own, bounds) = (
            Self::exact(blocks, shape, Clone::clone),
            Self::exact(blocks, shape, |x| x.modulus().to_complex()),
        );
        for (sum, bound) in own.sums.iter_mut().flatten().zip(bounds.sums.iter().flatten()) {
            if sum.modulus()
                <= bound.modulus()
                    * R::epsilon().mul_pow2(CANCELLED_BITS.min(R::PRECISION as i32 / 4))
            {
                *sum = R::zero().to_complex();
            }
        }
        own
    }

    /// With `change` applied to the coefficients of N.
    fn exact(
        blocks: &[&SeriesBlock<R>],
        shape: &'s Monomials,
        change: impl Fn(&Complex<R>) -> Complex<R>,
    ) -> Self {
        let term = |k: usize| {
            let own = blocks.iter().map(|block| {
                dense::from_columns(
                    block.patch.size,
                    block.patch.matrix.coefficients.col(k).chunks(block.patch.size),
                )
            });
            dense::block_diagonal(own.gather::<Vec<_>>().iter()).data.into()
        };
        let terms: Vec<Vec<_>> = (0..shape.count()).map(term).gather();
        let (mean, rest) = take_mean(&dense::from_columns(9, terms.iter().map(Vec::as_slice)));
        let entries: Vec<_> = (0..9)
            .map(|at| Series::shaped(rest.row(at).iter().map(&change).gather(), shape))
            .gather();
        let dot = |terms: &dyn Fn(usize) -> Series<Complex<R>>, count: usize| {
            (0..count).fold(Series::zero(), |sum, k| sum + terms(k))
        };
        let square: Vec<_> = (0..9)
            .map(|at| dot(&|l| &entries[3 * l + at % 3] * &entries[at / 3 * 3 + l], 3))
            .gather();
        let sums = [
            dot(&|k| square[4 * k].clone(), 3),
            dot(&|at| &square[at] * &entries[at % 3 * 3 + at / 3], 9),
        ];
        Self {
            shape,
            mean,
            sums: sums.map(|sum| (0..shape.count()).map(|k| sum.coefficient(k)).gather()),
        }
    }

    /// A series and its two derivatives.
    fn at(&self, series: &[Complex<R>], offset: &Pair<R>) -> [Complex<R>; 3] {
        let powers = offset.each_ref().map(|own| {
            std::iter::successors(Some(R::one().to_complex()), |last| Some(last.clone() * own))
                .take(self.shape.order() + 1)
                .gather::<Vec<_>>()
        });
        let term = |k: usize, by: usize| {
            let factor = |axis: usize| match self.shape.exponents()[k][axis] {
                power if by == axis + 1 => {
                    powers[axis][power.saturating_sub(1)].clone().times(&dense::count(power))
                }
                power => powers[axis][power].clone(),
            };
            factor(0) * factor(1) * &series[k]
        };
        [0, 1, 2]
            .map(|by| (0..series.len()).fold(R::zero().to_complex(), |sum, k| sum + term(k, by)))
    }

    /// Newton's step, and the inverse of the Jacobian.
    fn step(&self, offset: &Pair<R>) -> Option<(Pair<R>, DMatrix<Complex<R>>)> {
        let rows = self.sums.each_ref().map(|sum| self.at(sum, offset));
        let inverse = Lu::new(dense::from_fn(2, 2, |i, j| rows[i][j + 1].clone()))?
            .solve(&dense::identity(2));
        let step = product::mul(&inverse, &dense::from_fn(2, 1, |i, _| -rows[i][0].clone()));
        dense::all_finite(step.as_slice()).then(|| ([step[0].clone(), step[1].clone()], inverse))
    }

    /// Common zeros, as offsets from the centre. They only start Newton's method, so `f64` serves.
    fn zeros(&self) -> Vec<Pair<R>> {
        // Each parameter's unit is where its own terms outweigh the constant one.
        let unit = |axis: usize| {
            let own = |sum: &Vec<Complex<R>>, k: usize| {
                (log2(&sum[0].modulus()) - log2(&sum[k].modulus())) / self.shape.degree(k) as f64
            };
            let pure =
                (1..self.shape.count()).filter(|&k| self.shape.exponents()[k][1 - axis] == 0);
            pure.flat_map(|k| self.sums.iter().map(move |sum| own(sum, k)))
                .filter(|unit| unit.is_finite())
                .reduce(f64::min)
                .map_or(0, |unit| unit.round() as i32)
        };
        let units = [unit(0), unit(1)];
        let scaled = |sum: &Vec<Complex<R>>| -> Vec<Complex<f64>> {
            let terms: Vec<_> = sum
                .iter()
                .zip(self.shape.exponents())
                .map(|(own, powers)| {
                    own.clone()
                        .times_pow2(units[0] * powers[0] as i32 + units[1] * powers[1] as i32)
                })
                .gather();
            terms
                .iter()
                .map(|own| dense::cast(&own.clone().times_pow2(-dense::top_exponent(&terms))))
                .gather()
        };
        let rough = Invariants {
            shape: self.shape,
            mean: Vec::new(),
            sums: self.sums.each_ref().map(scaled),
        };
        let mut zeros: Vec<Pair<f64>> = Vec::new();
        for start in 0..STARTS.0 {
            let draw = |k: usize| dense::scatter(30 + k, start);
            let distance_bits =
                STARTS.1[0] + (STARTS.1[1] - STARTS.1[0]) * start as f64 / STARTS.0 as f64;
            let mut offset =
                [0, 2].map(|k| Complex::new(draw(k), draw(k + 1)) * distance_bits.exp2());
            for _ in 0..MAX_STEPS[0] {
                let Some((step, _)) = rough.step(&offset) else { break };
                offset = [0, 1].map(|k| offset[k] + step[k]);
                let near = (dense::norm(&offset) + f64::EPSILON.sqrt()).mul_pow2(SAME);
                if dense::norm(&step) <= near.mul_pow2(SAME) {
                    zeros.extend(
                        (rough.has_converged(&offset)
                            && zeros.iter().all(|known| distance(known, &offset) > near))
                        .then_some(offset),
                    );
                    break;
                }
            }
        }
        zeros
            .iter()
            .map(|zero| [0, 1].map(|k| dense::cast::<_, Complex<R>>(&zero[k]).times_pow2(units[k])))
            .gather()
    }

    /// Whether the terms of the last degree are small there. A low order must do without.
    fn has_converged(&self, offset: &Pair<R>) -> bool {
        let size = |sum: &Vec<Complex<R>>, k: usize| {
            (0..2).fold(sum[k].modulus(), |size, axis| {
                size * offset[axis].modulus().powi(self.shape.exponents()[k][axis] as i32)
            })
        };
        let last = self.shape.of_degree(self.shape.order());
        let is_small = |sum| {
            dense::largest(last.clone().map(|k| size(sum, k)))
                <= dense::largest((0..last.start).map(|k| size(sum, k))).mul_pow2(CONVERGED)
        };
        self.shape.order() <= 3 || self.sums.iter().all(is_small)
    }
}
