//! How far each precision carries the torus (n = 8, μ₀ = 0.2): coefficient sums, true errors and
//! estimated errors by order.
//!
//! `cargo run --release --example precision_sweep [FILE.svg]`, with `--features mpfr` for MPFR too.

mod plot;

use eigenpath::{Dd, Error, Real, Taylor, gallery};
use plot::{Outcome, Panel, Stroke};

const ORDER: usize = 64;
/// From Cauchy integrals, to 80 digits: `branch,order,coefficient`.
const REFERENCE: &str = include_str!("../tests/data/torus8_at_0.2.csv");

fn main() -> Outcome {
    let lowest = if cfg!(feature = "mpfr") { -80 } else { -35 };
    let panel = |title, quantity| {
        Panel::new(title, "order", &format!("{quantity} / largest coefficient")).decades(lowest, 10)
    };
    let mut panels = [
        panel("True (solid) and estimated (dashed) error", "error"),
        panel("Sum over the branches, which should be 0", "|sum|"),
    ];
    sweep::<f32, f32>("f32", 0, &mut panels)?;
    sweep::<f64, f32>("f64 with E in f32", 4, &mut panels)?;
    sweep::<f64, f64>("f64", 1, &mut panels)?;
    sweep::<Dd, Dd>("Dd", 2, &mut panels)?;
    #[cfg(feature = "mpfr")]
    sweep::<eigenpath::Mp<256>, eigenpath::Mp<256>>("Mp<256>", 3, &mut panels)?;
    let path = plot::output_path("precision_sweep.svg");
    plot::save(&path, &panels)?;
    println!("Wrote {path}");
    Ok(())
}

fn sweep<R: Real, E: Real>(name: &str, colour: usize, [errors, sums]: &mut [Panel; 2]) -> Outcome {
    let (family, taylor) =
        (gallery::torus::<R>(8)?, Taylor::at(R::parse("0.2")?).solve_in::<E>().with_errors());
    let mut order = ORDER;
    let series = loop {
        match taylor.clone().order(order).expand_hermitian(&family) {
            Err(Error::Overflow { order: first, .. }) if first > 4 => order = first - 4,
            series => break series?,
        }
    };
    println!("{name}: error and estimate are relative to the largest coefficient of the order");
    println!("{:>5} {:>10} {:>10} {:>10}", "order", "sum", "error", "estimate");
    let mut rows = Vec::new();
    for k in 0..=series.order() {
        let exact = REFERENCE
            .lines()
            .skip(1 + k)
            .step_by(ORDER + 1)
            .filter_map(|line| line.rsplit(',').next());
        let [mut sum, mut size, mut error, mut estimate] = std::array::from_fn(|_| R::zero());
        for (branch, exact) in series.branches().zip(exact) {
            let (found, exact) = (&branch.coefficients()[k], R::parse(exact)?);
            sum += found;
            size = size.max(exact.abs());
            error = error.max((exact - found).abs());
            estimate = estimate.max(branch.errors()?[k].clone());
        }
        let [sum, size, error, estimate] = [sum, size, error, estimate].map(|x| x.to_f64());
        if k <= 2 || k % 5 == 0 || k == series.order() {
            println!("{k:>5} {sum:>10.1e} {:>10.1e} {:>10.1e}", error / size, estimate / size);
        }
        rows.push((k as f64, [error, estimate, sum].map(|x| x / size)));
    }
    println!();
    let column = |j: usize| rows.iter().map(move |(k, row)| (*k, row[j]));
    errors.add(name, colour, Stroke::Solid, column(0));
    errors.add("", colour, Stroke::Dashed, column(1));
    sums.add(name, colour, Stroke::Marks, column(2).skip(1).filter(|point| point.1 != 0.0));
    Ok(())
}
