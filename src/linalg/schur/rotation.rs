//! The 2×2 blocks on a diagonal: their eigenvalues, and the rotations that make them triangular.

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::Zero;

use crate::linalg::dense::{self, Columns};
use crate::scalar::fast::vectorized;
use crate::scalar::{ComplexFunctions, Internal, Real, Scalar};

/// The eigenvalues of the block at k, the one nearer its last entry second; and the z for which
/// (z, hₖ₊₁,ₖ) is the first one's eigenvector.
pub(super) fn eigenvalues_2x2<S: Scalar>(
    h: &DMatrix<S>,
    k: usize,
) -> ([Complex<S::Real>; 2], Complex<S::Real>) {
    let mut block = [(k, k), (k, k + 1), (k + 1, k), (k + 1, k + 1)].map(|at| h[at].clone());
    let (e, real) = (dense::top_exponent(&block), dense::is_real(&block));
    dense::scale_pow2(&mut block, -e);
    let [a, b, c, d] = block;
    let (half_gap, coupling) = ((a - &d).times_pow2(-1), b * c);
    let discriminant = half_gap.clone() * &half_gap + &coupling;
    let root = if !real {
        discriminant.to_complex().sqrt()
    } else if discriminant.real() < S::Real::zero() {
        Complex::new(Zero::zero(), (-discriminant.real()).sqrt())
    } else {
        discriminant.real().sqrt().to_complex()
    };
    let [half_gap, coupling, d] = [half_gap, coupling, d].map(|x| x.to_complex());
    let lead = if (half_gap.conj() * &root).re < S::Real::zero() {
        half_gap - root
    } else {
        half_gap + root
    };
    let first = d.clone() + &lead;
    let second = if real && !first.im.is_zero() {
        first.conj()
    } else if lead.is_zero() {
        d
    } else {
        d - coupling.over(&lead)
    };
    ([first.times_pow2(e), second.times_pow2(e)], lead.times_pow2(e))
}

/// Exchanges eigenvalues k and k + 1 of the triangle `t`, and updates the `bases`.
pub(crate) fn swap<S: Scalar>(t: &mut DMatrix<S>, bases: &mut [&mut DMatrix<S>], k: usize) {
    let (first, second) = (t[(k, k)].clone(), t[(k + 1, k + 1)].clone());
    if first != second {
        let eigenvector = [t[(k, k + 1)].clone(), second.clone() - &first];
        rotate(t, bases, k, eigenvector, [second, first]);
    }
}

/// Makes the 2×2 block at k triangular with diagonal `values`, given the first one's eigenvector.
/// Returns that vector at unit length: the rotation is [c, −s̄; s, c̄].
pub(super) fn rotate<S: Scalar>(
    t: &mut DMatrix<S>,
    bases: &mut [&mut DMatrix<S>],
    k: usize,
    mut eigenvector: [S; 2],
    values: [S; 2],
) -> [S; 2] {
    let e = dense::top_exponent(&eigenvector);
    dense::scale_pow2(&mut eigenvector, -e);
    dense::normalize(&mut eigenvector);
    let [c, s] = &eigenvector;
    let (c_bar, s_bar) = (c.conjugate(), s.conjugate());
    for j in k..t.ncols() {
        if let [x, y, ..] = &mut t.col_mut(j)[k..] {
            mix(x, y, [&c_bar, &s_bar, c, s]);
        }
    }
    let mix_columns = |matrix: &mut DMatrix<S>, rows: usize| {
        let (x, y) = matrix.col_pair(k, k + 1);
        vectorized(
            rows,
            #[inline(always)]
            || x[..rows].iter_mut().zip(y).for_each(|(x, y)| mix(x, y, [c, s, &c_bar, &s_bar])),
        );
    };
    mix_columns(t, k + 2);
    bases.iter_mut().for_each(|basis| mix_columns(basis, basis.nrows()));
    [t[(k, k)], t[(k + 1, k + 1)]] = values;
    t[(k + 1, k)] = S::zero();
    eigenvector
}

#[inline(always)]
fn mix<S: Scalar>(x: &mut S, y: &mut S, [c, s, c_bar, s_bar]: [&S; 4]) {
    let mut first = x.clone() * c;
    first.add_mul(y, s);
    *y *= c_bar;
    y.sub_mul(x, s_bar);
    *x = first;
}
