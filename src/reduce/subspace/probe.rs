//! Shows that no eigenvalue outside the basis can reach a chosen one between the sample points.
//!
//! With P from the expansion point, P·(A(μ) − λ·B(μ)) = I − J, where J is linear in the weights. A hidden
//! eigenvalue λ at μ gives J the eigenvalue 1 outside the basis. So it is enough that J contracts
//! there at the corners of the set of weights, which powers of J on a random vector show. The same
//! bound makes P·r a true measure of a vector's error.

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::basis::Subspace;
use super::reduced::disc;
use crate::Result;
use crate::eigen::space::{self, Coordinates, Space};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns, log2};
use crate::scalar::{Real, Scalar};

/// log₂ of the largest gain of a step that counts as contraction, 0.71. Errors are then at most
/// four times what P·r shows.
const GAIN: f64 = -0.5;
/// Steps over which the gain is taken, since a non-normal J may alternate.
const STEPS: usize = 4;
/// log₂ of the chance that a random vector has too little of a hidden one to show it.
const CHANCE: f64 = -7.0;
/// The most corners that are tried.
const MAX_CORNERS: usize = 16;
/// log₂ of the distance from the corners so far, beside the first's from the expansion point, within which
/// a point needs no trial of its own.
const COVERED: i32 = -1;
/// log₂ of the multiple of the chosen eigenvalues' size within which others couple visibly to them.
const NEAR: i32 = 2;

/// log₂ of the share of their spread by which the branches may move and the last probe still hold.
const UNMOVED: i32 = -4;

pub(super) enum Probe {
    Clear,
    /// Clear, now that the basis has more vectors.
    Extended,
    /// The basis has no room for all that may reach the chosen eigenvalues. `near` if these
    /// are so close that any coupling to them shows in the residuals.
    Clustered {
        near: bool,
    },
}

/// Where some eigenvalues are, over a subinterval.
pub(super) struct Extent<S: Scalar> {
    /// The centre and radius of those at each end.
    ends: [(S, S::Real); 2],
    /// The largest distance from the shift.
    reach: S::Real,
}

impl<S: Scalar> Extent<S> {
    pub(super) fn of(values: &[Vec<S>], shift: &S) -> Self {
        let distances = values.iter().flatten().map(|value| (value.clone() - shift).modulus());
        Self {
            ends: [0, values.len() - 1].map(|k| disc(&values[k])),
            reach: dense::largest(distances),
        }
    }

    /// Whether a probe for these serves the others too.
    pub(super) fn holds(&self, others: &Self) -> bool {
        let slack = self.reach.clone().mul_pow2(UNMOVED);
        let is_inside = |end: usize| {
            let ((center, radius), (other, own)) = (&self.ends[end], &others.ends[end]);
            (other.clone() - center).modulus() + own <= slack.clone() + radius
        };
        others.reach <= slack.clone() + &self.reach && (0..2).all(is_inside)
    }
}

/// The powers of J at one corner.
struct Trial {
    corner: usize,
    /// log₂ of how the vector's length has changed.
    growth: f64,
    /// Whether the basis has taken in some of it.
    spoilt: bool,
}

impl<T: Scalar, S: Scalar<Real = T::Real>> Subspace<'_, T, S> {
    /// `values` are the chosen eigenvalues at each of `mus`.
    pub(super) fn probe(
        &mut self,
        mus: &[Vec<T::Real>],
        values: &[Vec<S>],
        room: usize,
    ) -> Result<Probe> {
        match self.contract(&self.departures(mus, values)?, room)? {
            Ok(probe) => Ok(probe),
            Err(found) => Ok(Probe::Clustered { near: self.are_near(&found, &mus[0], values)? }),
        }
    }

    /// Extends the basis until J contracts outside it for all these weights. Without room for that, it gives
    /// the vectors that are left over.
    pub(super) fn contract(
        &mut self,
        departures: &[Vec<T>],
        room: usize,
    ) -> Result<std::result::Result<Probe, DMatrix<T>>> {
        let (space, size, terms) =
            (self.model.space, self.size(), self.reduced.expansion_point.weights.len());
        let picks =
            outermost(dense::from_fn(departures.len(), terms, |i, j| departures[i][j].clone()))?;
        let corners = dense::from_columns(terms, picks.into_iter().map(|k| &departures[k][..]));
        let enough = CHANCE - (space.size() as f64).log2() / 2.0;
        let mut trials: Vec<_> = (0..corners.ncols())
            .map(|corner| Trial { corner, growth: 0.0, spoilt: false })
            .gather();
        let mut x = self.fresh(trials.len());
        // Each round shortens a vector or lengthens the basis.
        while !trials.is_empty() && self.size() < space.size() {
            let weights = dense::select(&corners, trials.iter().map(|trial| trial.corner));
            let (mut last, mut gains) = (space.zeros(0), vec![0.0; trials.len()]);
            for _ in 0..STEPS {
                last = std::mem::replace(&mut x, space.zeros(0));
                x = self.step(&weights, &last)?;
                let lengths = space.normalize(&mut x);
                gains.iter_mut().zip(lengths).for_each(|(gain, length)| *gain += log2(&length));
            }
            let stubborn: Vec<_> =
                (0..trials.len()).filter(|&j| gains[j] > GAIN * STEPS as f64).gather();
            if !stubborn.is_empty() {
                let mut found = dense::select(&x, stubborn.iter().copied());
                if self.size() >= room {
                    return Ok(Err(found));
                }
                space::append(&mut found, &dense::select(&last, stubborn.iter().copied()));
                let before = self.size();
                self.include(found, &T::Real::one().mul_pow2(-(STEPS as i32)))?;
                if self.size() == before {
                    return Ok(Ok(Probe::Clustered { near: false }));
                }
            }
            for (j, trial) in trials.iter_mut().enumerate() {
                trial.spoilt |= stubborn.contains(&j);
                trial.growth += gains[j].min(0.0);
                if trial.spoilt && !stubborn.contains(&j) {
                    (trial.growth, trial.spoilt) = (0.0, false);
                    x.col_mut(j).clone_from_slice(self.fresh(1).as_slice());
                }
            }
            let is_open = |trial: &Trial| trial.spoilt || trial.growth > enough;
            x = dense::select(&x, (0..trials.len()).filter(|&j| is_open(&trials[j])));
            trials.retain(is_open);
        }
        Ok(Ok(if self.size() == size { Probe::Clear } else { Probe::Extended }))
    }

    /// Takes in `count` vectors that J magnifies most for these weights, roughly.
    pub(super) fn seed(&mut self, weights: &[T], count: usize) -> Result<()> {
        let weights = dense::from_fn(weights.len(), count, |i, _| weights[i].clone());
        let mut x = self.fresh(count);
        for _ in 0..STEPS {
            x = self.step(&weights, &x)?;
            self.model.space.normalize(&mut x);
        }
        self.include(x, &T::Real::one().mul_pow2(-(STEPS as i32)))
    }

    /// Random unit vectors outside the basis.
    pub(super) fn fresh(&self, columns: usize) -> DMatrix<T> {
        let mut x = self.model.space.random(columns, 1000 + MAX_CORNERS * self.size());
        self.model.space.deflate(&self.basis, &mut x);
        self.model.space.normalize(&mut x);
        x
    }

    /// −J·x outside the basis, for each column with its own column of `weights`.
    fn step(&mut self, weights: &DMatrix<T>, x: &DMatrix<T>) -> Result<DMatrix<T>> {
        let (space, mut images) = (self.model.space, self.model.space.zeros(0));
        for j in 0..x.ncols() {
            space::append(&mut images, &space.apply_sum(weights.col(j), &dense::select(x, [j])));
        }
        let mut next = self.precondition(&images)?;
        // Nearly all of it may lie in the basis, and rounding must not pass for the rest.
        let lengths = space.norms(&next);
        space.deflate(&self.basis, &mut next);
        let has_cancelled = |(after, before): (T::Real, &T::Real)| {
            after < before.clone() * T::Real::epsilon().sqrt()
        };
        if space.norms(&next).into_iter().zip(&lengths).any(has_cancelled) {
            space.deflate(&self.basis, &mut next);
        }
        Ok(next)
    }

    /// Whether these vectors belong to eigenvalues no farther from the shift than the chosen ones
    /// are large.
    fn are_near(&mut self, x: &DMatrix<T>, mu: &[T::Real], values: &[Vec<S>]) -> Result<bool> {
        let (space, shift) =
            (self.model.space, dense::cast::<T, S>(&self.reduced.expansion_point.shift));
        let sizes =
            values.iter().flatten().map(|x| x.modulus().max((x.clone() - &shift).modulus()));
        let reach = dense::largest(sizes).mul_pow2(NEAR);
        let mut images = self.precondition(
            &space.apply_sum(&self.model.weights.at(mu, &self.reduced.expansion_point.shift)?.b, x),
        )?;
        space.deflate(&self.basis, &mut images);
        Ok(space.norms(&images).into_iter().all(|inverse| inverse * &reach >= One::one()))
    }

    /// The weights that J has for these eigenvalues.
    fn departures(&self, mus: &[Vec<T::Real>], values: &[Vec<S>]) -> Result<Vec<Vec<T>>> {
        let (shift, mut points) = (&self.reduced.expansion_point.shift, Vec::new());
        for (mu, values) in mus.iter().zip(values) {
            let mut weights = self.model.weights.at(mu, shift)?;
            for value in values {
                if self.model.weights.is_nonlinear() {
                    weights = self.model.weights.at(mu, &dense::cast(value))?;
                }
                if T::IS_COMPLEX || value.imaginary().is_zero() {
                    points.push(self.reduced.departure(&weights, &dense::cast(value)));
                    continue;
                }
                // Real vectors try the real values that are as far from the shift.
                let distance = T::from_real((dense::cast::<T, S>(shift) - value).modulus());
                for value in [shift.clone() - &distance, distance + shift] {
                    points.push(self.reduced.departure(&weights, &value));
                }
            }
        }
        Ok(points)
    }
}

/// Rows that are far from the origin and from each other, in whatever units the columns have.
fn outermost<T: Scalar>(mut points: DMatrix<T>) -> Result<Vec<usize>> {
    let coordinates: &dyn Space<T> = &Coordinates(points.nrows());
    let mut axes = coordinates.zeros(0);
    coordinates.normalize(&mut points);
    coordinates.include(&mut axes, points, &T::Real::epsilon().sqrt())?;
    let points = dense::adjoint(&axes);
    let mut distances: Vec<_> = (0..points.ncols()).map(|k| dense::norm(points.col(k))).gather();
    let (covered, mut picks) =
        (dense::largest(distances.iter().cloned()).mul_pow2(COVERED), Vec::new());
    while picks.len() < MAX_CORNERS && distances.iter().any(|distance| *distance > covered) {
        let pick = dense::argmax(distances.iter());
        for (k, distance) in distances.iter_mut().enumerate() {
            let mut difference = points.col(k).to_vec();
            dense::subtract(&mut difference, points.col(pick));
            *distance = dense::norm(&difference).min(distance.clone());
        }
        picks.push(pick);
    }
    Ok(picks)
}
