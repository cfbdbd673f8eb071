//! The part of a sparse spectrum that is solved for on a piece.

use num_complex::Complex;
use num_traits::Zero;

use super::fit::Fit;
use super::matching::Track;
use super::node::Node;
use crate::Result;
use crate::kernel::dense::{self, Columns};
use crate::problem::is_nearly_dense;
use crate::scalar::{Real, Scalar};

/// Eigenvalues that are followed beyond the chosen ones and those between them.
const BYSTANDERS: usize = 3;

/// The `count` eigenvalues nearest `center`.
pub(super) struct Window<R> {
    pub(super) center: Complex<R>,
    pub(super) count: usize,
}

impl<R: Real> Window<R> {
    pub(super) fn new(center: Complex<R>, chosen: usize) -> Self {
        Self { center, count: chosen + BYSTANDERS }
    }

    /// A window that holds the `chosen` values with room to spare, in the spectrum that `solve`
    /// shows.
    pub(super) fn around<S: Scalar<Real = R>>(
        chosen: &[S],
        size: usize,
        solve: &mut dyn FnMut(&Self) -> Result<Node<S>>,
    ) -> Result<Self> {
        let sum =
            chosen.iter().fold(Complex::zero(), |sum: Complex<R>, value| sum + value.to_complex());
        let mut window = Self::new(sum.unscale(dense::count(chosen.len())), chosen.len());
        let radius =
            dense::largest(chosen.iter().map(|value| window.distance(value))) * R::ratio(65, 64);
        while !window.is_whole(size) {
            let node = solve(&window)?;
            if node.values.iter().filter(|value| window.distance(*value) > radius).count()
                >= BYSTANDERS - 1
            {
                break;
            }
            window.count += window.count / 2;
        }
        Ok(window)
    }

    /// Whether it takes in so much that solving for everything is cheaper.
    pub(super) fn is_whole(&self, size: usize) -> bool {
        is_nearly_dense(size, self.count)
    }

    /// Whether a chosen branch may have left it: one lies on its rim, or, while it is still small,
    /// one's vector turns sharply.
    pub(super) fn may_have_lost<S: Scalar<Real = R>>(
        &self,
        fit: &Fit<S>,
        nodes: &[Node<S>],
    ) -> bool {
        let is_small = self.count < 4 * (fit.chosen.len() + BYSTANDERS);
        let turns = |track: &Track<S>, k: usize| {
            let [before, now] = [k.saturating_sub(1), k].map(|k| track.vectors.col(k));
            S::inner(before, now).modulus().mul_pow2(1) < dense::norm(before) * dense::norm(now)
        };
        nodes.iter().enumerate().any(|(k, node)| {
            let rim = dense::largest(node.values.iter().map(|value| self.distance(value)));
            let mut tracks = fit.chosen.iter().map(|&t| &fit.tracks[t]);
            tracks
                .any(|track| self.distance(&track.values[k]) >= rim || is_small && turns(track, k))
        })
    }

    fn distance<S: Scalar<Real = R>>(&self, value: &S) -> R {
        (value.to_complex() - &self.center).modulus()
    }
}
