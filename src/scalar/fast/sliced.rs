//! The MPFR product as exact `f64` products of short digits, after Ozaki.
//!
//! Each row of A and column of B becomes fixed-point under one exponent and is cut into digits so
//! short that their sums of products are exact. The digit products go through the `f64` kernel, and
//! each entry of C is rounded once. An entry whose terms are all far below their row and column has
//! too few digits left that way, and is computed term by term instead.

use std::ops::Range;
use std::ptr::NonNull;

use gmp_mpfr_sys::{gmp, mpfr};
use rug::Float;
use rug::float::BorrowFloat;

use super::{Block, BlockMut, Sign, double, plain_product, vectorized};
use crate::scalar::{Mp, Real};

/// Fixed-point bits beyond the precision: what rows and columns may lose to grading.
const GUARD: usize = 28;
/// The inner dimension of one `f64` product.
const DEPTH: usize = 128;
/// Stands for the exponent of zero.
const NONE: i64 = i64::MIN / 4;

type Term<'a, const BITS: u32> = (Block<'a, Mp<BITS>>, Block<'a, Mp<BITS>>);

/// `count` signed digits of `width` bits.
#[derive(Clone, Copy)]
struct Radix {
    width: usize,
    count: usize,
}

impl Radix {
    /// The widest digits for which count·DEPTH products sum exactly.
    fn for_precision(bits: u32) -> Self {
        let radix = |width| Self { width, count: (bits as usize + GUARD).div_ceil(width) };
        let exact =
            |radix: &Self| ((radix.count * DEPTH) as u64) << (2 * radix.width - 2) <= 1 << 53;
        (9..=23).rev().map(radix).find(exact).unwrap_or(radix(8))
    }

    fn bits(self) -> usize {
        self.width * self.count
    }
}

pub(crate) fn product<const BITS: u32>(
    mut c: BlockMut<'_, Mp<BITS>>,
    sign: Sign,
    terms: &[Term<'_, BITS>],
) {
    let (rows, columns) = c.shape();
    // The inner dimension of all terms, end to end.
    let inner: Vec<_> =
        terms.iter().flat_map(|term| (0..term.1.rows).map(move |l| (term, l))).collect();
    let left = |i: usize, l: usize| &inner[l].0.0.entry(i, inner[l].1).0;
    let right = |j: usize, l: usize| &inner[l].0.1.entry(inner[l].1, j).0;
    let worthwhile = rows.min(columns) >= 4 && inner.len() >= 4 && gmp::LIMB_BITS == 64;
    let Some(scales) =
        worthwhile.then(|| Scales::new(rows, columns, inner.len(), left, right)).flatten()
    else {
        return plain_product(c, sign, terms);
    };

    let radix = Radix::for_precision(BITS);
    let mut sums = Sums::new(rows, columns, radix);
    let (mut a, mut b) = (Digits::default(), Digits::default());
    for start in (0..inner.len()).step_by(DEPTH) {
        let run = start..inner.len().min(start + DEPTH);
        a.cut(radix, rows, run.clone(), left, |i, l| scales.rows[i] + scales.inner[l]);
        b.cut(radix, columns, run.clone(), right, |j, l| scales.columns[j] - scales.inner[l]);
        sums.add(&a, &b, run.len());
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
                for (x, y) in (0..inner.len()).map(|l| (left(i, l), right(j, l))) {
                    if sign == Sign::Minus { entry.0 -= x * y } else { entry.0 += x * y }
                }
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
    fn cut<'a>(
        &mut self,
        radix: Radix,
        lines: usize,
        run: Range<usize>,
        entry: impl Fn(usize, usize) -> &'a Float,
        scale: impl Fn(usize, usize) -> i64,
    ) {
        let size = lines * run.len();
        // One plane more than the digits fill, so that every digit may read two.
        let limb_count = radix.bits() / 64 + 2;
        self.planes.resize(radix.count * size, 0.0);
        reset(&mut self.limbs, limb_count * size);
        reset(&mut self.magnitudes, size);
        reset(&mut self.signs, size);
        reset(&mut self.carries, size);
        for (k, l) in run.enumerate() {
            for line in 0..lines {
                let (x, at) = (entry(line, l), k * lines + line);
                let Some(exponent) = x.get_exp() else { continue };
                let below = scale(line, l) - i64::from(exponent);
                self.magnitudes[at] = 1f64.mul_pow2(-1 - below.min(400) as i32);
                self.signs[at] = if x.is_sign_negative() { -1 } else { 1 };
                let source = significand(x);
                let shift = 64 * source.len() as i64 + below - radix.bits() as i64;
                let limb = |k: i64| {
                    usize::try_from(k)
                        .ok()
                        .and_then(|k| source.get(k))
                        .map_or(0, |&limb| u128::from(limb))
                };
                let mut low = limb(shift >> 6);
                for plane in 0..limb_count - 1 {
                    let high = limb((shift >> 6) + plane as i64 + 1);
                    self.limbs[plane * size + at] = ((high << 64 | low) >> (shift & 63)) as u64;
                    low = high;
                }
            }
        }
        let Self { planes, limbs, signs, carries, .. } = self;
        let (mask, half) = ((1 << radix.width) - 1, 1 << (radix.width - 1));
        for (place, plane) in planes.chunks_exact_mut(size).rev().enumerate() {
            let (first, shift) = (place * radix.width / 64, place * radix.width % 64);
            let (low, high) =
                (&limbs[first * size..][..size], &limbs[(first + 1) * size..][..size]);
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
    transposed: Vec<f64>,
}

impl Sums {
    fn new(rows: usize, columns: usize, radix: Radix) -> Self {
        let size = rows * columns;
        let (exact, transposed) = (Vec::new(), Vec::new());
        Self {
            rows,
            columns,
            radix,
            places: vec![0; radix.count * size],
            magnitudes: vec![0.0; size],
            exact,
            transposed,
        }
    }

    fn add(&mut self, a: &Digits, b: &Digits, depth: usize) {
        let (rows, columns, count) = (self.rows, self.columns, self.radix.count);
        // B with its planes stacked in reverse, so that each place is one product; then its
        // magnitudes.
        let height = (count + 1) * depth;
        self.transposed.resize(height * columns, 0.0);
        let planes = b.planes.chunks_exact(depth * columns).rev().chain([&b.magnitudes[..]]);
        for (k, plane) in planes.enumerate() {
            for (j, column) in self.transposed.chunks_exact_mut(height).enumerate() {
                let source = plane[j..].iter().step_by(columns);
                column[k * depth..][..depth]
                    .iter_mut()
                    .zip(source)
                    .for_each(|(to, from)| *to = *from);
            }
        }
        let stacked = Block::new(&self.transposed, height, columns);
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
            let mut increment = true;
            limbs
                .iter_mut()
                .for_each(|limb| (*limb, increment) = (!*limb).overflowing_add(increment.into()));
        }
        pending < 0
    }
}

fn significand(x: &Float) -> &[gmp::limb_t] {
    // SAFETY: a `Float` owns ⌈precision / limb bits⌉ limbs, initialised since callers pass only
    // numbers that have an exponent, and they live as long as the borrow.
    unsafe {
        std::slice::from_raw_parts(
            (*x.as_raw()).d.as_ptr(),
            x.prec().div_ceil(gmp::LIMB_BITS as u32) as usize,
        )
    }
}

/// target += ±limbs·2^unit, rounded once.
fn add_integer(target: &mut Float, limbs: &mut [u64], negative: bool, unit: i64) {
    let Some(top) = limbs.iter().rposition(|&limb| limb != 0) else { return };
    let shift = limbs[top].leading_zeros();
    for k in (0..=top).rev() {
        let below = if k > 0 { limbs[k - 1] } else { 0 };
        limbs[k] = limbs[k] << shift | (below >> 1) >> (63 - shift);
    }
    let bits = 64 * (top as i64 + 1);
    let (exponent, sign) = (unit + bits - i64::from(shift), if negative { -1 } else { 1 });
    if exponent > i64::from(rug::float::exp_max()) {
        *target += f64::from(sign) * f64::INFINITY;
    } else if exponent >= i64::from(rug::float::exp_min()) {
        let raw = mpfr::mpfr_t {
            prec: bits as _,
            sign,
            exp: exponent as _,
            d: NonNull::from(&mut *limbs).cast(),
        };
        // SAFETY: `raw` is a valid MPFR number: limbs are 64 bits wide on this path, `prec` spans
        // exactly `top + 1` of them, the leading bit is set and the exponent is in range. It is
        // only read, and `limbs` outlives the borrow.
        let addend = unsafe { BorrowFloat::from_raw(raw) };
        *target += &*addend;
    }
}
