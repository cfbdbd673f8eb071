//! Eigenvectors and derivatives from a block's small matrix.

use nalgebra::DMatrix;
use num_complex::Complex;

use super::roots::{self, Root};
use super::small_family::SmallFamily;
use crate::eigen::{Request, Solvers, recurrence};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{assignment, product};
use crate::problem::{Kind, Problem};
use crate::scalar::{Internal, Real, Scalar, brief};
use crate::series::matrix::{self, Jets, MatrixSeries};
use crate::{Error, Result};

/// In a cluster, rows of M − λ within this many bits of the matrix's error count as zero.
const RANK_BITS: i32 = 4;
/// A reference that keeps less than 2 to minus this of its length in an eigenspace says nothing.
const REFERENCE_BITS: i32 = 6;

type Vector<R> = Vec<Complex<R>>;

/// The null space of M − λ, held as an orthonormal basis of its complement.
struct Eigenspace<R> {
    complement: Vec<Vector<R>>,
    size: usize,
}

impl<R: Real> Eigenspace<R> {
    fn new(matrix: &DMatrix<Complex<R>>, root: &Root<R>, error: &R) -> Self {
        let (size, mut rows) = (matrix.nrows(), dense::adjoint(matrix));
        dense::shift_diagonal(&mut rows, &-root.value.conjugate());
        let mut complement: Vec<Vector<R>> = Vec::new();
        while complement.len() + 1 < size {
            if let Some(last) = complement.last() {
                (0..size).for_each(|j| {
                    drop(dense::orthogonalize(rows.col_mut(j), [&last[..]].into_iter()))
                });
            }
            let mut row =
                rows.col(dense::argmax((0..size).map(|j| dense::norm(rows.col(j))))).to_vec();
            let length = dense::normalize(&mut row);
            if complement.len() + root.copies >= size && length <= error.clone().mul_pow2(RANK_BITS)
            {
                break;
            }
            complement.push(row);
        }
        Self { complement, size }
    }

    fn dimension(&self) -> usize {
        self.size - self.complement.len()
    }

    /// The unit vector along the projection, and the share of the length that this keeps.
    fn project(&self, vector: &[Complex<R>]) -> (Vector<R>, R) {
        let mut projection = vector.to_vec();
        dense::orthogonalize(&mut projection, self.complement.iter().map(Vec::as_slice));
        let kept = dense::normalize(&mut projection) / dense::norm(vector);
        (projection, if kept.is_finite() { kept } else { R::zero() })
    }

    /// The unit vector nearest `reference`, or any if that is far away.
    fn nearest(&self, reference: &[Complex<R>]) -> Vector<R> {
        let (vector, kept) = self.project(reference);
        if kept.mul_pow2(REFERENCE_BITS) > R::one() { vector } else { self.any() }
    }

    fn any(&self) -> Vector<R> {
        let axes = dense::identity::<Complex<R>>(self.size);
        let mut found: Vec<_> = (0..self.size).map(|j| self.project(axes.col(j))).gather();
        found.swap_remove(dense::argmax(found.iter().map(|(_, kept)| kept.clone()))).0
    }
}

/// A member that is wanted.
pub(crate) struct Chosen<R> {
    pub(crate) member: usize,
    /// False if its eigenvalue is defective for every μ, and those before it took its vectors.
    pub(crate) has_vector: bool,
    /// Its vector at the last waypoint.
    pub(crate) last: Vector<R>,
}

impl<R: Real> SmallFamily<R> {
    /// The roots at a waypoint with, for each, the index of its eigenspace among the distinct ones.
    fn eigenspaces(&self, waypoint: usize) -> Result<(Vec<usize>, Vec<Eigenspace<R>>)> {
        let waypoint = &self.waypoints[waypoint];
        let matrix = self.matrix.at(&waypoint.mu);
        let mut roots = self.solve(matrix.clone())?;
        roots::label(&mut roots, &waypoint.values);
        let (mut owners, mut spaces) = (Vec::with_capacity(roots.len()), Vec::new());
        for (j, root) in roots.iter().enumerate() {
            let known = (0..j).find(|&i| roots[i].cluster == root.cluster).map(|i| owners[i]);
            owners.push(known.unwrap_or_else(|| {
                spaces.push(Eigenspace::new(&matrix, root, &self.error));
                spaces.len() - 1
            }));
        }
        Ok((owners, spaces))
    }

    /// Finds the members that continue the eigenpairs in `entry`, which are at μ = `from`, or takes
    /// all. With `keep`, their vectors are carried through every waypoint and stored.
    pub(crate) fn choose(
        &mut self,
        from: &R,
        entry: Option<(Vector<R>, DMatrix<Complex<R>>)>,
        keep: bool,
    ) -> Result<Vec<Chosen<R>>> {
        let (size, (owners, spaces)) = (self.matrix.width, self.eigenspaces(0)?);
        let members = match &entry {
            None => (0..size).gather(),
            Some((values, vectors)) => {
                let own = self.values(from)?;
                let distances = dense::from_fn(size, values.len(), |i, j| {
                    (own[i].0.clone() - &values[j]).abs1()
                });
                let unit = dense::largest(distances.iter().cloned())
                    + self.error.clone().mul_pow2(RANK_BITS);
                let score = |i: usize, j: usize| {
                    let score = spaces[owners[i]].project(vectors.col(j)).1
                        - distances[(i, j)].clone() / &unit;
                    // The vectors of close eigenvalues differ by less than their values do.
                    let least = distances.col(j).iter().cloned().fold(unit.clone(), R::min);
                    let is_far = distances[(i, j)] > (least + &own[i].1).mul_pow2(RANK_BITS);
                    f64::max(score.to_f64(), -1.0) - f64::from(is_far)
                };
                assignment::best(&dense::from_fn(size, values.len(), score))
            }
        };
        // Each vector that is handed out leaves the eigenspace, so that the next is independent.
        let (mut vectors, mut chosen, mut spaces) =
            (dense::identity(size), Vec::<Chosen<R>>::new(), spaces);
        for (j, member) in members.into_iter().enumerate() {
            let space = &mut spaces[owners[member]];
            let has_vector = space.dimension() > 0;
            let last = if has_vector {
                let found = entry
                    .as_ref()
                    .map_or_else(|| space.any(), |(_, vectors)| space.nearest(vectors.col(j)));
                space.complement.push(found.clone());
                found
            } else {
                space.complement[size - 1].clone()
            };
            chosen.push(Chosen { member, has_vector, last });
        }
        let count = self.waypoints.len();
        let every = keep || self.members.iter().any(|member| member.copies > 1);
        for waypoint in if every { 0 } else { count - 1 }..count {
            let (owners, spaces) = self.eigenspaces(waypoint)?;
            let sharing: Vec<_> =
                chosen.iter().filter(|own| own.has_vector).map(|own| owners[own.member]).gather();
            for Chosen { member, last, .. } in &mut chosen {
                // Beside a meeting an eigenspace may seem too small, and would merge the vectors of copies for good.
                let (owner, copies) = (owners[*member], self.members[*member].copies);
                if spaces[owner].dimension()
                    >= copies.min(sharing.iter().filter(|&&own| own == owner).count())
                {
                    *last = spaces[owner].nearest(last);
                }
                vectors.col_mut(*member).clone_from_slice(last);
            }
            self.waypoints[waypoint].vectors = keep.then(|| vectors.clone());
        }
        Ok(chosen)
    }

    fn reference(&self, waypoint: usize, member: usize) -> Result<&[Complex<R>]> {
        Ok(self.waypoints[waypoint].vectors.as_ref().ok_or(Error::NO_VECTORS)?.col(member))
    }

    /// A member's unit eigenvector at μ, nearest its vector at a waypoint: by default the one before.
    pub(crate) fn vector(
        &self,
        member: usize,
        mu: &R,
        waypoint: Option<usize>,
    ) -> Result<Vector<R>> {
        let space = Eigenspace::new(&self.matrix.at(mu), &self.roots(mu)?[member], &self.error);
        Ok(space.nearest(self.reference(waypoint.unwrap_or_else(|| self.waypoint(mu)), member)?))
    }

    /// The Taylor coefficients about μ of a member's eigenvalue and, if asked, of its vector.
    pub(crate) fn taylor(
        &self,
        member: usize,
        mu: &R,
        order: usize,
        vector: bool,
    ) -> Result<(Vector<R>, Jets<Complex<R>>)> {
        let (root, copies) = (self.roots(mu)?.swap_remove(member), self.members[member].copies);
        let missing = || {
            Error::invalid(format!(
                "the branch meets another at μ = {} and has no derivative there; take it beside that point",
                brief(mu)
            ))
        };
        // The roots have settled which are equal, so the solver need allow for rounding only.
        let noise = if copies > 1 { self.error.clone().mul_pow2(-1) } else { R::zero() };
        let problem = Problem::small(self.matrix.taylor(mu, order), mu, Kind::general(), &noise);
        let solution = crate::eigen::dense::solve(&problem)?;
        let distances =
            solution.clusters.iter().map(|cluster| -(cluster.value.clone() - &root.value).abs1());
        let nearest = dense::argmax(distances);
        let cluster = &solution.clusters[nearest];
        if root.copies > copies
            || cluster.span.len() > copies
            || vector && cluster.departure > cluster.uncertainty
        {
            return Err(missing());
        }
        let solvers = Solvers::in_precision::<R>(false);
        let (panel, solver) = solution
            .panel(&problem, Request { clusters: &[nearest], joint: false, solvers: &solvers })?;
        let series = recurrence::expand(&problem, panel, &*solver, order)?;

        let mean = DMatrix::from_vec(1, self.mean.len(), self.mean.clone());
        let mean =
            MatrixSeries { interval: self.matrix.interval.clone(), width: 1, coefficients: mean }
                .taylor(mu, order);
        let value = |(block, mean): (&DMatrix<Complex<R>>, &DMatrix<Complex<R>>)| {
            let value = dense::trace(block).over(&dense::count(block.nrows())) + &mean[0];
            if self.hermitian { value.re.to_complex() } else { value }
        };
        let values = series.values.iter().zip(&mean).map(value).gather();
        if !vector {
            return Ok((values, Vec::new()));
        }
        // As in `vector`, it is the unit vector along V·Vᴴ times the reference.
        let reference =
            dense::from_columns(self.matrix.width, [self.reference(self.waypoint(mu), member)?]);
        let weights: Vec<_> =
            series.vectors.iter().map(|basis| product::adjoint_mul(basis, &reference)).gather();
        let term = |k: usize| {
            let mut sum = dense::zeros(self.matrix.width, 1);
            (0..=k).for_each(|l| {
                dense::add(
                    sum.as_mut_slice(),
                    product::mul(&series.vectors[l], &weights[k - l]).as_slice(),
                )
            });
            sum
        };
        let mut jets = (0..=order).map(term).gather();
        matrix::normalize(&mut jets);
        Ok((values, jets))
    }
}
