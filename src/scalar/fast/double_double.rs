//! The double-double product, with high and low parts in separate SIMD registers.

use num_traits::Zero;
use pulp::{Arch, Simd, WithSimd};

use super::{Block, BlockMut, Sign, plain_product, vectorized};
use crate::scalar::{Dd, Real};

/// Columns of C that one pass over a strip of A updates.
const WIDTH: usize = 4;
/// Terms between renormalisations: the low sum's own rounding grows with their number.
const RUN: usize = 16;

pub(crate) fn dot(x: &[Dd], y: &[Dd]) -> Dd {
    let length = x.len().min(y.len());
    let ((x, x_rest), (y, y_rest)) = (x[..length].as_chunks::<8>(), y[..length].as_chunks::<8>());
    vectorized(
        length,
        #[inline(always)]
        || {
            let mut sum = Dd::zero();
            x_rest.iter().zip(y_rest).for_each(|(x, y)| sum.add_product(x, y));
            if x.is_empty() {
                return sum;
            }
            let mut sums = [Dd::zero(); 8];
            for (x, y) in x.iter().zip(y) {
                for k in 0..8 {
                    sums[k].add_product(&x[k], &y[k]);
                }
            }
            sums.iter().fold(sum, |sum, part| sum + part)
        },
    )
}

pub(crate) fn product(
    mut c: BlockMut<'_, Dd>,
    sign: Sign,
    terms: &[(Block<'_, Dd>, Block<'_, Dd>)],
) {
    if c.columns < WIDTH / 2 || terms.iter().all(|(_, b)| b.rows < WIDTH) {
        return plain_product(c, sign, terms);
    }
    for &(a, b) in terms {
        Arch::new().dispatch(Product { c: c.reborrow(), sign, a, b });
    }
}

struct Product<'a> {
    c: BlockMut<'a, Dd>,
    sign: Sign,
    a: Block<'a, Dd>,
    b: Block<'a, Dd>,
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { mut c, sign, a, b } = self;
        let lanes = S::F64_LANES;
        let factor = if sign == Sign::Minus { -1.0 } else { 1.0 };
        // For each column of a strip of A: one register of high parts, one of low parts.
        let mut strip = vec![0.0; 2 * lanes * b.rows];
        let mut spill = vec![0.0; 2 * lanes];
        for top in (0..c.rows).step_by(lanes) {
            let height = lanes.min(c.rows - top);
            for (l, packed) in strip.chunks_exact_mut(2 * lanes).enumerate() {
                for i in 0..height {
                    let entry = a.entry(top + i, l);
                    (packed[i], packed[lanes + i]) = (factor * entry.hi(), factor * entry.lo());
                }
            }
            let registers = S::as_simd_f64s(&strip).0.as_chunks::<2>().0;
            for left in (0..c.columns).step_by(WIDTH) {
                let columns = std::array::from_fn(|j| b.column((left + j).min(c.columns - 1)));
                let sums = strip_times_columns(simd, registers, columns);
                for (j, sum) in (left..c.columns).zip(sums) {
                    S::as_mut_simd_f64s(&mut spill).0.copy_from_slice(&sum);
                    for (i, entry) in c.column(j)[top..top + height].iter_mut().enumerate() {
                        *entry += Dd::from_sum(spill[i], spill[lanes + i]);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn strip_times_columns<S: Simd>(
    simd: S,
    strip: &[[S::f64s; 2]],
    columns: [&[Dd]; WIDTH],
) -> [[S::f64s; 2]; WIDTH] {
    let mut sums = [[simd.splat_f64s(0.0); 2]; WIDTH];
    for (run, strip) in strip.chunks(RUN).enumerate() {
        let columns = [0, 1, 2, 3].map(|j| &columns[j][run * RUN..][..strip.len()]);
        for (l, &[a_hi, a_lo]) in strip.iter().enumerate() {
            for j in 0..WIDTH {
                let (b_hi, b_lo) =
                    (simd.splat_f64s(columns[j][l].hi()), simd.splat_f64s(columns[j][l].lo()));
                let product = simd.mul_f64s(a_hi, b_hi);
                let error = simd.mul_add_f64s(a_hi, b_hi, simd.neg_f64s(product));
                let error = simd.mul_add_f64s(a_hi, b_lo, simd.mul_add_f64s(a_lo, b_hi, error));
                let [hi, carry] = two_sum(simd, sums[j][0], product);
                sums[j] = [hi, simd.add_f64s(sums[j][1], simd.add_f64s(carry, error))];
            }
        }
        for sum in &mut sums {
            *sum = two_sum(simd, sum[0], sum[1]);
        }
    }
    sums
}

/// The rounded sum and its exact error.
#[inline(always)]
fn two_sum<S: Simd>(simd: S, a: S::f64s, b: S::f64s) -> [S::f64s; 2] {
    let sum = simd.add_f64s(a, b);
    let from_b = simd.sub_f64s(sum, a);
    [sum, simd.add_f64s(simd.sub_f64s(a, simd.sub_f64s(sum, from_b)), simd.sub_f64s(b, from_b))]
}
