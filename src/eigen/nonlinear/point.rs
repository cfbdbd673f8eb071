//! T(λ) at fixed parameters.

use crate::linalg::product;
use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::Zero;

use crate::eigen::space::{Space, append, cast_all};
use crate::family::LinearSolver;
use crate::family::formula::place;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns, log2};
use crate::linalg::lu::Lu;
use crate::problem::SplitForm;
use crate::scalar::{Internal, Real, Scalar};
use crate::series::Series;
use crate::{Error, Result};

/// The order at which the weights' series show how far they converge.
const PROBED_ORDER: usize = 16;
/// Steps of the power method for a distance, of which only the magnitude matters.
const POWER_STEPS: usize = 4;

pub(crate) struct Point<'p, R: Real> {
    pub(crate) form: &'p SplitForm<'p, Complex<R>>,
    pub(crate) parameters: Vec<Complex<R>>,
}

/// Of T at one λ. Sparse ones are in `f64`.
pub(crate) enum Factors<'p, R: Real> {
    Dense(Lu<Complex<R>>),
    Sparse(&'p dyn Space<Complex<R>>, Box<dyn LinearSolver + 'p>),
}

impl<R: Real> Factors<'_, R> {
    pub(crate) fn log_determinant(&self) -> Option<num_complex::Complex64> {
        if let Self::Dense(lu) = self { Some(lu.log_determinant()) } else { None }
    }

    pub(crate) fn solve(&self, b: &DMatrix<Complex<R>>) -> Result<DMatrix<Complex<R>>> {
        match self {
            Self::Dense(lu) => Some(lu.solve(b))
                .filter(|x| dense::all_finite(x.as_slice()))
                .ok_or(Error::SingularMatrix),
            Self::Sparse(space, solver) => space.solve(&**solver, b),
        }
    }
}

impl<'p, R: Real> Point<'p, R> {
    pub(crate) fn new(form: &'p SplitForm<'p, Complex<R>>, parameters: Vec<Complex<R>>) -> Self {
        Self { form, parameters }
    }

    pub(crate) fn space(&self) -> &'p dyn Space<Complex<R>> {
        &self.form.terms
    }

    pub(crate) fn place(&self) -> String {
        place(&self.parameters)
    }

    /// Entry (i, j) is the coefficient of sʲ in the weight of term i, where λ = `center` + `unit`·s.
    pub(crate) fn weights(
        &self,
        center: &Complex<R>,
        unit: &R,
        order: usize,
    ) -> DMatrix<Complex<R>> {
        let lambda =
            Series::variable(Complex::<R>::zero(), order) * unit.to_complex() + center.clone();
        let parameters: Vec<_> = self.parameters.iter().cloned().map(Series::constant).gather();
        let weights = self.form.formulas.weights(&lambda, &parameters);
        dense::from_fn(weights.len(), order + 1, |i, j| weights[i].coefficient(j))
    }

    /// For each term, what the rounding of the parameters is relative to.
    pub(super) fn sensitivities(&self, lambda: &Complex<R>) -> Vec<R> {
        let scaled =
            |own: &Complex<R>| Series::variable(Complex::from_real(R::one()), 1) * own.clone();
        let weights = self.form.formulas.weights(
            &Series::constant(lambda.clone()),
            &self.parameters.iter().map(scaled).gather::<Vec<_>>(),
        );
        weights
            .iter()
            .map(|weight| {
                Some(weight.coefficient(1).abs1()).filter(R::is_finite).unwrap_or_else(R::zero)
            })
            .gather()
    }

    /// T(λ)·X, for the terms' `weights` at λ.
    pub(crate) fn apply(
        &self,
        weights: &[Complex<R>],
        x: &DMatrix<Complex<R>>,
    ) -> DMatrix<Complex<R>> {
        self.space().apply_sum(weights, x)
    }

    pub(crate) fn factor(&self, weights: &[Complex<R>]) -> Result<Factors<'p, R>> {
        if !dense::all_finite(weights) {
            return Err(Error::SingularFamily {
                what: "a formula".into(),
                mu: self.place(),
                order: 0,
            });
        }
        let Some(terms) = self.form.terms.a.dense_terms() else {
            let weights = [cast_all(weights), vec![Zero::zero()]].concat();
            return Ok(Factors::Sparse(self.space(), self.space().factor(&weights)?));
        };
        let mut sum = dense::zeros(self.form.size(), self.form.size());
        terms.iter().zip(weights).for_each(|(term, weight)| {
            Complex::add_scaled(sum.as_mut_slice(), weight, term.as_slice())
        });
        Lu::new(sum).map(Factors::Dense).ok_or(Error::SingularMatrix)
    }

    /// T(λ)⁻¹·B, or `None` if T(λ) is singular.
    pub(crate) fn solve(
        &self,
        lambda: &Complex<R>,
        b: &DMatrix<Complex<R>>,
    ) -> Option<DMatrix<Complex<R>>> {
        self.factor(self.weights(lambda, &R::one(), 0).col(0))
            .and_then(|factors| factors.solve(b))
            .ok()
    }

    /// The error of a typical column of T⁻¹·B, and all of that, for the terms' `weights`.
    pub(super) fn solve_with_error(
        &self,
        weights: &[Complex<R>],
        b: &DMatrix<Complex<R>>,
    ) -> Result<(R, DMatrix<Complex<R>>)> {
        let factors = self.factor(weights)?;
        let solution = factors.solve(b)?;
        // The residual cannot see how the weights were rounded, so each is rounded anew.
        let nudged = |(weight, term): (&Complex<R>, i64)| {
            weight.clone().times(&(R::epsilon() * R::from_int(term % 4 - 1) + R::one()))
        };
        let weights: Vec<_> = weights.iter().zip(0..).map(nudged).gather();
        // Any one column may lack the pole that the others have.
        let mut mix = dense::from_fn(b.ncols(), 1, |j, _| {
            R::from_f64(1.0 + dense::scatter(6, j) / 2.0).to_complex()
        });
        dense::normalize(mix.as_mut_slice());
        let mut rest = self.apply(&weights, &product::mul(&solution, &mix));
        dense::subtract(rest.as_mut_slice(), product::mul(b, &mix).as_slice());
        Ok((dense::norm(factors.solve(&rest)?.as_slice()), solution))
    }

    /// Whether T is so nearly singular on a circle that solves with it keep under half their digits.
    pub(super) fn is_drowned(&self, center: &Complex<R>, radius: &R) -> bool {
        let b = self.space().random(1, 4);
        // One residual may happen to be exact.
        [(3, 4), (-12, 5), (-8, -15)].into_iter().any(|(re, im)| {
            let direction = dense::phase(&Complex::new(R::from_int(re), R::from_int(im)));
            let weights = self.weights(&(direction.times(radius) + center), radius, 0);
            match self.solve_with_error(weights.col(0), &b) {
                Ok((error, x)) => error > dense::norm(x.as_slice()) * R::epsilon().sqrt(),
                Err(error) => error == Error::SingularMatrix,
            }
        })
    }

    /// The distance from `center` within which the formulas are regular and of one size, or `limit`.
    pub(crate) fn regular_radius(&self, center: &Complex<R>, limit: &R) -> R {
        let mut radius = limit.clone();
        // A coefficient that overflows shows only that the radius is far smaller.
        for _ in 0..R::PRECISION {
            let weights = self.weights(center, &radius, PROBED_ORDER);
            if !dense::all_finite(weights.as_slice()) {
                radius = radius.mul_pow2(-4);
                continue;
            }
            let fall = |i: usize, from: std::ops::Range<usize>| {
                let to = |last: usize| {
                    let slope = |l: usize| {
                        (log2(&weights[(i, l)].abs1()) - log2(&weights[(i, last)].abs1()))
                            / (last - l) as f64
                    };
                    Some(from.clone().map(slope).fold(f64::NEG_INFINITY, f64::max))
                        .filter(|slope| slope.is_finite())
                };
                [PROBED_ORDER - 1, PROBED_ORDER].into_iter().filter_map(to).fold(0.0, f64::min)
            };
            // A large polynomial part hides a pole from the first orders, but not from the middle ones.
            let falls = (0..weights.nrows()).flat_map(|i| [fall(i, 0..4), fall(i, 7..10)]);
            return radius * dense::exp2::<R>(falls.fold(0.0, f64::min));
        }
        radius
    }

    /// Roughly how far the `count` nearest eigenvalues reach from `target`, which is none itself, by the
    /// first `orders` of T there.
    pub(crate) fn distance(&self, target: &Complex<R>, count: usize, orders: usize) -> Option<R> {
        let weights = self.weights(target, &R::one(), orders);
        let factors = self.factor(weights.col(0)).ok()?;
        let by_order = |j: usize| {
            let space = self.space();
            let (mut x, mut gains) = (space.random(count.min(self.form.size()), 5), Vec::new());
            for _ in 0..POWER_STEPS {
                let images = factors.solve(&self.apply(weights.col(j), &x)).ok()?;
                (x, gains) = (space.zeros(0), Vec::new());
                // Gram–Schmidt through the space, so that every process finds the same gains.
                for k in 0..images.ncols() {
                    let mut next = dense::select(&images, [k]);
                    space.deflate(&x, &mut next);
                    space.deflate(&x, &mut next);
                    gains.push(log2(&space.normalize(&mut next)[0]));
                    append(&mut x, &next);
                }
            }
            let least = gains.into_iter().filter(|gain| gain.is_finite()).reduce(f64::min)?;
            Some(-least / j as f64)
        };
        (1..=orders).filter_map(by_order).reduce(f64::min).map(dense::exp2)
    }
}
