//! Evaluating one eigenvalue of several parameters, whichever kind of expansion it came from.

use std::marker::PhantomData;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex;

use super::patch::{Matrix, Patch, Solved, Tables};
use crate::error::same_size;
use crate::family::MultiFamily;
use crate::family::formula::place;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::product;
use crate::problem::metric;
use crate::scalar::{Internal, Real, Scalar};
use crate::{Error, Result};

/// Equal eigenvalues have one gradient if their slopes agree to 2⁻¹⁰.
const AGREEMENT_BITS: i32 = 10;

/// How a problem's vectors are scaled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Symmetry {
    /// Hermitian, so that bases are orthonormal.
    Standard,
    /// Likewise, in the inner product of B.
    WithMass,
    General,
}

impl Symmetry {
    pub(crate) fn hermitian(has_mass: bool) -> Self {
        if has_mass { Self::WithMass } else { Self::Standard }
    }
}

/// One eigenvalue of a block at one point.
pub(super) struct Member<'a, R, V> {
    pub(crate) patch: &'a Patch<R>,
    pub(super) tables: Tables<R>,
    pub(crate) solved: Solved<R>,
    pub(crate) slot: usize,
    /// What the basis's columns are coordinates in. It is orthonormal, unless rows have been cut.
    pub(crate) basis: Option<&'a DMatrix<V>>,
}

/// What a [`Sheet`] needs of an expansion. Every point it is given is finite and of the right length.
pub(super) trait Surfaces<R, V>: Sync {
    fn parameters(&self) -> usize;
    fn symmetry(&self) -> Symmetry;
    fn member(&self, sheet: usize, point: &[R]) -> Result<Member<'_, R, V>>;
    fn error(&self, sheet: usize, point: &[R]) -> Result<R>;
    /// Of a problem that is not Hermitian.
    fn left_vector(&self, _sheet: usize, _point: &[R]) -> Result<DMatrix<V>> {
        Err(Error::NotComputed {
            what: "left eigenvectors",
            remedy: "in several parameters they come from `MultiChebyshev::with_left_vectors`",
        })
    }
    /// Whether the sheet can be trusted there.
    fn covers(&self, sheet: usize, point: &[R]) -> bool;
}

/// One eigenvalue and its eigenvector as functions of several real parameters.
///
/// `L` is the type of the eigenvalue and `V` that of the vector's entries. An evaluation sums the
/// series of a block of sheets and solves that small matrix.
///
/// # Errors
/// Every evaluation gives `SizeMismatch` or `NonFinite` for a bad point, `Overflow` if the result is not
/// finite, and `InvalidArgument` outside a box. Vectors give `NotComputed` after `values_only`.
pub struct Sheet<'a, L: Scalar, V = L> {
    surfaces: &'a dyn Surfaces<L::Real, V>,
    index: usize,
    values: PhantomData<L>,
}

impl<L: Scalar, V> Clone for Sheet<'_, L, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L: Scalar, V> Copy for Sheet<'_, L, V> {}

impl<L: Scalar, V> std::fmt::Debug for Sheet<'_, L, V> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sheet").field("index", &self.index).finish_non_exhaustive()
    }
}

pub(crate) fn check_point<S: Scalar>(point: &[S], parameters: usize) -> Result<()> {
    same_size(|| "the list of parameters".into(), parameters, point.len())?;
    if dense::all_finite(point) { Ok(()) } else { Err(Error::non_finite("a parameter")) }
}

impl<'a, L: Scalar, V: Scalar<Real = L::Real>> Sheet<'a, L, V> {
    pub(super) fn new(surfaces: &'a dyn Surfaces<L::Real, V>, index: usize) -> Self {
        Self { surfaces, index, values: PhantomData }
    }

    /// λ at the point.
    ///
    /// # Errors
    /// See [`Sheet`].
    pub fn eigenvalue(&self, point: &[L::Real]) -> Result<L> {
        self.member(point).map(|own| dense::cast(&own.solved.values[own.slot]))
    }

    /// The estimated absolute error of λ. It is infinite beyond the radius of a Taylor series.
    ///
    /// # Errors
    /// See [`Sheet`]. `NotComputed` for a Taylor series without `with_errors`.
    pub fn error_at(&self, point: &[L::Real]) -> Result<L::Real> {
        check_point(point, self.surfaces.parameters())?;
        self.surfaces.error(self.index, point)
    }

    /// v at the point: of unit length, or with vᴴBv = 1 for a Hermitian pencil. Its phase may jump, as it
    /// must around a conical point.
    ///
    /// # Errors
    /// See [`Sheet`]. `NotComputed` for a further copy of a defective eigenvalue.
    pub fn eigenvector(&self, point: &[L::Real]) -> Result<DVector<V>> {
        let own = self.member(point)?;
        if matches!(own.solved.clusters[own.slot], (first, true) if first != own.slot) {
            return Err(Error::NO_SUCH_VECTOR);
        }
        let short =
            product::mul(&own.block_basis(None)?, &dense::select(&own.solved.vectors, [own.slot]));
        let short = dense::map(&short, dense::cast::<_, V>);
        let mut vector: Vec<V> =
            own.basis.map(|basis| product::mul(basis, &short)).unwrap_or(short).data.into();
        if self.surfaces.symmetry() == Symmetry::General {
            dense::normalize(&mut vector);
        }
        Ok(DVector::from_vec(vector))
    }

    /// w at the point, with wᴴ·A = λ·wᴴ·B and wᴴ·B·v = 1; or wᴴ·T = 0 and wᴴ·∂T/∂λ·v = 1. Among the
    /// copies of a repeated eigenvalue, Wᴴ·B·V = I. For a Hermitian family it is v.
    ///
    /// # Errors
    /// See [`Sheet`]. `NotComputed` without
    /// [`with_left_vectors`](crate::MultiChebyshev::with_left_vectors), and where the eigenvalue is
    /// defective, or so ill-conditioned that the tolerance leaves no digit of w.
    pub fn left_eigenvector(&self, point: &[L::Real]) -> Result<DVector<V>> {
        if self.surfaces.symmetry() != Symmetry::General {
            return self.eigenvector(point);
        }
        check_point(point, self.surfaces.parameters())?;
        Ok(DVector::from_vec(self.surfaces.left_vector(self.index, point)?.data.into()))
    }

    /// wᴴ·O·v at the point, with the [left eigenvector](Self::left_eigenvector) w and the matrix O that
    /// `operator` has as its A. With O = ∂A/∂p it is the derivative of λ by any p that A depends on.
    ///
    /// # Errors
    /// As for [`left_eigenvector`](Self::left_eigenvector); the errors of O; `SizeMismatch`; `Nonlinear`
    /// if O depends on λ.
    pub fn expectation<T: Scalar<Real = L::Real>>(
        &self,
        operator: &MultiFamily<'_, T>,
        point: &[L::Real],
    ) -> Result<Complex<L::Real>> {
        let left: Vec<_> = self.left_eigenvector(point)?.iter().map(V::to_complex).gather();
        let right = self.eigenvector(point)?;
        let right = dense::from_fn(right.len(), 1, |i, _| right[i].to_complex());
        let value = Complex::inner(&left, metric::times_at(operator, point, &right)?.as_slice());
        match value.finite() {
            true => Ok(value),
            false => Err(Error::Overflow { what: "the expectation".into(), order: 0 }),
        }
    }

    /// The derivative of λ by each parameter.
    ///
    /// # Errors
    /// See [`Sheet`]. `InvalidArgument` where sheets meet and part, so that there is none.
    pub fn gradient(&self, point: &[L::Real]) -> Result<Vec<L>> {
        let own = self.member(point)?;
        (0..point.len())
            .map(|axis| Ok(dense::cast(&own.couplings(axis, point)?[own.slot])))
            .gather()
    }

    /// Ωᵢⱼ = −2·Im Qᵢⱼ, with Qᵢⱼ = ⟨∂ᵢv|(1 − P)|∂ⱼv⟩ and the projector P on the eigenspace. Of sheets that
    /// never part, only the sum has a meaning.
    ///
    /// # Errors
    /// As for [`gradient`](Self::gradient); also unless the family is Hermitian and has no mass.
    pub fn berry_curvature(&self, point: &[L::Real]) -> Result<DMatrix<L::Real>> {
        Ok(dense::map(&self.geometric_tensor(point)?, |own| -own.im.clone().mul_pow2(1)))
    }

    /// gᵢⱼ = Re Qᵢⱼ.
    ///
    /// # Errors
    /// As for [`berry_curvature`](Self::berry_curvature).
    pub fn quantum_metric(&self, point: &[L::Real]) -> Result<DMatrix<L::Real>> {
        Ok(dense::map(&self.geometric_tensor(point)?, Scalar::real))
    }

    pub(crate) fn parameters(&self) -> usize {
        self.surfaces.parameters()
    }

    pub(crate) fn covers(&self, point: &[L::Real]) -> bool {
        self.surfaces.covers(self.index, point)
    }

    fn member(&self, point: &[L::Real]) -> Result<Member<'a, L::Real, V>> {
        check_point(point, self.surfaces.parameters())?;
        self.surfaces.member(self.index, point)
    }

    fn geometric_tensor(&self, point: &[L::Real]) -> Result<Matrix<L::Real>> {
        if self.surfaces.symmetry() != Symmetry::Standard {
            return Err(Error::invalid(
                "the Berry curvature and the quantum metric need a Hermitian family without a mass",
            ));
        }
        let own = self.member(point)?;
        let (Solved { values, vectors, .. }, block_basis, copies) =
            (&own.solved, own.block_basis(None)?, own.copies());
        let mut eigenspace =
            product::mul(&block_basis, &dense::select(vectors, copies.iter().copied()));
        let length = dense::orthonormalize(&mut eigenspace)[0].clone();
        let slope = |axis: usize| {
            let mut weights = own.couplings(axis, point)?;
            for (k, weight) in weights.iter_mut().enumerate() {
                *weight = if copies.contains(&k) {
                    L::zero().to_complex()
                } else {
                    weight.clone().over(&(values[own.slot].clone() - &values[k]))
                };
            }
            let mut slope =
                product::mul(&own.block_basis(Some(axis))?, &dense::select(vectors, [own.slot]))
                    + product::mul(&block_basis, &product::mul(vectors, &weights));
            dense::orthogonalize(
                slope.as_mut_slice(),
                eigenspace.as_slice().chunks(block_basis.nrows()),
            );
            Ok(dense::map(&slope, |x| x.clone().over(&length)))
        };
        let slopes = (0..point.len()).map(slope).gather::<Result<Vec<_>>>()?;
        Ok(dense::from_fn(slopes.len(), slopes.len(), |i, j| {
            Complex::inner(slopes[i].col(0), slopes[j].col(0))
        }))
    }
}

impl<R: Real, V> Member<'_, R, V> {
    fn block_basis(&self, by: Option<usize>) -> Result<Matrix<R>> {
        Ok(self.patch.block_basis.as_ref().ok_or(Error::NO_VECTORS)?.sum(
            self.patch.size,
            &self.tables,
            by,
        ))
    }

    /// The slots that share its eigenvalue.
    fn copies(&self) -> Vec<usize> {
        (0..self.patch.size)
            .filter(|&k| self.solved.clusters[k] == self.solved.clusters[self.slot])
            .gather()
    }

    /// yₖᴴ·∂M·x for each eigenvalue k, if its copies all have its slope.
    fn couplings(&self, axis: usize, point: &[R]) -> Result<Matrix<R>> {
        let (slope, copies) =
            (self.patch.matrix.sum(self.patch.size, &self.tables, Some(axis)), self.copies());
        let all = product::adjoint_mul(
            &self.solved.duals,
            &product::mul(&slope, &dense::select(&self.solved.vectors, copies.iter().copied())),
        );
        let mut within =
            dense::from_fn(copies.len(), copies.len(), |i, j| all[(copies[i], j)].clone());
        let first = within[0].clone();
        dense::shift_diagonal(&mut within, &-first);
        if dense::norm(within.as_slice()).mul_pow2(AGREEMENT_BITS) > dense::norm(slope.as_slice()) {
            return Err(Error::invalid(format!(
                "sheets meet at μ = {}, where they have no derivative",
                place(point)
            )));
        }
        Ok(dense::select(&all, copies.iter().position(|&k| k == self.slot)))
    }
}
