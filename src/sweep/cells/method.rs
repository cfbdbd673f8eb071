//! The sweep of a box as a method: which local model each kind of problem gets.

use crate::problem::scales::Scales;
use std::marker::PhantomData;

use super::cover::Cover;
use super::sample::NodeSolution;
use crate::Error;
use crate::Result;
use crate::eigen::Eigensolver;
use crate::eigen::automatic::may_solve_in_full;
use crate::eigen::dense::Dense;
use crate::eigen::nonlinear::Point;
use crate::eigen::space::Converted;
use crate::family::formula::place;
use crate::gather::Gather;
use crate::limits::Memory;
use crate::linalg::dense;
use crate::problem::Kind;
use crate::problem::Problem;
use crate::problem::Selection;
use crate::problem::SplitForm;
use crate::problem::Storage;
use crate::result::diagnostic::Diagnostic;
use crate::scalar::Real;
use crate::scalar::Scalar;
use crate::series::chebyshev::Interval;
use nalgebra::DMatrix;
use num_complex::Complex;

use crate::problem::statement::{Classified, Linear};
use crate::reduce::companion::Layout;
use crate::reduce::route::{Method, Scope};
use crate::reduce::subspace::{
    self, Caution, Demand, Dependence, LocalSubspace, Model, Reduced, Start,
};
use crate::result::sheets::boxes::Sheets;
use crate::result::sheets::sheet::Symmetry;
use crate::sweep::budget::Budget;
use crate::sweep::plan::Goal;
use crate::sweep::walk::{Outcome, middle, walk_parts};

/// A basis is built to at least 10 bits, below which its residuals say little.
const LOOSEST: i32 = -10;
/// Halvings of each side after which a box will not fit one basis.
const MAX_HALVINGS: usize = 3;
/// The degree of the coarsest grid on which a basis is judged.
const BASIS_DEGREE: usize = 4;

pub(crate) struct Job<'j, 'c, R> {
    pub(crate) ranges: Vec<Interval<R>>,
    pub(crate) scales: Scales<R>,
    pub(crate) goal: Goal<R>,
    pub(crate) selection: &'j Selection<R>,
    pub(crate) vectors: bool,
    pub(crate) memory: Memory,
    pub(crate) budget: Budget<'j, 'c>,
}

/// What a subspace needs to know of its kind of problem.
struct Projected<'p, S: Scalar> {
    model: Model<'p, S>,
    kind: Kind<S>,
    /// The selected eigenpairs at a point.
    start: StartAt<'p, S::Real>,
    /// Adds the cells of the small problem on a part of the box.
    small: SmallCover<'p, S>,
}

type StartAt<'s, R> = &'s dyn Fn(&[R]) -> Result<Start<R>>;

type SmallCover<'s, S> = &'s dyn Fn(
    &mut Cover<'_, '_, <S as Scalar>::Real>,
    &[Interval<<S as Scalar>::Real>],
    &Reduced<'_, S, S>,
) -> Result<()>;

impl<R: Real> Method<R> for Job<'_, '_, R> {
    type Output<S: Scalar<Real = R>> = Sheets<S>;

    fn scope(&self) -> Scope<'_, R> {
        let corner =
            |x| self.ranges.iter().map(|range| range.point(&R::from_int(x)).to_complex()).gather();
        Scope {
            selection: self.selection,
            memory: self.memory,
            samples: [0, -1, 1].map(corner).into(),
            last_term: 0,
        }
    }

    /// At a point that no symmetry singles out.
    fn first<'f, T: Scalar<Real = R>>(&self, linear: &'f dyn Linear<T>) -> Result<Problem<'f, T>> {
        let coordinate = |(range, k): (&Interval<R>, i64)| range.point(&R::ratio(3 + 4 * k, 17));
        linear.at(&self.ranges.iter().zip(0..).map(coordinate).gather::<Vec<_>>())
    }

    fn stays_hermitian<T: Scalar<Real = R>>(&self, _: &dyn Linear<T>) -> bool {
        true
    }

    fn linear<'f, T: Scalar<Real = R>, S: Scalar<Real = R>>(
        &self,
        problem: &Classified<'f, T, S>,
        first: Problem<'f, S>,
        solver: &dyn Eigensolver<S>,
    ) -> Result<Sheets<S>> {
        let (kind, size) = (problem.kind, first.size());
        let symmetry =
            if kind.hermitian { Symmetry::hermitian(first.b.is_some()) } else { Symmetry::General };
        self.selection.validate(size)?;
        let mut selection = match self.selection {
            Selection::Positions(positions) => {
                Selection::Lowest(positions.iter().max().map_or(0, |last| last + 1))
            }
            other => other.clone(),
        };
        // The small problem has stray eigenvalues far out, which only a Hermitian one keeps in order.
        let is_ordered = kind.hermitian || matches!(selection, Selection::Nearest(..));
        let (pays, mut fallback) = (subspace::pays(&first, &selection)?, None);
        if pays && !is_ordered && first.storage() != Storage::Dense {
            return Err(Error::invalid(
                "choose the sheets of a sparse family that is not Hermitian with `nearest`",
            ));
        } else if pays
            && is_ordered
            && let Some(terms) =
                subspace::terms(problem.linear, problem.symmetry, &self.ranges, self.memory)?
        {
            let stated = terms.model();
            let (space, weights) = (Converted::new(stated.space), |point: &[R]| {
                Ok(stated.weights.pencil(point)?.cast())
            });
            match self.of_pencil(
                Model {
                    space: &space,
                    weights: Dependence::Linear(&weights),
                    hermitian: kind.hermitian,
                },
                kind,
                &selection,
                symmetry,
            ) {
                Err(failure) if may_solve_in_full(&first, &failure) => {
                    fallback = Some(Diagnostic::fallback(
                        "every eigenvalue was found at each node",
                        &failure,
                    ));
                }
                outcome => return outcome,
            }
        }
        if let Selection::All = selection {
            selection = Selection::Lowest(
                solver.eigenpairs(&first.into_dense()?, &selection)?.values.len(),
            );
        }
        let mut cover = self.cover(&selection);
        cover.add(&self.ranges, size, &|point| {
            NodeSolution::new(&problem.at(point)?.into_dense()?, solver)
        })?;
        self.finish(cover, symmetry, Vec::new(), Vec::from_iter(fallback))
    }

    fn nonlinear(&self, form: &SplitForm<'_, Complex<R>>) -> Result<Sheets<Complex<R>>> {
        let (selection, mut fallback) = (self.selection, None);
        if !matches!(selection, Selection::Nearest(..) | Selection::Highest(_)) {
            return Err(Error::invalid(
                "T is no polynomial in λ, and may have infinitely many eigenvalues; choose some with `nearest` or `highest`",
            ));
        }
        if let (Selection::Nearest(..), Some(model)) =
            (selection, subspace::model_of(form, selection))
        {
            let tolerance = self.goal.tolerance().min(R::epsilon().sqrt());
            let projected = Projected {
                model,
                kind: Kind::general(),
                start: &|point| Start::in_disc(model, form, point, selection, &tolerance),
                small: &|cover, part, reduced| {
                    reduced.with_form(|small| add_nonlinear(cover, part, small, selection))
                },
            };
            match self.project(&projected, selection, Symmetry::General) {
                Err(failure) if !failure.ends_the_call() => {
                    fallback = Some(Diagnostic::fallback(
                        "the full problem was solved at each node",
                        &failure,
                    ));
                }
                outcome => return outcome,
            }
        }
        let mut cover = self.cover(selection);
        add_nonlinear(&mut cover, &self.ranges, form, selection)?;
        self.finish(cover, Symmetry::General, Vec::new(), Vec::from_iter(fallback))
    }

    fn widen<S: Scalar<Real = R>>(sheets: Sheets<S>) -> Sheets<Complex<R>> {
        sheets.convert(dense::converted)
    }

    fn extract(
        &self,
        sheets: &mut Sheets<Complex<R>>,
        _: &Layout<R>,
        form: &SplitForm<'_, Complex<R>>,
    ) -> Result<()> {
        sheets
            .cells
            .iter_mut()
            .filter(|cell| cell.basis.is_none())
            .for_each(|cell| cell.cut(form.size()));
        sheets.bases.iter_mut().for_each(|basis| *basis = dense::first_rows(basis, 1, form.size()));
        Ok(())
    }

    fn note_fallback(sheets: &mut Sheets<Complex<R>>, message: String) {
        sheets.diagnostics.push(Diagnostic::slower(message));
    }
}

impl<'c, R: Real> Job<'_, 'c, R> {
    /// The relative error that the cells are fitted to.
    pub(super) fn accuracy(&self) -> R {
        self.goal.tolerance().min(R::one().mul_pow2(LOOSEST))
    }

    fn cover<'s>(&'s self, selection: &'s Selection<R>) -> Cover<'s, 'c, R> {
        Cover {
            selection,
            scales: &self.scales,
            tolerance: self.accuracy(),
            vectors: self.vectors,
            memory: self.memory,
            budget: &self.budget,
            cells: Vec::new(),
            scale: R::zero(),
            whole: &self.ranges,
            done: 0.0,
        }
    }

    fn of_pencil<S: Scalar<Real = R>>(
        &self,
        model: Model<'_, S>,
        kind: Kind<S>,
        selection: &Selection<R>,
        symmetry: Symmetry,
    ) -> Result<Sheets<S>> {
        let projected = Projected {
            model,
            kind,
            start: &|point| Start::search(model, point, selection),
            small: &|cover, part, reduced| {
                cover.add(part, reduced.size(), &|point| {
                    NodeSolution::new(&reduced.problem(point)?, &Dense)
                })
            },
        };
        self.project(&projected, selection, symmetry)
    }

    /// Through as few bases as serve.
    fn project<S: Scalar<Real = R>>(
        &self,
        projected: &Projected<'_, S>,
        selection: &Selection<R>,
        symmetry: Symmetry,
    ) -> Result<Sheets<S>> {
        let (mut cover, mut bases, mut diagnostics) =
            (self.cover(selection), Vec::new(), Vec::new());
        let demand = Demand {
            tolerance: cover.tolerance.clone(),
            scale: R::zero(),
            doublings: 0,
            caution: Caution::Full,
            is_whole: false,
            narrow: Vec::new(),
        };
        walk_parts(self.scales.parts(&self.ranges, BASIS_DEGREE), &mut |region| {
            let (ranges, done, start) =
                (&region.ranges, cover.done, (projected.start)(&region.middle())?);
            if !start.is_counted && diagnostics.is_empty() {
                diagnostics.push(Diagnostic::uncounted());
            }
            diagnostics.extend(start.fallback.map(|own| Diagnostic::slower(own).on(ranges)));
            let mut meter = |mu: &R| self.budget.spend(1, done, mu);
            let model = (projected.model, projected.kind);
            let Some((basis, added)) = LocalSubspace::of_cell(
                model,
                ranges,
                (start, selection),
                (&demand, self.vectors),
                &mut meter,
            )?
            else {
                return match region.halve(None) {
                    (MAX_HALVINGS, _) => {
                        let what = format!(
                            "the basis for the chosen sheets around μ = {} (choose fewer, or a smaller box)",
                            place(&region.middle())
                        );
                        Err(Error::no_convergence(&what, region.depth()))
                    }
                    (_, split) => Ok(split),
                };
            };
            let before = cover.cells.len();
            (projected.small)(&mut cover, ranges, basis.reduced())?;
            for cell in &mut cover.cells[before..] {
                cell.patches.iter_mut().for_each(|(_, error)| *error += &added);
                cell.basis = self.vectors.then_some(bases.len());
            }
            diagnostics
                .extend(basis.skipped_check().map(|own| Diagnostic::skipped(own).on(ranges)));
            bases.extend(self.vectors.then(|| basis.into_basis()));
            Ok(Outcome::Done)
        })?;
        self.finish(cover, symmetry, bases, diagnostics)
    }

    fn finish<S: Scalar<Real = R>>(
        &self,
        cover: Cover<'_, '_, R>,
        symmetry: Symmetry,
        bases: Vec<DMatrix<S>>,
        diagnostics: Vec<Diagnostic<R>>,
    ) -> Result<Sheets<S>> {
        let Cover { cells, scale, selection, .. } = cover;
        let errors = cells.iter().flat_map(|cell| &cell.patches).map(|(_, error)| error.clone());
        self.goal.check(&dense::largest(errors), &scale)?;
        self.budget.spend(0, 1.0, &self.ranges[0].to)?;
        let mut picks: Vec<_> = (0..selection.count(usize::MAX)).gather();
        if let Selection::Positions(positions) = self.selection {
            picks.retain(|k| positions.contains(k));
        }
        let (ranges, selection, solves) =
            (self.ranges.clone(), selection.clone(), self.budget.solves());
        Ok(Sheets {
            diagnostics,
            ranges,
            symmetry,
            selection,
            picks,
            cells,
            bases,
            solves,
            left: None,
            values: PhantomData,
        })
    }
}

/// By the invariant pair of the selected eigenvalues and their neighbours at each node.
fn add_nonlinear<R: Real>(
    cover: &mut Cover<'_, '_, R>,
    part: &[Interval<R>],
    form: &SplitForm<'_, Complex<R>>,
    selection: &Selection<R>,
) -> Result<()> {
    let at = |point: &[R]| Point::new(form, point.iter().map(R::to_complex).gather());

    let (unit, before) = (NodeSolution::radius(&at(&middle(part)), selection)?, cover.cells.len());
    cover.add(part, form.size(), &|point| NodeSolution::nonlinear(&at(point), selection, &unit))?;
    cover.cells[before..].iter_mut().for_each(|cell| cell.cut(form.size()));
    Ok(())
}
