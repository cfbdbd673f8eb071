//! The rows of a sparse matrix that one rank owns.

use std::ops::Range;

use eigenpath::num_complex::Complex64;

/// The most rows of a matrix: PETSc counts in `i32`, and a complex system has twice as many.
pub(crate) const MAX_SIZE: usize = i32::MAX as usize / 2;
/// What a different order of assembly can change, relative to a row's largest entry.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// Compressed rows with finite values, and ascending columns below `size`. PETSc relies on this,
/// so entries get in only through [`push`](Self::push).
pub(crate) struct Rows {
    pattern: Pattern,
    values: Vec<f64>,
}

/// Where the entries are.
#[derive(PartialEq)]
pub(crate) struct Pattern {
    size: usize,
    /// The number of the first row in the whole matrix.
    first: usize,
    offsets: Vec<i32>,
    columns: Vec<i32>,
}

impl Rows {
    /// No rows yet, of a matrix with `size` columns.
    pub(crate) fn new(size: usize, first: usize) -> Self {
        let pattern = Pattern { size, first, offsets: vec![0], columns: Vec::new() };
        Self { pattern, values: Vec::new() }
    }

    /// Appends a row, and leaves `entries` empty. Those of one column are summed in the given
    /// order, which keeps a symmetric assembly symmetric to the last bit.
    pub(crate) fn push(&mut self, entries: &mut Vec<(usize, f64)>) -> Result<(), String> {
        let (size, row) = (self.size(), self.pattern.first + self.count());
        if row >= size || size > 2 * MAX_SIZE {
            return Err(format!("there is no row {row}"));
        }
        entries.sort_by_key(|entry| entry.0);
        entries.dedup_by(|next, kept| {
            let is_repeated = next.0 == kept.0;
            if is_repeated {
                kept.1 += next.1;
            }
            is_repeated
        });
        if let Some((column, _)) = entries.last().filter(|last| last.0 >= size) {
            return Err(format!(
                "row {row} has an entry in column {column}, but there are {size}, counted from 0"
            ));
        }
        if let Some((column, _)) = entries.iter().find(|entry| !entry.1.is_finite()) {
            return Err(format!("entry ({row}, {column}) is NaN or infinite"));
        }
        let end = i32::try_from(self.values.len() + entries.len())
            .map_err(|_| "one rank would hold over 2³¹ entries; use more ranks")?;
        self.pattern.offsets.push(end);
        self.pattern.columns.extend(entries.iter().map(|entry| entry.0 as i32));
        self.values.extend(entries.drain(..).map(|entry| entry.1));
        Ok(())
    }

    /// `identity`·I + Σ weight·term, for terms with these `owned` rows. With `width` 2 each complex
    /// entry becomes a real 2×2 block, which acts on a real and an imaginary part side by side.
    pub(crate) fn sum(
        size: usize,
        owned: Range<usize>,
        terms: &[(Complex64, &Self)],
        identity: Complex64,
        width: usize,
    ) -> Result<Self, String> {
        let (mut sum, mut entries) = (Self::new(width * size, width * owned.start), Vec::new());
        for (local, row) in owned.enumerate() {
            for part in 0..width {
                let scaled = terms.iter().flat_map(|&(weight, term)| {
                    term.row(local).map(move |(column, value)| (column, weight * value))
                });
                for (column, z) in scaled.chain([(row, identity)]) {
                    let block = [[z.re, -z.im], [z.im, z.re]];
                    entries.extend((0..width).map(|k| (width * column + k, block[part][k])));
                }
                sum.push(&mut entries)?;
            }
        }
        Ok(sum)
    }

    fn row(&self, local: usize) -> impl Iterator<Item = (usize, f64)> {
        let Pattern { offsets, columns, .. } = &self.pattern;
        (offsets[local] as usize..offsets[local + 1] as usize)
            .map(|at| (columns[at] as usize, self.values[at]))
    }

    /// The largest sum of magnitudes in a row.
    pub(crate) fn norm(&self) -> f64 {
        let sums = (0..self.count()).map(|i| self.row(i).map(|entry| entry.1.abs()).sum());
        sums.fold(0.0, f64::max)
    }

    /// Whether each row's number is within the rounding of that row's largest entry. Taking rows one
    /// by one keeps a penalty in one from hiding a fault in another.
    pub(crate) fn is_rounding(&self, numbers: &[f64]) -> bool {
        let largest = |i| self.row(i).map(|entry| entry.1.abs()).fold(0.0, f64::max);
        numbers.iter().enumerate().all(|(i, &number)| number <= ROUNDING * largest(i))
    }

    /// At most `i32::MAX`, like the count.
    pub(crate) fn size(&self) -> usize {
        self.pattern.size
    }

    pub(crate) fn count(&self) -> usize {
        self.pattern.offsets.len() - 1
    }

    pub(crate) fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    pub(crate) fn into_pattern(self) -> Pattern {
        self.pattern
    }

    /// To the offsets, the columns and the values.
    pub(crate) fn pointers(&self) -> (*const i32, *const i32, *const f64) {
        (self.pattern.offsets.as_ptr(), self.pattern.columns.as_ptr(), self.values.as_ptr())
    }
}
