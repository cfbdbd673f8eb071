//! The bordered solver of one cluster of eigenvalues, from factors in `f64`.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::space::typical;
use crate::eigen::space::{Space, Weights};
use crate::family::LinearSolver;
use crate::gather::Gather;
use crate::linalg::bordered::{Bordered, Panel, Rounded};
use crate::linalg::dense::{self, Columns};
use crate::linalg::lu::Lu;
use crate::linalg::product;
use crate::problem::Problem;
use crate::scalar::fast::{Block, BlockMut, Sign};
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};

/// Eigenvalues closer than this, relative to the entries they depend on, share one factorisation.
pub(super) const INSEPARABLE: f64 = 1e3 * f64::EPSILON;
/// An unknown gap is taken as this fraction of the eigenvalue's size; refinement forgives a lot.
const GUESSED_GAP: f64 = 1e-3;
/// An eigenvalue that depends on no entry still gets this fraction of a typical one as its size.
const LEAST_SIZE: f64 = 1e-6;
/// A Hermitian solve takes the eigenvector out first, so its shift may lie within the rounding, where
/// it needs no correction. If that makes a pivot zero, the second clears the rounding.
const CLOSER: [f64; 2] = [1.0 / 1024.0, -7.0 / 16.0];
/// If the first offset hits an eigenvalue, one on the other side and of another size will not.
const SECOND_OFFSET: f64 = -7.0;

pub(super) fn sensitivity<S: Scalar>(problem: &Problem<'_, S>, panel: &Panel<S>) -> S::Real {
    problem.sensitivities(panel, &[mean(panel)]).swap_remove(0)
}

pub(super) fn mean<S: Scalar>(panel: &Panel<S>) -> S {
    dense::trace(&panel.values).over(&dense::count(panel.values.nrows()))
}

/// Solves the bordered system by block elimination, so that the dense border never enters the
/// factor. The factored matrix is σB − A for a σ just beside the eigenvalue.
struct Elimination<'a> {
    factors: Box<dyn LinearSolver + 'a>,
    vectors: DMatrix<Complex64>,
    /// B·V, if V is its own left basis.
    hermitian_border: Option<DMatrix<Complex64>>,
    /// (σB − A)⁻¹·B·V, and the factors of Vᴴ times that.
    solved_border: DMatrix<Complex64>,
    complement: Lu<Complex64>,
}

/// `gap` is the distance to the nearest other eigenvalue, if that is known.
pub(crate) fn solver<'a, S: Scalar>(
    problem: &'a Problem<'a, S>,
    panel: &Panel<S>,
    gap: Option<f64>,
) -> Result<Box<dyn Bordered<S> + 'a>> {
    let size = sensitivity(problem, panel).to_f64();
    let weights = Weights::of(&problem.a, problem.b.as_ref());
    let guess = || GUESSED_GAP * size.max(typical(problem, &weights) * LEAST_SIZE);
    let gap = gap.unwrap_or_else(guess);
    let noise = INSEPARABLE / 8.0 * size.max(gap);
    // Refinement gains offset/gap a step. Without left vectors it also loses noise/offset.
    let offsets = match problem.kind.hermitian {
        true => CLOSER.map(|share| share * noise),
        false => [1.0, SECOND_OFFSET].map(|share| share * noise.sqrt() * gap.sqrt() / 8.0),
    };
    let value: Complex64 = dense::cast(&mean(panel));
    let factor = |offset: f64| {
        let shifted = weights.cast::<Complex64>().shifted(&(value + offset));
        Space::factor(problem, &shifted.into_iter().map(|weight| -weight).gather::<Vec<_>>())
    };
    let factors = factor(offsets[0]).or_else(|_| factor(offsets[1]))?;
    let lower = |matrix: &DMatrix<S>| dense::map(matrix, dense::cast::<S, Complex64>);
    let (vectors, border) = (lower(&panel.vectors), lower(&problem.mass(&panel.vectors)));
    let mut solved_border = border.clone();
    factors.solve(&mut solved_border)?;
    let complement = Lu::new(product::adjoint_mul(&vectors, &solved_border))
        .ok_or_else(|| Error::non_finite("a solution from the sparse solver"))?;
    let hermitian_border = problem.kind.hermitian.then_some(border);
    Ok(Box::new(Rounded::new(Elimination {
        factors,
        vectors,
        hermitian_border,
        solved_border,
        complement,
    })))
}

impl Bordered<Complex64> for Elimination<'_> {
    fn solve(&self, y: &DMatrix<Complex64>) -> Result<(DMatrix<Complex64>, DMatrix<Complex64>)> {
        let remove = |x: &mut DMatrix<Complex64>, basis, weights: &DMatrix<Complex64>| {
            product::accumulate(
                BlockMut::of(x),
                Sign::Minus,
                &[(Block::of(basis), Block::of(weights))],
            );
        };
        let (mut x, mut gamma) = (y.clone(), dense::zeros(y.ncols(), y.ncols()));
        if let Some(border) = &self.hermitian_border {
            // What is left has no part that the nearly singular factors would magnify.
            gamma = product::adjoint_mul(&self.vectors, y);
            remove(&mut x, border, &gamma);
        }
        self.factors.solve(&mut x)?;
        let rest = self.complement.solve(&product::adjoint_mul(&self.vectors, &x));
        remove(&mut x, &self.solved_border, &rest);
        (0..y.ncols()).for_each(|j| dense::add(gamma.col_mut(j), rest.col(j)));
        Ok((x, gamma))
    }
}
