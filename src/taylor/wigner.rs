//! Wigner's rule: for a Hermitian family, vectors to order m give eigenvalues to order 2m + 1.

use nalgebra::DMatrix;

use crate::Result;
use crate::eigen::recurrence;
use crate::gather::Gather;
use crate::linalg::bordered::{Bordered, Panel};
use crate::linalg::{dense, product};
use crate::problem::{Problem, blocks};
use crate::scalar::fast::{Block, BlockMut, Sign};
use crate::scalar::{Real, Scalar};

/// The eigenvalue coefficients of simple branches, one row for each order. `matrices` are the Aₖ.
///
/// λₖ = Σ vᵢᴴ·(A − λ)ₖ₋ᵢ₋ₗ·vₗ over i ≤ k/2 and l ≤ (k − 1)/2, leaving out λₖ itself. By symmetry
/// each matrix need only be applied to the vector of lower order, and the recurrence forms half of
/// those products anyway.
pub(crate) fn values<S: Scalar>(
    problem: &Problem<'_, S>,
    matrices: &[DMatrix<S>],
    panel: Panel<S>,
    solver: &dyn Bordered<S>,
    order: usize,
) -> Result<Vec<DMatrix<S>>> {
    let (half, (rows, columns)) = (order / 2, panel.vectors.shape());
    // How often the pair l ≤ i occurs in the sum for order k, if that order is wanted.
    let multiplicity = |l: usize, i: usize, k: usize| {
        if half < k && k <= order {
            usize::from(2 * l < k && 2 * i <= k) + usize::from(l < i && 2 * i < k)
        } else {
            0
        }
    };
    let inner = |x: &DMatrix<S>, y: &DMatrix<S>| {
        let mut sum = dense::zeros(1, columns);
        blocks::add_inner(&mut sum, x, y);
        dense::map(&sum, |x| S::from_real(x.real()))
    };
    let mut sums = vec![dense::zeros::<S>(1, columns); order + 1];
    // Adds Aₐ·Vₗ to `total`, and its inner products with the `vectors` to the sums.
    let mut record = |a: usize,
                      l: usize,
                      vectors: &[DMatrix<S>],
                      total: Option<&mut DMatrix<S>>| {
        let uses: Vec<_> = (l..vectors.len())
            .map(|i| (i, a + l + i))
            .filter(|&(i, k)| multiplicity(l, i, k) > 0)
            .gather();
        if uses.is_empty() {
            let term = (Block::of(&matrices[a]), Block::of(&vectors[l]));
            return total
                .into_iter()
                .for_each(|total| product::accumulate(BlockMut::of(total), Sign::Plus, &[term]));
        }
        let product = product::mul(&matrices[a], &vectors[l]);
        total.into_iter().for_each(|total| dense::add(total.as_mut_slice(), product.as_slice()));
        for (i, k) in uses {
            S::add_scaled(
                sums[k].as_mut_slice(),
                &dense::count(multiplicity(l, i, k)),
                inner(&vectors[i], &product).as_slice(),
            );
        }
    };
    // The products of order s also meet Vₛ, which does not exist yet, but only through their total.
    let mut totals = Vec::new();
    let mut convolve = |vectors: &[DMatrix<S>]| {
        let (s, mut total) = (vectors.len(), dense::zeros(rows, columns));
        (1..matrices.len().min(s + 1)).for_each(|a| record(a, s - a, vectors, Some(&mut total)));
        totals.extend((2 * s > half).then(|| (s, total.clone())));
        total
    };
    let recurrence::PanelSeries { vectors, mut values, .. } =
        recurrence::expand_with(problem, panel, solver, half, &mut convolve)?;
    for l in 0..=half {
        (half + 1 - l..matrices.len())
            .take_while(|a| a + 2 * l <= order)
            .for_each(|a| record(a, l, &vectors, None));
    }
    totals.into_iter().for_each(|(s, total)| {
        dense::add(sums[2 * s].as_mut_slice(), inner(&vectors[s], &total).as_slice())
    });
    values.extend(sums.drain(half + 1..));

    let overlaps: Vec<_> = (1..=half)
        .flat_map(|i| (0..=i).map(move |l| (l, i)))
        .map(|(l, i)| (l, i, inner(&vectors[l], &vectors[i])))
        .gather();
    for k in half + 1..=order {
        let (earlier, rest) = values.split_at_mut(k);
        for (l, i, overlap) in overlaps.iter().filter(|&&(l, i, _)| multiplicity(l, i, k) > 0) {
            let weight = S::Real::from_int(multiplicity(*l, *i, k) as i64);
            for ((value, overlap), lower) in
                rest[0].iter_mut().zip(overlap).zip(&earlier[k - l - i])
            {
                value.sub_mul(&overlap.clone().times(&weight), lower);
            }
        }
    }
    Ok(values)
}
