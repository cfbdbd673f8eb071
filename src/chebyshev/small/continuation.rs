//! Labels the eigenvalues of a small matrix by analytic continuation.
//!
//! Steps along the real axis are so short that no two eigenvalues change their difference by much.
//! Where some meet, to within the matrix's error, the path goes round the place through the upper
//! half plane. That carries an analytic branch straight through any crossing, and is the rule at a
//! true branch point. Going on round the full circle tells the two apart: only a branch point
//! permutes the labels.

use num_complex::Complex;

use super::family::{Member, SmallFamily, Waypoint};
use super::walk::{Point, Walker};
use crate::Result;
use crate::chebyshev::block;
use crate::chebyshev::branch_point::BranchPoint;
use crate::kernel::dense;
use crate::scalar::Real;
use crate::series::chebyshev::Interval;
use crate::series::matrix::MatrixSeries;

/// What continuation finds.
pub(in crate::chebyshev) struct Labelled<R> {
    pub(in crate::chebyshev) family: SmallFamily<R>,
    /// By member.
    pub(in crate::chebyshev) branch_points: Vec<BranchPoint<R>>,
    /// Whether any members meet or coincide.
    pub(in crate::chebyshev) meet: bool,
}

/// Labels the eigenvalues of `matrix`, whose error is `error`, on a part of its interval.
pub(in crate::chebyshev) fn follow<R: Real>(
    matrix: MatrixSeries<R, Complex<R>>,
    error: R,
    hermitian: bool,
    span: &Interval<R>,
) -> Result<Labelled<R>> {
    let (mean, coefficients) = block::take_mean(&matrix.coefficients);
    let matrix = MatrixSeries { coefficients, ..matrix };
    let mut family =
        SmallFamily { mean, matrix, hermitian, error, waypoints: Vec::new(), members: Vec::new() };
    let mut walker = Walker::new(&family, span)?;
    let (mut legs, meetings) = walker.along_the_axis(span)?;
    let branch_points = walker.link(&mut legs, &meetings)?;

    let points: Vec<_> = legs.into_iter().flatten().collect();
    let member = |j: usize| {
        let roots = points.iter().map(|point| &point.roots[j]);
        let copies = roots.clone().map(|root| root.copies).min().unwrap_or(1);
        Member { copies, error: dense::largest(roots.map(|root| root.noise.clone())) }
    };
    family.members = (0..family.matrix.width).map(member).collect();
    let waypoint =
        |point: Point<R>| Waypoint { values: point.values(), mu: point.at, vectors: None };
    family.waypoints = points.into_iter().map(waypoint).collect();
    for meeting in &meetings {
        let values = family.values(&meeting.inside)?;
        for (member, (_, error)) in family.members.iter_mut().zip(values) {
            member.error = error.max(member.error.clone());
        }
    }
    let meet = !meetings.is_empty() || family.members.iter().any(|member| member.copies > 1);
    Ok(Labelled { family, branch_points, meet })
}
