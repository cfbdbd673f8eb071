//! Answers about a Taylor expansion.

use crate::worker;
use std::sync::Arc;

use eigenpath::num_complex::Complex;
use eigenpath::{Estimate, Result, Scalar, TaylorBranch, TaylorExpansion};

use crate::question::{Answer, Question, diagnostics, joined, json, listed};
use crate::reply::Reply;
use crate::worker::Link;
use crate::{branches, expectations};

impl<L: Scalar, V: Scalar<Real = L::Real>> Answer for TaylorExpansion<L, V> {
    fn answer(&self, question: &Question, link: &Link) -> Result<Reply> {
        let chosen = question.branches.iter().map(|&index| self.branch(index));
        let chosen = chosen.collect::<Result<Vec<_>>>()?;
        match question.name.as_str() {
            "json" => json(self),
            "diagnostics" => diagnostics(self.diagnostics()),
            "count" => Ok(Reply::Count(self.branches().len())),
            "hermitian" => Ok(Reply::Count((!L::IS_COMPLEX).into())),
            "positions" => Ok(Reply::list(self.branches().map(|b| Reply::Count(b.position())))),
            "center" => Ok(Reply::number(self.center().clone())),
            "order" => Ok(Reply::Count(self.order())),
            "infinite_count" => Ok(Reply::Count(self.infinite_count())),
            "coefficients" => joined(&chosen, |branch| Ok(branch.coefficients().to_vec())),
            "coefficient_errors" => joined(&chosen, |branch| Ok(branch.errors()?.to_vec())),
            "vector_errors" => joined(&chosen, |branch| Ok(branch.vector_errors()?.to_vec())),
            "vector_coefficients" => {
                joined(&chosen, |branch| Ok(branch.vector_coefficients()?.as_slice().to_vec()))
            }
            "projector" => joined(&question.points::<L::Real>(), |mu| {
                Ok(self.projector(&question.branches, mu)?.data.into())
            }),
            "radius" => joined(&chosen, |branch| Ok(vec![branch.radius()])),
            "useful_order" => listed(&chosen, |branch| branch.useful_order().map(Reply::Count)),
            "estimate" => estimates(&chosen, question, &|branch, mus| {
                mus.iter().map(|mu| branch.estimate(mu)).collect()
            }),
            "pade" => estimates(&chosen, question, &|branch, mus| {
                let pade = branch.pade();
                mus.iter().map(|mu| pade.estimate(mu)).collect()
            }),
            "groups" => listed(self.groups(), |group| {
                let subspace = match group.subspace() {
                    Ok(orders) => joined(orders, |basis| Ok(basis.as_slice().to_vec()))?,
                    Err(_) => Reply::Nothing,
                };
                let defective = Reply::Count(group.is_defective().into());
                let (positions, sum) = (group.positions(), group.sum());
                Ok(Reply::list([
                    Reply::counts(positions),
                    Reply::numbers(sum),
                    subspace,
                    defective,
                ]))
            }),
            "exceptional_points" => {
                let family = question.problem()?.family::<V>(link)?;
                listed(&self.exceptional_points(&*family)?, |point| {
                    Ok(Reply::list([
                        Reply::number::<Complex<L::Real>>(point.mu()),
                        Reply::number(point.eigenvalue()),
                        Reply::number(point.error()),
                        Reply::counts(&point.positions()),
                        Reply::numbers(point.puiseux()),
                    ]))
                })
            }
            _ => branches::answer(chosen.iter().map(|branch| **branch).collect(), question, link),
        }
    }

    fn expectations(&self, question: &Question, link: &Link) -> Result<Arc<dyn Answer>> {
        let chosen = question.branches.iter().map(|&index| Ok(*self.branch(index)?));
        expectations::of(chosen, question, link)
    }
}

type Estimator<'a, L, V> = &'a dyn Fn(&TaylorBranch<'_, L, V>, &[L]) -> Result<Vec<Estimate<L>>>;

fn estimates<L: Scalar, V>(
    branches: &[TaylorBranch<'_, L, V>],
    question: &Question,
    estimator: Estimator<'_, L, V>,
) -> Result<Reply> {
    let (mus, mut values, mut errors) = (question.points::<L>(), Vec::new(), Vec::new());
    for branch in branches {
        worker::go_on()?;
        for estimate in estimator(branch, &mus)? {
            values.push(estimate.value);
            errors.push(estimate.error);
        }
    }
    Ok(Reply::list([Reply::numbers(&values), Reply::numbers(&errors)]))
}
