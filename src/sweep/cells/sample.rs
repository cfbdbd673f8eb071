//! The eigenpairs at one node of a box.

use crate::eigen::node::Repeated;
use crate::eigen::nonlinear::search::slots;
use crate::linalg::dense::Columns;
use nalgebra::DMatrix;
use num_complex::Complex;

use crate::Result;
use crate::eigen::Eigensolver;
use crate::eigen::node::Node;
use crate::eigen::nonlinear::{Pair, Point, Search};
use crate::gather::Gather;
use crate::linalg::subspace::Subspace;
use crate::linalg::triangular::{self, Triangle};
use crate::linalg::{dense, ordering, product};
use crate::problem::{Kind, Problem, Selection};
use crate::scalar::{Real, Scalar};

/// Eigenvalues of a nonlinear problem that are sought beyond the chosen ones, as their neighbours.
const NEIGHBOURS: usize = 2;
/// All are sought up to this multiple of the distance of the farthest that is chosen.
const MARGIN: (i64, i64) = (17, 16);

pub(crate) struct NodeSolution<S: Scalar> {
    pub(crate) node: Node<S>,
    /// If the node is the small matrix S of a nonlinear problem: the stack of X, X·S, …, in whose columns
    /// its vectors are coordinates.
    embedding: Option<DMatrix<S>>,
}

impl<S: Scalar> NodeSolution<S> {
    pub(crate) fn new(problem: &Problem<'_, S>, solver: &dyn Eigensolver<S>) -> Result<Self> {
        Ok(Self { node: Node::new(problem, solver)?, embedding: None })
    }

    /// The slots of the selected eigenvalues, in branch order.
    pub(crate) fn select(&self, selection: &Selection<S::Real>) -> Result<Vec<usize>> {
        let Node { values, noise, hermitian, .. } = &self.node;
        let order = if *hermitian {
            (0..values.len()).gather()
        } else {
            ordering::branch_order(values, noise)
        };
        let (values, noise): (Vec<_>, Vec<_>) =
            order.iter().map(|&slot| (values[slot].clone(), noise[slot].clone())).unzip();
        Ok(selection.positions(&values, &noise)?.into_iter().map(|k| order[k]).gather())
    }

    /// Whether `slots` hold only some of eigenvalues that have no vectors of their own.
    pub(super) fn parts_a_cluster(&self, slots: &[usize]) -> bool {
        let held =
            |own: &Repeated<S>| slots.iter().filter(|&slot| own.slots.contains(slot)).count();
        !self.node.hermitian
            && self.node.repeated.iter().any(|own| (1..own.slots.len()).contains(&held(own)))
    }

    /// The slot that has most of the vector in a `slot` of another solution. The small matrices of a
    /// nonlinear problem have no common coordinates, and keep the `guess`.
    pub(super) fn continuing(&self, other: &Self, slot: usize, guess: usize) -> usize {
        if self.embedding.is_some() {
            return guess;
        }
        let share = |own: usize| {
            let overlap = |from: &Self, i: usize, to: &Self, j: usize| {
                S::inner(from.node.duals().col(i), to.node.vectors.col(j)).abs1()
            };
            (overlap(self, own, other, slot) * overlap(other, slot, self, own)).to_f64()
        };
        if share(guess) > 0.5 {
            guess
        } else {
            dense::argmax((0..self.node.values.len()).map(share))
        }
    }

    /// A better basis for the ascending `slots` than the node's vectors, if there is one, and its noise.
    pub(super) fn subspace(&self, slots: &[usize]) -> (Option<Subspace<S>>, S::Real) {
        let (own, noise) = self.node.subspace(slots);
        let Some(embedding) = &self.embedding else { return (own, noise) };
        let (vectors, matrix) = own.map_or_else(
            || {
                (
                    dense::select(&self.node.vectors, slots.iter().copied()),
                    self.node.restriction(slots),
                )
            },
            |own| (own.vectors, own.matrix),
        );
        // The other eigenvalues differ from node to node, so the projection must be orthogonal.
        let mut vectors = product::mul(embedding, &vectors);
        let triangle = dense::orthonormalize(&mut vectors);
        let inverse = triangular::invert(&triangle, Triangle::Upper);
        (
            Some(Subspace {
                duals: vectors.clone(),
                vectors,
                matrix: product::mul(&triangle, &product::mul(&matrix, &inverse)),
                noise: noise.clone(),
            }),
            noise,
        )
    }
}

impl<R: Real> NodeSolution<Complex<R>> {
    /// A radius around the selection's target that holds its eigenvalues and a few more.
    pub(crate) fn radius(point: &Point<'_, R>, selection: &Selection<R>) -> Result<R> {
        let (target, count) = (&selection.neighbourhood().0, selection.count(usize::MAX));
        let (found, _, known) = Search::select(point, selection, NEIGHBOURS + 1)?;
        let distances =
            found.iter().flat_map(|own| vec![(own.center() - target).modulus(); own.size()]);
        let next = ordering::sorted(distances.gather()).into_iter().nth(count + NEIGHBOURS);
        Ok(next.filter(|next| *next > R::zero()).unwrap_or(known))
    }

    /// Those eigenvalues, which were within `unit` at a point nearby.
    pub(crate) fn nonlinear(
        point: &Point<'_, R>,
        selection: &Selection<R>,
        unit: &R,
    ) -> Result<Self> {
        let (target, count) = (&selection.neighbourhood().0, selection.count(usize::MAX));
        let found = match selection {
            Selection::Highest(_) => {
                let (found, ..) = Search::select(point, &Selection::Highest(count + NEIGHBOURS), 0)
                    .or_else(|_| Search::select(point, selection, 0))?;
                // Those far to the left would only make the stack of vectors deep.
                let edge = Selection::Lowest(count + NEIGHBOURS)
                    .limit(slots(&found).0.into_iter().map(|own| -own.re).gather());
                found
                    .into_iter()
                    .filter(|own| -own.center().re - own.uncertainty().mul_pow2(1) <= edge)
                    .gather()
            }
            _ => {
                // The disc reaches past the last that is chosen, since that may be meeting another.
                let needed = |found: &[Pair<R>]| {
                    let (values, slack) = slots(found);
                    selection.limit(selection.ranks(&values, &slack)) * R::ratio(MARGIN.0, MARGIN.1)
                };
                match Search::within(point, target, unit) {
                    Ok(found) if needed(&found) <= *unit => found,
                    _ => {
                        let (found, _, known) = Search::select(point, selection, NEIGHBOURS)?;
                        let wider = Some(needed(&found)).filter(|own| *own > known);
                        wider
                            .and_then(|own| Search::within(point, target, &own).ok())
                            .unwrap_or(found)
                    }
                }
            }
        };
        let (all, noise) = (
            Pair::merged(&found.iter().gather::<Vec<_>>(), unit.clone()),
            dense::largest(found.iter().map(|own| own.noise.clone())),
        );
        let embedding = Some(all.stack(target, unit, count + NEIGHBOURS));
        Ok(Self {
            node: Node::solve(&Problem::small(
                vec![all.matrix],
                &R::zero(),
                Kind::general(),
                &noise,
            ))?,
            embedding,
        })
    }
}
