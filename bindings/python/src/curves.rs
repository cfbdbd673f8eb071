//! Answers about a Chebyshev expansion.

use std::ops::RangeInclusive;
use std::sync::Arc;

use eigenpath::{ChebyshevExpansion, Result, Scalar};

use crate::question::{Answer, Question, diagnostics, joined, json, listed};
use crate::reply::Reply;
use crate::worker::Link;
use crate::{branches, expectations};

impl<L: Scalar, V: Scalar<Real = L::Real>> Answer for ChebyshevExpansion<L, V> {
    fn answer(&self, question: &Question, link: &Link) -> Result<Reply> {
        match question.name.as_str() {
            "json" => json(self),
            "diagnostics" => diagnostics(self.diagnostics()),
            "count" => Ok(Reply::Count(self.branches().len())),
            "hermitian" => Ok(Reply::Count((!L::IS_COMPLEX).into())),
            "positions" => Ok(Reply::list(self.branches().map(|b| Reply::Count(b.position())))),
            "interval" => ends(&[self.interval()]),
            "pieces" => ends(&self.pieces()),
            "gaps" => ends(&self.gaps()),
            "projector" => joined(&question.points::<L::Real>(), |mu| {
                Ok(self.projector(&question.branches, mu)?.data.into())
            }),
            "spans" => listed(&self.branches().collect::<Vec<_>>(), |branch| ends(&branch.spans())),
            "chosen_count" => Ok(Reply::Count(self.chosen_count())),
            "chosen" => joined(&question.points::<L::Real>(), |mu| {
                let mut values = self.chosen(mu)?;
                values.resize(self.chosen_count(), branches::missing());
                Ok(values)
            }),
            "shows_stability" => {
                Ok(Reply::Count(self.shows_stability(question.unstable()?)?.into()))
            }
            "berry_phase" => Ok(Reply::number(self.berry_phase(&question.branches)?)),
            "error" => Ok(Reply::number(self.error())),
            "degree" => Ok(Reply::Count(self.degree())),
            "solves" => Ok(Reply::Count(self.solves())),
            "infinite_count" => Ok(Reply::Count(self.infinite_count())),
            "galerkin_outcomes" => listed(self.galerkin_outcomes(), |fate| Ok(Reply::name(fate))),
            "branch_points" => listed(self.branch_points(), |point| {
                Ok(Reply::list([
                    Reply::number(point.mu()),
                    Reply::number(point.eigenvalue()),
                    Reply::Count(point.order()),
                    Reply::counts(point.branches()),
                ]))
            }),
            _ => {
                let chosen = question.branches.iter().map(|&index| self.branch(index));
                branches::answer(chosen.collect::<Result<_>>()?, question, link)
            }
        }
    }

    fn expectations(&self, question: &Question, link: &Link) -> Result<Arc<dyn Answer>> {
        expectations::of(question.branches.iter().map(|&index| self.branch(index)), question, link)
    }
}

fn ends<R: Scalar>(ranges: &[RangeInclusive<R>]) -> Result<Reply> {
    joined(ranges, |range| Ok(vec![range.start().clone(), range.end().clone()]))
}
