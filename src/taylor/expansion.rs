//! The result of a Taylor expansion.

use nalgebra::DMatrix;

use super::TaylorBranch;
use crate::kernel::dense;
use crate::scalar::Scalar;
use crate::{Error, Result};

/// Eigenvalues and eigenvectors as power series in μ − μ₀.
///
/// `L` is the type of the eigenvalues and `V` that of the vectors' entries. With the feature
/// `serde` it saves and loads without losing a bit. Its methods cost O(1).
#[derive(Clone, Debug, PartialEq)]
pub struct TaylorExpansion<L: Scalar, V = L> {
    pub(crate) center: L,
    pub(crate) order: usize,
    pub(crate) size: usize,
    pub(crate) hermitian: bool,
    pub(crate) branches: Vec<BranchSeries<L, V>>,
    pub(crate) groups: Vec<Group<L, V>>,
    pub(crate) infinite: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BranchSeries<L: Scalar, V> {
    pub(crate) position: usize,
    pub(crate) values: Vec<L>,
    /// Column k is the coefficient of order k.
    pub(crate) vectors: Option<DMatrix<V>>,
    pub(crate) errors: Option<Errors<L::Real>>,
}

/// Absolute errors by order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Errors<R> {
    pub(crate) values: Vec<R>,
    pub(crate) vectors: Option<Vec<R>>,
}

/// Branches whose eigenvalues at μ₀ the working precision cannot tell apart.
///
/// Their sum and their subspace are analytic even where the branches themselves are not. Its
/// methods cost O(1).
#[derive(Clone, Debug, PartialEq)]
pub struct Group<L, V = L> {
    pub(crate) positions: Vec<usize>,
    pub(crate) sum: Vec<L>,
    pub(crate) subspace: Option<Vec<DMatrix<V>>>,
    pub(crate) defective: bool,
}

impl<L, V> Group<L, V> {
    /// The [positions](crate::Branch::position) of its branches.
    pub fn positions(&self) -> &[usize] {
        &self.positions
    }

    /// The Taylor coefficients of the sum of its eigenvalues.
    pub fn sum(&self) -> &[L] {
        &self.sum
    }

    /// The Taylor coefficients of an orthonormal basis of its invariant subspace.
    ///
    /// # Errors
    /// [`Error::NotComputed`] after `values_only`.
    pub fn subspace(&self) -> Result<&[DMatrix<V>]> {
        self.subspace.as_deref().ok_or(Error::NO_VECTORS)
    }

    /// Whether its branches have no Taylor series, and were left out by `skip_defective`.
    pub fn is_defective(&self) -> bool {
        self.defective
    }
}

impl<L: Scalar, V: Scalar<Real = L::Real>> TaylorExpansion<L, V> {
    /// μ₀.
    pub fn center(&self) -> &L {
        &self.center
    }

    /// The highest power of μ − μ₀.
    pub fn order(&self) -> usize {
        self.order
    }

    /// The branch with this index among those computed, counted from 0 in branch order.
    ///
    /// # Errors
    /// [`Error::NoSuchBranch`].
    pub fn branch(&self, index: usize) -> Result<TaylorBranch<'_, L, V>> {
        self.branches().nth(index).ok_or(Error::NoSuchBranch { index, count: self.branches.len() })
    }

    /// The branches computed, by ascending real part, then imaginary part, at μ₀.
    pub fn branches(
        &self,
    ) -> impl ExactSizeIterator<Item = TaylorBranch<'_, L, V>> + DoubleEndedIterator {
        (0..self.branches.len()).map(|index| TaylorBranch::new(self, index))
    }

    /// The repeated eigenvalues at μ₀ among the branches asked for.
    pub fn groups(&self) -> &[Group<L, V>] {
        &self.groups
    }

    /// The number of infinite eigenvalues at μ₀, which a singular B brings and which have no branch.
    /// A sparse solve does not count them.
    pub fn infinite_count(&self) -> usize {
        self.infinite
    }

    /// With other scalar types.
    pub(super) fn cast<M: Scalar, W: Scalar<Real = M::Real>>(self) -> TaylorExpansion<M, W> {
        self.convert(|matrix| dense::map(&matrix, dense::cast))
    }

    /// With another type for the eigenvalues alone.
    pub(super) fn cast_values<M: Scalar<Real = L::Real>>(self) -> TaylorExpansion<M, V> {
        self.convert(|matrix| matrix)
    }

    fn convert<M: Scalar, W>(
        self,
        matrix: impl Fn(DMatrix<V>) -> DMatrix<W> + Copy,
    ) -> TaylorExpansion<M, W> {
        fn all<A: Scalar, B: Scalar>(values: Vec<A>) -> Vec<B> {
            values.into_iter().map(|value| dense::cast(&value)).collect()
        }
        let branch = |branch: BranchSeries<L, V>| BranchSeries {
            position: branch.position,
            values: all(branch.values),
            vectors: branch.vectors.map(matrix),
            errors: branch.errors.map(|errors| Errors {
                values: all(errors.values),
                vectors: errors.vectors.map(all),
            }),
        };
        let group = |group: Group<L, V>| Group {
            positions: group.positions,
            sum: all(group.sum),
            subspace: group.subspace.map(|orders| orders.into_iter().map(matrix).collect()),
            defective: group.defective,
        };
        TaylorExpansion {
            center: dense::cast(&self.center),
            order: self.order,
            size: self.size,
            hermitian: self.hermitian,
            branches: self.branches.into_iter().map(branch).collect(),
            groups: self.groups.into_iter().map(group).collect(),
            infinite: self.infinite,
        }
    }
}
