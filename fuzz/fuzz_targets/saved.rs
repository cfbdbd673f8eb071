//! Whatever loads can be used without a panic, and saves to something that loads the same.
#![no_main]

use eigenpath::num_complex::Complex;
use eigenpath::{Branch, ChebyshevExpansion, Dd, MonteCarlo, Real, Scalar, TaylorExpansion};
use serde_json::{from_slice, to_vec};

fn exercise<L: Scalar>(branch: &Branch<'_, L>, other: &Branch<'_, L>) {
    let mus = [-4, 0, 1, 9].map(|k| L::Real::ratio(k, 4));
    let _ = branch.extrapolate().derivatives_at(1, &mus);
    let _ = branch.extrapolate().vector_derivatives_at(1, &mus);
    let _ = branch.crossings(other, mus[0].clone()..=mus[3].clone());
    if let Ok(samples) =
        MonteCarlo::from_parameters(mus.into()).and_then(|draws| draws.sample(branch))
    {
        let _ = samples.real_part().histogram(3);
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(series) = from_slice::<TaylorExpansion<Dd>>(bytes) {
        for (branch, other) in series.branches().zip(series.branches().rev()) {
            exercise(&branch, &other);
            let _ = (branch.estimate(Dd::ratio(1, 3)), branch.derivatives(), branch.radius());
            let _ = branch.pade().estimate(Dd::ratio(1, 3));
        }
        assert_eq!(from_slice(&to_vec(&series).unwrap()).ok(), Some(series));
    }
    if let Ok(curves) = from_slice::<ChebyshevExpansion<Complex<f32>>>(bytes) {
        curves.branches().zip(curves.branches().rev()).for_each(|(a, b)| exercise(&a, &b));
        let _ = (curves.gaps(), curves.degree());
        assert_eq!(from_slice(&to_vec(&curves).unwrap()).ok(), Some(curves));
    }
});
