//! The chosen eigenpairs at the left end, and what one subinterval hands to the next.

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::{One, Zero};

use super::model::{Model, join, padded};
use super::reduced::Guide;
use super::reduced::disc;
use crate::Result;
use crate::eigen::Eigenpairs;
use crate::eigen::krylov::TOLERANCE;
use crate::eigen::space::{self, Space};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{ordering, product};
use crate::problem::Selection;

use crate::scalar::{Real, Scalar};

/// Unchosen eigenpairs that are kept from a full solve, to show the gaps.
const NEIGHBOURS: usize = 2;

/// The chosen eigenpairs and some near them, in branch order.
pub(crate) struct Start<R> {
    /// The copies of a repeated one are exactly equal.
    pub(crate) values: Vec<Complex<R>>,
    pub(super) vectors: DMatrix<Complex<R>>,
    /// Indices of `values`.
    pub(crate) chosen: Vec<usize>,
    /// The numbers of the chosen branches among all, or else among those found.
    pub(crate) positions: Vec<usize>,
    /// How many eigenvalues are known to be infinite.
    pub(crate) infinite: usize,
    /// Whether a count has shown that none is missing.
    pub(crate) is_counted: bool,
    /// Why a slower search had to find them, if it had.
    pub(crate) fallback: Option<&'static str>,
}

/// The branches at the left end of a subinterval.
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
    /// Of eigenpairs in a space of this `size`.
    pub(crate) fn new<S: Scalar<Real = R>>(
        all: Eigenpairs<S>,
        size: usize,
        selection: &Selection<R>,
    ) -> Result<Self> {
        Ok(Self::of(
            &all,
            &selection.among(&all.clusters)?,
            all.values.len() + all.infinite == size,
        ))
    }

    /// The same in groups that one shift serves, each with its places among the chosen. A basis must hold
    /// all that is as near its shift as a chosen eigenvalue, so a group has few others in its disc.
    pub(crate) fn groups<S: Scalar<Real = R>>(
        all: Eigenpairs<S>,
        size: usize,
        selection: &Selection<R>,
    ) -> Result<Vec<(Vec<usize>, Self)>> {
        let (values, chosen) = (Self::slots(&all).0, selection.among(&all.clusters)?);
        let is_complete = values.len() + all.infinite == size;
        let (mut pending, mut groups) = (vec![(0..chosen.len()).gather::<Vec<_>>()], Vec::new());
        while let Some(members) = pending.pop() {
            let slots: Vec<_> = members.iter().map(|&k| chosen[k]).gather();
            let own: Vec<_> = slots.iter().map(|&slot| values[slot].clone()).gather();
            let ((center, radius), distance) =
                (disc(&own), |a: &Complex<R>, b: &Complex<R>| (a.clone() - b).modulus());
            let is_stranger =
                |value: &&Complex<R>| distance(value, &center) < radius && !own.contains(value);
            if values.iter().filter(is_stranger).count() <= own.len() + NEIGHBOURS {
                let start = Self::of(&all, &slots, is_complete || members.len() < chosen.len());
                groups.push((members, start));
                continue;
            }
            let farthest =
                |from: &Complex<R>| &own[dense::argmax(own.iter().map(|own| distance(own, from)))];
            let (first, second) = (farthest(&center), farthest(farthest(&center)));
            let sides = members.into_iter().partition(|&k| {
                distance(&values[chosen[k]], first) < distance(&values[chosen[k]], second)
            });
            pending.extend(<[_; 2]>::from(sides));
        }
        Ok(groups)
    }

    /// The value of each slot's cluster, and its column of the vectors.
    fn slots<S: Scalar<Real = R>>(all: &Eigenpairs<S>) -> (Vec<Complex<R>>, Vec<usize>) {
        let (mut values, mut slots) = (Vec::new(), Vec::new());
        for cluster in &all.clusters {
            slots.extend(cluster.span.clone());
            values.resize(slots.len(), cluster.value.to_complex());
        }
        (values, slots)
    }

    /// With all the others, unless they `are_many`.
    fn of<S: Scalar<Real = R>>(all: &Eigenpairs<S>, chosen: &[usize], are_many: bool) -> Self {
        let (values, slots) = Self::slots(all);
        let mut kept: Vec<_> = (0..values.len()).gather();
        if are_many {
            let distance = |value: &Complex<R>| {
                let distances = chosen.iter().map(|&p| (value.clone() - &values[p]).modulus());
                distances.reduce(R::min).unwrap_or_else(R::zero)
            };
            let distances: Vec<_> = values.iter().map(distance).gather();
            let copies = distances.iter().filter(|distance| distance.is_zero()).count();
            kept = ordering::ascending(&distances);
            kept.truncate(copies + NEIGHBOURS);
            kept.sort_unstable();
        }
        let vectors = dense::from_fn(all.vectors.nrows(), kept.len(), |i, j| {
            all.vectors.col(slots[kept[j]])[i].to_complex()
        });
        Self {
            values: kept.iter().map(|&p| values[p].clone()).gather(),
            vectors,
            positions: chosen.iter().map(|p| p + all.before.unwrap_or(0)).gather(),
            chosen: chosen.iter().filter_map(|p| kept.binary_search(p).ok()).gather(),
            infinite: all.infinite,
            is_counted: all.before.is_some(),
            fallback: None,
        }
    }

    /// By Krylov iteration, whatever the storage.
    pub(crate) fn search<T: Scalar<Real = R>>(
        model: Model<'_, T>,
        point: &[R],
        selection: &Selection<R>,
    ) -> Result<Self> {
        Self::new(
            model.at(point, &T::zero())?.eigenpairs(selection)?,
            model.space.size(),
            selection,
        )
    }

    pub(crate) fn chosen_values(&self) -> Vec<Complex<R>> {
        self.chosen.iter().map(|&k| self.values[k].clone()).gather()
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
            |indices: &[usize]| indices.iter().map(|&k| dense::cast(&self.values[k])).gather();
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
    pub(crate) fn breakpoint(&self, size: usize) -> (Vec<S>, DMatrix<S>) {
        (self.values.clone(), padded(&self.vectors, size))
    }

    pub(super) fn center(&self) -> T {
        dense::cast(&disc(&self.values).0)
    }

    pub(super) fn guide(&self) -> Guide<S> {
        Guide::Near(self.values.clone(), self.vectors.clone())
    }

    /// A shift among the eigenvalues as they will be at `expansion_point`, but clear of each.
    pub(super) fn shift(
        &self,
        model: Model<'_, T>,
        [here, expansion_point]: [&[T::Real]; 2],
    ) -> Result<T> {
        let (before, after) =
            (self.quotients(model, here)?, self.quotients(model, expansion_point)?);
        let drift = |j: usize| Some(after[j].clone() - &before[j]).filter(S::finite);
        let moved = |(j, value): (usize, &S)| drift(j).unwrap_or_else(S::zero) + value;
        let expected: Vec<_> = self.values.iter().enumerate().map(moved).gather();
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
    fn quotients(&self, model: Model<'_, T>, mu: &[T::Real]) -> Result<Vec<S>> {
        let (space, weights) = (model.space, model.weights.at(mu, &self.center())?);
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
        Ok((0..self.values.len()).map(quotient).gather())
    }
}
