//! The Taylor series of an invariant pair, in any number of parameters.

use nalgebra::DMatrix;
use num_complex::Complex;

use crate::eigen::nonlinear::jacobian::{Jacobian, combination, products};
use crate::eigen::nonlinear::pair::Pair;
use crate::eigen::nonlinear::point::Point;
use crate::gather::Gather;
use crate::linalg::{dense, product};
use crate::problem::SplitForm;
use crate::scalar::fast::{Block, BlockMut, Sign};
use crate::scalar::{Internal, Real, Scalar};
use crate::series::Series;
use crate::series::monomials::Monomials;
use crate::{Error, Result};

type Matrix<R> = DMatrix<Complex<R>>;

/// The coefficients of X and S, by term. One vector keeps unit length for real offsets.
pub(crate) struct PairSeries<R: Real> {
    pub(crate) vectors: Vec<Matrix<R>>,
    pub(crate) matrices: Vec<Matrix<R>>,
}

/// The series of each fᵢ(S), which grow with that of S.
struct Functions<'f, R: Real> {
    form: &'f SplitForm<'f, Complex<R>>,
    parameters: &'f [Series<Complex<R>>],
    shape: &'f Monomials,
    /// For several eigenvalues: each weight's series for each power of N, and the series of those
    /// powers. One eigenvalue goes through the formulas themselves.
    weights: Vec<Vec<Vec<Complex<R>>>>,
    powers: Vec<Vec<Matrix<R>>>,
}

impl<R: Real> Functions<'_, R> {
    /// The next term of each, as if that of S were zero.
    fn known_part(&mut self, matrices: &[Matrix<R>]) -> Vec<Matrix<R>> {
        let (k, size) = (matrices.len(), matrices[0].nrows());
        if size == 1 {
            let lambda =
                Series::shaped(matrices.iter().map(|own| own[0].clone()).gather(), self.shape);
            let weights = self.form.formulas.weights(&lambda, self.parameters);
            return weights
                .iter()
                .map(|own| DMatrix::from_vec(1, 1, vec![own.coefficient(k)]))
                .gather();
        }
        self.powers.push(vec![dense::zeros(size, size); 2]);
        for j in 2..self.powers[0].len() {
            let pairs = self.shape.splits(k).filter(|&(_, b)| b < k);
            let terms: Vec<_> = pairs
                .map(|(a, b)| (Block::of(&self.powers[a][j - 1]), Block::of(&self.powers[b][1])))
                .gather();
            let mut next = dense::zeros(size, size);
            product::accumulate(BlockMut::of(&mut next), Sign::Plus, &terms);
            self.powers[k].push(next);
        }
        self.term(k)
    }

    fn term(&self, k: usize) -> Vec<Matrix<R>> {
        let of = |layers: &Vec<Vec<Complex<R>>>| {
            let mut sum = dense::zeros(self.powers[0][0].nrows(), self.powers[0][0].nrows());
            for (a, b) in self.shape.splits(k) {
                dense::add(
                    sum.as_mut_slice(),
                    combination(layers.iter().map(|layer| &layer[a]), &self.powers[b]).as_slice(),
                );
            }
            sum
        };
        self.weights.iter().map(of).gather()
    }

    /// The same term, given the `known` part and that of N.
    fn complete(
        &mut self,
        jacobian: &Jacobian<'_, R>,
        mut known: Vec<Matrix<R>>,
        change: &Matrix<R>,
    ) -> Vec<Matrix<R>> {
        let changes = jacobian.power_changes(change, self.weights[0].len());
        for (known, layers) in known.iter_mut().zip(&self.weights) {
            dense::add(
                known.as_mut_slice(),
                combination(layers.iter().map(|layer| &layer[0]), &changes).as_slice(),
            );
        }
        if change.nrows() > 1 {
            let last = self.powers.last_mut().into_iter().flatten();
            last.zip(&changes)
                .for_each(|(power, change)| dense::add(power.as_mut_slice(), change.as_slice()));
        }
        known
    }
}

impl<R: Real> PairSeries<R> {
    /// Of a polished pair. The `parameters` are series of `shape` that start at the `point`.
    pub(crate) fn new(
        point: &Point<'_, R>,
        pair: &Pair<R>,
        parameters: &[Series<Complex<R>>],
        shape: &Monomials,
    ) -> Result<Self> {
        let (form, size, jacobian) = (point.form, pair.size(), pair.jacobian(point)?);
        // Eigenvalues that part like a k-th root take k powers of N for each order.
        let layers = if size == 1 { 2 } else { size * shape.order() + jacobian.powers.len() };
        let held = form.size() * (jacobian.images.len() + 1) + layers * size;
        form.terms
            .memory
            .check::<Complex<R>>("the eigenvector coefficients", &[held, size, shape.count()])?;
        let parameters: Vec<_> = parameters.iter().map(|own| own.reshaped(shape)).gather();
        let weights = form.layers(
            (&Series::constant(pair.center()), &pair.reach),
            &parameters,
            shape,
            layers,
        );
        let mut first = jacobian.powers.clone();
        first.resize(layers, dense::zeros(size, size));
        let mut source =
            Functions { form, parameters: &parameters, shape, weights, powers: vec![first] };

        let mut series =
            Self { vectors: vec![pair.vectors.clone()], matrices: vec![pair.matrix.clone()] };
        let (mut images, mut functions) =
            (vec![jacobian.images.clone()], vec![jacobian.functions.clone()]);
        for k in 1..shape.count() {
            form.terms.interrupt.check()?;
            let known = source.known_part(&series.matrices);
            let mut residual = products(&images[0], &known);
            for (a, b) in shape.splits(k).filter(|&(a, b)| a > 0 && b > 0) {
                dense::add(residual.as_mut_slice(), products(&images[a], &functions[b]).as_slice());
            }
            if !dense::all_finite(residual.as_slice()) {
                let (what, order) = ("a formula along a branch".into(), shape.degree(k));
                return Err(if order == 1 {
                    Error::SingularFamily { what, mu: point.place(), order }
                } else {
                    Error::Overflow { what, order }
                });
            }
            // High orders may lie outside the range of a sparse solver.
            let e = dense::top_exponent(residual.as_slice());
            dense::scale_pow2(residual.as_mut_slice(), -e);
            let mut solution = jacobian.solve(&residual)?;
            solution.iter_mut().for_each(|part| dense::scale_pow2(part.as_mut_slice(), e));
            let [mut vectors, change] = solution;
            if size == 1 {
                let inner = shape.splits(k).filter(|&(a, b)| a > 0 && b > 0);
                let square = inner.fold(R::zero(), |sum, (a, b)| {
                    sum + Complex::inner(series.vectors[a].as_slice(), series.vectors[b].as_slice())
                        .re
                });
                Complex::add_scaled(
                    vectors.as_mut_slice(),
                    &(-square.mul_pow2(-1)).to_complex(),
                    pair.vectors.as_slice(),
                );
            }
            functions.push(source.complete(&jacobian, known, &change));
            images.push((0..images[0].len()).map(|i| point.space().apply(i, &vectors)).gather());
            series.vectors.push(vectors);
            series.matrices.push(dense::map(&change, |x| x.clone().times(&pair.reach)));
        }
        Ok(series)
    }
}
