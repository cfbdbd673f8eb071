//! All that the solvers for a few branches do with long vectors.
//!
//! They never read an entry of a term, and decide only by what [`Space::total`] has summed. So several
//! processes that each hold some rows make the same calls in the same order.

use std::any::Any;
use std::marker::PhantomData;
use std::ops::Range;

use nalgebra::DMatrix;
use num_complex::Complex64;
use num_traits::{One, Zero};

use crate::family::{Coefficients, LinearSolver};
use crate::gather::Gather;
use crate::limits::Memory;
use crate::linalg::dense::converted;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{hermitian, tall};
use crate::problem::Problem;
use crate::scalar::fast::{Block, Sign};
use crate::scalar::{Real, Scalar, is_midrange};
use crate::{Error, Result};

/// log₂ of the shortest direction, beside the longest, that a Gram matrix resolves in any type.
const RESOLVED: i32 = -7;
/// log₂ of the length below which a unit vector has lost too much to a projection to be orthogonal.
const INTACT: i32 = -2;
/// Vectors whose length has a larger exponent are rescaled on their way to another type.
const SAFE_EXPONENT: i32 = 30;

/// Constant matrices that act on long vectors. A block of those is a matrix of the [`rows`] held
/// here. The identity counts as one more term, after the others.
///
/// [`rows`]: Self::rows
pub(crate) trait Space<T: Scalar> {
    /// The length of a vector.
    fn size(&self) -> usize;

    /// The number of matrices, without the identity.
    fn terms(&self) -> usize;

    /// M_`term`·X.
    fn apply(&self, term: usize, x: &DMatrix<T>) -> DMatrix<T>;

    /// A solver for the sum of the terms and the identity with these weights.
    fn factor(&self, weights: &[Complex64]) -> Result<Box<dyn LinearSolver + '_>>;

    /// Whether every entry of the terms is stored.
    fn is_dense(&self) -> bool {
        false
    }

    /// The most that one array may take.
    fn memory(&self) -> Memory {
        Memory::DEFAULT
    }

    /// The rows of each vector that are held here.
    fn rows(&self) -> Range<usize> {
        0..self.size()
    }

    /// Sums over all rows from those over the rows held here, or `None` if these are all.
    fn total(&self, _partial: &[T]) -> Option<Vec<T>> {
        None
    }
}

/// A and B at one μ, by the weight of each term of a [`Space`].
#[derive(Clone)]
pub(crate) struct Weights<T> {
    pub(crate) a: Vec<T>,
    pub(crate) b: Vec<T>,
}

impl<T: Scalar> Weights<T> {
    /// For the terms of `a`, then those of `b`.
    pub(crate) fn of(a: &Coefficients<'_, T>, b: Option<&Coefficients<'_, T>>) -> Self {
        Self::stacked(a.term_weights(), b.map(Coefficients::term_weights))
    }

    /// For a space that has A's terms, then B's.
    pub(crate) fn stacked(mut a: Vec<T>, of_mass: Option<Vec<T>>) -> Self {
        let mut b = vec![T::zero(); a.len()];
        b.extend(of_mass.map_or_else(|| vec![T::one()], |b| [b, vec![T::zero()]].concat()));
        a.resize(b.len(), T::zero());
        Self { a, b }
    }

    pub(crate) fn has_mass(&self) -> bool {
        self.b.last().is_some_and(Zero::is_zero)
    }

    /// Those of A − λ·B.
    pub(crate) fn shifted(&self, value: &T) -> Vec<T> {
        self.a.iter().zip(&self.b).map(|(a, b)| a.clone() - b.clone() * value).gather()
    }

    pub(crate) fn cast<U: Scalar>(&self) -> Weights<U> {
        Weights { a: cast_all(&self.a), b: cast_all(&self.b) }
    }
}

pub(crate) fn cast_all<T: Scalar, U: Scalar>(values: &[T]) -> Vec<U> {
    values.iter().map(dense::cast).gather()
}

/// Adds columns, mostly without moving those that are there.
pub(crate) fn append<T: Scalar>(matrix: &mut DMatrix<T>, more: &DMatrix<T>) {
    let (rows, columns) = (matrix.nrows(), matrix.ncols() + more.ncols());
    let mut entries: Vec<T> = std::mem::replace(matrix, dense::zeros(0, 0)).data.into();
    entries.extend_from_slice(more.as_slice());
    *matrix = DMatrix::from_vec(rows, columns, entries);
}

impl<T: Scalar> Space<T> for Problem<'_, T> {
    fn size(&self) -> usize {
        self.a.size()
    }

    fn terms(&self) -> usize {
        self.a.term_count() + self.b.as_ref().map_or(0, Coefficients::term_count)
    }

    fn apply(&self, term: usize, x: &DMatrix<T>) -> DMatrix<T> {
        match self.b.as_ref().zip(term.checked_sub(self.a.term_count())) {
            Some((b, term)) => b.apply_term(term, x),
            None => self.a.apply_term(term, x),
        }
    }

    fn factor(&self, weights: &[Complex64]) -> Result<Box<dyn LinearSolver + '_>> {
        self.a.factor(self.b.as_ref(), weights)
    }

    fn is_dense(&self) -> bool {
        self.a.is_dense()
    }

    fn memory(&self) -> Memory {
        self.memory
    }

    fn rows(&self) -> Range<usize> {
        self.a.owned_rows().unwrap_or(0..self.a.size())
    }

    fn total(&self, partial: &[T]) -> Option<Vec<T>> {
        self.a.total(partial)
    }
}

impl<T: Scalar> dyn Space<T> + '_ {
    pub(crate) fn zeros(&self, columns: usize) -> DMatrix<T> {
        dense::zeros(self.rows().len(), columns)
    }

    /// The rows that a process holds on average. Unlike its own, that is the same on each.
    pub(crate) fn mean_rows(&self) -> usize {
        let processes = self.total(&[T::one()]).map_or(1.0, |sums| sums[0].real().to_f64());
        self.size().div_ceil((processes as usize).max(1))
    }

    /// Complex vectors in this type. A real one takes the imaginary parts, if there are any, as
    /// further columns.
    pub(crate) fn parts<S: Scalar<Real = T::Real>>(&self, x: &DMatrix<S>) -> DMatrix<T> {
        let mut parts = dense::map(x, dense::cast);
        if !T::IS_COMPLEX && S::IS_COMPLEX {
            let imaginary = dense::map(x, |x| T::from_real(x.imaginary()));
            if !self.norms(&imaginary).iter().all(Zero::is_zero) {
                append(&mut parts, &imaginary);
            }
        }
        parts
    }

    /// Real vectors with entries of order 1, the same for each `stream`.
    pub(crate) fn random(&self, columns: usize, stream: usize) -> DMatrix<T> {
        let rows = self.rows();
        dense::from_fn(rows.len(), columns, |i, j| {
            T::from_real(Real::from_f64(dense::scatter(stream + j, rows.start + i)))
        })
    }

    /// As [`apply`](Space::apply), but the term may be the identity.
    pub(crate) fn image(&self, term: usize, x: &DMatrix<T>) -> DMatrix<T> {
        if term == self.terms() { x.clone() } else { self.apply(term, x) }
    }

    /// Σ `weights[i]`·Mᵢ·X.
    pub(crate) fn apply_sum(&self, weights: &[T], x: &DMatrix<T>) -> DMatrix<T> {
        let mut images = weights.iter().enumerate().filter(|(_, weight)| !weight.is_zero());
        let Some((term, weight)) = images.next() else { return self.zeros(x.ncols()) };
        let mut sum = self.image(term, x);
        if !weight.is_one() {
            dense::scale(sum.as_mut_slice(), weight);
        }
        for (term, weight) in images {
            let image = (term < self.terms()).then(|| self.apply(term, x));
            T::add_scaled(sum.as_mut_slice(), weight, image.as_ref().unwrap_or(x).as_slice());
        }
        sum
    }

    /// The solution for each column, through `f64`.
    pub(crate) fn solve(&self, solver: &dyn LinearSolver, b: &DMatrix<T>) -> Result<DMatrix<T>> {
        let exponents = self.exponents(b);
        let mut x: DMatrix<Complex64> = rescaled(b, &exponents, -1);
        solver.solve(&mut x)?;
        let x = rescaled(&x, &exponents, 1);
        if dense::all_finite(&self.norms(&x)) { Ok(x) } else { Err(Error::SingularMatrix) }
    }

    /// The share by which a step of refinement changes a solution with the sum of these `weights`.
    pub(crate) fn solve_error(&self, solver: &dyn LinearSolver, weights: &[T]) -> Result<f64> {
        let mut b = self.random(1, 2);
        let x = self.solve(solver, &b)?;
        dense::subtract(b.as_mut_slice(), self.apply_sum(weights, &x).as_slice());
        let [change, size] = [&self.solve(solver, &b)?, &x].map(|x| self.norms(x).swap_remove(0));
        Ok((change / size).to_f64())
    }

    /// Xᴴ·Y.
    pub(crate) fn gram(&self, x: &DMatrix<T>, y: &DMatrix<T>) -> DMatrix<T> {
        self.summed(tall::adjoint_mul(Block::of(x), y))
    }

    /// Completes products over the rows held here.
    pub(crate) fn summed(&self, partial: DMatrix<T>) -> DMatrix<T> {
        let (rows, columns) = partial.shape();
        self.total(partial.as_slice())
            .map_or(partial, |sums| DMatrix::from_vec(rows, columns, sums))
    }

    /// xᴴ·y.
    pub(crate) fn inner(&self, x: &[T], y: &[T]) -> T {
        let partial = T::inner(x, y);
        self.total(std::slice::from_ref(&partial)).map_or(partial, |mut sums| sums.swap_remove(0))
    }

    /// The length of each column.
    pub(crate) fn norms(&self, x: &DMatrix<T>) -> Vec<T::Real> {
        let partial: Vec<_> = (0..x.ncols()).map(|j| dense::norm(x.col(j))).gather();
        let squares: Vec<_> = partial.iter().map(|x| T::from_real(x.clone() * x)).gather();
        self.total(&squares).map_or(partial, |sums| sums.iter().map(|x| x.real().sqrt()).gather())
    }

    /// Scales the nonzero columns to unit length, and returns the lengths they had.
    pub(crate) fn normalize(&self, x: &mut DMatrix<T>) -> Vec<T::Real> {
        let lengths = self.norms(x);
        for (j, length) in lengths.iter().enumerate().filter(|(_, length)| !length.is_zero()) {
            let parts = T::parts_mut(x.col_mut(j));
            match is_midrange(length) {
                true => dense::scale(parts, &(T::Real::one() / length)),
                false => parts.iter_mut().for_each(|x| *x /= length),
            }
        }
        lengths
    }

    /// Removes from X its part in the span of the orthonormal `basis`, and returns its coordinates.
    pub(crate) fn deflate(&self, basis: &DMatrix<T>, x: &mut DMatrix<T>) -> DMatrix<T> {
        let along = self.gram(basis, x);
        tall::accumulate(x, Sign::Minus, Block::of(basis), &along);
        along
    }

    /// Orthonormal vectors beside `basis` for the main directions of X, which has been deflated
    /// once. Directions in which X is shorter than `negligible` are left out.
    pub(crate) fn directions(
        &self,
        basis: &DMatrix<T>,
        x: &DMatrix<T>,
        negligible: &T::Real,
    ) -> Result<DMatrix<T>> {
        let longest = dense::largest(self.norms(x));
        let (mut x, _) = self.principal(x, &longest.mul_pow2(RESOLVED).max(negligible.clone()))?;
        // A third round is for directions that were mostly rounding.
        for _ in 0..2 {
            self.deflate(basis, &mut x);
            let shortest;
            (x, shortest) = self.principal(&x, &T::Real::one().mul_pow2(RESOLVED))?;
            if shortest >= T::Real::one().mul_pow2(INTACT) {
                break;
            }
        }
        Ok(x)
    }

    /// Extends an orthonormal basis until no more than `negligible` of X lies outside it.
    pub(crate) fn include(
        &self,
        basis: &mut DMatrix<T>,
        mut x: DMatrix<T>,
        negligible: &T::Real,
    ) -> Result<()> {
        // Each round takes a direction, or ends.
        for _ in 0..x.ncols() {
            self.deflate(basis, &mut x);
            let new = self.directions(basis, &x, negligible)?;
            if new.ncols() == 0 {
                break;
            }
            append(basis, &new);
        }
        Ok(())
    }

    /// The left singular vectors of X whose singular values exceed `least`, and the last of those.
    fn principal(&self, x: &DMatrix<T>, least: &T::Real) -> Result<(DMatrix<T>, T::Real)> {
        let mut shortest = T::Real::one();
        if x.ncols() == 0 {
            return Ok((x.clone(), shortest));
        }
        let (squares, mut turns) = hermitian::eigen(self.gram(x, x))?;
        let first = squares.partition_point(|square| *square <= least.clone() * least);
        for (j, square) in squares.iter().enumerate().skip(first).rev() {
            shortest = square.sqrt();
            T::parts_mut(turns.col_mut(j)).iter_mut().for_each(|x| *x /= &shortest);
        }
        Ok((tall::mul(Block::of(x), &dense::select(&turns, first..squares.len())), shortest))
    }

    /// Whether the terms that A and B are made of, and their weights, are real.
    pub(crate) fn is_real(&self, weights: &Weights<T>) -> bool {
        let imaginary = |weights: &[T]| {
            let image = self.apply_sum(weights, &self.random(1, 6));
            self.norms(&dense::map(&image, |x| T::from_real(x.imaginary()))).swap_remove(0)
        };
        !T::IS_COMPLEX
            || [&weights.a, &weights.b].iter().all(|w| dense::is_real(w) && imaginary(w).is_zero())
    }

    /// The powers of two that take the columns into the range of any type.
    fn exponents(&self, x: &DMatrix<T>) -> Vec<i32> {
        let exponent = |length: &T::Real| length.exponent().filter(|e| e.abs() > SAFE_EXPONENT);
        self.norms(x).iter().map(|length| exponent(length).unwrap_or(0)).gather()
    }
}

/// In another type, with column j multiplied by 2^(`sign`·`exponents[j]`): before the change for a
/// negative `sign`, else after it.
fn rescaled<T: Scalar, U: Scalar>(x: &DMatrix<T>, exponents: &[i32], sign: i32) -> DMatrix<U> {
    let mut entries = Vec::with_capacity(x.len());
    for (j, &e) in exponents.iter().enumerate() {
        let column = x.col(j).iter();
        match e {
            0 => entries.extend(column.map(dense::cast::<T, U>)),
            _ if sign > 0 => entries.extend(column.map(|x| dense::cast::<T, U>(x).times_pow2(e))),
            _ => entries.extend(column.map(|x| dense::cast::<T, U>(&x.clone().times_pow2(-e)))),
        }
    }
    DMatrix::from_vec(x.nrows(), x.ncols(), entries)
}

/// A space of `T` that serves vectors of `U`. A real `U` needs real terms.
pub(crate) struct Converted<'s, T, U>(&'s dyn Space<T>, PhantomData<U>);

impl<'s, T, U> Converted<'s, T, U> {
    pub(crate) fn new(space: &'s dyn Space<T>) -> Self {
        Self(space, PhantomData)
    }
}

impl<T: Scalar, U: Scalar> Space<U> for Converted<'_, T, U> {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn terms(&self) -> usize {
        self.0.terms()
    }

    fn apply(&self, term: usize, x: &DMatrix<U>) -> DMatrix<U> {
        if let Some(x) = (x as &dyn Any).downcast_ref() {
            return converted(self.0.apply(term, x));
        }
        let exponents = (self as &dyn Space<U>).exponents(x);
        let image = |x: &DMatrix<U>| -> DMatrix<U> {
            rescaled(&self.0.apply(term, &rescaled(x, &exponents, -1)), &exponents, 1)
        };
        let mut y = image(x);
        if U::IS_COMPLEX && !T::IS_COMPLEX {
            let imaginary = image(&dense::map(x, |x| U::from_real(x.imaginary())));
            y.iter_mut()
                .zip(&imaginary)
                .for_each(|(y, im)| *y = U::from_parts(y.real(), im.real()));
        }
        y
    }

    fn factor(&self, weights: &[Complex64]) -> Result<Box<dyn LinearSolver + '_>> {
        self.0.factor(weights)
    }

    fn is_dense(&self) -> bool {
        self.0.is_dense()
    }

    fn memory(&self) -> Memory {
        self.0.memory()
    }

    fn rows(&self) -> Range<usize> {
        self.0.rows()
    }

    fn total(&self, partial: &[U]) -> Option<Vec<U>> {
        let parts: Vec<_> = U::parts(partial).iter().map(|x| T::from_real(x.convert())).gather();
        let (sums, mut total) = (self.0.total(&parts)?, partial.to_vec());
        U::parts_mut(&mut total)
            .iter_mut()
            .zip(sums)
            .for_each(|(x, sum)| *x = sum.real().convert());
        Some(total)
    }
}

/// A vector that is held whole and has no terms: the coordinates in a basis.
pub(crate) struct Coordinates(pub(crate) usize);

impl<T: Scalar> Space<T> for Coordinates {
    fn size(&self) -> usize {
        self.0
    }

    fn terms(&self) -> usize {
        0
    }

    fn apply(&self, _: usize, x: &DMatrix<T>) -> DMatrix<T> {
        x.clone()
    }

    fn factor(&self, _: &[Complex64]) -> Result<Box<dyn LinearSolver + '_>> {
        Err(Error::SingularMatrix)
    }
}

/// About ‖A‖/‖B‖.
pub(crate) fn typical<T: Scalar>(space: &dyn Space<T>, weights: &Weights<T>) -> f64 {
    let x = space.random(1, 3);
    let size = |weights| space.norms(&space.apply_sum(weights, &x)).swap_remove(0);
    Some((size(&weights.a) / size(&weights.b)).to_f64()).filter(|x| x.is_normal()).unwrap_or(1.0)
}
