//! Where the formulas of a family change quickly, so that a sweep does not step over a narrow feature.

use std::collections::VecDeque;
use std::f64::consts::PI;

use super::statement::Statement;
use crate::family::Family;
use crate::family::formula::Watched;
use crate::gather::Gather;
use crate::linalg::dense;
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
    /// False if there were too many to find.
    pub(crate) is_complete: bool,
}

impl<R: Real> Scales<R> {
    pub(crate) fn none() -> Self {
        Self { tame: Vec::new(), is_complete: true }
    }

    /// Of the formulas that a family of one parameter shows through its coefficients.
    pub(crate) fn of_family<T: Scalar<Real = R>>(
        family: &dyn Family<T>,
        whole: &Interval<R>,
    ) -> Self {
        let (center, mut sides) = (T::from_real(whole.point(&R::ratio(3, 17))), Vec::new());
        for side in [Some(family), family.mass()].into_iter().flatten() {
            sides.extend(side.taylor(&center, 0).ok().and_then(|own| own.watched_at(&center)));
        }
        if sides.is_empty() {
            return Self::none();
        }
        let roughness = |part: &[Interval<R>]| {
            sides.iter().fold(0.0, |worst, side| side.roughness(part).max(worst))
        };
        Self::new(&roughness, std::slice::from_ref(whole))
    }

    pub(crate) fn of_statement<T: Scalar<Real = R>>(
        statement: &Statement<'_, T>,
        whole: &Interval<R>,
    ) -> Self {
        match statement {
            Statement::Nonlinear(form) => {
                Self::new(&|part| form.formulas.roughness(part), std::slice::from_ref(whole))
            }
            Statement::Linear(linear) => {
                linear.family().map_or_else(Self::none, |family| Self::of_family(family, whole))
            }
        }
    }

    pub(crate) fn of_box(family: &dyn Watched<R>, whole: &[Interval<R>]) -> Self {
        Self::new(&|part| family.roughness(part), whole)
    }

    fn new(roughness: &dyn Fn(&[Interval<R>]) -> f64, whole: &[Interval<R>]) -> Self {
        let (mut tame, mut singular) = (Vec::new(), Vec::new());
        let mut pending = VecDeque::from([whole.to_vec()]);
        for _ in 0..BUDGET * whole.len() {
            let Some(part) = pending.pop_front() else {
                // A singularity has no width to resolve, and a removable one is all rounding nearby.
                tame.retain(|own: &Part<R>| {
                    !singular.iter().any(|point: &Part<R>| shadows(point, own))
                });
                return Self { tame, is_complete: true };
            };
            if roughness(&part) <= 1.0 {
                tame.push(part);
                continue;
            }
            let axis = roughest_axis(roughness, &part, whole);
            let least = whole[axis].half_width().mul_pow2(NARROWEST[usize::from(whole.len() > 1)]);
            if part[axis].half_width()
                <= least.max(part[axis].resolution().mul_pow2(INDIVISIBLE_BITS))
            {
                singular.push(part);
            } else {
                pending.extend(cut(part, axis, &R::zero()));
            }
        }
        Self { tame: Vec::new(), is_complete: false }
    }

    /// Those of −μ.
    pub(crate) fn mirrored(&self) -> Self {
        let tame = self.tame.iter().map(|own| own.iter().map(Interval::mirrored).gather()).gather();
        Self { tame, is_complete: self.is_complete }
    }

    /// `whole` in parts, from the lower corner on, whose nodes of this degree see every feature.
    pub(crate) fn parts(&self, whole: &[Interval<R>], degree: usize) -> Vec<Part<R>> {
        let (mut parts, mut pending) = (Vec::new(), vec![whole.to_vec()]);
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
