//! Cuppen's divide and conquer for a symmetric tridiagonal matrix.

use nalgebra::DMatrix;

use super::{implicit_ql, secular};
use crate::Result;
use crate::kernel::dense::{self, Columns};
use crate::kernel::product::{self, Block, BlockMut, Sign};
use crate::kernel::{ordering, parallel};
use crate::scalar::Real;

/// Up to this size QL is the faster.
const LEAF: usize = 16;

/// The rows in which a column of the halves' eigenvectors is not zero.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Support {
    Top,
    Both,
    Bottom,
}

/// Overwrites `d` with the ascending eigenvalues and returns the eigenvectors.
pub(super) fn eigen<R: Real>(d: &mut [R], e: &[R]) -> Result<DMatrix<R>> {
    let n = d.len();
    if n <= LEAF {
        return implicit_ql::eigen(d, e);
    }
    // T is two halves plus ρ·u·uᵀ, where u has two ones. The reduction left ρ ≥ 0.
    let middle = n / 2;
    let rho = &e[middle - 1];
    d[middle - 1] -= rho;
    d[middle] -= rho;
    let (first, second) = d.split_at_mut(middle);
    let halves = vec![(first, &e[..middle - 1]), (second, &e[middle..])];
    let mut q = dense::zeros(n, n);
    let solved = parallel::map(halves, parallel::is_heavy::<R>(200 * n * n), |(d, e)| eigen(d, e));
    for (half, offset) in solved.into_iter().zip([0, middle]) {
        let half = half?;
        (0..half.ncols()).for_each(|j| {
            q.col_mut(offset + j)[offset..][..half.nrows()].clone_from_slice(half.col(j))
        });
    }
    merge(d, q, middle, rho)
}

fn merge<R: Real>(d: &mut [R], mut q: DMatrix<R>, middle: usize, rho: &R) -> Result<DMatrix<R>> {
    let n = d.len();
    let mut z: Vec<R> =
        (0..n).map(|j| q[(if j < middle { middle - 1 } else { middle }, j)].clone()).collect();
    let mut supports: Vec<_> =
        (0..n).map(|j| if j < middle { Support::Top } else { Support::Bottom }).collect();
    let coupled = deflate(d, &mut z, rho, &mut q, &mut supports);

    let pick = |x: &[R]| coupled.iter().map(|&j| x[j].clone()).collect::<Vec<_>>();
    let (roots, small_vectors) = secular::eigen(&pick(d), &pick(&z), rho)?;
    // Grouping the columns by support skips the zero blocks, which are half the product.
    let mut grouped: Vec<_> = (0..coupled.len()).collect();
    ordering::sort_indices(&mut grouped, &|i, j| supports[coupled[i]].cmp(&supports[coupled[j]]));
    let basis = dense::select(&q, grouped.iter().map(|&k| coupled[k]));
    let size = coupled.len();
    let weights = dense::from_fn(size, size, |i, j| small_vectors.col(j)[grouped[i]].clone());
    drop(small_vectors);
    let before = |support| grouped.partition_point(|&k| supports[coupled[k]] < support);
    let mut vectors = dense::zeros(n, size);
    for (rows, inner) in
        [(0..middle, 0..before(Support::Bottom)), (middle..n, before(Support::Both)..size)]
    {
        let term = (
            Block::of(&basis).part(rows.clone(), inner.clone()),
            Block::of(&weights).part(inner, 0..size),
        );
        product::accumulate(BlockMut::of(&mut vectors).part(rows, 0..size), Sign::Plus, &[term]);
    }
    drop((basis, weights));

    let mut columns: Vec<_> = (0..n).map(|j| q.col(j)).collect();
    for (k, (&j, root)) in coupled.iter().zip(roots).enumerate() {
        (d[j], columns[j]) = (root, vectors.col(k));
    }
    let order = ordering::ascending(d);
    ordering::permute(d, &order);
    Ok(dense::from_columns(n, order.into_iter().map(|j| columns[j])))
}

/// Sets aside the eigenpairs that the coupling leaves alone, and returns the others in ascending
/// order.
fn deflate<R: Real>(
    d: &mut [R],
    z: &mut [R],
    rho: &R,
    q: &mut DMatrix<R>,
    supports: &mut [Support],
) -> Vec<usize> {
    let tolerance =
        dense::largest(d.iter().map(R::abs)).max(rho.clone()) * R::epsilon().mul_pow2(1);
    let mut coupled: Vec<usize> = Vec::with_capacity(d.len());
    for j in ordering::ascending(d) {
        if z[j].abs() * rho <= tolerance {
            continue;
        }
        if let Some(&i) = coupled.last() {
            // A rotation moves all of zᵢ into zⱼ; it is allowed if what it puts off the diagonal is
            // negligible.
            let length = z[i].hypot(&z[j]);
            let (cos, sin) = (z[j].clone() / &length, z[i].clone() / &length);
            let gap = d[j].clone() - &d[i];
            if (gap.clone() * &cos * &sin).abs() <= tolerance {
                let (first, second) = q.col_pair(i.min(j), i.max(j));
                R::rotate(first, second, &cos, &if i < j { -sin.clone() } else { sin.clone() });
                let exchanged = gap * &sin * &sin;
                d[i] += &exchanged;
                d[j] -= exchanged;
                z[j] = length;
                if supports[i] != supports[j] {
                    supports[j] = Support::Both;
                }
                coupled.pop();
            }
        }
        coupled.push(j);
    }
    coupled
}
