//! Exceptional points of three coupled resonators, the outer two with gain and loss μ.
//!
//! `cargo run --release --example gain_and_loss [FILE.svg]`

mod plot;

use eigenpath::nalgebra::{self, dmatrix};
use eigenpath::num_complex::Complex64;
use eigenpath::{Chebyshev, Polynomial, Taylor};
use plot::{Outcome, Panel, Stroke};

fn main() -> Outcome {
    let coupling = dmatrix![0.0, 1.0, 0.0; 1.0, 0.8, 1.0; 0.0, 1.0, 0.0].map(Complex64::from);
    let gain =
        dmatrix![1.0, 0.0, 0.0; 0.0, 0.0, 0.0; 0.0, 0.0, -1.0].map(|x| Complex64::new(0.0, x));
    let family = Polynomial::new([coupling, gain]);

    let points = Taylor::at(0.3).order(24).expand(&family)?.exceptional_points(&family)?;
    let mut plane = Panel::new("Exceptional points", "Re μ", "Im μ").within(-2.0..2.0);
    plane.add("the sweep", 7, Stroke::Solid, [(-2.0, 0.0), (2.0, 0.0)]);
    plane.add(
        "exceptional points",
        1,
        Stroke::Marks,
        points.iter().map(|point| (point.mu().re, point.mu().im)),
    );
    for point in &points {
        println!(
            "branches {:?} coalesce at μ = {:.12} ± {:.0e}",
            point.positions(),
            point.mu(),
            point.error()
        );
    }

    let (curves, mus) =
        (Chebyshev::on(-2.0..=2.0).tolerance(1e-10).expand(&family)?, plot::spaced(-2.0, 2.0, 800));
    let mut panels =
        [Panel::new("Frequencies", "μ", "Re λ"), Panel::new("Growth rates", "μ", "Im λ"), plane];
    for (k, branch) in curves.branches().enumerate() {
        let values = branch.eigenvalues(&mus)?;
        panels[0].add(
            &format!("branch {k}"),
            k,
            Stroke::Solid,
            mus.iter().zip(&values).map(|(&mu, value)| (mu, value.re)),
        );
        panels[1].add(
            &format!("branch {k}"),
            k,
            Stroke::Solid,
            mus.iter().zip(&values).map(|(&mu, value)| (mu, value.im)),
        );
    }
    plot::save(plot::output_path("gain_and_loss.svg"), &panels)
}
