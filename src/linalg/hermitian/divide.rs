//! Cuppen's divide and conquer for a symmetric tridiagonal matrix.

use nalgebra::DMatrix;

use super::{implicit_ql, secular};
use crate::Result;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{ordering, parallel, product};
use crate::scalar::Real;
use crate::scalar::fast::{Block, BlockMut, Sign};

/// Up to these sizes QL is the faster: with a SIMD loop for its rotations, and without.
const LEAF: (usize, usize) = (26, 16);
/// About the multiply-adds that each entry of the halves' vectors costs, at sizes near the fork.
const WORK_PER_ENTRY: usize = 200;
/// Deflation may change the matrix by this many roundings of its norm.
const ROUNDINGS: usize = 2;

/// The rows in which a column of the halves' eigenvectors is not zero.
#[derive(Clone, Copy, PartialEq)]
enum Support {
    Top,
    Both,
    Bottom,
}

/// Overwrites `d` with the ascending eigenvalues and returns the eigenvectors.
pub(super) fn eigen<R: Real>(d: &mut [R], e: &[R]) -> Result<DMatrix<R>> {
    let n = d.len();
    if n <= if R::PASSES.is_some() { LEAF.0 } else { LEAF.1 } {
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
    let solved =
        parallel::map(halves, parallel::is_heavy::<R>(WORK_PER_ENTRY * n * n), |(d, e)| {
            eigen(d, e)
        });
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
        (0..n).map(|j| q[(if j < middle { middle - 1 } else { middle }, j)].clone()).gather();
    let mut supports: Vec<_> =
        (0..n).map(|j| if j < middle { Support::Top } else { Support::Bottom }).gather();
    let coupled = deflate(d, &mut z, rho, &mut q, &mut supports);

    let pick = |x: &[R]| coupled.iter().map(|&j| x[j].clone()).gather::<Vec<_>>();
    // Grouping the columns by support skips the zero blocks, which are half the product.
    let (size, supports, coupled) = (coupled.len(), &supports, &coupled);
    let with = |support| (0..size).filter(move |&k| supports[coupled[k]] == support);
    let grouped: Vec<_> =
        with(Support::Top).chain(with(Support::Both)).chain(with(Support::Bottom)).gather();
    let (roots, weights) = secular::eigen(&pick(d), &pick(&z), rho, &grouped)?;

    let mut is_coupled = vec![false; n];
    coupled.iter().for_each(|&j| is_coupled[j] = true);
    let mut deflated: Vec<_> = (0..n).filter(|&j| !is_coupled[j]).gather();
    ordering::sort_indices(&mut deflated, &|i, j| ordering::compare(&d[i], &d[j]));
    let mut old =
        dense::select(&q, grouped.iter().map(|&k| coupled[k]).chain(deflated.iter().copied()));
    q.as_mut_slice()[..n * size].iter_mut().for_each(R::set_zero);
    let (top, bottom) = (with(Support::Top).count(), with(Support::Bottom).count());
    for (rows, inner) in [(0..middle, 0..size - bottom), (middle..n, top..size)] {
        let term = (
            Block::of(&old).part(rows.clone(), inner.clone()),
            Block::of(&weights).part(inner, 0..size),
        );
        product::accumulate(BlockMut::of(&mut q).part(rows, 0..size), Sign::Plus, &[term]);
    }

    // Both lists ascend, and are merged from the top.
    let (mut roots, mut others) =
        (roots, deflated.iter().map(|&j| d[j].clone()).gather::<Vec<_>>());
    for place in (0..n).rev() {
        if let Some(value) = others.pop_if(|value| roots.last().is_none_or(|root| *root <= *value))
        {
            d[place] = value;
            q.col_mut(place).swap_with_slice(old.col_mut(size + others.len()));
        } else if let Some(root) = roots.pop() {
            d[place] = root;
            if roots.len() < place {
                let (from, to) = q.col_pair(roots.len(), place);
                from.swap_with_slice(to);
            }
        }
    }
    Ok(q)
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
    let tolerance = dense::largest(d.iter().map(R::abs)).max(rho.clone())
        * R::epsilon()
        * dense::count::<R>(ROUNDINGS);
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
