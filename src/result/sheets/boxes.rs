//! The result of a Chebyshev expansion over a box.

use std::marker::PhantomData;
use std::ops::RangeInclusive;

use nalgebra::DMatrix;

pub(crate) use super::cell::Cell;
use super::cell::Chosen;
use super::left::Left;
use super::patch::Patch;
use super::sheet::{Member, Sheet, Surfaces, Symmetry, check_point};
use crate::family::formula::place;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::linalg::dense::take_mean;
use crate::problem::Selection;
use crate::result::diagnostic::Diagnostic;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::series::decay;
use crate::{Error, Result};

/// Eigenvalues and eigenvectors over a box of two or three parameters.
///
/// No labels can follow branches round a conical or exceptional point. So the sheets are chosen and
/// numbered anew at every point, by ascending real part, then imaginary part. With the feature `serde`
/// it saves and loads without losing a bit.
#[derive(Clone, Debug, PartialEq)]
pub struct Sheets<L: Scalar, V = L> {
    pub(crate) ranges: Vec<Interval<L::Real>>,
    pub(crate) symmetry: Symmetry,
    /// What is chosen of the eigenvalues at a point, and which of those are the sheets.
    pub(crate) selection: Selection<L::Real>,
    pub(crate) picks: Vec<usize>,
    pub(crate) cells: Vec<Cell<L::Real>>,
    /// Those that a large problem was projected on.
    pub(crate) bases: Vec<DMatrix<V>>,
    pub(crate) solves: usize,
    pub(crate) diagnostics: Vec<Diagnostic<L::Real>>,
    pub(crate) left: Option<Left<L::Real, V>>,
    pub(crate) values: PhantomData<L>,
}

impl<L: Scalar, V: Scalar<Real = L::Real>> Sheets<L, V> {
    /// The sheet with this index among those computed.
    ///
    /// # Errors
    /// [`Error::NoSuchBranch`].
    pub fn sheet(&self, index: usize) -> Result<Sheet<'_, L, V>> {
        self.sheets().nth(index).ok_or(Error::NoSuchBranch { index, count: self.picks.len() })
    }

    /// The sheets computed.
    pub fn sheets(&self) -> impl ExactSizeIterator<Item = Sheet<'_, L, V>> + DoubleEndedIterator {
        (0..self.picks.len()).map(|index| Sheet::new(self, index))
    }

    /// Every sheet's eigenvalue at a point, for the price of one.
    ///
    /// # Errors
    /// See [`Sheet`].
    pub fn eigenvalues(&self, point: &[L::Real]) -> Result<Vec<L>> {
        check_point(point, self.ranges.len())?;
        Ok(self.estimates(point)?.into_iter().map(|(value, _)| value).gather())
    }

    /// The same, each with its error.
    pub(crate) fn estimates(&self, point: &[L::Real]) -> Result<Vec<(L, L::Real)>> {
        let Chosen { solved, places, .. } = self.choose(point)?;
        Ok(self
            .picks
            .iter()
            .map(|&pick| places[pick])
            .map(|[k, slot]| (dense::cast(&solved[k].values[slot]), solved[k].errors[slot].clone()))
            .gather())
    }

    /// The box.
    pub fn ranges(&self) -> Vec<RangeInclusive<L::Real>> {
        self.ranges.iter().map(|range| range.from.clone()..=range.to.clone()).gather()
    }

    /// The estimated largest absolute error of any eigenvalue. Unless the family is Hermitian it allows
    /// for exceptional points, and [`Sheet::error_at`] is mostly far lower.
    pub fn error(&self) -> L::Real {
        let error = |(patch, error): &(Patch<L::Real>, L::Real)| match self.symmetry {
            Symmetry::General => {
                (decay::sum(&decay::sizes(&take_mean(&patch.matrix.coefficients).1, 0)).sqrt()
                    * error.sqrt())
                .mul_pow2(2)
                    + dense::count::<L::Real>(patch.size).sqrt() * error
            }
            _ => error.clone(),
        };
        dense::largest(self.cells.iter().flat_map(|cell| &cell.patches).map(error))
    }

    /// The guesses, fallbacks and skipped checks that went into it. None if all went plainly.
    pub fn diagnostics(&self) -> &[Diagnostic<L::Real>] {
        &self.diagnostics
    }

    /// The number of eigenvalue solves it took.
    pub fn solves(&self) -> usize {
        self.solves
    }

    /// With other types for the eigenvalues and the bases.
    pub(crate) fn convert<M: Scalar<Real = L::Real>, W>(
        self,
        basis: fn(DMatrix<V>) -> DMatrix<W>,
    ) -> Sheets<M, W> {
        let Self {
            ranges,
            symmetry,
            selection,
            picks,
            cells,
            bases,
            solves,
            diagnostics,
            left,
            ..
        } = self;
        let bases = bases.into_iter().map(basis).gather();
        Sheets {
            diagnostics,
            ranges,
            symmetry,
            selection,
            picks,
            cells,
            bases,
            solves,
            left: left.map(|own| own.convert(basis)),
            values: PhantomData,
        }
    }

    /// The index of the first cell that holds the point.
    fn locate(&self, point: &[L::Real]) -> Result<usize> {
        let outside = || {
            let (from, to): (Vec<_>, Vec<_>) =
                self.ranges.iter().map(|range| (range.from.clone(), range.to.clone())).unzip();
            Error::invalid(format!(
                "μ = {} is outside the box from {} to {}",
                place(point),
                place(&from),
                place(&to)
            ))
        };
        self.cells.iter().position(|cell| cell.contains(point)).ok_or_else(outside)
    }

    fn choose(&self, point: &[L::Real]) -> Result<Chosen<'_, L::Real>> {
        self.cells[self.locate(point)?].choose(
            point,
            &self.selection,
            self.symmetry != Symmetry::General,
        )
    }
}

impl<L: Scalar, V: Scalar<Real = L::Real>> Surfaces<L::Real, V> for Sheets<L, V> {
    fn parameters(&self) -> usize {
        self.ranges.len()
    }

    fn symmetry(&self) -> Symmetry {
        self.symmetry
    }

    fn member(&self, sheet: usize, point: &[L::Real]) -> Result<Member<'_, L::Real, V>> {
        let Chosen { cell, tables, mut solved, places } = self.choose(point)?;
        let [k, slot] = places[self.picks[sheet]];
        Ok(Member {
            patch: &cell.patches[k].0,
            tables,
            solved: solved.swap_remove(k),
            slot,
            basis: cell.basis.map(|k| &self.bases[k]),
        })
    }

    fn left_vector(&self, sheet: usize, point: &[L::Real]) -> Result<DMatrix<V>> {
        let (left, chosen) =
            (self.left.as_ref().ok_or(Error::NO_LEFT_VECTORS)?, self.choose(point)?);
        let (place, basis) = (chosen.places[self.picks[sheet]], chosen.cell.basis);
        left.vector((self.locate(point)?, &chosen), basis.map(|k| &self.bases[k]), place, point)
    }

    fn error(&self, sheet: usize, point: &[L::Real]) -> Result<L::Real> {
        self.member(sheet, point).map(|mut own| own.solved.errors.swap_remove(own.slot))
    }

    fn covers(&self, _: usize, point: &[L::Real]) -> bool {
        self.cells.iter().any(|cell| cell.contains(point))
    }
}
