//! The series as a method: which local model each kind of problem gets.

use crate::check::{self, Terms};
use crate::problem::scales;
use std::marker::PhantomData;

use super::driver::{Driver, Found};
use super::local::Settings;
use super::pairs::Pairs;
use super::pencil::Pencil;
use super::{distributed, estimate};
use crate::Error;
use crate::Result;
use crate::eigen::nonlinear::Point;
use crate::eigen::space::Space;
use crate::eigen::supplied::Supplied;
use crate::eigen::{Eigensolver, Solvers};
use crate::gather::Gather;
use crate::linalg::dense;
use crate::problem::HAS_OPERATORS;
use crate::problem::Problem;
use crate::problem::Selection;
use crate::problem::SplitForm;
use crate::problem::Storage;
use crate::problem::statement::{Classified, Linear, Statement};
use crate::reduce::companion::Layout;
use crate::reduce::route::{self, Method, Scope};
use crate::result::diagnostic::Diagnostic;
use crate::result::series::expansion::BranchSeries;
use crate::scalar::Real;
use crate::scalar::Scalar;
use crate::series::monomials::Monomials;
use num_complex::Complex;

/// `E` is the precision in which the bordered systems are solved.
pub(crate) struct Job<R, E> {
    settings: Settings<R>,
    center: Vec<Complex<R>>,
    pub(super) shape: Monomials,
    precision: PhantomData<E>,
}

impl<R: Real, E: Real> Job<R, E> {
    pub(super) fn new<T: Scalar<Real = R>>(settings: &Settings<R>, center: &[T]) -> Result<Self> {
        let shape = Monomials::new(center.len(), settings.order)?;
        if settings.equal_within.as_ref().is_some_and(|own| !own.is_finite() || *own < R::zero()) {
            return Err(Error::invalid(
                "the distance of `equal_within` must be finite and not negative",
            ));
        }
        let center = center.iter().map(T::to_complex).gather();
        Ok(Self { settings: settings.clone(), center, shape, precision: PhantomData })
    }

    pub(super) fn expand<T: Scalar<Real = R>>(
        &mut self,
        statement: &Statement<'_, T>,
    ) -> Result<Found<Complex<R>>> {
        // A nonlinear problem takes a supplied eigenpair for its target.
        if let Statement::Nonlinear(_) = statement
            && let Some((value, _)) = self.settings.eigenpair.take()
        {
            self.settings.selection = Selection::Nearest(value, 1);
        }
        self.checked(statement, &|| route::expand(self, statement))
    }

    pub(super) fn expand_hermitian<T: Scalar<Real = R>>(
        &self,
        statement: &Statement<'_, T>,
    ) -> Result<Found<T>> {
        self.checked(statement, &|| route::expand_hermitian(self, statement))
    }

    fn checked<T: Scalar<Real = R>, S: Scalar<Real = R>>(
        &self,
        statement: &Statement<'_, T>,
        expand: &dyn Fn() -> Result<Found<S>>,
    ) -> Result<Found<S>> {
        let center: Vec<_> = self.center.iter().map(Scalar::real).collect();
        let is_series = self.shape.order() > 0 && dense::is_real(&self.center);
        let smooth = if is_series { scales::smooth_around(statement, &center)? } else { None };
        let mut found = expand()?;
        found.series.diagnostics.extend(smooth.as_deref().map(Diagnostic::kink));
        let Settings { selection, equal_within, refine, .. } = &self.settings;
        let terms = Terms {
            center: &self.center,
            shape: &self.shape,
            selection: Some(selection)
                .filter(|_| found.series.branches.len() == found.chosen.len()),
            is_exact: equal_within.is_none() && (*refine || E::PRECISION >= R::PRECISION),
        };
        check::series(&mut found.series, statement, &terms).map(|()| found)
    }

    fn center<S: Scalar>(&self) -> Vec<S> {
        self.center.iter().map(dense::cast).gather()
    }
}

impl<R: Real, E: Real> Method<R> for Job<R, E> {
    type Output<S: Scalar<Real = R>> = Found<S>;

    fn scope(&self) -> Scope<'_, R> {
        let Settings { selection, memory, .. } = &self.settings;
        Scope {
            selection,
            memory: *memory,
            samples: vec![self.center.clone()],
            last_term: self.shape.count() - 1,
        }
    }

    fn first<'f, T: Scalar<Real = R>>(&self, linear: &'f dyn Linear<T>) -> Result<Problem<'f, T>> {
        linear.series(&self.center(), &self.shape)
    }

    fn stays_hermitian<T: Scalar<Real = R>>(&self, _: &dyn Linear<T>) -> bool {
        T::IS_COMPLEX
            || self.settings.eigenpair.as_ref().is_none_or(|(_, vector)| dense::is_real(vector))
    }

    fn linear<'f, T: Scalar<Real = R>, S: Scalar<Real = R>>(
        &self,
        problem: &Classified<'f, T, S>,
        first: Problem<'f, S>,
        solver: &dyn Eigensolver<S>,
    ) -> Result<Found<S>> {
        let (settings, shape) = (&self.settings, &self.shape);
        let supplied = settings.eigenpair.as_ref().map(|(value, vector)| Supplied(value, vector));
        let pencil = Pencil {
            source: &|center, shape| problem.series(center, shape),
            center: &self.center(),
            shape,
            solver: supplied.as_ref().map_or(solver, |supplied| supplied),
            solvers: Solvers::in_precision::<E>(settings.refine),
            perturbation: None,
        };
        if HAS_OPERATORS && first.storage() == Storage::Distributed {
            return distributed::run(&pencil, settings);
        }
        estimate::run(&Driver {
            local: &pencil.solve(first, settings, &settings.selection)?,
            settings,
            shape,
        })
    }

    fn nonlinear(&self, form: &SplitForm<'_, Complex<R>>) -> Result<Found<Complex<R>>> {
        let (settings, shape, mut form) = (&self.settings, &self.shape, form.cast());
        form.terms.interrupt = settings.interrupt.clone();
        let point = Point::new(&form, self.center.clone());
        estimate::run(&Driver { local: &Pairs::solve(&point, shape, settings)?, settings, shape })
    }

    fn widen<S: Scalar<Real = R>>(found: Found<S>) -> Found<Complex<R>> {
        let Found { series, audits, whole, chosen, has_mass } = found;
        Found { series: series.cast(), audits, whole, chosen, has_mass }
    }

    fn extract(
        &self,
        found: &mut Found<Complex<R>>,
        layout: &Layout<R>,
        form: &SplitForm<'_, Complex<R>>,
    ) -> Result<()> {
        let rows = form.terms.rows().len();
        for BranchSeries { values, vectors, errors, .. } in &mut found.series.branches {
            if let Some(vectors) = vectors {
                let growth = layout.extract(&values[0], vectors, &self.shape, form)?;
                errors
                    .iter_mut()
                    .flat_map(|errors| &mut errors.vectors)
                    .for_each(|errors| dense::scale(errors, &growth));
            }
        }
        for basis in found.series.groups.iter_mut().flat_map(|group| &mut group.subspace).flatten()
        {
            *basis = dense::first_rows(basis, 1, rows);
        }
        for group in &mut found.whole {
            group.basis =
                group.basis.as_ref().map(|own| dense::first_rows(own, group.positions.len(), rows));
        }
        found.series.size = rows;
        Ok(())
    }

    fn note_fallback(found: &mut Found<Complex<R>>, message: String) {
        found.series.diagnostics.push(Diagnostic::slower(message));
    }
}
