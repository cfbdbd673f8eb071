//! Sweeps a problem that is no polynomial in λ: step by step, each group of eigenvalues becomes the
//! Taylor series of a small matrix, which is swept like any family.

use crate::problem::scales::Scales;
use crate::result::curves::expansion::Others;
use nalgebra::DMatrix;
use num_complex::Complex;

use super::budget::Budget;
use super::local::{self, LocalModel};
use super::plan::{Breakpoint, Goal, Method, Plan};
use crate::eigen::dense::Dense;
use crate::eigen::nonlinear::{Pair, Point, Search};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::product;
use crate::problem::{Kind, Problem, Selection, SplitForm, matching};
use crate::reduce::pairs::regroup::{Watch, regroup};
use crate::reduce::pairs::step::Step;
use crate::result::branch::Curves;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::result::curves::expansion::GalerkinOutcome;
use crate::result::curves::piecewise::{PiecewiseSeries, Rows, Subinterval, Values, Vectors};
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::{self, Interval};
use crate::series::decay;
use crate::series::grid::Grids;
use crate::series::matrix::MatrixSeries;
use crate::{Error, Result};

/// log₂ of the share of the tolerance that a step's series may take, and of its sweep's.
const SHARES: [i32; 2] = [-4, -2];
/// Steps that have shrunk to this share may be nearing another eigenvalue. Looking for it costs many steps.
const SHRINKING: (i64, i64) = (1, 3);
/// What a step that the problem has refuted is cut to.
const CUT: (i64, i64) = (27, 47);
/// Steps that are 2⁴ below half the digits of μ have met a singularity.
const STUCK_BITS: i32 = 4;

type Expansion<R> = ChebyshevExpansion<Complex<R>>;
/// A pair at the end of a step, and the error of its matrix up to there.
type Landing<R> = (Pair<R>, R);

struct Stepper<'s, 'c, R: Real> {
    plan: &'s Plan<'s, R>,
    budget: &'s Budget<'s, 'c>,
    tolerance: R,
    form: &'s SplitForm<'s, Complex<R>>,
    /// Those that hold the chosen branches, as far as they have come.
    pairs: Vec<Pair<R>>,
    positions: Vec<usize>,
    /// About the length of the next step.
    unit: R,
    /// The scalars that the result holds.
    stored: usize,
    watches: Vec<Watch<R>>,
    /// Their vectors there, once they have left the start.
    vectors: Vec<Vec<Complex<R>>>,
    /// Each one's longest step since its neighbours were sought.
    longest: Vec<R>,
    /// The largest eigenvalue so far.
    scale: R,
}

/// With an `entry`, follows its branches instead of the selection.
pub(super) fn run<R: Real>(
    plan: &Plan<'_, R>,
    form: &SplitForm<'_, Complex<R>>,
    entry: Option<Breakpoint<Complex<R>>>,
    budget: &Budget<'_, '_>,
) -> Result<Expansion<R>> {
    let point = Point::new(form, vec![plan.interval.from.to_complex()]);
    let (pairs, positions, horizon) = match (&entry, plan.selection) {
        (Some(entry), _) => Search::around(&point, &entry.values)?,
        (_, Selection::Among(known, chosen)) => {
            Search::around(&point, &chosen.iter().map(|&k| known[k].clone()).gather::<Vec<_>>())?
        }
        (_, selection) => Search::select(&point, selection, 0)?,
    };
    let slots: Vec<_> = pairs.iter().flat_map(|pair| vec![pair; pair.size()]).gather();
    let watch = |&k: &usize| Watch {
        value: slots[k].center(),
        horizon: horizon.clone(),
        is_clustered: slots[k].size() > 1,
    };
    let vector =
        |j: usize| entry.as_ref().map_or_else(Vec::new, |entry| entry.vectors.col(j).to_vec());
    let mut stepper = Stepper {
        plan,
        budget,
        tolerance: plan.goal.tolerance(),
        form,
        watches: positions.iter().map(watch).gather(),
        vectors: (0..positions.len()).map(vector).gather(),
        longest: vec![R::zero(); positions.len()],
        pairs,
        positions,
        unit: plan.interval.half_width(),
        stored: 0,
        scale: R::zero(),
    };
    let curves = local::sweep(plan, &mut stepper, budget)?;
    if let Some(monitor) = plan.monitor {
        let is_search = match monitor.rule {
            Selection::Within(..) => false,
            Selection::Nearest(_, count) | Selection::Highest(count) => {
                curves.positions.len() < *count
            }
            _ => true,
        };
        monitor
            .takes_unstable
            .set(monitor.is_thorough && matches!(monitor.rule, Selection::Highest(_)));
        monitor.sample(&curves, plan.scales, is_search, &|mu, held| {
            monitor.lacks_at(&Point::new(form, vec![mu.to_complex()]), held)
        })?;
        if monitor.takes_unstable.get() && !monitor.has_skipped.get() {
            monitor.others.set(Others::Stable);
        }
    }
    if let Goal::Degree(degree) = plan.goal { interpolated(curves, *degree) } else { Ok(curves) }
}

impl<R: Real> LocalModel<Complex<R>> for Stepper<'_, '_, R> {
    fn advance(&mut self, rest: &Interval<R>) -> Result<Option<Expansion<R>>> {
        let (form, count) = (self.form, self.positions.len());
        let at = |mu: &R| Point::new(form, vec![mu.to_complex()]);
        let smooth = self.plan.scales.first_smooth(rest);
        let (point, tolerance) = (at(&smooth.from), self.tolerance.clone().mul_pow2(SHARES[0]));
        let groups = regroup(&point, std::mem::take(&mut self.pairs), &mut self.watches)?;
        self.scale =
            self.watches.iter().map(|watch| watch.value.modulus()).fold(self.scale.clone(), R::max);
        let (mut steps, mut members) = (Vec::new(), Vec::new());
        for (pair, branches) in groups {
            steps.push(Step::new(&point, pair, self.unit.clone(), (&tolerance, &self.scale))?);
            members.push(branches);
        }
        let (to, landings) = self.land(&steps, &members, [&rest.from, &smooth.to], &at)?;
        let (interval, mut piecewise) =
            (Interval { from: rest.from.clone(), to }, PiecewiseSeries::new(count));
        for ((step, branches), (pair, error)) in steps.iter().zip(&members).zip(landings) {
            self.sweep(step, branches, (&interval, &error), &mut piecewise)?;
            self.pairs.push(pair);
        }
        self.stored += piecewise.size();
        form.terms.memory.check::<Complex<R>>(
            "the result (choose fewer branches or values only)",
            &[self.stored],
        )?;
        self.unit = interval.half_width().mul_pow2(1);
        let reported = if self.plan.method == Method::Galerkin { count } else { 0 };
        Ok(Some(Expansion {
            pieces: vec![interval.clone()],
            interval,
            size: form.size(),
            rows: Rows::Cut,
            hermitian: false,
            positions: self.positions.clone(),
            infinite: 0,
            piecewise,
            solves: 0,
            outcomes: vec![GalerkinOutcome::KeptCollocation; reported],
            left: None,
            choice: None,
        }))
    }

    fn scale(&self) -> &R {
        &self.scale
    }
}

impl<R: Real> Stepper<'_, '_, R> {
    /// The farthest μ up to `stop` that all series reach, with each pair and its error there.
    fn land<'p>(
        &mut self,
        steps: &[Step<R>],
        members: &[Vec<usize>],
        [from, stop]: [&R; 2],
        at: &dyn Fn(&R) -> Point<'p, R>,
    ) -> Result<(R, Vec<Landing<R>>)> {
        let (whole, rest) = (&self.plan.interval, stop.clone() - from);
        for (step, &branch) in steps
            .iter()
            .zip(members)
            .flat_map(|(step, own)| own.iter().map(move |branch| (step, branch)))
        {
            let longest = &mut self.longest[branch];
            let shrinks =
                step.length < rest && step.length < R::ratio(SHRINKING.0, SHRINKING.1) * &*longest;
            if shrinks || step.length > *longest {
                *longest = step.length.clone();
            }
            self.watches[branch].is_clustered = shrinks || step.start().size() > 1;
        }
        let mut limiting = dense::argmax(steps.iter().map(|step| -step.length.clone()));
        let mut length = self.plan.scales.step(from, steps[limiting].length.clone());
        let least = (from.abs() * R::epsilon().sqrt())
            .mul_pow2(-STUCK_BITS)
            .max(whole.half_width() * R::epsilon());
        // Each round nearly halves the step, and none leaves a sliver at the end.
        while length > least || length >= rest {
            let to = if length >= rest {
                stop.clone()
            } else {
                length.min(rest.clone() * R::ratio(CUT.0, CUT.1)) + from
            };
            self.budget.spend(steps.len(), self.plan.share(from), from)?;
            let (end, offset) = (at(&to), to.clone() - from);
            let landings: Vec<_> = steps.iter().map_while(|step| step.land(&end, &offset)).gather();
            if landings.len() == steps.len() {
                return Ok((to, landings));
            }
            (limiting, length) = (landings.len(), offset * R::ratio(CUT.0, CUT.1));
            members[limiting].iter().for_each(|&branch| self.watches[branch].is_clustered = true);
        }
        let digits = (R::PRECISION / 8) as usize;
        let mu = R::parse(&from.to_scientific(digits)).unwrap_or_else(|_| from.clone());
        Err(Error::BranchAtPole {
            mu: brief(&mu),
            eigenvalue: brief(&steps[limiting].start().center()),
        })
    }

    /// Adds the `branches` of one group on `interval`, where its matrix has this `error`.
    fn sweep(
        &mut self,
        step: &Step<R>,
        branches: &[usize],
        (interval, error): (&Interval<R>, &R),
        piecewise: &mut PiecewiseSeries<Complex<R>>,
    ) -> Result<()> {
        let (pair, goal) = (
            step.start(),
            Goal::Best(self.tolerance.clone().mul_pow2(SHARES[1]).max(R::epsilon().mul_pow2(4))),
        );
        let values: Vec<_> =
            branches.iter().map(|&branch| self.watches[branch].value.clone()).gather();
        let has_started = !self.vectors[branches[0]].is_empty();
        let entry = has_started.then(|| {
            let own: Vec<_> = branches
                .iter()
                .zip(&values)
                .map(|(&branch, value)| pair.coordinates(value, &self.vectors[branch]))
                .gather();
            Breakpoint {
                values: values.clone(),
                vectors: dense::from_columns(pair.size(), own.iter().map(DMatrix::as_slice)),
            }
        });
        let selection = Selection::Among(values.clone(), (0..values.len()).gather());
        let scales = Scales::none();
        let plan = Plan {
            interval: interval.clone(),
            goal: &goal,
            scales: &scales,
            monitor: None,
            scale: self.scale.clone().max(error.clone() / &self.tolerance),
            selection: &selection,
            vectors: true,
            method: Method::Collocation,
            shares: [0.0; 2],
        };
        // Only in a group is the error magnified, and splits defective eigenvalues.
        let (noise, added) = if pair.size() > 1 {
            (error.clone(), R::zero())
        } else {
            (R::zero(), error.clone().mul_pow2(1))
        };
        let source = |mu: &R| {
            Ok(Problem::small(
                vec![step.matrix(&(mu.clone() - &interval.from))],
                mu,
                Kind::general(),
                &noise,
            ))
        };
        let mut curves = self.budget.sweep(&plan, (&source, &Dense), entry)?;

        let mut targets: Vec<_> = branches.iter().copied().map(Some).gather();
        if !has_started {
            let found = (0..branches.len())
                .map(|k| curves.piecewise.value(k, &interval.from))
                .gather::<Result<Vec<_>>>()?;
            matching(&values, &found)
                .into_iter()
                .zip(branches)
                .for_each(|(k, &branch)| targets[k] = Some(branch));
        }
        let last = step.vectors(&(interval.to.clone() - &interval.from));
        for (k, &branch) in targets.iter().flatten().enumerate() {
            curves.add_error(k, &added);

            self.watches[branch].value = curves.piecewise.value(k, &interval.to)?;
            // A copy that has no vector continues by that of the one before it.
            let own = (0..=k)
                .rev()
                .find_map(|j| curves.vectors(j, 0, std::slice::from_ref(&interval.to), false).ok());
            self.vectors[branch] = own
                .map_or_else(|| last.col(0).to_vec(), |own| product::mul(&last, &own).data.into());
            self.scale = self.scale.clone().max(self.watches[branch].value.modulus());
        }
        if self.plan.vectors {
            let nodes = chebyshev::nodes::<R>(step.order());
            let samples: Vec<_> =
                nodes.iter().map(|x| step.vectors(&(interval.point(x) - &interval.from))).gather();
            let samples = dense::from_columns(last.len(), samples.iter().map(DMatrix::as_slice));
            let (coefficients, _) = decay::trimmed(
                product::mul(&samples, &chebyshev::transform(&nodes)),
                &R::epsilon(),
            );
            curves.piecewise.lift(MatrixSeries {
                interval: interval.clone(),
                width: pair.size(),
                coefficients,
            });
        } else {
            curves.drop_vectors();
        }
        piecewise.adopt(curves.piecewise, &targets);
        Ok(())
    }
}

/// Each branch as one polynomial through its values at the nodes.
fn interpolated<R: Real>(curves: Expansion<R>, degree: usize) -> Result<Expansion<R>> {
    let (grids, whole) = (Grids::new(degree, degree), &curves.interval);
    let mus: Vec<_> = grids.get(0).points.iter().map(|x| whole.point(x)).gather();
    let mut piecewise = PiecewiseSeries::new(0);
    for branch in curves.branches() {
        let values =
            grids.get(0).coefficients(&DMatrix::from_vec(1, mus.len(), branch.eigenvalues(&mus)?));
        let vectors = match branch.eigenvectors(&mus) {
            Ok(vectors) => Vectors::Series(grids.get(0).coefficients(&vectors)),
            Err(error) if error == Error::NO_VECTORS => Vectors::NotKept,
            Err(_) => Vectors::Lacking,
        };
        let error = decay::last_terms(&decay::sizes(&values, 0)) + branch.error();
        piecewise.branches.push(vec![Subinterval {
            interval: whole.clone(),
            values: Values::Series(values.data.into()),
            vectors,
            block_basis: None,
            error,
        }]);
    }
    Ok(Expansion { pieces: vec![whole.clone()], piecewise, ..curves })
}
