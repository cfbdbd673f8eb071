//! Solves with real supernodal LDLᵀ factors.
//!
//! Most supernodes of a mesh have a column or two, for which a call of a matrix product costs more
//! than the arithmetic. Here they take plain loops, with several right-hand sides side by side.

use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use nalgebra::DMatrix;

use crate::scalar::fast::vectorized;

/// Partial sums that hide the latency of an addition.
const CHAINS: usize = 4;

/// As faer's intranodal factorisation leaves them.
pub(super) struct Supernodal<'a> {
    pub(super) nodes: &'a SymbolicSupernodalCholesky<usize>,
    pub(super) values: &'a [f64],
    /// Nonzero at the first row of a 2×2 pivot.
    pub(super) subdiagonal: &'a [f64],
    /// The ordering that reduces fill, and the pivoting within supernodes that follows it.
    pub(super) ordering: Option<PermRef<'a, usize>>,
    pub(super) pivoting: PermRef<'a, usize>,
}

/// Some columns of L that have one pattern.
struct Node<'a> {
    start: usize,
    width: usize,
    /// The rows below the diagonal block, before pivoting.
    pattern: &'a [usize],
    /// Column by column, with D on the diagonal.
    entries: &'a [f64],
}

impl Supernodal<'_> {
    pub(super) fn solve(&self, b: &mut DMatrix<f64>) {
        let mut first = 0;
        while first < b.ncols() {
            first += match b.ncols() - first {
                1 => self.solve_some::<1>(b, first),
                2..=4 => self.solve_some::<4>(b, first),
                _ => self.solve_some::<8>(b, first),
            };
        }
    }

    /// Solves for up to `W` columns from `first` on, and returns how many.
    fn solve_some<const W: usize>(&self, b: &mut DMatrix<f64>, first: usize) -> usize {
        let (n, count) = (b.nrows(), W.min(b.ncols() - first));
        let (ordered, pivoted) =
            (self.ordering.map(|order| order.arrays().1), self.pivoting.arrays().1);
        let place = |row: usize| pivoted[ordered.map_or(row, |ordered| ordered[row])];
        let mut x = vec![[0.0; W]; n];
        let entries = &b.as_slice()[first * n..][..count * n];
        (0..n).for_each(|i| {
            let own = &mut x[place(i)];
            (0..count).for_each(|k| own[k] = entries[k * n + i]);
        });
        let mut work = Vec::new();
        vectorized(
            n,
            #[inline(always)]
            || {
                for node in 0..self.nodes.n_supernodes() {
                    self.forward(&self.node(node), &mut x, &mut work);
                }
                for node in (0..self.nodes.n_supernodes()).rev() {
                    self.backward(&self.node(node), &mut x, &mut work);
                }
            },
        );
        let entries = &mut b.as_mut_slice()[first * n..][..count * n];
        (0..n).for_each(|i| {
            let own = &x[place(i)];
            (0..count).for_each(|k| entries[k * n + i] = own[k]);
        });
        count
    }

    #[inline(always)]
    fn node(&self, index: usize) -> Node<'_> {
        let (start, offsets) = (self.nodes.supernode_begin()[index], self.nodes.col_ptr_for_val());
        Node {
            start,
            width: self.nodes.supernode_end()[index] - start,
            pattern: self.nodes.supernode(index).pattern(),
            entries: &self.values[offsets[index]..offsets[index + 1]],
        }
    }

    /// The node's own rows of X, then those of its pattern.
    #[inline(always)]
    fn gather<const W: usize>(&self, node: &Node<'_>, x: &[[f64; W]], work: &mut Vec<[f64; W]>) {
        let pivoted = self.pivoting.arrays().1;
        work.clear();
        work.extend_from_slice(&x[node.start..][..node.width]);
        work.extend(node.pattern.iter().map(|&row| x[pivoted[row]]));
    }

    /// The node's share of D⁻¹·L⁻¹.
    #[inline(always)]
    fn forward<const W: usize>(
        &self,
        node: &Node<'_>,
        x: &mut [[f64; W]],
        work: &mut Vec<[f64; W]>,
    ) {
        self.gather(node, x, work);
        let height = work.len();
        for j in 0..node.width {
            let known = work[j];
            for (target, entry) in work[j + 1..].iter_mut().zip(&node.entries[j * height + j + 1..])
            {
                for k in 0..W {
                    target[k] -= entry * known[k];
                }
            }
        }
        let pivoted = self.pivoting.arrays().1;
        for (&row, own) in node.pattern.iter().zip(&work[node.width..]) {
            x[pivoted[row]] = *own;
        }
        let mut j = 0;
        while j < node.width {
            let (row, first) = (node.start + j, node.entries[j * height + j]);
            let coupling = self.subdiagonal[row];
            if coupling == 0.0 {
                x[row] = work[j].map(|entry| entry / first);
                j += 1;
                continue;
            }
            // Dividing by the coupling, the largest entry, keeps the determinant in range.
            let [first, second] =
                [first, node.entries[(j + 1) * (height + 1)]].map(|d| d / coupling);
            let determinant = (first * second - 1.0) * coupling;
            for k in 0..W {
                x[row][k] = (second * work[j][k] - work[j + 1][k]) / determinant;
                x[row + 1][k] = (first * work[j + 1][k] - work[j][k]) / determinant;
            }
            j += 2;
        }
    }

    /// The node's share of L⁻ᵀ.
    #[inline(always)]
    fn backward<const W: usize>(
        &self,
        node: &Node<'_>,
        x: &mut [[f64; W]],
        work: &mut Vec<[f64; W]>,
    ) {
        self.gather(node, x, work);
        let height = work.len();
        for j in (0..node.width).rev() {
            let (entries, last_entries) =
                node.entries[j * height..][j + 1..height].as_chunks::<CHAINS>();
            let (known, last_known) = work[j + 1..].as_chunks::<CHAINS>();
            let mut sums = [[0.0; W]; CHAINS];
            for (entries, known) in entries.iter().zip(known) {
                for chain in 0..CHAINS {
                    for k in 0..W {
                        sums[chain][k] += entries[chain] * known[chain][k];
                    }
                }
            }
            let mut own = work[j];
            for (entry, known) in last_entries.iter().zip(last_known) {
                for k in 0..W {
                    own[k] -= entry * known[k];
                }
            }
            for sum in sums {
                for k in 0..W {
                    own[k] -= sum[k];
                }
            }
            (work[j], x[node.start + j]) = (own, own);
        }
    }
}
