//! The stored form of a Chebyshev expansion.

use serde::{Deserialize, Serialize};

use super::numbers::{decode, decode_errors, decode_exactly, decode_matrix, encode};
use super::{Checked, FORMAT, Types, Version, ensure};
use crate::chebyshev::{ChebyshevExpansion, Curve, GalerkinOutcome, Piece};
use crate::limits;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;

super::through!(ChebyshevExpansion, Stored);

/// An outcome is stored as its place here.
const OUTCOMES: [GalerkinOutcome; 3] =
    [GalerkinOutcome::Converged, GalerkinOutcome::Restarted, GalerkinOutcome::KeptCollocation];

#[derive(Serialize, Deserialize)]
#[serde(rename = "ChebyshevExpansion")]
struct Stored {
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
}

#[derive(Serialize, Deserialize)]
struct StoredPiece {
    interval: String,
    branches: Vec<StoredCurve>,
}

#[derive(Serialize, Deserialize)]
struct StoredCurve {
    values: String,
    vectors: Option<String>,
}

fn encode_interval<R: Real>(interval: &Interval<R>) -> String {
    encode(&[interval.from.clone(), interval.to.clone()])
}

fn decode_interval<R: Real>(text: &str) -> Checked<Interval<R>> {
    let ends = decode_exactly::<R>(text, 2)?;
    Interval::checked(ends[0].clone()..=ends[1].clone())
        .map_err(|error| format!("the saved result is damaged: {error}"))
}

impl Stored {
    fn new<L: Scalar, V: Scalar>(result: &ChebyshevExpansion<L, V>) -> Self {
        let curve = |curve: &Curve<L, V>| StoredCurve {
            values: encode(&curve.values),
            vectors: curve.vectors.as_ref().map(|vectors| encode(vectors.as_slice())),
        };
        let piece = |piece: &Piece<L, V>| StoredPiece {
            interval: encode_interval(&piece.interval),
            branches: piece.curves.iter().map(curve).collect(),
        };
        Self {
            format: Version(FORMAT),
            types: Types::of::<L, V>(),
            interval: encode_interval(&result.interval),
            size: result.size,
            hermitian: result.hermitian,
            positions: result.positions.clone(),
            error: encode(std::slice::from_ref(&result.error)),
            solves: result.solves,
            outcomes: result
                .outcomes
                .iter()
                .filter_map(|outcome| OUTCOMES.iter().position(|known| known == outcome))
                .collect(),
            pieces: result.pieces.iter().map(piece).collect(),
        }
    }

    fn restore<L: Scalar, V: Scalar>(self) -> Checked<ChebyshevExpansion<L, V>> {
        let Self { size, hermitian, positions, solves, .. } = self;
        self.types.check::<L, V>()?;
        let curve = |curve: StoredCurve| {
            Ok(Curve {
                values: decode(&curve.values)?,
                vectors: curve.vectors.map(|text| decode_matrix(&text, size, None)).transpose()?,
            })
        };
        let piece = |piece: StoredPiece| {
            ensure(
                piece.branches.len() == positions.len(),
                "a piece has the wrong number of branches",
            )?;
            Ok(Piece {
                interval: decode_interval(&piece.interval)?,
                curves: piece.branches.into_iter().map(curve).collect::<Checked<_>>()?,
            })
        };
        let pieces: Vec<Piece<L, V>> =
            self.pieces.into_iter().map(piece).collect::<Checked<_>>()?;
        let interval = decode_interval(&self.interval)?;
        let ends = pieces.iter().flat_map(|piece| [&piece.interval.from, &piece.interval.to]);
        ensure(
            [&interval.from].into_iter().chain(ends).chain([&interval.to]).is_sorted()
                && !pieces.is_empty(),
            "its pieces are out of order",
        )?;
        let length =
            pieces.iter().flat_map(|piece| &piece.curves).map(|curve| curve.values.len()).max();
        ensure(
            size <= limits::SPARSE_SIZE && length <= Some(limits::DEGREE + 1),
            "its size or degree is past the limit",
        )?;
        let outcomes: Vec<_> =
            self.outcomes.iter().filter_map(|&code| OUTCOMES.get(code).copied()).collect();
        ensure(
            outcomes.len() == self.outcomes.len() && [0, positions.len()].contains(&outcomes.len()),
            "its outcomes do not fit its branches",
        )?;
        Ok(ChebyshevExpansion {
            interval,
            size,
            hermitian,
            positions,
            pieces,
            error: decode_errors(&self.error, 1)?.swap_remove(0),
            solves,
            outcomes,
        })
    }
}
