//! Sweeps the 6 lowest branches of a membrane over [0, 1], and prints them at 200 points as CSV.
//!
//! `run.sh RANKS --side N [PETSc's options]` builds and starts it.

mod model;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use eigenpath::{Chebyshev, Result, Sparse};
use eigenpath_petsc::{Matrices, Petsc};

const POINTS: usize = 200;

fn main() -> ExitCode {
    let words: Vec<_> = std::env::args_os().skip(1).map(|x| x.display().to_string()).collect();
    let words: Vec<_> = words.iter().map(String::as_str).collect();
    let (side, options) = match &words[..] {
        ["--side", side, options @ ..] => (side.parse::<usize>().ok(), options),
        _ => (None, &[][..]),
    };
    let petsc = match Petsc::start(options) {
        Ok(petsc) => petsc,
        Err(error) => {
            eprintln!("{error}");
            return ExitCode::FAILURE;
        }
    };
    let (status, message) = match side.map(|side| run(&petsc, side)) {
        Some(Ok(())) => return ExitCode::SUCCESS,
        Some(Err(error)) => (1, error.to_string()),
        None => (2, "usage: membrane --side N [PETSc's options]".into()),
    };
    // Every rank has the same error.
    if petsc.rank() == 0 {
        eprintln!("{message}");
    }
    ExitCode::from(status)
}

fn run(petsc: &Petsc, side: usize) -> Result<()> {
    let mut matrices = Matrices::new(petsc, side.saturating_mul(side))?;
    let tension = matrices.add_rows(|row| model::tension(side, row))?;
    let stretch = matrices.add_rows(|row| model::stretch(side, row))?;
    let family = Sparse::new(matrices).constant(tension).term(|mu| mu.clone(), stretch);
    let sweep = Chebyshev::on(0.0..=1.0).lowest(6).tolerance(1e-8).values_only();
    let curves = sweep.expand_hermitian(&family)?;

    let mus: Vec<_> = (0..POINTS).map(|k| k as f64 / (POINTS - 1) as f64).collect();
    let values = curves.branches().map(|x| x.eigenvalues(&mus)).collect::<Result<Vec<_>>>()?;
    petsc.agree(if petsc.rank() == 0 { print(&mus, &values) } else { Ok(()) })
}

fn print(mus: &[f64], values: &[Vec<f64>]) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    writeln!(out, "branch,mu,re,im")?;
    for (branch, values) in values.iter().enumerate() {
        for (mu, value) in mus.iter().zip(values) {
            writeln!(out, "{branch},{mu},{value},0")?;
        }
    }
    out.flush()
}
