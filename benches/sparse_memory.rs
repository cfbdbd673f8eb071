//! Time and peak memory of sparse expansions beside those of one factorisation, on a membrane that μ
//! stretches one way. Each case runs in a process of its own, whose peak Linux's `/proc` gives.

use std::process::Command;
use std::time::Instant;

use eigenpath::nalgebra_sparse::{CooMatrix, CscMatrix};
use eigenpath::{Chebyshev, Sparse, Taylor};
use faer::sparse::linalg::cholesky::{SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

/// Each method with the sides of its grids.
const CASES: [(&str, usize); 4] =
    [("sweep", 200), ("sweep", 632), ("taylor", 300), ("taylor", 632)];
const MEBIBYTE: f64 = 1_048_576.0;

/// A line of the process's status, in MiB.
fn status(name: &str) -> Outcome<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find(|line| line.starts_with(name)).ok_or("no such line")?;
    Ok(line.split_whitespace().nth(1).ok_or("no size")?.parse::<f64>()? / 1024.0)
}

fn membrane(side: usize) -> Vec<CscMatrix<f64>> {
    let (n, step) = (side * side, 1.0 / (side + 1) as f64);
    let term = |weights: [f64; 2], foundation: f64| {
        let mut entries = CooMatrix::new(n, n);
        for at in 0..n {
            let places = [at % side, at / side];
            let [y, x] = places.map(|place| (place + 1) as f64 * step);
            entries.push(at, at, foundation * (3.0 * x).sin() * y * y);
            for ((stride, place), weight) in [1, side].into_iter().zip(places).zip(weights) {
                let weight = weight / (step * step);
                entries.push(at, at, 2.0 * weight);
                if place > 0 && weight != 0.0 {
                    entries.push(at, at - stride, -weight);
                    entries.push(at - stride, at, -weight);
                }
            }
        }
        CscMatrix::from(&entries)
    };
    vec![term([1.0, 0.6], 0.0), term([0.0, 1.2], 200.0)]
}

/// The seconds that faer takes to order and factor the matrix, and the factor's MiB.
fn factorisation(a: &CscMatrix<f64>) -> Outcome<(f64, f64)> {
    let (n, side) = (a.nrows(), faer::Side::Lower);
    let structure =
        SymbolicSparseColMatRef::new_checked(n, n, a.col_offsets(), None, a.row_indices());
    let symbolic =
        factorize_symbolic_cholesky(structure, side, SymmetricOrdering::Amd, Default::default())?;
    let start = Instant::now();
    SparseColMatRef::new(structure, a.values()).sp_cholesky(side)?;
    Ok((start.elapsed().as_secs_f64(), (8 * symbolic.len_val()) as f64 / MEBIBYTE))
}

fn measure(method: &str, side: usize) -> Outcome<()> {
    let family = Sparse::polynomial(membrane(side), vec![])?;
    let start = Instant::now();
    let result: Box<dyn std::any::Any> = if method == "sweep" {
        Box::new(Chebyshev::on(0.0..=1.0).tolerance(1e-8).lowest(6).expand_hermitian(&family)?)
    } else {
        Box::new(Taylor::at(0.0).order(20).lowest(4).expand_hermitian(&family)?)
    };
    let (time, peak, with_result) =
        (start.elapsed().as_secs_f64(), status("VmHWM:")?, status("VmRSS:")?);
    drop(result);
    let kept = with_result - status("VmRSS:")?;
    let (unit, factor) = factorisation(&membrane(side)[0])?;
    println!(
        "| {method} | {} | {time:.1} s | {:.0} | {peak:.0} MiB | {factor:.0} MiB | {kept:.0} MiB | {:.2} |",
        side * side,
        time / unit,
        peak / (factor + kept)
    );
    Ok(())
}

fn main() -> Outcome<()> {
    if let [_, method, side] = &std::env::args().collect::<Vec<_>>()[..] {
        return measure(method, side.parse()?);
    }
    println!(
        "| Method | Unknowns | Time | In factorisations | Peak memory | One factor | Result | Peak / (factor + result) |"
    );
    println!("{}|", "| --- ".repeat(8));
    for (method, side) in CASES {
        let mut child = Command::new(std::env::current_exe()?);
        // The allocator then returns each large block, so that dropping the result shows its size.
        child.env("MALLOC_MMAP_THRESHOLD_", "65536").args([method, &side.to_string()]);
        if !child.status()?.success() {
            return Err(format!("{method} failed at side {side}").into());
        }
    }
    Ok(())
}
