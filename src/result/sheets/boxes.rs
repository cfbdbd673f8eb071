//! The result of a Chebyshev expansion over a box.

use std::marker::PhantomData;
use std::ops::RangeInclusive;

use nalgebra::DMatrix;
use num_complex::Complex;

use super::patch::{Patch, Solved, Tables};
use super::sheet::{Member, Sheet, Surfaces, Symmetry, check_point};
use crate::family::formula::place;
use crate::linalg::dense::take_mean;
use crate::linalg::{dense, ordering};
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
    pub(crate) values: PhantomData<L>,
}

/// A box in which each block has one series, of first-kind Chebyshev polynomials.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cell<R> {
    pub(crate) ranges: Vec<Interval<R>>,
    /// Each with the error of its matrix.
    pub(crate) patches: Vec<(Patch<R>, R)>,
    /// What the frames' columns are coordinates in.
    pub(crate) basis: Option<usize>,
}

/// Every block of a cell at one point, and the block and slot of each chosen eigenvalue.
pub(crate) struct Chosen<'c, R> {
    cell: &'c Cell<R>,
    tables: Tables<R>,
    pub(crate) solved: Vec<Solved<R>>,
    pub(super) places: Vec<[usize; 2]>,
}

impl<R: Real> Cell<R> {
    /// Keeps the first `rows` of each vector.
    pub(crate) fn cut(&mut self, rows: usize) {
        for (patch, _) in &mut self.patches {
            if let Some(frame) = &mut patch.frame {
                frame.coefficients = dense::first_rows(&frame.coefficients, patch.size, rows);
            }
        }
    }

    pub(crate) fn choose(
        &self,
        point: &[R],
        selection: &Selection<R>,
        hermitian: bool,
    ) -> Result<Chosen<'_, R>> {
        let terms = || {
            self.patches
                .iter()
                .flat_map(|(patch, _)| patch.frame.iter().chain([&patch.matrix]))
                .flat_map(|own| own.degrees.iter())
        };
        let table = |(axis, range): (usize, &Interval<R>)| {
            polynomials(range, &point[axis], terms().map(|own| own[axis]).max().unwrap_or(0))
        };
        let tables = self.ranges.iter().enumerate().map(table).collect();
        let solved = self
            .patches
            .iter()
            .map(|(patch, error)| patch.solve(&tables, error, hermitian))
            .collect::<Result<Vec<_>>>()?;
        let places: Vec<_> = solved
            .iter()
            .enumerate()
            .flat_map(|(k, own)| (0..own.values.len()).map(move |slot| [k, slot]))
            .collect();
        let slack = |&[k, slot]: &[usize; 2]| {
            if hermitian { R::zero() } else { solved[k].errors[slot].clone() }
        };
        let value = |&[k, slot]: &[usize; 2]| solved[k].values[slot].clone();
        let order = ordering::branch_order(
            &places.iter().map(value).collect::<Vec<_>>(),
            &places.iter().map(slack).collect::<Vec<_>>(),
        );
        let (values, slack): (Vec<_>, Vec<_>) =
            order.iter().map(|&k| (value(&places[k]), slack(&places[k]))).unzip();
        let places =
            selection.positions(&values, &slack)?.into_iter().map(|k| places[order[k]]).collect();
        Ok(Chosen { cell: self, tables, solved, places })
    }
}

/// T₀, …, T_`degree` on `range` at μ, with their slopes.
fn polynomials<R: Real>(range: &Interval<R>, mu: &R, degree: usize) -> Vec<[Complex<R>; 2]> {
    let (x, [mut first, mut second]) =
        (range.coordinate(mu), [(); 2].map(|()| vec![R::zero(); degree + 1]));
    crate::series::chebyshev::basis(&x, &x, &mut first);
    crate::series::chebyshev::basis(&x, &x.clone().mul_pow2(1), &mut second);
    let slope =
        |k: usize| second[k.saturating_sub(1)].clone() * dense::count::<R>(k) / range.half_width();
    (0..=degree).map(|k| [first[k].to_complex(), slope(k).to_complex()]).collect()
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
        Ok(self.estimates(point)?.into_iter().map(|(value, _)| value).collect())
    }

    /// The same, each with its error.
    pub(crate) fn estimates(&self, point: &[L::Real]) -> Result<Vec<(L, L::Real)>> {
        let Chosen { solved, places, .. } = self.choose(point)?;
        Ok(self
            .picks
            .iter()
            .map(|&pick| places[pick])
            .map(|[k, slot]| (dense::cast(&solved[k].values[slot]), solved[k].errors[slot].clone()))
            .collect())
    }

    /// The box.
    pub fn ranges(&self) -> Vec<RangeInclusive<L::Real>> {
        self.ranges.iter().map(|range| range.from.clone()..=range.to.clone()).collect()
    }

    /// The estimated largest absolute error of any eigenvalue. Unless the family is Hermitian it allows
    /// for exceptional points, and [`Sheet::error_at`] is mostly far lower.
    pub fn error(&self) -> L::Real {
        let error = |(patch, error): &(Patch<L::Real>, L::Real)| match self.symmetry {
            Symmetry::General => {
                (decay::sum(&decay::sizes(&take_mean(&patch.matrix.coefficients).1, 0)).sqrt()
                    * error.sqrt())
                .mul_pow2(2)
                    + error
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
        let Self { ranges, symmetry, selection, picks, cells, bases, solves, diagnostics, .. } =
            self;
        let bases = bases.into_iter().map(basis).collect();
        Sheets {
            diagnostics,
            ranges,
            symmetry,
            selection,
            picks,
            cells,
            bases,
            solves,
            values: PhantomData,
        }
    }

    fn cell(&self, point: &[L::Real]) -> Option<&Cell<L::Real>> {
        self.cells
            .iter()
            .find(|cell| cell.ranges.iter().zip(point).all(|(range, mu)| range.contains(mu)))
    }

    fn choose(&self, point: &[L::Real]) -> Result<Chosen<'_, L::Real>> {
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
        self.cell(point).ok_or_else(outside)?.choose(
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

    fn error(&self, sheet: usize, point: &[L::Real]) -> Result<L::Real> {
        self.member(sheet, point).map(|mut own| own.solved.errors.swap_remove(own.slot))
    }

    fn covers(&self, _: usize, point: &[L::Real]) -> bool {
        self.cell(point).is_some()
    }
}
