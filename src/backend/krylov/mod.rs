//! Eigenpairs of a sparse problem near a target, and the bordered solver for each.

use nalgebra::DMatrix;
use num_complex::{Complex, Complex64};

use super::boundary::{Backend, Request, Solution};
use super::refinement::{self, Refined};
use super::solvers::Solver;
use crate::family::{Coefficients, LinearSolver};
use crate::kernel::bordered::{Bordered, Panel, Rounded};
use crate::kernel::cluster::{self, Cluster};
use crate::kernel::dense::{self, Columns};
use crate::kernel::krylov::{self, Iteration, Outcome};
use crate::kernel::lu::Lu;
use crate::kernel::ordering;
use crate::kernel::product::{self, Block, BlockMut, Sign};
use crate::problem::{Kind, Problem};
use crate::scalar::{Real, Scalar, brief};
use crate::{Error, Result};

/// Eigenvalues found beyond those asked for, so that the last one's neighbours are known.
const SPARE: usize = 2;
/// Finds double eigenvalues, and tells them from higher multiples.
const FIRST_BLOCK: usize = 3;
const MAX_MULTIPLICITY: usize = 96;
/// Eigenvalues closer than this, relative to the entries they depend on, share one factorisation.
const INSEPARABLE: f64 = 1e3 * f64::EPSILON;

/// Eigenvalues near a target, to about `f64`'s accuracy.
pub(crate) struct Neighbourhood<S: Scalar> {
    /// In branch order.
    pub(crate) clusters: Vec<Cluster<S>>,
    pub(crate) panels: Vec<Panel<S>>,
}

pub(super) fn solve<S: Scalar>(
    problem: &Problem<'_, S>,
    target: &Complex<S::Real>,
    count: usize,
) -> Result<Solution<S>> {
    let found = near(problem, target, count)?;
    let noise = dense::largest(found.clusters.iter().map(|c| c.uncertainty.clone() / &c.condition));
    let norm = noise / cluster::margin::<S::Real>(4) / &problem.rounding;
    Ok(Solution { clusters: found.clusters.clone(), norm, infinite: 0, backend: Box::new(found) })
}

impl<S: Scalar> Backend<S> for Neighbourhood<S> {
    fn panel<'a>(
        &'a self,
        problem: &'a Problem<'a, S>,
        _: &[Cluster<S>],
        request: Request<'_, S>,
    ) -> Result<(Panel<S>, Solver<'a, S>)> {
        let (panel, solver) = self.polished(problem, request.clusters[0])?;
        let solver = Box::new(Refined::new(problem, &panel, solver));
        Ok((panel, solver))
    }
}

/// At least the `count` eigenvalues nearest `target`.
pub(crate) fn near<S: Scalar>(
    problem: &Problem<'_, S>,
    target: &Complex<S::Real>,
    count: usize,
) -> Result<Neighbourhood<S>> {
    check_mass(problem)?;
    let target: Complex64 = dense::cast(target);
    let mut block = FIRST_BLOCK;
    loop {
        problem.memory.check::<Complex64>(
            "the Krylov basis",
            &[problem.size(), krylov::capacity(count + SPARE, block)],
        )?;
        let parts = match (S::IS_COMPLEX, problem.kind.hermitian) {
            (false, _) => subspaces::<S, f64>(problem, Kind::hermitian(), target.re, count, block),
            (true, true) => {
                subspaces(problem, Kind::hermitian(), Complex64::from(target.re), count, block)
            }
            (true, false) => subspaces(problem, Kind::general(), target, count, block),
        };
        let found = gather(problem, parts?)?;
        if found.clusters.iter().all(|cluster| cluster.span.len() < block) {
            return Ok(found);
        }
        block *= 2;
        let room = problem.size().saturating_sub(krylov::capacity(count + SPARE, 0)) / 10;
        if block > MAX_MULTIPLICITY.min(room) {
            let what = "the multiplicity of an eigenvalue near the target, at the least,".into();
            return Err(Error::TooLarge { what, size: block / 2, limit: block / 2 - 1 });
        }
    }
}

/// Shift and invert would quietly skip the infinite eigenvalues of a singular B.
fn check_mass<S: Scalar>(problem: &Problem<'_, S>) -> Result<()> {
    let Some(b) = &problem.b else { return Ok(()) };
    let singular = || Error::SingularMass { mu: brief(&problem.center) };
    let solver =
        problem.a.factor(Some(b), [Complex64::ZERO, Complex64::ONE]).map_err(|_| singular())?;
    let x = dense::from_fn(problem.size(), 1, |i, _| {
        S::from_real(Real::from_f64(dense::scatter(3, i)))
    });
    let image = |x: &DMatrix<S>| dense::map(&b.apply(0, x), dense::cast::<S, Complex64>);
    let mut recovered = image(&x);
    solver.solve(&mut recovered)?;
    let error =
        recovered.iter().zip(&x).map(|(found, x)| (found - dense::cast::<S, Complex64>(x)).norm());
    if error.into_iter().all(|error| error < 0.1) { Ok(()) } else { Err(singular()) }
}

/// Bases of the invariant subspaces nearest `target`, each with its condition, found in the scalar
/// `L`.
fn subspaces<S: Scalar, L: Scalar<Real = f64>>(
    problem: &Problem<'_, S>,
    kind: Kind<L>,
    target: L,
    count: usize,
    block: usize,
) -> Result<Vec<(DMatrix<S>, f64)>> {
    let mass = |x: &DMatrix<L>| match &problem.b {
        Some(b) => {
            let e = dense::top_exponent(x.as_slice());
            dense::map(
                &b.apply(0, &dense::map(x, |x| dense::cast(&x.clone().times_pow2(-e)))),
                |x| dense::cast::<S, L>(x).times_pow2(e),
            )
        }
        None => x.clone(),
    };
    let mut offset = 0.0;
    let mut failure = Error::no_convergence("the search for a shift clear of the eigenvalues", 6);
    for _ in 0..6 {
        let shift = target.to_complex() + offset;
        let solver = match problem.a.factor(problem.b.as_ref(), [Complex64::ONE, -shift]) {
            Ok(solver) => solver,
            Err(error) => {
                failure = error;
                offset = (16.0 * offset)
                    .max(1e-9 * (typical_eigenvalue(problem) + shift.norm()))
                    .max(1e-150);
                continue;
            }
        };
        let operator = |x: &DMatrix<L>| {
            let mut b = dense::map(&mass(x), L::to_complex);
            solver.solve(&mut b).map(|()| dense::map(&b, dense::cast))
        };
        let metric = (kind.hermitian && problem.b.is_some()).then_some(&mass as _);
        let iteration = Iteration {
            size: problem.size(),
            operator: &operator,
            metric,
            decompose: kind.decompose,
            block,
            wanted: count + SPARE,
        };
        match iteration.run()? {
            Outcome::Found(found) => {
                return Ok(found
                    .into_iter()
                    .map(|found| (dense::map(&found.vectors, dense::cast), found.condition))
                    .collect());
            }
            Outcome::Dominated(next) => offset += 2e-3 / next,
            Outcome::Indefinite => {
                return Err(Error::IndefiniteMass { mu: brief(&problem.center) });
            }
        }
    }
    Err(failure)
}

fn typical_eigenvalue<S: Scalar>(problem: &Problem<'_, S>) -> f64 {
    let ones = dense::from_fn(problem.size(), 1, |_, _| S::one());
    let size = |matrix: &Coefficients<'_, S>| {
        dense::norm(matrix.magnitudes(&ones, 0)[0].as_slice()).to_f64()
    };
    size(&problem.a) / problem.b.as_ref().map_or((problem.size() as f64).sqrt(), size)
}

fn sensitivity<S: Scalar>(problem: &Problem<'_, S>, panel: &Panel<S>) -> S::Real {
    problem.sensitivities(panel, &[mean(panel)]).swap_remove(0)
}

fn mean<S: Scalar>(panel: &Panel<S>) -> S {
    dense::trace(&panel.values).over(&dense::count(panel.values.nrows()))
}

/// Joins the subspaces that cannot be told apart.
fn gather<S: Scalar>(
    problem: &Problem<'_, S>,
    parts: Vec<(DMatrix<S>, f64)>,
) -> Result<Neighbourhood<S>> {
    let (bases, conditions): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
    let parts = bases
        .into_iter()
        .map(|basis| refinement::rayleigh_ritz(problem, basis))
        .collect::<Result<Vec<_>>>()?;
    let (values, sizes): (Vec<_>, Vec<_>) =
        parts.iter().map(|panel| (mean(panel), sensitivity(problem, panel))).unzip();
    let level = cluster::margin::<S::Real>(4) * &problem.rounding;
    let reach = level.clone().max(Real::from_f64(INSEPARABLE));
    let close = |&(i, j): &(usize, usize)| {
        (values[i].clone() - &values[j]).abs1() <= sizes[i].clone().max(sizes[j].clone()) * &reach
    };
    let sets = ordering::components(parts.len(), ordering::pairs(parts.len()).filter(close));
    let (firsts, slack): (Vec<_>, Vec<_>) =
        sets.iter().map(|set| (values[set[0]].clone(), sizes[set[0]].clone() * &reach)).unzip();

    let mut found = Neighbourhood { clusters: Vec::new(), panels: Vec::new() };
    for set in ordering::branch_order(&firsts, &slack).into_iter().map(|k| &sets[k]) {
        let columns = set.iter().flat_map(|&i| parts[i].vectors.as_slice().chunks(problem.size()));
        let mut basis = dense::from_columns(problem.size(), columns);
        let phase = dense::standard_phase(basis.col(0));
        dense::scale(basis.as_mut_slice(), &phase);
        let panel = refinement::rayleigh_ritz(problem, basis)?;
        // The Krylov space sees only part of the left eigenvectors, so its conditions are too low.
        let condition =
            S::Real::from_f64(if problem.kind.hermitian { 1.0 } else { 4.0 * conditions[set[0]] });
        let (start, size, value) = (
            found.clusters.last().map_or(0, |last| last.span.end),
            panel.values.nrows(),
            mean(&panel),
        );
        let mut spread = panel.values.clone();
        dense::shift_diagonal(&mut spread, &-value.clone());
        let uncertainty =
            dense::largest(set.iter().map(|&i| sizes[i].clone())) * &level * &condition;
        let departure =
            if problem.kind.hermitian { Real::from_int(0) } else { dense::norm(spread.as_slice()) };
        found.clusters.push(Cluster {
            span: start..start + size,
            value,
            uncertainty,
            condition,
            departure,
        });
        found.panels.push(panel);
    }
    Ok(found)
}

impl<S: Scalar> Neighbourhood<S> {
    /// A cluster's panel in working precision, with its approximate solver.
    pub(crate) fn polished<'a>(
        &self,
        problem: &'a Problem<'a, S>,
        cluster: usize,
    ) -> Result<(Panel<S>, Box<dyn Bordered<S> + 'a>)> {
        let others = self.clusters.iter().enumerate().filter(|(c, _)| *c != cluster);
        let gap = others
            .map(|(_, other)| {
                (other.value.clone() - &self.clusters[cluster].value).modulus().to_f64()
            })
            .reduce(f64::min);
        let solver = solver(problem, &self.panels[cluster], gap)?;
        Ok((refinement::polish(problem, self.panels[cluster].clone(), &*solver)?, solver))
    }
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
    let gap = gap.unwrap_or(1e-3 * size.max(typical_eigenvalue(problem) * 1e-6));
    let noise = INSEPARABLE / 8.0 * size.max(gap);
    // Refinement gains offset/gap a step. Without left vectors it also loses noise/offset.
    let mut offset = if problem.kind.hermitian { noise } else { (noise * gap).sqrt() / 8.0 };
    let value: Complex64 = dense::cast(&mean(panel));
    let factor =
        |offset: f64| problem.a.factor(problem.b.as_ref(), [-Complex64::ONE, value + offset]);
    let factors = factor(offset).or_else(|_| {
        offset *= -7.0;
        factor(offset)
    })?;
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
