//! One call of a sweep: in one piece if that serves, or else by windows and in both directions.

use std::cell::OnceCell;

use super::budget::Budget;
use super::method::Job;
use super::monitor::Monitor;
use super::plan::{Goal, Method, Plan};
use super::windows::{self, Engine, Obstacle, Request};
use crate::check;
use crate::gather::Gather;
use crate::limits::Memory;
use crate::linalg::ordering;
use crate::problem::Selection;
use crate::problem::scales::Scales;
use crate::problem::statement::Statement;
use crate::result::curves::expansion::{ChebyshevExpansion, Choice, Others};
use crate::result::diagnostic::{Diagnostic, DiagnosticKind};
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::{Error, Result};

pub(crate) type Sweep<'s, 'c, T, S> = &'s dyn Fn(
    &Job<'_, 'c, <T as Scalar>::Real>,
    &Statement<'_, T>,
) -> Result<ChebyshevExpansion<S>>;

/// Adds the left vectors, if they are wanted.
pub(crate) type Complete<'s, S> = &'s dyn Fn(&mut ChebyshevExpansion<S>) -> Result<()>;

/// The settings, once they are checked.
pub(super) struct Call<'s, 'c, R> {
    pub(super) whole: Interval<R>,
    pub(super) goal: &'s Goal<R>,
    pub(super) selection: &'s Selection<R>,
    pub(super) everywhere: bool,
    /// Where the branches are chosen.
    pub(super) place: R,
    pub(super) breaks: &'s [R],
    pub(super) vectors: bool,
    pub(super) method: Method,
    pub(super) memory: Memory,
    pub(super) budget: Budget<'s, 'c>,
}

impl<'c, R: Real> Call<'_, 'c, R> {
    pub(super) fn run<T: Scalar<Real = R>, S: Scalar<Real = R>>(
        &self,
        statement: &Statement<'_, T>,
        sweep: Sweep<'_, 'c, T, S>,
        complete: Complete<'_, S>,
    ) -> Result<ChebyshevExpansion<S>> {
        let (whole, scales) =
            (&self.whole, Scales::of_statement(statement, &self.whole)?.with_breaks(self.breaks));
        let split =
            (whole.to.clone() - &self.place).to_f64() / (whole.to.clone() - &whole.from).to_f64();
        // Evaluated only if a sum is needed, and kept only if it has processes to sum over.
        let shared = OnceCell::new();
        let total = |partial: S| {
            let terms = shared.get_or_init(|| {
                let terms = match statement {
                    Statement::Linear(linear) => {
                        linear.at(&[whole.point(&R::ratio(3, 17))]).ok()?.a.cast()
                    }
                    Statement::Nonlinear(form) => form.terms.a.cast(),
                };
                terms.owned_rows().map(|_| terms)
            });
            let sums = terms.as_ref().and_then(|own| own.total(std::slice::from_ref(&partial)));
            sums.map_or(partial, |own| own[0].clone())
        };
        let side = |statement: &Statement<'_, T>,
                    scales: &Scales<R>,
                    request: &Request<'_, R>,
                    complete: Option<Complete<'_, S>>| {
            let share = |mu: &R| {
                let own = (request.whole.coordinate(mu).to_f64() + 1.0) / 2.0;
                if request.is_mirrored { split + own * (1.0 - split) } else { own * split }
            };
            let engine = Engine {
                sweep: &|interval, selection, goal, monitor| {
                    let (vectors, method, shares) =
                        (self.vectors, self.method, [share(&interval.from), share(&interval.to)]);
                    let plan = Plan {
                        interval: interval.clone(),
                        goal,
                        selection,
                        scales,
                        monitor: Some(monitor),
                        scale: R::zero(),
                        vectors,
                        method,
                        shares,
                    };
                    sweep(&Job { plan, budget: &self.budget, memory: self.memory }, statement)
                },
                check: &|curves, selection, goal| {
                    check::curves(curves, statement, &goal.asked(selection), scales)
                },
                total: &total,
            };
            self.one_way(&engine, request, complete)
        };
        let request = |whole, start, is_mirrored| Request {
            whole,
            rule: self.selection,
            start,
            goal: self.goal,
            everywhere: self.everywhere,
            is_mirrored,
        };
        let right = Interval { from: self.place.clone(), to: whole.to.clone() };
        if self.place == whole.from {
            return side(
                statement,
                &scales,
                &request(right, self.selection, false),
                Some(complete),
            );
        }
        let right = (self.place < whole.to)
            .then(|| side(statement, &scales, &request(right, self.selection, false), None))
            .transpose()?;
        let start = match &right {
            Some(right) if *self.selection != Selection::All => Selection::at_values(
                right.held(&self.place)?.values.iter().map(S::to_complex).gather(),
            ),
            _ => self.selection.clone(),
        };
        let left = Interval { from: whole.from.clone(), to: self.place.clone() }.mirrored();
        let mut left = statement
            .with_mirror(|own| side(own, &scales.mirrored(), &request(left, &start, true), None))
            .map_err(Error::mirrored)?;
        left.mirror();
        let mut curves = match right {
            Some(mut right) => windows::join(&mut right, left, &total).map(|()| right)?,
            None => left,
        };
        complete(&mut curves).map(|()| curves)
    }

    fn one_way<S: Scalar<Real = R>>(
        &self,
        engine: &Engine<'_, S>,
        request: &Request<'_, R>,
        complete: Option<Complete<'_, S>>,
    ) -> Result<ChebyshevExpansion<S>> {
        let finish = |curves: &mut ChebyshevExpansion<S>, others: Others| {
            self.describe(curves, others, request)?;
            complete.map_or(Ok(()), |complete| complete(curves))
        };
        let mut known = None;
        if !self.everywhere || !self.selection.is_rule() {
            let whole = self.goal.pursue(&mut |goal| {
                let monitor = Monitor::new(request.rule, &request.whole, false);
                let mut curves = (engine.sweep)(&request.whole, request.start, goal, &monitor)?;
                curves.piecewise.diagnostics.extend(windows::diagnose(&monitor, request));
                finish(&mut curves, monitor.others.get())?;
                let measured = (engine.check)(&mut curves, request.start, self.goal)?;
                Ok((curves, measured))
            });
            match whole {
                Err(failure) if Obstacle::<R>::of(&failure).is_some() => known = Some(failure),
                outcome => return outcome,
            }
        }
        let mut curves = windows::follow(engine, request, known)?;
        let others = curves.choice.as_ref().map_or(Others::Unknown, |own| own.others);
        finish(&mut curves, others).map(|()| curves)
    }

    /// Records how the branches were chosen, and numbers modes by their frequencies.
    fn describe<S: Scalar<Real = R>>(
        &self,
        curves: &mut ChebyshevExpansion<S>,
        others: Others,
        request: &Request<'_, R>,
    ) -> Result<()> {
        let selection =
            if self.selection.is_rule() { self.selection.clone() } else { Selection::All };
        curves.choice = Some(Choice { selection, others });
        if curves.hermitian || !matches!(self.selection, Selection::Modes(_) | Selection::Lowest(_))
        {
            return Ok(());
        }
        let first = curves.held(&curves.pieces[0].from)?;
        if let Selection::Modes(_) = self.selection {
            let order = ordering::ascending_with_ties(
                &self.selection.ranks(&first.values, &first.errors),
                &first.errors,
                &|i, j| i.cmp(&j),
            );
            let later = (0..curves.positions.len()).filter(|own| !first.branches.contains(own));
            curves.keep(
                &order.into_iter().map(|k| first.branches[k]).chain(later).gather::<Vec<_>>(),
            );
        } else if others != Others::None
            && !request.is_mirrored
            && 2 * first
                .values
                .iter()
                .filter(|own| own.imaginary().abs() > own.real().abs())
                .count()
                > first.values.len()
        {
            let message = "`lowest` goes by real parts, which say little of these eigenvalues; for the lowest frequencies choose `modes`";
            curves
                .piecewise
                .diagnostics
                .push(Diagnostic::new(DiagnosticKind::Oscillatory, message));
        }
        Ok(())
    }
}
