//! Dense factors in `f64`, for shifts and for counting eigenvalues.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::dense::{self, Columns};
use super::lu::Lu;
use super::{hermitian, product};
use crate::scalar::fast::{Block, BlockMut, Sign};
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};

/// Rows of a pivot block: enough for the updates to run at the speed of a product.
const BLOCK: usize = 48;
/// The backward error above which the symmetric factors, which pivot only within blocks, give way
/// to LU.
const SYMMETRIC_ERROR: f64 = 1e-12;
/// Entries that differ from their mirror image by this fraction count as Hermitian.
const ASYMMETRY: f64 = 16.0 * f64::EPSILON;

/// Real factors where the matrix is real: half the memory and a quarter of the work.
pub(crate) enum DenseFactors {
    Real(Factors<f64>),
    Complex(Factors<Complex64>),
}

pub(crate) enum Factors<F: Scalar> {
    Symmetric(BlockLdl<F>),
    General(Lu<F>),
}

/// S·A·S = L·D·Lᴴ, with Hermitian blocks on D's diagonal and identities on L's.
pub(crate) struct BlockLdl<F> {
    scaling: Vec<f64>,
    lower: DMatrix<F>,
    inverse_pivots: Vec<DMatrix<F>>,
    negative: usize,
}

impl DenseFactors {
    /// Of `identity`·I + Σ weight·matrix.
    pub(crate) fn of_sum<T: Scalar>(
        parts: &[(&DMatrix<T>, Complex64)],
        identity: Complex64,
    ) -> Result<Self> {
        let is_real = |(matrix, weight): &(&DMatrix<T>, Complex64)| {
            weight.im == 0.0 && dense::is_real(matrix.as_slice())
        };
        if identity.im == 0.0 && parts.iter().all(is_real) {
            Factors::new(sum(parts, identity)).map(Self::Real)
        } else {
            Factors::new(sum(parts, identity)).map(Self::Complex)
        }
    }

    pub(crate) fn solve_in_place(&self, b: &mut DMatrix<Complex64>) {
        match self {
            Self::Complex(factors) => factors.solve(b),
            Self::Real(factors) => by_real_parts(b, |parts| factors.solve(parts)),
        }
    }

    /// The number of negative eigenvalues, if the factors are symmetric.
    pub(crate) fn negative_pivots(&self) -> Option<usize> {
        match self {
            Self::Real(Factors::Symmetric(factors)) => Some(factors.negative),
            Self::Complex(Factors::Symmetric(factors)) => Some(factors.negative),
            _ => None,
        }
    }
}

/// Lets a real solver serve complex right-hand sides.
pub(crate) fn by_real_parts<O>(
    b: &mut DMatrix<Complex64>,
    solve: impl FnOnce(&mut DMatrix<f64>) -> O,
) -> O {
    let (length, complex) = (b.len(), !dense::is_real(b.as_slice()));
    let mut parts = Vec::with_capacity(length << u8::from(complex));
    parts.extend(b.as_slice().iter().map(|z| z.re));
    if complex {
        parts.extend(b.as_slice().iter().map(|z| z.im));
    }
    let mut parts = DMatrix::from_vec(b.nrows(), b.ncols() << u8::from(complex), parts);
    let outcome = solve(&mut parts);
    let (re, im) = parts.as_slice().split_at(length);
    b.as_mut_slice().iter_mut().zip(re).for_each(|(z, &re)| z.re = re);
    b.as_mut_slice().iter_mut().zip(im).for_each(|(z, &im)| z.im = im);
    outcome
}

fn sum<T: Scalar, F: Scalar>(
    parts: &[(&DMatrix<T>, Complex64)],
    identity: Complex64,
) -> DMatrix<F> {
    let n = parts[0].0.nrows();
    let mut sum = dense::zeros::<F>(n, n);
    for (matrix, weight) in parts.iter().filter(|(_, weight)| *weight != Complex64::ZERO) {
        let weight: F = dense::cast(weight);
        let entries = sum.as_mut_slice().iter_mut().zip(matrix.as_slice());
        entries.for_each(|(sum, x)| sum.add_mul(&weight, &dense::cast(x)));
    }
    dense::shift_diagonal(&mut sum, &dense::cast(&identity));
    sum
}

impl<F: Scalar<Real = f64>> Factors<F> {
    fn new(a: DMatrix<F>) -> Result<Self> {
        if !dense::all_finite(a.as_slice()) {
            return Err(Error::non_finite("a matrix, rounded to f64 for its factorisation,"));
        }
        match BlockLdl::new(&a).filter(|factors| factors.backward_error(&a) <= SYMMETRIC_ERROR) {
            Some(factors) => Ok(Self::Symmetric(factors)),
            None => Lu::new(a).map(Self::General).ok_or(Error::SingularMatrix),
        }
    }

    fn solve(&self, b: &mut DMatrix<F>) {
        match self {
            Self::Symmetric(factors) => factors.solve(b),
            Self::General(factors) => *b = factors.solve(b),
        }
    }
}

impl<F: Scalar<Real = f64>> BlockLdl<F> {
    /// `None` if the first columns of A show that it is not Hermitian, or a block is singular.
    fn new(a: &DMatrix<F>) -> Option<Self> {
        let n = a.nrows();
        let size = |j| a.col(j).iter().map(F::abs1).fold(0.0, f64::max).exponent();
        let scaling: Vec<_> =
            (0..n).map(|j| size(j).map(|e| 1f64.mul_pow2(-e / 2))).collect::<Option<_>>()?;
        let mut lower = a.clone();
        for (j, factor) in scaling.iter().enumerate() {
            let entries = lower.col_mut(j).iter_mut().zip(&scaling);
            entries.for_each(|(x, other)| x.stretch(&(factor * other)));
        }
        let is_mirrored = |i, j| (lower[(i, j)].conjugate() - &lower[(j, i)]).abs1() <= ASYMMETRY;
        if !(0..n.min(BLOCK)).all(|j| (0..n).all(|i| is_mirrored(i, j))) {
            return None;
        }
        let mut factors = Self { scaling, lower, inverse_pivots: Vec::new(), negative: 0 };
        (0..n).step_by(BLOCK).try_for_each(|start| factors.eliminate(start))?;
        Some(factors)
    }

    fn eliminate(&mut self, start: usize) -> Option<()> {
        let n = self.lower.nrows();
        let end = n.min(start + BLOCK);
        let part = |rows: std::ops::Range<usize>| {
            dense::from_columns(rows.len(), (start..end).map(|j| &self.lower.col(j)[rows.clone()]))
        };
        let (pivot, below) = (part(start..end), part(end..n));
        let (values, vectors) = hermitian::eigen(pivot).ok()?;
        self.negative += values.iter().filter(|&&value| value < 0.0).count();
        let divided = dense::from_fn(end - start, end - start, |i, j| {
            vectors[(j, i)].conjugate().times(&values[i].recip())
        });
        let inverse = product::mul(&vectors, &divided);
        let multipliers = product::mul(&below, &inverse);
        if !dense::all_finite(inverse.as_slice()) || !dense::all_finite(multipliers.as_slice()) {
            return None;
        }
        let beside = dense::adjoint(&below);
        for left in (end..n).step_by(2 * BLOCK) {
            let right = n.min(left + 2 * BLOCK);
            let term = (
                Block::of(&multipliers).part(left - end..n - end, 0..end - start),
                Block::of(&beside).part(0..end - start, left - end..right - end),
            );
            let strip = BlockMut::of(&mut self.lower).part(left..n, left..right);
            product::accumulate(strip, Sign::Minus, &[term]);
        }
        (start..end).for_each(|j| {
            self.lower.col_mut(j)[end..].clone_from_slice(multipliers.col(j - start))
        });
        self.inverse_pivots.push(inverse);
        Some(())
    }

    fn solve(&self, b: &mut DMatrix<F>) {
        let (n, columns) = b.shape();
        let rescale = |b: &mut DMatrix<F>| {
            let entries = b.as_mut_slice().iter_mut().zip(self.scaling.iter().cycle());
            entries.for_each(|(x, factor)| x.stretch(factor));
        };
        let spans = || (0..n).step_by(BLOCK).map(|start| start..n.min(start + BLOCK));
        let below =
            |span: &std::ops::Range<usize>| Block::of(&self.lower).part(span.end..n, span.clone());
        rescale(b);
        let mut blocks = Vec::new();
        for (span, inverse) in spans().zip(&self.inverse_pivots) {
            let known =
                dense::from_columns(span.len(), (0..columns).map(|j| &b.col(j)[span.clone()]));
            if span.end < n {
                let rest = BlockMut::of(b).part(span.end..n, 0..columns);
                product::accumulate(rest, Sign::Minus, &[(below(&span), Block::of(&known))]);
            }
            blocks.push(product::mul(inverse, &known));
        }
        for (span, mut block) in spans().zip(blocks).rev() {
            if span.end < n {
                let term = (below(&span).adjoint(), Block::of(b).part(span.end..n, 0..columns));
                product::accumulate(BlockMut::of(&mut block), Sign::Minus, &[term]);
            }
            (0..columns).for_each(|j| b.col_mut(j)[span.clone()].clone_from_slice(block.col(j)));
        }
        rescale(b);
    }

    /// Of one solve with an arbitrary right-hand side, for the scaled matrix.
    fn backward_error(&self, a: &DMatrix<F>) -> f64 {
        let draw = |i, _| F::from_real(dense::scatter(2, i) / self.scaling[i]);
        let mut residual = dense::from_fn(a.nrows(), 1, draw);
        let mut x = residual.clone();
        self.solve(&mut x);
        dense::subtract(residual.as_mut_slice(), product::mul(a, &x).as_slice());
        for ((residual, x), factor) in residual.iter_mut().zip(x.iter_mut()).zip(&self.scaling) {
            residual.stretch(factor);
            x.stretch(&factor.recip());
        }
        dense::norm(residual.as_slice()) / dense::norm(x.as_slice())
    }
}
