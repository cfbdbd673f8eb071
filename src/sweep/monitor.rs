//! Looks along a sweep for eigenvalues that its selection would take, and that it does not follow.

use std::cell::{Cell, RefCell};

use num_complex::Complex;

use crate::Result;
use crate::eigen::nonlinear::search::slots;
use crate::eigen::nonlinear::winding::Winding;
use crate::eigen::nonlinear::{Point, Search, rightmost};
use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::problem::scales::Scales;
use crate::problem::{Selection, matching};
use crate::result::curves::expansion::{ChebyshevExpansion, Others};
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;

/// Eigenvalues within 2³ times their errors may come in either order.
const TIE_BITS: i32 = 3;
/// A circle runs 2⁻¹⁶ of its radius inside the last eigenvalue that is taken, which others may tie with.
const INSIDE_BITS: i32 = 16;
/// Points over the whole interval for a count and for a search: for a diagnostic, and if none may be missed.
const POINTS: [[usize; 2]; 2] = [[12, 1], [96, 16]];
/// The least points on a part of it, if none may be missed.
const LEAST_POINTS: usize = 3;
/// Halvings of the bracket around a place that a count has found.
const HALVINGS: usize = 3;

pub(crate) struct Monitor<'m, R> {
    pub(super) rule: &'m Selection<R>,
    pub(super) whole: &'m Interval<R>,
    /// Whether none may be missed.
    pub(super) is_thorough: bool,
    /// Eigenvalues at the start, which a sweep that knows them all follows beside the selected ones.
    pub(super) carried: Vec<Complex<R>>,
    /// The first.
    pub(super) intrusion: RefCell<Option<Intrusion<R>>>,
    pub(super) others: Cell<Others>,
    /// Whether there was a point at which neither a count nor a search could be had.
    pub(super) has_skipped: Cell<bool>,
    /// Whether every unstable eigenvalue counts as taken. A delay equation has no way to ask for all.
    pub(super) takes_unstable: Cell<bool>,
}

/// An eigenvalue that is not followed, and is taken at the end of the `bracket` but not at its start.
pub(crate) struct Intrusion<R> {
    pub(super) bracket: Interval<R>,
    /// Its value at the start and those of later ones, if they are known.
    pub(super) values: Vec<Complex<R>>,
}

/// Eigenvalues at one μ, and their errors.
pub(super) type Spectrum<R> = (Vec<Complex<R>>, Vec<R>);

/// Whether the rule takes an eigenvalue at μ that is not among these. `None` if that cannot be told.
pub(super) type Lacks<'l, R> = &'l dyn Fn(&R, &Spectrum<R>) -> Option<bool>;

impl<'m, R: Real> Monitor<'m, R> {
    pub(super) fn new(rule: &'m Selection<R>, whole: &'m Interval<R>, is_thorough: bool) -> Self {
        let (intrusion, others, has_skipped) =
            (RefCell::new(None), Cell::new(Others::None), Cell::new(false));
        Self {
            rule,
            whole,
            is_thorough,
            carried: Vec::new(),
            intrusion,
            others,
            has_skipped,
            takes_unstable: Cell::new(false),
        }
    }

    /// One for an attempt that may be given up.
    pub(super) fn child(&self) -> Self {
        Self::new(self.rule, self.whole, self.is_thorough)
    }

    /// Takes over what a child has seen of a small problem, whose eigenvalues only approach the problem's.
    pub(super) fn adopt(&self, child: Self) {
        child
            .intrusion
            .into_inner()
            .into_iter()
            .for_each(|own| self.report(own.bracket, Vec::new()));
        self.has_skipped.set(self.has_skipped.get() || child.has_skipped.get());
        self.others.set(Others::Unknown);
    }

    /// For another method, after one has failed.
    pub(super) fn reset(&self) {
        self.intrusion.take();
        self.others.set(Others::None);
        self.has_skipped.set(false);
    }

    pub(super) fn is_looking(&self) -> bool {
        self.rule.is_rule() && self.intrusion.borrow().is_none()
    }

    pub(super) fn report(&self, bracket: Interval<R>, values: Vec<Complex<R>>) {
        let mut known = self.intrusion.borrow_mut();
        if known.as_ref().is_none_or(|own| bracket.to < own.bracket.to) {
            *known = Some(Intrusion { bracket, values });
        }
    }

    /// For each eigenvalue of `all`, how far it is from being taken before one that is `held`; and their slots.
    pub(super) fn heights(
        &self,
        (all, errors): &Spectrum<R>,
        (held, held_errors): &Spectrum<R>,
    ) -> (Vec<R>, Vec<usize>) {
        let ties: Vec<_> = errors.iter().map(|own| own.clone().mul_pow2(TIE_BITS)).gather();
        let (mut ranks, slots) = (self.rule.ranks(all, &ties), matching(held, all));
        let worst = slots
            .iter()
            .zip(held_errors)
            .map(|(&slot, error)| ranks[slot].clone() - &ties[slot] - error);
        let limit = self.rule.limit(worst.gather());
        slots.iter().for_each(|&slot| ranks[slot] = R::from_f64(f64::INFINITY));
        let height =
            |(rank, tie): (R, R)| if rank.is_finite() { rank + tie - &limit } else { rank };
        (ranks.into_iter().zip(ties).map(height).gather(), slots)
    }

    /// From the eigenvalues that a search for the rule has `found`.
    pub(super) fn lacks(&self, found: &Spectrum<R>, held: &Spectrum<R>) -> bool {
        let (all, errors) = found;
        let ties: Vec<_> = errors.iter().map(|own| own.clone().mul_pow2(TIE_BITS)).gather();
        let slack = dense::largest(held.1.iter().chain(errors).cloned()).mul_pow2(TIE_BITS);
        let [own, theirs] =
            [self.rule.ranks(&held.0, &held.1), self.rule.ranks(all, &ties)].map(ordering::sorted);
        let last = self.rule.limit(theirs.clone());
        // The found ones need not include all that are held, so ranks are compared and not values.
        let taken = theirs.iter().take(self.rule.count(usize::MAX)).filter(|rank| rank.is_finite());
        let is_inside = |rank: &&R| {
            !matches!(self.rule, Selection::Within(..))
                || dense::largest(ties.iter().cloned()) + *rank < last
        };
        taken
            .filter(is_inside)
            .enumerate()
            .any(|(k, rank)| own.get(k).is_none_or(|own| *own > rank.clone() + &slack))
    }

    /// Asks at even steps, and where the formulas have narrow features. A search is dearer than a count.
    pub(super) fn sample<S: Scalar<Real = R>>(
        &self,
        curves: &ChebyshevExpansion<S>,
        scales: &Scales<R>,
        is_search: bool,
        lacks: Lacks<'_, R>,
    ) -> Result<()> {
        self.others.set(Others::Unknown);
        let (interval, most) =
            (&curves.interval, POINTS[usize::from(self.is_thorough)][usize::from(is_search)]);
        let share = (interval.half_width() / self.whole.half_width()).to_f64();
        let count = ((most as f64 * share).ceil() as usize).max(if self.is_thorough {
            LEAST_POINTS
        } else {
            1
        });
        let mut mus: Vec<_> = (usize::from(!self.is_thorough)..=count)
            .map(|k| interval.point(&R::ratio(2 * k as i64 - count as i64, count as i64)))
            .gather();
        let narrow = scales.unseen(interval, count.max(most));
        mus.extend(
            narrow
                .iter()
                .step_by(narrow.len().div_ceil(most).max(1))
                .filter(|_| self.is_thorough || !is_search)
                .cloned(),
        );
        let ask = |mu: &R| -> Result<bool> {
            let held = curves.held(mu)?;
            let verdict = lacks(mu, &(held.values.iter().map(S::to_complex).gather(), held.errors));
            self.has_skipped.set(self.has_skipped.get() || verdict.is_none());
            Ok(verdict == Some(true))
        };
        let mut from = interval.from.clone();
        for mut to in ordering::sorted(mus) {
            if !self.rule.is_rule()
                || self.intrusion.borrow().as_ref().is_some_and(|own| own.bracket.to <= to)
            {
                break;
            } else if !ask(&to)? {
                from = to;
                continue;
            }
            for _ in 0..if is_search && !self.is_thorough || from == to { 0 } else { HALVINGS } {
                let middle = (from.clone() + &to).mul_pow2(-1);
                let end = if ask(&middle)? { &mut to } else { &mut from };
                *end = middle;
            }
            self.report(Interval { from, to }, Vec::new());
            break;
        }
        Ok(())
    }

    /// For a problem that is no polynomial in λ: by the argument principle, or else by a search.
    pub(super) fn lacks_at(&self, point: &Point<'_, R>, held: &Spectrum<R>) -> Option<bool> {
        let (values, errors) = held;
        let (picks, winding) = (self.rule.picks(values, errors), Winding { point, values });
        let ranks = self.rule.ranks(values, errors);
        let mut limit = self.rule.limit(ranks.clone());
        if !limit.is_finite() && !self.is_thorough {
            // Some branches have ended, and only the others can be overtaken.
            limit = picks.last().map_or(limit, |&k| ranks[k].clone());
        }
        let slack = dense::largest(picks.iter().map(|&k| errors[k].clone())).mul_pow2(TIE_BITS);
        let count = match self.rule {
            _ if !limit.is_finite() => None,
            Selection::Nearest(center, _) | Selection::Within(center, _) => {
                let inside = limit.clone() - limit.mul_pow2(-INSIDE_BITS);
                let radius = match self.rule {
                    // The rim is exact. The circle passes outside each value whose error reaches it.
                    Selection::Within(..) if self.is_thorough => {
                        ordering::ascending(&ranks).into_iter().fold(inside, |radius, k| {
                            let tie = errors[k].clone().mul_pow2(TIE_BITS);
                            if (ranks[k].clone() - &radius).abs() < tie {
                                tie + &ranks[k]
                            } else {
                                radius
                            }
                        })
                    }
                    _ => inside - slack,
                };
                if radius <= R::zero() {
                    return Some(false);
                }
                if !winding.has_poles(center, &radius) {
                    winding.in_disc(center, &radius)
                } else if self.is_thorough {
                    None
                } else {
                    // A search at each point would cost more than the sweep.
                    return None;
                }
            }
            Selection::Highest(_) => {
                let mut edge =
                    rightmost::edge_beside(&values[picks[picks.len() - 1]], values) + slack;
                if self.takes_unstable.get() {
                    edge = edge.min(dense::largest_entry(values).mul_pow2(-INSIDE_BITS));
                }
                rightmost::bound(point, Some(&edge))
                    .and_then(|radius| rightmost::unknown(point, values, &edge, &radius))
            }
            _ => None,
        };
        match count {
            Some(count @ 0..) => Some(count > 0),
            _ => match Search::select(point, self.rule, 0) {
                Ok((found, ..)) => Some(self.lacks(&slots(&found), held)),
                Err(crate::Error::EmptyRegion { .. }) => Some(false),
                // A problem that has too few eigenvalues has none to add.
                Err(_) => (picks.len() < self.rule.count(usize::MAX)
                    && !matches!(self.rule, Selection::Within(..)))
                .then_some(false),
            },
        }
    }
}
