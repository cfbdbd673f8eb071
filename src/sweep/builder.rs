//! What to expand over an interval, and how.

use super::budget::Budget;
use super::collocation::sampler::Progress;
use super::collocation::sampler::{Callback, DEFAULT_BUDGET};
use super::left;
use super::method::Job;
use super::plan::Method;
use super::plan::{Goal, Plan};
use crate::Result;
use crate::check;
use crate::family::Family;
use crate::family::transposed::Transposed;
use crate::limits;
use crate::problem::Selection;
use crate::problem::metric::Metric;
use crate::problem::scales::Scales;
use crate::problem::selection_setters;
use crate::problem::statement::Statement;
use crate::reduce::route;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::scalar::{Real, Scalar};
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
    /// - The family: `SingularFamily`, `SingularPencil`, `Pole`, `BranchAtPole`, `EmptyRegion`.
    /// - The expansion: `ToleranceTooSmall`, `BudgetSpent`, `Cancelled`, `Overflow`,
    ///   `NoConvergence`, `FailedCheck`.
    pub fn expand<T: Scalar<Real = R>>(
        &self,
        family: &dyn Family<T>,
    ) -> Result<ChebyshevExpansion<Complex<R>>> {
        let curves = self.expand_right(family, &|curves| {
            if !self.left || !self.vectors || curves.hermitian {
                return Ok(());
            }
            let metric = Metric::new(family, &T::from_real(self.interval.start().clone()))?;
            left::attach(curves, self.expand_right(&Transposed::new(family), &|_| Ok(()))?, &metric)
        })?;
        Ok(curves.reviewed(self.goal.aim()))
    }

    fn expand_right<T: Scalar<Real = R>>(
        &self,
        family: &dyn Family<T>,
        complete: Complete<'_, R>,
    ) -> Result<ChebyshevExpansion<Complex<R>>> {
        self.checked(family, &|job, statement| {
            let mut curves = route::expand(job, statement)?;
            complete(&mut curves).map(|()| curves)
        })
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
        let curves =
            self.checked(family, &|job, statement| route::expand_hermitian(job, statement))?;
        Ok(curves.cast_values().reviewed(self.goal.aim()))
    }

    /// What `sweep` gives, once it has passed the check.
    pub(crate) fn checked<T: Scalar<Real = R>, S: Scalar<Real = R>>(
        &self,
        family: &dyn Family<T>,
        sweep: Sweep<'_, 'a, T, S>,
    ) -> Result<ChebyshevExpansion<S>> {
        let interval = Interval::checked(self.interval.clone())?;
        self.goal.validate()?;
        let statement = Statement::of(family, &T::from_real(interval.from.clone()), self.memory)?;
        let (scales, budget) = (
            Scales::of_statement(&statement, &interval),
            Budget::new(self.budget, self.progress.as_ref()),
        );
        let Self { selection, vectors, method, memory, .. } = self;
        self.goal.pursue(&mut |goal| {
            let plan = Plan {
                interval: interval.clone(),
                goal,
                selection,
                scales: &scales,
                scale: R::zero(),
                vectors: *vectors,
                method: *method,
                shares: [0.0, 1.0],
            };
            let mut curves = sweep(&Job { plan, budget: &budget, memory: *memory }, &statement)?;
            let measured =
                check::curves(&mut curves, &statement, &self.goal.asked(selection), &scales)?;
            Ok((curves, measured))
        })
    }
}

type Sweep<'s, 'c, T, S> = &'s dyn Fn(
    &Job<'_, 'c, <T as Scalar>::Real>,
    &Statement<'_, T>,
) -> Result<ChebyshevExpansion<S>>;

/// Adds the left vectors, if they are wanted.
type Complete<'s, R> = &'s dyn Fn(&mut ChebyshevExpansion<Complex<R>>) -> Result<()>;
