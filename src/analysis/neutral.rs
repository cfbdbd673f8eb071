//! The curves in two parameters on which the number of unstable sheets changes.
//!
//! The j-th largest growth rate is continuous, whichever sheet has it. Its zeros are traced through the
//! squares of a grid, and each point is a root along a line.

use std::collections::BTreeMap;

use super::events::Unstable;
use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::result::sheets::boxes::Sheets;
use crate::scalar::{Real, Scalar};
use crate::series::root;
use crate::{Error, Result};

/// The squares along each side, before any are added for islands.
const SQUARES: i64 = 48;
/// The most places at which an island between the lines is sought, and the steps towards each.
const ISLANDS: [usize; 2] = [24, 40];
/// The least points of a curve, and the most doublings towards that.
const POINTS: [usize; 2] = [200, 8];
/// Halvings of the steps beside a point where a curve turns back in either parameter.
const NOSE_HALVINGS: usize = 16;

/// In [−1, 1]².
type Place<R> = [R; 2];

/// The edge that leaves a node along an axis.
type Edge = ([usize; 2], usize);

/// The growth rates less their errors, descending.
type Rates<'r, R> = &'r dyn Fn(&Place<R>) -> Result<Vec<R>>;

impl<L: Scalar, V: Scalar<Real = L::Real>> Sheets<L, V> {
    /// The curves on which the number of unstable sheets changes, each as at least 200 points in order. A closed
    /// one ends on its first point. A growth rate within the error counts as stable.
    ///
    /// They are found on a grid of 48×48 squares, with more lines where a growth rate peaks near zero. A
    /// strip narrower than a square may come in parts.
    ///
    /// # Errors
    /// `InvalidArgument` unless the box has two parameters; those of evaluating a [`Sheet`](crate::Sheet).
    pub fn neutral_curves(&self, unstable: Unstable) -> Result<Vec<Vec<[L::Real; 2]>>> {
        let [first, second] = &self.ranges[..] else {
            return Err(Error::invalid("neutral curves need a box of two parameters"));
        };
        let point = |[x, y]: &Place<L::Real>| [first.point(x), second.point(y)];
        let rates = |place: &Place<L::Real>| {
            let rate = |(value, error): (L, L::Real)| {
                error + value.abs1() * L::Real::epsilon().mul_pow2(2) - unstable.growth(&value)
            };
            Ok(ordering::sorted(self.estimates(&point(place))?.into_iter().map(rate).gather())
                .into_iter()
                .map(|own| -own)
                .gather())
        };
        Ok(trace(&rates)?.iter().map(|curve| curve.iter().map(point).gather()).gather())
    }
}

struct Lattice<R> {
    lines: [Vec<R>; 2],
    /// At each node. The first parameter varies fastest.
    rates: Vec<Vec<R>>,
}

impl<R: Real> Lattice<R> {
    fn new(lines: [Vec<R>; 2], rates: Rates<'_, R>) -> Result<Self> {
        let places =
            lines[1].iter().flat_map(|y| lines[0].iter().map(move |x| [x.clone(), y.clone()]));
        Ok(Self { rates: places.map(|own| rates(&own)).gather::<Result<_>>()?, lines })
    }

    fn place(&self, [i, j]: [usize; 2]) -> Place<R> {
        [self.lines[0][i].clone(), self.lines[1][j].clone()]
    }

    fn rate(&self, [i, j]: [usize; 2], level: usize) -> &R {
        &self.rates[j * self.lines[0].len() + i][level]
    }

    fn nodes(&self) -> impl Iterator<Item = [usize; 2]> {
        (0..self.lines[1].len()).flat_map(|j| (0..self.lines[0].len()).map(move |i| [i, j]))
    }

    /// Places between the nodes where a rate has another sign than at all around.
    fn islands(&self, rates: Rates<'_, R>) -> Result<Vec<Place<R>>> {
        let (mut peaks, mut ratios, last) = (Vec::new(), Vec::new(), self.lines[0].len() - 1);
        for ([i, j], level) in
            self.nodes().flat_map(|node| (0..self.rates[0].len()).map(move |level| (node, level)))
        {
            let own = self.rate([i, j], level);
            let around = [
                [i.saturating_sub(1), j],
                [last.min(i + 1), j],
                [i, j.saturating_sub(1)],
                [i, last.min(j + 1)],
            ];
            let ratios_around = around.map(|node| self.rate(node, level).clone() / own);
            // It is nearest zero there, and changes by as much again towards a neighbour.
            if ratios_around.iter().all(|own| *own >= R::one())
                && ratios_around.iter().any(|own| *own > R::from_int(2))
            {
                peaks.push(([i, j], level));
                ratios.push(-dense::largest(ratios_around));
            }
        }
        let mut found = Vec::new();
        for (node, level) in
            ordering::ascending(&ratios).into_iter().take(ISLANDS[0]).map(|k| peaks[k])
        {
            let (mut place, mut step, mut height) =
                (self.place(node), R::ratio(1, SQUARES), R::one());
            for _ in 0..ISLANDS[1] {
                let before = height.clone();
                for (axis, sign) in [(0, 1), (0, -1), (1, 1), (1, -1)] {
                    let mut next = place.clone();
                    next[axis] = (step.clone() * R::from_int(sign) + &next[axis])
                        .max(-R::one())
                        .min(R::one());
                    let own = rates(&next)?.swap_remove(level) / self.rate(node, level);
                    if own < height {
                        (place, height) = (next, own);
                    }
                }
                step = step.mul_pow2(-i32::from(height == before));
            }
            found.extend((height < R::zero()).then_some(place));
        }
        Ok(found)
    }

    /// The pairs of edges that a zero of one rate joins.
    fn segments(&self, level: usize, rates: Rates<'_, R>) -> Result<Vec<[Edge; 2]>> {
        let (is_unstable, mut segments) = (|node| *self.rate(node, level) > R::zero(), Vec::new());
        for [i, j] in self
            .nodes()
            .filter(|&[i, j]| i + 1 < self.lines[0].len() && j + 1 < self.lines[1].len())
        {
            let edges: [Edge; 4] = [([i, j], 0), ([i + 1, j], 1), ([i, j + 1], 0), ([i, j], 1)];
            match edges
                .into_iter()
                .filter(|&edge| is_unstable(edge.0) != is_unstable(far_end(edge)))
                .gather::<Vec<_>>()[..]
            {
                [a, b] => segments.push([a, b]),
                [a, b, c, d] => {
                    let middle =
                        between(&self.place([i, j]), &self.place([i + 1, j + 1]), &R::zero());
                    let joins_the_first =
                        (rates(&middle)?[level] > R::zero()) == is_unstable([i, j]);
                    segments.extend(if joins_the_first {
                        [[a, b], [c, d]]
                    } else {
                        [[a, d], [b, c]]
                    });
                }
                _ => {}
            }
        }
        Ok(segments)
    }
}

fn far_end(([i, j], axis): Edge) -> [usize; 2] {
    [i + 1 - axis, j + axis]
}

/// At x in [−1, 1].
fn between<R: Real>(from: &Place<R>, to: &Place<R>, x: &R) -> Place<R> {
    let share = (R::one() + x).mul_pow2(-1);
    [0, 1].map(|k| ((to[k].clone() - &from[k]) * &share + &from[k]).max(-R::one()).min(R::one()))
}

/// The zero of a rate between two places, if its signs there differ.
fn zero<R: Real>(
    rates: Rates<'_, R>,
    level: usize,
    from: &Place<R>,
    to: &Place<R>,
) -> Option<Place<R>> {
    let rate = |x: &R| {
        rates(&between(from, to, x)).map_or_else(|_| R::zero(), |mut own| own.swap_remove(level))
    };
    let sign = R::from_int(if rate(&R::one()) > R::zero() { 1 } else { -1 });
    let rising = |x: &R| rate(x) * &sign;
    let ends = [-R::one(), R::one()].map(|x| (x.clone(), rising(&x)));
    (ends[0].1 <= R::zero()).then(|| between(from, to, &root::sign_change(&rising, ends)))
}

fn trace<R: Real>(rates: Rates<'_, R>) -> Result<Vec<Vec<Place<R>>>> {
    let even: Vec<_> = (0..=SQUARES).map(|k| R::ratio(2 * k - SQUARES, SQUARES)).gather();
    let mut lattice = Lattice::new([even.clone(), even], rates)?;
    let islands = lattice.islands(rates)?;
    if !islands.is_empty() {
        let with = |axis: usize| {
            let mut lines = ordering::sorted(
                lattice.lines[axis]
                    .iter()
                    .cloned()
                    .chain(islands.iter().map(|own| own[axis].clone()))
                    .gather(),
            );
            lines.dedup();
            lines
        };
        lattice = Lattice::new([with(0), with(1)], rates)?;
    }
    let (mut curves, mut before) = (Vec::new(), BTreeMap::<Edge, Place<R>>::new());
    for level in 0..lattice.rates[0].len() {
        let (mut segments, mut points) = (lattice.segments(level, rates)?, BTreeMap::new());
        for &edge in segments.iter().flatten() {
            let [from, to] = [edge.0, far_end(edge)].map(|node| lattice.place(node));
            points.entry(edge).or_insert_with(|| zero(rates, level, &from, &to).unwrap_or(from));
        }
        // The two of a conjugate pair have one curve.
        let apart = R::epsilon().sqrt().sqrt() / R::from_int(SQUARES);
        let is_known = |edge: &Edge| {
            before.get(edge).is_some_and(|own| {
                (0..2).all(|k| (own[k].clone() - &points[edge][k]).abs() <= apart)
            })
        };
        segments.retain(|own| !own.iter().all(is_known));
        while let Some(chain) = take_chain(&mut segments) {
            curves.push(refined(
                chain.iter().map(|edge| points[edge].clone()).gather(),
                &|from, to| zero(rates, level, from, to),
            ));
        }
        before = points;
    }
    Ok(curves)
}

/// As many segments as join up.
fn take_chain(segments: &mut Vec<[Edge; 2]>) -> Option<Vec<Edge>> {
    let mut chain = Vec::from(segments.pop()?);
    for _ in 0..2 {
        while let Some(k) = segments.iter().position(|own| own.contains(&chain[chain.len() - 1])) {
            let [a, b] = segments.swap_remove(k);
            chain.push(if a == chain[chain.len() - 1] { b } else { a });
        }
        chain.reverse();
    }
    Some(chain)
}

type Zero<'z, R> = &'z dyn Fn(&Place<R>, &Place<R>) -> Option<Place<R>>;

/// With more points, each where the curve cuts the bisector of two.
fn refined<R: Real>(mut curve: Vec<Place<R>>, zero: Zero<'_, R>) -> Vec<Place<R>> {
    let middle = |from: &Place<R>, to: &Place<R>| {
        let (middle, normal) =
            (between(from, to, &R::zero()), [to[1].clone() - &from[1], from[0].clone() - &to[0]]);
        let side = |sign: i64, bits: i32| {
            [0, 1].map(|k| (normal[k].clone() * R::from_int(sign)).mul_pow2(bits) + &middle[k])
        };
        [-4, -2, 0, 2].into_iter().find_map(|bits| zero(&side(-1, bits), &side(1, bits)))
    };
    let halve = |curve: &mut Vec<Place<R>>, is_wanted: &dyn Fn(usize) -> bool| {
        for k in (1..curve.len()).rev().filter(|&k| is_wanted(k)) {
            if let Some(found) = middle(&curve[k - 1], &curve[k]) {
                curve.insert(k, found);
            }
        }
    };
    curve.dedup();
    for _ in 0..POINTS[1] {
        if curve.len() < POINTS[0] {
            halve(&mut curve, &|_| true);
        }
    }
    for _ in 0..NOSE_HALVINGS {
        let extreme = |(axis, sign): (usize, i64)| {
            dense::argmax(curve.iter().map(|own| own[axis].clone() * R::from_int(sign)))
        };
        let noses = [(0, 1), (0, -1), (1, 1), (1, -1)]
            .map(extreme)
            .map(|k| Some(k).filter(|&k| 0 < k && k + 1 < curve.len()));
        halve(&mut curve, &|k| noses.contains(&Some(k)) || noses.contains(&Some(k - 1)));
    }
    curve
}
