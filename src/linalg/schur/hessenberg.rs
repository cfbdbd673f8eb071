//! Reduction to upper Hessenberg form.

use std::ops::Range;

use nalgebra::DMatrix;
use num_traits::Zero;

use crate::linalg::dense::{self, Columns};
use crate::linalg::product;
use crate::linalg::reflector::{self, Reflectors};
use crate::scalar::Scalar;
use crate::scalar::fast::{Block, BlockMut, Sign};

/// Columns that are reduced before matrix products update the rest.
const PANEL: usize = 16;
/// The last columns go one by one: a panel's own work would outweigh what it saves.
const UNBLOCKED: usize = 40;

/// (H, Q) with A = Q·H·Qᴴ.
pub(super) fn reduce<S: Scalar>(mut a: DMatrix<S>) -> (DMatrix<S>, DMatrix<S>) {
    let n = a.nrows();
    if n <= 2 {
        return (a, dense::identity(n));
    }
    let mut reflectors = Reflectors { vectors: dense::zeros(n, n), taus: Vec::with_capacity(n) };
    let mut done = 0;
    while n - done > UNBLOCKED {
        reduce_panel(&mut a, done..done + PANEL, &mut reflectors);
        done += PANEL;
    }
    let mut work = Vec::with_capacity(2 * n);
    for k in done..n - 2 {
        annihilate(&mut a, k, &mut reflectors);
        let (v, tau) = (&reflectors.vectors.col(k)[k + 1..], &reflectors.taus[k]);
        if !tau.is_zero() {
            reflector::reflect_right(v, tau, BlockMut::of(&mut a).part(0..n, k + 1..n), &mut work);
            reflector::reflect_left(
                v,
                tau,
                BlockMut::of(&mut a).part(k + 1..n, k + 1..n),
                &mut work,
            );
        }
    }
    (a, reflectors.product())
}

/// Clears column k below its subdiagonal, and records the reflector that does so.
fn annihilate<S: Scalar>(a: &mut DMatrix<S>, k: usize, reflectors: &mut Reflectors<S>) {
    let v = &mut reflectors.vectors.col_mut(k)[k + 1..];
    v.swap_with_slice(&mut a.col_mut(k)[k + 1..]);
    let (tau, beta) = reflector::make(v);
    a[(k + 1, k)] = beta;
    reflectors.taus.push(tau);
}

/// The panel's reflectors multiply to I − W·Vᴴ, and Y = A·W. Only the column that is next is kept
/// up to date, so each step reads the rest of A once and does not write it.
fn reduce_panel<S: Scalar>(
    a: &mut DMatrix<S>,
    panel: Range<usize>,
    reflectors: &mut Reflectors<S>,
) {
    let (n, top, width) = (a.nrows(), panel.start + 1, panel.len());
    let height = n - top;
    let (mut w, mut y) = (dense::zeros::<S>(height, width), dense::zeros::<S>(height, width));
    for (j, k) in panel.clone().enumerate() {
        let v = Block::of(&reflectors.vectors).part(top..n, panel.start..k);
        let row = dense::from_fn(j, 1, |l, _| reflectors.vectors[(k, panel.start + l)].conjugate());
        let mut column = BlockMut::of(a).part(top..n, k..k + 1);
        subtract(column.reborrow(), Block::of(&y).part(0..height, 0..j), Block::of(&row));
        project(column, v, Block::of(&w).part(0..height, 0..j));
        annihilate(a, k, reflectors);

        let vectors = Block::of(&reflectors.vectors);
        let new = vectors.part(k + 1..n, k..k + 1);
        let overlaps = product::multiply(vectors.part(k + 1..n, panel.start..k).adjoint(), new);
        w.col_mut(j).clone_from_slice(&reflectors.vectors.col(k)[top..]);
        let image = (Block::of(a).part(top..n, k + 1..n), new);
        product::accumulate(BlockMut::new(y.col_mut(j), height, 1), Sign::Plus, &[image]);
        for matrix in [&mut w, &mut y] {
            let (earlier, rest) = matrix.as_mut_slice().split_at_mut(j * height);
            subtract(
                BlockMut::new(rest, height, 1),
                Block::new(earlier, height, j),
                Block::of(&overlaps),
            );
            dense::scale(S::parts_mut(&mut rest[..height]), &reflectors.taus[k]);
        }
    }
    let v = Block::of(&reflectors.vectors).part(top..n, panel.clone());
    let mut v_adjoint = dense::zeros(width, height);
    BlockMut::of(&mut v_adjoint).assign_adjoint(v);
    let above = product::multiply(Block::of(a).part(0..top, top..n), Block::of(&w));
    subtract(BlockMut::of(a).part(0..top, top..n), Block::of(&above), Block::of(&v_adjoint));
    let mut rest = BlockMut::of(a).part(top..n, panel.end..n);
    subtract(
        rest.reborrow(),
        Block::of(&y),
        Block::of(&v_adjoint).part(0..width, width - 1..height),
    );
    project(rest, v, Block::of(&w));
}

/// C −= A·B.
fn subtract<S: Scalar>(c: BlockMut<'_, S>, a: Block<'_, S>, b: Block<'_, S>) {
    product::accumulate(c, Sign::Minus, &[(a, b)]);
}

/// C ← (I − V·Wᴴ)·C.
fn project<S: Scalar>(c: BlockMut<'_, S>, v: Block<'_, S>, w: Block<'_, S>) {
    let components = product::multiply(w.adjoint(), c.as_block());
    subtract(c, v, Block::of(&components));
}
