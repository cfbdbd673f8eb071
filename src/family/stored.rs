//! Sparse matrices as an operator.

use std::sync::OnceLock;

use nalgebra::DMatrix;
use nalgebra_sparse::CscMatrix;
use num_complex::Complex64;

use super::operator::Operator;
use super::solver::LinearSolver;
use crate::error::same_size;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::linalg::sparse_factor::{Factorization, Pattern};
use crate::scalar::Scalar;
use crate::{Error, Result};

fn is_hermitian<T: Scalar>(matrix: &CscMatrix<T>) -> bool {
    let mirror =
        |i, j| matrix.get_entry(j, i).map_or_else(T::zero, |entry| entry.into_value().conjugate());
    matrix.triplet_iter().all(|(i, j, x)| *x == mirror(i, j))
}

/// Matrices in compressed columns, which share one symbolic analysis.
pub(super) struct Stored<T> {
    matrices: Vec<CscMatrix<T>>,
    hermitian: Vec<bool>,
    pattern: OnceLock<Pattern>,
    adjoint: OnceLock<Box<Self>>,
}

impl<T: Scalar> Stored<T> {
    pub(super) fn new() -> Self {
        Self {
            matrices: Vec::new(),
            hermitian: Vec::new(),
            pattern: OnceLock::new(),
            adjoint: OnceLock::new(),
        }
    }

    /// Adds a matrix, if it is square, of the others' size and finite.
    pub(super) fn push(&mut self, matrix: CscMatrix<T>) -> Result<()> {
        let (name, rows, columns) =
            (|| format!("sparse matrix {}", self.matrices.len()), matrix.nrows(), matrix.ncols());
        if rows != columns {
            return Err(Error::NotSquare { what: name(), rows, columns });
        }
        same_size(name, self.matrices.first().map_or(rows, CscMatrix::nrows), rows)?;
        if let Some((i, j, _)) = matrix.triplet_iter().find(|(_, _, x)| !x.finite()) {
            return Err(Error::non_finite(format!("entry ({i}, {j}) of {}", name())));
        }
        self.hermitian.push(is_hermitian(&matrix));
        self.matrices.push(matrix);
        (self.pattern, self.adjoint) = (OnceLock::new(), OnceLock::new());
        Ok(())
    }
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

    fn adjoint_operator(&self) -> Option<&dyn Operator<T>> {
        let adjoint = |matrix: &CscMatrix<T>| {
            let mut adjoint = matrix.transpose();
            adjoint.values_mut().iter_mut().for_each(|x| *x = x.conjugate());
            adjoint
        };
        let all = || Self {
            matrices: self.matrices.iter().map(adjoint).gather(),
            hermitian: self.hermitian.clone(),
            ..Self::new()
        };
        Some(&**self.adjoint.get_or_init(|| Box::new(all())))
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
