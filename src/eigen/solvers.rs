//! How the bordered system of a simple branch is factored.

use std::any::TypeId;

use nalgebra::DMatrix;

use crate::gather::Gather;
use crate::linalg::bordered::{Bordered, FactoredSolver, Panel, Rounded};
use crate::linalg::dense;
use crate::problem::Problem;
use crate::scalar::{Real, Scalar};

pub(crate) type Solver<'a, S> = Box<dyn Bordered<S> + 'a>;
type Factor<S> = fn(&DMatrix<S>, &[S], &[S]) -> Option<Solver<'static, S>>;

/// How the bordered system is solved. A function pointer keeps E's type out of the rest.
pub(crate) struct Solvers<S: Scalar> {
    factor: Factor<S>,
    /// Whether `factor` works in another precision.
    rounded: bool,
    refine: bool,
}

impl<S: Scalar> Clone for Solvers<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Scalar> Copy for Solvers<S> {}

impl<S: Scalar> Solvers<S> {
    pub(crate) fn in_precision<E: Real>(refine: bool) -> Self {
        let factor: Factor<S> = |shifted, image, vector| {
            let [image, vector] =
                [image, vector].map(|x| x.iter().map(S::to_precision::<E>).gather::<Vec<_>>());
            Some(Box::new(Rounded::new(FactoredSolver::new(
                &dense::map(shifted, S::to_precision::<E>),
                &image,
                &vector,
            )?)))
        };
        Self { factor, rounded: TypeId::of::<E>() != TypeId::of::<S::Real>(), refine }
    }

    pub(crate) fn is_exact(&self) -> bool {
        !self.rounded || self.refine
    }

    /// The factors for a panel of one vector, or `None` if its bordered matrix is singular.
    pub(crate) fn factor(
        &self,
        problem: &Problem<'_, S>,
        panel: &Panel<S>,
    ) -> Option<Solver<'static, S>> {
        let (shifted, image) =
            (problem.shifted(&panel.values[(0, 0)]), problem.mass(&panel.vectors));
        (self.factor)(&shifted, image.as_slice(), panel.vectors.as_slice())
    }

    /// Whether each simple branch has a factorisation of its own.
    pub(crate) fn is_rounded(&self) -> bool {
        self.rounded
    }
}
