//! The terms of a family, as an operator.

use std::ffi::CString;
use std::fmt::{self, Debug};
use std::ops::Range;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use eigenpath::nalgebra::DMatrix;
use eigenpath::num_complex::Complex64;
use eigenpath::{Error, LinearSolver, Operator, Result};

use crate::ffi::Matrix;
use crate::file::{Content, MatrixFile, Stored};
use crate::petsc::{self, Petsc};
use crate::rows::{MAX_SIZE, Rows};
use crate::system::{Kind, System};

/// PETSc's names of options, prefix included, have a few hundred bytes at most.
const MAX_PREFIX: usize = 100;

/// Real square matrices M₀, M₁, … of one size, of which each rank holds the same rows.
/// [`Sparse::new`](eigenpath::Sparse::new) makes a family of them.
///
/// A matrix counts as symmetric if no entry differs from its mirror image by more than 16·ε of the
/// largest entry in its row.
///
/// Every method that returns a `Result` is collective, and fails with the same error on all ranks.
/// Dropping is collective too, and frees the last factors, which are kept for their analysis.
pub struct Matrices<'p> {
    petsc: &'p Petsc,
    size: usize,
    owned: Range<usize>,
    terms: Vec<Term<'p>>,
    prefix: CString,
    /// Systems whose solver was dropped.
    spares: Mutex<Vec<System<'p>>>,
}

struct Term<'p> {
    /// For sums.
    rows: Rows,
    /// For products.
    matrix: Matrix<'p>,
    symmetric: bool,
    /// Whether it comes from a file that has no lower triangle, and nobody has said why.
    may_be_half: bool,
}

impl<'p> Matrices<'p> {
    /// No matrices yet. Their `size` rows are dealt out evenly, as by `PETSC_DECIDE`.
    ///
    /// # Errors
    /// If the size is 0, above 2³⁰ − 1, or not the same on all ranks.
    pub fn new(petsc: &'p Petsc, size: usize) -> Result<Self> {
        petsc.check_same("the size of the matrices", size)?;
        let extra = usize::from(petsc.rank() < size % petsc.ranks());
        Self::with_local_size(petsc, size / petsc.ranks() + extra)
    }

    /// No matrices yet. This rank owns `rows` rows, perhaps none, after those of the ranks before.
    ///
    /// # Errors
    /// If all ranks together have no rows, or more than 2³⁰ − 1.
    pub fn with_local_size(petsc: &'p Petsc, rows: usize) -> Result<Self> {
        let mut counts = vec![0.0; petsc.ranks()];
        counts[petsc.rank()] = rows as f64;
        petsc.settle(Ok(()), &mut counts)?;
        let [first, size]: [f64; 2] =
            [petsc.rank(), petsc.ranks()].map(|end| counts[..end].iter().sum());
        if !(1.0..=MAX_SIZE as f64).contains(&size) {
            return Err(Error::invalid(format!(
                "the size of the matrices is {size}; it must be from 1 to {MAX_SIZE}"
            )));
        }
        let (size, owned) = (size as usize, first as usize..first as usize + rows);
        let (terms, prefix, spares) = Default::default();
        Ok(Self { petsc, size, owned, terms, prefix, spares })
    }

    /// One matrix from each file, as by [`add_file`](Self::add_file), with rows dealt out evenly.
    ///
    /// # Errors
    /// As for `add_file`, or if there are no files.
    pub fn from_files(petsc: &'p Petsc, paths: &[impl AsRef<Path>]) -> Result<Self> {
        petsc.check_same("the number of files", paths.len())?;
        let first = paths.first().ok_or_else(|| Error::invalid("give at least one file"))?;
        let mut matrices = Self::new(petsc, petsc.agree(MatrixFile::open(first.as_ref()))?.size())?;
        paths.iter().try_for_each(|path| matrices.add_file(path).map(drop))?;
        Ok(matrices)
    }

    /// The rows that this rank owns, of the matrices and of every eigenvector.
    pub fn rows(&self) -> Range<usize> {
        self.owned.clone()
    }

    /// Adds a matrix and returns its number. `entries` is called once with each owned row, and gives
    /// its columns and values in any order. Both count from 0 in the whole matrix. Values in one
    /// column are summed.
    ///
    /// # Errors
    /// If a column is out of range or a value is not finite.
    pub fn add_rows<Row: IntoIterator<Item = (usize, f64)>>(
        &mut self,
        mut entries: impl FnMut(usize) -> Row,
    ) -> Result<usize> {
        let (mut rows, mut row) = (Rows::new(self.size, self.owned.start), Vec::new());
        let filled = self.rows().try_for_each(|i| {
            row.extend(entries(i));
            rows.push(&mut row)
        });
        let number = self.terms.len();
        self.add(filled.map(|()| rows).map_err(|cause| format!("matrix {number}: {cause}")))
    }

    /// Adds the sparse matrix at the start of a file that PETSc's binary viewer wrote, and returns
    /// its number. Each rank opens the file and reads its own rows.
    ///
    /// The format does not say whether a lower triangle is zero or left out. It is taken as zero, and
    /// results then have the diagnostic `DoubtfulInput`.
    ///
    /// # Errors
    /// If the file is missing or damaged, or its matrix has another size or is not real and finite.
    pub fn add_file(&mut self, path: impl AsRef<Path>) -> Result<usize> {
        let (rows, [is_below, is_above]) = self.read(path.as_ref(), Content::Whole)?;
        let number = self.add(Ok(rows))?;
        self.terms[number].may_be_half = is_above && !is_below;
        Ok(number)
    }

    /// The same for a symmetric matrix of which the file holds the upper triangle, as one written from SBAIJ does.
    ///
    /// # Errors
    /// As for [`add_file`](Self::add_file), and if the file has entries below the diagonal blocks.
    pub fn add_symmetric_file(&mut self, path: impl AsRef<Path>) -> Result<usize> {
        match self.read(path.as_ref(), Content::Symmetric)? {
            (rows, [false, _]) => self.add(Ok(rows)),
            _ => Err(Error::invalid(format!(
                "{}: it holds both triangles; add it with `add_file`",
                path.as_ref().display()
            ))),
        }
    }

    /// The same for a file that holds every entry, even if none lies below the diagonal.
    ///
    /// # Errors
    /// As for [`add_file`](Self::add_file).
    pub fn add_triangular_file(&mut self, path: impl AsRef<Path>) -> Result<usize> {
        let (rows, _) = self.read(path.as_ref(), Content::Whole)?;
        self.add(Ok(rows))
    }

    /// With the sides of the diagonal that any rank has seen entries on.
    fn read(&self, path: &Path, content: Content) -> Result<Stored> {
        let read =
            MatrixFile::open(path).and_then(|file| file.rows(self.size, self.rows(), content));
        let (rows, sides) = self.petsc.agree(read)?;
        let mut sides = sides.map(f64::from);
        self.petsc.settle(Ok(()), &mut sides)?;
        Ok((rows, sides.map(|side| side > 0.0)))
    }

    fn add(&mut self, rows: Result<Rows, String>) -> Result<usize> {
        let rows = self.petsc.agree(rows)?;
        let matrix = self.petsc.settle(Matrix::new(&self.petsc.session, &rows), &mut [])?;
        let asymmetry = matrix.asymmetry();
        let mut skew = [f64::from(!asymmetry.as_ref().is_ok_and(|x| rows.is_rounding(x)))];
        self.petsc.settle(asymmetry, &mut skew)?;
        self.terms.push(Term { rows, matrix, symmetric: skew[0] == 0.0, may_be_half: false });
        Ok(self.terms.len() - 1)
    }

    /// Makes the solvers read options with this prefix: `-modes_pc_type` for `"modes_"`.
    ///
    /// # Errors
    /// Unless it is up to 100 letters, digits and underscores, with a letter first.
    pub fn set_options_prefix(&mut self, prefix: &str) -> Result<()> {
        let is_name = prefix.len() <= MAX_PREFIX
            && prefix.bytes().all(|x| x.is_ascii_alphanumeric() || x == b'_')
            && prefix.bytes().next().is_none_or(|x| x.is_ascii_alphabetic());
        let checked = CString::new(prefix).ok().filter(|_| is_name);
        self.prefix = self.petsc.agree(checked.ok_or(
            "a prefix of options is up to 100 letters, digits and underscores, with a letter first",
        ))?;
        self.spares().clear();
        Ok(())
    }

    fn spares(&self) -> MutexGuard<'_, Vec<System<'p>>> {
        self.spares.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn sum(&self, weights: &[Complex64], identity: Complex64) -> Result<(Rows, Kind), String> {
        if weights.len() != self.terms.len() {
            return Err(format!("{} weights for {} matrices", weights.len(), self.terms.len()));
        }
        let used = || weights.iter().zip(&self.terms).filter(|x| *x.0 != Complex64::ZERO);
        let kind = if weights.iter().chain([&identity]).any(|weight| weight.im != 0.0) {
            Kind::Complex
        } else if used().all(|(_, term)| term.symmetric) {
            Kind::Symmetric
        } else {
            Kind::General
        };
        let terms: Vec<_> = used().map(|(&weight, term)| (weight, &term.rows)).collect();
        let sum = Rows::sum(self.size, self.rows(), &terms, identity, kind.width());
        Ok((sum.map_err(|cause| format!("the weighted sum of the matrices: {cause}"))?, kind))
    }
}

/// Products and sums cannot return an error. On the wrong thread they give NaN, and the next
/// `factor` names the cause.
impl Operator<f64> for Matrices<'_> {
    fn size(&self) -> usize {
        self.size
    }

    fn terms(&self) -> usize {
        self.terms.len()
    }

    fn is_hermitian(&self, term: usize) -> bool {
        self.terms.get(term).is_some_and(|term| term.symmetric)
    }

    fn doubt(&self, term: usize) -> Option<String> {
        self.terms.get(term)?.may_be_half.then(|| format!(
            "the file of matrix {term} holds only an upper triangle, as one written from SBAIJ does, and the rest was taken as zero; \
             add it with `add_symmetric_file` to mirror it, or with `add_triangular_file` to confirm"
        ))
    }

    fn owned_rows(&self) -> Option<Range<usize>> {
        Some(self.rows())
    }

    fn sum_over_processes(&self, partial: &mut [f64]) {
        if self.petsc.session.sum(partial).is_err() {
            partial.fill(f64::NAN);
        }
    }

    fn apply(&self, term: usize, x: &[f64], y: &mut [f64]) {
        let Some(Term { matrix, .. }) = self.terms.get(term) else { return y.fill(f64::NAN) };
        if matrix.multiply_add(x, y).is_err() {
            // The other ranks wait for this one's part, even if its vectors have the wrong length.
            let unknown = vec![f64::NAN; self.owned.len()];
            let _ = matrix.multiply_add(&unknown, &mut unknown.clone());
            y.fill(f64::NAN);
        }
    }

    fn factor(
        &self,
        weights: &[Complex64],
        identity: Complex64,
    ) -> Result<Box<dyn LinearSolver + '_>> {
        let (sum, kind) = self.petsc.agree(self.sum(weights, identity))?;
        // Ranks whose formulas disagree would otherwise part ways inside PETSc.
        let parts = weights.iter().chain([&identity]).flat_map(|z| [z.re, z.im]);
        let mut extremes: Vec<_> = parts.flat_map(|x| [x, -x]).collect();
        self.petsc.settle(Ok(()), &mut extremes)?;
        extremes.chunks(2).try_for_each(|x| petsc::same("a weight", [x[0], x[1]]))?;
        // All but the last are freed before the new factors need the room.
        let spare = self.spares().drain(..).next_back();
        let system = System::new(self.petsc, sum, kind, &self.prefix, spare)?;
        Ok(Box::new(Solver { system: Some(system), matrices: self }))
    }
}

impl Debug for Matrices<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matrices")
            .field("size", &self.size)
            .field("rows", &self.owned)
            .field("terms", &self.terms.len())
            .finish_non_exhaustive()
    }
}

/// A system on loan, which becomes a spare afterwards.
struct Solver<'a, 'p> {
    /// `None` only while it is dropped.
    system: Option<System<'p>>,
    matrices: &'a Matrices<'p>,
}

impl LinearSolver for Solver<'_, '_> {
    fn solve(&self, b: &mut DMatrix<Complex64>) -> Result<()> {
        self.system.iter().try_for_each(|system| system.solve(b))
    }

    fn negative_eigenvalues(&self) -> Option<usize> {
        self.system.as_ref()?.negative_eigenvalues
    }
}

impl Drop for Solver<'_, '_> {
    fn drop(&mut self) {
        self.matrices.spares().extend(self.system.take());
    }
}
