//! Matrices that are known only by their action and by a linear solver.

use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::solver::LinearSolver;
use crate::Result;
use crate::kernel::dense::{self, Columns};
use crate::scalar::{Real, Scalar};

/// Constant matrices M₀, M₁, … in a form of your own, with a solver for their combinations.
/// [`Sparse::new`](crate::Sparse::new) makes a family of them. Needs the feature `sparse`.
///
/// Products are in the working precision. Solves are in `f64`, and are refined against the
/// products, so they need not be exact; aim for a backward error near 1e-13.
pub trait Operator<T: Scalar>: Send + Sync {
    /// The number of rows and columns.
    fn size(&self) -> usize;

    /// The number of matrices.
    fn terms(&self) -> usize;

    /// Adds M_`term`·`x` to `y`, which starts as zero.
    fn apply(&self, term: usize, x: &[T], y: &mut [T]);

    /// A solver for `identity`·I + Σ `weights[i]`·Mᵢ. A sweep calls it a few times; a Taylor
    /// expansion once more for each branch, and the matrix is then nearly singular. A real
    /// symmetric problem passes real numbers only.
    ///
    /// # Errors
    /// If the matrix is singular; a nearby one is tried next.
    fn factor(
        &self,
        weights: &[Complex64],
        identity: Complex64,
    ) -> Result<Box<dyn LinearSolver + '_>>;

    /// Whether M_`term` is Hermitian. The default says no, which is always safe.
    fn is_hermitian(&self, term: usize) -> bool {
        let _ = term;
        false
    }
}

type Apply<'a, T> = Arc<dyn Fn(usize, &DMatrix<T>) -> DMatrix<T> + Send + Sync + 'a>;

/// An operator's solver, without its scalar type.
trait Factor: Send + Sync {
    fn solver(
        &self,
        weights: &[Complex64],
        identity: Complex64,
    ) -> Result<Box<dyn LinearSolver + '_>>;
}

impl<T: Scalar> Factor for &dyn Operator<T> {
    fn solver(
        &self,
        weights: &[Complex64],
        identity: Complex64,
    ) -> Result<Box<dyn LinearSolver + '_>> {
        self.factor(weights, identity)
    }
}

/// Some of an operator's matrices, as the terms of a family.
pub(super) struct Implicit<'a, T> {
    pub(super) size: usize,
    pub(super) hermitian: bool,
    /// The operator's address and number of matrices, which tell one operator from another.
    source: (usize, usize),
    /// Each term's number in the operator.
    indices: Vec<usize>,
    apply: Apply<'a, T>,
    factor: Arc<dyn Factor + 'a>,
}

impl<'a, T: Scalar> Implicit<'a, T> {
    pub(super) fn new(operator: &'a dyn Operator<T>, indices: Vec<usize>) -> Self {
        let apply = move |term: usize, x: &DMatrix<T>| {
            let mut y = dense::zeros(x.nrows(), x.ncols());
            (0..x.ncols()).for_each(|j| operator.apply(term, x.col(j), y.col_mut(j)));
            y
        };
        Self {
            size: operator.size(),
            hermitian: indices.iter().all(|&term| operator.is_hermitian(term)),
            source: (std::ptr::from_ref(operator).addr(), operator.terms()),
            indices,
            apply: Arc::new(apply),
            factor: Arc::new(operator),
        }
    }

    pub(super) fn apply(&self, term: usize, x: &DMatrix<T>) -> DMatrix<T> {
        (self.apply)(self.indices[term], x)
    }

    pub(super) fn len(&self) -> usize {
        self.indices.len()
    }

    pub(super) fn has_terms_of(&self, other: &Self) -> bool {
        self.shares_operator(other) && self.indices == other.indices
    }

    pub(super) fn shares_operator(&self, other: &Self) -> bool {
        self.source == other.source
    }

    /// A solver for `identity`·I plus the `parts`, each a term of some family on this operator with
    /// its weight.
    pub(super) fn factor<'p>(
        &self,
        parts: impl Iterator<Item = (&'p Self, usize, Complex64)>,
        identity: Complex64,
    ) -> Result<Box<dyn LinearSolver + '_>>
    where
        'a: 'p,
    {
        let mut weights = vec![Complex64::ZERO; self.source.1];
        parts.for_each(|(family, term, weight)| weights[family.indices[term]] += weight);
        self.factor.solver(&weights, identity)
    }

    pub(super) fn cast<U: Scalar<Real = T::Real>>(&self) -> Implicit<'a, U> {
        let inner = self.apply.clone();
        let apply = move |term: usize, x: &DMatrix<U>| {
            let mut y: DMatrix<U> =
                dense::map(&inner(term, &dense::map(x, dense::cast)), dense::cast);
            if !T::IS_COMPLEX && !dense::is_real(x.as_slice()) {
                let imaginary = inner(term, &dense::map(x, |x| T::from_real(x.imaginary())));
                y.iter_mut()
                    .zip(&imaginary)
                    .for_each(|(y, im)| *y = U::from_parts(y.real(), im.real()));
            }
            y
        };
        let Self { size, hermitian, source, .. } = *self;
        Implicit {
            size,
            hermitian,
            source,
            indices: self.indices.clone(),
            apply: Arc::new(apply),
            factor: self.factor.clone(),
        }
    }

    /// M becomes M + amount·S·M·S with a random diagonal S: each entry changes by a fraction of
    /// itself.
    pub(super) fn perturb(&mut self, amount: T::Real, stream: usize) {
        let inner = self.apply.clone();
        self.apply = Arc::new(move |term: usize, x: &DMatrix<T>| {
            let scatter = |x: &DMatrix<T>| {
                let factor = |i| T::Real::from_f64(1.5 * dense::scatter(stream + 2 * term, i));
                dense::from_fn(x.nrows(), x.ncols(), |i, j| x[(i, j)].clone().times(&factor(i)))
            };
            let mut y = inner(term, x);
            T::add_scaled(
                y.as_mut_slice(),
                &T::from_real(amount.clone()),
                scatter(&inner(term, &scatter(x))).as_slice(),
            );
            y
        });
    }
}
