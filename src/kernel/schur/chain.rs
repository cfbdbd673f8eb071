//! Chains of reflectors of length 3, each one place further on than the last.

use nalgebra::DMatrix;

use crate::kernel::product::BlockMut;
use crate::kernel::reflector;
use crate::scalar::Scalar;
pub(super) use crate::scalar::fast::SmallReflector;
use crate::scalar::fast::{held, vectorized};

/// The reflector that takes x to β·e₁, and β.
#[inline(always)]
pub(super) fn reflector<S: Scalar>(mut x: [S; 3]) -> (SmallReflector<S>, S) {
    let (tau, beta) = reflector::make(&mut x);
    let ([_, y, z], tau) = (x, -tau);
    let (second, third) = (y.conjugate().times(&tau), z.conjugate().times(&tau));
    (SmallReflector { tail: [y, z], along: [S::from_real(tau), second, third] }, beta)
}

/// The reflector that does to a row what this one does to a column.
#[inline(always)]
pub(super) fn conjugate<S: Scalar>(reflector: &SmallReflector<S>) -> SmallReflector<S> {
    let SmallReflector { tail: [v1, v2], along: [a0, a1, a2] } = reflector;
    SmallReflector {
        tail: [v1.conjugate(), v2.conjugate()],
        along: [a0.conjugate(), a1.conjugate(), a2.conjugate()],
    }
}

/// Reflects `size` rows from row k on, in `columns`. `size` is 2 or 3.
#[inline(always)]
pub(super) fn reflect_rows<S: Scalar>(
    a: &mut DMatrix<S>,
    reflector: &SmallReflector<S>,
    (k, size): (usize, usize),
    columns: std::ops::Range<usize>,
) {
    let (conjugate, stride) = (conjugate(reflector), a.nrows());
    let entries = a.as_mut_slice();
    for j in columns {
        match &mut entries[j * stride + k..][..size] {
            [x, y, z] => reflect(x, y, Some(z), &conjugate),
            [x, y] => reflect(x, y, None, &conjugate),
            _ => {}
        }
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
                match z {
                    Some(z) => {
                        pairs.zip(z).for_each(|((x, y), z)| reflect(x, y, Some(z), reflector))
                    }
                    None => pairs.for_each(|(x, y)| reflect(x, y, None, reflector)),
                }
            },
        );
    }
}

/// Multiplies the row (x, y, z) by the reflector.
#[inline(always)]
pub(super) fn reflect<S: Scalar>(
    x: &mut S,
    y: &mut S,
    z: Option<&mut S>,
    SmallReflector { tail, along }: &SmallReflector<S>,
) {
    let mut sum = x.clone();
    sum.add_mul(y, &tail[0]);
    if let Some(z) = z {
        sum.add_mul(z, &tail[1]);
        z.add_mul(&sum, &along[2]);
    }
    x.add_mul(&sum, &along[0]);
    y.add_mul(&sum, &along[1]);
}
