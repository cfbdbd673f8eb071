//! A singular point of the problem, which the windows keep away from.

use super::engine::Request;
use crate::Error;
use crate::linalg::dense;
use crate::result::diagnostic::{Diagnostic, DiagnosticKind};
use crate::scalar::Real;
use crate::series::chebyshev::Interval;
use num_complex::{Complex, Complex64};

/// log₂ of the distances that are tried in turn, as shares of the interval.
const DISTANCES: [i32; 4] = [-17, -13, -10, -7];

#[derive(Clone)]
pub(in crate::sweep) struct Obstacle<R> {
    pub(super) mu: R,
    pub(super) cause: Cause<R>,
    /// What the caller gets if there is no way past it.
    pub(super) failure: Error,
    /// Which of the distances is next.
    level: usize,
}

#[derive(Clone, PartialEq)]
pub(super) enum Cause<R> {
    /// A branch of a pencil is infinite.
    Pole,
    /// A branch runs into a singularity of T, at about this value.
    Singularity(Complex<R>),
    /// The whole problem is singular.
    Problem,
}

/// The shortest part of the interval that a window tells apart from a point. It is wider than the digits
/// to which a failure names its place.
pub(super) fn least_distance<R: Real>(whole: &Interval<R>, mu: &R) -> R {
    distance(whole, mu, 0)
}

fn distance<R: Real>(whole: &Interval<R>, mu: &R, level: usize) -> R {
    let blur = R::one().mul_pow2(-(R::PRECISION as i32) / 3);
    let width = whole.half_width().mul_pow2(1);
    (blur * mu.abs().max(width.clone()))
        .min(width.clone().mul_pow2(DISTANCES[3]))
        .max(width.mul_pow2(DISTANCES[level]))
}

impl<R: Real> Obstacle<R> {
    /// If the failure of a sweep names a singular point. Its digits are few, and only steer.
    pub(in crate::sweep) fn of(failure: &Error) -> Option<Self> {
        let (mu, cause) = match failure {
            Error::Pole { mu } => (mu, Cause::Pole),
            Error::BranchAtPole { mu, eigenvalue } => {
                (mu, Cause::Singularity(dense::cast(&eigenvalue.parse::<Complex64>().ok()?)))
            }
            Error::SingularFamily { mu, .. }
            | Error::SingularMass { mu }
            | Error::SingularPencil { mu } => (mu, Cause::Problem),
            _ => return None,
        };
        Some(Self { mu: R::parse(mu).ok()?, cause, failure: failure.clone(), level: 0 })
    }

    pub(super) fn moved_to(self, mu: R) -> Self {
        Self { mu, ..self }
    }

    pub(super) fn distance(&self, whole: &Interval<R>) -> R {
        distance(whole, &self.mu, self.level)
    }

    /// False if it is at its farthest.
    pub(super) fn retreat(&mut self) -> bool {
        self.level += 1;
        let is_left = self.level < DISTANCES.len();
        self.level -= usize::from(!is_left);
        is_left
    }

    /// For its other side.
    pub(super) fn pass(self) -> Self {
        Self { level: 0, ..self }
    }

    /// Whether only some branches are singular, and not the whole problem.
    pub(super) fn is_pole(&self) -> bool {
        self.cause != Cause::Problem
    }

    /// Of the `branches` that have no values beside it.
    pub(super) fn diagnostic(
        &self,
        branches: Vec<usize>,
        request: &Request<'_, R>,
    ) -> Diagnostic<R> {
        let (mu, whole) = (request.shown(&self.mu), &request.whole);
        let cause = match self.cause {
            Cause::Pole => {
                format!("a branch has a pole at μ = {mu}, where B is singular or A is infinite")
            }
            Cause::Singularity(_) => {
                format!("a branch runs into a pole or another singularity of T at μ = {mu}")
            }
            Cause::Problem => format!("the problem is singular at μ = {mu}"),
        };
        let range = Interval {
            from: (self.mu.clone() - self.distance(whole)).max(whole.from.clone()),
            to: (self.distance(whole) + &self.mu).min(whole.to.clone()),
        };
        let found = match branches.is_empty() {
            true => Diagnostic::slower(format!(
                "{cause}, but the branches are smooth, so their series were continued up to there"
            )),
            false => Diagnostic::new(
                DiagnosticKind::BranchEnds,
                format!("{cause}; the `spans` say where the branches have values"),
            ),
        };
        found.of(branches).on(&[range])
    }
}
