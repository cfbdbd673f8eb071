//! Monte Carlo sampling in several independent parameters.

use super::{MonteCarlo, Samples};
use crate::error::same_size;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::result::sheets::sheet::Sheet;
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};

/// One parameter's part in the variance of an eigenvalue: its Sobol indices. Their sampling error is
/// about 1/√draws.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct VarianceShare<R> {
    /// The share that it explains alone.
    pub alone: R,
    /// The share that it takes part in, with others or alone.
    pub total: R,
}

impl<R: Real> MonteCarlo<R> {
    /// With the draws of further parameters after its own. All are taken to be independent.
    ///
    /// # Errors
    /// `SizeMismatch` unless they have as many draws.
    pub fn and(mut self, other: Self) -> Result<Self> {
        same_size(
            || "the list of further draws".into(),
            self.parameters.len(),
            other.parameters.len(),
        )?;
        self.further.extend([other.parameters].into_iter().chain(other.further));
        Ok(self)
    }

    /// The sheet at each draw. Draws outside a box, or beyond the radius that a Taylor series of order 4
    /// or more shows, are counted and left out.
    ///
    /// # Errors
    /// `SizeMismatch` unless the sheet has as many parameters; `InvalidArgument` if no draw is left.
    pub fn sample_sheet<L: Scalar<Real = R>, V: Scalar<Real = R>>(
        &self,
        sheet: &Sheet<'_, L, V>,
    ) -> Result<Samples<L>> {
        let values: Vec<_> = self.values(sheet, &|k, _| k)?.into_iter().flatten().gather();
        if values.is_empty() {
            return Err(Error::invalid(
                "every sample falls outside the range where the sheet can be trusted",
            ));
        }
        Ok(Samples { outside: self.parameters.len() - values.len(), values })
    }

    /// Each parameter's share in the sheet's variance, which for a complex one is that of both parts.
    /// It samples once more for each parameter, with that one's draws shuffled.
    ///
    /// # Errors
    /// As for [`sample_sheet`](Self::sample_sheet); also if there are too few draws or nothing varies.
    pub fn variance_shares<L: Scalar<Real = R>, V: Scalar<Real = R>>(
        &self,
        sheet: &Sheet<'_, L, V>,
    ) -> Result<Vec<VarianceShare<R>>> {
        // Draws may come sorted, as quantiles do, so each is paired with another at random.
        let order = crate::linalg::ordering::ascending(
            &(0..self.parameters.len()).map(|k| dense::scatter(40, k)).gather::<Vec<_>>(),
        );
        let own = self.values(sheet, &|k, _| k)?;
        let others: Vec<_> = order.iter().map(|&k| own[k].clone()).gather();
        // Jansen's estimators: half the mean square of what changes when some draws do.
        let change = |first: &[Option<L>], second: &[Option<L>]| {
            let squares: Vec<_> = first
                .iter()
                .zip(second)
                .filter_map(|(a, b)| Some((a.clone()? - b.as_ref()?).abs_squared()))
                .gather();
            squares.iter().fold(R::zero(), |sum, square| sum + square)
                / dense::count::<R>(2 * squares.len())
        };
        let variance = Some(change(&own, &others)).filter(|own| *own > R::zero());
        let variance = variance.ok_or_else(|| {
            Error::invalid("the eigenvalue does not vary over the draws that can be trusted")
        })?;
        let share = |axis: usize| {
            let mixed = self.values(sheet, &|k, own| if own == axis { order[k] } else { k })?;
            let total = change(&own, &mixed) / &variance;
            let alone =
                (R::one() - change(&others, &mixed) / &variance).max(R::zero()).min(total.clone());
            Some(VarianceShare { alone, total })
                .filter(|own| own.total.is_finite())
                .ok_or_else(|| Error::invalid("too few draws can be trusted"))
        };
        (0..=self.further.len()).map(share).gather()
    }

    /// At each draw that can be trusted. `source` gives the draw that each of its parameters comes from.
    fn values<L: Scalar<Real = R>, V: Scalar<Real = R>>(
        &self,
        sheet: &Sheet<'_, L, V>,
        source: &dyn Fn(usize, usize) -> usize,
    ) -> Result<Vec<Option<L>>> {
        same_size(
            || "the list of random parameters".into(),
            sheet.parameters(),
            1 + self.further.len(),
        )?;
        let value = |k: usize| {
            let point: Vec<_> = [&self.parameters]
                .into_iter()
                .chain(&self.further)
                .enumerate()
                .map(|(axis, draws)| draws[source(k, axis)].clone())
                .gather();
            sheet.covers(&point).then(|| sheet.eigenvalue(&point)).transpose()
        };
        (0..self.parameters.len()).map(value).gather()
    }
}
