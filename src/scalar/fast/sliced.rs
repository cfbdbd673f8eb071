//! The MPFR product as exact `f64` products of short digits, after Ozaki.
//!
//! Each row of A and column of B becomes fixed-point under one exponent and is cut into digits so
//! short that their sums of products are exact. The digit products go through the `f64` kernel, and
//! each entry of C is rounded once. An entry whose terms are all far below their row and column has
//! too few digits left that way, and is computed term by term instead.

use std::cell::Cell;
use std::ops::Range;

use gmp_mpfr_sys::gmp;
use rug::Float;

use super::limbs::{self, add_dot, add_integer, significand};
use super::{Block, BlockMut, Sign, double, plain_product, vectorized};
use crate::scalar::{Mp, Real};

/// Fixed-point bits beyond the precision: what rows and columns may lose to grading.
const GUARD: usize = 28;
/// The inner dimension of one `f64` product.
const DEPTH: usize = 128;
/// Stands for the exponent of zero.
const NONE: i64 = i64::MIN / 4;

/// Digits that a thread keeps room for between products.
const MAX_SPARE: usize = 1 << 19;

thread_local! {
    /// Fresh pages would cost a small product a fifth of its time.
    static SPARE: Cell<(Digits, Digits, Vec<f64>)> = Cell::default();
}

type Term<'a, const BITS: u32> = (Block<'a, Mp<BITS>>, Block<'a, Mp<BITS>>);

/// `count` signed digits of `width` bits.
#[derive(Clone, Copy)]
struct Radix {
    width: usize,
    count: usize,
}

impl Radix {
    /// The widest digits for which count·DEPTH products sum exactly.
    const fn for_precision(bits: u32) -> Self {
        let mut width = 23;
        loop {
            let count = (bits as usize + GUARD).div_ceil(width);
            if width == 8 || ((count * DEPTH) as u64) << (2 * width - 2) <= 1 << 53 {
                return Self { width, count };
            }
            width -= 1;
        }
    }

    const fn bits(self) -> usize {
        self.width * self.count
    }
}

pub(crate) fn product<const BITS: u32>(
    mut c: BlockMut<'_, Mp<BITS>>,
    sign: Sign,
    terms: &[Term<'_, BITS>],
) {
    let (rows, columns) = c.shape();
    if rows == 0 || columns == 0 {
        return;
    }
    // The inner dimension of all terms, end to end: a column of A and a row of B, with their steps.
    let mut inner = Vec::with_capacity(terms.iter().map(|(_, b)| b.rows).sum());
    for (a, b) in terms {
        let (down, across) = if a.adjoint { (a.stride, 1) } else { (1, a.stride) };
        inner.extend((0..b.rows).map(|l| (&a.data[l * across..], down, &b.data[l..], b.stride)));
    }
    let inner = &inner[..];
    let left = move |i: usize, l: usize| &inner[l].0[i * inner[l].1].0;
    let right = move |j: usize, l: usize| &inner[l].2[j * inner[l].3].0;
    let pairs = |i: usize, j: usize| (0..inner.len()).map(move |l| (left(i, l), right(j, l)));
    let worthwhile = rows.min(columns) >= 4 && inner.len() >= 4 && gmp::LIMB_BITS == 64;
    let Some(scales) =
        worthwhile.then(|| Scales::new(rows, columns, inner.len(), left, right)).flatten()
    else {
        if !limbs::is_short(BITS) || inner.len() < 3 {
            return plain_product(c, sign, terms);
        }
        for j in 0..columns {
            for (i, entry) in c.column(j).iter_mut().enumerate() {
                add_dot::<BITS>(&mut entry.0, sign, pairs(i, j));
            }
        }
        return;
    };

    let radix = const { Radix::for_precision(BITS) };
    let mut sums = Sums::new(rows, columns, radix);
    let (mut a, mut b, mut stacked) = SPARE.take();
    for start in (0..inner.len()).step_by(DEPTH) {
        let run = start..inner.len().min(start + DEPTH);
        a.cut::<BITS>(rows, run.clone(), left, |i, l| scales.rows[i] + scales.inner[l]);
        b.cut::<BITS>(columns, run.clone(), right, |j, l| scales.columns[j] - scales.inner[l]);
        sums.add(&a, &b, run.len(), &mut stacked);
    }
    if a.planes.capacity() + stacked.capacity() <= MAX_SPARE {
        SPARE.set((a, b, stacked));
    }

    let least_magnitude = 1f64.mul_pow2(BITS as i32 + 2 - radix.bits() as i32);
    let mut limbs = Vec::new();
    for j in 0..columns {
        for (i, entry) in c.column(j).iter_mut().enumerate() {
            let magnitude = sums.magnitudes[j * rows + i];
            if magnitude >= least_magnitude {
                let negative = sums.entry(j * rows + i, &mut limbs) != (sign == Sign::Minus);
                let unit = scales.rows[i] + scales.columns[j] - (radix.bits() + radix.width) as i64;
                add_integer(&mut entry.0, &mut limbs, negative, unit);
            } else if magnitude > 0.0 {
                add_dot::<BITS>(&mut entry.0, sign, pairs(i, j));
            }
        }
    }
}

/// Exponents that put every |aᵢₗ|·2^(−innerₗ − rowsᵢ) and |bₗⱼ|·2^(innerₗ − columnsⱼ) below ½.
/// `inner` evens out the columns of A, which differ widely between the orders of a series.
struct Scales {
    rows: Vec<i64>,
    inner: Vec<i64>,
    columns: Vec<i64>,
}

impl Scales {
    /// `None` if an entry is not finite.
    fn new<'a>(
        rows: usize,
        columns: usize,
        depth: usize,
        left: impl Fn(usize, usize) -> &'a Float,
        right: impl Fn(usize, usize) -> &'a Float,
    ) -> Option<Self> {
        let exponent =
            |x: &Float| if x.is_zero() { Some(NONE) } else { x.get_exp().map(i64::from) };
        let mut scales = Self {
            rows: vec![NONE; rows],
            inner: vec![NONE; depth],
            columns: vec![2 * NONE; columns],
        };
        let mut exponents = vec![0; rows];
        for l in 0..depth {
            for (i, e) in exponents.iter_mut().enumerate() {
                *e = exponent(left(i, l))?;
            }
            let largest = exponents.iter().copied().max()?;
            scales.inner[l] = largest;
            for (scale, &e) in scales.rows.iter_mut().zip(&exponents).filter(|(_, e)| **e != NONE) {
                *scale = (*scale).max(e - largest + 1);
            }
            for (j, scale) in scales.columns.iter_mut().enumerate() {
                *scale = (*scale).max(exponent(right(j, l))? + largest + 1);
            }
        }
        Some(scales)
    }
}

/// A factor cut into digits: planes of `lines` × depth numbers, the leading digit's plane first.
#[derive(Default)]
struct Digits {
    planes: Vec<f64>,
    /// Lower bounds, within a factor 2, of the scaled magnitudes; tiny ones are raised to stay
    /// nonzero.
    magnitudes: Vec<f64>,
    /// The fixed-point magnitudes, as planes of limbs.
    limbs: Vec<u64>,
    signs: Vec<i32>,
    carries: Vec<i32>,
}

impl Digits {
    fn cut<'a, const BITS: u32>(
        &mut self,
        lines: usize,
        run: Range<usize>,
        entry: impl Fn(usize, usize) -> &'a Float,
        scale: impl Fn(usize, usize) -> i64,
    ) {
        let (radix, size) = (const { Radix::for_precision(BITS) }, lines * run.len());
        // Planes a power of two apart would compete for the same cache lines.
        let stride = size + 8;
        // One plane more than the digits fill, so that every digit may read two.
        let limb_count = radix.bits() / 64 + 2;
        self.planes.resize(radix.count * size, 0.0);
        reset(&mut self.limbs, limb_count * stride);
        reset(&mut self.magnitudes, size);
        reset(&mut self.signs, size);
        reset(&mut self.carries, size);
        let Self { planes, magnitudes, limbs, signs, carries } = self;
        let (magnitudes, limbs, signs) = (&mut magnitudes[..], &mut limbs[..], &mut signs[..]);
        for (k, l) in run.enumerate() {
            for line in 0..lines {
                let (x, at) = (entry(line, l), k * lines + line);
                let Some(exponent) = x.get_exp() else { continue };
                let below = scale(line, l) - i64::from(exponent);
                magnitudes[at] = 1f64.mul_pow2(-1 - below.min(400) as i32);
                signs[at] = if x.is_sign_negative() { -1 } else { 1 };
                let source = &significand(x)[..BITS.div_ceil(64) as usize];
                let shift = 64 * source.len() as i64 + below - radix.bits() as i64;
                // A negative index wraps, and so is out of range too.
                let limb = |k: i64| source.get(k as usize).map_or(0, |&limb| u128::from(limb));
                let mut low = limb(shift >> 6);
                for plane in 0..limb_count - 1 {
                    let high = limb((shift >> 6) + plane as i64 + 1);
                    limbs[plane * stride + at] = ((high << 64 | low) >> (shift & 63)) as u64;
                    low = high;
                }
            }
        }
        let (mask, half) = ((1 << radix.width) - 1, 1 << (radix.width - 1));
        for (place, plane) in planes.chunks_exact_mut(size).rev().enumerate() {
            let (first, shift) = (place * radix.width / 64, place * radix.width % 64);
            let (low, high) =
                (&limbs[first * stride..][..size], &limbs[(first + 1) * stride..][..size]);
            let (signs, carries) = (&signs[..size], &mut carries[..size]);
            vectorized(
                size,
                #[inline(always)]
                || {
                    for at in 0..size {
                        let digit = ((low[at] >> shift | (high[at] << 1) << (63 - shift)) & mask)
                            as i32
                            + carries[at];
                        carries[at] = i32::from(digit > half);
                        plane[at] = f64::from((digit - (carries[at] << radix.width)) * signs[at]);
                    }
                },
            );
        }
    }
}

fn reset<T: Clone + Default>(buffer: &mut Vec<T>, length: usize) {
    buffer.clear();
    buffer.resize(length, T::default());
}

/// The product so far: for each place, the sum of the digit products that belong to it.
struct Sums {
    rows: usize,
    columns: usize,
    radix: Radix,
    places: Vec<i128>,
    /// About Σ|a|·|b| in the scaled units.
    magnitudes: Vec<f64>,
    exact: Vec<f64>,
}

impl Sums {
    fn new(rows: usize, columns: usize, radix: Radix) -> Self {
        let size = rows * columns;
        Self {
            rows,
            columns,
            radix,
            places: vec![0; radix.count * size],
            magnitudes: vec![0.0; size],
            exact: Vec::new(),
        }
    }

    fn add(&mut self, a: &Digits, b: &Digits, depth: usize, transposed: &mut Vec<f64>) {
        let (rows, columns, count) = (self.rows, self.columns, self.radix.count);
        // B with its planes stacked in reverse, so that each place is one product; then its
        // magnitudes.
        let height = (count + 1) * depth;
        transposed.resize(height * columns, 0.0);
        let planes = b.planes.chunks_exact(depth * columns).rev().chain([&b.magnitudes[..]]);
        for (k, plane) in planes.enumerate() {
            for (j, column) in transposed.chunks_exact_mut(height).enumerate() {
                let source = plane[j..].iter().step_by(columns);
                column[k * depth..][..depth]
                    .iter_mut()
                    .zip(source)
                    .for_each(|(to, from)| *to = *from);
            }
        }
        let stacked = Block::new(transposed, height, columns);
        let magnitudes = (
            Block::new(&a.magnitudes, rows, depth),
            stacked.part(count * depth..height, 0..columns),
        );
        double::product(
            BlockMut::new(&mut self.magnitudes, rows, columns),
            Sign::Plus,
            &[magnitudes],
        );
        for place in 0..count {
            let length = (place + 1) * depth;
            let term = (
                Block::new(&a.planes, rows, length),
                stacked.part(count * depth - length..count * depth, 0..columns),
            );
            reset(&mut self.exact, rows * columns);
            double::product(BlockMut::new(&mut self.exact, rows, columns), Sign::Plus, &[term]);
            let sums = &mut self.places[place * rows * columns..];
            sums.iter_mut()
                .zip(&self.exact)
                .for_each(|(sum, &exact)| *sum += i128::from(exact as i64));
        }
    }

    /// Writes an entry's magnitude as an integer in units of the last place; true if it is
    /// negative.
    fn entry(&self, at: usize, limbs: &mut Vec<u64>) -> bool {
        limbs.clear();
        let (mut pending, mut position) = (0i128, 0);
        let mut carry = 0i128;
        for place in (0..self.radix.count).rev() {
            carry += self.places[place * self.rows * self.columns + at];
            pending |= (carry & ((1 << self.radix.width) - 1)) << position;
            carry >>= self.radix.width;
            position += self.radix.width;
            if position >= 64 {
                limbs.push(pending as u64);
                (pending, position) = (pending >> 64, position - 64);
            }
        }
        pending |= carry << position;
        limbs.extend([pending as u64, (pending >> 64) as u64]);
        if pending < 0 {
            limbs::negate(limbs);
        }
        pending < 0
    }
}
