//! Sweeps a few branches of a large family: stretch by stretch, it sweeps the small family that a
//! basis makes of it, has the result checked against the full one, and repeats with a better basis.

use num_traits::Zero;

use super::budget::Allowance;
use super::collocation::sampler::Source;
use super::plan::{Goal, Joint, Plan};
use crate::eigen::space::{Converted, Space, converted};
use crate::family::{Family, Symmetry};
use crate::linalg::dense::{self, Columns};
use crate::linalg::ordering;
use crate::problem::{Kind, Selection, matching};
use crate::reduce::subspace::{
    self as projected, Caution, Demand, Entry, Model, Start, Stretch, Trace, Verdict,
};
use crate::result::branch::Curves;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::result::curves::piecewise::{Atlas, Rows};
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::{self, Interval};
use crate::{Error, Result};

/// Sweeps of one stretch before it counts as too long. Each may reveal one more veering.
const MAX_ROUNDS: usize = 10;
/// What a stretch that is too long is cut to: about half, but ending on no round number.
const CUT: (i64, i64) = (27, 59);
/// Failures in a row after which the basis gets twice the room, since cutting does not seem to help.
const FAILURES_PER_DOUBLING: usize = 6;
/// The most doublings; beyond them the small solves would cost more than the factorisations.
const MAX_DOUBLINGS: usize = 3;
/// Failures in a row that end the sweep: the stretch is then 2⁻²⁷ of what it was.
const MAX_FAILURES: usize = 24;
/// log₂ of the share of the interval below which a stretch tolerates a crowd, such as a flat band.
const SHORT: i32 = -3;
/// The degree of the grid on which a sweep is traced, and the most pieces whose middles join it.
const TRACE_DEGREE: usize = 64;
/// log₂ of the loosest tolerance for a basis: beyond it, P·r says little of the error.
const LOOSEST: i32 = -10;
/// log₂ of the growth of an eigenvalue, where no stretch is short enough, that shows a pole.
const POLE: i32 = 16;

/// Carries out the plan, by projection where that pays. `source` gives the family's problems, which
/// are Hermitian to `symmetry` if there is one.
pub(super) fn run<T: Scalar, S: Scalar<Real = T::Real>>(
    plan: &Plan<'_, T::Real>,
    (family, source): (&dyn Family<T>, Source<'_, '_, S>),
    symmetry: Option<Symmetry>,
    allowance: &Allowance<'_, '_>,
) -> Result<ChebyshevExpansion<S>> {
    let first = source(&plan.interval.from)?;
    let selection = crate::eigen::counted(&first, plan.selection)?;
    let plan = &Plan { interval: plan.interval.clone(), selection: &selection, ..*plan };
    if let Some(terms) = projected::terms(family, &first, symmetry, &plan.interval, plan.selection)?
    {
        let model = terms.model();
        if first.is_distributed() {
            allowance.defer_cancelling();
        }
        let outcome = projected::start(model, &first, plan.selection).and_then(|start| {
            if model.hermitian || T::IS_COMPLEX || start.straddles_real_axis() {
                return Projection::new(plan, model, first.kind, allowance).run(start);
            }
            let (space, weights) =
                (Converted::new(model.space), |mu: &_| Ok((model.weights)(mu)?.cast()));
            let model =
                Model::<S> { space: &space as &dyn Space<S>, weights: &weights, hermitian: false };
            Projection::new(plan, model, first.kind, allowance).run(start)
        });
        match outcome {
            Ok(curves) if first.is_distributed() => {
                return Ok(ChebyshevExpansion { rows: Rows::Owned, ..curves });
            }
            Err(failure) if projected::may_sweep_in_full(&first, &failure) => {}
            // Constraints make a Hermitian projection singular, and the caller wants no other.
            Err(Error::IndefiniteMass { .. })
                if symmetry == Some(Symmetry::ToRounding) && projected::is_held_in_full(&first) => {
            }
            outcome => return outcome,
        }
    }
    drop(first);
    allowance.sweep(plan, &|mu| source(mu)?.into_dense(), None, [0.0, 1.0])
}

struct Projection<'p, 'c, T: Scalar, S: Scalar> {
    plan: &'p Plan<'p, T::Real>,
    model: Model<'p, T>,
    kind: Kind<S>,
    allowance: &'p Allowance<'p, 'c>,
    /// The largest chosen eigenvalue so far, and the largest error away from branch points.
    scale: T::Real,
    error: T::Real,
}

/// The branches on a stretch, and as they leave it.
struct Finished<T, S: Scalar> {
    curves: ChebyshevExpansion<S>,
    exit: Entry<T, S>,
    is_roomy: bool,
}

impl<'p, 'c, T: Scalar, S: Scalar<Real = T::Real>> Projection<'p, 'c, T, S> {
    fn new(
        plan: &'p Plan<'p, T::Real>,
        model: Model<'p, T>,
        kind: Kind<S>,
        allowance: &'p Allowance<'p, 'c>,
    ) -> Self {
        Self { plan, model, kind, allowance, scale: Zero::zero(), error: Zero::zero() }
    }

    fn run(mut self, mut start: Start<T::Real>) -> Result<ChebyshevExpansion<S>> {
        let (whole, fixed) = (&self.plan.interval, matches!(self.plan.goal, Goal::Degree(_)));
        let selection = Selection::Among(start.values.clone(), start.chosen.clone());
        let mut entry = start.entry(self.model.space)?;
        let (mut from, mut length) = (whole.from.clone(), whole.to.clone() - &whole.from);
        let (mut done, mut cuts, mut failures, mut doublings) =
            (None::<ChebyshevExpansion<S>>, 0, 0, 0);
        loop {
            // A short rest joins the stretch before it.
            let is_last = whole.to.clone() - &from <= length.clone() * T::Real::ratio(5, 4);
            let to = if is_last { whole.to.clone() } else { from.clone() + &length };
            let interval = Interval { from: from.clone(), to };
            let selection = done.is_none().then_some(&selection);
            let is_hopeless = !fixed
                && cuts < MAX_FAILURES
                && Stretch::<T, S>::is_far_too_long(self.model, &interval, &entry)?;
            let outcome = if is_hopeless {
                None
            } else {
                self.stretch(&interval, &entry, selection, doublings)?
            };
            let Some(Finished { curves, exit, is_roomy }) = outcome else {
                (cuts, failures) = (cuts + 1, failures + usize::from(!is_hopeless));
                if !fixed {
                    length = (interval.to - &from) * T::Real::ratio(CUT.0, CUT.1);
                }
                let is_indivisible = length <= from.abs() * T::Real::epsilon().mul_pow2(-LOOSEST);
                if is_indivisible || failures > if fixed { MAX_DOUBLINGS } else { MAX_FAILURES } {
                    return Err(self.stuck(&from, &start, failures));
                } else if fixed || !is_hopeless && failures % FAILURES_PER_DOUBLING == 0 {
                    doublings = MAX_DOUBLINGS.min(doublings + 1);
                }
                continue;
            };
            match &mut done {
                Some(done) => done.append(curves),
                None => done = Some(numbered(curves, &start)?),
            }
            self.allowance.spend(0, self.share(&interval.to), &interval.to)?;
            self.allowance.agree(self.model.space)?;
            if let Some(mut curves) = done.take_if(|_| is_last) {
                curves.solves = self.allowance.solves();
                return self.plan.goal.check(&self.error, &self.scale).map(|()| curves);
            }
            length = length.mul_pow2(i32::from(is_roomy && failures == 0));
            (from, entry, cuts, failures) = (interval.to, exit, 0, 0);
        }
    }

    /// `None` if the stretch is too long. The first has a `selection`, and the others continue.
    fn stretch(
        &mut self,
        interval: &Interval<T::Real>,
        entry: &Entry<T, S>,
        selection: Option<&Selection<T::Real>>,
        doublings: usize,
    ) -> Result<Option<Finished<T, S>>> {
        let (allowance, demand) = (self.allowance, self.demand(interval, doublings));
        let space = self.model.space;
        let mut meter =
            |mu: &T::Real| allowance.spend(1, 0.0, mu).and_then(|()| allowance.agree(space));
        let built = Stretch::build((self.model, self.kind), interval, entry, &demand, &mut meter)?;
        let Some(mut stretch) = built else { return Ok(None) };
        for _ in 0..MAX_ROUNDS {
            let mut curves = self.sweep(&stretch, interval, entry, selection)?;
            let trace = self.trace(&curves);
            match stretch.verify(&trace, &mut meter)? {
                Verdict::Changed => continue,
                Verdict::TooLong => break,
                Verdict::Passed(errors) => {
                    errors
                        .iter()
                        .enumerate()
                        .for_each(|(branch, error)| curves.add_error(branch, error));
                }
            }
            self.record(&curves, &trace);
            let is_roomy = stretch.is_roomy();
            let (basis, exit) = stretch.finish(&trace)?;
            if self.plan.vectors {
                curves.lift(converted(basis));
            } else {
                curves.drop_vectors();
                curves.size = basis.nrows();
            }
            return Ok(Some(Finished { curves, exit, is_roomy }));
        }
        Ok(None)
    }

    fn demand(&self, interval: &Interval<T::Real>, doublings: usize) -> Demand<T::Real> {
        let is_short = interval.half_width() <= self.plan.interval.half_width().mul_pow2(SHORT);
        let (tolerance, caution) = match self.plan.goal {
            Goal::Degree(_) => (Goal::default_tolerance(), Caution::NodesOnly),
            Goal::Tolerance(tolerance) | Goal::Best(tolerance) => {
                (tolerance.clone(), if is_short { Caution::AmidCrowd } else { Caution::Full })
            }
        };
        let tolerance = tolerance.min(T::Real::from_int(1).mul_pow2(LOOSEST));
        Demand {
            tolerance,
            scale: self.scale.clone(),
            doublings,
            caution,
            is_whole: *interval == self.plan.interval,
        }
    }

    /// Of the small family. Whether the tolerance is met shows only with the projection's error.
    fn sweep(
        &self,
        stretch: &Stretch<'_, T, S>,
        interval: &Interval<T::Real>,
        entry: &Entry<T, S>,
        selection: Option<&Selection<T::Real>>,
    ) -> Result<ChebyshevExpansion<S>> {
        let goal = match self.plan.goal {
            Goal::Degree(degree) => Goal::Degree(*degree),
            Goal::Tolerance(tolerance) | Goal::Best(tolerance) => {
                Goal::Best(tolerance.clone().mul_pow2(-1))
            }
        };
        let plan = Plan {
            interval: interval.clone(),
            goal: &goal,
            selection: selection.unwrap_or(&Selection::All),
            vectors: true,
            method: self.plan.method,
        };
        let (reduced, (values, vectors)) = (stretch.reduced(), entry.joint(stretch.size()));
        let joint = selection.is_none().then_some(Joint { values, vectors });
        // The stretch is done only when it has passed its checks.
        let [from, to] = [&interval.from, &interval.to].map(|mu| self.share(mu));
        self.allowance.sweep(&plan, &|mu| reduced.problem(mu), joint, [from, (from + to) / 2.0])
    }

    /// At a fixed degree the nodes; otherwise a fine grid, and the middle of each piece.
    fn trace(&self, curves: &ChebyshevExpansion<S>) -> Trace<S> {
        let on_grid =
            |degree| chebyshev::nodes(degree).into_iter().map(|x| curves.interval.point(&x));
        let mut mus: Vec<_> = match self.plan.goal {
            Goal::Degree(degree) => on_grid(*degree).collect(),
            _ => {
                let pieces = curves.pieces();
                let middles = pieces.iter().step_by(pieces.len().div_ceil(TRACE_DEGREE).max(1));
                let middles = middles.map(|piece| {
                    piece.start().clone().mul_pow2(-1) + piece.end().clone().mul_pow2(-1)
                });
                ordering::sorted(on_grid(TRACE_DEGREE).chain(middles).collect())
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
            let Ok(values) = (0..count).map(|branch| curves.atlas.value(branch, &mu)).collect()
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
            trace.mus.push(mu);
            trace.values.push(values);
            trace.vectors.push(vectors);
        }
        trace
    }

    /// Rounding sets the error near a branch point, so there the promise is about the rest.
    fn record(&mut self, curves: &ChebyshevExpansion<S>, trace: &Trace<S>) {
        let sizes = trace.values.iter().flatten().map(S::modulus);
        self.scale = sizes.fold(self.scale.clone(), Real::max);
        for branch in 0..curves.positions.len() {
            let mut errors = ordering::sorted(
                trace.mus.iter().map(|mu| curves.atlas.error_at(branch, mu)).collect(),
            );
            let rank = if self.kind.hermitian { errors.len() - 1 } else { errors.len() / 2 };
            self.error = errors.swap_remove(rank).max(self.error.clone());
        }
    }

    fn share(&self, mu: &T::Real) -> f64 {
        (self.plan.interval.coordinate(mu).to_f64() + 1.0) / 2.0
    }

    fn stuck(&self, mu: &T::Real, start: &Start<T::Real>, failures: usize) -> Error {
        let first = dense::largest(start.values.iter().map(Scalar::modulus));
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
        Error::no_convergence(&what, failures)
    }
}

/// Gives the branches of the first stretch their order and numbers in the full problem. The small one
/// does not know how far its rounding goes, which decides between equal real parts.
fn numbered<S: Scalar>(
    mut curves: ChebyshevExpansion<S>,
    start: &Start<S::Real>,
) -> Result<ChebyshevExpansion<S>> {
    let (count, from) = (start.chosen.len(), &curves.pieces[0].from);
    let value = |branch| Ok(curves.atlas.value(branch, from)?.to_complex());
    let order =
        matching(&start.chosen_values(), &(0..count).map(value).collect::<Result<Vec<_>>>()?);
    let targets: Vec<_> =
        (0..count).map(|branch| order.iter().position(|&k| k == branch)).collect();
    let atlas = std::mem::replace(&mut curves.atlas, Atlas::new(count));
    curves.atlas.adopt(atlas, &targets);
    if !curves.outcomes.is_empty() {
        ordering::permute(&mut curves.outcomes, &order);
    }
    (curves.positions, curves.infinite) = (start.positions.clone(), start.infinite);
    Ok(curves)
}
