//! The stored form of a result's diagnostics, from format 3 on.

use serde::{Deserialize, Serialize};

use super::numbers::{Checked, decode_exactly, encode_interval, ensure};
use super::versions::Version;
use crate::gather::Gather;
use crate::result::diagnostic::{Diagnostic, DiagnosticKind};
use crate::scalar::Real;
use crate::series::chebyshev::Interval;

/// The first format that has them.
const SINCE: u32 = 3;

/// A kind is stored by its name. One that is not listed fails to compile.
macro_rules! kinds {
    ($($kind:ident),*) => {
        fn name(kind: DiagnosticKind) -> &'static str {
            match kind {
                $(DiagnosticKind::$kind => stringify!($kind),)*
            }
        }

        const KINDS: &[DiagnosticKind] = &[$(DiagnosticKind::$kind),*];
    };
}

kinds!(
    Gap,
    GuessedLabels,
    LoosenedTolerance,
    Fallback,
    SkippedCheck,
    LostDigits,
    LowDegree,
    NearlyEqual,
    IllConditioned,
    Overtaken,
    BranchEnds,
    Oscillatory,
    DoubtfulInput,
    Kink
);

#[derive(Serialize, Deserialize, Default)]
#[serde(transparent)]
pub(super) struct StoredDiagnostics(Option<Vec<StoredDiagnostic>>);

#[derive(Serialize, Deserialize)]
struct StoredDiagnostic {
    kind: String,
    message: String,
    branches: Vec<usize>,
    ranges: Vec<String>,
}

impl StoredDiagnostics {
    pub(super) fn new<R: Real>(diagnostics: &[Diagnostic<R>]) -> Self {
        let stored = |own: &Diagnostic<R>| StoredDiagnostic {
            kind: name(own.kind).into(),
            message: own.message.clone(),
            branches: own.branches.clone(),
            ranges: own.ranges.iter().map(encode_interval).gather(),
        };
        Self(Some(diagnostics.iter().map(stored).gather()))
    }

    /// For a result of so many branches and parameters. `None` if its format has no diagnostics.
    pub(super) fn restore<R: Real>(
        self,
        format: &Version,
        count: usize,
        parameters: usize,
    ) -> Checked<Option<Vec<Diagnostic<R>>>> {
        ensure(self.0.is_some() == (format.0 >= SINCE), "its fields are not those of its format")?;
        let range = |text: &String| {
            let ends = decode_exactly::<R>(text, 2)?;
            ensure(ends[0] <= ends[1], "a diagnostic's range is reversed")?;
            Ok(Interval { from: ends[0].clone(), to: ends[1].clone() })
        };
        let restored = |StoredDiagnostic { kind, message, branches, ranges }| {
            let kind = *KINDS.iter().find(|&&known| name(known) == kind).ok_or(
                "the saved result is damaged or needs a later release: a diagnostic is unknown",
            )?;
            ensure(
                branches.is_sorted()
                    && branches.iter().all(|&branch| branch < count)
                    && [0, parameters].contains(&ranges.len()),
                "a diagnostic does not fit its branches or parameters",
            )?;
            let ranges = ranges.iter().map(range).gather::<Checked<_>>()?;
            Ok(Diagnostic { kind, message, branches, ranges })
        };
        self.0.map(|all| all.into_iter().map(restored).gather()).transpose()
    }
}
