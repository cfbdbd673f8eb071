//! Labels the eigenvalues of a small matrix by analytic continuation.
//!
//! Steps along the real axis are so short that no two eigenvalues change their difference by much.
//! Where some meet, to within the matrix's error, the path goes round the place through the upper
//! half plane. That carries an analytic branch straight through any crossing, and is the rule at a
//! true branch point. Going on round the full circle tells the two apart: only a branch point
//! permutes the labels.

use num_complex::Complex;

use super::walk::{Meeting, Path, Point, Walker};
use crate::Result;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::result::curves::branch_point::BranchPoint;
use crate::result::curves::small_family::{Member, SmallFamily, Waypoint};
use crate::scalar::Real;
use crate::series::chebyshev::Interval;
use crate::series::matrix::MatrixSeries;

/// Bits by which the estimate of the error is cut, in turn, while it leaves no way round a meeting.
const OPTIMISM: [i32; 3] = [3, 6, 9];

/// What continuation finds.
pub(crate) struct Labelled<R> {
    pub(crate) family: SmallFamily<R>,
    /// By member.
    pub(crate) branch_points: Vec<BranchPoint<R>>,
    /// Whether any members meet or coincide.
    pub(crate) meet: bool,
    /// Whether some meeting had no clear way round.
    pub(crate) has_guessed: bool,
}

/// Labels the eigenvalues of `matrix`, whose error is `error`, on a part of its interval.
pub(crate) fn follow<R: Real>(
    matrix: MatrixSeries<R, Complex<R>>,
    error: R,
    hermitian: bool,
    span: &Interval<R>,
) -> Result<Labelled<R>> {
    let (mean, coefficients) = dense::take_mean(&matrix.coefficients);
    let matrix = MatrixSeries { coefficients, ..matrix };
    let mut family =
        SmallFamily { mean, matrix, hermitian, error, waypoints: Vec::new(), members: Vec::new() };
    let Linked { paths, meetings, branch_points, optimism, has_guessed, .. } =
        clearest(&family, span)?;

    let points: Vec<_> = paths.into_iter().flatten().gather();
    let member = |j: usize| {
        let roots = points.iter().map(|point| &point.roots[j]);
        let copies = roots.clone().map(|root| root.copies).min().unwrap_or(1);
        Member {
            copies,
            error: dense::largest(roots.map(|root| root.noise.clone())).mul_pow2(optimism),
        }
    };
    family.members = (0..family.matrix.width).map(member).gather();
    let waypoint =
        |point: Point<R>| Waypoint { values: point.values(), mu: point.at, vectors: None };
    family.waypoints = points.into_iter().map(waypoint).gather();
    for meeting in &meetings {
        let values = family.values(&meeting.inside)?;
        for (member, (_, error)) in family.members.iter_mut().zip(values) {
            member.error = error.max(member.error.clone());
        }
    }
    let meet = !meetings.is_empty() || family.members.iter().any(|member| member.copies > 1);
    Ok(Labelled { family, branch_points, meet, has_guessed })
}

/// Paths with the same labels.
struct Linked<R> {
    paths: Vec<Path<R>>,
    meetings: Vec<Meeting<R>>,
    branch_points: Vec<BranchPoint<R>>,
    optimism: i32,
    distinct: usize,
    has_guessed: bool,
}

/// The estimate of the error multiplies worst cases, and can blur a meeting over much of the span. A
/// smaller one then gives better labels than a guess does, if it parts no repeated eigenvalue.
fn clearest<R: Real>(family: &SmallFamily<R>, span: &Interval<R>) -> Result<Linked<R>> {
    let link = |optimism: i32| -> Result<Linked<R>> {
        let mut walker = Walker::new(family, family.error.clone().mul_pow2(-optimism), span)?;
        let (mut paths, meetings) = walker.along_the_axis(span)?;
        let branch_points = walker.link(&mut paths, &meetings)?;
        let Walker { distinct, has_guessed, .. } = walker;
        Ok(Linked { paths, meetings, branch_points, optimism, distinct, has_guessed })
    };
    let cautious = link(0)?;
    if !cautious.has_guessed || family.hermitian {
        return Ok(cautious);
    }
    let mut bolder = OPTIMISM.into_iter().map_while(|optimism| link(optimism).ok());
    let clear = bolder.find(|linked| !linked.has_guessed && linked.distinct == cautious.distinct);
    Ok(clear.unwrap_or(cautious))
}
