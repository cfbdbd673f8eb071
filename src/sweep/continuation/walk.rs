//! Follows the roots of a small family along a path, in steps so short that labels cannot swap.

use num_complex::Complex;

use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::result::curves::roots::{self, Root};
use crate::result::curves::small_family::SmallFamily;
use crate::scalar::{Internal, Real, Scalar};
use crate::series::chebyshev::Interval;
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

/// The roots at a point of a path, by label.
#[derive(Clone)]
pub(super) struct Point<R> {
    pub(crate) at: R,
    pub(crate) roots: Vec<Root<R>>,
}

/// Points between two meetings.
pub(super) type Path<R> = Vec<Point<R>>;

/// The paths along the axis, and the meetings around them.
pub(super) type Route<R> = (Vec<Path<R>>, Vec<Meeting<R>>);

/// Limits on the steps along a path.
pub(super) struct Steps<R> {
    pub(super) first: R,
    pub(super) shortest: R,
    pub(super) longest: R,
}

/// A subinterval on which some roots cannot be told apart.
pub(super) struct Meeting<R> {
    pub(crate) interval: Interval<R>,
    /// A point of it.
    pub(super) inside: R,
    /// The path that follows it, which may be one past the last.
    pub(super) next_path: usize,
}

pub(super) struct Walker<'a, R> {
    pub(crate) family: &'a SmallFamily<R>,
    /// What the matrix's error is taken to be.
    error: R,
    /// The number of clusters at an ordinary μ.
    pub(super) distinct: usize,
    /// Whether some meeting had no clear way round.
    pub(super) has_guessed: bool,
    steps_left: usize,
}

impl<R: Real> Point<R> {
    pub(crate) fn values(&self) -> Vec<Complex<R>> {
        self.roots.iter().map(|root| root.value.clone()).gather()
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
    pub(super) fn places(&self, other: &Self) -> Vec<usize> {
        let mut roots = self.roots.clone();
        roots.iter_mut().enumerate().for_each(|(j, root)| root.cluster = j);
        roots::label(&mut roots, &other.values());
        roots.into_iter().map(|root| root.cluster).gather()
    }
}

impl<'a, R: Real> Walker<'a, R> {
    pub(crate) fn new(family: &'a SmallFamily<R>, error: R, span: &Interval<R>) -> Result<Self> {
        let steps_left =
            STEPS_PER_BIT * family.matrix.width * (R::PRECISION as usize + family.mean.len());
        let mut walker = Self { family, error, distinct: 0, has_guessed: false, steps_left };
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
        let SmallFamily { matrix, hermitian, .. } = self.family;
        let (matrix, growth) =
            if mu.im.is_zero() { (matrix.at(&mu.re), R::one()) } else { matrix.off_axis(mu) };
        self.steps_left = self.steps_left.checked_sub(1).ok_or_else(exhausted)?;
        Ok(Point { at, roots: roots::solve(matrix, &(growth * &self.error), *hermitian)? })
    }

    fn on_axis(&mut self, mu: R) -> Result<Point<R>> {
        self.point(mu.clone(), &mu.to_complex())
    }

    /// Extends `points` along a path towards `end`. Returns the place where roots meet, if they do.
    pub(super) fn walk(
        &mut self,
        points: &mut Vec<Point<R>>,
        path: &dyn Fn(&R) -> Complex<R>,
        end: &R,
        steps: Steps<R>,
    ) -> Result<Option<R>> {
        // Differences vanish no more slowly than the distance to the power 1/distinct, so this
        // change takes a step at most half way to a meeting.
        let aim = R::ratio(1, 2 * self.distinct as i64);
        let (mut step, mut last_rate) = (steps.first, R::zero());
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
            // A step across an extremum changes nothing, and the next could then jump a crossing to the mirror image.
            let expected = std::mem::replace(&mut last_rate, change.clone() / &step) * &step;
            let factor = aim.clone()
                / change
                    .clone()
                    .max(expected.min(aim.clone()))
                    .max(aim.clone().mul_pow2(-GROWTH_BITS));
            step = (factor * step).min(steps.longest.clone());
            if change <= aim.clone().mul_pow2(1) {
                points.push(next);
            }
        }
        Ok(None)
    }

    /// The paths on which all roots are apart, each with labels of its own, and what lies between.
    pub(super) fn along_the_axis(&mut self, span: &Interval<R>) -> Result<Route<R>> {
        let (width, shortest) =
            (span.half_width().mul_pow2(1), self.family.matrix.interval.resolution().mul_pow2(3));
        let longest = width.clone().mul_pow2(-LONGEST_STEP_BITS).max(shortest.clone());
        let (mut paths, mut meetings) = (Vec::new(), Vec::new());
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
                        next_path: paths.len(),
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
                    next_path: paths.len(),
                });
            }
            let steps = Steps {
                first: first.max(shortest.clone()).min(longest.clone()),
                shortest: shortest.clone(),
                longest: longest.clone(),
            };
            let mut path = vec![point];
            blocked = self.walk(&mut path, &R::to_complex, &span.to, steps)?;
            from = path[path.len() - 1].at.clone();
            paths.push(path);
            let Some(inside) = &blocked else { break };
            at = inside.clone();
        }
        if paths.is_empty() {
            // The roots are apart at some isolated places only.
            let [mu, ..] = Self::ordinary_points(span);
            return Ok((vec![vec![self.on_axis(mu)?]], Vec::new()));
        }
        Ok((paths, meetings))
    }
}
