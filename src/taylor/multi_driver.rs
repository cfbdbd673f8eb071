//! The blocks of a Taylor expansion in several parameters, by the recurrences of one.

use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex;

use super::coefficients::Want;
use super::estimate::{PERTURBATION, ROUNDING_BITS};
use super::expander::Expander;
use super::multi_wigner as wigner;
use crate::eigen::nonlinear::{Pair, Point, Search};
use crate::eigen::{self as backend, Solvers};
use crate::limits::Memory;
use crate::linalg::dense::take_mean;
use crate::linalg::dense::{self, Columns};
use crate::problem::{Problem, Selection, SplitForm};
use crate::reduce::pairs::perturbed::Twin;
use crate::reduce::pairs::series::PairSeries;
use crate::result::sheets::patch::{Patch, Terms};
use crate::result::sheets::series::Block;
use crate::scalar::{Real, Scalar};
use crate::series::Series;
use crate::series::monomials::Monomials;
use crate::{Error, Result};

/// Perturbed runs that estimate the errors. One difference may be small by chance, and a term in
/// several parameters has no neighbours to fill it in.
const TWINS: usize = 2;
/// log₂ of the factor on their differences.
const SAFETY: i32 = 3;

#[derive(Clone, Debug)]
pub(super) struct Settings<R> {
    pub(crate) order: usize,
    pub(crate) selection: Selection<R>,
    pub(crate) vectors: bool,
    pub(crate) errors: bool,
    /// Whether the chosen branches form one group.
    pub(super) joint: bool,
    pub(super) equal_within: R,
    pub(crate) memory: Memory,
}

/// The blocks, and the positions of the chosen branches.
pub(super) type Found<R> = (Vec<Block<R>>, Vec<usize>);

pub(super) struct Job<'j, R> {
    pub(super) settings: &'j Settings<R>,
    pub(crate) shape: &'j Monomials,
    degrees: Arc<Vec<Vec<usize>>>,
}

impl<'j, R: Real> Job<'j, R> {
    pub(crate) fn new(settings: &'j Settings<R>, shape: &'j Monomials) -> Self {
        Self { settings, shape, degrees: Arc::new(shape.exponents().to_vec()) }
    }

    /// `source` gives the problem, with its centre stretched by a factor.
    pub(crate) fn linear<'p, S: Scalar<Real = R>>(
        &self,
        source: &dyn Fn(&R) -> Result<Problem<'p, S>>,
    ) -> Result<Found<R>> {
        let first = source(&R::one())?;
        let selection = backend::counted(&first, &self.settings.selection)?;
        let can_number = backend::can_number_branches(&first);
        let (mut blocks, positions) = self.blocks(first, &selection)?;
        let (amount, again) = (
            R::epsilon().mul_pow2(PERTURBATION),
            if can_number { Selection::Positions(positions.clone()) } else { selection },
        );
        let twin = |k: usize| {
            let mut problem = source(&(amount.clone().mul_pow2(-1) + R::one()))?;
            for (stream, side) in [&mut problem.a].into_iter().chain(&mut problem.b).enumerate() {
                side.perturb(&amount, problem.kind.hermitian, 1000 * (k + 1) + stream);
            }
            problem.rounding = amount.clone().mul_pow2(-ROUNDING_BITS);
            Ok(self.blocks(problem, &again)?.0)
        };
        self.audit(&mut blocks, &twin);
        Ok((blocks, positions))
    }

    fn blocks<S: Scalar<Real = R>>(
        &self,
        mut problem: Problem<'_, S>,
        selection: &Selection<R>,
    ) -> Result<Found<R>> {
        let (settings, last, rows) = (self.settings, self.shape.count() - 1, problem.size());
        problem.memory = settings.memory;
        if selection.is_local() || backend::can_number_branches(&problem) {
            let what = format!("the eigenvector coefficients of {} terms", last + 1);
            settings.memory.check::<Complex<R>>(&what, &[rows, selection.count(rows), last + 1])?;
        }
        problem.b.iter_mut().chain([&mut problem.a]).for_each(|side| side.prepare(last));
        let mut solution = backend::solve(&problem, selection)?;
        if settings.equal_within > R::zero() {
            solution.join_within(&problem, &settings.equal_within)?;
        }
        let (owners, expander) = (
            solution.owners(),
            Expander {
                problem: &problem,
                solution: &solution,
                solvers: &Solvers::in_precision::<R>(false),
            },
        );
        let (values, slack): (Vec<_>, Vec<_>) = owners
            .iter()
            .map(|&c| {
                (solution.clusters[c].value.clone(), solution.clusters[c].uncertainty.clone())
            })
            .unzip();
        let positions = selection.positions(&values, &slack)?;
        let mut wanted: Vec<_> = positions.iter().map(|&position| owners[position]).collect();
        wanted.dedup();
        let members = |clusters: &[usize]| {
            (0..owners.len()).filter(|&k| clusters.contains(&owners[k])).collect::<Vec<_>>()
        };
        let (simple, repeated): (Vec<_>, Vec<_>) =
            wanted.iter().partition(|&&c| !settings.joint && solution.clusters[c].span.len() == 1);

        let mut blocks = Vec::new();
        let by_wigner = !settings.vectors && problem.kind.hermitian;
        let order = if by_wigner { self.shape.of_degree(settings.order / 2).end - 1 } else { last };
        let are_hermitian = [Some(&problem.a), problem.b.as_ref()]
            .map(|side| by_wigner && side.is_some_and(|own| own.has_hermitian_terms()));
        for (c, branch) in simple.iter().zip(expander.simple(
            &simple,
            Want { order, vectors: settings.vectors || by_wigner, errors: false },
        )?) {
            let mut values =
                branch.vectors.as_ref().filter(|_| by_wigner).map_or_else(Vec::new, |vector| {
                    wigner::values(&problem, are_hermitian, vector, self.shape)
                });
            values.splice(..values.len().min(order + 1), branch.values);
            blocks.push(self.block(
                members(&[*c]),
                DMatrix::from_vec(1, last + 1, values),
                branch.vectors,
            )?);
        }
        for clusters in repeated.chunks(if settings.joint { repeated.len() } else { 1 }) {
            let mut group = expander.group_panel(clusters, settings.joint, last)?.swap_remove(0);
            if !settings.joint && !solution.clusters[clusters[0]].is_defective() {
                make_scalar(&mut group.effective.matrices[0]);
            }
            blocks.push(self.block(
                members(clusters),
                by_column(&group.effective.matrices),
                Some(by_column(&group.vectors)),
            )?);
        }
        blocks.sort_by_key(|block| block.positions[0]);
        Ok((blocks, positions))
    }

    /// Of a problem that is no polynomial in λ.
    pub(crate) fn nonlinear(
        &self,
        form: &SplitForm<'_, Complex<R>>,
        center: &[Complex<R>],
    ) -> Result<Found<R>> {
        let (point, mut pairs) =
            (Point::new(form, center.to_vec()), Vec::<(Vec<usize>, Pair<R>)>::new());
        let mut positions = Vec::new();
        if self.settings.joint {
            let pair = Search::group(&point, &self.settings.selection)?;
            positions.extend(0..pair.size());
            pairs.push((positions.clone(), pair));
        } else {
            let (found, mut first);
            ((found, positions, _), first) =
                (Search::select(&point, &self.settings.selection, 0)?, 0);
            for pair in found {
                let members: Vec<_> = (first..first + pair.size()).collect();
                first += pair.size();
                if members.iter().any(|own| positions.contains(own)) {
                    pairs.push((members, pair.polished(&point)?.0));
                }
            }
        }
        let all = |expand: &dyn Fn(&Pair<R>) -> Result<PairSeries<R>>| {
            let block = |(members, pair): &(Vec<usize>, Pair<R>)| {
                expand(pair).and_then(|mut own| {
                    if !self.settings.joint && !pair.is_defective() {
                        make_scalar(&mut own.matrices[0]);
                    }
                    self.block(
                        members.clone(),
                        by_column(&own.matrices),
                        Some(by_column(&own.vectors)),
                    )
                })
            };
            pairs.iter().map(block).collect::<Result<Vec<_>>>()
        };
        let mut blocks = all(&|pair| {
            PairSeries::new(&point, pair, &Series::variables(center, self.shape), self.shape)
        })?;
        self.audit(&mut blocks, &|k| {
            let twin = Twin::new(
                form,
                R::epsilon().mul_pow2(PERTURBATION) * R::from_int(1 - 2 * k as i64),
            );
            all(&|pair| twin.series(center, pair, self.shape))
        });
        Ok((blocks, positions))
    }

    /// From M and V, with a column for each term.
    fn block<S: Scalar<Real = R>>(
        &self,
        positions: Vec<usize>,
        matrix: DMatrix<S>,
        frame: Option<DMatrix<S>>,
    ) -> Result<Block<R>> {
        let frame = frame.filter(|_| self.settings.vectors);
        if let Some(k) = (0..matrix.ncols())
            .find(|&k| !frame.iter().chain([&matrix]).all(|own| dense::all_finite(own.col(k))))
        {
            return Err(Error::Overflow {
                what: format!("branch {}", positions[0]),
                order: self.shape.degree(k),
            });
        }
        let terms = |own: DMatrix<S>| Terms {
            degrees: self.degrees.clone(),
            coefficients: backend::space::converted(own),
        };
        Ok(Block {
            patch: Patch { size: positions.len(), matrix: terms(matrix), frame: frame.map(terms) },
            positions,
            errors: None,
        })
    }

    /// Estimates the errors if they are asked for, or are needed to see whether a group ever parts.
    fn audit(&self, blocks: &mut [Block<R>], twin: &dyn Fn(usize) -> Result<Vec<Block<R>>>) {
        let settings = self.settings;
        if !settings.errors && (settings.joint || blocks.iter().all(|block| block.patch.size == 1))
        {
            return;
        }
        // If a few roundings can make a run fail, nothing is known of the coefficients.
        let twins: Vec<_> = (0..TWINS).map(|k| twin(k).unwrap_or_default()).collect();
        // A twin has another basis for a group, so only what does not depend on that is compared.
        let invariants = |block: &Block<R>| {
            let (mean, rest) = take_mean(&block.patch.matrix.coefficients);
            mean.into_iter()
                .enumerate()
                .map(|(k, mean)| (mean, dense::norm(rest.col(k))))
                .collect::<Vec<_>>()
        };
        for (at, block) in blocks.iter_mut().enumerate() {
            let (own, size) = (invariants(block), block.patch.size);
            let others: Vec<_> = twins
                .iter()
                .map(|all| all.get(at).filter(|twin| twin.patch.size == size).map(invariants))
                .collect();
            let error = |(k, (mean, spread)): (usize, &(Complex<R>, R))| {
                let change = |other: &Option<Vec<(Complex<R>, R)>>| {
                    other.as_ref().map_or(R::from_f64(f64::INFINITY), |other| {
                        (mean.clone() - &other[k].0).modulus()
                            + (spread.clone() - &other[k].1).abs()
                    })
                };
                (dense::largest(others.iter().map(change))
                    + (mean.modulus() + spread) * R::epsilon())
                .mul_pow2(SAFETY)
            };
            let errors: Vec<_> = own.iter().enumerate().map(error).collect();
            let is_noise = |k: usize| errors[k].is_finite() && own[k].1 <= errors[k];
            if !settings.joint && (0..own.len()).all(is_noise) {
                block.patch.matrix.coefficients = dense::from_fn(size * size, own.len(), |i, k| {
                    if i % (size + 1) == 0 { own[k].0.clone() } else { R::zero().to_complex() }
                });
            }
            block.errors = settings.errors.then_some(errors);
        }
    }
}

/// Eigenvalues that rounding cannot tell apart count as equal.
fn make_scalar<S: Scalar>(matrix: &mut DMatrix<S>) {
    let mean = dense::trace(matrix).over(&dense::count(matrix.nrows()));
    matrix.fill(S::zero());
    dense::shift_diagonal(matrix, &mean);
}

fn by_column<S: Scalar>(terms: &[DMatrix<S>]) -> DMatrix<S> {
    dense::from_columns(terms[0].len(), terms.iter().map(DMatrix::as_slice))
}
