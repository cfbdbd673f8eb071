//! Branches that are finished up to some μ.

use nalgebra::DMatrix;

use crate::linalg::dense::{self, Columns};
use crate::result::curves::expansion::GalerkinOutcome;
use crate::result::curves::piecewise::{Atlas, Segment};
use crate::scalar::Scalar;
use crate::sweep::plan::Joint;

pub(super) struct Resolved<S: Scalar> {
    pub(crate) atlas: Atlas<S>,
    /// The branches at the right end.
    pub(crate) exit: Joint<S>,
    pub(crate) outcomes: Vec<GalerkinOutcome>,
}

impl<S: Scalar> Resolved<S> {
    /// Branches with no segments yet, whose vectors have `rows` entries.
    pub(crate) fn new(rows: usize, count: usize) -> Self {
        Self {
            atlas: Atlas::new(count),
            exit: Joint { values: vec![S::zero(); count], vectors: dense::zeros(rows, count) },
            outcomes: vec![GalerkinOutcome::Converged; count],
        }
    }

    /// One segment for each branch.
    pub(super) fn from_segments(
        segments: Vec<Segment<S, S>>,
        values: Vec<S>,
        vectors: DMatrix<S>,
        outcome: GalerkinOutcome,
    ) -> Self {
        let branches = segments.into_iter().map(|segment| vec![segment]).collect();
        Self {
            atlas: Atlas { branches, ..Atlas::new(0) },
            outcomes: vec![outcome; values.len()],
            exit: Joint { values, vectors },
        }
    }

    pub(crate) fn count(&self) -> usize {
        self.outcomes.len()
    }

    /// Appends each branch of `next` to its target here, if it has one.
    pub(crate) fn adopt(&mut self, next: Self, targets: &[Option<usize>]) {
        self.atlas.adopt(next.atlas, targets);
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
            Some(done) => done.adopt(next, &(0..done.count()).map(Some).collect::<Vec<_>>()),
            None => *done = Some(next),
        }
    }
}
