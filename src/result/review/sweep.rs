//! The gaps of a sweep, and errors that are large though no tolerance was missed.

use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::result::diagnostic::{Diagnostic, DiagnosticKind};
use crate::result::sheets::boxes::Sheets;
use crate::result::sheets::sheet::Symmetry;
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::Interval;

/// A fixed degree whose error is above a hundredth of the eigenvalues has failed.
const USELESS: i64 = 100;
/// The eigenvalues' size is taken at these quarters of [−1, 1] on each subinterval.
const QUARTERS: [i64; 3] = [-3, -1, 3];
/// A box is looked at on an even grid with so many points a side.
const SIDE: usize = 4;

/// What a sweep was asked for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Aim {
    /// The solver has vouched for the error.
    Tolerance,
    /// What rounding allows.
    Best,
    Degree,
}

impl<L: Scalar, V: Scalar<Real = L::Real>> ChebyshevExpansion<L, V> {
    /// With its gaps and any inaccuracy among the diagnostics.
    pub(crate) fn reviewed(mut self, aim: Aim) -> Self {
        for gap in self.gaps() {
            let (from, to) = gap.into_inner();
            let message = format!(
                "the family jumps or is not smooth at μ = {}, so the result has a gap there",
                brief(&from)
            );
            let found = Diagnostic::new(DiagnosticKind::Gap, message);
            self.piecewise.diagnostics.push(found.on(&[Interval { from, to }]));
        }
        let found = self.inaccuracy(aim);
        self.piecewise.diagnostics.extend(found);
        self
    }

    fn inaccuracy(&self, aim: Aim) -> Option<Diagnostic<L::Real>> {
        let (kind, allowed) = match aim {
            Aim::Tolerance => return None,
            Aim::Best => (DiagnosticKind::LostDigits, L::Real::epsilon().sqrt()),
            Aim::Degree => (DiagnosticKind::LowDegree, L::Real::ratio(1, USELESS)),
        };
        // Beside a branch point √ε is the best there is.
        let regular = (0..self.positions.len())
            .filter(|k| self.branch_points().iter().all(|point| !point.branches.contains(k)));
        let error = dense::largest(regular.clone().map(|k| self.piecewise.largest_error(k)));
        let mut size = L::Real::from_int(0);
        for subinterval in self.pieces() {
            let (from, to) = subinterval.into_inner();
            let subinterval = Interval { from, to };
            for mu in QUARTERS.map(|quarter| subinterval.point(&Real::ratio(quarter, 4))) {
                for branch in self.branches() {
                    size = branch.eigenvalue(&mu).iter().map(L::modulus).fold(size, Real::max);
                    // The first value nearly always settles it.
                    if error <= size.clone() * &allowed {
                        return None;
                    }
                }
            }
        }
        let limit = allowed * &size;
        let branches: Vec<_> =
            regular.filter(|&k| self.piecewise.largest_error(k) > limit).gather();
        (!branches.is_empty()).then(|| inaccurate(kind, &error, &size).of(branches))
    }
}

impl<L: Scalar, V: Scalar<Real = L::Real>> Sheets<L, V> {
    /// With any inaccuracy among the diagnostics.
    pub(crate) fn reviewed(mut self, aim: Aim) -> Self {
        if aim != Aim::Tolerance {
            let found = self.inaccuracy();
            self.diagnostics.extend(found);
        }
        self
    }

    /// Judges the median error, since nothing better is possible at exceptional points.
    fn inaccuracy(&self) -> Option<Diagnostic<L::Real>> {
        let (allowed, hermitian) =
            (L::Real::epsilon().sqrt().sqrt(), self.symmetry != Symmetry::General);
        // The stated error allows for two eigenvalues that coalesce, but not for more.
        let mut patches = self.cells.iter().flat_map(|cell| &cell.patches);
        let bound = (hermitian || patches.all(|(patch, _)| patch.size <= 2)).then(|| self.error());
        let (mut size, mut errors) = (L::Real::from_int(0), Vec::new());
        for index in 0..SIDE.pow(self.ranges.len() as u32) {
            let coordinate = |(axis, range): (usize, &Interval<L::Real>)| {
                let (step, steps) = (index / SIDE.pow(axis as u32) % SIDE, SIDE as i64 - 1);
                range.point(&Real::ratio(2 * step as i64 - steps, steps))
            };
            let point: Vec<_> = self.ranges.iter().enumerate().map(coordinate).gather();
            let (values, own): (Vec<_>, Vec<_>) = self.estimates(&point).ok()?.into_iter().unzip();
            size = size.max(dense::largest(values.iter().map(Scalar::modulus)));
            errors.push(dense::largest(own));
            let limit = size.clone() * &allowed;
            let good = errors.iter().filter(|error| **error <= limit).count();
            if bound.as_ref().is_some_and(|bound| *bound <= limit)
                || 2 * good > SIDE.pow(self.ranges.len() as u32)
            {
                return None;
            }
        }
        let (middle, errors) = (errors.len() / 2, ordering::sorted(errors));
        let error = (errors[middle - 1].clone() + &errors[middle]).mul_pow2(-1);
        (error > allowed * &size).then(|| inaccurate(DiagnosticKind::LostDigits, &error, &size))
    }
}

fn inaccurate<R: Real>(kind: DiagnosticKind, error: &R, size: &R) -> Diagnostic<R> {
    let remedy = match kind {
        DiagnosticKind::LowDegree => "give a tolerance, or a higher degree",
        _ => "use a wider precision",
    };
    let [error, size] = [error, size].map(|x| x.to_scientific(2));
    Diagnostic::new(kind, format!("the error is {error} on eigenvalues of size {size}; {remedy}"))
}
