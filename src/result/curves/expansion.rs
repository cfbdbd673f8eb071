//! The result of a Chebyshev expansion.

use crate::problem::Selection;
use std::borrow::Borrow;
use std::ops::RangeInclusive;

use nalgebra::DMatrix;
use num_complex::Complex;

use super::branch_point::BranchPoint;
use super::piecewise::{PiecewiseSeries, Rows, Values, Vectors};
use crate::gather::Gather;
use crate::limits;
use crate::linalg::dense::{self, Columns};
use crate::linalg::ordering;
use crate::result::branch::{Branch, Curves, Span, VectorFunctions};
use crate::result::diagnostic::Diagnostic;
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::Interval;
use crate::series::matrix::MatrixSeries;
use crate::{Error, Result};

/// Vectors that are evaluated together.
const BATCH: usize = 64;
/// A function of the vectors is fitted 2⁴ below their error, but no closer than 2⁴ roundings.
const FINEST_FIT: i32 = 4;

/// How Newton's method fared on one branch under [`Method::Galerkin`](crate::Method::Galerkin).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum GalerkinOutcome {
    /// It converged from the block-triangular start.
    Converged,
    /// It diverged from there, or reached another branch, and converged from collocation.
    Restarted,
    /// It failed from both starts or the branch is no polynomial, so it is the collocated one.
    KeptCollocation,
}

/// Eigenvalues and eigenvectors over an interval: piecewise polynomials or, where branches are
/// entangled, the eigenpairs of a small polynomial matrix.
///
/// `L` is the type of the eigenvalues and `V` that of the vectors' entries. With the feature
/// `serde` it saves and loads without losing a bit. Its methods cost at most a pass over the
/// pieces.
#[derive(Clone, Debug, PartialEq)]
pub struct ChebyshevExpansion<L: Scalar, V = L> {
    pub(crate) interval: Interval<L::Real>,
    pub(crate) size: usize,
    pub(crate) rows: Rows,
    pub(crate) hermitian: bool,
    pub(crate) positions: Vec<usize>,
    pub(crate) infinite: usize,
    /// Ascending, and at least one. What they leave are the gaps. A branch covers them unless it begins or ends.
    pub(crate) pieces: Vec<Interval<L::Real>>,
    pub(crate) piecewise: PiecewiseSeries<L, V>,
    pub(crate) solves: usize,
    pub(crate) outcomes: Vec<GalerkinOutcome>,
    pub(crate) left: Option<Box<Left<L, V>>>,
    /// An earlier format does not say.
    pub(crate) choice: Option<Choice<L::Real>>,
}

/// How the branches were chosen.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Choice<R> {
    /// Without any positions or values.
    pub(crate) selection: Selection<R>,
    pub(crate) others: Others,
}

/// What is known of the eigenvalues that a result does not hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Others {
    None,
    /// Their real parts stay negative.
    Stable,
    Unknown,
}

/// A left vector is the conjugate of a combination of the transposed family's vectors.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Left<L: Scalar, V> {
    pub(crate) adjoint: ChebyshevExpansion<L, V>,
    /// For each branch, ascending.
    pub(crate) combinations: Vec<Vec<Combination<L::Real>>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Combination<R> {
    /// Branches of the adjoint problem.
    pub(crate) partners: Vec<usize>,
    pub(crate) weights: MatrixSeries<R, Complex<R>>,
}

impl<L: Scalar, V: Scalar<Real = L::Real>> ChebyshevExpansion<L, V> {
    /// The branch with this index among those computed, counted from 0 in branch order.
    ///
    /// # Errors
    /// [`Error::NoSuchBranch`].
    pub fn branch(&self, index: usize) -> Result<Branch<'_, L, V>> {
        self.branches().nth(index).ok_or(Error::NoSuchBranch { index, count: self.positions.len() })
    }

    /// The branches computed, by ascending real part, then imaginary part, where they were chosen; `modes`
    /// by their imaginary parts. Those that begin later follow.
    pub fn branches(
        &self,
    ) -> impl ExactSizeIterator<Item = Branch<'_, L, V>> + DoubleEndedIterator {
        (0..self.positions.len()).map(|index| Branch::new(self, index))
    }

    /// The interval.
    pub fn interval(&self) -> RangeInclusive<L::Real> {
        self.interval.from.clone()..=self.interval.to.clone()
    }

    /// The estimated largest absolute error of any eigenvalue, outside the gaps. It includes the
    /// branch points; [`Branch::error_at`] gives the error of one branch at one μ.
    pub fn error(&self) -> L::Real {
        dense::largest((0..self.positions.len()).map(|branch| self.piecewise.largest_error(branch)))
    }

    /// The branch points of the chosen branches, by ascending μ. A fixed degree finds only those of
    /// branches that never part by more than rounding.
    pub fn branch_points(&self) -> &[BranchPoint<L::Real>] {
        &self.piecewise.branch_points
    }

    /// The guesses, fallbacks and skipped checks that went into it. None if all went plainly.
    pub fn diagnostics(&self) -> &[Diagnostic<L::Real>] {
        &self.piecewise.diagnostics
    }

    /// How many eigenvalues are infinite for every μ, because B is singular. They are no branches.
    pub fn infinite_count(&self) -> usize {
        self.infinite
    }

    /// The subintervals on which every branch keeps one formula, ascending. The vectors of a Hermitian
    /// family are smooth on each. Costs a sort.
    pub fn pieces(&self) -> Vec<RangeInclusive<L::Real>> {
        let subintervals =
            self.piecewise.branches.iter().flatten().map(|subinterval| &subinterval.interval);
        let ends = subintervals
            .chain(&self.pieces)
            .flat_map(|subinterval| [subinterval.from.clone(), subinterval.to.clone()]);
        // A complex vector takes a new reference for its phase at a waypoint, and its derivative jumps there.
        let kinks = (0..self.positions.len())
            .filter(|_| V::IS_COMPLEX && self.hermitian)
            .flat_map(|branch| self.kinks(branch));
        let mut ends = ordering::sorted(ends.chain(kinks).gather());
        ends.dedup();
        let is_covered = |ends: &&[L::Real]| {
            self.pieces[self.pieces.partition_point(|subinterval| subinterval.to < ends[1])].from
                <= ends[0]
        };
        ends.windows(2).filter(is_covered).map(|ends| ends[0].clone()..=ends[1].clone()).gather()
    }

    /// The subintervals, a few roundings wide, around jumps of the family. An analytic family has none.
    /// Across one, each branch continues by the nearest vector.
    pub fn gaps(&self) -> Vec<RangeInclusive<L::Real>> {
        (0..=self.pieces.len())
            .map(|k| self.before(k))
            .filter(|gap| gap.from < gap.to)
            .map(|gap| gap.from..=gap.to)
            .gather()
    }

    /// The highest degree of any eigenvalue, or of a small matrix that stands for some.
    pub fn degree(&self) -> usize {
        let terms =
            self.piecewise.branches.iter().flatten().map(|subinterval| match &subinterval.values {
                Values::Series(values) => values.len(),
                Values::Member(own) => self.piecewise.families[own.family].mean.len(),
            });
        terms.max().map_or(0, |terms| terms - 1)
    }

    /// The number of eigenvalue solves it took, without those of small blocks.
    pub fn solves(&self) -> usize {
        self.solves
    }

    /// For each branch, the worst that Newton's method fared on any piece. Empty under collocation.
    pub fn galerkin_outcomes(&self) -> &[GalerkinOutcome] {
        &self.outcomes
    }

    /// Σ v·wᴴ over the branches with these indices: their spectral projector or, for a pencil, that
    /// times B⁻¹. It also exists at a branch point among them. Costs O(n²) each.
    ///
    /// # Errors
    /// [`Error::NoSuchBranch`], and those of [`Branch::left_eigenvector`].
    pub fn projector(&self, indices: &[usize], mu: impl Borrow<L::Real>) -> Result<DMatrix<V>> {
        let branches =
            indices.iter().map(|&index| self.branch(index)).gather::<Result<Vec<_>>>()?;
        crate::result::branch::projector(&branches, mu.borrow())
    }

    /// The sweep of the transposed family that has these branches, for its vectors alone.
    pub(crate) fn adjoint(
        &self,
        pieces: Vec<Interval<L::Real>>,
        mut piecewise: PiecewiseSeries<L, V>,
    ) -> Self {
        piecewise.diagnostics.clear();
        let (interval, positions) = (self.interval.clone(), (0..piecewise.branches.len()).gather());
        Self {
            interval,
            positions,
            pieces,
            piecewise,
            solves: 0,
            outcomes: Vec::new(),
            left: None,
            choice: None,
            ..*self
        }
    }

    /// The relative accuracy to which a function of the branch's vectors is worth fitting.
    pub(crate) fn accuracy(&self, branch: usize) -> L::Real {
        let middles = self.piecewise.branches[branch]
            .iter()
            .map(|subinterval| subinterval.interval.point(&L::Real::ratio(3, 17)));
        let (errors, sizes): (Vec<_>, Vec<_>) = middles
            .map(|mu| {
                (
                    self.piecewise.error_at(branch, &mu),
                    self.piecewise.value(branch, &mu).map_or(L::zero().real(), |own| own.modulus()),
                )
            })
            .unzip();
        let typical = ordering::sorted(errors).swap_remove(sizes.len() / 2) / dense::largest(sizes);
        let (finest, coarsest) =
            (L::Real::epsilon().mul_pow2(FINEST_FIT), L::Real::epsilon().sqrt());
        Some(typical.mul_pow2(-FINEST_FIT))
            .filter(Real::is_finite)
            .into_iter()
            .fold(coarsest, Real::min)
            .max(finest)
    }

    /// Takes the vectors as coordinates in `basis`, whose columns are orthonormal (in B's inner
    /// product if the coordinates are) or, for a Hermitian pencil, whatever it was projected with.
    pub(crate) fn lift(&mut self, basis: DMatrix<V>) {
        let (rows, width) = basis.shape();
        let coefficients = DMatrix::from_vec(rows * width, 1, basis.data.into());
        self.piecewise.lift(MatrixSeries { interval: self.interval.clone(), width, coefficients });
        self.size = rows;
    }

    /// Allows for an error that the branch's matrix has.
    pub(crate) fn add_error(&mut self, branch: usize, error: &L::Real) {
        self.piecewise.branches[branch]
            .iter_mut()
            .for_each(|subinterval| subinterval.error += error);
    }

    pub(crate) fn drop_vectors(&mut self) {
        for subinterval in self.piecewise.branches.iter_mut().flatten() {
            (subinterval.vectors, subinterval.block_basis) = (Vectors::NotKept, None);
        }
        self.piecewise.block_bases.clear();
        let waypoints = self.piecewise.families.iter_mut().flat_map(|family| &mut family.waypoints);
        waypoints.for_each(|waypoint| waypoint.vectors = None);
    }

    /// Continues the same branches on the interval that follows.
    pub(crate) fn append(&mut self, next: Self) {
        self.piecewise
            .adopt(next.piecewise, &(0..self.positions.len()).map(Some).gather::<Vec<_>>());
        self.pieces.extend(next.pieces);
        self.outcomes
            .iter_mut()
            .zip(next.outcomes)
            .for_each(|(worst, next)| *worst = next.max(*worst));
        (self.interval.to, self.solves) = (next.interval.to, self.solves + next.solves);
    }

    /// What lies between piece k and the one before it, or an end of the interval.
    fn before(&self, k: usize) -> Interval<L::Real> {
        let from = k.checked_sub(1).map_or(&self.interval.from, |k| &self.pieces[k].to);
        let to = self.pieces.get(k).map_or(&self.interval.to, |subinterval| &subinterval.from);
        Interval { from: from.clone(), to: to.clone() }
    }

    /// The index of the branch's subinterval that serves μ.
    fn locate(&self, branch: usize, mu: &L::Real, extrapolate: bool) -> Result<usize> {
        let (index, inside) = (self.piecewise.locate(branch, mu), self.interval.contains(mu));
        if self.piecewise.branches[branch][index].interval.contains(mu) || extrapolate && !inside {
            return Ok(index);
        }
        if inside && self.subinterval(mu).is_some() {
            return Err(Error::OutsideSpans { branch, mu: brief(mu) });
        }
        let gap = || self.before(self.pieces.partition_point(|subinterval| subinterval.to < *mu));
        let around = if inside { gap() } else { self.interval.clone() };
        let (mu, from, to) = (brief(mu), brief(&around.from), brief(&around.to));
        Err(if inside {
            Error::InsideGap { mu, from, to }
        } else {
            Error::OutsideInterval { mu, from, to }
        })
    }

    pub(crate) fn cast<M: Scalar<Real = L::Real>>(self) -> ChebyshevExpansion<M> {
        self.convert(|vectors| dense::map(&vectors, dense::cast))
    }

    pub(crate) fn cast_values<M: Scalar<Real = L::Real>>(self) -> ChebyshevExpansion<M, V> {
        self.convert(|vectors| vectors)
    }

    fn convert<M: Scalar<Real = L::Real>, W>(
        self,
        vectors: impl Fn(DMatrix<V>) -> DMatrix<W>,
    ) -> ChebyshevExpansion<M, W> {
        let Self {
            interval,
            size,
            rows,
            hermitian,
            positions,
            infinite,
            pieces,
            piecewise,
            solves,
            outcomes,
            left: _,
            choice,
        } = self;
        let piecewise = piecewise.convert(vectors);
        ChebyshevExpansion {
            interval,
            size,
            rows,
            hermitian,
            positions,
            infinite,
            pieces,
            piecewise,
            solves,
            outcomes,
            left: None,
            choice,
        }
    }

    /// For each of the branch's subintervals, the indices of the samples that it serves.
    fn distribute(
        &self,
        branch: usize,
        mus: &[L::Real],
        extrapolate: bool,
    ) -> Result<Vec<Vec<usize>>> {
        let mut shares = vec![Vec::new(); self.piecewise.branches[branch].len()];
        for (j, mu) in mus.iter().enumerate() {
            shares[self.locate(branch, mu, extrapolate)?].push(j);
        }
        Ok(shares)
    }
}

impl<L: Scalar, V: Scalar<Real = L::Real>> Curves<L, V> for ChebyshevExpansion<L, V> {
    fn position(&self, branch: usize) -> usize {
        self.positions[branch]
    }

    fn is_hermitian(&self) -> bool {
        self.hermitian
    }

    fn values(
        &self,
        branch: usize,
        derivative: usize,
        mus: &[L::Real],
        out: &mut [L],
        extrapolate: bool,
    ) -> Result<()> {
        let subintervals = &self.piecewise.branches[branch];
        if let [only] = &subintervals[..]
            && (extrapolate && only.interval == self.interval
                || mus.iter().fold(true, |all, mu| all & only.interval.contains(mu)))
        {
            return self.piecewise.values(only, derivative, mus, out);
        }
        if let [mu] = mus {
            return self.piecewise.values(
                &subintervals[self.locate(branch, mu, extrapolate)?],
                derivative,
                mus,
                out,
            );
        }
        let shares = subintervals.iter().zip(self.distribute(branch, mus, extrapolate)?);
        for (subinterval, indices) in shares.filter(|(_, indices)| !indices.is_empty()) {
            let own: Vec<_> = indices.iter().map(|&j| mus[j].clone()).gather();
            let mut values = vec![L::zero(); own.len()];
            self.piecewise.values(subinterval, derivative, &own, &mut values)?;
            indices.into_iter().zip(values).for_each(|(j, value)| out[j] = value);
        }
        Ok(())
    }

    fn vectors(
        &self,
        branch: usize,
        derivative: usize,
        mus: &[L::Real],
        extrapolate: bool,
    ) -> Result<DMatrix<V>> {
        limits::check_memory::<V>("the eigenvectors", &[self.size, mus.len()])?;
        let mut out = dense::zeros(self.size, mus.len());
        let shares = self.piecewise.branches[branch].iter().zip(self.distribute(
            branch,
            mus,
            extrapolate,
        )?);
        for (subinterval, indices) in shares {
            // Batches bound the memory for the polynomials' values.
            for indices in indices.chunks(BATCH) {
                let own: Vec<_> = indices.iter().map(|&j| mus[j].clone()).gather();
                let vectors = self.piecewise.vectors(
                    subinterval,
                    derivative,
                    &own,
                    (self.hermitian, self.rows),
                )?;
                indices
                    .iter()
                    .enumerate()
                    .for_each(|(k, &j)| out.col_mut(j).clone_from_slice(vectors.col(k)));
            }
        }
        Ok(out)
    }

    fn left_vector(&self, branch: usize, mu: &L::Real) -> Result<DMatrix<V>> {
        let Left { adjoint, combinations } = self.left.as_deref().ok_or(Error::NO_LEFT_VECTORS)?;
        self.locate(branch, mu, false)?;
        let own = &combinations[branch];
        let own = own.get(own.partition_point(|own| own.weights.interval.to < *mu));
        let Combination { partners, weights } = own
            .filter(|own| own.weights.interval.contains(mu))
            .ok_or(Error::NO_SUCH_LEFT_VECTOR)?;
        let mut sum = dense::zeros::<V>(self.size, 1);
        for (&partner, weight) in partners.iter().zip(&weights.at(mu)) {
            let vector = adjoint.vectors(partner, 0, std::slice::from_ref(mu), false)?;
            V::add_scaled(sum.as_mut_slice(), &dense::cast(weight), vector.as_slice());
        }
        Ok(dense::map(&sum, V::conjugate))
    }

    fn vector_functions(&self, branch: usize) -> Result<VectorFunctions<'_, L, V>> {
        let parts = match (&self.left, self.hermitian) {
            (_, true) => self.piecewise.branches[branch]
                .iter()
                .map(|subinterval| subinterval.interval.clone())
                .gather(),
            (Some(left), _) => left.combinations[branch]
                .iter()
                .map(|own| own.weights.interval.clone())
                .gather::<Vec<_>>(),
            (None, _) => return Err(Error::NO_LEFT_VECTORS),
        };
        if parts.is_empty() {
            Err(Error::NO_SUCH_LEFT_VECTOR)
        } else {
            Ok(VectorFunctions::Pieces(parts, self.accuracy(branch)))
        }
    }

    fn meetings(&self, branch: usize) -> Vec<(L::Real, &[usize])> {
        let own =
            self.piecewise.branch_points.iter().filter(|point| point.branches.contains(&branch));
        own.map(|point| (point.mu(), point.branches())).gather()
    }

    fn subinterval(&self, mu: &L::Real) -> Option<Interval<L::Real>> {
        self.pieces.iter().find(|subinterval| subinterval.contains(mu)).cloned()
    }

    fn trusted(&self, branch: usize) -> Vec<Span<L::Real>> {
        let mut trusted = Vec::new();
        for subinterval in &self.piecewise.branches[branch] {
            let Interval { from, to } = &subinterval.interval;
            match &subinterval.values {
                Values::Series(values) => {
                    trusted.push(Span {
                        interval: subinterval.interval.clone(),
                        degree: values.len() - 1,
                    });
                }
                // Between waypoints a member is so smooth that each degree gains two bits.
                Values::Member(own) => {
                    let family = &self.piecewise.families[own.family];
                    let degree = family.mean.len().max(L::Real::PRECISION as usize / 2);
                    let inner = family
                        .waypoints
                        .iter()
                        .map(|waypoint| &waypoint.mu)
                        .filter(|&mu| from < mu && mu < to);
                    let ends: Vec<_> = [from].into_iter().chain(inner).chain([to]).gather();
                    trusted.extend(ends.windows(2).map(|ends| Span {
                        interval: Interval { from: ends[0].clone(), to: ends[1].clone() },
                        degree,
                    }));
                }
            }
        }
        trusted
    }

    fn kinks(&self, branch: usize) -> Vec<L::Real> {
        let mut kinks = Vec::new();
        for subinterval in &self.piecewise.branches[branch] {
            if let Vectors::Member(own) = subinterval.vectors {
                let mus =
                    self.piecewise.families[own.family].waypoints.iter().map(|own| own.mu.clone());
                kinks.extend(mus.filter(|mu| subinterval.interval.contains(mu)));
            }
        }
        kinks
    }

    fn is_in_gap(&self, branch: usize, mu: &L::Real) -> bool {
        self.locate(branch, mu, true).is_err()
    }

    fn error(&self, branch: usize, mu: &L::Real) -> L::Real {
        match self.locate(branch, mu, false) {
            Ok(index) => self.piecewise.error(&self.piecewise.branches[branch][index], Some(mu)),
            Err(_) => Real::from_f64(f64::INFINITY),
        }
    }

    fn largest_error(&self, branch: usize) -> Option<L::Real> {
        Some(self.piecewise.largest_error(branch))
    }
}
