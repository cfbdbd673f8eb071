//! A sweep of the small family, sampled for its checks.

use nalgebra::DMatrix;

use super::basis::Subspace;
use crate::Result;
use crate::eigen::space::Weights;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{ordering, product};
use crate::scalar::{Real, Scalar};

/// The least and most points at which a finished sweep is checked.
const CHECKS: [usize; 2] = [5, 24];
/// Random vectors along which the errors are measured.
const SKETCHES: usize = 3;

/// The chosen branches as the sweep of the small family has them, at points from end to end.
pub(crate) struct Trace<S: Scalar> {
    pub(crate) mus: Vec<Vec<S::Real>>,
    pub(crate) values: Vec<Vec<S>>,
    /// A branch that has no vector has a zero column.
    pub(crate) vectors: Vec<DMatrix<S>>,
    pub(crate) has_branch_points: bool,
}

/// Points of a trace, by their ascending indices.
pub(super) struct Doubts {
    /// Evenly spaced ones with both ends, and the worst of each branch.
    pub(super) checks: Vec<usize>,
    /// Those where the error peaks.
    pub(super) peaks: Vec<usize>,
}

impl<T: Scalar, S: Scalar<Real = T::Real>> Subspace<'_, T, S> {
    /// A basis is exact where it was enriched, so checks at fixed points would soon pass whatever lies between.
    pub(super) fn doubts(&mut self, trace: &Trace<S>) -> Result<Doubts> {
        let (errors, count) = (self.sketch(trace)?, trace.mus.len());
        let worst: Vec<_> = errors.iter().map(|own| -dense::largest(own.iter().cloned())).gather();
        let of_branch = |j: usize| dense::argmax(errors.iter().map(|own| &own[j]));
        let mut checks: Vec<_> = (0..errors[0].len()).map(of_branch).gather();
        ordering::sort_indices(&mut checks, &|i, j| ordering::compare(&worst[i], &worst[j]));
        checks.dedup();
        checks.truncate(CHECKS[1] - CHECKS[0]);
        checks.extend((0..CHECKS[0]).map(|k| k * (count - 1) / (CHECKS[0] - 1)));
        checks.sort_unstable();
        checks.dedup();
        let is_peak = |&k: &usize| {
            worst[k] < worst[k.saturating_sub(1)] && worst[k] <= worst[(k + 1).min(count - 1)]
        };
        let mut peaks: Vec<_> = ordering::ascending(&worst).into_iter().filter(is_peak).gather();
        peaks.truncate(CHECKS[1]);
        Ok(Doubts { checks, peaks })
    }

    /// The part of P·r outside the basis, up to a factor, for each point and branch. It is linear in the
    /// weights and the vector, so its components along a few vectors cost no long product for each point.
    fn sketch(&mut self, trace: &Trace<S>) -> Result<Vec<Vec<T::Real>>> {
        let (space, tests) = (self.model.space, self.fresh(SKETCHES));
        let mut factored = self.reduced.expansion_point.weights.clone();
        let rows: Vec<_> = if self.reduced.kind.hermitian {
            factored.fill(T::zero());
            let tests = self.precondition(&tests)?;
            (0..=space.terms())
                .map(|term| Some(space.gram(&self.basis, &space.image(term, &tests))))
                .gather()
        } else {
            self.images.iter().map(|own| own.as_ref().map(|own| space.gram(own, &tests))).gather()
        };
        let rows: Vec<Option<DMatrix<S>>> =
            rows.into_iter().map(|own| own.map(dense::converted)).gather();
        let mut errors = Vec::new();
        for ((mu, values), vectors) in trace.mus.iter().zip(&trace.values).zip(&trace.vectors) {
            let parts: Vec<_> = rows
                .iter()
                .map(|own| own.as_ref().map(|own| product::adjoint_mul(own, vectors)))
                .gather();
            let (mut own, mut weights) = (Vec::new(), None::<Weights<S>>);
            for (j, value) in values.iter().enumerate() {
                if weights.is_none() || self.model.weights.is_nonlinear() {
                    weights = Some(self.model.weights.at(mu, &dense::cast(value))?.cast());
                }
                let mut sum = vec![S::zero(); SKETCHES];
                let shifted = weights.iter().flat_map(|own| own.shifted(value));
                for ((weight, origin), part) in shifted.zip(&factored).zip(&parts) {
                    let weight = weight - dense::cast::<T, S>(origin);
                    part.iter().for_each(|part| S::add_scaled(&mut sum, &weight, part.col(j)));
                }
                let error = dense::norm(&sum) / dense::norm(vectors.col(j));
                own.push(if error.is_finite() { error } else { Real::from_int(0) });
            }
            errors.push(own);
        }
        Ok(errors)
    }
}
