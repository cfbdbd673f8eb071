//! Matches eigenpairs by their values or by their vectors, as an assignment problem.

use nalgebra::DMatrix;

use super::dense::{self, Columns};
use crate::scalar::Real;
use crate::scalar::Scalar;

/// For each of `targets` a different one of the `candidates`, with the least sum of squared distances.
pub(crate) fn by_values<S: Scalar>(candidates: &[S], targets: &[S]) -> Vec<usize> {
    let mut offsets =
        dense::from_fn(candidates.len(), targets.len(), |i, j| candidates[i].clone() - &targets[j]);
    let e = dense::top_exponent(offsets.as_slice());
    dense::scale_pow2(offsets.as_mut_slice(), -e);
    best(&dense::map(&offsets, |offset| -square(offset)))
}

/// The share of some vectors that lies along each of others, from those `columns` of their overlaps.
pub(crate) fn shares<S: Scalar>(overlaps: &DMatrix<S>, columns: &[usize]) -> DMatrix<f64> {
    let mut shares = dense::zeros::<f64>(overlaps.nrows(), columns.len());
    for (j, &source) in columns.iter().enumerate() {
        let (column, mut total) = (shares.col_mut(j), 0.0);
        for (share, overlap) in column.iter_mut().zip(overlaps.col(source)) {
            *share = square(overlap);
            total += *share;
        }
        // Overlaps with nearly parallel vectors are large, and would outvote the other columns.
        if total > 1.0 {
            dense::scale(column, &total.recip());
        }
    }
    shares
}

/// For each column of `overlaps` a different row, with the largest sum of shares.
pub(crate) fn by_vectors<S: Scalar>(overlaps: &DMatrix<S>) -> Vec<usize> {
    best(&shares(overlaps, &Vec::from_iter(0..overlaps.ncols())))
}

/// The cap also replaces NaN.
fn square<S: Scalar>(x: &S) -> f64 {
    f64::min(x.abs_squared().to_f64(), 1e300)
}

/// By shortest augmenting paths: for each column a different row, such that the chosen scores have the largest sum. There must
/// be at least as many rows as columns, and the scores must be finite.
///
/// Costs O(rows·columns) when the columns' best rows differ, and O(rows·columns²) at worst.
pub(crate) fn best(scores: &DMatrix<f64>) -> Vec<usize> {
    let (rows, columns) = scores.shape();
    let mut owners: Vec<Option<usize>> = vec![None; rows];
    let mut chosen = vec![0; columns];
    // Prices keep every assigned column on its most profitable row.
    let mut prices = vec![0.0; rows];
    for column in 0..columns {
        let profits = scores.col(column).iter().zip(&prices).map(|(score, price)| score - price);
        let favourite = dense::argmax(profits.clone());
        if owners[favourite].is_none() {
            (owners[favourite], chosen[column]) = (Some(column), favourite);
            continue;
        }
        let mut losses: Vec<_> = profits.map(|profit| -profit).collect();
        let (mut reached_from, mut settled) = (vec![column; rows], vec![false; rows]);
        let mut row = favourite;
        while let Some(owner) = owners[row] {
            settled[row] = true;
            let base = losses[row] + scores[(row, owner)] - prices[row];
            for other in (0..rows).filter(|&other| !settled[other]) {
                let loss = base - scores[(other, owner)] + prices[other];
                if loss < losses[other] {
                    (losses[other], reached_from[other]) = (loss, owner);
                }
            }
            row = dense::argmax((0..rows).map(|r| (!settled[r], -losses[r])));
        }
        (0..rows).filter(|&r| settled[r]).for_each(|r| prices[r] += losses[row] - losses[r]);
        loop {
            let mover = reached_from[row];
            owners[row] = Some(mover);
            row = std::mem::replace(&mut chosen[mover], row);
            if mover == column {
                break;
            }
        }
    }
    chosen
}
