//! Sweeps one window.

use num_complex::Complex;

use super::engine::{Request, diagnose};
use super::joining;
use super::obstacle::least_distance;
use super::pruning;
use crate::Result;
use crate::problem::Selection;
use crate::result::curves::expansion::{ChebyshevExpansion, Choice, Others};
use crate::result::diagnostic::DiagnosticKind;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::sweep::local::ordinary_error;
use crate::sweep::monitor::Monitor;
use crate::sweep::plan::Goal;

use super::state::{Window, Windows};

impl<R: Real, S: Scalar<Real = R>> Windows<'_, S> {
    /// Swept, cut, pruned and checked.
    pub(super) fn window(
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
}
