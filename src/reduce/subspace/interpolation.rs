//! Terms for a dense family that states none: its Chebyshev coefficients over the interval.

use nalgebra::DMatrix;
use num_traits::Zero;

use super::terms::SumOfTerms;
use crate::Result;
use crate::eigen::space::Weights;
use crate::error::same_size;
use crate::family::{Family, Symmetry};
use crate::gather::Gather;
use crate::limits::Memory;
use crate::linalg::dense;
use crate::problem::Problem;
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::{self, Interval};
use crate::series::entries::Entries;

/// The degree that is tried first: as many points as a sweep itself looks at.
const FIRST_DEGREE: usize = 16;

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
    let matrices = 1 + usize::from(terms.b.is_some());
    let sample = |mu: &T::Real| {
        let problem = Problem::at(family, mu)?;
        same_size(|| format!("A(μ) at μ = {}", brief(mu)), n, problem.size())?;
        symmetry.map_or(Ok(()), |symmetry| problem.check_hermitian(0, symmetry))?;
        let mut numbers = Vec::with_capacity((matrices * n * n) << usize::from(T::IS_COMPLEX));
        for side in [&problem.a].into_iter().chain(&problem.b) {
            numbers.extend_from_slice(T::parts(side.matrix(0).as_slice()));
        }
        Ok(numbers)
    };
    let entries = Entries {
        sample: &sample,
        matrices,
        scale: &|sizes| scale(sizes, n),
        degrees: [FIRST_DEGREE, (T::Real::PRECISION as usize).next_power_of_two()],
        checks: 1,
        memory,
    };
    let Some(sides) = entries.fit(interval)? else { return Ok(None) };
    let (mut lengths, interval) = (Vec::new(), interval.clone());
    for (own, side) in [&mut terms.a].into_iter().chain(&mut terms.b).zip(sides) {
        let mut coefficients: Vec<DMatrix<T>> = Vec::new();
        for numbers in side.coefficients {
            let mut matrix = dense::zeros(n, n);
            T::parts_mut(matrix.as_mut_slice()).clone_from_slice(&numbers);
            coefficients.push(matrix);
        }
        lengths.push(coefficients.len());
        *own = coefficients.into();
    }
    let weights = move |point: &[T::Real]| {
        let mu = &point[0];
        let mut sides = lengths.iter().map(|&length| polynomials(&interval.coordinate(mu), length));
        Ok(Weights::stacked(sides.next().unwrap_or_default(), sides.next()))
    };
    let hermitian = symmetry.is_some();
    Ok(Some(SumOfTerms { sets: vec![terms], weights: Box::new(weights), hermitian }))
}

fn polynomials<T: Scalar>(x: &T::Real, length: usize) -> Vec<T> {
    let mut values = vec![T::Real::zero(); length];
    chebyshev::basis(x, x, &mut values);
    values.into_iter().map(T::from_real).gather()
}

/// Gives each entry of an n×n matrix the geometric mean of the largest in its row and in its column,
/// so that a penalty in one place does not excuse an error in another.
fn scale<R: Real>(sizes: &mut [R], n: usize) {
    let (parts, mut rows) = (sizes.len() / (n * n), vec![R::zero(); n]);
    for column in sizes.chunks(n * parts) {
        for (top, entry) in rows.iter_mut().zip(column.chunks(parts)) {
            entry.iter().for_each(|size| *top = size.clone().max(top.clone()));
        }
    }
    rows.iter_mut().for_each(|top| *top = top.sqrt());
    for column in sizes.chunks_mut(n * parts) {
        let top = dense::largest_entry(column).sqrt();
        for (row, entry) in rows.iter().zip(column.chunks_mut(parts)) {
            entry.fill(top.clone() * row);
        }
    }
}
