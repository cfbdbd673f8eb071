//! A fault on one rank is the same error on all, after which they go on together.

use std::ops::ControlFlow;

use eigenpath::nalgebra::DMatrix;
use eigenpath::num_complex::Complex64;
use eigenpath::{Chebyshev, Error, Operator, Sparse};
use eigenpath_petsc::{Matrices, Petsc};

use crate::support::{World, band, chain, complex};

const SIZE: usize = 100;

pub fn bad_rows_on_one_rank_fail_all(world: &World) {
    let mut matrices = world.matrices(SIZE, &[]);
    let faults = [
        (vec![(3, f64::NAN)], "entry (99, 3) is NaN"),
        (vec![(3, f64::MAX), (3, f64::MAX)], "entry (99, 3) is NaN or infinite"),
        (vec![(SIZE, 1.0)], "row 99 has an entry in column 100"),
        (vec![(1 << 32, 1.0)], "column 4294967296"),
    ];
    for (last, cause) in faults {
        let added = matrices.add_rows(|i| if i == 99 { last.clone() } else { vec![(i, 1.0)] });
        let message = world.refused(added, cause).to_string();
        let ranks = world.petsc.ranks();
        assert_eq!(message.starts_with(&format!("on rank {}: ", ranks - 1)), ranks > 1);
    }
    assert_eq!(matrices.add_rows(chain(SIZE)), Ok(0));
}

pub fn bad_sizes_and_names_are_refused(world: &World) {
    let petsc = &world.petsc;
    for size in [0, 1 << 30, usize::MAX] {
        world.refused(Matrices::new(petsc, size), "must be from 1 to");
    }
    if petsc.ranks() > 1 {
        world
            .refused(Matrices::new(petsc, 5 + usize::from(world.is_last())), "5 on one rank and 6");
    }
    let prefix = if world.is_last() { "-a b" } else { "a_" };
    world.refused(world.matrices(SIZE, &[]).set_options_prefix(prefix), "a letter first");
    world.refused(Petsc::start(&[]), "only once");
    world.refused(petsc.agree(Err::<(), _>(petsc.rank() + 700)), "700");
}

pub fn a_singular_block_on_one_rank_fails_all(world: &World) {
    let pair = |i| if i < 98 { vec![(i, 2.0)] } else { vec![(98, 1.0), (99, 1.0)] };
    let hollow = |i| if i < 99 { vec![(i, 2.0), (i + 1, 1.0)] } else { Vec::new() };
    let matrices = world.matrices(SIZE, &[&pair, &hollow]);
    let (one, zero) = (Complex64::ONE, Complex64::ZERO);
    for weights in [[one, zero], [zero, one], [Complex64::I, zero], [zero, zero]] {
        // Both with a fresh analysis and with that of a regular matrix.
        for _ in 0..2 {
            assert_eq!(matrices.factor(&weights, zero).map(drop), Err(Error::SingularMatrix));
            matrices.factor(&weights, one).unwrap();
        }
    }
}

pub fn bad_weights_and_right_sides_fail_all(world: &World) {
    let matrices = world.matrices(SIZE, &[&chain(SIZE)]);
    let factor = |weight| matrices.factor(&complex([weight]), Complex64::ZERO);
    let on_last = |value| if world.is_last() { value } else { 1.0 };
    for weight in [f64::NAN, f64::MAX] {
        world.refused(factor(on_last(weight)).map(drop), "NaN or infinite");
    }
    world.refused(matrices.factor(&[], Complex64::ONE).map(drop), "0 weights for 1");
    let (solver, rows, extra) = (factor(1.0).unwrap(), matrices.rows().len(), world.is_last());
    let solve = |rows, columns, value: f64| {
        solver.solve(&mut DMatrix::from_element(rows, columns, value.into()))
    };
    world.refused(solve(rows, 2, on_last(f64::NAN)), "a right side is NaN");
    world.refused(solve(rows + usize::from(extra), 2, 1.0), "but the rank owns");
    if world.petsc.ranks() > 1 {
        world.refused(solve(rows, 1 + usize::from(extra), 1.0), "number of right sides");
        world.refused(factor(on_last(2.0)).map(drop), "a weight is 1 on one rank and 2");
    }
    solve(rows, 2, 0.0).unwrap();

    let mut product = vec![0.0; rows];
    matrices.apply(0, &vec![1.0; rows + usize::from(extra)], &mut product);
    assert!(world.gathered(&product)[SIZE - 1].is_nan());
}

pub fn a_solver_that_does_not_solve_is_refused(world: &World) {
    let mut matrices = world.matrices(SIZE, &[&band(SIZE, [-1.5, 2.0, -0.5])]);
    let faults = [
        ("short_", "DIVERGED_ITS"),
        ("idle_", "claimed success"),
        ("unknown_", "nonsense"),
        ("cholesky_", "PETSc"),
    ];
    for (prefix, cause) in faults {
        matrices.set_options_prefix(prefix).unwrap();
        // Only the first column is hard.
        let mut b = DMatrix::from_fn(matrices.rows().len(), 2, |_, j| f64::from(j == 0).into());
        let solver = matrices.factor(&complex([1.0]), Complex64::ZERO);
        world.refused(solver.and_then(|solver| solver.solve(&mut b)), cause);
    }
}

fn family(world: &World) -> Sparse<'_, f64> {
    let matrices = world.matrices(SIZE, &[&chain(SIZE), &|i| vec![(i, 1e-4 * i as f64)]]);
    Sparse::new(matrices).constant(0).term(|mu| mu.clone(), 1)
}

pub fn cancelling_on_one_rank_cancels_all(world: &World) {
    let stop = if world.is_last() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    let sweep = Chebyshev::on(0.0..=1.0).lowest(2).on_progress(|_| stop);
    assert_eq!(sweep.expand_hermitian(&family(world)).map(drop), Err(Error::Cancelled));
}

pub fn another_thread_is_refused(world: &World) {
    let family = family(world);
    let sweep = || Chebyshev::on(0.0..=1.0).lowest(2).expand_hermitian(&family).map(drop);
    let outcome = std::thread::scope(|scope| scope.spawn(sweep).join().unwrap());
    world.refused(outcome, "only on the thread");
}

/// Must end all ranks, as test.sh checks.
pub fn lone_panic(world: &World) {
    let mut matrices = world.matrices(SIZE, &[&chain(SIZE)]);
    assert!(!world.is_last(), "a fault on rank {}", world.petsc.rank());
    matrices.add_rows(chain(SIZE)).unwrap();
}

/// Likewise: one rank's options fail inside PETSc, while the others go on to set up MUMPS.
pub fn lone_failure(world: &World) {
    let mut matrices = world.matrices(SIZE, &[&chain(SIZE)]);
    matrices.set_options_prefix(if world.is_last() { "late_" } else { "" }).unwrap();
    let _ = matrices.factor(&complex([1.0]), Complex64::ZERO);
}
