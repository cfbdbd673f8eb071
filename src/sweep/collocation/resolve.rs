//! Turns the blocks of a converged subinterval into branches.
//!
//! A block's matrix is a small family of its own, and is swept like the large one at almost no
//! cost. So each branch is refined only where it is disturbed itself.

use nalgebra::DMatrix;
use num_traits::Zero;

use super::attempt::{Attempt, Ends, Purpose};
use super::leaves::BlockProblem;
use super::resolved::Resolved;
use super::sampler::Sampler;
use crate::eigen::dense::Dense;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::lu::Lu;
use crate::linalg::{parallel, product};
use crate::problem::{Kind, Problem};
use crate::result::curves::expansion::GalerkinOutcome;
use crate::result::curves::piecewise::{Subinterval, Values, Vectors};
use crate::scalar::{Real, Scalar};
use crate::series::decay;
use crate::series::decision::Room;
use crate::series::grid::Grids;
use crate::series::matrix::MatrixSeries;
use crate::sweep::blocks::fit::BlockFit;
use crate::sweep::blocks::partition::Demands;
use crate::sweep::blocks::tracks::Tracks;
use crate::sweep::galerkin::refine::refine;
use crate::sweep::plan::{Breakpoint, Method};
use crate::sweep::walk::{Outcome, walk};
use crate::{Error, Result};

/// Trailing coefficients are dropped up to this many bits below the tolerance.
const TRIM_BITS: i32 = 6;
/// A vector is not trimmed as if its gap were more than this many bits below the eigenvalues.
const LEAST_GAP_BITS: i32 = 10;
/// Splits after which a block that will not fall apart is taken to hold a branch point of them all.
const MAX_FUTILE_SPLITS: usize = 3;
/// Multiply-adds that sweeping a block takes for each cubed row, roughly.
const SWEEP_COST: usize = 4096;

/// What is the same for the family and all its blocks.
#[derive(Clone, Copy)]
pub(super) struct Resolver<'a, S: Scalar> {
    pub(crate) grids: &'a Grids<S::Real>,
    /// Whether the degree is fixed.
    pub(crate) fixed: bool,
    pub(crate) method: Method,
    pub(crate) kind: Kind<S>,
    pub(crate) budget: usize,
}

/// The sweep of a block's matrix.
struct Inner<'a, S: Scalar> {
    block: &'a BlockProblem<'a, S>,
    outer: &'a Demands<S::Real>,
    entry: Option<Breakpoint<S>>,
}

impl<S: Scalar> Purpose<S> for Inner<'_, S> {
    fn is_family(&self) -> bool {
        false
    }

    fn choose(&mut self, tracks: &Tracks<S>) -> Result<Vec<usize>> {
        Ok(self
            .entry
            .as_ref()
            .map_or_else(|| (0..tracks.count()).gather(), |entry| tracks.identify(&entry.vectors)))
    }

    fn demands(&self, tracks: &Tracks<S>, _: &[usize], room: Room) -> Demands<S::Real> {
        let (tolerance, scale) = (self.block.tolerance.clone(), self.outer.scale.clone());
        // Halving keeps the nesting shallow, and with it the errors. But branches that meet in one
        // point must stay together, so the limit yields as splits prove futile.
        let (count, hermitian) = (tracks.count(), self.block.kind.hermitian);
        let max_size = count / 2
            + 1
            + if hermitian { 0 } else { count * room.splits / (2 * MAX_FUTILE_SPLITS) };
        let rounding = dense::norm(self.block.matrix.coefficients.as_slice()) * S::Real::epsilon();
        let share =
            Some(rounding / &self.block.error).filter(|share| !hermitian && share.is_finite());
        let rounding_share = share.into_iter().fold(Real::from_int(1), Real::min);
        Demands { tolerance, scale, rounding_share, max_size, whole: false, room, ..*self.outer }
    }
}

impl<S: Scalar> Resolver<'_, S> {
    /// The branches that continue the `entry`, or without one every member of every block, in their
    /// order. `inherited` is the error of the problem itself, unless its noise includes that.
    pub(crate) fn subinterval(
        &self,
        sampler: &mut Sampler<'_, '_, '_, S>,
        attempt: &mut Attempt<'_, S>,
        entry: Option<&Breakpoint<S>>,
        inherited: &S::Real,
    ) -> Result<Resolved<S>> {
        let mut outcomes = vec![GalerkinOutcome::Converged; attempt.blocks.len()];
        if self.method == Method::Galerkin {
            outcomes = refine(sampler, attempt, self.fixed)?;
        }
        let (attempt, mut count) = (&*attempt, 0);
        let targets = |block: &BlockFit<S>| -> Vec<usize> {
            let first = count;
            match entry {
                Some(_) => (0..attempt.chosen.len())
                    .filter(|&j| block.members.contains(&attempt.chosen[j]))
                    .gather(),
                None => {
                    count += block.members.len();
                    (first..count).gather()
                }
            }
        };
        let targets: Vec<_> = attempt.blocks.iter().map(targets).gather();
        let cost = |block: &BlockFit<S>| (block.members.len() - 1).pow(3) * SWEEP_COST;
        let heavy =
            parallel::is_heavy::<S>(attempt.blocks.iter().map(cost).fold(0, usize::saturating_add));
        let jobs = attempt.blocks.iter().zip(&targets).zip(outcomes).gather();
        let parts = parallel::map(jobs, heavy, |((block, targets), outcome)| {
            let entry = entry.map(|entry| entry.select(targets));
            let mut part = match block.members.len() {
                1 => single(attempt, block, entry, inherited, outcome),
                _ => self.block(attempt, block, entry, inherited)?,
            };
            for own in part.piecewise.branches.iter_mut().flatten() {
                own.error = own.error.clone().max(block.coupling.clone().mul_pow2(1));
            }
            Ok(part)
        });
        let mut resolved = Resolved::new(sampler.size, targets.iter().map(Vec::len).sum());
        for (part, targets) in parts.into_iter().zip(targets) {
            let part: Result<Resolved<S>> = part;
            resolved.adopt(part?, &targets.into_iter().map(Some).gather::<Vec<_>>());
        }
        Ok(resolved)
    }

    fn block(
        &self,
        attempt: &Attempt<'_, S>,
        fit: &BlockFit<S>,
        entry: Option<Breakpoint<S>>,
        inherited: &S::Real,
    ) -> Result<Resolved<S>> {
        let (demands, width) = (&attempt.demands, fit.members.len());
        let goal = demands.goal(fit).min(own_tolerance(demands, fit));
        let (coefficients, dropped) =
            decay::trimmed(fit.matrix.clone(), &goal.max(fit.noise.clone()).mul_pow2(-2));
        let error = fit.error() + dropped;
        let block = BlockProblem {
            matrix: MatrixSeries { interval: attempt.interval.clone(), width, coefficients },
            tolerance: (demands.tolerance.clone() - &error)
                .max(demands.tolerance.clone().mul_pow2(-1)),
            error: error + inherited,
            noise: fit.noise.clone(),
            kind: self.kind,
            vectors: demands.vectors,
            grids: self.grids,
        };
        let entry = entry.map(|entry| Breakpoint {
            vectors: coordinates(&fit.basis_at(0), &entry.vectors),
            ..entry
        });

        let is_narrow = fit.spread() * S::Real::epsilon().sqrt()
            <= fit.noise.clone().max(block.error.clone() * S::Real::epsilon().sqrt());
        let diagonal = if is_narrow { block.diagonal(entry.as_ref())? } else { None };
        let mut resolved = match diagonal {
            Some(resolved) => resolved,
            None if width == 2 || fit.never_parts => {
                block.small_family(&attempt.interval, entry.as_ref())?
            }
            None => self.sweep(&block, demands, entry)?,
        };
        resolved.exit.vectors =
            product::mul(&fit.basis_at(attempt.grid.degree()), &resolved.exit.vectors);
        if demands.vectors {
            resolved.piecewise.lift(MatrixSeries {
                interval: attempt.interval.clone(),
                width,
                coefficients: trimmed_basis(attempt, fit),
            });
        }
        Ok(resolved)
    }

    fn sweep(
        &self,
        block: &BlockProblem<'_, S>,
        outer: &Demands<S::Real>,
        entry: Option<Breakpoint<S>>,
    ) -> Result<Resolved<S>> {
        // An error in a Hermitian matrix only adds to the eigenvalues'. Otherwise it is magnified like
        // rounding, and splits defective eigenvalues, so the solver must know of it.
        let (noise, inherited) = if self.kind.hermitian {
            (&block.noise, &block.error)
        } else {
            (&block.error, &Zero::zero())
        };
        let (noise, whole) = (noise.clone().mul_pow2(-1), &block.matrix.interval);
        let source =
            |mu: &S::Real| Ok(Problem::small(vec![block.matrix.at(mu)], mu, self.kind, &noise));
        let mut sampler = Sampler::new((&source, &Dense), &whole.from, self.budget, None)?;
        let (mut inner, mut ends, mut done) = (Inner { block, outer, entry }, Ends::new(), None);
        walk(std::slice::from_ref(whole), &mut |region| {
            let mut attempt =
                ends.attempt(region, &mut sampler, self.grids, self.fixed, &mut inner)?;
            let is_futile = !self.kind.hermitian && region.depth() >= MAX_FUTILE_SPLITS;
            // Sweeping the same block again would gain nothing.
            let is_whole = attempt.converged
                && attempt.blocks.iter().any(|fit| fit.members.len() == block.matrix.width);
            let next = if attempt.converged && !is_whole {
                self.subinterval(&mut sampler, &mut attempt, inner.entry.as_ref(), inherited)?
            } else if is_whole || is_futile || region.is_indivisible(whole) {
                block.small_family(region.interval(), inner.entry.as_ref())?
            } else {
                return Ok(attempt.split(&mut ends));
            };
            inner.entry = Some(next.exit.clone());
            Resolved::extend(&mut done, next);
            Ok(Outcome::Done)
        })?;
        done.ok_or_else(|| Error::no_convergence("the sweep of a block", 0))
    }
}

fn single<S: Scalar>(
    attempt: &Attempt<'_, S>,
    fit: &BlockFit<S>,
    entry: Option<Breakpoint<S>>,
    inherited: &S::Real,
    outcome: GalerkinOutcome,
) -> Resolved<S> {
    let (demands, last) = (&attempt.demands, attempt.grid.degree());
    let phase = entry.map_or_else(S::one, |entry| {
        dense::phase(&S::inner(fit.block_bases.col(0), entry.vectors.col(0)))
    });
    let turned = |mut vectors: DMatrix<S>| {
        if !phase.is_one() {
            dense::scale(vectors.as_mut_slice(), &phase);
        }
        vectors
    };
    let error = fit.error();
    let spare = (demands.tolerance.clone() - &error)
        .mul_pow2(-1)
        .min(own_tolerance(demands, fit).mul_pow2(-TRIM_BITS));
    let (values, dropped) = decay::trimmed(
        fit.matrix.clone(),
        &if demands.tolerance.is_zero() { -S::Real::epsilon() } else { spare.max(Zero::zero()) },
    );
    let subinterval = Subinterval {
        interval: attempt.interval.clone(),
        values: Values::Series(values.data.into()),
        vectors: if demands.vectors {
            Vectors::Series(turned(trimmed_basis(attempt, fit)))
        } else {
            Vectors::NotKept
        },
        block_basis: None,
        // The dropped terms are attained, so they need the margin as much as an estimate does.
        error: error + dropped.mul_pow2(1) + inherited,
    };
    Resolved::from_subintervals(
        vec![subinterval],
        vec![fit.matrices[last].clone()],
        turned(fit.basis_at(last)),
        outcome,
    )
}

/// The tolerance as it would be if this block were the largest: a small branch keeps the accuracy
/// that it happens to have.
fn own_tolerance<S: Scalar>(demands: &Demands<S::Real>, fit: &BlockFit<S>) -> S::Real {
    let share = Some(dense::norm(fit.matrix.as_slice()) / &demands.scale).filter(Real::is_finite);
    share.map_or_else(Zero::zero, |share| share.min(Real::from_int(1)) * &demands.tolerance)
}

fn trimmed_basis<S: Scalar>(attempt: &Attempt<'_, S>, fit: &BlockFit<S>) -> DMatrix<S> {
    let demands = &attempt.demands;
    let gap = fit
        .gap
        .clone()
        .min(demands.scale.clone())
        .max(demands.scale.clone().mul_pow2(-LEAST_GAP_BITS));
    let allowed = own_tolerance(demands, fit).mul_pow2(-TRIM_BITS) / gap
        * dense::norm(fit.block_bases.col(0));
    let block_basis = fit
        .block_basis
        .get()
        .cloned()
        .unwrap_or_else(|| attempt.grid.coefficients(&fit.block_bases));
    decay::trimmed(block_basis, &Some(allowed).filter(Real::is_finite).unwrap_or_else(Zero::zero)).0
}

/// The least-squares coordinates of `vectors` in `basis`.
fn coordinates<S: Scalar>(basis: &DMatrix<S>, vectors: &DMatrix<S>) -> DMatrix<S> {
    let mut orthonormal = basis.clone();
    let triangle = dense::orthonormalize(&mut orthonormal);
    let overlaps = product::adjoint_mul(&orthonormal, vectors);
    Lu::new(triangle).map(|lu| lu.solve(&overlaps)).unwrap_or(overlaps)
}
