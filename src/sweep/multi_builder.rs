//! What to expand over a box, and how.

use crate::check;
use crate::problem::scales::Scales;
use std::cell::RefCell;
use std::ops::{ControlFlow, RangeInclusive};

use num_complex::Complex;

use super::budget::Budget;
use super::cells::left;
use super::cells::method::Job;
use super::collocation::sampler::{Callback, DEFAULT_BUDGET, Progress};
use super::plan::Goal;
use crate::Result;
use crate::family::MultiFamily;
use crate::gather::Gather;
use crate::limits::{self, Memory};
use crate::problem::Selection;
use crate::problem::selection_setters;
use crate::problem::statement::Statement;
use crate::reduce::route;
use crate::result::sheets::boxes::Sheets;
use crate::result::sheets::sheet::Symmetry;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;

/// Beyond this, a grid has too many nodes.
const MAX_PARAMETERS: usize = 3;

/// Expands eigenvalues and eigenvectors over a box of up to three real parameters, to a tolerance.
/// Conical points and curves of crossings need no care.
///
/// Sheets are chosen anew at each point, so one of the `nearest` jumps where another eigenvalue becomes the
/// nearer. Choosing by `branches` costs as much as all those up to the last.
///
/// ```
/// use eigenpath::nalgebra::dmatrix;
/// use eigenpath::{MultiChebyshev, MultiFamily};
///
/// let cone = MultiFamily::<f64>::new(2)
///     .term(|k| k[0].sin(), dmatrix![0.0, 1.0; 1.0, 0.0])
///     .term(|k| k[1].sin(), dmatrix![1.0, 0.0; 0.0, -1.0]);
/// let bands = MultiChebyshev::on([-1.0..=1.0, -1.0..=1.0]).expand_hermitian(&cone)?;
/// assert!((bands.sheet(1)?.eigenvalue(&[0.0, -0.3])? - f64::sin(0.3)).abs() <= bands.error());
/// # Ok::<(), eigenpath::Error>(())
/// ```
#[must_use]
pub struct MultiChebyshev<'a, R> {
    ranges: Vec<RangeInclusive<R>>,
    goal: Goal<R>,
    selection: Selection<R>,
    vectors: bool,
    left: bool,
    memory: Memory,
    budget: usize,
    progress: Option<Callback<'a>>,
}

impl<R: Real> std::fmt::Debug for MultiChebyshev<'_, R> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MultiChebyshev")
            .field("ranges", &self.ranges)
            .field("goal", &self.goal)
            .finish_non_exhaustive()
    }
}

impl<'a, R: Real> MultiChebyshev<'a, R> {
    /// All sheets over the box with these sides, with eigenvectors, to half the type's digits or as far
    /// as rounding allows.
    pub fn on(ranges: impl IntoIterator<Item = RangeInclusive<R>>) -> Self {
        let (ranges, goal) =
            (ranges.into_iter().take(limits::TERMS).gather(), Goal::Best(R::epsilon().sqrt()));
        Self {
            ranges,
            goal,
            selection: Selection::All,
            vectors: true,
            left: false,
            memory: Memory::DEFAULT,
            budget: DEFAULT_BUDGET,
            progress: None,
        }
    }

    /// As [`Chebyshev::tolerance`](crate::Chebyshev::tolerance), relative to the largest chosen
    /// eigenvalue in the box.
    pub fn tolerance(self, tolerance: R) -> Self {
        Self { goal: Goal::Tolerance(tolerance), ..self }
    }

    selection_setters!(R, "at each point");

    fn select(self, selection: Selection<R>) -> Self {
        Self { selection, ..self }
    }

    /// Keeps no eigenvectors, and does not refine for their sake.
    pub fn values_only(self) -> Self {
        Self { vectors: false, ..self }
    }

    /// Also keeps the [left eigenvectors](crate::Sheet::left_eigenvector), by a second sweep on the same
    /// budget. A Hermitian family has them anyway.
    pub fn with_left_vectors(self) -> Self {
        Self { left: true, ..self }
    }

    /// The most eigenvalue solves to spend; 200 000 by default.
    pub fn budget(self, solves: usize) -> Self {
        Self { budget: solves, ..self }
    }

    /// As [`Chebyshev::memory_limit`](crate::Chebyshev::memory_limit).
    pub fn memory_limit(self, mebibytes: usize) -> Self {
        Self { memory: Memory(mebibytes), ..self }
    }

    /// Calls `callback` every few solves, on the calling thread. `Break` cancels the expansion.
    pub fn on_progress(self, callback: impl FnMut(Progress) -> ControlFlow<()> + 'a) -> Self {
        Self { progress: Some(RefCell::new(Box::new(callback))), ..self }
    }

    /// Expands any family. The results are complex. One that is exactly Hermitian takes the faster
    /// path of [`expand_hermitian`](Self::expand_hermitian). A large one that is not Hermitian needs
    /// `nearest`, and a T that is no polynomial in λ that or `highest`.
    ///
    /// # Errors
    /// Those of [`Chebyshev::expand`](crate::Chebyshev::expand); `NoConvergence` at a pole or jump.
    pub fn expand<T: Scalar<Real = R>>(
        &self,
        family: &MultiFamily<'_, T>,
    ) -> Result<Sheets<Complex<R>>> {
        let (mut job, statement) = (self.job(family)?, Statement::several(family, self.memory)?);
        let mut sheets =
            self.checked(&mut job, &statement, &|job| route::expand(job, &statement))?;
        if self.left && self.vectors && sheets.symmetry == Symmetry::General {
            let transposed = Statement::several_transposed(family, self.memory)?;
            let adjoint =
                self.checked(&mut job, &transposed, &|job| route::expand(job, &transposed))?;
            left::attach(&job, &mut sheets, adjoint, (family, &statement))?;
        }
        Ok(sheets.reviewed(self.goal.aim()))
    }

    /// Expands a Hermitian family, whose sheets are then in ascending order everywhere.
    ///
    /// # Errors
    /// As for [`expand`](Self::expand); also `NotHermitian` and `IndefiniteMass`.
    pub fn expand_hermitian<T: Scalar<Real = R>>(
        &self,
        family: &MultiFamily<'_, T>,
    ) -> Result<Sheets<R, T>> {
        let (mut job, statement) = (self.job(family)?, Statement::several(family, self.memory)?);
        let sheets =
            self.checked(&mut job, &statement, &|job| route::expand_hermitian(job, &statement))?;
        Ok(sheets.convert(|basis| basis).reviewed(self.goal.aim()))
    }

    fn checked<T: Scalar<Real = R>, S: Scalar<Real = R>>(
        &self,
        job: &mut Job<'_, 'a, R>,
        statement: &Statement<'_, T>,
        sweep: &dyn Fn(&Job<'_, 'a, R>) -> Result<Sheets<S>>,
    ) -> Result<Sheets<S>> {
        self.goal.pursue(&mut |goal| {
            job.goal = goal.clone();
            let mut sheets = sweep(job)?;
            let measured = check::sheets(
                &mut sheets,
                statement,
                &self.goal.asked(&self.selection),
                &job.scales,
            )?;
            Ok((sheets, measured))
        })
    }

    fn job<T: Scalar<Real = R>>(&self, family: &MultiFamily<'_, T>) -> Result<Job<'_, 'a, R>> {
        family.check(self.ranges.len())?;
        limits::check(
            "the number of parameters of a box (`MultiTaylor` takes more)",
            self.ranges.len(),
            MAX_PARAMETERS,
        )?;
        self.goal.validate()?;
        let ranges: Vec<_> =
            self.ranges.iter().cloned().map(Interval::checked).gather::<Result<_>>()?;
        Ok(Job {
            scales: Scales::of_box(family, &ranges)?,
            ranges,
            goal: self.goal.clone(),
            selection: &self.selection,
            vectors: self.vectors,
            memory: self.memory,
            budget: Budget::new(self.budget, self.progress.as_ref()),
        })
    }
}
