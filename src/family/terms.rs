//! The constant matrices that a family's coefficients are made of.

use std::borrow::Cow;
use std::ops::Range;

use nalgebra::DMatrix;

#[cfg(feature = "sparse")]
use super::operator::Implicit;
use crate::error::same_size;
use crate::limits;
use crate::linalg::dense::{self, Columns};
use crate::linalg::product;
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};

pub(super) enum Terms<'a, T: Scalar> {
    Dense(Cow<'a, [DMatrix<T>]>),
    #[cfg(feature = "sparse")]
    Implicit(Implicit<'a, T>),
}

/// How closely a matrix must equal its adjoint.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Symmetry {
    /// For finding out.
    Exact,
    /// For checking a user's claim.
    ToRounding,
}

impl<'a, T: Scalar> Terms<'a, T> {
    pub(super) fn dense(&self) -> Option<&[DMatrix<T>]> {
        match self {
            Self::Dense(matrices) => Some(matrices),
            #[cfg(feature = "sparse")]
            Self::Implicit(_) => None,
        }
    }

    pub(super) fn size(&self) -> usize {
        match self {
            Self::Dense(matrices) => matrices.first().map_or(0, DMatrix::nrows),
            #[cfg(feature = "sparse")]
            Self::Implicit(implicit) => implicit.size,
        }
    }

    /// Those held here, if the vectors are distributed.
    pub(super) fn owned_rows(&self) -> Option<Range<usize>> {
        match self {
            Self::Dense(_) => None,
            #[cfg(feature = "sparse")]
            Self::Implicit(implicit) => implicit.rows.clone(),
        }
    }

    /// Sums over all rows from those over the rows held here, or `None` if these are all.
    #[cfg_attr(not(feature = "sparse"), allow(unused_variables))]
    pub(super) fn total(&self, partial: &[T]) -> Option<Vec<T>> {
        match self {
            Self::Dense(_) => None,
            #[cfg(feature = "sparse")]
            Self::Implicit(implicit) => implicit.total(partial),
        }
    }

    pub(super) fn doubts(&self) -> &[String] {
        match self {
            Self::Dense(_) => &[],
            #[cfg(feature = "sparse")]
            Self::Implicit(implicit) => &implicit.doubts,
        }
    }

    pub(super) fn transposed(&self) -> Result<Self> {
        Ok(match self {
            Self::Dense(matrices) => Self::Dense(matrices.iter().map(DMatrix::transpose).collect()),
            #[cfg(feature = "sparse")]
            Self::Implicit(implicit) => Self::Implicit(implicit.transposed()?),
        })
    }

    pub(super) fn len(&self) -> usize {
        match self {
            Self::Dense(matrices) => matrices.len(),
            #[cfg(feature = "sparse")]
            Self::Implicit(implicit) => implicit.len(),
        }
    }

    /// Whether both refer to the same matrices, which the family keeps.
    pub(super) fn are_those_of(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Dense(Cow::Borrowed(own)), Self::Dense(Cow::Borrowed(other))) => {
                std::ptr::eq(*own, *other)
            }
            #[cfg(feature = "sparse")]
            (Self::Implicit(own), Self::Implicit(other)) => own.has_terms_of(other),
            _ => false,
        }
    }

    pub(super) fn apply(&self, term: usize, x: &DMatrix<T>) -> DMatrix<T> {
        match self {
            Self::Dense(matrices) => product::mul(&matrices[term], x),
            #[cfg(feature = "sparse")]
            Self::Implicit(implicit) => implicit.apply(term, x),
        }
    }

    pub(super) fn are_hermitian(&self, symmetry: Symmetry) -> bool {
        match self {
            Self::Dense(matrices) => {
                matrices.iter().all(|term| asymmetry(term, symmetry).is_none())
            }
            #[cfg(feature = "sparse")]
            Self::Implicit(implicit) => implicit.hermitian,
        }
    }

    /// `name` names matrix k.
    pub(super) fn validate(&self, name: impl Fn(usize) -> String) -> Result<()> {
        let Some(matrices) = self.dense() else { return Ok(()) };
        if matrices.is_empty() {
            return Err(Error::invalid("the family has no matrices; give at least one"));
        }
        for (k, matrix) in matrices.iter().enumerate() {
            let (rows, columns) = matrix.shape();
            if rows != columns {
                return Err(Error::NotSquare { what: name(k), rows, columns });
            }
            same_size(|| name(k), self.size(), rows)?;
            if !dense::all_finite(matrix.as_slice()) {
                let at = matrix.iter().position(|x| !x.finite()).unwrap_or(0);
                return Err(Error::non_finite(format!(
                    "entry ({}, {}) of {}",
                    at % rows,
                    at / rows,
                    name(k)
                )));
            }
        }
        limits::check("the size of a dense family", self.size(), limits::DENSE_SIZE)
    }

    pub(super) fn cast<U: Scalar<Real = T::Real>>(&self) -> Terms<'a, U> {
        match self {
            Self::Dense(matrices) => Terms::Dense(
                matrices.iter().map(|matrix| dense::map(matrix, dense::cast)).collect(),
            ),
            #[cfg(feature = "sparse")]
            Self::Implicit(implicit) => Terms::Implicit(implicit.cast()),
        }
    }

    /// Changes each entry at random by up to `amount` of itself. Entries that mirror each other get
    /// the same factor if `symmetric`.
    pub(super) fn perturb(
        &mut self,
        amount: impl Fn(usize) -> T::Real,
        symmetric: bool,
        stream: usize,
    ) {
        match self {
            Self::Dense(matrices) => {
                for (k, matrix) in matrices.to_mut().iter_mut().enumerate() {
                    let (n, amount) = (matrix.nrows(), amount(k));
                    for (i, j) in (0..n).flat_map(|j| (0..n).map(move |i| (i, j))) {
                        let key = if symmetric { i.max(j) * n + i.min(j) } else { j * n + i };
                        let parts = T::parts_mut(&mut matrix.col_mut(j)[i..=i]);
                        for (p, part) in parts.iter_mut().enumerate() {
                            // Close eigenvalues feel the differences of diagonal entries, so steps of
                            // the golden angle keep those draws apart.
                            let draw = if i == j {
                                (0.618_034 * i as f64 + dense::scatter(stream + 2 * k, p))
                                    .rem_euclid(1.0)
                                    * 2.0
                                    - 1.0
                            } else {
                                dense::scatter(stream + 2 * k, 2 * key + p)
                            };
                            let change = T::Real::from_f64(draw) * &amount * &*part;
                            *part += change;
                        }
                    }
                }
            }
            #[cfg(feature = "sparse")]
            Self::Implicit(implicit) => implicit.perturb(amount(0), stream),
        }
    }
}

/// An entry that differs from the conjugate of its mirror image.
pub(super) fn asymmetry<T: Scalar>(a: &DMatrix<T>, symmetry: Symmetry) -> Option<(usize, usize)> {
    // Tiles keep the walk along rows in cache.
    const TILE: usize = 8;
    let (n, entries) = (a.nrows(), a.as_slice());
    let mut allowed = None;
    for left in (0..n).step_by(TILE) {
        for i in left..n {
            let span = left..(left + TILE).min(i + 1);
            let mirrors = entries[i * n..][span.clone()]
                .iter()
                .zip(entries[left * n + i..].iter().step_by(n));
            if !T::IS_COMPLEX && mirrors.fold(true, |equal, (a, b)| equal & (a == b)) {
                continue;
            }
            for j in span {
                let (entry, mirror) = (&entries[j * n + i], &entries[i * n + j]);
                if *entry == mirror.conjugate() {
                    continue;
                }
                let rounding =
                    || dense::largest(entries.iter().map(T::abs1)) * T::Real::epsilon().mul_pow2(4);
                if symmetry == Symmetry::Exact
                    || (mirror.conjugate() - entry).abs1() > *allowed.get_or_insert_with(rounding)
                {
                    return Some((i, j));
                }
            }
        }
    }
    None
}
