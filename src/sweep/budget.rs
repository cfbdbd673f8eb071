//! The budget and the progress reports of a sweep that is made of smaller sweeps.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;

use super::collocation::sampler::{Callback, Progress, Sampler, Source};
use super::plan::{Breakpoint, Plan};
use crate::eigen::Eigensolver;
use crate::eigen::space::Space;
use crate::linalg::dense;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::scalar::{Real, Scalar, brief};
use crate::{Error, Result};

/// The caller's limits, and what has been spent of them.
pub(crate) struct Budget<'a, 'c> {
    budget: usize,
    callback: Option<&'a Callback<'c>>,
    spent: Cell<Progress>,
    /// If other processes take part: whether this one wants to stop, which waits for them.
    wish: Cell<Option<bool>>,
}

impl<'a, 'c> Budget<'a, 'c> {
    pub(crate) fn new(budget: usize, callback: Option<&'a Callback<'c>>) -> Self {
        Self {
            budget,
            callback,
            spent: Cell::new(Progress { fraction: 0.0, solves: 0 }),
            wish: Cell::new(None),
        }
    }

    pub(crate) fn solves(&self) -> usize {
        self.spent.get().solves
    }

    /// From now on the callback cancels only through [`agree`](Self::agree).
    pub(super) fn defer_cancelling(&self) {
        self.wish.set(Some(false));
    }

    /// Fails on every process if any has been asked to stop.
    pub(super) fn agree<T: Scalar>(&self, space: &dyn Space<T>) -> Result<()> {
        match self.wish.get().and_then(|wish| space.total(&[dense::count(wish.into())])) {
            Some(wishes) if !wishes[0].is_zero() => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }

    fn report(&self, progress: Progress) -> ControlFlow<()> {
        let fraction = progress.fraction.max(self.spent.get().fraction).min(1.0);
        self.spent.set(Progress { fraction, ..progress });
        let callback = self.callback.and_then(|callback| callback.try_borrow_mut().ok());
        let flow =
            callback.map_or(ControlFlow::Continue(()), |mut callback| callback(self.spent.get()));
        let Some(wish) = self.wish.get() else { return flow };
        self.wish.set(Some(wish || flow.is_break()));
        ControlFlow::Continue(())
    }

    pub(crate) fn spend(&self, solves: usize, fraction: f64, mu: &impl Real) -> Result<()> {
        let solves = self.spent.get().solves + solves;
        if solves > self.budget {
            return Err(Error::BudgetSpent { budget: self.budget, mu: brief(mu) });
        }
        self.report(Progress { fraction, solves }).continue_value().ok_or(Error::Cancelled)
    }

    /// Runs a sweep of dense problems on what is left.
    pub(super) fn sweep<S: Scalar>(
        &self,
        plan: &Plan<'_, S::Real>,
        source: (Source<'_, '_, S>, &dyn Eigensolver<S>),
        entry: Option<Breakpoint<S>>,
    ) -> Result<ChebyshevExpansion<S>> {
        let (before, shares) = (self.spent.get().solves, plan.shares);
        let forward = |own: Progress| {
            let fraction = shares[0] + own.fraction * (shares[1] - shares[0]);
            self.report(Progress { fraction, solves: before + own.solves })
        };
        let forward: Callback<'_> = RefCell::new(Box::new(forward));
        let callback = self.callback.map(|_| &forward);
        let sampler = Sampler::new(
            source,
            &plan.interval.from,
            self.budget.saturating_sub(before),
            callback,
        )?;
        let mut curves = plan.run(sampler, entry).map_err(|error| match error {
            Error::BudgetSpent { mu, .. } => Error::BudgetSpent { budget: self.budget, mu },
            other => other,
        })?;
        curves.solves += before;
        self.spent.set(Progress { solves: curves.solves, ..self.spent.get() });
        Ok(curves)
    }
}
