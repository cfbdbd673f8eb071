//! Cuts the dense rows of a sparse matrix into short ones (Grcar's matrix stretching).
//!
//! LU with row pivoting must leave room for any row to be a pivot, so a row of r entries costs r²/2
//! in the factors. Here the equation s₁ + s₂ + s₃ = b, whose sᵢ are parts of the row's sum, becomes
//! s₁ + t₁ = b, s₂ − t₁ + t₂ = 0, s₃ − t₂ = 0. The larger matrix is singular only if the first is,
//! and its solution starts with the first's.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::perm::PermRef;
use faer::sparse::linalg::{colamd, qr};
use faer::sparse::{FaerError, SymbolicSparseColMatRef};

/// A row with no more entries than this is cheap in a matrix of any size.
const SHORT_ROW: usize = 64;
/// The least entries of a part: shorter ones add unknowns, longer ones add fill.
const PART: usize = 4;

pub(super) type Structure<'a> = SymbolicSparseColMatRef<'a, usize>;

/// Where an entry of the stretched matrix takes its value from.
#[derive(Clone, Copy)]
enum Source {
    Entry(usize),
    Plus,
    Minus,
}

pub(super) struct Stretched {
    offsets: Vec<usize>,
    rows: Vec<usize>,
    sources: Vec<Source>,
}

impl Stretched {
    /// `None` if no row is dense, that is, if none would fill more than the matrix holds.
    pub(super) fn new(matrix: Structure<'_>) -> Result<Option<Self>, FaerError> {
        let (n, rows) = (matrix.ncols(), matrix.row_idx());
        let mut lengths = vec![0; n];
        rows.iter().for_each(|&i| lengths[i] += 1);
        let longest = rows.len().isqrt().max(SHORT_ROW);
        let is_dense = |i: usize| lengths[i] > longest;
        if !(0..n).any(is_dense) {
            return Ok(None);
        }
        // Where k dense rows overlap, k chains run side by side, and parts of k entries cost least.
        let overlap = |j| matrix.row_idx_of_col(j).filter(|&i| is_dense(i)).count();
        let part = (0..n).map(overlap).fold(PART, usize::max);

        let (mut moved, mut links) = (rows.to_vec(), Vec::new());
        let mut open: Vec<_> = (0..n).map(|row| (row, 0)).collect();
        for j in elimination_order(matrix, &is_dense)? {
            for at in matrix.col_range(j).filter(|&at| is_dense(rows[at])) {
                let (row, filled) = &mut open[rows[at]];
                if *filled == part {
                    let next = n + links.len();
                    links.push([(*row, Source::Plus), (next, Source::Minus)]);
                    (*row, *filled) = (next, 0);
                }
                moved[at] = *row;
                *filled += 1;
            }
        }

        let (mut offsets, mut entries) = (vec![0], Vec::new());
        for j in 0..n {
            entries.extend(matrix.col_range(j).map(|at| (moved[at], Source::Entry(at))));
            entries[offsets[j]..].sort_unstable_by_key(|&(row, _)| row);
            offsets.push(entries.len());
        }
        for link in links {
            entries.extend(link);
            offsets.push(entries.len());
        }
        let (rows, sources) = entries.into_iter().unzip();
        Ok(Some(Self { offsets, rows, sources }))
    }

    pub(super) fn structure(&self) -> Structure<'_> {
        square(&self.offsets, &self.rows)
    }

    /// The stretched matrix's values, from the first's.
    pub(super) fn values<F: Clone + From<f64>>(&self, values: &[F]) -> Vec<F> {
        let value = |source: &Source| match *source {
            Source::Entry(at) => values[at].clone(),
            Source::Plus => F::from(1.0),
            Source::Minus => F::from(-1.0),
        };
        self.sources.iter().map(value).collect()
    }
}

pub(super) fn square<'a>(offsets: &'a [usize], rows: &'a [usize]) -> Structure<'a> {
    let n = offsets.len() - 1;
    Structure::new_checked(n, n, offsets, None, rows)
}

/// Orders last the columns above 10·√n entries, which would make the ordering take quadratic time.
/// faer takes the bound as a share of n.
pub(super) fn ordering_control(n: usize) -> colamd::Control {
    let usual = colamd::Control::default();
    colamd::Control { dense_col: usual.dense_col.min(10.0 / (n as f64).sqrt()), ..usual }
}

/// The columns in a postorder of the elimination tree of the rows that are not dense. A chain in
/// this order enters and leaves each subtree once, so it keeps the separators small however the
/// unknowns were numbered.
fn elimination_order(
    matrix: Structure<'_>,
    is_dense: &dyn Fn(usize) -> bool,
) -> Result<Vec<usize>, FaerError> {
    let (n, mut offsets, mut rows) = (matrix.ncols(), vec![0], Vec::new());
    for j in 0..n {
        rows.extend(matrix.row_idx_of_col(j).filter(|&i| !is_dense(i)));
        offsets.push(rows.len());
    }
    let rest = square(&offsets, &rows);
    let mut scratch = MemBuffer::try_new(StackReq::any_of(&[
        colamd::order_scratch::<usize>(n, n, rows.len()),
        qr::col_etree_scratch::<usize>(n, n),
        qr::postorder_scratch::<usize>(n),
    ]))?;
    let stack = MemStack::new(&mut scratch);
    let [mut order, mut inverse, mut parents, mut postorder] = [(); 4].map(|()| vec![0; n]);
    colamd::order(&mut order, &mut inverse, rest, ordering_control(n), stack)?;
    let permutation = PermRef::new_checked(&order, &inverse, n);
    qr::postorder(
        &mut postorder,
        qr::col_etree(rest, Some(permutation), &mut parents, stack),
        stack,
    );
    Ok(postorder.into_iter().map(|k| order[k]).collect())
}
