//! Order zero: the eigenvalues at μ₀, and a bordered solver for each branch.

use std::any::TypeId;

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::{One, Zero};

use crate::error::same_size;
use crate::kernel::bordered::{Bordered, FactoredSolver, Panel, Rounded};
use crate::kernel::dense;
use crate::kernel::spectrum::{self, Cluster, Spectrum};
use crate::problem::refinement::{self, Refined};
#[cfg(feature = "sparse")]
use crate::problem::sparse::{self, Neighbourhood};
use crate::problem::{Problem, Selection};
use crate::scalar::{Internal, Real, Scalar};
use crate::{Error, Result};

pub(super) type Solver<'a, S> = Box<dyn Bordered<S> + 'a>;
type Factor<S> = fn(&DMatrix<S>, &[S], &[S]) -> Option<Solver<'static, S>>;

/// How the bordered system is solved. A function pointer keeps E's type out of the rest.
pub(super) struct Solvers<S: Scalar> {
    factor: Factor<S>,
    /// Whether `factor` works in another precision.
    rounded: bool,
    refine: bool,
}

impl<S: Scalar> Solvers<S> {
    pub(super) fn in_precision<E: Real>(refine: bool) -> Self {
        let factor: Factor<S> = |shifted, image, vector| {
            let [image, vector] =
                [image, vector].map(|x| x.iter().map(S::to_precision::<E>).collect::<Vec<_>>());
            Some(Box::new(Rounded::new(FactoredSolver::new(
                &dense::map(shifted, S::to_precision::<E>),
                &image,
                &vector,
            )?)))
        };
        Self { factor, rounded: TypeId::of::<E>() != TypeId::of::<S::Real>(), refine }
    }

    pub(super) fn is_exact(&self) -> bool {
        !self.rounded || self.refine
    }

    /// Whether each simple branch has a factorisation of its own.
    pub(super) fn is_rounded(&self) -> bool {
        self.rounded
    }
}

pub(super) struct Origin<S: Scalar> {
    /// In branch order.
    pub(super) clusters: Vec<Cluster<S>>,
    /// The size of the matrix whose rounding the eigenvectors carry.
    pub(super) norm: S::Real,
    found: Found<S>,
}

enum Found<S: Scalar> {
    Dense(Box<Spectrum<S>>),
    Supplied(Panel<S>),
    #[cfg(feature = "sparse")]
    Sparse(Neighbourhood<S>),
}

impl<S: Scalar> Origin<S> {
    /// Enough of the spectrum to make the selection from.
    pub(super) fn new(problem: &Problem<'_, S>, selection: &Selection<S::Real>) -> Result<Self> {
        selection.validate(problem.size())?;
        #[cfg(feature = "sparse")]
        if !problem.a.is_dense() {
            let (target, count) = selection.target()?;
            let nearly_dense = crate::problem::is_nearly_dense(problem.size(), count);
            match (!nearly_dense).then(|| sparse::near(problem, target, count)) {
                // A multiplicity too high for the Krylov block is no trouble for the dense kernel.
                Some(Err(Error::TooLarge { .. })) if problem.size() <= 1024 => {}
                Some(found) => return Ok(Self::sparse(found?, &problem.rounding)),
                None => {}
            }
        }
        let mut spectrum = problem.spectrum()?;
        Ok(Self {
            clusters: std::mem::take(&mut spectrum.clusters),
            norm: spectrum.norm.clone(),
            found: Found::Dense(Box::new(spectrum)),
        })
    }

    #[cfg(feature = "sparse")]
    fn sparse(found: Neighbourhood<S>, rounding: &S::Real) -> Self {
        let noise =
            dense::largest(found.clusters.iter().map(|c| c.uncertainty.clone() / &c.condition));
        let norm = noise / spectrum::margin::<S::Real>(4) / rounding;
        Self { clusters: found.clusters.clone(), norm, found: Found::Sparse(found) }
    }

    pub(super) fn supplied(
        problem: &Problem<'_, S>,
        value: &Complex<S::Real>,
        vector: &[Complex<S::Real>],
    ) -> Result<Self> {
        same_size(|| "the supplied eigenvector".into(), problem.size(), vector.len())?;
        if !value.finite() || !dense::all_finite(vector) {
            return Err(Error::non_finite("the supplied eigenpair"));
        }
        let mut vector = vector.to_vec();
        if dense::normalize(&mut vector).is_zero() {
            return Err(Error::invalid("the supplied eigenvector is zero"));
        }
        let phase = dense::standard_phase(&vector);
        let vector =
            dense::from_fn(vector.len(), 1, |i, _| dense::cast(&(vector[i].clone() * &phase)));
        let mut panel = refinement::rayleigh_ritz(problem, vector)?;
        let (given, norm) =
            (DMatrix::from_vec(1, 1, vec![dense::cast(value)]), refinement::scale(problem, &panel));
        // Newton's method from a poor pair could settle on another branch than the one meant.
        let misfit = dense::norm(problem.residual(&panel.vectors, &given).as_slice());
        if misfit.mul_pow2(7) > dense::norm(panel.vectors.as_slice()) * &norm {
            return Err(Error::invalid(
                "the supplied value and vector are no eigenpair at μ₀, not even to two digits; \
                 use `nearest`",
            ));
        }
        if !problem.kind.hermitian {
            panel.values = given;
        }
        let uncertainty = spectrum::margin::<S::Real>(problem.size()) * &problem.rounding * &norm;
        let cluster = Cluster {
            span: 0..1,
            value: panel.values[(0, 0)].clone(),
            uncertainty,
            condition: One::one(),
            departure: Zero::zero(),
        };
        Ok(Self { clusters: vec![cluster], norm, found: Found::Supplied(panel) })
    }

    /// Whether one solver serves many clusters, and any clusters can be joined.
    pub(super) fn is_dense(&self) -> bool {
        matches!(self.found, Found::Dense(_))
    }

    /// The cluster of each branch.
    pub(super) fn owners(&self) -> Vec<usize> {
        self.clusters
            .iter()
            .enumerate()
            .flat_map(|(c, cluster)| std::iter::repeat_n(c, cluster.span.len()))
            .collect()
    }

    /// The panel and solver for clusters of one size, or for all of them as one group if `joint`.
    /// Only a dense origin takes more than one cluster.
    pub(super) fn start<'a>(
        &'a self,
        problem: &'a Problem<'a, S>,
        solvers: &Solvers<S>,
        clusters: &[usize],
        joint: bool,
    ) -> Result<(Panel<S>, Solver<'a, S>)> {
        let (panel, solver, refine): (_, Solver<'a, S>, _) = match &self.found {
            Found::Dense(spectrum) => {
                let spans = clusters.iter().map(|&c| self.clusters[c].span.clone()).collect();
                let (panel, solver) =
                    if joint { spectrum.joint_panel(spans) } else { spectrum.panel(spans) };
                if solvers.rounded && panel.vectors.ncols() == 1 {
                    let solver = factor(problem, solvers, &panel)
                        .map_err(|_| Error::no_convergence("factoring E in its precision", 1))?;
                    (panel, solver, solvers.refine)
                } else {
                    (panel, Box::new(solver), false)
                }
            }
            Found::Supplied(panel) => {
                let solver = factor(problem, solvers, panel)?;
                let panel = refinement::polish(problem, panel.clone(), &*solver)?;
                let refined = Refined::new(problem, &panel, solver);
                self.check_simple(problem, &refined)?;
                // The factors belong to the pair before polishing, so they are inexact too.
                (panel, refined.into_inner(), solvers.is_exact() || !problem.a.is_dense())
            }
            #[cfg(feature = "sparse")]
            Found::Sparse(found) => {
                found.polished(problem, clusters[0]).map(|(panel, solver)| (panel, solver, true))?
            }
        };
        let solver = if refine { Box::new(Refined::new(problem, &panel, solver)) } else { solver };
        Ok((panel, solver))
    }

    /// A solution as large as 1/uncertainty shows a second eigenvalue within that distance.
    fn check_simple(&self, problem: &Problem<'_, S>, solver: &dyn Bordered<S>) -> Result<()> {
        let probe = dense::from_fn(problem.size(), 1, |i, _| {
            S::from_real(Real::from_f64(dense::scatter(4, i)))
        });
        let (x, _) = solver.solve(&problem.mass(&probe)).map_err(|_| repeated())?;
        let gain = dense::norm(problem.mass(&x).as_slice()) / dense::norm(probe.as_slice());
        if gain * &self.clusters[0].uncertainty < One::one() { Ok(()) } else { Err(repeated()) }
    }
}

fn factor<'a, S: Scalar>(
    problem: &'a Problem<'a, S>,
    solvers: &Solvers<S>,
    panel: &Panel<S>,
) -> Result<Solver<'a, S>> {
    #[cfg(feature = "sparse")]
    if !problem.a.is_dense() {
        return sparse::solver(problem, panel, None);
    }
    let shifted = problem.shifted(&panel.values[(0, 0)]);
    (solvers.factor)(&shifted, problem.mass(&panel.vectors).as_slice(), panel.vectors.as_slice())
        .ok_or_else(repeated)
}

fn repeated() -> Error {
    Error::invalid(
        "the supplied eigenvalue is repeated, so one vector does not fix its branch; choose it \
         with `nearest`",
    )
}
