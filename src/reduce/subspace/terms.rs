//! The constant matrices of a family that is held in this process, and their weights at each μ.

use nalgebra::DMatrix;
use num_complex::Complex64;
use num_traits::Zero;

use super::model::Dependence;
use super::model::{Model, WeightsAt};
use crate::eigen::space::{Space, Weights};
use crate::error::same_size;
use crate::family::formula::place;
use crate::family::{Coefficients, LinearSolver};
use crate::gather::Gather;
use crate::limits::Memory;
use crate::linalg::dense;
use crate::problem::Problem;
use crate::problem::statement::Linear;
use crate::scalar::Scalar;
use crate::{Error, Result};

/// What a [`Model`] borrows.
pub(crate) struct SumOfTerms<'f, T: Scalar> {
    /// One, unless a sparse family uses other matrices on some parts of the interval.
    pub(super) sets: Vec<Problem<'f, T>>,
    pub(super) weights: Box<WeightsAt<'f, T>>,
    pub(super) hermitian: bool,
}

impl<'f, T: Scalar> SumOfTerms<'f, T> {
    /// The family's own terms at these μ, if it keeps them and they suit its kind.
    pub(super) fn stated(
        family: &'f dyn Linear<T>,
        mus: &[Vec<T::Real>],
        hermitian: bool,
    ) -> Result<Option<Self>> {
        let is_kept = |side: &Coefficients<'_, T>| {
            side.has_terms_of(side) && (!hermitian || side.has_hermitian_terms())
        };
        let (mut sets, mut known) = (Vec::new(), Vec::<Problem<'f, T>>::new());
        for mu in mus {
            if known.is_empty() || !matches!(weights_at(family, mu, &known), Ok(Some(_))) {
                let set = family.at(mu)?;
                // A dense family with changing terms can be interpolated, or swept in full.
                let is_changing = set.a.is_dense() && !known.is_empty();
                if is_changing || !set.b.iter().chain([&set.a]).all(is_kept) {
                    return Ok(None);
                }
                let size = known.first().unwrap_or(&set).size();
                same_size(|| format!("A(μ) at μ = {}", place(mu)), size, set.size())?;
                known.push(set);
                sets.push(family.at(mu)?);
            }
        }
        let weights = move |mu: &[T::Real]| {
            let weights = weights_at(family, mu, &known)?.ok_or_else(|| {
                Error::invalid(format!(
                    "the family has other matrices on a short part of the interval, around μ = {}; \
                     expand that part by itself",
                    place(mu)
                ))
            })?;
            if hermitian && !(dense::is_real(&weights.a) && dense::is_real(&weights.b)) {
                return Err(Error::NotHermitian {
                    what: format!("the family at μ = {}", place(mu)),
                });
            }
            Ok(weights)
        };
        match mus.iter().try_for_each(|mu| weights(mu).map(drop)) {
            Ok(()) => Ok(Some(Self { sets, weights: Box::new(weights), hermitian })),
            // Its values may still be Hermitian in sum.
            Err(_) if sets[0].a.is_dense() => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub(crate) fn model(&self) -> Model<'_, T> {
        Model {
            space: self,
            weights: Dependence::Linear(&*self.weights),
            hermitian: self.hermitian,
        }
    }
}

/// For the terms of all `sets` in turn, or `None` if the family uses none of them at μ.
fn weights_at<T: Scalar>(
    family: &dyn Linear<T>,
    mu: &[T::Real],
    sets: &[Problem<'_, T>],
) -> Result<Option<Weights<T>>> {
    let (a, b) = family.values(&mu.iter().cloned().map(T::from_real).gather::<Vec<_>>())?;
    let is_used = |set: &Problem<'_, T>| {
        a.has_terms_of(&set.a) && b.iter().zip(&set.b).all(|(b, kept)| b.has_terms_of(kept))
    };
    Ok(sets.iter().position(is_used).map(|used| {
        let zeros = |sets: &[Problem<'_, T>]| vec![T::zero(); sets.iter().map(Space::terms).sum()];
        let spread = |own: Vec<T>| {
            let (terms, identity) = own.split_at(own.len() - 1);
            [&zeros(&sets[..used]), terms, &zeros(&sets[used + 1..]), identity].concat()
        };
        let own = Weights::of(&a, b.as_ref());
        Weights { a: spread(own.a), b: spread(own.b) }
    }))
}

impl<'f, T: Scalar> SumOfTerms<'f, T> {
    /// The set that holds a term, and the number of its first.
    fn set_of(&self, term: usize) -> (&Problem<'f, T>, usize) {
        let mut first = 0;
        for set in &self.sets {
            if term < first + set.terms() {
                return (set, first);
            }
            first += set.terms();
        }
        (&self.sets[0], 0)
    }
}

impl<T: Scalar> Space<T> for SumOfTerms<'_, T> {
    fn size(&self) -> usize {
        self.sets[0].size()
    }

    fn terms(&self) -> usize {
        self.sets.iter().map(Space::terms).sum()
    }

    fn apply(&self, term: usize, x: &DMatrix<T>) -> DMatrix<T> {
        let (set, first) = self.set_of(term);
        set.apply(term - first, x)
    }

    /// What is factored is a matrix at one μ, whose terms are all of one set.
    fn factor(&self, weights: &[Complex64]) -> Result<Box<dyn LinearSolver + '_>> {
        let (set, first) = self.set_of(weights.iter().take_while(|x| x.is_zero()).count());
        set.factor(&[&weights[first..first + set.terms()], &weights[self.terms()..]].concat())
    }

    fn is_dense(&self) -> bool {
        self.sets[0].is_dense()
    }

    fn memory(&self) -> Memory {
        self.sets[0].memory
    }

    fn rows(&self) -> std::ops::Range<usize> {
        self.sets[0].rows()
    }

    fn total(&self, partial: &[T]) -> Option<Vec<T>> {
        self.sets[0].total(partial)
    }
}
