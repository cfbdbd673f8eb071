//! Peak memory of a sparse expansion (4 branches, order 20) beside the size of one factor, on
//! anisotropic grid Laplacians of up to 900 000 unknowns. Reads Linux's `/proc`.

use eigenpath::nalgebra_sparse::{CooMatrix, CscMatrix};
use eigenpath::{Sparse, Taylor};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::cholesky::{SymmetricOrdering, factorize_symbolic_cholesky};

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

fn peak_mebibytes() -> Outcome<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find(|line| line.starts_with("VmHWM:")).ok_or("no VmHWM")?;
    Ok(line.split_whitespace().nth(1).ok_or("no size")?.parse::<f64>()? / 1024.0)
}

fn matrices(width: usize, height: usize) -> Vec<CscMatrix<f64>> {
    let n = width * height;
    let (mut laplacian, mut potential) = (CooMatrix::new(n, n), CooMatrix::new(n, n));
    for at in 0..n {
        laplacian.push(at, at, 5.4);
        for (step, weight) in [(1, -1.0), (width, -1.7)]
            .into_iter()
            .filter(|&(step, _)| if step == 1 { at % width > 0 } else { at >= width })
        {
            laplacian.push(at, at - step, weight);
            laplacian.push(at - step, at, weight);
        }
        potential.push(at, at, 100.0 / n as f64 * (3.0 * at as f64 / n as f64).sin());
    }
    vec![CscMatrix::from(&laplacian), CscMatrix::from(&potential)]
}

fn main() -> Outcome<()> {
    println!(
        "| Unknowns | Peak memory | One factor | Result | Peak / (factor + result) |\n| \
         --- | --- | --- | --- | --- |"
    );
    // The sizes ascend, so the process's peak belongs to the latest.
    for (width, height) in [(300, 300), (600, 500), (1000, 900)] {
        let (n, matrices) = (width * height, matrices(width, height));
        let structure = SymbolicSparseColMatRef::new_checked(
            n,
            n,
            matrices[0].col_offsets(),
            None,
            matrices[0].row_indices(),
        );
        let entries = factorize_symbolic_cholesky(
            structure,
            faer::Side::Lower,
            SymmetricOrdering::Amd,
            Default::default(),
        )?
        .len_val();
        Taylor::at(0.0)
            .order(20)
            .nearest(0.0, 4)
            .expand_hermitian(&Sparse::polynomial(matrices, vec![])?)?;
        let (peak, [factor, result]) =
            (peak_mebibytes()?, [entries, 4 * 21 * n].map(|count| count as f64 / 131_072.0));
        println!(
            "| {n} | {peak:.0} MiB | {factor:.0} MiB | {result:.0} MiB | {:.2} |",
            peak / (factor + result)
        );
    }
    Ok(())
}
