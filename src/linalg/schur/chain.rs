//! Chains of reflectors of length 3, each one place further on than the last.

use nalgebra::DMatrix;

use crate::linalg::reflector;
pub(super) use crate::scalar::fast::SmallReflector;
use crate::scalar::fast::{BlockMut, held, vectorized};
use crate::scalar::{Real, Scalar};

/// The reflector that takes x to β·e₁, and β.
#[inline(always)]
pub(super) fn reflector<S: Scalar>(mut x: [S; 3]) -> (SmallReflector<S>, S) {
    let (tau, beta) = reflector::make(&mut x);
    let ([_, y, z], tau) = (x, -tau);
    let (second, third) = (y.conjugate().times(&tau), z.conjugate().times(&tau));
    (SmallReflector { tail: [y, z], along: [S::from_real(tau), second, third] }, beta)
}

/// Reflects `size` rows from row k on, in `columns`. `size` is 2 or 3.
#[inline(always)]
pub(super) fn reflect_rows<S: Scalar>(
    a: &mut DMatrix<S>,
    reflector: &SmallReflector<S>,
    (k, size): (usize, usize),
    columns: std::ops::Range<usize>,
    fused: bool,
) {
    let SmallReflector { tail: [v1, v2], along: [a0, a1, a2] } = reflector;
    let conjugate = SmallReflector {
        tail: [v1.conjugate(), v2.conjugate()],
        along: [a0.conjugate(), a1.conjugate(), a2.conjugate()],
    };
    let stride = a.nrows();
    let mut rest = &mut a.as_mut_slice()[columns.start * stride..columns.end * stride];
    // `chunks_exact_mut` would start with a division, which takes as long as a short row.
    while let Some((column, later)) = rest.split_at_mut_checked(stride) {
        match &mut column[k..k + size] {
            [x, y, z] => reflect(x, y, Some(z), &conjugate, fused),
            [x, y] => reflect(x, y, None, &conjugate, fused),
            _ => {}
        }
        rest = later;
    }
}

/// Multiplies from the right by each reflector in turn, the k-th on the columns from k on. The last
/// may have only two columns left, and then ends in a zero.
pub(super) fn reflect_columns<S: Scalar>(mut a: BlockMut<'_, S>, chain: &[SmallReflector<S>]) {
    let rows = a.shape().0;
    if rows == 0 {
        return;
    }
    if let Some(simd) = S::SIMD {
        return (simd.reflect_columns)(a, chain);
    }
    for (k, reflector) in chain.iter().enumerate() {
        let (x, y, z) = a.neighbours(k);
        vectorized(
            rows,
            #[inline(always)]
            || {
                let (pairs, reflector) = (x.iter_mut().zip(y), &*held(reflector));
                // An adaptor's `for_each` may be compiled apart, without the wide registers.
                match z {
                    Some(z) => {
                        for ((x, y), z) in pairs.zip(z) {
                            reflect(x, y, Some(z), reflector, false);
                        }
                    }
                    None => {
                        for (x, y) in pairs {
                            reflect(x, y, None, reflector, false);
                        }
                    }
                }
            },
        );
    }
}

/// Multiplies the row (x, y, z) by the reflector. `fused` comes from `fast::fusing`.
#[inline(always)]
pub(super) fn reflect<S: Scalar>(
    x: &mut S,
    y: &mut S,
    z: Option<&mut S>,
    SmallReflector { tail, along }: &SmallReflector<S>,
    fused: bool,
) {
    let mut sum = x.clone();
    add_mul(&mut sum, y, &tail[0], fused);
    if let Some(z) = z {
        add_mul(&mut sum, z, &tail[1], fused);
        add_mul(z, &sum, &along[2], fused);
    }
    add_mul(x, &sum, &along[0], fused);
    add_mul(y, &sum, &along[1], fused);
}

#[inline(always)]
fn add_mul<S: Scalar>(sum: &mut S, a: &S, b: &S, fused: bool) {
    if const { S::SIMD.is_some() } && fused {
        let mut total = sum.real();
        total.add_fused(&a.real(), &b.real());
        *sum = S::from_real(total);
    } else {
        sum.add_mul(a, b);
    }
}
