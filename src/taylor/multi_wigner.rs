//! Wigner's rule in several parameters: the Rayleigh quotient of a vector that is right to order m is
//! right to order 2m + 1.

use nalgebra::DMatrix;

use crate::family::Coefficients;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::problem::Problem;
use crate::scalar::Scalar;
use crate::series::monomials::Monomials;
use crate::series::{Series, vector};

/// The eigenvalue's coefficients, from the vector's to half the order.
pub(crate) fn values<S: Scalar>(
    problem: &Problem<'_, S>,
    are_hermitian: [bool; 2],
    vector: &DMatrix<S>,
    shape: &Monomials,
) -> Vec<S> {
    let mass = problem.b.as_ref().map_or_else(
        || Series::shaped(vector::inner(vector, vector, shape), shape),
        |b| form(b, are_hermitian[1], vector, shape),
    );
    let quotient = form(&problem.a, are_hermitian[0], vector, shape) / mass;
    (0..shape.count()).map(|k| S::from_real(quotient.coefficient(k).real())).gather()
}

/// vᴴ·A·v, term by term. A Hermitian term need only be applied to the lower of two orders.
fn form<S: Scalar>(
    side: &Coefficients<'_, S>,
    is_hermitian: bool,
    vector: &DMatrix<S>,
    shape: &Monomials,
) -> Series<S> {
    let mut sum = Series::zero();
    for (term, weights) in side.term_series().into_iter().enumerate() {
        let Some(first) = weights.iter().position(|own| !own.is_zero()) else { continue };
        let room = shape.order() - shape.degree(first);
        let columns =
            shape.of_degree(if is_hermitian { room / 2 } else { room }).end.min(vector.ncols());
        let image = side.apply_term(term, &dense::select(vector, 0..columns));
        let entry = |k: usize| {
            let pairs = shape
                .splits(k)
                .filter(|&(a, b)| a < vector.ncols() && b < columns && (b <= a || !is_hermitian));
            pairs.fold(S::zero(), |sum, (a, b)| {
                let own = S::inner(vector.col(a), image.col(b));
                sum + if is_hermitian && a != b { own.conjugate() + &own } else { own }
            })
        };
        sum = sum
            + Series::shaped((0..shape.of_degree(room).end).map(entry).gather(), shape)
                * Series::shaped(weights, shape);
    }
    sum
}
