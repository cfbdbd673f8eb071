//! The dominant invariant subspaces of an operator, by block Krylov iteration with thick restarts.

use nalgebra::DMatrix;

use super::dense::{self, Columns};
use super::ordering;
use super::product::{self, Block, BlockMut, Sign};
use super::spectrum::{Decompose, Input};
use crate::scalar::Scalar;
use crate::{Error, Result};

const MAX_RESTARTS: usize = 300;
/// Residual, relative to the Ritz value, at which a subspace counts as found.
const TOLERANCE: f64 = 1e-14;
/// Eigenvalues this much larger than the last wanted one drown it in their rounding.
const DOMINANCE: f64 = 1e5;

type Map<'a, L, Out> = &'a dyn Fn(&DMatrix<L>) -> Out;

pub(crate) struct Iteration<'a, L: Scalar> {
    pub(crate) size: usize,
    pub(crate) operator: Map<'a, L, Result<DMatrix<L>>>,
    /// The inner product's matrix, if it is not the identity.
    pub(crate) metric: Option<Map<'a, L, DMatrix<L>>>,
    pub(crate) decompose: Decompose<L>,
    /// No multiplicity above this can be found.
    pub(crate) block: usize,
    pub(crate) wanted: usize,
}

pub(crate) struct Subspace<L> {
    pub(crate) vectors: DMatrix<L>,
    pub(crate) condition: f64,
}

pub(crate) enum Outcome<L> {
    /// By descending size of the eigenvalue.
    Found(Vec<Subspace<L>>),
    /// The first eigenvalue dwarfs the others; this is about the size of the next.
    Dominated(f64),
    /// The inner product is not positive definite.
    Indefinite,
}

/// Columns of the basis that the iteration keeps.
pub(crate) fn capacity(wanted: usize, block: usize) -> usize {
    2 * wanted + 9 * block
}

impl<L: Scalar<Real = f64>> Iteration<'_, L> {
    pub(crate) fn run(&self) -> Result<Outcome<L>> {
        let (n, block, capacity) = (self.size, self.block, capacity(self.wanted, self.block));
        // Operator·Q[..done] = Q[..done + block]·H.
        let (mut q, mut h) =
            (dense::zeros(n, capacity + block), dense::zeros(capacity + block, capacity));
        let mut done = 0;
        // One application purges the start of directions that the operator all but annihilates.
        let start = (self.operator)(&dense::from_fn(n, block, |i, j| {
            L::from_real(dense::scatter(10 + j, i))
        }))?;
        if self.append(&mut q, 0, start).is_none() {
            return Ok(Outcome::Indefinite);
        }
        for _ in 0..MAX_RESTARTS {
            while done + block <= capacity {
                let image = (self.operator)(&dense::select(&q, done..done + block))?;
                if !dense::all_finite(image.as_slice()) {
                    return Err(Error::non_finite("a solution from the sparse solver"));
                }
                let Some(components) = self.append(&mut q, done + block, image) else {
                    return Ok(Outcome::Indefinite);
                };
                (0..block).for_each(|j| {
                    h.col_mut(done + j)[..components.nrows()].clone_from_slice(components.col(j))
                });
                done += block;
            }
            let projected = dense::from_fn(done, done, |i, j| h[(i, j)].clone());
            let input = Input {
                a: projected.clone(),
                b: None,
                rounding: 64.0 * f64::EPSILON,
                balance: false,
                mu: &String::new,
            };
            let spectrum = (self.decompose)(input)?;
            let mut clusters = spectrum.clusters.clone();
            clusters.sort_by(|a, b| ordering::compare(&b.value.modulus(), &a.value.modulus()));
            let sizes: Vec<_> = clusters.iter().map(|cluster| cluster.value.modulus()).collect();
            let leading = |columns: usize| {
                (1..clusters.len())
                    .find(|&k| clusters[..k].iter().map(|c| c.span.len()).sum::<usize>() >= columns)
                    .unwrap_or(clusters.len())
            };
            let last = sizes[leading(self.wanted) - 1];
            if let Some(&next) =
                sizes.iter().find(|&&size| size >= last && size * DOMINANCE < sizes[0])
            {
                return Ok(Outcome::Dominated(next.max(sizes[0] * 1e-14)));
            }
            let needed = sizes.partition_point(|&size| size >= last * (1.0 - 1e-6));

            let (ritz, _) = spectrum.into_bases();
            let outflow = Block::of(&h).part(done..done + block, 0..done);
            let basis = Block::of(&q).part(0..n, 0..done);
            let coordinates: Vec<_> = clusters[..needed]
                .iter()
                .map(|cluster| dense::select(&ritz, cluster.span.clone()))
                .collect();
            let residual = |y: &DMatrix<L>| {
                dense::norm(product::multiply(outflow, Block::of(y)).as_slice())
                    / dense::norm(y.as_slice())
            };
            // A multiple that fills the block is reported as it is, to be sought with a wider one.
            let overflows = coordinates.iter().any(|y| y.ncols() >= 2 * block);
            if overflows
                || coordinates.iter().zip(&sizes).all(|(y, size)| residual(y) <= TOLERANCE * size)
            {
                let subspace = |(y, k): (DMatrix<L>, usize)| Subspace {
                    vectors: product::multiply(basis, Block::of(&y)),
                    condition: clusters[k].condition,
                };
                return Ok(Outcome::Found(
                    coordinates.into_iter().zip(0..).map(subspace).collect(),
                ));
            }

            let kept = clusters[..leading((self.wanted + capacity) * 2 / 5)]
                .iter()
                .flat_map(|cluster| cluster.span.clone());
            let mut z = dense::select(&ritz, kept.take(capacity - block));
            dense::orthonormalize(&mut z);
            let (top, bottom) = (
                product::adjoint_mul(&z, &product::mul(&projected, &z)),
                product::multiply(outflow, Block::of(&z)),
            );
            let (vectors, pending) =
                (product::multiply(basis, Block::of(&z)), dense::select(&q, done..done + block));
            done = z.ncols();
            q.as_mut_slice()[..n * done].clone_from_slice(vectors.as_slice());
            q.as_mut_slice()[n * done..][..n * block].clone_from_slice(pending.as_slice());
            h.fill(L::zero());
            (0..done).for_each(|j| {
                h.col_mut(j)[..done + block].clone_from_slice(&[top.col(j), bottom.col(j)].concat())
            });
        }
        Err(Error::no_convergence(
            "the Krylov iteration (try a target nearer the eigenvalues)",
            MAX_RESTARTS,
        ))
    }

    /// Makes `w` orthonormal to the first `used` columns of `q`, stores it after them, and returns
    /// the old `w` in the extended basis. `None` if a vector has negative length.
    fn append(&self, q: &mut DMatrix<L>, used: usize, mut w: DMatrix<L>) -> Option<DMatrix<L>> {
        let (n, block) = w.shape();
        let weigh = |x: &DMatrix<L>| self.metric.map_or_else(|| x.clone(), |metric| metric(x));
        let basis = Block::of(q).part(0..n, 0..used);
        let (mut along, mut triangle) = (dense::zeros(used, block), dense::identity(block));
        // The second round removes what cancellation left, or what a replaced column brought in.
        for round in 0..2 {
            let lengths: Vec<_> = (0..block).map(|j| dense::norm(w.col(j))).collect();
            let components = product::multiply(basis.adjoint(), Block::of(&weigh(&w)));
            product::accumulate(
                BlockMut::of(&mut w),
                Sign::Minus,
                &[(basis, Block::of(&components))],
            );
            dense::add(along.as_mut_slice(), product::mul(&components, &triangle).as_slice());
            let (mut factor, mut weighed) = (dense::zeros(block, block), Vec::<DMatrix<L>>::new());
            for j in 0..block {
                for (i, dual) in weighed.iter().enumerate() {
                    let (earlier, column) = w.col_pair(i, j);
                    factor[(i, j)] = L::inner(dual.as_slice(), column);
                    L::add_scaled(column, &-L::clone(&factor[(i, j)]), earlier);
                }
                let exhausted =
                    round == 0 && dense::norm(w.col(j)) <= 256.0 * f64::EPSILON * lengths[j];
                if exhausted {
                    w.col_mut(j)
                        .iter_mut()
                        .enumerate()
                        .for_each(|(i, x)| *x = L::from_real(dense::scatter(100 + used + j, i)));
                }
                let unit = dense::normalize(w.col_mut(j));
                let mut dual = weigh(&dense::select(&w, [j]));
                let length = Some(L::inner(dual.as_slice(), w.col(j)).real())
                    .filter(|&square| square > 0.0)?
                    .sqrt();
                [w.col_mut(j), dual.as_mut_slice()]
                    .into_iter()
                    .for_each(|x| dense::scale(x, &L::from_real(1.0 / length)));
                factor[(j, j)] = L::from_real(if exhausted { 0.0 } else { unit * length });
                weighed.push(dual);
            }
            triangle = product::mul(&factor, &triangle);
        }
        q.as_mut_slice()[n * used..][..n * block].clone_from_slice(w.as_slice());
        Some(dense::from_fn(used + block, block, |i, j| {
            if i < used { along[(i, j)].clone() } else { triangle[(i - used, j)].clone() }
        }))
    }
}
