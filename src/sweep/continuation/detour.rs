//! Goes round the places where the roots of a small family meet.

use std::ops::Range;

use num_complex::Complex;

use super::walk::{Meeting, Path, Point, Steps, Walker};
use crate::Result;
use crate::gather::Gather;
use crate::linalg::ordering;
use crate::result::curves::branch_point::{self, BranchPoint};
use crate::scalar::Real;
use crate::series::chebyshev::{self, Interval};

/// The first, shortest and longest step on a circle are one over these, in radians. A circle that
/// needs shorter ones passes close to a meeting.
const ANGLES: [i64; 3] = [16, 1024, 2];

/// A way round some meetings.
struct Detour<R> {
    meetings: Range<usize>,
    /// For each label, its index on the path that follows, unless that is the first or there is none.
    places: Vec<usize>,
    branch_points: Vec<BranchPoint<R>>,
}

impl<R: Real> Walker<'_, R> {
    /// Gives each path the labels of the one before, and returns the branch points. A path that a detour
    /// encloses is emptied.
    pub(super) fn link(
        &mut self,
        paths: &mut [Path<R>],
        meetings: &[Meeting<R>],
    ) -> Result<Vec<BranchPoint<R>>> {
        let (mut passed, mut next) = (Vec::<Detour<R>>::new(), 0);
        while next < meetings.len() {
            let detour = self.detour(paths, meetings, next, &passed)?;
            passed.retain(|earlier| earlier.meetings.start < detour.meetings.start);
            let [first, last] =
                [detour.meetings.start, detour.meetings.end - 1].map(|m| meetings[m].next_path);
            paths[first..last].iter_mut().for_each(Vec::clear);
            for point in
                paths.get_mut(last).into_iter().flatten().filter(|_| !detour.places.is_empty())
            {
                ordering::permute(&mut point.roots, &detour.places);
            }
            next = detour.meetings.end;
            passed.push(detour);
        }
        Ok(passed.into_iter().flat_map(|detour| detour.branch_points).gather())
    }

    /// Goes round a meeting on the smallest circle that is clear. At its edge roots part and join by
    /// chance, so the circle may have to enclose further meetings.
    fn detour(
        &mut self,
        paths: &[Path<R>],
        meetings: &[Meeting<R>],
        own: usize,
        passed: &[Detour<R>],
    ) -> Result<Detour<R>> {
        let reach = self.family.matrix.interval.half_width();
        let (mut enclosed, mut clearance) = (own..own + 1, R::zero());
        loop {
            let (first, last) = (&meetings[enclosed.start], &meetings[enclosed.end - 1]);
            let within =
                Interval { from: first.interval.from.clone(), to: last.interval.to.clone() };
            clearance = clearance.max(within.half_width().max(within.resolution()));
            let (before, after) = (paths[..first.next_path].last(), paths.get(last.next_path));
            let is_clear =
                |edge: &R, point: &Point<R>| (point.at.clone() - edge).abs() >= clearance;
            let left = before
                .and_then(|path| path.iter().rev().find(|point| is_clear(&within.from, point)));
            let right =
                after.and_then(|path| path.iter().find(|point| is_clear(&within.to, point)));
            if clearance > reach {
                break;
            } else if let Some(earlier) = passed
                .iter()
                .find(|earlier| left.is_none() && earlier.meetings.end == enclosed.start)
            {
                enclosed.start = earlier.meetings.start;
                continue;
            } else if right.is_none() && enclosed.end < meetings.len() {
                enclosed.end += 1;
                continue;
            }
            let (left, right) = (
                left.or(before.and_then(|path| path.first())),
                right.or(after.and_then(|path| path.last())),
            );
            let (start, center) = match (left, right) {
                (Some(left), Some(right)) => (left, (left.at.clone() + &right.at).mul_pow2(-1)),
                (Some(left), None) => (left, within.to.clone()),
                (None, Some(right)) => (right, within.from.clone()),
                (None, None) => break,
            };
            if let Some([opposite, back]) = self.circle(start, &center)? {
                let places = left.and(right).map_or_else(Vec::new, |right| right.places(&opposite));
                let mut other = after
                    .or(before)
                    .map_or(start, |path| &path[if after.is_some() { 0 } else { path.len() - 1 }])
                    .clone();
                if !places.is_empty() {
                    ordering::permute(&mut other.roots, &places);
                }
                let branch_points = if self.family.hermitian {
                    Vec::new()
                } else {
                    self.branch_points(start, &back, &other, &within)
                };
                return Ok(Detour { meetings: enclosed, places, branch_points });
            }
            clearance = clearance.mul_pow2(1);
        }
        // The roots stay too close for too long to be told apart, so the nearest will do.
        self.has_guessed = true;
        let ends = paths[..meetings[own].next_path]
            .last()
            .and_then(|path| path.last())
            .zip(paths.get(meetings[own].next_path));
        let places = ends.map_or_else(Vec::new, |(left, right)| right[0].places(left));
        Ok(Detour { meetings: own..own + 1, places, branch_points: Vec::new() })
    }

    /// The roots half way round a circle from `start`, passing above its centre if it starts on
    /// the left, and all the way round. They are unknown if the path is not clear.
    fn circle(&mut self, start: &Point<R>, center: &R) -> Result<Option<[Point<R>; 2]>> {
        let radius = start.at.clone() - center;
        let half_turn = R::pi();
        let path = |angle: &R| Complex::new(angle.cos() * &radius + center, -angle.sin() * &radius);
        let mut points = vec![Point { at: R::zero(), roots: start.roots.clone() }];
        let mut found = Vec::new();
        for end in [half_turn.clone(), half_turn.mul_pow2(1)] {
            let [first, shortest, longest] = ANGLES.map(|parts| R::ratio(1, parts));
            let steps = Steps { first, shortest, longest };
            if self.walk(&mut points, &path, &end, steps)?.is_some() {
                return Ok(None);
            }
            found.extend(points.last().cloned());
        }
        Ok(found.try_into().ok())
    }

    /// One for each cycle of the permutation that takes `start` to `back`. `other` is a second point
    /// nearby, with the same labels.
    fn branch_points(
        &self,
        start: &Point<R>,
        back: &Point<R>,
        other: &Point<R>,
        within: &Interval<R>,
    ) -> Vec<BranchPoint<R>> {
        let size = start.roots.len();
        let coincide = ordering::pairs(size)
            .filter(|&(i, j)| start.roots[i].cluster == start.roots[j].cluster);
        let cycles =
            ordering::components(size, coincide.chain(start.places(back).into_iter().enumerate()));
        let locate = |members: Vec<usize>| {
            let order =
                Some(members.len() / start.roots[members[0]].copies).filter(|&order| order > 1)?;
            let samples = [start, other].map(|point| {
                (
                    point.at.clone(),
                    members.iter().map(|&j| point.roots[j].value.clone()).gather::<Vec<_>>(),
                )
            });
            let (mu, offset) = branch_point::secant(&samples, order, within);
            let x = self.family.matrix.interval.coordinate(&mu);
            let eigenvalue = chebyshev::value(&self.family.mean, &x) + offset;
            Some(BranchPoint { mu, eigenvalue, order, size: members.len(), branches: members })
        };
        cycles.into_iter().filter_map(locate).gather()
    }
}
