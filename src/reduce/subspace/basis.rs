//! A basis of long vectors, the one factorisation that improves it, and how far off it is.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::model::{Model, join, split};
use super::reduced::{ExpansionPoint, Pairs, Reduced};
use crate::Result;
use crate::eigen::space::{self, Space, Weights, cast_all};
use crate::family::LinearSolver;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::lu::Lu;
use crate::linalg::{product, tall};
use crate::problem::{Kind, blocks};
use crate::scalar::fast::{Block, Sign};
use crate::scalar::{Real, Scalar};

/// log₂ of the least that a step of refinement must gain to be worth a solve.
const REFINEMENT_GAIN: i32 = -6;
/// Terms whose images of new vectors are held at once, to share a pass over the basis.
const TERMS_AT_ONCE: usize = 3;

pub(crate) struct Subspace<'m, T: Scalar, S: Scalar> {
    pub(super) model: Model<'m, T>,
    pub(super) reduced: Reduced<'m, T, S>,
    /// Orthonormal.
    pub(super) basis: DMatrix<T>,
    /// P·Mᵢ·V for the terms that a general family needs.
    pub(super) images: Vec<Option<DMatrix<T>>>,
    /// Absent while another factorisation has the memory.
    solver: Option<Box<dyn LinearSolver + 'm>>,
    /// Steps of refinement that make P exact in the working precision.
    refinements: usize,
}

/// What the full problem says of one Ritz pair.
#[derive(Clone)]
pub(super) struct RitzResidual<R> {
    /// The part of the eigenvector that is outside the basis, relative to its length.
    pub(super) vector: R,
    /// What that does to the eigenvalue.
    pub(super) value: R,
    /// The part of the eigenvector's error that is rounding, which no basis can mend.
    pub(super) vector_noise: R,
    /// Likewise for the eigenvalue.
    pub(super) value_noise: R,
    /// The rounding of the small matrices.
    pub(super) entry_noise: R,
}

/// The directions that would mend some pairs.
pub(super) struct Lacking<T> {
    pub(super) directions: DMatrix<T>,
    /// The pair that each is for. Of two conjugate pairs, only one has any.
    owners: Vec<usize>,
}

impl<T: Scalar> Lacking<T> {
    pub(super) fn nothing(space: &dyn Space<T>) -> Self {
        Self { directions: space.zeros(0), owners: Vec::new() }
    }

    /// Whether a pair has directions of its own.
    pub(super) fn has(&self, pair: usize) -> bool {
        self.owners.contains(&pair)
    }

    pub(super) fn of(&self, is_wanted: impl Fn(usize) -> bool) -> DMatrix<T> {
        let columns = (0..self.owners.len()).filter(|&k| is_wanted(self.owners[k]));
        dense::select(&self.directions, columns)
    }
}

type Corrections<T> = (Vec<RitzResidual<<T as Scalar>::Real>>, Lacking<T>);

impl<'m, T: Scalar, S: Scalar<Real = T::Real>> Subspace<'m, T, S> {
    /// With an empty basis, and A − σ·B factored at `expansion_point`. `samples` show which weights vary.
    pub(super) fn new(
        model: Model<'m, T>,
        kind: Kind<S>,
        (expansion_point, shift): (&Weights<T>, T),
        samples: &[Weights<T>],
    ) -> Result<Self> {
        let weights = expansion_point.shifted(&shift);
        let is_needed = |term: usize| {
            samples
                .iter()
                .any(|other| other.a[term] != expansion_point.a[term] || !other.b[term].is_zero())
        };
        // The identity stays itself in a Hermitian family, and P cancels what is constant in another.
        let terms: Vec<_> = (0..weights.len())
            .map(|term| if kind.hermitian { term < model.space.terms() } else { is_needed(term) })
            .map(|needed| needed.then(|| dense::zeros(0, 0)))
            .gather();
        let has_image = |term: &Option<_>| term.is_some() && !kind.hermitian;
        let images =
            terms.iter().map(|term| has_image(term).then(|| model.space.zeros(0))).gather();
        let expansion_point = ExpansionPoint { shift, weights };
        let reduced = Reduced {
            weights: model.weights,
            kind,
            expansion_point,
            size: 0,
            memory: model.space.memory(),
            terms,
            noise: None,
        };
        let basis = model.space.zeros(0);
        let mut subspace = Self { model, reduced, basis, images, solver: None, refinements: 0 };
        subspace.factor()?;
        if !kind.hermitian {
            subspace.refinements = subspace.useful_refinements()?;
        }
        Ok(subspace)
    }

    pub(crate) fn reduced(&self) -> &Reduced<'m, T, S> {
        &self.reduced
    }

    pub(super) fn size(&self) -> usize {
        self.basis.ncols()
    }

    fn factor(&mut self) -> Result<()> {
        if self.solver.is_none() {
            self.solver =
                Some(self.model.space.factor(&cast_all(&self.reduced.expansion_point.weights))?);
        }
        Ok(())
    }

    /// Frees the factors. They are made again if needed.
    pub(super) fn release(&mut self) {
        self.solver = None;
    }

    /// P·X, to the accuracy of the factors.
    pub(super) fn precondition(&mut self, x: &DMatrix<T>) -> Result<DMatrix<T>> {
        self.factor()?;
        self.solver
            .as_ref()
            .map_or_else(|| Ok(x.clone()), |solver| self.model.space.solve(&**solver, x))
    }

    /// The change that a step of refinement makes to the solution X for B.
    fn refinement(&mut self, b: &DMatrix<T>, x: &DMatrix<T>) -> Result<DMatrix<T>> {
        let mut rest = b.clone();
        let image = self.model.space.apply_sum(&self.reduced.expansion_point.weights, x);
        dense::subtract(rest.as_mut_slice(), image.as_slice());
        self.precondition(&rest)
    }

    fn useful_refinements(&mut self) -> Result<usize> {
        let space = self.model.space;
        let b = space.random(1, 2);
        let mut x = self.precondition(&b)?;
        let mut last = space.norms(&x).swap_remove(0);
        let rounding = last.clone() * T::Real::epsilon().mul_pow2(-REFINEMENT_GAIN);
        for step in 0..T::Real::PRECISION as usize {
            let change = self.refinement(&b, &x)?;
            let size = space.norms(&change).swap_remove(0);
            if size > last.mul_pow2(REFINEMENT_GAIN) {
                return Ok(step.saturating_sub(1));
            } else if size <= rounding {
                return Ok(step);
            }
            dense::add(x.as_mut_slice(), change.as_slice());
            last = size;
        }
        Ok(T::Real::PRECISION as usize)
    }

    /// Adds vectors that are orthonormal to each other and to the basis.
    pub(super) fn add(&mut self, new: &DMatrix<T>) -> Result<()> {
        let (space, old) = (self.model.space, self.size());
        let held = 1 + self.images.iter().flatten().count();
        let shape = [space.mean_rows(), old + new.ncols(), held];
        space.memory().check::<T>("the basis of the chosen branches", &shape)?;
        space::append(&mut self.basis, new);
        self.reduced.size = self.size();
        let terms: Vec<_> =
            (0..self.images.len()).filter(|&i| self.reduced.terms[i].is_some()).gather();
        for terms in terms.chunks(TERMS_AT_ONCE).filter(|_| new.ncols() > 0) {
            let mut images = space.zeros(0);
            terms.iter().for_each(|&term| space::append(&mut images, &space.image(term, new)));
            if !self.reduced.kind.hermitian {
                let b = std::mem::replace(&mut images, space.zeros(0));
                images = self.precondition(&b)?;
                for _ in 0..self.refinements {
                    let change = self.refinement(&b, &images)?;
                    dense::add(images.as_mut_slice(), change.as_slice());
                }
            }
            let columns = space.gram(&self.basis, &images);
            for (k, &term) in terms.iter().enumerate() {
                let own = || k * new.ncols()..(k + 1) * new.ncols();
                let columns = dense::select(&columns, own());
                let rows = self.images[term].as_mut().map(|kept| {
                    let rows = space.gram(kept, new);
                    space::append(kept, &dense::select(&images, own()));
                    rows
                });
                if let Some(small) = &mut self.reduced.terms[term] {
                    *small = bordered(small, &columns, rows.as_ref());
                }
            }
        }
        Ok(())
    }

    /// Extends the basis until no more than `negligible` of X lies outside it.
    pub(super) fn include(&mut self, mut x: DMatrix<T>, negligible: &T::Real) -> Result<()> {
        for _ in 0..x.ncols() {
            self.model.space.deflate(&self.basis, &mut x);
            let new = self.model.space.directions(&self.basis, &x, negligible)?;
            if new.ncols() == 0 {
                break;
            }
            self.add(&new)?;
        }
        Ok(())
    }

    /// Keeps only the vectors with these orthonormal coordinates.
    pub(super) fn restrict(&mut self, kept: &DMatrix<T>) {
        for long in self.images.iter_mut().flatten().chain([&mut self.basis]) {
            tall::mul_in_place(long, kept);
        }
        for small in self.reduced.terms.iter_mut().flatten() {
            *small = product::adjoint_mul(kept, &product::mul(small, kept));
            if self.reduced.kind.hermitian {
                blocks::make_hermitian(small);
            }
        }
        self.reduced.size = kept.ncols();
    }

    /// How far each pair is from one of the full problem, and the directions that the basis lacks.
    ///
    /// With the residual r, P·r is nearly the vector's error. Its part in the basis would be zero but
    /// for rounding, and so measures that. For a Hermitian family this takes another pass over the
    /// basis, and counts as zero unless it is asked for `with_noise`.
    pub(super) fn ritz_residuals(
        &mut self,
        point: &[T::Real],
        pairs: &Pairs<S>,
        with_noise: bool,
    ) -> Result<Corrections<T>> {
        // A real basis serves a pair exactly as well as its conjugate.
        let mut originals: Vec<_> = (0..pairs.values.len()).gather();
        for j in (0..originals.len()).filter(|_| S::IS_COMPLEX && !T::IS_COMPLEX) {
            originals[j] = pairs.earlier_conjugate(j).map_or(j, |i| originals[i]);
        }
        let distinct: Vec<_> = (0..originals.len()).filter(|&j| originals[j] == j).gather();
        let (space, count) = (self.model.space, distinct.len());
        // Each cluster of a nonlinear problem has a pencil of its own.
        let is_same = |&i: &usize, &j: &usize| {
            !self.model.weights.is_nonlinear() || pairs.values[i] == pairs.values[j]
        };
        let mut residuals = space.zeros(0);
        for some in distinct.chunk_by(is_same) {
            let weights = self.model.weights.at(point, &dense::cast(&pairs.values[some[0]]))?;
            space::append(&mut residuals, &self.residuals(&weights, pairs, some));
        }
        let mut errors = self.precondition(&residuals)?;
        let mut defects = space.deflate(&self.basis, &mut errors);
        let mut inside = defects.clone();
        if self.reduced.kind.hermitian && !with_noise {
            defects.fill(T::zero());
            inside.fill(T::zero());
        } else if self.reduced.kind.hermitian {
            defects = space.gram(&self.basis, &residuals);
            let mut shifted = self.reduced.sum(&self.reduced.expansion_point.weights);
            dense::shift_diagonal(
                &mut shifted,
                &self.reduced.expansion_point.weights[space.terms()],
            );
            inside = Lu::new(shifted)
                .map_or_else(|| dense::zeros(0, defects.ncols()), |lu| lu.solve(&defects));
        }
        let (lengths, defects, inside): (_, DMatrix<S>, DMatrix<S>) =
            (space.norms(&errors), join(&defects, count), join(&inside, count));
        let ritz_residual = |j: usize| {
            let own = distinct.partition_point(|&other| other < j);
            let parts = || (own..lengths.len()).step_by(count);
            let outside = parts().fold(T::Real::zero(), |sum, k| sum.hypot(&lengths[k]));
            let energy = |k| space.inner(residuals.col(k), errors.col(k)).modulus();
            let value = match self.reduced.kind.hermitian {
                true => dense::largest(parts().map(energy)),
                false => dense::norm(pairs.left.col(j)) * &outside,
            };
            let inverse_length = T::Real::one() / dense::norm(pairs.vectors.col(j));
            RitzResidual {
                vector: outside * &inverse_length,
                value,
                vector_noise: dense::norm(inside.col(own)) * &inverse_length,
                value_noise: S::inner(pairs.left.col(j), defects.col(own)).abs1(),
                entry_noise: dense::norm(defects.col(own)) * &inverse_length,
            }
        };
        let ritz_residuals = originals.iter().copied().map(ritz_residual).gather();
        let owners = (0..errors.ncols()).map(|k| distinct[k % count]).gather();
        Ok((ritz_residuals, Lacking { directions: errors, owners }))
    }

    /// A·X − B·X·Λ for some whole clusters of the pairs, by the terms themselves.
    fn residuals(&self, weights: &Weights<T>, pairs: &Pairs<S>, some: &[usize]) -> DMatrix<T> {
        let (space, count) = (self.model.space, some.len());
        let mut coordinates: DMatrix<T> =
            split(&dense::select(&pairs.vectors, some.iter().copied()));
        if !T::IS_COMPLEX && !dense::is_real(pairs.restriction.as_slice()) {
            let zeros = dense::zeros(self.size(), 2 * count - coordinates.ncols());
            space::append(&mut coordinates, &zeros);
        }
        // With imaginary parts as columns of their own, a + ib acts as [a b; −b a].
        let restriction = dense::from_fn(coordinates.ncols(), coordinates.ncols(), |i, j| {
            let entry = &pairs.restriction[(some[i % count], some[j % count])];
            match (i / count, j / count) {
                (0, 1) => T::from_real(entry.imaginary()),
                (1, 0) => T::from_real(-entry.imaginary()),
                _ => dense::cast(entry),
            }
        });
        let x = tall::mul(Block::of(&self.basis), &coordinates);
        let mut residuals = space.apply_sum(&weights.a, &x);
        let mass = weights.has_mass().then(|| space.apply_sum(&weights.b, &x));
        tall::accumulate(
            &mut residuals,
            Sign::Minus,
            Block::of(mass.as_ref().unwrap_or(&x)),
            &restriction,
        );
        residuals
    }
}

/// The square matrix with these further columns and the adjoint of `rows` below it. Without `rows`
/// it is Hermitian.
fn bordered<T: Scalar>(
    old: &DMatrix<T>,
    columns: &DMatrix<T>,
    rows: Option<&DMatrix<T>>,
) -> DMatrix<T> {
    let known = old.nrows();
    dense::from_fn(columns.nrows(), columns.nrows(), |i, j| match (rows, i.cmp(&j)) {
        _ if i < known && j < known => old[(i, j)].clone(),
        (Some(rows), _) if j < known => rows[(j, i - known)].conjugate(),
        (None, std::cmp::Ordering::Greater) => columns[(j, i - known)].conjugate(),
        (None, std::cmp::Ordering::Equal) => T::from_real(columns[(i, j - known)].real()),
        _ => columns[(i, j - known)].clone(),
    })
}
