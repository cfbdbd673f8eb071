//! The sweep of an interval as a method: which local model each kind of problem gets.

use super::budget::Budget;
use super::monitor::{Intrusion, Monitor, Spectrum};
use super::plan::Plan;
use super::{projection, stepping};
use crate::Error;
use crate::Result;
use crate::eigen::Eigensolver;
use crate::eigen::automatic::may_solve_in_full;
use crate::eigen::space::Space;
use crate::family::Symmetry;
use crate::gather::Gather;
use crate::limits::Memory;
use crate::linalg::cluster::Cluster;
use crate::linalg::dense;
use crate::problem::Problem;
use crate::problem::Selection;
use crate::problem::SplitForm;
use crate::problem::Storage;
use crate::problem::statement::{Classified, Linear};
use crate::reduce::companion::{Layout, shared_factors};
use crate::reduce::route::{Method, Scope};
use crate::reduce::subspace;
use crate::reduce::subspace::Start;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::result::curves::expansion::Others;
use crate::result::curves::piecewise::{BlockBasis, Rows};
use crate::result::diagnostic::Diagnostic;
use crate::scalar::Real;
use crate::scalar::Scalar;
use crate::series::matrix::MatrixSeries;
use nalgebra::DMatrix;
use num_complex::Complex;

pub(crate) struct Job<'j, 'c, R> {
    pub(super) plan: Plan<'j, R>,
    pub(super) budget: &'j Budget<'j, 'c>,
    pub(super) memory: Memory,
}

impl<R: Real> Method<R> for Job<'_, '_, R> {
    type Output<S: Scalar<Real = R>> = ChebyshevExpansion<S>;

    fn scope(&self) -> Scope<'_, R> {
        let samples =
            [-1, 0, 1].map(|x| vec![self.plan.interval.point(&R::from_int(x)).to_complex()]);
        Scope {
            selection: self.plan.selection,
            memory: self.memory,
            samples: samples.into(),
            last_term: 0,
        }
    }

    fn first<'f, T: Scalar<Real = R>>(&self, linear: &'f dyn Linear<T>) -> Result<Problem<'f, T>> {
        linear.at(std::slice::from_ref(&self.plan.interval.from))
    }

    /// Many families are Hermitian at μ = 0 alone.
    fn stays_hermitian<T: Scalar<Real = R>>(&self, linear: &dyn Linear<T>) -> bool {
        let inside = linear.at(&[self.plan.interval.point(&R::ratio(3, 17))]);
        inside.ok().is_none_or(|problem| problem.check_hermitian(0, Symmetry::Exact).is_ok())
    }

    fn linear<'f, T: Scalar<Real = R>, S: Scalar<Real = R>>(
        &self,
        problem: &Classified<'f, T, S>,
        first: Problem<'f, S>,
        solver: &dyn Eigensolver<S>,
    ) -> Result<ChebyshevExpansion<S>> {
        let selection = &solver.counted(&first, self.plan.selection)?;
        let plan = &Plan {
            interval: self.plan.interval.clone(),
            selection,
            scale: self.plan.scale.clone(),
            ..self.plan
        };
        let (ranges, mut fallback) = (std::slice::from_ref(&plan.interval), None);
        if subspace::pays(&first, selection)?
            && let Some(terms) =
                subspace::terms(problem.linear, problem.symmetry, ranges, self.memory)?
        {
            // Constraints make a Hermitian projection singular, and the caller may want no other solver.
            let insists =
                problem.symmetry == Some(Symmetry::ToRounding) && first.storage() == Storage::Dense;
            match projection::of_pencil(plan, terms.model(), (&first, solver), self.budget) {
                Err(failure)
                    if may_solve_in_full(&first, &failure)
                        || insists && matches!(failure, Error::IndefiniteMass { .. }) =>
                {
                    fallback = Some(Diagnostic::fallback(
                        "every eigenvalue was found at each node",
                        &failure,
                    ));
                    plan.monitor.into_iter().for_each(Monitor::reset);
                }
                outcome => {
                    let search = |mu: &R, rule: &Selection<R>| {
                        let problem = problem.at(std::slice::from_ref(mu))?;
                        let found =
                            solver.eigenpairs(&problem, &solver.counted(&problem, rule)?)?;
                        let copies = |own: &Cluster<S>| {
                            vec![(own.value.to_complex(), own.uncertainty.clone()); own.span.len()]
                        };
                        Ok(found.clusters.iter().flat_map(copies).unzip())
                    };
                    return outcome
                        .and_then(|curves| self.confirm(&curves, &search).map(|()| curves));
                }
            }
        }
        drop(first);
        let source = |mu: &R| problem.at(std::slice::from_ref(mu))?.into_dense();
        let mut curves = self.budget.sweep(plan, (&source, solver), None)?;
        curves.piecewise.diagnostics.extend(fallback);
        Ok(curves)
    }

    fn nonlinear(
        &self,
        form: &SplitForm<'_, Complex<R>>,
    ) -> Result<ChebyshevExpansion<Complex<R>>> {
        let mut fallback = None;
        if let Some(model) = subspace::model_of(form, self.plan.selection) {
            match projection::of_nonlinear(&self.plan, model, form, self.budget) {
                Err(failure) if !failure.ends_the_call() => {
                    fallback = Some(Diagnostic::fallback(
                        "the full problem was solved at each step",
                        &failure,
                    ));
                    self.plan.monitor.into_iter().for_each(Monitor::reset);
                }
                outcome => {
                    let search = |mu: &R, rule: &Selection<R>| {
                        let tolerance = self.plan.goal.tolerance().min(R::epsilon().sqrt());
                        let values = Start::in_disc(
                            model,
                            form,
                            std::slice::from_ref(mu),
                            rule,
                            &tolerance,
                        )?
                        .values;
                        let errors = vec![dense::largest_entry(&values) * tolerance; values.len()];
                        Ok((values, errors))
                    };
                    return outcome
                        .and_then(|curves| self.confirm(&curves, &search).map(|()| curves));
                }
            }
        }
        let mut curves = stepping::run(&self.plan, form, None, self.budget)?;
        curves.piecewise.diagnostics.extend(fallback);
        Ok(curves)
    }

    fn widen<S: Scalar<Real = R>>(curves: ChebyshevExpansion<S>) -> ChebyshevExpansion<Complex<R>> {
        curves.cast()
    }

    fn extract(
        &self,
        curves: &mut ChebyshevExpansion<Complex<R>>,
        _: &Layout<R>,
        form: &SplitForm<'_, Complex<R>>,
    ) -> Result<()> {
        curves.size = form.terms.rows().len();
        curves.piecewise.cut(curves.size);
        if form.terms.storage() != Storage::Distributed {
            curves.rows = Rows::Cut;
            return Ok(());
        }
        // No process can measure a vector alone, so each cut basis gets an orthonormal parent.
        let block_bases = &mut curves.piecewise.block_bases;
        for k in 0..block_bases.len() {
            if block_bases[k].parent.is_some() {
                continue;
            }
            let MatrixSeries { interval, width, coefficients } = &block_bases[k].basis;
            let cut = DMatrix::from_column_slice(curves.size, *width, coefficients.as_slice());
            let [basis, coordinates] = shared_factors(form, &cut)?.map(|own| MatrixSeries {
                interval: interval.clone(),
                width: own.ncols(),
                coefficients: DMatrix::from_vec(own.len(), 1, own.data.into()),
            });
            block_bases[k] = BlockBasis { basis: coordinates, parent: Some(block_bases.len()) };
            block_bases.push(BlockBasis { basis, parent: None });
        }
        Ok(())
    }

    fn note_fallback(curves: &mut ChebyshevExpansion<Complex<R>>, message: String) {
        curves.piecewise.diagnostics.push(Diagnostic::slower(message));
    }
}

/// The eigenvalues of the full problem that a rule takes at μ, and perhaps others.
type FullSearch<'s, R> = &'s dyn Fn(&R, &Selection<R>) -> Result<Spectrum<R>>;

impl<R: Real> Job<'_, '_, R> {
    /// Compares what the monitor has seen of a projection with the full problem.
    fn confirm<S: Scalar<Real = R>>(
        &self,
        curves: &ChebyshevExpansion<S>,
        search: FullSearch<'_, R>,
    ) -> Result<()> {
        let Some(monitor) = self.plan.monitor else { return Ok(()) };
        monitor.others.set(Others::Unknown);
        // Ritz values at an end of a Hermitian spectrum are bounds, and the basis holds all that can arrive there.
        if curves.hermitian && matches!(monitor.rule, Selection::Lowest(_) | Selection::Highest(_))
        {
            return Ok(());
        }
        let lacks = |mu: &R, held: &Spectrum<R>| match search(mu, monitor.rule) {
            Err(Error::EmptyRegion { .. }) => Some(false),
            found => found.ok().map(|found| monitor.lacks(&found, held)),
        };
        if let Some(Intrusion { bracket, .. }) = monitor.intrusion.take() {
            let held = curves.held(&bracket.to)?;
            if lacks(&bracket.to, &(held.values.iter().map(S::to_complex).gather(), held.errors))
                != Some(false)
            {
                monitor.report(bracket, Vec::new());
            }
        }
        let is_seen = curves.hermitian || monitor.rule.is_disc();
        if monitor.is_thorough || !is_seen {
            monitor.sample(curves, self.plan.scales, true, &lacks)
        } else {
            Ok(())
        }
    }
}
