//! The native module of the Python package. It only moves numbers and picks their types; the
//! interface, and the checks of its arguments, are in `python/eigenpath`.
#![forbid(unsafe_code)]

mod branches;
mod curves;
mod events;
mod expectations;
mod failure;
mod matrix;
mod multiseries;
mod numbers;
mod options;
mod precision;
mod problem;
mod program;
mod question;
mod reply;
mod saved;
mod series;
mod sheets;
mod solve;
mod split;
mod table;
mod worker;

#[pyo3::pymodule]
mod _native {
    use std::sync::Arc;

    use pyo3::prelude::*;
    use pyo3::pybacked::PyBackedBytes;

    use crate::matrix::Matrix;
    use crate::numbers::Numbers;
    use crate::options::Options;
    use crate::problem::Problem;
    use crate::question::{Answer, Question};
    use crate::saved::{self, Types};
    use crate::split;
    use crate::table::Rows;
    use crate::worker::{self, Host};

    #[pymodule_export]
    const HAS_MPFR: bool = cfg!(feature = "mpfr");
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// A result of the library.
    #[pyclass(frozen)]
    struct Handle(Arc<dyn Answer>);

    #[pymethods]
    impl Handle {
        fn ask(&self, py: Python<'_>, question: Question, host: Host) -> PyResult<Py<PyAny>> {
            let result = self.0.clone();
            worker::run(py, &host, move |link| result.answer(&question, link))?.into_python(py)
        }

        fn expectations(&self, py: Python<'_>, question: Question, host: Host) -> PyResult<Self> {
            let result = self.0.clone();
            worker::run(py, &host, move |link| result.expectations(&question, link)).map(Self)
        }
    }

    #[pyfunction]
    fn solve(
        py: Python<'_>,
        problem: Problem,
        options: Options,
        host: Host,
    ) -> PyResult<(Handle, Py<PyAny>)> {
        let job = move |link: &_| crate::solve::solve(&problem, &options, link);
        let (result, precision) = worker::run(py, &host, job)?;
        Ok((Handle(result), precision.into_python(py)?))
    }

    /// The terms of the host's callable, if it is smooth.
    #[pyfunction]
    fn fit(py: Python<'_>, low: f64, high: f64, host: Host) -> PyResult<Py<PyAny>> {
        worker::run(py, &host, move |link| split::fit(low, high, link))?.into_python(py)
    }

    #[pyfunction]
    fn hermitian_terms(
        py: Python<'_>,
        terms: Vec<(Numbers, Matrix)>,
        host: Host,
    ) -> PyResult<Py<PyAny>> {
        worker::run(py, &host, move |_| split::hermitian(&terms))?.into_python(py)
    }

    #[pyfunction]
    fn tabulated(py: Python<'_>, rows: Rows, at: Numbers, host: Host) -> PyResult<Py<PyAny>> {
        worker::run(py, &host, move |_| rows.values(&at))?.into_python(py)
    }

    #[pyfunction]
    fn is_hermitian(py: Python<'_>, matrix: Matrix, host: Host) -> PyResult<bool> {
        worker::run(py, &host, move |_| matrix.is_hermitian())
    }

    #[pyfunction]
    fn load(py: Python<'_>, json: PyBackedBytes, types: Types, host: Host) -> PyResult<Handle> {
        worker::run(py, &host, move |_| saved::load(&json, &types)).map(Handle)
    }
}
