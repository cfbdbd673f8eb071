//! The stored form of a Chebyshev expansion.

use crate::problem::Selection;
use crate::result::curves::expansion::{Choice, Others};
use num_complex::Complex;
use serde::{Deserialize, Serialize};

use super::diagnostics::StoredDiagnostics;
use super::numbers::{
    Checked, decode, decode_error, decode_interval, decode_matrix, decode_one, encode_interval,
    encode_one, ensure,
};
use super::piecewise::{StoredPiecewise, StoredSeries};
use super::types::Types;
use super::versions::{FORMAT, Layout, Version};
use crate::gather::Gather;
use crate::limits;
use crate::result::curves::expansion::GalerkinOutcome;
use crate::result::curves::expansion::{ChebyshevExpansion, Combination, Left};
use crate::result::curves::piecewise::{PiecewiseSeries, Rows, Subinterval, Values, Vectors};
use crate::result::review::sweep::Aim;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;

/// An outcome is stored as its place here.
const OUTCOMES: [GalerkinOutcome; 3] =
    [GalerkinOutcome::Converged, GalerkinOutcome::Restarted, GalerkinOutcome::KeptCollocation];

/// Likewise.
const ROWS: [Rows; 3] = [Rows::All, Rows::Cut, Rows::Owned];
/// Likewise.
const OTHERS: [Others; 3] = [Others::None, Others::Stable, Others::Unknown];

#[derive(Serialize, Deserialize)]
#[serde(rename = "ChebyshevExpansion")]
pub(super) struct Stored {
    format: Version,
    types: Types,
    interval: String,
    size: usize,
    hermitian: bool,
    positions: Vec<usize>,
    error: String,
    solves: usize,
    outcomes: Vec<usize>,
    pieces: Vec<StoredPiece>,
    #[serde(default)]
    max_exponent: Option<i32>,
    #[serde(default)]
    infinite: usize,
    #[serde(default)]
    #[serde(rename = "atlas")]
    piecewise: Option<StoredPiecewise>,
    #[serde(default)]
    rows: usize,
    #[serde(default)]
    left: Option<StoredLeft>,
    #[serde(default)]
    diagnostics: StoredDiagnostics,
    #[serde(default)]
    choice: Option<StoredChoice>,
    #[serde(default)]
    checksum: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct StoredChoice {
    rule: String,
    count: usize,
    /// The target, or the level.
    target: String,
    radius: String,
    others: usize,
}

/// The transposed family has the same interval and size.
#[derive(Serialize, Deserialize)]
struct StoredLeft {
    pieces: Vec<String>,
    #[serde(rename = "atlas")]
    piecewise: StoredPiecewise,
    combinations: Vec<Vec<(Vec<usize>, StoredSeries)>>,
}

#[derive(Serialize, Deserialize)]
struct StoredPiece {
    interval: String,
    /// Empty from format 2 on.
    branches: Vec<StoredCurve>,
}

#[derive(Serialize, Deserialize)]
struct StoredCurve {
    values: String,
    vectors: Option<String>,
}

impl Layout for Stored {
    const NAME: &str = "ChebyshevExpansion";
    const FIELDS: &[&str] = &[
        "format",
        "types",
        "interval",
        "size",
        "hermitian",
        "positions",
        "error",
        "solves",
        "outcomes",
        "pieces",
        "max_exponent",
        "infinite",
        "atlas",
        "rows",
        "left",
        "diagnostics",
        "choice",
        "checksum",
    ];
    const LENGTHS: [usize; FORMAT as usize] = [10, 15, 18];

    fn seal(&mut self) -> (&Version, &mut Option<String>) {
        (&self.format, &mut self.checksum)
    }
}

impl Stored {
    pub(super) fn new<L: Scalar, V: Scalar<Real = L::Real>>(
        result: &ChebyshevExpansion<L, V>,
    ) -> Self {
        let piece = |piece| StoredPiece { interval: encode_interval(piece), branches: Vec::new() };
        let code = |outcome| OUTCOMES.iter().position(|known| known == outcome);
        Self {
            format: Version(FORMAT),
            checksum: None,
            choice: result.choice.as_ref().map(StoredChoice::new),
            types: Types::of::<L, V>(),
            interval: encode_interval(&result.interval),
            size: result.size,
            hermitian: result.hermitian,
            positions: result.positions.clone(),
            error: encode_one(&result.error()),
            solves: result.solves,
            outcomes: result.outcomes.iter().filter_map(code).gather(),
            pieces: result.pieces.iter().map(piece).gather(),
            max_exponent: Some(L::Real::MAX_EXPONENT),
            infinite: result.infinite,
            piecewise: Some(StoredPiecewise::new(&result.piecewise)),
            rows: ROWS.iter().take_while(|&&rows| rows != result.rows).count(),
            left: result.left.as_deref().map(StoredLeft::new),
            diagnostics: StoredDiagnostics::new(result.diagnostics()),
        }
    }

    pub(super) fn restore<L: Scalar, V: Scalar<Real = L::Real>>(
        self,
    ) -> Checked<ChebyshevExpansion<L, V>> {
        let Self { size, hermitian, positions, solves, infinite, .. } = self;
        self.types.check::<L, V>(&self.format, self.max_exponent)?;
        ensure(size <= limits::SPARSE_SIZE, "its size is past the limit")?;
        let interval = decode_interval(&self.interval)?;
        let pieces: Vec<_> = self
            .pieces
            .iter()
            .map(|piece| decode_interval(&piece.interval))
            .gather::<Checked<_>>()?;
        let ends = pieces.iter().flat_map(|piece| [&piece.from, &piece.to]);
        ensure(
            [&interval.from].into_iter().chain(ends).chain([&interval.to]).is_sorted()
                && !pieces.is_empty(),
            "its pieces are out of order",
        )?;
        let choice = self.choice.map(StoredChoice::restore).transpose()?;
        let piecewise = match self.piecewise {
            Some(piecewise) => piecewise.restore(size, hermitian)?,
            None => from_format_1(self.pieces, positions.len(), size, &decode_error(&self.error)?)?,
        };
        ensure(
            piecewise.branches.len() == positions.len()
                && piecewise
                    .branches
                    .iter()
                    .all(|subintervals| cover(subintervals, &pieces, choice.is_some())),
            "its branches do not cover its pieces",
        )?;
        let outcomes: Vec<_> =
            self.outcomes.iter().filter_map(|&code| OUTCOMES.get(code).copied()).gather();
        ensure(
            outcomes.len() == self.outcomes.len() && [0, positions.len()].contains(&outcomes.len()),
            "its outcomes do not fit its branches",
        )?;
        let rows = *ROWS
            .get(self.rows)
            .ok_or("the saved result is damaged: its kind of rows is unknown")?;
        let mut result = ChebyshevExpansion {
            left: None,
            choice,
            interval,
            size,
            rows,
            hermitian,
            positions,
            infinite,
            pieces,
            piecewise,
            solves,
            outcomes,
        };
        result.left = self.left.map(|left| left.restore(&result).map(Box::new)).transpose()?;
        ensure(result.degree() <= limits::DEGREE, "its degree is past the limit")?;
        match self.diagnostics.restore(&self.format, result.positions.len(), 1)? {
            Some(diagnostics) => result.piecewise.diagnostics = diagnostics,
            // An earlier format does not say what was asked for.
            None => result = result.reviewed(Aim::Tolerance),
        }
        Ok(result)
    }
}

impl StoredChoice {
    fn new<R: Real>(Choice { selection, others }: &Choice<R>) -> Self {
        let rule = match selection {
            Selection::Nearest(..) => "nearest",
            Selection::Within(..) => "within",
            Selection::Lowest(_) => "lowest",
            Selection::Highest(_) => "highest",
            Selection::Modes(_) => "modes",
            Selection::Above(..) => "above",
            _ => "all",
        };
        let radius =
            if let Selection::Within(_, radius) = selection { radius.clone() } else { R::zero() };
        Self {
            rule: rule.into(),
            count: selection.count(usize::MAX).checked_add(1).map_or(0, |next| next - 1),
            target: encode_one(&selection.neighbourhood().0),
            radius: encode_one(&radius),
            others: OTHERS.iter().take_while(|&own| own != others).count(),
        }
    }

    fn restore<R: Real>(self) -> Checked<Choice<R>> {
        let (damaged, count) =
            ("the saved result is damaged: its choice of branches is unknown", self.count);
        let target: Complex<R> = decode_one(&self.target)?;
        let selection = match &self.rule[..] {
            "nearest" => Selection::Nearest(target, count),
            "within" => Selection::Within(target, decode_one(&self.radius)?),
            "lowest" => Selection::Lowest(count),
            "highest" => Selection::Highest(count),
            "modes" => Selection::Modes(count),
            "above" => Selection::Above(target.re, count),
            "all" => Selection::All,
            _ => return Err(damaged.into()),
        };
        Ok(Choice { selection, others: *OTHERS.get(self.others).ok_or(damaged)? })
    }
}

impl StoredLeft {
    fn new<L: Scalar, V: Scalar<Real = L::Real>>(left: &Left<L, V>) -> Self {
        let combination =
            |own: &Combination<L::Real>| (own.partners.clone(), StoredSeries::new(&own.weights));
        Self {
            pieces: left.adjoint.pieces.iter().map(encode_interval).gather(),
            piecewise: StoredPiecewise::new(&left.adjoint.piecewise),
            combinations: left
                .combinations
                .iter()
                .map(|own| own.iter().map(combination).gather())
                .gather(),
        }
    }

    fn restore<L: Scalar, V: Scalar<Real = L::Real>>(
        self,
        right: &ChebyshevExpansion<L, V>,
    ) -> Checked<Left<L, V>> {
        let pieces =
            self.pieces.iter().map(|piece| decode_interval(piece)).gather::<Checked<Vec<_>>>()?;
        let piecewise = self.piecewise.restore(right.size, false)?;
        let count = piecewise.branches.len();
        ensure(
            !pieces.is_empty()
                && piecewise.branches.iter().all(|own| cover(own, &pieces, right.choice.is_some()))
                && self.combinations.len() == right.positions.len(),
            "its left vectors do not fit its branches",
        )?;
        let combination = |(partners, weights): (Vec<usize>, StoredSeries)| {
            let weights = weights.restore()?;
            ensure(
                weights.coefficients.nrows() == partners.len()
                    && partners.iter().all(|&own| own < count),
                "a left vector has no such parts",
            )?;
            Ok(Combination { partners, weights })
        };
        let combinations = self
            .combinations
            .into_iter()
            .map(|own| own.into_iter().map(combination).gather())
            .gather::<Checked<_>>()?;
        Ok(Left { adjoint: right.adjoint(pieces, piecewise), combinations })
    }
}

/// There every branch is one polynomial on each piece, and all share one error.
fn from_format_1<L: Scalar, V: Scalar<Real = L::Real>>(
    pieces: Vec<StoredPiece>,
    count: usize,
    size: usize,
    error: &L::Real,
) -> Checked<PiecewiseSeries<L, V>> {
    let mut piecewise = PiecewiseSeries::new(count);
    for piece in pieces {
        ensure(piece.branches.len() == count, "a piece has the wrong number of branches")?;
        for (subintervals, curve) in piecewise.branches.iter_mut().zip(piece.branches) {
            let vectors = curve.vectors.map(|text| decode_matrix(&text, size, None)).transpose()?;
            subintervals.push(Subinterval {
                interval: decode_interval(&piece.interval)?,
                values: Values::Series(decode(&curve.values)?),
                vectors: vectors.map_or(Vectors::NotKept, Vectors::Series),
                block_basis: None,
                error: error.clone(),
            });
        }
    }
    Ok(piecewise)
}

/// Whether the subintervals fill each piece in turn, and nothing else. With `spans` they may leave parts out.
fn cover<L: Scalar, V>(
    subintervals: &[Subinterval<L, V>],
    pieces: &[Interval<L::Real>],
    spans: bool,
) -> bool {
    if spans {
        let is_inside = |mu: &L::Real| {
            pieces
                .get(pieces.partition_point(|own| own.to < *mu))
                .is_some_and(|own| own.contains(mu))
        };
        let ends = || subintervals.iter().flat_map(|own| [&own.interval.from, &own.interval.to]);
        return !subintervals.is_empty() && ends().is_sorted() && ends().all(is_inside);
    }
    let mut subintervals = subintervals.iter();
    let is_filled = |piece: &Interval<L::Real>| {
        let mut reached = &piece.from;
        while *reached < piece.to {
            let Some(next) = subintervals.next().filter(|next| next.interval.from == *reached)
            else {
                return false;
            };
            reached = &next.interval.to;
        }
        *reached == piece.to
    };
    pieces.iter().all(is_filled) && subintervals.next().is_none()
}
