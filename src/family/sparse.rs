//! Families of large sparse matrices.

use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;
use nalgebra_sparse::CscMatrix;
use num_complex::Complex64;

use super::formula::{self, Formula};
use super::operator::Implicit;
use super::solver::LinearSolver;
use super::terms::Terms;
use super::{Coefficients, Family, Operator};
use crate::error::same_size;
use crate::kernel::dense;
use crate::kernel::sparse_factor::{Factorization, Pattern};
use crate::scalar::Scalar;
use crate::series::Series;
use crate::{Error, Result, limits};

/// A(μ) = Σ fᵢ(μ)·Mᵢ, and perhaps B(μ) likewise, for matrices too large to be dense. Needs the
/// feature `sparse`.
///
/// The solvers need `nearest` or `eigenpair` to choose branches. They form no n×n array: a Taylor
/// expansion costs one sparse factorisation to find the branches and one for each, and a Chebyshev
/// expansion one at each node.
///
/// ```
/// use eigenpath::nalgebra_sparse::{CooMatrix, CscMatrix};
/// use eigenpath::{Sparse, Taylor};
///
/// let mut levels = CooMatrix::new(1000, 1000);
/// (0..1000).for_each(|i| levels.push(i, i, i as f64));
/// let family = Sparse::from_matrices(vec![CscMatrix::from(&levels), CscMatrix::identity(1000)])?
///     .constant(0)
///     .term(|mu| mu.sin(), 1);
/// let series = Taylor::at(0.0).order(3).nearest(41.8, 1).expand_hermitian(&family)?;
/// assert!((series.branch(0)?.coefficients()[3] + 1.0 / 6.0).abs() < 1e-12);
/// # Ok::<(), eigenpath::Error>(())
/// ```
pub struct Sparse<'a, T: Scalar> {
    stiffness: Side<'a, T>,
    mass: Side<'a, T>,
}

struct Side<'a, T: Scalar> {
    operator: Arc<dyn Operator<T> + 'a>,
    terms: Vec<(usize, Formula<'a, T>)>,
}

impl<'a, T: Scalar> Sparse<'a, T> {
    /// A family with no terms yet, over the matrices of your own operator.
    pub fn new(operator: impl Operator<T> + 'a) -> Self {
        let operator: Arc<dyn Operator<T> + 'a> = Arc::new(operator);
        Self {
            stiffness: Side { operator: operator.clone(), terms: Vec::new() },
            mass: Side { operator, terms: Vec::new() },
        }
    }

    /// A family with no terms yet, over these matrices. Costs a pass over their entries.
    ///
    /// # Errors
    /// If there are none, or they are not square, of one size and finite.
    pub fn from_matrices(matrices: Vec<CscMatrix<T>>) -> Result<Self> {
        let size = matrices
            .first()
            .ok_or_else(|| Error::invalid("the family has no matrices; give at least one"))?
            .nrows();
        for (k, matrix) in matrices.iter().enumerate() {
            let name = || format!("sparse matrix {k}");
            if matrix.nrows() != matrix.ncols() {
                return Err(Error::NotSquare {
                    what: name(),
                    rows: matrix.nrows(),
                    columns: matrix.ncols(),
                });
            }
            same_size(name, size, matrix.nrows())?;
            if let Some((i, j, _)) = matrix.triplet_iter().find(|(_, _, x)| !x.finite()) {
                return Err(Error::non_finite(format!("entry ({i}, {j}) of {}", name())));
            }
        }
        let hermitian = matrices.iter().map(is_hermitian).collect();
        Ok(Self::new(Stored { matrices, hermitian, pattern: OnceLock::new() }))
    }

    /// A(μ) = Σ μᵏ·`a[k]` and B(μ) = Σ μᵏ·`b[k]`. An empty `b` gives the standard problem.
    ///
    /// # Errors
    /// As for [`from_matrices`](Self::from_matrices).
    pub fn polynomial(a: Vec<CscMatrix<T>>, b: Vec<CscMatrix<T>>) -> Result<Self> {
        let (first_mass, count) = (a.len(), a.len() + b.len());
        let power = |k: usize| move |mu: &Series<T>| mu.powi(k as i32);
        let family = (0..first_mass)
            .fold(Self::from_matrices(a.into_iter().chain(b).collect())?, |family, k| {
                family.term(power(k), k)
            });
        Ok((first_mass..count).fold(family, |family, k| family.mass_term(power(k - first_mass), k)))
    }

    /// Adds `formula(μ)` times matrix number `matrix` to A(μ).
    #[must_use]
    pub fn term(
        mut self,
        formula: impl Fn(&Series<T>) -> Series<T> + Send + Sync + 'a,
        matrix: usize,
    ) -> Self {
        self.stiffness.terms.push((matrix, Box::new(formula)));
        self
    }

    /// Adds matrix number `matrix` to A(μ).
    #[must_use]
    pub fn constant(self, matrix: usize) -> Self {
        self.term(|_| Series::constant(T::one()), matrix)
    }

    /// Adds `formula(μ)` times matrix number `matrix` to B(μ), which is the identity until it has a
    /// term.
    #[must_use]
    pub fn mass_term(
        mut self,
        formula: impl Fn(&Series<T>) -> Series<T> + Send + Sync + 'a,
        matrix: usize,
    ) -> Self {
        self.mass.terms.push((matrix, Box::new(formula)));
        self
    }

    /// Adds matrix number `matrix` to B(μ).
    #[must_use]
    pub fn mass_constant(self, matrix: usize) -> Self {
        self.mass_term(|_| Series::constant(T::one()), matrix)
    }
}

impl<T: Scalar> std::fmt::Debug for Sparse<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sparse")
            .field("size", &self.stiffness.operator.size())
            .finish_non_exhaustive()
    }
}

impl<T: Scalar> Family<T> for Sparse<'_, T> {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>> {
        self.stiffness.matrix(mu)
    }

    fn taylor(&self, center: &T, order: usize) -> Result<Coefficients<'_, T>> {
        self.stiffness.taylor(center, order)
    }

    fn mass(&self) -> Option<&dyn Family<T>> {
        (!self.mass.terms.is_empty()).then_some(&self.mass as _)
    }
}

impl<T: Scalar> Family<T> for Side<'_, T> {
    fn matrix(&self, mu: &T::Real) -> Result<DMatrix<T>> {
        super::value_from_taylor(self, mu)
    }

    fn taylor(&self, center: &T, order: usize) -> Result<Coefficients<'_, T>> {
        limits::check("the size of a sparse family", self.operator.size(), limits::SPARSE_SIZE)?;
        let (indices, count): (Vec<_>, _) =
            (self.terms.iter().map(|term| term.0).collect(), self.operator.terms());
        match indices.iter().max() {
            None => {
                return Err(Error::invalid(
                    "the sparse family has no terms; add one with `term` or `constant`",
                ));
            }
            Some(&last) if last >= count => {
                return Err(Error::invalid(format!(
                    "a term uses matrix {last}, but there are {count}, counted from 0"
                )));
            }
            Some(_) => {}
        }
        let weights = formula::weights(self.terms.iter().map(|term| &term.1), center, order)?;
        Ok(Coefficients::new(
            Terms::Implicit(Implicit::new(&*self.operator, indices)),
            Some(weights),
        ))
    }
}

fn is_hermitian<T: Scalar>(matrix: &CscMatrix<T>) -> bool {
    let mirror =
        |i, j| matrix.get_entry(j, i).map_or_else(T::zero, |entry| entry.into_value().conjugate());
    matrix.triplet_iter().all(|(i, j, x)| *x == mirror(i, j))
}

/// Matrices in compressed columns, which share one symbolic analysis.
struct Stored<T> {
    matrices: Vec<CscMatrix<T>>,
    hermitian: Vec<bool>,
    pattern: OnceLock<Pattern>,
}

impl<T: Scalar> Operator<T> for Stored<T> {
    fn size(&self) -> usize {
        self.matrices[0].nrows()
    }

    fn terms(&self) -> usize {
        self.matrices.len()
    }

    fn apply(&self, term: usize, x: &[T], y: &mut [T]) {
        let (offsets, rows, values) = self.matrices[term].csc_data();
        for (span, x) in offsets.windows(2).zip(x) {
            (span[0]..span[1]).for_each(|at| y[rows[at]].add_mul(&values[at], x));
        }
    }

    fn factor(
        &self,
        weights: &[Complex64],
        identity: Complex64,
    ) -> Result<Box<dyn LinearSolver + '_>> {
        let pattern = self.pattern.get_or_init(|| {
            Pattern::union(self.size(), self.matrices.iter().map(CscMatrix::pattern))
        });
        let used = || {
            self.matrices
                .iter()
                .zip(weights)
                .zip(&self.hermitian)
                .filter(|((_, weight), _)| **weight != Complex64::ZERO)
        };
        let hermitian = identity.im == 0.0
            && used().all(|((_, weight), &hermitian)| hermitian && weight.im == 0.0);
        let entries = used().flat_map(|((matrix, weight), _)| {
            matrix
                .triplet_iter()
                .map(move |(i, j, x)| (i, j, weight * dense::cast::<T, Complex64>(x)))
        });
        Ok(Box::new(
            pattern.factor(
                &mut entries.chain((0..self.size()).map(|i| (i, i, identity))),
                hermitian,
            )?,
        ))
    }

    fn is_hermitian(&self, term: usize) -> bool {
        self.hermitian[term]
    }
}

impl LinearSolver for Factorization<'_> {
    fn solve(&self, b: &mut DMatrix<Complex64>) -> Result<()> {
        self.solve_in_place(b);
        Ok(())
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        self.negative_pivots()
    }
}
