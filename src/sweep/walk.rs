//! The one walk over an interval or a box: from the lower corner on, each region is finished before the next.

use crate::Result;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::scalar::Real;
use crate::series::chebyshev::Interval;
/// A region within this many bits of the spacing of the numbers has no room for more nodes.
const INDIVISIBLE_BITS: i32 = 5;

/// A subinterval, or a cell of a box.
#[derive(Clone)]
pub(crate) struct Region<R> {
    pub(crate) ranges: Vec<Interval<R>>,
    /// How often each side has been split.
    pub(crate) splits: Vec<usize>,
}

/// What an attempt on a region has come to.
pub(crate) enum Outcome<R> {
    Done,
    /// The interval is done up to this μ.
    DoneTo(R),
    /// It is to be tried again, now that more is known.
    Again,
    /// Along this axis, at this value.
    Split(usize, R),
    /// The whole walk is of no use.
    Abandon,
}

/// The attempts bound their own splits and repeats, since each has its own refusal.
pub(crate) fn walk<R: Real>(
    whole: &[Interval<R>],
    attempt: &mut dyn FnMut(&Region<R>) -> Result<Outcome<R>>,
) -> Result<()> {
    walk_parts(vec![whole.to_vec()], attempt)
}

/// The same over a range that comes in parts, none of which counts as split.
pub(crate) fn walk_parts<R: Real>(
    parts: Vec<Vec<Interval<R>>>,
    attempt: &mut dyn FnMut(&Region<R>) -> Result<Outcome<R>>,
) -> Result<()> {
    let region = |ranges: Vec<_>| Region { splits: vec![0; ranges.len()], ranges };
    let mut pending: Vec<_> = parts.into_iter().rev().map(region).gather();
    while let Some(mut region) = pending.pop() {
        match attempt(&region)? {
            Outcome::Done => {}
            Outcome::DoneTo(mu) if mu >= region.ranges[0].to => {}
            Outcome::DoneTo(mu) => {
                region.ranges[0].from = mu;
                pending.push(region);
            }
            Outcome::Again => pending.push(region),
            Outcome::Split(axis, at) => {
                region.splits[axis] += 1;
                let mut upper = region.clone();
                (upper.ranges[axis].from, region.ranges[axis].to) = (at.clone(), at);
                pending.extend([upper, region]);
            }
            Outcome::Abandon => break,
        }
    }
    Ok(())
}

pub(crate) fn middle<R: Real>(ranges: &[Interval<R>]) -> Vec<R> {
    ranges.iter().map(|range| range.point(&R::zero())).gather()
}

impl<R: Real> Region<R> {
    /// Its first side.
    pub(crate) fn interval(&self) -> &Interval<R> {
        &self.ranges[0]
    }

    /// The splits that led to it.
    pub(crate) fn depth(&self) -> usize {
        self.splits.iter().sum()
    }

    pub(crate) fn middle(&self) -> Vec<R> {
        middle(&self.ranges)
    }

    /// Along `axis`, or else the side that has been split least.
    pub(crate) fn halve(&self, axis: Option<usize>) -> (usize, Outcome<R>) {
        let axis = axis.unwrap_or_else(|| dense::argmax(self.splits.iter().map(std::cmp::Reverse)));
        (self.splits[axis], Outcome::Split(axis, self.ranges[axis].point(&R::zero())))
    }

    /// Whether μ's precision is used up, on a subinterval of `whole`.
    pub(crate) fn is_indivisible(&self, whole: &Interval<R>) -> bool {
        let resolution = self.interval().resolution().max(whole.half_width() * R::epsilon());
        self.interval().half_width() <= resolution.mul_pow2(INDIVISIBLE_BITS)
    }
}
