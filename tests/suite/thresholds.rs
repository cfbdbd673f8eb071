//! Seeded sweeps that go wrong without one of the sweep's thresholds each.

use crate::support::*;

/// A family, a size and a tolerance for each seed.
fn case(seed: u64) -> (Polynomial<f64>, f64) {
    let n = [3, 4, 6, 9, 14, 24, 48][(seed / 4 % 7) as usize];
    let tolerance = [1e-2, 1e-4, 1e-8, 1e-11][(seed / 28 % 4) as usize];
    let [first, second, third] = [0, 1, 2].map(|k| random::<f64>(n, 3 * seed + k));
    let lines = |a: &DMatrix<f64>| DMatrix::from_diagonal(&a.diagonal());
    let terms = match seed % 4 {
        0 => [first, second],
        // Crossings that open into narrow pairs of branch points, or into veerings.
        1 => [rotated(&(lines(&first) + third * 1e-3)), rotated(&lines(&second))],
        2 => [rotated(&(lines(&first) + (third.transpose() + third) * 1e-5)), rotated(&lines(&second))],
        // Far from normal.
        _ => [rotated(&(lines(&first) * 3.0 + first.upper_triangle() + third * 1e-2)), rotated(&lines(&second))],
    };
    (Polynomial::new(terms), tolerance)
}

fn sweep(seed: u64) -> Result<(ChebyshevExpansion<Complex<f64>>, f64)> {
    let (family, tolerance) = case(seed);
    let curves = Chebyshev::on(0.0..=1.0).tolerance(tolerance).expand(&family)?;
    let error = error_on_grid(&curves, &family, 23);
    Ok((curves, error))
}
