//! The complex product as one real product, so that it shares every precision's fast path.

use num_complex::Complex;

use super::{Block, BlockMut, Sign, plain_product};
use crate::scalar::Real;

type Term<'a, T> = (Block<'a, T>, Block<'a, T>);

pub(crate) fn parts<R>(x: &[Complex<R>]) -> &[R] {
    // SAFETY: `Complex<R>` is `repr(C)` with two fields of type `R`, so it is laid out as `[R; 2]`.
    unsafe { std::slice::from_raw_parts(x.as_ptr().cast(), 2 * x.len()) }
}

pub(crate) fn parts_mut<R>(x: &mut [Complex<R>]) -> &mut [R] {
    // SAFETY: the layout is as in `parts`, and the result takes over the exclusive borrow.
    unsafe { std::slice::from_raw_parts_mut(x.as_mut_ptr().cast(), 2 * x.len()) }
}

pub(crate) fn complex_product<R: Real>(
    mut c: BlockMut<'_, Complex<R>>,
    sign: Sign,
    terms: &[Term<'_, Complex<R>>],
) {
    if c.columns <= 4 {
        // Copying A would cost more than the product.
        return plain_product(c, sign, terms);
    }
    for &(a, b) in terms {
        if (0..a.columns).all(|j| a.column(j).iter().all(|z| z.im.is_zero())) {
            real_times_complex(c.reborrow(), sign, a, b);
        } else {
            complex_times_complex(c.reborrow(), sign, a, b);
        }
    }
}

/// Seen as real, B and C have twice the rows, and column l of A becomes the pair aₗ, i·aₗ.
fn complex_times_complex<R: Real>(
    c: BlockMut<'_, Complex<R>>,
    sign: Sign,
    a: Block<'_, Complex<R>>,
    b: Block<'_, Complex<R>>,
) {
    let (rows, depth) = a.shape();
    let mut doubled = Vec::with_capacity(2 * rows * depth);
    for l in 0..depth {
        if a.adjoint {
            doubled.extend((0..rows).map(|i| a.entry(i, l).conj()));
        } else {
            doubled.extend_from_slice(a.column(l));
        }
        let start = doubled.len();
        doubled.extend_from_within(start - rows..);
        for z in &mut doubled[start..] {
            std::mem::swap(&mut z.re, &mut z.im);
            z.re = -z.re.clone();
        }
    }
    let b = Block {
        data: parts(b.data),
        rows: 2 * b.rows,
        columns: b.columns,
        stride: 2 * b.stride,
        adjoint: false,
    };
    let c = BlockMut {
        data: parts_mut(c.data),
        rows: 2 * c.rows,
        columns: c.columns,
        stride: 2 * c.stride,
    };
    R::matrix_product(c, sign, &[(Block::new(parts(&doubled), 2 * rows, 2 * depth), b)]);
}

/// Half the work: A multiplies the real and imaginary parts of B as separate columns.
fn real_times_complex<R: Real>(
    mut c: BlockMut<'_, Complex<R>>,
    sign: Sign,
    a: Block<'_, Complex<R>>,
    b: Block<'_, Complex<R>>,
) {
    let mut real = Vec::with_capacity(a.rows * a.columns);
    (0..a.columns).for_each(|j| real.extend(a.column(j).iter().map(|z| z.re.clone())));
    let mut split = Vec::with_capacity(2 * b.rows * b.columns);
    for j in 0..b.columns {
        split.extend(b.column(j).iter().map(|z| z.re.clone()));
        split.extend(b.column(j).iter().map(|z| z.im.clone()));
    }
    let mut result = vec![R::zero(); 2 * c.rows * c.columns];
    let left = Block { adjoint: a.adjoint, ..Block::new(&real, a.rows, a.columns) };
    let right = Block::new(&split, b.rows, 2 * b.columns);
    R::matrix_product(BlockMut::new(&mut result, c.rows, 2 * c.columns), sign, &[(left, right)]);
    for (j, pair) in result.chunks(2 * c.rows).enumerate() {
        let (re, im) = pair.split_at(c.rows);
        for ((z, re), im) in c.column(j).iter_mut().zip(re).zip(im) {
            z.re += re;
            z.im += im;
        }
    }
}
