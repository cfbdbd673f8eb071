//! Answers about the branches of any result in one parameter.

use eigenpath::{Branch, MonteCarlo, Result, Scalar};

use crate::events;
use crate::question::{Question, joined, listed};
use crate::reply::Reply;
use crate::worker::Link;

pub fn answer<L: Scalar, V: Scalar<Real = L::Real>>(
    mut branches: Vec<Branch<'_, L, V>>,
    question: &Question,
    link: &Link,
) -> Result<Reply> {
    if question.extrapolate {
        branches.iter_mut().for_each(|branch| *branch = branch.extrapolate());
    }
    let (mus, order) = (question.points::<L::Real>(), question.order);
    match (question.name.as_str(), &branches[..]) {
        ("values", _) if order == 0 => joined(&branches, |branch| branch.eigenvalues(&mus)),
        ("values", _) => joined(&branches, |branch| branch.derivatives_at(order, &mus)),
        ("vectors", _) => joined(&branches, |branch| {
            let vectors = match order {
                0 => branch.eigenvectors(&mus),
                _ => branch.vector_derivatives_at(order, &mus),
            };
            Ok(vectors?.data.into())
        }),
        ("left_vectors", _) => joined(&branches, |branch| {
            let each = mus.iter().map(|mu| branch.left_eigenvector(mu).map(|w| w.data.into()));
            Ok(each.collect::<Result<Vec<Vec<V>>>>()?.concat())
        }),
        ("condition", _) => at_each(&branches, &mus, &|branch, mu| branch.condition(mu)),
        ("error_at", _) => at_each(&branches, &mus, &|branch, mu| branch.error_at(mu)),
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
    joined(branches, |branch| mus.iter().map(|mu| value(branch, mu)).collect())
}
