//! Berry phases and Chern numbers, from the overlaps of neighbouring eigenspaces.
//!
//! The determinant of an overlap does not depend on the vectors' phases, nor on how bands that touch each other
//! share their space.

use nalgebra::DMatrix;
use num_complex::Complex;

use crate::family::formula::place;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{ordering, product};
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::result::curves::piecewise::Rows;
use crate::result::diagnostic::DiagnosticKind;
use crate::result::sheets::boxes::Sheets;
use crate::result::sheets::sheet::Symmetry;
use crate::scalar::{Internal, Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::{Error, Result};

/// Two spaces are neighbours if the determinant of their overlap is above this.
const NEAR: f64 = 0.9;
/// The ends of a closed range have one space if it is above this, and vectors have unit length likewise.
const SAME: f64 = 0.999;
/// A gap is closed if it is within 2² times the errors.
const CLOSED_BITS: i32 = 2;
/// The doublings of the steps that a Berry phase is extrapolated from, and one more for so many bits.
const DOUBLINGS: [usize; 2] = [5, 64];
/// The parts that it may be taken on.
const MAX_PARTS: usize = 100_000;
/// The squares along each side of a box to begin with, and the most.
const SQUARES: [usize; 2] = [17, 400];
/// How far the flux over 2π may be from an integer.
const WHOLE: f64 = 0.02;

type Basis<R> = DMatrix<Complex<R>>;

/// det(Xᴴ·Y), by elimination.
fn overlap<R: Real>(x: &Basis<R>, y: &Basis<R>) -> Complex<R> {
    let (mut matrix, mut determinant) = (product::adjoint_mul(x, y), R::one().to_complex());
    for k in 0..matrix.ncols() {
        let pivot = k + dense::argmax((k..matrix.ncols()).map(|j| matrix[(k, j)].modulus()));
        if pivot != k {
            matrix.swap_columns(k, pivot);
            determinant = -determinant;
        }
        let column = matrix.col(k).to_vec();
        determinant *= &column[k];
        for j in (k + 1..matrix.ncols()).filter(|_| column[k].modulus() > R::zero()) {
            let factor = -matrix[(k, j)].clone().over(&column[k]);
            Complex::add_scaled(matrix.col_mut(j), &factor, &column);
        }
    }
    determinant
}

fn angle<R: Real>(z: &Complex<R>) -> R {
    z.im.atan2(&z.re)
}

fn check_group(group: &[usize], count: usize) -> Result<()> {
    if let Some(&index) = group.iter().find(|&&index| index >= count) {
        return Err(Error::NoSuchBranch { index, count });
    } else if group.is_empty() || ordering::pairs(group.len()).any(|(i, j)| group[i] == group[j]) {
        return Err(Error::invalid("name at least one branch, and each only once"));
    }
    Ok(())
}

fn closed<R: Real>(point: &[R]) -> Error {
    Error::invalid(format!(
        "the gap around these bands closes at μ = {}; include the bands that touch them",
        place(point)
    ))
}

fn not_standard() -> Error {
    Error::invalid(
        "a Berry phase or a Chern number needs a Hermitian family without a mass, whose rows one process holds",
    )
}

impl<L: Scalar, V: Scalar<Real = L::Real>> ChebyshevExpansion<L, V> {
    /// ∮ i·vᴴv′ in (−π, π], summed over the branches with these indices, which may touch each other. The
    /// interval's ends must have the same matrix.
    ///
    /// # Errors
    /// `InvalidArgument` unless the family is Hermitian without a mass and the range is closed, and with the
    /// place if another branch touches these. Those of [`Branch::eigenvector`](crate::Branch::eigenvector).
    pub fn berry_phase(&self, group: &[usize]) -> Result<L::Real> {
        check_group(group, self.positions.len())?;
        let basis = |mu: &L::Real| {
            let columns = group
                .iter()
                .map(|&k| Ok(self.branch(k)?.eigenvector(mu)?.map(|own| own.to_complex())))
                .gather::<Result<Vec<_>>>()?;
            Ok(dense::from_columns(columns[0].len(), columns.iter().map(|own| own.as_slice())))
        };
        let [first, last] = [basis(&self.interval.from)?, basis(&self.interval.to)?];
        if !self.hermitian
            || self.rows != Rows::All
            || overlap(&first, &first).modulus().to_f64().ln().abs() > 1.0 - SAME
        {
            return Err(not_standard());
        }
        self.check_gap(group)?;
        if overlap(&last, &first).modulus().to_f64() < SAME {
            return Err(Error::invalid(
                "these bands have other vectors at the two ends; a Berry phase needs a range whose ends have the same matrix",
            ));
        }
        let accuracy = dense::largest(group.iter().map(|&k| self.accuracy(k)));
        let mut ends: Vec<_> =
            self.pieces().into_iter().flat_map(|own| <[_; 2]>::from(own.into_inner())).gather();
        ends.dedup();
        let mut pending: Vec<_> = ends
            .windows(2)
            .map(|own| Interval { from: own[0].clone(), to: own[1].clone() })
            .gather();
        let mut turn = dense::phase(&overlap(&last, &first));
        for _ in 0..MAX_PARTS {
            let Some(part) = pending.pop() else {
                let phase = angle(&turn.conj());
                return Ok(if -phase.clone() >= Real::pi() { -phase } else { phase });
            };
            let (middle, is_short) = (
                part.point(&Real::from_int(0)),
                part.half_width() <= self.interval.resolution().mul_pow2(8),
            );
            match transport(&basis, &part, &accuracy, is_short)? {
                Some(own) => turn = dense::phase(&(turn * own)),
                None if is_short => return Err(closed(&[middle])),
                None => pending.extend([
                    Interval { from: part.from, to: middle.clone() },
                    Interval { from: middle, to: part.to },
                ]),
            }
        }
        Err(Error::no_convergence("the Berry phase", MAX_PARTS))
    }

    fn check_gap(&self, group: &[usize]) -> Result<()> {
        for (&own, other) in group.iter().flat_map(|own| {
            (0..self.positions.len()).filter(|k| !group.contains(k)).map(move |k| (own, k))
        }) {
            // Only neighbours at the start can be the first to meet.
            if own.abs_diff(other) == 1 || self.branch(other)?.spans() != [self.interval()] {
                let found = self.branch(own)?.crossings(&self.branch(other)?, self.interval())?;
                found.first().map_or(Ok(()), |mu| Err(closed(std::slice::from_ref(mu))))?;
            }
        }
        match self.diagnostics().iter().find(|own| own.kind == DiagnosticKind::Overtaken) {
            Some(own) if group.len() == self.positions.len() => {
                Err(Error::invalid(format!("the gap around these bands closes: {own}")))
            }
            _ => Ok(()),
        }
    }
}

/// The phase of the product of overlaps along a part, in the limit of short steps; unless that has not converged.
fn transport<R: Real>(
    basis: &dyn Fn(&R) -> Result<Basis<R>>,
    part: &Interval<R>,
    accuracy: &R,
    is_short: bool,
) -> Result<Option<Complex<R>>> {
    let doublings = DOUBLINGS[0] + R::PRECISION as usize / DOUBLINGS[1];
    let steps = 1_i64 << doublings;
    let bases = (0..=steps)
        .map(|k| basis(&part.point(&R::ratio(2 * k - steps, steps))))
        .gather::<Result<Vec<_>>>()?;
    let (whole, mut row) = (overlap(&bases[0], &bases[bases.len() - 1]), Vec::<R>::new());
    for level in 0..=doublings {
        let (stride, mut product) = (1 << (doublings - level), whole.conj());
        for k in (stride..bases.len()).step_by(stride) {
            let own = overlap(&bases[k - stride], &bases[k]);
            if own.modulus().to_f64() < NEAR {
                return Ok(None);
            }
            product *= own;
        }
        // The error has only even powers of the step.
        let mut next = vec![angle(&product)];
        for (k, older) in row.iter().enumerate() {
            next.push(
                (next[k].clone() - older) / (R::one().mul_pow2(2 * k as i32 + 2) - R::one())
                    + &next[k],
            );
        }
        row = next;
    }
    let (best, change) = (&row[doublings], (row[doublings].clone() - &row[doublings - 1]).abs());
    Ok((is_short || change <= *accuracy)
        .then(|| dense::phase(&whole) * Complex::new(best.cos(), best.sin())))
}

impl<L: Scalar, V: Scalar<Real = L::Real>> Sheets<L, V> {
    /// The integral of the Berry curvature over a periodic box of two parameters, over 2π, summed over the sheets
    /// with these indices, which may touch each other.
    ///
    /// # Errors
    /// `InvalidArgument` unless the family is Hermitian without a mass and the box is periodic, and with the
    /// place if another sheet touches these. Those of [`Sheet::eigenvector`](crate::Sheet::eigenvector).
    pub fn chern_number(&self, group: &[usize]) -> Result<i64> {
        check_group(group, self.picks.len())?;
        let [first, second] = &self.ranges[..] else {
            return Err(Error::invalid("a Chern number needs a box of two parameters"));
        };
        if self.symmetry != Symmetry::Standard {
            return Err(not_standard());
        }
        let basis = |point: [L::Real; 2]| {
            let values = self.estimates(&point)?;
            for (&own, other) in group.iter().flat_map(|own| {
                (0..values.len()).filter(|k| !group.contains(k)).map(move |k| (own, k))
            }) {
                if (values[own].0.clone() - &values[other].0).modulus()
                    <= (values[own].1.clone() + &values[other].1).mul_pow2(CLOSED_BITS)
                {
                    return Err(closed(&point));
                }
            }
            let columns = group
                .iter()
                .map(|&k| Ok(self.sheet(k)?.eigenvector(&point)?.map(|own| own.to_complex())))
                .gather::<Result<Vec<_>>>()?;
            Ok(dense::from_columns(columns[0].len(), columns.iter().map(|own| own.as_slice())))
        };
        let even = |range: &Interval<L::Real>| {
            (0..=SQUARES[0])
                .map(|k| {
                    range.point(&Real::ratio(2 * k as i64 - SQUARES[0] as i64, SQUARES[0] as i64))
                })
                .gather::<Vec<_>>()
        };
        let flux =
            flux(&basis, [even(first), even(second)], &self.error())? / std::f64::consts::TAU;
        if (flux - flux.round()).abs() > WHOLE {
            return Err(Error::invalid(format!(
                "the Berry curvature adds up to {flux:.3}·2π; a Chern number needs a box that is one period"
            )));
        }
        Ok(flux.round() as i64)
    }
}

type BasisAt<'b, R> = &'b dyn Fn([R; 2]) -> Result<Basis<R>>;

/// The sum of the Berry phases round the squares of a grid, after Fukui, Hatsugai and Suzuki. The grid gets
/// more `lines` until neighbours have nearly one space. It is an integer times 2π, so doubles serve.
fn flux<R: Real>(basis: BasisAt<'_, R>, mut lines: [Vec<R>; 2], error: &R) -> Result<f64> {
    let least = [0, 1].map(|axis| {
        (lines[axis][1].clone() - &lines[axis][0])
            * R::epsilon().max(error.clone().min(R::epsilon().sqrt()))
    });
    // Each round but the last adds a line.
    loop {
        let row = |y: &R| {
            lines[0].iter().map(|x| basis([x.clone(), y.clone()])).gather::<Result<Vec<_>>>()
        };
        let (mut below, mut sum, mut coarse, mut worst) =
            (row(&lines[1][0])?, 0.0, [Vec::new(), Vec::new()], (1.0, [0, 0]));
        for j in 1..lines[1].len() {
            let above = row(&lines[1][j])?;
            for i in 1..lines[0].len() {
                let corners = [&below[i - 1], &below[i], &above[i], &above[i - 1]];
                let links = [0, 1, 2, 3].map(|k| {
                    dense::cast::<_, Complex<f64>>(&overlap(corners[k], corners[(k + 1) % 4]))
                });
                sum -= links.iter().product::<Complex<f64>>().arg();
                for (k, link) in links.iter().enumerate().filter(|(_, link)| link.norm() < NEAR) {
                    coarse[k % 2].push([i, j][k % 2]);
                    if link.norm() <= worst.0 {
                        worst = (link.norm(), [i, j]);
                    }
                }
            }
            below = above;
        }
        if coarse.iter().all(Vec::is_empty) {
            return Ok(sum);
        }
        let place = [0, 1].map(|axis| {
            (lines[axis][worst.1[axis] - 1].clone() + &lines[axis][worst.1[axis]]).mul_pow2(-1)
        });
        for ((lines, mut coarse), least) in lines.iter_mut().zip(coarse).zip(&least) {
            coarse.sort_unstable();
            coarse.dedup();
            for k in coarse.into_iter().rev() {
                if lines.len() > SQUARES[1] || lines[k].clone() - &lines[k - 1] <= *least {
                    return Err(closed(&place));
                }
                lines.insert(k, (lines[k - 1].clone() + &lines[k]).mul_pow2(-1));
            }
        }
    }
}
