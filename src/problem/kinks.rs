//! Where the pieces of a family's formulas meet.

use crate::family::formula::place;
use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::scalar::Real;
use crate::series::chebyshev::Interval;
use crate::series::roughness::Roughness;
use crate::{Error, Result};

/// Evaluations of the formulas along one line. A knot takes about five.
const BUDGET: usize = 1 << 17;
/// Kinks within 2⁷ spacings of the numbers are one, since no nodes fit between them.
const APART_BITS: i32 = 7;
/// What the doubles that steer leave open of a kink's place in a part.
const BLUR: f64 = 16.0 * f64::EPSILON;
/// A kink that is known only to this share of a part is sought in its halves.
const VAGUE: f64 = 0.25;
/// Where the other parameters are, on the two lines along which a box is searched.
const LINES: [(i64, i64); 2] = [(-17, 47), (23, 43)];
/// From a series' centre, kinks are sought up to 2¹² times its size, in steps of 2⁴.
const FARTHEST_BITS: [i32; 2] = [12, 4];

/// What the formulas show over a part of the range.
pub(super) type Survey<'s, R> = &'s dyn Fn(&[Interval<R>]) -> Roughness;

/// The distance below which two places in an interval are one.
pub(super) fn apart<R: Real>(whole: &Interval<R>) -> R {
    whole.resolution().mul_pow2(APART_BITS)
}

/// For each side of a box, the ascending places of the kinks that run right across it. `None` if there are too many.
pub(super) fn across<R: Real>(survey: Survey<'_, R>, whole: &[Interval<R>]) -> Option<Vec<Vec<R>>> {
    let of_axis = |axis: usize| {
        let line = |(numerator, denominator): (i64, i64)| {
            let through: Vec<_> =
                whole.iter().map(|own| own.point(&R::ratio(numerator, denominator))).gather();
            along(survey, &through, axis, &whole[axis])
        };
        let (mut kinks, apart) = (line(LINES[0])?, apart(&whole[axis]));
        if whole.len() > 1 {
            let others = line(LINES[1])?;
            kinks.retain(|own| others.iter().any(|other| (other.clone() - own).abs() <= apart));
        }
        Some(kinks)
    };
    (0..whole.len()).map(of_axis).collect()
}

/// On the line `through` a point, by an interval form of Newton's method.
fn along<R: Real>(
    survey: Survey<'_, R>,
    through: &[R],
    axis: usize,
    range: &Interval<R>,
) -> Option<Vec<R>> {
    let mut line: Vec<_> =
        through.iter().map(|own| Interval { from: own.clone(), to: own.clone() }).gather();
    let (mut pending, mut found, least) =
        (vec![range.clone()], Vec::<R>::new(), range.resolution().mul_pow2(2));
    for _ in 0..BUDGET {
        let Some(part) = pending.pop() else {
            let (mut kinks, apart) = (ordering::sorted(found), apart(range));
            kinks.dedup_by(|later, earlier| later.clone() - &*earlier <= apart);
            return Some(kinks);
        };
        line[axis] = part.clone();
        let Some([x, blur]) = survey(&line).kink else { continue };
        let at = |x: f64| part.point(&R::from_f64(x.clamp(-1.0, 1.0)));
        let blur = blur + BLUR + (least.clone() / part.half_width()).to_f64() / 2.0;
        if part.half_width() <= least.clone().mul_pow2(2) {
            found.push(at(x));
            continue;
        }
        let cuts = if blur < VAGUE { [x - blur, x + blur] } else { [0.0; 2] };
        let ends = [part.from.clone(), at(cuts[0]), at(cuts[1]), part.to.clone()];
        // A kink right at a cut is in neither half, unless they overlap.
        let margin = if cuts[0] == cuts[1] { least.clone() } else { R::zero() };
        for own in ends.windows(2).filter(|own| own[0] < own[1]) {
            let to = (own[1].clone() + &margin).min(part.to.clone());
            pending.push(Interval { from: own[0].clone(), to });
        }
    }
    None
}

/// The box around a series' centre that reaches to the nearest kink along each axis, if there is one.
pub(super) fn around<R: Real>(
    survey: Survey<'_, R>,
    center: &[R],
) -> Result<Option<Vec<Interval<R>>>> {
    let within =
        |own: &R, reach: &R| Interval { from: own.clone() - reach, to: reach.clone() + own };
    let mut ranges: Vec<_> = center.iter().map(|own| within(own, &R::zero())).gather();
    let roughness = survey(&ranges);
    roughness.check_inside(&|| place(center))?;
    let mut is_bounded = false;
    for axis in (0..center.len()).filter(|_| roughness.has_pieces) {
        let (middle, unit) = (&center[axis], center[axis].abs().max(R::one()));
        for bits in (-FARTHEST_BITS[0]..=FARTHEST_BITS[0]).step_by(FARTHEST_BITS[1] as usize) {
            ranges[axis] = within(middle, &unit.clone().mul_pow2(bits));
            let kinks =
                along(survey, center, axis, &ranges[axis]).unwrap_or_else(|| vec![middle.clone()]);
            let distances: Vec<_> = kinks.into_iter().map(|own| -(own - middle).abs()).gather();
            let Some(nearest) = distances.get(dense::argmax(distances.iter())).map(R::abs) else {
                continue;
            };
            if nearest <= apart(&ranges[axis]) {
                return Err(Error::invalid(format!(
                    "a formula has a knot or a kink at μ = {}, so there is no series; expand beside it, or sweep",
                    place(center)
                )));
            }
            (ranges[axis], is_bounded) = (within(middle, &nearest), true);
            break;
        }
    }
    Ok(is_bounded.then_some(ranges))
}
