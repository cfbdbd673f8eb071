//! The bordered back-solve with a Schur triangle: O(n²) for each branch.

use std::ops::Range;

use nalgebra::DMatrix;

use super::dense::{self, Columns};
use super::triangular::{self, BLOCK};
use crate::scalar::Scalar;
use crate::scalar::fast::Sign;

/// Solves X·Λ − T·X + W·Γ = Z for each group of columns, with X zero in the group's own rows.
///
/// `spans` are the groups' rows of T. The columns of `values` hold each group's triangle Λ, those
/// of `basis` its invariant subspace W, with T·W = W·Λ. Z becomes X, and Γ is returned, laid out
/// like Λ. Without a basis, Z must be zero from each group's first row down.
pub(super) fn solve<S: Scalar>(
    t: &DMatrix<S>,
    spans: &[Range<usize>],
    values: &DMatrix<S>,
    basis: Option<&DMatrix<S>>,
    z: &mut DMatrix<S>,
) -> DMatrix<S> {
    let mut gamma = dense::zeros(values.nrows(), values.ncols());
    for top in (0..t.nrows()).step_by(BLOCK).rev() {
        let rows = top..t.nrows().min(top + BLOCK);
        let mut first = 0;
        for span in spans {
            for column in first..first + span.len() {
                for earlier in first..column {
                    let (known, x) = z.col_pair(earlier, column);
                    S::add_scaled(
                        &mut x[rows.clone()],
                        &-values[(earlier - first, column)].clone(),
                        &known[rows.clone()],
                    );
                }
                let (x, shift) = (z.col_mut(column), &values[(column - first, column)]);
                for r in rows.clone().rev() {
                    if x[r].is_zero() {
                        continue;
                    }
                    if !span.contains(&r) {
                        x[r] = x[r].clone().over(&(shift.clone() - &t[(r, r)]));
                        let (above, solved) = x.split_at_mut(r);
                        S::add_scaled(&mut above[top..], &solved[0], &t.col(r)[top..r]);
                    } else if let Some(basis) = basis {
                        // T's own row is singular here; it gives the eigenvalue's coefficient
                        // instead.
                        let w = basis.col(first + r - span.start);
                        let weight = std::mem::replace(&mut x[r], S::zero()).over(&w[r]);
                        S::add_scaled(&mut x[..r], &-weight.clone(), &w[..r]);
                        gamma[(r - span.start, column)] = weight;
                    }
                }
            }
            first += span.len();
        }
        triangular::eliminate(t, rows, 0..top, Sign::Plus, z);
    }
    gamma
}

/// The diagonal blocks of T at `spans`, side by side.
pub(super) fn diagonal_blocks<S: Scalar>(t: &DMatrix<S>, spans: &[Range<usize>]) -> DMatrix<S> {
    let columns: Vec<_> =
        spans.iter().flat_map(|span| span.clone().map(|j| &t.col(j)[span.clone()])).collect();
    let height = spans.iter().map(Range::len).max().unwrap_or(0);
    dense::from_fn(height, columns.len(), |i, j| columns[j].get(i).cloned().unwrap_or_else(S::zero))
}

/// Bases of T's invariant subspaces at `spans`, side by side, each the identity in its own rows.
/// For a span of one, that is an eigenvector.
pub(super) fn right_bases<S: Scalar>(t: &DMatrix<S>, spans: &[Range<usize>]) -> DMatrix<S> {
    let columns: Vec<_> =
        spans.iter().flat_map(|span| span.clone().map(|j| (j, span.start))).collect();
    let above =
        |i, k: usize| if i < columns[k].1 { t[(i, columns[k].0)].clone() } else { S::zero() };
    let mut w = dense::from_fn(t.nrows(), columns.len(), above);
    solve(t, spans, &diagonal_blocks(t, spans), None, &mut w);
    columns.iter().enumerate().for_each(|(k, &(j, _))| w[(j, k)] = S::one());
    w
}

/// The left bases Y that go with [`right_bases`]: Yᴴ·W = I.
pub(super) fn left_bases<S: Scalar>(t: &DMatrix<S>, spans: &[Range<usize>]) -> DMatrix<S> {
    let (n, flipped) = (t.nrows(), dense::flipped_adjoint(t));
    let mirrored: Vec<_> = spans.iter().rev().map(|span| n - span.end..n - span.start).collect();
    let mut y = right_bases(&flipped, &mirrored);
    y.as_mut_slice().reverse();
    y
}
