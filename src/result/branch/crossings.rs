//! Where two branches cross.

use std::ops::RangeInclusive;

use nalgebra::DMatrix;

use super::Branch;
use crate::Result;
use crate::gather::Gather;
use crate::limits;
use crate::linalg::{dense, product};
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::{self, Interval};
use crate::series::minima;

impl<L: Scalar, V: Scalar<Real = L::Real>> Branch<'_, L, V> {
    /// The μ in `range` at which this eigenvalue crosses or touches `other`'s, ascending.
    ///
    /// Only the part of the range where both can be trusted is searched: inside the radius of a
    /// Taylor series, or in a Chebyshev interval but not in its gaps. Branches that agree
    /// throughout have no crossings. An avoided crossing narrower than the result's error counts as
    /// a crossing. Costs O(p²) for each polynomial piece.
    ///
    /// # Errors
    /// `NonFinite` or `InvalidArgument` if the range is not finite, or is empty or reversed.
    pub fn crossings(
        &self,
        other: &Branch<'_, L, V>,
        range: RangeInclusive<L::Real>,
    ) -> Result<Vec<L::Real>> {
        let range = Interval::checked(range)?;
        let mut found: Vec<L::Real> = Vec::new();
        let theirs = other.trusted();
        for own in self.trusted() {
            for their in theirs.iter().filter(|their| {
                their.interval.from < own.interval.to && own.interval.from < their.interval.to
            }) {
                let from = range
                    .from
                    .clone()
                    .max(own.interval.from.clone())
                    .max(their.interval.from.clone());
                let to =
                    range.to.clone().min(own.interval.to.clone()).min(their.interval.to.clone());
                if from < to {
                    found.extend(self.crossings_within(
                        other,
                        &Interval { from, to },
                        own.degree.max(their.degree).clamp(2, limits::DEGREE),
                    )?);
                }
            }
        }
        // Rounding can split a touching point in two, and a crossing at a joint is seen from both
        // sides.
        let mut distinct: Vec<L::Real> = Vec::new();
        for mu in found {
            match distinct.last_mut() {
                Some(last) if self.meet(other, &(mu.clone() + &*last).mul_pow2(-1), 1) => {
                    *last = (mu + &*last).mul_pow2(-1)
                }
                _ => distinct.push(mu),
            }
        }
        Ok(distinct)
    }

    fn crossings_within(
        &self,
        other: &Self,
        interval: &Interval<L::Real>,
        degree: usize,
    ) -> Result<Vec<L::Real>> {
        let nodes = chebyshev::nodes(degree);
        let mus: Vec<_> = nodes.iter().map(|x| interval.point(x)).gather();
        let mut gaps = self.eigenvalues(&mus)?;
        let noise = dense::largest(gaps.iter().map(L::abs1)) * L::Real::epsilon().mul_pow2(4);
        dense::subtract(&mut gaps, &other.eigenvalues(&mus)?);
        let series =
            product::mul(&DMatrix::from_vec(1, degree + 1, gaps), &chebyshev::transform(&nodes));
        let floor = noise
            + mus
                .iter()
                .map(|mu| self.joint_error(other, mu))
                .reduce(Real::min)
                .unwrap_or_else(|| Real::from_int(0));
        let candidates =
            minima::near_zeros(series.as_slice(), &chebyshev::nodes(4 * degree), &floor);
        // A real difference that does not change sign must vanish to rounding, not merely to a
        // truncation error that may be large near the edge of a series' disc.
        let credible = |gap: &L::Real| {
            *gap <= floor.clone().max(dense::largest(series.iter().map(L::abs1)).mul_pow2(-20))
        };
        Ok(candidates
            .into_iter()
            .filter(|(_, gap)| credible(gap))
            .map(|(x, _)| interval.point(&x))
            .filter(|mu| self.meet(other, mu, 0))
            .gather())
    }

    fn joint_error(&self, other: &Self, mu: &L::Real) -> L::Real {
        self.curves.error(self.index, mu) + other.curves.error(other.index, mu)
    }

    /// Whether the eigenvalues agree at μ within 2^`slack` times their errors.
    fn meet(&self, other: &Self, mu: &L::Real, slack: i32) -> bool {
        let (Ok(own), Ok(their)) = (self.eigenvalue(mu), other.eigenvalue(mu)) else {
            return false;
        };
        let slope = self
            .derivative(1, mu)
            .and_then(|own| Ok((own - other.derivative(1, mu)?).abs1()))
            .unwrap_or_else(|_| Real::from_int(0));
        let rounding = (own.abs1() + slope * mu.abs()) * L::Real::epsilon().mul_pow2(4);
        let error = Some(self.joint_error(other, mu)).filter(|error| {
            error.is_finite() && (slack == 0 || error.clone().mul_pow2(20) < own.abs1())
        });
        (own - their).modulus()
            <= (rounding + error.unwrap_or_else(|| Real::from_int(0))).mul_pow2(slack)
    }
}
