//! Splits the small matrix of a group into its branches, at the first order where they part.

use super::coefficients::{BranchCoefficients, Want};
use super::expander::Expander;
use super::group::Effective;
use super::shear::Shear;
use crate::Result;
use crate::eigen::Solvers;
use crate::gather::Gather;
use crate::linalg::{cluster, dense};
use crate::problem::{Kind, Problem};
use crate::scalar::{Real, Scalar};

/// Groups within groups at most this deep are split; deeper ones count as never parting.
const MAX_NESTING: usize = 64;
/// One cluster is a Jordan block only if its departure is 2² times its uncertainty; else it is noise.
const NILPOTENT_BITS: i32 = 2;
/// The mean of a group is wrong by up to 2² roundings.
const MEAN_BITS: i32 = 2;

pub(super) enum Split<S: Scalar> {
    /// In branch order, with vectors in the group's coordinates.
    Branches(Vec<BranchCoefficients<S>>),
    /// The series must be longer by this many orders.
    Short(usize),
    Defective,
}

#[derive(Clone, Copy)]
pub(super) struct Splitter<K> {
    pub(crate) kind: K,
    pub(super) want: Want,
    pub(super) nesting: usize,
    /// Shears that may still be tried on a nilpotent leading coefficient.
    pub(super) shears: usize,
}

impl<S: Scalar> Splitter<Kind<S>> {
    pub(crate) fn new(kind: Kind<S>, want: Want, size: usize) -> Self {
        Self { kind, want, nesting: 0, shears: 2 * size }
    }

    /// M(t) = mean(t)·I + tʲ·N(t), where N(0) is the first coefficient that stands above the noise.
    pub(super) fn split(self, mut series: Effective<S>) -> Result<Split<S>> {
        let (Want { order, vectors, .. }, size, length) =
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
                let want = Want { order: if vectors { order } else { order - j }, ..self.want };
                // Without vectors each order gained is one less to go, so the shears cannot go on for ever.
                let shears = if j > 0 && !vectors { 2 * size } else { self.shears };
                let inner = Self { want, nesting: self.nesting + 1, shears, ..self };
                match inner.diagonalize(series.tail(j))? {
                    Some(Split::Branches(branches)) => {
                        return Ok(Split::Branches(assemble(
                            &mean[..=order],
                            &neglected,
                            &series.noise[0],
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
        let branch = |i| BranchCoefficients {
            values: mean[..=order].to_vec(),
            vectors: vectors.then(|| unit(i)),
            noise: dense::largest(neglected.first().cloned()).max(series.noise[0].clone()),
            neglected: neglected.clone(),
            repeatable: Vec::new(),
        };
        Ok(Split::Branches((0..size).map(branch).gather()))
    }

    /// The branches of N(t), or `None` if N(0) proves to be noise after all.
    pub(super) fn diagonalize(self, series: Effective<S>) -> Result<Option<Split<S>>> {
        let depth = series.matrices.len() - 1;
        let problem = Problem {
            interrupt: Default::default(),
            a: series.matrices.clone().into(),
            b: None,
            center: S::zero(),
            memory: crate::limits::Memory::DEFAULT,
            kind: self.kind,
            rounding: Real::epsilon(),
            inherited_noise: series.noise.clone(),
        };
        let solution = crate::eigen::dense::solve(&problem)?;
        if let [only] = &solution.clusters[..] {
            if only.departure <= only.uncertainty.clone().mul_pow2(NILPOTENT_BITS) {
                return Ok(None);
            }
            return self.split_nilpotent(&series).map(Some);
        }
        if depth < self.want.order {
            return Ok(Some(Split::Short(self.want.order - depth)));
        }
        let expander = Expander {
            problem: &problem,
            solution: &solution,
            solvers: &Solvers::in_precision::<S::Real>(false),
        };
        let (simple, repeated): (Vec<_>, Vec<_>) =
            (0..solution.clusters.len()).partition(|&c| solution.clusters[c].span.len() == 1);
        let (mut simple, mut groups) =
            (expander.simple(&simple, self.want)?.into_iter(), expander.groups(&repeated, depth)?);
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

    fn split_nilpotent(self, series: &Effective<S>) -> Result<Split<S>> {
        // The shear consumes one order, and undoing it on the vectors may consume another.
        let want = Want { order: self.want.order + usize::from(self.want.vectors), ..self.want };
        let (length, short) = (series.matrices.len(), |by| Ok(Split::Short(by)));
        if length < 2 {
            return short(want.order + 2 - length);
        }
        let Some(shear) = (self.shears > 0).then(|| Shear::new(series)).flatten() else {
            return Ok(Split::Defective);
        };
        if length < want.order + 2 {
            return short(want.order + 2 - length);
        }
        let mut outcome =
            Self { want, shears: self.shears - 1, ..self }.split(shear.apply(series))?;
        if let Split::Branches(branches) = &mut outcome {
            branches
                .iter_mut()
                .flat_map(|branch| &mut branch.vectors)
                .for_each(|x| *x = shear.undo(x));
        }
        Ok(outcome)
    }
}

/// λ = mean + tʲ·ν for each branch ν, where j orders were `neglected`.
fn assemble<S: Scalar>(
    mean: &[S],
    neglected: &[S::Real],
    noise: &S::Real,
    mut branches: Vec<BranchCoefficients<S>>,
) -> Vec<BranchCoefficients<S>> {
    for branch in &mut branches {
        if let Some(spread) = neglected.first() {
            branch.noise = spread.clone().max(noise.clone());
        }
        branch.neglected.splice(0..0, neglected.iter().cloned());
        add_mean(branch, mean, neglected.len());
    }
    branches
}

/// Replaces a branch's ν by mean + t^`shift`·ν. Where the two cancel, the sum keeps the mean's
/// rounding, which a second run would repeat bit for bit.
pub(super) fn add_mean<S: Scalar>(branch: &mut BranchCoefficients<S>, mean: &[S], shift: usize) {
    let offsets = std::mem::replace(&mut branch.values, mean.to_vec());
    dense::add(&mut branch.values[shift.min(mean.len())..], &offsets);
    let rounding =
        mean.iter().map(|mean| mean.abs1() * S::Real::epsilon().mul_pow2(MEAN_BITS)).gather();
    let inherited = std::mem::replace(&mut branch.repeatable, rounding);
    dense::add(&mut branch.repeatable[shift.min(mean.len())..], &inherited);
}
