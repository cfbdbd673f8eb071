//! Padé approximants whose degree is cut to what the coefficients support.

use nalgebra::DMatrix;
use num_traits::Zero;

use super::{Series, polynomial};
use crate::linalg::dense::{self, Columns};
use crate::scalar::{Real, Scalar};

#[derive(Clone, Debug)]
pub(crate) struct Rational<S> {
    pub(crate) numerator: Vec<S>,
    pub(crate) denominator: Vec<S>,
}

impl<S: Scalar> Rational<S> {
    /// The approximant nearest the diagonal. The coefficients must be scaled to a radius near 1;
    /// `noise` is their absolute error.
    ///
    /// Poles that only noise determines come paired with zeros, so as in Gonnet, Güttel and
    /// Trefethen's method the degrees drop until the denominator's equations have full rank.
    pub(crate) fn pade(coefficients: &[S], noise: &S::Real) -> Self {
        let order = coefficients.len() - 1;
        let (mut above, mut below) = (order - order / 2, order / 2);
        let denominator = loop {
            let entry = |i: usize, j: usize| {
                (above + 1 + i).checked_sub(j).map_or_else(S::zero, |k| coefficients[k].clone())
            };
            match null_vector(dense::from_fn(below, below + 1, entry), noise) {
                Ok(vector) => break vector,
                // A polynomial needs its whole numerator.
                Err(0) => below = 0,
                Err(rank) => (above, below) = (above - (below - rank), rank),
            }
        };
        let mut padded = denominator.clone();
        padded.resize(above + 1, S::zero());
        let product = Series::from_coefficients(padded)
            * Series::from_coefficients(coefficients[..=above].to_vec());
        let mut rational = Self { numerator: product.into_coefficients(), denominator };
        // A common factor t would give 0/0 at the centre.
        let tiny = S::Real::epsilon() * dense::norm(&rational.denominator);
        let common = rational.denominator.iter().take_while(|c| c.modulus() <= tiny).count();
        rational.denominator.drain(..common);
        rational.numerator.drain(..common);
        rational
    }

    pub(crate) fn value(&self, t: &S) -> S {
        polynomial::value(&self.numerator, t).over(&polynomial::value(&self.denominator, t))
    }
}

/// The null vector of an n×(n + 1) matrix by elimination with complete pivoting, or the rank if
/// that is below n.
fn null_vector<S: Scalar>(mut a: DMatrix<S>, noise: &S::Real) -> Result<Vec<S>, usize> {
    let n = a.nrows();
    let mut columns: Vec<_> = (0..=n).collect();
    for k in 0..n {
        let at = dense::argmax((k..=n).flat_map(|j| a.col(j)[k..].iter().map(S::abs1)));
        let (row, column) = (k + at % (n - k), k + at / (n - k));
        if a[(row, column)].abs1() <= *noise {
            return Err(k);
        }
        a.swap_rows(k, row);
        a.swap_columns(k, column);
        columns.swap(k, column);
        for j in k + 1..=n {
            let (pivots, target) = a.col_pair(k, j);
            let factor = -target[k].clone().over(&pivots[k]);
            S::add_scaled(&mut target[k + 1..], &factor, &pivots[k + 1..]);
        }
    }
    let mut vector = vec![S::one(); n + 1];
    for k in (0..n).rev() {
        let mut rest = <S as Zero>::zero();
        (k + 1..=n).for_each(|j| rest.sub_mul(&a[(k, j)], &vector[columns[j]]));
        vector[columns[k]] = rest.over(&a[(k, k)]);
    }
    Ok(vector)
}
