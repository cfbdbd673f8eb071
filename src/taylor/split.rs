//! Splits the small matrix of a group into its branches, at the first order where they part.

use super::group::Effective;
use super::level::{Level, Local, Want};
use super::shear;
use crate::Result;
use crate::backend::{self, Solvers};
use crate::kernel::{cluster, dense};
use crate::problem::{Kind, Problem, Selection};
use crate::scalar::{Real, Scalar};

/// Groups within groups at most this deep are split; deeper ones count as never parting.
const MAX_NESTING: usize = 64;

pub(super) enum Split<S: Scalar> {
    /// In branch order, with vectors in the group's coordinates.
    Branches(Vec<Local<S>>),
    /// The series must be longer by this many orders.
    Short(usize),
    Defective,
}

#[derive(Clone, Copy)]
pub(super) struct Context<K> {
    pub(super) kind: K,
    pub(super) want: Want,
    pub(super) nesting: usize,
    /// Shears that may still be tried on a nilpotent leading coefficient.
    pub(super) shears: usize,
    /// Whether order 0 is the user's A(μ₀), where a Jordan block is final.
    pub(super) at_origin: bool,
}

impl<S: Scalar> Context<Kind<S>> {
    pub(super) fn new(kind: Kind<S>, want: Want, size: usize) -> Self {
        Self { kind, want, nesting: 0, shears: 2 * size, at_origin: true }
    }

    /// M(t) = mean(t)·I + tʲ·N(t), where N(0) is the first coefficient that stands above the noise.
    pub(super) fn split(self, mut series: Effective<S>) -> Result<Split<S>> {
        let (Want { order, vectors }, size, length) =
            (self.want, series.size(), series.matrices.len());
        if length <= order {
            return Ok(Split::Short(order + 1 - length));
        }
        let mean = series.take_mean();
        let mut neglected = Vec::new();
        // Past `order`, a split changes no eigenvalue and only chooses the vectors.
        for j in 0..if vectors { length } else { order + 1 } {
            let spread = dense::norm(series.matrices[j].as_slice());
            if !spread.is_finite() || !series.noise[j].is_finite() {
                if j > order {
                    break;
                }
                return Err(crate::Error::Overflow {
                    what: "a group of repeated eigenvalues".into(),
                    order: j,
                });
            }
            if spread > cluster::margin::<S::Real>(size) * &series.noise[j]
                && self.nesting < MAX_NESTING
            {
                let want = Want { order: if vectors { order } else { order - j }, vectors };
                let inner = Self {
                    want,
                    nesting: self.nesting + 1,
                    at_origin: self.at_origin && j == 0,
                    ..self
                };
                match inner.diagonalize(series.tail(j))? {
                    Some(Split::Branches(branches)) => {
                        return Ok(Split::Branches(assemble(
                            &mean[..=order],
                            &neglected,
                            branches,
                        )));
                    }
                    Some(Split::Defective) if j > order => break,
                    Some(unfinished) => return Ok(unfinished),
                    None => {}
                }
            }
            neglected.push(spread);
        }
        let unit = |i| {
            dense::from_fn(size, order + 1, |row, k| dense::count(usize::from(row == i && k == 0)))
        };
        let branch = |i| Local {
            values: mean[..=order].to_vec(),
            vectors: vectors.then(|| unit(i)),
            neglected: neglected.clone(),
            repeatable: Vec::new(),
        };
        Ok(Split::Branches((0..size).map(branch).collect()))
    }

    /// The branches of N(t), or `None` if N(0) proves to be noise after all.
    pub(super) fn diagonalize(self, series: Effective<S>) -> Result<Option<Split<S>>> {
        let depth = series.matrices.len() - 1;
        let problem = Problem {
            a: series.matrices.clone().into(),
            b: None,
            center: S::zero(),
            memory: crate::limits::Memory::DEFAULT,
            kind: self.kind,
            rounding: Real::epsilon(),
            inherited_noise: series.noise.clone(),
        };
        let solution = backend::solve(&problem, &Selection::All)?;
        if let [only] = &solution.clusters[..] {
            if only.departure <= only.uncertainty.clone().mul_pow2(2) {
                return Ok(None);
            }
            return if self.at_origin || self.shears == 0 {
                Ok(Some(Split::Defective))
            } else {
                shear::split(self, series).map(Some)
            };
        }
        if depth < self.want.order {
            return Ok(Some(Split::Short(self.want.order - depth)));
        }
        let level = Level {
            problem: &problem,
            solution: &solution,
            solvers: &Solvers::in_precision::<S::Real>(false),
        };
        let (simple, repeated): (Vec<_>, Vec<_>) =
            (0..solution.clusters.len()).partition(|&c| solution.clusters[c].span.len() == 1);
        let (mut simple, mut groups) =
            (level.simple(&simple, self.want)?.into_iter(), level.groups(&repeated, depth)?);
        let mut branches = Vec::new();
        for c in 0..solution.clusters.len() {
            let Some(group) = groups.remove(&c) else {
                branches.extend(simple.next());
                continue;
            };
            match self.split(group.effective.tail(0))? {
                Split::Branches(mut parts) => {
                    group.lift(&mut parts);
                    branches.append(&mut parts);
                }
                unfinished => return Ok(Some(unfinished)),
            }
        }
        Ok(Some(Split::Branches(branches)))
    }
}

/// λ = mean + tʲ·ν for each branch ν, where j orders were `neglected`.
fn assemble<S: Scalar>(
    mean: &[S],
    neglected: &[S::Real],
    mut branches: Vec<Local<S>>,
) -> Vec<Local<S>> {
    for branch in &mut branches {
        branch.neglected.splice(0..0, neglected.iter().cloned());
        add_mean(branch, mean, neglected.len());
    }
    branches
}

/// Replaces a branch's ν by mean + t^`shift`·ν. Where the two cancel, the sum keeps the mean's
/// rounding, which a second run would repeat bit for bit.
pub(super) fn add_mean<S: Scalar>(branch: &mut Local<S>, mean: &[S], shift: usize) {
    let offsets = std::mem::replace(&mut branch.values, mean.to_vec());
    dense::add(&mut branch.values[shift.min(mean.len())..], &offsets);
    let rounding = mean.iter().map(|mean| mean.abs1() * S::Real::epsilon().mul_pow2(2)).collect();
    let inherited = std::mem::replace(&mut branch.repeatable, rounding);
    dense::add(&mut branch.repeatable[shift.min(mean.len())..], &inherited);
}
