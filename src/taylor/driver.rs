//! One expansion from start to finish.

use std::collections::BTreeMap;
use std::ops::Range;

use num_complex::Complex;
use num_traits::Zero;

use super::coefficients::{BranchCoefficients, Want};
use super::expander::Expander;
use super::group::GroupSeries;
use super::near_crossing;
use super::split::{Split, Splitter};
use crate::eigen::{self as backend, Solution, Solvers};
use crate::limits;
use crate::linalg::dense::{self, Columns};
use crate::linalg::ordering;
use crate::problem::{Kind, Problem, Selection};
use crate::result::series::expansion::{BranchSeries, Group, TaylorExpansion};
use crate::scalar::{Real, Scalar, brief};
use crate::{Error, Result};

/// Orders past the requested one that a group is first searched for a split.
pub(super) const LOOK_AHEAD: usize = 2;
/// Times that a group may ask for more orders.
pub(super) const MAX_ROUNDS: usize = 200;
/// After this many rounds the look-ahead grows with the depth: a Jordan block asks order by order.
const PATIENT_ROUNDS: usize = 3;
/// Branches whose vectors are held at one time if none are kept.
const PANEL_WIDTH: usize = 128;
/// Below this order a near crossing does no harm; it is also enough for a first look at one.
const CROSSING_ORDER: usize = 3;
/// Unchosen neighbours of each chosen branch that are watched for a crossing: one on either side.
const WATCHED_NEIGHBOURS: usize = 2;

#[derive(Clone, Debug)]
pub(super) struct Settings<R> {
    pub(crate) order: usize,
    pub(super) memory: limits::Memory,
    pub(super) selection: Selection<R>,
    pub(super) eigenpair: Option<(Complex<R>, Vec<Complex<R>>)>,
    pub(crate) vectors: bool,
    pub(crate) left: bool,
    pub(crate) errors: bool,
    pub(super) skip_defective: bool,
    pub(super) refine: bool,
    /// The distance up to which eigenvalues at μ₀ count as equal.
    pub(super) equal_within: Option<R>,
}

impl<R> Settings<R> {
    pub(super) fn want(&self) -> Want {
        Want { order: self.order, vectors: self.vectors, errors: self.errors }
    }
}

/// The problem about a centre, to an order.
pub(super) type Source<'s, 'a, S> = &'s dyn Fn(&S, usize) -> Result<Problem<'a, S>>;

pub(super) struct Job<'s, 'a, S: Scalar> {
    pub(super) settings: &'s Settings<S::Real>,
    pub(super) solvers: Solvers<S>,
    pub(super) source: Source<'s, 'a, S>,
}

/// What an expansion with error estimates knows of one branch beyond its series.
pub(super) struct Audit<R> {
    /// By order, the size of what was set aside as noise.
    pub(super) neglected: Vec<R>,
    /// By order, other errors that a second run would repeat.
    pub(super) repeatable: Vec<R>,
    /// The dense eigensolver's error in a simple eigenvalue at μ₀.
    pub(super) misfit: R,
}

pub(super) type Audited<L, V = L> = (TaylorExpansion<L, V>, Vec<Audit<<L as Scalar>::Real>>);

/// The branches of each cluster that has been expanded.
type Expanded<S> = BTreeMap<usize, Vec<BranchCoefficients<S>>>;

/// The chosen branches, and the clusters that they are in.
struct Choice {
    positions: Vec<usize>,
    /// The cluster of every branch.
    owners: Vec<usize>,
    simple: Vec<usize>,
    repeated: Vec<usize>,
}

impl Choice {
    fn new<S: Scalar>(solution: &Solution<S>, selection: &Selection<S::Real>) -> Result<Self> {
        let (owners, clusters) = (solution.owners(), &solution.clusters);
        let (values, uncertainties): (Vec<_>, Vec<_>) = owners
            .iter()
            .map(|&c| (clusters[c].value.clone(), clusters[c].uncertainty.clone()))
            .unzip();
        let positions = selection.positions(&values, &uncertainties)?;
        let mut wanted: Vec<_> = positions.iter().map(|&position| owners[position]).collect();
        wanted.dedup();
        let (simple, repeated) = wanted.iter().partition(|&&c| clusters[c].span.len() == 1);
        Ok(Self { positions, owners, simple, repeated })
    }

    /// The positions of a cluster's branches.
    fn members(&self, cluster: usize) -> Range<usize> {
        self.owners.partition_point(|&c| c < cluster)
            ..self.owners.partition_point(|&c| c <= cluster)
    }

    /// Chooses the nearest again, as splitting may have told apart eigenvalues that shared a cluster.
    fn revise<S: Scalar>(
        &mut self,
        solution: &Solution<S>,
        selection: &Selection<S::Real>,
        expanded: &Expanded<S>,
    ) {
        let Selection::Nearest(target, count) = selection else { return };
        let mut candidates: Vec<_> =
            self.simple.iter().chain(&self.repeated).flat_map(|&c| self.members(c)).collect();
        candidates.sort_unstable();
        let value = |&position: &usize| {
            let c = self.owners[position];
            let own =
                expanded.get(&c).map(|found| &found[position - self.members(c).start].values[0]);
            own.unwrap_or(&solution.clusters[c].value).clone()
        };
        let values: Vec<_> = candidates.iter().map(value).collect();
        let nearest = ordering::nearest(&values, &vec![Zero::zero(); values.len()], target, *count);
        self.positions = nearest.into_iter().map(|k| candidates[k]).collect();
    }
}

impl<'a, S: Scalar> Job<'_, 'a, S> {
    pub(crate) fn expand(&self, mut problem: Problem<'a, S>) -> Result<Audited<S>> {
        self.check_memory(&problem)?;
        problem.memory = self.settings.memory;
        prepare(&mut problem, self.settings.order);
        let solution = self.solve_at_center(&problem)?;
        let expander = Expander { problem: &problem, solution: &solution, solvers: &self.solvers };
        let mut choice = Choice::new(&solution, &self.settings.selection)?;
        let mut expanded = self.expand_simple(&expander, &choice)?;
        let groups = self.expand_repeated(&expander, &choice, &mut expanded)?;
        if !groups.is_empty() {
            choice.revise(&solution, &self.settings.selection, &expanded);
        }
        self.mend_near_crossings(&expander, &mut expanded)?;
        self.collect(&expander, &choice, expanded, groups)
    }

    fn check_memory(&self, problem: &Problem<'_, S>) -> Result<()> {
        let (settings, n) = (self.settings, problem.size());
        let count = if settings.eigenpair.is_some() { 1 } else { settings.selection.count(n) };
        if count == n && !backend::can_number_branches(problem) {
            // The back end has the better message.
            return Ok(());
        }
        let held = if settings.vectors { count } else { count.min(PANEL_WIDTH) };
        settings.memory.check::<S>("the eigenvector coefficients", &[n, held, settings.order + 1])
    }

    fn solve_at_center(&self, problem: &Problem<'_, S>) -> Result<Solution<S>> {
        let mut solution = match &self.settings.eigenpair {
            Some((value, vector)) => backend::supplied::solve(problem, value, vector)?,
            None => backend::solve(problem, &self.settings.selection)?,
        };
        if let Some(distance) = &self.settings.equal_within {
            solution.join_within(problem, distance)?;
        }
        Ok(solution)
    }

    fn expand_simple(&self, expander: &Expander<'_, S>, choice: &Choice) -> Result<Expanded<S>> {
        let branches = expander.simple(&choice.simple, self.settings.want())?;
        Ok(choice
            .simple
            .iter()
            .copied()
            .zip(branches.into_iter().map(|branch| vec![branch]))
            .collect())
    }

    fn collect(
        &self,
        expander: &Expander<'_, S>,
        choice: &Choice,
        expanded: Expanded<S>,
        groups: Vec<Group<S>>,
    ) -> Result<Audited<S>> {
        let (settings, Expander { problem, solution, .. }) = (self.settings, expander);
        let mut expansion = TaylorExpansion {
            diagnostics: Vec::new(),
            center: problem.center.clone(),
            order: settings.order,
            size: problem.size(),
            hermitian: problem.kind.hermitian,
            branches: Vec::with_capacity(choice.positions.len()),
            groups,
            infinite: solution.infinite,
            unreliable: Vec::new(),
            left: Vec::new(),
        };
        let real_family = S::IS_COMPLEX && problem.is_real();
        let measurable = settings.errors && solution.is_complete();
        let measured = if measurable { &choice.simple[..] } else { &[] };
        let (mut audits, misfits) = (Vec::new(), expander.misfits(measured)?);
        for (c, found) in expanded {
            let simple = solution.clusters[c].span.len() == 1;
            let chosen =
                |(position, _): &(usize, _)| choice.positions.binary_search(position).is_ok();
            for (position, mut branch) in choice.members(c).zip(found).filter(chosen) {
                check_finite(&branch, position)?;
                if real_family && simple && dense::is_real(&branch.values[..1]) {
                    // A simple real eigenvalue of a real family stays real; the rest is rounding.
                    branch.values.iter_mut().for_each(|value| *value = S::from_real(value.real()));
                }
                let is_declared = !simple && settings.equal_within.is_some();
                if !is_declared && is_unreliable(&branch, simple, &solution.norm) {
                    expansion.unreliable.push(position);
                }
                let BranchCoefficients { values, vectors, neglected, repeatable, .. } = branch;
                expansion.branches.push(BranchSeries { position, values, vectors, errors: None });
                if settings.errors {
                    let misfit = measured
                        .binary_search(&c)
                        .map_or_else(|_| Zero::zero(), |k| misfits[k].clone());
                    audits.push(Audit { neglected, repeatable, misfit });
                }
            }
        }
        Ok((expansion, audits))
    }

    /// The problem to order `wished`, or as far as the family goes if that reaches `needed`.
    fn deeper(&self, center: &S, needed: usize, wished: usize) -> Result<(Problem<'a, S>, usize)> {
        limits::check("the order that repeated eigenvalues consume", needed, limits::ORDER)?;
        let wished = wished.min(limits::ORDER);
        let (mut problem, depth) = match (self.source)(center, wished) {
            Err(Error::TooFewOrders { available, .. }) => {
                ((self.source)(center, needed.max(available))?, available)
            }
            Err(Error::Overflow { .. }) => ((self.source)(center, needed)?, needed),
            problem => (problem?, wished),
        };
        prepare(&mut problem, depth);
        Ok((problem, depth))
    }

    /// Expands clusters of several eigenvalues, asking the family for as many orders as they
    /// consume.
    fn expand_repeated(
        &self,
        expander: &Expander<'_, S>,
        choice: &Choice,
        expanded: &mut Expanded<S>,
    ) -> Result<Vec<Group<S>>> {
        let (want, center, clusters) =
            (self.settings.want(), &expander.problem.center, &expander.solution.clusters);
        let (mut groups, mut pending, mut needed) =
            (BTreeMap::new(), choice.repeated.clone(), want.order);
        for round in 0..MAX_ROUNDS {
            if pending.is_empty() {
                return Ok(groups.into_values().collect());
            }
            let ahead = if want.vectors { LOOK_AHEAD } else { 0 }
                + if round < PATIENT_ROUNDS { 0 } else { needed / 2 };
            let ((problem, depth), last) = match self.deeper(center, needed, needed + ahead) {
                // A Jordan block counts as a branch point unless the family's orders show otherwise.
                Err(Error::TooFewOrders { available, .. })
                    if pending.iter().all(|&c| clusters[c].is_defective()) =>
                {
                    (self.deeper(center, available, available)?, true)
                }
                found => (found?, false),
            };
            let deeper = Expander { problem: &problem, ..*expander };
            for (c, mut series) in deeper.groups(&std::mem::take(&mut pending), depth)? {
                let positions: Vec<_> = choice.members(c).collect();
                let defective = match split_group(self.settings, problem.kind, &mut series, last)? {
                    Split::Short(extra) if !last => {
                        needed = needed.max(depth + extra);
                        pending.push(c);
                        continue;
                    }
                    Split::Branches(branches) => {
                        expanded.insert(c, branches);
                        false
                    }
                    _ if self.settings.skip_defective => true,
                    _ => return Err(defective(positions, &clusters[c].value, center)),
                };
                groups.insert(c, describe_group(series, positions, want, defective)?);
            }
        }
        Err(Error::no_convergence("splitting a repeated eigenvalue", MAX_ROUNDS))
    }

    fn mend_near_crossings(
        &self,
        expander: &Expander<'_, S>,
        expanded: &mut Expanded<S>,
    ) -> Result<()> {
        let (want, solution, kind) =
            (self.settings.want(), expander.solution, expander.problem.kind);
        if want.order < CROSSING_ORDER || !solution.is_complete() || !self.solvers.is_exact() {
            return Ok(());
        }
        let neighbours = nearest_others(solution, expanded);
        let first_orders =
            expander.simple(&neighbours, Want { order: 2, vectors: false, errors: false })?;
        let known =
            expanded.iter().flat_map(|(&c, found)| found.iter().map(move |branch| (c, branch)));
        let branches: Vec<_> = known
            .chain(neighbours.into_iter().zip(&first_orders))
            .map(|(c, branch)| (c, &branch.values[..]))
            .collect();
        for suspects in near_crossing::suspects(&branches, solution, want.order) {
            let joint = |expander: &Expander<'_, S>, depth| {
                expander
                    .group_panel(&suspects.clusters, true, depth)
                    .map(|mut found| found.swap_remove(0))
            };
            if !near_crossing::is_plausible(&joint(expander, CROSSING_ORDER)?, kind.hermitian) {
                continue;
            }
            // A family that has no further orders keeps the plain result.
            let Ok((problem, depth)) = self.deeper(
                &expander.problem.center,
                want.order + 1,
                want.order + suspects.extra_orders,
            ) else {
                continue;
            };
            if let Some(branches) = near_crossing::resolve(
                &joint(&Expander { problem: &problem, ..*expander }, depth)?,
                kind,
                want,
            )? {
                let mut branches = branches.into_iter();
                for c in suspects.clusters {
                    let own = branches.by_ref().take(solution.clusters[c].span.len()).collect();
                    expanded.entry(c).and_modify(|found| *found = own);
                }
            }
        }
        Ok(())
    }
}

/// The group's branches, without vectors if those have no series. `last` says that the family has
/// no further orders.
pub(super) fn split_group<S: Scalar>(
    settings: &Settings<S::Real>,
    kind: Kind<S>,
    series: &mut GroupSeries<S>,
    last: bool,
) -> Result<Split<S>> {
    let (effective, want) = (&mut series.effective, settings.want());
    if let Some(distance) = &settings.equal_within {
        effective.noise[0] = effective.noise[0].clone().max(distance.clone());
    }
    let split = |want| Splitter::new(kind, want, effective.size()).split(effective.tail(0));
    let mut outcome = split(want)?;
    if want.vectors
        && (matches!(outcome, Split::Defective) || last && matches!(outcome, Split::Short(_)))
    {
        outcome = split(Want { vectors: false, ..want })?;
    }
    if let Split::Branches(branches) = &mut outcome {
        series.lift(branches);
    }
    Ok(outcome)
}

fn prepare<S: Scalar>(problem: &mut Problem<'_, S>, order: usize) {
    problem
        .b
        .iter_mut()
        .chain([&mut problem.a])
        .for_each(|coefficients| coefficients.prepare(order));
}

/// The simple clusters that were not chosen but are among the nearest to one that was.
fn nearest_others<S: Scalar>(solution: &Solution<S>, expanded: &Expanded<S>) -> Vec<usize> {
    let others: Vec<_> = (0..solution.clusters.len())
        .filter(|c| !expanded.contains_key(c) && solution.clusters[*c].span.len() == 1)
        .collect();
    let mut found = std::collections::BTreeSet::new();
    for chosen in expanded.keys().filter(|_| !others.is_empty()) {
        let distances: Vec<_> = others
            .iter()
            .map(|&c| {
                (solution.clusters[c].value.clone() - &solution.clusters[*chosen].value).abs1()
            })
            .collect();
        found.extend(
            ordering::ascending(&distances).into_iter().take(WATCHED_NEIGHBOURS).map(|k| others[k]),
        );
    }
    found.into_iter().collect()
}

pub(super) fn describe_group<S: Scalar>(
    series: GroupSeries<S>,
    positions: Vec<usize>,
    want: Want,
    defective: bool,
) -> Result<Group<S>> {
    let sum: Vec<_> = series.effective.matrices[..=want.order].iter().map(dense::trace).collect();
    if let Some(order) = sum.iter().position(|c| !c.finite()) {
        return Err(Error::Overflow {
            what: format!("the group of branches {positions:?}"),
            order,
        });
    }
    let subspace = want.vectors.then(|| series.vectors.into_iter().take(want.order + 1).collect());
    Ok(Group { positions, sum, subspace, defective })
}

/// Whether conditioning has cost the value at μ₀ its first digit, or merged it with others. A zero has
/// no digit to lose, so the noise must also be half the digits of the matrix's `norm`.
fn is_unreliable<S: Scalar>(branch: &BranchCoefficients<S>, simple: bool, norm: &S::Real) -> bool {
    (!simple || branch.noise.clone() * S::Real::from_int(10) > branch.values[0].modulus())
        && branch.noise > S::Real::epsilon().sqrt() * norm
}

pub(super) fn check_finite<S: Scalar>(
    branch: &BranchCoefficients<S>,
    position: usize,
) -> Result<()> {
    let finite = |k: usize| {
        branch.values[k].finite()
            && branch.vectors.as_ref().is_none_or(|vectors| dense::all_finite(vectors.col(k)))
    };
    match (0..branch.values.len()).find(|&k| !finite(k)) {
        Some(order) => Err(Error::Overflow { what: format!("branch {position}"), order }),
        None => Ok(()),
    }
}

pub(crate) fn defective<S: Scalar>(branches: Vec<usize>, value: &S, center: &S) -> Error {
    let step = center.modulus().max(Real::from_int(1)) / S::Real::from_int(10);
    Error::Defective {
        branches,
        eigenvalue: brief(value),
        mu: brief(center),
        suggestion: brief(&(S::from_real(step) + center)),
    }
}
