//! Products of `f32` and `f64` matrices. Small and thin ones run in registers with no packing.

use pulp::Simd;

use super::block::{Block, BlockMut, Sign};
use super::lanes::{Float, Strip, for_strips, simd_fn};

/// Columns that share one load of a strip.
const WIDTH: usize = 4;
/// Up to this many entries in B, it stays in cache while A's strips pass, and packing does not pay.
const UNPACKED: usize = 128 * 128;

pub(super) fn product<T: Float + 'static>(
    mut c: BlockMut<'_, T>,
    sign: Sign,
    terms: &[(Block<'_, T>, Block<'_, T>)],
) {
    let factor = if sign == Sign::Minus { -T::one() } else { T::one() };
    for &(a, b) in terms {
        assert!(!b.adjoint && a.shape() == (c.rows, b.rows) && b.columns == c.columns);
        if c.rows == 0 || b.rows == 0 {
            continue;
        }
        if c.columns > WIDTH && b.rows * b.columns > UNPACKED {
            packed(c.reborrow(), factor, a, b);
        } else if !a.adjoint {
            by_tiles(c.reborrow(), factor, a, b);
        } else if c.columns <= 2 * WIDTH {
            by_dots(c.reborrow(), factor, a, b);
        } else {
            let mut transposed = Vec::with_capacity(a.rows * a.columns);
            for l in 0..a.rows {
                transposed.extend((0..a.columns).map(|i| a.data[i * a.stride + l]));
            }
            by_tiles(c.reborrow(), factor, Block::new(&transposed, a.columns, a.rows), b);
        }
    }
}

simd_fn! {
    /// C += factor·A·B.
    fn by_tiles<T, S>(simd, c: BlockMut<'a, T>, factor: T, a: Block<'a, T>, b: Block<'a, T>) {
        let (mut c, wide) = (c, b.columns - b.columns % WIDTH);
        for_strips!(T, S, simd, 0..c.rows, [3, 2, 1], strip => {
            for j in (0..wide).step_by(WIDTH) {
                tile::<T, S, _, WIDTH>(strip, &mut c, factor, a, b, j);
            }
            for j in wide..b.columns {
                tile::<T, S, _, 1>(strip, &mut c, factor, a, b, j);
            }
        });
    }
}

/// The strip's rows of `W` columns of C, from column `left` on.
#[inline(always)]
fn tile<T: Float, S: Simd, const H: usize, const W: usize>(
    strip: Strip<T, S, H>,
    c: &mut BlockMut<'_, T>,
    factor: T,
    a: Block<'_, T>,
    b: Block<'_, T>,
    left: usize,
) {
    let mut weights = [b.data; W];
    for (j, weights) in weights.iter_mut().enumerate() {
        *weights = &b.data[(left + j) * b.stride..][..b.rows];
    }
    let mut sums = [[T::zero().splat(strip.simd); H]; W];
    for l in 0..b.rows {
        let column = strip.load(a.data, l * a.stride);
        for (sum, weights) in sums.iter_mut().zip(&weights) {
            *sum = strip.add_scaled(*sum, weights[l], column);
        }
    }
    // All loads come first, since one that follows a masked store nearby must wait for it.
    for (j, sum) in sums.iter_mut().enumerate() {
        *sum = strip.add_scaled(strip.load(c.data, (left + j) * c.stride), factor, *sum);
    }
    for (j, &sum) in sums.iter().enumerate() {
        strip.store(c.data, (left + j) * c.stride, sum);
    }
}

simd_fn! {
    /// C += factor·Aᵀ·B.
    fn by_dots<T, S>(simd, c: BlockMut<'a, T>, factor: T, a: Block<'a, T>, b: Block<'a, T>) {
        let mut c = c;
        for j in 0..c.columns {
            for (group, targets) in c.column(j).chunks_mut(WIDTH).enumerate() {
                let mut sums = [T::zero().splat(simd); WIDTH];
                for_strips!(T, S, simd, 0..a.rows, [1], strip => {
                    let [x] = strip.load(b.data, j * b.stride);
                    for (i, sum) in sums.iter_mut().enumerate() {
                        let column = (group * WIDTH + i).min(a.columns - 1);
                        *sum = T::fused(simd, [strip.load(a.data, column * a.stride)[0], x, *sum]);
                    }
                });
                for (i, &sum) in sums.iter().enumerate() {
                    if let Some(target) = targets.get_mut(i) {
                        *target += factor * T::total(simd, sum);
                    }
                }
            }
        }
    }
}

fn packed<T: Float + 'static>(c: BlockMut<'_, T>, factor: T, a: Block<'_, T>, b: Block<'_, T>) {
    let (a_column, a_row) = if a.adjoint { (1, a.stride as isize) } else { (a.stride as isize, 1) };
    // SAFETY: the shapes agree, each block's slice covers its rectangle at these strides, and `c`
    // is borrowed exclusively, so it overlaps neither factor.
    unsafe {
        gemm::gemm(
            c.rows,
            c.columns,
            b.rows,
            c.data.as_mut_ptr(),
            c.stride as isize,
            1,
            true,
            a.data.as_ptr(),
            a_column,
            a_row,
            b.data.as_ptr(),
            b.stride as isize,
            1,
            T::one(),
            factor,
            false,
            false,
            false,
            gemm::Parallelism::None,
        );
    }
}
