//! Multifrontal LU of a matrix whose pattern is nearly symmetric, as a mesh gives.
//!
//! It pivots only within supernodes, and so keeps the fill of a Cholesky factor. LU with free row
//! pivoting needs several times that. The caller checks the backward error.

use faer::Side;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{
    self, CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
};
use nalgebra::DMatrix;

use super::dense::{self, Columns};
use super::product;
use super::stretching::{self, Structure};
use super::supernodal::{Entry, Supernodal, Triangle};
use crate::scalar::fast::{Block, BlockMut, Sign};

/// The pattern is nearly symmetric if at most one entry in so many lacks its mirror image.
const LONELY: usize = 4;
/// Columns that are eliminated before the rest of a front is updated by one product.
const PANEL: usize = 32;

/// What all factorisations of one pattern share.
pub(crate) struct Analysis(SymbolicCholesky<usize>);

pub(crate) struct Frontal<'a, F> {
    nodes: &'a SymbolicSupernodalCholesky<usize>,
    ordering: Option<&'a [usize]>,
    /// L with D, and Uᵀ.
    values: [Vec<F>; 2],
    /// Of the rows, and of the columns, which stay.
    pivoted: [Vec<usize>; 2],
}

impl Analysis {
    /// `None` unless the pattern, whose columns are sorted, is nearly symmetric.
    pub(super) fn new(matrix: Structure<'_>) -> Option<Self> {
        let n = matrix.ncols();
        let (mut lower, mut lonely) = (Vec::new(), 0);
        for (i, j) in (0..n).flat_map(|j| matrix.row_idx_of_col(j).map(move |i| (i, j))) {
            let is_lonely = matrix.row_idx_of_col_raw(i).binary_search(&j).is_err();
            lonely += usize::from(is_lonely);
            lower.extend((i >= j || is_lonely).then_some((i.min(j), i.max(j))));
        }
        if LONELY * lonely > matrix.row_idx().len() {
            return None;
        }
        lower.sort_unstable();
        let offsets: Vec<_> = (0..=n).map(|j| lower.partition_point(|own| own.0 < j)).collect();
        let rows: Vec<_> = lower.into_iter().map(|(_, row)| row).collect();
        let parameters = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let structure = stretching::square(&offsets, &rows);
        cholesky::factorize_symbolic_cholesky(
            structure,
            Side::Lower,
            SymmetricOrdering::Amd,
            parameters,
        )
        .ok()
        .map(Self)
    }

    /// `None` if a pivot is zero, or memory is short.
    pub(super) fn factor<F: Entry>(
        &self,
        matrix: Structure<'_>,
        entries: &[F],
    ) -> Option<Frontal<'_, F>> {
        let SymbolicCholeskyRaw::Supernodal(nodes) = self.0.raw() else { return None };
        let zeros = || {
            let mut values = Vec::new();
            values.try_reserve_exact(nodes.len_val()).ok()?;
            values.resize(nodes.len_val(), F::zero());
            Some(values)
        };
        let mut factors = Frontal {
            nodes,
            ordering: self.0.perm().map(|order| order.arrays().1),
            values: [zeros()?, zeros()?],
            pivoted: [(); 2].map(|()| (0..nodes.nrows()).collect()),
        };
        factors.scatter(matrix, entries);
        let mut updates = vec![Vec::new(); nodes.n_supernodes()];
        for node in 0..updates.len() {
            let front = factors.assemble(node, std::mem::take(&mut updates[node]));
            let update = factors.eliminate(node, front)?;
            if let Some(&row) = nodes.supernode(node).pattern().first() {
                updates[factors.owner(row)].push((node, update));
            }
        }
        Some(factors)
    }
}

impl<F: Entry> Frontal<'_, F> {
    pub(super) fn solve(&self, b: &mut DMatrix<F>) {
        let [lower, upper] = [0, 1]
            .map(|side| Triangle { values: &self.values[side], pivoted: &self.pivoted[side] });
        Supernodal { nodes: self.nodes, ordering: self.ordering, lower, upper, subdiagonal: &[] }
            .solve(b);
    }

    fn owner(&self, column: usize) -> usize {
        self.nodes.supernode_end().partition_point(|&end| end <= column)
    }

    /// A node's first column, its columns, and the rows of its front.
    fn shape(&self, node: usize) -> [usize; 3] {
        let start = self.nodes.supernode_begin()[node];
        let width = self.nodes.supernode_end()[node] - start;
        [start, width, width + self.nodes.supernode(node).pattern().len()]
    }

    /// Of a row in a node's front.
    fn place(&self, node: usize, row: usize) -> usize {
        let [start, width, _] = self.shape(node);
        (row - start).min(width)
            + self.nodes.supernode(node).pattern().partition_point(|&own| own < row)
    }

    /// Puts each entry where its factor's will be.
    fn scatter(&mut self, matrix: Structure<'_>, entries: &[F]) {
        for (at, j) in (0..matrix.ncols()).flat_map(|j| matrix.col_range(j).map(move |at| (at, j)))
        {
            let [i, j] =
                [matrix.row_idx()[at], j].map(|k| self.ordering.map_or(k, |ordered| ordered[k]));
            let (row, column) = (i.max(j), i.min(j));
            let node = self.owner(column);
            let [start, _, height] = self.shape(node);
            let offset = self.nodes.col_ptr_for_val()[node]
                + (column - start) * height
                + self.place(node, row);
            self.values[usize::from(i < j)][offset] = entries[at];
        }
    }

    /// A node's own entries, and what its children's elimination has left.
    fn assemble(&self, node: usize, updates: Vec<(usize, DMatrix<F>)>) -> DMatrix<F> {
        let ([_, width, height], first) = (self.shape(node), self.nodes.col_ptr_for_val()[node]);
        let mut front = dense::zeros(height, height);
        front.as_mut_slice()[..width * height]
            .copy_from_slice(&self.values[0][first..][..width * height]);
        for (j, i) in (0..width).flat_map(|j| (j + 1..height).map(move |i| (j, i))) {
            front[(j, i)] = self.values[1][first + j * height + i];
        }
        for (child, update) in updates {
            let places: Vec<_> = self
                .nodes
                .supernode(child)
                .pattern()
                .iter()
                .map(|&row| self.place(node, row))
                .collect();
            for (j, &place) in places.iter().enumerate() {
                let column = front.col_mut(place);
                places.iter().zip(update.col(j)).for_each(|(&i, &x)| column[i] += x);
            }
        }
        front
    }

    /// Stores a node's factors, and returns the Schur complement.
    fn eliminate(&mut self, node: usize, mut front: DMatrix<F>) -> Option<DMatrix<F>> {
        let ([start, width, height], first) =
            (self.shape(node), self.nodes.col_ptr_for_val()[node]);
        let mut rows: Vec<_> = (start..start + width).collect();
        for left in (0..width).step_by(PANEL) {
            factor_panel(&mut front, left..width.min(left + PANEL), &mut rows)?;
        }
        rows.into_iter().zip(start..).for_each(|(row, place)| self.pivoted[0][row] = place);
        self.values[0][first..][..width * height]
            .copy_from_slice(&front.as_slice()[..width * height]);
        for j in 0..width {
            let inverse = F::one().over(&front[(j, j)]);
            (j + 1..height)
                .for_each(|i| self.values[1][first + j * height + i] = front[(j, i)] * inverse);
        }
        Some(dense::from_columns(height - width, (width..height).map(|j| &front.col(j)[width..])))
    }
}

/// Eliminates some columns of a front, with pivots from among its first `rows`.
fn factor_panel<F: Entry>(
    front: &mut DMatrix<F>,
    panel: std::ops::Range<usize>,
    rows: &mut [usize],
) -> Option<()> {
    let (height, end) = (front.nrows(), panel.end);
    // Subtracts from column j its multiple of column k, down to row `last`.
    let reduce = |front: &mut DMatrix<F>, k: usize, j: usize, last: usize| {
        let (before, after) = front.as_mut_slice().split_at_mut(j * height);
        let factor = -after[k];
        F::add_scaled(&mut after[k + 1..last], &factor, &before[k * height..][k + 1..last]);
    };
    for k in panel.clone() {
        let pivot = k + dense::argmax(front.col(k)[k..rows.len()].iter().map(F::abs1));
        front.swap_rows(k, pivot);
        rows.swap(k, pivot);
        let inverse = Some(F::one().over(&front[(k, k)])).filter(F::finite)?;
        dense::scale(&mut front.col_mut(k)[k + 1..], &inverse);
        (k + 1..end).for_each(|j| reduce(front, k, j, height));
    }
    for j in end..height {
        panel.clone().for_each(|k| reduce(front, k, j, end));
    }
    if end < height {
        let below = dense::from_columns(height - end, panel.clone().map(|j| &front.col(j)[end..]));
        let beside =
            dense::from_columns(panel.len(), (end..height).map(|j| &front.col(j)[panel.clone()]));
        let rest = BlockMut::of(front).part(end..height, end..height);
        product::accumulate(rest, Sign::Minus, &[(Block::of(&below), Block::of(&beside))]);
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;

    /// A grid whose diagonal does not dominate, with some entries that have no mirror image.
    fn solves_a_grid<F: Entry>() {
        let (side, columns) = (40_usize, 11);
        let n = side * side;
        let (mut offsets, mut rows, mut entries) = (vec![0], Vec::new(), Vec::new());
        for j in 0..n {
            let lonely = (j % 5 == 0).then_some(j + side + 1);
            let near = [
                j.checked_sub(side),
                j.checked_sub(1),
                Some(j),
                Some(j + 1),
                Some(j + side),
                lonely,
            ];
            for i in near.into_iter().flatten().filter(|&i| i < n) {
                let [re, im] = [0, 1].map(|stream| dense::scatter(stream, rows.len()));
                rows.push(i);
                entries.push(F::from_parts(re + if i == j { 1.5 } else { 0.0 }, im));
            }
            offsets.push(rows.len());
        }
        let structure = stretching::square(&offsets, &rows);
        let analysis = Analysis::new(structure).unwrap();
        let factors = analysis.factor(structure, &entries).unwrap();
        assert!(factors.pivoted[0] != factors.pivoted[1]);
        assert!((0..factors.nodes.n_supernodes()).any(|node| factors.shape(node)[1] > PANEL));

        let expected =
            dense::from_fn(n, columns, |i, j| F::from_parts(dense::scatter(3 + j, i), 1.0));
        let mut x = dense::zeros::<F>(n, columns);
        for (k, j) in (0..columns).flat_map(|k| (0..n).map(move |j| (k, j))) {
            structure
                .col_range(j)
                .for_each(|at| x[(rows[at], k)] += entries[at] * expected[(j, k)]);
        }
        factors.solve(&mut x);
        dense::subtract(x.as_mut_slice(), expected.as_slice());
        assert!(dense::norm(x.as_slice()) < f64::EPSILON.sqrt() * dense::norm(expected.as_slice()));
    }

    #[test]
    fn real_and_complex_grids_are_solved_with_pivoting() {
        solves_a_grid::<f64>();
        solves_a_grid::<Complex64>();
    }
}
