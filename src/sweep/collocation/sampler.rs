//! Solves the problem at values of μ, within a budget and with progress reports.

use std::cell::RefCell;
use std::ops::ControlFlow;

use crate::eigen::Eigensolver;
use crate::eigen::node::Node;
use crate::error::same_size;
use crate::gather::Gather;
use crate::limits;
use crate::linalg::parallel;
use crate::problem::{Kind, Problem};
use crate::scalar::{Scalar, brief};
use crate::{Error, Result};

/// Far more solves than any sweep that converges.
pub(crate) const DEFAULT_BUDGET: usize = 200_000;

/// How far a Chebyshev expansion has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The share of the work that is done, from 0 to 1. With a tolerance it is the share of the
    /// interval.
    pub fraction: f64,
    /// The eigenvalue solves so far.
    pub solves: usize,
}

pub(crate) type Callback<'a> = RefCell<Box<dyn FnMut(Progress) -> ControlFlow<()> + 'a>>;
pub(crate) type Source<'s, 'f, S> =
    &'s (dyn Fn(&<S as Scalar>::Real) -> Result<Problem<'f, S>> + Sync);

pub(crate) struct Sampler<'s, 'f, 'c, S: Scalar> {
    pub(crate) memory: limits::Memory,
    source: Source<'s, 'f, S>,
    solver: &'s dyn Eigensolver<S>,
    callback: Option<&'s Callback<'c>>,
    pub(crate) budget: usize,
    pub(crate) size: usize,
    /// The most finite eigenvalues at any node so far.
    pub(crate) finite: usize,
    pub(crate) kind: Kind<S>,
    pub(crate) progress: Progress,
    /// What each solve adds to the fraction done.
    pub(crate) pace: f64,
}

impl<'s, 'f, 'c, S: Scalar> Sampler<'s, 'f, 'c, S> {
    pub(crate) fn new(
        (source, solver): (Source<'s, 'f, S>, &'s dyn Eigensolver<S>),
        first: &S::Real,
        budget: usize,
        callback: Option<&'s Callback<'c>>,
    ) -> Result<Self> {
        let problem = source(first)?;
        Ok(Self {
            memory: problem.memory,
            source,
            solver,
            callback,
            budget,
            size: problem.size(),
            finite: 0,
            kind: problem.kind,
            progress: Progress { fraction: 0.0, solves: 0 },
            pace: 0.0,
        })
    }

    pub(crate) fn problem(&self, mu: &S::Real) -> Result<Problem<'f, S>> {
        checked(self.source, self.size, mu)
    }

    /// Refuses a subinterval with so many nodes if they would not fit.
    pub(crate) fn check_memory(&self, nodes: usize) -> Result<()> {
        // Beside the vectors there are their duals, the bases and the bases' coefficients.
        self.memory.check::<S>("the eigenvectors at the nodes", &[self.size, self.size, nodes, 4])
    }

    pub(crate) fn solve(&mut self, mus: &[S::Real]) -> Result<Vec<Node<S>>> {
        let (source, solver, size) = (self.source, self.solver, self.size);
        let heavy = parallel::is_heavy::<S>(size.saturating_pow(3).saturating_mul(20 * mus.len()));
        let batch = match self.callback {
            Some(_) if heavy => 4 * rayon::current_num_threads(),
            _ => mus.len().max(1),
        };
        let mut nodes: Vec<Node<S>> = Vec::with_capacity(mus.len());
        for mus in mus.chunks(batch) {
            if self.progress.solves + mus.len() > self.budget {
                return Err(Error::BudgetSpent { budget: self.budget, mu: brief(&mus[0]) });
            }
            for node in parallel::map(mus.iter().gather(), heavy, |mu| {
                Node::new(&checked(source, size, mu)?, solver)
            }) {
                nodes.push(node?);
            }
            self.progress.solves += mus.len();
            self.progress.fraction += self.pace * mus.len() as f64;
            self.report()?;
        }
        self.finite = nodes.iter().map(|node| node.finite).fold(self.finite, usize::max);
        nodes
            .iter_mut()
            .filter(|node| node.finite < self.finite)
            .for_each(|node| node.pad(self.finite));
        Ok(nodes)
    }

    pub(crate) fn report(&self) -> Result<()> {
        let progress = Progress { fraction: self.progress.fraction.min(1.0), ..self.progress };
        match self
            .callback
            .and_then(|callback| callback.try_borrow_mut().ok())
            .map(|mut callback| callback(progress))
        {
            Some(ControlFlow::Break(())) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}

fn checked<'f, S: Scalar>(
    source: Source<'_, 'f, S>,
    size: usize,
    mu: &S::Real,
) -> Result<Problem<'f, S>> {
    let problem = source(mu)?;
    same_size(|| format!("A(μ) at μ = {}", brief(mu)), size, problem.size()).map(|()| problem)
}
