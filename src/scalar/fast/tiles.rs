//! Products of `f32` and `f64` matrices. Tiles of C are summed in registers.
//!
//! Against the `gemm` crate this is 2 to 6 times faster at 4 to 8 rows, where a small sweep spends its
//! time, and within a tenth from 32 to 512 rows; `gemm` wins by 2 to 3 times on some thin Aᵀ·B. faer's
//! product is about as fast as this one, but would add a minute to a build without `sparse`.

use std::ops::Range;

use pulp::Simd;

use super::block::{Block, BlockMut, Sign};
use super::lanes::{Float, Strip, for_strips, simd_fn};
use crate::scalar::Scalar;

/// Columns that share one load of a strip.
const WIDTH: usize = 4;
/// Up to this many columns, Aᵀ·B is faster by dot products than by transposing A.
const BY_DOTS: usize = 8;
/// Up to this width or depth, copying A costs more than it saves.
const THIN: usize = 16;
/// The entries that the first and the second cache are sure to hold.
const FIRST_CACHE: usize = 1 << 12;
const SECOND_CACHE: usize = 1 << 16;
/// Columns of a larger matrix that are walked together: as many as a processor can prefetch.
const STREAMS: usize = 8;
/// A piece of A is three of the widest registers high, and so deep that it takes 24 KiB.
const PIECE_BYTES: usize = 3 * LINE_BYTES;
const PIECE_DEPTH: usize = 128;
const LINE_BYTES: usize = 64;
/// Columns of B that share a copy of A. At a piece's depth they take 256 KiB.
const PANEL: usize = 256;

pub(super) fn product<T: Float + Scalar>(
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
        let (is_narrow, is_shallow) = (c.columns <= THIN, b.rows <= THIN);
        if a.adjoint && c.columns <= BY_DOTS {
            by_dots(c.reborrow(), factor, a, b);
        } else if a.adjoint || (a.rows * a.columns > FIRST_CACHE && !is_narrow && !is_shallow) {
            by_pieces(c.reborrow(), factor, a, b);
        } else if is_narrow && a.rows * a.columns > SECOND_CACHE {
            for inner in cuts(b.rows, STREAMS) {
                let (a, b) = (a.part(0..a.rows, inner.clone()), b.part(inner, 0..b.columns));
                by_tiles(c.reborrow(), factor, a, b);
            }
        } else if c.rows * c.columns > SECOND_CACHE {
            for columns in cuts(c.columns, STREAMS) {
                let b = b.part(0..b.rows, columns.clone());
                by_tiles(c.reborrow().part(0..a.rows, columns), factor, a, b);
            }
        } else {
            by_tiles(c.reborrow(), factor, a, b);
        }
    }
}

fn cuts(length: usize, step: usize) -> impl Iterator<Item = Range<usize>> {
    (0..length).step_by(step).map(move |start| start..length.min(start + step))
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

/// C += factor·A·B, with each piece of A copied to where it stays in the first cache while a
/// panel of B passes from the second.
fn by_pieces<T: Float + Scalar>(
    mut c: BlockMut<'_, T>,
    factor: T,
    a: Block<'_, T>,
    b: Block<'_, T>,
) {
    let height = PIECE_BYTES / size_of::<T>();
    let depth = b.rows.div_ceil(b.rows.div_ceil(PIECE_DEPTH));
    let mut room = vec![T::zero(); height * depth + LINE_BYTES / size_of::<T>()];
    let aligned = room.as_ptr().align_offset(LINE_BYTES).min(LINE_BYTES / size_of::<T>());
    let room = &mut room[aligned..];
    for columns in cuts(c.columns, PANEL) {
        for inner in cuts(b.rows, depth) {
            for rows in cuts(c.rows, height) {
                let mut piece =
                    BlockMut::new(room, height, inner.len()).part(0..rows.len(), 0..inner.len());
                if a.adjoint {
                    piece.reborrow().assign_adjoint(a.part(inner.clone(), rows.clone()));
                } else {
                    copy(piece.reborrow(), a.part(rows.clone(), inner.clone()));
                }
                let target = c.reborrow().part(rows, columns.clone());
                by_tiles(target, factor, piece.as_block(), b.part(inner.clone(), columns.clone()));
            }
        }
    }
}

simd_fn! {
    fn copy<T, S>(simd, to: BlockMut<'a, T>, from: Block<'a, T>) {
        for_strips!(T, S, simd, 0..from.rows, [3, 2, 1], strip => for j in 0..from.columns {
            strip.store(to.data, j * to.stride, strip.load(from.data, j * from.stride));
        });
    }
}
