//! Answers about the branches of any result in one parameter.

use crate::worker;
use eigenpath::num_complex::Complex;
use eigenpath::{Branch, MonteCarlo, Result, Scalar};
use eigenpath::{Error, Real};

use crate::events;
use crate::question::{Question, joined, listed};
use crate::reply::Reply;
use crate::worker::Link;

/// Points that are evaluated together.
const BATCH: usize = 2048;

pub fn answer<L: Scalar, V: Scalar<Real = L::Real>>(
    mut branches: Vec<Branch<'_, L, V>>,
    question: &Question,
    link: &Link,
) -> Result<Reply> {
    if question.extrapolate {
        branches.iter_mut().for_each(|branch| *branch = branch.extrapolate());
    }
    let (mus, order) = (question.points::<L::Real>(), question.order);
    let rows = |branch: &Branch<'_, L, V>| Ok(branch.eigenvectors(&[])?.nrows());
    match (question.name.as_str(), &branches[..]) {
        ("values", _) => {
            in_spans(&branches, &mus, &|_| Ok(1), &|branch, mus| branch.derivatives_at(order, mus))
        }
        ("vectors", _) => in_spans(&branches, &mus, &rows, &|branch, mus| {
            Ok(branch.vector_derivatives_at(order, mus)?.data.into())
        }),
        ("rows", [first, ..]) => rows(first).map(Reply::Count),
        ("left_vectors", _) => in_spans(&branches, &mus, &rows, &|branch, mus| {
            let each = mus.iter().map(|mu| branch.left_eigenvector(mu).map(|w| w.data.into()));
            Ok(each.collect::<Result<Vec<Vec<V>>>>()?.concat())
        }),
        ("condition", _) => at_each(&branches, &mus, &|branch, mu| branch.condition(mu)),
        ("error_at", _) => {
            at_each(&branches, &mus, &|branch, mu| branch.derivative_error_at(order, mu))
        }
        ("errors", _) => joined(&branches, |branch| Ok(vec![branch.error()])),
        ("residual", _) => {
            let family = question.problem()?.family::<V>(link)?;
            at_each(&branches, &mus, &|branch, mu| branch.residual(&*family, mu))
        }
        ("rayleigh_quotient", _) => {
            let family = question.problem()?.family::<V>(link)?;
            at_each(&branches, &mus, &|branch, mu| branch.rayleigh_quotient(&*family, mu))
        }
        ("crossings", [first, second]) => {
            Ok(Reply::numbers(&first.crossings(second, question.range()?)?))
        }
        ("sample", _) => {
            let draws = MonteCarlo::from_parameters(mus)?;
            listed(&branches, |branch| Ok(Reply::numbers(draws.sample(branch)?.values())))
        }
        _ => events::answer(&branches, question),
    }
}

fn at_each<B, R, T: Scalar>(
    branches: &[B],
    mus: &[R],
    value: &dyn Fn(&B, &R) -> Result<T>,
) -> Result<Reply> {
    in_spans(branches, mus, &|_| Ok(1), &|branch, mus| {
        mus.iter().map(|mu| worker::go_on().and_then(|()| value(branch, mu))).collect()
    })
}

type Batch<'a, B, R, T> = &'a dyn Fn(&B, &[R]) -> Result<Vec<T>>;

/// What stands where a branch has no value.
pub fn missing<T: Scalar>() -> T {
    let nan = T::Real::from_f64(f64::NAN);
    T::from_complex(Complex::new(nan.clone(), nan))
}

/// So many `numbers` for each point, which are NaN outside a branch's spans. Ctrl-C is seen between batches.
fn in_spans<B, R, T: Scalar>(
    branches: &[B],
    mus: &[R],
    numbers: &dyn Fn(&B) -> Result<usize>,
    each: Batch<'_, B, R, T>,
) -> Result<Reply> {
    let batches: Vec<_> = branches
        .iter()
        .flat_map(|branch| mus.chunks(BATCH).map(move |mus| (branch, mus)))
        .collect();
    joined(&batches, |(branch, mus)| match each(branch, mus) {
        Err(Error::OutsideSpans { .. }) => {
            let one = |mu| match each(branch, mu) {
                Err(Error::OutsideSpans { .. }) => Ok(vec![missing(); numbers(branch)?]),
                found => found,
            };
            Ok(mus.chunks(1).map(one).collect::<Result<Vec<_>>>()?.concat())
        }
        found => found,
    })
}
