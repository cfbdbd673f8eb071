//! One cell of a box, and its eigenvalues at a point.

use num_complex::Complex;

use super::patch::{Patch, Solved, Tables, Terms};
use crate::Result;
use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::problem::Selection;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;

/// A box in which each block has one series, of first-kind Chebyshev polynomials.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cell<R> {
    pub(crate) ranges: Vec<Interval<R>>,
    /// Each with the error of its matrix.
    pub(crate) patches: Vec<(Patch<R>, R)>,
    /// What the bases' columns are coordinates in.
    pub(crate) basis: Option<usize>,
}

/// Every block of a cell at one point, and the block and slot of each chosen eigenvalue.
pub(crate) struct Chosen<'c, R> {
    pub(super) cell: &'c Cell<R>,
    pub(super) tables: Tables<R>,
    pub(crate) solved: Vec<Solved<R>>,
    pub(super) places: Vec<[usize; 2]>,
}

impl<R: Real> Cell<R> {
    /// Keeps the first `rows` of each vector.
    pub(crate) fn cut(&mut self, rows: usize) {
        for (patch, _) in &mut self.patches {
            if let Some(block_basis) = &mut patch.block_basis {
                block_basis.coefficients =
                    dense::first_rows(&block_basis.coefficients, patch.size, rows);
            }
        }
    }

    pub(crate) fn contains(&self, point: &[R]) -> bool {
        contains(&self.ranges, point)
    }

    /// The highest degree along each axis.
    pub(crate) fn degrees(&self) -> Vec<usize> {
        let mut degrees = vec![0; self.ranges.len()];
        for (patch, _) in &self.patches {
            patch
                .block_basis
                .iter()
                .chain([&patch.matrix])
                .for_each(|own| raise(&mut degrees, own));
        }
        degrees
    }

    /// The polynomials at a point, and every block's eigenpairs there.
    pub(crate) fn solve(
        &self,
        point: &[R],
        hermitian: bool,
    ) -> Result<(Tables<R>, Vec<Solved<R>>)> {
        let (tables, mut solved) = (tables(&self.ranges, point, &self.degrees()), Vec::new());
        for (patch, error) in &self.patches {
            solved.push(patch.solve(&tables, error, hermitian)?);
        }
        Ok((tables, solved))
    }

    pub(crate) fn choose(
        &self,
        point: &[R],
        selection: &Selection<R>,
        hermitian: bool,
    ) -> Result<Chosen<'_, R>> {
        let (tables, solved) = self.solve(point, hermitian)?;
        let places: Vec<_> = solved
            .iter()
            .enumerate()
            .flat_map(|(k, own)| (0..own.values.len()).map(move |slot| [k, slot]))
            .gather();
        let slack = |&[k, slot]: &[usize; 2]| {
            if hermitian { R::zero() } else { solved[k].errors[slot].clone() }
        };
        let value = |&[k, slot]: &[usize; 2]| solved[k].values[slot].clone();
        let order = ordering::branch_order(
            &places.iter().map(value).gather::<Vec<_>>(),
            &places.iter().map(slack).gather::<Vec<_>>(),
        );
        let (values, slack): (Vec<_>, Vec<_>) =
            order.iter().map(|&k| (value(&places[k]), slack(&places[k]))).unzip();
        let places =
            selection.positions(&values, &slack)?.into_iter().map(|k| places[order[k]]).gather();
        Ok(Chosen { cell: self, tables, solved, places })
    }
}

pub(super) fn contains<R: Real>(ranges: &[Interval<R>], point: &[R]) -> bool {
    ranges.iter().zip(point).all(|(range, mu)| range.contains(mu))
}

/// To at least the degrees of `terms`.
pub(super) fn raise<R>(degrees: &mut [usize], terms: &Terms<R>) {
    for term in terms.degrees.iter() {
        degrees.iter_mut().zip(term).for_each(|(most, &own)| *most = own.max(*most));
    }
}

pub(crate) fn tables<R: Real>(ranges: &[Interval<R>], point: &[R], degrees: &[usize]) -> Tables<R> {
    (0..ranges.len()).map(|axis| polynomials(&ranges[axis], &point[axis], degrees[axis])).gather()
}

/// T₀, …, T_`degree` on `range` at μ, with their slopes.
fn polynomials<R: Real>(range: &Interval<R>, mu: &R, degree: usize) -> Vec<[Complex<R>; 2]> {
    let (x, [mut first, mut second]) =
        (range.coordinate(mu), [(); 2].map(|()| vec![R::zero(); degree + 1]));
    crate::series::chebyshev::basis(&x, &x, &mut first);
    crate::series::chebyshev::basis(&x, &x.clone().mul_pow2(1), &mut second);
    let slope =
        |k: usize| second[k.saturating_sub(1)].clone() * dense::count::<R>(k) / range.half_width();
    (0..=degree).map(|k| [first[k].to_complex(), slope(k).to_complex()]).gather()
}
