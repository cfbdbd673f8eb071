//! Wigner's rule: for a Hermitian family, vectors to order m give eigenvalues to order 2m + 1.

use nalgebra::DMatrix;

use super::recurrence;
use crate::Result;
use crate::kernel::bordered::{Bordered, Panel};
use crate::kernel::{dense, product};
use crate::problem::{Problem, blocks};
use crate::scalar::{Real, Scalar};

/// The eigenvalue coefficients of simple branches, one row for each order. `matrices` are the Aₖ.
///
/// λₖ = Σ vᵢᴴ·(A − λ)ₖ₋ᵢ₋ⱼ·vⱼ over i ≤ (k − 1)/2 and j ≤ k/2, leaving out λₖ itself. By symmetry each
/// matrix need only be applied to the vector of lower order, and the recurrence has already formed
/// a third of those products.
pub(super) fn values<S: Scalar>(problem: &Problem<'_, S>, matrices: &[DMatrix<S>], panel: Panel<S>, solver: &dyn Bordered<S>, order: usize) -> Result<Vec<DMatrix<S>>> {
    let half = order / 2;
    // products[l][a − 1] = Aₐ·Vₗ.
    let mut products: Vec<Vec<DMatrix<S>>> = vec![Vec::new(); half + 1];
    let mut convolve = |vectors: &[DMatrix<S>]| {
        let mut sum = dense::zeros(vectors[0].nrows(), vectors[0].ncols());
        for (matrix, l) in matrices[1..].iter().zip((0..vectors.len()).rev()) {
            let product = product::mul(matrix, &vectors[l]);
            dense::add(sum.as_mut_slice(), product.as_slice());
            products[l].push(product);
        }
        sum
    };
    let recurrence::PanelSeries { vectors, mut values } = recurrence::expand_with(problem, panel, solver, half, &mut convolve)?;
    let columns = vectors[0].ncols();
    values.resize(order + 1, dense::zeros(1, columns));

    // How often the pair l ≤ i occurs in the sum for order k.
    let multiplicity = |l: usize, i: usize, k: usize| usize::from(2 * l < k && 2 * i <= k) + usize::from(l < i && 2 * i < k);
    let inner = |x: &DMatrix<S>, y: &DMatrix<S>| {
        let mut sum = dense::zeros(1, columns);
        blocks::add_inner(&mut sum, x, y);
        dense::map(&sum, |x| S::from_real(x.real()))
    };
    for (l, known) in products.into_iter().enumerate() {
        let mut known = known.into_iter();
        for (a, matrix) in matrices.iter().enumerate().take(order - 2 * l + 1).skip(1) {
            let stored = known.next();
            let uses: Vec<_> = (l..=half).map(|i| (i, a + l + i)).filter(|&(i, k)| half < k && k <= order && multiplicity(l, i, k) > 0).collect();
            if !uses.is_empty() {
                let product = stored.unwrap_or_else(|| product::mul(matrix, &vectors[l]));
                for (i, k) in uses {
                    S::add_scaled(values[k].as_mut_slice(), &dense::count(multiplicity(l, i, k)), inner(&vectors[i], &product).as_slice());
                }
            }
        }
    }
    let overlaps: Vec<_> = (1..=half).flat_map(|i| (0..=i).map(move |l| (l, i))).map(|(l, i)| (l, i, inner(&vectors[l], &vectors[i]))).collect();
    for k in half + 1..=order {
        let (earlier, rest) = values.split_at_mut(k);
        for (l, i, overlap) in overlaps.iter().filter(|&&(l, i, _)| multiplicity(l, i, k) > 0) {
            let weight = S::Real::from_int(multiplicity(*l, *i, k) as i64);
            for ((value, overlap), lower) in rest[0].iter_mut().zip(overlap).zip(&earlier[k - l - i]) {
                value.sub_mul(&overlap.clone().times(&weight), lower);
            }
        }
    }
    Ok(values)
}
