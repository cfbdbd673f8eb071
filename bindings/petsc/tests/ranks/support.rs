//! Small models in distributed and whole form, and comparisons across the ranks.

use std::fmt::Debug;
use std::path::PathBuf;

use eigenpath::nalgebra::{DMatrix, DVector};
use eigenpath::num_complex::Complex64;
use eigenpath::{Error, Operator, Result};
use eigenpath_petsc::{Matrices, Petsc};

pub type Entries = Vec<(usize, f64)>;
/// A matrix, by its rows.
pub type Term<'a> = &'a dyn Fn(usize) -> Entries;

pub struct World {
    pub petsc: Petsc,
    pub folder: PathBuf,
}

impl World {
    pub fn is_last(&self) -> bool {
        self.petsc.rank() + 1 == self.petsc.ranks()
    }

    pub fn matrices(&self, size: usize, terms: &[Term]) -> Matrices<'_> {
        filled(Matrices::new(&self.petsc, size).unwrap(), terms)
    }

    /// Of several ranks, the first owns no rows and the last owns most.
    pub fn lopsided(&self, size: usize, terms: &[Term]) -> Matrices<'_> {
        let few = self.petsc.ranks().saturating_sub(2);
        let rows = if self.is_last() { size - few } else { self.petsc.rank().min(1) };
        filled(Matrices::with_local_size(&self.petsc, rows).unwrap(), terms)
    }

    /// The numbers of all ranks, one after another.
    pub fn gathered(&self, own: &[f64]) -> Vec<f64> {
        let layout = Matrices::with_local_size(&self.petsc, own.len()).unwrap();
        let mut all = vec![0.0; layout.size()];
        all[layout.rows()].copy_from_slice(own);
        layout.sum_over_processes(&mut all);
        all
    }

    pub fn whole_vector(&self, own: &[Complex64]) -> DVector<Complex64> {
        let all = self.gathered(&parts(own));
        DVector::from_iterator(all.len() / 2, all.chunks(2).map(|z| Complex64::new(z[0], z[1])))
    }

    #[track_caller]
    pub fn assert_same(&self, own: &[f64]) {
        assert_eq!(self.gathered(own), own.repeat(self.petsc.ranks()), "the ranks differ");
    }

    /// Checks that all ranks have one error, whose message holds `cause`.
    #[track_caller]
    pub fn refused<T: Debug>(&self, outcome: Result<T>, cause: &str) -> Error {
        let error = outcome.expect_err(cause);
        assert!(error.to_string().contains(cause), "`{error}` lacks `{cause}`");
        self.assert_same(&format!("{error:?}").bytes().map(f64::from).collect::<Vec<_>>());
        error
    }
}

fn filled<'p>(mut matrices: Matrices<'p>, terms: &[Term]) -> Matrices<'p> {
    for (number, term) in terms.iter().enumerate() {
        assert_eq!(matrices.add_rows(term), Ok(number));
    }
    matrices
}

pub fn parts(values: &[Complex64]) -> Vec<f64> {
    values.iter().flat_map(|z| [z.re, z.im]).collect()
}

pub fn complex<const N: usize>(values: [f64; N]) -> [Complex64; N] {
    values.map(Complex64::from)
}

pub fn whole(size: usize, term: Term) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(size, size);
    for row in 0..size {
        term(row).into_iter().for_each(|(column, value)| matrix[(row, column)] += value);
    }
    matrix
}

/// A tridiagonal matrix with constant diagonals.
pub fn band(size: usize, values: [f64; 3]) -> impl Fn(usize) -> Entries {
    move |row| {
        let columns = [row.wrapping_sub(1), row, row + 1];
        columns.into_iter().zip(values).filter(|&(j, value)| j < size && value != 0.0).collect()
    }
}

pub fn chain(size: usize) -> impl Fn(usize) -> Entries {
    band(size, [-1.0, 2.0, -1.0])
}

/// ‖Σ weight·term·x − b‖ relative to the terms' sizes, in the largest entries.
pub fn backward_error(terms: &[(Complex64, Term)], x: &[Complex64], b: &[Complex64]) -> f64 {
    let (mut residual, mut scale) = (0.0, 0.0);
    for (row, b) in b.iter().enumerate() {
        let (mut sum, mut size) = (-b, b.norm());
        for (weight, term) in terms {
            for (column, value) in term(row) {
                sum += weight * value * x[column];
                size += (weight * value * x[column]).norm();
            }
        }
        assert!(sum.is_finite());
        (residual, scale) = (sum.norm().max(residual), size.max(scale));
    }
    residual / scale
}
