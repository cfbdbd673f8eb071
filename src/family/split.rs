//! Restates a sparse family in the split form Σ fᵢ(μ)·Mᵢ that [`Sparse`](crate::Sparse) takes. Needs
//! the feature `sparse`.

use std::cell::{Cell, RefCell};
use std::ops::RangeInclusive;

use nalgebra_sparse::CscMatrix;
use num_complex::Complex;
use num_traits::{One, Zero};

use super::matrices::{is_nearly_hermitian, mirror};
use crate::error::same_size;
use crate::gather::Gather;
use crate::limits::{self, Memory};
use crate::linalg::dense;
use crate::scalar::{Internal, Real, Scalar, brief};
use crate::series::chebyshev::Interval;
use crate::series::entries::{Entries, Rounded};
use crate::{Error, Result};

/// The degree that is tried first. It is low, since to assemble a large matrix is dear.
const FIRST_DEGREE: usize = 8;
/// So few nodes miss more, so the fit is tried at several other points.
const CHECKS: usize = 3;

/// (Σ `weights[k]`·fₖ(μ))·`matrix`. The call that gives it says what the fₖ are.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Term<T> {
    /// One for each fₖ.
    pub weights: Vec<T>,
    /// The constant matrix.
    pub matrix: CscMatrix<T>,
}

/// Few terms whose sum is `matrix(μ)` over the interval, or `None` if that is not smooth or not finite.
///
/// The fₖ are the Chebyshev polynomials Tₖ(x), where x runs over [−1, 1] as μ runs over the interval,
/// and the weights are real. Each entry is fitted to the rounding of the smaller of its row and its
/// column. If every value is Hermitian to rounding, every term is so exactly. The pattern may change
/// with μ. In `f64` it costs from 12 to 132 calls.
///
/// ```
/// use eigenpath::nalgebra_sparse::CscMatrix;
/// use eigenpath::split;
///
/// // μ² = (T₀ + T₂)/2
/// let terms = split::fit(-1.0..=1.0, &|mu: &f64| Ok(CscMatrix::identity(100) * (mu * mu)))?.unwrap();
/// assert_eq!((terms.len(), terms[0].weights.len()), (1, 3));
/// assert!(f64::abs(terms[0].weights[2] * terms[0].matrix.values()[0] - 0.5) < 1e-14);
/// # Ok::<(), eigenpath::Error>(())
/// ```
///
/// # Errors
/// Those of `matrix`; if its values are not square and of one size; if the interval is not finite, or
/// is empty or reversed.
pub fn fit<T: Scalar>(
    interval: RangeInclusive<T::Real>,
    matrix: &dyn Fn(&T::Real) -> Result<CscMatrix<T>>,
) -> Result<Option<Vec<Term<T>>>> {
    let interval = Interval::checked(interval)?;
    let (pattern, hermitian) = (RefCell::new(None::<Pattern>), Cell::new(true));
    let sample = |mu: &T::Real| {
        let (value, mut pattern) = (matrix(mu)?, pattern.borrow_mut());
        let pattern = pattern.get_or_insert_with(|| Pattern::new(value.ncols()));
        check_size(&value, pattern.columns.len(), &|| format!("A(μ) at μ = {}", brief(mu)))?;
        hermitian.set(hermitian.get() && is_nearly_hermitian(&value));
        Ok(T::parts(&pattern.entries(&value)).to_vec())
    };
    let scale = |sizes: &mut [T::Real]| {
        if let Some(pattern) = &*pattern.borrow() {
            pattern.scale(sizes, 1 + usize::from(T::IS_COMPLEX));
        }
    };
    // The alternative is a dense solve, so the degree goes twice as high as for a dense family.
    let last = (2 * (T::Real::PRECISION as usize).next_power_of_two()).min(limits::DEGREE);
    let entries = Entries {
        sample: &sample,
        matrices: 1,
        scale: &scale,
        degrees: [FIRST_DEGREE, last],
        checks: CHECKS,
        memory: Memory::DEFAULT,
    };
    let series = entries.fit(&interval)?.and_then(|mut all| all.pop());
    let (Some(series), Some(pattern)) = (series, pattern.take()) else { return Ok(None) };
    let mut terms = Vec::new();
    for (weights, numbers) in compressed(series) {
        let mut matrix = pattern.matrix(&numbers)?;
        if hermitian.get() {
            matrix = hermitian_part(&matrix, &T::one())?;
        }
        terms.push(Term { weights: weights.into_iter().map(T::from_real).gather(), matrix });
    }
    Ok(Some(terms))
}

/// The sum Σ fₖ·`matrices[k]` in exactly Hermitian matrices, as `expand_hermitian` needs them, or
/// `None` if its terms do not show it to be Hermitian.
///
/// `values[k]` holds fₖ at a few points of no special kind. A matrix must be Hermitian or
/// skew-Hermitian to rounding, or else have its adjoint in another term with the conjugate values, as
/// in e^(iμ)·M + e^(−iμ)·Mᴴ. Such a pair gives two terms. The solvers check that the new formulas are
/// real.
///
/// # Errors
/// If the matrices are not square, or `values` does not have equally many for each.
pub fn hermitian<R: Real>(
    matrices: &[CscMatrix<Complex<R>>],
    values: &[Vec<Complex<R>>],
) -> Result<Option<Vec<Term<Complex<R>>>>> {
    same_size(|| "the list of values".into(), matrices.len(), values.len())?;
    for (k, matrix) in matrices.iter().enumerate() {
        check_size(matrix, matrices[0].nrows(), &|| format!("sparse matrix {k}"))?;
        same_size(|| format!("the values of formula {k}"), values[0].len(), values[k].len())?;
    }
    let (one, i) = (Complex::<R>::one(), Complex::<R>::i());
    let (mut terms, mut waiting) = (Vec::new(), Vec::<usize>::new());
    for (k, matrix) in matrices.iter().enumerate() {
        // f·M + g·Mᴴ = (f + g)·(M + Mᴴ)/2 + i·(f − g)·(M − Mᴴ)/2i
        let mut add = |factor: &Complex<R>, partner: Option<usize>| {
            let mut weights = vec![Complex::zero(); matrices.len()];
            weights[k] = factor.clone();
            partner.into_iter().for_each(|partner| weights[partner] = factor.conj());
            hermitian_part(matrix, &factor.conj())
                .map(|matrix| terms.push(Term { weights, matrix }))
        };
        if is_nearly_hermitian(matrix) {
            add(&one, None)?;
            continue;
        }
        let mut turned = matrix.clone();
        dense::scale(turned.values_mut(), &i);
        // A real term with a skew matrix can only be cancelled by another.
        let is_real = dense::is_real(&values[k]) && dense::is_real(matrix.values());
        if !is_real && is_nearly_hermitian(&turned) {
            add(&i, None)?;
            continue;
        }
        let is_partner = |&other: &usize| {
            are_conjugate(&values[k], &values[other])
                && has_mirrors(matrix, &matrices[other])
                && has_mirrors(&matrices[other], matrix)
        };
        match waiting.iter().position(is_partner) {
            Some(place) => {
                let partner = Some(waiting.remove(place));
                add(&one, partner)?;
                add(&i, partner)?;
            }
            None => waiting.push(k),
        }
    }
    Ok(waiting.is_empty().then_some(terms))
}

fn check_size<T>(matrix: &CscMatrix<T>, size: usize, name: &dyn Fn() -> String) -> Result<()> {
    let (rows, columns) = (matrix.nrows(), matrix.ncols());
    if rows != columns {
        return Err(Error::NotSquare { what: name(), rows, columns });
    }
    same_size(name, size, rows)
}

/// To half the digits. This only chooses the pairs: the new terms have the same sum for any f and g.
fn are_conjugate<R: Real>(first: &[Complex<R>], second: &[Complex<R>]) -> bool {
    let level = R::epsilon().sqrt();
    first.iter().zip(second).all(|(f, g)| (g.conj() - f).abs1() <= f.abs1() * &level)
}

/// Whether each entry of `matrix` is that of the adjoint of `other`.
fn has_mirrors<T: Scalar>(matrix: &CscMatrix<T>, other: &CscMatrix<T>) -> bool {
    matrix.triplet_iter().all(|(i, j, x)| *x == mirror(other, i, j))
}

/// That of `factor` times the matrix.
fn hermitian_part<T: Scalar>(matrix: &CscMatrix<T>, factor: &T) -> Result<CscMatrix<T>> {
    let (mut pattern, mut sums) = (Pattern::new(matrix.ncols()), Vec::new());
    for (i, j, x) in matrix.triplet_iter() {
        let half = (x.clone() * factor).times_pow2(-1);
        for (row, column, part) in [(j, i, half.conjugate()), (i, j, half)] {
            let place = pattern.place(row, column);
            sums.resize(pattern.count, T::zero());
            sums[place] += part;
        }
    }
    pattern.matrix(T::parts(&sums))
}

/// As few combinations of the coefficients as span them, each with its weights, since the solvers
/// project every term on its own. It is elimination with complete pivoting, in units of rounding.
fn compressed<R: Real>(series: Rounded<R>) -> Vec<(Vec<R>, Vec<R>)> {
    let (Rounded { mut coefficients, rounding }, mut terms) = (series, Vec::new());
    for _ in 0..coefficients.len() {
        let (mut largest, mut pivot) = (R::one(), None);
        for (k, own) in coefficients.iter().enumerate() {
            for (place, (x, unit)) in own.iter().zip(&rounding).enumerate() {
                if !unit.is_zero() && x.abs() > largest.clone() * unit {
                    (largest, pivot) = (x.abs() / unit, Some((k, place)));
                }
            }
        }
        let Some((k, place)) = pivot else { break };
        let (numbers, mut weights) = (std::mem::take(&mut coefficients[k]), Vec::new());
        for own in &mut coefficients {
            // Those that are empty have become terms.
            let weight = own.get(place).map_or_else(R::zero, |x| x.clone() / &numbers[place]);
            if !own.is_empty() {
                R::axpy(own, &-weight.clone(), &numbers);
            }
            weights.push(weight);
        }
        weights[k] = R::one();
        terms.push((weights, numbers));
    }
    // A family needs a term, even if it is zero.
    if terms.is_empty() {
        terms.push((vec![R::one()], vec![R::zero(); rounding.len()]));
    }
    terms
}

/// Numbers the entries of a square matrix in the order in which they are first seen.
struct Pattern {
    /// For each column, its rows in ascending order with their numbers.
    columns: Vec<Vec<(usize, usize)>>,
    count: usize,
}

impl Pattern {
    fn new(size: usize) -> Self {
        Self { columns: vec![Vec::new(); size], count: 0 }
    }

    fn place(&mut self, row: usize, column: usize) -> usize {
        let column = &mut self.columns[column];
        let at = column.partition_point(|own| own.0 < row);
        if column.get(at).is_none_or(|own| own.0 != row) {
            column.insert(at, (row, self.count));
            self.count += 1;
        }
        column[at].1
    }

    fn entries<T: Scalar>(&mut self, matrix: &CscMatrix<T>) -> Vec<T> {
        let mut entries = vec![T::zero(); self.count];
        for (i, j, x) in matrix.triplet_iter() {
            if !x.is_zero() {
                let place = self.place(i, j);
                entries.resize(self.count, T::zero());
                entries[place] = x.clone();
            }
        }
        entries
    }

    /// From the real parts of its entries. Zeros are left out.
    fn matrix<T: Scalar>(&self, numbers: &[T::Real]) -> Result<CscMatrix<T>> {
        let mut entries = vec![T::zero(); self.count];
        T::parts_mut(&mut entries).clone_from_slice(numbers);
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        for column in &self.columns {
            for &(row, place) in column {
                if !entries[place].is_zero() {
                    rows.push(row);
                    values.push(entries[place].clone());
                }
            }
            starts.push(rows.len());
        }
        CscMatrix::try_from_csc_data(self.columns.len(), self.columns.len(), starts, rows, values)
            .map_err(|cause| Error::invalid(format!("a sparse matrix is malformed: {cause}")))
    }

    /// Gives each entry, which has so many `parts`, the size of the smaller of its row and its column.
    /// So a penalty in one place does not excuse an error in another.
    fn scale<R: Real>(&self, sizes: &mut [R], parts: usize) {
        let mut rows = vec![R::zero(); self.columns.len()];
        let mut columns = rows.clone();
        for (column, top) in self.columns.iter().zip(&mut columns) {
            for &(row, place) in column {
                for size in &sizes[place * parts..][..parts] {
                    *top = size.clone().max(top.clone());
                    rows[row] = size.clone().max(rows[row].clone());
                }
            }
        }
        for (column, top) in self.columns.iter().zip(&columns) {
            for &(row, place) in column {
                sizes[place * parts..][..parts].fill(rows[row].clone().min(top.clone()));
            }
        }
    }
}
