//! What goes back to Python, in a form that needs no interpreter to be built.

use eigenpath::Scalar;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};

use crate::numbers::Packed;

pub enum Reply {
    Nothing,
    Count(usize),
    Text(String),
    Bytes(Vec<u8>),
    Numbers(Packed),
    List(Vec<Reply>),
}

impl Reply {
    pub fn numbers<T: Scalar>(numbers: &[T]) -> Self {
        Self::Numbers(Packed::new(numbers))
    }

    pub fn number<T: Scalar>(number: T) -> Self {
        Self::numbers(&[number])
    }

    pub fn counts(counts: &[usize]) -> Self {
        Self::list(counts.iter().copied().map(Self::Count))
    }

    pub fn list(items: impl IntoIterator<Item = Self>) -> Self {
        Self::List(items.into_iter().collect())
    }

    /// The name of an enum's variant.
    pub fn name(variant: &dyn std::fmt::Debug) -> Self {
        Self::Text(format!("{variant:?}"))
    }

    /// Numbers, and nothing else, become tuples.
    pub fn into_python(self, py: Python<'_>) -> PyResult<Py<PyAny>> {
        match self {
            Self::Nothing => Ok(py.None()),
            Self::Count(count) => count.into_py_any(py),
            Self::Text(text) => text.into_py_any(py),
            Self::Bytes(bytes) => PyBytes::new(py, &bytes).into_py_any(py),
            Self::Numbers(Packed { bytes, width, complex }) => {
                (PyByteArray::new(py, &bytes), width, complex).into_py_any(py)
            }
            Self::List(items) => {
                let items = items.into_iter().map(|item| item.into_python(py));
                items.collect::<PyResult<Vec<_>>>()?.into_py_any(py)
            }
        }
    }
}
