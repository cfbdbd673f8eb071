//! One sum of the terms, with PETSc's solver for it.

use std::ffi::CStr;

use eigenpath::nalgebra::DMatrix;
use eigenpath::num_complex::Complex64;
use eigenpath::{Error, Result};

use crate::ffi::{Fault, Matrix};
use crate::petsc::{self, Petsc};
use crate::rows::{Pattern, Rows};

/// MUMPS' room for pivots that its analysis did not foresee, in per cent. Each is tried in turn.
const MARGINS: [i32; 4] = [40, 300, 2000, 15_000];
/// MUMPS' codes for too little of that room, for a singular matrix, and for a lack of memory.
const CRAMPED: [i32; 7] = [-8, -9, -11, -14, -15, -17, -20];
const SINGULAR: [i32; 2] = [-6, -10];
const NO_MEMORY: [i32; 4] = [-5, -7, -13, -19];
/// The backward error that is accepted from an iteration which missed its tolerance, as it must
/// beside an eigenvalue, and from a solver that claims success.
const STALLED_ERROR: f64 = 1e-12;
const CONVERGED_ERROR: f64 = 1e-7;

/// How a sum is handed to PETSc.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Symmetric,
    General,
    /// As a real matrix of twice the size.
    Complex,
}

impl Kind {
    /// The real unknowns for each row of a term.
    pub(crate) fn width(self) -> usize {
        if self == Self::Complex { 2 } else { 1 }
    }
}

pub(crate) struct System<'p> {
    petsc: &'p Petsc,
    matrix: Matrix<'p>,
    kind: Kind,
    /// Kept if the analysis can serve other values. Multigrid, for one, would keep what it learnt
    /// from these.
    pattern: Option<Pattern>,
    /// The owned rows of a term.
    rows: usize,
    norm: f64,
    pub(crate) negative_eigenvalues: Option<usize>,
}

enum Factored {
    Done { by_mumps: bool, negative_eigenvalues: Option<usize> },
    Cramped,
}

impl<'p> System<'p> {
    /// Factors `sum`. A `spare` with the same pattern saves the analysis.
    pub(crate) fn new(
        petsc: &'p Petsc,
        sum: Rows,
        kind: Kind,
        prefix: &CStr,
        spare: Option<Self>,
    ) -> Result<Self> {
        let fits = spare
            .as_ref()
            .is_some_and(|x| x.kind == kind && x.pattern.as_ref() == Some(sum.pattern()));
        let mut maxima = [f64::from(!fits), sum.norm()];
        petsc.settle(Ok(()), &mut maxima)?;
        let [misfit, norm] = maxima;
        let mut analysed = spare.filter(|_| misfit == 0.0).map(|spare| spare.matrix);
        for margin in MARGINS {
            let matrix = match analysed.take() {
                Some(mut matrix) => matrix.replace_values(&sum).map(|()| matrix),
                None => Matrix::new(&petsc.session, &sum).and_then(|mut matrix| {
                    matrix.choose_solver(prefix, kind == Kind::Symmetric, margin).map(|()| matrix)
                }),
            };
            let mut matrix = petsc.settle(matrix, &mut [])?;
            if let Factored::Done { by_mumps, negative_eigenvalues } = factor(petsc, &mut matrix)? {
                let rows = sum.count() / kind.width();
                let pattern = by_mumps.then(|| sum.into_pattern());
                return Ok(Self { petsc, matrix, kind, pattern, rows, norm, negative_eigenvalues });
            }
        }
        Err(Error::invalid("MUMPS ran out of working space; raise -mat_mumps_icntl_14"))
    }

    pub(crate) fn solve(&self, b: &mut DMatrix<Complex64>) -> Result<()> {
        let columns = b.ncols();
        let has_imaginary = b.iter().any(|z| z.im != 0.0);
        let mut maxima = [columns as f64, -(columns as f64), f64::from(has_imaginary)];
        self.petsc.settle(self.check(b).map_err(Fault::Refused), &mut maxima)?;
        petsc::same("the number of right sides", [maxima[0], maxima[1]])?;
        let b = b.as_mut_slice();
        if columns == 0 {
            return Ok(());
        } else if self.kind == Kind::Complex {
            let x = self.solve_real(columns, b.iter().flat_map(|z| [z.re, z.im]).collect())?;
            b.iter_mut().zip(x.chunks(2)).for_each(|(z, x)| *z = Complex64::new(x[0], x[1]));
        } else if maxima[2] > 0.0 {
            let parts = b.iter().map(|z| z.re).chain(b.iter().map(|z| z.im)).collect();
            let x = self.solve_real(2 * columns, parts)?;
            let parts = x.iter().zip(&x[b.len()..]);
            b.iter_mut().zip(parts).for_each(|(z, (&re, &im))| *z = Complex64::new(re, im));
        } else {
            let x = self.solve_real(columns, b.iter().map(|z| z.re).collect())?;
            b.iter_mut().zip(x).for_each(|(z, x)| *z = x.into());
        }
        Ok(())
    }

    fn check(&self, b: &DMatrix<Complex64>) -> Result<(), String> {
        if b.nrows() != self.rows {
            Err(format!("a right side has {} rows, but the rank owns {}", b.nrows(), self.rows))
        } else if b.len() > i32::MAX as usize / 2 {
            Err("the right sides have over 2³⁰ entries on one rank; use more ranks".into())
        } else if b.iter().any(|z| !z.is_finite()) {
            Err("a right side is NaN or infinite".into())
        } else {
            Ok(())
        }
    }

    /// The options can choose any solver, so each solution is judged by its own residual.
    fn solve_real(&self, columns: usize, mut b: Vec<f64>) -> Result<Vec<f64>> {
        let mut x = vec![0.0; b.len()];
        let stop = self.petsc.settle(self.matrix.solve(columns, &mut b, &mut x), &mut [])?;
        let rows = b.len() / columns;
        let mut norms = vec![0.0; 3 * columns];
        let measured = norms.chunks_mut(3).enumerate().try_for_each(|(j, norms)| {
            let (x, b) = (&x[j * rows..][..rows], &mut b[j * rows..][..rows]);
            let of_b = largest(b);
            b.iter_mut().for_each(|b| *b = -*b);
            self.matrix.multiply_add(x, b)?;
            norms.copy_from_slice(&[largest(b), largest(x), of_b]);
            Ok(())
        });
        self.petsc.settle(measured, &mut norms)?;
        let backward_error = |norms: &[f64]| match *norms {
            [residual, x, b] if residual != 0.0 => residual / (self.norm * x + b),
            _ => 0.0,
        };
        let error = largest(&norms.chunks(3).map(backward_error).collect::<Vec<_>>());
        let cause = match stop {
            None if error <= CONVERGED_ERROR => return Ok(x),
            Some(_) if error <= STALLED_ERROR => return Ok(x),
            // A pivot can be so small that only a solve shows it.
            None if error.is_infinite() => return Err(Error::SingularMatrix),
            None => "claimed success".into(),
            Some(reason) => format!("stopped with {reason}"),
        };
        Err(Error::invalid(format!(
            "PETSc's solver {cause} at a backward error of {error:.1e}; choose a stronger one with \
             -pc_type, -ksp_type, -ksp_rtol and -ksp_max_it, or leave these out to use MUMPS"
        )))
    }
}

fn factor(petsc: &Petsc, matrix: &mut Matrix<'_>) -> Result<Factored> {
    let outcome = matrix.factor();
    let own = outcome.as_ref().copied().unwrap_or_default();
    let mut maxima = [-own.mumps_error, own.singular, own.failed, own.negative].map(f64::from);
    petsc.settle(outcome, &mut maxima)?;
    let [code, singular, failed, negative] = maxima.map(|x| x as i32);
    match -code {
        code if CRAMPED.contains(&code) => Ok(Factored::Cramped),
        code if singular > 0 || SINGULAR.contains(&code) => Err(Error::SingularMatrix),
        code if NO_MEMORY.contains(&code) => Err(Error::invalid(
            "there is not enough memory for MUMPS' factors; use more machines or an iterative solver",
        )),
        0 if failed == 0 => Ok(Factored::Done {
            by_mumps: own.by_mumps != 0,
            negative_eigenvalues: usize::try_from(negative).ok(),
        }),
        0 => Err(Error::invalid("PETSc's preconditioner failed; choose another with -pc_type")),
        code => Err(Error::invalid(format!("MUMPS failed with INFOG(1) = {code}"))),
    }
}

/// The largest magnitude, where NaN counts as infinity.
fn largest(values: &[f64]) -> f64 {
    values.iter().map(|x| if x.is_nan() { f64::INFINITY } else { x.abs() }).fold(0.0, f64::max)
}
