//! The operator by itself, against whole matrices and closed forms.

use std::f64::consts::PI;

use eigenpath::nalgebra::{DMatrix, DVector};
use eigenpath::num_complex::Complex64;
use eigenpath::{LinearSolver, Operator};
use eigenpath_petsc::Matrices;

use crate::membrane;
use crate::support::{Term, World, backward_error, band, chain, complex, whole};

const SIZE: usize = 31;
const ROUNDING: f64 = 64.0 * f64::EPSILON;

pub fn products_and_sums_match_the_whole_matrix(world: &World) {
    // Unordered, repeated and far from the diagonal.
    let scattered = |i| vec![(SIZE - 1 - i, 1.0), (i * 7 % SIZE, 0.5), (SIZE - 1 - i, i as f64)];
    // The one entry without a mirror image is on the last rank.
    let lone = |i| if i + 1 == SIZE { vec![(0, 1e-300)] } else { Vec::new() };
    let terms: [Term; 4] = [&chain(SIZE), &scattered, &lone, &|_| Vec::new()];
    for matrices in [world.matrices(SIZE, &terms), world.lopsided(SIZE, &terms)] {
        assert_eq!([0, 1, 2, 3].map(|k| matrices.is_hermitian(k)), [true, false, false, true]);
        let (x, rows) = (DVector::from_fn(SIZE, |i, _| (i * i) as f64 + 1.0), matrices.rows());
        for (k, term) in terms.iter().enumerate() {
            let mut y = vec![0.0; rows.len()];
            matrices.apply(k, &x.as_slice()[rows.clone()], &mut y);
            assert_eq!(world.gathered(&y), (whole(SIZE, term) * &x).as_slice());
        }
        let mut sums = [rows.clone().map(|i| 1.0 / ((i + 1) * (i + 2)) as f64).sum::<f64>()];
        matrices.sum_over_processes(&mut sums);
        world.assert_same(&sums);
        assert!((sums[0] - SIZE as f64 / (SIZE + 1) as f64).abs() < ROUNDING);
    }
}

pub fn symmetry_forgives_rounding_only(world: &World) {
    let with_last_row = |extra: [(usize, f64); 2]| {
        move |i| {
            chain(SIZE)(i).into_iter().chain(extra.into_iter().filter(|_| i + 1 == SIZE)).collect()
        }
    };
    let rounded = with_last_row([(0, 4.0 * f64::EPSILON), (SIZE - 1, 0.0)]);
    let skew = with_last_row([(0, 100.0 * f64::EPSILON), (SIZE - 1, 0.0)]);
    let beside_penalty = with_last_row([(0, 1.0), (SIZE - 1, 1e20)]);
    let matrices = world.matrices(SIZE, &[&rounded, &skew, &beside_penalty]);
    assert_eq!([0, 1, 2].map(|k| matrices.is_hermitian(k)), [true, false, false]);
}

/// The worst backward error for a vector and for blocks, real and complex in the last row only.
fn worst_error(
    world: &World,
    matrices: &Matrices,
    solver: &dyn LinearSolver,
    sum: &[(Complex64, Term)],
) -> f64 {
    let (size, rows, mut worst) = (matrices.size(), matrices.rows(), 0.0);
    for (columns, imaginary) in [(1, 0.0), (3, 0.0), (1, 2.0), (0, 0.0), (2, 2.0), (1, 0.0)] {
        let b = DMatrix::from_fn(size, columns, |i, j| {
            Complex64::new(((i + 1) as f64).powi(j as i32 + 1).sin(), 0.0)
                + Complex64::I * if i + 1 == size { imaginary } else { 0.0 }
        });
        let mut x = b.rows(rows.start, rows.len()).into_owned();
        solver.solve(&mut x).unwrap();
        for j in 0..columns {
            let x = world.whole_vector(&x.as_slice()[j * rows.len()..][..rows.len()]);
            worst = backward_error(sum, x.as_slice(), b.column(j).as_slice()).max(worst);
        }
    }
    worst
}

pub fn every_kind_of_sum_is_solved(world: &World) {
    let (one, wind) = (band(SIZE, [0.0, 1.0, 0.0]), band(SIZE, [-0.5, 0.0, 0.5]));
    let terms: [Term; 2] = [&chain(SIZE), &wind];
    // Twice in a row, so that the second reuses the analysis of the first.
    let sums = [
        complex([1.0, 0.0, -0.7]),
        complex([-3.0, 0.0, 1.1]),
        complex([1.0, 0.4, -0.7]),
        complex([2.0, -0.3, 0.1]),
        [1.0.into(), Complex64::new(0.2, 0.3), Complex64::new(-0.7, 0.1)],
        [Complex64::I, 1.0.into(), 0.3.into()],
        complex([0.0, 0.0, 2.0]),
    ];
    for matrices in [world.matrices(SIZE, &terms), world.lopsided(SIZE, &terms)] {
        let check = |solver: &dyn LinearSolver, [a, b, c]: [Complex64; 3]| {
            let sum = [(a, terms[0]), (b, terms[1]), (c, &one as Term)];
            let error = worst_error(world, &matrices, solver, &sum);
            assert!(error < 100.0 * ROUNDING, "{error:e} for {a}, {b}, {c}");
        };
        let first = matrices.factor(&sums[0][..2], sums[0][2]).unwrap();
        for weights in sums {
            check(&*matrices.factor(&weights[..2], weights[2]).unwrap(), weights);
        }
        // Later factors leave one that is still in use alone.
        check(&*first, sums[0]);
    }
}

pub fn inertia_counts_the_eigenvalues_below_a_shift(world: &World) {
    let side = 40;
    let terms: [Term; 2] = [&|i| membrane::tension(side, i), &band(side * side, [0.0, 0.0, 1.0])];
    let matrices = world.matrices(side * side, &terms);
    let wave = |k: usize| (2.0 * 41.0 * (PI * (k + 1) as f64 / 82.0).sin()).powi(2);
    for shift in [0.0, 100.0, 5000.0, 1e5] {
        let below = (0..side * side).filter(|k| wave(k / side) + 0.6 * wave(k % side) < shift);
        let solver = matrices.factor(&complex([1.0, 0.0]), (-shift).into()).unwrap();
        assert_eq!(solver.negative_eigenvalues(), Some(below.count()));
    }
    let inertia = |weights, identity| {
        matrices.factor(&complex(weights), identity).unwrap().negative_eigenvalues()
    };
    assert_eq!(inertia([1.0, 0.5], Complex64::ZERO), None);
    assert_eq!(inertia([1.0, 0.0], Complex64::I), None);
}

pub fn constraints_get_room_for_their_pivots(world: &World) {
    // Pivots that are tiny or zero must wait, which MUMPS' analysis does not foresee.
    let (side, half) = (24, 24 * 24);
    let saddle = |i| {
        let offset = if i < half { half } else { 0 };
        membrane::tension(side, i % half).into_iter().map(|(j, x)| (j + offset, x)).collect()
    };
    let mut matrices = world.matrices(2 * half, &[&saddle]);
    let solver = matrices.factor(&complex([1.0]), Complex64::ZERO).unwrap();
    assert_eq!(solver.negative_eigenvalues(), Some(half));
    let error = worst_error(world, &matrices, &*solver, &[(Complex64::ONE, &saddle)]);
    assert!(error < 1e3 * ROUNDING, "{error:e}");
    drop(solver);
    matrices.set_options_prefix("tight_").unwrap();
    world.refused(matrices.factor(&complex([1.0]), Complex64::ZERO).map(drop), "working space");
}

pub fn options_choose_the_solver(world: &World) {
    let term = band(SIZE, [-1.0, 3.0, -1.0]);
    let mut matrices = world.matrices(SIZE, &[&term]);
    for prefix in ["lu_", "superlu_", "cg_", "gmres_", "rooted_", ""] {
        matrices.set_options_prefix(prefix).unwrap();
        let solver = matrices.factor(&complex([1.0]), Complex64::ZERO).unwrap();
        assert_eq!(solver.negative_eigenvalues(), prefix.is_empty().then_some(0), "{prefix}");
        let error = worst_error(world, &matrices, &*solver, &[(Complex64::ONE, &term)]);
        assert!(error < 100.0 * ROUNDING, "{error:e} with {prefix}");
    }
}

pub fn multigrid_is_set_up_for_each_sum(world: &World) {
    let (term, one) = (|i| membrane::tension(20, i), band(400, [0.0, 1.0, 0.0]));
    let mut matrices = world.matrices(400, &[&term]);
    matrices.set_options_prefix("multigrid_").unwrap();
    for shift in complex([1e6, 0.0]) {
        let solver = matrices.factor(&complex([1.0]), shift).unwrap();
        let sum = [(Complex64::ONE, &term as Term), (shift, &one)];
        let error = worst_error(world, &matrices, &*solver, &sum);
        assert!(error < 1e3 * ROUNDING, "{error:e} at {shift}");
    }
}

pub fn options_cannot_change_the_matrix(world: &World) {
    let term = band(SIZE, [-1.0, 3.0, -1.0]);
    let mut matrices = world.matrices(SIZE, &[&term]);
    for prefix in ["scaled_", "stale_"] {
        matrices.set_options_prefix(prefix).unwrap();
        // Its eigenvalues lie between 1 and 5.
        for (weight, negative) in [(1.0, 0), (-7.0, SIZE)] {
            let solver = matrices.factor(&complex([weight]), Complex64::ZERO).unwrap();
            assert_eq!(solver.negative_eigenvalues(), Some(negative), "{prefix}");
            let error = worst_error(world, &matrices, &*solver, &[(weight.into(), &term)]);
            assert!(error < 100.0 * ROUNDING, "{error:e} with {prefix}");
        }
    }
}
