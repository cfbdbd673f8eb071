//! The Taylor coefficients of a family, in the form that is cheapest to multiply by.

use super::formula::Watched;
use std::borrow::Cow;
use std::panic::AssertUnwindSafe;

use nalgebra::DMatrix;
use num_complex::Complex64;
use num_traits::One;

use super::formula::Formulas;
use super::matrices::{Matrices, Side};
#[cfg(feature = "sparse")]
use super::operator::Implicit;
use super::solver::LinearSolver;
use super::terms::{self, Symmetry, Terms};
use crate::gather::Gather;
use crate::limits;
use crate::linalg::dense::{self, Columns};
use crate::linalg::dense_factor::DenseFactors;
use crate::linalg::product;
use crate::scalar::fast::{Block, BlockMut, Sign};
use crate::scalar::{Real, Scalar};
use crate::series::monomials::{self, Monomials};
use crate::{Error, Result};

/// Entries above which coefficients are not written out beside the matrices they come from.
const WRITE_OUT_LIMIT: usize = 1 << 22;

/// They are only read, so they leave `Coefficients` as safe to unwind over as it is without them.
type SharedFormulas<'a, R> = AssertUnwindSafe<&'a dyn Formulas<R>>;
type SharedWatched<'a, R> = AssertUnwindSafe<&'a dyn Watched<R>>;

/// The matrices Aₖ of A(μ) = Σ Aₖ·(μ − μ₀)ᵏ, as [`Family::taylor`](crate::Family::taylor) returns
/// them. Make it from a `Vec` with `into`; orders left out count as zero.
pub struct Coefficients<'a, T: Scalar> {
    pub(super) terms: Terms<'a, T>,
    /// Aₖ = Σᵢ weights[i][k]·termᵢ. Without weights, term k is Aₖ.
    pub(super) weights: Option<Vec<Vec<T>>>,
    written_out: Option<Vec<DMatrix<T>>>,
    /// How the coefficients are numbered, if there are several parameters.
    shape: Option<Monomials>,
    /// In place of weights, if the problem is nonlinear in λ; with the μ that it was asked at.
    formulas: Option<(SharedFormulas<'a, T::Real>, T)>,
    /// The formulas that they come from, likewise.
    watched: Option<(SharedWatched<'a, T::Real>, T)>,
}

impl<T: Scalar> From<Vec<DMatrix<T>>> for Coefficients<'_, T> {
    fn from(matrices: Vec<DMatrix<T>>) -> Self {
        Self::new(Terms::Dense(matrices.into()), None)
    }
}

impl<T: Scalar> std::fmt::Debug for Coefficients<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Coefficients").field("size", &self.size()).finish_non_exhaustive()
    }
}

impl<'a, T: Scalar> Coefficients<'a, T> {
    /// Aₖ as a dense matrix, for k up to the order that was asked for. Costs O(n²) a term.
    ///
    /// # Errors
    /// If the family's matrices are not square, of one size and finite, or are too large to be
    /// dense.
    pub fn coefficient(&self, k: usize) -> Result<DMatrix<T>> {
        if self.is_nonlinear() {
            return Err(Error::Nonlinear);
        }
        self.validate(&|| "the family".into())?;
        self.check_held_here("a dense matrix")?;
        limits::check("the size of a dense matrix", self.size(), limits::DENSE_SIZE)?;
        Ok(self.matrix(k))
    }

    pub(super) fn new(terms: Terms<'a, T>, weights: Option<Vec<Vec<T>>>) -> Self {
        Self { terms, weights, written_out: None, shape: None, formulas: None, watched: None }
    }

    pub(super) fn with_formulas(self, formulas: &'a dyn Watched<T::Real>, center: &T) -> Self {
        Self { watched: Some((AssertUnwindSafe(formulas), center.clone())), ..self }
    }

    /// Their formulas, unless a wrapper has asked at another μ than `center`.
    pub(crate) fn watched_at(&self, center: &T) -> Option<&'a dyn Watched<T::Real>> {
        self.watched.as_ref().filter(|(_, asked)| asked == center).map(|(formulas, _)| formulas.0)
    }

    /// One side of a sum, with the series of each term's weight.
    pub(crate) fn of(
        matrices: &'a Matrices<'_, T>,
        side: Side,
        weights: Vec<Vec<T>>,
    ) -> Result<Self> {
        Ok(Self::new(matrices.terms(side)?, Some(weights)))
    }

    /// The terms of a problem that is nonlinear in λ.
    pub(crate) fn split(
        matrices: &'a Matrices<'_, T>,
        formulas: &'a dyn Formulas<T::Real>,
        center: &T,
    ) -> Result<Self> {
        Ok(Self {
            formulas: Some((AssertUnwindSafe(formulas), center.clone())),
            ..Self::of(matrices, Side::A, Vec::new())?
        })
    }

    pub(crate) fn is_nonlinear(&self) -> bool {
        self.formulas.is_some()
    }

    /// Leaves the bare terms.
    pub(crate) fn take_formulas(&mut self) -> Option<(&'a dyn Formulas<T::Real>, T)> {
        self.formulas.take().map(|(formulas, center)| (formulas.0, center))
    }

    /// The same terms with other weights.
    pub(crate) fn weighted(self, weights: Vec<Vec<T>>) -> Self {
        Self::new(self.terms, Some(weights))
    }

    pub(crate) fn shaped(self, shape: &Monomials) -> Self {
        Self { shape: Some(shape.clone()), ..self }
    }

    pub(crate) fn shape(&self) -> Option<&Monomials> {
        self.shape.as_ref()
    }

    /// The pairs of orders that add up to k.
    pub(crate) fn splits(&self, k: usize) -> impl Iterator<Item = (usize, usize)> {
        monomials::splits(self.shape(), k)
    }

    pub(super) fn transposed(self) -> Result<Self> {
        Ok(Self { terms: self.terms.transposed()?, written_out: None, ..self })
    }

    /// The terms, if they are dense.
    pub(crate) fn dense_terms(&self) -> Option<&[DMatrix<T>]> {
        self.terms.dense()
    }

    /// The series of A·x, for that of a vector x with a column for each order.
    pub(crate) fn times_series(&self, x: &DMatrix<T>) -> DMatrix<T> {
        let mut product = dense::zeros(x.nrows(), x.ncols());
        for (term, weights) in self.term_series().iter().enumerate() {
            let image = self.apply_term(term, x);
            for k in 0..x.ncols() {
                for (a, b) in self
                    .splits(k)
                    .take_while(|&(a, _)| a < weights.len())
                    .filter(|&(a, _)| !weights[a].is_zero())
                {
                    T::add_scaled(product.col_mut(k), &weights[a], image.col(b));
                }
            }
        }
        product
    }

    pub(super) fn borrowed(matrices: &'a [DMatrix<T>], weights: Option<Vec<Vec<T>>>) -> Self {
        Self::new(Terms::Dense(Cow::Borrowed(matrices)), weights)
    }

    pub(crate) fn size(&self) -> usize {
        self.terms.size()
    }

    /// Those held here, if the vectors are distributed.
    pub(crate) fn owned_rows(&self) -> Option<std::ops::Range<usize>> {
        self.terms.owned_rows()
    }

    /// Sums over all rows from those over the rows held here, or `None` if these are all.
    pub(crate) fn total(&self, partial: &[T]) -> Option<Vec<T>> {
        self.terms.total(partial)
    }

    /// What an operator has to say against its own matrices.
    pub(crate) fn doubts(&self) -> &[String] {
        self.terms.doubts()
    }

    /// Refuses `what` if the vectors are distributed.
    pub(crate) fn check_held_here(&self, what: &str) -> Result<()> {
        self.owned_rows().map_or(Ok(()), |_| {
            Err(Error::invalid(format!("a distributed family cannot give {what}")))
        })
    }

    pub(crate) fn is_dense(&self) -> bool {
        self.terms.dense().is_some()
    }

    /// Whether it is known to have no imaginary parts.
    pub(crate) fn is_real(&self) -> bool {
        let real_terms = self
            .terms
            .dense()
            .is_some_and(|terms| terms.iter().all(|term| dense::is_real(term.as_slice())));
        real_terms && self.weights.iter().flatten().all(|weights| dense::is_real(weights))
    }

    /// One more than the last order that may be nonzero.
    pub(crate) fn length(&self) -> usize {
        match &self.weights {
            Some(weights) => weights.iter().map(Vec::len).max().unwrap_or(0),
            None => self.terms.dense().map_or(0, <[_]>::len),
        }
    }

    /// The terms of Aₖ with their weights.
    pub(super) fn parts(&self, k: usize) -> Vec<(usize, T)> {
        match &self.weights {
            Some(weights) => weights
                .iter()
                .enumerate()
                .filter_map(|(i, w)| Some((i, w.get(k).filter(|w| !w.is_zero())?.clone())))
                .gather(),
            None => (k < self.length()).then(|| (k, T::one())).into_iter().gather(),
        }
    }

    pub(crate) fn validate(&self, name: &dyn Fn() -> String) -> Result<()> {
        let single = self.terms.dense().is_some_and(|matrices| matrices.len() == 1);
        self.terms.validate(|k| if single { name() } else { format!("matrix {k} of {}", name()) })
    }

    pub(crate) fn matrix(&self, k: usize) -> DMatrix<T> {
        let n = self.size();
        if let Some(matrix) = self.explicit().and_then(|matrices| matrices.get(k)) {
            return matrix.clone();
        }
        let Some(matrices) = self.terms.dense() else { return self.apply(k, &dense::identity(n)) };
        let mut sum = dense::zeros::<T>(n, n);
        for (i, weight) in self.parts(k) {
            // Every entry takes the same path, as it would not in an axpy, so that symmetry is
            // exact.
            sum.as_mut_slice()
                .iter_mut()
                .zip(matrices[i].as_slice())
                .for_each(|(sum, x)| sum.add_mul(&weight, x));
        }
        sum
    }

    /// The moduli of the terms of `first`, which is A₀, added: what its entries' rounding is
    /// relative to.
    pub(crate) fn entry_sizes(&self, first: &DMatrix<T>) -> DMatrix<T::Real> {
        let Some(matrices) = self.terms.dense() else { return dense::map(first, T::abs1) };
        let mut sum = dense::zeros(self.size(), self.size());
        for (i, weight) in self.parts(0) {
            let sizes = dense::map(&matrices[i], T::abs1);
            T::Real::axpy(sum.as_mut_slice(), &weight.abs1(), sizes.as_slice());
        }
        sum
    }

    /// The Aₖ, if they are at hand.
    pub(crate) fn explicit(&self) -> Option<&[DMatrix<T>]> {
        if self.weights.is_some() { self.written_out.as_deref() } else { self.terms.dense() }
    }

    /// Forms the Aₖ if that saves products up to `order`.
    pub(crate) fn prepare(&mut self, order: usize) {
        let (Some(weights), true) = (&self.weights, self.is_dense()) else { return };
        let length = self.length().min(order + 1);
        let by_terms = order * weights.iter().filter(|w| w.len() > 1).count();
        let products = |k: usize| match self.shape() {
            None => k.min(length - 1),
            Some(shape) => shape.splits(k).skip(1).take_while(|&(a, _)| a < length).count(),
        };
        let by_orders: usize = (1..=order).map(products).sum();
        if by_orders < by_terms && length * self.size() * self.size() <= WRITE_OUT_LIMIT {
            self.written_out = Some((0..length).map(|k| self.matrix(k)).gather());
        }
    }

    /// Aₖ·X.
    pub(crate) fn apply(&self, k: usize, x: &DMatrix<T>) -> DMatrix<T> {
        if let Some(matrix) = self.explicit().and_then(|matrices| matrices.get(k)) {
            return product::mul(matrix, x);
        }
        let mut sum = dense::zeros(x.nrows(), x.ncols());
        for (i, weight) in self.parts(k) {
            T::add_scaled(sum.as_mut_slice(), &weight, self.terms.apply(i, x).as_slice());
        }
        sum
    }

    /// Σ Aₖ₋ₗ·Vₗ over the k given vectors V₀, …, Vₖ₋₁.
    pub(crate) fn convolve(&self, vectors: &[DMatrix<T>]) -> DMatrix<T> {
        let (rows, columns) = vectors[0].shape();
        let mut sum = dense::zeros(rows, columns);
        let pairs = |length: usize| {
            self.splits(vectors.len()).skip(1).take_while(move |&(a, _)| a < length)
        };
        if let Some(matrices) = self.explicit() {
            let terms: Vec<_> = pairs(matrices.len())
                .map(|(a, l)| (Block::of(&matrices[a]), Block::of(&vectors[l])))
                .gather();
            product::accumulate(BlockMut::of(&mut sum), Sign::Plus, &terms);
            return sum;
        }
        for (i, weights) in
            self.weights.iter().flatten().enumerate().filter(|(_, weights)| weights.len() > 1)
        {
            let mut used = pairs(weights.len()).filter(|&(a, _)| !weights[a].is_zero()).peekable();
            if used.peek().is_none() {
                continue;
            }
            let mut mixed = dense::zeros(rows, columns);
            used.for_each(|(a, l)| {
                T::add_scaled(mixed.as_mut_slice(), &weights[a], vectors[l].as_slice())
            });
            dense::add(sum.as_mut_slice(), self.terms.apply(i, &mixed).as_slice());
        }
        sum
    }

    /// About |Aₖ|·|X| for each k up to `order`, with the terms' sizes added: what rounding is
    /// relative to. Random factors on X keep the products from cancelling.
    pub(crate) fn magnitudes(&self, x: &DMatrix<T>, order: usize) -> Vec<DMatrix<T::Real>> {
        let mut keys = 0..;
        let probe = dense::map(x, |x| {
            let draw = dense::scatter(1, keys.next().unwrap_or(0));
            x.clone().times(&T::Real::from_f64(draw + 0.5f64.copysign(draw)))
        });
        let mut images = std::collections::BTreeMap::new();
        let magnitude = |k| {
            let mut sum = dense::zeros::<T::Real>(x.nrows(), x.ncols());
            for (i, weight) in self.parts(k) {
                let image = images
                    .entry(i)
                    .or_insert_with(|| dense::map(&self.terms.apply(i, &probe), T::abs1));
                T::Real::axpy(sum.as_mut_slice(), &weight.abs1(), image.as_slice());
            }
            sum
        };
        (0..=order).map(magnitude).gather()
    }

    /// How much larger the terms of `first`, which is A₀, are than it: cancellation magnifies
    /// their rounding by as much.
    pub(crate) fn cancellation(&self, first: &DMatrix<T>) -> T::Real {
        let (Some(_), Some(matrices)) = (&self.weights, self.terms.dense()) else {
            return One::one();
        };
        let size = |(i, weight): (usize, T)| weight.modulus() * dense::norm(matrices[i].as_slice());
        let ratio =
            dense::largest(self.parts(0).into_iter().map(size)) / dense::norm(first.as_slice());
        if ratio.is_finite() { ratio.max(One::one()) } else { One::one() }
    }

    /// Whether this is a sum of Hermitian terms with real weights.
    fn is_hermitian_sum(&self, symmetry: Symmetry) -> bool {
        let real = |weights: &Vec<Vec<T>>| weights.iter().all(|weights| dense::is_real(weights));
        self.weights.as_ref().is_some_and(real) && self.terms.are_hermitian(symmetry)
    }

    pub(crate) fn check_hermitian(
        &self,
        name: &dyn Fn() -> String,
        order: usize,
        symmetry: Symmetry,
    ) -> Result<()> {
        if self.is_hermitian_sum(symmetry) {
            return Ok(());
        }
        let Some(matrices) = self.terms.dense() else {
            return Err(Error::NotHermitian { what: format!("a term of {}", name()) });
        };
        for k in 0..self.length().min(order + 1) {
            let stored = matrices.get(k).filter(|_| self.weights.is_none());
            let matrix = stored.map_or_else(|| Cow::Owned(self.matrix(k)), Cow::Borrowed);
            if let Some((i, j)) = terms::asymmetry(&matrix, symmetry) {
                return Err(Error::NotHermitian {
                    what: format!("coefficient {k} of {}, by its entry ({i}, {j}),", name()),
                });
            }
        }
        Ok(())
    }

    /// A copy with other scalars of the same precision.
    pub(crate) fn cast<U: Scalar<Real = T::Real>>(&self) -> Coefficients<'a, U> {
        let cast = |weights: &Vec<T>| weights.iter().map(dense::cast).gather();
        Coefficients {
            terms: self.terms.cast(),
            weights: self.weights.as_ref().map(|weights| weights.iter().map(cast).gather()),
            written_out: None,
            watched: None,
            shape: self.shape.clone(),
            formulas: self
                .formulas
                .as_ref()
                .map(|(formulas, center)| (AssertUnwindSafe(formulas.0), dense::cast(center))),
        }
    }

    /// Changes every number at random by about `amount` of itself, keeping a Hermitian family so.
    /// Later orders change more, having been through more roundings.
    pub(crate) fn perturb(&mut self, amount: &T::Real, hermitian: bool, stream: usize) {
        let shape = self.shape.clone();
        let degree = |k: usize| shape.as_ref().map_or(k, |shape| shape.degree(k));
        let at_order = |k: usize| T::Real::from_f64((1.0 + degree(k) as f64 / 4.0).sqrt()) * amount;
        if hermitian && self.weights.is_some() && !self.is_hermitian_sum(Symmetry::ToRounding) {
            let matrices: Vec<_> = (0..self.length()).map(|k| self.matrix(k)).gather();
            *self = Self { shape: shape.clone(), ..matrices.into() };
        }
        let by_order = self.weights.is_none();
        self.terms.perturb(|k| at_order(if by_order { k } else { 0 }), hermitian, stream);
        for (i, weights) in self.weights.iter_mut().flatten().enumerate() {
            for (k, weight) in weights.iter_mut().enumerate() {
                *weight += weight.clone().times(
                    &(T::Real::from_f64(dense::scatter(stream + 2 * i + 1_000_000, k) / 2.0)
                        * at_order(k)),
                );
            }
        }
    }
}

#[cfg(feature = "sparse")]
impl<'a, T: Scalar> Coefficients<'a, T> {
    fn implicit(&self) -> Option<&Implicit<'a, T>> {
        match &self.terms {
            Terms::Implicit(implicit) => Some(implicit),
            Terms::Dense(_) => None,
        }
    }

    pub(crate) fn shares_operator(&self, other: &Self) -> bool {
        match (self.implicit(), other.implicit()) {
            (Some(own), Some(other)) => own.shares_operator(other),
            (own, other) => own.is_none() && other.is_none(),
        }
    }
}

/// A₀ term by term.
impl<T: Scalar> Coefficients<'_, T> {
    pub(crate) fn term_count(&self) -> usize {
        self.terms.len()
    }

    /// The weight of each term in A₀.
    pub(crate) fn term_weights(&self) -> Vec<T> {
        let mut weights = vec![T::zero(); self.term_count()];
        self.parts(0).into_iter().for_each(|(term, weight)| weights[term] = weight);
        weights
    }

    /// The series of each term's weight.
    pub(crate) fn term_series(&self) -> Vec<Vec<T>> {
        let power = |k: usize| (0..=k).map(|l| dense::count(usize::from(l == k))).gather();
        self.weights.clone().unwrap_or_else(|| (0..self.term_count()).map(power).gather())
    }

    /// The same weights on other matrices, and a constant.
    pub(crate) fn with_terms<U: Scalar>(
        &self,
        terms: &[DMatrix<U>],
        constant: &DMatrix<U>,
    ) -> Coefficients<'static, U> {
        let cast = |series: Vec<T>| series.iter().map(dense::cast).gather();
        let weights = self.term_series().into_iter().map(cast).chain([vec![U::one()]]).gather();
        Coefficients::new(
            Terms::Dense(terms.iter().chain([constant]).cloned().collect()),
            Some(weights),
        )
    }

    pub(crate) fn apply_term(&self, term: usize, x: &DMatrix<T>) -> DMatrix<T> {
        self.terms.apply(term, x)
    }

    /// Whether the two differ in their weights only.
    pub(crate) fn has_terms_of(&self, other: &Self) -> bool {
        self.terms.are_those_of(&other.terms)
    }

    pub(crate) fn has_hermitian_terms(&self) -> bool {
        self.terms.are_hermitian(Symmetry::ToRounding)
    }

    /// A solver for the sum of this one's terms, those of `mass` and the identity, with `weights`
    /// in that order. A sparse `mass` must share this one's operator.
    pub(crate) fn factor(
        &self,
        mass: Option<&Self>,
        weights: &[Complex64],
    ) -> Result<Box<dyn LinearSolver + '_>> {
        let (sides, identity) = ([self].into_iter().chain(mass), weights[weights.len() - 1]);
        #[cfg(feature = "sparse")]
        if let Some(own) = self.implicit() {
            let terms = sides.filter_map(Self::implicit);
            let terms = terms.flat_map(|side| (0..side.len()).map(move |term| (side, term)));
            let parts = terms.zip(weights).map(|((side, term), &weight)| (side, term, weight));
            return own.factor(parts, identity);
        }
        let terms = sides.filter_map(|side| side.terms.dense()).flatten();
        let parts: Vec<_> = terms.zip(weights.iter().copied()).gather();
        Ok(Box::new(DenseFactors::of_sum(&parts, identity)?))
    }
}
