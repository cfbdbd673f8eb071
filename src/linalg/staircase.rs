//! Separates the infinite eigenvalues of a pencil from the finite ones.
//!
//! Each stair finds the null space of what is left of B, and compresses A's columns on it into as
//! many rows. Elimination keeps a model's exact zeros, where rotations would smear them. Whether a
//! number is zero is seen from perturbed runs of the pencil whose entries differ by some roundings, and that
//! go through the same steps. No scaling of rows or columns changes that verdict.

use nalgebra::DMatrix;
use num_traits::Zero;

use super::dense::{self, Columns};
use super::entries::Measured;
use super::infinite::Infinite;
use super::lu::Lu;
use super::product;
use crate::gather::Gather;
use crate::scalar::{Real, Scalar};

/// The pencil and three perturbed runs: all three agree with it by chance once in about a million entries.
const COPIES: usize = 4;
/// A perturbed run's entries differ by up to 2⁴ roundings, well above those of the elimination.
const PERTURBATION_BITS: i32 = 4;
/// A number is zero unless it is 2³ times what it differs by in any perturbed run.
const SIGNIFICANCE_BITS: i32 = 3;

/// Bases of the deflating subspaces of the finite eigenvalues, and the rest.
pub(crate) struct Separated<S> {
    pub(crate) left: DMatrix<S>,
    pub(crate) right: DMatrix<S>,
    pub(crate) infinite: Infinite<S>,
}

/// A matrix, then its perturbed runs.
type Runs<S> = [DMatrix<S>; COPIES];

/// Lᴴ·A·R and Lᴴ·B·R on the way to block triangular form.
struct Staircase<S> {
    a: Runs<S>,
    b: Runs<S>,
    left_adjoint: DMatrix<S>,
    right: DMatrix<S>,
    /// Those that do not belong to an infinite eigenvalue yet.
    rows: Vec<usize>,
    columns: Vec<usize>,
    /// The row and column of each infinite eigenvalue.
    pivots: Vec<(usize, usize)>,
}

/// `None` if det(A − λ·B) is zero for every λ, to within `rounding`.
pub(crate) fn separate<S: Scalar>(
    a: &Measured<S>,
    b: &Measured<S>,
    rounding: &S::Real,
) -> Option<Separated<S>> {
    let n = a.matrix.nrows();
    let mut form = Staircase {
        a: runs(a, rounding, 0),
        b: runs(b, rounding, COPIES),
        left_adjoint: dense::identity(n),
        right: dense::identity(n),
        rows: (0..n).gather(),
        columns: (0..n).gather(),
        pivots: Vec::new(),
    };
    // Each stair but the last takes at least one column.
    let mut index = 0;
    loop {
        let null = form.expose_null_space();
        if null.is_empty() {
            return form.decouple(index);
        }
        form.compress(null)?;
        index += 1;
    }
}

fn runs<S: Scalar>(of: &Measured<S>, rounding: &S::Real, stream: usize) -> Runs<S> {
    let (n, amount) = (of.matrix.nrows(), rounding.clone().mul_pow2(PERTURBATION_BITS));
    std::array::from_fn(|run| {
        let change = |i: usize, j: usize| {
            let draw = dense::scatter(20 + stream + run, j * n + i);
            let draw = if run == 0 { 0.0 } else { (draw + 1f64.copysign(draw)) / 2.0 };
            S::from_real(S::Real::from_f64(draw) * &amount * &of.sizes[(i, j)])
        };
        dense::from_fn(n, n, |i, j| change(i, j) + &of.matrix[(i, j)])
    })
}

/// The place of the largest entry in these rows and columns that is not rounding.
fn pivot<S: Scalar>(runs: &Runs<S>, rows: &[usize], columns: &[usize]) -> Option<(usize, usize)> {
    let (mut place, mut largest) = (None, S::Real::zero());
    for &j in columns {
        let column = runs[0].col(j);
        for &i in rows {
            let size = column[i].abs1();
            let agrees = |run: &DMatrix<S>| {
                (column[i].clone() - &run[(i, j)]).abs1().mul_pow2(SIGNIFICANCE_BITS) < size
            };
            if size > largest && runs[1..].iter().all(agrees) {
                (place, largest) = (Some((i, j)), size);
            }
        }
    }
    place
}

/// Draws the perturbed runs' null vectors in, if a pivot was in `doubt` by more than ε^(1/4) of itself. That
/// happens where B's singular values fade into rounding without a gap. Any of those null spaces is as
/// good as another, but perturbed runs that went separate ways would make all that follows look like noise.
fn restrain<S: Scalar>(runs: &mut Runs<S>, doubt: &S::Real) {
    let allowed = S::Real::epsilon().sqrt().sqrt();
    if *doubt > allowed {
        let (factor, [own, others @ ..]) = (allowed / doubt, runs);
        for (x, own) in others.iter_mut().flat_map(|run| run.iter_mut().zip(own.iter())) {
            *x = (x.clone() - own).times(&factor) + own;
        }
    }
}

/// Subtracts from every row its multiple of row `pivot`.
fn subtract_row<S: Scalar>(matrix: &mut DMatrix<S>, pivot: usize, multipliers: &[S]) {
    for j in 0..matrix.ncols() {
        let factor = -matrix[(pivot, j)].clone();
        if !factor.is_zero() {
            S::add_scaled(matrix.col_mut(j), &factor, multipliers);
        }
    }
}

fn part<S: Scalar>(matrix: &DMatrix<S>, rows: &[usize], columns: &[usize]) -> DMatrix<S> {
    dense::from_fn(rows.len(), columns.len(), |i, j| matrix[(rows[i], columns[j])].clone())
}

impl<S: Scalar> Staircase<S> {
    /// Adds other columns to some, so that what is left of B vanishes in those, and returns them.
    fn expose_null_space(&mut self) -> Vec<usize> {
        let n = self.right.nrows();
        // The identity below B records the column operations.
        let mut work = self.b.each_ref().map(|b| {
            dense::from_fn(2 * n, n, |i, j| {
                if i < n { b[(i, j)].clone() } else { dense::count(usize::from(i == n + j)) }
            })
        });
        let (mut rows, mut null) = (self.rows.clone(), self.columns.clone());
        let mut doubt = S::Real::zero();
        while let Some((i, j)) = pivot(&work, &rows, &null) {
            let difference = |run: &DMatrix<S>| (run[(i, j)].clone() - &work[0][(i, j)]).abs1();
            doubt = doubt.max(dense::largest(work.iter().map(difference)) / work[0][(i, j)].abs1());
            rows.retain(|&row| row != i);
            null.retain(|&column| column != j);
            for matrix in &mut work {
                let own = matrix.col(j).to_vec();
                for &k in &null {
                    if !matrix[(i, k)].is_zero() {
                        let factor = -matrix[(i, k)].clone().over(&own[i]);
                        S::add_scaled(matrix.col_mut(k), &factor, &own);
                    }
                }
            }
        }
        let mut vectors =
            work.map(|work| dense::from_columns(n, null.iter().map(|&j| &work.col(j)[n..])));
        restrain(&mut vectors, &doubt);
        let pencils = self.a.iter_mut().zip(&vectors).chain(self.b.iter_mut().zip(&vectors));
        for (matrix, vectors) in pencils.chain([(&mut self.right, &vectors[0])]) {
            let images = product::mul(matrix, vectors);
            null.iter()
                .enumerate()
                .for_each(|(k, &j)| matrix.col_mut(j).clone_from_slice(images.col(k)));
        }
        for b in &mut self.b {
            null.iter().for_each(|&j| self.rows.iter().for_each(|&i| b[(i, j)] = S::zero()));
        }
        null
    }

    /// Gives each of the `null` columns a row. `None` if A's columns there are dependent.
    fn compress(&mut self, mut null: Vec<usize>) -> Option<()> {
        let is_massless = |i: &usize| self.columns.iter().all(|&j| self.b[0][(*i, j)].is_zero());
        // Such rows come first, since they leave B as it is: that is static condensation.
        let mut massless: Vec<_> = self.rows.iter().copied().filter(is_massless).gather();
        while !null.is_empty() {
            let (i, j) =
                pivot(&self.a, &massless, &null).or_else(|| pivot(&self.a, &self.rows, &null))?;
            [&mut massless, &mut self.rows]
                .into_iter()
                .for_each(|rows| rows.retain(|&row| row != i));
            [&mut null, &mut self.columns]
                .into_iter()
                .for_each(|all| all.retain(|&column| column != j));
            self.pivots.push((i, j));
            for (run, (a, b)) in self.a.iter_mut().zip(&mut self.b).enumerate() {
                let mut multipliers = vec![S::zero(); a.nrows()];
                self.rows
                    .iter()
                    .for_each(|&row| multipliers[row] = a[(row, j)].clone().over(&a[(i, j)]));
                subtract_row(a, i, &multipliers);
                subtract_row(b, i, &multipliers);
                self.rows.iter().for_each(|&row| a[(row, j)] = S::zero());
                if run == 0 {
                    subtract_row(&mut self.left_adjoint, i, &multipliers);
                }
            }
        }
        Some(())
    }

    /// The back-solve that clears A₁₂ and B₁₂, where block 1 is the infinite part. With M = B₂₂⁻¹·A₂₂,
    /// A₁₁·X + A₁₂ = (B₁₁·X + B₁₂)·M gains one stair with each substitution.
    fn decouple(self, index: usize) -> Option<Separated<S>> {
        let (pivot_rows, pivot_columns): (Vec<_>, Vec<_>) = self.pivots.into_iter().unzip();
        let blocks = |m: &DMatrix<S>| {
            [
                (&pivot_rows, &pivot_columns),
                (&pivot_rows, &self.columns),
                (&self.rows, &self.columns),
            ]
            .map(|(rows, columns)| part(m, rows, columns))
        };
        let ([a11, a12, a22], [b11, b12, b22]) = (blocks(&self.a[0]), blocks(&self.b[0]));
        let (a11, b22_adjoint) = (Lu::new(a11)?, Lu::new(dense::adjoint(&b22))?);
        // (B₁₁·X + B₁₂)·B₂₂⁻¹.
        let carried = |x: &DMatrix<S>| {
            let mut sum = product::mul(&b11, x);
            dense::add(sum.as_mut_slice(), b12.as_slice());
            dense::adjoint(&b22_adjoint.solve(&dense::adjoint(&sum)))
        };
        let mut x = dense::zeros(pivot_rows.len(), self.rows.len());
        for _ in 0..index {
            let mut side = product::mul(&carried(&x), &a22);
            dense::subtract(side.as_mut_slice(), a12.as_slice());
            x = a11.solve(&side);
        }
        let all: Vec<_> = (0..self.right.nrows()).gather();
        let [mut left_1, left_2] =
            [&pivot_rows, &self.rows].map(|rows| part(&self.left_adjoint, rows, &all));
        let [right_1, mut right] =
            [&pivot_columns, &self.columns].map(|own| part(&self.right, &all, own));
        dense::subtract(left_1.as_mut_slice(), product::mul(&carried(&x), &left_2).as_slice());
        dense::add(right.as_mut_slice(), product::mul(&right_1, &x).as_slice());
        let (left, nilpotent) = (dense::adjoint(&a11.solve(&left_1)), a11.solve(&b11));
        let infinite = Infinite { left, right: right_1, nilpotent, index };
        Some(Separated { left: dense::adjoint(&left_2), right, infinite })
    }
}
