//! The tests of the public interface, in one binary so that the solvers are compiled once.

#[macro_use]
mod precisions;

mod bad_input;
mod blocks;
mod chebyshev;
mod choosing;
mod command_line;
mod crossings;
mod diagnostics;
mod estimates;
mod events;
mod exceptional;
mod formulas;
mod left;
mod market;
mod memory;
mod nonlinear;
mod own_scalar;
mod paper;
mod pencils;
mod projected;
mod projected_nonlinear;
#[cfg(feature = "sparse")]
mod projected_sparse;
mod promise;
mod public_matrices;
mod repeated;
mod results;
#[cfg(feature = "serde")]
mod saving;
mod scalars;
mod several_left;
mod several_sheets;
mod several_taylor;
mod silent;
#[cfg(feature = "sparse")]
mod sparse;
#[cfg(feature = "sparse")]
mod sparse_sweeps;
#[cfg(feature = "sparse")]
mod split_form;
mod stiff;
mod support;
mod tables;
mod taylor;
mod thresholds;

use eigenpath::Dd;
#[cfg(feature = "mpfr")]
use eigenpath::Mp;
