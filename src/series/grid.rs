//! The nodes of a subinterval, and the transform from samples at them to coefficients.

use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::chebyshev;
use crate::linalg::dense::{self, Columns};
use crate::linalg::product;
use crate::scalar::fast::{Block, BlockMut, Sign};
use crate::scalar::{Real, Scalar};

/// The Chebyshev nodes of one degree. Samples and coefficients are the columns of a matrix.
pub(crate) struct Grid<R> {
    pub(crate) points: Vec<R>,
    pub(crate) transform: DMatrix<R>,
}

/// The grids of a degree and of its doubles, each made when first needed.
pub(crate) struct Grids<R> {
    first: usize,
    grids: Vec<OnceLock<Grid<R>>>,
}

impl<R: Real> Grids<R> {
    pub(crate) fn new(first: usize, last: usize) -> Self {
        Self { first, grids: (0..=(last / first).ilog2()).map(|_| OnceLock::new()).collect() }
    }

    /// By ascending degree.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Grid<R>> {
        (0..self.grids.len()).map(|doublings| self.get(doublings))
    }

    pub(crate) fn get(&self, doublings: usize) -> &Grid<R> {
        self.grids[doublings].get_or_init(|| Grid::new(self.first << doublings))
    }

    pub(crate) fn max_degree(&self) -> usize {
        self.first << (self.grids.len() - 1)
    }
}

impl<R: Real> Grid<R> {
    fn new(degree: usize) -> Self {
        let points = chebyshev::nodes(degree);
        Self { transform: chebyshev::transform(&points), points }
    }

    pub(crate) fn degree(&self) -> usize {
        self.points.len() - 1
    }

    pub(crate) fn coefficients<S: Scalar<Real = R>>(&self, samples: &DMatrix<S>) -> DMatrix<S> {
        combine(samples, &self.transform)
    }

    /// The samples of the series' first `terms` terms.
    pub(crate) fn smoothed<S: Scalar<Real = R>>(
        &self,
        samples: &DMatrix<S>,
        terms: usize,
    ) -> DMatrix<S> {
        let first = combine(samples, &dense::select(&self.transform, 0..terms));
        combine(&first, &polynomials(&self.points, terms - 1, Kind::First))
    }

    /// Whether enough nodes are left to stand in for so many.
    pub(crate) fn can_omit(&self, count: usize) -> bool {
        4 * count <= self.points.len()
    }

    /// The weights of the highest divided difference on all nodes but the `omitted`. With none
    /// omitted they give the last coefficient.
    pub(crate) fn last_weights(&self, omitted: &[usize]) -> Vec<R> {
        let weight = |(own, x): (&R, &R)| {
            omitted.iter().fold(own.clone(), |weight, &b| weight * (x.clone() - &self.points[b]))
        };
        self.transform.col(self.degree()).iter().zip(&self.points).map(weight).collect()
    }

    /// Replaces the `omitted` samples by the values of the polynomial through the others.
    pub(crate) fn fill_in<S: Scalar<Real = R>>(&self, samples: &mut DMatrix<S>, omitted: &[usize]) {
        for &k in omitted {
            let others: Vec<_> = omitted.iter().copied().filter(|&b| b != k).collect();
            let mut weights = self.last_weights(&others);
            let own = std::mem::replace(&mut weights[k], R::zero());
            dense::scale(&mut weights, &(-R::one() / own));
            let value = combine(samples, &DMatrix::from_vec(weights.len(), 1, weights));
            samples.col_mut(k).clone_from_slice(value.as_slice());
        }
    }
}

/// The product with real weights, at half the cost of a complex one.
pub(crate) fn combine<S: Scalar>(columns: &DMatrix<S>, weights: &DMatrix<S::Real>) -> DMatrix<S> {
    let rows = columns.nrows() << usize::from(S::IS_COMPLEX);
    let mut sum = dense::zeros::<S>(columns.nrows(), weights.ncols());
    product::accumulate(
        BlockMut::new(S::parts_mut(sum.as_mut_slice()), rows, weights.ncols()),
        Sign::Plus,
        &[(Block::new(S::parts(columns.as_slice()), rows, columns.ncols()), Block::of(weights))],
    );
    sum
}

/// Of Chebyshev polynomials.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    First,
    Second,
}

/// The polynomials up to `degree`, with a column for each of the `points`.
pub(crate) fn polynomials<R: Real>(points: &[R], degree: usize, kind: Kind) -> DMatrix<R> {
    let mut table = dense::zeros(degree + 1, points.len());
    for (q, x) in points.iter().enumerate() {
        chebyshev::basis(x, &x.clone().mul_pow2(i32::from(kind == Kind::Second)), table.col_mut(q));
    }
    table
}
