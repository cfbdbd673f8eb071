//! The right and left bases of a Schur triangle's clusters, in the triangle's own coordinates.

use std::ops::Range;

use nalgebra::DMatrix;

use super::dense;
use super::schur::RealVectors;
use super::triangular::{self, Triangle};
use crate::scalar::Scalar;

pub(super) enum Bases<S: Scalar> {
    /// Upper and lower triangular.
    Triangular([DMatrix<S>; 2]),
    /// Of a real problem whose eigenvalues are all simple.
    Real(RealVectors<S::Real>),
}

impl<S: Scalar> Bases<S> {
    /// Those of the clusters at `spans`, side by side, each the identity in its own rows.
    pub(super) fn select(&self, spans: &[Range<usize>]) -> [DMatrix<S>; 2] {
        match self {
            Self::Triangular(bases) => {
                bases.each_ref().map(|basis| dense::select(basis, spans.iter().cloned().flatten()))
            }
            Self::Real(vectors) => vectors.in_triangle(spans.iter().map(|span| span.start)),
        }
    }

    /// All of them in the problem's coordinates, given its `right` and `left` Schur vectors.
    pub(super) fn carried_by(&self, right: DMatrix<S>, left: DMatrix<S>) -> [DMatrix<S>; 2] {
        match self {
            Self::Triangular([w, y]) => [
                triangular::mul(&right, w, Triangle::Upper),
                triangular::mul(&left, y, Triangle::Lower),
            ],
            Self::Real(vectors) => vectors.in_bases([right, left]),
        }
    }
}
