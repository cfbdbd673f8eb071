//! Branches that are finished up to some μ.

use nalgebra::DMatrix;

use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::result::curves::expansion::GalerkinOutcome;
use crate::result::curves::piecewise::{PiecewiseSeries, Subinterval};
use crate::scalar::Scalar;
use crate::sweep::plan::Breakpoint;

pub(super) struct Resolved<S: Scalar> {
    pub(crate) piecewise: PiecewiseSeries<S>,
    /// The branches at the right end.
    pub(crate) exit: Breakpoint<S>,
    pub(crate) outcomes: Vec<GalerkinOutcome>,
}

impl<S: Scalar> Resolved<S> {
    /// Branches with no subintervals yet, whose vectors have `rows` entries.
    pub(crate) fn new(rows: usize, count: usize) -> Self {
        Self {
            piecewise: PiecewiseSeries::new(count),
            exit: Breakpoint { values: vec![S::zero(); count], vectors: dense::zeros(rows, count) },
            outcomes: vec![GalerkinOutcome::Converged; count],
        }
    }

    /// One subinterval for each branch.
    pub(super) fn from_subintervals(
        subintervals: Vec<Subinterval<S, S>>,
        values: Vec<S>,
        vectors: DMatrix<S>,
        outcome: GalerkinOutcome,
    ) -> Self {
        let branches = subintervals.into_iter().map(|subinterval| vec![subinterval]).gather();
        Self {
            piecewise: PiecewiseSeries { branches, ..PiecewiseSeries::new(0) },
            outcomes: vec![outcome; values.len()],
            exit: Breakpoint { values, vectors },
        }
    }

    pub(crate) fn count(&self) -> usize {
        self.outcomes.len()
    }

    /// Appends each branch of `next` to its target here, if it has one.
    pub(crate) fn adopt(&mut self, next: Self, targets: &[Option<usize>]) {
        self.piecewise.adopt(next.piecewise, targets);
        for (j, target) in
            targets.iter().enumerate().filter_map(|(j, target)| Some((j, (*target)?)))
        {
            self.exit.values[target] = next.exit.values[j].clone();
            self.exit.vectors.col_mut(target).clone_from_slice(next.exit.vectors.col(j));
            self.outcomes[target] = self.outcomes[target].max(next.outcomes[j]);
        }
    }

    /// Continues the branches that are `done`, if any are yet, by the same ones in `next`.
    pub(crate) fn extend(done: &mut Option<Self>, next: Self) {
        match done {
            Some(done) => done.adopt(next, &(0..done.count()).map(Some).gather::<Vec<_>>()),
            None => *done = Some(next),
        }
    }
}
