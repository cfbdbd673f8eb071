//! The stored forms of the results in several parameters, from format 2 on.

use std::marker::PhantomData;
use std::sync::Arc;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::diagnostics::StoredDiagnostics;
use super::numbers::{
    Checked, decode, decode_error, decode_errors, decode_interval, decode_matrix, decode_one,
    encode, encode_interval, encode_one, ensure,
};
use super::types::Types;
use super::versions::{FORMAT, Layout, Version};
use crate::gather::Gather;
use crate::limits;
use crate::problem::Selection;
use crate::result::sheets::boxes::{Cell, Sheets};
use crate::result::sheets::left::{Left, Overlap, Pairing};
use crate::result::sheets::patch::{Patch, Terms};
use crate::result::sheets::series::{MultiSeries, SeriesBlock};
use crate::result::sheets::sheet::Symmetry;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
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
    #[serde(default)]
    checksum: Option<String>,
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
    #[serde(default)]
    left: Option<StoredLeft>,
    #[serde(default)]
    checksum: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct StoredLeft {
    cells: Vec<StoredCell>,
    bases: Vec<(usize, String)>,
    accuracy: String,
    pairings: Vec<StoredPairing>,
}

#[derive(Serialize, Deserialize)]
struct StoredPairing {
    ranges: Vec<String>,
    cells: [usize; 2],
    /// Each with its two blocks and its error.
    overlaps: Vec<([usize; 2], StoredTerms, String)>,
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
    #[serde(rename = "frame")]
    block_basis: Option<StoredTerms>,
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
        "checksum",
    ];
    const LENGTHS: [usize; FORMAT as usize] = [1, 8, 10];

    fn seal(&mut self) -> (&Version, &mut Option<String>) {
        (&self.format, &mut self.checksum)
    }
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
        "left",
        "checksum",
    ];
    const LENGTHS: [usize; FORMAT as usize] = [1, 12, 15];

    fn seal(&mut self) -> (&Version, &mut Option<String>) {
        (&self.format, &mut self.checksum)
    }
}

fn code(symmetry: Symmetry) -> usize {
    SYMMETRIES.iter().take_while(|&&own| own != symmetry).count()
}

fn symmetry(code: usize) -> Checked<Symmetry> {
    Ok(*SYMMETRIES.get(code).ok_or("the saved result is damaged: its symmetry is unknown")?)
}

impl StoredSeries {
    pub(super) fn new<L: Scalar, V: Scalar>(result: &MultiSeries<L, V>) -> Self {
        let block = |block: &SeriesBlock<L::Real>| StoredBlock {
            positions: block.positions.clone(),
            patch: StoredPatch::new(&block.patch, false),
            errors: block.errors.as_deref().map(encode),
        };
        Self {
            format: Version(FORMAT),
            checksum: None,
            types: Types::of::<L, V>(),
            max_exponent: L::Real::MAX_EXPONENT,
            symmetry: code(result.symmetry),
            point: encode(&result.center),
            order: result.shape.order(),
            blocks: result.blocks.iter().map(block).gather(),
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
            Ok(SeriesBlock { positions, patch: patch.restore(&|_| Ok(all.clone()))?, errors })
        };
        let blocks: Vec<_> = self.blocks.into_iter().map(block).gather::<Checked<_>>()?;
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
        Self {
            format: Version(FORMAT),
            checksum: None,
            types: Types::of::<L, V>(),
            max_exponent: L::Real::MAX_EXPONENT,
            symmetry: code(result.symmetry),
            ranges: result.ranges.iter().map(encode_interval).gather(),
            count: result.selection.count(usize::MAX),
            target: if let Selection::Nearest(target, _) = &result.selection {
                Some(encode_one(target))
            } else {
                None
            },
            highest: matches!(result.selection, Selection::Highest(_)),
            picks: result.picks.clone(),
            cells: result.cells.iter().map(StoredCell::new).gather(),
            bases: encode_bases(&result.bases),
            left: result.left.as_ref().map(StoredLeft::new),
            solves: result.solves,
            diagnostics: StoredDiagnostics::new(&result.diagnostics),
        }
    }

    pub(super) fn restore<L: Scalar, V: Scalar>(self) -> Checked<Sheets<L, V>> {
        self.types.check::<L, V>(&self.format, Some(self.max_exponent))?;
        let Self { count, picks, solves, .. } = self;
        let (ranges, bases) = (decode_ranges(&self.ranges)?, decode_bases::<V>(&self.bases)?);
        let shapes: Vec<_> = bases.iter().map(DMatrix::shape).gather();
        let cells = restore_cells(self.cells, ranges.len(), &shapes)?;
        let left = self.left.map(|own| own.restore(&cells, ranges.len(), &shapes)).transpose()?;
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
            left,
            values: PhantomData,
        })
    }
}

fn decode_ranges<R: Real>(ranges: &[String]) -> Checked<Vec<Interval<R>>> {
    ranges.iter().map(|range| decode_interval(range)).gather()
}

fn encode_bases<V: Scalar>(bases: &[DMatrix<V>]) -> Vec<(usize, String)> {
    bases.iter().map(|basis| (basis.nrows(), encode(basis.as_slice()))).gather()
}

fn decode_bases<V: Scalar>(bases: &[(usize, String)]) -> Checked<Vec<DMatrix<V>>> {
    bases.iter().map(|(rows, text)| decode_matrix(text, *rows, None)).gather()
}

fn checked_degrees(degrees: Degrees, parameters: usize) -> Checked<Arc<Degrees>> {
    let fits = |term: &Vec<usize>| {
        term.len() == parameters && term.iter().all(|&degree| degree <= limits::DEGREE)
    };
    ensure(degrees.iter().all(fits), "a term has no such degrees").map(|()| Arc::new(degrees))
}

impl StoredCell {
    fn new<R: Real>(cell: &Cell<R>) -> Self {
        let patch =
            |(patch, error): &(Patch<R>, R)| (StoredPatch::new(patch, true), encode_one(error));
        Self {
            ranges: cell.ranges.iter().map(encode_interval).gather(),
            patches: cell.patches.iter().map(patch).gather(),
            basis: cell.basis,
        }
    }
}

/// For bases of these `shapes`.
fn restore_cells<R: Real>(
    stored: Vec<StoredCell>,
    parameters: usize,
    shapes: &[(usize, usize)],
) -> Checked<Vec<Cell<R>>> {
    let mut cells = Vec::new();
    for StoredCell { ranges, patches: own, basis } in stored {
        let (mut patches, mut fits) = (Vec::new(), basis.is_none_or(|k| k < shapes.len()));
        for (patch, error) in own {
            if let (true, Some(k), Some(block_basis)) = (fits, basis, &patch.block_basis) {
                fits = block_basis.rows == shapes[k].1;
            }
            let patch = patch.restore(&|degrees| checked_degrees(degrees, parameters))?;
            patches.push((patch, decode_error(&error)?));
        }
        ensure(ranges.len() == parameters && fits, "a cell does not fit its box or basis")?;
        cells.push(Cell { ranges: decode_ranges(&ranges)?, patches, basis });
    }
    Ok(cells)
}

impl StoredLeft {
    fn new<R: Real, V: Scalar>(left: &Left<R, V>) -> Self {
        let mut pairings = Vec::new();
        for Pairing { ranges, cells, overlaps: own } in &left.pairings {
            let mut overlaps = Vec::new();
            for Overlap { blocks, matrix, error } in own {
                let rows = left.cells[cells[1]].patches[blocks[1]].0.size;
                overlaps.push((*blocks, StoredTerms::new(matrix, rows, true), encode_one(error)));
            }
            let ranges = ranges.iter().map(encode_interval).gather();
            pairings.push(StoredPairing { ranges, cells: *cells, overlaps });
        }
        Self {
            cells: left.cells.iter().map(StoredCell::new).gather(),
            bases: encode_bases(&left.bases),
            accuracy: encode_one(&left.accuracy),
            pairings,
        }
    }

    /// Beside the `right` cells, whose bases have these `shapes`.
    fn restore<R: Real, V: Scalar>(
        self,
        right: &[Cell<R>],
        parameters: usize,
        shapes: &[(usize, usize)],
    ) -> Checked<Left<R, V>> {
        const MISMATCH: &str = "the left vectors do not fit the right ones";
        let bases = decode_bases::<V>(&self.bases)?;
        let own: Vec<_> = bases.iter().map(DMatrix::shape).gather();
        let cells = restore_cells::<R>(self.cells, parameters, &own)?;
        let mut lengths = Vec::new();
        for (cells, shapes) in [(right, shapes), (&cells, &own)] {
            for cell in cells {
                for (Patch { size, block_basis, .. }, _) in &cell.patches {
                    let rows = block_basis.as_ref().map(|own| own.coefficients.nrows() / size);
                    lengths.push(rows.map(|rows| cell.basis.map_or(rows, |k| shapes[k].0)));
                }
            }
        }
        ensure(lengths.iter().all(|own| own.is_some() && *own == lengths[0]), MISMATCH)?;
        let size = |cells: &[Cell<R>], cell: usize, block: usize| {
            cells.get(cell).and_then(|own| own.patches.get(block)).map_or(0, |own| own.0.size)
        };
        let mut pairings = Vec::new();
        for StoredPairing { ranges, cells: [i, j], overlaps: own } in self.pairings {
            ensure(ranges.len() == parameters && i < right.len() && j < cells.len(), MISMATCH)?;
            let mut overlaps = Vec::new();
            for (blocks, matrix, error) in own {
                let (rows, columns) = (size(&cells, j, blocks[1]), size(right, i, blocks[0]));
                ensure(rows > 0 && columns > 0 && matrix.rows == rows, MISMATCH)?;
                let matrix = matrix.restore(columns, &|own| checked_degrees(own, parameters))?;
                overlaps.push(Overlap { blocks, matrix, error: decode_error(&error)? });
            }
            pairings.push(Pairing { ranges: decode_ranges(&ranges)?, cells: [i, j], overlaps });
        }
        Ok(Left { cells, bases, accuracy: decode_error(&self.accuracy)?, pairings })
    }
}

type Degrees = Vec<Vec<usize>>;

impl StoredTerms {
    fn new<R: Real>(terms: &Terms<R>, rows: usize, with_degrees: bool) -> Self {
        Self {
            rows,
            degrees: if with_degrees { terms.degrees.to_vec() } else { Vec::new() },
            coefficients: encode(terms.coefficients.as_slice()),
        }
    }

    fn restore<R: Real>(
        self,
        columns: usize,
        degrees: &dyn Fn(Degrees) -> Checked<Arc<Degrees>>,
    ) -> Checked<Terms<R>> {
        let (degrees, entries) = (degrees(self.degrees)?, self.rows.saturating_mul(columns));
        let coefficients = decode_matrix(&self.coefficients, entries, Some(degrees.len()))?;
        Ok(Terms { coefficients, degrees })
    }
}

impl StoredPatch {
    fn new<R: Real>(patch: &Patch<R>, with_degrees: bool) -> Self {
        let terms = |own: &Terms<R>| {
            StoredTerms::new(own, own.coefficients.nrows() / patch.size, with_degrees)
        };
        Self {
            size: patch.size,
            matrix: terms(&patch.matrix),
            block_basis: patch.block_basis.as_ref().map(terms),
        }
    }

    fn restore<R: Real>(
        self,
        degrees: &dyn Fn(Degrees) -> Checked<Arc<Degrees>>,
    ) -> Checked<Patch<R>> {
        ensure(self.matrix.rows == self.size, "a block's matrix is not square")?;
        Ok(Patch {
            size: self.size,
            matrix: self.matrix.restore(self.size, degrees)?,
            block_basis: self.block_basis.map(|own| own.restore(self.size, degrees)).transpose()?,
        })
    }
}
