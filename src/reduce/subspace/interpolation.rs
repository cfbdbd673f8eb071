//! Terms for a dense family that states none: its Chebyshev coefficients over the interval.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::terms::SumOfTerms;
use crate::Result;
use crate::eigen::space::Weights;
use crate::error::same_size;
use crate::family::{Family, Symmetry};
use crate::limits::Memory;
use crate::linalg::dense::{self, Columns};
use crate::problem::Problem;
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::{self, Interval};

/// The degree that is tried first: as many points as a sweep itself looks at.
const FIRST_DEGREE: usize = 16;
/// log₂ of the rounding in a coefficient, in units of ε: the family's own and the transform's.
const ROUNDING: i32 = 4;
/// Coefficients at the end that must be rounding: an even or odd family skips every other.
const SETTLED: usize = 3;
/// A point off every grid, in [−1, 1], at which a higher degree cannot pose as a lower one.
const OFF_GRID: (i64, i64) = (-37, 101);

/// The family to rounding. `None` if that takes a higher degree than the type has bits, or too
/// much memory.
pub(super) fn interpolate<'f, T: Scalar>(
    family: &'f dyn Family<T>,
    interval: &Interval<T::Real>,
    symmetry: Option<Symmetry>,
    memory: Memory,
) -> Result<Option<SumOfTerms<'f, T>>> {
    let mut terms = Problem::at(family, &interval.from)?;
    let n = terms.size();
    let sample = |x: &T::Real| -> Result<Vec<DMatrix<T>>> {
        let mu = interval.point(x);
        let problem = Problem::at(family, &mu)?;
        same_size(|| format!("A(μ) at μ = {}", brief(&mu)), n, problem.size())?;
        symmetry.map_or(Ok(()), |symmetry| problem.check_hermitian(0, symmetry))?;
        Ok([&problem.a].into_iter().chain(&problem.b).map(|side| side.matrix(0)).collect())
    };
    let off_grid = T::Real::ratio(OFF_GRID.0, OFF_GRID.1);
    let witnesses = sample(&off_grid)?;
    let (mut degree, mut samples) = (FIRST_DEGREE, Vec::new());
    while degree <= (T::Real::PRECISION as usize).next_power_of_two()
        && memory.check::<T>("", &[n, n, 2 * degree, witnesses.len()]).is_ok()
    {
        let (nodes, mut known) = (chebyshev::nodes::<T::Real>(degree), samples.into_iter());
        let next =
            |(k, x)| (k % 2 == 0).then(|| known.next()).flatten().map_or_else(|| sample(x), Ok);
        samples = nodes.iter().enumerate().map(next).collect::<Result<Vec<_>>>()?;
        let side = |(side, witness)| {
            let values: Vec<_> = samples.iter().map(|sides| &sides[side]).collect();
            coefficients(&values, &nodes, (&off_grid, witness))
        };
        if let Some(sides) = witnesses.iter().enumerate().map(side).collect::<Option<Vec<_>>>() {
            let (lengths, interval): (Vec<_>, _) =
                (sides.iter().map(Vec::len).collect(), interval.clone());
            let weights = move |point: &[T::Real]| {
                let mu = &point[0];
                let mut sides =
                    lengths.iter().map(|&length| polynomials(&interval.coordinate(mu), length));
                Ok(Weights::stacked(sides.next().unwrap_or_default(), sides.next()))
            };
            for (own, side) in [&mut terms.a].into_iter().chain(&mut terms.b).zip(sides) {
                *own = side.into();
            }
            let hermitian = symmetry.is_some();
            return Ok(Some(SumOfTerms {
                sets: vec![terms],
                weights: Box::new(weights),
                hermitian,
            }));
        }
        degree *= 2;
    }
    Ok(None)
}

fn polynomials<T: Scalar>(x: &T::Real, length: usize) -> Vec<T> {
    let mut values = vec![T::Real::zero(); length];
    chebyshev::basis(x, x, &mut values);
    values.into_iter().map(T::from_real).collect()
}

/// Those above rounding, if the last ones are not and they reproduce the `witness` at its point.
fn coefficients<T: Scalar>(
    values: &[&DMatrix<T>],
    nodes: &[T::Real],
    (point, witness): (&T::Real, &DMatrix<T>),
) -> Option<Vec<DMatrix<T>>> {
    let (transform, scales) = (chebyshev::transform::<T>(nodes), Scales::of(values));
    // Taking one value off first leaves an entry that is constant exactly so.
    let coefficient = |k: usize| {
        let mut sum = dense::zeros(witness.nrows(), witness.ncols());
        for j in 0..witness.ncols() {
            for (value, weight) in values.iter().zip(transform.col(k)).skip(1) {
                let entries =
                    sum.col_mut(j).iter_mut().zip(value.col(j).iter().zip(values[0].col(j)));
                entries.for_each(|(sum, (x, first)): (&mut T, _)| {
                    sum.add_mul(weight, &(x.clone() - first))
                });
            }
        }
        sum
    };
    let (mut kept, mut quiet) = (Vec::new(), 0);
    while quiet < SETTLED {
        kept.push((kept.len() < nodes.len()).then(|| coefficient(kept.len()))?);
        let is_rounding = kept.len() > 1 && scales.is_rounding(&kept[kept.len() - 1], ROUNDING);
        quiet = if is_rounding { quiet + 1 } else { 0 };
        if quiet == SETTLED {
            let mut misfit = witness.clone();
            dense::subtract(misfit.as_mut_slice(), values[0].as_slice());
            for (term, weight) in kept.iter().zip(polynomials::<T>(point, kept.len())) {
                T::add_scaled(misfit.as_mut_slice(), &-weight, term.as_slice());
            }
            quiet -= usize::from(!scales.is_rounding(&misfit, ROUNDING + 2));
        }
    }
    kept.truncate(kept.len() - SETTLED);
    dense::add(kept[0].as_mut_slice(), values[0].as_slice());
    Some(kept)
}

/// The square roots of the largest entry in each row and column. Rounding is relative to their
/// product, so that a penalty in one place does not excuse an error in another.
struct Scales<R>([Vec<R>; 2]);

impl<R: Real> Scales<R> {
    fn of<T: Scalar<Real = R>>(values: &[&DMatrix<T>]) -> Self {
        let [mut rows, mut columns] = [(); 2].map(|()| vec![R::zero(); values[0].nrows()]);
        for (value, j) in
            values.iter().flat_map(|value| (0..value.ncols()).map(move |j| (value, j)))
        {
            for (row, size) in rows.iter_mut().zip(value.col(j).iter().map(T::abs1)) {
                for top in [row, &mut columns[j]].into_iter().filter(|top| **top < size) {
                    *top = size.clone();
                }
            }
        }
        Self([rows, columns].map(|sizes| sizes.iter().map(R::sqrt).collect()))
    }

    fn is_rounding<T: Scalar<Real = R>>(&self, matrix: &DMatrix<T>, log_multiple: i32) -> bool {
        let (level, [rows, columns]) =
            (<R as One>::one().mul_pow2(log_multiple) * R::epsilon(), &self.0);
        columns.iter().enumerate().all(|(j, column)| {
            let allowed = level.clone() * column;
            matrix.col(j).iter().zip(rows).all(|(x, row)| x.abs1() <= allowed.clone() * row)
        })
    }
}
