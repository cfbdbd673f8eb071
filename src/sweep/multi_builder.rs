//! What to expand over a box, and how.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::{ControlFlow, RangeInclusive};

use nalgebra::DMatrix;
use num_complex::Complex;

use super::budget::Allowance;
use super::cells::cover::Cover;
use super::cells::sample::Site;
use super::collocation::sampler::{Callback, DEFAULT_BUDGET, Progress};
use super::plan::Goal;
use crate::eigen::nonlinear::Point;
use crate::eigen::space;
use crate::family::{self, MultiFamily};
use crate::limits::{self, Memory};
use crate::linalg::dense;
use crate::problem::{self, Kind, Problem, Selection, SplitForm};
use crate::reduce::companion::{Companion, Layout};
use crate::reduce::subspace as projected;
use crate::result::sheets::boxes::Sheets;
use crate::result::sheets::sheet::Symmetry;
use crate::scalar::{IntoScalar, Real, Scalar};
use crate::series::Series;
use crate::series::chebyshev::Interval;
use crate::series::monomials::Monomials;
use crate::{Error, Result};

/// Beyond this, a grid has too many nodes.
const MAX_PARAMETERS: usize = 3;
/// A basis is built to at least 10 bits, below which its residuals say little.
const LOOSEST: i32 = -10;

/// Expands eigenvalues and eigenvectors over a box of up to three real parameters, to a tolerance.
/// Conical points and curves of crossings need no care.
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
            (ranges.into_iter().take(limits::TERMS).collect(), Goal::Best(R::epsilon().sqrt()));
        Self {
            ranges,
            goal,
            selection: Selection::All,
            vectors: true,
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

    /// Only the sheets at these positions, counted from 0 by ascending real part at each point. It costs
    /// as much as all those up to the last.
    pub fn branches(self, positions: impl IntoIterator<Item = usize>) -> Self {
        Self {
            selection: Selection::Positions(
                positions.into_iter().take(limits::DENSE_SIZE + 1).collect(),
            ),
            ..self
        }
    }

    /// Only the `count` eigenvalues nearest `target` at each point. A sheet jumps where another
    /// eigenvalue becomes the nearer.
    pub fn nearest(self, target: impl IntoScalar<Complex<R>>, count: usize) -> Self {
        Self { selection: Selection::Nearest(target.into_scalar(), count), ..self }
    }

    /// Only the `count` with the lowest real parts at each point.
    pub fn lowest(self, count: usize) -> Self {
        Self { selection: Selection::Lowest(count), ..self }
    }

    /// Only the `count` with the highest real parts at each point.
    pub fn highest(self, count: usize) -> Self {
        Self { selection: Selection::Highest(count), ..self }
    }

    /// Keeps no eigenvectors, and does not refine for their sake.
    pub fn values_only(self) -> Self {
        Self { vectors: false, ..self }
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
    /// path of [`expand_hermitian`](Self::expand_hermitian). A large one that is not Hermitian, or a T
    /// that is no polynomial in λ, needs `nearest`.
    ///
    /// # Errors
    /// Those of [`Chebyshev::expand`](crate::Chebyshev::expand); `NoConvergence` at a pole or jump.
    pub fn expand<T: Scalar<Real = R>>(
        &self,
        family: &MultiFamily<'_, T>,
    ) -> Result<Sheets<Complex<R>>> {
        let ranges = self.ranges(family)?;
        if let Some(terms) = family.split() {
            return self
                .nonlinear(ranges, &SplitForm::new(terms?, &T::zero(), self.memory)?.cast())
                .map(|own| own.reviewed(self.goal.aim()));
        }
        match self.hermitian(&ranges, family, family::Symmetry::Exact) {
            Err(error) if problem::needs_general(&error) => {
                self.linear(&ranges, &|point| at(family, point), Kind::general(), Symmetry::General)
            }
            sheets => sheets.map(|own| convert(own, space::converted)),
        }
        .map(|own| own.reviewed(self.goal.aim()))
    }

    /// Expands a Hermitian family, whose sheets are then in ascending order everywhere.
    ///
    /// # Errors
    /// As for [`expand`](Self::expand); also `NotHermitian` and `IndefiniteMass`.
    pub fn expand_hermitian<T: Scalar<Real = R>>(
        &self,
        family: &MultiFamily<'_, T>,
    ) -> Result<Sheets<R, T>> {
        let ranges = self.ranges(family)?;
        family.split().map_or(Ok(()), |_| Err(Error::Nonlinear))?;
        self.hermitian(&ranges, family, family::Symmetry::ToRounding)
            .map(|own| convert(own, |basis| basis).reviewed(self.goal.aim()))
    }

    fn ranges<T: Scalar<Real = R>>(&self, family: &MultiFamily<'_, T>) -> Result<Vec<Interval<R>>> {
        family.check(self.ranges.len())?;
        limits::check(
            "the number of parameters of a box (`MultiTaylor` takes more)",
            self.ranges.len(),
            MAX_PARAMETERS,
        )?;
        self.goal.validate()?;
        self.ranges.iter().cloned().map(Interval::checked).collect()
    }

    fn hermitian<T: Scalar<Real = R>>(
        &self,
        ranges: &[Interval<R>],
        family: &MultiFamily<'_, T>,
        symmetry: family::Symmetry,
    ) -> Result<Sheets<T>> {
        self.linear(
            ranges,
            &|point| at(family, point)?.hermitian(0, symmetry),
            Kind::hermitian(),
            Symmetry::hermitian(family.has_mass()),
        )
    }

    fn linear<'p, T: Scalar<Real = R>, S: Scalar<Real = R>>(
        &self,
        ranges: &[Interval<R>],
        stated: &(dyn Fn(&[R]) -> Result<Problem<'p, T>> + Sync),
        kind: Kind<S>,
        symmetry: Symmetry,
    ) -> Result<Sheets<S>> {
        let first =
            stated(&ranges.iter().map(|range| range.point(&R::ratio(3, 17))).collect::<Vec<_>>())?;
        let keeps_terms =
            first.b.iter().chain([&first.a]).all(|side| {
                side.has_terms_of(side) && (!kind.hermitian || side.has_hermitian_terms())
            });
        let solve = |point: &[R]| Site::new(&stated(point)?.cast(kind).into_dense()?);
        let mut selection = match &self.selection {
            Selection::Positions(positions) => self
                .selection
                .validate(first.size())
                .map(|()| Selection::Lowest(positions.iter().max().map_or(0, |last| last + 1)))?,
            other => other.clone(),
        };
        // The small problem has stray eigenvalues far out, which only a Hermitian one keeps in order.
        let is_ordered = kind.hermitian || matches!(selection, Selection::Nearest(..));
        let is_projected = projected::pays(&first, &selection)? && keeps_terms;
        if is_projected && !is_ordered && !projected::is_held_in_full(&first) {
            return Err(Error::invalid(
                "choose the sheets of a sparse family that is not Hermitian with `nearest`",
            ));
        } else if let Selection::All = selection {
            selection = Selection::Lowest(
                solve(
                    &ranges.iter().map(|range| range.point(&R::ratio(3, 17))).collect::<Vec<_>>(),
                )?
                .node
                .values
                .len(),
            );
        }
        self.run(ranges, selection, symmetry, &|cover| match is_projected && is_ordered {
            true => cover.add_projected(&ranges.to_vec(), stated, kind),
            false => cover.add((&ranges.to_vec(), 1.0), first.size(), &solve).map(|()| Vec::new()),
        })
    }

    fn nonlinear(
        &self,
        ranges: Vec<Interval<R>>,
        form: &SplitForm<'_, Complex<R>>,
    ) -> Result<Sheets<Complex<R>>> {
        let complex = |point: &[R]| point.iter().map(R::to_complex).collect::<Vec<_>>();
        let samples = [0, -1, 1].map(|x| {
            ranges.iter().map(|range| range.point(&R::from_int(x)).to_complex()).collect::<Vec<_>>()
        });
        let mut sheets = if let Some(layout) = Layout::new(form, &samples, &self.selection)? {
            let (companion, shape) =
                (Companion::new(form, &layout)?, Monomials::new(ranges.len(), 0)?);
            let stated = |point: &[R]| {
                Problem::several(
                    &|side| {
                        companion.side(side, &Series::variables(&complex(point), &shape), &shape)
                    },
                    true,
                    &complex(point),
                    &shape,
                )
            };
            self.linear(&ranges, &stated, Kind::general(), Symmetry::General)?
        } else {
            let Selection::Nearest(target, count) = &self.selection else {
                return Err(Error::invalid(
                    "T is no polynomial in λ, and may have infinitely many eigenvalues; choose some with `nearest`",
                ));
            };
            let unit = Site::radius(&Point::new(form, samples[0].clone()), (target, *count))?;
            let solve = |point: &[R]| {
                Site::nonlinear(&Point::new(form, complex(point)), (target, *count), &unit)
            };
            self.run(&ranges, self.selection.clone(), Symmetry::General, &|cover| {
                cover.add((&ranges, 1.0), form.size(), &solve).map(|()| Vec::new())
            })?
        };
        for (patch, _) in sheets
            .cells
            .iter_mut()
            .filter(|cell| cell.basis.is_none())
            .flat_map(|cell| &mut cell.patches)
        {
            patch.frame.iter_mut().for_each(|frame| frame.cut(patch.size, form.size()));
        }
        sheets.bases.iter_mut().for_each(|basis| *basis = basis.rows(0, form.size()).into_owned());
        Ok(sheets)
    }

    /// `fill` adds the cells and returns their bases.
    fn run<S: Scalar<Real = R>>(
        &self,
        ranges: &[Interval<R>],
        selection: Selection<R>,
        symmetry: Symmetry,
        fill: Fill<'_, 'a, S>,
    ) -> Result<Sheets<S>> {
        let allowance = Allowance::new(self.budget, self.progress.as_ref());
        let tolerance = if let Goal::Tolerance(own) | Goal::Best(own) = &self.goal {
            own.clone()
        } else {
            R::epsilon()
        };
        let tolerance = tolerance.min(R::one().mul_pow2(LOOSEST));
        let mut cover = Cover {
            selection: &selection,
            tolerance,
            vectors: self.vectors,
            memory: self.memory,
            allowance: &allowance,
            cells: Vec::new(),
            scale: R::zero(),
            done: 0.0,
        };
        let bases = fill(&mut cover)?;
        let Cover { cells, scale, .. } = cover;
        self.goal.check(
            &dense::largest(
                cells.iter().flat_map(|cell| &cell.patches).map(|(_, error)| error.clone()),
            ),
            &scale,
        )?;
        allowance.spend(0, 1.0, &ranges[0].to)?;
        let count = selection.count(usize::MAX);
        let picks = (0..count)
            .filter(|k| {
                if let Selection::Positions(own) = &self.selection { own.contains(k) } else { true }
            })
            .collect();
        Ok(Sheets {
            diagnostics: Vec::new(),
            ranges: ranges.to_vec(),
            symmetry,
            selection,
            picks,
            cells,
            bases,
            solves: allowance.solves(),
            values: PhantomData,
        })
    }
}

type Fill<'f, 'a, S> =
    &'f dyn Fn(&mut Cover<'_, 'a, <S as Scalar>::Real>) -> Result<Vec<DMatrix<S>>>;

fn at<'f, T: Scalar>(family: &'f MultiFamily<'_, T>, point: &[T::Real]) -> Result<Problem<'f, T>> {
    let (center, shape): (Vec<_>, _) =
        (point.iter().cloned().map(T::from_real).collect(), Monomials::new(point.len(), 0)?);
    let parameters: Vec<_> = center.iter().cloned().map(Series::constant).collect();
    Problem::several(
        &|side| family.side(side, &parameters, &shape),
        family.has_mass(),
        &center,
        &shape,
    )
}

fn convert<S: Scalar, L: Scalar<Real = S::Real>, V>(
    sheets: Sheets<S>,
    basis: impl Fn(DMatrix<S>) -> DMatrix<V>,
) -> Sheets<L, V> {
    let Sheets { ranges, symmetry, selection, picks, cells, bases, solves, diagnostics, .. } =
        sheets;
    Sheets {
        diagnostics,
        ranges,
        symmetry,
        selection,
        picks,
        cells,
        bases: bases.into_iter().map(basis).collect(),
        solves,
        values: PhantomData,
    }
}
