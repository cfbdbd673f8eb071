//! Labels the eigenvalues of a small matrix by analytic continuation.
//!
//! Steps along the real axis are so short that no two eigenvalues change their difference by much.
//! Where some meet, to within the matrix's error, the path goes round the place through the upper
//! half plane. That carries an analytic branch straight through any crossing, and is the rule at a
//! true branch point. Going on round the full circle tells the two apart: only a branch point
//! permutes the labels.

use std::ops::Range;

use num_complex::Complex;

use super::family::{Member, SmallFamily, Waypoint};
use super::roots::{self, Root};
use crate::chebyshev::block;
use crate::chebyshev::branch_point::{self, BranchPoint};
use crate::kernel::{dense, ordering};
use crate::scalar::{Internal, Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::series::matrix::MatrixSeries;
use crate::{Error, Result};

/// The first step is this many bits below the interval, as the eigenvalues' speed is not yet known.
const FIRST_STEP_BITS: i32 = 16;
/// The longest step likewise, short enough to follow a polynomial that was worth keeping.
const LONGEST_STEP_BITS: i32 = 4;
/// A step may be this many bits longer than the one before.
const GROWTH_BITS: i32 = 2;
/// Roots within this many bits of their error are at the edge of a meeting.
const EDGE_BITS: i32 = 5;
/// Steps allowed for each member and each bit of precision or term of the series.
const STEPS_PER_BIT: usize = 256;

/// What continuation finds.
pub(in crate::chebyshev) struct Labelled<R> {
    pub(in crate::chebyshev) family: SmallFamily<R>,
    /// By member.
    pub(in crate::chebyshev) branch_points: Vec<BranchPoint<R>>,
    /// Whether any members meet or coincide.
    pub(in crate::chebyshev) meet: bool,
}

/// The roots at a point of a path, by label.
#[derive(Clone)]
struct Point<R> {
    at: R,
    roots: Vec<Root<R>>,
}

/// Points between two meetings.
type Leg<R> = Vec<Point<R>>;

/// The legs along the axis, and the meetings around them.
type Route<R> = (Vec<Leg<R>>, Vec<Meeting<R>>);

/// Limits on the steps along a path.
struct Steps<R> {
    first: R,
    shortest: R,
    longest: R,
}

/// A stretch on which some roots cannot be told apart.
struct Meeting<R> {
    interval: Interval<R>,
    /// A point of it.
    inside: R,
    /// The leg that follows it, which may be one past the last.
    next_leg: usize,
}

/// A way round some meetings.
struct Detour<R> {
    meetings: Range<usize>,
    /// For each label, its index on the leg that follows, unless that is the first or there is none.
    places: Vec<usize>,
    branch_points: Vec<BranchPoint<R>>,
}

struct Walker<'a, R> {
    family: &'a SmallFamily<R>,
    /// The number of clusters at an ordinary μ.
    distinct: usize,
    steps_left: usize,
}

/// Labels the eigenvalues of `matrix`, whose error is `error`, on a part of its interval.
pub(in crate::chebyshev) fn follow<R: Real>(
    matrix: MatrixSeries<R, Complex<R>>,
    error: R,
    hermitian: bool,
    span: &Interval<R>,
) -> Result<Labelled<R>> {
    let (mean, coefficients) = block::take_mean(&matrix.coefficients);
    let matrix = MatrixSeries { coefficients, ..matrix };
    let mut family =
        SmallFamily { mean, matrix, hermitian, error, waypoints: Vec::new(), members: Vec::new() };
    let mut walker = Walker::new(&family, span)?;
    let (mut legs, meetings) = walker.along_the_axis(span)?;
    let branch_points = walker.link(&mut legs, &meetings)?;

    let points: Vec<_> = legs.into_iter().flatten().collect();
    let member = |j: usize| {
        let roots = points.iter().map(|point| &point.roots[j]);
        let copies = roots.clone().map(|root| root.copies).min().unwrap_or(1);
        Member { copies, error: dense::largest(roots.map(|root| root.noise.clone())) }
    };
    family.members = (0..family.matrix.width).map(member).collect();
    let waypoint =
        |point: Point<R>| Waypoint { values: point.values(), mu: point.at, vectors: None };
    family.waypoints = points.into_iter().map(waypoint).collect();
    for meeting in &meetings {
        let values = family.values(&meeting.inside)?;
        for (member, (_, error)) in family.members.iter_mut().zip(values) {
            member.error = error.max(member.error.clone());
        }
    }
    let meet = !meetings.is_empty() || family.members.iter().any(|member| member.copies > 1);
    Ok(Labelled { family, branch_points, meet })
}

impl<R: Real> Point<R> {
    fn values(&self) -> Vec<Complex<R>> {
        self.roots.iter().map(|root| root.value.clone()).collect()
    }

    fn distinct(&self) -> usize {
        let is_first = |(j, root): &(usize, &Root<R>)| {
            self.roots[..*j].iter().all(|other| other.cluster != root.cluster)
        };
        self.roots.iter().enumerate().filter(is_first).count()
    }

    /// Whether roots that are apart here are together at `next`, while others have parted.
    fn regroups(&self, next: &Self) -> bool {
        let together =
            |point: &Self, (i, j): (usize, usize)| point.roots[i].cluster == point.roots[j].cluster;
        let differ = |a, b| {
            ordering::pairs(self.roots.len()).any(|pair| together(a, pair) && !together(b, pair))
        };
        differ(self, next) && differ(next, self)
    }

    /// Whether a meeting begins close by.
    fn is_barely_apart(&self) -> bool {
        ordering::pairs(self.roots.len()).map(|(i, j)| [&self.roots[i], &self.roots[j]]).any(
            |[a, b]| {
                a.cluster != b.cluster
                    && (a.value.clone() - &b.value).abs1()
                        <= a.noise.clone().max(b.noise.clone()).mul_pow2(EDGE_BITS)
            },
        )
    }

    /// The most that the difference of two roots changes from here to `next`, relative to itself.
    fn change(&self, next: &Self) -> R {
        let apart = |&(i, j): &(usize, usize)| {
            [self, next].iter().all(|point| point.roots[i].cluster != point.roots[j].cluster)
        };
        dense::largest(ordering::pairs(self.roots.len()).filter(apart).map(|(i, j)| {
            let [before, after] =
                [self, next].map(|point| point.roots[i].value.clone() - &point.roots[j].value);
            (after - &before).abs1() / before.abs1()
        }))
    }

    /// For each of `other`'s roots, the index of the same one here.
    fn places(&self, other: &Self) -> Vec<usize> {
        let mut roots = self.roots.clone();
        roots.iter_mut().enumerate().for_each(|(j, root)| root.cluster = j);
        roots::label(&mut roots, &other.values());
        roots.into_iter().map(|root| root.cluster).collect()
    }
}

impl<'a, R: Real> Walker<'a, R> {
    fn new(family: &'a SmallFamily<R>, span: &Interval<R>) -> Result<Self> {
        let steps_left =
            STEPS_PER_BIT * family.matrix.width * (R::PRECISION as usize + family.mean.len());
        let mut walker = Self { family, distinct: 0, steps_left };
        for mu in Self::ordinary_points(span) {
            walker.distinct = walker.distinct.max(walker.on_axis(mu)?.distinct());
        }
        Ok(walker)
    }

    /// Points that no symmetry singles out.
    fn ordinary_points(span: &Interval<R>) -> [R; 3] {
        [-193, 29, 181].map(|x| span.point(&R::ratio(x, 211)))
    }

    fn point(&mut self, at: R, mu: &Complex<R>) -> Result<Point<R>> {
        let exhausted = || {
            Error::no_convergence(
                "following the branches of a block",
                STEPS_PER_BIT * R::PRECISION as usize,
            )
        };
        let SmallFamily { matrix, error, hermitian, .. } = self.family;
        let (matrix, growth) =
            if mu.im.is_zero() { (matrix.at(&mu.re), R::one()) } else { matrix.off_axis(mu) };
        self.steps_left = self.steps_left.checked_sub(1).ok_or_else(exhausted)?;
        Ok(Point { at, roots: roots::solve(matrix, &(growth * error), *hermitian)? })
    }

    fn on_axis(&mut self, mu: R) -> Result<Point<R>> {
        self.point(mu.clone(), &mu.to_complex())
    }

    /// Extends `points` along a path towards `end`. Returns the place where roots meet, if they do.
    fn walk(
        &mut self,
        points: &mut Vec<Point<R>>,
        path: &dyn Fn(&R) -> Complex<R>,
        end: &R,
        steps: Steps<R>,
    ) -> Result<Option<R>> {
        // Differences vanish no more slowly than the distance to the power 1/distinct, so this
        // change takes a step at most half way to a meeting.
        let aim = R::ratio(1, 2 * self.distinct as i64);
        let mut step = steps.first;
        while let Some(here) = points.last().filter(|here| here.at < *end) {
            let at = (step.clone().max(steps.shortest.clone()) + &here.at).min(end.clone());
            let mut next = self.point(at.clone(), &path(&at))?;
            roots::label(&mut next.roots, &here.values());
            let meets = next.distinct() < self.distinct || here.regroups(&next);
            if step < steps.shortest || meets && here.is_barely_apart() {
                return Ok(Some(at));
            } else if meets {
                step = (at - &here.at).min(step).mul_pow2(-1);
                continue;
            }
            let change = here.change(&next);
            let factor = aim.clone() / change.clone().max(aim.clone().mul_pow2(-GROWTH_BITS));
            step = (factor * step).min(steps.longest.clone());
            if change <= aim.clone().mul_pow2(1) {
                points.push(next);
            }
        }
        Ok(None)
    }

    /// The legs on which all roots are apart, each with labels of its own, and what lies between.
    fn along_the_axis(&mut self, span: &Interval<R>) -> Result<Route<R>> {
        let (width, shortest) =
            (span.half_width().mul_pow2(1), self.family.matrix.interval.resolution().mul_pow2(3));
        let longest = width.clone().mul_pow2(-LONGEST_STEP_BITS).max(shortest.clone());
        let (mut legs, mut meetings) = (Vec::new(), Vec::new());
        let (mut from, mut at, mut blocked) = (span.from.clone(), span.from.clone(), None);
        loop {
            let point = self.on_axis(at.clone())?;
            let is_clear = point.distinct() >= self.distinct && blocked.as_ref() != Some(&at);
            if !is_clear {
                let inside = blocked.get_or_insert_with(|| at.clone()).clone();
                if at == span.to {
                    meetings.push(Meeting {
                        interval: Interval { from, to: at },
                        inside,
                        next_leg: legs.len(),
                    });
                    break;
                }
                at = ((at.clone() - &from).max(shortest.clone()).min(longest.clone()) + at)
                    .min(span.to.clone());
                continue;
            }
            let mut first = width.clone().mul_pow2(-FIRST_STEP_BITS);
            if let Some(inside) = blocked.take() {
                first = (at.clone() - &from).mul_pow2(-GROWTH_BITS - 1);
                meetings.push(Meeting {
                    interval: Interval { from, to: at },
                    inside,
                    next_leg: legs.len(),
                });
            }
            let steps = Steps {
                first: first.max(shortest.clone()).min(longest.clone()),
                shortest: shortest.clone(),
                longest: longest.clone(),
            };
            let mut leg = vec![point];
            blocked = self.walk(&mut leg, &R::to_complex, &span.to, steps)?;
            from = leg[leg.len() - 1].at.clone();
            legs.push(leg);
            let Some(inside) = &blocked else { break };
            at = inside.clone();
        }
        if legs.is_empty() {
            // The roots are apart at some isolated places only.
            let [mu, ..] = Self::ordinary_points(span);
            return Ok((vec![vec![self.on_axis(mu)?]], Vec::new()));
        }
        Ok((legs, meetings))
    }

    /// Gives each leg the labels of the one before, and returns the branch points. A leg that a detour
    /// encloses is emptied.
    fn link(
        &mut self,
        legs: &mut [Leg<R>],
        meetings: &[Meeting<R>],
    ) -> Result<Vec<BranchPoint<R>>> {
        let (mut passed, mut next) = (Vec::<Detour<R>>::new(), 0);
        while next < meetings.len() {
            let detour = self.detour(legs, meetings, next, &passed)?;
            passed.retain(|earlier| earlier.meetings.start < detour.meetings.start);
            let [first, last] =
                [detour.meetings.start, detour.meetings.end - 1].map(|m| meetings[m].next_leg);
            legs[first..last].iter_mut().for_each(Vec::clear);
            for point in
                legs.get_mut(last).into_iter().flatten().filter(|_| !detour.places.is_empty())
            {
                ordering::permute(&mut point.roots, &detour.places);
            }
            next = detour.meetings.end;
            passed.push(detour);
        }
        Ok(passed.into_iter().flat_map(|detour| detour.branch_points).collect())
    }

    /// Goes round a meeting on the smallest circle that is clear. At its edge roots part and join by
    /// chance, so the circle may have to enclose further meetings.
    fn detour(
        &mut self,
        legs: &[Leg<R>],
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
            let (before, after) = (legs[..first.next_leg].last(), legs.get(last.next_leg));
            let is_clear =
                |edge: &R, point: &Point<R>| (point.at.clone() - edge).abs() >= clearance;
            let left =
                before.and_then(|leg| leg.iter().rev().find(|point| is_clear(&within.from, point)));
            let right = after.and_then(|leg| leg.iter().find(|point| is_clear(&within.to, point)));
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
                left.or(before.and_then(|leg| leg.first())),
                right.or(after.and_then(|leg| leg.last())),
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
                    .map_or(start, |leg| &leg[if after.is_some() { 0 } else { leg.len() - 1 }])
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
        let ends = legs[..meetings[own].next_leg]
            .last()
            .and_then(|leg| leg.last())
            .zip(legs.get(meetings[own].next_leg));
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
            let steps = Steps {
                first: R::ratio(1, 16),
                shortest: R::ratio(1, 1024),
                longest: R::ratio(1, 2),
            };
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
                    members.iter().map(|&j| point.roots[j].value.clone()).collect::<Vec<_>>(),
                )
            });
            let (mu, offset) = branch_point::secant(&samples, order, within);
            let x = self.family.matrix.interval.coordinate(&mu);
            let eigenvalue = crate::series::chebyshev::value(&self.family.mean, &x) + offset;
            Some(BranchPoint { mu, eigenvalue, order, size: members.len(), branches: members })
        };
        cycles.into_iter().filter_map(locate).collect()
    }
}
