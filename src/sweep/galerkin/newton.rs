//! Newton's method on A·v = λ·B·v and a normalisation, projected in full onto U₀, …, Uₚ.
//!
//! The Jacobian is the projection of a bordered matrix E(μ). Gauss quadrature with p + 1 points
//! nearly turns it block diagonal, so the factors of E at those points precondition GMRES, and a
//! step costs O(p·n³) where a dense solve would cost O(p³·n³).

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use crate::family::Coefficients;
use crate::gather::Gather;
use crate::linalg::bordered::with_border;
use crate::linalg::dense::{self, Columns};
use crate::linalg::lu::Lu;
use crate::linalg::{gmres, product};
use crate::problem::Problem;
use crate::scalar::fast::Block;
use crate::scalar::{Real, Scalar};
use crate::series::grid::{self, Kind};

const MAX_STEPS: usize = 40;
/// Steps without a new least residual after which Newton's method has diverged.
const PATIENCE: usize = 4;
const MAX_KRYLOV_STEPS: usize = 80;

/// Gauss quadrature for the weight (2/π)·√(1 − x²). Series and samples are rows.
pub(super) struct Quadrature<S: Scalar> {
    pub(crate) points: Vec<S::Real>,
    /// From coefficients to samples.
    evaluate: DMatrix<S>,
    /// From samples to coefficients.
    pub(crate) project: DMatrix<S>,
}

impl<S: Scalar> Quadrature<S> {
    pub(crate) fn new(count: usize, degree: usize) -> Self {
        let angles: Vec<_> = (1..=count as i64)
            .map(|q| S::Real::pi() * S::Real::ratio(q, count as i64 + 1))
            .gather();
        let weights: Vec<_> = angles
            .iter()
            .map(|angle| angle.sin().powi(2) * S::Real::ratio(2, count as i64 + 1))
            .gather();
        let points: Vec<_> = angles.iter().map(Real::cos).gather();
        let evaluate = dense::map(&grid::polynomials(&points, degree, Kind::Second), |x| {
            S::from_real(x.clone())
        });
        Self {
            project: dense::from_fn(count, degree + 1, |q, k| {
                evaluate[(k, q)].clone().times(&weights[q])
            }),
            evaluate,
            points,
        }
    }
}

/// A or B truncated to degree p and scaled by 2^−`exponent`. Each column holds one matrix.
struct Truncated<S> {
    coefficients: DMatrix<S>,
    fine: DMatrix<S>,
    coarse: DMatrix<S>,
    exponent: i32,
}

/// The unknowns of a branch are an (n + 1)×(p + 1) matrix: the coefficients of v, and below them
/// λ's.
pub(super) struct System<S: Scalar> {
    size: usize,
    /// Exact for the projected products.
    pub(super) quadrature: Quadrature<S>,
    coarse: Quadrature<S>,
    a: Truncated<S>,
    b: Option<Truncated<S>>,
}

impl<S: Scalar> System<S> {
    /// From the problem at each point of the quadrature.
    pub(crate) fn new(problems: &[Problem<'_, S>], quadrature: Quadrature<S>) -> Self {
        let (size, terms) = (problems[0].size(), quadrature.project.ncols());
        let coarse = Quadrature::new(terms, terms - 1);
        let truncate = |samples: Vec<&Coefficients<'_, S>>| {
            let samples: Vec<_> = samples.into_iter().map(|sample| sample.matrix(0)).gather();
            let mut coefficients = product::mul(
                &dense::from_columns(size * size, samples.iter().map(DMatrix::as_slice)),
                &quadrature.project,
            );
            let exponent = dense::top_exponent(coefficients.as_slice());
            dense::scale_pow2(coefficients.as_mut_slice(), -exponent);
            Truncated {
                fine: product::mul(&coefficients, &quadrature.evaluate),
                coarse: product::mul(&coefficients, &coarse.evaluate),
                coefficients,
                exponent,
            }
        };
        let a = truncate(problems.iter().map(|problem| &problem.a).gather());
        let b =
            problems.iter().map(|problem| problem.b.as_ref()).gather::<Option<_>>().map(truncate);
        Self { size, quadrature, coarse, a, b }
    }

    /// `sample` with the second-kind coefficients of A and B in place of its own.
    pub(super) fn as_problem<'a>(&self, sample: &Problem<'a, S>) -> Problem<'a, S> {
        let unpack = |series: &Truncated<S>| {
            let matrix = |k| {
                DMatrix::from_iterator(
                    self.size,
                    self.size,
                    series
                        .coefficients
                        .col(k)
                        .iter()
                        .map(|x| x.clone().times_pow2(series.exponent)),
                )
            };
            (0..series.coefficients.ncols()).map(matrix).gather::<Vec<_>>().into()
        };
        Problem { a: unpack(&self.a), b: self.b.as_ref().map(unpack), ..sample.cast(sample.kind) }
    }

    /// The solution that Newton's method reaches from `x`, or `None` if it diverges.
    ///
    /// A real vector is normalised by vᵀv = 1. That would leave a complex one's phase free and the
    /// Jacobian singular, so there rᴴv = 1 is used, with r the vector of `reference`.
    pub(crate) fn solve(&self, mut x: DMatrix<S>, reference: &DMatrix<S>) -> Option<DMatrix<S>> {
        let n = self.size;
        let value_exponent = self.a.exponent - self.b.as_ref().map_or(0, |b| b.exponent);
        let rescale = |x: &mut DMatrix<S>, of_vector: i32, of_value: i32| {
            (0..x.ncols()).for_each(|k| {
                x.col_mut(k).iter_mut().enumerate().for_each(|(i, x)| {
                    *x = x.clone().times_pow2(if i < n { of_vector } else { of_value })
                })
            });
        };
        let mut reference = reference.clone();
        let vector_exponent = dense::norm(&reference.col(0)[..n])
            .exponent()
            .map_or(0, |e| (e + 1) * i32::from(e.abs() > 1));
        [&mut x, &mut reference]
            .into_iter()
            .for_each(|x| rescale(x, -vector_exponent, -value_exponent));
        let floor =
            dense::norm(self.a.coefficients.as_slice()).max(One::one()) * S::Real::epsilon();
        let mut best: Option<(S::Real, DMatrix<S>)> = None;
        let mut stalled = 0;
        for _ in 0..MAX_STEPS {
            let border = if S::IS_COMPLEX { &reference } else { &x };
            let (at, rows) = (
                product::mul(&x, &self.quadrature.evaluate),
                product::mul(border, &self.quadrature.evaluate),
            );
            let residual = self.residual(&at, &rows);
            let size = Some(dense::norm(residual.as_slice())).filter(Real::is_finite)?;
            let halved = best.as_ref().is_none_or(|(least, _)| size.clone().mul_pow2(1) < *least);
            stalled = if halved { 0 } else { stalled + 1 };
            if best.as_ref().is_none_or(|(least, _)| size < *least) {
                best = Some((size.clone(), x.clone()));
            }
            if stalled == PATIENCE || size <= floor.clone().mul_pow2(if halved { -1 } else { 6 }) {
                break;
            }
            let factors = self.factor(&x, border)?;
            let precondition = |y: &DMatrix<S>| {
                let samples = product::mul(y, &self.coarse.evaluate);
                let solved: Vec<_> = factors
                    .iter()
                    .enumerate()
                    .map(|(q, lu)| lu.solve(&dense::select(&samples, [q])))
                    .gather();
                product::mul(
                    &dense::from_columns(n + 1, solved.iter().map(DMatrix::as_slice)),
                    &self.coarse.project,
                )
            };
            let forcing =
                size.clone().max(floor.clone().mul_pow2(-3) / &size).min(S::Real::ratio(1, 1000));
            let step = precondition(&gmres::solve(
                &|y| self.jacobian(&at, &rows, &precondition(y)),
                &residual,
                &forcing,
                MAX_KRYLOV_STEPS,
            ));
            dense::add(x.as_mut_slice(), step.as_slice());
        }
        let (_, mut x) = best.filter(|(least, _)| *least <= floor.mul_pow2(8))?;
        rescale(&mut x, vector_exponent, value_exponent);
        Some(x)
    }

    fn times(&self, matrices: &DMatrix<S>, q: usize, v: &[S]) -> Vec<S> {
        product::multiply(
            Block::new(matrices.col(q), self.size, self.size),
            Block::new(v, self.size, 1),
        )
        .data
        .into()
    }

    fn mass_times(&self, q: usize, v: &[S]) -> Vec<S> {
        self.b.as_ref().map_or_else(|| v.to_vec(), |b| self.times(&b.fine, q, v))
    }

    /// The projection of what `sample` gives at each point.
    fn projected(&self, sample: impl Fn(usize) -> Vec<S>) -> DMatrix<S> {
        let count = self.quadrature.points.len();
        product::mul(
            &DMatrix::from_vec(self.size + 1, count, (0..count).flat_map(sample).gather()),
            &self.quadrature.project,
        )
    }

    fn residual(&self, at: &DMatrix<S>, rows: &DMatrix<S>) -> DMatrix<S> {
        let n = self.size;
        self.projected(|q| {
            let mut sample = self.times(&self.a.fine, q, &at.col(q)[..n]);
            S::add_scaled(&mut sample, &-at[(n, q)].clone(), &self.mass_times(q, &at.col(q)[..n]));
            sample.push(
                (S::one() - S::inner(&rows.col(q)[..n], at.col(q))).times_pow2(if S::IS_COMPLEX {
                    0
                } else {
                    -1
                }),
            );
            sample
        })
    }

    fn jacobian(&self, at: &DMatrix<S>, rows: &DMatrix<S>, direction: &DMatrix<S>) -> DMatrix<S> {
        let (n, direction) = (self.size, product::mul(direction, &self.quadrature.evaluate));
        self.projected(|q| {
            let mut mixed = vec![<S as Zero>::zero(); n];
            S::add_scaled(&mut mixed, &at[(n, q)], direction.col(q));
            S::add_scaled(&mut mixed, &direction[(n, q)], at.col(q));
            let mut sample = self.mass_times(q, &mixed);
            dense::subtract(&mut sample, &self.times(&self.a.fine, q, &direction.col(q)[..n]));
            sample.push(S::inner(&rows.col(q)[..n], direction.col(q)));
            sample
        })
    }

    /// The factors of E at the coarse points.
    fn factor(&self, x: &DMatrix<S>, border: &DMatrix<S>) -> Option<Vec<Lu<S>>> {
        let (n, at, rows) = (
            self.size,
            product::mul(x, &self.coarse.evaluate),
            product::mul(border, &self.coarse.evaluate),
        );
        let factor = |q: usize| {
            let (v, value) = (&at.col(q)[..n], &at[(n, q)]);
            let mut shifted =
                DMatrix::from_iterator(n, n, self.a.coarse.col(q).iter().map(|x| -x.clone()));
            match &self.b {
                Some(b) => S::add_scaled(shifted.as_mut_slice(), value, b.coarse.col(q)),
                None => dense::shift_diagonal(&mut shifted, value),
            }
            let image = self.b.as_ref().map_or_else(|| v.to_vec(), |b| self.times(&b.coarse, q, v));
            Lu::new(with_border(&shifted, &image, rows.col(q)))
        };
        (0..self.coarse.points.len()).map(factor).gather()
    }
}
