//! Branches as lists of segments, with the frames and small families that those share.

use nalgebra::DMatrix;
use num_complex::Complex;

use super::branch_point::BranchPoint;
use super::small_family::SmallFamily;
use crate::limits;
use crate::linalg::dense::{self, Columns};
use crate::linalg::ordering;
use crate::result::diagnostic::Diagnostic;
use crate::scalar::{Internal, Real, Scalar};
use crate::series::chebyshev::{self, Interval};
use crate::series::matrix::{self, Jets, MatrixSeries};
use crate::{Error, Result};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Atlas<L: Scalar, V = L> {
    /// Each branch's segments, ascending.
    pub(crate) branches: Vec<Vec<Segment<L, V>>>,
    pub(crate) frames: Vec<Frame<L::Real, V>>,
    pub(crate) families: Vec<SmallFamily<L::Real>>,
    pub(crate) branch_points: Vec<BranchPoint<L::Real>>,
    pub(crate) diagnostics: Vec<Diagnostic<L::Real>>,
}

/// One branch on a stretch where it has one formula. Series are of the first kind on that stretch.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Segment<L: Scalar, V> {
    pub(crate) interval: Interval<L::Real>,
    pub(crate) values: Values<L>,
    pub(crate) vectors: Vectors<V>,
    /// The frame that the vectors are coordinates in.
    pub(crate) frame: Option<usize>,
    /// The error of a series; for a member, what its matrix errs by beyond its own error.
    pub(crate) error: L::Real,
}

/// Which rows of the problem's vectors are kept.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rows {
    All,
    /// Those of a larger problem that stood in for it, so their length is arbitrary.
    Cut,
    /// Those of one process. The last frame is orthonormal over all.
    Owned,
}

/// A branch of a small family.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct MemberOf {
    pub(crate) family: usize,
    pub(crate) member: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Values<L> {
    Series(Vec<L>),
    Member(MemberOf),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Vectors<V> {
    NotKept,
    /// The eigenvalue is defective, and other branches have its vectors.
    Lacking,
    /// A column for each coefficient.
    Series(DMatrix<V>),
    Member(MemberOf),
}

/// A basis of a block's invariant subspace, or of the space that a large problem was projected on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Frame<R, V> {
    pub(crate) basis: MatrixSeries<R, V>,
    /// The later frame that its columns are coordinates in.
    pub(crate) parent: Option<usize>,
}

impl<L: Scalar, V: Scalar<Real = L::Real>> Atlas<L, V> {
    pub(crate) fn new(branches: usize) -> Self {
        Self {
            branches: vec![Vec::new(); branches],
            frames: Vec::new(),
            families: Vec::new(),
            branch_points: Vec::new(),
            diagnostics: Vec::new(),
        }
    }

    /// Appends each branch of `other` to its target here, if it has one.
    pub(crate) fn adopt(&mut self, other: Self, targets: &[Option<usize>]) {
        let (frames, families) = (self.frames.len(), self.families.len());
        for (segments, target) in other.branches.into_iter().zip(targets) {
            let Some(target) = target else { continue };
            for mut segment in segments {
                segment.frame = segment.frame.map(|frame| frame + frames);
                if let Values::Member(own) = &mut segment.values {
                    own.family += families;
                }
                if let Vectors::Member(own) = &mut segment.vectors {
                    own.family += families;
                }
                self.branches[*target].push(segment);
            }
        }
        let shifted = |frame: Frame<_, _>| Frame {
            parent: frame.parent.map(|parent| parent + frames),
            ..frame
        };
        self.frames.extend(other.frames.into_iter().map(shifted));
        self.families.extend(other.families);
        let renumbered = |branches: &[usize]| {
            let mut branches: Vec<_> =
                branches.iter().filter_map(|&branch| targets[branch]).collect();
            branches.sort_unstable();
            Some(branches).filter(|branches| !branches.is_empty())
        };
        for point in other.branch_points {
            self.branch_points.extend(
                renumbered(&point.branches).map(|branches| BranchPoint { branches, ..point }),
            );
        }
        for own in other.diagnostics {
            let branches =
                if own.branches.is_empty() { Some(Vec::new()) } else { renumbered(&own.branches) };
            self.diagnostics.extend(branches.map(|branches| own.of(branches)));
        }
    }

    /// Takes all vectors as coordinates in `basis`.
    pub(crate) fn lift(&mut self, basis: MatrixSeries<L::Real, V>) {
        let index = self.frames.len();
        let segments = self.branches.iter_mut().flatten().map(|segment| &mut segment.frame);
        for link in segments.chain(self.frames.iter_mut().map(|frame| &mut frame.parent)) {
            link.get_or_insert(index);
        }
        self.frames.push(Frame { basis, parent: None });
    }

    /// Keeps the first `rows` of each vector.
    pub(crate) fn cut(&mut self, rows: usize) {
        for segment in self.branches.iter_mut().flatten().filter(|segment| segment.frame.is_none())
        {
            if let Vectors::Series(series) = &mut segment.vectors {
                *series = series.rows(0, rows).into_owned();
            }
        }
        for Frame { basis, .. } in self.frames.iter_mut().filter(|frame| frame.parent.is_none()) {
            basis.coefficients = dense::first_rows(&basis.coefficients, basis.width, rows);
        }
    }

    pub(crate) fn sort_branch_points(&mut self) {
        let order = ordering::ascending(
            &self.branch_points.iter().map(BranchPoint::mu).collect::<Vec<_>>(),
        );
        ordering::permute(&mut self.branch_points, &order);
    }

    /// About the number of scalars that it holds.
    pub(crate) fn size(&self) -> usize {
        let of_segment = |segment: &Segment<L, V>| {
            let values =
                if let Values::Series(values) = &segment.values { values.len() } else { 0 };
            values + if let Vectors::Series(vectors) = &segment.vectors { vectors.len() } else { 0 }
        };
        let of_family =
            |family: &SmallFamily<_>| 2 * family.waypoints.len() * (family.matrix.width + 1).pow(2);
        (self.branches.iter().flatten().map(of_segment))
            .chain(self.frames.iter().map(|frame| frame.basis.coefficients.len()))
            .chain(self.families.iter().map(of_family))
            .sum()
    }

    pub(super) fn convert<M: Scalar<Real = L::Real>, W>(
        self,
        matrix: impl Fn(DMatrix<V>) -> DMatrix<W>,
    ) -> Atlas<M, W> {
        let segment =
            |Segment { interval, values, vectors, frame, error }: Segment<L, V>| Segment {
                values: match values {
                    Values::Series(values) => {
                        Values::Series(values.iter().map(dense::cast).collect())
                    }
                    Values::Member(member) => Values::Member(member),
                },
                vectors: match vectors {
                    Vectors::NotKept => Vectors::NotKept,
                    Vectors::Lacking => Vectors::Lacking,
                    Vectors::Series(vectors) => Vectors::Series(matrix(vectors)),
                    Vectors::Member(member) => Vectors::Member(member),
                },
                interval,
                frame,
                error,
            };
        let frame =
            |Frame { basis: MatrixSeries { interval, width, coefficients }, parent }| Frame {
                basis: MatrixSeries { interval, width, coefficients: matrix(coefficients) },
                parent,
            };
        Atlas {
            branches: self
                .branches
                .into_iter()
                .map(|segments| segments.into_iter().map(segment).collect())
                .collect(),
            frames: self.frames.into_iter().map(frame).collect(),
            families: self.families,
            branch_points: self.branch_points,
            diagnostics: self.diagnostics,
        }
    }

    /// The index of the segment that holds μ, or else of the next or last.
    pub(crate) fn locate(&self, branch: usize, mu: &L::Real) -> usize {
        let segments = &self.branches[branch];
        segments.partition_point(|segment| segment.interval.to < *mu).min(segments.len() - 1)
    }

    /// A branch's eigenvalue at a μ that it covers.
    pub(crate) fn value(&self, branch: usize, mu: &L::Real) -> Result<L> {
        let (segment, mut out) = (&self.branches[branch][self.locate(branch, mu)], [L::zero()]);
        self.values(segment, 0, std::slice::from_ref(mu), &mut out)?;
        let [value] = out;
        Ok(value)
    }

    /// The derivative of the given order at each μ.
    pub(crate) fn values(
        &self,
        segment: &Segment<L, V>,
        order: usize,
        mus: &[L::Real],
        out: &mut [L],
    ) -> Result<()> {
        match &segment.values {
            Values::Series(series) if order == 0 => {
                chebyshev::values(series, &segment.interval, mus, out)
            }
            Values::Series(series) => {
                chebyshev::values(
                    &differentiate(series, order, &segment.interval),
                    &segment.interval,
                    mus,
                    out,
                );
            }
            Values::Member(MemberOf { family, member }) => {
                let (family, factorial) = (&self.families[*family], factorial::<L::Real>(order)?);
                for (mu, out) in mus.iter().zip(out) {
                    *out = dense::cast::<Complex<L::Real>, L>(&match order {
                        0 => family.values(mu)?.swap_remove(*member).0,
                        _ => family
                            .taylor(*member, mu, order, false)?
                            .0
                            .swap_remove(order)
                            .times(&factorial),
                    });
                }
            }
        }
        Ok(())
    }

    /// The vector's derivative of the given order at each μ. The columns of a frame are `orthonormal`
    /// in a Hermitian problem; otherwise the vector is normalised here.
    pub(crate) fn vectors(
        &self,
        segment: &Segment<L, V>,
        order: usize,
        mus: &[L::Real],
        (orthonormal, rows): (bool, Rows),
    ) -> Result<DMatrix<V>> {
        let is_final = segment.frame.is_none() && rows != Rows::Cut;
        let mut jets = match &segment.vectors {
            Vectors::NotKept => return Err(Error::NO_VECTORS),
            Vectors::Lacking => return Err(Error::NO_SUCH_VECTOR),
            Vectors::Series(series) if is_final && order >= series.ncols() => {
                return Ok(dense::zeros(series.nrows(), mus.len()));
            }
            Vectors::Series(series) => {
                factorial::<L::Real>(order)?;
                let one = (0..=order).map(|k| {
                    dense::from_fn(1, mus.len(), |_, _| dense::count(usize::from(k == 0)))
                });
                matrix::multiply(&segment.interval, series, mus, &one.collect())
            }
            Vectors::Member(own) => self.member_jets(*own, order, mus)?,
        };
        for frame in std::iter::successors(segment.frame, |&frame| self.frames[frame].parent) {
            limits::check_memory::<V>(
                "the eigenvectors",
                &[self.frames[frame].basis.rows(), mus.len(), order + 1],
            )?;
            if rows == Rows::Owned && !orthonormal && self.frames[frame].parent.is_none() {
                matrix::normalize(&mut jets);
            }
            jets = self.frames[frame].basis.apply(mus, &jets);
        }
        if !is_final && !orthonormal && rows != Rows::Owned {
            matrix::normalize(&mut jets);
        }
        let mut derivative = jets.swap_remove(order);
        dense::scale(V::parts_mut(derivative.as_mut_slice()), &factorial(order)?);
        Ok(derivative)
    }

    fn member_jets(
        &self,
        MemberOf { family, member }: MemberOf,
        order: usize,
        mus: &[L::Real],
    ) -> Result<Jets<V>> {
        let family = &self.families[family];
        factorial::<L::Real>(order)?;
        let mut jets = vec![dense::zeros::<V>(family.matrix.width, mus.len()); order + 1];
        for (m, mu) in mus.iter().enumerate() {
            let own = match order {
                0 => vec![DMatrix::from_vec(
                    family.matrix.width,
                    1,
                    family.vector(member, mu, None)?,
                )],
                _ => family.taylor(member, mu, order, true)?.1,
            };
            for (jet, own) in jets.iter_mut().zip(own) {
                jet.col_mut(m)
                    .iter_mut()
                    .zip(&own)
                    .for_each(|(entry, own)| *entry = dense::cast(own));
            }
        }
        Ok(jets)
    }

    /// The segment's error at μ, or without one its largest.
    pub(crate) fn error(&self, segment: &Segment<L, V>, mu: Option<&L::Real>) -> L::Real {
        let Values::Member(MemberOf { family, member }) = segment.values else {
            return segment.error.clone();
        };
        let family = &self.families[family];
        let largest = &family.members[member].error;
        let own = mu
            .and_then(|mu| family.values(mu).ok())
            .map_or(largest.clone(), |mut values| values.swap_remove(member).1);
        // A further error in the matrix acts in proportion, and at a branch point by its square root.
        let growth = Some(segment.error.clone() / &family.error)
            .filter(Real::is_finite)
            .unwrap_or_else(|| Real::from_int(0))
            + L::Real::from_int(1);
        (own * &growth).min(growth.sqrt() * largest).max(segment.error.clone())
    }

    /// A branch's error at a μ that it covers.
    pub(crate) fn error_at(&self, branch: usize, mu: &L::Real) -> L::Real {
        self.error(&self.branches[branch][self.locate(branch, mu)], Some(mu))
    }

    pub(crate) fn largest_error(&self, branch: usize) -> L::Real {
        dense::largest(self.branches[branch].iter().map(|segment| self.error(segment, None)))
    }
}

/// Refuses an order past the limit, before anything is allocated for it.
fn factorial<R: Real>(order: usize) -> Result<R> {
    limits::check("the order of a derivative", order, limits::DEGREE)?;
    Ok(crate::series::polynomial::falling_factorial(order, order))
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
