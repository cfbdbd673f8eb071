//! Problems that are polynomials in λ, made of a chain whose modes are sines.

use std::f64::consts::PI;

use eigenpath::num_complex::Complex64;
use eigenpath::{Chebyshev, Nonlinear, Taylor};
use eigenpath_petsc::Matrices;

use crate::support::{Term, World, band, chain, parts};

const SIZE: usize = 100;
const TOLERANCE: f64 = 1e-8;
const MUS: [f64; 4] = [0.0, 0.13, 0.58, 1.0];
const I: Complex64 = Complex64::I;

/// The chain's eigenvalue of a mode, counted from 1.
fn stiffness(mode: usize) -> f64 {
    (2.0 * (angle(mode) / 2.0).sin()).powi(2)
}

fn angle(mode: usize) -> f64 {
    mode as f64 * PI / (SIZE + 1) as f64
}

fn sine(mode: usize) -> Vec<Complex64> {
    (1..=SIZE).map(|i| (i as f64 * angle(mode)).sin().into()).collect()
}

/// The vector whose rows the ranks hold has unit length and the direction of `expected`.
#[track_caller]
fn assert_mode(world: &World, own: &[Complex64], expected: Vec<Complex64>, tolerance: f64) {
    let (found, expected) = (world.whole_vector(own), eigenpath::nalgebra::DVector::from(expected));
    assert!((found.norm() - 1.0).abs() < tolerance, "the length is {}", found.norm());
    let rest = (&found - &expected * (expected.dotc(&found) / expected.norm_squared())).norm();
    assert!(rest < tolerance, "{rest:e} is not along the mode");
}

/// `exact` gives each branch's eigenvalue and vector at a μ.
fn check_sweep(
    world: &World,
    family: &Nonlinear<f64>,
    sweep: Chebyshev<f64>,
    exact: &[&dyn Fn(f64) -> (Complex64, Vec<Complex64>)],
) {
    let curves = sweep.tolerance(TOLERANCE).expand(family).unwrap();
    assert_eq!(curves.branches().len(), exact.len());
    let scale = exact.iter().flat_map(|own| MUS.map(|mu| own(mu).0.norm())).fold(0.0, f64::max);
    for exact in exact {
        let is_own = |value: Complex64| (value - exact(0.0).0).norm() <= TOLERANCE * scale;
        let branch = curves.branches().find(|own| is_own(own.eigenvalue(0.0).unwrap())).unwrap();
        world.assert_same(&parts(&branch.eigenvalues(&MUS).unwrap()));
        for mu in MUS {
            let (value, vector) = exact(mu);
            assert!((branch.eigenvalue(mu).unwrap() - value).norm() <= TOLERANCE * scale);
            let own = branch.eigenvector(mu).unwrap();
            assert_mode(world, own.as_slice(), vector, 100.0 * TOLERANCE);
        }
    }
}

fn sweep() -> Chebyshev<'static, f64> {
    Chebyshev::on(0.0..=1.0)
}

fn chain_and_identity(world: &World) -> Matrices<'_> {
    world.lopsided(SIZE, &[&chain(SIZE), &band(SIZE, [0.0, 1.0, 0.0])])
}

/// λ² + λ·(0.01 + μ·K) + K.
fn damped(world: &World) -> Nonlinear<'_, f64> {
    Nonlinear::over(chain_and_identity(world))
        .term(|lambda, mu| lambda * mu + 1, 0)
        .term(|lambda, _| lambda * lambda + lambda / 100, 1)
}

fn damped_root(mode: usize, sign: f64, mu: f64) -> Complex64 {
    let half = (0.01 + mu * stiffness(mode)) / 2.0;
    Complex64::new(-half, sign * (stiffness(mode) - half * half).sqrt())
}

pub fn quadratic_sweep_of_damped_pairs(world: &World) {
    let pair = |mode, sign| move |mu| (damped_root(mode, sign, mu), sine(mode));
    let family = damped(world);
    let both: [&dyn Fn(_) -> _; 4] = [&pair(1, 1.0), &pair(1, -1.0), &pair(2, 1.0), &pair(2, -1.0)];
    check_sweep(world, &family, sweep().nearest(0.0, 4), &both);
    check_sweep(world, &family, sweep().nearest(0.1 * I, 2), &[&pair(3, 1.0), &pair(4, 1.0)]);
    let curves = sweep().nearest(0.03 * I, 1).values_only().expand(&family).unwrap();
    let found = curves.branch(0).unwrap().eigenvalue(0.4).unwrap();
    assert!((found - damped_root(1, 1.0, 0.4)).norm() <= TOLERANCE * found.norm());
}

/// Two chains that a spin couples: λ² + λ·g·J + K, whose modes whirl forward and backward.
pub fn quadratic_sweep_of_a_gyroscopic_model(world: &World) {
    let terms: [Term; 3] = [
        &|i| chain(SIZE)(i / 2).into_iter().map(|(j, x)| (2 * j + i % 2, x)).collect(),
        &|i| vec![(i ^ 1, if i % 2 == 1 { 1.0 } else { -1.0 })],
        &|i| vec![(i, 1.0)],
    ];
    let family = Nonlinear::over(world.matrices(2 * SIZE, &terms))
        .term(|_, mu| mu.powi(0), 0)
        .term(|lambda, mu| lambda * (mu + 1) / 200, 1)
        .term(|lambda, _| lambda * lambda, 2);
    // J·(1, −i·turn) = i·turn·(1, −i·turn).
    let whirl = |turn: f64, sign: f64| {
        move |mu: f64| {
            let half = turn * (mu + 1.0) / 400.0;
            let vector = sine(1).into_iter().flat_map(|x| [x, -I * turn * x]).collect();
            (I * (sign * (half * half + stiffness(1)).sqrt() - half), vector)
        }
    };
    let all: [&dyn Fn(_) -> _; 4] =
        [&whirl(1.0, 1.0), &whirl(1.0, -1.0), &whirl(-1.0, 1.0), &whirl(-1.0, -1.0)];
    check_sweep(world, &family, sweep().nearest(0.0, 4), &all);
}

pub fn quadratic_series_of_damped_pairs(world: &World) {
    let series = Taylor::at(0.5).order(5).nearest(0.0, 2).expand(&damped(world)).unwrap();
    assert_eq!(series.branches().len(), 2);
    for branch in series.branches() {
        world.assert_same(&parts(branch.coefficients()));
        let expected = damped_root(1, branch.coefficients()[0].im.signum(), 0.7);
        // The stiffness is 4000 times the lowest mode's, and rounds with it.
        let rounding = 1e5 * f64::EPSILON;
        assert!((branch.eigenvalue(0.7).unwrap() - expected).norm() <= rounding * expected.norm());
        assert_mode(world, branch.eigenvector(0.7).unwrap().as_slice(), sine(1), rounding);
    }
}

/// λ³ = i·(1 + μ)·K.
pub fn cubic_sweep_with_a_complex_formula(world: &World) {
    let family = Nonlinear::over(chain_and_identity(world))
        .term(|_, mu| (mu + 1) * -I, 0)
        .term(|lambda, _| lambda.powi(3), 1);
    let root = |mu: f64| (-I * ((1.0 + mu) * stiffness(1)).cbrt(), sine(1));
    check_sweep(world, &family, sweep().nearest(-0.1 * I, 1), &[&root]);
}

pub fn quadratic_problems_refuse_what_needs_whole_vectors(world: &World) {
    let left = sweep().nearest(0.0, 2).with_left_vectors();
    world.refused(left.expand(&damped(world)), "left eigenvectors");
    let delayed = damped(world).term(|lambda, mu| (-lambda * mu).exp(), 1);
    world.refused(sweep().nearest(0.0, 2).expand(&delayed), "no polynomial in λ");
}
