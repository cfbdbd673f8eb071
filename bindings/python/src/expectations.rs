//! The expectations of one matrix family on some branches.

use crate::worker;
use std::sync::Arc;

use eigenpath::num_complex::Complex;
use eigenpath::{Branch, Expectation, Real, Result, Scalar};

use crate::question::{Answer, Question, joined};
use crate::reply::Reply;
use crate::worker::Link;

struct Expectations<R>(Vec<Expectation<R>>);

pub fn of<'a, L: Scalar, V: Scalar<Real = L::Real>>(
    branches: impl Iterator<Item = Result<Branch<'a, L, V>>>,
    question: &Question,
    link: &Link,
) -> Result<Arc<dyn Answer>> {
    let operator = question.problem()?.family::<Complex<L::Real>>(link)?;
    let each =
        branches.map(|branch| worker::go_on().and_then(|()| branch?.expectation(&*operator)));
    Ok(Arc::new(Expectations(each.collect::<Result<_>>()?)))
}

impl<R: Real> Answer for Expectations<R> {
    fn answer(&self, question: &Question, _: &Link) -> Result<Reply> {
        let mus = question.points::<R>();
        joined(&self.0, |own| match question.name.as_str() {
            "values" => mus.iter().map(|mu| own.at(mu)).collect(),
            _ => own.coefficients().map(<[_]>::to_vec).ok_or_else(|| question.unknown()),
        })
    }
}
