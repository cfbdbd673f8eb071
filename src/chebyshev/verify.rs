//! Checks a converged piece between its nodes.
//!
//! A narrow avoided crossing leaves no trace at the nodes: the tracks run smoothly through it. So
//! wherever two interpolants meet or nearly do, the true eigenvalues are compared with them.

use std::collections::BTreeMap;

use num_traits::{One, Zero};

use super::fit::{Fit, Grid};
use super::node::Node;
use super::sampler::Sampler;
use super::window::Window;
use crate::Result;
use crate::backend::refinement;
use crate::kernel::dense::{self, Columns};
use crate::kernel::{ordering, product};
use crate::scalar::{Function, Internal, Real, Scalar};
use crate::series::chebyshev::{self, Interval};
use crate::series::minima;

pub(super) enum Verdict<R> {
    /// With the largest error seen.
    Passed(R),
    /// The interpolants are off by this much.
    Inaccurate(R),
    /// They cross at this point of [−1, 1], and the eigenvalues do not.
    Avoided(R),
}

pub(super) struct Check<'a, S: Scalar> {
    pub(super) fit: &'a Fit<S>,
    pub(super) grid: &'a Grid<S>,
    pub(super) interval: &'a Interval<S::Real>,
    pub(super) window: Option<&'a Window<S::Real>>,
    /// Absolute.
    pub(super) tolerance: &'a S::Real,
    /// From [`encounters`].
    pub(super) pairs: &'a [(usize, usize)],
    /// The coefficients of the chosen tracks and of those in `pairs`.
    pub(super) series: &'a BTreeMap<usize, Vec<S>>,
}

/// The pairs of tracks, at least one of them chosen, that may meet between the nodes.
pub(super) fn encounters<S: Scalar>(fit: &Fit<S>, tolerance: &S::Real) -> Vec<(usize, usize)> {
    let mut is_chosen = vec![false; fit.tracks.len()];
    fit.chosen.iter().for_each(|&t| is_chosen[t] = true);
    let mut difference = Vec::new();
    let may_meet = |&(s, t): &(usize, usize)| {
        difference.clone_from(&fit.tracks[s].values);
        dense::subtract(&mut difference, &fit.tracks[t].values);
        difference.windows(2).any(|step| {
            let (first, second) = (step[0].abs1(), step[1].abs1());
            (first > *tolerance || second > *tolerance)
                && first.min(second) <= (step[0].clone() - &step[1]).abs1()
        })
    };
    ordering::pairs(fit.tracks.len())
        .filter(|&(s, t)| is_chosen[s] || is_chosen[t])
        .filter(may_meet)
        .collect()
}

/// The most that the difference of one of `pairs` changes from end to end of the piece.
pub(super) fn widest_swing<S: Scalar>(fit: &Fit<S>, pairs: &[(usize, usize)]) -> S::Real {
    dense::largest(pairs.iter().map(|&(s, t)| {
        let (own, other) = (&fit.tracks[s].values, &fit.tracks[t].values);
        let [first, last] = [0, own.len() - 1].map(|k| own[k].clone() - &other[k]);
        (last - first).abs1()
    }))
}

impl<S: Scalar> Check<'_, S> {
    pub(super) fn run(&self, sampler: &mut Sampler<'_, '_, '_, S>) -> Result<Verdict<S::Real>> {
        // Interpolation errs most next to an end that is close to a singularity.
        let edge = (self.grid.points[1].clone() - S::Real::one()).mul_pow2(-1);
        let points = [edge.clone(), S::Real::ratio(29, 211), -edge];
        let nodes =
            sampler.solve(&points.each_ref().map(|x| self.interval.point(x)), self.window)?;
        let mut worst = dense::largest(
            points.iter().zip(&nodes).map(|(x, node)| self.error(x, node, &self.fit.chosen)),
        );
        if worst.clone().mul_pow2(1) > *self.tolerance {
            return Ok(Verdict::Inaccurate(worst));
        }
        let fine = if self.pairs.is_empty() {
            Vec::new()
        } else {
            chebyshev::nodes(2 * self.grid.degree())
        };
        for &(s, t) in self.pairs {
            let mut difference = self.series[&s].clone();
            dense::subtract(&mut difference, &self.series[&t]);
            for (x, distance) in minima::near_zeros(&difference, &fine, self.tolerance) {
                let agrees = |gap: S::Real| (gap - &distance).abs().mul_pow2(1) <= *self.tolerance;
                if x.abs() == One::one() || self.ritz_gap(sampler, &x, [s, t])?.is_some_and(agrees)
                {
                    continue;
                }
                let error = self.error(
                    &x,
                    &sampler.solve(&[self.interval.point(&x)], self.window)?[0],
                    &[s, t],
                );
                if error.clone().mul_pow2(1) > *self.tolerance {
                    return Ok(Verdict::Avoided(x));
                }
                worst = worst.max(error);
            }
        }
        Ok(Verdict::Passed(worst))
    }

    /// How far the node's eigenvalues are from `tracks` at x. Tracks that coincide each need an
    /// eigenvalue of their own.
    fn error(&self, x: &S::Real, node: &Node<S>, tracks: &[usize]) -> S::Real {
        let predicted: BTreeMap<_, _> =
            self.series.iter().map(|(&t, series)| (t, chebyshev::value(series, x))).collect();
        let error = |t: &usize| {
            let distance = |value: &S| (value.clone() - &predicted[t]).abs1();
            let sharing = ordering::sorted(
                predicted
                    .values()
                    .map(distance)
                    .filter(|d| d.clone().mul_pow2(1) <= *self.tolerance)
                    .collect(),
            );
            let distances = ordering::sorted(node.values.iter().map(distance).collect());
            dense::largest(
                distances.into_iter().zip(sharing).map(|(found, expected)| found - expected),
            )
        };
        dense::largest(tracks.iter().map(error))
    }

    /// The distance of the two eigenvalues of A(μ) on the span of two tracks' vectors: O(n²), where
    /// a solve is O(n³).
    fn ritz_gap(
        &self,
        sampler: &Sampler<'_, '_, '_, S>,
        x: &S::Real,
        pair: [usize; 2],
    ) -> Result<Option<S::Real>> {
        let mut polynomials = vec![S::Real::zero(); self.grid.points.len()];
        chebyshev::basis(x, x, &mut polynomials);
        let weights = product::mul(
            &self.grid.transform,
            &dense::from_fn(polynomials.len(), 1, |k, _| S::from_real(polynomials[k].clone())),
        );
        let [first, second] = pair.map(|t| product::mul(&self.fit.tracks[t].vectors, &weights));
        let problem = sampler.problem(&self.interval.point(x))?;
        let Ok(panel) = refinement::rayleigh_ritz(
            &problem,
            dense::from_columns(first.nrows(), [first.col(0), second.col(0)]),
        ) else {
            return Ok(None);
        };
        let mut m = dense::map(&panel.values, S::to_complex);
        let e = dense::top_exponent(m.as_slice());
        dense::scale_pow2(m.as_mut_slice(), -e);
        let split = m[(0, 0)].clone() - &m[(1, 1)];
        let discriminant = split.clone() * split + (m[(0, 1)].clone() * &m[(1, 0)]).times_pow2(2);
        Ok(Some(discriminant.function(Function::Sqrt).modulus().mul_pow2(e)))
    }
}
