//! The inner loops of the eigensolvers in `f32` and `f64`. Each has a plain twin in `kernel`, which
//! serves every other type.

use pulp::Simd;

use super::block::BlockMut;
use super::lanes::{Float, Strip, for_strips, simd_fn};

/// The reflector I − τ·v·vᴴ with v = (1, `tail`).
#[derive(Clone)]
pub struct SmallReflector<T> {
    pub(crate) tail: [T; 2],
    /// −τ·v̄.
    pub(crate) along: [T; 3],
}

/// The loops that a type has in SIMD form.
#[allow(clippy::type_complexity, reason = "each is the signature of the function below")]
pub struct Passes<T> {
    pub(crate) reflect_columns: fn(BlockMut<'_, T>, &[SmallReflector<T>]),
    pub(crate) rotate_columns: fn(BlockMut<'_, T>, &[[T; 2]]),
    pub(crate) update_and_multiply: fn(&mut [T], usize, [&[T]; 3], &mut [T]),
    pub(crate) secular_sums: fn([&[T]; 2], [T; 2], usize) -> [[T; 2]; 2],
}

simd_fn! {
    /// Multiplies from the right by each reflector in turn, the k-th on the columns from k on. The
    /// last may have only two columns left.
    fn reflect_columns<T, S>(simd, a: BlockMut<'a, T>, chain: &'a [SmallReflector<T>]) {
        for_strips!(T, S, simd, 0..a.rows, [3, 2, 1], strip => {
            // Columns stay in registers for the three reflectors that touch them.
            let (mut x, mut y) = (strip.load(a.data, 0), strip.load(a.data, a.stride));
            for (k, SmallReflector { tail, along }) in chain.iter().enumerate() {
                let z = if k + 2 < a.columns { strip.load(a.data, (k + 2) * a.stride) } else { y };
                let sum = strip.add_scaled(strip.add_scaled(x, tail[1], z), tail[0], y);
                strip.store(a.data, k * a.stride, strip.add_scaled(x, along[0], sum));
                (x, y) = (strip.add_scaled(y, along[1], sum), strip.add_scaled(z, along[2], sum));
            }
            strip.store(a.data, chain.len() * a.stride, x);
            if chain.len() + 1 < a.columns {
                strip.store(a.data, (chain.len() + 1) * a.stride, y);
            }
        });
    }
}

simd_fn! {
    /// Rotates neighbouring columns by each (cos, sin) in turn, from the last pair to the first.
    fn rotate_columns<T, S>(simd, a: BlockMut<'a, T>, chain: &'a [[T; 2]]) {
        for_strips!(T, S, simd, 0..a.rows, [2, 1], strip => {
            let mut right = strip.load(a.data, chain.len() * a.stride);
            for (k, &[cos, sin]) in (0..chain.len()).rev().zip(chain) {
                let left = strip.load(a.data, k * a.stride);
                let done = strip.add_scaled(strip.scaled(sin, left), cos, right);
                strip.store(a.data, (k + 1) * a.stride, done);
                right = strip.add_scaled(strip.scaled(cos, left), -sin, right);
            }
            strip.store(a.data, 0, right);
        });
    }
}

/// Columns of a symmetric matrix that share one load of the vectors.
const GROUP: usize = 4;

simd_fn! {
    /// A −= v·wᵀ + w·vᵀ and then y += A·x, for the lower triangle in `columns`, which start at
    /// column `first`.
    fn update_and_multiply<T, S>(
        simd, columns: &'a mut [T], first: usize, vectors: [&'a [T]; 3], y: &'a mut [T],
    ) {
        let (n, mut j, mut rest) = (y.len(), first, columns);
        let vectors = [&vectors[0][..n], &vectors[1][..n], &vectors[2][..n]];
        while !rest.is_empty() {
            // Groups keep their place from step to step, so their rows fill whole registers.
            let whole = (n - j).is_multiple_of(GROUP) && rest.len() >= GROUP * n;
            let width = if whole { GROUP } else { 1 };
            let (group, later) = rest.split_at_mut(width * n);
            if whole {
                symmetric_group::<T, S, GROUP>(simd, group, j, vectors, y);
            } else {
                symmetric_group::<T, S, 1>(simd, group, j, vectors, y);
            }
            (j, rest) = (j + width, later);
        }
    }
}

#[inline(always)]
fn symmetric_group<T: Float, S: Simd, const W: usize>(
    simd: S,
    group: &mut [T],
    first: usize,
    [v, w, x]: [&[T]; 3],
    y: &mut [T],
) {
    let n = y.len();
    let top = |x: &[T]| -> [T; W] { std::array::from_fn(|k| x[first..first + W][k]) };
    let (v_top, w_top, x_top, mut y_top) = (top(v), top(w), top(x), top(y));
    for j in 0..W {
        let column = &mut group[j * n + first..][..W];
        for i in j..W {
            column[i] -= v_top[i] * w_top[j] + w_top[i] * v_top[j];
            y_top[i] += column[i] * x_top[j];
            if i > j {
                y_top[j] += column[i] * x_top[i];
            }
        }
    }
    let mut sums = [T::zero().splat(simd); W];
    for_strips!(T, S, simd, first + W..n, [1], strip => {
        let (v, w, [x], mut image) =
            (strip.load(v, 0), strip.load(w, 0), strip.load(x, 0), strip.load(y, 0));
        let mut entries = [image; W];
        for j in 0..W {
            let entry = strip.add_scaled(strip.load(group, j * n), -w_top[j], v);
            entries[j] = strip.add_scaled(entry, -v_top[j], w);
        }
        for j in 0..W {
            strip.store(group, j * n, entries[j]);
            image = strip.add_scaled(image, x_top[j], entries[j]);
            sums[j] = T::fused(simd, [entries[j][0], x, sums[j]]);
        }
        strip.store(y, 0, image);
    });
    for j in 0..W {
        y[first + j] = y_top[j] + T::total(simd, sums[j]);
    }
}

simd_fn! {
    /// With rⱼ = zⱼ/((dⱼ − origin) − offset): Σ rⱼ·zⱼ and Σ rⱼ², each before and from `split`.
    fn secular_sums<T, S>(simd, poles: [&'a [T]; 2], point: [T; 2], split: usize) -> [[T; 2]; 2] {
        let [mut before, mut from] = [[T::zero(); 2]; 2];
        for (totals, rows) in [(&mut before, 0..split), (&mut from, split..poles[0].len())] {
            let mut sums = [T::zero().splat(simd); 2];
            for_strips!(T, S, simd, rows, [1], strip => add_poles(strip, poles, point, &mut sums));
            *totals = [T::total(simd, sums[0]), T::total(simd, sums[1])];
        }
        [[before[0], from[0]], [before[1], from[1]]]
    }
}

#[inline(always)]
fn add_poles<T: Float, S: Simd>(
    strip: Strip<T, S, 1>,
    [d, z]: [&[T]; 2],
    [origin, offset]: [T; 2],
    sums: &mut [T::Vector<S>; 2],
) {
    let (simd, [d], [z]) = (strip.simd, strip.load(d, 0), strip.load(z, 0));
    let distance = T::plus(simd, T::plus(simd, d, (-origin).splat(simd)), (-offset).splat(simd));
    let ratio = strip.trim(T::quotient(simd, z, distance));
    *sums = [T::fused(simd, [ratio, z, sums[0]]), T::fused(simd, [ratio, ratio, sums[1]])];
}
