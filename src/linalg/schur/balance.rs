//! Balancing: an exact similarity that makes the eigenvalues less sensitive to rounding.

use nalgebra::DMatrix;

use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::scalar::{Real, Scalar};

/// Passes of scaling; each that changes anything shrinks the norm.
const MAX_PASSES: usize = 200;
/// A row and its column are scaled if their norms differ by more than this many bits. Above 1, so
/// that scaling by 2 gains enough and the passes end.
const IMBALANCE_BITS: f64 = 1.3;

/// The balanced matrix is D⁻¹·Pᵀ·A·P·D, with D a diagonal of powers of two.
pub(crate) struct Balancing {
    /// Where each row of A went.
    places: Vec<usize>,
    exponents: Vec<i32>,
}

impl Balancing {
    pub(crate) fn apply<S: Scalar>(a: &mut DMatrix<S>) -> Self {
        let n = a.nrows();
        let (order, core) = isolate(a);
        let mut places = vec![0; n];
        order.iter().enumerate().for_each(|(place, &row)| places[row] = place);
        if core.len() < n {
            *a = dense::from_fn(n, n, |i, j| a[(order[i], order[j])].clone());
        }
        // Counting the diagonal stops scaling that would only spoil the vectors. A common shift
        // of it is no reason to stop.
        let mean = core
            .clone()
            .fold(S::zero(), |sum, i| sum + a[(i, i)].clone().over(&dense::count(core.len())));
        let mut exponents = vec![0; n];
        // The rest of the range is left to the entries of the vectors.
        let limit = S::Real::MAX_EXPONENT * 3 / 4;
        let mut row = vec![S::zero(); core.len()];
        for _ in 0..MAX_PASSES {
            let mut changed = false;
            for i in core.clone() {
                let diagonal = std::mem::replace(&mut a[(i, i)], S::zero());
                let own = diagonal.modulus().min((diagonal.clone() - &mean).modulus());
                let entries = a.as_slice()[core.start * n + i..].iter().step_by(n);
                row.iter_mut().zip(entries).for_each(|(x, entry)| x.clone_from(entry));
                let size = |x: &[S]| dense::norm(x).hypot(&own);
                let wanted = correction(size(&row), size(&a.col(i)[core.clone()]));
                let e = (exponents[i] + wanted).clamp(-limit, limit) - exponents[i];
                if e != 0 {
                    dense::scale_pow2(a.col_mut(i), e);
                    scale_row(a, i, -e);
                    exponents[i] += e;
                    changed = true;
                }
                a[(i, i)] = diagonal;
            }
            if !changed {
                break;
            }
        }
        Self { places, exponents }
    }

    /// P·D^power·X: with power 1 it carries right vectors back to A, with −1 left ones.
    pub(crate) fn restore<S: Scalar>(&self, x: &DMatrix<S>, power: i32) -> DMatrix<S> {
        let unmoved = self.places.iter().enumerate().all(|(i, &place)| i == place);
        let mut restored = if unmoved {
            x.clone()
        } else {
            dense::from_fn(x.nrows(), x.ncols(), |i, j| x[(self.places[i], j)].clone())
        };
        for (i, &place) in self.places.iter().enumerate() {
            scale_row(&mut restored, i, power * self.exponents[place]);
        }
        restored
    }
}

/// The exponent by which to scale a column up, and its row down, given their norms.
fn correction<R: Real>(row: R, column: R) -> i32 {
    if row <= column.clone().mul_pow2(1) && column <= row.clone().mul_pow2(1) {
        return 0;
    }
    let bits = dense::log2(&row) - dense::log2(&column);
    if bits.is_finite() && bits.abs() > IMBALANCE_BITS { (bits / 2.0).round() as i32 } else { 0 }
}

fn scale_row<S: Scalar>(a: &mut DMatrix<S>, i: usize, e: i32) {
    if e != 0 {
        (0..a.ncols()).for_each(|j| a[(i, j)] = a[(i, j)].clone().times_pow2(e));
    }
}

/// An order that puts the eigenvalues that can be read off the diagonal at the two ends, and the
/// span of the rest.
fn isolate<S: Scalar>(a: &DMatrix<S>) -> (Vec<usize>, std::ops::Range<usize>) {
    let mut core: Vec<_> = (0..a.nrows()).gather();
    let (mut front, mut back) = (Vec::new(), Vec::new());
    let alone = |core: &[usize], transposed: bool| {
        let vanishes =
            |i: usize, j: usize| i == j || a[if transposed { (j, i) } else { (i, j) }].is_zero();
        core.iter().rposition(|&i| core.iter().all(|&j| vanishes(i, j)))
    };
    while let Some(at) = alone(&core, false) {
        back.push(core.remove(at));
    }
    while let Some(at) = alone(&core, true) {
        front.push(core.remove(at));
    }
    if core.len() == a.nrows() {
        return (core, 0..a.nrows());
    }
    let span = front.len()..front.len() + core.len();
    (front.into_iter().chain(core).chain(back.into_iter().rev()).gather(), span)
}
