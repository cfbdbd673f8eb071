//! Whether the entries allow much more than the eigensolver gave.

use nalgebra::DMatrix;

use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::entries::{Entries, Measured};
use crate::linalg::spectrum::Spectrum;
use crate::linalg::{cluster, ordering};
use crate::problem::Problem;
use crate::scalar::{Real, Scalar};

/// Refinement costs several solves, so it must promise 8 more bits of some eigenvalue.
const GAIN_BITS: i32 = 8;
/// It works by scale, so that eigenvalue must also be 2⁴ below the largest.
const SCALE_BITS: i32 = 4;
/// The likeliest few stand for all, which keeps the test at O(n²).
const SAMPLES: usize = 4;

pub(super) fn can_be_raised<S: Scalar>(problem: &Problem<'_, S>, spectrum: &Spectrum<S>) -> bool {
    let unit = (cluster::margin::<S::Real>(problem.size()) * &problem.rounding).mul_pow2(GAIN_BITS);
    let small = spectrum.norm.clone().mul_pow2(-SCALE_BITS);
    let (mut spans, mut uncertainties) = (Vec::new(), Vec::new());
    for cluster in &spectrum.clusters {
        let sizes = spectrum.values[cluster.span.clone()].iter().map(S::abs1);
        if sizes
            .reduce(Real::min)
            .is_some_and(|size| size < small && size * &unit < cluster.uncertainty)
        {
            spans.push(cluster.span.clone());
            uncertainties.extend(cluster.span.clone().map(|j| (j, &cluster.uncertainty)));
        }
    }
    if spans.is_empty() {
        return false;
    }
    let [left, right] = spectrum.bases(&spans);
    let measured = |matrix: DMatrix<S>| Measured { sizes: dense::map(&matrix, S::abs1), matrix };
    let a = problem.a.matrix(0);
    // The diagonal alone gives a lower bound of what rounding the entries does.
    let diagonal: Vec<_> = (0..a.nrows()).map(|i| a[(i, i)].abs1()).gather();
    let share = |k: usize| {
        let terms = left.col(k).iter().zip(right.col(k)).zip(&diagonal);
        let terms: Vec<_> = terms.map(|((y, v), a)| y.abs1() * a * v.abs1()).gather();
        dense::norm(&terms) * &unit / uncertainties[k].1
    };
    let shares: Vec<_> = (0..uncertainties.len()).map(share).gather();
    let mut likeliest = ordering::ascending(&shares);
    likeliest.retain(|&k| shares[k] < S::Real::from_int(1));
    likeliest.truncate(SAMPLES);
    if likeliest.is_empty() {
        return false;
    }
    let b = problem.b.as_ref().map(|b| measured(b.matrix(0)));
    let entries = Entries { a: measured(a), b, rounding: problem.rounding.clone() };
    let values: Vec<_> =
        likeliest.iter().map(|&k| spectrum.values[uncertainties[k].0].clone()).gather();
    let [left, right] = [left, right].map(|basis| dense::select(&basis, likeliest.iter().copied()));
    let found = entries.sensitivities([&left, &right], &values);
    found.into_iter().zip(likeliest).any(|(size, k)| size * &unit < *uncertainties[k].1)
}
