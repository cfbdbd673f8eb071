//! Sweeps a few branches of a large family: subinterval by subinterval, it sweeps the small family that a
//! basis makes of it, has the result checked against the full one, and repeats with a better basis.

use super::monitor::Monitor;

use super::budget::Budget;
use super::local::{self, LocalModel};
use super::plan::{Breakpoint, Goal, Plan};
use super::{groups, stepping};
use crate::eigen::Eigensolver;
use crate::eigen::dense::Dense;
use crate::eigen::krylov::Search;
use crate::eigen::space::{Converted, Space};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::ordering;
use crate::problem::Problem;
use crate::problem::SplitForm;
use crate::problem::Storage;
use crate::problem::{Kind, Selection, matching};
use crate::reduce::subspace::Dependence;
use crate::reduce::subspace::Reduced;
use crate::reduce::subspace::{
    Caution, Demand, Entry, LocalSubspace, Model, Start, Trace, Verdict,
};
use crate::result::branch::Curves;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::result::curves::piecewise::{PiecewiseSeries, Rows};
use crate::result::diagnostic::Diagnostic;
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::{self, Interval};
use crate::{Error, Result};
use num_complex::Complex;

/// Sweeps of one subinterval before it counts as too long. Each may reveal one more veering.
const MAX_ROUNDS: usize = 10;
/// What a subinterval that is too long is cut to: about half, but ending on no round number.
const CUT: (i64, i64) = (27, 59);
/// Failures in a row after which the basis gets twice the room, since cutting does not seem to help.
const FAILURES_PER_DOUBLING: usize = 6;
/// The most doublings; beyond them the small solves would cost more than the factorisations.
const MAX_DOUBLINGS: usize = 3;
/// Failures in a row that end the sweep: the subinterval is then 2⁻²⁷ of what it was.
const MAX_FAILURES: usize = 24;
/// log₂ of the share of the interval below which a subinterval tolerates a crowd, such as a flat band.
const SHORT: i32 = -3;
/// The degree of the grid on which a sweep is traced, and the most subintervals whose middles join it.
const TRACE_DEGREE: usize = 64;
/// log₂ of the loosest tolerance for a basis: beyond it, P·r says little of the error.
const LOOSEST: i32 = -10;
/// log₂ of the growth of an eigenvalue, where no subinterval is short enough, that shows a pole.
const POLE: i32 = 16;

/// Of a problem that is linear in λ, and is `first` at the left end.
pub(super) fn of_pencil<T: Scalar, S: Scalar<Real = T::Real>>(
    plan: &Plan<'_, T::Real>,
    model: Model<'_, T>,
    (first, solver): (&Problem<'_, S>, &dyn Eigensolver<S>),
    budget: &Budget<'_, '_>,
) -> Result<ChebyshevExpansion<S>> {
    let is_distributed = first.storage() == Storage::Distributed;
    if is_distributed {
        budget.defer_cancelling();
    }
    let found = solver.eigenpairs(first, plan.selection)?;
    if found.is_complete(first) {
        // A full solve allows constraints that a projection does not.
        Search::of(first).check_mass()?;
    }
    let follow = |plan: &Plan<'_, T::Real>, start: Start<T::Real>| {
        if model.hermitian || T::IS_COMPLEX || start.straddles_real_axis() {
            return run(plan, (model, first.kind), start, &collocate, budget);
        }
        let (space, weights) =
            (Converted::new(model.space), |mu: &[_]| Ok(model.weights.pencil(mu)?.cast()));
        let model = Model::<S> {
            space: &space as &dyn Space<S>,
            weights: Dependence::Linear(&weights),
            hermitian: false,
        };
        run(plan, (model, first.kind), start, &collocate, budget)
    };
    // The monitor looks into the small problem of a disc, which must then be one.
    let curves = if model.hermitian
        || plan.selection.is_disc()
        || plan.monitor.is_some_and(|own| own.rule.is_disc())
    {
        follow(plan, Start::new(found, first.size(), plan.selection)?)?
    } else {
        groups::sweep(plan, Start::groups(found, first.size(), plan.selection)?, &follow)?
    };
    Ok(ChebyshevExpansion {
        rows: if is_distributed { Rows::Owned } else { curves.rows },
        ..curves
    })
}

/// Of a problem that is no polynomial in λ: its subspace lies under the invariant pairs.
pub(super) fn of_nonlinear<R: Real>(
    plan: &Plan<'_, R>,
    model: Model<'_, Complex<R>>,
    form: &SplitForm<'_, Complex<R>>,
    budget: &Budget<'_, '_>,
) -> Result<ChebyshevExpansion<Complex<R>>> {
    let tolerance = plan.goal.tolerance().min(R::epsilon().sqrt());
    let start = Start::in_disc(
        model,
        form,
        std::slice::from_ref(&plan.interval.from),
        plan.selection,
        &tolerance,
    )?;
    let step: SmallSweep<'_, _, _> = &|reduced, plan, entry, budget| {
        reduced.with_form(|small| stepping::run(plan, small, entry, budget))
    };
    run(plan, (model, Kind::general()), start, step, budget)
}

/// Sweeps the small problem that a basis makes, from an entry if it continues branches.
type SmallSweep<'s, T, S> = &'s dyn Fn(
    &Reduced<'_, T, S>,
    &Plan<'_, <T as Scalar>::Real>,
    Option<Breakpoint<S>>,
    &Budget<'_, '_>,
) -> Result<ChebyshevExpansion<S>>;

fn collocate<T: Scalar, S: Scalar<Real = T::Real>>(
    reduced: &Reduced<'_, T, S>,
    plan: &Plan<'_, T::Real>,
    entry: Option<Breakpoint<S>>,
    budget: &Budget<'_, '_>,
) -> Result<ChebyshevExpansion<S>> {
    budget.sweep(plan, (&|mu| reduced.problem(std::slice::from_ref(mu)), &Dense), entry)
}

fn run<'p, T: Scalar, S: Scalar<Real = T::Real>>(
    plan: &'p Plan<'p, T::Real>,
    (model, kind): (Model<'p, T>, Kind<S>),
    mut start: Start<T::Real>,
    small: SmallSweep<'p, T, S>,
    budget: &'p Budget<'p, '_>,
) -> Result<ChebyshevExpansion<S>> {
    let (entry, length) =
        (start.entry(model.space)?, plan.interval.to.clone() - &plan.interval.from);
    let (scale, cuts, failures, doublings) = (plan.scale.clone(), 0, 0, 0);
    let mut projection = Projection {
        plan,
        model,
        kind,
        small,
        budget,
        start,
        entry,
        scale,
        length,
        cuts,
        failures,
        doublings,
    };
    let mut curves = local::sweep(plan, &mut projection, budget)?;
    // A Hermitian sweep says so for each subinterval.
    curves
        .piecewise
        .diagnostics
        .extend((!kind.hermitian && !projection.start.is_counted).then(Diagnostic::uncounted));
    curves.piecewise.diagnostics.extend(projection.start.fallback.map(Diagnostic::slower));
    Ok(curves)
}

struct Projection<'p, 'c, T: Scalar, S: Scalar> {
    plan: &'p Plan<'p, T::Real>,
    model: Model<'p, T>,
    kind: Kind<S>,
    budget: &'p Budget<'p, 'c>,
    small: SmallSweep<'p, T, S>,
    start: Start<T::Real>,
    /// The branches where the next subinterval begins.
    entry: Entry<T, S>,
    /// The largest chosen eigenvalue so far.
    scale: T::Real,
    /// That of the next subinterval.
    length: T::Real,
    /// The times that it has been cut, and those of them that took a basis.
    cuts: usize,
    failures: usize,
    /// Times that the room for the basis has doubled.
    doublings: usize,
}

/// The branches on a subinterval, and as they leave it.
struct Finished<T, S: Scalar> {
    curves: ChebyshevExpansion<S>,
    exit: Entry<T, S>,
    is_roomy: bool,
}

impl<T: Scalar, S: Scalar<Real = T::Real>> LocalModel<S> for Projection<'_, '_, T, S> {
    fn advance(&mut self, rest: &Interval<T::Real>) -> Result<Option<ChebyshevExpansion<S>>> {
        let (from, fixed) = (&rest.from, matches!(self.plan.goal, Goal::Degree(_)));
        // A short rest joins the subinterval before it.
        let is_last = rest.to.clone() - from <= self.length.clone() * T::Real::ratio(5, 4);
        let to = if is_last { rest.to.clone() } else { from.clone() + &self.length };
        let interval = Interval { from: from.clone(), to };
        let is_hopeless = !fixed
            && self.cuts < MAX_FAILURES
            && LocalSubspace::<T, S>::is_far_too_long(self.model, &interval, &self.entry)?;
        let outcome = if is_hopeless { None } else { self.local_subspace(&interval)? };
        let Some(Finished { curves, exit, is_roomy }) = outcome else {
            return self.shorten(&interval, is_hopeless).map(|()| None);
        };

        self.budget.spend(0, self.plan.share(&interval.to), &interval.to)?;
        self.budget.agree(self.model.space)?;
        self.length = self.length.clone().mul_pow2(i32::from(is_roomy && self.failures == 0));
        (self.entry, self.cuts, self.failures) = (exit, 0, 0);
        Ok(Some(curves))
    }

    fn scale(&self) -> &T::Real {
        &self.scale
    }
}

impl<T: Scalar, S: Scalar<Real = T::Real>> Projection<'_, '_, T, S> {
    /// After a subinterval that was too long. One that `is_hopeless` was not even tried.
    fn shorten(&mut self, interval: &Interval<T::Real>, is_hopeless: bool) -> Result<()> {
        let (from, fixed) = (&interval.from, matches!(self.plan.goal, Goal::Degree(_)));
        (self.cuts, self.failures) = (self.cuts + 1, self.failures + usize::from(!is_hopeless));
        if !fixed {
            self.length = (interval.to.clone() - from) * T::Real::ratio(CUT.0, CUT.1);
        }
        let is_indivisible = self.length <= from.abs() * T::Real::epsilon().mul_pow2(-LOOSEST);
        if is_indivisible || self.failures > if fixed { MAX_DOUBLINGS } else { MAX_FAILURES } {
            return Err(self.stuck(from));
        } else if fixed || !is_hopeless && self.failures.is_multiple_of(FAILURES_PER_DOUBLING) {
            self.doublings = MAX_DOUBLINGS.min(self.doublings + 1);
        }
        Ok(())
    }

    /// `None` if the subinterval is too long.
    fn local_subspace(&mut self, interval: &Interval<T::Real>) -> Result<Option<Finished<T, S>>> {
        let (budget, demand, entry) = (self.budget, self.demand(interval), &self.entry);
        let space = self.model.space;
        let mut meter = |mu: &T::Real| budget.spend(1, 0.0, mu).and_then(|()| budget.agree(space));
        let built =
            LocalSubspace::build((self.model, self.kind), interval, entry, &demand, &mut meter)?;
        let Some(mut local_subspace) = built else { return Ok(None) };
        for _ in 0..MAX_ROUNDS {
            // Far from the shift, the small problem's eigenvalues are in order only if it is Hermitian.
            let monitor = self
                .plan
                .monitor
                .filter(|own| own.is_looking() && (self.kind.hermitian || own.rule.is_disc()));
            let child = monitor.map(Monitor::child);
            let mut curves = self.sweep(&local_subspace, interval, child.as_ref())?;
            let trace = self.trace(&curves);
            match local_subspace.verify(&trace, &mut meter)? {
                Verdict::Changed => continue,
                Verdict::TooLong => break,
                Verdict::Passed(errors) => {
                    errors
                        .iter()
                        .enumerate()
                        .for_each(|(branch, error)| curves.add_error(branch, error));
                }
            }
            monitor.into_iter().zip(child).for_each(|(own, child)| own.adopt(child));
            self.scale =
                trace.values.iter().flatten().map(S::modulus).fold(self.scale.clone(), Real::max);
            curves.piecewise.diagnostics.extend(
                local_subspace
                    .skipped_check()
                    .map(|own| Diagnostic::skipped(own).on(std::slice::from_ref(interval))),
            );
            let is_roomy = local_subspace.is_roomy();
            let (basis, exit) = local_subspace.finish(&trace)?;
            if self.plan.vectors {
                curves.lift(dense::converted(basis));
            } else {
                curves.drop_vectors();
                curves.size = basis.nrows();
            }
            return Ok(Some(Finished { curves, exit, is_roomy }));
        }
        Ok(None)
    }

    fn demand(&self, interval: &Interval<T::Real>) -> Demand<T::Real> {
        let is_short = interval.half_width() <= self.plan.interval.half_width().mul_pow2(SHORT);
        let caution = match self.plan.goal {
            Goal::Degree(_) => Caution::NodesOnly,
            _ if is_short => Caution::InCluster,
            _ => Caution::Full,
        };
        let tolerance = self.plan.goal.tolerance().min(T::Real::from_int(1).mul_pow2(LOOSEST));
        Demand {
            tolerance,
            scale: self.scale.clone(),
            doublings: self.doublings,
            caution,
            is_whole: *interval == self.plan.interval,
            narrow: self.plan.scales.unseen(interval, TRACE_DEGREE),
        }
    }

    /// Of the small family. Whether the tolerance is met shows only with the projection's error.
    fn sweep(
        &self,
        local_subspace: &LocalSubspace<'_, T, S>,
        interval: &Interval<T::Real>,
        monitor: Option<&Monitor<'_, T::Real>>,
    ) -> Result<ChebyshevExpansion<S>> {
        let goal = match self.plan.goal {
            Goal::Degree(degree) => Goal::Degree(*degree),
            Goal::Tolerance(tolerance) | Goal::Best(tolerance) => {
                Goal::Best(tolerance.clone().mul_pow2(-1))
            }
        };
        // The first subinterval chooses its branches, and the others continue them.
        let is_first = interval.from == self.plan.interval.from;
        let selection = match is_first {
            true => Selection::Among(self.start.values.clone(), self.start.chosen.clone()),
            false => Selection::All,
        };
        // The subinterval is done only when it has passed its checks.
        let [from, to] = [&interval.from, &interval.to].map(|mu| self.plan.share(mu));
        let plan = Plan {
            interval: interval.clone(),
            goal: &goal,
            scales: self.plan.scales,
            monitor,
            scale: self.plan.scale.clone(),
            selection: &selection,
            vectors: true,
            method: self.plan.method,
            shares: [from, (from + to) / 2.0],
        };
        let (values, vectors) = self.entry.breakpoint(local_subspace.size());
        let curves = (self.small)(
            local_subspace.reduced(),
            &plan,
            (!is_first).then_some(Breakpoint { values, vectors }),
            self.budget,
        )?;
        if is_first { numbered(curves, &self.start) } else { Ok(curves) }
    }

    /// At a fixed degree the nodes; otherwise a fine grid, and the middle of each subinterval.
    fn trace(&self, curves: &ChebyshevExpansion<S>) -> Trace<S> {
        let on_grid =
            |degree| chebyshev::nodes(degree).into_iter().map(|x| curves.interval.point(&x));
        let mut mus: Vec<_> = match self.plan.goal {
            Goal::Degree(degree) => on_grid(*degree).gather(),
            _ => {
                let pieces = curves.pieces();
                let middles = pieces.iter().step_by(pieces.len().div_ceil(TRACE_DEGREE).max(1));
                let middles = middles
                    .map(|own| own.start().clone().mul_pow2(-1) + own.end().clone().mul_pow2(-1));
                let narrow = self.plan.scales.unseen(&curves.interval, TRACE_DEGREE);
                ordering::sorted(on_grid(TRACE_DEGREE).chain(middles).chain(narrow).gather())
            }
        };
        mus.dedup();
        let (count, has_branch_points) =
            (curves.positions.len(), !curves.branch_points().is_empty());
        let mut trace =
            Trace { mus: Vec::new(), values: Vec::new(), vectors: Vec::new(), has_branch_points };
        for mu in mus {
            // An end that lies in a gap takes the nearest values there are.
            let first = curves.pieces[0].from.clone();
            let last = curves.pieces[curves.pieces.len() - 1].to.clone();
            let mu = mu.max(first).min(last);
            let Ok(values) = (0..count).map(|branch| curves.piecewise.value(branch, &mu)).gather()
            else {
                continue;
            };
            if curves.is_in_gap(0, &mu) {
                continue;
            }
            let mut vectors = dense::zeros(curves.size, count);
            for branch in 0..count {
                if let Ok(vector) = curves.vectors(branch, 0, std::slice::from_ref(&mu), false) {
                    vectors.col_mut(branch).clone_from_slice(vector.as_slice());
                }
            }
            trace.mus.push(vec![mu]);
            trace.values.push(values);
            trace.vectors.push(vectors);
        }
        trace
    }

    fn stuck(&self, mu: &T::Real) -> Error {
        let first = dense::largest(self.start.values.iter().map(Scalar::modulus));
        if self.scale > first.mul_pow2(POLE) {
            return Error::Pole { mu: brief(mu) };
        }
        let remedy = match self.plan.goal {
            Goal::Degree(_) => "they pass too many others for a fixed degree; give a tolerance",
            _ => {
                "too many eigenvalues lie among them, or the problem is strongly non-normal; choose \
                  fewer branches"
            }
        };
        let what = format!("the basis for the chosen branches from μ = {} ({remedy})", brief(mu));
        Error::no_convergence(&what, self.failures)
    }
}

/// Gives the branches of the first subinterval their order and numbers in the full problem. The small one
/// does not know how far its rounding goes, which decides between equal real parts.
fn numbered<S: Scalar>(
    mut curves: ChebyshevExpansion<S>,
    start: &Start<S::Real>,
) -> Result<ChebyshevExpansion<S>> {
    let (count, from) = (start.chosen.len(), &curves.pieces[0].from);
    let value = |branch| Ok(curves.piecewise.value(branch, from)?.to_complex());
    let order =
        matching(&start.chosen_values(), &(0..count).map(value).gather::<Result<Vec<_>>>()?);
    let targets: Vec<_> = (0..count).map(|branch| order.iter().position(|&k| k == branch)).gather();
    let piecewise = std::mem::replace(&mut curves.piecewise, PiecewiseSeries::new(count));
    curves.piecewise.adopt(piecewise, &targets);
    if !curves.outcomes.is_empty() {
        ordering::permute(&mut curves.outcomes, &order);
    }
    (curves.positions, curves.infinite) = (start.positions.clone(), start.infinite);

    Ok(curves)
}
