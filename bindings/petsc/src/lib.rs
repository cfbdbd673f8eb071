//! [`eigenpath`] on matrices that PETSc distributes over MPI.
//!
//! Start [`Petsc`], fill [`Matrices`] by rows or from files, and make a [`Sparse`](eigenpath::Sparse)
//! family of them. All ranks then run the same sweep or Taylor expansion, and get the same
//! eigenvalues and their own rows of the eigenvectors.
//!
//! ```no_run,standalone_crate
//! use eigenpath::{Chebyshev, Sparse};
//! use eigenpath_petsc::{Matrices, Petsc};
//!
//! let petsc = Petsc::start(&[])?;
//! let matrices = Matrices::from_files(&petsc, &["K.dat", "G.dat", "M.dat"])?;
//! let family = Sparse::new(matrices).constant(0).term(|mu| mu.clone(), 1).mass_constant(2);
//! let curves = Chebyshev::on(0.0..=1.0).lowest(6).tolerance(1e-8).expand_hermitian(&family)?;
//! let own_rows = curves.branch(0)?.eigenvector(0.5)?;
//! # Ok::<(), eigenpath::Error>(())
//! ```
//!
//! The manual is `docs/petsc.md` in the repository.
#![deny(unsafe_code)]
#![warn(missing_docs, clippy::missing_errors_doc, clippy::undocumented_unsafe_blocks)]

mod ffi;
mod file;
mod matrices;
mod petsc;
mod rows;
mod system;

pub use matrices::Matrices;
pub use petsc::Petsc;

/// Compiles the manual's program as a test.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/petsc.md")]
struct Manual;
