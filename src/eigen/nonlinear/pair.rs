//! Invariant pairs: some eigenvalues of a nonlinear problem as a small matrix.

use nalgebra::DMatrix;
use num_complex::Complex;

use super::jacobian::Jacobian;
use super::point::Point;
use crate::eigen::dense::spectrum;
use crate::gather::Gather;
use crate::linalg::triangular::{self, Triangle};
use crate::linalg::{cluster, dense, ordering, product};
use crate::problem::{Kind, Problem};
use crate::scalar::{Internal, Real, Scalar};
use crate::{Error, Result};

/// Eigenvalues form a group if all else is 2⁴ times as far from them as they are from each other.
const APART_BITS: i32 = 4;
/// Newton's method doubles the digits, so this many steps serve any precision.
const MAX_STEPS: usize = 24;
/// log₂ of the longest step, beside the distance to all else, that stays with the same eigenvalues.
const LONGEST_STEP: i32 = -2;
/// A step that no longer shrinks is rounding if it is within 2⁶ times the noise.
const STALL_BITS: i32 = 6;

/// X and S with Σ Mᵢ·X·fᵢ(S) = 0. An eigenvector y of S gives one of T, X·y.
#[derive(Clone)]
pub(crate) struct Pair<R: Real> {
    /// X, such that the [`stack`](Self::stack) is orthonormal.
    pub(crate) vectors: DMatrix<Complex<R>>,
    pub(crate) matrix: DMatrix<Complex<R>>,
    /// About the distance to any other eigenvalue or singularity.
    pub(crate) reach: R,
    /// The rounding error of S.
    pub(crate) noise: R,
}

impl<R: Real> Pair<R> {
    pub(crate) fn size(&self) -> usize {
        self.matrix.nrows()
    }

    /// The mean eigenvalue.
    pub(crate) fn center(&self) -> Complex<R> {
        dense::trace(&self.matrix).over(&dense::count(self.size()))
    }

    /// How far rounding may have moved the eigenvalues from the centre, if it cannot tell them apart.
    pub(crate) fn uncertainty(&self) -> R {
        let root = if self.is_defective() { self.size() } else { 1 };
        dense::exp2::<R>(dense::log2(&self.relative_noise()) / root as f64) * &self.reach
    }

    /// Whether eigenvalues that rounding cannot tell apart have too few vectors.
    pub(crate) fn is_defective(&self) -> bool {
        dense::norm(self.offsets().as_slice()) > self.relative_noise().sqrt()
    }

    /// Whether both hold the same eigenvalues: each lies well inside the disc that the other has to itself.
    pub(crate) fn is_one_with(&self, other: &Self) -> bool {
        let own = self.reach.clone().min(other.reach.clone()).mul_pow2(-2 * APART_BITS);
        (self.center() - other.center()).modulus()
            <= own.max(self.uncertainty() + other.uncertainty())
    }

    /// With its margin.
    fn relative_noise(&self) -> R {
        cluster::margin::<R>(self.size()) * &self.noise / &self.reach
    }

    pub(crate) fn offsets(&self) -> DMatrix<Complex<R>> {
        let mut offsets = self.matrix.clone();
        dense::shift_diagonal(&mut offsets, &-self.center());
        dense::map(&offsets, |x| x.clone().over(&self.reach.to_complex()))
    }

    /// X, X·N, X·N², … to `depth` blocks, for N = (S − `center`)/`unit`. Its columns are independent
    /// even where eigenvalues share a vector.
    pub(crate) fn stack(&self, center: &Complex<R>, unit: &R, depth: usize) -> DMatrix<Complex<R>> {
        let (rows, mut step) = (self.vectors.nrows(), self.matrix.clone());
        dense::shift_diagonal(&mut step, &-center.clone());
        dense::scale(step.as_mut_slice(), &(R::one() / unit).to_complex());
        let blocks: Vec<_> = std::iter::successors(Some(self.vectors.clone()), |last| {
            Some(product::mul(last, &step))
        })
        .take(depth)
        .gather();
        dense::from_fn(rows * depth, self.size(), |i, j| blocks[i / rows][(i % rows, j)].clone())
    }

    /// The coordinates of an eigenpair that it holds.
    pub(crate) fn coordinates(
        &self,
        value: &Complex<R>,
        vector: &[Complex<R>],
    ) -> DMatrix<Complex<R>> {
        let matrix = DMatrix::from_vec(1, 1, vec![value.clone()]);
        let own = Self {
            vectors: dense::from_columns(vector.len(), [vector]),
            matrix,
            reach: R::one(),
            noise: R::zero(),
        };
        let [basis, own] =
            [self, &own].map(|pair| pair.stack(&self.center(), &self.reach, self.size()));
        product::adjoint_mul(&basis, &own)
    }

    fn normalized(mut self) -> Result<Self> {
        let triangle =
            dense::orthonormalize(&mut self.stack(&self.center(), &self.reach, self.size()));
        let inverse = triangular::invert(&triangle, Triangle::Upper);
        self.vectors = product::mul(&self.vectors, &inverse);
        if self.size() > 1 {
            let center = self.center();
            dense::shift_diagonal(&mut self.matrix, &-center.clone());
            self.matrix = product::mul(&triangle, &product::mul(&self.matrix, &inverse));
            dense::shift_diagonal(&mut self.matrix, &center);
        }
        let is_finite =
            dense::all_finite(self.vectors.as_slice()) && dense::all_finite(self.matrix.as_slice());
        is_finite.then_some(self).ok_or(Error::SingularMatrix)
    }

    pub(crate) fn jacobian<'p>(&self, point: &'p Point<'p, R>) -> Result<Jacobian<'p, R>> {
        Jacobian::new(
            point,
            &self.vectors,
            (&self.center(), &self.reach, &self.offsets()),
            &self.noise,
        )
    }

    /// By Newton's method, with how far that has moved S.
    pub(crate) fn polished(mut self, point: &Point<'_, R>) -> Result<(Self, R)> {
        self.reach = point.regular_radius(&self.center(), &self.reach);
        let (mut moved, mut last) = (R::zero(), R::one().mul_pow2(LONGEST_STEP + 1));
        for _ in 0..MAX_STEPS {
            self = self.normalized()?;
            let jacobian = self.jacobian(point)?;
            let ([vectors, matrix], [of_vectors, of_matrix]) =
                (jacobian.solve(&jacobian.residual())?, jacobian.noise()?);
            let step = dense::norm(matrix.as_slice());
            self.noise = of_matrix.clone() * &self.reach + self.center().abs1() * R::epsilon();
            dense::add(self.vectors.as_mut_slice(), vectors.as_slice());
            Complex::add_scaled(
                self.matrix.as_mut_slice(),
                &self.reach.to_complex(),
                matrix.as_slice(),
            );
            moved += step.clone() * &self.reach;
            let (size, floor) = (
                step.hypot(&dense::norm(vectors.as_slice())),
                of_matrix.hypot(&of_vectors) + self.noise.clone() / &self.reach,
            );
            let has_stalled = size.clone().mul_pow2(1) > last;
            // Where the Jacobian is singular, any step passes for rounding.
            if size.clone().max(floor.clone()) > R::one().mul_pow2(LONGEST_STEP)
                && size <= floor.clone().mul_pow2(STALL_BITS)
            {
                break;
            }
            if size <= floor.clone().mul_pow2(if has_stalled { STALL_BITS } else { 1 })
                || (size.clone() * &size).mul_pow2(STALL_BITS) <= R::epsilon()
            {
                return Ok((self.normalized()?, moved));
            } else if has_stalled || !size.is_finite() {
                break;
            }
            last = size;
        }
        Err(Error::no_convergence(
            "Newton's method for eigenvalues of a nonlinear problem",
            MAX_STEPS,
        ))
    }

    /// One pair for each set of its eigenvalues that rounding cannot tell apart.
    pub(crate) fn parts(self) -> Result<Vec<Self>> {
        if self.size() == 1 {
            return Ok(vec![self]);
        }
        let all = spectrum(&Problem::small(
            vec![self.matrix.clone()],
            &R::zero(),
            Kind::general(),
            &self.noise,
        ))?;
        let part = |own: &cluster::Cluster<Complex<R>>| {
            let (panel, _) = all.joint_panel(vec![own.span.clone()]);
            let others = all.clusters.iter().filter(|other| other.span != own.span);
            let reach = others
                .map(|other| (other.value.clone() - &own.value).modulus())
                .fold(self.reach.clone(), R::min);
            let noise = self.noise.clone() * &own.condition;
            Self {
                vectors: product::mul(&self.vectors, &panel.vectors),
                matrix: panel.values,
                reach,
                noise,
            }
            .normalized()
        };
        if all.clusters.len() == 1 {
            Ok(vec![self.clone()])
        } else {
            all.clusters.iter().map(part).gather()
        }
    }

    /// The centre and the vector of each column of `pairs`, whose vectors have so many `rows`.
    pub(crate) fn columns(pairs: &[Self], rows: usize) -> (Vec<Complex<R>>, DMatrix<Complex<R>>) {
        let (mut values, mut vectors) = (Vec::new(), dense::zeros(rows, 0));
        for pair in pairs {
            crate::eigen::space::append(&mut vectors, &pair.vectors);
            values.resize(vectors.ncols(), pair.center());
        }
        (values, vectors)
    }

    /// All of `parts` as one pair, which is yet to be polished.
    pub(crate) fn merged(parts: &[&Self], reach: R) -> Self {
        let rows = parts[0].vectors.nrows();
        let vectors = dense::from_columns(
            rows,
            parts.iter().flat_map(|part| part.vectors.as_slice().chunks(rows)),
        );
        let matrix = dense::block_diagonal(parts.iter().map(|part| &part.matrix));
        Self { vectors, matrix, reach, noise: R::zero() }
    }
}

/// The most `values` around number `first`, itself included, that lie well apart from the others and
/// from `edge`, the distance beyond which nothing is known; and their distance from all that.
pub(crate) fn gather<R: Real>(values: &[Complex<R>], first: usize, edge: &R) -> (Vec<usize>, R) {
    let distances: Vec<_> =
        values.iter().map(|value| (value.clone() - &values[first]).modulus()).gather();
    let mut order = ordering::ascending(&distances);
    let next = |count: usize| {
        order.get(count).map_or(edge.clone(), |&k| distances[k].clone().min(edge.clone()))
    };
    let is_apart =
        |&count: &usize| distances[order[count - 1]].clone().mul_pow2(APART_BITS) <= next(count);
    let count = (1..=values.len()).rev().find(is_apart).unwrap_or(1);
    let reach = next(count);
    order.truncate(count);
    (order, reach)
}
