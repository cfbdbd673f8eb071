//! What to expand, and how.

use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use nalgebra::DVector;
use num_complex::Complex;

use super::driver::Found;
use super::left;
use super::local::{Groups, Settings};
use super::method::Job;
use crate::Result;
use crate::family::Family;
use crate::family::transposed::Transposed;
use crate::gather::Gather;
use crate::limits;
use crate::problem::Selection;
use crate::problem::metric::Metric;
use crate::problem::selection_setters;
use crate::problem::statement::Statement;

use crate::result::series::expansion::TaylorExpansion;
use crate::scalar::{IntoScalar, Real, Scalar};

/// Expands eigenvalues and eigenvectors in powers of μ − μ₀.
///
/// `T` is the family's entry type. `E` is the precision in which the bordered system is solved at
/// each order, by default the working one.
///
/// All branches to order p cost O(p²·n³), and each chosen branch O(p²·n²) after an O(n³) start.
///
/// ```
/// use eigenpath::nalgebra::dmatrix;
/// use eigenpath::{Polynomial, Taylor};
///
/// let family = Polynomial::new([dmatrix![1.0, 0.0; 0.0, -1.0], dmatrix![0.0, 1.0; 1.0, 0.0]]);
/// let series = Taylor::at(0.0).order(20).with_errors().expand_hermitian(&family)?;
/// let upper = series.branch(1)?.estimate(0.3)?;
/// assert!((upper.value - f64::sqrt(1.09)).abs() <= upper.error && upper.error < 1e-10);
/// # Ok::<(), eigenpath::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Taylor<T: Scalar, E: Real = <T as Scalar>::Real> {
    center: T,
    settings: Settings<T::Real>,
    precision: PhantomData<E>,
}

impl<T: Scalar> Taylor<T> {
    /// All branches about μ₀ = `center`, to order 8, with eigenvectors.
    pub fn at(center: impl IntoScalar<T>) -> Self {
        let settings = Settings::new(8, Groups::Split { skip_defective: false });
        Self { center: center.into_scalar(), settings, precision: PhantomData }
    }
}

impl<T: Scalar, E: Real> Taylor<T, E> {
    /// The highest power of μ − μ₀, at most 10 000.
    pub fn order(mut self, order: usize) -> Self {
        self.settings.order = order;
        self
    }

    selection_setters!(T::Real, "at μ₀", impl IntoScalar<T::Real>);

    fn select(mut self, selection: Selection<T::Real>) -> Self {
        (self.settings.selection, self.settings.eigenpair) = (selection, None);
        self
    }

    /// Only the branch through this simple eigenpair of A(μ₀). The pair need not be exact: it is
    /// polished. No other eigenvalue is computed, and the bordered matrix is factored once.
    pub fn eigenpair<V: Scalar<Real = T::Real>>(
        mut self,
        value: impl IntoScalar<Complex<T::Real>>,
        vector: &DVector<V>,
    ) -> Self {
        self.settings.selection = Selection::All;
        self.settings.eigenpair =
            Some((value.into_scalar(), vector.iter().map(V::to_complex).gather()));
        self
    }

    /// Keeps no eigenvectors. For a Hermitian family that about halves the time.
    pub fn values_only(mut self) -> Self {
        self.settings.vectors = false;
        self
    }

    /// Also keeps the [left eigenvectors](crate::Branch::left_eigenvector), for twice the time. A
    /// Hermitian family has them anyway.
    pub fn with_left_vectors(mut self) -> Self {
        self.settings.left = true;
        self
    }

    /// Also estimates every coefficient's error, for a little over twice the time.
    pub fn with_errors(mut self) -> Self {
        self.settings.errors = true;
        self
    }

    /// Lets eigenvalues at μ₀ count as equal if they are at most `distance` apart, as those always do
    /// that rounding cannot tell apart. Use it where A(μ₀) was computed with a larger error than
    /// its entries show, as at a Dirac point, where it may be nothing but rounding.
    pub fn equal_within(mut self, distance: impl IntoScalar<T::Real>) -> Self {
        self.settings.equal_within = Some(distance.into_scalar());
        self
    }

    /// Leaves out the branches that have a branch point at μ₀ instead of failing. Their sum and
    /// subspace are still in [`TaylorExpansion::groups`].
    pub fn skip_defective(mut self) -> Self {
        self.settings.groups = Groups::Split { skip_defective: true };
        self
    }

    /// Rounds each simple branch's bordered matrix to the precision `Low` and factors it there, at
    /// O(n³) a branch. Repeated eigenvalues keep the working precision. A sparse family always
    /// solves in `f64` and refines.
    pub fn solve_in<Low: Real>(self) -> Taylor<T, Low> {
        Taylor { center: self.center, settings: self.settings, precision: PhantomData }
    }

    /// Refines each solve against the exact matrix, which recovers the working precision after
    /// [`solve_in`](Self::solve_in).
    pub fn refined(mut self) -> Self {
        self.settings.refine = true;
        self
    }

    /// The most mebibytes that any one set of coefficients or vectors may take; 8192 by default.
    /// More is refused with `TooLarge` before it is allocated.
    pub fn memory_limit(mut self, mebibytes: usize) -> Self {
        self.settings.memory = limits::Memory(mebibytes);
        self
    }

    /// Stops with `Cancelled` at the next order once another thread has set `flag`. The processes of a
    /// distributed family must all see it at the same order, so it is not for those.
    pub fn interrupted_by(mut self, flag: Arc<AtomicBool>) -> Self {
        self.settings.interrupt.0 = Some(flag);
        self
    }

    /// Expands any family. The results are complex. One that is exactly Hermitian takes the faster
    /// path of [`expand_hermitian`](Self::expand_hermitian).
    ///
    /// # Errors
    /// - Bad input: `NonFinite`, `NotSquare`, `SizeMismatch`, `NoSuchBranch`, `InvalidArgument`,
    ///   `TooLarge`.
    /// - The family: `SingularFamily`, `SingularPencil`, `SingularMass`, `NoDerivatives`, `TooFewOrders`.
    /// - The expansion: `EmptyRegion`, `Defective`, `Overflow`, `NoConvergence`, `Cancelled`,
    ///   `FailedCheck`.
    pub fn expand(&self, family: &dyn Family<T>) -> Result<TaylorExpansion<Complex<T::Real>>> {
        Ok(self.expand_audited(family)?.series.reviewed(false))
    }

    pub(super) fn expand_audited(&self, family: &dyn Family<T>) -> Result<Found<Complex<T::Real>>> {
        let mut found = self.expand_right(family)?;
        let expansion = &mut found.series;
        if self.settings.left && self.settings.vectors && !expansion.hermitian {
            let metric = Metric::new(family, &self.center)?;
            let mut adjoint = self.clone();
            adjoint.settings.errors = false;
            if let (Some(_), [only]) = (&self.settings.eigenpair, &expansion.branches[..]) {
                adjoint = adjoint.nearest(only.values[0].clone(), 1);
            }
            left::attach(
                expansion,
                &adjoint.expand_right(&Transposed::new(family))?.series,
                &metric,
            )?;
        }
        Ok(found)
    }

    fn expand_right(&self, family: &dyn Family<T>) -> Result<Found<Complex<T::Real>>> {
        self.job()?.expand(&Statement::of(family, &self.center, self.settings.memory)?)
    }

    /// Expands a Hermitian family about a real μ₀. The eigenvalues are real, and so are the
    /// eigenvectors of a real family. A mass matrix must be positive semidefinite.
    ///
    /// # Errors
    /// As for [`expand`](Self::expand), but never `Defective`. Also `NotHermitian` if an entry
    /// differs from its mirror image by more than 16·ε of the largest, and `IndefiniteMass`.
    pub fn expand_hermitian(&self, family: &dyn Family<T>) -> Result<TaylorExpansion<T::Real, T>> {
        Ok(self.expand_hermitian_audited(family)?.series.cast_values().reviewed(false))
    }

    pub(super) fn expand_hermitian_audited(&self, family: &dyn Family<T>) -> Result<Found<T>> {
        self.job()?.expand_hermitian(&Statement::of(family, &self.center, self.settings.memory)?)
    }

    pub(crate) fn job(&self) -> Result<Job<T::Real, E>> {
        Job::new(&self.settings, std::slice::from_ref(&self.center))
    }
}
