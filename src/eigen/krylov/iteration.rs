//! The dominant invariant subspaces of an operator, by block Krylov iteration with thick restarts.

use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::eigen::solution::Invariant;
use crate::eigen::space::Space;
use crate::gather::Gather;
use crate::linalg::cluster::Cluster;
use crate::linalg::dense::{self, Columns};
use crate::linalg::spectrum::{Input, Spectrum};
use crate::linalg::{hermitian, ordering, product, tall};
use crate::scalar::Scalar;
use crate::scalar::fast::{Block, Sign};
use crate::{Error, Result};

const MAX_RESTARTS: usize = 300;
/// Restarts after which ill-conditioned Ritz values are not expected to settle any more.
const NON_NORMAL_RESTARTS: usize = 30;
/// A condition number that leaves the iteration too few digits to make progress.
pub(super) const NON_NORMAL: f64 = 1e6;
/// One that leaves a converged eigenvalue hardly a digit, since only part of it shows.
const MEANINGLESS: f64 = 1e10;
/// Residual, relative to the Ritz value, at which a subspace counts as found.
pub(crate) const TOLERANCE: f64 = 1e-14;
/// Likewise for a spare one, which only shows a gap; its value has twice the digits.
const SPARE_TOLERANCE: f64 = 1e-6;
/// Eigenvalues this much larger than the last wanted one drown it in their rounding.
const DOMINANCE: f64 = 1e5;
/// Likewise an operator this much larger, as it is beside a defective eigenvalue. Bad scaling alone
/// stays below that.
const SWAMPING: f64 = 1e10;
/// A cluster whose members spread over this share of its size is no eigenvalue.
const SMEARED: f64 = 1e-2;
/// Ritz values that agree to this fraction take as long to part as if they were equal.
pub(super) const TIE: f64 = 1e-6;
/// Ritz values within this ratio of the first converge slowly enough for a new shift to pay.
const DISTANT: f64 = 2.0 / 3.0;
/// The error of the small matrix: a solve and two rounds of orthogonalisation.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// A vector that orthogonalisation shortens by this much has only rounding left.
const EXHAUSTED: f64 = 256.0 * f64::EPSILON;

type Map<'a, L, Out> = &'a dyn Fn(&DMatrix<L>) -> Out;

pub(super) struct Iteration<'a, L: Scalar> {
    pub(super) space: &'a dyn Space<L>,
    pub(super) operator: Map<'a, L, Result<DMatrix<L>>>,
    /// The inner product's matrix, if it is not the identity.
    pub(super) metric: Option<Map<'a, L, DMatrix<L>>>,
    /// Whether the operator is Hermitian in that inner product.
    pub(super) hermitian: bool,
    /// No multiplicity above this can be found.
    pub(super) block: usize,
    /// So many eigenvalues are needed with all their copies.
    pub(super) chosen: usize,
    /// So many in all, the rest roughly.
    pub(super) wanted: usize,
    /// Whether to give up on eigenvalues that are [`Outcome::Distant`].
    pub(super) impatient: bool,
}

pub(super) enum Outcome {
    /// By descending size of the eigenvalue.
    Found(Vec<Invariant>),
    /// The first eigenvalue dwarfs the others; this is about the size of the next.
    Dominated(f64),
    /// The operator dwarfs its eigenvalues.
    Swamped,
    /// An eigenvalue has more copies than the block can find.
    Clustered,
    /// The wanted eigenvalues differ little in size. These are all Ritz values, the largest first.
    Distant(Vec<Complex64>),
    /// The inner product is not positive definite.
    Indefinite,
}

/// Operator·Q[..done] = Q[..done + block]·H.
struct Decomposition<L> {
    q: DMatrix<L>,
    h: DMatrix<L>,
    done: usize,
}

/// The eigenpairs of H's square part.
struct Ritz {
    /// By descending size.
    clusters: Vec<Cluster<Complex64>>,
    vectors: DMatrix<Complex64>,
    norm: f64,
}

/// Columns of the basis that the iteration keeps. A wide block needs fewer steps.
pub(super) fn capacity(wanted: usize, block: usize) -> usize {
    2 * wanted + 3 * block + 18
}

impl<L: Scalar<Real = f64>> Iteration<'_, L> {
    pub(super) fn run(&self) -> Result<Outcome> {
        let Some(mut krylov) = self.start()? else { return Ok(Outcome::Indefinite) };
        for restart in 0..MAX_RESTARTS {
            if self.extend(&mut krylov)?.is_none() {
                return Ok(Outcome::Indefinite);
            }
            let ritz = self.ritz(&krylov)?;
            if let Some(obstacle) = self.obstacle(&ritz) {
                return Ok(obstacle);
            }
            if let Some(found) = self.converged(&krylov, &ritz) {
                check_normality(ritz.with_ties(self.chosen), MEANINGLESS, restart)?;
                return Ok(Outcome::Found(found));
            }
            if restart >= NON_NORMAL_RESTARTS {
                check_normality(ritz.with_ties(self.chosen), NON_NORMAL, restart)?;
            }
            self.restart(&mut krylov, &ritz)?;
        }
        let what = "the Krylov iteration (try a target nearer the eigenvalues)";
        Err(Error::no_convergence(what, MAX_RESTARTS))
    }

    fn start(&self) -> Result<Option<Decomposition<L>>> {
        let capacity = capacity(self.wanted, self.block);
        let (mut q, h) = (
            self.space.zeros(capacity + self.block),
            dense::zeros(capacity + self.block, capacity),
        );
        // One application purges the start of directions that the operator all but annihilates.
        let first = (self.operator)(&self.space.random(self.block, 10))?;
        Ok(self.append(&mut q, 0, first).map(|_| Decomposition { q, h, done: 0 }))
    }

    /// Fills the basis. `None` if the inner product is indefinite.
    fn extend(&self, Decomposition { q, h, done }: &mut Decomposition<L>) -> Result<Option<()>> {
        while *done + self.block <= h.ncols() {
            let image = (self.operator)(&dense::select(q, *done..*done + self.block))?;
            let Some(components) = self.append(q, *done + self.block, image) else {
                return Ok(None);
            };
            for j in 0..self.block {
                h.col_mut(*done + j)[..components.nrows()].clone_from_slice(components.col(j));
            }
            *done += self.block;
        }
        Ok(Some(()))
    }

    fn ritz(&self, krylov: &Decomposition<L>) -> Result<Ritz> {
        fn input<S: Scalar<Real = f64>>(a: DMatrix<S>) -> Input<'static, S> {
            Input { a, b: None, rounding: ROUNDING, balance: false, mu: &String::new }
        }
        fn sorted<S: Scalar<Real = f64>>(spectrum: Spectrum<S>) -> Ritz {
            let sizes: Vec<_> = spectrum.clusters.iter().map(|c| -c.value.modulus()).gather();
            let complex = |k: usize| {
                let Cluster { span, value, uncertainty, mut condition, departure } =
                    spectrum.clusters[k].clone();
                let members = spectrum.values[span.clone()].iter();
                if dense::largest(members.map(|x| (x.clone() - &value).modulus()))
                    > SMEARED * value.modulus()
                {
                    condition = f64::INFINITY;
                }
                Cluster { span, value: value.to_complex(), uncertainty, condition, departure }
            };
            let clusters = ordering::ascending(&sizes).into_iter().map(complex).gather();
            Ritz {
                clusters,
                norm: spectrum.norm,
                vectors: dense::map(&spectrum.into_bases().0, S::to_complex),
            }
        }
        Ok(if self.hermitian {
            sorted(Spectrum::hermitian(input(krylov.square()))?)
        } else {
            sorted(Spectrum::general(input(dense::map(&krylov.square(), L::to_complex)))?)
        })
    }

    /// What calls for another shift or block.
    fn obstacle(&self, ritz: &Ritz) -> Option<Outcome> {
        let size = |cluster: &Cluster<Complex64>| cluster.value.norm();
        let (first, wanted) = (size(&ritz.clusters[0]), ritz.leading(self.wanted));
        if let Some(next) = wanted.iter().map(size).find(|size| size * DOMINANCE < first) {
            return Some(Outcome::Dominated(next.max(first * TOLERANCE)));
        }
        // Rounding may also have joined distant Ritz values in one cluster.
        let is_swamped = |cluster: &Cluster<Complex64>| {
            SWAMPING * size(cluster) < ritz.norm
                || cluster.condition.is_infinite() && cluster.departure > cluster.uncertainty
        };
        if wanted.iter().any(is_swamped) {
            return Some(Outcome::Swamped);
        }
        let is_close = |cluster| size(cluster) > DISTANT * first;
        if self.impatient && ritz.leading(self.wanted + self.block).iter().all(is_close) {
            let copies = |c: &Cluster<Complex64>| std::iter::repeat_n(c.value, c.span.len());
            return Some(Outcome::Distant(ritz.clusters.iter().flat_map(copies).gather()));
        }
        let copies = |of: &Cluster<Complex64>| -> usize {
            let is_tied = |c: &&Cluster<Complex64>| (c.value - of.value).norm() <= TIE * size(of);
            ritz.clusters.iter().filter(is_tied).map(|c| c.span.len()).sum()
        };
        ritz.leading(self.chosen)
            .iter()
            .any(|cluster| copies(cluster) >= 2 * self.block)
            .then_some(Outcome::Clustered)
    }

    fn converged(&self, krylov: &Decomposition<L>, ritz: &Ritz) -> Option<Vec<Invariant>> {
        let outflow = dense::map(&krylov.outflow(self.block), L::to_complex);
        let coordinates = |c: &Cluster<Complex64>| dense::select(&ritz.vectors, c.span.clone());
        let chosen = ritz.with_ties(self.chosen).len();
        let is_found = |(k, cluster): (usize, &Cluster<Complex64>)| {
            let tolerance = if k < chosen { TOLERANCE } else { SPARE_TOLERANCE };
            let y = coordinates(cluster);
            dense::norm(product::mul(&outflow, &y).as_slice())
                <= tolerance * cluster.value.norm() * dense::norm(y.as_slice())
        };
        let invariant = |cluster: &Cluster<Complex64>| Invariant {
            value: cluster.value,
            vectors: krylov.combine(&coordinates(cluster)),
            condition: cluster.condition,
            resolution: cluster.uncertainty,
        };
        let needed = &ritz.clusters[..chosen.max(ritz.leading(self.wanted).len())];
        needed.iter().enumerate().all(is_found).then(|| needed.iter().map(invariant).gather())
    }

    /// Shrinks the basis to the leading Ritz vectors.
    fn restart(&self, krylov: &mut Decomposition<L>, ritz: &Ritz) -> Result<()> {
        let (block, capacity, n) = (self.block, krylov.h.ncols(), krylov.q.nrows());
        let sizes: Vec<_> = ritz.clusters.iter().map(|cluster| cluster.value.norm()).gather();
        let (room, leading) =
            (capacity - block, ritz.with_ties((self.wanted + capacity) * 2 / 5).len());
        // Conjugates have one size, and must stay together.
        let fits = |&count: &usize| {
            let columns: usize =
                ritz.clusters[..count].iter().map(|cluster| cluster.span.len()).sum();
            columns <= room
                && sizes.get(count).is_none_or(|next| *next < sizes[count - 1] * (1.0 - TIE))
        };
        let count = (ritz.leading(self.chosen).len()..=leading).rev().find(fits).unwrap_or(leading);
        let kept = ritz.clusters[..count].iter().flat_map(|cluster| cluster.span.clone());
        let z = self.span(dense::select(&ritz.vectors, kept.take(room)))?;
        let top = product::adjoint_mul(&z, &product::mul(&krylov.square(), &z));
        let bottom = product::mul(&krylov.outflow(block), &z);
        let vectors = tall::mul(krylov.basis(), &z);
        let pending = dense::select(&krylov.q, krylov.done..krylov.done + block);

        let done = z.ncols();
        krylov.q.as_mut_slice()[..n * done].clone_from_slice(vectors.as_slice());
        krylov.q.as_mut_slice()[n * done..][..n * block].clone_from_slice(pending.as_slice());
        krylov.h.fill(L::zero());
        for j in 0..done {
            krylov.h.col_mut(j)[..done + block]
                .clone_from_slice(&[top.col(j), bottom.col(j)].concat());
        }
        krylov.done = done;
        Ok(())
    }

    /// An orthonormal basis in `L` for these Ritz vectors, among which are their conjugates.
    fn span(&self, mut vectors: DMatrix<Complex64>) -> Result<DMatrix<L>> {
        dense::orthonormalize(&mut vectors);
        if L::IS_COMPLEX || dense::is_real(vectors.as_slice()) {
            return Ok(dense::map(&vectors, dense::cast));
        }
        let parts = vectors.iter().map(|z| z.re).chain(vectors.iter().map(|z| z.im));
        let (rows, columns) = vectors.shape();
        let parts = DMatrix::from_vec(rows, 2 * columns, parts.map(L::from_real).gather());
        // Half of the singular values are 1, and the others rounding.
        let (_, turns) = hermitian::eigen(product::adjoint_mul(&parts, &parts))?;
        let mut basis = product::mul(&parts, &dense::select(&turns, columns..2 * columns));
        dense::orthonormalize(&mut basis);
        Ok(basis)
    }

    /// Makes `w` orthonormal to the first `used` columns of `q`, stores it after them, and returns
    /// the old `w` in the extended basis. `None` if a vector has negative length.
    fn append(&self, q: &mut DMatrix<L>, used: usize, mut w: DMatrix<L>) -> Option<DMatrix<L>> {
        let (n, block) = w.shape();
        let basis = Block::of(q).part(0..n, 0..used);
        let (mut along, mut triangle) = (dense::zeros(used, block), dense::identity(block));
        // The second round removes what cancellation left, or what a replaced column brought in.
        for round in 0..2 {
            let lengths = if round == 0 { self.space.norms(&w) } else { vec![0.0; block] };
            let weighed = self.metric.map(|metric| metric(&w));
            let partial = tall::adjoint_mul(basis, weighed.as_ref().unwrap_or(&w));
            let components = self.space.summed(partial);
            tall::accumulate(&mut w, Sign::Minus, basis, &components);
            dense::add(along.as_mut_slice(), product::mul(&components, &triangle).as_slice());
            triangle = product::mul(&self.orthonormalize(&mut w, &lengths, used)?, &triangle);
        }
        q.as_mut_slice()[n * used..][..n * block].clone_from_slice(w.as_slice());
        Some(dense::from_fn(used + block, block, |i, j| {
            if i < used { along[(i, j)].clone() } else { triangle[(i - used, j)].clone() }
        }))
    }

    /// W = Q·R in place of W, and R. A column with little left of its former length is replaced.
    fn orthonormalize(
        &self,
        w: &mut DMatrix<L>,
        lengths: &[f64],
        used: usize,
    ) -> Option<DMatrix<L>> {
        let (mut triangle, mut duals) =
            (dense::zeros(w.ncols(), w.ncols()), Vec::<DMatrix<L>>::new());
        for j in 0..w.ncols() {
            let mut x = dense::select(w, [j]);
            for i in 0..j {
                let dual = duals.get(i).map_or(w.col(i), DMatrix::as_slice);
                triangle[(i, j)] = self.space.inner(dual, x.as_slice());
                L::add_scaled(x.as_mut_slice(), &-L::clone(&triangle[(i, j)]), w.col(i));
            }
            let mut length = self.space.normalize(&mut x)[0];
            if length <= EXHAUSTED * lengths[j] {
                (x, length) = (self.space.random(1, 100 + used + j), 0.0);
                self.space.normalize(&mut x);
            }
            if let Some(metric) = self.metric {
                let mut dual = metric(&x);
                let square = self.space.inner(dual.as_slice(), x.as_slice()).real();
                if square <= 0.0 {
                    return None;
                }
                for x in [&mut x, &mut dual] {
                    dense::scale(x.as_mut_slice(), &L::from_real(square.sqrt().recip()));
                }
                length *= square.sqrt();
                duals.push(dual);
            }
            triangle[(j, j)] = L::from_real(length);
            w.col_mut(j).clone_from_slice(x.as_slice());
        }
        Some(triangle)
    }
}

fn check_normality(clusters: &[Cluster<Complex64>], limit: f64, restarts: usize) -> Result<()> {
    match dense::largest(clusters.iter().map(|cluster| cluster.condition)) {
        condition if condition > limit => Err(non_normal(restarts)),
        _ => Ok(()),
    }
}

pub(crate) fn non_normal(iterations: usize) -> Error {
    let what = "the search for eigenvalues of a strongly non-normal problem (rounding moves them \
                too far; scale its rows and columns to make it more nearly symmetric)";
    Error::no_convergence(what, iterations)
}

impl<L: Scalar<Real = f64>> Decomposition<L> {
    fn basis(&self) -> Block<'_, L> {
        Block::of(&self.q).part(0..self.q.nrows(), 0..self.done)
    }

    fn square(&self) -> DMatrix<L> {
        dense::from_fn(self.done, self.done, |i, j| self.h[(i, j)].clone())
    }

    /// The rows of H below its square part, which hold the residuals.
    fn outflow(&self, block: usize) -> DMatrix<L> {
        dense::from_fn(block, self.done, |i, j| self.h[(self.done + i, j)].clone())
    }

    /// The vectors with these coordinates.
    fn combine(&self, y: &DMatrix<Complex64>) -> DMatrix<Complex64> {
        let part = |part: fn(&Complex64) -> L| tall::mul(self.basis(), &dense::map(y, part));
        let mut x = dense::map(&part(dense::cast), L::to_complex);
        if !L::IS_COMPLEX && !dense::is_real(y.as_slice()) {
            x.iter_mut().zip(&part(|z| L::from_real(z.im))).for_each(|(x, im)| x.im = im.real());
        }
        x
    }
}

impl Ritz {
    /// The first clusters that hold so many Ritz values.
    fn leading(&self, count: usize) -> &[Cluster<Complex64>] {
        let mut held = 0;
        let reaches = |cluster: &Cluster<Complex64>| {
            held += cluster.span.len();
            held >= count
        };
        &self.clusters
            [..self.clusters.iter().position(reaches).map_or(self.clusters.len(), |k| k + 1)]
    }

    /// Those, and any as large as the last.
    fn with_ties(&self, count: usize) -> &[Cluster<Complex64>] {
        let least = self.leading(count).last().map_or(0.0, |last| last.value.norm() * (1.0 - TIE));
        &self.clusters[..self.clusters.partition_point(|cluster| cluster.value.norm() >= least)]
    }
}
