//! Views of column-major matrices, and the plain product on them.

use std::ops::Range;

use nalgebra::DMatrix;

use crate::scalar::Scalar;

/// Whether a product is added or subtracted.
#[derive(Clone, Copy, PartialEq)]
pub enum Sign {
    Plus,
    Minus,
}

/// A rectangle of a column-major matrix. `data` covers all of it.
pub struct Block<'a, T> {
    pub(super) data: &'a [T],
    pub(super) rows: usize,
    pub(super) columns: usize,
    pub(super) stride: usize,
    /// Stands for the conjugate transpose. Only a left factor may.
    pub(super) adjoint: bool,
}

/// A writable rectangle of a column-major matrix. `data` covers all of it.
pub struct BlockMut<'a, T> {
    pub(super) data: &'a mut [T],
    pub(super) rows: usize,
    pub(super) columns: usize,
    pub(super) stride: usize,
}

impl<T> Clone for Block<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Block<'_, T> {}

/// The elements that a rectangle spans.
#[inline]
fn span(rows: &Range<usize>, columns: &Range<usize>, stride: usize) -> Range<usize> {
    if rows.is_empty() || columns.is_empty() {
        return 0..0;
    }
    columns.start * stride + rows.start..(columns.end - 1) * stride + rows.end
}

impl<'a, T> Block<'a, T> {
    #[inline]
    pub(crate) fn new(data: &'a [T], rows: usize, columns: usize) -> Self {
        Self { data: &data[..rows * columns], rows, columns, stride: rows, adjoint: false }
    }

    #[inline]
    pub(crate) fn of(matrix: &'a DMatrix<T>) -> Self {
        Self::new(matrix.as_slice(), matrix.nrows(), matrix.ncols())
    }

    /// A part of the stored rectangle, before any adjoint.
    #[inline]
    pub(crate) fn part(self, rows: Range<usize>, columns: Range<usize>) -> Self {
        let data = &self.data[span(&rows, &columns, self.stride)];
        Self { data, rows: rows.len(), columns: columns.len(), ..self }
    }

    #[inline]
    pub(crate) fn adjoint(self) -> Self {
        Self { adjoint: !self.adjoint, ..self }
    }

    /// Rows and columns, after any adjoint.
    #[inline]
    pub(crate) fn shape(&self) -> (usize, usize) {
        if self.adjoint { (self.columns, self.rows) } else { (self.rows, self.columns) }
    }

    #[inline]
    pub(super) fn column(&self, j: usize) -> &'a [T] {
        &self.data[span(&(0..self.rows), &(j..j + 1), self.stride)]
    }

    /// An entry after any transposition, not conjugated.
    #[inline]
    pub(super) fn entry(&self, i: usize, j: usize) -> &'a T {
        &self.data[if self.adjoint { i * self.stride + j } else { j * self.stride + i }]
    }
}

impl<'a, T> BlockMut<'a, T> {
    #[inline]
    pub(crate) fn new(data: &'a mut [T], rows: usize, columns: usize) -> Self {
        Self { data: &mut data[..rows * columns], rows, columns, stride: rows }
    }

    #[inline]
    pub(crate) fn of(matrix: &'a mut DMatrix<T>) -> Self {
        let (rows, columns) = matrix.shape();
        Self::new(matrix.as_mut_slice(), rows, columns)
    }

    #[inline]
    pub(crate) fn part(self, rows: Range<usize>, columns: Range<usize>) -> Self {
        let data = &mut self.data[span(&rows, &columns, self.stride)];
        Self { data, rows: rows.len(), columns: columns.len(), stride: self.stride }
    }

    #[inline]
    pub(crate) fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    /// Strips of `width` columns, the last perhaps narrower.
    pub(crate) fn strips(self, width: usize) -> Vec<Self> {
        let Self { data, rows, columns, stride } = self;
        let strip = |(k, data): (usize, &'a mut [T])| Self {
            data,
            rows,
            columns: width.min(columns - k * width),
            stride,
        };
        data.chunks_mut(width * stride).enumerate().map(strip).collect()
    }

    /// Columns `j`, `j + 1` and, if there is one, `j + 2`.
    #[inline]
    pub(crate) fn neighbours(&mut self, j: usize) -> (&mut [T], &mut [T], Option<&mut [T]>) {
        let (x, rest) = self.data[j * self.stride..].split_at_mut(self.stride);
        let (y, z) = rest.split_at_mut(self.rows);
        let z = (j + 2 < self.columns).then(|| &mut z[self.stride - self.rows..][..self.rows]);
        (&mut x[..self.rows], y, z)
    }

    /// Each column, of a block that has rows.
    #[inline]
    pub(crate) fn columns(self) -> impl Iterator<Item = &'a mut [T]> {
        self.data.chunks_mut(self.stride).map(move |column| &mut column[..self.rows])
    }

    #[inline]
    pub(crate) fn as_block(&self) -> Block<'_, T> {
        let Self { rows, columns, stride, .. } = *self;
        Block { data: self.data, rows, columns, stride, adjoint: false }
    }

    #[inline]
    pub(crate) fn reborrow(&mut self) -> BlockMut<'_, T> {
        BlockMut { data: self.data, ..*self }
    }

    #[inline]
    pub(super) fn column(&mut self, j: usize) -> &mut [T] {
        &mut self.data[span(&(0..self.rows), &(j..j + 1), self.stride)]
    }
}

impl<T: Scalar> BlockMut<'_, T> {
    /// Becomes the conjugate transpose of the stored rectangle `a`.
    pub(crate) fn assign_adjoint(self, a: Block<'_, T>) {
        /// Columns that are read together, few enough to stay in cache whatever their stride.
        const BAND: usize = 8;
        let whole = a.columns - a.columns % BAND;
        for first in (0..whole).step_by(BAND) {
            let band: [_; BAND] = std::array::from_fn(|k| &a.column(first + k)[..a.rows]);
            for i in 0..a.rows {
                let row = &mut self.data[i * self.stride + first..][..BAND];
                row.iter_mut().zip(band).for_each(|(x, from)| *x = from[i].conjugate());
            }
        }
        for j in whole..a.columns {
            for (i, from) in a.column(j).iter().enumerate() {
                self.data[i * self.stride + j] = from.conjugate();
            }
        }
    }
}

/// C ±= Σ A·B by dot products and axpys.
pub(crate) fn plain_product<T: Scalar>(
    mut c: BlockMut<'_, T>,
    sign: Sign,
    terms: &[(Block<'_, T>, Block<'_, T>)],
) {
    let signed = |x: T| if sign == Sign::Minus { -x } else { x };
    for (a, b) in terms {
        for j in 0..c.columns {
            let target = c.column(j);
            if a.adjoint {
                for (i, entry) in target.iter_mut().enumerate() {
                    *entry += signed(T::inner(a.column(i), b.column(j)));
                }
            } else {
                for (l, factor) in
                    b.column(j).iter().enumerate().filter(|(_, factor)| !factor.is_zero())
                {
                    T::add_scaled(target, &signed(factor.clone()), a.column(l));
                }
            }
        }
    }
}
