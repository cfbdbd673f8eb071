//! What the windows need of a sweep, whatever the type of the problem's entries.

use crate::Result;
use crate::problem::Selection;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::result::diagnostic::{Diagnostic, DiagnosticKind};
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::Interval;
use crate::sweep::monitor::Monitor;
use crate::sweep::plan::Goal;

/// What the caller has asked for.
pub(in crate::sweep) struct Request<'r, R> {
    pub(in crate::sweep) whole: Interval<R>,
    pub(in crate::sweep) rule: &'r Selection<R>,
    /// The branches at the left end, unless they are taken `everywhere`.
    pub(in crate::sweep) start: &'r Selection<R>,
    pub(in crate::sweep) goal: &'r Goal<R>,
    pub(in crate::sweep) everywhere: bool,
    /// Whether the sweep runs in −μ.
    pub(in crate::sweep) is_mirrored: bool,
}

impl<R: Real> Request<'_, R> {
    /// A place of the sweep, as the caller knows it.
    pub(super) fn shown(&self, mu: &R) -> String {
        brief(&if self.is_mirrored { R::zero() - mu } else { mu.clone() })
    }
}

type Sweep<'e, R, S> = &'e dyn Fn(
    &Interval<R>,
    &Selection<R>,
    &Goal<R>,
    &Monitor<'_, R>,
) -> Result<ChebyshevExpansion<S>>;
type Check<'e, R, S> =
    &'e dyn Fn(&mut ChebyshevExpansion<S>, &Selection<R>, &Goal<R>) -> Result<[R; 2]>;

pub(in crate::sweep) struct Engine<'e, S: Scalar> {
    pub(in crate::sweep) sweep: Sweep<'e, S::Real, S>,
    /// Gives the error that it measures, and the size of the eigenvalues.
    pub(in crate::sweep) check: Check<'e, S::Real, S>,
    /// A sum over all processes, if several share the rows.
    pub(in crate::sweep) total: &'e dyn Fn(S) -> S,
}

/// What a monitor has to say of a sweep that keeps to its branches.
pub(in crate::sweep) fn diagnose<R: Real>(
    monitor: &Monitor<'_, R>,
    request: &Request<'_, R>,
) -> Vec<Diagnostic<R>> {
    let mut found = Vec::new();
    if let Some(intrusion) = &*monitor.intrusion.borrow() {
        let Interval { from, to } = &intrusion.bracket;
        let what = match request.rule {
            Selection::Within(..) => "enters the disc",
            _ => "overtakes a chosen one",
        };
        let message = format!(
            "an eigenvalue that was not chosen {what} between μ = {} and {}; sweep with `everywhere` to follow it too",
            request.shown(from),
            request.shown(to)
        );
        let rest = Interval { from: from.clone(), to: request.whole.to.clone() };
        found.push(Diagnostic::new(DiagnosticKind::Overtaken, message).on(&[rest]));
    } else if monitor.has_skipped.get() {
        found.push(Diagnostic::skipped(
            "the eigenvalues that the selection takes could not be counted all along the range",
        ));
    }
    found
}
