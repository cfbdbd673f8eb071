//! Where a positive function may dip to zero between its samples.

use crate::linalg::dense;
use crate::scalar::Real;

/// A place, and the function's value there.
pub(crate) type Height<R> = (R, R);

/// Where to look for a zero among three heights, and how low it may be there beside the least of them. The
/// parabola through them shows a smooth dip, and their slopes a corner.
pub(crate) fn dip<R: Real>(
    [(a, first), (b, second), (c, third)]: &[Height<R>; 3],
    is_thorough: bool,
) -> Option<(R, R)> {
    let slopes =
        [(second.clone() - first) / (b.clone() - a), (third.clone() - second) / (c.clone() - b)];
    let curvature = (slopes[1].clone() - &slopes[0]) / (c.clone() - a);
    let vertex = (a.clone() + b - slopes[0].clone() / &curvature).mul_pow2(-1);
    let least = first.clone().min(second.clone()).min(third.clone());
    let bottom = second.clone() - curvature.clone() * (vertex.clone() - b) * (vertex.clone() - b);
    if !bottom.is_finite() || curvature <= R::zero() || vertex <= *a || vertex >= *c {
        return None;
    } else if bottom < if is_thorough { least.clone().mul_pow2(-1) } else { R::zero() } {
        return Some((vertex, bottom / least));
    }
    let corners = [
        second.clone() + slopes[0].clone() * (c.clone() - b),
        second.clone() - slopes[1].clone() * (b.clone() - a),
    ];
    let side = if corners[0] < corners[1] { c } else { a };
    (is_thorough && *second == least && corners.iter().any(|own| *own < R::zero()))
        .then(|| ((b.clone() + side).mul_pow2(-1), R::one()))
}

/// The three around the lowest, after one more is known.
pub(crate) fn narrowed<R: Real>(points: [Height<R>; 3], new: Height<R>) -> [Height<R>; 3] {
    let mut all = Vec::from(points);
    all.insert(all.partition_point(|own| own.0 < new.0), new);
    let start = usize::from(dense::argmax(all.iter().map(|own| -own.1.clone())) > 1);
    [0, 1, 2].map(|k| all[start + k].clone())
}
