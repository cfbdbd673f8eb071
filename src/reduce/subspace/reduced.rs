//! The small family that a basis makes of a large one.
//!
//! A Hermitian family keeps its symmetry: Vᴴ·A·V and Vᴴ·B·V. Any other is first multiplied by
//! P = (A − σ·B)⁻¹, taken at one μ. That needs no left basis, is blind to the scaling of the rows,
//! and brings no spurious eigenvalue near σ.

use nalgebra::DMatrix;

use super::model::Dependence;
use super::model::{join, padded, split};
use crate::Result;
use crate::eigen::Eigenpairs;
use crate::eigen::dense::eigenpairs;
use crate::eigen::space::{self, Coordinates, Space, Weights};
use crate::gather::Gather;
use crate::limits::Memory;
use crate::linalg::cluster;
use crate::linalg::dense::{self, Columns};
use crate::linalg::lu::Lu;
use crate::linalg::spectrum::Input;
use crate::linalg::{ordering, product};
use crate::problem::{Kind, Problem, Selection, matching};
use crate::scalar::{Real, Scalar};

/// The share of a Ritz vector in the span of the followed ones from which it may continue them.
const RELATED: f64 = 0.2;
/// Ritz values within this many radii of the followed ones' centre are their neighbours.
const NEIGHBOURHOOD: i64 = 3;
/// log₂ of what the disc around the followed values is widened by, so that it holds their copies.
const RIM: i32 = -10;
/// log₂ of the length below which a direction of unit vectors is a copy of the others.
const DEPENDENT: i32 = -20;
/// The cosine from which two eigenvectors may be one that rounding has split.
const PARALLEL: f64 = 0.99;

/// log₂ of the most that inverting A − σ·B may magnify the rounding of an evaluation.
const MAGNIFICATION: i32 = 7;

/// Where the one factorisation was taken.
pub(super) struct ExpansionPoint<T> {
    pub(super) shift: T,
    /// The weights of A − σ·B there.
    pub(super) weights: Vec<T>,
}

pub(crate) struct Reduced<'m, T: Scalar, S: Scalar> {
    pub(super) weights: Dependence<'m, T>,
    pub(super) kind: Kind<S>,
    pub(super) expansion_point: ExpansionPoint<T>,
    pub(super) size: usize,
    pub(super) memory: Memory,
    /// Vᴴ·Mᵢ·V or Vᴴ·P·Mᵢ·V, for the terms that are needed.
    pub(super) terms: Vec<Option<DMatrix<T>>>,
    /// The error of the entries, once it has been seen to split a defective eigenvalue.
    pub(super) noise: Option<S::Real>,
}

/// Some clusters of the small problem at one μ.
#[derive(Clone)]
pub(super) struct Pairs<S: Scalar> {
    pub(super) values: Vec<S>,
    pub(super) vectors: DMatrix<S>,
    /// The matrix that the problem is on them.
    pub(super) restriction: DMatrix<S>,
    /// Y with Yᴴ·B·V = I.
    pub(super) left: DMatrix<S>,
    /// The size of each one's cluster.
    pub(super) copies: Vec<usize>,
    /// So many of them, the first, are thought to be the chosen branches. The rest may be.
    pub(super) core: usize,
    /// The other Ritz values, the nearest first.
    pub(super) others: Vec<S>,
    /// The vectors of those others that are near.
    pub(super) neighbours: DMatrix<S>,
}

/// What says which Ritz pairs to follow.
#[derive(Clone)]
pub(super) enum Guide<S: Scalar> {
    /// Those that continue these values and vectors, which were found at a μ nearby or in a smaller basis.
    Near(Vec<S>, DMatrix<S>),
    /// Those with these values, which the same small problem has. Only a nonlinear one needs the vectors.
    Exact(Vec<S>, DMatrix<S>),
    /// Those that this chooses, wherever they come from.
    Selected(Selection<S::Real>),
}

impl<S: Scalar> Pairs<S> {
    /// Whether there are others on both sides of those that are thought chosen.
    pub(super) fn is_surrounded(&self) -> bool {
        let (center, radius) = disc(&self.values[..self.core]);
        let offsets = || self.others.iter().map(|other| (other.clone() - &center).real());
        offsets().any(|offset| offset > radius) && offsets().any(|offset| -offset > radius)
    }

    /// The simple pair before `j` that is its complex conjugate, if there is one.
    pub(super) fn earlier_conjugate(&self, j: usize) -> Option<usize> {
        let (value, vector) = (self.values[j].conjugate(), self.vectors.col(j));
        let mirrored: Vec<_> = vector.iter().map(S::conjugate).gather();
        (0..j).find(|&i| {
            let distance = (self.values[i].clone() - &value).abs1();
            self.copies[i] + self.copies[j] == 2
                && distance < value.imaginary().abs() * S::Real::epsilon().sqrt()
                && are_parallel(self.vectors.col(i), &mirrored)
        })
    }

    /// ‖y‖·‖v‖ of those that are thought chosen.
    pub(super) fn conditions(&self) -> impl Iterator<Item = S::Real> {
        (0..self.core).map(|j| dense::norm(self.left.col(j)) * dense::norm(self.vectors.col(j)))
    }
}

impl<T: Scalar, S: Scalar<Real = T::Real>> Reduced<'_, T, S> {
    /// Of a family that is linear in λ.
    pub(crate) fn problem(&self, mu: &[T::Real]) -> Result<Problem<'static, S>> {
        Ok(self.with_weights(&self.weights.pencil(mu)?, mu))
    }

    pub(super) fn with_weights(&self, weights: &Weights<T>, mu: &[T::Real]) -> Problem<'static, S> {
        let b = (weights.has_mass() || !self.kind.hermitian).then(|| self.sum(&weights.b));
        let mut a;
        match &b {
            Some(b) if !self.kind.hermitian => {
                a = self.shifted(weights, &self.expansion_point.shift);
                T::add_scaled(a.as_mut_slice(), &self.expansion_point.shift, b.as_slice());
            }
            _ => a = self.sum(&weights.a),
        }
        let noise = self.noise.iter().map(|noise| noise.clone() / dense::norm(a.as_slice()));
        let rounding = noise.filter(Real::is_finite).fold(Real::epsilon(), Real::max);
        let side = |matrix: DMatrix<T>| vec![dense::map(&matrix, dense::cast)].into();
        Problem {
            interrupt: Default::default(),
            a: side(a),
            b: b.map(side),
            center: S::from_real(mu[0].clone()),
            kind: self.kind,
            rounding,
            inherited_noise: Vec::new(),
            memory: self.memory,
        }
    }

    pub(crate) fn size(&self) -> usize {
        self.size
    }

    pub(super) fn sum(&self, weights: &[T]) -> DMatrix<T> {
        let mut sum = dense::zeros::<T>(self.size, self.size);
        for (term, weight) in self.terms.iter().zip(weights).filter(|(_, weight)| !weight.is_zero())
        {
            // Every entry takes the same path, so that symmetry is exact.
            let entries =
                sum.as_mut_slice().iter_mut().zip(term.iter().flat_map(DMatrix::as_slice));
            entries.for_each(|(sum, x)| sum.add_mul(weight, x));
        }
        sum
    }

    /// The small matrix of each term, zero where none is needed, and the constant that A has beside
    /// them, in which P has cancelled what was factored.
    pub(super) fn matrices(&self) -> (Vec<DMatrix<T>>, DMatrix<T>) {
        let mut constant = dense::zeros(self.size, self.size);
        let terms =
            self.terms.iter().map(|term| term.as_ref().unwrap_or(&constant).clone()).gather();
        if !self.kind.hermitian {
            dense::shift_diagonal(&mut constant, &T::one());
            dense::subtract(
                constant.as_mut_slice(),
                self.sum(&self.expansion_point.weights).as_slice(),
            );
        }
        (terms, constant)
    }

    /// How the weights of A − λ·B differ from those that were factored.
    pub(super) fn departure(&self, weights: &Weights<T>, value: &T) -> Vec<T> {
        let mut departure = weights.shifted(value);
        dense::subtract(&mut departure, &self.expansion_point.weights);
        departure
    }

    /// The small A − λ·B of a general family, in which P cancels all that is constant.
    pub(super) fn shifted(&self, weights: &Weights<T>, value: &T) -> DMatrix<T> {
        let mut shifted = self.sum(&self.departure(weights, value));
        dense::shift_diagonal(&mut shifted, &T::one());
        shifted
    }

    /// The pairs at μ that `guide` points to, and others that may turn out to be the chosen ones.
    pub(super) fn follow_in_pencil(&self, mu: &[T::Real], guide: &Guide<S>) -> Result<Pairs<S>> {
        let inverse = matches!(guide, Guide::Near(..)) && !self.kind.hermitian;
        let all = match inverse.then(|| self.eigenpairs_by_inverse(mu)).transpose()?.flatten() {
            Some(all) => all,
            None => eigenpairs(&self.problem(mu)?)?,
        };
        let (order, core, related) = match guide {
            Guide::Near(_, vectors) => by_vectors(&all, &padded(vectors, self.size))?,
            Guide::Exact(values, _) => by_values(&all, values),
            Guide::Selected(selection) => {
                let owners = cluster::owners(&all.clusters);
                let value = |k: usize| all.clusters[owners[k]].value.clone();
                by_values(
                    &all,
                    &selection.among(&all.clusters)?.into_iter().map(value).gather::<Vec<_>>(),
                )
            }
        };
        let value = |c: &usize| all.clusters[*c].value.clone();
        let (center, radius) = disc(&order[..core].iter().map(value).gather::<Vec<_>>());
        let rim = radius.clone().mul_pow2(RIM) + &radius;
        let distance = |c: &usize| (value(c) - &center).modulus();
        // Where the guide has gone straight, the chosen branch may have veered, and stayed inside.
        let inside = order[related..].iter().filter(|c| distance(c) <= rim).take(core);
        let inside = inside.filter(|_| matches!(guide, Guide::Near(..)));
        let followed: Vec<_> = order[..related].iter().chain(inside).copied().gather();

        let mut rest: Vec<_> = order.iter().copied().filter(|c| !followed.contains(c)).gather();
        ordering::sort_indices(&mut rest, &|c, d| ordering::compare(&distance(&c), &distance(&d)));
        let offset = (dense::cast::<T, S>(&self.expansion_point.shift) - &center).modulus();
        let reach = radius.max(offset) * T::Real::from_int(NEIGHBOURHOOD);
        let near = rest.iter().take_while(|c| distance(c) <= reach).count().max(rest.len().min(2));
        let slots = |clusters: &[usize]| -> Vec<_> {
            clusters.iter().flat_map(|&c| all.clusters[c].span.clone()).gather()
        };
        let mut pairs = self.pairs(mu, &all, &followed)?;
        pairs.core = slots(&order[..core]).len();
        pairs.others = slots(&rest).into_iter().map(|slot| all.values[slot].clone()).gather();
        pairs.neighbours = dense::select(&all.vectors, slots(&rest[..near]));
        Ok(pairs)
    }

    /// Those of a general problem near the shift, from (A − σ·B)⁻¹·B: far quicker if B is nearly
    /// singular, as it mostly is. `None` if σ is nearly an eigenvalue.
    fn eigenpairs_by_inverse(&self, mu: &[T::Real]) -> Result<Option<Eigenpairs<S>>> {
        let weights = self.weights.pencil(mu)?;
        let Some(factors) = Lu::new(self.shifted(&weights, &self.expansion_point.shift)) else {
            return Ok(None);
        };
        let mass = self.sum(&weights.b);
        let a: DMatrix<S> = dense::map(&factors.solve(&mass), dense::cast);
        if dense::norm(a.as_slice()) > dense::norm(mass.as_slice()).mul_pow2(MAGNIFICATION)
            || self.noise.is_some()
        {
            return Ok(None);
        }
        let input =
            Input { a, b: None, rounding: Real::epsilon(), balance: false, mu: &String::new };
        let mut spectrum = (self.kind.decompose)(input)?;
        let (mut restrictions, least) =
            (spectrum.restrictions(), spectrum.norm.clone() * T::Real::epsilon());
        let shift = dense::cast::<T, S>(&self.expansion_point.shift);
        // An infinite eigenvalue becomes one that is merely far away.
        let translate = |x: &mut S| {
            *x = S::one().over(&if x.abs1() > least {
                x.clone()
            } else {
                S::from_real(least.clone())
            }) + &shift
        };
        let (mut values, mut clusters) =
            (std::mem::take(&mut spectrum.values), std::mem::take(&mut spectrum.clusters));
        values
            .iter_mut()
            .chain(clusters.iter_mut().map(|cluster| &mut cluster.value))
            .for_each(translate);
        for (_, matrix) in &mut restrictions {
            if let Some(factors) = Lu::new(matrix.clone()) {
                *matrix = factors.solve(&dense::identity(matrix.nrows()));
            }
            dense::shift_diagonal(matrix, &shift);
        }
        let (vectors, duals) = spectrum.into_bases();
        let is_finite = dense::all_finite(vectors.as_slice())
            && duals.iter().all(|duals| dense::all_finite(duals.as_slice()));
        Ok(is_finite.then_some(Eigenpairs {
            values,
            vectors,
            duals,
            clusters,
            restrictions,
            schur: None,
            before: None,
            infinite: 0,
        }))
    }

    fn pairs(&self, mu: &[T::Real], all: &Eigenpairs<S>, clusters: &[usize]) -> Result<Pairs<S>> {
        let empty = || dense::zeros::<S>(self.size, 0);
        let (mut values, mut copies) = (Vec::new(), Vec::new());
        let count = clusters.iter().map(|&c| all.clusters[c].span.len()).sum();
        let (mut vectors, mut duals, mut whole) = (empty(), empty(), dense::zeros(count, count));
        for &c in clusters {
            let (span, mean) = (all.clusters[c].span.clone(), &all.clusters[c].value);
            let basis = dense::select(&all.vectors, span.clone());
            let restriction = all.restrictions.iter().find(|(of, _)| *of == c);
            let own =
                |i: usize, j| if i == j { all.values[span.start + i].clone() } else { S::zero() };
            let block = restriction
                .map_or_else(|| dense::from_fn(span.len(), span.len(), own), |(_, m)| m.clone());
            let value = |i| if restriction.is_some() { mean.clone() } else { own(i, i) };
            values.extend((0..span.len()).map(value));
            copies.resize(values.len(), span.len());
            let dual = dense::select(all.duals.as_ref().unwrap_or(&all.vectors), span.clone());
            let first = vectors.ncols();
            (0..span.len()).for_each(|j| {
                whole.col_mut(first + j)[first..values.len()].clone_from_slice(block.col(j))
            });
            space::append(&mut vectors, &basis);
            space::append(&mut duals, &dual);
        }
        let left =
            if self.kind.hermitian { vectors.clone() } else { self.left(mu, &values, duals)? };
        Ok(Pairs {
            values,
            vectors,
            restriction: whole,
            left,
            copies,
            core: 0,
            others: Vec::new(),
            neighbours: empty(),
        })
    }

    /// B may be singular, so y comes from yᴴ·(A − σ·B) = (λ − σ)·yᴴ·B, of which `duals` is the last.
    fn left(&self, mu: &[T::Real], values: &[S], mut duals: DMatrix<S>) -> Result<DMatrix<S>> {
        for (j, value) in values.iter().enumerate() {
            let offset = value.clone() - dense::cast::<T, S>(&self.expansion_point.shift);
            dense::scale(duals.col_mut(j), &offset.conjugate());
        }
        let factors = Lu::new(dense::adjoint(
            &self.shifted(&self.weights.pencil(mu)?, &self.expansion_point.shift),
        ));
        let solve = |lu: Lu<T>| join(&lu.solve(&split(&duals)), values.len());
        Ok(factors.map(solve).unwrap_or(duals))
    }
}

/// Whether two eigenvectors may be one but for rounding.
pub(super) fn are_parallel<S: Scalar>(x: &[S], y: &[S]) -> bool {
    (S::inner(x, y).modulus() / dense::norm(x) / dense::norm(y)).to_f64() > PARALLEL
}

/// The clusters by descending share in the span of `guide`; how many it takes to fill that span;
/// and how many have a share to speak of.
fn by_vectors<S: Scalar>(
    all: &Eigenpairs<S>,
    guide: &DMatrix<S>,
) -> Result<(Vec<usize>, usize, usize)> {
    let coordinates: &dyn Space<S> = &Coordinates(guide.nrows());
    let (mut unit, mut span) = (guide.clone(), coordinates.zeros(0));
    coordinates.normalize(&mut unit);
    coordinates.include(&mut span, unit, &S::Real::from_int(1).mul_pow2(DEPENDENT))?;
    // Left vectors tell apart what right ones, being nearly parallel, may not.
    let right = product::adjoint_mul(&span, &all.vectors);
    let left = all.duals.as_ref().map(|duals| product::adjoint_mul(&span, duals));
    let share = |j| S::inner(left.as_ref().unwrap_or(&right).col(j), right.col(j));
    let shares: Vec<_> = (all.clusters.iter())
        .map(|cluster| {
            -cluster.span.clone().fold(S::zero(), |sum, j| sum + share(j)).modulus().to_f64()
        })
        .gather();
    let order = ordering::ascending(&shares);
    let mut held = 0;
    let is_needed = |c: &&usize| {
        held += all.clusters[**c].span.len();
        held - all.clusters[**c].span.len() < guide.ncols()
    };
    let core = order.iter().take_while(is_needed).count();
    let related =
        order.iter().take_while(|&&c| -shares[c] >= RELATED).count().clamp(core, 2 * core);
    Ok((order, core, related))
}

/// Likewise, with the clusters that have these values first.
fn by_values<S: Scalar>(all: &Eigenpairs<S>, values: &[S]) -> (Vec<usize>, usize, usize) {
    let slots = matching(values, &all.values);
    let has_one = |c: &usize| slots.iter().any(|slot| all.clusters[*c].span.contains(slot));
    let (first, rest): (Vec<_>, Vec<_>) = (0..all.clusters.len()).partition(has_one);
    let core = first.len();
    ([first, rest].concat(), core, core)
}

/// The centre of the box around some values, and their largest distance from it.
pub(crate) fn disc<S: Scalar>(values: &[S]) -> (S, S::Real) {
    let middle = |part: fn(&S) -> S::Real| {
        let ends = [Real::min, Real::max].map(|pick| values.iter().map(part).reduce(pick));
        ends.into_iter()
            .flatten()
            .fold(Real::from_int(0), |sum: S::Real, end| sum + end.mul_pow2(-1))
    };
    let center = S::from_parts(middle(S::real), middle(S::imaginary));
    let radius = dense::largest(values.iter().map(|value| (value.clone() - &center).modulus()));
    (center, radius)
}
