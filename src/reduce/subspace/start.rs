//! The chosen eigenpairs at the left end, and what one stretch of the interval hands to the next.

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::{One, Zero};

use super::model::{Model, join, padded};
use super::reduced::disc;
use crate::eigen::dense::eigenpairs;
use crate::eigen::krylov::{FIRST_BLOCK, Invariant, Search, TOLERANCE};
use crate::eigen::space::{self, Space};
use crate::linalg::dense::{self, Columns};
use crate::linalg::{ordering, product};
use crate::problem::{Problem, Selection};
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};

/// Searches that may follow one another, each with a wider block, until inertia confirms one.
const MAX_SEARCHES: usize = 4;
/// Unchosen eigenpairs that are kept from a full solve, to show the gaps.
const NEIGHBOURS: usize = 2;
/// With no eigenvalue known beyond the chosen ones, a fence stands this share of their spread off.
const BEYOND: f64 = 1e-3;

/// The chosen eigenpairs and some near them, in branch order.
pub(crate) struct Start<R> {
    /// The copies of a repeated one are exactly equal.
    pub(crate) values: Vec<Complex<R>>,
    vectors: DMatrix<Complex<R>>,
    /// Indices of `values`.
    pub(crate) chosen: Vec<usize>,
    /// The numbers of the chosen branches among all, or else among those found.
    pub(crate) positions: Vec<usize>,
    /// How many eigenvalues are known to be infinite.
    pub(crate) infinite: usize,
}

/// The branches at the left end of a stretch.
pub(crate) struct Entry<T, S> {
    /// Orthonormal long vectors.
    pub(super) basis: DMatrix<T>,
    /// The chosen eigenvalues and their copies.
    pub(super) values: Vec<S>,
    /// Their vectors' coordinates in the basis.
    pub(super) vectors: DMatrix<S>,
    /// Other eigenvalues near them.
    pub(super) others: Vec<S>,
}

impl<R: Real> Start<R> {
    /// From every eigenpair of a dense problem.
    pub(crate) fn dense<S: Scalar<Real = R>>(
        problem: &Problem<'_, S>,
        selection: &Selection<R>,
    ) -> Result<Self> {
        let all = eigenpairs(problem)?;
        let members = all.clusters.iter().flat_map(|c| c.span.clone().map(move |slot| (c, slot)));
        let (clusters, slots): (Vec<_>, Vec<_>) = members.unzip();
        let (values, slack): (Vec<_>, Vec<_>) =
            clusters.iter().map(|c| (c.value.to_complex(), c.uncertainty.clone())).unzip();
        let positions = selection.positions(&values, &slack)?;
        let distance = |value: &Complex<R>| {
            let distances = positions.iter().map(|&p| (value.clone() - &values[p]).modulus());
            distances.reduce(R::min).unwrap_or_else(R::zero)
        };
        let distances: Vec<_> = values.iter().map(distance).collect();
        let copies = distances.iter().filter(|distance| distance.is_zero()).count();
        let mut kept = ordering::ascending(&distances);
        kept.truncate(copies + NEIGHBOURS);
        kept.sort_unstable();
        let vectors = dense::select(&all.vectors, kept.iter().map(|&p| slots[p]));
        Ok(Self {
            values: kept.iter().map(|&p| values[p].clone()).collect(),
            vectors: dense::map(&vectors, S::to_complex),
            chosen: positions.iter().filter_map(|p| kept.binary_search(p).ok()).collect(),
            positions,
            infinite: problem.size() - values.len(),
        })
    }

    /// By Krylov iteration. The flag says whether inertia has confirmed and numbered the branches.
    pub(crate) fn search<T: Scalar<Real = R>>(
        model: Model<'_, T>,
        mu: &R,
        selection: &Selection<R>,
    ) -> Result<(Self, bool)> {
        let (search, mut block) = (model.at(mu)?, FIRST_BLOCK);
        let infinite = search.check_mass()?;
        for _ in 0..MAX_SEARCHES {
            let (mut start, resolution) =
                Self::found(&search.run_from_block(selection, block)?, selection)?;
            start.infinite = infinite;
            if !model.hermitian {
                return Ok((start, false));
            }
            match start.census(&search, selection, resolution) {
                None => return Ok((start, false)),
                Some((below, 0)) => {
                    start.positions.iter_mut().for_each(|position| *position += below);
                    return Ok((start, true));
                }
                Some((_, missing)) => block += missing.max(block),
            }
        }
        Err(Error::no_convergence(
            "the search for all eigenvalues that inertia counts",
            MAX_SEARCHES,
        ))
    }

    /// With the coarsest resolution.
    fn found(found: &[Invariant], selection: &Selection<R>) -> Result<(Self, f64)> {
        let are_copies = |&(i, j): &(usize, usize)| {
            (found[i].value - found[j].value).norm() <= found[i].resolution.min(found[j].resolution)
        };
        let sets =
            ordering::components(found.len(), ordering::pairs(found.len()).filter(are_copies));
        let (firsts, resolutions): (Vec<_>, Vec<_>) =
            sets.iter().map(|set| (found[set[0]].value, found[set[0]].resolution)).unzip();
        let (mut values, mut slack) = (Vec::new(), Vec::new());
        let mut vectors = dense::zeros(found[0].vectors.nrows(), 0);
        for k in ordering::branch_order(&firsts, &resolutions) {
            for &i in &sets[k] {
                space::append(&mut vectors, &dense::map(&found[i].vectors, dense::cast));
            }
            values.resize(vectors.ncols(), dense::cast::<_, Complex<R>>(&firsts[k]));
            slack.resize(vectors.ncols(), R::from_f64(resolutions[k]));
        }
        let chosen = selection.positions(&values, &slack)?;
        let start = Self { values, vectors, positions: chosen.clone(), chosen, infinite: 0 };
        Ok((start, dense::largest(resolutions)))
    }

    /// The number of eigenvalues below those found, and of those that were missed but would have
    /// been chosen.
    fn census<T: Scalar<Real = R>>(
        &self,
        search: &Search<'_, T>,
        selection: &Selection<R>,
        resolution: f64,
    ) -> Option<(usize, usize)> {
        let known: Vec<_> = self.values.iter().map(|value| value.re.to_f64()).collect();
        let center = match selection {
            Selection::Nearest(target, _) => target.re.to_f64(),
            Selection::Highest(_) => known[known.len() - 1],
            _ => known[0],
        };
        let distance = |value: &f64| (value - center).abs();
        let inner = dense::largest(self.chosen.iter().map(|&k| distance(&known[k]))) + resolution;
        let outer =
            known.iter().map(distance).filter(|&distance| distance > inner).reduce(f64::min);
        let outer = outer.unwrap_or(inner + resolution + BEYOND * inner);
        let census = search.census(
            &known,
            [center - outer, center - inner],
            [center + inner, center + outer],
        )?;
        let beyond = match selection {
            Selection::Lowest(_) => census.below,
            Selection::Highest(_) => search
                .space
                .size()
                .saturating_sub(census.below + census.missing + known.len() + self.infinite),
            _ => 0,
        };
        Some((census.below, census.missing + beyond))
    }

    pub(crate) fn chosen_values(&self) -> Vec<Complex<R>> {
        self.chosen.iter().map(|&k| self.values[k].clone()).collect()
    }

    /// Whether a real shift is about as near the chosen eigenvalues as any.
    pub(crate) fn straddles_real_axis(&self) -> bool {
        let (center, _) = disc(&self.chosen_values());
        let reach = self.values.iter().map(|value| (value.clone() - &center).modulus());
        center.im.abs().mul_pow2(1) <= dense::largest(reach)
    }

    /// Hands the vectors over.
    pub(crate) fn entry<T: Scalar<Real = R>, S: Scalar<Real = R>>(
        &mut self,
        space: &dyn Space<T>,
    ) -> Result<Entry<T, S>> {
        let mut vectors = std::mem::replace(&mut self.vectors, dense::zeros(0, 0));
        let is_followed =
            |k: &usize| self.chosen.iter().any(|&c| self.values[c] == self.values[*k]);
        let (followed, others): (Vec<_>, Vec<_>) = (0..self.values.len()).partition(is_followed);
        let complex: &dyn Space<Complex<R>> = &space::Converted::new(space);
        let mut basis = space.zeros(0);
        complex.normalize(&mut vectors);
        let negligible = R::from_f64(TOLERANCE).max(R::epsilon())
            * (R::one() + dense::count::<R>(vectors.ncols()));
        space.include(&mut basis, space.parts(&vectors), &negligible)?;
        let coordinates =
            space.gram(&basis, &space.parts(&dense::select(&vectors, followed.iter().copied())));
        let values =
            |indices: &[usize]| indices.iter().map(|&k| dense::cast(&self.values[k])).collect();
        Ok(Entry {
            basis,
            values: values(&followed),
            vectors: join(&coordinates, followed.len()),
            others: values(&others),
        })
    }
}

impl<T: Scalar, S: Scalar<Real = T::Real>> Entry<T, S> {
    /// The chosen eigenvalues, and their vectors in a basis of `size` that begins with this one.
    pub(crate) fn joint(&self, size: usize) -> (Vec<S>, DMatrix<S>) {
        (self.values.clone(), padded(&self.vectors, size))
    }

    /// A shift among the eigenvalues as they will be at `station`, but clear of each.
    pub(super) fn shift(&self, model: Model<'_, T>, [here, station]: [&T::Real; 2]) -> Result<T> {
        let (before, after) = (self.quotients(model, here)?, self.quotients(model, station)?);
        let drift = |j: usize| Some(after[j].clone() - &before[j]).filter(S::finite);
        let moved = |(j, value): (usize, &S)| drift(j).unwrap_or_else(S::zero) + value;
        let expected: Vec<_> = self.values.iter().enumerate().map(moved).collect();
        let ((center, radius), (old_center, _)) = (disc(&expected), disc(&self.values));
        let gaps = self.others.iter().map(|other| (other.clone() - &old_center).modulus());
        let gap = gaps.filter(|gap| !gap.is_zero()).reduce(Real::min);
        let reach = radius.max(gap.unwrap_or_else(|| center.modulus()));
        let reach = if reach.is_zero() { T::Real::one() } else { reach };
        // Odd fractions miss the round numbers that model problems are made of.
        let candidates =
            [(-7, 53), (9, 61), (-15, 47), (14, 43)].map(|(numerator, denominator)| {
                dense::cast::<S, T>(&center)
                    + T::from_real(T::Real::ratio(numerator, denominator) * &reach)
            });
        let clearance = |shift: &T| {
            let distances =
                expected.iter().map(|value| (dense::cast::<T, S>(shift) - value).modulus());
            distances.fold(reach.clone().mul_pow2(-3), Real::min)
        };
        Ok(candidates[dense::argmax(candidates.iter().map(clearance))].clone())
    }

    /// The eigenvalue that suits each vector best at μ.
    fn quotients(&self, model: Model<'_, T>, mu: &T::Real) -> Result<Vec<S>> {
        let (space, weights) = (model.space, (model.weights)(mu)?);
        let [a, mut b] = [&weights.a, &weights.b].map(|side| space.apply_sum(side, &self.basis));
        let mass = b.clone();
        // Only a Hermitian problem has its vectors for left ones. Squares of B could overflow.
        let e = dense::top_exponent(&space.norms(&b));
        dense::scale_pow2(b.as_mut_slice(), -e);
        let tests = if model.hermitian { &self.basis } else { &b };
        let [a, b] = [a, mass].map(|image| {
            product::mul(&dense::map(&space.gram(tests, &image), dense::cast), &self.vectors)
        });
        let quotient = |j| {
            S::inner(self.vectors.col(j), a.col(j)).over(&S::inner(self.vectors.col(j), b.col(j)))
        };
        Ok((0..self.values.len()).map(quotient).collect())
    }
}
