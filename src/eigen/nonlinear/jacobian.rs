//! The equation of an invariant pair, Σ Mᵢ·X·fᵢ(N) = 0, to first order in X and N.
//!
//! N is the small matrix less its centre, in units of the distance to all else. So it is small, and
//! taking it for a number δ where it multiplies an unknown leaves one bordered matrix, whose
//! solutions are corrected against the true equation.

use nalgebra::DMatrix;
use num_complex::Complex;

use super::point::{Factors, Point};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::lu::Lu;
use crate::linalg::{gmres, product};
use crate::scalar::{Internal, Real, Scalar};
use crate::{Error, Result};

/// log₂ of the largest δ, beside the distance to other eigenvalues.
const FARTHEST: i32 = -5;
/// If the first δ hits an eigenvalue, one on the other side and of another size will not.
const SECOND_OFFSET: (i64, i64) = (-5, 7);
/// log₂ of the correction, beside the solution, at which a stalled refinement has failed.
const STALLED: i32 = -8;
/// Random right sides that measure the effect of rounding.
const PROBES: usize = 3;

type Matrix<R> = DMatrix<Complex<R>>;

pub(crate) struct Jacobian<'p, R: Real> {
    point: &'p Point<'p, R>,
    vectors: Matrix<R>,
    /// The coefficient of sʲ in each fᵢ.
    weights: Matrix<R>,
    /// Nʲ, while it is above rounding.
    pub(crate) powers: Vec<Matrix<R>>,
    /// fᵢ(N).
    pub(crate) functions: Vec<Matrix<R>>,
    /// Mᵢ·X.
    pub(crate) images: Vec<Matrix<R>>,
    /// What each term's rounding is relative to.
    sizes: Vec<R>,
    factors: Factors<'p, R>,
    /// The adjoint of the rows that fix the basis.
    gauge: Matrix<R>,
    /// T⁻¹ times the border, and the factors of its Schur complement.
    solved: Matrix<R>,
    complement: Lu<Complex<R>>,
}

/// Σ `weights[j]`·`matrices[j]`.
pub(crate) fn combination<'a, R: Real>(
    weights: impl IntoIterator<Item = &'a Complex<R>>,
    matrices: &[Matrix<R>],
) -> Matrix<R> {
    let mut sum = dense::zeros(matrices[0].nrows(), matrices[0].ncols());
    weights.into_iter().zip(matrices).for_each(|(weight, matrix)| {
        Complex::add_scaled(sum.as_mut_slice(), weight, matrix.as_slice())
    });
    sum
}

/// Σ `left[i]`·`right[i]`.
pub(crate) fn products<R: Real>(left: &[Matrix<R>], right: &[Matrix<R>]) -> Matrix<R> {
    let mut sum = dense::zeros(left[0].nrows(), right[0].ncols());
    left.iter()
        .zip(right)
        .for_each(|(a, b)| dense::add(sum.as_mut_slice(), product::mul(a, b).as_slice()));
    sum
}

impl<'p, R: Real> Jacobian<'p, R> {
    /// For X = `vectors` and the matrix `center` + `unit`·`offsets`, which rounding moves by `noise`.
    /// The stack of X, X·N, … must be orthonormal.
    pub(crate) fn new(
        point: &'p Point<'p, R>,
        vectors: &Matrix<R>,
        (center, unit, offsets): (&Complex<R>, &R, &Matrix<R>),
        noise: &R,
    ) -> Result<Self> {
        let size = offsets.nrows();
        let mut powers = vec![dense::identity(size), offsets.clone()];
        // The derivative of Nʲ vanishes only at twice the j at which it does itself.
        let is_open = |powers: &[Matrix<R>]| {
            powers.len() <= 2 * size
                || dense::norm(powers[powers.len() - size].as_slice()) > R::epsilon()
        };
        while is_open(&powers) && powers.len() < R::PRECISION as usize + 2 * size {
            powers.push(product::mul(&powers[powers.len() - 1], offsets));
        }
        let weights = point.weights(center, unit, powers.len() - 1);
        if !dense::all_finite(weights.as_slice()) {
            return Err(Error::SingularFamily {
                what: "a formula".into(),
                mu: point.place(),
                order: 0,
            });
        }
        let terms = 0..weights.nrows();
        let functions = terms.clone().map(|i| combination(weights.row(i), &powers)).gather();
        let images: Vec<_> = terms.clone().map(|i| point.space().apply(i, vectors)).gather();
        let of_parameters = point.sensitivities(center);
        let own = |i: usize| {
            let slope = weights[(i, 1)].abs1() * (center.abs1() / unit + R::ratio(1, 4));
            weights[(i, 0)].abs1() + slope + weights[(i, 2)].abs1().mul_pow2(-4) + &of_parameters[i]
        };
        let sizes = terms.clone().map(own).gather();

        let blur = (noise.clone() / unit).max(R::epsilon()).max(if point.form.terms.a.is_dense() {
            R::zero()
        } else {
            R::from_f64(f64::EPSILON)
        });
        let first = dense::exp2::<R>(dense::log2(&blur) / (size + 1) as f64)
            .min(R::one().mul_pow2(FARTHEST));
        let factor = |offset: R| -> Result<_> {
            let at =
                point.weights(&(center.clone() + (offset.clone() * unit).to_complex()), unit, 0);
            Ok((point.factor(at.col(0))?, offset.to_complex()))
        };
        let (factors, offset) = factor(first.clone())
            .or_else(|_| factor(first * R::ratio(SECOND_OFFSET.0, SECOND_OFFSET.1)))?;
        // (Nʲ − δʲ)/(N − δ).
        let mut differences = vec![dense::zeros(size, size)];
        for power in &powers[..powers.len() - 1] {
            let mut next = power.clone();
            Complex::add_scaled(
                next.as_mut_slice(),
                &offset,
                differences[differences.len() - 1].as_slice(),
            );
            differences.push(next);
        }
        let divided: Vec<_> = terms.map(|i| combination(weights.row(i), &differences)).gather();
        let solved = factors.solve(&products(&images, &divided))?;
        let scalars: Vec<_> = (0..size).map(|l| num_traits::pow(offset.clone(), l)).gather();
        let gauge = product::mul(vectors, &combination(&scalars, &powers));
        let gram = product::adjoint_mul(vectors, vectors);
        let rows: Vec<_> =
            powers[..size].iter().map(|power| product::adjoint_mul(power, &gram)).gather();
        let mut complement = products(&rows, &differences);
        dense::subtract(
            complement.as_mut_slice(),
            product::adjoint_mul(&gauge, &solved).as_slice(),
        );
        let complement = Lu::new(complement).ok_or(Error::SingularMatrix)?;
        Ok(Self {
            point,
            vectors: vectors.clone(),
            weights,
            powers,
            functions,
            images,
            sizes,
            factors,
            gauge,
            solved,
            complement,
        })
    }

    /// Σ Mᵢ·X·fᵢ(N).
    pub(crate) fn residual(&self) -> Matrix<R> {
        products(&self.images, &self.functions)
    }

    /// The change of each of the first `count` powers with that of N.
    pub(crate) fn power_changes(&self, change: &Matrix<R>, count: usize) -> Vec<Matrix<R>> {
        let mut changes = vec![dense::zeros(change.nrows(), change.nrows())];
        for j in 1..count {
            let mut next = product::mul(&changes[j - 1], &self.powers[1]);
            self.powers.get(j - 1).into_iter().for_each(|power| {
                dense::add(next.as_mut_slice(), product::mul(power, change).as_slice())
            });
            changes.push(next);
        }
        changes
    }

    fn apply(&self, [vectors, matrix]: &[Matrix<R>; 2]) -> Matrix<R> {
        let (terms, changes) =
            (0..self.images.len(), self.power_changes(matrix, self.powers.len()));
        let images: Vec<_> = terms.clone().map(|i| self.point.space().apply(i, vectors)).gather();
        let functions: Vec<_> = terms.map(|i| combination(self.weights.row(i), &changes)).gather();
        let mut sum = products(&images, &self.functions);
        dense::add(sum.as_mut_slice(), products(&self.images, &functions).as_slice());
        sum
    }

    /// The changes that would cancel `residual` if N were δ.
    fn roughly(&self, residual: &Matrix<R>) -> Result<[Matrix<R>; 2]> {
        let solution = self.factors.solve(residual)?;
        let matrix = self.complement.solve(&product::adjoint_mul(&self.gauge, &solution));
        let mut vectors = dense::map(&solution, |x| -x.clone());
        dense::subtract(vectors.as_mut_slice(), product::mul(&self.solved, &matrix).as_slice());
        Ok([vectors, matrix])
    }

    /// The changes of X and N that cancel `residual`.
    pub(crate) fn solve(&self, residual: &Matrix<R>) -> Result<[Matrix<R>; 2]> {
        let length = |parts: &[Matrix<R>; 2]| {
            dense::norm(parts[0].as_slice()).hypot(&dense::norm(parts[1].as_slice()))
        };
        let mut solution = self.roughly(residual)?;
        let mut last = length(&solution);
        for step in 0..2 * R::PRECISION as usize {
            let mut rest = self.apply(&solution);
            dense::add(rest.as_mut_slice(), residual.as_slice());
            let change = self.roughly(&rest)?;
            solution
                .iter_mut()
                .zip(&change)
                .for_each(|(own, change)| dense::add(own.as_mut_slice(), change.as_slice()));
            let (size, whole) = (length(&change), length(&solution));
            // A Jordan block passes an error on from column to column before it fades.
            let is_late = step + 1 >= solution[1].nrows();
            if size <= whole.clone() * R::epsilon()
                || is_late && size.clone() / &last * &size <= whole.clone() * R::epsilon()
            {
                return Ok(solution);
            } else if step >= solution[1].nrows() && size.clone() * R::ratio(4, 3) >= last {
                if size <= whole.clone() * R::epsilon().sqrt() {
                    return Ok(solution);
                }
                // A basis whose vectors are nearly parallel can keep the corrections from contracting.
                let [other, left] = self.by_gmres(residual)?;
                return match length(&left) {
                    own if own < size && own <= length(&other).mul_pow2(STALLED) => Ok(other),
                    _ if size <= whole.mul_pow2(STALLED) => Ok(solution),
                    _ => break,
                };
            }
            last = size;
        }
        Err(Error::no_convergence(
            "the solve for a group of eigenvalues of a nonlinear problem",
            2 * R::PRECISION as usize,
        ))
    }

    /// The same changes, and the correction that they would still get.
    fn by_gmres(&self, residual: &Matrix<R>) -> Result<[[Matrix<R>; 2]; 2]> {
        let (rows, size) = self.vectors.shape();
        let joined = |parts: [Matrix<R>; 2]| {
            dense::from_columns(
                (rows + size) * size,
                [&[parts[0].as_slice(), parts[1].as_slice()].concat()[..]],
            )
        };
        let parted = |x: &Matrix<R>| {
            let (vectors, matrix) = x.as_slice().split_at(rows * size);
            [
                dense::from_columns(rows, vectors.chunks(rows)),
                dense::from_columns(size, matrix.chunks(size)),
            ]
        };
        let operator = |x: &Matrix<R>| {
            let image = self.roughly(&self.apply(&parted(x))).map(joined);
            image.map_or_else(|_| x.clone(), |own| dense::map(&own, |x| -x.clone()))
        };
        let steps = ((rows + size) * size).min(R::PRECISION as usize);
        let solution = parted(&gmres::solve(
            &operator,
            &joined(self.roughly(residual)?),
            &R::epsilon(),
            steps,
        ));
        let mut rest = self.apply(&solution);
        dense::add(rest.as_mut_slice(), residual.as_slice());
        Ok([solution, self.roughly(&rest)?])
    }

    /// How far rounding moves X, and how far N.
    pub(crate) fn noise(&self) -> Result<[R; 2]> {
        let scattered = |x: &Matrix<R>, stream: usize| {
            let mut keys = 0..;
            dense::map(x, |x| {
                let draw = dense::scatter(stream, keys.next().unwrap_or(0));
                x.clone().times(&R::from_f64(draw + 0.5f64.copysign(draw)))
            })
        };
        // A basis vector of a Jordan block may be zero, and still take the rounding of the others.
        let mut spread = self.vectors.clone();
        (1..spread.ncols()).for_each(|j| dense::add(spread.col_mut(j), self.vectors.col(j - 1)));
        let (spread, mut noise) = (scattered(&spread, 11), [R::zero(), R::zero()]);
        let images: Vec<_> =
            (0..self.sizes.len()).map(|i| self.point.space().apply(i, &spread)).gather();
        let sizes = dense::from_fn(spread.nrows(), spread.ncols(), |i, j| {
            let terms =
                images.iter().zip(&self.sizes).map(|(image, size)| image[(i, j)].abs1() * size);
            (terms.fold(R::zero(), |sum, term| sum + term) * R::epsilon()).to_complex()
        });
        for probe in 0..PROBES {
            for (noise, change) in
                noise.iter_mut().zip(self.roughly(&scattered(&sizes, 12 + probe))?)
            {
                *noise = noise.clone().max(dense::norm(change.as_slice()));
            }
        }
        Ok(noise)
    }
}
