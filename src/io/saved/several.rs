//! The stored forms of the results in several parameters, from format 2 on.

use std::marker::PhantomData;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::diagnostics::StoredDiagnostics;
use super::numbers::{
    Checked, decode, decode_error, decode_errors, decode_interval, decode_matrix, decode_one,
    encode, encode_interval, encode_one, ensure,
};
use super::types::Types;
use super::versions::{FORMAT, Layout, Version};
use crate::limits;
use crate::problem::Selection;
use crate::result::sheets::boxes::{Cell, Sheets};
use crate::result::sheets::patch::{Patch, Terms};
use crate::result::sheets::series::{Block, MultiSeries};
use crate::result::sheets::sheet::Symmetry;
use crate::scalar::{Real, Scalar};
use crate::series::monomials::Monomials;

/// A symmetry is stored as its place here.
const SYMMETRIES: [Symmetry; 3] = [Symmetry::General, Symmetry::Standard, Symmetry::WithMass];

#[derive(Serialize, Deserialize)]
#[serde(rename = "MultiSeries")]
pub(super) struct StoredSeries {
    format: Version,
    types: Types,
    max_exponent: i32,
    symmetry: usize,
    point: String,
    order: usize,
    blocks: Vec<StoredBlock>,
    branches: Vec<[usize; 2]>,
    #[serde(default)]
    diagnostics: StoredDiagnostics,
}

#[derive(Serialize, Deserialize)]
struct StoredBlock {
    positions: Vec<usize>,
    patch: StoredPatch,
    errors: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Sheets")]
pub(super) struct StoredSheets {
    format: Version,
    types: Types,
    max_exponent: i32,
    symmetry: usize,
    ranges: Vec<String>,
    /// So many eigenvalues are chosen: those nearest the `target`, or else the highest or lowest.
    count: usize,
    target: Option<String>,
    highest: bool,
    picks: Vec<usize>,
    cells: Vec<StoredCell>,
    /// Each with its number of rows.
    bases: Vec<(usize, String)>,
    solves: usize,
    #[serde(default)]
    diagnostics: StoredDiagnostics,
}

#[derive(Serialize, Deserialize)]
struct StoredCell {
    ranges: Vec<String>,
    /// Each with its error.
    patches: Vec<(StoredPatch, String)>,
    basis: Option<usize>,
}

#[derive(Serialize, Deserialize)]
struct StoredPatch {
    size: usize,
    matrix: StoredTerms,
    frame: Option<StoredTerms>,
}

#[derive(Serialize, Deserialize)]
struct StoredTerms {
    rows: usize,
    /// Empty in a Taylor series, which has all up to its order.
    degrees: Vec<Vec<usize>>,
    coefficients: String,
}

impl Layout for StoredSeries {
    const NAME: &str = "MultiSeries";
    const FIELDS: &[&str] = &[
        "format",
        "types",
        "max_exponent",
        "symmetry",
        "point",
        "order",
        "blocks",
        "branches",
        "diagnostics",
    ];
    const LENGTHS: [usize; FORMAT as usize] = [1, 8, 9];
}

impl Layout for StoredSheets {
    const NAME: &str = "Sheets";
    const FIELDS: &[&str] = &[
        "format",
        "types",
        "max_exponent",
        "symmetry",
        "ranges",
        "count",
        "target",
        "highest",
        "picks",
        "cells",
        "bases",
        "solves",
        "diagnostics",
    ];
    const LENGTHS: [usize; FORMAT as usize] = [1, 12, 13];
}

fn code(symmetry: Symmetry) -> usize {
    SYMMETRIES.iter().take_while(|&&own| own != symmetry).count()
}

fn symmetry(code: usize) -> Checked<Symmetry> {
    Ok(*SYMMETRIES.get(code).ok_or("the saved result is damaged: its symmetry is unknown")?)
}

impl StoredSeries {
    pub(super) fn new<L: Scalar, V: Scalar>(result: &MultiSeries<L, V>) -> Self {
        let block = |block: &Block<L::Real>| StoredBlock {
            positions: block.positions.clone(),
            patch: StoredPatch::new(&block.patch, false),
            errors: block.errors.as_deref().map(encode),
        };
        Self {
            format: Version(FORMAT),
            types: Types::of::<L, V>(),
            max_exponent: L::Real::MAX_EXPONENT,
            symmetry: code(result.symmetry),
            point: encode(&result.center),
            order: result.shape.order(),
            blocks: result.blocks.iter().map(block).collect(),
            branches: result.branches.clone(),
            diagnostics: StoredDiagnostics::new(&result.diagnostics),
        }
    }

    pub(super) fn restore<L: Scalar, V: Scalar<Real = L::Real>>(
        self,
    ) -> Checked<MultiSeries<L, V>> {
        self.types.check::<L, V>(&self.format, Some(self.max_exponent))?;
        let center: Vec<L> = decode(&self.point)?;
        let shape = Monomials::new(center.len(), self.order)
            .map_err(|error| format!("the saved result is damaged: {error}"))?;
        let all = Arc::new(shape.exponents().to_vec());
        let block = |StoredBlock { positions, patch, errors }| {
            ensure(positions.len() == patch.size, "a block has the wrong size")?;
            let errors = errors.map(|text| decode_errors(&text, all.len())).transpose()?;
            Ok(Block { positions, patch: patch.restore(&|_| Ok(all.clone()))?, errors })
        };
        let blocks: Vec<_> = self.blocks.into_iter().map(block).collect::<Checked<_>>()?;
        let members = self
            .branches
            .iter()
            .map(|&[block, _]| block)
            .collect::<std::collections::BTreeSet<_>>();

        let exists = |&[block, slot]: &[usize; 2]| {
            blocks.get(block).is_some_and(|own| slot < own.patch.size)
        };
        ensure(
            self.branches.iter().all(exists) && members.len() == blocks.len(),
            "its branches do not fit its blocks",
        )?;
        let diagnostics =
            self.diagnostics.restore(&self.format, self.branches.len(), center.len())?;
        let result = MultiSeries {
            diagnostics: Vec::new(),
            center,
            shape,
            symmetry: symmetry(self.symmetry)?,
            blocks,
            branches: self.branches,
            vectors: PhantomData,
        };
        Ok(match diagnostics {
            Some(diagnostics) => MultiSeries { diagnostics, ..result },
            None => result.reviewed(),
        })
    }
}

impl StoredSheets {
    pub(super) fn new<L: Scalar, V: Scalar>(result: &Sheets<L, V>) -> Self {
        let cell = |cell: &Cell<L::Real>| StoredCell {
            ranges: cell.ranges.iter().map(encode_interval).collect(),
            patches: cell
                .patches
                .iter()
                .map(|(patch, error)| (StoredPatch::new(patch, true), encode_one(error)))
                .collect(),
            basis: cell.basis,
        };
        Self {
            format: Version(FORMAT),
            types: Types::of::<L, V>(),
            max_exponent: L::Real::MAX_EXPONENT,
            symmetry: code(result.symmetry),
            ranges: result.ranges.iter().map(encode_interval).collect(),
            count: result.selection.count(usize::MAX),
            target: if let Selection::Nearest(target, _) = &result.selection {
                Some(encode_one(target))
            } else {
                None
            },
            highest: matches!(result.selection, Selection::Highest(_)),
            picks: result.picks.clone(),
            cells: result.cells.iter().map(cell).collect(),
            bases: result
                .bases
                .iter()
                .map(|basis| (basis.nrows(), encode(basis.as_slice())))
                .collect(),
            solves: result.solves,
            diagnostics: StoredDiagnostics::new(&result.diagnostics),
        }
    }

    pub(super) fn restore<L: Scalar, V: Scalar>(self) -> Checked<Sheets<L, V>> {
        self.types.check::<L, V>(&self.format, Some(self.max_exponent))?;
        let Self { count, picks, solves, .. } = self;
        let decode_all = |ranges: &[String]| {
            ranges
                .iter()
                .map(|range| decode_interval::<L::Real>(range))
                .collect::<Checked<Vec<_>>>()
        };
        let ranges = decode_all(&self.ranges)?;
        let bases = self
            .bases
            .iter()
            .map(|(rows, text)| decode_matrix::<V>(text, *rows, None))
            .collect::<Checked<Vec<_>>>()?;
        let degrees = |own: Vec<Vec<usize>>| {
            ensure(
                own.iter().all(|term| {
                    term.len() == ranges.len()
                        && term.iter().all(|&degree| degree <= limits::DEGREE)
                }),
                "a term has no such degrees",
            )?;
            Ok(Arc::new(own))
        };
        let cell = |StoredCell { ranges: own, patches, basis }| {
            let patches = patches
                .into_iter()
                .map(|(patch, error)| Ok((patch.restore(&degrees)?, decode_error(&error)?)))
                .collect::<Checked<Vec<(Patch<L::Real>, _)>>>()?;
            let fits = |k: usize| {
                let mut frames = patches.iter().flat_map(|(patch, _)| {
                    patch.frame.iter().map(|own| own.coefficients.nrows() / patch.size)
                });
                bases.get(k).is_some_and(|basis| frames.all(|rows| rows == basis.ncols()))
            };
            ensure(
                own.len() == ranges.len() && basis.is_none_or(fits),
                "a cell does not fit its box or basis",
            )?;
            Ok(Cell { ranges: decode_all(&own)?, patches, basis })
        };
        let cells = self.cells.into_iter().map(cell).collect::<Checked<_>>()?;
        ensure(picks.iter().all(|&pick| pick < count), "a sheet is not among those chosen")?;
        let selection = match (self.target, self.highest) {
            (Some(target), _) => Selection::Nearest(decode_one(&target)?, count),
            (None, true) => Selection::Highest(count),
            (None, false) => Selection::Lowest(count),
        };
        let diagnostics = self.diagnostics.restore(&self.format, picks.len(), ranges.len())?;
        Ok(Sheets {
            diagnostics: diagnostics.unwrap_or_default(),
            ranges,
            symmetry: symmetry(self.symmetry)?,
            selection,
            picks,
            cells,
            bases,
            solves,
            values: PhantomData,
        })
    }
}

type Degrees = Vec<Vec<usize>>;

impl StoredPatch {
    fn new<R: Real>(patch: &Patch<R>, with_degrees: bool) -> Self {
        let terms = |own: &Terms<R>| StoredTerms {
            rows: own.coefficients.nrows() / patch.size,
            degrees: if with_degrees { own.degrees.to_vec() } else { Vec::new() },
            coefficients: encode(own.coefficients.as_slice()),
        };
        Self {
            size: patch.size,
            matrix: terms(&patch.matrix),
            frame: patch.frame.as_ref().map(terms),
        }
    }

    fn restore<R: Real>(
        self,
        degrees: &dyn Fn(Degrees) -> Checked<Arc<Degrees>>,
    ) -> Checked<Patch<R>> {
        ensure(self.matrix.rows == self.size, "a block's matrix is not square")?;
        let terms = |own: StoredTerms| {
            let degrees = degrees(own.degrees)?;
            Ok::<_, String>(Terms {
                coefficients: decode_matrix(
                    &own.coefficients,
                    own.rows.saturating_mul(self.size),
                    Some(degrees.len()),
                )?,
                degrees,
            })
        };
        Ok(Patch {
            size: self.size,
            matrix: terms(self.matrix)?,
            frame: self.frame.map(terms).transpose()?,
        })
    }
}
