//! Groups the wanted tracks of a box into blocks whose series converge.

use super::lattice::Wanted;
use std::collections::HashMap;

use nalgebra::DMatrix;

use super::lattice::{self, Lattice};
use crate::gather::Gather;
use crate::linalg::dense::take_mean;
use crate::linalg::dense::{self, Columns, log2};
use crate::result::sheets::patch::Patch;
use crate::scalar::{Real, Scalar};
use crate::series::decay::{self, Decay};
use crate::series::decision::{self, Action, Room, Symptoms};
use crate::series::grid::Grid;
use crate::sweep::blocks::basis;
use crate::sweep::blocks::merging::{BlockFitter, Decision, Sets};

/// A block takes in the tracks that are at least this close to it: first those that may meet it, then
/// more while it does not converge.
const CLOSENESS: [f64; 4] = [1.0, 0.5, 0.25, 0.125];
/// A block's matrix is fitted 2³ below the tolerance, which leaves room for all axes and for trimming.
const BLOCK_BITS: i32 = 3;
/// A vector may err by 2⁴ more than its eigenvalue's error over the gap.
const VECTOR_BITS: i32 = 4;

pub(super) struct Demands<R> {
    /// Absolute, for the eigenvalues.
    pub(crate) tolerance: R,
    /// Their size.
    pub(crate) scale: R,
    pub(crate) vectors: bool,
    /// The most tracks in a block.
    pub(super) max_size: usize,
    /// Whether a block that does not converge takes in even the distant tracks, rather than split.
    pub(super) may_take_all: bool,
    pub(super) max_degree: usize,
    pub(crate) splits: usize,
}

pub(super) enum Outcome<R> {
    /// Each block, with the error of its matrix.
    Fitted(Vec<(Patch<R>, R)>),
    /// Whether each axis needs a higher degree.
    Raise(Vec<bool>),
    /// Along this axis, if one is to blame.
    Split(Option<usize>),
}

/// A block's tracks, and its coefficients unless its subspace turns too far.
struct Candidate<S: Scalar> {
    members: Vec<usize>,
    fit: Option<Fit<S>>,
    /// For each axis, what to do and how far off the series is.
    verdicts: Vec<(Action, f64)>,
    /// Of the matrix.
    error: S::Real,
}

/// A block's coefficients.
struct Fit<S: Scalar> {
    matrix: DMatrix<S>,
    block_basis: DMatrix<S>,
    noise: S::Real,
}

struct Partition<'p, S: Scalar> {
    lattice: &'p Lattice<'p, S>,
    demands: &'p Demands<S::Real>,
    /// What is known of the closeness and distance of two tracks.
    relations: HashMap<[usize; 2], (f64, S::Real)>,
}

pub(super) fn fit<S: Scalar>(
    lattice: &Lattice<'_, S>,
    wanted: &Wanted<S::Real>,
    demands: &Demands<S::Real>,
) -> Outcome<S::Real> {
    let mut partition = Partition { lattice, demands, relations: HashMap::new() };
    let mut sets = Sets::new((0..lattice.count()).map(|t| vec![t]).gather());
    let mut is_wanted = vec![false; lattice.count()];
    if !wanted.intruders.is_empty() {
        let mut members = [&wanted.tracks[..], &wanted.intruders].concat();
        if lattice.solutions[0].node.hermitian {
            let [first, last] =
                [members.iter().min(), members.iter().max()].map(|own| own.copied().unwrap_or(0));
            members = (first..=last).gather();
        }
        members.iter().for_each(|&t| sets.join(members[0], t));
    }
    for &track in &wanted.tracks {
        let Some(members) = partition.grown(sets.of(track), CLOSENESS[0], &sets) else {
            return Outcome::Split(None);
        };
        members.into_iter().for_each(|t| sets.join(track, t));
        is_wanted[track] = true;
    }
    let mut settled = match sets.settle(&is_wanted, &mut partition) {
        Ok(settled) => settled,
        Err(own) => return Outcome::Split(own.fit.map(|_| dense::argmax(own.verdicts.iter()))),
    };
    let is_raised = |axis: usize| settled.iter().any(|own| own.verdicts[axis].0 == Action::Raise);
    let raised: Vec<_> = (0..lattice.grids.len()).map(is_raised).gather();
    if raised.contains(&true) {
        return Outcome::Raise(raised);
    }
    let patch = |own: &mut Candidate<S>| {
        Some(partition.patch(&own.members, own.fit.take()?, own.error.clone()))
    };
    Outcome::Fitted(settled.iter_mut().filter_map(patch).gather())
}

impl<S: Scalar> BlockFitter for Partition<'_, S> {
    type Fit = Candidate<S>;

    fn fit(&self, sets: &[Vec<usize>]) -> Vec<Candidate<S>> {
        let candidate = |set: &Vec<usize>| Candidate {
            members: set.clone(),
            fit: self.sample(set),
            verdicts: Vec::new(),
            error: decay::unknown(),
        };
        sets.iter().map(candidate).gather()
    }

    fn judge(&mut self, members: &[usize], own: &mut Candidate<S>, sets: &Sets) -> Decision {
        let larger = (CLOSENESS[1..].iter())
            .chain(self.demands.may_take_all.then_some(&0.0))
            .map_while(|&least| self.grown(members, least, sets))
            .find(|larger| larger.len() > members.len());
        if let Some(fit) = &own.fit {
            (own.verdicts, own.error) = self.verdicts(members, fit, larger.is_some());
        }
        match (own.verdicts.iter().map(|own| own.0).max().unwrap_or(Action::Merge), larger) {
            (Action::Merge, Some(larger)) => Decision::Merge(larger),
            (Action::Merge | Action::Split, _) => Decision::Split,
            _ => Decision::Settle,
        }
    }
}

impl<S: Scalar> Partition<'_, S> {
    /// The tracks outside `members` that could disturb them, with their closeness and distance.
    fn outsiders(&mut self, members: &[usize]) -> Vec<(usize, f64, S::Real)> {
        let (lattice, mut found) = (self.lattice, Vec::new());
        for &s in members {
            let others = if lattice.solutions[0].node.hermitian {
                s.saturating_sub(1)..lattice.count().min(s + 2)
            } else {
                0..lattice.count()
            };
            for t in others.filter(|t| !members.contains(t)) {
                let (closeness, gap) = self
                    .relations
                    .entry([s.min(t), s.max(t)])
                    .or_insert_with(|| lattice.closeness(s, t))
                    .clone();
                found.push((t, closeness, gap));
            }
        }
        found
    }

    /// With every track that is at least this close, and all of the `sets` that those are in. `None` if
    /// they are too many.
    fn grown(&mut self, members: &[usize], least: f64, sets: &Sets) -> Option<Vec<usize>> {
        let mut members = members.to_vec();
        while members.len() <= self.demands.max_size {
            let near: Vec<_> = self
                .outsiders(&members)
                .into_iter()
                .filter(|own| own.1 >= least)
                .map(|own| own.0)
                .gather();
            if near.is_empty() {
                return Some(members);
            }
            near.into_iter().for_each(|t| members.extend(sets.of(t)));
            members.sort_unstable();
            members.dedup();
        }
        None
    }

    /// `None` if the subspace turns too far from that at the centre.
    fn sample(&self, members: &[usize]) -> Option<Fit<S>> {
        let (solutions, size) = (&self.lattice.solutions, members.len());
        let (center, slots) =
            (&solutions[solutions.len() / 2], self.lattice.slots(members, solutions.len() / 2));
        if center.parts_a_cluster(&slots) {
            return None;
        }
        let mut reference = center
            .subspace(&slots)
            .0
            .map_or_else(|| dense::select(&center.node.vectors, slots), |own| own.vectors);
        if !center.node.hermitian {
            dense::orthonormalize(&mut reference);
        }
        let (mut block_bases, mut matrices, mut noise) = (
            dense::zeros(reference.len(), solutions.len()),
            dense::zeros(size * size, solutions.len()),
            Vec::new(),
        );
        for (k, solution) in solutions.iter().enumerate() {
            let slots = self.lattice.slots(members, k);
            if solution.parts_a_cluster(&slots) {
                return None;
            }
            let (basis, own) = solution.subspace(&slots);
            basis::project(
                &solution.node,
                &slots,
                basis.as_ref(),
                reference.as_slice(),
                [block_bases.col_mut(k), matrices.col_mut(k)],
            )?;
            noise.push(own);
        }
        // Each axis after the first doubles what the noise of the coefficients of one degree adds up to.
        let noise = (decay::sum(&noise) * S::Real::ratio(size.isqrt() as i64, noise.len() as i64))
            .mul_pow2(self.lattice.grids.len() as i32 - 1);
        let block_basis = if self.demands.vectors {
            lattice::coefficients(&self.lattice.grids, block_bases)
        } else {
            dense::zeros(0, 0)
        };
        Some(Fit {
            matrix: lattice::coefficients(&self.lattice.grids, matrices),
            block_basis,
            noise,
        })
    }

    /// The error to aim for in the matrix. At an exceptional point it acts by its square root.
    fn goal(&self, fit: &Fit<S>) -> S::Real {
        let limit = self.demands.tolerance.clone().mul_pow2(-BLOCK_BITS);
        if self.lattice.solutions[0].node.hermitian {
            return limit;
        }
        let spread = decay::sum(&decay::sizes(&take_mean(&fit.matrix).1, 0));
        Some(limit.clone() / spread * &limit)
            .filter(Real::is_finite)
            .into_iter()
            .fold(limit, Real::min)
    }

    /// What a unit error in the basis means for the eigenvalues.
    fn basis_weight(&mut self, members: &[usize], fit: &Fit<S>) -> S::Real {
        let gap = self
            .outsiders(members)
            .into_iter()
            .map(|own| own.2)
            .fold(self.demands.scale.clone(), Real::min);
        gap.mul_pow2(-VECTOR_BITS) / dense::norm(fit.block_basis.col(0))
            * dense::count::<S::Real>(members.len()).sqrt()
    }

    /// For each axis, what to do and how far off the series is; and the error of the matrix.
    fn verdicts(
        &mut self,
        members: &[usize],
        fit: &Fit<S>,
        can_merge: bool,
    ) -> (Vec<(Action, f64)>, S::Real) {
        let (limit, noise) =
            (log2(&self.demands.tolerance) - f64::from(BLOCK_BITS), log2(&fit.noise));
        let mut series = vec![(self.lattice.sizes(&fit.matrix), log2(&self.goal(fit)))];
        if self.demands.vectors {
            let (mut sizes, weight) =
                (self.lattice.sizes(&fit.block_basis), self.basis_weight(members, fit));
            sizes.iter_mut().for_each(|own| dense::scale(own, &weight));
            series.push((sizes, limit));
        }
        let (&Demands { max_degree, splits, .. }, mut error) = (self.demands, fit.noise.clone());
        let verdict = |(axis, grid): (usize, &&Grid<S::Real>)| {
            let room = Room {
                degree: grid.degree(),
                max_degree,
                size: self.lattice.count(),
                splits: splits / self.lattice.grids.len(),
                can_merge,
            };
            let decays: Vec<_> = series
                .iter()
                .map(|(sizes, goal)| (Decay::new(&sizes[axis], &fit.noise), *goal))
                .gather();
            error += decays[0].0.error.clone().mul_pow2(1);
            let verdict = |(own, goal): &(Decay<S::Real>, f64)| {
                let symptoms = Symptoms {
                    error: log2(&own.error),
                    goal: *goal,
                    limit,
                    noise,
                    rounding: noise,
                    rate: own.rate,
                    flat: own.flat,
                };
                (decision::decide(symptoms, room), symptoms.error - goal)
            };
            decays.iter().map(verdict).fold((Action::Accept, f64::NEG_INFINITY), |worst, own| {
                if own > worst { own } else { worst }
            })
        };
        (self.lattice.grids.iter().enumerate().map(verdict).gather(), error)
    }

    /// Without the terms that do not matter.
    fn patch(&self, members: &[usize], fit: Fit<S>, error: S::Real) -> (Patch<S::Real>, S::Real) {
        let grids = &self.lattice.grids;
        let (matrix, dropped) = lattice::trimmed(
            grids,
            &fit.matrix,
            self.goal(&fit).max(fit.noise.clone()).mul_pow2(-1),
        );
        let of_basis = (self.demands.tolerance.clone() / &self.demands.scale).mul_pow2(-BLOCK_BITS);
        let block_basis = self.demands.vectors.then(|| {
            lattice::trimmed(
                grids,
                &fit.block_basis,
                Some(of_basis * dense::norm(fit.block_basis.col(0)))
                    .filter(Real::is_finite)
                    .unwrap_or_else(|| S::zero().real()),
            )
            .0
        });
        (Patch { size: members.len(), matrix, block_basis }, error + dropped)
    }
}
