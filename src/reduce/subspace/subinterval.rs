//! Builds the basis for a part of an interval.

use super::basis::Subspace;
use super::enrichment::{Anchor, Meter, Visit};
use super::local::{Demand, MEANINGLESS, Stretch, Verdict};
use super::model::{Model, padded};
use super::start::Entry;
use crate::Result;
use crate::eigen::krylov::{self};
use crate::linalg::dense::{self, log2};
use crate::problem::Kind;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::{self, Interval};
use nalgebra::DMatrix;
use num_traits::Zero;

/// The least and most anchors. Between these, each brings about three bits.
const ANCHORS: [usize; 2] = [5, 33];
/// The share by which most rows may change from the middle of a stretch to its end. The worst then
/// change by about as much as the probe allows.
const CHANGE: (i64, i64) = (1, 2);
/// The basis has room for so many vectors, and so many more for each branch, at 32 bits.
const ROOM: [usize; 2] = [96, 18];

impl<'m, T: Scalar, S: Scalar<Real = T::Real>> Stretch<'m, T, S> {
    /// Builds a basis for where the entry's branches seem to go. `None` if it has no room.
    pub(crate) fn build(
        (model, kind): (Model<'m, T>, Kind<S>),
        interval: &Interval<T::Real>,
        entry: &Entry<T, S>,
        demand: &Demand<T::Real>,
        meter: Meter<'_, T::Real>,
    ) -> Result<Option<Self>> {
        let mut stretch =
            Self::new(Self::factored((model, kind), interval, entry)?, entry, demand, ROOM)?;
        let bits = (-log2(&stretch.accuracy.value)).max(0.0) as usize;
        let (ranges, count) =
            (std::slice::from_ref(interval), (bits / 3 + 2).clamp(ANCHORS[0], ANCHORS[1]));
        let mut anchors: Vec<_> = chebyshev::lattice(ranges, count - 1)
            .into_iter()
            .map(|mu| Anchor::new(mu, None))
            .collect();
        anchors[0].guide = Some(entry.guide());
        let Some(accuracy) = stretch.enrich(&mut anchors, meter)? else { return Ok(None) };
        if !stretch.declare_noise(anchors.iter().flat_map(|anchor| &anchor.visit)) {
            stretch.check_sensitivity(&anchors)?;
        }
        // Probing now mostly saves a second sweep.
        let mus = chebyshev::lattice(ranges, 2 * ANCHORS[1]);
        let expected = |k: usize| {
            let nearest = &anchors[(k * (anchors.len() - 1) + mus.len() / 2) / (mus.len() - 1)];
            let visit = nearest.visit.iter();
            visit
                .flat_map(|visit| visit.genuine(&accuracy).map(|j| visit.pairs.values[j].clone()))
                .collect()
        };
        let values: Vec<_> = (0..mus.len()).map(expected).collect();
        let size = stretch.size();
        if matches!(stretch.check_motion(&mus, &values)?, Some(Verdict::TooLong)) {
            if !demand.is_whole {
                return Ok(None);
            }
            // The branches may be passing all others on their way to a pole, which their sweep will show.
            stretch.subspace.restrict(&padded(&dense::identity(size), stretch.size()));
        }
        Ok(Some(stretch))
    }

    /// Whether most of the family changes so much over the interval that no one factorisation serves.
    /// It takes no solve to see that.
    pub(crate) fn is_far_too_long(
        model: Model<'m, T>,
        interval: &Interval<T::Real>,
        entry: &Entry<T, S>,
    ) -> Result<bool> {
        let (space, x) = (model.space, model.space.random(1, 7));
        let image = |mu: &T::Real| -> Result<_> {
            let [from, mu] = [&interval.from, mu].map(std::slice::from_ref);
            let shift = entry.shift(model, [from, mu])?;
            Ok(space.apply_sum(&model.weights.at(mu, &shift)?.shifted(&shift), &x))
        };
        let (middle, limit) =
            (image(&interval.point(&Zero::zero()))?, T::Real::ratio(CHANGE.0, CHANGE.1));
        let changed = |end: DMatrix<T>| {
            let has_changed = |(end, middle): &(&T, &T)| {
                (T::clone(end) - *middle).abs1() > middle.abs1() * &limit
            };
            let rows = dense::from_fn(1, 1, |_, _| {
                dense::count(end.iter().zip(&middle).filter(has_changed).count())
            });
            space.summed(rows)[0].real().to_f64() > space.size() as f64 / 2.0
        };
        Ok(changed(image(&interval.from)?) || changed(image(&interval.to)?))
    }

    fn factored(
        (model, kind): (Model<'m, T>, Kind<S>),
        interval: &Interval<T::Real>,
        entry: &Entry<T, S>,
    ) -> Result<Subspace<'m, T, S>> {
        let at = |x: &T::Real| model.weights.at(&[interval.point(x)], &entry.center());
        let samples =
            chebyshev::nodes(8 * ANCHORS[1]).iter().map(at).collect::<Result<Vec<_>>>()?;
        if samples[0].b != samples[samples.len() - 1].b {
            model.at(std::slice::from_ref(&interval.to), &entry.center())?.check_mass()?;
        }
        // The second station is for a shift that is an eigenvalue at the first.
        let at_station = |(numerator, denominator)| {
            let station = [interval.point(&T::Real::ratio(numerator, denominator))];
            let shift = entry.shift(model, [std::slice::from_ref(&interval.from), &station])?;
            Subspace::new(model, kind, (&model.weights.at(&station, &shift)?, shift), &samples)
        };
        at_station((-1, 59)).or_else(|_| at_station((-3, 19)))
    }

    /// Refuses eigenvalues that rounding leaves no digit of, at most anchors.
    fn check_sensitivity(&self, anchors: &[Anchor<S>]) -> Result<()> {
        let shift = dense::cast::<T, S>(&self.subspace.reduced.station.shift);
        let is_meaningless = |Visit { pairs, misfits }: &&Visit<S>| {
            let sizes = pairs.values[..pairs.core]
                .iter()
                .map(|value| value.modulus().max((value.clone() - &shift).modulus()));
            let limit = dense::largest(sizes).mul_pow2(MEANINGLESS);
            misfits[..pairs.core]
                .iter()
                .any(|misfit| misfit.value > limit && misfit.vector < T::Real::epsilon().sqrt())
        };
        let count = anchors.iter().flat_map(|anchor| &anchor.visit).filter(is_meaningless).count();
        if 4 * count > 3 * anchors.len() { Err(krylov::non_normal(self.size())) } else { Ok(()) }
    }
}
