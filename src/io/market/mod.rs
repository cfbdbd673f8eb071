//! Reads Matrix Market files straight into the working type.
//!
//! It takes `array` and `coordinate` files; `real`, `integer`, `unsigned-integer`, `complex` and
//! `pattern` entries; and `general`, `symmetric`, `skew-symmetric` and `hermitian` storage. Duplicate
//! entries are summed, and rounding on a Hermitian or skew-symmetric diagonal is dropped. gzip, line
//! endings, a byte-order mark, UTF-16, other encodings in comments, letter case, blank lines and
//! Fortran's `1.5D+00` make no difference.
//!
//! ```
//! use eigenpath::{Dd, Real, market};
//!
//! let text = "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 0.1\n";
//! let a = market::File::from_bytes("example", text.as_bytes())?.to_dense::<Dd>()?;
//! assert_eq!(a[(0, 1)], Dd::parse("0.1")?);
//! # Ok::<(), eigenpath::Error>(())
//! ```

mod content;
mod entries;
mod header;
mod text;

use std::path::Path;

use nalgebra::DMatrix;

use crate::limits;
use crate::linalg::dense;
use crate::scalar::Scalar;
use crate::{Error, Result};
use header::{Field, Header};
use text::Fault;

/// A dense matrix from the file at `path`. Costs a pass over the file.
///
/// # Errors
/// Those of [`File::open`] and [`File::to_dense`].
pub fn read<T: Scalar>(path: impl AsRef<Path>) -> Result<DMatrix<T>> {
    File::open(path)?.to_dense()
}

/// A Matrix Market file whose header has been checked. Its entries are parsed on demand, in a pass
/// over the text, into whatever type is asked for.
#[derive(Clone)]
pub struct File {
    name: String,
    text: String,
    header: Header,
}

impl std::fmt::Debug for File {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("File")
            .field("name", &self.name)
            .field("shape", &self.shape())
            .finish_non_exhaustive()
    }
}

fn in_file(name: &str, (line, cause): Fault) -> Error {
    Error::File { file: name.into(), line, cause }
}

impl File {
    /// Reads the file at `path`, of at most 4 GiB before and after unpacking.
    ///
    /// # Errors
    /// [`Error::File`] if it cannot be read or its header is wrong.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let bytes = content::load(path.as_ref())
            .map_err(|error| in_file(&name, (None, error.to_string())))?;
        Self::from_bytes(name, bytes)
    }

    /// From a file's content; `name` is for messages.
    ///
    /// # Errors
    /// [`Error::File`] if it cannot be unpacked or the header is wrong.
    pub fn from_bytes(name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Result<Self> {
        let name = name.into();
        let text = content::unpack(bytes.into())
            .map(text::decode)
            .map_err(|error| in_file(&name, (None, error.to_string())))?;
        let header = Header::parse(&text).map_err(|fault| in_file(&name, fault))?;
        Ok(Self { name, text, header })
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.header.rows, self.header.columns)
    }

    /// Whether the header declares complex entries.
    pub fn is_complex(&self) -> bool {
        self.header.field == Field::Complex
    }

    /// The matrix, with at most 16 384 rows and columns.
    ///
    /// # Errors
    /// [`Error::File`], with the line and the cause, if it is larger, if an entry is malformed, out
    /// of range or missing, or if `T` is real and an entry is not.
    pub fn to_dense<T: Scalar>(&self) -> Result<DMatrix<T>> {
        let (rows, columns) = self.shape();
        limits::check("the size of a dense matrix", rows.max(columns), limits::DENSE_SIZE)
            .and_then(|()| limits::check_memory::<T>("a dense matrix", &[rows, columns]))
            .map_err(|error| self.at_size_line(format!("{error}; read it as a sparse matrix")))?;
        let mut matrix = dense::zeros::<T>(rows, columns);
        self.visit(&mut |i, j, value: T| {
            matrix[(i, j)] += value;
            matrix[(i, j)].finite()
        })?;
        Ok(matrix)
    }

    /// The matrix in compressed columns, with at most 10⁸ rows and columns. Needs the feature
    /// `sparse`.
    ///
    /// # Errors
    /// As for [`to_dense`](Self::to_dense).
    #[cfg(feature = "sparse")]
    pub fn to_sparse<T: Scalar>(&self) -> Result<nalgebra_sparse::CscMatrix<T>> {
        let (rows, columns) = self.shape();
        limits::check("the size of a sparse matrix", rows.max(columns), limits::SPARSE_SIZE)
            .map_err(|error| self.at_size_line(error.to_string()))?;
        let mut triplets = nalgebra_sparse::CooMatrix::new(rows, columns);
        self.visit(&mut |i, j, value: T| {
            if !value.is_zero() {
                triplets.push(i, j, value);
            }
            true
        })?;
        let matrix = nalgebra_sparse::CscMatrix::<T>::from(&triplets);
        if dense::all_finite(matrix.values()) {
            Ok(matrix)
        } else {
            Err(in_file(&self.name, (None, entries::OVERFLOW.into())))
        }
    }

    fn at_size_line(&self, cause: String) -> Error {
        in_file(&self.name, (Some(self.header.size_line), cause))
    }

    fn visit<T: Scalar>(&self, add: &mut dyn FnMut(usize, usize, T) -> bool) -> Result<()> {
        entries::visit(&self.text, &self.header, add).map_err(|fault| in_file(&self.name, fault))
    }
}
