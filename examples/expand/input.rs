//! From files to a family.

use std::any::Any;
use std::path::Path;

use eigenpath::market::File;
use eigenpath::nalgebra::DMatrix;
use eigenpath::num_complex::Complex;
use eigenpath::{Error, Family, Pencil, Polynomial, Real, Result, Scalar, gallery};

use crate::arguments::{Gallery, Options};

/// The matrices of A, then those of B.
pub struct Input<R> {
    matrices: Vec<Matrix<R>>,
}

/// A dense file is parsed at once, so that its text need not stay in memory.
enum Matrix<R> {
    Real(DMatrix<R>),
    Complex(DMatrix<Complex<R>>),
    Sparse(File),
}

pub struct Loaded<T> {
    pub family: Box<dyn Family<T>>,
    /// False if it is known not to be.
    pub may_be_hermitian: bool,
}

impl<R: Real> Input<R> {
    pub fn load(options: &Options, open: &mut dyn FnMut(&Path) -> Result<File>) -> Result<Self> {
        let (mut matrices, mut size) = (Vec::new(), None);
        for path in options.files.iter().chain(&options.mass) {
            let file = open(path)?;
            let ((rows, columns), name) = (file.shape(), path.display());
            let (n, first) = *size.get_or_insert((rows, path));
            if rows != columns {
                return Err(Error::invalid(format!(
                    "{name} is {rows}×{columns}; it must be square"
                )));
            } else if rows != n {
                return Err(Error::invalid(format!(
                    "{name} is {rows}×{rows} but {} is {n}×{n}; the sizes must match",
                    first.display()
                )));
            }
            matrices.push(match (options.sparse, file.is_complex()) {
                (true, _) => Matrix::Sparse(file),
                (false, true) => Matrix::Complex(file.to_dense()?),
                (false, false) => Matrix::Real(file.to_dense()?),
            });
        }
        Ok(Self { matrices })
    }

    pub fn is_complex(&self) -> bool {
        self.matrices.iter().any(|matrix| {
            matches!(matrix, Matrix::Complex(_))
                || matches!(matrix, Matrix::Sparse(file) if file.is_complex())
        })
    }

    pub fn family<T: Scalar<Real = R>>(self, options: &Options) -> Result<Loaded<T>> {
        let (family, may_be_hermitian): (Box<dyn Family<T>>, _) = match options.gallery {
            Some(Gallery::Torus) => (Box::new(gallery::torus(options.size)?), true),
            Some(Gallery::Springs) => (Box::new(gallery::springs(options.size)?), false),
            Some(Gallery::Jordan) => (Box::new(gallery::jordan(options.size)?), false),
            None if options.sparse => (self.sparse(options.files.len())?, true),
            None => {
                let mut a: Vec<_> =
                    self.matrices.into_iter().filter_map(Matrix::into_dense::<T>).collect();
                let is_hermitian = |m: &DMatrix<T>| {
                    (0..m.nrows()).all(|j| (0..=j).all(|i| m[(i, j)] == m[(j, i)].conjugate()))
                };
                let hermitian = a.iter().all(is_hermitian);
                match (a.split_off(options.files.len()), Polynomial::new(a)) {
                    (b, a) if b.is_empty() => (Box::new(a), hermitian),
                    (b, a) => (Box::new(Pencil::new(a, Polynomial::new(b))), hermitian),
                }
            }
        };
        Ok(Loaded { family, may_be_hermitian })
    }

    #[cfg(feature = "sparse")]
    fn sparse<T: Scalar>(self, first_mass: usize) -> Result<Box<dyn Family<T>>> {
        let files = self
            .matrices
            .into_iter()
            .filter_map(|matrix| if let Matrix::Sparse(file) = matrix { Some(file) } else { None });
        let mut a = files.map(|file| file.to_sparse()).collect::<Result<Vec<_>>>()?;
        let b = a.split_off(first_mass);
        Ok(Box::new(eigenpath::Sparse::polynomial(a, b)?))
    }

    #[cfg(not(feature = "sparse"))]
    fn sparse<T: Scalar>(self, _: usize) -> Result<Box<dyn Family<T>>> {
        Err(Error::invalid("--sparse needs a build with `--features sparse`"))
    }
}

impl<R: Real> Matrix<R> {
    fn into_dense<T: Scalar<Real = R>>(self) -> Option<DMatrix<T>> {
        let matrix: Box<dyn Any> = match self {
            Self::Real(matrix) if T::IS_COMPLEX => Box::new(matrix.map(T::from_real)),
            Self::Real(matrix) => Box::new(matrix),
            Self::Complex(matrix) => Box::new(matrix),
            Self::Sparse(_) => return None,
        };
        matrix.downcast().ok().map(|matrix| *matrix)
    }
}
