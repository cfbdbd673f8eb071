//! Failures as the exceptions of `_errors.py`.

use std::any::Any;

use eigenpath::Error;
use pyo3::prelude::*;

pub fn raise(py: Python<'_>, error: &Error) -> PyErr {
    let kind: String = format!("{error:?}").chars().take_while(char::is_ascii_alphabetic).collect();
    exception(py, &kind, &error.to_string())
}

pub fn raise_panic(py: Python<'_>, panic: &(dyn Any + Send)) -> PyErr {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let cause = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no cause is known");
    exception(py, "Internal", &format!("eigenpath has a fault; please report it: {cause}"))
}

fn exception(py: Python<'_>, kind: &str, message: &str) -> PyErr {
    py.import("eigenpath._errors")
        .and_then(|module| module.call_method1("from_rust", (kind, message)))
        .map_or_else(|error| error, PyErr::from_value)
}
