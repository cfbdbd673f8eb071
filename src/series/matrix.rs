//! Chebyshev series whose coefficients are matrices.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::Series;
use super::chebyshev::Interval;
use crate::linalg::dense::{self, Columns};
use crate::linalg::product;
use crate::scalar::fast::Block;
use crate::scalar::{Real, Scalar};

/// A matrix with `width` columns as a function of μ. `R` is the real type of `S`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct MatrixSeries<R, S> {
    pub(crate) interval: Interval<R>,
    pub(crate) width: usize,
    /// Each column holds the entries of one first-kind coefficient.
    pub(crate) coefficients: DMatrix<S>,
}

/// Taylor coefficients of a vector about several μ: a matrix for each order, a column for each μ.
pub(crate) type Jets<S> = Vec<DMatrix<S>>;

impl<R: Real, S: Scalar<Real = R>> MatrixSeries<R, S> {
    pub(crate) fn rows(&self) -> usize {
        self.coefficients.nrows() / self.width
    }

    pub(crate) fn cast<U: Scalar<Real = R>>(&self) -> MatrixSeries<R, U> {
        let coefficients = dense::map(&self.coefficients, dense::cast);
        MatrixSeries { interval: self.interval.clone(), width: self.width, coefficients }
    }

    /// The matrix at μ.
    pub(crate) fn at(&self, mu: &R) -> DMatrix<S> {
        self.sum(self.interval.coordinate(mu), S::add_stretched).0
    }

    /// The same at a μ that is complex like the entries, with the factor by which an error in the
    /// last coefficient has grown there.
    pub(crate) fn off_axis(&self, mu: &S) -> (DMatrix<S>, R) {
        let x = S::from_parts(
            self.interval.coordinate(&mu.real()),
            mu.imaginary() / self.interval.half_width(),
        );
        let (sum, last) = self.sum(x, S::add_mul);
        (sum, last.modulus().max(R::one()))
    }

    /// The sum and the last polynomial at x.
    fn sum<X: Scalar>(&self, x: X, add: impl Fn(&mut S, &S, &X)) -> (DMatrix<S>, X) {
        let (twice, mut sum) = (x.clone().times_pow2(1), dense::zeros(self.rows(), self.width));
        // T₋₁ = T₁ starts the recurrence.
        let (mut previous, mut current) = (x, X::one());
        for term in self.coefficients.as_slice().chunks_exact(sum.len()) {
            sum.as_mut_slice()
                .iter_mut()
                .zip(term)
                .for_each(|(sum, entry)| add(sum, entry, &current));
            previous = twice.clone() * &current - previous;
            std::mem::swap(&mut previous, &mut current);
        }
        (sum, previous)
    }

    /// The Taylor coefficients about μ.
    pub(crate) fn taylor(&self, mu: &R, order: usize) -> Vec<DMatrix<S>> {
        let table = polynomial_jets(&self.interval, mu, self.coefficients.ncols(), order);
        let orders =
            product::mul(&self.coefficients, &dense::map(&table, |x| S::from_real(x.clone())));
        (0..=order)
            .map(|j| dense::from_columns(self.rows(), orders.col(j).chunks(self.rows())))
            .collect()
    }

    /// The product with a vector.
    pub(crate) fn apply(&self, mus: &[R], vector: &Jets<S>) -> Jets<S> {
        multiply(&self.interval, &self.coefficients, mus, vector)
    }
}

/// The product of the matrix series with these `coefficients` and a vector.
pub(crate) fn multiply<S: Scalar>(
    interval: &Interval<S::Real>,
    coefficients: &DMatrix<S>,
    mus: &[S::Real],
    vector: &Jets<S>,
) -> Jets<S> {
    let (width, terms) = (vector[0].nrows(), coefficients.ncols());
    let mut weights = vec![dense::zeros::<S>(width * terms, mus.len()); vector.len()];
    for (m, mu) in mus.iter().enumerate() {
        let table = polynomial_jets(interval, mu, terms, vector.len() - 1);
        for (j, weights) in weights.iter_mut().enumerate() {
            for i in 0..terms.min(j + 1) {
                for (sum, factor) in weights.col_mut(m).chunks_mut(width).zip(table.col(i)) {
                    S::Real::axpy(S::parts_mut(sum), factor, S::parts(vector[j - i].col(m)));
                }
            }
        }
    }
    let rows = coefficients.nrows() / width;
    let side_by_side = Block::new(coefficients.as_slice(), rows, width * terms);
    weights.iter().map(|weights| product::multiply(side_by_side, Block::of(weights))).collect()
}

/// Entry (k, j) is the Taylor coefficient of order j of Tₖ about μ.
fn polynomial_jets<R: Real>(
    interval: &Interval<R>,
    mu: &R,
    terms: usize,
    order: usize,
) -> DMatrix<R> {
    let (x, slope) = (interval.coordinate(mu), R::one() / interval.half_width());
    let mut table = dense::zeros::<R>(terms, order + 1);
    table[(0, 0)] = R::one();
    for (k, j) in (1..terms).flat_map(|k| (0..=order.min(k)).map(move |j| (k, j))) {
        let lower = j.checked_sub(1).map_or_else(R::zero, |j| table[(k - 1, j)].clone() * &slope);
        let product = table[(k - 1, j)].clone() * &x + lower;
        table[(k, j)] = if k == 1 { product } else { product.mul_pow2(1) - &table[(k - 2, j)] };
    }
    table
}

/// Scales the vector to unit length at and around each μ.
pub(crate) fn normalize<S: Scalar>(vector: &mut Jets<S>) {
    for m in 0..vector[0].ncols() {
        let square = |j: usize| {
            let term = |i: usize| S::inner(vector[i].col(m), vector[j - i].col(m)).real();
            (0..=j).fold(<S::Real as Zero>::zero(), |sum, i| sum + term(i))
        };
        let squares = Series::from_coefficients((0..vector.len()).map(square).collect());
        let factor = Series::constant(<S::Real as One>::one()) / squares.sqrt();
        for j in (0..vector.len()).rev() {
            let (lower, own) = vector.split_at_mut(j);
            let own = S::parts_mut(own[0].col_mut(m));
            dense::scale(own, &factor.coefficient(0));
            for (i, lower) in lower.iter().enumerate() {
                S::Real::axpy(own, &factor.coefficient(j - i), S::parts(lower.col(m)));
            }
        }
    }
}
