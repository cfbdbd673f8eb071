//! The constant matrices of a sum that is stated term by term, dense or sparse.

use std::borrow::Cow;

use nalgebra::DMatrix;
#[cfg(feature = "sparse")]
use nalgebra_sparse::{CooMatrix, CscMatrix};

#[cfg(feature = "sparse")]
use super::operator::{Implicit, Operator};
#[cfg(feature = "sparse")]
use super::stored::Stored;
use super::terms::Terms;
use crate::scalar::Scalar;
use crate::{Error, Result};

/// The constant matrix of one term. Make it with `into` from a `DMatrix` or, with the feature
/// `sparse`, from a `CscMatrix` or the number of an `Operator`'s matrix. One sparse term makes the
/// whole problem sparse.
#[derive(Clone, Debug)]
pub struct TermMatrix<T>(Given<T>);

#[derive(Clone, Debug)]
enum Given<T> {
    Dense(DMatrix<T>),
    #[cfg(feature = "sparse")]
    Sparse(CscMatrix<T>),
    #[cfg(feature = "sparse")]
    Numbered(usize),
}

impl<T: Scalar> From<DMatrix<T>> for TermMatrix<T> {
    fn from(matrix: DMatrix<T>) -> Self {
        Self(Given::Dense(matrix))
    }
}

#[cfg(feature = "sparse")]
impl<T: Scalar> From<CscMatrix<T>> for TermMatrix<T> {
    fn from(matrix: CscMatrix<T>) -> Self {
        Self(Given::Sparse(matrix))
    }
}

#[cfg(feature = "sparse")]
impl<T: Scalar> From<usize> for TermMatrix<T> {
    fn from(number: usize) -> Self {
        Self(Given::Numbered(number))
    }
}

/// Of a pencil.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    A,
    B,
}

/// Each side's matrices. The first fault in them waits until they are used.
pub(crate) struct Matrices<'a, T: Scalar>(Result<Storage<'a, T>>);

enum Storage<'a, T: Scalar> {
    Dense([Cow<'a, [DMatrix<T>]>; 2]),
    /// With each side's numbers in it.
    #[cfg(feature = "sparse")]
    Sparse(Box<Stored<T>>, [Vec<usize>; 2]),
    #[cfg(feature = "sparse")]
    Operator(Box<dyn Operator<T> + 'a>, [Vec<usize>; 2]),
}

impl<'a, T: Scalar> Matrices<'a, T> {
    pub(crate) fn new() -> Self {
        Self(Ok(Storage::Dense(Default::default())))
    }

    #[cfg(feature = "sparse")]
    pub(crate) fn over(operator: impl Operator<T> + 'a) -> Self {
        Self(Ok(Storage::Operator(Box::new(operator), Default::default())))
    }

    pub(crate) fn with(self, side: Side, matrix: TermMatrix<T>) -> Self {
        Self(self.0.and_then(|storage| storage.with(side as usize, matrix.0)))
    }

    pub(super) fn terms(&self, side: Side) -> Result<Terms<'_, T>> {
        Ok(match self.0.as_ref().map_err(Error::clone)? {
            Storage::Dense(sides) => Terms::Dense(Cow::Borrowed(&sides[side as usize])),
            #[cfg(feature = "sparse")]
            Storage::Sparse(stored, sides) => {
                Terms::Implicit(Implicit::checked(&**stored, sides[side as usize].clone())?)
            }
            #[cfg(feature = "sparse")]
            Storage::Operator(operator, sides) => {
                Terms::Implicit(Implicit::checked(&**operator, sides[side as usize].clone())?)
            }
        })
    }
}

impl<T: Scalar> Storage<'_, T> {
    fn with(self, side: usize, given: Given<T>) -> Result<Self> {
        match (self, given) {
            (Self::Dense(mut sides), Given::Dense(matrix)) => {
                sides[side].to_mut().push(matrix);
                Ok(Self::Dense(sides))
            }
            #[cfg(feature = "sparse")]
            (Self::Dense(sides), given @ Given::Sparse(_)) => {
                let mut all = sides
                    .iter()
                    .enumerate()
                    .flat_map(|(side, own)| own.iter().map(move |matrix| (side, matrix)));
                let empty = Self::Sparse(Box::new(Stored::new()), Default::default());
                all.try_fold(empty, |storage, (side, matrix)| {
                    storage.with(side, Given::Dense(matrix.clone()))
                })?
                .with(side, given)
            }
            #[cfg(feature = "sparse")]
            (storage @ Self::Sparse(..), Given::Dense(matrix)) => {
                storage.with(side, Given::Sparse(CscMatrix::from(&nonzeros(&matrix))))
            }
            #[cfg(feature = "sparse")]
            (Self::Sparse(mut stored, mut sides), Given::Sparse(matrix)) => {
                sides[side].push(stored.terms());
                stored.push(matrix).map(|()| Self::Sparse(stored, sides))
            }
            #[cfg(feature = "sparse")]
            (Self::Operator(operator, mut sides), Given::Numbered(number)) => {
                sides[side].push(number);
                Ok(Self::Operator(operator, sides))
            }
            #[cfg(feature = "sparse")]
            _ => Err(Error::invalid(
                "the terms over an operator are numbers of its matrices, and all others are matrices",
            )),
        }
    }
}

#[cfg(feature = "sparse")]
fn nonzeros<T: Scalar>(matrix: &DMatrix<T>) -> CooMatrix<T> {
    let (mut entries, rows) = (CooMatrix::new(matrix.nrows(), matrix.ncols()), matrix.nrows());
    for (at, x) in matrix.iter().enumerate().filter(|(_, x)| !x.is_zero()) {
        entries.push(at % rows, at / rows, x.clone());
    }
    entries
}
