//! What a result says of the guesses, fallbacks and skipped checks that went into it.

use std::ops::RangeInclusive;

use crate::gather::Gather;
use crate::scalar::Real;
use crate::series::chebyshev::Interval;

/// What a [`Diagnostic`] reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DiagnosticKind {
    /// The family jumps or is not smooth, and the result has no values there.
    Gap,
    /// Branches stayed too close for too long to be told apart, so their labels may be swapped.
    GuessedLabels,
    /// The family is noisy, so the default tolerance was loosened.
    LoosenedTolerance,
    /// A faster method failed, and a slower one gave the result.
    Fallback,
    /// A check that no branch is missing could not be made.
    SkippedCheck,
    /// Rounding or conditioning has cost digits.
    LostDigits,
    /// A fixed degree has left an error above a hundredth of the eigenvalues.
    LowDegree,
    /// Eigenvalues at a series' centre are so close that only rounding may have parted them.
    NearlyEqual,
    /// Eigenvalues at a series' centre are so sensitive that they may have no correct digit.
    IllConditioned,
    /// An eigenvalue that was not chosen takes the place of one that was.
    Overtaken,
    /// Branches begin or end, at a pole or a singular point of the problem or at the rim of a disc.
    BranchEnds,
    /// The real parts hardly order the eigenvalues that were chosen by them.
    Oscillatory,
    /// A matrix may not be the one that was meant.
    DoubtfulInput,
    /// A formula has a knot or a kink, and a series holds only in the range that ends there.
    Kink,
}

/// A guess, a fallback or a skipped check that went into a result. Its methods cost O(1).
#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic<R> {
    pub(crate) kind: DiagnosticKind,
    pub(crate) message: String,
    pub(crate) branches: Vec<usize>,
    pub(crate) ranges: Vec<Interval<R>>,
}

impl<R: Real> Diagnostic<R> {
    /// What it reports.
    pub fn kind(&self) -> DiagnosticKind {
        self.kind
    }

    /// The same in words, with a remedy if there is one.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The indices in the result of the branches that it concerns, ascending. None means all.
    pub fn branches(&self) -> &[usize] {
        &self.branches
    }

    /// Where it applies: a range for each parameter, or none if it applies everywhere.
    pub fn ranges(&self) -> impl ExactSizeIterator<Item = RangeInclusive<R>> {
        self.ranges.iter().map(|range| range.from.clone()..=range.to.clone())
    }

    /// For all branches, everywhere.
    pub(crate) fn new(kind: DiagnosticKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), branches: Vec::new(), ranges: Vec::new() }
    }

    /// Says what was done `instead` of a faster method.
    pub(crate) fn fallback(instead: &str, failure: &crate::Error) -> Self {
        Self::slower(format!("{instead}, since the faster method failed: {failure}"))
    }

    pub(crate) fn slower(message: impl Into<String>) -> Self {
        Self::new(DiagnosticKind::Fallback, message)
    }

    pub(crate) fn skipped(message: &str) -> Self {
        Self::new(DiagnosticKind::SkippedCheck, message)
    }

    pub(crate) fn unresolved_formulas() -> Self {
        Self::skipped(
            "the formulas change too often to be searched for narrow features, so one between the nodes can be missed",
        )
    }

    pub(crate) fn kink(ranges: &[Interval<R>]) -> Self {
        Self::new(DiagnosticKind::Kink, "the series holds only up to the nearest knot or kink of a formula; sweep to go past it").on(ranges)
    }

    pub(crate) fn uncounted() -> Self {
        Self::skipped(
            "no count shows that no branch is missing, since the problem is large and its linear solver gives no inertia",
        )
    }

    pub(crate) fn on(self, ranges: &[Interval<R>]) -> Self {
        Self { ranges: ranges.to_vec(), ..self }
    }

    pub(crate) fn of(self, branches: Vec<usize>) -> Self {
        Self { branches, ..self }
    }

    pub(crate) fn cast<U: Real>(self) -> Diagnostic<U> {
        let cast =
            |range: Interval<R>| Interval { from: range.from.convert(), to: range.to.convert() };
        let Self { kind, message, branches, ranges } = self;
        Diagnostic { kind, message, branches, ranges: ranges.into_iter().map(cast).gather() }
    }
}

impl<R> std::fmt::Display for Diagnostic<R> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&self.message)
    }
}
