//! A basis that holds the Taylor coefficients of a few eigenvectors.

use nalgebra::DMatrix;
use num_traits::Zero;

use super::basis::Subspace;
use super::model::Model;
use super::start::Start;
use crate::Result;
use crate::eigen::space::{self, Space, Weights};
use crate::family::Coefficients;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::product;
use crate::problem::{Kind, Problem};
use crate::scalar::{Real, Scalar};

/// log₂ of the part of a correction that may be left out of the basis: the next one has it again.
const LEFT_OUT: i32 = -6;

pub(crate) struct SeriesBasis<'m, S: Scalar> {
    subspace: Subspace<'m, S, S>,
    /// The relative error of the small matrices.
    rounding: S::Real,
}

impl<'m, S: Scalar> SeriesBasis<'m, S> {
    /// From the eigenvectors at the centre, where `model` has its weights at any μ.
    pub(crate) fn new(
        model: Model<'m, S>,
        kind: Kind<S>,
        start: &mut Start<S::Real>,
    ) -> Result<Self> {
        let (space, center) = (model.space, [S::Real::zero()]);
        let (entry, weights) = (start.entry::<S, S>(space)?, model.weights.pencil(&center)?);
        let shift = entry.shift(model, [&center, &center])?;
        // Any term may have a weight at some order.
        let all = Weights { a: weights.a.clone(), b: vec![S::one(); weights.b.len()] };
        // The products cancel from the size of the matrix down to that of the chosen eigenvalues.
        let x = space.random(1, 3);
        let [a, b] = [&weights.a, &weights.b]
            .map(|side| space.norms(&space.apply_sum(side, &x)).swap_remove(0));
        let scale = dense::largest(start.values.iter().map(Scalar::modulus));
        let cancellation = Some(a / b / scale)
            .filter(Real::is_finite)
            .into_iter()
            .fold(Real::from_int(1), Real::max);
        let rounding = S::Real::epsilon() * cancellation.sqrt();
        let mut subspace = Subspace::new(model, kind, (&weights, shift), &[all])?;
        subspace.add(&entry.basis)?;
        Ok(Self { subspace, rounding })
    }

    /// The small problem that the basis makes of `full`.
    pub(crate) fn problem(&self, full: &Problem<'_, S>) -> Problem<'static, S> {
        let (reduced, count) = (self.subspace.reduced(), full.a.term_count());
        let (terms, constant) = reduced.matrices();
        let (identity, zeros) = (terms.len() - 1, dense::zeros(reduced.size, reduced.size));
        let b = match &full.b {
            Some(b) => Some(b.with_terms(&terms[count..identity], &zeros)),
            None => {
                (!reduced.kind.hermitian).then(|| Coefficients::from(vec![terms[identity].clone()]))
            }
        };
        Problem {
            interrupt: Default::default(),
            a: full.a.with_terms(&terms[..count], &constant),
            b,
            center: dense::cast(&full.center),
            memory: full.memory,
            kind: reduced.kind,
            rounding: self.rounding.clone(),
            inherited_noise: Vec::new(),
        }
    }

    /// The long vectors with these coordinates.
    pub(crate) fn lift(&self, coordinates: &DMatrix<S>) -> DMatrix<S> {
        product::mul(&self.subspace.basis, coordinates)
    }

    /// Adds what the basis lacks of the last order of some branches, each given by the series of its
    /// value and its coordinates, unless that is below `negligible`. Returns the largest lack,
    /// relative to its coefficient.
    pub(crate) fn enrich(
        &mut self,
        full: &Problem<'_, S>,
        branches: &[(&[S], &DMatrix<S>)],
        negligible: &S::Real,
    ) -> Result<S::Real> {
        let space: &dyn Space<S> = self.subspace.model.space;
        let [a, b] =
            [Some(&full.a), full.b.as_ref()].map(|side| side.map(Coefficients::term_series));
        let at_order = |k: usize| {
            let of = |series: &Vec<Vec<S>>| {
                series.iter().map(|w| w.get(k).map_or_else(S::zero, dense::cast)).gather()
            };
            let mut weights =
                Weights::stacked(a.as_ref().map_or_else(Vec::new, of), b.as_ref().map(of));
            weights.b[space.terms()] *= dense::count::<S>(usize::from(k == 0));
            weights
        };
        let (mut residuals, mut sizes) = (space.zeros(0), Vec::new());
        for (values, coordinates) in branches {
            let order = values.len() - 1;
            let weights: Vec<_> = (0..=order).map(at_order).gather();
            // Entry (l, i) is the weight of term i in A − λ·B at order `order` − l.
            let mixing = dense::from_fn(order + 1, space.terms() + 1, |l, i| {
                let k = order - l;
                (0..=k).fold(weights[k].a[i].clone(), |sum, j| {
                    sum - values[j].clone() * &weights[k - j].b[i]
                })
            });
            let (mixed, mut residual) =
                (self.lift(&product::mul(coordinates, &mixing)), space.zeros(1));
            for term in 0..mixed.ncols() {
                dense::add(
                    residual.as_mut_slice(),
                    space.image(term, &dense::select(&mixed, [term])).as_slice(),
                );
            }
            space::append(&mut residuals, &residual);
            sizes.push(dense::norm(coordinates.col(order)));
        }
        let mut lacking = self.subspace.precondition(&residuals)?;
        let before = space.norms(&lacking);
        space.deflate(&self.subspace.basis, &mut lacking);
        let share = |((length, before), size): ((S::Real, S::Real), S::Real)| {
            Some(length / size.max(before)).filter(Real::is_finite).unwrap_or_else(Zero::zero)
        };
        let shares: Vec<_> =
            space.normalize(&mut lacking).into_iter().zip(before).zip(sizes).map(share).gather();
        let lacking =
            dense::select(&lacking, (0..shares.len()).filter(|&j| shares[j] > *negligible));
        self.subspace.include(lacking, &S::Real::from_int(1).mul_pow2(LEFT_OUT))?;
        Ok(dense::largest(shares))
    }
}
