//! One expansion from start to finish.

use std::collections::BTreeMap;

use num_complex::Complex;

use super::expansion::{BranchSeries, Group, TaylorExpansion};
use super::level::{Level, Local, Want};
use super::split::{Context, Split};
use super::{estimate, near_crossing};
use crate::backend::{self, Solution, Solvers};
use crate::kernel::dense::{self, Columns};
use crate::kernel::ordering;
use crate::problem::{Problem, Selection};
use crate::scalar::{Real, Scalar, brief};
use crate::{Error, Result, limits};

/// Orders past the requested one that a group is first searched for a split.
const LOOK_AHEAD: usize = 2;
/// Times that a group may ask for more orders.
const MAX_ROUNDS: usize = 200;

#[derive(Clone, Debug)]
pub(super) struct Settings<R> {
    pub(super) order: usize,
    pub(super) memory: limits::Memory,
    pub(super) selection: Selection<R>,
    pub(super) eigenpair: Option<(Complex<R>, Vec<Complex<R>>)>,
    pub(super) vectors: bool,
    pub(super) errors: bool,
    pub(super) skip_defective: bool,
    pub(super) refine: bool,
}

/// The problem about a centre, to an order.
pub(super) type Source<'s, 'a, S> = &'s dyn Fn(&S, usize) -> Result<Problem<'a, S>>;

pub(super) struct Job<'s, 'a, S: Scalar> {
    pub(super) settings: &'s Settings<S::Real>,
    pub(super) solvers: Solvers<S>,
    pub(super) source: Source<'s, 'a, S>,
}

/// What an expansion with error estimates knows of one branch beyond its series.
pub(super) struct Note<R> {
    /// By order, the size of what was set aside as noise.
    pub(super) neglected: Vec<R>,
    /// By order, other errors that a second run would repeat.
    pub(super) repeatable: Vec<R>,
    /// The dense eigensolver's backward error, as a simple eigenpair feels it.
    pub(super) misfit: R,
}

pub(super) type Noted<L, V = L> = (TaylorExpansion<L, V>, Vec<Note<<L as Scalar>::Real>>);

/// The branches of each cluster that has been expanded.
type Expanded<S> = BTreeMap<usize, Vec<Local<S>>>;

impl<'a, S: Scalar> Job<'_, 'a, S> {
    pub(super) fn run(self, first: Problem<'a, S>) -> Result<Noted<S>> {
        let (mut expansion, notes) = self.expand(first)?;
        if self.settings.errors {
            estimate::attach(&self, &mut expansion, &notes)?;
        }
        Ok((expansion, notes))
    }

    pub(super) fn expand(&self, mut problem: Problem<'a, S>) -> Result<Noted<S>> {
        let (settings, n) = (self.settings, problem.size());
        let count = match &settings.selection {
            _ if settings.eigenpair.is_some() => 1,
            Selection::All => n,
            Selection::Positions(positions) => positions.len().min(n),
            Selection::Nearest(_, count) => n.min(*count),
        };
        if problem.a.is_dense() || count < n {
            settings.memory.check::<S>(
                "the eigenvector coefficients",
                &[n, if settings.vectors { count } else { count.min(128) }, settings.order + 1],
            )?;
        }
        problem.memory = settings.memory;
        prepare(&mut problem, settings.order);
        let solution = match &settings.eigenpair {
            Some((value, vector)) => backend::supplied::solve(&problem, value, vector)?,
            None => backend::solve(&problem, &settings.selection)?,
        };
        let owners = solution.owners();
        let (values, slack): (Vec<_>, Vec<_>) = owners
            .iter()
            .map(|&c| {
                (solution.clusters[c].value.clone(), solution.clusters[c].uncertainty.clone())
            })
            .unzip();
        let mut positions = settings.selection.positions(&values, &slack)?;
        let mut wanted: Vec<_> = positions.iter().map(|&position| owners[position]).collect();
        wanted.dedup();

        let level = Level { problem: &problem, solution: &solution, solvers: &self.solvers };
        let (simple, repeated): (Vec<_>, Vec<_>) =
            wanted.iter().partition(|&&c| solution.clusters[c].span.len() == 1);
        let mut expanded: Expanded<S> = simple
            .iter()
            .copied()
            .zip(level.simple(&simple, self.want())?.into_iter().map(|branch| vec![branch]))
            .collect();
        let groups = self.repeated(&level, repeated, &owners, &mut expanded)?;
        if let (Selection::Nearest(target, count), false) = (&settings.selection, groups.is_empty())
        {
            // Splitting may have told apart eigenvalues that shared a cluster.
            let value = |p: usize| {
                expanded.get(&owners[p]).map_or(values[p].clone(), |found| {
                    found[p - owners.partition_point(|&c| c < owners[p])].values[0].clone()
                })
            };
            let candidates: Vec<_> =
                (0..owners.len()).filter(|&p| wanted.contains(&owners[p])).collect();
            let refined: Vec<_> = candidates.iter().map(|&p| value(p)).collect();
            positions = ordering::nearest(
                &refined,
                &vec![Real::from_int(0); refined.len()],
                target,
                *count,
            )
            .into_iter()
            .map(|k| candidates[k])
            .collect();
        }
        self.mend_near_crossings(&level, &mut expanded)?;

        let real_family = S::IS_COMPLEX && problem.is_real();
        let mut expansion = TaylorExpansion {
            center: problem.center.clone(),
            order: settings.order,
            size: n,
            hermitian: problem.kind.hermitian,
            branches: Vec::with_capacity(count),
            groups,
            infinite: solution.infinite,
        };
        let audited = if settings.errors && solution.is_complete() { &simple[..] } else { &[] };
        let (mut notes, misfits) = (Vec::new(), level.misfits(audited)?);
        for (c, found) in expanded {
            let first = owners.partition_point(|&owner| owner < c);
            for (position, mut branch) in (first..)
                .zip(found)
                .filter(|(position, _)| positions.binary_search(position).is_ok())
            {
                check_finite(&branch, position)?;
                if real_family
                    && solution.clusters[c].span.len() == 1
                    && dense::is_real(&branch.values[..1])
                {
                    // A simple real eigenvalue of a real family stays real; the rest is rounding.
                    branch.values.iter_mut().for_each(|value| *value = S::from_real(value.real()));
                }
                expansion.branches.push(BranchSeries {
                    position,
                    values: branch.values,
                    vectors: branch.vectors,
                    errors: None,
                });
                if settings.errors {
                    let misfit = audited
                        .binary_search(&c)
                        .map_or_else(|_| Real::from_int(0), |k| misfits[k].clone());
                    notes.push(Note {
                        neglected: branch.neglected,
                        repeatable: branch.repeatable,
                        misfit,
                    });
                }
            }
        }
        Ok((expansion, notes))
    }

    fn want(&self) -> Want {
        Want { order: self.settings.order, vectors: self.settings.vectors }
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
    fn repeated(
        &self,
        level: &Level<'_, S>,
        mut pending: Vec<usize>,
        owners: &[usize],
        expanded: &mut Expanded<S>,
    ) -> Result<Vec<Group<S>>> {
        let (want, center) = (self.want(), &level.problem.center);
        let (mut groups, mut needed) = (BTreeMap::new(), want.order);
        for _ in 0..MAX_ROUNDS {
            if pending.is_empty() {
                return Ok(groups.into_values().collect());
            }
            let (problem, depth) =
                self.deeper(center, needed, needed + if want.vectors { LOOK_AHEAD } else { 0 })?;
            for (c, series) in (Level { problem: &problem, ..*level })
                .groups(&std::mem::take(&mut pending), depth)?
            {
                let positions: Vec<_> = (0..owners.len()).filter(|&p| owners[p] == c).collect();
                let defective = match Context::new(problem.kind, want, positions.len())
                    .split(series.effective.tail(0))?
                {
                    Split::Short(extra) => {
                        needed = needed.max(depth + extra);
                        pending.push(c);
                        continue;
                    }
                    Split::Defective if !self.settings.skip_defective => {
                        return Err(defective(
                            positions,
                            &level.solution.clusters[c].value,
                            center,
                        ));
                    }
                    Split::Defective => true,
                    Split::Branches(mut branches) => {
                        series.lift(&mut branches);
                        expanded.insert(c, branches);
                        false
                    }
                };
                let sum: Vec<_> =
                    series.effective.matrices[..=want.order].iter().map(dense::trace).collect();
                if let Some(order) = sum.iter().position(|c| !c.finite()) {
                    return Err(Error::Overflow {
                        what: format!("the group of branches {positions:?}"),
                        order,
                    });
                }
                let subspace =
                    want.vectors.then(|| series.vectors.into_iter().take(want.order + 1).collect());
                groups.insert(c, Group { positions, sum, subspace, defective });
            }
        }
        Err(Error::no_convergence("splitting a repeated eigenvalue", MAX_ROUNDS))
    }

    fn mend_near_crossings(&self, level: &Level<'_, S>, expanded: &mut Expanded<S>) -> Result<()> {
        let (want, solution, kind) = (self.want(), level.solution, level.problem.kind);
        if want.order < 3 || !solution.is_complete() || !self.solvers.is_exact() {
            return Ok(());
        }
        let bystanders = nearest_others(solution, expanded);
        let glimpses = level.simple(&bystanders, Want { order: 2, vectors: false })?;
        let known =
            expanded.iter().flat_map(|(&c, found)| found.iter().map(move |branch| (c, branch)));
        let branches: Vec<_> = known
            .chain(bystanders.into_iter().zip(&glimpses))
            .map(|(c, branch)| (c, &branch.values[..]))
            .collect();
        for suspects in near_crossing::suspects(&branches, solution, want.order) {
            let joint = |level: &Level<'_, S>, depth| {
                level
                    .group_panel(&suspects.clusters, true, depth)
                    .map(|mut found| found.swap_remove(0))
            };
            if !near_crossing::is_plausible(&joint(level, 3)?, kind.hermitian) {
                continue;
            }
            // A family that has no further orders keeps the plain result.
            let Ok((problem, depth)) = self.deeper(
                &level.problem.center,
                want.order + 1,
                want.order + suspects.extra_orders,
            ) else {
                continue;
            };
            if let Some(branches) = near_crossing::resolve(
                &joint(&Level { problem: &problem, ..*level }, depth)?,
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

fn prepare<S: Scalar>(problem: &mut Problem<'_, S>, order: usize) {
    problem
        .b
        .iter_mut()
        .chain([&mut problem.a])
        .for_each(|coefficients| coefficients.prepare(order));
}

/// The simple clusters that were not chosen but are among the two nearest to one that was.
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
        found.extend(ordering::ascending(&distances).into_iter().take(2).map(|k| others[k]));
    }
    found.into_iter().collect()
}

fn check_finite<S: Scalar>(branch: &Local<S>, position: usize) -> Result<()> {
    let finite = |k: usize| {
        branch.values[k].finite()
            && branch.vectors.as_ref().is_none_or(|vectors| dense::all_finite(vectors.col(k)))
    };
    match (0..branch.values.len()).find(|&k| !finite(k)) {
        Some(order) => Err(Error::Overflow { what: format!("branch {position}"), order }),
        None => Ok(()),
    }
}

fn defective<S: Scalar>(branches: Vec<usize>, value: &S, center: &S) -> Error {
    let step = center.modulus().max(Real::from_int(1)) / S::Real::from_int(10);
    Error::Defective {
        branches,
        eigenvalue: brief(value),
        mu: brief(center),
        suggestion: brief(&(S::from_real(step) + center)),
    }
}
