//! Exchanging neighbouring diagonal blocks of a real or complex Schur form, after Bai and Demmel.

use nalgebra::DMatrix;

use super::chain;
use crate::kernel::dense;
use crate::kernel::product::BlockMut;
use crate::scalar::{Real, Scalar};

/// An exchange may leave this many roundings of the blocks' largest entry below the diagonal.
const ROUNDINGS: usize = 10;

type Square<S> = [[S; 4]; 4];

/// Exchanges the block of size `upper` at k with the one of size `lower` after it, and updates `q`.
/// If their eigenvalues are too close for that to be stable, does nothing and returns false.
pub(super) fn exchange<S: Scalar>(
    t: &mut DMatrix<S>,
    q: &mut DMatrix<S>,
    k: usize,
    [upper, lower]: [usize; 2],
) -> bool {
    let (n, size) = (t.ncols(), upper + lower);
    let mut local = square(|i, j| (i.max(j) < size).then(|| t[(k + i, k + j)].clone()));
    let rounding = dense::largest_entry(local.as_flattened()) * S::Real::epsilon();
    let Some(x) = sylvester(&local, upper, lower) else { return false };

    // The lower block's invariant subspace is [X; −I]. Its QR factorisation is a chain.
    let mut basis = square(|j, i| match i.checked_sub(upper) {
        None => (j < lower).then(|| x[j * upper + i].clone()),
        Some(i) => (i == j && j < lower).then(|| -S::one()),
    });
    let reflectors = [0, 1].map(|j| {
        let reflector = chain::reflector(std::array::from_fn(|i| basis[j][j + i].clone())).0;
        reflect_all(&mut basis, j, &reflector, true);
        reflector
    });
    let reflectors = &reflectors[..lower];
    for (j, reflector) in reflectors.iter().enumerate() {
        reflect_all(&mut local, j, reflector, false);
        local = square(|i, j| Some(local[j][i].clone()));
        reflect_all(&mut local, j, reflector, true);
        local = square(|i, j| Some(local[j][i].clone()));
    }
    let allowed = rounding * dense::count::<S::Real>(ROUNDINGS);
    if !local[lower..size].iter().all(|row| row[..lower].iter().all(|x| x.abs1() <= allowed)) {
        return false;
    }

    // An eigenvalue that stands alone keeps its digits.
    if upper == 1 {
        local[lower][lower] = t[(k, k)].clone();
    }
    if lower == 1 {
        local[0][0] = t[(k + upper, k + upper)].clone();
    }
    for (j, reflector) in reflectors.iter().enumerate() {
        chain::reflect_rows(t, reflector, (k + j, 3.min(size - j)), k + size..n);
    }
    chain::reflect_columns(BlockMut::of(t).part(0..k, k..k + size), reflectors);
    chain::reflect_columns(BlockMut::of(q).part(0..n, k..k + size), reflectors);
    for (i, row) in local.into_iter().enumerate().take(size) {
        for (j, entry) in row.into_iter().enumerate().take(size) {
            t[(k + i, k + j)] = if i >= lower && j < lower { S::zero() } else { entry };
        }
    }
    true
}

/// An array of rows, zero where no entry is given.
fn square<S: Scalar>(entry: impl Fn(usize, usize) -> Option<S>) -> Square<S> {
    std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j).unwrap_or_else(S::zero)))
}

/// Reflects each of the `vectors` from place j on, as rows or else as `columns`.
fn reflect_all<S: Scalar>(
    vectors: &mut Square<S>,
    j: usize,
    reflector: &chain::SmallReflector<S>,
    columns: bool,
) {
    let conjugate = columns.then(|| chain::conjugate(reflector));
    for vector in vectors {
        if let [x, y, z, ..] = &mut vector[j..] {
            chain::reflect(x, y, Some(z), conjugate.as_ref().unwrap_or(reflector));
        }
    }
}

/// X by columns, with A·X − X·B = C for the blocks [A C; 0 B]. `None` if it is not finite.
fn sylvester<S: Scalar>(t: &Square<S>, upper: usize, lower: usize) -> Option<[S; 4]> {
    let size = upper * lower;
    let place = |k: usize| if upper == 1 { (0, k) } else { (k % 2, k / 2) };
    let mut system = square(|equation, unknown| {
        let ((i, j), (l, m)) = (place(equation), place(unknown));
        (equation.max(unknown) < size).then(|| {
            let of_a = if j == m { t[i][l].clone() } else { S::zero() };
            if i == l { of_a - &t[upper + m][upper + j] } else { of_a }
        })
    });
    let mut x = [0, 1, 2, 3]
        .map(|k| if k < size { t[place(k).0][upper + place(k).1].clone() } else { S::zero() });
    for k in 0..size {
        let pivot = k + dense::argmax(system[k..size].iter().map(|row| row[k].abs1()));
        system.swap(k, pivot);
        x.swap(k, pivot);
        for i in k + 1..size {
            let factor = system[i][k].clone().over(&system[k][k]);
            for j in k + 1..size {
                system[i][j] -= factor.clone() * &system[k][j];
            }
            x[i] -= factor * &x[k];
        }
    }
    for k in (0..size).rev() {
        let rest = (k + 1..size).fold(x[k].clone(), |rest, j| rest - x[j].clone() * &system[k][j]);
        x[k] = rest.over(&system[k][k]);
    }
    dense::all_finite(&x).then_some(x)
}
