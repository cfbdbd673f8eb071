//! A square matrix from Python.

use eigenpath::nalgebra::DMatrix;
use eigenpath::nalgebra_sparse::CscMatrix;
use eigenpath::num_complex::Complex64;
use eigenpath::{Error, Result, Scalar, TermMatrix};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::numbers::Numbers;

/// The size, the entries by column and, if it is sparse, the column starts and row indices.
#[derive(FromPyObject)]
pub struct Matrix(usize, Numbers, Option<(PyBackedBytes, PyBackedBytes)>);

impl Matrix {
    pub fn dense<T: Scalar>(&self) -> DMatrix<T> {
        DMatrix::from_vec(self.0, self.0, self.1.all())
    }

    pub fn term<T: Scalar>(&self) -> Result<TermMatrix<T>> {
        Ok(if self.2.is_some() { self.sparse()?.into() } else { self.dense().into() })
    }

    /// Up to the rounding of doubles.
    pub fn is_hermitian(&self) -> Result<bool> {
        Ok(if self.1.is_complex() {
            self.term::<Complex64>()?.is_hermitian()
        } else {
            self.term::<f64>()?.is_hermitian()
        })
    }

    pub fn sparse<T: Scalar>(&self) -> Result<CscMatrix<T>> {
        let (starts, rows) = self.2.as_ref().ok_or_else(|| Error::invalid("a matrix is dense"))?;
        CscMatrix::try_from_csc_data(self.0, self.0, indices(starts), indices(rows), self.1.all())
            .map_err(|cause| Error::invalid(format!("a sparse matrix is malformed: {cause}")))
    }
}

fn indices(bytes: &[u8]) -> Vec<usize> {
    bytes.as_chunks().0.iter().map(|index| usize::from_ne_bytes(*index)).collect()
}
