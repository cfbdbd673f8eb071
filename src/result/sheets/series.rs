//! The result of a Taylor expansion in several parameters.

use std::marker::PhantomData;

use nalgebra::DMatrix;
use num_complex::Complex;

use super::patch::{Matrix, Patch, Tables};
use super::sheet::{Member, Sheet, Surfaces, Symmetry, check_point};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::result::diagnostic::Diagnostic;
use crate::scalar::{Internal, Real, Scalar};
use crate::series::growth::Growth;
use crate::series::monomials::Monomials;
use crate::{Error, Result};

/// Eigenvalues and eigenvectors as power series in the offsets of several parameters.
///
/// Branches are numbered by ascending real part, then imaginary part, at the centre. Those that are
/// equal there generally have no series of their own. They share an [effective matrix](Self::effective),
/// and are its eigenvalues in that order at every point. Every list of coefficients runs like
/// [`exponents`](Self::exponents). With the feature `serde` it saves and loads without losing a bit.
#[derive(Clone, Debug, PartialEq)]
pub struct MultiSeries<L: Scalar, V = L> {
    pub(crate) center: Vec<L>,
    pub(crate) shape: Monomials,
    pub(crate) symmetry: Symmetry,
    pub(crate) blocks: Vec<SeriesBlock<L::Real>>,
    /// Each branch's block, and its place in that.
    pub(crate) branches: Vec<[usize; 2]>,
    pub(crate) diagnostics: Vec<Diagnostic<L::Real>>,
    pub(crate) vectors: PhantomData<V>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SeriesBlock<R> {
    /// Of its members among all branches.
    pub(crate) positions: Vec<usize>,
    pub(crate) patch: Patch<R>,
    /// Of each coefficient of its matrix.
    pub(crate) errors: Option<Vec<R>>,
}

const NO_ERRORS: Error =
    Error::NotComputed { what: "error estimates", remedy: "expand after `with_errors`" };

impl<L: Scalar, V: Scalar<Real = L::Real>> MultiSeries<L, V> {
    /// The point that it is about.
    pub fn center(&self) -> &[L] {
        &self.center
    }

    /// The guesses, fallbacks and skipped checks that went into it. None if all went plainly.
    pub fn diagnostics(&self) -> &[Diagnostic<L::Real>] {
        &self.diagnostics
    }

    /// The highest total power.
    pub fn order(&self) -> usize {
        self.shape.order()
    }

    /// The powers of the offsets in each term: by total degree, then descending, as in 1, x, y, x², xy, y².
    pub fn exponents(&self) -> &[Vec<usize>] {
        self.shape.exponents()
    }

    /// The branch with this index among those computed.
    ///
    /// # Errors
    /// [`Error::NoSuchBranch`].
    pub fn sheet(&self, index: usize) -> Result<Sheet<'_, L, V>> {
        self.block(index).map(|_| Sheet::new(self, index))
    }

    /// The branches computed.
    pub fn sheets(&self) -> impl ExactSizeIterator<Item = Sheet<'_, L, V>> + DoubleEndedIterator {
        (0..self.branches.len()).map(|index| Sheet::new(self, index))
    }

    /// Every branch's eigenvalue at a point, which may be complex if the eigenvalues are.
    ///
    /// # Errors
    /// See [`Sheet`].
    pub fn eigenvalues(&self, point: &[L]) -> Result<Vec<L>> {
        check_point(point, self.center.len())?;
        let (tables, hermitian) = (self.tables(point), self.is_hermitian_at(point));
        let solved = self
            .blocks
            .iter()
            .map(|block| block.patch.solve(&tables, &L::zero().real(), hermitian))
            .gather::<Result<Vec<_>>>()?;
        Ok(self
            .branches
            .iter()
            .map(|&[block, slot]| dense::cast(&solved[block].values[slot]))
            .gather())
    }

    /// A branch's Taylor coefficients.
    ///
    /// # Errors
    /// [`Error::NoSuchBranch`]; `NotComputed` if it has only an [effective matrix](Self::effective).
    pub fn coefficients(&self, index: usize) -> Result<Vec<L>> {
        Ok(self.analytic(index)?.patch.matrix.coefficients.row(0).iter().map(dense::cast).gather())
    }

    /// Its coefficient of the offsets to these powers.
    ///
    /// # Errors
    /// As for [`coefficients`](Self::coefficients); `InvalidArgument` if the series has no such term.
    pub fn coefficient(&self, index: usize, exponents: &[usize]) -> Result<L> {
        let missing = || {
            Error::invalid(format!(
                "the series has no term {exponents:?}: it has {} parameters and the order {}",
                self.center.len(),
                self.order()
            ))
        };
        Ok(dense::cast(
            &self.analytic(index)?.patch.matrix.coefficients
                [(0, self.shape.index(exponents).ok_or_else(missing)?)],
        ))
    }

    /// Its second derivatives at the centre. The first are [`Sheet::gradient`].
    ///
    /// # Errors
    /// As for [`coefficient`](Self::coefficient).
    pub fn hessian(&self, index: usize) -> Result<DMatrix<L>> {
        let count = self.center.len();
        let entry = |at: usize| {
            let exponents: Vec<_> = (0..count)
                .map(|k| usize::from(k == at % count) + usize::from(k == at / count))
                .gather();
            Ok(self.coefficient(index, &exponents)?.times_pow2(i32::from(at % count == at / count)))
        };
        Ok(DMatrix::from_vec(count, count, (0..count * count).map(entry).gather::<Result<_>>()?))
    }

    /// The estimated absolute error of each of its coefficients, or of those of its effective matrix.
    ///
    /// # Errors
    /// [`Error::NoSuchBranch`]; `NotComputed` without `with_errors`.
    pub fn errors(&self, index: usize) -> Result<&[L::Real]> {
        self.block(index)?.errors.as_deref().ok_or(NO_ERRORS)
    }

    /// Its eigenvector's coefficients, one column for each term.
    ///
    /// # Errors
    /// As for [`coefficients`](Self::coefficients), and after `values_only`.
    pub fn vector_coefficients(&self, index: usize) -> Result<DMatrix<V>> {
        let (basis, slot) = (
            self.analytic(index).and_then(|_| self.effective_basis(index))?,
            self.branches[index][1],
        );
        Ok(dense::from_columns(basis[0].nrows(), basis.iter().map(|term| term.col(slot))))
    }

    /// The positions, among all branches of the family, of those that share this one's effective matrix.
    ///
    /// # Errors
    /// [`Error::NoSuchBranch`].
    pub fn group(&self, index: usize) -> Result<&[usize]> {
        Ok(&self.block(index)?.positions)
    }

    /// The coefficients of the small matrix M whose eigenvalues are the branches of this one's
    /// [group](Self::group): A·V = B·V·M. For a Hermitian family it is Hermitian, and is the k·p or
    /// Schrieffer–Wolff model.
    ///
    /// # Errors
    /// [`Error::NoSuchBranch`].
    pub fn effective(&self, index: usize) -> Result<Vec<DMatrix<V>>> {
        self.block(index).map(|block| by_term(&block.patch.matrix.coefficients, block.patch.size))
    }

    /// The coefficients of that V.
    ///
    /// # Errors
    /// [`Error::NoSuchBranch`]; `NotComputed` after `values_only`.
    pub fn effective_basis(&self, index: usize) -> Result<Vec<DMatrix<V>>> {
        let patch = &self.block(index)?.patch;
        Ok(by_term(&patch.block_basis.as_ref().ok_or(Error::NO_VECTORS)?.coefficients, patch.size))
    }

    fn block(&self, index: usize) -> Result<&SeriesBlock<L::Real>> {
        Ok(&self.blocks[self
            .branches
            .get(index)
            .ok_or(Error::NoSuchBranch { index, count: self.branches.len() })?[0]])
    }

    /// The branch's block, if that is a multiple of the identity.
    fn analytic(&self, index: usize) -> Result<&SeriesBlock<L::Real>> {
        let block = self.block(index)?;
        let (size, zero) = (block.patch.size, L::zero().to_complex());
        let is_scalar = |term: &[Complex<L::Real>]| {
            term.iter()
                .enumerate()
                .all(|(at, x)| x == if at % (size + 1) == 0 { &term[0] } else { &zero })
        };
        let no_series = Error::NotComputed {
            what: "series for this branch",
            remedy: "it is one of a group, so take its `effective` matrix, or evaluate its `sheet`",
        };
        block
            .patch
            .matrix
            .coefficients
            .as_slice()
            .chunks(size * size)
            .all(is_scalar)
            .then_some(block)
            .ok_or(no_series)
    }

    fn is_hermitian_at(&self, point: &[L]) -> bool {
        self.symmetry != Symmetry::General && dense::is_real(point)
    }

    fn tables(&self, point: &[L]) -> Tables<L::Real> {
        let powers = |(own, center): (&L, &L)| {
            let (offset, mut table) = (
                (own.clone() - center).to_complex(),
                vec![[L::one().to_complex(), L::zero().to_complex()]],
            );
            (0..self.order()).for_each(|k| {
                table.push([
                    table[k][0].clone() * &offset,
                    table[k][0].clone().times(&dense::count(k + 1)),
                ])
            });
            table
        };
        point.iter().zip(&self.center).map(powers).gather()
    }

    /// The error of a block's matrix, from its series along the ray to the point. Without estimates,
    /// rounding is guessed.
    fn truncation(&self, block: &SeriesBlock<L::Real>, tables: &Tables<L::Real>) -> L::Real {
        let (weights, terms) =
            (block.patch.matrix.weights(tables, None), &block.patch.matrix.coefficients);
        let by_degree = |size: &dyn Fn(usize) -> L::Real| -> Vec<_> {
            (0..=self.order())
                .map(|degree| {
                    self.shape
                        .of_degree(degree)
                        .fold(L::zero().real(), |sum, k| sum + weights[k].modulus() * size(k))
                })
                .gather()
        };
        // Terms of one degree that cancel on this ray say nothing of the next degree.
        let sizes = by_degree(&|k| dense::norm(terms.col(k)));
        let errors = block.errors.as_ref().map(|errors| by_degree(&|k| errors[k].clone()));
        let growth = Growth::new(&sizes, errors.as_deref());
        let (order, error) = growth.best_truncation(0.0);
        if sizes[1..].iter().all(|own| *own == L::zero().real())
            && tables
                .iter()
                .all(|own| own.get(1).is_some_and(|own| own[0] == L::zero().to_complex()))
        {
            return dense::exp2(growth.best_truncation(f64::NEG_INFINITY).1);
        }
        sizes[order + 1..].iter().fold(dense::exp2(error), |sum: L::Real, own| sum + own)
    }
}

fn by_term<R: Real, V: Scalar>(coefficients: &Matrix<R>, columns: usize) -> Vec<DMatrix<V>> {
    let rows = coefficients.nrows() / columns;
    (0..coefficients.ncols())
        .map(|k| {
            dense::from_fn(rows, columns, |i, j| dense::cast(&coefficients[(j * rows + i, k)]))
        })
        .gather()
}

impl<L: Scalar, V: Scalar<Real = L::Real>> Surfaces<L::Real, V> for MultiSeries<L, V> {
    fn parameters(&self) -> usize {
        self.center.len()
    }

    fn symmetry(&self) -> Symmetry {
        self.symmetry
    }

    fn member(&self, sheet: usize, point: &[L::Real]) -> Result<Member<'_, L::Real, V>> {
        let ([block, slot], point): (_, Vec<_>) =
            (self.branches[sheet], point.iter().cloned().map(L::from_real).gather());
        let (patch, tables) = (&self.blocks[block].patch, self.tables(&point));
        let rounding = dense::norm(patch.matrix.coefficients.col(0)) * L::Real::epsilon();
        Ok(Member {
            solved: patch.solve(&tables, &rounding, self.is_hermitian_at(&point))?,
            patch,
            tables,
            slot,
            basis: None,
        })
    }

    fn error(&self, sheet: usize, point: &[L::Real]) -> Result<L::Real> {
        let (own, block) = (self.member(sheet, point)?, &self.blocks[self.branches[sheet][0]]);
        let error =
            block.errors.as_ref().map(|_| self.truncation(block, &own.tables)).ok_or(NO_ERRORS)?;
        Ok(own
            .patch
            .solve(&own.tables, &error, self.symmetry != Symmetry::General)?
            .errors
            .swap_remove(own.slot))
    }

    fn covers(&self, sheet: usize, point: &[L::Real]) -> bool {
        let (point, block): (Vec<_>, _) = (
            point.iter().cloned().map(L::from_real).gather(),
            &self.blocks[self.branches[sheet][0]],
        );
        // A low order shows no radius.
        self.order() < LEAST_ORDER || self.truncation(block, &self.tables(&point)).is_finite()
    }
}

/// From this order on, the growth of the terms shows how far a series holds.
const LEAST_ORDER: usize = 4;
