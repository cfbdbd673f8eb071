//! A program written against release 0.1.0, which names all of its public interface. It is only
//! type-checked, and a change that stops it compiling breaks users. Add to it; never edit it to fit.
#![allow(dead_code, reason = "nothing here runs")]

use std::fmt::{Debug, Display};
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;

use eigenpath::{Operator, Result, Sparse};
use eigenpath_petsc::{Matrices, Petsc};

fn petsc<T, E: Display>(petsc: &Petsc, outcome: Result<T, E>) {
    let _: fn(&[&str]) -> Result<Petsc> = Petsc::start;
    let _: [fn(&Petsc) -> usize; 2] = [Petsc::rank, Petsc::ranks];
    let _: Result<T> = Petsc::agree::<T>(petsc, outcome);
}

/// The matrices borrow `petsc`, and not the paths.
fn constructors<'p>(petsc: &'p Petsc, paths: &[impl AsRef<Path>]) -> Result<Matrices<'p>> {
    let _: fn(&'p Petsc, usize) -> Result<Matrices<'p>> = Matrices::new;
    let _: fn(&'p Petsc, usize) -> Result<Matrices<'p>> = Matrices::with_local_size;
    Matrices::from_files(petsc, paths)
}

fn matrices<'p, Row: IntoIterator<Item = (usize, f64)>>(
    matrices: &mut Matrices<'p>,
    entries: impl FnMut(usize) -> Row,
    path: impl AsRef<Path>,
) {
    let _: fn(&Matrices<'p>) -> Range<usize> = Matrices::rows;
    let _: fn(&mut Matrices<'p>, &str) -> Result<()> = Matrices::set_options_prefix;
    let _: Result<usize> = Matrices::add_rows::<Row>(matrices, entries);
    let _: Result<usize> = Matrices::add_file(matrices, path);
}

/// A second `Operator` implementation would leave the scalar type open here.
fn inferred_scalar(matrices: Matrices<'_>) {
    let _ = Sparse::new(matrices);
}

trait Common: Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}
impl<T: Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> Common for T {}

fn traits(petsc: Petsc, matrices: Matrices<'_>) -> (impl Common, impl Common + Operator<f64>) {
    (petsc, matrices)
}
