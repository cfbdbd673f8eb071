//! Tests that all ranks run together; test.sh starts them. The arguments are a folder for files,
//! and perhaps a part of the names of the tests to run, or the flag of a test that runs alone.

mod expansions;
mod failures;
mod files;
#[path = "../../examples/membrane/model.rs"]
mod membrane;
mod polynomials;
mod solves;
mod support;

use std::path::PathBuf;
use std::time::Instant;

use eigenpath_petsc::Petsc;

use support::World;

type Test = (&'static str, fn(&World));

macro_rules! tests {
    ($($module:ident::$name:ident),* $(,)?) => { &[$((stringify!($name), $module::$name)),*] };
}

const TESTS: &[Test] = tests![
    solves::products_and_sums_match_the_whole_matrix,
    solves::symmetry_forgives_rounding_only,
    solves::every_kind_of_sum_is_solved,
    solves::inertia_counts_the_eigenvalues_below_a_shift,
    solves::constraints_get_room_for_their_pivots,
    solves::options_choose_the_solver,
    solves::multigrid_is_set_up_for_each_sum,
    solves::options_cannot_change_the_matrix,
    files::what_petsc_wrote_is_read,
    files::both_widths_of_index_are_read,
    files::one_triangle_is_not_guessed_at,
    files::a_damaged_file_on_one_rank_fails_all,
    failures::bad_rows_on_one_rank_fail_all,
    failures::bad_sizes_and_names_are_refused,
    failures::a_singular_block_on_one_rank_fails_all,
    failures::bad_weights_and_right_sides_fail_all,
    failures::a_solver_that_does_not_solve_is_refused,
    failures::cancelling_on_one_rank_cancels_all,
    failures::another_thread_is_refused,
    expansions::hermitian_sweep_with_a_mass,
    expansions::the_lowest_everywhere,
    expansions::sweep_of_complex_branches,
    expansions::lowest_branches_in_a_wind,
    expansions::sweep_with_an_iterative_solver,
    expansions::hermitian_series_with_a_mass,
    expansions::series_of_complex_branches,
    polynomials::quadratic_sweep_of_damped_pairs,
    polynomials::quadratic_sweep_of_a_gyroscopic_model,
    polynomials::quadratic_series_of_damped_pairs,
    polynomials::cubic_sweep_with_a_complex_formula,
    polynomials::quadratic_problems_refuse_what_needs_whole_vectors,
];

/// Tests choose among these by their prefixes.
const OPTIONS: &str = "-options_left 0 -eigenpath_patience 3 -lu_pc_type lu \
    -cholesky_pc_type cholesky -gmres_pc_type bjacobi -cg_ksp_type cg -cg_pc_type jacobi \
    -short_pc_type none -short_ksp_max_it 2 -idle_pc_type jacobi -idle_ksp_type preonly \
    -unknown_pc_type nonsense -tight_mat_mumps_icntl_14 0 -rooted_mat_mumps_icntl_13 0 \
    -superlu_pc_type lu -superlu_pc_factor_mat_solver_type superlu_dist \
    -scaled_ksp_diagonal_scale -stale_ksp_type gmres -stale_ksp_reuse_preconditioner \
    -multigrid_ksp_type cg -multigrid_pc_type gamg -late_mat_mumps_icntl_7 nonsense";

fn main() {
    let mut arguments = std::env::args().skip(1);
    let folder = PathBuf::from(arguments.next().expect("run these tests with test.sh"));
    let filter = arguments.next().unwrap_or_default();
    let petsc = Petsc::start(&OPTIONS.split_whitespace().collect::<Vec<_>>()).unwrap();
    let world = World { petsc, folder };
    match filter.as_str() {
        "--example" => return expansions::the_example_matches_the_serial_library(&world),
        "--lone-panic" => return failures::lone_panic(&world),
        "--lone-failure" => return failures::lone_failure(&world),
        _ => {}
    }
    for (name, test) in TESTS.iter().filter(|(name, _)| name.contains(&filter)) {
        let start = Instant::now();
        test(&world);
        world.petsc.agree(Ok::<_, String>(())).unwrap();
        if world.petsc.rank() == 0 {
            println!("{} rank(s): {name} ... ok in {:.1?}", world.petsc.ranks(), start.elapsed());
        }
    }
}
