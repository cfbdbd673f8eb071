//! Matrices that are known only by their action and by a linear solver.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::solver::LinearSolver;
use crate::gather::Gather;
use crate::limits;
use crate::linalg::dense::{self, Columns};
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};
use std::any::Any;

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

    /// A solver for `identity`·I + Σ `weights[i]`·Mᵢ. A sweep calls it a few times, or up to some
    /// thousand rows more often. A Taylor expansion calls it once more for each branch. The matrix
    /// may be nearly singular. A real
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

    /// A reason to doubt that M_`term` is the matrix that was meant, which results then carry as the diagnostic
    /// `DoubtfulInput`. The default has none.
    fn doubt(&self, term: usize) -> Option<String> {
        let _ = term;
        None
    }

    /// The operator of the matrices Mᵢᴴ, which left eigenvectors need unless every Mᵢ is Hermitian.
    /// The default has none.
    fn adjoint_operator(&self) -> Option<&dyn Operator<T>> {
        None
    }

    /// The rows of each vector that this process holds, if several processes share them. `apply`,
    /// the solver and the eigenvectors of a result then have only those rows. The default holds all.
    ///
    /// Every process must make the same expansion. It calls `apply`, `factor`, the solver and
    /// [`sum_over_processes`](Self::sum_over_processes) on the calling thread, in the same order on
    /// each. So these must fail on all or on none. The other methods may not communicate.
    fn owned_rows(&self) -> Option<Range<usize>> {
        None
    }

    /// Replaces each number by its sum over the processes, which must be the same on each, bit for
    /// bit. It is called only if there are [`owned_rows`](Self::owned_rows).
    fn sum_over_processes(&self, partial: &mut [T]) {
        let _ = partial;
    }
}

type Apply<'a, T> = Arc<dyn Fn(usize, &DMatrix<T>) -> DMatrix<T> + Send + Sync + 'a>;

type Total<'a, T> = Arc<dyn Fn(&mut [T]) + Send + Sync + 'a>;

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

/// For the complex conjugates of the matrices.
struct Conjugated<X>(X);

impl Factor for Conjugated<Arc<dyn Factor + '_>> {
    fn solver(
        &self,
        weights: &[Complex64],
        identity: Complex64,
    ) -> Result<Box<dyn LinearSolver + '_>> {
        let weights: Vec<_> = weights.iter().map(Complex64::conj).gather();
        Ok(Box::new(Conjugated(self.0.solver(&weights, identity.conj())?)))
    }
}

impl LinearSolver for Conjugated<Box<dyn LinearSolver + '_>> {
    fn solve(&self, b: &mut DMatrix<Complex64>) -> Result<()> {
        b.conjugate_mut();
        self.0.solve(b).map(|()| b.conjugate_mut())
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        self.0.negative_eigenvalues()
    }
}

/// Some of an operator's matrices, as the terms of a family.
pub(super) struct Implicit<'a, T: Scalar> {
    pub(super) size: usize,
    /// Those held here, if the vectors are distributed.
    pub(super) rows: Option<Range<usize>>,
    /// Absent once the terms have been changed.
    operator: Option<&'a dyn Operator<T>>,
    pub(super) hermitian: bool,
    pub(super) doubts: Vec<String>,
    /// The operator's address and number of matrices, which tell one operator from another.
    source: (usize, usize),
    /// Each term's number in the operator.
    indices: Vec<usize>,
    apply: Apply<'a, T>,
    total: Total<'a, T>,
    factor: Arc<dyn Factor + 'a>,
}

impl<'a, T: Scalar> Implicit<'a, T> {
    pub(super) fn checked(operator: &'a dyn Operator<T>, indices: Vec<usize>) -> Result<Self> {
        limits::check("the size of a sparse family", operator.size(), limits::SPARSE_SIZE)?;
        match (indices.iter().max(), operator.terms()) {
            (None, _) => Err(Error::invalid(
                "the sparse family has no terms; add one with `term` or `constant`",
            )),
            (Some(&last), count) if last >= count => Err(Error::invalid(format!(
                "a term uses matrix {last}, but there are {count}, counted from 0"
            ))),
            _ => Ok(Self::new(operator, indices)),
        }
    }

    fn new(operator: &'a dyn Operator<T>, indices: Vec<usize>) -> Self {
        let apply = move |term: usize, x: &DMatrix<T>| {
            let mut y = dense::zeros(x.nrows(), x.ncols());
            (0..x.ncols()).for_each(|j| operator.apply(term, x.col(j), y.col_mut(j)));
            y
        };
        Self {
            size: operator.size(),
            rows: operator.owned_rows(),
            operator: Some(operator),
            hermitian: indices.iter().all(|&term| operator.is_hermitian(term)),
            doubts: indices.iter().filter_map(|&term| operator.doubt(term)).gather(),
            source: (std::ptr::from_ref(operator).addr(), operator.terms()),
            indices,
            apply: Arc::new(apply),
            total: Arc::new(|partial| operator.sum_over_processes(partial)),
            factor: Arc::new(operator),
        }
    }

    pub(super) fn apply(&self, term: usize, x: &DMatrix<T>) -> DMatrix<T> {
        (self.apply)(self.indices[term], x)
    }

    /// Sums over all rows from those over the rows held here, or `None` if these are all.
    pub(super) fn total(&self, partial: &[T]) -> Option<Vec<T>> {
        let mut sums = self.rows.as_ref().map(|_| partial.to_vec())?;
        (self.total)(&mut sums);
        Some(sums)
    }

    /// The terms Mᵢᵀ, from Mᵢᴴ.
    pub(super) fn transposed(&self) -> Result<Self> {
        let is_hermitian =
            |own: &&dyn Operator<T>| (0..own.terms()).all(|term| own.is_hermitian(term));
        let adjoint = self
            .operator
            .and_then(|own| Some(own).filter(is_hermitian).or_else(|| own.adjoint_operator()));
        let adjoint = adjoint.ok_or_else(|| {
            Error::invalid("left eigenvectors need the adjoints of the matrices; implement `Operator::adjoint_operator`")
        })?;
        if (adjoint.size(), adjoint.terms()) != (self.size, self.source.1) {
            return Err(Error::invalid(
                "the adjoint operator has another size or number of matrices",
            ));
        }
        let mut terms = Self::new(adjoint, self.indices.clone());
        if T::IS_COMPLEX {
            let inner = terms.apply.clone();
            terms.apply = Arc::new(move |term, x| {
                dense::map(&inner(term, &dense::map(x, T::conjugate)), T::conjugate)
            });
            terms.factor = Arc::new(Conjugated(terms.factor));
        }
        Ok(terms)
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
        let (inner, is_shared) = (self.apply.clone(), self.rows.is_some());
        let apply = move |term: usize, x: &DMatrix<U>| {
            if let Some(x) = (x as &dyn Any).downcast_ref() {
                return dense::converted(inner(term, x));
            }
            let mut y: DMatrix<U> =
                dense::map(&inner(term, &dense::map(x, dense::cast)), dense::cast);
            // The rows of another process may be complex where these are not.
            if !T::IS_COMPLEX && U::IS_COMPLEX && (is_shared || !dense::is_real(x.as_slice())) {
                let imaginary = inner(term, &dense::map(x, |x| T::from_real(x.imaginary())));
                y.iter_mut()
                    .zip(&imaginary)
                    .for_each(|(y, im)| *y = U::from_parts(y.real(), im.real()));
            }
            y
        };
        let inner = self.total.clone();
        let total = move |partial: &mut [U]| {
            let mut sums: Vec<_> = U::parts(partial).iter().cloned().map(T::from_real).gather();
            inner(&mut sums);
            U::parts_mut(partial).iter_mut().zip(sums).for_each(|(own, sum)| *own = sum.real());
        };
        let Self { size, hermitian, source, .. } = *self;
        Implicit {
            size,
            rows: self.rows.clone(),
            operator: None,
            doubts: self.doubts.clone(),
            hermitian,
            source,
            indices: self.indices.clone(),
            apply: Arc::new(apply),
            total: Arc::new(total),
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
