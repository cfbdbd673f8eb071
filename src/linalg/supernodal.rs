//! Solves with supernodal factors L·D·U, where Uᵀ has the pattern of L.
//!
//! Most supernodes of a mesh have a column or two, for which a call of a matrix product costs more
//! than the arithmetic. Here they take plain loops, with several right-hand sides side by side.
//!
//! Against faer's solve, a sweep of a plane mesh of 150² nodes is about a fifth faster, and one of a solid
//! mesh of 24³ about an eighth slower. It stays because faer cannot solve with the factors of `frontal`.

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use nalgebra::DMatrix;

use crate::scalar::Scalar;
use crate::scalar::fast::vectorized;

/// Partial sums that hide the latency of an addition.
const CHAINS: usize = 4;

/// The numbers of a factorisation.
pub(crate) trait Entry: Scalar<Real = f64> + Copy {}

impl<F: Scalar<Real = f64> + Copy> Entry for F {}

pub(super) struct Supernodal<'a, F> {
    pub(super) nodes: &'a SymbolicSupernodalCholesky<usize>,
    /// The place of each unknown in the ordering that reduces fill.
    pub(super) ordering: Option<&'a [usize]>,
    /// With D on its diagonal.
    pub(super) lower: Triangle<'a, F>,
    /// Transposed.
    pub(super) upper: Triangle<'a, F>,
    /// Nonzero at the first row of a symmetric 2×2 pivot; empty if there are none.
    pub(super) subdiagonal: &'a [F],
}

/// Laid out as faer's intranodal factorisation leaves it.
#[derive(Clone, Copy)]
pub(super) struct Triangle<'a, F> {
    pub(super) values: &'a [F],
    /// Where pivoting within its supernode has taken each row.
    pub(super) pivoted: &'a [usize],
}

/// Some columns of a triangle that have one pattern.
struct Node<'a, F> {
    start: usize,
    width: usize,
    /// The rows below the diagonal block, before pivoting.
    pattern: &'a [usize],
    /// Column by column, with D on the diagonal.
    entries: &'a [F],
    pivoted: &'a [usize],
}

impl<'a, F: Entry> Supernodal<'a, F> {
    pub(super) fn solve(&self, b: &mut DMatrix<F>) {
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
    fn solve_some<const W: usize>(&self, b: &mut DMatrix<F>, first: usize) -> usize {
        let (n, count) = (b.nrows(), W.min(b.ncols() - first));
        let place = |side: Triangle<'_, F>, row: usize| {
            side.pivoted[self.ordering.map_or(row, |ordered| ordered[row])]
        };
        let mut x = vec![[F::zero(); W]; n];
        let entries = &b.as_slice()[first * n..][..count * n];
        (0..n).for_each(|i| {
            let own = &mut x[place(self.lower, i)];
            (0..count).for_each(|k| own[k] = entries[k * n + i]);
        });
        let mut work = Vec::new();
        vectorized(
            n,
            #[inline(always)]
            || {
                for node in 0..self.nodes.n_supernodes() {
                    self.forward(&self.node(self.lower, node), &mut x, &mut work);
                }
                for node in (0..self.nodes.n_supernodes()).rev() {
                    self.backward(&self.node(self.upper, node), &mut x, &mut work);
                }
            },
        );
        let entries = &mut b.as_mut_slice()[first * n..][..count * n];
        (0..n).for_each(|i| {
            let own = &x[place(self.upper, i)];
            (0..count).for_each(|k| entries[k * n + i] = own[k]);
        });
        count
    }

    #[inline(always)]
    fn node(&self, side: Triangle<'a, F>, index: usize) -> Node<'a, F> {
        let (start, offsets) = (self.nodes.supernode_begin()[index], self.nodes.col_ptr_for_val());
        Node {
            start,
            width: self.nodes.supernode_end()[index] - start,
            pattern: self.nodes.supernode(index).pattern(),
            entries: &side.values[offsets[index]..offsets[index + 1]],
            pivoted: side.pivoted,
        }
    }

    /// The node's own rows of X, then those of its pattern.
    #[inline(always)]
    fn gather<const W: usize>(&self, node: &Node<'_, F>, x: &[[F; W]], work: &mut Vec<[F; W]>) {
        work.clear();
        work.extend_from_slice(&x[node.start..][..node.width]);
        work.extend(node.pattern.iter().map(|&row| x[node.pivoted[row]]));
    }

    /// The node's share of D⁻¹·L⁻¹.
    #[inline(always)]
    fn forward<const W: usize>(
        &self,
        node: &Node<'_, F>,
        x: &mut [[F; W]],
        work: &mut Vec<[F; W]>,
    ) {
        self.gather(node, x, work);
        let height = work.len();
        for j in 0..node.width {
            let known = work[j];
            for (target, entry) in work[j + 1..].iter_mut().zip(&node.entries[j * height + j + 1..])
            {
                for k in 0..W {
                    target[k] -= *entry * known[k];
                }
            }
        }
        for (&row, own) in node.pattern.iter().zip(&work[node.width..]) {
            x[node.pivoted[row]] = *own;
        }
        let mut j = 0;
        while j < node.width {
            let (row, first) = (node.start + j, node.entries[j * height + j]);
            let coupling = self.subdiagonal.get(row).copied().unwrap_or_else(F::zero);
            if coupling.is_zero() {
                x[row] = work[j].map(|entry| entry.over(&first));
                j += 1;
                continue;
            }
            // Dividing by the coupling, the largest entry, keeps the determinant in range.
            let [first, second] =
                [first, node.entries[(j + 1) * (height + 1)]].map(|d| d / coupling);
            let determinant = (first * second - F::one()) * coupling;
            for k in 0..W {
                x[row][k] = (second * work[j][k] - work[j + 1][k]) / determinant;
                x[row + 1][k] = (first * work[j + 1][k] - work[j][k]) / determinant;
            }
            j += 2;
        }
    }

    /// The node's share of U⁻¹.
    #[inline(always)]
    fn backward<const W: usize>(
        &self,
        node: &Node<'_, F>,
        x: &mut [[F; W]],
        work: &mut Vec<[F; W]>,
    ) {
        self.gather(node, x, work);
        let height = work.len();
        for j in (0..node.width).rev() {
            // Downwards like the columns, so that the processor sees one stream to prefetch.
            let (first_entries, entries) =
                node.entries[j * height..][j + 1..height].as_rchunks::<CHAINS>();
            let (first_known, known) = work[j + 1..].as_rchunks::<CHAINS>();
            let mut sums = [[F::zero(); W]; CHAINS];
            for (entries, known) in entries.iter().zip(known).rev() {
                for chain in 0..CHAINS {
                    for k in 0..W {
                        sums[chain][k] += entries[chain] * known[chain][k];
                    }
                }
            }
            let mut own = work[j];
            for (entry, known) in first_entries.iter().zip(first_known) {
                for k in 0..W {
                    own[k] -= *entry * known[k];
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
