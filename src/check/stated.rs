//! The caller's problem at one point, as T(λ) in complex arithmetic whatever its kind.

use crate::result::diagnostic::{Diagnostic, DiagnosticKind};
use nalgebra::DMatrix;
use num_complex::Complex;

use crate::Result;
use crate::eigen::node::Node;
use crate::eigen::nonlinear::Point;
use crate::eigen::space::{Space, Weights};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::problem::statement::Statement;
use crate::problem::{Kind, Problem, Selection, Storage};
use crate::reduce::subspace;
use crate::scalar::{Real, Scalar};
use crate::series::monomials::Monomials;

pub(super) type Matrix<R> = DMatrix<Complex<R>>;

/// Eigenvalues, each with its error.
type Spectrum<R> = Vec<(Complex<R>, R)>;

/// The problem at any point of the parameters.
pub(super) type At<'a, 's, R> = &'a dyn Fn(&[Complex<R>]) -> Result<Stated<'s, R>>;

#[allow(clippy::large_enum_variant, reason = "there is one at a time")]
pub(super) enum Stated<'s, R: Real> {
    Pencil(Problem<'s, Complex<R>>),
    Nonlinear(Point<'s, R>),
}

/// Leaves the type of the entries behind, so that the checks are compiled once for each precision.
pub(super) fn with<T: Scalar, O>(
    statement: &Statement<'_, T>,
    hermitian: bool,
    run: impl FnOnce(At<'_, '_, T::Real>) -> O,
) -> O {
    let form = match statement {
        Statement::Nonlinear(form) => Some(form.cast()),
        Statement::Linear(_) => None,
    };
    run(&|point| match (statement, &form) {
        (Statement::Linear(linear), _) => {
            let problem = if dense::is_real(point) {
                linear.at(&point.iter().map(Scalar::real).gather::<Vec<_>>())?
            } else {
                let center: Vec<T> = point.iter().map(dense::cast).gather();
                linear.series(&center, &Monomials::new(point.len(), 0)?)?
            };
            Ok(Stated::Pencil(problem.cast(if hermitian {
                Kind::hermitian()
            } else {
                Kind::general()
            })))
        }
        (_, form) => {
            let form = form.as_ref().ok_or(crate::Error::Nonlinear)?;
            Ok(Stated::Nonlinear(Point::new(form, point.to_vec())))
        }
    })
}

impl<R: Real> Stated<'_, R> {
    pub(super) fn terms(&self) -> &Problem<'_, Complex<R>> {
        match self {
            Self::Pencil(problem) => problem,
            Self::Nonlinear(point) => &point.form.terms,
        }
    }

    pub(super) fn space(&self) -> &dyn Space<Complex<R>> {
        self.terms()
    }

    pub(super) fn doubts(&self) -> Vec<Diagnostic<R>> {
        let Problem { a, b, .. } = self.terms();
        let mut doubts: Vec<_> =
            a.doubts().iter().chain(b.iter().flat_map(|b| b.doubts())).gather();
        doubts.sort_unstable();
        doubts.dedup();
        doubts.into_iter().map(|own| Diagnostic::new(DiagnosticKind::DoubtfulInput, own)).gather()
    }

    pub(super) fn is_hermitian(&self) -> bool {
        matches!(self, Self::Pencil(problem) if problem.kind.hermitian)
    }

    /// Whether it is so large that so many branches cost less than one dense solve.
    pub(super) fn is_large(&self, count: usize) -> bool {
        let (terms, count) = (self.terms(), count.min(self.terms().size()).max(1));
        terms.storage() == Storage::Distributed
            || subspace::pays(terms, &Selection::Lowest(count)).unwrap_or(true)
    }

    /// Of the terms and the identity, in T(λ) and in its derivative by λ.
    pub(super) fn weights(&self, value: &Complex<R>) -> [Vec<Complex<R>>; 2] {
        match self {
            Self::Pencil(problem) => {
                let weights = Weights::of(&problem.a, problem.b.as_ref());
                [weights.shifted(value), weights.b.iter().map(|own| -own.clone()).gather()]
            }
            Self::Nonlinear(point) => {
                let weights = point.weights(value, &R::one(), 1);
                [0, 1].map(|order| [weights.col(order), &[R::zero().to_complex()]].concat())
            }
        }
    }

    /// How far each term can stretch a unit vector, roughly.
    pub(super) fn term_sizes(&self) -> Vec<R> {
        let (space, mut probe) = (self.space(), self.space().random(1, 30));
        dense::add(
            probe.as_mut_slice(),
            dense::map(&space.random(1, 31), |x| x.clone() * Complex::i()).as_slice(),
        );
        space.normalize(&mut probe);
        (0..=space.terms())
            .map(|term| space.norms(&space.image(term, &probe)).swap_remove(0))
            .gather()
    }

    /// Every finite eigenvalue of a pencil, with its own error.
    pub(super) fn spectrum(&self) -> Result<Spectrum<R>> {
        fn all<S: Scalar>(problem: Problem<'_, S>) -> Result<Spectrum<S::Real>> {
            let node = Node::solve(&problem.into_dense()?)?;
            Ok((0..node.finite)
                .map(|slot| (node.values[slot].to_complex(), node.error(slot)))
                .gather())
        }
        let Self::Pencil(problem) = self else { return Err(crate::Error::Nonlinear) };
        if problem.kind.hermitian && problem.is_real() {
            return all(problem.cast::<R>(Kind::hermitian()));
        }
        all(problem.cast(problem.kind))
    }
}

/// What the rounding of T(λ) is relative to.
pub(super) fn size<R: Real>(weights: &[Complex<R>], term_sizes: &[R]) -> R {
    let mut sum = R::zero();
    for (weight, size) in weights.iter().zip(term_sizes) {
        sum += weight.modulus() * size;
    }
    sum
}
