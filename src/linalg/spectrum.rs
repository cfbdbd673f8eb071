//! The eigenvalues of A·v = λ·B·v at one parameter value, in clusters, with their subspaces.

use std::borrow::Cow;
use std::ops::Range;

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::{One, Zero};

use super::bases::Bases;
use super::bordered::{Panel, SpectralSolver, Structure};
use super::cluster::{Cluster, margin};
use super::dense::{self, Columns};
use super::eigenbasis::Eigenbasis;
use super::entries::root_sum_square;
use super::infinite::Infinite;
use super::schur::{Balancing, Schur};
use super::subspace::SchurForm;
use super::triangular::{self, Triangle};
use super::{back_solve, cholesky, grouping, hermitian, lu, ordering, product};
use crate::gather::Gather;
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};

/// A simple eigenvalue's real part is ordered by its whole uncertainty up to a condition of 2⁴. Past
/// that the uncertainty is pessimistic, and would tie it with eigenvalues far away.
const ORDERING_CONDITION_BITS: i32 = 4;

/// A matrix or pencil to decompose.
pub(crate) struct Input<'a, S: Scalar> {
    pub(crate) a: DMatrix<S>,
    pub(crate) b: Option<DMatrix<S>>,
    /// The error of the entries relative to the matrices' norms, at least ε.
    pub(crate) rounding: S::Real,
    /// Off where small entries are noise, which balancing would magnify.
    pub(crate) balance: bool,
    /// The parameter value, for messages.
    pub(crate) mu: &'a dyn Fn() -> String,
}

/// [`Spectrum::hermitian`] or [`Spectrum::general`]. Both refuse a B that is anywhere near singular,
/// and give eigenvalues as accurate as the largest one allows.
pub(crate) type Decompose<S> = fn(Input<'_, S>) -> Result<Spectrum<S>>;

/// Lᴴ·A·R = T and Lᴴ·B·R = I, with T diagonal or upper triangular and one column for each finite
/// eigenvalue.
pub(crate) struct Spectrum<S: Scalar> {
    /// In branch order.
    pub(crate) clusters: Vec<Cluster<S>>,
    /// The diagonal of T.
    pub(crate) values: Vec<S>,
    /// About ‖T‖.
    pub(crate) norm: S::Real,
    /// Whether each cluster has been refined to the accuracy that the entries allow.
    pub(crate) entrywise: bool,
    right: DMatrix<S>,
    /// Absent in the Hermitian case, where L = R holds the eigenvectors.
    general: Option<General<S>>,
    infinite: Option<Infinite<S>>,
}

struct General<S: Scalar> {
    left: DMatrix<S>,
    t: DMatrix<S>,
    /// The clusters' right and left bases in T's coordinates.
    bases: Bases<S>,
}

impl<S: Scalar> Spectrum<S> {
    /// For Hermitian A and positive definite B.
    pub(crate) fn hermitian(input: Input<'_, S>) -> Result<Self> {
        let Input { a, b, rounding, mu, .. } = input;
        let (values, mut right, pencil) = match b {
            None => hermitian::eigen(a).map(|(values, vectors)| (values, vectors, None))?,
            Some(b) => {
                let refuse = || {
                    if safe_inverse(&b).is_some() {
                        Error::IndefiniteMass { mu: mu() }
                    } else {
                        Error::SingularMass { mu: mu() }
                    }
                };
                let factor = dense::adjoint(&cholesky::inverse_factor(&b).ok_or_else(refuse)?);
                if is_nearly_singular(&b, &factor) {
                    return Err(Error::SingularMass { mu: mu() });
                }
                let reduced = finite(product::adjoint_mul(&factor, &product::mul(&a, &factor)))?;
                let (values, vectors) = hermitian::eigen(reduced)?;
                (values, product::mul(&factor, &vectors), Some((a, b)))
            }
        };
        let n = values.len();
        standardize_phases(&mut right);
        let norm = dense::largest(values.iter().map(Real::abs));
        let values: Vec<_> = values.into_iter().map(S::from_real).gather();
        let uncertainties =
            uncertainties(&values, &norm, &rounding, pencil.as_ref(), &right, &right)?;
        let joined = |k: usize| {
            (values[k].clone() - &values[k - 1]).real()
                <= uncertainties[k].clone().max(uncertainties[k - 1].clone())
        };
        let describe = |span| real_cluster(&values, &uncertainties, span);
        let clusters = ordering::runs(n, joined).into_iter().map(describe).gather();
        Ok(Self { clusters, values, norm, right, general: None, infinite: None, entrywise: false })
    }

    /// From bases that have been worked on, with the clusters in any order.
    pub(crate) fn from_eigenbasis(basis: Eigenbasis<S>) -> Self {
        let Eigenbasis { mut right, left, t, mut clusters, infinite } = basis;
        let n = t.nrows();
        let mut values: Vec<_> = (0..n).map(|k| t[(k, k)].clone()).gather();
        let norm = dense::largest((0..n).map(|j| dense::norm(t.col(j))));
        put_in_branch_order(&mut clusters);
        if left.is_none() {
            let order: Vec<_> = clusters.iter().flat_map(|cluster| cluster.span.clone()).gather();
            ordering::permute(&mut values, &order);
            right = dense::select(&right, order);
            standardize_phases(&mut right);
            clusters.iter_mut().fold(0, |first, cluster| {
                cluster.span = first..first + cluster.span.len();
                cluster.span.end
            });
        }
        let own_bases = || Bases::Triangular([dense::identity(n), dense::identity(n)]);
        let general = left.map(|left| General { left, t, bases: own_bases() });
        Self { clusters, values, norm, right, general, infinite, entrywise: true }
    }

    pub(crate) fn eigenbasis(&self) -> Eigenbasis<S> {
        let mut clusters = self.clusters.clone();
        clusters.sort_unstable_by_key(|cluster| cluster.span.start);
        let spans: Vec<_> = clusters.iter().map(|cluster| cluster.span.clone()).gather();
        let ([left, right], n) = (self.bases(&spans), self.values.len());
        let mut t = dense::zeros(n, n);
        for (span, j) in spans.iter().flat_map(|span| span.clone().map(move |j| (span, j))) {
            match &self.general {
                Some(general) => {
                    t.col_mut(j)[span.clone()].clone_from_slice(&general.t.col(j)[span.clone()])
                }
                None => t[(j, j)] = self.values[j].clone(),
            }
        }
        let left = self.general.is_some().then_some(left);
        Eigenbasis { right, left, t, clusters, infinite: self.infinite.clone() }
    }

    /// The left and right bases of the clusters at `spans`, side by side.
    pub(crate) fn bases(&self, spans: &[Range<usize>]) -> [DMatrix<S>; 2] {
        let Some(general) = &self.general else {
            let vectors = dense::select(&self.right, spans.iter().cloned().flatten());
            return [vectors.clone(), vectors];
        };
        let [right, left] = general.bases.select(spans);
        [product::mul(&general.left, &left), product::mul(&self.right, &right)]
    }

    /// A copy of the Schur form, if some eigenvalue is ill conditioned.
    pub(crate) fn schur_form(&self) -> Option<SchurForm<S>> {
        let General { t, left, .. } = self.general.as_ref()?;
        SchurForm::new([t, left, &self.right], &self.clusters)
    }

    /// Its `clusters`, with those joined that have eigenvalues at most `distance` apart.
    pub(crate) fn join(&mut self, clusters: &[Cluster<S>], distance: &S::Real) -> Vec<Cluster<S>> {
        let zeros = vec![S::Real::zero(); self.values.len()];
        let mut joined = self.regroup(clusters, zeros, distance);
        for cluster in joined.iter_mut().filter(|cluster| cluster.span.len() > 1) {
            cluster.uncertainty = cluster.uncertainty.clone().max(distance.clone());
        }
        put_in_branch_order(&mut joined);
        joined
    }

    /// Groups anew, for a further perturbation of T. `uncertainties` finds what each eigenvalue feels
    /// of it from L, R and the values.
    pub(super) fn perturb(
        &mut self,
        uncertainties: impl FnOnce([&DMatrix<S>; 2], &[S]) -> Vec<S::Real>,
    ) {
        let left = self.general.as_ref().map_or(&self.right, |general| &general.left);
        let (own, clusters) =
            (uncertainties([left, &self.right], &self.values), std::mem::take(&mut self.clusters));
        self.clusters = self.regroup(&clusters, own, &Zero::zero());
    }

    /// Joins `clusters` whose eigenvalues are within `distance`, or within either one's uncertainty.
    fn regroup(
        &mut self,
        clusters: &[Cluster<S>],
        mut uncertainties: Vec<S::Real>,
        distance: &S::Real,
    ) -> Vec<Cluster<S>> {
        let (n, values) = (self.values.len(), &self.values);
        for cluster in clusters {
            let least = cluster.uncertainty.clone() / &cluster.condition;
            uncertainties[cluster.span.clone()]
                .iter_mut()
                .for_each(|own| *own = own.clone().max(least.clone()));
        }
        let together = clusters.iter().flat_map(|c| c.span.clone().map(|k| (c.span.start, k)));
        let close = ordering::pairs(n).filter(|&(i, j)| {
            let gap = (values[i].clone() - &values[j]).modulus();
            [distance, &uncertainties[i], &uncertainties[j]].into_iter().any(|reach| gap <= *reach)
        });
        let sets = ordering::components(n, together.chain(close));
        match &mut self.general {
            None => {
                let span = |set: &Vec<usize>| set[0]..set[0] + set.len();
                sets.iter().map(|set| real_cluster(values, &uncertainties, span(set))).gather()
            }
            Some(General { left, t, bases, .. }) => {
                let found = grouping::merge(t, &mut [left, &mut self.right], uncertainties, sets);
                (self.values, *bases) = ((0..n).map(|k| t[(k, k)].clone()).gather(), found.bases);
                found.clusters
            }
        }
    }

    /// The number of infinite eigenvalues.
    pub(crate) fn infinite_count(&self) -> usize {
        self.infinite.as_ref().map_or(0, Infinite::count)
    }

    /// For each cluster of several eigenvalues of a general problem: its index, and the matrix that
    /// the problem is on its basis from [`into_bases`](Self::into_bases).
    pub(crate) fn restrictions(&self) -> Vec<(usize, DMatrix<S>)> {
        let Some(General { t, .. }) = &self.general else { return Vec::new() };
        let repeated = self.clusters.iter().enumerate().filter(|(_, c)| c.span.len() > 1);
        repeated
            .map(|(c, cluster)| {
                (c, back_solve::diagonal_blocks(t, std::slice::from_ref(&cluster.span)))
            })
            .gather()
    }

    /// Bases of all clusters, by column of the decomposition, and their duals: Yᴴ·B·V = I. The
    /// duals are absent if they are the bases themselves.
    pub(crate) fn into_bases(self) -> (DMatrix<S>, Option<DMatrix<S>>) {
        match self.general {
            None => (self.right, None),
            Some(General { left, bases, .. }) => {
                let [right, left] = bases.carried_by(self.right, left);
                (right, Some(left))
            }
        }
    }

    /// The start of an expansion for one group made of the clusters at `spans`.
    pub(crate) fn joint_panel(
        &self,
        spans: Vec<Range<usize>>,
    ) -> (Panel<S>, SpectralSolver<'_, S>) {
        let mut members: Vec<_> = spans.into_iter().flatten().gather();
        members.sort_unstable();
        let Some(general) = &self.general else {
            return self.diagonal_panel(members.len(), members);
        };
        let (mut t, mut left, mut right) =
            (general.t.clone(), general.left.clone(), self.right.clone());
        let sets = [(0..members[0]).gather(), members];
        let (mut spans, _) = grouping::gather(&mut t, &mut [&mut left, &mut right], &sets);
        spans.remove(0);
        let bases = [back_solve::right_bases(&t, &spans), back_solve::left_bases(&t, &spans)];
        triangular_panel([t, left, right].map(Cow::Owned), self.infinite.as_ref(), spans, bases)
    }

    /// The start of an expansion for the clusters at `spans`, which have one size.
    pub(crate) fn panel(&self, spans: Vec<Range<usize>>) -> (Panel<S>, SpectralSolver<'_, S>) {
        let columns: Vec<_> = spans.iter().cloned().flatten().gather();
        let Some(general) = &self.general else {
            return self.diagonal_panel(spans[0].len(), columns);
        };
        let bases = general.bases.select(&spans);
        let form = [&general.t, &general.left, &self.right].map(Cow::Borrowed);
        triangular_panel(form, self.infinite.as_ref(), spans, bases)
    }

    fn diagonal_panel(&self, size: usize, rows: Vec<usize>) -> (Panel<S>, SpectralSolver<'_, S>) {
        let on_diagonal =
            |i, j: usize| if i == j % size { self.values[rows[j]].clone() } else { S::zero() };
        let values = dense::from_fn(size, rows.len(), on_diagonal);
        let mut inverse_gaps = dense::from_fn(self.values.len(), rows.len(), |i, j| {
            S::Real::one() / (self.values[rows[j]].real() - self.values[i].real())
        });
        for j in 0..rows.len() {
            rows[j / size * size..][..size]
                .iter()
                .for_each(|&i| inverse_gaps[(i, j)] = Zero::zero());
        }
        let panel = Panel {
            vectors: dense::select(&self.right, rows.iter().copied()),
            duals: None,
            values,
        };
        let structure = Structure::Diagonal { inverse_gaps, rows, size };
        let infinite = self.infinite.as_ref().map(|infinite| (infinite, panel.values.clone()));
        (
            panel,
            SpectralSolver { left: None, right: Cow::Borrowed(&self.right), structure, infinite },
        )
    }
}

impl<R: Real> Spectrum<Complex<R>> {
    /// For any A and nonsingular B.
    pub(crate) fn general(input: Input<'_, Complex<R>>) -> Result<Self> {
        let Input { a, b, rounding, balance, mu } = input;
        let inverse = b
            .as_ref()
            .map(|b| safe_inverse(b).ok_or_else(|| Error::SingularMass { mu: mu() }))
            .transpose()?;
        let (mut reduced, pencil) = match b.zip(inverse.as_ref()) {
            Some((b, inverse)) => (finite(product::mul(inverse, &a))?, Some((a, b))),
            None => (a, None),
        };
        let balancing = balance.then(|| Balancing::apply(&mut reduced));
        let (Schur { q, mut t }, real) = Schur::with_real_form(reduced)?;
        let real = real.filter(|_| inverse.as_ref().is_none_or(|b| dense::is_real(b.as_slice())));
        let [mut right, mut left] = [1, -1]
            .map(|power| balancing.as_ref().map_or_else(|| q.clone(), |b| b.restore(&q, power)));
        if let Some(inverse) = &inverse {
            left = product::adjoint_mul(inverse, &left);
        }
        let diagonal = |t: &DMatrix<_>| {
            (0..t.nrows()).map(|k| Clone::clone(&t[(k, k)])).gather::<Vec<Complex<R>>>()
        };
        let norm = dense::largest((0..t.ncols()).map(|j| dense::norm(t.col(j))));
        let uncertainties =
            uncertainties(&diagonal(&t), &norm, &rounding, pencil.as_ref(), &left, &right)?;
        let mut found = grouping::group(&mut t, &mut [&mut left, &mut right], uncertainties, real);
        put_in_branch_order(&mut found.clusters);
        Ok(Self {
            clusters: found.clusters,
            values: diagonal(&t),
            norm,
            right,
            general: Some(General { left, t, bases: found.bases }),
            infinite: None,
            entrywise: false,
        })
    }
}

/// Of ascending real `values`.
fn real_cluster<S: Scalar>(
    values: &[S],
    uncertainties: &[S::Real],
    span: Range<usize>,
) -> Cluster<S> {
    Cluster {
        value: values[span.start].clone().times_pow2(-1)
            + values[span.end - 1].clone().times_pow2(-1),
        uncertainty: dense::largest(uncertainties[span.clone()].iter().cloned()),
        condition: One::one(),
        departure: Zero::zero(),
        span,
    }
}

fn put_in_branch_order<S: Scalar>(clusters: &mut [Cluster<S>]) {
    let means: Vec<_> = clusters.iter().map(|cluster| cluster.value.clone()).gather();
    let tie = |cluster: &Cluster<S>| {
        let excess = cluster.condition.clone().mul_pow2(-ORDERING_CONDITION_BITS);
        cluster.uncertainty.clone() / excess.max(One::one())
    };
    let order = ordering::branch_order(&means, &clusters.iter().map(tie).gather::<Vec<_>>());
    ordering::permute(clusters, &order);
}

fn standardize_phases<S: Scalar>(vectors: &mut DMatrix<S>) {
    for j in 0..vectors.ncols() {
        let phase = dense::standard_phase(vectors.col(j));
        dense::scale(vectors.col_mut(j), &phase);
    }
}

/// Whether inverting B could cost half the digits under any scaling, given `condition`, the sum of
/// |bᵢⱼ|·|(B⁻¹)ⱼᵢ| along some row. Rounding can make a singular B look that good, but no better.
fn is_hopeless<R: Real>(condition: R) -> bool {
    !condition.is_finite() || condition * R::epsilon().sqrt() > R::one()
}

/// For B⁻¹ = `factor`·`factor`ᴴ.
fn is_nearly_singular<S: Scalar>(b: &DMatrix<S>, factor: &DMatrix<S>) -> bool {
    let n = b.nrows();
    (0..n).any(|i| {
        let root = b[(i, i)].real().sqrt();
        let squares = (i..n).map(|j| factor[(i, j)].clone().times(&root).abs_squared());
        is_hopeless(squares.fold(S::Real::zero(), |sum, x| sum + x))
    })
}

/// B⁻¹, unless B is nearly singular.
fn safe_inverse<S: Scalar>(b: &DMatrix<S>) -> Option<DMatrix<S>> {
    let (n, inverse) = (b.nrows(), lu::invert(b)?);
    let condition =
        |i| (0..n).fold(S::Real::zero(), |sum, j| sum + b[(i, j)].abs1() * inverse[(j, i)].abs1());
    (!(0..n).any(|i| is_hopeless(condition(i)))).then_some(inverse)
}

fn finite<S: Scalar>(reduced: DMatrix<S>) -> Result<DMatrix<S>> {
    if dense::all_finite(reduced.as_slice()) {
        Ok(reduced)
    } else {
        Err(Error::Overflow { what: "B⁻¹A".into(), order: 0 })
    }
}

/// The perturbation of T that each eigenvalue feels, with the margin. An ill-conditioned B can make it far larger
/// than ε·‖T‖ for some, so for a pencil it is bounded entry by entry.
fn uncertainties<S: Scalar>(
    values: &[S],
    norm: &S::Real,
    rounding: &S::Real,
    pencil: Option<&(DMatrix<S>, DMatrix<S>)>,
    left: &DMatrix<S>,
    right: &DMatrix<S>,
) -> Result<Vec<S::Real>> {
    if !norm.is_finite() {
        return Err(Error::Overflow { what: "the largest eigenvalue".into(), order: 0 });
    }
    let relative = margin::<S::Real>(values.len()) * rounding;
    let mut uncertainties = vec![relative.clone() * norm; values.len()];
    if let Some((a, b)) = pencil {
        let [a, b, left, right] = [a, b, left, right].map(|matrix| dense::map(matrix, S::abs1));
        let images = [a, b].map(|matrix| product::mul(&matrix, &right));
        for (j, own) in uncertainties.iter_mut().enumerate() {
            let [of_a, of_b] =
                images.each_ref().map(|image| S::Real::dot(left.col(j), image.col(j)) * rounding);
            *own += (of_a + of_b * values[j].abs1()).mul_pow2(1);
            let [of_a, of_b] =
                images.each_ref().map(|image| root_sum_square(left.col(j), image.col(j)));
            *own = own.clone().max(of_a.max(of_b * values[j].abs1()) * &relative);
        }
    }
    Ok(uncertainties)
}

fn triangular_panel<'a, S: Scalar>(
    [t, left, right]: [Cow<'a, DMatrix<S>>; 3],
    infinite: Option<&'a Infinite<S>>,
    spans: Vec<Range<usize>>,
    [mut basis, mut dual]: [DMatrix<S>; 2],
) -> (Panel<S>, SpectralSolver<'a, S>) {
    let size = spans[0].len();
    let mut vectors = product::mul(&right, &basis);
    let mut values = back_solve::diagonal_blocks(&t, &spans);
    // Each group's basis becomes orthonormal, V = Q·R, and everything else follows R.
    for first in (0..vectors.ncols()).step_by(size) {
        let group = |matrix: &DMatrix<S>| dense::select(matrix, first..first + size);
        let mut orthonormal = group(&vectors);
        let mut factor = dense::orthonormalize(&mut orthonormal);
        if size == 1 {
            let phase = dense::standard_phase(orthonormal.as_slice());
            dense::scale(orthonormal.as_mut_slice(), &phase);
            factor[(0, 0)] *= phase.conjugate();
        }
        let inverse = triangular::invert(&factor, Triangle::Upper);
        let mut block = product::mul(&factor, &product::mul(&group(&values), &inverse));
        (0..size).for_each(|k| block[(k, k)] = values[(k, first + k)].clone());
        let updates = [
            orthonormal,
            block,
            product::mul(&group(&basis), &inverse),
            product::mul(&group(&dual), &dense::adjoint(&factor)),
        ];
        for (matrix, update) in
            [&mut vectors, &mut values, &mut basis, &mut dual].into_iter().zip(updates)
        {
            (0..size).for_each(|k| matrix.col_mut(first + k).clone_from_slice(update.col(k)));
        }
    }
    let panel = Panel {
        vectors,
        duals: (size > 1).then(|| product::mul(&left, &dual)),
        values: values.clone(),
    };
    (
        panel,
        SpectralSolver {
            left: Some(left),
            right,
            infinite: infinite.map(|infinite| (infinite, values.clone())),
            structure: Structure::Triangular { t, spans, values, basis },
        },
    )
}
