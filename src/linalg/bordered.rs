//! Solvers for the bordered system E that every order of a Taylor expansion shares.

use std::borrow::Cow;
use std::ops::Range;

use nalgebra::DMatrix;

use super::dense::{self, Columns};
use super::infinite::Infinite;
use super::lu::Lu;
use super::{back_solve, product};
use crate::Result;
use crate::gather::Gather;
use crate::scalar::Scalar;

/// Groups of m branches each, side by side, with A·V = B·V·Λ in each. Mostly m = 1.
#[derive(Clone)]
pub(crate) struct Panel<S> {
    /// V: orthonormal within a group, in B's inner product for a Hermitian pencil.
    pub(crate) vectors: DMatrix<S>,
    /// Y with Yᴴ·B·V = I, where it is known and differs from V.
    pub(crate) duals: Option<DMatrix<S>>,
    /// The m×m blocks Λ, side by side.
    pub(crate) values: DMatrix<S>,
}

pub(crate) trait Bordered<S>: Send + Sync {
    /// Some (X, Γ) with B·X·Λ − A·X + B·V·Γ = Y in each group. X's part along V is arbitrary.
    fn solve(&self, y: &DMatrix<S>) -> Result<(DMatrix<S>, DMatrix<S>)>;
}

/// Solves in the coordinates of a [`Spectrum`](super::spectrum::Spectrum), in O(n²) a branch.
pub(crate) struct SpectralSolver<'a, S: Scalar> {
    pub(super) left: Option<Cow<'a, DMatrix<S>>>,
    pub(super) right: Cow<'a, DMatrix<S>>,
    pub(super) structure: Structure<'a, S>,
    /// With the panel's blocks Λ, if B is singular.
    pub(super) infinite: Option<(&'a Infinite<S>, DMatrix<S>)>,
}

pub(super) enum Structure<'a, S: Scalar> {
    /// `rows` holds each column's own row; `inverse_gaps` is zero in its group's rows.
    Diagonal { inverse_gaps: DMatrix<S::Real>, rows: Vec<usize>, size: usize },
    /// The arguments of [`back_solve::solve`].
    Triangular {
        t: Cow<'a, DMatrix<S>>,
        spans: Vec<Range<usize>>,
        values: DMatrix<S>,
        basis: DMatrix<S>,
    },
}

impl<S: Scalar> Bordered<S> for SpectralSolver<'_, S> {
    fn solve(&self, y: &DMatrix<S>) -> Result<(DMatrix<S>, DMatrix<S>)> {
        let mut z = product::adjoint_mul(self.left.as_ref().unwrap_or(&self.right), y);
        let gamma = match &self.structure {
            Structure::Diagonal { inverse_gaps, rows, size } => {
                let gamma = dense::from_fn(*size, rows.len(), |i, j| {
                    z[(rows[j / size * size + i], j)].clone()
                });
                for (z, factor) in z.as_mut_slice().iter_mut().zip(inverse_gaps.as_slice()) {
                    z.stretch(factor);
                }
                gamma
            }
            Structure::Triangular { t, spans, values, basis } => {
                back_solve::solve(t, spans, values, Some(basis), &mut z)
            }
        };
        let mut x = product::mul(&self.right, &z);
        if let Some((infinite, values)) = &self.infinite {
            let size = values.nrows();
            infinite.add_solution(&mut x, y, &|x| {
                dense::from_fn(x.nrows(), x.ncols(), |i, j| {
                    let term = |l| x[(i, j / size * size + l)].clone() * &values[(l, j)];
                    (0..size).fold(S::zero(), |sum, l| sum + term(l))
                })
            });
        }
        Ok((x, gamma))
    }
}

/// Solves for one simple branch with the LU factors of E = [λB − A, B·v; vᴴ, 0].
pub(crate) struct FactoredSolver<S: Scalar> {
    lu: Lu<S>,
    /// The power of two by which the border was scaled to match the rest.
    border_exponent: i32,
}

impl<S: Scalar> FactoredSolver<S> {
    /// From λB − A, B·v and v. `None` if E is singular.
    pub(crate) fn new(shifted: &DMatrix<S>, image: &[S], vector: &[S]) -> Option<Self> {
        let border_exponent = dense::top_exponent(shifted.as_slice()) - dense::top_exponent(image);
        let image: Vec<_> = image.iter().map(|x| x.clone().times_pow2(border_exponent)).gather();
        Some(Self { lu: Lu::new(with_border(shifted, &image, vector))?, border_exponent })
    }
}

/// [M, column; rowᴴ, 0].
pub(crate) fn with_border<S: Scalar>(matrix: &DMatrix<S>, column: &[S], row: &[S]) -> DMatrix<S> {
    let n = matrix.nrows();
    dense::from_fn(n + 1, n + 1, |i, j| match (i < n, j < n) {
        (true, true) => matrix[(i, j)].clone(),
        (true, false) => column[i].clone(),
        (false, true) => row[j].conjugate(),
        (false, false) => S::zero(),
    })
}

impl<S: Scalar> Bordered<S> for FactoredSolver<S> {
    fn solve(&self, y: &DMatrix<S>) -> Result<(DMatrix<S>, DMatrix<S>)> {
        let n = y.nrows();
        let x = self.lu.solve(&dense::from_fn(n + 1, 1, |i, _| {
            y.col(0).get(i).cloned().unwrap_or_else(S::zero)
        }));
        let gamma = x[(n, 0)].clone().times_pow2(self.border_exponent);
        Ok((dense::from_columns(n, [&x.col(0)[..n]]), DMatrix::from_vec(1, 1, vec![gamma])))
    }
}

/// A solver that works in the scalar `Low`, serving another precision.
pub(crate) struct Rounded<B, Low>(B, std::marker::PhantomData<Low>);

impl<B, Low> Rounded<B, Low> {
    pub(crate) fn new(solver: B) -> Self {
        Self(solver, std::marker::PhantomData)
    }
}

impl<S: Scalar, Low: Scalar, B: Bordered<Low>> Bordered<S> for Rounded<B, Low> {
    fn solve(&self, y: &DMatrix<S>) -> Result<(DMatrix<S>, DMatrix<S>)> {
        // Residuals and high orders may lie outside the narrower type's range.
        let e = dense::top_exponent(y.as_slice());
        let (x, gamma) =
            self.0.solve(&dense::map(y, |y| dense::cast(&y.clone().times_pow2(-e))))?;
        let widen =
            |low: &DMatrix<Low>| dense::map(low, |x| dense::cast::<Low, S>(x).times_pow2(e));
        Ok((widen(&x), widen(&gamma)))
    }
}
