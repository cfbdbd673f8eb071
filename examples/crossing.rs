//! Of three branches, two cross and two veer.
//!
//! `cargo run --release --example crossing [FILE.svg]`

mod plot;

use eigenpath::Chebyshev;
use eigenpath::nalgebra::{self, dmatrix};
use plot::{Outcome, Panel, Stroke};

fn main() -> Outcome {
    let family =
        |mu: f64| dmatrix![mu, 0.08, 0.0; 0.08, -mu, 0.0; 0.0, 0.0, 0.6 * (2.5 * mu).cos()];
    let (curves, mus) =
        (Chebyshev::on(-1.0..=1.0).expand_hermitian(&family)?, plot::spaced(-1.0, 1.0, 120));
    let mut panel = Panel::new("Through true crossings, around avoided ones", "μ", "λ(μ)");
    for (k, branch) in curves.branches().enumerate() {
        panel.add(
            &format!("branch {k}"),
            k,
            Stroke::Solid,
            mus.iter().copied().zip(branch.eigenvalues(&mus)?),
        );
    }
    plot::save(plot::output_path("crossing.svg"), &[panel])
}
