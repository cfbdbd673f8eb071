//! One branch of a Taylor expansion.

use crate::result::diagnostic::DiagnosticKind;
use std::borrow::Borrow;
use std::ops::Deref;

use nalgebra::DMatrix;
use num_traits::Zero;

use super::expansion::{BranchSeries, Errors, TaylorExpansion};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::result::branch::{Branch, Curves, Span, VectorFunctions};
use crate::scalar::{IntoScalar, Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::series::polynomial;
use crate::{Error, Result};

/// A value with its estimated absolute error.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate<L: Scalar> {
    /// The value.
    pub value: L,
    /// Its estimated distance from the true eigenvalue. Infinite where nothing can be said.
    pub error: L::Real,
    /// The last order that went into the value.
    pub order: usize,
}

/// A [`Branch`], which it derefs to, with its Taylor coefficients.
///
/// Methods cost O(p) at order p unless they say otherwise.
pub struct TaylorBranch<'a, L: Scalar, V = L> {
    common: Branch<'a, L, V>,
    pub(crate) expansion: &'a TaylorExpansion<L, V>,
    pub(crate) series: &'a BranchSeries<L, V>,
}

impl<L: Scalar, V> Clone for TaylorBranch<'_, L, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L: Scalar, V> Copy for TaylorBranch<'_, L, V> {}

impl<L: Scalar, V> std::fmt::Debug for TaylorBranch<'_, L, V> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("TaylorBranch")
            .field("position", &self.series.position)
            .field("coefficients", &self.series.values)
            .finish()
    }
}

impl<'a, L: Scalar, V> Deref for TaylorBranch<'a, L, V> {
    type Target = Branch<'a, L, V>;

    fn deref(&self) -> &Self::Target {
        &self.common
    }
}

impl<'a, L: Scalar, V: Scalar<Real = L::Real>> TaylorBranch<'a, L, V> {
    pub(crate) fn new(expansion: &'a TaylorExpansion<L, V>, index: usize) -> Self {
        Self {
            common: Branch::new(expansion, index),
            expansion,
            series: &expansion.branches[index],
        }
    }

    /// λₖ, where λ(μ) = Σ λₖ·(μ − μ₀)ᵏ.
    pub fn coefficients(&self) -> &'a [L] {
        &self.series.values
    }

    /// λ, λ′, λ″, … at μ₀.
    ///
    /// # Errors
    /// [`Error::Overflow`] if k!·λₖ leaves the type's range.
    pub fn derivatives(&self) -> Result<Vec<L>> {
        let (mut fraction, mut exponent) = ([L::Real::from_int(1)], 0);
        let derivative = |(order, value): (usize, &L)| {
            exponent += dense::grow_factorial(&mut fraction, order);
            Some(value.clone().times(&fraction[0]).times_pow2(exponent))
                .filter(L::finite)
                .ok_or(Error::Overflow { what: "the derivative".into(), order })
        };
        self.series.values.iter().enumerate().map(derivative).gather()
    }

    /// The eigenvector's coefficients, one column for each order. For real μ − μ₀ the vector has
    /// unit length to the order of the series, or vᴴBv = 1 for a Hermitian pencil.
    ///
    /// # Errors
    /// [`Error::NotComputed`] after `values_only`, or if the eigenvalue stays defective.
    pub fn vector_coefficients(&self) -> Result<&'a DMatrix<V>> {
        self.series.vectors.as_ref().ok_or_else(|| self.expansion.no_vectors(self.series.position))
    }

    /// The estimated absolute error of each of the [`coefficients`](Self::coefficients).
    ///
    /// # Errors
    /// [`Error::NotComputed`] without `with_errors`.
    pub fn errors(&self) -> Result<&'a [L::Real]> {
        Ok(&self.all_errors()?.values)
    }

    /// The estimated norm of the error of each of the
    /// [`vector_coefficients`](Self::vector_coefficients).
    ///
    /// # Errors
    /// [`Error::NotComputed`] without `with_errors`, or after `values_only`.
    pub fn vector_errors(&self) -> Result<&'a [L::Real]> {
        self.all_errors()?
            .vectors
            .as_deref()
            .ok_or_else(|| self.expansion.no_vectors(self.series.position))
    }

    /// The last order whose coefficient stands clear of its error.
    ///
    /// # Errors
    /// [`Error::NotComputed`] without `with_errors`.
    pub fn useful_order(&self) -> Result<usize> {
        self.all_errors().map(|_| self.series.growth().useful_order)
    }

    /// The estimated radius of convergence, infinite if the series seems to end. It needs about ten
    /// orders to be reliable, and without `with_errors` lost coefficients make it too small. Costs
    /// O(p²).
    pub fn radius(&self) -> L::Real {
        dense::exp2::<L::Real>(self.series.growth().log_radius).min(self.expansion.reach())
    }

    /// λ(μ) at the truncation with the least error, and that error: truncation and rounding
    /// together. The error is infinite outside the [`radius`](Self::radius). Costs O(p²).
    ///
    /// # Errors
    /// [`Error::NotComputed`] without `with_errors`; `NonFinite` or `Overflow` for a μ out of
    /// range.
    pub fn estimate(&self, mu: impl IntoScalar<L>) -> Result<Estimate<L>> {
        self.all_errors()?;
        let t = offset(mu.into_scalar(), &self.expansion.center)?;
        let (order, error) = self.series.growth().best_truncation(dense::log2(&t.modulus()));
        Ok(Estimate {
            value: finite(polynomial::value(&self.series.values[..=order], &t), order)?,
            error: self.expansion.error_within(&t, error),
            order,
        })
    }

    /// λ(μ) from all coefficients, where μ may be complex if the eigenvalues are.
    ///
    /// # Errors
    /// `NonFinite` or `Overflow` for a μ out of range.
    pub fn eigenvalue_at(&self, mu: impl IntoScalar<L>) -> Result<L> {
        finite(
            polynomial::value(
                &self.series.values,
                &offset(mu.into_scalar(), &self.expansion.center)?,
            ),
            self.series.values.len() - 1,
        )
    }

    fn all_errors(&self) -> Result<&'a Errors<L::Real>> {
        self.series.errors.as_ref().ok_or(Error::NotComputed {
            what: "error estimates",
            remedy: "expand after `with_errors`",
        })
    }
}

pub(super) fn offset<L: Scalar>(mu: L, center: &L) -> Result<L> {
    if mu.finite() { Ok(mu - center) } else { Err(Error::non_finite("μ")) }
}

fn finite<L: Scalar>(value: L, order: usize) -> Result<L> {
    Some(value)
        .filter(L::finite)
        .ok_or_else(|| Error::Overflow { what: "the series at this μ".into(), order })
}

impl<L: Scalar, V: Scalar<Real = L::Real>> TaylorExpansion<L, V> {
    /// The branch with this index among those computed, counted from 0 in branch order.
    ///
    /// # Errors
    /// [`Error::NoSuchBranch`].
    pub fn branch(&self, index: usize) -> Result<TaylorBranch<'_, L, V>> {
        self.branches().nth(index).ok_or(Error::NoSuchBranch { index, count: self.branches.len() })
    }

    /// Σ v·wᴴ over the branches with these indices: their spectral projector or, for a pencil, that
    /// times B⁻¹. Costs O(n²) each.
    ///
    /// # Errors
    /// [`Error::NoSuchBranch`], and those of [`Branch::left_eigenvector`].
    pub fn projector(&self, indices: &[usize], mu: impl Borrow<L::Real>) -> Result<DMatrix<V>> {
        let branches =
            indices.iter().map(|&index| Ok(*self.branch(index)?)).gather::<Result<Vec<_>>>()?;
        crate::result::branch::projector(&branches, mu.borrow())
    }

    fn left_coefficients(&self, branch: usize) -> Result<&DMatrix<V>> {
        self.left
            .get(branch)
            .ok_or(Error::NO_LEFT_VECTORS)?
            .as_ref()
            .ok_or(Error::NO_SUCH_LEFT_VECTOR)
    }

    /// The branches computed, by ascending real part, then imaginary part, at μ₀.
    pub fn branches(
        &self,
    ) -> impl ExactSizeIterator<Item = TaylorBranch<'_, L, V>> + DoubleEndedIterator {
        (0..self.branches.len()).map(|index| TaylorBranch::new(self, index))
    }
}

impl<L: Scalar, V: Scalar<Real = L::Real>> Curves<L, V> for TaylorExpansion<L, V> {
    fn position(&self, branch: usize) -> usize {
        self.branches[branch].position
    }

    fn is_hermitian(&self) -> bool {
        self.hermitian
    }

    fn values(
        &self,
        branch: usize,
        derivative: usize,
        mus: &[L::Real],
        out: &mut [L],
        _: bool,
    ) -> Result<()> {
        polynomial::values(
            &polynomial::derivative(&self.branches[branch].values, derivative),
            &self.center,
            mus,
            out,
        );
        Ok(())
    }

    fn vectors(
        &self,
        branch: usize,
        derivative: usize,
        mus: &[L::Real],
        _: bool,
    ) -> Result<DMatrix<V>> {
        let coefficients = TaylorBranch::new(self, branch).vector_coefficients()?;
        crate::limits::check_memory::<V>("the eigenvectors", &[self.size, mus.len()])?;
        let factors: Vec<V> = (derivative..=self.order)
            .map(|k| V::from_real(polynomial::falling_factorial(k, derivative)))
            .gather();
        let (center, mut out) =
            (dense::cast::<L, V>(&self.center), dense::zeros(self.size, mus.len()));
        for (j, mu) in mus.iter().enumerate() {
            let t = V::from_real(mu.clone()) - &center;
            for (k, factor) in factors.iter().enumerate().rev() {
                dense::scale(out.col_mut(j), &t);
                V::add_scaled(out.col_mut(j), factor, coefficients.col(k + derivative));
            }
        }
        Ok(out)
    }

    fn left_vector(&self, branch: usize, mu: &L::Real) -> Result<DMatrix<V>> {
        let (coefficients, mut sum) = (self.left_coefficients(branch)?, dense::zeros(self.size, 1));
        let t = V::from_real(mu.clone()) - dense::cast::<L, V>(&self.center).conjugate();
        for k in (0..coefficients.ncols()).rev() {
            dense::scale(sum.as_mut_slice(), &t);
            dense::add(sum.as_mut_slice(), coefficients.col(k));
        }
        Ok(sum)
    }

    fn vector_functions(&self, branch: usize) -> Result<VectorFunctions<'_, L, V>> {
        let right = TaylorBranch::new(self, branch).vector_coefficients()?;
        let left = if self.hermitian { right } else { self.left_coefficients(branch)? };
        Ok(VectorFunctions::Series { center: &self.center, left, right })
    }

    fn trusted(&self, branch: usize) -> Vec<Span<L::Real>> {
        let radius = TaylorBranch::new(self, branch).radius();
        let ratio = self.center.imaginary() / &radius;
        let reach = if ratio.is_zero() {
            radius
        } else {
            (L::Real::from_int(1) - ratio.clone() * ratio).sqrt() * radius
        };
        let interval =
            Interval { from: self.center.real() - &reach, to: self.center.real() + &reach };
        (reach > Zero::zero()).then_some(Span { interval, degree: self.order }).into_iter().gather()
    }

    fn check_errors(&self, branch: usize) -> Result<()> {
        TaylorBranch::new(self, branch).all_errors().map(drop)
    }

    fn error(&self, branch: usize, mu: &L::Real) -> L::Real {
        let t = L::from_real(mu.clone()) - &self.center;
        self.error_within(
            &t,
            self.branches[branch].growth().best_truncation(dense::log2(&t.modulus())).1,
        )
    }
}

impl<L: Scalar, V> TaylorExpansion<L, V> {
    /// The distance to the nearest kink of the formulas, which the coefficients do not show.
    fn reach(&self) -> L::Real {
        let kinks = self.diagnostics.iter().filter(|own| own.kind == DiagnosticKind::Kink);
        kinks
            .flat_map(|own| &own.ranges)
            .map(Interval::half_width)
            .fold(Real::from_f64(f64::INFINITY), Real::min)
    }

    fn error_within(&self, offset: &L, log_error: f64) -> L::Real {
        dense::exp2(if offset.modulus() > self.reach() { f64::INFINITY } else { log_error })
    }
}
