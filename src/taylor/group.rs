//! The invariant subspace of a group of branches, and the small matrix that A is on it.

use nalgebra::DMatrix;
use num_traits::Zero;

use super::coefficients::BranchCoefficients;
use crate::Result;
use crate::eigen::recurrence;
use crate::gather::Gather;
use crate::linalg::bordered::{Bordered, Panel};
use crate::linalg::cluster::{self, Cluster};
use crate::linalg::dense::{self, Columns};
use crate::linalg::product;
use crate::problem::{Problem, blocks};
use crate::scalar::fast::{Block, BlockMut, Sign};
use crate::scalar::{Real, Scalar};
use crate::series::Series;

/// The entrywise noise of M₀ replaces the normwise one only if it is 2⁶ times lower, as in a graded
/// matrix. It rests on one random probe, so it is then raised by 2².
const GRADED_BITS: i32 = 6;
const PROBE_BITS: i32 = 2;

/// A series of small matrices, each known to within `noise`.
pub(crate) struct Effective<S: Scalar> {
    pub(crate) matrices: Vec<DMatrix<S>>,
    pub(crate) noise: Vec<S::Real>,
}

/// A(t)·V(t) = B(t)·V(t)·M(t) with V orthonormal.
pub(crate) struct GroupSeries<S: Scalar> {
    pub(crate) vectors: Vec<DMatrix<S>>,
    pub(crate) effective: Effective<S>,
}

impl<S: Scalar> Effective<S> {
    /// Subtracts the mean eigenvalue from each matrix, and returns its series.
    pub(crate) fn take_mean(&mut self) -> Vec<S> {
        let take = |matrix: &mut DMatrix<S>| {
            let mean = dense::trace(matrix).over(&dense::count(matrix.nrows()));
            dense::shift_diagonal(matrix, &-mean.clone());
            mean
        };
        self.matrices.iter_mut().map(take).gather()
    }

    /// Divided by t^`orders`.
    pub(super) fn tail(&self, orders: usize) -> Self {
        Self { matrices: self.matrices[orders..].to_vec(), noise: self.noise[orders..].to_vec() }
    }

    pub(crate) fn size(&self) -> usize {
        self.matrices[0].nrows()
    }
}

impl<S: Scalar> GroupSeries<S> {
    /// Expands each group of a panel. `members` lists each group's clusters, and `norm` is the size
    /// of the matrix they were found in, unless they are known entry by entry.
    pub(crate) fn expand(
        problem: &Problem<'_, S>,
        panel: Panel<S>,
        solver: &dyn Bordered<S>,
        depth: usize,
        members: &[Vec<&Cluster<S>>],
        norm: Option<&S::Real>,
    ) -> Result<Vec<Self>> {
        // One Newton step makes M₀ as accurate as the entries it depends on, however large the
        // others.
        let residual = problem.residual(&panel.vectors, &panel.values);
        let (drift, mut correction) = solver.solve(&residual)?;
        if problem.kind.hermitian {
            blocks::make_hermitian(&mut correction);
        }
        let (size, duals) = (panel.values.nrows(), panel.duals.clone());
        let mut series = recurrence::expand(problem, panel, solver, depth)?;
        dense::add(series.values[0].as_mut_slice(), correction.as_slice());

        let group = |(g, clusters): (usize, &Vec<&Cluster<S>>)| {
            let part = |matrix: &DMatrix<S>| dense::select(matrix, g * size..(g + 1) * size);
            let (vectors, matrices): (Vec<_>, Vec<_>) =
                (series.vectors.iter().map(part).gather(), series.values.iter().map(part).gather());
            let panel = Panel {
                vectors: vectors[0].clone(),
                duals: duals.as_ref().map(part),
                values: matrices[0].clone(),
            };
            let second_order =
                dense::norm(part(&drift).as_slice()) * dense::norm(part(&residual).as_slice());
            let noise = noise(problem, &panel, &vectors, &matrices, clusters, norm, second_order);
            Self { vectors, effective: Effective { matrices, noise } }
        };
        Ok(members.iter().enumerate().map(group).gather())
    }

    /// Carries branches of the small matrix up to the full space: v(t) = V(t)·x(t).
    pub(super) fn lift(&self, branches: &mut [BranchCoefficients<S>]) {
        let Some(length) =
            branches.first().and_then(|branch| branch.vectors.as_ref()).map(DMatrix::ncols)
        else {
            return;
        };
        let (rows, size) = self.vectors[0].shape();
        let coordinates: Vec<_> = (0..length)
            .map(|k| {
                dense::from_columns(
                    size,
                    branches.iter().flat_map(|b| &b.vectors).map(|x| x.col(k)),
                )
            })
            .gather();
        let lifted = |k: usize| {
            let present = (0..=k).filter(|&l| !coordinates[l].iter().all(Zero::is_zero));
            let terms: Vec<_> = present
                .map(|l| (Block::of(&self.vectors[k - l]), Block::of(&coordinates[l])))
                .gather();
            let mut sum = dense::zeros(rows, size);
            product::accumulate(BlockMut::of(&mut sum), Sign::Plus, &terms);
            sum
        };
        let orders: Vec<_> = (0..length).map(lifted).gather();
        for (j, branch) in branches.iter_mut().enumerate() {
            let mut vectors = dense::from_columns(rows, orders.iter().map(|order| order.col(j)));
            let phase = dense::standard_phase(vectors.col(0));
            dense::scale(vectors.as_mut_slice(), &phase);
            branch.vectors = Some(vectors);
        }
    }
}

/// To first order an error δA(t) changes M(t) by Y(t)ᴴ·δA(t)·V(t). So the errors of the
/// coefficients, seen from the group, are multiplied by the square of the series of ‖V‖.
fn noise<S: Scalar>(
    problem: &Problem<'_, S>,
    panel: &Panel<S>,
    vectors: &[DMatrix<S>],
    matrices: &[DMatrix<S>],
    clusters: &[&Cluster<S>],
    norm: Option<&S::Real>,
    second_order: S::Real,
) -> Vec<S::Real> {
    let condition =
        clusters.iter().map(|c| c.condition.clone()).reduce(Real::min).unwrap_or_else(Zero::zero);
    let values: Vec<_> =
        matrices.iter().map(|m| S::from_real(dense::largest(m.iter().map(S::abs1)))).gather();
    let mut errors = problem.sensitivities(panel, &values);
    dense::scale(&mut errors, &problem.rounding.clone().mul_pow2(1));
    S::Real::axpy(&mut errors, &condition, &problem.inherited_noise);

    let uncertainty =
        clusters.iter().map(|c| c.uncertainty.clone()).reduce(Real::min).unwrap_or_else(Zero::zero);
    let normwise = (uncertainty / cluster::margin::<S::Real>(panel.values.nrows()))
        .max(norm.map_or_else(Zero::zero, |norm| norm.clone() * &problem.rounding));
    // The clusters' uncertainty belongs to balanced coordinates. Where the panel's differ much from
    // those, as on rigid-body motion in first-order form, the entries show more.
    let (entrywise, defective) = (errors[0].clone(), clusters.iter().any(|c| c.is_defective()));
    errors[0] =
        if defective || norm.is_none() { normwise.max(entrywise.clone()) } else { normwise };
    let of_order_zero = errors[0].clone();
    let first = dense::norm(vectors[0].as_slice());
    let growth = Series::from_coefficients(
        vectors.iter().map(|v| dense::norm(v.as_slice()) / &first).gather(),
    );
    let mut noise = Series::from_coefficients(errors) * &growth;
    if norm.is_none() {
        noise = noise + solver_errors(problem, panel, vectors);
    }
    let mut noise = (noise * &growth).into_coefficients();
    noise[0] = of_order_zero;
    let graded = entrywise.clone().mul_pow2(PROBE_BITS) + &second_order;
    if defective {
        // Before a group is taken for a Jordan block, it gets the benefit of the doubt.
        noise[0] = entrywise.mul_pow2(-1) + second_order;
    } else if graded.clone().mul_pow2(GRADED_BITS) < noise[0] {
        noise[0] = graded;
    }
    noise
}

/// By order, what rounding the product A₀·Vₖ may do to M. The group's own rows can be far weaker than
/// those that its vectors spread into.
fn solver_errors<S: Scalar>(
    problem: &Problem<'_, S>,
    panel: &Panel<S>,
    vectors: &[DMatrix<S>],
) -> Series<S::Real> {
    let duals = dense::map(panel.duals.as_ref().unwrap_or(&panel.vectors), S::abs1);
    let largest = dense::largest(duals.iter().cloned()) * &problem.rounding;
    let error = |v| dense::largest(problem.a.magnitudes(v, 0)[0].iter().cloned()) * &largest;
    Series::from_coefficients(vectors.iter().map(error).gather())
}
