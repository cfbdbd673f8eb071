//! The result of a Taylor expansion.

use nalgebra::DMatrix;

use crate::gather::Gather;
use crate::linalg::dense;
use crate::result::diagnostic::Diagnostic;
use crate::scalar::Scalar;
use crate::series::growth::Growth;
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
    pub(crate) unreliable: Vec<usize>,
    pub(crate) diagnostics: Vec<Diagnostic<L::Real>>,
    /// If they were asked for: each branch's left vector w, by powers of the conjugate of μ − μ₀.
    pub(crate) left: Vec<Option<DMatrix<V>>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BranchSeries<L: Scalar, V> {
    pub(crate) position: usize,
    pub(crate) values: Vec<L>,
    /// Column k is the coefficient of order k.
    pub(crate) vectors: Option<DMatrix<V>>,
    pub(crate) errors: Option<Errors<L::Real>>,
}

impl<L: Scalar, V> BranchSeries<L, V> {
    pub(crate) fn growth(&self) -> Growth {
        Growth::new(&self.values, self.errors.as_ref().map(|errors| &errors.values[..]))
    }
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

    /// The Taylor coefficients of an orthonormal basis of its invariant subspace. If the problem is
    /// nonlinear in λ, the columns span its vectors but need not be independent.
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

    /// The repeated eigenvalues at μ₀ among the branches asked for.
    pub fn groups(&self) -> &[Group<L, V>] {
        &self.groups
    }

    /// The number of infinite eigenvalues at μ₀, which a singular B brings and which have no branch.
    /// A sparse solve does not count them.
    pub fn infinite_count(&self) -> usize {
        self.infinite
    }

    /// The [positions](crate::Branch::position) of the branches that are so ill conditioned that
    /// their value at μ₀ may have no correct digit, or has run into others. It needs no
    /// `with_errors`. Use a wider type.
    pub fn unreliable(&self) -> &[usize] {
        &self.unreliable
    }

    /// The guesses, fallbacks and skipped checks that went into it. None if all went plainly.
    pub fn diagnostics(&self) -> &[Diagnostic<L::Real>] {
        &self.diagnostics
    }

    /// Why the branch at `position` has no vectors.
    pub(super) fn no_vectors(&self, position: usize) -> Error {
        let has_subspace =
            |group: &Group<L, V>| group.positions.contains(&position) && group.subspace.is_some();
        if !self.groups.iter().any(has_subspace) {
            return Error::NO_VECTORS;
        }
        Error::NotComputed {
            what: "eigenvector for this branch",
            remedy: "its eigenvalue stays defective about μ₀, so take its group's `subspace`",
        }
    }

    /// With other scalar types.
    pub(crate) fn cast<M: Scalar, W: Scalar<Real = M::Real>>(self) -> TaylorExpansion<M, W> {
        self.convert(|matrix| dense::map(&matrix, dense::cast))
    }

    /// With another type for the eigenvalues alone.
    pub(crate) fn cast_values<M: Scalar<Real = L::Real>>(self) -> TaylorExpansion<M, V> {
        self.convert(|matrix| matrix)
    }

    fn convert<M: Scalar, W>(
        self,
        matrix: impl Fn(DMatrix<V>) -> DMatrix<W> + Copy,
    ) -> TaylorExpansion<M, W> {
        fn all<A: Scalar, B: Scalar>(values: Vec<A>) -> Vec<B> {
            values.into_iter().map(|value| dense::cast(&value)).gather()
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
            subspace: group.subspace.map(|orders| orders.into_iter().map(matrix).gather()),
            defective: group.defective,
        };
        TaylorExpansion {
            center: dense::cast(&self.center),
            order: self.order,
            size: self.size,
            hermitian: self.hermitian,
            branches: self.branches.into_iter().map(branch).gather(),
            groups: self.groups.into_iter().map(group).gather(),
            infinite: self.infinite,
            unreliable: self.unreliable,
            diagnostics: self.diagnostics.into_iter().map(Diagnostic::cast).gather(),
            left: self.left.into_iter().map(|own| own.map(matrix)).gather(),
        }
    }
}
