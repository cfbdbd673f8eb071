//! The real μ at which branches meet and are not analytic.

use num_complex::Complex;
use num_traits::Zero;

use crate::gather::Gather;
use crate::linalg::dense;
use crate::scalar::{Internal, Real};
use crate::series::chebyshev::Interval;

/// A μ in the interval of a Chebyshev expansion at which eigenvalues meet like the roots of
/// (λ − λ*)ᵏ = c·(μ − μ*). Its methods cost O(1).
///
/// Each branch continues as if μ passed the point on a small half circle in the upper half plane.
#[derive(Clone, Debug, PartialEq)]
pub struct BranchPoint<R> {
    pub(crate) mu: R,
    pub(crate) eigenvalue: Complex<R>,
    pub(crate) order: usize,
    /// The eigenvalues that meet, chosen or not, with their copies.
    pub(crate) size: usize,
    pub(crate) branches: Vec<usize>,
}

impl<R: Real> BranchPoint<R> {
    /// μ*.
    pub fn mu(&self) -> R {
        self.mu.clone()
    }

    /// λ*.
    pub fn eigenvalue(&self) -> Complex<R> {
        self.eigenvalue.clone()
    }

    /// k, which is 2 at a square root.
    pub fn order(&self) -> usize {
        self.order
    }

    /// The indices in the result of the branches that meet there, ascending.
    pub fn branches(&self) -> &[usize] {
        &self.branches
    }
}

/// From the eigenvalues that meet, at two μ near their branch point: a better μ* within `bounds`,
/// and λ* there.
///
/// Their mean is analytic, and the sum of their offsets to the power `order` has a simple zero.
/// Both are well conditioned where the eigenvalues are not.
pub(crate) fn secant<R: Real>(
    samples: &[(R, Vec<Complex<R>>); 2],
    order: usize,
    bounds: &Interval<R>,
) -> (R, Complex<R>) {
    let means = samples.each_ref().map(|(_, values)| {
        values
            .iter()
            .fold(Complex::<R>::zero(), |sum, value| sum + value)
            .over(&dense::count(values.len()))
    });
    let offsets = [0, 1]
        .map(|k| samples[k].1.iter().map(|value| value.clone() - &means[k]).gather::<Vec<_>>());
    let e = dense::top_exponent(&offsets.concat());
    let [first, second] = offsets.map(|offsets| {
        let powers =
            offsets.into_iter().map(|offset| num_traits::pow(offset.times_pow2(-e), order));
        powers.fold(Complex::<R>::zero(), |sum, power| sum + power)
    });
    let step = samples[1].0.clone() - &samples[0].0;
    let share =
        Some(first.clone().over(&(first - second)).re).filter(R::is_finite).unwrap_or_else(R::one);
    let mu = (share * &step + &samples[0].0).max(bounds.from.clone()).min(bounds.to.clone());
    let share =
        Some((mu.clone() - &samples[0].0) / step).filter(R::is_finite).unwrap_or_else(R::one);
    let [start, end] = means;
    (mu, (end - &start).times(&share) + start)
}
