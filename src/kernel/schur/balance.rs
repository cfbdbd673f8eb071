//! Balancing: an exact similarity that makes the eigenvalues less sensitive to rounding.

use nalgebra::DMatrix;

use crate::kernel::dense::{self, Columns};
use crate::scalar::{Real, Scalar};

/// Passes of scaling; each that changes anything shrinks the norm.
const MAX_PASSES: usize = 200;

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
        let limit = S::Real::MAX_EXPONENT * 3 / 4;
        for _ in 0..MAX_PASSES {
            let mut changed = false;
            for i in core.clone() {
                let diagonal = std::mem::replace(&mut a[(i, i)], S::zero());
                let own = diagonal.modulus().min((diagonal.clone() - &mean).modulus());
                let row: Vec<_> = core.clone().map(|j| a[(i, j)].clone()).collect();
                let [row, column] = [&row, &a.col(i)[core.clone()]]
                    .map(|x| dense::log2(&dense::norm(x).hypot(&own)));
                let wanted = if (row - column).is_finite() && (row - column).abs() > 1.3 {
                    ((row - column) / 2.0).round() as i32
                } else {
                    0
                };
                let e = (exponents[i] + wanted).clamp(-limit, limit) - exponents[i];
                if e != 0 {
                    dense::scale_pow2(a.col_mut(i), e);
                    (0..n).for_each(|j| a[(i, j)] = a[(i, j)].clone().times_pow2(-e));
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
        dense::from_fn(x.nrows(), x.ncols(), |i, j| {
            x[(self.places[i], j)].clone().times_pow2(power * self.exponents[self.places[i]])
        })
    }
}

/// An order that puts the eigenvalues that can be read off the diagonal at the two ends, and the
/// span of the rest.
fn isolate<S: Scalar>(a: &DMatrix<S>) -> (Vec<usize>, std::ops::Range<usize>) {
    let mut core: Vec<_> = (0..a.nrows()).collect();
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
    let span = front.len()..front.len() + core.len();
    (front.into_iter().chain(core).chain(back.into_iter().rev()).collect(), span)
}
