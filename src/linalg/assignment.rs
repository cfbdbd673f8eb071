//! The assignment problem, by shortest augmenting paths.

use nalgebra::DMatrix;

use super::dense::{self, Columns};

/// For each column a different row, such that the chosen scores have the largest sum. There must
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
