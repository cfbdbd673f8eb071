//! The eigenvalues of a large nonlinear problem in a disc, from one factorisation.
//!
//! If I − P·T contracts outside a basis all along a circle, and hardly leads out of it, the small problem has as
//! many eigenvalues inside as the large one (Rouché).

use super::basis::Subspace;
use super::enrichment::{Accuracy, SamplePoint};
use super::model::Model;
use super::probe::Probe;
use super::reduced::Guide;
use super::start::Start;
use crate::Result;
use crate::eigen::Eigenpairs;
use crate::eigen::nonlinear::{Pair, Point, Search};
use crate::eigen::solution::Invariant;
use crate::eigen::space;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::linalg::dense::Columns;
use crate::linalg::ordering;
use crate::linalg::product;
use crate::problem::Kind;
use crate::problem::Selection;
use crate::problem::SplitForm;
use crate::scalar::Internal;
use crate::scalar::Real;
use crate::scalar::Scalar;
use num_complex::Complex;
use num_traits::One;

/// Points on a circle. A weight's Taylor terms have faded by that order, so that they do not pose as a pole's.
const POINTS: usize = 64;
/// The highest order of a pole that is looked for by itself. Higher ones come with lower ones.
const POLE_ORDERS: usize = 4;
/// log₂ of the most of a basis vector that I − P·T may take outside. It moves eigenvalues by about its square,
/// in radii.
const LEAK: i32 = -3;
/// The circle is so much wider than the disc that must be known, which allows for that.
const MARGIN: (i64, i64) = (9, 8);
/// log₂ of the first disc's radius, beside twice the guess. A disc that is too small costs a search of the
/// small problem. One that is too large needs a vector for each eigenvalue in it, and they may be thousands.
const FIRST_DISC: i32 = -3;
/// What a disc that holds too few eigenvalues grows by, and how often.
const GROWTH: (i64, i64) = (4, 3);
const MAX_ROUNDS: usize = 40;
/// The basis has room for so many vectors, and so many more for each eigenvalue.
const ROOM: [usize; 2] = [128, 16];
/// log₂ of the factor from an eigenvalue's estimated error to the distance within which others tie with it.
const TIE_BITS: i32 = 4;

fn with_margin<R: Real>(radius: &R) -> R {
    R::ratio(MARGIN.0, MARGIN.1) * radius
}

impl<T: Scalar, S: Scalar<Real = T::Real>> Subspace<'_, T, S> {
    /// Extends the basis until it shows every eigenvalue around `center`, within each radius at its point.
    pub(super) fn enclose(
        &mut self,
        center: &T,
        discs: &[(&[T::Real], T::Real)],
        room: usize,
    ) -> Result<Probe> {
        let (size, mut departures) = (self.size(), Vec::new());
        for (point, radius) in discs {
            departures.append(&mut self.on_circle(point, center, &with_margin(radius))?);
        }
        // Each round but the last lengthens the basis.
        loop {
            if !matches!(self.contract(&departures, room)?, Ok(Probe::Clear | Probe::Extended)) {
                return Ok(Probe::Clustered { near: false });
            }
            let before = self.size();
            self.stop_leaks(&departures, room)?;
            if self.size() > room {
                return Ok(Probe::Clustered { near: false });
            } else if self.size() == before {
                return Ok(if before == size { Probe::Clear } else { Probe::Extended });
            }
        }
    }

    /// The weights of I − P·T on a circle. A term with a pole inside also comes alone with a huge weight, so
    /// that the basis must hold its range.
    fn on_circle(&self, point: &[T::Real], center: &T, radius: &T::Real) -> Result<Vec<Vec<T>>> {
        let (mut departures, terms) = (Vec::new(), self.images.len());
        let mut moments = dense::zeros::<T>(terms, POLE_ORDERS);
        for k in 0..POINTS as i64 {
            let angle = T::Real::pi() * T::Real::ratio(2 * k + 1, POINTS as i64);
            let direction = T::from_parts(angle.cos(), angle.sin());
            let value = direction.clone().times(radius) + center;
            let (own, mut power) =
                (self.reduced.departure(&self.model.weights.at(point, &value)?, &value), T::one());
            for order in 0..POLE_ORDERS {
                power *= &direction;
                T::add_scaled(moments.col_mut(order), &power, &own);
            }
            departures.push(own);
        }
        for term in 0..terms {
            let largest = dense::largest(departures.iter().map(|own| own[term].abs1()));
            let residue = dense::largest(moments.row(term).iter().map(T::abs1))
                / dense::count::<T::Real>(POINTS);
            if residue > T::Real::epsilon().sqrt() * &largest {
                departures.push(vec![T::zero(); terms]);
                let last = departures.len() - 1;
                departures[last][term] = T::from_real(largest / T::Real::epsilon().sqrt());
            }
        }
        Ok(departures)
    }

    /// Takes in where each term, at its largest weight, leads out of the basis.
    fn stop_leaks(&mut self, departures: &[Vec<T>], room: usize) -> Result<()> {
        let (space, mut sealed) = (self.model.space, 0);
        // Each round but the last lengthens the basis, which can only lessen the leaks of the rounds before.
        while sealed < self.size() && self.size() <= room {
            let (before, mut leaks) = (self.size(), space.zeros(0));
            for (term, image) in self.images.iter().enumerate() {
                let Some(image) = image else { continue };
                let mut image = dense::select(image, sealed..before);
                let largest = dense::largest(departures.iter().map(|own| own[term].modulus()));
                dense::scale(T::parts_mut(image.as_mut_slice()), &largest);
                space::append(&mut leaks, &image);
            }
            self.include(leaks, &T::Real::one().mul_pow2(LEAK))?;
            sealed = before;
        }
        Ok(())
    }
}

impl<R: Real> Start<R> {
    /// Of a nonlinear problem, which `model` and `form` both state, to a relative `tolerance`.
    pub(crate) fn in_disc(
        model: Model<'_, Complex<R>>,
        form: &SplitForm<'_, Complex<R>>,
        point: &[R],
        selection: &Selection<R>,
        tolerance: &R,
    ) -> Result<Self> {
        let full = Point::new(form, point.iter().map(R::to_complex).gather());
        let mut fallback = None;
        let mut search = |selection: &Selection<R>| match projected(
            model,
            (&full, point),
            selection,
            tolerance,
        ) {
            Ok(Some(found)) => Ok(found),
            // Poles of high rank among the eigenvalues leave only the integrals of the full problem.
            _ => {
                let message = "no small basis holds all eigenvalues near the chosen ones, so the full problem was searched for them";
                fallback = Some(message);
                let invariant = |own: Pair<R>| Invariant {
                    value: own.center(),
                    resolution: own.uncertainty(),
                    condition: 1.0,
                    vectors: own.vectors,
                };
                Ok(Search::select(&full, selection, 0)?.0.into_iter().map(invariant).gather())
            }
        };
        let is_disc = matches!(selection, Selection::Nearest(..) | Selection::Within(..));
        let found = match is_disc {
            true => search(selection)?,
            false => selection.by_nearest(crate::limits::DENSE_SIZE, &mut |nearest| {
                let found: Vec<_> = search(nearest)?;
                let (values, resolutions) = Invariant::slots(&found);
                Ok((found, values, resolutions))
            })?,
        };
        Ok(Self {
            is_counted: fallback.is_none() && (is_disc || !selection.is_rule()),
            fallback,
            ..Self::new(Eigenpairs::<Complex<R>>::clustered(&found), form.size(), selection)?
        })
    }
}

/// The selected eigenpairs and perhaps others, unless the basis has no room for them.
fn projected<R: Real>(
    model: Model<'_, Complex<R>>,
    (full, point): (&Point<'_, R>, &[R]),
    selection: &Selection<R>,
    tolerance: &R,
) -> Result<Option<Vec<Invariant<R>>>> {
    let (center, count, mut radius) = match selection {
        Selection::Nearest(target, count) => {
            let guess =
                full.distance(target, count + 1, 1).filter(|own| own.is_finite() && !own.is_zero());
            let guess = guess.unwrap_or_else(|| target.modulus().max(R::one()).mul_pow2(-2));
            (target, *count, full.regular_radius(target, &guess.mul_pow2(1)).mul_pow2(FIRST_DISC))
        }
        Selection::Within(center, radius) => (center, 1, radius.clone()),
        _ => return Ok(None),
    };
    // The centre may be an eigenvalue.
    let shift = Complex::new(R::ratio(5, 53), R::ratio(4, 61)).times(&radius) + center;
    let samples = [model.weights.at(point, &(radius.to_complex() + center))?];
    let mut subspace = Subspace::<_, Complex<R>>::new(
        model,
        Kind::general(),
        (&model.weights.at(point, &shift)?, shift),
        &samples,
    )?;
    subspace.seed(&subspace.on_circle(point, center, &with_margin(&radius))?[0], count)?;
    // Only within this radius is the small problem known to lack no eigenvalue.
    let (mut enclosed, mut held) = (R::zero(), count);
    for _ in 0..MAX_ROUNDS {
        let room = ROOM[0] + ROOM[1] * held;
        if radius > enclosed {
            subspace
                .stop_leaks(&subspace.on_circle(point, center, &with_margin(&radius))?, room)?;
        }
        if subspace.size() > room {
            break;
        }
        let (size, rim) = (subspace.size(), with_margin(&radius));
        let within = |form: &SplitForm<'_, _>| {
            Search::within(&Point::new(form, full.parameters.clone()), center, &rim)
        };
        let (values, vectors) = Pair::columns(
            &if size > 0 { subspace.reduced.with_form(within)? } else { Vec::new() },
            size,
        );
        let distances =
            ordering::sorted(values.iter().map(|own| (own.clone() - center).modulus()).gather());
        let mut needed = radius.clone();
        if let Selection::Nearest(..) = selection {
            let Some(farthest) = distances.get(count - 1) else {
                radius *= R::ratio(GROWTH.0, GROWTH.1);
                continue;
            };
            needed = farthest.clone();
            radius = (farthest.clone().mul_pow2(2 * LEAK + 1) + farthest).max(radius.mul_pow2(-1));
        }
        if needed > enclosed || enclosed.is_zero() {
            if let Probe::Clustered { .. } =
                subspace.enclose(center, &[(point, radius.clone())], room)?
            {
                break;
            }
            enclosed = radius.clone();
            continue;
        }
        if distances.is_empty() {
            break;
        }
        // All that may turn out to be selected are made accurate.
        let rim = with_margin(&radius);
        let near: Vec<_> =
            (0..values.len()).filter(|&j| (values[j].clone() - center).modulus() <= rim).gather();
        let guide = Guide::Near(
            near.iter().map(|&j| values[j].clone()).gather(),
            dense::select(&vectors, near),
        );
        let mut sample_points = [SamplePoint::checked(point.to_vec(), guide)];
        let mut accuracy =
            Accuracy { vector: tolerance.clone(), value: tolerance.clone(), scale: R::zero() };
        if !subspace.converge(
            &mut sample_points,
            &mut accuracy,
            (size, size + room),
            &mut |_| Ok(()),
        )? {
            break;
        }
        let [SamplePoint { evaluation: Some(evaluation), .. }] = &sample_points else { break };
        let pairs = &evaluation.pairs;
        let inside = pairs
            .values
            .iter()
            .filter(|own| (Complex::clone(own) - center).modulus() <= rim)
            .count();
        let mut found = Vec::new();
        for (j, ritz_residual) in evaluation.ritz_residuals.iter().enumerate() {
            let error = ritz_residual.value.clone()
                + &ritz_residual.value_noise
                + pairs.values[j].abs1() * R::epsilon();
            found.push(Invariant {
                value: pairs.values[j].clone(),
                vectors: product::mul(&subspace.basis, &dense::select(&pairs.vectors, [j])),
                condition: 1.0,
                resolution: error.mul_pow2(TIE_BITS),
            });
        }
        // A cluster may be eigenvalues that the rough basis confused, so it must stand a second search.
        let are_single = pairs.copies.iter().all(|&copies| copies == 1);
        if inside >= count
            && (are_single && evaluation.genuine(&accuracy).count() == found.len()
                || subspace.size() == size)
        {
            return Ok(Some(found));
        }
        (held, enclosed) = (found.len().max(count), R::zero());
    }
    Ok(None)
}
