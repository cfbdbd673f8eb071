//! The small problem that a basis makes of one that is nonlinear in λ: I + Σ (fᵢ − fᵢ at the expansion
//! point)·Vᴴ·P·Mᵢ·V, in which P has cancelled all that is constant.

use super::model::{Dependence, padded};
use super::reduced::{Guide, Pairs, Reduced, are_parallel};
use crate::Error;
use crate::Result;
use crate::eigen::dense::eigenpairs;
use crate::eigen::nonlinear::{Pair, Point, Search};
use crate::eigen::space;
use crate::family::formula::Formulas;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::linalg::lu;
use crate::linalg::lu::Lu;
use crate::linalg::ordering;
use crate::linalg::product;
use crate::problem::{Kind, Problem, SplitForm, matching};
use crate::scalar::Real;
use crate::scalar::Scalar;
use crate::series::Series;
use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::Zero;

/// The weights of the small terms.
struct Departures<'d, R> {
    formulas: &'d dyn Formulas<R>,
    /// For each term that varies, its weight at the expansion point.
    origins: Vec<Option<Complex<R>>>,
}

impl<R: Real> Formulas<R> for Departures<'_, R> {
    fn weights(
        &self,
        lambda: &Series<Complex<R>>,
        parameters: &[Series<Complex<R>>],
    ) -> Vec<Series<Complex<R>>> {
        let mut weights = vec![Series::constant(R::one().to_complex())];
        for (weight, origin) in
            self.formulas.weights(lambda, parameters).into_iter().zip(&self.origins)
        {
            weights.extend(origin.clone().map(|origin| weight - origin));
        }
        weights
    }
}

/// Some eigenvalues that are iterated on together: X, and Y with Yᴴ·B·X = I, and the matrix on them less its mean.
struct Iterate<S> {
    value: S,
    right: DMatrix<S>,
    left: DMatrix<S>,
    offsets: DMatrix<S>,
}

impl<T: Scalar, S: Scalar<Real = T::Real>> Reduced<'_, T, S> {
    /// Lends the small problem to `work`.
    pub(crate) fn with_form<O>(
        &self,
        work: impl FnOnce(&SplitForm<'_, Complex<T::Real>>) -> Result<O>,
    ) -> Result<O> {
        let Dependence::Nonlinear(formulas) = self.weights else { return Err(Error::Nonlinear) };
        let (mut terms, mut origins) = (vec![dense::identity(self.size)], Vec::new());
        for (term, weight) in self.terms.iter().zip(&self.expansion_point.weights) {
            terms.extend(term.as_ref().map(|term| dense::map(term, T::to_complex)));
            origins.push(term.as_ref().map(|_| weight.to_complex()));
        }
        let terms = Problem {
            memory: self.memory,
            kind: Kind::general(),
            ..Problem::new(terms.into(), None, Zero::zero())
        };
        work(&SplitForm { terms, formulas: &Departures { formulas, origins } })
    }

    /// The pairs at a point that `guide` points to, and others that may turn out to be the chosen ones.
    pub(super) fn follow(&self, point: &[T::Real], guide: &Guide<S>) -> Result<Pairs<S>> {
        if !T::IS_COMPLEX || !self.weights.is_nonlinear() {
            return self.follow_in_pencil(point, guide);
        }
        match guide {
            Guide::Near(values, vectors) | Guide::Exact(values, vectors) => {
                self.iterate_all(point, values, &padded(vectors, self.size))
            }
            Guide::Selected(selection) => {
                let parameters = point.iter().map(T::Real::to_complex).gather();
                let (found, positions, _) = self.with_form(|form| {
                    Search::select(&Point::new(form, parameters), selection, 0)
                })?;
                let (values, vectors) = Pair::columns(&found, self.size);
                let values: Vec<_> = positions.iter().map(|&k| dense::cast(&values[k])).gather();
                self.iterate_all(
                    point,
                    &values,
                    &dense::converted(dense::select(&vectors, positions)),
                )
            }
        }
    }

    /// The other Ritz values, the nearest to pair `j` first. A nonlinear problem has those of its tangent pencil.
    pub(super) fn with_others(
        &self,
        point: &[T::Real],
        pairs: &Pairs<S>,
        j: usize,
    ) -> Result<Pairs<S>> {
        if !T::IS_COMPLEX || !self.weights.is_nonlinear() {
            return Ok(pairs.clone());
        }
        let value = &pairs.values[j];
        let values =
            eigenpairs(&self.with_weights(&self.weights.at(point, &dense::cast(value))?, point))?
                .values;
        let order = matching(&vec![value.clone(); values.len()], &values);
        let own = matching(&vec![value.clone(); pairs.copies[j]], &values);
        let others = order.into_iter().filter(|k| !own.contains(k)).map(|k| values[k].clone());
        Ok(Pairs { others: others.gather(), ..pairs.clone() })
    }

    /// Equal values are iterated on together, and so are any that would otherwise end in one eigenpair.
    pub(super) fn iterate_all(
        &self,
        point: &[T::Real],
        values: &[S],
        vectors: &DMatrix<S>,
    ) -> Result<Pairs<S>> {
        let mut pending = ordering::components(
            values.len(),
            ordering::pairs(values.len()).filter(|&(i, j)| values[i] == values[j]),
        );
        pending.reverse();
        let mut done = Vec::<(Vec<usize>, Iterate<S>)>::new();
        // Each round finishes a set, or joins two.
        while let Some(set) = pending.pop() {
            let mean = set
                .iter()
                .fold(S::zero(), |sum, &j| sum + &values[j])
                .over(&dense::count(set.len()));
            let found = self.iterate(point, mean, dense::select(vectors, set.iter().copied()))?;
            let reach = self.reach(&found.value) * S::Real::epsilon().sqrt();
            let is_same = |(_, other): &(_, Iterate<S>)| {
                let along =
                    product::mul(&other.right, &product::adjoint_mul(&other.right, &found.right));
                (other.value.clone() - &found.value).abs1() <= reach
                    && are_parallel(along.as_slice(), found.right.as_slice())
            };
            match done.iter().position(is_same) {
                Some(k) => pending.push([done.remove(k).0, set].concat()),
                None => done.push((set, found)),
            }
        }
        let empty = dense::zeros(self.size, 0);
        let mut pairs = Pairs {
            values: Vec::new(),
            vectors: empty.clone(),
            restriction: dense::block_diagonal(done.iter().map(|(_, own)| &own.offsets)),
            left: empty.clone(),
            copies: Vec::new(),
            core: values.len(),
            others: Vec::new(),
            neighbours: empty,
        };
        for (set, own) in &done {
            pairs.values.resize(pairs.values.len() + set.len(), own.value.clone());
            pairs.copies.resize(pairs.values.len(), set.len());
            space::append(&mut pairs.vectors, &own.right);
            space::append(&mut pairs.left, &own.left);
        }
        (0..values.len()).for_each(|j| pairs.restriction[(j, j)] += &pairs.values[j]);
        Ok(pairs)
    }

    /// What the rounding of an eigenvalue is relative to.
    fn reach(&self, value: &S) -> S::Real {
        value.abs1() + (value.clone() - dense::cast::<T, S>(&self.expansion_point.shift)).abs1()
    }

    /// Two-sided Rayleigh quotient iteration. What it leaves shows in the residual, as rounding does.
    fn iterate(
        &self,
        point: &[T::Real],
        mut value: S,
        mut right: DMatrix<S>,
    ) -> Result<Iterate<S>> {
        for column in
            right.as_mut_slice().chunks_mut(self.size).filter(|own| own.iter().all(S::is_zero))
        {
            column
                .iter_mut()
                .enumerate()
                .for_each(|(i, x)| *x = S::from_real(Real::from_f64(dense::scatter(8, i))));
        }
        let (mut left, mut last, mut found) = (right.clone(), None, None);
        // Towards a defective eigenvalue a step gains only one bit.
        for _ in 0..S::Real::PRECISION {
            let (lambda, rounding) = (dense::cast(&value), self.reach(&value) * S::Real::epsilon());
            let weights = self.weights.at(point, &lambda)?;
            let [mut shifted, mass]: [DMatrix<S>; 2] =
                [self.shifted(&weights, &lambda), self.sum(&weights.b)].map(dense::converted);
            // What a real type has left out of the value.
            S::add_scaled(
                shifted.as_mut_slice(),
                &(dense::cast::<T, S>(&lambda) - &value),
                mass.as_slice(),
            );
            let Some((forward, backward)) = Lu::new(dense::adjoint(&shifted))
                .and_then(|own| Some((Lu::new(shifted.clone())?, own)))
            else {
                value += S::from_real(rounding.mul_pow2(2));
                continue;
            };
            right = forward.solve(&product::mul(&mass, &right));
            left = backward.solve(&product::adjoint_mul(&mass, &left));
            [&mut right, &mut left].into_iter().for_each(|own| drop(dense::orthonormalize(own)));
            let overlaps = product::adjoint_mul(&left, &product::mul(&mass, &right));
            let Some(inverse) = lu::invert(&overlaps) else { break };
            let duals = product::mul(&left, &dense::adjoint(&inverse));
            let mut offsets = product::adjoint_mul(&duals, &product::mul(&shifted, &right));
            let change = dense::trace(&offsets).over(&dense::count(right.ncols()));
            dense::shift_diagonal(&mut offsets, &-change.clone());
            let size = change.abs1();
            // The vectors are off by about the last change, so that too must be rounding.
            let is_small = size <= (rounding.clone() * self.reach(&value)).sqrt();
            let has_stalled =
                is_small && last.replace(size.clone()).is_some_and(|last| size >= last);
            value += change;
            found =
                Some(Iterate { value: value.clone(), right: right.clone(), left: duals, offsets });
            if has_stalled || size <= rounding.mul_pow2(2) {
                break;
            }
        }
        found.ok_or_else(|| {
            Error::no_convergence("the iteration on a projected nonlinear problem", 1)
        })
    }
}
