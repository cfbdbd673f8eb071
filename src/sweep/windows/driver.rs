//! Lays the windows from left to right.

use num_complex::Complex;
use std::cell::Cell;

use super::engine::{Engine, Request, diagnose};
use super::joining;
use super::obstacle::{Obstacle, least_distance};
use super::pruning;
use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::problem::Selection;
use crate::result::branch::Curves;
use crate::result::curves::expansion::{ChebyshevExpansion, Choice, Others};
use crate::result::diagnostic::{Diagnostic, DiagnosticKind};
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::Interval;
use crate::sweep::local::ordinary_error;
use crate::sweep::monitor::{Intrusion, Monitor};
use crate::sweep::plan::Goal;
use crate::{Error, Result};

/// Far more windows than any sweep that ends takes.
const MAX_WINDOWS: usize = 2000;
/// The branches that are followed beside those that are taken, at first: a conjugate pair.
const GUARD: usize = 2;
/// Windows from one start that may fail to get anywhere.
const MAX_STALLS: usize = 24;
/// Fewer branches than were asked for are tried down to so many less.
const MAX_SHORTFALL: usize = 32;
/// Past a pole, a window is 2⁴ times as long as its distance from it, so that each has a scale of its own.
const GRADING_BITS: i32 = 4;
/// A window beside a singular point may miss the tolerance by 2⁶ before it moves away.
const LOSS_BITS: i32 = 6;

struct Windows<'w, S: Scalar> {
    engine: &'w Engine<'w, S>,
    request: &'w Request<'w, S::Real>,
    done: Option<ChebyshevExpansion<S>>,
    /// Where that ends, or the interval begins.
    joint: S::Real,
    /// The obstacle at the joint, and the next one.
    behind: Option<Obstacle<S::Real>>,
    ahead: Option<Obstacle<S::Real>>,
    /// The last place from which a branch may have come in from infinity.
    origin: Option<S::Real>,
    /// The most that the next window tries.
    length: S::Real,
    guard: usize,
    stalls: usize,
    /// As the monitors have found.
    takes_unstable: Cell<bool>,
    /// Eigenvalues at the joint that will be taken later.
    expected: Vec<Complex<S::Real>>,
    /// Why there are fewer branches than were asked for, unless there were enough somewhere.
    shortfall: Option<Option<Error>>,
    /// The largest error where the tolerance holds, and the largest eigenvalue.
    error: S::Real,
    scale: S::Real,
}

struct Window<S: Scalar> {
    /// Up to the intrusion, if that must be followed.
    curves: ChebyshevExpansion<S>,
    intrusion: Option<Intrusion<S::Real>>,
    /// False if it has come nowhere.
    is_useful: bool,
    /// The error where the tolerance holds, and the largest eigenvalue.
    measured: [S::Real; 2],
}

/// The branches that the request takes, wherever they have values.
pub(in crate::sweep) fn follow<S: Scalar>(
    engine: &Engine<'_, S>,
    request: &Request<'_, S::Real>,
    known: Option<Error>,
) -> Result<ChebyshevExpansion<S>> {
    let (whole, zero) = (&request.whole, || S::Real::from_int(0));
    let mut windows = Windows {
        engine,
        request,
        done: None,
        joint: whole.from.clone(),
        behind: None,
        ahead: None,
        origin: None,
        length: whole.half_width().mul_pow2(1),
        guard: GUARD,
        stalls: 0,
        takes_unstable: Cell::new(false),
        expected: Vec::new(),
        shortfall: None,
        error: zero(),
        scale: zero(),
    };
    known.iter().cloned().try_for_each(|failure| windows.avoid(failure, whole))?;
    for _ in 0..MAX_WINDOWS {
        if windows.joint == whole.to {
            return windows.finish();
        }
        windows.advance().map_err(|failure| match (failure, &known) {
            // The singular point is the cause of that.
            (Error::BudgetSpent { .. }, Some(known)) => known.clone(),
            (failure, _) => failure,
        })?;
    }
    Err(Error::no_convergence("the sweep of branches that begin and end", MAX_WINDOWS))
}

impl<R: Real, S: Scalar<Real = R>> Windows<'_, S> {
    fn next_interval(&self) -> Interval<R> {
        let whole = &self.request.whole;
        let from =
            self.behind.as_ref().map_or(self.joint.clone(), |own| own.distance(whole) + &own.mu);
        let end = self
            .ahead
            .as_ref()
            .map_or(whole.to.clone(), |own| own.mu.clone() - own.distance(whole));
        let graded = self.origin.iter().map(|own| (from.clone() - own).mul_pow2(GRADING_BITS));
        let length = graded.fold(self.length.clone(), R::min);
        let to = if end.clone() - &from <= length.clone() * R::ratio(5, 4) {
            end
        } else {
            length + &from
        };
        Interval { from, to }
    }

    fn advance(&mut self) -> Result<()> {
        let (whole, interval) = (&self.request.whole, self.next_interval());
        if interval.from >= interval.to {
            // Two obstacles are too close for a window between them.
            let end = self.ahead.as_ref().map_or(whole.to.clone(), |own| own.mu.clone());
            return self.skip_to(end);
        }
        let window = match self.first_that_works(&interval) {
            Ok(Some(window)) => window,
            Ok(None) => return self.skip_to(whole.to.clone()),
            Err(failure) => return self.avoid(failure, &interval),
        };
        let is_last = window.curves.interval.to == interval.to
            && self
                .ahead
                .as_ref()
                .is_some_and(|own| own.mu.clone() - own.distance(whole) == interval.to);
        let is_rough = |mu: &R| {
            let allowed = self.request.goal.tolerance().mul_pow2(LOSS_BITS) * &window.measured[1];
            window.curves.held(mu).is_ok_and(|held| dense::largest(held.errors) > allowed)
        };
        let sides = [
            (self.behind.as_mut(), &interval.from),
            (self.ahead.as_mut().filter(|_| is_last), &interval.to),
        ];
        if sides.into_iter().any(|(own, mu)| {
            own.is_some_and(|own| {
                !own.is_pole() && window.is_useful && is_rough(mu) && own.retreat()
            })
        }) {
            return Ok(());
        }
        let Window { mut curves, intrusion, is_useful, measured: [error, scale] } = window;
        self.plan_after(intrusion, &interval, is_useful)?;
        if !is_useful {
            return Ok(());
        }
        if self.behind.is_none() && !is_last {
            self.error = self.error.clone().max(error);
        }
        self.scale = self.scale.clone().max(scale);
        let reached = self.ahead.take_if(|_| is_last);
        self.behind.iter().chain(&reached).for_each(|own| curves.extend_to(&own.mu));
        self.append(curves)?;
        if let Some(obstacle) = reached {
            self.arrive(obstacle);
        }
        Ok(())
    }

    /// At an obstacle, where the result ends so far.
    fn arrive(&mut self, obstacle: Obstacle<R>) {
        self.origin = obstacle.is_pole().then(|| obstacle.mu.clone());
        self.expected.clear();
        self.behind = Some(obstacle.pass());
    }

    /// Leaves all branches without values up to μ.
    fn skip_to(&mut self, mu: R) -> Result<()> {
        let behind = self.behind.take();
        let Some(done) = &mut self.done else {
            return Err(behind
                .or(self.ahead.take())
                .map_or_else(|| Error::invalid("the interval is empty"), |own| own.failure));
        };
        let last = done.pieces.len() - 1;
        (done.pieces[last].to, done.interval.to, self.joint) = (mu.clone(), mu.clone(), mu);
        let all = (0..done.positions.len()).gather();
        done.piecewise.diagnostics.extend(behind.map(|own| own.diagnostic(all, self.request)));
        self.ahead.take_if(|own| own.mu <= self.joint).into_iter().for_each(|own| self.arrive(own));
        Ok(())
    }

    /// After a window has failed. Unless a singular point is the cause, so does the sweep.
    fn avoid(&mut self, failure: Error, interval: &Interval<R>) -> Result<()> {
        let whole = &self.request.whole;
        let Some(mu) = failure
            .place()
            .and_then(|text| R::parse(text).ok())
            .filter(|_| !matches!(self.request.goal, Goal::Degree(_)))
        else {
            return if failure.ends_the_call() || self.behind.is_none() {
                Err(failure)
            } else {
                self.retreat_behind()
            };
        };
        let mu = mu.max(interval.from.clone()).min(interval.to.clone());
        let is_at = |end: &R, reach: R| (end.clone() - &mu).abs() <= reach.mul_pow2(1);
        if self.behind.as_ref().is_some_and(|own| is_at(&interval.from, own.distance(whole))) {
            return self.retreat_behind();
        } else if let Some(own) =
            self.ahead.as_mut().filter(|own| is_at(&own.mu, own.distance(whole)))
        {
            return if own.retreat() { Ok(()) } else { Err(own.failure.clone()) };
        }
        if is_at(&self.joint, least_distance(whole, &mu)) {
            self.arrive(Obstacle::new(self.joint.clone(), failure));
        } else {
            let mu =
                if is_at(&whole.to, least_distance(whole, &mu)) { whole.to.clone() } else { mu };
            self.ahead = Some(Obstacle::new(mu, failure));
        }
        Ok(())
    }

    /// The branches may end for good at a pole, but a problem that is singular on a whole stretch is refused.
    fn retreat_behind(&mut self) -> Result<()> {
        match self.behind.as_mut().map(|own| (own.retreat(), own)) {
            Some((false, own)) if !own.is_pole() => Err(own.failure.clone()),
            Some((false, _)) => self.skip_to(self.request.whole.to.clone()),
            _ => Ok(()),
        }
    }

    /// The length and the branches of the next window.
    fn plan_after(
        &mut self,
        intrusion: Option<Intrusion<R>>,
        tried: &Interval<R>,
        is_useful: bool,
    ) -> Result<()> {
        self.stalls = if is_useful { 0 } else { self.stalls + 1 };
        if is_useful {
            self.expected.clear();
        }
        let Some(Intrusion { bracket, values }) = intrusion else {
            self.length = self.length.clone().max(tried.half_width().mul_pow2(3));
            return Ok(());
        };
        if self.stalls > MAX_STALLS {
            let what = format!(
                "the search for the eigenvalue that is taken from μ = {}",
                self.request.shown(&bracket.to)
            );
            return Err(Error::no_convergence(&what, MAX_STALLS));
        }
        if is_useful && bracket.from == tried.from {
            // It has come from infinity, or by a jump.
            (self.origin, self.guard) = (Some(bracket.from), GUARD);
            self.length = self.request.whole.half_width().mul_pow2(1);
        } else if values.is_empty() || self.stalls > 1 {
            let reached = bracket.to.clone() - &tried.from;
            if self.stalls == 1 || bracket.to == tried.from {
                self.guard = (2 * self.guard).min(self.most_guards() << self.stalls.min(4));
            }
            if bracket.to > tried.from {
                self.length = reached.mul_pow2(if is_useful { 2 } else { 0 });
            }
            self.expected.extend(values);
        } else {
            self.expected.extend(values);
        }
        Ok(())
    }

    fn most_guards(&self) -> usize {
        2 * self.taken_now() + 2 * GUARD
    }

    /// How many the rule takes at the joint, as far as is known.
    fn taken_now(&self) -> usize {
        let rule = self.request.rule;
        let held = self.done.as_ref().and_then(|own| own.held(&self.joint).ok());
        match rule {
            Selection::Within(..) => {
                held.map_or(0, |own| rule.picks(&own.values, &own.errors).len())
            }
            Selection::Highest(count) if self.takes_unstable.get() => held
                .map_or(0, |own| own.values.iter().filter(|own| own.real() > R::zero()).count())
                .max(*count),
            _ => rule.count(usize::MAX),
        }
    }

    /// The branches that have come to the joint, as they will be at `from`. The best ranked come first.
    fn continuing(&self, from: &R) -> Result<Vec<Complex<R>>> {
        let Some(done) = &self.done else { return Ok(Vec::new()) };
        let (held, offset) = (done.held(&self.joint)?, from.clone() - &self.joint);
        let predicted = |k: usize| {
            let slope = done
                .branch(held.branches[k])
                .and_then(|own| own.derivative(1, &self.joint))
                .unwrap_or_else(|_| S::zero());
            (slope.times(&offset) + &held.values[k]).to_complex()
        };
        Ok(ordering::ascending(&self.request.rule.ranks(&held.values, &held.errors))
            .into_iter()
            .map(predicted)
            .gather())
    }

    /// The window of the first selection that works, or `None` if no branch is left.
    fn first_that_works(&mut self, interval: &Interval<R>) -> Result<Option<Window<S>>> {
        let Request { rule, start, everywhere, .. } = *self.request;
        let mut continuing = self.continuing(&interval.from)?;
        if !everywhere || !rule.is_rule() {
            if self.done.is_none() || *rule == Selection::All {
                return self.window(interval, start, &[]).map(Some);
            }
            let all = (!continuing.is_empty())
                .then(|| self.window(interval, &Selection::at_values(continuing.clone()), &[]));
            // The one that has met a singularity of T may not exist beyond it.
            if let (
                Some(Err(_)),
                Some(Obstacle { failure: Error::BranchAtPole { eigenvalue, .. }, .. }),
            ) = (&all, &self.behind)
                && continuing.len() > 1
            {
                let last = parse_brief(eigenvalue);
                continuing.remove(dense::argmax(
                    continuing.iter().map(|own| -(own.clone() - &last).modulus()),
                ));
                return self.window(interval, &Selection::at_values(continuing), &[]).map(Some);
            }
            return all.transpose();
        }
        let count = self.taken_now();
        continuing.truncate(count + 2 * self.most_guards());
        continuing.extend(self.expected.iter().cloned());
        let guards =
            std::iter::successors(Some(self.guard), |guard| (*guard > 0).then(|| guard / 2));
        let mut failure = Error::invalid("no branch is chosen");
        for own in guards.map(|guard| count + guard).filter(|&own| own > 0) {
            match self.window(interval, &rule.with_count(own), &continuing) {
                Err(error) if !error.ends_the_call() && (own > count || count == 0) => {
                    failure = error
                }
                Err(error) if !error.ends_the_call() && error.place().is_none() => failure = error,
                outcome => {
                    self.shortfall = Some(None);
                    return outcome.map(Some);
                }
            }
        }
        // The problem may have fewer of them here, or none.
        if matches!(failure, Error::InvalidArgument { .. } | Error::NoConvergence { .. }) {
            let fewer = (1..count).rev().take(MAX_SHORTFALL).map(|own| rule.with_count(own));
            let any = matches!(rule, Selection::Modes(_) | Selection::Above(..))
                .then(|| Selection::Nearest(rule.neighbourhood().0, 1));
            for selection in fewer.chain(any) {
                match self.window(interval, &selection, &continuing) {
                    Err(error) if !error.ends_the_call() && error.place().is_none() => {}
                    outcome => {
                        self.shortfall.get_or_insert(Some(failure));
                        return outcome.map(Some);
                    }
                }
            }
        }
        Err(failure)
    }

    /// Swept, cut, pruned and checked.
    fn window(
        &self,
        interval: &Interval<R>,
        selection: &Selection<R>,
        carried: &[Complex<R>],
    ) -> Result<Window<S>> {
        let Request { rule, goal, everywhere, whole, .. } = self.request;
        let relaxed = if let Goal::Tolerance(own) = goal {
            Goal::Best(own.clone())
        } else {
            Goal::clone(goal)
        };
        relaxed.pursue(&mut |own| {
            let monitor =
                Monitor { carried: carried.to_vec(), ..Monitor::new(rule, whole, *everywhere) };
            let mut curves = (self.engine.sweep)(interval, selection, own, &monitor)?;
            let (mut intrusion, mut others, mut is_useful) = (None, monitor.others.get(), true);
            if *everywhere && rule.is_rule() {
                intrusion = monitor.intrusion.take();
                self.takes_unstable.set(monitor.takes_unstable.get());
                match intrusion.as_ref().map(|own| &own.bracket) {
                    Some(Interval { from, .. }) if *from > curves.pieces[0].from => {
                        curves.cut_at(from)
                    }
                    Some(Interval { from, to })
                        if from < to && to.clone() - from <= least_distance(whole, to) =>
                    {
                        curves.cut_at(to)
                    }
                    Some(_) => is_useful = false,
                    None => {}
                }
                if is_useful {
                    others = others.max(self.prune(&mut curves)?);
                }
            }
            if self.done.as_ref().is_none_or(|done| {
                done.diagnostics().iter().all(|own| own.kind != DiagnosticKind::Overtaken)
            }) {
                curves.piecewise.diagnostics.extend(diagnose(&monitor, self.request));
            }
            curves.choice = Some(Choice { selection: Selection::All, others });
            let mut measured = [R::zero(), R::zero()];
            if is_useful {
                let [error, scale] =
                    (self.engine.check)(&mut curves, &Selection::Positions(Vec::new()), goal)?;
                let stated = if let Goal::Tolerance(_) = goal {
                    ordinary_error(&curves, &curves.pieces)
                } else {
                    R::zero()
                };
                measured = [
                    error.max(stated),
                    if self.origin.is_some() { scale } else { scale.max(self.scale.clone()) },
                ];
            }
            Ok((Window { curves, intrusion, is_useful, measured: measured.clone() }, measured))
        })
    }

    /// Drops the branches that are never taken, unless they continue others. Gives what is known of those.
    fn prune(&self, curves: &mut ChebyshevExpansion<S>) -> Result<Others> {
        let survey = pruning::survey(curves, self.request.rule)?;
        let links = match &self.done {
            Some(done) if self.behind.is_none() => joining::links(done, curves, &self.joint)?,
            _ => vec![None; survey.len()],
        };
        let (kept, dropped): (Vec<_>, Vec<_>) = (0..survey.len()).partition(|&k| {
            survey[k][0] || links[k].is_some() || self.takes_unstable.get() && !survey[k][1]
        });
        curves.keep(&kept);
        Ok(dropped
            .into_iter()
            .map(|k| if survey[k][1] { Others::Stable } else { Others::Unknown })
            .max()
            .unwrap_or(Others::None))
    }

    fn append(&mut self, mut next: ChebyshevExpansion<S>) -> Result<()> {
        let (behind, joint) =
            (self.behind.take(), std::mem::replace(&mut self.joint, next.interval.to.clone()));
        let ending = |curves: &ChebyshevExpansion<S>| {
            (0..curves.positions.len()).filter(|&k| curves.is_in_gap(k, &joint)).gather::<Vec<_>>()
        };
        let Some(done) = &mut self.done else {
            next.piecewise
                .diagnostics
                .extend(behind.map(|own| own.diagnostic(ending(&next), self.request)));
            self.done = Some(next);
            return Ok(());
        };
        let mut links = joining::links(done, &next, &joint)?;
        let keeps_to_its_own = !self.request.everywhere && *self.request.rule != Selection::All;
        let Some(obstacle) = behind else {
            if keeps_to_its_own && links.contains(&None) {
                return Err(Error::failed_check(format!(
                    "a branch does not continue at μ = {}",
                    self.request.shown(&joint)
                )));
            }
            joining::attach(done, next, &links, self.engine.total);
            return Ok(());
        };
        // Those that have come near the obstacle, and do not go on.
        let near = joint.clone()
            - obstacle
                .distance(&self.request.whole)
                .mul_pow2(1)
                .max(self.request.whole.half_width().mul_pow2(-5));
        let last = |k: usize| done.piecewise.branches[k].last().map(|own| own.interval.to.clone());
        let mut ended: Vec<_> = (0..done.positions.len())
            .filter(|&k| !links.contains(&Some(k)) && last(k).is_some_and(|to| to >= near))
            .gather();
        if keeps_to_its_own {
            next.keep(&(0..links.len()).filter(|&k| links[k].is_some()).gather::<Vec<_>>());
            links.retain(Option::is_some);
        } else if !matches!(obstacle.failure, Error::BranchAtPole { .. }) {
            // What has left for infinity comes back from there. Its residue says which is which.
            let residue = |curves: &ChebyshevExpansion<S>, k: usize, mu: R| {
                curves.piecewise.value(k, &mu).map(|own| own.modulus() * (mu - &joint).abs())
            };
            let mut left: Vec<_> =
                ended.iter().copied().filter(|&k| done.is_in_gap(k, &joint)).gather();
            for new in ending(&next) {
                let own =
                    residue(&next, new, next.piecewise.branches[new][0].interval.from.clone())?;
                let closeness =
                    |&k: &usize| residue(done, k, last(k)?).ok().map(|other| -(other - &own).abs());
                links[new] = (!left.is_empty())
                    .then(|| left.remove(dense::argmax(left.iter().map(closeness))));
            }
        }
        let beginning = ending(&next);
        let targets = joining::attach(done, next, &links, self.engine.total);
        ended.extend(beginning.into_iter().map(|k| targets[k]));
        ended.sort_unstable();
        ended.dedup();
        done.piecewise.diagnostics.push(obstacle.diagnostic(ended, self.request));
        Ok(())
    }

    fn finish(self) -> Result<ChebyshevExpansion<S>> {
        let Request { rule, goal, everywhere, whole, .. } = self.request;
        let mut curves = self.done.ok_or_else(|| Error::no_convergence("the sweep", 0))?;
        let lacks = |k: &usize, mu: &R| curves.is_in_gap(*k, mu);
        let all = || 0..curves.positions.len();
        let mut notes = Vec::from_iter(self.behind.map(|own| {
            own.diagnostic(all().filter(|k| lacks(k, &whole.to)).gather(), self.request)
        }));
        match (self.shortfall.flatten(), rule) {
            (Some(failure), _) => return Err(failure),
            (_, Selection::Within(center, radius)) if curves.positions.is_empty() => {
                return Err(Error::EmptyRegion { center: brief(center), radius: brief(radius) });
            }
            (_, Selection::Within(..)) if *everywhere => {
                let partial: Vec<_> =
                    all().filter(|k| lacks(k, &whole.from) || lacks(k, &whole.to)).gather();
                let message =
                    "some branches enter or leave the disc, and have values only on their `spans`";
                notes.extend(
                    (!partial.is_empty())
                        .then(|| Diagnostic::new(DiagnosticKind::BranchEnds, message).of(partial)),
                );
            }
            _ => {}
        }
        goal.check(&self.error, &self.scale)?;
        curves.piecewise.diagnostics.append(&mut notes);
        Ok(curves)
    }
}

/// An eigenvalue that a failure names, to the digits that steer.
fn parse_brief<R: Real>(text: &str) -> Complex<R> {
    dense::cast(&text.parse::<num_complex::Complex64>().unwrap_or_default())
}
