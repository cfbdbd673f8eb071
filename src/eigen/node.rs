//! The eigenpairs at one value of μ.

use std::ops::Range;

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::Eigenpairs;
use super::Eigensolver;
use super::dense::Dense;
use crate::Result;
use crate::gather::Gather;
use crate::linalg::cluster::{self, Cluster};
use crate::linalg::dense::{self, Columns};
use crate::linalg::product;
use crate::linalg::subspace::{SchurForm, Subspace};
use crate::problem::Problem;
use crate::problem::Selection;
use crate::scalar::{Real, Scalar};

/// Values within this many bits of their noise count as equal.
pub(crate) const TIE_BITS: i32 = 3;
/// A vector that keeps less than 2 to minus this of its length in a subspace is not near it.
const NEAR_BITS: i32 = 2;

/// Eigenpairs in no particular order; their indices are called slots.
pub(crate) struct Node<S: Scalar> {
    pub(crate) values: Vec<S>,
    pub(crate) vectors: DMatrix<S>,
    /// Y with Yᴴ·V = I, unless that is V itself.
    duals: Option<DMatrix<S>>,
    /// About how far rounding has moved each value, or the mean of its cluster.
    pub(crate) noise: Vec<S::Real>,
    /// Each value's distance to the nearest other.
    pub(crate) gaps: Vec<S::Real>,
    pub(crate) repeated: Vec<Repeated<S>>,
    /// The slots from here on stand for eigenvalues that have left for infinity.
    pub(crate) finite: usize,
    pub(crate) hermitian: bool,
    /// If some vectors are nearly parallel.
    schur: Option<SchurForm<S>>,
}

/// A cluster of several eigenvalues, whose vectors are only some basis of its invariant subspace.
pub(crate) struct Repeated<S: Scalar> {
    pub(crate) slots: Range<usize>,
    /// The matrix that the problem is on that basis, unless it is the diagonal of the values.
    restriction: Option<DMatrix<S>>,
    pub(crate) defective: bool,
    /// Whether its characteristic polynomial is (λ − mean)ᵏ to rounding. The values are that mean.
    pub(crate) single_root: bool,
    /// How far its eigenvalues may lie from the values.
    pub(crate) spread: S::Real,
}

/// Vectors moved into an invariant subspace.
pub(crate) struct RitzVectors<S: Scalar> {
    pub(crate) vectors: DMatrix<S>,
    /// Their Rayleigh quotients.
    pub(crate) values: Vec<S>,
    /// The largest residual that they leave.
    pub(crate) residual: S::Real,
}

impl<S: Scalar> Node<S> {
    /// Of a small matrix that a method has made for itself.
    pub(crate) fn solve(problem: &Problem<'_, S>) -> Result<Self> {
        Self::new(problem, &Dense)
    }

    pub(crate) fn new(problem: &Problem<'_, S>, solver: &dyn Eigensolver<S>) -> Result<Self> {
        let Eigenpairs {
            mut values,
            mut vectors,
            mut duals,
            clusters,
            mut restrictions,
            schur,
            ..
        } = solver.eigenpairs(problem, &Selection::All)?;
        let (count, hermitian) = (values.len(), problem.kind.hermitian);
        if let Some(duals) = duals.as_mut().filter(|_| !hermitian) {
            let lengths: Vec<_> = (0..count).map(|j| dense::normalize(vectors.col_mut(j))).gather();
            (0..count).for_each(|j| dense::scale(S::parts_mut(duals.col_mut(j)), &lengths[j]));
            for (c, matrix) in &mut restrictions {
                let own = &lengths[clusters[*c].span.clone()];
                let scaled =
                    |i: usize, j: usize| matrix[(i, j)].clone().times(&(own[i].clone() / &own[j]));
                *matrix = dense::from_fn(own.len(), own.len(), scaled);
            }
        }
        let margin = cluster::margin::<S::Real>(problem.size());
        let (mut noise, mut repeated) = (vec![S::Real::zero(); count], Vec::new());
        let mut restrictions = restrictions.into_iter().map(|(_, matrix)| matrix);
        for cluster in &clusters {
            let own = cluster.uncertainty.clone().mul_pow2(1) / &margin;
            if cluster.span.len() > 1 {
                let values = &mut values[cluster.span.clone()];
                repeated.push(Repeated::new(cluster, values, restrictions.next(), &own));
            }
            noise[cluster.span.clone()].fill(own);
        }
        let gaps = gaps(&values, hermitian);
        Ok(Self { values, vectors, duals, noise, gaps, repeated, finite: count, hermitian, schur })
    }

    /// Adds slots up to `count` for the eigenvalues that have a pole here. No vector overlaps theirs.
    pub(crate) fn pad(&mut self, count: usize) {
        let far =
            dense::largest(self.values.iter().map(S::abs1)).max(One::one()) / S::Real::epsilon();
        self.values.resize(count, S::from_real(far.clone()));
        self.noise.resize(count, Zero::zero());
        self.gaps.resize(count, far);
        for matrix in self.duals.iter_mut().chain([&mut self.vectors]) {
            let entry = |i, j| if j < matrix.ncols() { matrix[(i, j)].clone() } else { S::zero() };
            *matrix = dense::from_fn(matrix.nrows(), count, entry);
        }
    }

    pub(crate) fn duals(&self) -> &DMatrix<S> {
        self.duals.as_ref().unwrap_or(&self.vectors)
    }

    /// How many slots have no eigenvalue to themselves.
    pub(crate) fn repeats(&self) -> usize {
        self.repeated.iter().map(|cluster| cluster.slots.len() - 1).sum::<usize>()
            + self.values.len()
            - self.finite
    }

    /// The slot whose value is nearest.
    pub(crate) fn nearest(&self, value: &S) -> usize {
        dense::argmax(self.values.iter().map(|own| -(own.clone() - value).abs1()))
    }

    pub(crate) fn cluster(&self, slot: usize) -> Option<&Repeated<S>> {
        self.repeated.iter().find(|cluster| cluster.slots.contains(&slot))
    }

    /// About how far the eigenvalue may lie from the slot's value.
    pub(crate) fn error(&self, slot: usize) -> S::Real {
        self.cluster(slot).map_or(&self.noise[slot], |cluster| &cluster.spread).clone()
    }

    /// A better basis for `slots` than their vectors if those are nearly parallel, and the noise of
    /// whichever serves.
    pub(crate) fn subspace(&self, slots: &[usize]) -> (Option<Subspace<S>>, S::Real) {
        let noise = dense::largest(slots.iter().map(|&slot| self.noise[slot].clone()));
        let values = || slots.iter().map(|&slot| self.values[slot].clone()).gather::<Vec<_>>();
        let subspace = self.schur.as_ref().and_then(|schur| schur.subspace(&values(), &noise));
        let noise = subspace.as_ref().map_or(noise, |subspace| subspace.noise.clone());
        (subspace, noise)
    }

    /// The matrix that the problem is on the vectors of `slots`, which ascend and split no cluster.
    pub(crate) fn restriction(&self, slots: &[usize]) -> DMatrix<S> {
        let mut matrix = dense::zeros(slots.len(), slots.len());
        slots.iter().enumerate().for_each(|(j, &slot)| matrix[(j, j)] = self.values[slot].clone());
        for cluster in &self.repeated {
            if let (Some(own), Ok(first)) =
                (&cluster.restriction, slots.binary_search(&cluster.slots.start))
            {
                (0..own.ncols()).for_each(|j| {
                    matrix.col_mut(first + j)[first..][..own.nrows()].clone_from_slice(own.col(j))
                });
            }
        }
        matrix
    }

    /// The unit vectors nearest `targets` in the span of `slots`; orthonormal ones if Hermitian.
    /// `None` if a target is far from that span.
    pub(crate) fn project(&self, slots: &[usize], targets: &DMatrix<S>) -> Option<RitzVectors<S>> {
        let mut weights =
            product::adjoint_mul(&dense::select(self.duals(), slots.iter().copied()), targets);
        let lengths: Vec<_> = if self.hermitian {
            let triangle = dense::orthonormalize(&mut weights);
            (0..targets.ncols()).map(|j| triangle[(j, j)].real()).gather()
        } else {
            (0..targets.ncols()).map(|j| dense::normalize(weights.col_mut(j))).gather()
        };
        if !lengths
            .into_iter()
            .all(|length| length.is_finite() && length.mul_pow2(NEAR_BITS) > One::one())
        {
            return None;
        }
        let mut vectors =
            product::mul(&dense::select(&self.vectors, slots.iter().copied()), &weights);
        let (mut values, mut residual) = (Vec::new(), S::Real::zero());
        for j in 0..targets.ncols() {
            // Offsets from one member keep the weights' rounding out of the value.
            let offsets = |from: &S| {
                slots
                    .iter()
                    .zip(weights.col(j))
                    .map(|(&slot, weight)| (self.values[slot].clone() - from) * weight)
                    .gather::<Vec<_>>()
            };
            let value =
                S::inner(weights.col(j), &offsets(&self.values[slots[0]])) + &self.values[slots[0]];
            residual = residual.max(dense::norm(&offsets(&value)));
            values.push(if self.hermitian { S::from_real(value.real()) } else { value });
            if !self.hermitian {
                dense::normalize(vectors.col_mut(j));
            }
        }
        Some(RitzVectors { vectors, values, residual })
    }
}

impl<S: Scalar> Repeated<S> {
    fn new(
        cluster: &Cluster<S>,
        values: &mut [S],
        restriction: Option<DMatrix<S>>,
        noise: &S::Real,
    ) -> Self {
        let (slots, defective) = (cluster.span.clone(), cluster.departure > cluster.uncertainty);
        if !defective {
            return Self {
                slots,
                restriction,
                defective,
                single_root: true,
                spread: noise.clone(),
            };
        }
        // The power sums of the offsets are as well conditioned as the characteristic polynomial.
        let unit = S::from_real(cluster.departure.clone());
        let offsets: Vec<_> =
            values.iter().map(|value| (value.clone() - &cluster.value).over(&unit)).gather();
        let allowed = cluster.uncertainty.clone() / &cluster.departure
            * dense::count::<S::Real>(values.len());
        let mut powers = offsets.clone();
        let single_root = (1..values.len()).all(|_| {
            powers.iter_mut().zip(&offsets).for_each(|(power, offset)| *power *= offset);
            powers.iter().fold(S::zero(), |sum, power| sum + power).abs1() <= allowed
        });
        if single_root {
            values.fill(cluster.value.clone());
        }
        let radius =
            dense::largest(offsets.iter().map(S::modulus)).mul_pow2(1) * &cluster.departure;
        let spread = radius + noise.sqrt() * cluster.departure.sqrt();
        Self { slots, restriction, defective, single_root, spread }
    }
}

fn gaps<S: Scalar>(values: &[S], sorted: bool) -> Vec<S::Real> {
    let mut gaps = vec![S::Real::from_f64(f64::INFINITY); values.len()];
    for j in 1..values.len() {
        for i in if sorted { j - 1 } else { 0 }..j {
            let distance = (values[i].clone() - &values[j]).abs1();
            gaps[i] = gaps[i].clone().min(distance.clone());
            gaps[j] = gaps[j].clone().min(distance);
        }
    }
    gaps
}
