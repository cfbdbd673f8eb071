//! Branches as lists of subintervals, with the bases and small families that those share.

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
pub(crate) struct PiecewiseSeries<L: Scalar, V = L> {
    /// Each branch's subintervals, ascending.
    pub(crate) branches: Vec<Vec<Subinterval<L, V>>>,
    pub(crate) block_bases: Vec<BlockBasis<L::Real, V>>,
    pub(crate) families: Vec<SmallFamily<L::Real>>,
    pub(crate) branch_points: Vec<BranchPoint<L::Real>>,
    pub(crate) diagnostics: Vec<Diagnostic<L::Real>>,
}

/// One branch on a subinterval where it has one formula. Series are of the first kind on that subinterval.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Subinterval<L: Scalar, V> {
    pub(crate) interval: Interval<L::Real>,
    pub(crate) values: Values<L>,
    pub(crate) vectors: Vectors<V>,
    /// The basis that the vectors are coordinates in.
    pub(crate) block_basis: Option<usize>,
    /// The error of a series; for a member, what its matrix errs by beyond its own error.
    pub(crate) error: L::Real,
}

/// Which rows of the problem's vectors are kept.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rows {
    All,
    /// Those of a larger problem that stood in for it, so their length is arbitrary.
    Cut,
    /// Those of one process. The last basis is orthonormal over all.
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
pub(crate) struct BlockBasis<R, V> {
    pub(crate) basis: MatrixSeries<R, V>,
    /// The later basis that its columns are coordinates in.
    pub(crate) parent: Option<usize>,
}

impl<L: Scalar, V: Scalar<Real = L::Real>> PiecewiseSeries<L, V> {
    pub(crate) fn new(branches: usize) -> Self {
        Self {
            branches: vec![Vec::new(); branches],
            block_bases: Vec::new(),
            families: Vec::new(),
            branch_points: Vec::new(),
            diagnostics: Vec::new(),
        }
    }

    /// Appends each branch of `other` to its target here, if it has one.
    pub(crate) fn adopt(&mut self, other: Self, targets: &[Option<usize>]) {
        let (block_bases, families) = (self.block_bases.len(), self.families.len());
        for (subintervals, target) in other.branches.into_iter().zip(targets) {
            let Some(target) = target else { continue };
            for mut subinterval in subintervals {
                subinterval.block_basis =
                    subinterval.block_basis.map(|block_basis| block_basis + block_bases);
                if let Values::Member(own) = &mut subinterval.values {
                    own.family += families;
                }
                if let Vectors::Member(own) = &mut subinterval.vectors {
                    own.family += families;
                }
                self.branches[*target].push(subinterval);
            }
        }
        let shifted = |block_basis: BlockBasis<_, _>| BlockBasis {
            parent: block_basis.parent.map(|parent| parent + block_bases),
            ..block_basis
        };
        self.block_bases.extend(other.block_bases.into_iter().map(shifted));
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
        let index = self.block_bases.len();
        let subintervals =
            self.branches.iter_mut().flatten().map(|subinterval| &mut subinterval.block_basis);
        for link in subintervals
            .chain(self.block_bases.iter_mut().map(|block_basis| &mut block_basis.parent))
        {
            link.get_or_insert(index);
        }
        self.block_bases.push(BlockBasis { basis, parent: None });
    }

    /// Keeps the first `rows` of each vector.
    pub(crate) fn cut(&mut self, rows: usize) {
        for subinterval in self
            .branches
            .iter_mut()
            .flatten()
            .filter(|subinterval| subinterval.block_basis.is_none())
        {
            if let Vectors::Series(series) = &mut subinterval.vectors {
                *series = series.rows(0, rows).into_owned();
            }
        }
        for BlockBasis { basis, .. } in
            self.block_bases.iter_mut().filter(|block_basis| block_basis.parent.is_none())
        {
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
        let of_subinterval = |subinterval: &Subinterval<L, V>| {
            let values =
                if let Values::Series(values) = &subinterval.values { values.len() } else { 0 };
            values
                + if let Vectors::Series(vectors) = &subinterval.vectors {
                    vectors.len()
                } else {
                    0
                }
        };
        let of_family =
            |family: &SmallFamily<_>| 2 * family.waypoints.len() * (family.matrix.width + 1).pow(2);
        (self.branches.iter().flatten().map(of_subinterval))
            .chain(self.block_bases.iter().map(|block_basis| block_basis.basis.coefficients.len()))
            .chain(self.families.iter().map(of_family))
            .sum()
    }

    pub(super) fn convert<M: Scalar<Real = L::Real>, W>(
        self,
        matrix: impl Fn(DMatrix<V>) -> DMatrix<W>,
    ) -> PiecewiseSeries<M, W> {
        let subinterval =
            |Subinterval { interval, values, vectors, block_basis, error }: Subinterval<L, V>| {
                Subinterval {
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
                    block_basis,
                    error,
                }
            };
        let block_basis = |BlockBasis {
                               basis: MatrixSeries { interval, width, coefficients },
                               parent,
                           }| BlockBasis {
            basis: MatrixSeries { interval, width, coefficients: matrix(coefficients) },
            parent,
        };
        PiecewiseSeries {
            branches: self
                .branches
                .into_iter()
                .map(|subintervals| subintervals.into_iter().map(subinterval).collect())
                .collect(),
            block_bases: self.block_bases.into_iter().map(block_basis).collect(),
            families: self.families,
            branch_points: self.branch_points,
            diagnostics: self.diagnostics,
        }
    }

    /// The index of the subinterval that holds μ, or else of the next or last.
    pub(crate) fn locate(&self, branch: usize, mu: &L::Real) -> usize {
        let subintervals = &self.branches[branch];
        subintervals
            .partition_point(|subinterval| subinterval.interval.to < *mu)
            .min(subintervals.len() - 1)
    }

    /// A branch's eigenvalue at a μ that it covers.
    pub(crate) fn value(&self, branch: usize, mu: &L::Real) -> Result<L> {
        let (subinterval, mut out) = (&self.branches[branch][self.locate(branch, mu)], [L::zero()]);
        self.values(subinterval, 0, std::slice::from_ref(mu), &mut out)?;
        let [value] = out;
        Ok(value)
    }

    /// The derivative of the given order at each μ.
    pub(crate) fn values(
        &self,
        subinterval: &Subinterval<L, V>,
        order: usize,
        mus: &[L::Real],
        out: &mut [L],
    ) -> Result<()> {
        match &subinterval.values {
            Values::Series(series) if order == 0 => {
                chebyshev::values(series, &subinterval.interval, mus, out)
            }
            Values::Series(series) => {
                chebyshev::values(
                    &differentiate(series, order, &subinterval.interval),
                    &subinterval.interval,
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

    /// The vector's derivative of the given order at each μ. The columns of a basis are `orthonormal`
    /// in a Hermitian problem; otherwise the vector is normalised here.
    pub(crate) fn vectors(
        &self,
        subinterval: &Subinterval<L, V>,
        order: usize,
        mus: &[L::Real],
        (orthonormal, rows): (bool, Rows),
    ) -> Result<DMatrix<V>> {
        let is_final = subinterval.block_basis.is_none() && rows != Rows::Cut;
        let mut jets = match &subinterval.vectors {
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
                matrix::multiply(&subinterval.interval, series, mus, &one.collect())
            }
            Vectors::Member(own) => self.member_jets(*own, order, mus)?,
        };
        for block_basis in std::iter::successors(subinterval.block_basis, |&block_basis| {
            self.block_bases[block_basis].parent
        }) {
            limits::check_memory::<V>(
                "the eigenvectors",
                &[self.block_bases[block_basis].basis.rows(), mus.len(), order + 1],
            )?;
            if rows == Rows::Owned && !orthonormal && self.block_bases[block_basis].parent.is_none()
            {
                matrix::normalize(&mut jets);
            }
            jets = self.block_bases[block_basis].basis.apply(mus, &jets);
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

    /// The subinterval's error at μ, or without one its largest.
    pub(crate) fn error(&self, subinterval: &Subinterval<L, V>, mu: Option<&L::Real>) -> L::Real {
        let Values::Member(MemberOf { family, member }) = subinterval.values else {
            return subinterval.error.clone();
        };
        let family = &self.families[family];
        let largest = &family.members[member].error;
        let own = mu
            .and_then(|mu| family.values(mu).ok())
            .map_or(largest.clone(), |mut values| values.swap_remove(member).1);
        // A further error in the matrix acts in proportion, and at a branch point by its square root.
        let growth = Some(subinterval.error.clone() / &family.error)
            .filter(Real::is_finite)
            .unwrap_or_else(|| Real::from_int(0))
            + L::Real::from_int(1);
        (own * &growth).min(growth.sqrt() * largest).max(subinterval.error.clone())
    }

    /// A branch's error at a μ that it covers.
    pub(crate) fn error_at(&self, branch: usize, mu: &L::Real) -> L::Real {
        self.error(&self.branches[branch][self.locate(branch, mu)], Some(mu))
    }

    pub(crate) fn largest_error(&self, branch: usize) -> L::Real {
        dense::largest(
            self.branches[branch].iter().map(|subinterval| self.error(subinterval, None)),
        )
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
