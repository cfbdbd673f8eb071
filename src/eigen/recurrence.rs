//! The order-by-order recurrence for A·V = B·V·Λ, on a whole panel at once.

use nalgebra::DMatrix;

use crate::Result;
use crate::gather::Gather;
use crate::linalg::bordered::{Bordered, Panel};
use crate::linalg::dense;
use crate::problem::{Problem, blocks};
use crate::scalar::Scalar;
use crate::scalar::fast::Sign;

/// The coefficients of V and of the blocks Λ, by order.
pub(crate) struct PanelSeries<S> {
    pub(crate) vectors: Vec<DMatrix<S>>,
    pub(crate) values: Vec<DMatrix<S>>,
    /// From order 1, the multiples of V₀ that the normalisation took from V.
    pub(crate) along: Vec<DMatrix<S>>,
}

/// Σ Aₖ₋ₗ·Vₗ over the vectors so far.
pub(super) type Convolve<'a, S> = &'a mut dyn FnMut(&[DMatrix<S>]) -> DMatrix<S>;

pub(crate) fn expand<S: Scalar>(
    problem: &Problem<'_, S>,
    panel: Panel<S>,
    solver: &dyn Bordered<S>,
    order: usize,
) -> Result<PanelSeries<S>> {
    expand_with(problem, panel, solver, order, &mut |vectors| problem.a.convolve(vectors))
}

/// With W = B·V, and Ŵₖ the part of Wₖ that is known before Vₖ, order k solves
/// B₀·Vₖ·Λ₀ − A₀·Vₖ + W₀·Λₖ = Σₗ Aₖ₋ₗ·Vₗ − Σₗ Wₖ₋ₗ·Λₗ − Ŵₖ·Λ₀.
pub(crate) fn expand_with<S: Scalar>(
    problem: &Problem<'_, S>,
    panel: Panel<S>,
    solver: &dyn Bordered<S>,
    order: usize,
    convolve: Convolve<'_, S>,
) -> Result<PanelSeries<S>> {
    let mut images: Vec<_> = problem.b.iter().map(|b| b.apply(0, &panel.vectors)).gather();
    let (mut vectors, mut values) = (Vec::with_capacity(order + 1), Vec::with_capacity(order + 1));
    vectors.push(panel.vectors);
    values.push(panel.values);
    let ((size, columns), mut taken) = (values[0].shape(), Vec::with_capacity(order));
    for k in 1..=order {
        problem.interrupt.check()?;
        let known_image = problem.b.as_ref().map(|b| b.convolve(&vectors));
        let earlier_images = if problem.b.is_some() { &images } else { &vectors };
        let inner = || problem.a.splits(k).filter(|&(l, m)| l > 0 && m > 0);
        let terms: Vec<_> = inner()
            .map(|(l, m)| (&earlier_images[m], &values[l]))
            .chain(known_image.iter().map(|w| (w, &values[0])))
            .gather();
        let mut y = convolve(&vectors);
        blocks::accumulate(&mut y, Sign::Minus, &terms);
        let (mut vector, mut value) = solver.solve(&y)?;

        // The part along V₀ keeps Vᴴ·V = I, or Vᴴ·B·V = I for a Hermitian pencil.
        let mut along = dense::zeros(size, columns);
        let weighted = known_image.as_ref().filter(|_| problem.kind.hermitian);
        if let Some(known) = weighted {
            inner().for_each(|(l, m)| blocks::add_inner(&mut along, &vectors[l], &images[m]));
            blocks::add_inner(&mut along, &vectors[0], known);
            dense::scale_pow2(along.as_mut_slice(), -1);
        } else {
            // Terms l and k − l are adjoint to each other.
            if let Some((half, _)) = inner().find(|(l, m)| l == m) {
                blocks::add_inner(&mut along, &vectors[half], &vectors[half]);
                dense::scale_pow2(along.as_mut_slice(), -1);
            }
            inner()
                .filter(|(l, m)| l < m)
                .for_each(|(l, m)| blocks::add_inner(&mut along, &vectors[l], &vectors[m]));
        }
        blocks::make_hermitian(&mut along);
        blocks::add_inner(
            &mut along,
            if weighted.is_some() { &images[0] } else { &vectors[0] },
            &vector,
        );
        blocks::accumulate(&mut vector, Sign::Minus, &[(&vectors[0], &along)]);
        if size > 1 {
            blocks::accumulate(&mut value, Sign::Plus, &[(&along, &values[0])]);
            blocks::accumulate(&mut value, Sign::Minus, &[(&values[0], &along)]);
        }
        if problem.kind.hermitian {
            blocks::make_hermitian(&mut value);
        }

        if let (Some(b), Some(mut image)) = (&problem.b, known_image) {
            dense::add(image.as_mut_slice(), b.apply(0, &vector).as_slice());
            images.push(image);
        }
        vectors.push(vector);
        values.push(value);
        taken.push(along);
    }
    Ok(PanelSeries { vectors, values, along: taken })
}
