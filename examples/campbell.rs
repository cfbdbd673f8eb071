//! A Campbell diagram: the whirl of an overhung disc on unequal bearings, and its critical speeds.
//!
//! `cargo run --release --example campbell [FILE.svg]`

mod plot;

use eigenpath::nalgebra::{self, DMatrix, dmatrix, dvector};
use eigenpath::{Chebyshev, Nonlinear, Part};
use plot::{Outcome, Panel, Stroke};

fn main() -> Outcome {
    // The unknowns are the disc's shift and tilt in one plane, then in the other.
    let mass = DMatrix::from_diagonal(&dvector![20.0, 0.25, 20.0, 0.25]);
    let stiffness = dmatrix![1.0, 0.0; 0.0, 1.4].kronecker(&dmatrix![3e6, -3e5; -3e5, 5e4]);
    let gyroscopic = dmatrix![0.0, 1.0; -1.0, 0.0].kronecker(&dmatrix![0.0, 0.0; 0.0, 0.45]);
    let rotor = Nonlinear::<f64>::quadratic([mass], [2e-5 * &stiffness, gyroscopic], [stiffness]);
    let curves = Chebyshev::on(0.0..=1000.0).expand(&rotor)?;

    let speeds = plot::spaced(0.0, 1000.0, 200);
    let mut panel = Panel::new("Campbell diagram", "speed in rad/s", "whirl frequency in rad/s")
        .within(0.0..1200.0);
    panel.add("once a revolution", 7, Stroke::Dashed, [(0.0, 0.0), (1000.0, 1000.0)]);
    for branch in curves.branches() {
        let frequencies = branch.eigenvalues(&speeds)?.into_iter().map(|value| value.im);
        panel.add("whirl", 0, Stroke::Solid, speeds.iter().copied().zip(frequencies));
        for event in branch.meetings(Part::Imaginary, |speed| speed, curves.interval())? {
            println!("critical speed {:.6} ± {:.0e} rad/s", event.mu, event.error);
            panel.add("critical speed", 1, Stroke::Marks, [(event.mu, event.value.im)]);
        }
    }
    plot::save(plot::output_path("campbell.svg"), &[panel])
}
