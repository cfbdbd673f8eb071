//! Left eigenvectors over a box: the vectors u of the transposed problem, scaled at each point so that
//! uᵀ·B·v = 1. In a nonlinear problem ∂T/∂λ stands for B.

use nalgebra::DMatrix;
use num_complex::Complex;

use super::cell::{self, Cell, Chosen};
use super::patch::{Matrix, Solved, Tables, Terms};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::lu::Lu;
use crate::linalg::{ordering, product};
use crate::scalar::{Internal, Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::{Error, Result};

/// Eigenvalues within 2² times their errors are one, as in a sweep of one parameter.
const AGREEMENT_BITS: i32 = 2;
/// Such eigenvalues are taken to be defective if their vectors are within 2⁻⁴ of being dependent: the
/// errors then hide how far off the exceptional point is, and so the length of w.
const PARALLEL_BITS: i32 = 4;
/// The scale of w must be known to 2⁻², or it has no digit.
const KNOWN_BITS: i32 = 2;

/// The sweep of the transposed problem, and what pairs it with that of the problem.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Left<R, V> {
    pub(crate) cells: Vec<Cell<R>>,
    pub(crate) bases: Vec<DMatrix<V>>,
    /// The relative error of the vectors.
    pub(crate) accuracy: R,
    /// They cover the box. There are none if B = I, when the vectors themselves give uᵀ·v.
    pub(crate) pairings: Vec<Pairing<R>>,
}

/// A box that lies in one cell of each sweep. Lists of two have the problem's own first.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pairing<R> {
    pub(crate) ranges: Vec<Interval<R>>,
    pub(crate) cells: [usize; 2],
    pub(crate) overlaps: Vec<Overlap<R>>,
}

/// Uᵀ·B·V for the bases of two blocks that share an eigenvalue. It is analytic at exceptional points.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Overlap<R> {
    pub(crate) blocks: [usize; 2],
    pub(crate) matrix: Terms<R>,
    /// Including that of the bases, where B·V is shortest.
    pub(crate) error: R,
}

/// A block of a cell, and a slot in it.
type Place = [usize; 2];

/// One sweep at a point.
struct Side<'s, R, V> {
    cell: &'s Cell<R>,
    basis: Option<&'s DMatrix<V>>,
    tables: &'s Tables<R>,
    solved: &'s [Solved<R>],
}

/// The eigenvalues of `among` that cannot be told from one with this `error`, and at least the nearest.
pub(crate) fn agreeing<R: Real>(among: &[Solved<R>], value: &Complex<R>, error: &R) -> Vec<Place> {
    let mut found = by_distance(among, value);
    let nearest = found.first().copied();
    found.retain(|&place| Some(place) == nearest || agrees(among, place, value, error));
    found
}

fn agrees<R: Real>(among: &[Solved<R>], [k, slot]: Place, value: &Complex<R>, error: &R) -> bool {
    let allowed = value.abs1() * R::epsilon() + error + &among[k].errors[slot];
    (among[k].values[slot].clone() - value).modulus() <= allowed.mul_pow2(AGREEMENT_BITS)
}

fn by_distance<R: Real>(among: &[Solved<R>], value: &Complex<R>) -> Vec<Place> {
    let (mut places, mut distances) = (Vec::new(), Vec::new());
    for (k, own) in among.iter().enumerate() {
        for (slot, other) in own.values.iter().enumerate() {
            places.push([k, slot]);
            distances.push((other.clone() - value).modulus());
        }
    }
    ordering::ascending(&distances).into_iter().map(|k| places[k]).gather()
}

/// Xᵀ·Y.
pub(crate) fn transpose_mul<R: Real>(x: &Matrix<R>, y: &Matrix<R>) -> Matrix<R> {
    product::adjoint_mul(&dense::map(x, Complex::conj), y)
}

impl<R, V> Left<R, V> {
    pub(super) fn convert<W>(self, basis: fn(DMatrix<V>) -> DMatrix<W>) -> Left<R, W> {
        let Self { cells, bases, accuracy, pairings } = self;
        Left { cells, bases: bases.into_iter().map(basis).gather(), accuracy, pairings }
    }
}

impl<R: Real, V: Scalar<Real = R>> Left<R, V> {
    /// For the eigenvalue at `place` in the cell with this `index`, whose vectors are in `basis`.
    pub(super) fn vector(
        &self,
        (index, chosen): (usize, &Chosen<'_, R>),
        basis: Option<&DMatrix<V>>,
        place: Place,
        point: &[R],
    ) -> Result<DMatrix<V>> {
        let holds = |own: &&Pairing<R>| own.cells[0] == index && cell::contains(&own.ranges, point);
        let pairing = self.pairings.iter().find(holds);
        let cell = match pairing {
            Some(own) => Some(&self.cells[own.cells[1]]),
            None => self.cells.iter().find(|own| self.pairings.is_empty() && own.contains(point)),
        };
        let cell = cell.ok_or(Error::NO_LEFT_VECTORS)?;
        let (tables, solved) = cell.solve(point, false)?;
        let sides = [
            Side { cell: chosen.cell, basis, tables: &chosen.tables, solved: &chosen.solved },
            Side {
                cell,
                basis: cell.basis.map(|k| &self.bases[k]),
                tables: &tables,
                solved: &solved,
            },
        ];
        let places =
            partners([&chosen.solved, &solved], place).ok_or(Error::NO_SUCH_LEFT_VECTOR)?;
        let [right, left] = [sides[0].vectors(&places[0])?, sides[1].vectors(&places[1])?];
        let (overlaps, error) = match pairing {
            Some(own) => own.overlaps([&chosen.solved, &solved], &places, point, &self.accuracy),
            None => {
                let sizes = dense::norm(right.as_slice()) * dense::norm(left.as_slice());
                (transpose_mul(&right, &left), sizes * &self.accuracy)
            }
        };
        let own = places[0].iter().take_while(|&&other| other != place).count();
        let unit = dense::from_fn(places[0].len(), 1, |k, _| dense::count(usize::from(k == own)));
        let mut weights = Lu::new(overlaps).ok_or(Error::NO_SUCH_LEFT_VECTOR)?.solve(&unit);
        let uncertainty = (dense::norm(weights.as_slice()) * error).mul_pow2(KNOWN_BITS);
        if !uncertainty.is_finite() || uncertainty >= R::one() {
            return Err(Error::NO_SUCH_LEFT_VECTOR);
        }
        // The right vector is handed out at unit length.
        dense::scale(weights.as_mut_slice(), &dense::norm(right.col(own)).to_complex());
        Ok(dense::map(&product::mul(&left, &weights), |x| dense::cast(&x.conj())))
    }
}

/// The copies of the eigenvalue at `place`, and as many of the transposed problem. `None` if it may be
/// defective.
fn partners<R: Real>(sweeps: [&[Solved<R>]; 2], [k, slot]: Place) -> Option<[Vec<Place>; 2]> {
    let value = &sweeps[0][k].values[slot];
    let mut partners = by_distance(sweeps[1], value);
    let &[block, nearest] = partners.first()?;
    let error = sweeps[0][k].errors[slot].clone() + &sweeps[1][block].errors[nearest];
    let copies = agreeing(sweeps[0], value, &error);
    let &last = partners.get(copies.len() - 1)?;
    partners.truncate(copies.len());
    // The last partner belongs to the farthest copy, and so may be twice as far off.
    let is_paired = agrees(sweeps[1], last, value, &error.mul_pow2(1));
    (is_paired && are_independent(sweeps[0], &copies) && are_independent(sweeps[1], &partners))
        .then_some([copies, partners])
}

fn are_independent<R: Real>(solved: &[Solved<R>], places: &[Place]) -> bool {
    for &[k, slot] in places {
        let slots = places.iter().filter(|own| own[0] == k).map(|own| own[1]);
        let triangle = dense::orthonormalize(&mut dense::select(&solved[k].vectors, slots));
        let is_parallel = |j: usize| triangle[(j, j)].re.clone().mul_pow2(PARALLEL_BITS) < R::one();
        if solved[k].clusters[slot].1 || (0..triangle.ncols()).any(is_parallel) {
            return false;
        }
    }
    true
}

impl<R: Real, V: Scalar<Real = R>> Side<'_, R, V> {
    /// At the lengths that the blocks' bases give them.
    fn vectors(&self, places: &[Place]) -> Result<Matrix<R>> {
        let (mut entries, mut rows) = (Vec::new(), 0);
        for &[k, slot] in places {
            let patch = &self.cell.patches[k].0;
            let block_basis = patch.block_basis.as_ref().ok_or(Error::NO_VECTORS)?;
            let own = dense::select(&self.solved[k].vectors, [slot]);
            let own = product::mul(&block_basis.sum(patch.size, self.tables, None), &own);
            let own = dense::map(&own, dense::cast::<_, V>);
            let own = self.basis.map(|basis| product::mul(basis, &own)).unwrap_or(own);
            rows = own.len();
            entries.extend(own.iter().map(V::to_complex));
        }
        Ok(DMatrix::from_vec(rows, places.len(), entries))
    }
}

impl<R: Real> Pairing<R> {
    /// uᵀ·B·v with a row for each v and a column for each u, and the error of an entry.
    fn overlaps(
        &self,
        [right, left]: [&[Solved<R>]; 2],
        [copies, partners]: &[Vec<Place>; 2],
        point: &[R],
        accuracy: &R,
    ) -> (Matrix<R>, R) {
        let (mut found, mut largest) = (dense::zeros(copies.len(), partners.len()), R::zero());
        for Overlap { blocks: [k, l], matrix, error } in &self.overlaps {
            if copies.iter().all(|own| own[0] != *k) || partners.iter().all(|own| own[0] != *l) {
                continue;
            }
            let mut degrees = vec![0; point.len()];
            cell::raise(&mut degrees, matrix);
            let tables = cell::tables(&self.ranges, point, &degrees);
            let (x, y) = (&right[*k].vectors, &left[*l].vectors);
            let all = transpose_mul(y, &product::mul(&matrix.sum(x.nrows(), &tables, None), x));
            for (i, copy) in copies.iter().enumerate() {
                for (j, partner) in partners.iter().enumerate() {
                    if [copy[0], partner[0]] == [*k, *l] {
                        found[(i, j)] = all[(partner[1], copy[1])].clone();
                    }
                }
            }
            largest = largest.max(dense::largest_entry(all.as_slice()) * accuracy + error);
        }
        (found, largest)
    }
}
