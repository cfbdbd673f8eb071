//! Pairs the sweep of a box with that of the transposed problem, by fitting Uᵀ·B·V between their blocks.

use num_complex::Complex;

use super::cover::MAX_HALVINGS;
use super::lattice;
use super::method::Job;
use crate::eigen::nonlinear::Point;
use crate::family::formula::place;
use crate::family::matrices::Side;
use crate::family::{Coefficients, MultiFamily};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::product;
use crate::problem::SplitForm;
use crate::problem::statement::Statement;
use crate::result::sheets::boxes::Sheets;
use crate::result::sheets::cell::{self, Cell};
use crate::result::sheets::left::{Left, Overlap, Pairing, agreeing, transpose_mul};
use crate::result::sheets::patch::{Matrix, Patch, Tables};
use crate::scalar::{Real, Scalar};
use crate::series::Series;
use crate::series::chebyshev::Interval;
use crate::series::decay;
use crate::series::grid::{Grid, Grids};
use crate::series::monomials::Monomials;
use crate::sweep::walk::{Outcome, middle, walk};
use crate::{Error, Result};

/// The first and the last degree: from the cells' own first to their highest.
const DEGREES: [usize; 2] = [8, 64];
/// In three parameters the last is that of the cells there, for the same reason of cost.
const LAST_DEGREE_OF_THREE: usize = 32;

/// An overlap is fitted 2³ below the tolerance, as a block is, which leaves room for all axes.
const MARGIN_BITS: i32 = 3;

type Weights<'w, R> = &'w dyn Fn(&[R]) -> Result<Vec<Complex<R>>>;

/// B, or ∂T/∂λ, as a sum of constant terms.
enum Metric<'m, R: Real> {
    /// With the terms' weights at a point.
    Mass(&'m Coefficients<'m, Complex<R>>, Weights<'m, R>),
    Slope(&'m SplitForm<'m, Complex<R>>),
}

/// `adjoint` has the same sheets of the transposed problem.
pub(crate) fn attach<T: Scalar>(
    job: &Job<'_, '_, T::Real>,
    sheets: &mut Sheets<Complex<T::Real>>,
    adjoint: Sheets<Complex<T::Real>>,
    (family, statement): (&MultiFamily<'_, T>, &Statement<'_, T>),
) -> Result<()> {
    let sweeps = [&*sheets, &adjoint];
    let pairings = match statement {
        Statement::Nonlinear(form) => pair(job, sweeps, &Metric::Slope(&form.cast()))?,
        Statement::Linear(_) if family.has_mass() => {
            let shape = Monomials::new(job.ranges.len(), 0)?;
            let mass = |point: &[T::Real]| {
                let point: Vec<_> = point.iter().cloned().map(T::from_real).gather();
                family.side(Side::B, &Series::variables(&point, &shape), &shape)
            };
            let weights = |point: &[T::Real]| {
                Ok(mass(point)?.term_weights().iter().map(T::to_complex).gather())
            };
            pair(job, sweeps, &Metric::Mass(&mass(&middle(&job.ranges))?.cast(), &weights))?
        }
        Statement::Linear(_) => Vec::new(),
    };
    let Sheets { cells, bases, diagnostics, .. } = adjoint;
    for own in diagnostics {
        if !sheets.diagnostics.contains(&own) {
            sheets.diagnostics.push(own);
        }
    }
    sheets.solves = job.budget.solves();
    sheets.left = Some(Left { cells, bases, accuracy: job.accuracy(), pairings });
    Ok(())
}

fn pair<R: Real>(
    job: &Job<'_, '_, R>,
    [right, left]: [&Sheets<Complex<R>>; 2],
    metric: &Metric<'_, R>,
) -> Result<Vec<Pairing<R>>> {
    let last = if job.ranges.len() > 2 { LAST_DEGREE_OF_THREE } else { DEGREES[1] };
    let (grids, mut pairings) = (Grids::new(DEGREES[0], last), Vec::new());
    let mut terms = Projected::new(metric, [None; 2], [&right.bases, &left.bases]);
    for (i, own) in right.cells.iter().enumerate() {
        for (j, other) in left.cells.iter().enumerate() {
            let mut common = own.ranges.clone();
            for (range, other) in common.iter_mut().zip(&other.ranges) {
                range.from = range.from.clone().max(other.from.clone());
                range.to = range.to.clone().min(other.to.clone());
            }
            if common.iter().any(|range| range.from >= range.to) {
                continue;
            }
            if terms.bases != [own.basis, other.basis] {
                terms =
                    Projected::new(metric, [own.basis, other.basis], [&right.bases, &left.bases]);
            }
            let blocks = sharing([own, other], &middle(&common))?;
            let fit = Fit { job, metric, terms: &terms, cells: [own, other], blocks };
            walk(&common, &mut |region| match fit.attempt(&region.ranges, &grids)? {
                Ok(overlaps) => {
                    pairings.push(Pairing {
                        ranges: region.ranges.clone(),
                        cells: [i, j],
                        overlaps,
                    });
                    Ok(Outcome::Done)
                }
                Err(axis) => match region.halve(Some(axis)) {
                    (MAX_HALVINGS, _) => {
                        let what = format!(
                            "the scale of the left eigenvectors around μ = {}",
                            place(&region.middle())
                        );
                        Err(Error::no_convergence(&what, region.depth()))
                    }
                    (_, split) => Ok(split),
                },
            })?;
        }
    }
    Ok(pairings)
}

/// The blocks of two cells that share an eigenvalue. Blocks stay apart, so one point shows them all.
fn sharing<R: Real>(cells: [&Cell<R>; 2], point: &[R]) -> Result<Vec<[usize; 2]>> {
    let (right, left) = (cells[0].solve(point, false)?.1, cells[1].solve(point, false)?.1);
    let mut blocks = Vec::new();
    for (k, own) in right.iter().enumerate() {
        for (value, error) in own.values.iter().zip(&own.errors) {
            for [l, _] in agreeing(&left, value, error) {
                if !blocks.contains(&[k, l]) {
                    blocks.push([k, l]);
                }
            }
        }
    }
    Ok(blocks)
}

/// The metric's terms between the coordinates of two cells.
struct Projected<'p, R: Real> {
    bases: [Option<usize>; 2],
    terms: &'p Coefficients<'p, Complex<R>>,
    left: Option<&'p Matrix<R>>,
    /// The terms times the bases, if the right vectors have one. A node then costs nothing of size n.
    small: Option<Vec<Matrix<R>>>,
}

impl<'p, R: Real> Projected<'p, R> {
    fn new(metric: &Metric<'p, R>, bases: [Option<usize>; 2], all: [&'p [Matrix<R>]; 2]) -> Self {
        let terms = match *metric {
            Metric::Mass(terms, _) => terms,
            Metric::Slope(form) => &form.terms.a,
        };
        let mut own = Self { bases, terms, left: bases[1].map(|k| &all[1][k]), small: None };
        if let Some(k) = bases[0] {
            own.small = Some((0..terms.term_count()).map(|i| own.apply(i, &all[0][k])).gather());
        }
        own
    }

    fn apply(&self, term: usize, x: &Matrix<R>) -> Matrix<R> {
        if let Some(small) = &self.small {
            return product::mul(&small[term], x);
        }
        let image = self.terms.apply_term(term, x);
        self.left.map(|basis| transpose_mul(basis, &image)).unwrap_or(image)
    }
}

/// The overlaps of two cells.
struct Fit<'f, 'c, R: Real> {
    job: &'f Job<'f, 'c, R>,
    metric: &'f Metric<'f, R>,
    terms: &'f Projected<'f, R>,
    cells: [&'f Cell<R>; 2],
    blocks: Vec<[usize; 2]>,
}

/// One overlap at every node.
struct Samples<R> {
    values: Matrix<R>,
    /// The least ‖U‖·‖B·V‖, which the bases' errors are relative to.
    size: R,
    /// The mean rounding.
    noise: R,
}

impl<R: Real> Fit<'_, '_, R> {
    /// Raises the degrees until every overlap converges, or names the axis to split.
    fn attempt(
        &self,
        ranges: &[Interval<R>],
        all: &Grids<R>,
    ) -> Result<std::result::Result<Vec<Overlap<R>>, usize>> {
        let (mut doublings, accuracy) = (vec![0; ranges.len()], self.job.accuracy());
        // Each round raises a degree, and none passes the highest.
        loop {
            let grids: Vec<_> = doublings.iter().map(|&own| all.get(own)).gather();
            let (mut overlaps, mut raised) = (Vec::new(), vec![false; ranges.len()]);
            for (&blocks, own) in self.blocks.iter().zip(self.sample(ranges, &grids)?) {
                let coefficients = lattice::coefficients(&grids, own.values);
                let (sizes, error) = (decay::sizes(&coefficients, 0), own.size * &accuracy);
                let goal = error.clone().mul_pow2(-MARGIN_BITS).max(own.noise);
                let error = error + &goal;
                // Two degrees, since every other one vanishes in an even or odd function.
                for k in (0..sizes.len()).filter(|&k| sizes[k] > goal) {
                    for (axis, degree) in lattice::indices(&grids, k).into_iter().enumerate() {
                        raised[axis] |= degree + 1 >= grids[axis].degree();
                    }
                }
                overlaps.push(Overlap {
                    blocks,
                    matrix: lattice::trimmed(&grids, &coefficients, goal).0,
                    error,
                });
            }
            if !raised.contains(&true) {
                return Ok(Ok(overlaps));
            }
            for axis in (0..ranges.len()).filter(|&axis| raised[axis]) {
                if grids[axis].degree() == all.max_degree() {
                    return Ok(Err(axis));
                }
                doublings[axis] += 1;
            }
        }
    }

    fn sample(&self, ranges: &[Interval<R>], grids: &[&Grid<R>]) -> Result<Vec<Samples<R>>> {
        let count: usize = grids.iter().map(|grid| grid.points.len()).product();
        let (share, mut samples, mut total) = (R::ratio(1, count as i64), Vec::new(), 0);
        for &[k, l] in &self.blocks {
            let entries = self.cells[0].patches[k].0.size * self.cells[1].patches[l].0.size;
            total += entries;
            self.job
                .memory
                .check::<Complex<R>>("the scales of the left eigenvectors", &[total, count])?;
            let values = dense::zeros(entries, count);
            samples.push(Samples { values, size: decay::unknown(), noise: R::zero() });
        }
        // A grid counts as one solve, so that the budget bounds the splits and the caller can cancel.
        self.job.budget.spend(1, 1.0, &ranges[0].from)?;
        let degrees = self.cells.map(Cell::degrees);
        for node in 0..count {
            let mut point = Vec::new();
            for (axis, k) in lattice::indices(grids, node).into_iter().enumerate() {
                point.push(ranges[axis].point(&grids[axis].points[k]));
            }
            let tables = [0, 1].map(|k| cell::tables(&self.cells[k].ranges, &point, &degrees[k]));
            for (&[k, l], own) in self.blocks.iter().zip(&mut samples) {
                let (image, rounding) =
                    self.image(&self.cells[0].patches[k], &tables[0], &point)?;
                let left = block_basis(&self.cells[1].patches[l].0, &tables[1])?;
                let overlap = transpose_mul(&left, &image);
                if !dense::all_finite(overlap.as_slice()) {
                    let what = "the scale of a left eigenvector".into();
                    return Err(Error::SingularFamily { what, mu: place(&point), order: 0 });
                }
                own.values.col_mut(node).clone_from_slice(overlap.as_slice());
                let length = dense::norm(left.as_slice());
                // Per vector, since the bases have a column for each eigenvalue.
                let columns = dense::count::<R>(overlap.len()).sqrt();
                own.size = own.size.clone().min(dense::norm(image.as_slice()) * &length / columns);
                own.noise += rounding * length * &share;
            }
        }
        Ok(samples)
    }

    /// B·V, or Σ Mᵢ·V·fᵢ′(M), for a block; and its rounding.
    fn image(
        &self,
        (patch, error): &(Patch<R>, R),
        tables: &Tables<R>,
        point: &[R],
    ) -> Result<(Matrix<R>, R)> {
        let (factors, condition) = match self.metric {
            Metric::Mass(_, weights) => {
                let scalar = |weight: Complex<R>| {
                    let mut matrix = dense::zeros(patch.size, patch.size);
                    dense::shift_diagonal(&mut matrix, &weight);
                    matrix
                };
                (weights(point)?.into_iter().map(scalar).gather(), R::one())
            }
            Metric::Slope(form) => {
                let point = Point::new(form, point.iter().map(R::to_complex).gather());
                slopes(&point, (patch, error), tables)?
            }
        };
        let (vectors, mut size) = (block_basis(patch, tables)?, R::zero());
        let mut sum = dense::zeros(0, 0);
        for (term, factor) in factors.iter().enumerate() {
            let image = product::mul(&self.terms.apply(term, &vectors), factor);
            size += dense::norm(image.as_slice());
            if term == 0 {
                sum = image;
            } else {
                dense::add(sum.as_mut_slice(), image.as_slice());
            }
        }
        Ok((sum, size * condition * R::epsilon().mul_pow2(1)))
    }
}

fn block_basis<R: Real>(patch: &Patch<R>, tables: &Tables<R>) -> Result<Matrix<R>> {
    Ok(patch.block_basis.as_ref().ok_or(Error::NO_VECTORS)?.sum(patch.size, tables, None))
}

/// fᵢ′(M) for each term, and the factor by which their rounding has grown.
///
/// M is X·Λ·X⁻¹ + N, with one value in Λ for each cluster. N commutes with the rest and is nilpotent up
/// to M's error, so a short Taylor series in it serves on an exceptional curve too.
fn slopes<R: Real>(
    point: &Point<'_, R>,
    (patch, error): (&Patch<R>, &R),
    tables: &Tables<R>,
) -> Result<(Vec<Matrix<R>>, R)> {
    let (solved, size) = (patch.solve(tables, error, false)?, patch.size);
    let (inverse, mut orders) = (dense::adjoint(&solved.duals), 1);
    let value = |slot: usize| &solved.values[solved.clusters[slot].0];
    for own in &solved.clusters {
        orders = orders.max(solved.clusters.iter().filter(|other| other.0 == own.0).count());
    }
    let function = |values: &dyn Fn(usize) -> Complex<R>| {
        let scaled = dense::from_fn(size, size, |i, j| solved.vectors[(i, j)].clone() * values(j));
        product::mul(&scaled, &inverse)
    };
    let mut rest = patch.matrix.sum(size, tables, None);
    dense::subtract(rest.as_mut_slice(), function(&|slot| value(slot).clone()).as_slice());
    let weights: Vec<_> =
        (0..size).map(|slot| point.weights(value(slot), &R::one(), orders)).gather();
    let mut slopes = Vec::new();
    for term in 0..weights[0].nrows() {
        let mut sum = dense::zeros(size, size);
        for order in (1..=orders).rev() {
            let factor = dense::count::<Complex<R>>(order);
            sum = product::mul(&sum, &rest);
            let own = function(&|slot| weights[slot][(term, order)].clone() * &factor);
            dense::add(sum.as_mut_slice(), own.as_slice());
        }
        slopes.push(sum);
    }
    Ok((slopes, dense::norm(inverse.as_slice())))
}
