//! What to expand over an interval, and how.

use super::budget::Budget;
use super::call::{Call, Complete, Sweep};
use super::collocation::sampler::Progress;
use super::collocation::sampler::{Callback, DEFAULT_BUDGET};
use super::left;

use super::plan::Goal;
use super::plan::Method;
use crate::{Error, Result};

use crate::family::Family;
use crate::family::transposed::Transposed;
use crate::limits;
use crate::problem::Selection;
use crate::problem::metric::Metric;

use crate::problem::selection_setters;
use crate::problem::statement::Statement;
use crate::reduce::route;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::Interval;
use num_complex::Complex;
use std::cell::RefCell;
use std::ops::{ControlFlow, RangeInclusive};

/// Expands eigenvalues and eigenvectors in Chebyshev polynomials over an interval of real μ.
///
/// By default it adapts the degree and splits the interval to meet a tolerance. Branches then go
/// straight through a true crossing, veer at an avoided one that is wider than the tolerance, and
/// pass a [`BranchPoint`](crate::BranchPoint) as if μ went just above it.
///
/// ```
/// use eigenpath::Chebyshev;
/// use eigenpath::nalgebra::dmatrix;
///
/// let family = |mu: f64| dmatrix![mu, 0.0; 0.0, 1.0 - mu];
/// let curves = Chebyshev::on(0.0..=1.0).tolerance(1e-12).expand_hermitian(&family)?;
/// assert!((curves.branch(0)?.eigenvalue(0.9)? - 0.9).abs() < 1e-12);
/// # Ok::<(), eigenpath::Error>(())
/// ```
#[must_use]
pub struct Chebyshev<'a, R> {
    interval: RangeInclusive<R>,
    goal: Goal<R>,
    selection: Selection<R>,
    everywhere: bool,
    place: Option<R>,
    breaks: Vec<R>,
    vectors: bool,
    left: bool,
    memory: limits::Memory,
    method: Method,
    budget: usize,
    progress: Option<Callback<'a>>,
}

impl<R: Real> std::fmt::Debug for Chebyshev<'_, R> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Chebyshev")
            .field("interval", &self.interval)
            .field("goal", &self.goal)
            .finish_non_exhaustive()
    }
}

impl<'a, R: Real> Chebyshev<'a, R> {
    /// All branches over `interval`, with eigenvectors, to about three quarters of the type's
    /// digits, or as far as rounding allows; the result's `error` says which.
    pub fn on(interval: RangeInclusive<R>) -> Self {
        let goal = Goal::Best(Goal::default_tolerance());
        Self {
            interval,
            goal,
            selection: Selection::All,
            everywhere: false,
            place: None,
            breaks: Vec::new(),
            memory: limits::Memory::DEFAULT,
            vectors: true,
            left: false,
            method: Method::default(),
            budget: DEFAULT_BUDGET,
            progress: None,
        }
    }

    /// The eigenvalues' error to reach, relative to the largest chosen eigenvalue on the interval. It
    /// must be at least 16·ε. If rounding forbids it, the expansion fails and names one that works.
    /// Only beside a branch point may the error be larger, up to about √ε at the point itself. A
    /// vector's error is about that of its eigenvalue over the distance to the next one.
    pub fn tolerance(mut self, tolerance: R) -> Self {
        self.goal = Goal::Tolerance(tolerance);
        self
    }

    /// One polynomial of this degree, from 1 to 4096, instead of a tolerance. Nothing is refined,
    /// so an avoided crossing narrower than their spacing is crossed.
    pub fn degree(mut self, degree: usize) -> Self {
        self.goal = Goal::Degree(degree);
        self
    }

    selection_setters!(R, "at the left end", R);

    fn select(self, selection: Selection<R>) -> Self {
        Self { selection, ..self }
    }

    /// Follows every branch that the selection takes at some μ, at least where it takes it.
    /// [`chosen`](ChebyshevExpansion::chosen) then gives the values that it takes, and
    /// [`spans`](crate::Branch::spans) says where each branch has values.
    pub fn everywhere(mut self) -> Self {
        self.everywhere = true;
        self
    }

    /// Chooses and numbers the branches at this μ, and follows them both ways. To its left they pass a
    /// branch point as if μ went just below it.
    pub fn choose_at(mut self, mu: R) -> Self {
        self.place = Some(mu);
        self
    }

    /// Places where a closure has kinks, in any order. Formulas and [`Table`](crate::Table)s show their own.
    pub fn breaks(mut self, places: impl IntoIterator<Item = R>) -> Self {
        self.breaks = places.into_iter().collect();
        self
    }

    /// Keeps no eigenvectors, and does not refine for their sake.
    pub fn values_only(mut self) -> Self {
        self.vectors = false;
        self
    }

    /// Also keeps the [left eigenvectors](crate::Branch::left_eigenvector), by a second sweep. A
    /// Hermitian family has them anyway.
    pub fn with_left_vectors(mut self) -> Self {
        self.left = true;
        self
    }

    /// The method; collocation by default.
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// The most eigenvalue solves to spend; 200 000 by default.
    pub fn budget(mut self, solves: usize) -> Self {
        self.budget = solves;
        self
    }

    /// The most mebibytes that any one set of coefficients or vectors may take; 8192 by default.
    /// More is refused with `TooLarge` before it is allocated.
    pub fn memory_limit(mut self, mebibytes: usize) -> Self {
        self.memory = limits::Memory(mebibytes);
        self
    }

    /// Calls `callback` every few solves, on the calling thread. `Break` cancels the expansion.
    pub fn on_progress(mut self, callback: impl FnMut(Progress) -> ControlFlow<()> + 'a) -> Self {
        self.progress = Some(RefCell::new(Box::new(callback)));
        self
    }

    /// Expands any family. The results are complex. One that is exactly Hermitian takes the faster
    /// path of [`expand_hermitian`](Self::expand_hermitian).
    ///
    /// # Errors
    /// - Bad input: `InvalidArgument`, `NonFinite`, `NotSquare`, `SizeMismatch`, `NoSuchBranch`,
    ///   `TooLarge`.
    /// - The family: `SingularFamily`, `SingularPencil`, `EmptyRegion`. A pole ends a branch; it gives
    ///   `Pole` or `BranchAtPole` only at a fixed degree, or if it leaves no values.
    /// - The expansion: `ToleranceTooSmall`, `BudgetSpent`, `Cancelled`, `Overflow`,
    ///   `NoConvergence`, `FailedCheck`.
    pub fn expand<T: Scalar<Real = R>>(
        &self,
        family: &dyn Family<T>,
    ) -> Result<ChebyshevExpansion<Complex<R>>> {
        let sweep: Sweep<'_, 'a, T, _> = &|job, statement| route::expand(job, statement);
        let curves = self.checked(family, sweep, &|curves| {
            if !self.left || !self.vectors || curves.hermitian {
                return Ok(());
            }
            let metric = Metric::new(family, &T::from_real(self.interval.start().clone()))?;
            left::attach(
                curves,
                self.checked(&Transposed::new(family), sweep, &|_| Ok(()))?,
                &metric,
            )
        })?;
        Ok(curves.reviewed(self.goal.aim()))
    }

    /// Expands a Hermitian family. The eigenvalues are real, and so are the eigenvectors of a real
    /// family. A mass matrix must be positive definite.
    ///
    /// # Errors
    /// As for [`expand`](Self::expand). Also `NotHermitian` if an entry differs from its mirror
    /// image by more than 16·ε of the largest, and `IndefiniteMass`.
    pub fn expand_hermitian<T: Scalar<Real = R>>(
        &self,
        family: &dyn Family<T>,
    ) -> Result<ChebyshevExpansion<R, T>> {
        let curves = self.checked(
            family,
            &|job, statement| route::expand_hermitian(job, statement),
            &|_| Ok(()),
        )?;
        Ok(curves.cast_values().reviewed(self.goal.aim()))
    }

    /// What `sweep` gives, once it has passed the check.
    pub(crate) fn checked<T: Scalar<Real = R>, S: Scalar<Real = R>>(
        &self,
        family: &dyn Family<T>,
        sweep: Sweep<'_, 'a, T, S>,
        complete: Complete<'_, S>,
    ) -> Result<ChebyshevExpansion<S>> {
        let whole = Interval::checked(self.interval.clone())?;
        self.goal.validate()?;
        let place = self.place.clone().unwrap_or_else(|| whole.from.clone());
        if !whole.contains(&place) {
            return Err(Error::invalid(format!(
                "the μ of `choose_at`, {}, must lie in the interval",
                brief(&place)
            )));
        } else if self.everywhere && matches!(self.selection, Selection::Positions(_)) {
            return Err(Error::invalid(
                "`everywhere` needs a rule such as `lowest` or `nearest`, and not positions",
            ));
        }
        if !self.breaks.iter().all(R::is_finite) {
            return Err(Error::non_finite("one of the breaks"));
        }
        let statement = Statement::of(family, &T::from_real(whole.from.clone()), self.memory)?;
        let call = Call {
            // What is taken everywhere needs no place to be chosen at.
            place: if self.everywhere { whole.from.clone() } else { place },
            whole,
            goal: &self.goal,
            selection: &self.selection,
            everywhere: self.everywhere,
            breaks: &self.breaks,
            vectors: self.vectors,
            method: self.method,
            memory: self.memory,
            budget: Budget::new(self.budget, self.progress.as_ref()),
        };
        call.run(&statement, sweep, complete)
    }
}
