//! The matrices of a polynomial's pencil: written out, or applied and solved with block by block.

use nalgebra::DMatrix;

use crate::linalg::dense::{self, Columns};
use crate::problem::SplitForm;
use crate::scalar::Scalar;

pub(super) struct BlockTerm<S> {
    /// In each block row but the last, the multiples of the identity on the diagonal and beside it.
    pub(crate) chain: [S; 2],
    /// In the last: a term of T, its block column and its factor.
    pub(crate) parts: Vec<(usize, usize, S)>,
}

pub(super) struct Blocks<'c, S: Scalar> {
    pub(crate) form: &'c SplitForm<'c, S>,
    pub(crate) degree: usize,
    pub(crate) terms: Vec<BlockTerm<S>>,
}

impl<S: Scalar> Blocks<'_, S> {
    /// For a dense T.
    pub(crate) fn matrix(&self, term: usize) -> DMatrix<S> {
        let (n, BlockTerm { chain, parts }) = (self.form.size(), &self.terms[term]);
        let (mut matrix, last) =
            (dense::zeros(n * self.degree, n * self.degree), n * (self.degree - 1));
        (0..last).for_each(|i| [matrix[(i, i)], matrix[(i, i + n)]] = chain.clone());
        let own = self.form.terms.a.dense_terms().unwrap_or_default();
        for (term, block, factor) in parts {
            (0..n).for_each(|j| {
                S::add_scaled(&mut matrix.col_mut(block * n + j)[last..], factor, own[*term].col(j))
            });
        }
        matrix
    }
}

#[cfg(feature = "sparse")]
mod operator {
    use std::ops::Range;

    use num_complex::Complex64;

    use super::{Blocks, Columns, DMatrix, Scalar, dense};
    use crate::eigen::space::{Converted, Space, cast_all};
    use crate::family::{LinearSolver, Operator};
    use crate::linalg::dense_factor::by_real_parts;
    use crate::problem::Problem;
    use crate::{Error, Result};

    /// The first block rows give each block from the one before, which leaves T at one λ to solve with.
    struct Elimination<'e, S: Scalar> {
        terms: &'e Problem<'e, S>,
        chain: [Complex64; 2],
        /// The weights of T's terms in each block of the last row.
        last_row: Vec<Vec<Complex64>>,
        solver: Box<dyn LinearSolver + 'e>,
    }

    /// A process holds its own rows of every block, one block after another.
    impl<S: Scalar> Operator<S> for Blocks<'_, S> {
        fn size(&self) -> usize {
            self.form.size() * self.degree
        }

        fn terms(&self) -> usize {
            self.terms.len()
        }

        fn owned_rows(&self) -> Option<Range<usize>> {
            let rows = self.form.terms.a.owned_rows()?;
            Some(rows.start * self.degree..rows.end * self.degree)
        }

        fn sum_over_processes(&self, partial: &mut [S]) {
            if let Some(sums) = self.form.terms.total(partial) {
                partial.clone_from_slice(&sums);
            }
        }

        fn apply(&self, term: usize, x: &[S], y: &mut [S]) {
            let (n, own) = (self.form.terms.rows().len(), &self.terms[term]);
            let (first, last) = y.split_at_mut(n * (self.degree - 1));
            for (k, factor) in own.chain.iter().enumerate().filter(|(_, factor)| !factor.is_zero())
            {
                S::add_scaled(first, factor, &x[k * n..][..first.len()]);
            }
            for (term, block, factor) in &own.parts {
                let image =
                    self.form.terms.apply(*term, &dense::from_columns(n, [&x[block * n..][..n]]));
                S::add_scaled(last, factor, image.as_slice());
            }
        }

        fn factor(
            &self,
            weights: &[Complex64],
            identity: Complex64,
        ) -> Result<Box<dyn LinearSolver + '_>> {
            let count = self.form.terms.terms() + 1;
            let (mut chain, mut last_row) =
                ([identity, Complex64::ZERO], vec![vec![Complex64::ZERO; count]; self.degree]);
            last_row[self.degree - 1][count - 1] = identity;
            for (own, weight) in self.terms.iter().zip(weights) {
                chain
                    .iter_mut()
                    .zip(&own.chain)
                    .for_each(|(sum, x)| *sum += weight * dense::cast::<S, Complex64>(x));
                own.parts.iter().for_each(|(term, block, x)| {
                    last_row[*block][*term] += weight * dense::cast::<S, Complex64>(x)
                });
            }
            let ratio = -chain[0].fdiv(chain[1]);
            if !ratio.is_finite() {
                return Err(Error::SingularMatrix);
            }
            let sums: Vec<_> = (0..count)
                .map(|term| {
                    last_row.iter().rev().fold(Complex64::ZERO, |sum, own| sum * ratio + own[term])
                })
                .collect();
            let terms = &self.form.terms;
            Ok(Box::new(Elimination { terms, chain, last_row, solver: terms.factor(&sums)? }))
        }
    }

    impl<S: Scalar> LinearSolver for Elimination<'_, S> {
        fn solve(&self, b: &mut DMatrix<Complex64>) -> Result<()> {
            let mut weights = self.last_row.iter().map(Vec::as_slice).chain([&self.chain[..]]);
            if S::IS_COMPLEX || !weights.all(dense::is_real) {
                return self.solve_in(b);
            }
            // Processes must solve for equally many columns, though the rows of some may be real.
            let is_complex = dense::count(usize::from(!dense::is_real(b.as_slice())));
            if self.terms.total(&[is_complex]).is_some_and(|sums| !sums[0].is_zero()) {
                return self.solve_in(b);
            }
            by_real_parts(b, |parts| self.solve_in(parts))
        }
    }

    impl<S: Scalar> Elimination<'_, S> {
        fn solve_in<F: Scalar<Real = f64>>(&self, b: &mut DMatrix<F>) -> Result<()> {
            let (n, degree, columns) = (self.terms.rows().len(), self.last_row.len(), b.ncols());
            let space: &dyn Space<F> = &Converted::new(self.terms);
            let block =
                |j: usize| dense::from_columns(n, (0..columns).map(|k| &b.col(k)[j * n..][..n]));
            let [ratio, inverse]: [F; 2] =
                [-self.chain[0].fdiv(self.chain[1]), self.chain[1].finv()].map(|x| dense::cast(&x));
            // Block j is ratioʲ times the first, plus its offset.
            let (mut offsets, mut first) = (Vec::<DMatrix<F>>::new(), block(degree - 1));
            for j in 1..degree {
                let mut next = block(j - 1);
                dense::scale(next.as_mut_slice(), &inverse);
                if let Some(last) = offsets.last() {
                    F::add_scaled(next.as_mut_slice(), &ratio, last.as_slice());
                }
                let image = space.apply_sum(&cast_all(&self.last_row[j]), &next);
                dense::subtract(first.as_mut_slice(), image.as_slice());
                offsets.push(next);
            }
            let first = space.solve(&*self.solver, &first)?;
            for k in 0..columns {
                let (own, rest) = b.col_mut(k).split_at_mut(n);
                own.clone_from_slice(first.col(k));
                let mut power = ratio.clone();
                for (block, offset) in rest.chunks_mut(n.max(1)).zip(&offsets) {
                    block.clone_from_slice(offset.col(k));
                    F::add_scaled(block, &power, own);
                    power *= &ratio;
                }
            }
            Ok(())
        }
    }
}
