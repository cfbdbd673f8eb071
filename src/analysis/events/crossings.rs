//! Where two branches cross.

use std::ops::RangeInclusive;

use super::{Part, scan, within};
use crate::Result;
use crate::gather::Gather;
use crate::linalg::ordering;
use crate::result::branch::{Branch, Span};
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;

/// Towards the edge of its disc a series' error grows without bound. Branches that do not change places
/// touch only if they come within 2⁻²⁰ of their size.
const TOUCHING_BITS: i32 = 20;
/// A value is rounded by up to 2⁴ ε of itself and of what the rounding of μ moves it by.
const ROUNDING_BITS: i32 = 4;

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
        let (range, theirs, mut spans) = (Interval::checked(range)?, other.trusted(), Vec::new());
        for own in within(&self.trusted(), &range) {
            let common = within(&theirs, &own.interval);
            spans
                .extend(common.map(|their| Span { degree: own.degree.max(their.degree), ..their }));
        }
        // Where the difference vanishes both its parts do, and at least one of them only there.
        let (singular, mut found) =
            ([self.branch_points(), other.branch_points()].concat(), Vec::new());
        for part in [Part::Real, Part::Imaginary].into_iter().take(1 + usize::from(L::IS_COMPLEX)) {
            let signal = |mu: &L::Real| {
                let [own, their] = [self.eigenvalue(mu)?, other.eigenvalue(mu)?];
                let (size, error) =
                    (own.abs1() + their.abs1(), self.likely_error(mu) + other.likely_error(mu));
                let band = if self.error().is_finite() {
                    error
                } else {
                    error.min(size.clone().mul_pow2(-TOUCHING_BITS))
                };
                Ok((part.of(&(own - their)), band + (size * L::Real::epsilon()).mul_pow2(1)))
            };
            let changes = scan(&signal, &spans, singular.clone())?;
            found
                .extend(changes.into_iter().map(|own| own.mu).filter(|mu| self.meet(other, mu, 0)));
        }
        // Both parts may show one crossing, and rounding can split a touching point in two.
        let (mut distinct, gap) =
            (Vec::<L::Real>::new(), |mu: &L::Real| self.gap(other, mu).map(|own| own.0));
        for mu in ordering::sorted(found) {
            match distinct.last_mut() {
                Some(last)
                    if (1..4).all(|k| {
                        self.meet(
                            other,
                            &((mu.clone() - &*last) * L::Real::ratio(k, 4) + &*last),
                            1,
                        )
                    }) =>
                {
                    if gap(&mu) < gap(last) {
                        *last = mu;
                    }
                }
                _ => distinct.push(mu),
            }
        }
        Ok(distinct.into_iter().gather())
    }

    /// The distance of the eigenvalues at μ, and this one's size.
    fn gap(&self, other: &Self, mu: &L::Real) -> Option<(L::Real, L::Real)> {
        let own = self.eigenvalue(mu).ok()?;
        Some(((own.clone() - other.eigenvalue(mu).ok()?).modulus(), own.abs1()))
    }

    /// Whether the eigenvalues agree at μ within 2^`slack` times their errors.
    fn meet(&self, other: &Self, mu: &L::Real, slack: i32) -> bool {
        let Some((gap, size)) = self.gap(other, mu) else { return false };
        let slope =
            self.derivative(1, mu).and_then(|own| Ok((own - other.derivative(1, mu)?).abs1()));
        let rounding = (slope.unwrap_or_else(|_| Real::from_int(0)) * mu.abs() + &size)
            * L::Real::epsilon().mul_pow2(ROUNDING_BITS);
        let error = Some(self.likely_error(mu) + other.likely_error(mu)).filter(|error| {
            error.is_finite()
                && (slack == 0
                    || self.error().is_finite()
                    || error.clone().mul_pow2(TOUCHING_BITS) < size)
        });
        gap <= error.into_iter().fold(rounding, |sum, own| sum + own).mul_pow2(slack)
    }
}
