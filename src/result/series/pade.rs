//! Padé evaluation of a Taylor branch.

use super::branch::{Estimate, TaylorBranch, offset};
use super::expansion::BranchSeries;
use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::scalar::{IntoScalar, Real, Scalar, brief};
use crate::series::rational::Rational;
use crate::{Error, Result};

/// Orders past this add nothing that is worth O(p³).
const MAX_ORDER: usize = 400;
/// Approximants that are compared.
const PANEL: usize = 4;
/// The scaled coefficients are taken to be wrong by 2² roundings, which sets the degree.
const NOISE_BITS: i32 = 2;

/// A rational approximation of one eigenvalue, from
/// [`TaylorBranch::pade`](crate::TaylorBranch::pade).
///
/// Two guards keep spurious poles out. The degree is cut to what the coefficients determine. And
/// since a spurious pole does not recur in the approximants of neighbouring orders, one that strays
/// from those at some μ is outvoted there.
#[derive(Clone, Debug)]
pub struct Pade<L: Scalar> {
    center: L,
    /// The variable is (μ − μ₀)/`unit`.
    unit: L::Real,
    /// By descending order.
    approximants: Vec<(usize, Rational<L>)>,
}

impl<L: Scalar, V: Scalar<Real = L::Real>> TaylorBranch<'_, L, V> {
    /// A rational approximation, which can reach beyond the radius of convergence. With error
    /// estimates it uses only the useful orders. Costs O(p³).
    pub fn pade(&self) -> Pade<L> {
        Pade::new(&self.expansion.center, self.series)
    }
}

impl<L: Scalar> Pade<L> {
    fn new<V>(center: &L, series: &BranchSeries<L, V>) -> Self {
        let growth = series.growth();
        let ends = growth.log_radius.is_infinite();
        let order = if series.errors.is_some() && !ends {
            growth.useful_order
        } else {
            series.values.len() - 1
        }
        .min(MAX_ORDER);
        let unit = if ends { Real::from_int(1) } else { dense::exp2::<L::Real>(growth.log_radius) };
        let powers =
            std::iter::successors(Some(L::Real::from_int(1)), |power| Some(power.clone() * &unit));
        let scaled: Vec<_> = series.values[..=order]
            .iter()
            .zip(powers)
            .map(|(value, power)| value.clone().times(&power))
            .gather();
        let noise = dense::norm(&scaled[1..]) * L::Real::epsilon().mul_pow2(NOISE_BITS);
        let approximants = (0..=order)
            .rev()
            .take(PANEL)
            .map(|order| (order, Rational::pade(&scaled[..=order], &noise)))
            .gather();
        Self { center: center.clone(), unit, approximants }
    }

    /// λ(μ). Costs O(p).
    ///
    /// # Errors
    /// As for [`estimate`](Self::estimate).
    pub fn eigenvalue(&self, mu: impl IntoScalar<L>) -> Result<L> {
        self.estimate(mu).map(|estimate| estimate.value)
    }

    /// λ(μ), with the disagreement of the neighbouring approximants as its error. Unlike a series'
    /// estimate this is a guide only. Costs O(p).
    ///
    /// # Errors
    /// `NonFinite` if μ is; `InvalidArgument` if all approximants have a pole at μ.
    pub fn estimate(&self, mu: impl IntoScalar<L>) -> Result<Estimate<L>> {
        let mu = mu.into_scalar();
        let t = offset(mu.clone(), &self.center)?.over(&L::from_real(self.unit.clone()));
        let values: Vec<_> = self
            .approximants
            .iter()
            .map(|(order, rational)| (*order, rational.value(&t)))
            .filter(|(_, value)| value.finite())
            .gather();
        let distances = |i: usize| {
            ordering::sorted(
                (0..values.len())
                    .filter(|&j| j != i)
                    .map(|j| (values[i].1.clone() - &values[j].1).modulus())
                    .gather(),
            )
        };
        let isolation: Vec<_> = (0..values.len()).map(|i| distances(i).into_iter().next()).gather();
        let closest = isolation
            .iter()
            .flatten()
            .cloned()
            .reduce(Real::min)
            .map(|closest| closest.mul_pow2(3));
        let best = (0..values.len()).find(|&i| isolation[i] <= closest);
        let best = best.ok_or_else(|| {
            Error::invalid(format!("the Padé approximant has a pole at μ = {}", brief(&mu)))
        })?;
        let spread = distances(best)
            .into_iter()
            .take(2)
            .last()
            .unwrap_or_else(|| Real::from_f64(f64::INFINITY));
        let (order, value) = values[best].clone();
        Ok(Estimate {
            error: (spread + value.modulus() * L::Real::epsilon()).mul_pow2(1),
            value,
            order,
        })
    }
}
