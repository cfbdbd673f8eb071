//! What Python asks of a result, whatever its number types.

use crate::worker;
use eigenpath::Unstable;
use std::sync::Arc;

use eigenpath::{Diagnostic, Error, Real, Result, Scalar};
use pyo3::prelude::*;
use serde::Serialize;

use crate::numbers::Numbers;
use crate::problem::Problem;
use crate::program::{Program, Source};
use crate::reply::Reply;
use crate::worker::Link;

/// The fields are those of `Question` in `_result.py`. Each name uses only some.
#[derive(FromPyObject)]
pub struct Question {
    pub name: String,
    /// The indices of the branches asked about.
    pub branches: Vec<usize>,
    points: Option<Numbers>,
    pub order: usize,
    pub extrapolate: bool,
    problem: Option<Problem>,
    pub imaginary: bool,
    curve: Option<Source>,
    unstable: String,
}

pub trait Answer: Send + Sync {
    fn answer(&self, question: &Question, link: &Link) -> Result<Reply>;

    /// The expectations of the question's problem, as a result of their own.
    fn expectations(&self, question: &Question, _: &Link) -> Result<Arc<dyn Answer>> {
        Err(question.unknown())
    }
}

impl Question {
    pub fn points<T: Scalar>(&self) -> Vec<T> {
        self.points.as_ref().map_or_else(Vec::new, Numbers::all)
    }

    pub fn range<R: Scalar>(&self) -> Result<std::ops::RangeInclusive<R>> {
        let [from, to] = self.points.as_ref().ok_or_else(|| self.unknown())?.exactly()?;
        Ok(from..=to)
    }

    pub fn problem(&self) -> Result<&Problem> {
        self.problem.as_ref().ok_or_else(|| self.unknown())
    }

    pub fn curve<R: Scalar>(&self) -> Result<Program<R>> {
        Program::new(self.curve.as_ref().ok_or_else(|| self.unknown())?)
    }

    pub fn unstable(&self) -> Result<Unstable> {
        match self.unstable.as_str() {
            "right" => Ok(Unstable::Right),
            "outside" => Ok(Unstable::Outside),
            "upper" => Ok(Unstable::Upper),
            "lower" => Ok(Unstable::Lower),
            other => Err(Error::invalid(format!(
                "unstable is 'right', 'outside', 'upper' or 'lower', not '{other}'"
            ))),
        }
    }

    pub fn unknown(&self) -> Error {
        Error::invalid(format!("this result has no `{}`", self.name))
    }
}

/// The numbers that `each` gives for the items, one after the other.
pub fn joined<I, T: Scalar>(items: &[I], each: impl Fn(&I) -> Result<Vec<T>>) -> Result<Reply> {
    let mut numbers = Vec::new();
    for item in items {
        worker::go_on()?;
        numbers.extend(each(item)?);
    }
    Ok(Reply::numbers(&numbers))
}

/// A list of what `each` gives for the items.
pub fn listed<I>(items: &[I], each: impl Fn(&I) -> Result<Reply>) -> Result<Reply> {
    items
        .iter()
        .map(|item| worker::go_on().and_then(|()| each(item)))
        .collect::<Result<_>>()
        .map(Reply::List)
}

pub fn json(result: &impl Serialize) -> Result<Reply> {
    serde_json::to_vec(result).map(Reply::Bytes).map_err(|cause| Error::invalid(cause.to_string()))
}

/// Each as its kind, message, branches and the ends of its ranges.
pub fn diagnostics<R: Real>(all: &[Diagnostic<R>]) -> Result<Reply> {
    listed(all, |own| {
        let ends: Vec<_> =
            own.ranges().flat_map(|range| <[R; 2]>::from(range.into_inner())).collect();
        Ok(Reply::list([
            Reply::name(&own.kind()),
            Reply::Text(own.message().into()),
            Reply::counts(own.branches()),
            Reply::numbers(&ends),
        ]))
    })
}
