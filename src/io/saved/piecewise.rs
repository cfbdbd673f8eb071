//! The stored form of a Chebyshev expansion's branches, from format 2 on.

use serde::{Deserialize, Serialize};

use super::numbers::{
    Checked, decode, decode_error, decode_exactly, decode_interval, decode_matrix, decode_one,
    encode, encode_interval, encode_one, ensure,
};
use crate::gather::Gather;
use crate::limits;
use crate::result::curves::branch_point::BranchPoint;
use crate::result::curves::piecewise::{
    BlockBasis, MemberOf, PiecewiseSeries, Subinterval, Values, Vectors,
};
use crate::result::curves::small_family::{Member, SmallFamily, Waypoint};
use crate::scalar::{Real, Scalar};
use crate::series::matrix::MatrixSeries;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredPiecewise {
    branches: Vec<Vec<StoredSubinterval>>,
    #[serde(rename = "frames")]
    block_bases: Vec<StoredBasis>,
    families: Vec<StoredFamily>,
    branch_points: Vec<StoredPoint>,
}

/// Values and vectors that are not given as series come from the `member`, if there is one.
#[derive(Serialize, Deserialize)]
struct StoredSubinterval {
    interval: String,
    values: Option<String>,
    vectors: Option<String>,
    /// The family and the place in it.
    member: Option<[usize; 2]>,
    has_vector: bool,
    lacks_vector: bool,
    #[serde(rename = "frame")]
    block_basis: Option<usize>,
    error: String,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredSeries {
    interval: String,
    rows: usize,
    columns: usize,
    coefficients: String,
}

#[derive(Serialize, Deserialize)]
struct StoredBasis {
    basis: StoredSeries,
    parent: Option<usize>,
}

#[derive(Serialize, Deserialize)]
struct StoredFamily {
    mean: String,
    matrix: StoredSeries,
    error: String,
    copies: Vec<usize>,
    errors: Vec<String>,
    waypoints: Vec<StoredWaypoint>,
}

#[derive(Serialize, Deserialize)]
struct StoredWaypoint {
    mu: String,
    values: String,
    vectors: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct StoredPoint {
    mu: String,
    eigenvalue: String,
    order: usize,
    size: usize,
    branches: Vec<usize>,
}

impl StoredPiecewise {
    pub(super) fn new<L: Scalar, V: Scalar<Real = L::Real>>(
        piecewise: &PiecewiseSeries<L, V>,
    ) -> Self {
        let point = |point: &BranchPoint<L::Real>| StoredPoint {
            mu: encode_one(&point.mu),
            eigenvalue: encode_one(&point.eigenvalue),
            order: point.order,
            size: point.size,
            branches: point.branches.clone(),
        };
        let block_basis = |block_basis: &BlockBasis<L::Real, V>| StoredBasis {
            basis: StoredSeries::new(&block_basis.basis),
            parent: block_basis.parent,
        };
        Self {
            branches: piecewise
                .branches
                .iter()
                .map(|subintervals| subintervals.iter().map(StoredSubinterval::new).gather())
                .gather(),
            block_bases: piecewise.block_bases.iter().map(block_basis).gather(),
            families: piecewise.families.iter().map(StoredFamily::new).gather(),
            branch_points: piecewise.branch_points.iter().map(point).gather(),
        }
    }

    /// Every link is checked, so that evaluation need not. Vectors have `size` rows.
    pub(super) fn restore<L: Scalar, V: Scalar<Real = L::Real>>(
        self,
        size: usize,
        hermitian: bool,
    ) -> Checked<PiecewiseSeries<L, V>> {
        let block_basis = |block_basis: StoredBasis| {
            Ok(BlockBasis { basis: block_basis.basis.restore()?, parent: block_basis.parent })
        };
        let block_bases: Vec<BlockBasis<L::Real, V>> =
            self.block_bases.into_iter().map(block_basis).gather::<Checked<_>>()?;
        let rows_in = |block_basis: Option<usize>| {
            block_basis
                .map_or(Some(size), |block_basis| Some(block_bases.get(block_basis)?.basis.width))
        };
        let is_linked = |(k, block_basis): (usize, &BlockBasis<L::Real, V>)| {
            block_basis.parent.is_none_or(|parent| parent > k)
                && rows_in(block_basis.parent) == Some(block_basis.basis.rows())
        };
        ensure(block_bases.iter().enumerate().all(is_linked), "its frames do not fit each other")?;
        let families: Vec<_> = self
            .families
            .into_iter()
            .map(|family| family.restore(hermitian))
            .gather::<Checked<_>>()?;
        let subinterval = |subinterval: StoredSubinterval| {
            let rows = rows_in(subinterval.block_basis);
            ensure(rows.is_some(), "a segment's frame is missing")?;
            subinterval.restore(rows.unwrap_or(size), &families)
        };
        let branches: Vec<_> = self
            .branches
            .into_iter()
            .map(|subintervals| subintervals.into_iter().map(subinterval).gather())
            .gather::<Checked<_>>()?;
        let point = |StoredPoint { mu, eigenvalue, order, size, branches: own }| {
            ensure(
                own.iter().all(|&branch| branch < branches.len()),
                "a branch point has no such branch",
            )?;
            Ok(BranchPoint {
                mu: decode_one(&mu)?,
                eigenvalue: decode_one(&eigenvalue)?,
                order,
                size,
                branches: own,
            })
        };
        let branch_points = self.branch_points.into_iter().map(point).gather::<Checked<_>>()?;
        Ok(PiecewiseSeries {
            diagnostics: Vec::new(),
            branches,
            block_bases,
            families,
            branch_points,
        })
    }
}

impl StoredSubinterval {
    fn new<L: Scalar, V: Scalar>(subinterval: &Subinterval<L, V>) -> Self {
        let member = match (&subinterval.values, &subinterval.vectors) {
            (Values::Member(own), _) | (_, Vectors::Member(own)) => Some([own.family, own.member]),
            _ => None,
        };
        Self {
            interval: encode_interval(&subinterval.interval),
            values: if let Values::Series(values) = &subinterval.values {
                Some(encode(values))
            } else {
                None
            },
            vectors: if let Vectors::Series(vectors) = &subinterval.vectors {
                Some(encode(vectors.as_slice()))
            } else {
                None
            },
            member,
            has_vector: matches!(subinterval.vectors, Vectors::Series(_) | Vectors::Member(_)),
            lacks_vector: matches!(subinterval.vectors, Vectors::Lacking),
            block_basis: subinterval.block_basis,
            error: encode_one(&subinterval.error),
        }
    }

    fn restore<L: Scalar, V: Scalar>(
        self,
        rows: usize,
        families: &[SmallFamily<L::Real>],
    ) -> Checked<Subinterval<L, V>> {
        let member = |fits: &dyn Fn(usize) -> bool| {
            let own = self.member.map(|[family, member]| MemberOf { family, member });
            let width = |own: &MemberOf| families.get(own.family).map(|family| family.matrix.width);
            own.filter(|own| width(own).is_some_and(|width| own.member < width && fits(width)))
                .ok_or("the saved result is damaged: a segment does not fit its small family")
        };
        let values = match &self.values {
            Some(text) => Values::Series(decode(text)?),
            None => Values::Member(member(&|_| true)?),
        };
        let vectors = match (&self.vectors, self.has_vector, self.lacks_vector) {
            (Some(text), ..) => Vectors::Series(decode_matrix(text, rows, None)?),
            (None, true, _) => Vectors::Member(member(&|width| width == rows)?),
            (None, false, true) => Vectors::Lacking,
            (None, false, false) => Vectors::NotKept,
        };
        Ok(Subinterval {
            interval: decode_interval(&self.interval)?,
            values,
            vectors,
            block_basis: self.block_basis,
            error: decode_error(&self.error)?,
        })
    }
}

impl StoredSeries {
    pub(super) fn new<S: Scalar>(series: &MatrixSeries<S::Real, S>) -> Self {
        Self {
            interval: encode_interval(&series.interval),
            rows: series.rows(),
            columns: series.width,
            coefficients: encode(series.coefficients.as_slice()),
        }
    }

    pub(super) fn restore<S: Scalar>(self) -> Checked<MatrixSeries<S::Real, S>> {
        let coefficients =
            decode_matrix(&self.coefficients, self.rows.saturating_mul(self.columns), None)?;
        ensure(coefficients.ncols() <= limits::DEGREE + 1, "a degree is past the limit")?;
        Ok(MatrixSeries {
            interval: decode_interval(&self.interval)?,
            width: self.columns,
            coefficients,
        })
    }
}

impl StoredFamily {
    fn new<R: Real>(family: &SmallFamily<R>) -> Self {
        let waypoint = |waypoint: &Waypoint<R>| StoredWaypoint {
            mu: encode_one(&waypoint.mu),
            values: encode(&waypoint.values),
            vectors: waypoint.vectors.as_ref().map(|vectors| encode(vectors.as_slice())),
        };
        Self {
            mean: encode(&family.mean),
            matrix: StoredSeries::new(&family.matrix),
            error: encode_one(&family.error),
            copies: family.members.iter().map(|member| member.copies).gather(),
            errors: family.members.iter().map(|member| encode_one(&member.error)).gather(),
            waypoints: family.waypoints.iter().map(waypoint).gather(),
        }
    }

    fn restore<R: Real>(self, hermitian: bool) -> Checked<SmallFamily<R>> {
        let size = self.matrix.columns;
        ensure(
            [self.matrix.rows, self.copies.len(), self.errors.len()] == [size; 3],
            "a small family has the wrong size",
        )?;
        let waypoint = |waypoint: StoredWaypoint| {
            let vectors =
                waypoint.vectors.map(|text| decode_matrix(&text, size, Some(size))).transpose()?;
            Ok(Waypoint {
                mu: decode_one::<R>(&waypoint.mu)?,
                values: decode_exactly(&waypoint.values, size)?,
                vectors,
            })
        };
        let waypoints: Vec<_> = self.waypoints.into_iter().map(waypoint).gather::<Checked<_>>()?;
        ensure(
            !waypoints.is_empty() && waypoints.is_sorted_by(|a, b| a.mu < b.mu),
            "its waypoints are out of order",
        )?;
        let member =
            |(copies, error): (usize, &String)| Ok(Member { copies, error: decode_error(error)? });
        let matrix = self.matrix.restore()?;
        Ok(SmallFamily {
            mean: decode_exactly(&self.mean, matrix.coefficients.ncols())?,
            members: self
                .copies
                .into_iter()
                .zip(&self.errors)
                .map(member)
                .gather::<Checked<_>>()?,
            error: decode_error(&self.error)?,
            matrix,
            hermitian,
            waypoints,
        })
    }
}
