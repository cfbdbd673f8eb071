//! Solving with a combination of a family's terms.

use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::Result;
use crate::linalg::dense_factor::DenseFactors;

/// A factored or preconditioned matrix, from `Operator::factor`.
pub trait LinearSolver: Send + Sync {
    /// Overwrites each column of `b` with the solution for it.
    ///
    /// # Errors
    /// If the solver fails; the expansion stops with that error.
    fn solve(&self, b: &mut DMatrix<Complex64>) -> Result<()>;

    /// How many eigenvalues of a Hermitian matrix are negative, if the factors show it, as those of
    /// LDLᴴ do. It lets the solvers count, so that no branch is missing. The default does not know.
    fn negative_eigenvalues(&self) -> Option<usize> {
        None
    }
}

impl LinearSolver for DenseFactors {
    fn solve(&self, b: &mut DMatrix<Complex64>) -> Result<()> {
        self.solve_in_place(b);
        Ok(())
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        self.negative_pivots()
    }
}
