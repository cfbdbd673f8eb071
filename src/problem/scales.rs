//! Where the formulas of a family change quickly, so that a sweep does not step over a narrow feature.

use super::kinks::{self, Survey};
use crate::Result;
use crate::family::formula::place;
use crate::series::roughness::Roughness;
use std::collections::VecDeque;
use std::f64::consts::PI;

use super::statement::Statement;
use crate::family::Family;
use crate::family::formula::Watched;
use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;

/// log₂ of the narrowest feature that is resolved, as a share of an interval and of a box's side.
const NARROWEST: [i32; 2] = [-48, -12];
/// A feature within 2⁶ spacings of the numbers has no room for nodes either.
const INDIVISIBLE_BITS: i32 = 6;
/// Evaluations of the formulas, for each parameter. They serve a thousand periods, or fifty spikes.
const BUDGET: usize = 8192;
/// Parts within 2⁵ of their widths from a singularity are short because of it.
const SHADOW_BITS: i32 = 5;
/// Where a part is cut, in [−1, 1]: branches tend to meet at round numbers.
const CUT: (i64, i64) = (-5, 59);

type Part<R> = Vec<Interval<R>>;

/// A black box has none.
pub(crate) struct Scales<R> {
    /// Parts of the range on each of which every step of every formula is tame.
    tame: Vec<Part<R>>,
    /// For each parameter, the ascending places where the family may not be smooth.
    kinks: Vec<Vec<R>>,
    /// False if there were too many to find.
    pub(crate) is_complete: bool,
}

/// The formulas that a family of one parameter shows through its coefficients at `center`.
fn of_sides<'f, T: Scalar>(
    family: &'f dyn Family<T>,
    center: &T::Real,
) -> Vec<&'f dyn Watched<T::Real>> {
    let center = T::from_real(center.clone());
    let sides = [Some(family), family.mass()].into_iter().flatten();
    sides
        .filter_map(|side| side.taylor(&center, 0).ok().and_then(|own| own.watched_at(&center)))
        .gather()
}

/// Lends `work` what the formulas show. A black box shows nothing.
fn surveyed<T: Scalar, O>(
    statement: &Statement<'_, T>,
    center: &T::Real,
    work: &dyn Fn(Survey<'_, T::Real>) -> O,
) -> O {
    match statement {
        Statement::Nonlinear(form) => work(&|part| form.formulas.roughness(part)),
        Statement::Linear(linear) => {
            let mut sides = linear.family().map_or_else(Vec::new, |own| of_sides(own, center));
            sides.extend(linear.watched());
            work(&|part| together(&sides, part))
        }
    }
}

fn together<R>(sides: &[&dyn Watched<R>], part: &[Interval<R>]) -> Roughness {
    sides.iter().fold(Roughness::default(), |worst, side| side.roughness(part).max(worst))
}

/// How far a series about a real `center` holds, if the formulas have kinks.
pub(crate) fn smooth_around<T: Scalar>(
    statement: &Statement<'_, T>,
    center: &[T::Real],
) -> Result<Option<Vec<Interval<T::Real>>>> {
    surveyed(statement, &center[0], &|survey| kinks::around(survey, center))
}

impl<R: Real> Scales<R> {
    pub(crate) fn none() -> Self {
        Self { tame: Vec::new(), kinks: Vec::new(), is_complete: true }
    }

    pub(crate) fn of_family<T: Scalar<Real = R>>(
        family: &dyn Family<T>,
        whole: &Interval<R>,
    ) -> Result<Self> {
        let sides = of_sides(family, &whole.point(&R::ratio(3, 17)));
        Self::new(&|part| together(&sides, part), std::slice::from_ref(whole))
    }

    pub(crate) fn of_statement<T: Scalar<Real = R>>(
        statement: &Statement<'_, T>,
        whole: &Interval<R>,
    ) -> Result<Self> {
        let center = whole.point(&R::ratio(3, 17));
        surveyed(statement, &center, &|survey| Self::new(survey, std::slice::from_ref(whole)))
    }

    pub(crate) fn of_box(family: &dyn Watched<R>, whole: &[Interval<R>]) -> Result<Self> {
        Self::new(&|part| family.roughness(part), whole)
    }

    /// Fails where a table has no value.
    fn new(survey: Survey<'_, R>, whole: &[Interval<R>]) -> Result<Self> {
        let (mut scales, mut singular) = (Self::none(), Vec::new());
        if survey(whole).has_pieces {
            match kinks::across(survey, whole) {
                Some(kinks) => scales.kinks = kinks,
                None => scales.is_complete = false,
            }
        }
        let mut pending = VecDeque::from(scales.smooth_parts(whole));
        for _ in 0..BUDGET * whole.len() + pending.len() {
            let Some(part) = pending.pop_front() else {
                // A singularity has no width to resolve, and a removable one is all rounding nearby.
                scales.tame.retain(|own: &Part<R>| {
                    !singular.iter().any(|point: &Part<R>| shadows(point, own))
                });
                return Ok(scales);
            };
            let roughness = survey(&part);
            roughness.check_inside(&|| {
                place(&part.iter().map(|own| own.point(&R::zero())).gather::<Vec<_>>())
            })?;
            if roughness.level <= 1.0 {
                scales.tame.push(part);
                continue;
            }
            let axis = roughest_axis(&|part| survey(part).level, &part, whole);
            let least = whole[axis].half_width().mul_pow2(NARROWEST[usize::from(whole.len() > 1)]);
            if part[axis].half_width()
                <= least.max(part[axis].resolution().mul_pow2(INDIVISIBLE_BITS))
            {
                singular.push(part);
            } else {
                pending.extend(cut(part, axis, &R::zero()));
            }
        }
        Ok(Self { tame: Vec::new(), is_complete: false, ..scales })
    }

    /// With the places that the caller knows to be kinks of a family in one parameter.
    pub(crate) fn with_breaks(mut self, breaks: &[R]) -> Self {
        let known = self.kinks.pop().unwrap_or_default();
        self.kinks.push(ordering::sorted([&known, breaks].concat()));
        self
    }

    /// The kinks along an axis that leave room for nodes between them and the ends of a range.
    fn kinks_in(&self, axis: usize, range: &Interval<R>) -> Vec<R> {
        let (all, apart) =
            (self.kinks.get(axis).map_or(&[][..], Vec::as_slice), kinks::apart(range));
        let after = &all[all.partition_point(|own| own.clone() - &range.from <= apart)..];
        let mut kinks =
            after[..after.partition_point(|own| range.to.clone() - own > apart)].to_vec();
        kinks.dedup_by(|later, earlier| later.clone() - &*earlier <= apart);
        kinks
    }

    /// `whole`, cut at the kinks.
    fn smooth_parts(&self, whole: &[Interval<R>]) -> Vec<Part<R>> {
        let mut parts = vec![Vec::new()];
        for (axis, range) in whole.iter().enumerate() {
            let ends =
                [vec![range.from.clone()], self.kinks_in(axis, range), vec![range.to.clone()]]
                    .concat();
            let earlier = std::mem::take(&mut parts);
            for ends in ends.windows(2) {
                let side = [Interval { from: ends[0].clone(), to: ends[1].clone() }];
                parts.extend(earlier.iter().map(|own| [&own[..], &side].concat()));
            }
        }
        parts
    }

    /// The part of `rest` up to its first kink. If it begins at one, the part begins just past that.
    pub(crate) fn first_smooth(&self, rest: &Interval<R>) -> Interval<R> {
        let (mut part, apart) = (rest.clone(), kinks::apart(rest));
        for kink in
            self.kinks.iter().flatten().filter(|own| (R::clone(own) - &rest.from).abs() <= apart)
        {
            part.from = part.from.max(rest.resolution().mul_pow2(3) + kink);
        }
        Interval { to: self.kinks_in(0, rest).into_iter().next().unwrap_or(part.to), ..part }
    }

    /// Those of −μ.
    pub(crate) fn mirrored(&self) -> Self {
        let tame = self.tame.iter().map(|own| own.iter().map(Interval::mirrored).gather()).gather();
        let kinks = self
            .kinks
            .iter()
            .map(|own| own.iter().rev().map(|mu| R::zero() - mu).gather())
            .gather();
        Self { tame, kinks, is_complete: self.is_complete }
    }

    /// `whole` in parts, from the lower corner on, whose nodes of this degree see every feature.
    pub(crate) fn parts(&self, whole: &[Interval<R>], degree: usize) -> Vec<Part<R>> {
        let (mut parts, mut pending) = (Vec::new(), self.smooth_parts(whole));
        pending.reverse();
        // A part that is narrower than every tame one is not cut.
        while let Some(part) = pending.pop() {
            match self.tame.iter().find_map(|own| unseen_axis(own, &part, degree)) {
                Some(axis) => {
                    pending.extend(cut(part, axis, &R::ratio(CUT.0, CUT.1)).into_iter().rev())
                }
                None => parts.push(part),
            }
        }
        parts
    }

    /// The middles of the tame parts of an interval that its nodes of this degree may miss.
    pub(crate) fn unseen(&self, interval: &Interval<R>, degree: usize) -> Vec<R> {
        let whole = std::slice::from_ref(interval);
        let unseen = self.tame.iter().filter(|own| unseen_axis(own, whole, degree).is_some());
        unseen.map(|own| own[0].point(&R::zero())).filter(|mu| interval.contains(mu)).gather()
    }

    /// A step from μ that is this long at most, and jumps over no tame part.
    pub(crate) fn step(&self, mu: &R, mut length: R) -> R {
        for own in self.tame.iter().map(|own| &own[0]).filter(|own| own.to > *mu) {
            length =
                length.min((own.from.clone() - mu).max(R::zero()) + own.half_width().mul_pow2(1));
        }
        length
    }
}

fn cut<R: Real>(mut lower: Part<R>, axis: usize, x: &R) -> [Part<R>; 2] {
    let (mut upper, at) = (lower.clone(), lower[axis].point(x));
    (lower[axis].to, upper[axis].from) = (at.clone(), at);
    [lower, upper]
}

/// The side whose width adds most to the roughness, or else the longest.
fn roughest_axis<R: Real>(
    roughness: &dyn Fn(&[Interval<R>]) -> f64,
    part: &[Interval<R>],
    whole: &[Interval<R>],
) -> usize {
    let alone = |axis: usize| {
        let mut line = part.to_vec();
        for (_, side) in line.iter_mut().enumerate().filter(|(other, _)| *other != axis) {
            let middle = side.point(&R::zero());
            *side = Interval { from: middle.clone(), to: middle };
        }
        (roughness(&line), (part[axis].half_width() / whole[axis].half_width()).to_f64())
    };
    if part.len() == 1 { 0 } else { dense::argmax((0..part.len()).map(alone)) }
}

fn shadows<R: Real>(singular: &[Interval<R>], part: &[Interval<R>]) -> bool {
    singular.iter().zip(part).all(|(point, own)| {
        let reach = own.half_width().mul_pow2(SHADOW_BITS + 1);
        point.from.clone() - &own.to <= reach && own.from.clone() - &point.to <= reach
    })
}

/// An axis along which a `tame` part fits between two nodes of `part`.
fn unseen_axis<R: Real>(
    tame: &[Interval<R>],
    part: &[Interval<R>],
    degree: usize,
) -> Option<usize> {
    if tame.iter().zip(part).any(|(own, side)| own.to <= side.from || side.to <= own.from) {
        return None;
    }
    let angle = PI / degree as f64;
    tame.iter().zip(part).position(|(own, side)| {
        let [from, to] = [&own.from, &own.to].map(|mu| side.coordinate(mu).to_f64());
        let central = from.max(to.min(0.0));
        let spacing = angle * ((1.0 - central * central).max(0.0).sqrt() + angle / 2.0);
        2.0 * (own.half_width() / side.half_width()).to_f64() < spacing
    })
}
