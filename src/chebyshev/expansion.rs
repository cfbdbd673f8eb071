//! The result of a Chebyshev expansion.

use std::ops::RangeInclusive;

use nalgebra::DMatrix;
use num_traits::Zero;

use crate::branch::{Branch, Curves, Segment};
use crate::kernel::dense::{self, Columns};
use crate::scalar::{Real, Scalar, brief};
use crate::series::chebyshev::{self, Interval};
use crate::{Error, Result, limits};

/// How Newton's method fared on one branch under [`Method::Galerkin`](crate::Method::Galerkin).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum GalerkinOutcome {
    /// It converged from the block-triangular start.
    Converged,
    /// It diverged from there, or reached another branch, and converged from collocation.
    Restarted,
    /// It failed from both starts, so the branch is the collocated one.
    KeptCollocation,
}

/// Eigenvalues and eigenvectors as piecewise polynomials over an interval.
///
/// `L` is the type of the eigenvalues and `V` that of the vectors' entries. With the feature
/// `serde` it saves and loads without losing a bit. Its methods cost at most a pass over the
/// pieces.
#[derive(Clone, Debug, PartialEq)]
pub struct ChebyshevExpansion<L: Scalar, V = L> {
    pub(crate) interval: Interval<L::Real>,
    pub(crate) size: usize,
    pub(crate) hermitian: bool,
    pub(crate) positions: Vec<usize>,
    /// Ascending, and at least one. What they leave uncovered are the gaps.
    pub(crate) pieces: Vec<Piece<L, V>>,
    pub(crate) error: L::Real,
    pub(crate) solves: usize,
    pub(crate) outcomes: Vec<GalerkinOutcome>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Piece<L: Scalar, V> {
    pub(crate) interval: Interval<L::Real>,
    pub(crate) curves: Vec<Curve<L, V>>,
}

/// First-kind coefficients of one branch on one piece. The vector's are columns.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Curve<L, V> {
    pub(crate) values: Vec<L>,
    pub(crate) vectors: Option<DMatrix<V>>,
}

/// A piece, and the indices of the samples that it serves.
type Share<'a, L, V> = (&'a Piece<L, V>, Vec<usize>);

impl<S: Scalar> Curve<S, S> {
    /// Drops the last coefficients, up to these sums; the vector's is relative.
    pub(super) fn trim(&mut self, of_value: &S::Real, of_vector: &S::Real) {
        let kept = |sizes: Vec<S::Real>, allowed: S::Real| {
            let mut dropped = S::Real::zero();
            let matters = |size: &S::Real| {
                dropped += size;
                dropped > allowed
            };
            sizes.iter().rposition(matters).unwrap_or(0) + 1
        };
        self.values.truncate(kept(self.values.iter().map(S::abs1).collect(), of_value.clone()));
        if let Some(vectors) = self.vectors.as_mut().filter(|_| of_vector.is_finite()) {
            let sizes = (0..vectors.ncols()).map(|k| dense::norm(vectors.col(k))).collect();
            *vectors =
                dense::select(vectors, 0..kept(sizes, dense::norm(vectors.as_slice()) * of_vector));
        }
    }
}

impl<L: Scalar, V: Scalar<Real = L::Real>> ChebyshevExpansion<L, V> {
    /// The branch with this index among those computed, counted from 0 in branch order.
    ///
    /// # Errors
    /// [`Error::NoSuchBranch`].
    pub fn branch(&self, index: usize) -> Result<Branch<'_, L, V>> {
        self.branches().nth(index).ok_or(Error::NoSuchBranch { index, count: self.positions.len() })
    }

    /// The branches computed, by ascending real part, then imaginary part, at the left end.
    pub fn branches(
        &self,
    ) -> impl ExactSizeIterator<Item = Branch<'_, L, V>> + DoubleEndedIterator {
        (0..self.positions.len()).map(|index| Branch::new(self, index))
    }

    /// The interval.
    pub fn interval(&self) -> RangeInclusive<L::Real> {
        self.interval.from.clone()..=self.interval.to.clone()
    }

    /// The estimated largest absolute error of any eigenvalue, outside the gaps.
    pub fn error(&self) -> L::Real {
        self.error.clone()
    }

    /// The stretches that the branches are one polynomial on, ascending.
    pub fn pieces(&self) -> Vec<RangeInclusive<L::Real>> {
        self.pieces
            .iter()
            .map(|piece| piece.interval.from.clone()..=piece.interval.to.clone())
            .collect()
    }

    /// The short stretches, around branch points or jumps, where the tolerance could not be met.
    /// Which of the branches that meet in one continues which is a convention.
    pub fn gaps(&self) -> Vec<RangeInclusive<L::Real>> {
        (0..=self.pieces.len())
            .map(|k| self.before(k))
            .filter(|gap| gap.from < gap.to)
            .map(|gap| gap.from..=gap.to)
            .collect()
    }

    /// The highest degree of any eigenvalue on any piece.
    pub fn degree(&self) -> usize {
        self.pieces
            .iter()
            .flat_map(|piece| &piece.curves)
            .map(|curve| curve.values.len() - 1)
            .max()
            .unwrap_or(0)
    }

    /// The number of eigenvalue solves it took.
    pub fn solves(&self) -> usize {
        self.solves
    }

    /// For each branch, the worst that Newton's method fared on any piece. Empty under collocation.
    pub fn galerkin_outcomes(&self) -> &[GalerkinOutcome] {
        &self.outcomes
    }

    pub(super) fn empty(interval: Interval<L::Real>, size: usize, hermitian: bool) -> Self {
        Self {
            interval,
            size,
            hermitian,
            positions: Vec::new(),
            pieces: Vec::new(),
            error: Zero::zero(),
            solves: 0,
            outcomes: Vec::new(),
        }
    }

    /// What lies between piece k and the one before it, or an end of the interval.
    fn before(&self, k: usize) -> Interval<L::Real> {
        let from = k.checked_sub(1).map_or(&self.interval.from, |k| &self.pieces[k].interval.to);
        Interval {
            from: from.clone(),
            to: self.pieces.get(k).map_or(&self.interval.to, |piece| &piece.interval.from).clone(),
        }
    }

    /// Near a branch point, rounding lets some short pieces pass between others that fail. They
    /// join the gap, so that one branch point has one gap.
    pub(super) fn merge_gaps(&mut self) {
        loop {
            let gaps: Vec<_> = (0..=self.pieces.len())
                .map(|k| (k, self.before(k)))
                .filter(|(_, gap)| gap.from < gap.to)
                .collect();
            let close = |pair: &&[(usize, Interval<L::Real>)]| {
                let between = pair[1].1.from.clone() - &pair[0].1.to;
                between <= (pair[0].1.half_width() + pair[1].1.half_width()).mul_pow2(5)
                    && between.mul_pow2(6) <= self.interval.half_width()
            };
            let Some(pair) = gaps.windows(2).find(close) else { return };
            self.pieces.drain(pair[0].0..pair[1].0);
        }
    }

    /// The piece that serves μ.
    fn locate(&self, mu: &L::Real, extrapolate: bool) -> Result<usize> {
        let k = self.pieces.partition_point(|piece| piece.interval.to < *mu);
        if self.pieces.get(k).is_some_and(|piece| piece.interval.from <= *mu) {
            return Ok(k);
        }
        let inside = self.interval.contains(mu);
        let around = if inside { self.before(k) } else { self.interval.clone() };
        let (text, from, to) = (|| brief(mu), || brief(&around.from), || brief(&around.to));
        match (inside, extrapolate) {
            (false, true) => Ok(k.min(self.pieces.len() - 1)),
            (false, false) => Err(Error::OutsideInterval { mu: text(), from: from(), to: to() }),
            (true, _) => Err(Error::InsideGap { mu: text(), from: from(), to: to() }),
        }
    }

    pub(super) fn cast<M: Scalar<Real = L::Real>>(self) -> ChebyshevExpansion<M> {
        self.convert(|vectors| dense::map(&vectors, dense::cast))
    }

    pub(super) fn cast_values<M: Scalar<Real = L::Real>>(self) -> ChebyshevExpansion<M, V> {
        self.convert(|vectors| vectors)
    }

    fn convert<M: Scalar<Real = L::Real>, W>(
        self,
        vectors: impl Fn(DMatrix<V>) -> DMatrix<W> + Copy,
    ) -> ChebyshevExpansion<M, W> {
        let Self { interval, size, hermitian, positions, pieces, error, solves, outcomes } = self;
        let curve = |curve: Curve<L, V>| Curve {
            values: curve.values.iter().map(dense::cast).collect(),
            vectors: curve.vectors.map(vectors),
        };
        let pieces = pieces
            .into_iter()
            .map(|piece| Piece {
                interval: piece.interval,
                curves: piece.curves.into_iter().map(curve).collect(),
            })
            .collect();
        ChebyshevExpansion { interval, size, hermitian, positions, pieces, error, solves, outcomes }
    }

    fn distribute(&self, mus: &[L::Real], extrapolate: bool) -> Result<Vec<Share<'_, L, V>>> {
        let mut shares = vec![Vec::new(); self.pieces.len()];
        for (j, mu) in mus.iter().enumerate() {
            shares[self.locate(mu, extrapolate)?].push(j);
        }
        Ok(self.pieces.iter().zip(shares).filter(|(_, indices)| !indices.is_empty()).collect())
    }
}

/// The derivative in μ of the given order.
fn differentiate<S: Scalar>(
    coefficients: &[S],
    order: usize,
    interval: &Interval<S::Real>,
) -> Vec<S> {
    (0..order.min(coefficients.len())).fold(coefficients.to_vec(), |series, _| {
        let mut slope = chebyshev::derivative(&series);
        dense::scale(&mut slope, &S::from_real(S::Real::from_int(1) / interval.half_width()));
        slope
    })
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
        let evaluate = |piece: &Piece<L, V>, mus: &[L::Real], out: &mut [L]| {
            chebyshev::values(
                &differentiate(&piece.curves[branch].values, derivative, &piece.interval),
                &piece.interval,
                mus,
                out,
            );
        };
        if let [only] = &self.pieces[..]
            && (extrapolate && only.interval == self.interval
                || mus.iter().fold(true, |all, mu| all & only.interval.contains(mu)))
        {
            evaluate(only, mus, out);
            return Ok(());
        }
        for (piece, indices) in self.distribute(mus, extrapolate)? {
            let mut values = vec![L::zero(); indices.len()];
            evaluate(
                piece,
                &indices.iter().map(|&j| mus[j].clone()).collect::<Vec<_>>(),
                &mut values,
            );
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
        for (piece, indices) in self.distribute(mus, extrapolate)? {
            let mut coefficients = std::borrow::Cow::Borrowed(
                piece.curves[branch].vectors.as_ref().ok_or(Error::NO_VECTORS)?,
            );
            if derivative > 0 {
                let row = |i| {
                    differentiate(
                        &coefficients.row(i).iter().cloned().collect::<Vec<_>>(),
                        derivative,
                        &piece.interval,
                    )
                };
                let rows: Vec<_> = (0..self.size).map(row).collect();
                coefficients =
                    std::borrow::Cow::Owned(dense::from_fn(self.size, rows[0].len(), |i, k| {
                        rows[i][k].clone()
                    }));
            }
            let mut polynomials = vec![L::Real::zero(); coefficients.ncols()];
            for j in indices {
                let x = piece.interval.coordinate(&mus[j]);
                chebyshev::basis(&x, &x, &mut polynomials);
                polynomials.iter().enumerate().rev().for_each(|(k, weight)| {
                    L::Real::axpy(
                        V::parts_mut(out.col_mut(j)),
                        weight,
                        V::parts(coefficients.col(k)),
                    )
                });
            }
        }
        Ok(out)
    }

    fn trusted(&self, branch: usize) -> Vec<Segment<L::Real>> {
        self.pieces
            .iter()
            .map(|piece| Segment {
                interval: piece.interval.clone(),
                degree: piece.curves[branch].values.len() - 1,
            })
            .collect()
    }

    fn is_in_gap(&self, mu: &L::Real) -> bool {
        self.locate(mu, true).is_err()
    }

    fn error(&self, _: usize, _: &L::Real) -> L::Real {
        self.error.clone()
    }
}
