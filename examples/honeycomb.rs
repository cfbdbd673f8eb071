//! The bands of a honeycomb lattice over its Brillouin zone, and the Berry curvature that a gap leaves at
//! its Dirac points.
//!
//! `cargo run --release --example honeycomb [FILE.svg]`

mod plot;

use std::f64::consts::PI;

use eigenpath::num_complex::Complex64;
use eigenpath::{MultiChebyshev, MultiFamily, Series};
use plot::{Outcome, Panel, Stroke};

fn main() -> Outcome {
    // The two sites differ by 0.4 in energy, and k is in the basis of the reciprocal lattice.
    let lattice = MultiFamily::<Complex64>::entrywise(2, 2, |i, j, k| {
        let phase = Complex64::I * (j as f64 - i as f64);
        match (i, j) {
            (0, 0) => Series::constant(0.2.into()),
            (1, 1) => Series::constant((-0.2).into()),
            _ => 1 + (&k[0] * phase).exp() + (&k[1] * phase).exp(),
        }
    });
    let bands =
        MultiChebyshev::on([-PI..=PI, -PI..=PI]).tolerance(1e-10).expand_hermitian(&lattice)?;
    println!("{} solves, error {:.0e}", bands.solves(), bands.error());

    let mut energies = Panel::new("Cuts through the two bands", "k₁", "energy");
    let mut curvatures = Panel::new("Berry curvature of the lower band", "k₁", "Ω");
    let (steps, lower) = (plot::spaced(-PI, PI, 301), bands.sheet(0)?);
    for (colour, (name, cut)) in
        [("k₂ = −2π/3", -2.0 * PI / 3.0), ("k₂ = 0", 0.0), ("k₂ = 2π/3", 2.0 * PI / 3.0)]
            .into_iter()
            .enumerate()
    {
        for sheet in bands.sheets() {
            let points = steps.iter().map(|&k| Ok((k, sheet.eigenvalue(&[k, cut])?)));
            energies.add(name, colour, Stroke::Solid, points.collect::<Outcome<Vec<_>>>()?);
        }
        let points = steps.iter().map(|&k| Ok((k, lower.berry_curvature(&[k, cut])?[(0, 1)])));
        curvatures.add(name, colour, Stroke::Solid, points.collect::<Outcome<Vec<_>>>()?);
    }
    plot::save(plot::output_path("honeycomb.svg"), &[energies, curvatures])
}
