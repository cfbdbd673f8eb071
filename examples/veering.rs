//! Mode veering: a machine on a mount, with an absorber whose mass μ is being tuned.
//!
//! `cargo run --release --example veering [FILE.svg]`

mod plot;

use eigenpath::nalgebra::{self, dmatrix};
use eigenpath::{Chebyshev, Pencil, Polynomial};
use plot::{Outcome, Panel, Stroke};

fn main() -> Outcome {
    // The machine, of mass 1, stands on a spring of 1. The absorber hangs from it by one of 0.02.
    let stiffness = Polynomial::new([dmatrix![1.02, -0.02; -0.02, 0.02]]);
    let mass = Polynomial::new([dmatrix![1.0, 0.0; 0.0, 0.0], dmatrix![0.0, 0.0; 0.0, 1.0]]);
    let modes = Chebyshev::on(0.008..=0.05)
        .tolerance(1e-12)
        .expand_hermitian(&Pencil::new(stiffness, mass))?;
    println!(
        "{} pieces, {} solves, error {:.1e}",
        modes.pieces().len(),
        modes.solves(),
        modes.error()
    );

    let mus = plot::spaced(0.008, 0.05, 200);
    let mut frequencies = Panel::new("The frequencies veer", "absorber mass μ", "frequency √λ");
    let mut shapes = Panel::new(
        "The modes trade shapes",
        "absorber mass μ",
        "machine's share of the kinetic energy",
    );
    for (k, mode) in modes.branches().enumerate() {
        let (name, values, vectors) =
            (format!("mode {k}"), mode.eigenvalues(&mus)?, mode.eigenvectors(&mus)?);
        frequencies.add(
            &name,
            k,
            Stroke::Solid,
            mus.iter().zip(values).map(|(&mu, value): (_, f64)| (mu, value.sqrt())),
        );
        // vᵀBv = 1, and the machine's mass is 1.
        shapes.add(
            &name,
            k,
            Stroke::Solid,
            mus.iter().zip(&vectors.row(0)).map(|(&mu, x)| (mu, x * x)),
        );
    }
    plot::save(plot::output_path("veering.svg"), &[frequencies, shapes])
}
