//! The check of a sweep over a box.

use super::measure::{Asked, MARGIN_BITS, MAX_POINTS, Meter};
use super::sample::Sample;
use super::stated::{self, At};
use crate::Result;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::problem::scales::Scales;
use crate::problem::statement::Statement;
use crate::result::diagnostic::Diagnostic;
use crate::result::sheets::boxes::Sheets;
use crate::result::sheets::sheet::Symmetry;
use crate::scalar::{Real, Scalar};

/// One point is checked for so many solves of the sweep.
const SOLVES_PER_POINT: usize = 64;

/// Sheets whose vectors are checked at each point, in turn, since each takes a solve of its cell.
const VECTORS: usize = 4;

/// As [`curves`](super::curves()). Sheets are chosen anew at each point, so each is counted.
pub(crate) fn sheets<T: Scalar, S: Scalar<Real = T::Real>>(
    sheets: &mut Sheets<S>,
    statement: &Statement<'_, T>,
    asked: &Asked<'_, T::Real>,
    scales: &Scales<T::Real>,
) -> Result<[T::Real; 2]> {
    sheets.diagnostics.extend((!scales.is_complete).then(Diagnostic::unresolved_formulas));
    stated::with(statement, sheets.symmetry != Symmetry::General, |at| check(sheets, at, asked))
}

fn check<R: Real, S: Scalar<Real = R>>(
    sheets: &mut Sheets<S>,
    at: At<'_, '_, R>,
    asked: &Asked<'_, R>,
) -> Result<[R; 2]> {
    let (mut meter, size) = (Meter::new(asked, R::zero()), sheets.picks.len());
    for cell in &sheets.cells {
        for (patch, _) in &cell.patches {
            let mean = dense::take_mean(&dense::select(&patch.matrix.coefficients, [0])).0;
            meter.scale = meter.scale.clone().max(mean[0].modulus());
        }
    }
    let count = (sheets.solves / SOLVES_PER_POINT).clamp(1, MAX_POINTS[0]);
    for k in 0..count {
        let cell = (k * sheets.cells.len() / count + sheets.cells.len() / 2) % sheets.cells.len();
        let ranges = sheets.cells[cell].ranges.iter().enumerate();
        let point: Vec<_> = ranges
            .map(|(axis, range)| range.point(&R::from_f64(0.99 * dense::scatter(40 + axis, k))))
            .gather();
        let Ok(stated) = at(&point.iter().map(R::to_complex).gather::<Vec<_>>()) else { continue };
        stated.doubts().into_iter().for_each(|own| meter.note(own));
        let mut sample = Sample {
            values: Vec::new(),
            errors: Vec::new(),
            excused: Vec::new(),
            vectors: vec![[None, None]; size],
        };
        for (value, error) in sheets.estimates(&point)? {
            sample.values.push(value.to_complex());
            sample.errors.push(error);
        }
        for j in (0..size.min(VECTORS)).map(|j| (j + k * VECTORS) % size) {
            let vector = sheets.sheet(j)?.eigenvector(&point).ok();
            sample.vectors[j][0] = vector.map(|own| own.iter().map(S::to_complex).gather());
        }
        let measured = meter.measure(&stated, &sample, true)?;
        let excess = measured.into_iter().zip(&sample.errors).filter(|(own, stated)| own > stated);
        if let Some(error) = excess.map(|(own, _)| own.mul_pow2(MARGIN_BITS)).reduce(R::max) {
            sheets.cells[cell]
                .patches
                .iter_mut()
                .for_each(|(_, own)| *own = own.clone().max(error.clone()));
        }
        if k + 1 == MAX_POINTS[usize::from(stated.is_large(size))] {
            break;
        }
    }
    sheets.diagnostics.append(&mut meter.diagnostics);
    Ok([meter.worst, meter.scale])
}
