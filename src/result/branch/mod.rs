//! Evaluating a branch, whichever kind of expansion it came from.

mod expectation;
mod left;
mod rayleigh;

use std::borrow::Borrow;

use nalgebra::{DMatrix, DVector};

use crate::error::same_size;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::{Error, Result};

pub use expectation::Expectation;
pub(crate) use left::projector;

/// A series that was trimmed has the error of one with up to so many more terms.
const MARKOV_MARGIN: usize = 16;

/// How a function of a branch's left and right vectors becomes a series.
pub(crate) enum VectorFunctions<'a, L: Scalar, V> {
    /// From their Taylor coefficients.
    Series { center: &'a L, left: &'a DMatrix<V>, right: &'a DMatrix<V> },
    /// By a fit on each of these subintervals, to this relative accuracy.
    Pieces(Vec<Interval<L::Real>>, L::Real),
}

/// A subinterval of μ on which a branch is one polynomial.
pub(crate) struct Span<R> {
    pub(crate) interval: Interval<R>,
    pub(crate) degree: usize,
}

/// What a [`Branch`] needs of an expansion. Every μ it is given is finite.
pub(crate) trait Curves<L: Scalar, V>: Sync {
    fn position(&self, branch: usize) -> usize;
    fn is_hermitian(&self) -> bool;
    fn values(
        &self,
        branch: usize,
        derivative: usize,
        mus: &[L::Real],
        out: &mut [L],
        extrapolate: bool,
    ) -> Result<()>;
    fn vectors(
        &self,
        branch: usize,
        derivative: usize,
        mus: &[L::Real],
        extrapolate: bool,
    ) -> Result<DMatrix<V>>;
    /// Of a family that is not Hermitian.
    fn left_vector(&self, branch: usize, mu: &L::Real) -> Result<DMatrix<V>>;
    fn vector_functions(&self, branch: usize) -> Result<VectorFunctions<'_, L, V>>;
    /// The μ of each of the branch's branch points, with the branches that meet there.
    fn meetings(&self, _branch: usize) -> Vec<(L::Real, &[usize])> {
        Vec::new()
    }
    /// The subinterval around μ on which the invariant subspaces of blocks have one series.
    fn subinterval(&self, _mu: &L::Real) -> Option<Interval<L::Real>> {
        None
    }
    /// Where the vector takes a new reference for its phase, or for its place among those of copies.
    fn kinks(&self, _branch: usize) -> Vec<L::Real> {
        Vec::new()
    }
    /// Where the branch can be trusted, in ascending order.
    fn trusted(&self, branch: usize) -> Vec<Span<L::Real>>;
    fn is_in_gap(&self, _branch: usize, _mu: &L::Real) -> bool {
        false
    }
    /// The estimated error of the eigenvalue at μ.
    fn error(&self, branch: usize, mu: &L::Real) -> L::Real;
    /// Fails if those estimates leave out rounding.
    fn check_errors(&self, _branch: usize) -> Result<()> {
        Ok(())
    }
    /// The largest such error, where the branch has a range.
    fn largest_error(&self, _branch: usize) -> Option<L::Real> {
        None
    }
}

/// One eigenvalue and its eigenvector as functions of a real μ.
///
/// `L` is the type of the eigenvalue and `V` that of the vector's entries. μ may be passed by value
/// or by reference. At order or degree p, an eigenvalue costs O(p) and a vector O(p·n). Methods
/// that take a slice are vectorised across it.
///
/// A Taylor series is summed in full at any μ; see
/// [`TaylorBranch::estimate`](crate::TaylorBranch::estimate) for its error.
///
/// # Errors
/// Every evaluation gives `NonFinite` if μ is not finite and `Overflow` if the result is not. A
/// Chebyshev branch gives `OutsideInterval`, `InsideGap` or `OutsideSpans`. Vectors give `NotComputed` after
/// `values_only`.
pub struct Branch<'a, L: Scalar, V = L> {
    curves: &'a dyn Curves<L, V>,
    index: usize,
    extrapolate: bool,
}

impl<L: Scalar, V> Clone for Branch<'_, L, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L: Scalar, V> Copy for Branch<'_, L, V> {}

impl<L: Scalar, V> std::fmt::Debug for Branch<'_, L, V> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Branch")
            .field("position", &self.curves.position(self.index))
            .finish_non_exhaustive()
    }
}

impl<'a, L: Scalar, V: Scalar<Real = L::Real>> Branch<'a, L, V> {
    pub(crate) fn new(curves: &'a dyn Curves<L, V>, index: usize) -> Self {
        Self { curves, index, extrapolate: false }
    }

    /// Its number among all branches of the family, which differs from its index in the result if
    /// only some were chosen. For a sparse family or a supplied eigenpair, only the order of the
    /// positions has a meaning.
    pub fn position(&self) -> usize {
        self.curves.position(self.index)
    }

    /// The ascending ranges of μ on which it has values. Those of a sweep are its interval, unless it has
    /// gaps or the branch begins or ends.
    pub fn spans(&self) -> Vec<std::ops::RangeInclusive<L::Real>> {
        let mut spans: Vec<Interval<L::Real>> = Vec::new();
        for Span { interval, .. } in self.trusted() {
            match spans.last_mut() {
                Some(last) if last.to == interval.from => last.to = interval.to,
                _ => spans.push(interval),
            }
        }
        spans.into_iter().map(|own| own.from..=own.to).collect()
    }

    /// The same branch, continued outside the range where it can be trusted. No error is known
    /// there.
    #[must_use]
    pub fn extrapolate(&self) -> Self {
        Self { extrapolate: true, ..*self }
    }

    /// λ(μ).
    ///
    /// # Errors
    /// See [`Branch`].
    pub fn eigenvalue(&self, mu: impl Borrow<L::Real>) -> Result<L> {
        self.derivative(0, mu)
    }

    /// The estimated absolute error of λ(μ). It is infinite where the branch cannot be trusted.
    ///
    /// For a Taylor branch it is the error of
    /// [`TaylorBranch::estimate`](crate::TaylorBranch::estimate).
    ///
    /// # Errors
    /// `NonFinite` if μ is not finite. `NotComputed` for a Taylor branch without `with_errors`.
    pub fn error_at(&self, mu: impl Borrow<L::Real>) -> Result<L::Real> {
        check_parameters(std::slice::from_ref(mu.borrow()))?;
        self.curves.check_errors(self.index)?;
        Ok(self.curves.error(self.index, mu.borrow()))
    }

    /// The same for the derivative of λ of the given order. It is a cautious estimate: the error of λ
    /// times the steepest that the branch's series can turn it.
    ///
    /// # Errors
    /// As for [`error_at`](Self::error_at).
    pub fn derivative_error_at(&self, order: usize, mu: impl Borrow<L::Real>) -> Result<L::Real> {
        let (mu, spans) = (mu.borrow(), self.trusted());
        let error = self.error_at(mu)?;
        let own = spans.iter().filter(|own| own.interval.contains(mu));
        if order == 0 || !error.is_finite() {
            return Ok(error);
        }
        let growth =
            |steepness: L::Real| dense::exp2::<L::Real>(dense::log2(&steepness) * order as f64);
        if self.error().is_finite() {
            // By Markov's inequality, for an error of a degree beyond the one that is kept.
            let steepness = own.map(|own| {
                dense::count::<L::Real>((own.degree + MARKOV_MARGIN).pow(2))
                    / own.interval.half_width()
            });
            return Ok(error * growth(dense::largest(steepness)));
        }
        // By Cauchy's, on the best of some circles.
        let on_circle = |bits: i32| {
            let radius = mu.abs().max(Real::from_int(1)).mul_pow2(-bits);
            let errors =
                [mu.clone() - &radius, radius.clone() + mu].map(|own| self.likely_error(&own));
            dense::largest(errors) * growth(dense::count::<L::Real>(order) / radius)
        };
        Ok((0..L::Real::PRECISION as i32)
            .map(on_circle)
            .fold(Real::from_f64(f64::INFINITY), Real::min))
    }

    /// The largest estimated absolute error of this eigenvalue over a Chebyshev interval. It is
    /// infinite for a Taylor branch, whose error grows without bound.
    pub fn error(&self) -> L::Real {
        self.curves.largest_error(self.index).unwrap_or_else(|| Real::from_f64(f64::INFINITY))
    }

    /// λ at each μ.
    ///
    /// # Errors
    /// See [`Branch`].
    pub fn eigenvalues(&self, mus: &[L::Real]) -> Result<Vec<L>> {
        self.derivatives_at(0, mus)
    }

    /// λ at each μ, written to `out`.
    ///
    /// # Errors
    /// See [`Branch`]; also `SizeMismatch` unless the slices have one length.
    pub fn eigenvalues_into(&self, mus: &[L::Real], out: &mut [L]) -> Result<()> {
        same_size(|| "the output slice".into(), mus.len(), out.len())?;
        self.fill(0, mus, out)
    }

    /// The derivative of λ of the given order.
    ///
    /// # Errors
    /// See [`Branch`].
    pub fn derivative(&self, order: usize, mu: impl Borrow<L::Real>) -> Result<L> {
        let mut out = [L::zero()];
        self.fill(order, std::slice::from_ref(mu.borrow()), &mut out)?;
        let [value] = out;
        Ok(value)
    }

    /// The derivative of λ of the given order at each μ.
    ///
    /// # Errors
    /// See [`Branch`].
    pub fn derivatives_at(&self, order: usize, mus: &[L::Real]) -> Result<Vec<L>> {
        let mut out = vec![L::zero(); mus.len()];
        self.fill(order, mus, &mut out).map(|()| out)
    }

    /// v(μ), normalised as accurately as it is known, with a phase that is continuous in μ.
    ///
    /// # Errors
    /// See [`Branch`].
    pub fn eigenvector(&self, mu: impl Borrow<L::Real>) -> Result<DVector<V>> {
        self.vector_derivative(0, mu)
    }

    /// v at each μ, as columns.
    ///
    /// # Errors
    /// See [`Branch`].
    pub fn eigenvectors(&self, mus: &[L::Real]) -> Result<DMatrix<V>> {
        self.vector_derivatives_at(0, mus)
    }

    /// The derivative of v of the given order.
    ///
    /// # Errors
    /// See [`Branch`].
    pub fn vector_derivative(&self, order: usize, mu: impl Borrow<L::Real>) -> Result<DVector<V>> {
        let column = self.vector_derivatives_at(order, std::slice::from_ref(mu.borrow()))?;
        Ok(DVector::from_vec(column.data.into()))
    }

    /// The derivative of v of the given order at each μ, as columns.
    ///
    /// # Errors
    /// See [`Branch`].
    pub fn vector_derivatives_at(&self, order: usize, mus: &[L::Real]) -> Result<DMatrix<V>> {
        check_parameters(mus)?;
        let vectors = self.curves.vectors(self.index, order, mus, self.extrapolate)?;
        check_result(vectors.as_slice(), order).map(|()| vectors)
    }

    fn fill(&self, derivative: usize, mus: &[L::Real], out: &mut [L]) -> Result<()> {
        check_parameters(mus)?;
        self.curves.values(self.index, derivative, mus, out, self.extrapolate)?;
        check_result(out, derivative)
    }

    pub(crate) fn trusted(&self) -> Vec<Span<L::Real>> {
        self.curves.trusted(self.index)
    }

    pub(crate) fn index(&self) -> usize {
        self.index
    }

    pub(crate) fn branch_points(&self) -> Vec<L::Real> {
        self.curves.meetings(self.index).into_iter().map(|(mu, _)| mu).gather()
    }

    /// The error at μ, with a guess at the rounding if that was not estimated.
    pub(crate) fn likely_error(&self, mu: &L::Real) -> L::Real {
        self.curves.error(self.index, mu)
    }

    pub(crate) fn is_in_gap(&self, mu: &L::Real) -> bool {
        self.curves.is_in_gap(self.index, mu)
    }

    pub(crate) fn extrapolates(&self) -> bool {
        self.extrapolate
    }
}

fn check_parameters<R: Scalar>(mus: &[R]) -> Result<()> {
    if dense::all_finite(mus) { Ok(()) } else { Err(Error::non_finite("μ")) }
}

fn check_result<S: Scalar>(values: &[S], order: usize) -> Result<()> {
    if dense::all_finite(values) {
        Ok(())
    } else {
        Err(Error::Overflow { what: "the branch's derivative this far out".into(), order })
    }
}
