//! A pencil together with what its entries' rounding is relative to.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::dense::{self, Columns};
use super::product;
use crate::scalar::{Real, Scalar};

/// A matrix whose entry (i, j) is wrong by about the rounding times `sizes[(i, j)]`. That is its
/// modulus, or more if terms cancelled in it.
pub(crate) struct Measured<S: Scalar> {
    pub(crate) matrix: DMatrix<S>,
    pub(crate) sizes: DMatrix<S::Real>,
}

/// A·v = λ·B·v, known entry by entry.
pub(crate) struct Entries<S: Scalar> {
    pub(crate) a: Measured<S>,
    /// The identity if absent.
    pub(crate) b: Option<Measured<S>>,
    /// The relative error of the entries.
    pub(crate) rounding: S::Real,
}

impl<S: Scalar> Entries<S> {
    /// A·V and B·V.
    pub(crate) fn images(&self, v: &DMatrix<S>) -> [DMatrix<S>; 2] {
        let of_b = self.b.as_ref().map_or_else(|| v.clone(), |b| product::mul(&b.matrix, v));
        [product::mul(&self.a.matrix, v), of_b]
    }

    /// |A|·|V| and |B|·|V|.
    pub(crate) fn image_sizes(&self, v: &DMatrix<S>) -> [DMatrix<S::Real>; 2] {
        let v = dense::map(v, S::abs1);
        let of_a = product::mul(&self.a.sizes, &v);
        [of_a, self.b.as_ref().map(|b| product::mul(&b.sizes, &v)).unwrap_or(v)]
    }

    /// The least scale on which eigenvalues are sought: what the weakest entry does in second order
    /// against the strongest. Without it an exact zero would be refined until it underflows.
    pub(crate) fn least_scale(&self) -> S::Real {
        let largest = |m: &Measured<S>| dense::largest(m.sizes.iter().cloned());
        let nonzero = self.a.sizes.iter().filter(|x| !x.is_zero());
        let Some(least) = nonzero.cloned().reduce(Real::min) else { return Zero::zero() };
        let scale = least.clone() / largest(&self.a) * least
            / self.b.as_ref().map_or_else(One::one, largest);
        scale.max(S::Real::one().mul_pow2(S::Real::PRECISION as i32 - S::Real::MAX_EXPONENT))
    }

    /// For pairs with yᴴ·B·v = 1, what a unit relative error in the entries does to each of `values`.
    pub(crate) fn sensitivities(&self, [y, v]: [&DMatrix<S>; 2], values: &[S]) -> Vec<S::Real> {
        let ([mut sizes, of_b], y) = (self.image_sizes(v), dense::map(y, S::abs1));
        let one = |(j, value): (usize, &S)| {
            S::Real::axpy(sizes.col_mut(j), &value.abs1(), of_b.col(j));
            root_sum_square(y.col(j), sizes.col(j)).max(value.abs1())
        };
        values.iter().enumerate().map(one).collect()
    }
}

/// Of the products xᵢ·yᵢ: the rounding errors of separate rows add like random numbers.
pub(crate) fn root_sum_square<R: Real>(x: &[R], y: &[R]) -> R {
    dense::norm(&x.iter().zip(y).map(|(x, y)| x.clone() * y).collect::<Vec<_>>())
}
