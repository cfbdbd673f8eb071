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
use crate::scalar::{Real, Scalar};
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

impl<T: Scalar> TermMatrix<T> {
    /// Whether it is Hermitian up to the rounding of each row, so that a penalty in one place hides no
    /// asymmetry in another. False for the number of an operator's matrix, which has no entries.
    pub fn is_hermitian(&self) -> bool {
        match &self.0 {
            Given::Dense(matrix) if matrix.is_square() => {
                let mut rows = Asymmetry::new(matrix.nrows());
                for j in 0..matrix.ncols() {
                    for i in 0..matrix.nrows() {
                        rows.add([i, j], &matrix[(i, j)], matrix[(j, i)].conjugate());
                    }
                }
                rows.is_rounding()
            }
            #[cfg(feature = "sparse")]
            Given::Sparse(matrix) => {
                matrix.nrows() == matrix.ncols() && is_nearly_hermitian(matrix)
            }
            _ => false,
        }
    }
}

/// For a square matrix.
#[cfg(feature = "sparse")]
pub(super) fn is_nearly_hermitian<T: Scalar>(matrix: &CscMatrix<T>) -> bool {
    let mut rows = Asymmetry::new(matrix.nrows());
    for (i, j, x) in matrix.triplet_iter() {
        rows.add([i, j], x, mirror(matrix, i, j));
    }
    rows.is_rounding()
}

/// Entry (i, j) of the adjoint.
#[cfg(feature = "sparse")]
pub(super) fn mirror<T: Scalar>(matrix: &CscMatrix<T>, i: usize, j: usize) -> T {
    matrix.get_entry(j, i).map_or_else(T::zero, |entry| entry.into_value().conjugate())
}

/// The largest entry in each row of M, and of M − Mᴴ.
struct Asymmetry<R> {
    sizes: Vec<R>,
    differences: Vec<R>,
    is_finite: bool,
}

impl<R: Real> Asymmetry<R> {
    /// log₂ of the rounding that the sums in an entry may have, in units of ε.
    const ROUNDING_BITS: i32 = 4;

    fn new(rows: usize) -> Self {
        Self { sizes: vec![R::zero(); rows], differences: vec![R::zero(); rows], is_finite: true }
    }

    fn add<T: Scalar<Real = R>>(&mut self, [i, j]: [usize; 2], entry: &T, mirror: T) {
        let difference = (mirror - entry).abs1();
        self.is_finite &= difference.is_finite();
        self.sizes[i] = entry.abs1().max(self.sizes[i].clone());
        // A sparse matrix may not hold the mirror image.
        for row in [i, j] {
            self.differences[row] = difference.clone().max(self.differences[row].clone());
        }
    }

    fn is_rounding(&self) -> bool {
        let level = R::epsilon().mul_pow2(Self::ROUNDING_BITS);
        self.is_finite
            && self
                .differences
                .iter()
                .zip(&self.sizes)
                .all(|(own, size)| *own <= level.clone() * size)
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
