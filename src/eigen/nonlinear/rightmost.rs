//! Where the rightmost eigenvalues of a delay equation can lie.
//!
//! Far out in a right half plane, a retarded T is λᵈ·P plus terms that are too small to make it singular. So
//! all eigenvalues there lie in a half disc, and the argument principle counts them.

use std::f64::consts::PI;

use nalgebra::DMatrix;
use num_complex::{Complex, Complex64};
use num_traits::Zero;

use super::point::Point;
use super::winding::Winding;
use crate::Error;
use crate::gather::Gather;
use crate::linalg::dense::{self, log2};
use crate::scalar::{Internal, Real, Scalar};

/// log₂ of the farthest λ that is looked at, over 1 or the distance of the half plane's edge.
const FAR: i32 = 24;
/// log₂ of the least radius that is tried.
const NEAR: i32 = -24;
/// What the other terms may add up to beside the leading one. Below 1 they cannot cancel it.
const DOMINANCE: f64 = 0.9;
/// The points on an arc at which the terms are sized.
const SAMPLES: usize = 9;
/// The rows up to which the terms' norms are worth forming.
const MAX_ROWS: usize = 1000;
/// The arcs that a count begins with, and the most that it adds for the oscillation of the delays.
const ARCS: [usize; 2] = [31, 1000];
/// An edge runs 2⁻¹⁶ of an eigenvalue's size beside it, since others may tie with it.
const BESIDE_BITS: i32 = 16;

/// A radius that holds every eigenvalue whose real part is above `edge`, or without one all there are.
pub(crate) fn bound<R: Real>(point: &Point<'_, R>, edge: Option<&R>) -> Option<R> {
    let size = Some(point.form.size()).filter(|&size| size <= MAX_ROWS)?;
    let far = edge
        .map_or_else(R::one, |edge| edge.abs().max(R::one()))
        .mul_pow2(FAR.min(R::MAX_EXPONENT / 8));
    let weights = |lambda: &Complex<R>| Vec::from(point.weights(lambda, &R::one(), 0).data);
    let [near, top] = [-1, 0].map(|bits| weights(&far.clone().mul_pow2(bits).to_complex()));
    let growth =
        top.iter().zip(&near).map(|(top, near)| log2(&top.modulus()) - log2(&near.modulus()));
    let degree = growth.filter(|own| !own.is_nan()).fold(0.0, f64::max).round();
    let scaled = |lambda: Complex<R>| {
        let power = num_traits::pow(lambda.clone(), degree as usize);
        weights(&lambda).into_iter().map(|own| own.over(&power)).gather::<Vec<_>>()
    };
    let mut leading =
        (degree <= f64::from(R::MAX_EXPONENT / FAR)).then(|| scaled(far.to_complex()))?;
    // In an equation of first order, the terms without λ are bounded together by their numerical range.
    let is_constant =
        |term: usize| degree == 1.0 && top[term] == near[term] && !top[term].is_zero();
    let constant: Vec<_> = (0..top.len()).filter(|&term| is_constant(term)).gather();
    constant.iter().for_each(|&term| leading[term] = Complex::zero());
    let (factors, mut norms) = (point.factor(&leading).ok()?, Vec::new());
    let mut generator = dense::zeros::<Complex64>(size, size);
    for (term, weight) in top.iter().enumerate() {
        let image: DMatrix<Complex64> = dense::converted(
            factors.solve(&point.space().apply(term, &dense::identity(size))).ok()?,
        );
        let [rows, columns] = [
            largest_row(size, &|i, j| image[(i, j)].norm()),
            largest_row(size, &|i, j| image[(j, i)].norm()),
        ];
        norms.push([rows, (rows * columns).sqrt()]);
        if constant.contains(&term) {
            Complex64::add_scaled(
                generator.as_mut_slice(),
                &-dense::cast::<_, Complex64>(weight),
                image.as_slice(),
            );
        }
    }
    // By Gershgorin's discs of its Hermitian and its skew-Hermitian part.
    let part =
        |i: usize, j: usize, sign: f64| (generator[(i, j)] + generator[(j, i)].conj() * sign) / 2.0;
    let right =
        largest_row(size, &|i, j| if i == j { part(i, i, 1.0).re } else { part(i, j, 1.0).norm() });
    let height = largest_row(size, &|i, j| part(i, j, -1.0).norm());
    let dominates = |radius: &R| {
        let widest =
            edge.map_or(PI, |edge| (edge.clone() / radius).to_f64().clamp(-1.0, 1.0).acos());
        (0..SAMPLES).all(|k| {
            let angle = widest * (2.0 * k as f64 / (SAMPLES - 1) as f64 - 1.0);
            let mut lambda = dense::cast::<_, Complex<R>>(&Complex64::cis(angle)).times(radius);
            lambda.re = edge.into_iter().cloned().fold(lambda.re, R::max);
            let z: Complex64 = dense::cast(&lambda);
            let (mut all, mut varying) = (0.0, 0.0);
            for (term, own) in scaled(lambda.clone()).into_iter().enumerate() {
                let change = own - &leading[term];
                all += change.modulus().to_f64() * norms[term][0];
                let level =
                    if constant.contains(&term) { top[term].clone() } else { Complex::zero() };
                varying += (change * &lambda - level).modulus().to_f64() * norms[term][1];
            }
            let clearance = f64::hypot((z.re - right).max(0.0), (z.im.abs() - height).max(0.0));
            // The corner of the range must not slip between two samples.
            let is_past = DOMINANCE * z.norm() > right.max(0.0).hypot(height) + varying;
            all < DOMINANCE || degree == 1.0 && is_past && varying < DOMINANCE * clearance
        })
    };
    let radii = std::iter::successors(Some(far), |radius| Some(radius.clone().mul_pow2(-1)));
    radii.take_while(|radius| log2(radius) > f64::from(NEAR) && dominates(radius)).last()
}

fn largest_row(size: usize, entry: &dyn Fn(usize, usize) -> f64) -> f64 {
    (0..size).map(|i| (0..size).map(|j| entry(i, j)).sum()).fold(f64::NEG_INFINITY, f64::max)
}

/// An edge just to the right of an eigenvalue.
pub(crate) fn edge_beside<R: Real>(value: &Complex<R>, values: &[Complex<R>]) -> R {
    let size = value.modulus().max(dense::largest_entry(values).mul_pow2(-BESIDE_BITS));
    size.mul_pow2(-BESIDE_BITS) + &value.re
}

/// How many eigenvalues right of the `edge` are not among the `values`. All lie within `radius`.
pub(crate) fn unknown<R: Real>(
    point: &Point<'_, R>,
    values: &[Complex<R>],
    edge: &R,
    radius: &R,
) -> Option<isize> {
    if edge >= radius {
        return Some(0);
    }
    // The heights on the edge are graded, since the radius may be far beyond the eigenvalues.
    let unit =
        point.regular_radius(&Complex::new(edge.clone(), radius.clone().mul_pow2(-1)), radius);
    let inner = dense::largest_entry(values).max(unit.clone()).min(radius.clone());
    let stretch = (radius.clone() / &inner).to_f64().asinh();
    let width = radius.clone() - edge;
    let path = |angle: f64| {
        let angle = angle.rem_euclid(2.0 * PI);
        if angle < PI {
            Complex::new(
                edge.clone(),
                R::from_f64((stretch * (1.0 - 2.0 * angle / PI)).sinh()) * &inner,
            )
        } else {
            // Three sides of a rectangle.
            let along = 3.0 * (angle / PI - 1.0);
            let [x, y] = [along.min(3.0 - along).min(1.0), (2.0 * along - 3.0).clamp(-1.0, 1.0)]
                .map(R::from_f64);
            Complex::new(x * &width + edge, y * radius)
        }
    };
    let periods = (inner.clone() / unit).to_f64() * 4.0 * stretch;
    Winding { point, values }.along(&path, ARCS[0] + ARCS[1].min(periods as usize))
}

pub(crate) fn unbounded<R: Real>(point: &Point<'_, R>) -> Error {
    Error::invalid(format!(
        "no bound shows where the rightmost eigenvalues lie at μ = {}, as for a neutral or advanced delay equation; choose a region with `within`",
        point.place()
    ))
}
