//! One expansion from start to finish, in any number of parameters and of any kind of problem.

use super::coefficients::{BranchCoefficients, Want};
use super::group::GroupSeries;
use super::local::{Expanded, Groups, Local, Settings};
use super::split::{Split, Splitter};
use crate::Error;
use crate::Result;
use crate::gather::Gather;
use crate::limits;
use crate::linalg::cluster;
use crate::linalg::cluster::Cluster;
use crate::linalg::dense;
use crate::linalg::dense::Columns;
use crate::linalg::ordering;
use crate::problem::Kind;
use crate::problem::Selection;
use crate::result::series::expansion::{BranchSeries, Group, TaylorExpansion};
use crate::scalar::Real;
use crate::scalar::Scalar;
use crate::scalar::brief;
use crate::series::monomials::Monomials;
use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::Zero;
use std::collections::BTreeMap;
use std::ops::Range;

/// Orders past the requested one that a group is first searched for a split.
const LOOK_AHEAD: usize = 2;
/// Times that a group may ask for more orders.
const MAX_ROUNDS: usize = 200;
/// After this many rounds the look-ahead grows with the depth: a Jordan block asks order by order.
const PATIENT_ROUNDS: usize = 3;

/// What an expansion with error estimates knows of one branch beyond its series.
pub(super) struct Audit<R> {
    /// By order, the size of what was set aside as noise.
    pub(super) neglected: Vec<R>,
    /// By order, other errors that a second run would repeat.
    pub(super) repeatable: Vec<R>,
    /// The eigensolver's error at the centre.
    pub(super) residual: R,
}

/// A group that is kept whole: A·V = B·V·M, with a column for each term.
pub(super) struct WholeGroup<R> {
    pub(super) positions: Vec<usize>,
    pub(super) matrix: DMatrix<Complex<R>>,
    pub(super) basis: Option<DMatrix<Complex<R>>>,
    pub(super) errors: Option<Vec<R>>,
}

pub(crate) struct Found<S: Scalar> {
    /// The branches that have series of their own, with a coefficient for each term.
    pub(crate) series: TaylorExpansion<S>,
    /// One for each of those, if errors are wanted.
    pub(super) audits: Vec<Audit<S::Real>>,
    pub(super) whole: Vec<WholeGroup<S::Real>>,
    /// The positions of the chosen branches.
    pub(super) chosen: Vec<usize>,
    pub(super) has_mass: bool,
}

/// The chosen branches, and the clusters that they are in.
struct Choice {
    positions: Vec<usize>,
    /// The cluster of every branch.
    owners: Vec<usize>,
    simple: Vec<usize>,
    repeated: Vec<usize>,
}

impl Choice {
    /// The positions of a cluster's branches.
    fn members(&self, cluster: usize) -> Range<usize> {
        self.owners.partition_point(|&c| c < cluster)
            ..self.owners.partition_point(|&c| c <= cluster)
    }

    /// Chooses the nearest again, as splitting may have told apart eigenvalues that shared a cluster.
    fn revise<S: Scalar>(
        &mut self,
        clusters: &[Cluster<S>],
        selection: &Selection<S::Real>,
        expanded: &Expanded<S>,
    ) {
        let Selection::Nearest(target, count) = selection else { return };
        let mut candidates: Vec<_> =
            self.simple.iter().chain(&self.repeated).flat_map(|&c| self.members(c)).gather();
        candidates.sort_unstable();
        let value = |&position: &usize| {
            let c = self.owners[position];
            let own =
                expanded.get(&c).map(|found| &found[position - self.members(c).start].values[0]);
            own.unwrap_or(&clusters[c].value).clone()
        };
        let values: Vec<_> = candidates.iter().map(value).gather();
        let nearest = ordering::nearest(&values, &vec![Zero::zero(); values.len()], target, *count);
        self.positions = nearest.into_iter().map(|k| candidates[k]).gather();
    }
}

pub(super) struct Driver<'d, S: Scalar> {
    pub(super) local: &'d dyn Local<S>,
    pub(super) settings: &'d Settings<S::Real>,
    pub(super) shape: &'d Monomials,
}

impl<S: Scalar> Driver<'_, S> {
    /// Without error estimates.
    pub(super) fn run(&self) -> Result<Found<S>> {
        let (solved, mut choice) = (self.local.solved(), self.choose());
        let mut expanded = Expanded::new();
        for (&c, branch) in choice.simple.iter().zip(self.local.simple(&choice.simple)?) {
            expanded.insert(c, vec![branch]);
        }
        let (mut groups, mut whole) = (Vec::new(), Vec::new());
        if let Groups::Split { skip_defective } = self.settings.groups {
            groups = self.split(&choice, skip_defective, &mut expanded)?;
        } else if !choice.repeated.is_empty() {
            whole = self.keep_whole(&choice)?;
        }
        if !groups.is_empty() {
            choice.revise(&solved.clusters, &self.settings.selection, &expanded);
        }
        self.local.finish(&mut expanded)?;
        let series = TaylorExpansion {
            diagnostics: solved.diagnostics.clone(),
            center: solved.center.clone(),
            order: self.settings.order,
            size: solved.size,
            hermitian: solved.kind.hermitian,
            branches: Vec::with_capacity(choice.positions.len()),
            groups,
            infinite: solved.infinite,
            unreliable: Vec::new(),
            left: Vec::new(),
        };
        let (chosen, has_mass) = (choice.positions.clone(), solved.has_mass);
        let mut found = Found { series, audits: Vec::new(), whole, chosen, has_mass };
        self.assemble(&choice, expanded, &mut found).map(|()| found)
    }

    fn choose(&self) -> Choice {
        let solved = self.local.solved();
        let (positions, owners) = (solved.chosen.clone(), cluster::owners(&solved.clusters));
        let mut wanted: Vec<_> = positions.iter().map(|&position| owners[position]).gather();
        wanted.dedup();
        let is_alone = |&c: &usize| {
            solved.clusters[c].span.len() == 1 && self.settings.groups != Groups::Joint
        };
        let (simple, repeated) = wanted.into_iter().partition(is_alone);
        Choice { positions, owners, simple, repeated }
    }

    fn assemble(&self, choice: &Choice, expanded: Expanded<S>, found: &mut Found<S>) -> Result<()> {
        let measured: Vec<_> = expanded.keys().copied().filter(|_| self.settings.errors).gather();
        let mut residuals = self.local.residuals(&measured)?.into_iter();
        for (c, branches) in expanded {
            let (simple, residual) = (branches.len() == 1, residuals.next());
            for (position, branch) in choice.members(c).zip(branches) {
                if choice.positions.binary_search(&position).is_err() {
                    continue;
                } else if self.local.is_unreliable(&branch, simple) {
                    found.series.unreliable.push(position);
                }
                let BranchCoefficients { values, vectors, neglected, repeatable, .. } = branch;
                self.check_finite(&values, vectors.as_ref(), position)?;
                found.series.branches.push(BranchSeries {
                    position,
                    values,
                    vectors,
                    errors: None,
                });
                found.audits.extend(residual.clone().map(|residual| Audit {
                    neglected,
                    repeatable,
                    residual,
                }));
            }
        }
        Ok(())
    }

    fn check_finite(
        &self,
        values: &[S],
        vectors: Option<&DMatrix<S>>,
        position: usize,
    ) -> Result<()> {
        for (k, term) in values.chunks(values.len() / self.shape.count()).enumerate() {
            if !(dense::all_finite(term) && vectors.is_none_or(|own| dense::all_finite(own.col(k))))
            {
                return Err(Error::Overflow {
                    what: format!("branch {position}"),
                    order: self.shape.degree(k),
                });
            }
        }
        Ok(())
    }

    fn keep_whole(&self, choice: &Choice) -> Result<Vec<WholeGroup<S::Real>>> {
        let (order, is_joint) = (self.settings.order, self.settings.groups == Groups::Joint);
        let sets = choice.repeated.chunks(if is_joint { choice.repeated.len() } else { 1 });
        let mut whole = Vec::new();
        for (set, mut series) in sets.zip(self.local.groups(&choice.repeated, order, order)?.0) {
            if !is_joint && !self.local.solved().clusters[set[0]].is_defective() {
                // Eigenvalues that rounding cannot tell apart count as equal.
                let first = &mut series.effective.matrices[0];
                let mean = dense::trace(first).over(&dense::count(first.nrows()));
                first.fill(S::zero());
                dense::shift_diagonal(first, &mean);
            }
            let positions: Vec<_> = set.iter().flat_map(|&c| choice.members(c)).gather();
            let matrix = dense::by_column(&series.effective.matrices);
            let basis = self.settings.vectors.then(|| dense::by_column(&series.vectors));
            self.check_finite(matrix.as_slice(), basis.as_ref(), positions[0])?;
            let (matrix, basis) = (dense::converted(matrix), basis.map(dense::converted));
            whole.push(WholeGroup { positions, matrix, basis, errors: None });
        }
        Ok(whole)
    }

    /// Splits clusters of several eigenvalues, asking the family for as many orders as they consume.
    fn split(
        &self,
        choice: &Choice,
        skip_defective: bool,
        expanded: &mut Expanded<S>,
    ) -> Result<Vec<Group<S>>> {
        let (want, solved) = (self.settings.want(), self.local.solved());
        let (mut groups, mut pending, mut needed) =
            (BTreeMap::new(), choice.repeated.clone(), want.order);
        for round in 0..MAX_ROUNDS {
            if pending.is_empty() {
                return Ok(groups.into_values().gather());
            }
            limits::check("the order that repeated eigenvalues consume", needed, limits::ORDER)?;
            let ahead = if want.vectors { LOOK_AHEAD } else { 0 }
                + if round < PATIENT_ROUNDS { 0 } else { needed / 2 };
            let ((found, depth), last) = match self.local.groups(&pending, needed, needed + ahead) {
                // A Jordan block counts as a branch point unless the family's orders show otherwise.
                Err(Error::TooFewOrders { available, .. })
                    if pending.iter().all(|&c| solved.clusters[c].is_defective()) =>
                {
                    (self.local.groups(&pending, available, available)?, true)
                }
                found => (found?, false),
            };
            for (c, mut series) in std::mem::take(&mut pending).into_iter().zip(found) {
                let positions: Vec<_> = choice.members(c).gather();
                let defective = match split_group(self.settings, solved.kind, &mut series, last)? {
                    Split::Short(extra) if !last => {
                        needed = needed.max(depth + extra);
                        pending.push(c);
                        continue;
                    }
                    Split::Branches(branches) => {
                        expanded.insert(c, branches);
                        false
                    }
                    _ if skip_defective => true,
                    _ => {
                        return Err(defective(
                            positions,
                            &solved.clusters[c].value,
                            &solved.center,
                        ));
                    }
                };
                groups.insert(c, describe_group(series, positions, want, defective)?);
            }
        }
        Err(Error::no_convergence("splitting a repeated eigenvalue", MAX_ROUNDS))
    }
}

/// The group's branches, without vectors if those have no series. `last` says that the family has
/// no further orders.
fn split_group<S: Scalar>(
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

fn describe_group<S: Scalar>(
    series: GroupSeries<S>,
    positions: Vec<usize>,
    want: Want,
    defective: bool,
) -> Result<Group<S>> {
    let sum: Vec<_> = series.effective.matrices[..=want.order].iter().map(dense::trace).gather();
    if let Some(order) = sum.iter().position(|c| !c.finite()) {
        return Err(Error::Overflow {
            what: format!("the group of branches {positions:?}"),
            order,
        });
    }
    let subspace = want.vectors.then(|| series.vectors.into_iter().take(want.order + 1).gather());
    Ok(Group { positions, sum, subspace, defective })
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
