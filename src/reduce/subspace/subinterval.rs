//! Builds the basis for a part of an interval.

use super::basis::Subspace;
use super::enrichment::{Evaluation, Meter, SamplePoint};
use super::local::{Caution, Demand, LocalSubspace, MEANINGLESS, Verdict};
use super::model::{Model, padded};
use super::start::Entry;
use crate::Result;
use crate::eigen::krylov::{self};
use crate::gather::Gather;
use crate::linalg::dense::{self, log2};
use crate::problem::Kind;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::{self, Interval};
use nalgebra::DMatrix;
use num_traits::Zero;

/// The least and most sample points. Between these, each brings about three bits.
const SAMPLE_POINTS: [usize; 2] = [5, 33];
/// The share by which most rows may change from the middle of a subinterval to its end. The worst then
/// change by about as much as the probe allows.
const CHANGE: (i64, i64) = (1, 2);
/// The basis has room for so many vectors, and so many more for each branch, at 32 bits.
const ROOM: [usize; 2] = [96, 18];

impl<'m, T: Scalar, S: Scalar<Real = T::Real>> LocalSubspace<'m, T, S> {
    /// Builds a basis for where the entry's branches seem to go. `None` if it has no room.
    pub(crate) fn build(
        (model, kind): (Model<'m, T>, Kind<S>),
        interval: &Interval<T::Real>,
        entry: &Entry<T, S>,
        demand: &Demand<T::Real>,
        meter: Meter<'_, T::Real>,
    ) -> Result<Option<Self>> {
        let mut local_subspace = Self::new(
            Self::factored((model, kind), interval, &demand.narrow, entry)?,
            entry,
            demand,
            ROOM,
        )?;
        let bits = (-log2(&local_subspace.accuracy.value)).max(0.0) as usize;
        let (ranges, count) = (
            std::slice::from_ref(interval),
            (bits / 3 + 2).clamp(SAMPLE_POINTS[0], SAMPLE_POINTS[1]),
        );
        let mut sample_points: Vec<_> = chebyshev::lattice(ranges, count - 1)
            .into_iter()
            .map(|mu| SamplePoint::new(mu, None))
            .gather();
        sample_points[0].guide = Some(entry.guide());
        let (mut accuracy, limits) = (local_subspace.with_headroom(), local_subspace.limits);
        let subspace = &mut local_subspace.subspace;
        loop {
            let before = subspace.size();
            if !subspace.converge(&mut sample_points, &mut accuracy, limits, meter)? {
                return Ok(None);
            }
            // A basis that fails between its sample points costs another sweep. Where that is dear, they
            // are doubled until the new ones need nothing.
            if subspace.size() == before
                || sample_points.len() > SAMPLE_POINTS[1]
                || demand.caution == Caution::NodesOnly
                || !subspace.is_dearer_than(entry.values.len())
            {
                break;
            }
            let mut known = std::mem::take(&mut sample_points).into_iter();
            for (k, mu) in chebyshev::lattice(ranges, 2 * (known.len() - 1)).into_iter().enumerate()
            {
                sample_points.extend(if k % 2 == 0 {
                    known.next()
                } else {
                    Some(SamplePoint::between(mu))
                });
            }
        }
        local_subspace.trim(&mut sample_points, &accuracy, meter)?;
        if !local_subspace
            .declare_noise(sample_points.iter().flat_map(|sample_point| &sample_point.evaluation))
        {
            local_subspace.check_sensitivity(&sample_points)?;
        }
        // Probing now mostly saves a second sweep.
        let mus = chebyshev::lattice(ranges, 2 * SAMPLE_POINTS[1]);
        let expected = |k: usize| {
            let nearest =
                &sample_points[(k * (sample_points.len() - 1) + mus.len() / 2) / (mus.len() - 1)];
            let evaluation = nearest.evaluation.iter();
            evaluation
                .flat_map(|evaluation| {
                    evaluation.genuine(&accuracy).map(|j| evaluation.pairs.values[j].clone())
                })
                .gather()
        };
        let values: Vec<_> = (0..mus.len()).map(expected).gather();
        let size = local_subspace.size();
        if matches!(local_subspace.check_motion(&mus, &values)?, Some(Verdict::TooLong)) {
            if !demand.is_whole {
                return Ok(None);
            }
            // The branches may be passing all others on their way to a pole, which their sweep will show.
            local_subspace
                .subspace
                .restrict(&padded(&dense::identity(size), local_subspace.size()));
        }
        Ok(Some(local_subspace))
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
        narrow: &[T::Real],
        entry: &Entry<T, S>,
    ) -> Result<Subspace<'m, T, S>> {
        let at = |mu: &T::Real| model.weights.at(std::slice::from_ref(mu), &entry.center());
        let grid =
            chebyshev::lattice(std::slice::from_ref(interval), 8 * SAMPLE_POINTS[1]).concat();
        // A term that is constant at all of these is left out of a general family.
        let samples = grid.iter().chain(narrow).map(at).gather::<Result<Vec<_>>>()?;
        if samples[0].b != samples[grid.len() - 1].b {
            model.at(std::slice::from_ref(&interval.to), &entry.center())?.check_mass()?;
        }
        // The second expansion point is for a shift that is an eigenvalue at the first.
        let at_expansion_point = |(numerator, denominator)| {
            let expansion_point = [interval.point(&T::Real::ratio(numerator, denominator))];
            let shift =
                entry.shift(model, [std::slice::from_ref(&interval.from), &expansion_point])?;
            Subspace::new(
                model,
                kind,
                (&model.weights.at(&expansion_point, &shift)?, shift),
                &samples,
            )
        };
        at_expansion_point((-1, 59)).or_else(|_| at_expansion_point((-3, 19)))
    }

    /// Refuses eigenvalues that rounding leaves no digit of, at most sample points.
    fn check_sensitivity(&self, sample_points: &[SamplePoint<S>]) -> Result<()> {
        let shift = dense::cast::<T, S>(&self.subspace.reduced.expansion_point.shift);
        let is_meaningless = |Evaluation { pairs, ritz_residuals }: &&Evaluation<S>| {
            let sizes = pairs.values[..pairs.core]
                .iter()
                .map(|value| value.modulus().max((value.clone() - &shift).modulus()));
            let limit = dense::largest(sizes).mul_pow2(MEANINGLESS);
            ritz_residuals[..pairs.core].iter().any(|ritz_residual| {
                ritz_residual.value > limit && ritz_residual.vector < T::Real::epsilon().sqrt()
            })
        };
        let count = sample_points
            .iter()
            .flat_map(|sample_point| &sample_point.evaluation)
            .filter(is_meaningless)
            .count();
        if 4 * count > 3 * sample_points.len() {
            Err(krylov::non_normal(self.size()))
        } else {
            Ok(())
        }
    }
}
