//! The speeds at which a bicycle balances itself: the benchmark of Meijaard, Papadopoulos, Ruina and
//! Schwab, Proc. R. Soc. A 463 (2007).
//!
//! `cargo run --release --example bicycle [FILE.svg]`

mod plot;

use eigenpath::nalgebra::{self, dmatrix};
use eigenpath::{Chebyshev, Nonlinear};
use plot::{Outcome, Panel, Stroke};

fn main() -> Outcome {
    // Lean and steer at the speed v obey (λ²·M + λ·v·C + g·K₀ + v²·K₂)·q = 0.
    let mass = dmatrix![80.81722, 2.31941332208709; 2.31941332208709, 0.29784188199686];
    let damping = dmatrix![0.0, 33.86641391492494; -0.85035641456978, 1.68540397397560];
    let weight = dmatrix![-80.95, -2.59951685249872; -2.59951685249872, -0.80329488458618];
    let steering = dmatrix![0.0, 76.59734589573222; 0.0, 2.65431523794604];
    let bicycle = Nonlinear::<f64>::quadratic(Some(mass), None, Some(9.81 * weight))
        .term(|lambda, v| lambda * v, damping)
        .term(|_, v| v * v, steering);
    let curves = Chebyshev::on(0.0..=10.0).expand(&bicycle)?;

    let speeds = plot::spaced(0.0, 10.0, 500);
    let mut panel = Panel::new("A bicycle is stable between the marks", "speed in m/s", "λ in 1/s")
        .within(-10.0..10.0);
    for branch in curves.branches() {
        let values =
            || branch.eigenvalues(&speeds).map(|values| speeds.iter().copied().zip(values));
        panel.add("Re λ", 0, Stroke::Solid, values()?.map(|(v, value)| (v, value.re)));
        panel.add(
            "|Im λ|",
            1,
            Stroke::Dashed,
            values()?.map(|(v, value)| {
                (v, if value.im.abs() > 1e-6 { value.im.abs() } else { f64::NAN })
            }),
        );
    }
    for event in curves.stability_changes()? {
        println!(
            "Re λ of branch {} is {:?} at {:.10} ± {:.0e} m/s",
            event.branch, event.direction, event.mu, event.error
        );
        panel.add("change of stability", 6, Stroke::Marks, [(event.mu, 0.0)]);
    }
    plot::save(plot::output_path("bicycle.svg"), &[panel])
}
