//! A block's matrix with its labels, and the eigenvalues from it.

use nalgebra::DMatrix;
use num_complex::Complex;

use super::roots::{self, Root};
use crate::Result;
use crate::scalar::{Internal, Real, Scalar};
use crate::series::chebyshev;
use crate::series::matrix::MatrixSeries;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SmallFamily<R> {
    /// The series of the mean eigenvalue.
    pub(crate) mean: Vec<Complex<R>>,
    /// The rest, which is traceless.
    pub(crate) matrix: MatrixSeries<R, Complex<R>>,
    pub(crate) hermitian: bool,
    /// The error of the matrix.
    pub(crate) error: R,
    /// Ascending, and at least one.
    pub(crate) waypoints: Vec<Waypoint<R>>,
    pub(crate) members: Vec<Member<R>>,
}

/// The members at one μ.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Waypoint<R> {
    pub(crate) mu: R,
    /// Their offsets from the mean.
    pub(crate) values: Vec<Complex<R>>,
    /// The vectors that set the phase from here to the next waypoint, if vectors are kept.
    pub(crate) vectors: Option<DMatrix<Complex<R>>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Member<R> {
    /// How many members share its eigenvalue for every μ, itself included.
    pub(crate) copies: usize,
    /// Its largest error.
    pub(crate) error: R,
}

impl<R: Real> SmallFamily<R> {
    /// The last waypoint at or before μ, or else the first.
    pub(crate) fn waypoint(&self, mu: &R) -> usize {
        self.waypoints.partition_point(|waypoint| waypoint.mu <= *mu).saturating_sub(1)
    }

    /// The roots of a value of the matrix, in any order.
    pub(crate) fn solve(&self, matrix: DMatrix<Complex<R>>) -> Result<Vec<Root<R>>> {
        roots::solve(matrix, &self.error, self.hermitian)
    }

    /// Each member's root at μ.
    pub(crate) fn roots(&self, mu: &R) -> Result<Vec<Root<R>>> {
        Ok(self.labelled(self.solve(self.matrix.at(mu))?, mu))
    }

    fn labelled(&self, mut roots: Vec<Root<R>>, mu: &R) -> Vec<Root<R>> {
        let at = self.waypoint(mu);
        let mut predicted = self.waypoints[at].values.clone();
        if let [left, right, ..] = &self.waypoints[at..] {
            let share = ((mu.clone() - &left.mu) / (right.mu.clone() - &left.mu)).max(R::zero());
            for (value, next) in predicted.iter_mut().zip(&right.values) {
                *value += (next.clone() - &*value).times(&share);
            }
        }
        roots::label(&mut roots, &predicted);
        roots
    }

    /// Each member's eigenvalue at μ, with its error.
    pub(crate) fn values(&self, mu: &R) -> Result<Vec<(Complex<R>, R)>> {
        let mean = chebyshev::value(&self.mean, &self.matrix.interval.coordinate(mu));
        let value = |(root, member): (Root<R>, &Member<R>)| {
            let value = root.value + &mean;
            let error = if root.copies <= member.copies { root.noise } else { root.spread };
            (if self.hermitian { value.re.to_complex() } else { value }, error)
        };
        let mut roots = self.solve(self.matrix.at(mu))?;
        if self.members.iter().all(|member| member.copies == 1) {
            roots.iter_mut().for_each(|root| root.value = root.parted.clone());
        }
        Ok(self.labelled(roots, mu).into_iter().zip(&self.members).map(value).collect())
    }
}
