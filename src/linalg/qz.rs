//! The generalized Schur form of a complex pencil, by Moler and Stewart's QZ iteration.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::dense::{self, Columns};
use crate::scalar::{ComplexFunctions, Internal, Real, Scalar};
use crate::{Error, Result};

/// Sweeps without a deflation between exceptional shifts, which break any cycle.
const PATIENCE: usize = 10;

/// Qᴴ·A·Z = S and Qᴴ·B·Z = P, with Q and Z unitary and S and P upper triangular. The eigenvalues
/// are sₖₖ/pₖₖ, and pₖₖ is zero for an infinite one.
pub(crate) struct Qz<S> {
    pub(crate) q: DMatrix<S>,
    pub(crate) z: DMatrix<S>,
    pub(crate) s: DMatrix<S>,
    pub(crate) p: DMatrix<S>,
}

/// The plane rotation that turns a given (x, y) into (r, 0).
struct Rotation<S>(S, S);

impl<S: Scalar> Rotation<S> {
    /// `None` if y is zero already.
    fn new(x: &S, y: &S) -> Option<Self> {
        let mut pair = (!y.is_zero()).then(|| [x.clone(), y.clone()])?;
        let e = dense::top_exponent(&pair);
        dense::scale_pow2(&mut pair, -e);
        dense::normalize(&mut pair);
        let [c, s] = pair;
        Some(Self(c, s))
    }

    #[inline]
    fn apply(&self, x: &mut S, y: &mut S) {
        let mut first = self.0.conjugate() * &*x;
        first.add_mul(&self.1.conjugate(), y);
        *y *= &self.0;
        y.sub_mul(&self.1, x);
        *x = first;
    }
}

impl<S: Scalar> Qz<S> {
    /// Of finite matrices. `S` must be complex.
    pub(crate) fn new(mut a: DMatrix<S>, mut b: DMatrix<S>) -> Result<Self> {
        let n = a.nrows();
        let exponents = [&mut a, &mut b].map(|matrix| {
            let e = dense::top_exponent(matrix.as_slice());
            dense::scale_pow2(matrix.as_mut_slice(), -e);
            e
        });
        let mut form = Self { q: dense::identity(n), z: dense::identity(n), s: a, p: b };
        for j in 0..n {
            (j + 1..n).rev().for_each(|i| form.clear_by_rows(true, i, j));
        }
        for j in 0..n {
            (j + 2..n).rev().for_each(|i| form.chase(i, j));
        }
        form.iterate()?;
        dense::scale_pow2(form.s.as_mut_slice(), exponents[0]);
        dense::scale_pow2(form.p.as_mut_slice(), exponents[1]);
        Ok(form)
    }

    fn entry(&mut self, of_p: bool, i: usize, j: usize) -> &mut S {
        if of_p { &mut self.p[(i, j)] } else { &mut self.s[(i, j)] }
    }

    /// Mixes rows i − 1 and i.
    fn rotate_rows(&mut self, i: usize, rotation: &Rotation<S>) {
        let n = self.s.nrows();
        for column in
            [&mut self.s, &mut self.p].into_iter().flat_map(|m| m.as_mut_slice().chunks_mut(n))
        {
            if let [x, y, ..] = &mut column[i - 1..] {
                rotation.apply(x, y);
            }
        }
        let mirrored = Rotation(rotation.0.conjugate(), rotation.1.conjugate());
        let (x, y) = self.q.col_pair(i - 1, i);
        x.iter_mut().zip(y).for_each(|(x, y)| mirrored.apply(x, y));
    }

    /// Clears entry (i, j) of P or S with the row above it.
    fn clear_by_rows(&mut self, of_p: bool, i: usize, j: usize) {
        let above = self.entry(of_p, i - 1, j).clone();
        if let Some(rotation) = Rotation::new(&above, self.entry(of_p, i, j)) {
            self.rotate_rows(i, &rotation);
            *self.entry(of_p, i, j) = S::zero();
        }
    }

    /// Clears entry (i, j) of P or S with the column after it.
    fn clear_by_columns(&mut self, of_p: bool, i: usize, j: usize) {
        let next = self.entry(of_p, i, j + 1).clone();
        let Some(rotation) = Rotation::new(&next, self.entry(of_p, i, j)) else { return };
        for matrix in [&mut self.s, &mut self.p, &mut self.z] {
            let (y, x) = matrix.col_pair(j, j + 1);
            x.iter_mut().zip(y).for_each(|(x, y)| rotation.apply(x, y));
        }
        *self.entry(of_p, i, j) = S::zero();
    }

    /// Clears entry (i, j) of S, and keeps P triangular.
    fn chase(&mut self, i: usize, j: usize) {
        self.clear_by_rows(false, i, j);
        self.clear_by_columns(true, i, i - 1);
    }

    fn iterate(&mut self) -> Result<()> {
        // Convergence to a defective eigenvalue is linear, so the cap grows with the precision.
        let cap = 100 + 4 * S::Real::PRECISION as usize;
        let [floor_s, floor_p] = [&self.s, &self.p]
            .map(|matrix| dense::largest(matrix.iter().map(S::abs1)) * S::Real::epsilon());
        let (mut end, mut sweeps) = (self.s.nrows(), 0);
        while end > 0 {
            let start = (1..end).rev().find(|&k| self.s[(k, k - 1)].abs1() <= floor_s).unwrap_or(0);
            if start > 0 {
                self.s[(start, start - 1)] = S::zero();
            }
            if let Some(k) = (start..end).rev().find(|&k| self.p[(k, k)].abs1() <= floor_p) {
                self.deflate_infinite(k, start, end);
                (end, sweeps) = (end - 1, 0);
            } else if end - start == 1 {
                (end, sweeps) = (start, 0);
            } else if sweeps == cap {
                return Err(Error::no_convergence("the QZ iteration", cap));
            } else {
                sweeps += 1;
                self.sweep(start, end, &self.shift(end - 2, sweeps));
            }
        }
        Ok(())
    }

    /// Moves the zero at (k, k) of P to the end of the block, where it splits off.
    fn deflate_infinite(&mut self, k: usize, start: usize, end: usize) {
        self.p[(k, k)] = S::zero();
        for i in k + 1..end {
            self.clear_by_rows(true, i, i);
            if i > start + 1 {
                self.clear_by_columns(false, i, i - 2);
            }
        }
        if end > start + 1 {
            self.clear_by_columns(false, end - 1, end - 2);
        }
    }

    /// The eigenvalue of the 2×2 pencil at k that is nearer its last ratio.
    fn shift(&self, k: usize, sweeps: usize) -> S {
        let [s, p] = [&self.s, &self.p].map(|m| move |i, j| Scalar::to_complex(&m[(k + i, k + j)]));
        let [a, c] = [0, 1].map(|i| s(i, 0).over(&p(0, 0)));
        let [b, d] = [(0, &a), (1, &c)].map(|(i, x)| (s(i, 1) - p(0, 1) * x).over(&p(1, 1)));
        if sweeps.is_multiple_of(PATIENCE) {
            let part = |stream| S::Real::from_f64(0.7 + 0.4 * dense::scatter(stream, sweeps));
            return S::from_complex(d) + S::from_parts(part(0), part(1)).times(&c.abs1());
        }
        let mut block = [(a - &d).times_pow2(-1), b, c];
        let e = dense::top_exponent(&block);
        dense::scale_pow2(&mut block, -e);
        let [half_gap, b, c] = block;
        let coupling = b * c;
        let root = (half_gap.clone() * &half_gap + &coupling).sqrt();
        let aligned = (half_gap.conj() * &root).re >= S::Real::zero();
        let lead = if aligned { half_gap + root } else { half_gap - root };
        let lead = if lead.is_zero() { One::one() } else { lead };
        S::from_complex(d - coupling.over(&lead).times_pow2(e))
    }

    fn sweep(&mut self, start: usize, end: usize, shift: &S) {
        let top = self.s[(start, start)].clone() - shift.clone() * &self.p[(start, start)];
        if let Some(rotation) = Rotation::new(&top, &self.s[(start + 1, start)]) {
            self.rotate_rows(start + 1, &rotation);
        }
        self.clear_by_columns(true, start + 1, start);
        (start + 2..end).for_each(|i| self.chase(i, i - 2));
    }
}
