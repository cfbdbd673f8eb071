//! Newton's method for an exceptional point, on the 2×2 matrix that A(μ) is on the pair's subspace.
//!
//! That matrix is analytic where the two eigenvalues are not. Its discriminant has a simple zero at
//! an exceptional point and a double one at a plain crossing.

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::Zero;

use super::candidates::Candidate;
use crate::family::{Coefficients, Family};
use crate::gather::Gather;
use crate::limits;
use crate::linalg::cluster::{self, Cluster};
use crate::linalg::dense::{self, log2};
use crate::linalg::ordering;
use crate::linalg::spectrum::Spectrum;
use crate::problem::{Kind, Problem};
use crate::reduce::subspace::{self, Circle};
use crate::scalar::{ComplexFunctions, Internal, Real, Scalar};
use crate::series::Series;
use crate::taylor::group::{Effective, GroupSeries};
use crate::{Error, Result};

/// From a candidate that is worth following, Newton's method needs far fewer steps.
const MAX_STEPS: usize = 16;
/// An iterate may stray from its candidate by 2⁻² of the distance from μ₀, which the series covers.
const STRAY_BITS: i32 = 2;
/// The rest of the family's series is taken to be 2³ times its last terms.
const TAIL_BITS: f64 = 3.0;
/// With fewer bits of the family than this, no point can be told from a crossing.
const LEAST_BITS: f64 = 12.0;
/// A simple zero is 2⁴ times its error away from the next.
const ISOLATION_BITS: i32 = 4;
/// The pair's condition enters the error up to here; past it, scaling is the likelier cause.
const MAX_CONDITION: i64 = 1 << 20;
/// The series foretell a pair's mean far better than its gap, which so counts 2³ times less.
const GAP_BITS: i32 = 3;
/// Eigenvalues beyond the pair that may lie nearer its mean than its own do.
const INTRUDERS: usize = 2;
/// The family's own series is taken at most this far, for each bit of precision.
const ORDERS_PER_BIT: usize = 16;

/// The family at complex μ. A real family can only be asked at real μ, so its series about μ₀ is
/// summed instead, to an order at which the rest is below rounding.
pub(super) struct Continuation<R: Real> {
    a: Vec<DMatrix<Complex<R>>>,
    b: Option<Vec<DMatrix<Complex<R>>>>,
    /// Whether the series are cut short, so that their last terms measure an error.
    truncated: [bool; 2],
    /// The relative error of the entries.
    rounding: R,
}

pub(super) struct Polished<R> {
    pub(super) offset: Complex<R>,
    pub(super) error: R,
    pub(super) puiseux: Vec<Complex<R>>,
}

/// The pair's eigenvalues about some μ: `mean` ± 2^`exponent`·√`discriminant`.
pub(super) struct Pair<R> {
    mean: Vec<Complex<R>>,
    discriminant: Vec<Complex<R>>,
    exponent: i32,
    /// The error of the discriminant's first coefficient.
    noise: R,
}

/// The pair at an offset from μ₀ whose mean is near a value, to an order.
pub(super) type PairAt<'p, R> = &'p dyn Fn(&Complex<R>, &Complex<R>, usize) -> Option<Pair<R>>;

/// log₂ of the last two terms of a matrix series at a distance, over its largest term.
fn log_tail<S: Scalar>(series: &[DMatrix<S>], distance: &S::Real) -> f64 {
    let log_distance = log2(distance).max(-1e6);
    let terms: Vec<_> = series
        .iter()
        .enumerate()
        .map(|(k, matrix)| log2(&dense::norm(matrix.as_slice())) + k as f64 * log_distance)
        .gather();
    let top = |terms: &[f64]| terms.iter().copied().fold(f64::MIN, f64::max);
    top(&terms[terms.len().saturating_sub(2)..]) - top(&terms)
}

impl<R: Real> Continuation<R> {
    pub(super) fn new<T: Scalar<Real = R>>(
        family: &dyn Family<T>,
        center: &T,
        least_order: usize,
        reach: &R,
    ) -> Result<Self> {
        let (mut order, mut known) = (least_order, None);
        let cap = (ORDERS_PER_BIT * R::PRECISION as usize).clamp(least_order, limits::ORDER);
        loop {
            let problem = match (Problem::series(family, center, order), known) {
                (
                    Err(
                        Error::TooFewOrders { .. }
                        | Error::Overflow { .. }
                        | Error::TooLarge { .. },
                    ),
                    Some(known),
                ) => return Ok(known),
                (problem, _) => problem?,
            };
            let n = problem.size();
            limits::check(
                "the size of a family whose exceptional points are sought",
                n,
                limits::DENSE_SIZE,
            )?;
            let length = |series: &Coefficients<'_, T>| series.length().min(order + 1);
            limits::check_memory::<Complex<R>>(
                "the family's coefficients",
                &[n, n, length(&problem.a)],
            )?;
            let write_out = |series: &Coefficients<'_, T>| {
                (0..length(series)).map(|k| dense::map(&series.matrix(k), T::to_complex)).gather()
            };
            let truncated = [Some(&problem.a), problem.b.as_ref()]
                .map(|series| series.is_some_and(|series| length(series) > order));
            let found = Self {
                a: write_out(&problem.a),
                b: problem.b.as_ref().map(write_out),
                truncated,
                rounding: R::epsilon(),
            };
            if order == cap
                || found.log_truncation(&(reach.clone() * R::ratio(5, 4)))
                    < -f64::from(R::PRECISION)
            {
                return Ok(found);
            }
            (order, known) = (cap.min(2 * order), Some(found));
        }
    }

    /// Like [`polish`](Self::polish), on the projection of a sparse family around the candidate.
    pub(super) fn polish_projected<T: Scalar<Real = R>>(
        family: &dyn Family<T>,
        center: &T,
        candidate: &Candidate<R>,
        order: usize,
    ) -> Result<Option<Polished<R>>> {
        let (distance, mut found) = (candidate.offset.modulus(), None);
        let circle = Circle {
            offset: candidate.offset.clone(),
            radius: distance.clone().mul_pow2(-STRAY_BITS),
            value: candidate.value.clone(),
            count: 2 * candidate.copies + INTRUDERS,
        };
        let mut polish = |small: &dyn Family<Complex<R>>, noise: &R| {
            let mut continuation = Self::new(small, &center.to_complex(), order, &distance)?;
            continuation.rounding += noise;
            found = continuation.polish(candidate, order);
            Ok(found.as_ref().map(|point| point.offset.clone()))
        };
        let is_confirmed = subspace::project_around(family, center, &circle, &mut polish)?;
        Ok(found.filter(|_| is_confirmed))
    }

    fn log_truncation(&self, distance: &R) -> f64 {
        let series = [Some(&self.a), self.b.as_ref()]
            .into_iter()
            .zip(self.truncated)
            .filter_map(|(series, truncated)| series.filter(|_| truncated));
        series.map(|series| log_tail(series, distance)).fold(f64::NEG_INFINITY, f64::max)
    }

    pub(super) fn polish(&self, candidate: &Candidate<R>, order: usize) -> Option<Polished<R>> {
        polish(
            &|offset, value, order| self.pair(offset, value, candidate.copies, order),
            candidate,
            order,
        )
    }

    /// The two eigenvalues nearest `value` at μ₀ + `offset`, each there `copies` times, to `order`.
    fn pair(
        &self,
        offset: &Complex<R>,
        value: &Complex<R>,
        copies: usize,
        order: usize,
    ) -> Option<Pair<R>> {
        let shift = |series: &Vec<DMatrix<Complex<R>>>| {
            Coefficients::from(recentered(series, offset, order + 1))
        };
        let log_rounding = self.log_truncation(&offset.modulus()) + TAIL_BITS;
        if log_rounding > -LEAST_BITS {
            return None;
        }
        let rounding = dense::exp2::<R>(log_rounding) + &self.rounding;
        let problem = Problem {
            interrupt: Default::default(),
            memory: limits::Memory::DEFAULT,
            a: shift(&self.a),
            b: self.b.as_ref().map(shift),
            center: offset.clone(),
            kind: Kind::general(),
            rounding,
            inherited_noise: Vec::new(),
        };
        let spectrum = crate::eigen::dense::spectrum(&problem).ok()?;
        let members = choose(&spectrum, value, 2 * copies)?;
        let spans: Vec<_> = members.iter().map(|cluster| cluster.span.clone()).gather();
        let (panel, solver) = spectrum.joint_panel(spans);
        // Each eigenvalue alone is ill conditioned here; what counts is the pair's subspace.
        let condition = panel.duals.as_ref().map_or_else(R::one, |duals| {
            dense::norm(problem.mass(&panel.vectors).as_slice()) * dense::norm(duals.as_slice())
        });
        let norm = (!spectrum.entrywise).then_some(&spectrum.norm);
        let scale = norm.cloned().unwrap_or_else(|| {
            problem.sensitivities(&panel, std::slice::from_ref(value)).remove(0)
        });
        let uncertainty = cluster::margin::<R>(2) * &problem.rounding * scale;
        let joint = Cluster { uncertainty, condition, ..members[0].clone() };
        let effective = GroupSeries::expand(&problem, panel, &solver, order, &[vec![&joint]], norm)
            .ok()?
            .pop()?
            .effective;
        Pair::new(effective, joint.condition)
    }
}

/// The exceptional point that a candidate leads to, with `order` Puiseux coefficients after the
/// first.
pub(super) fn polish<R: Real>(
    pair: PairAt<'_, R>,
    candidate: &Candidate<R>,
    order: usize,
) -> Option<Polished<R>> {
    let (mut offset, mut value) = (candidate.offset.clone(), candidate.value.clone());
    for _ in 0..MAX_STEPS {
        let Pair { mean, discriminant: d, noise, .. } = pair(&offset, &value, 2)?;
        // The nearer root of the quadratic model, which also converges fast to a double zero.
        let root = (d[1].clone() * &d[1] - (d[0].clone() * &d[2]).times_pow2(2)).sqrt();
        let slope = if (d[1].conj() * &root).re < R::zero() { -root } else { root };
        let step = -d[0].clone().times_pow2(1).over(&(d[1].clone() + &slope));
        let error = noise / slope.modulus();
        offset += &step;
        value = (mean[2].clone() * &step + &mean[1]) * &step + &mean[0];
        if !offset.finite()
            || (offset.clone() - &candidate.offset).modulus().mul_pow2(STRAY_BITS)
                > candidate.offset.modulus()
        {
            return None;
        }
        if step.modulus() <= error.clone() + offset.modulus() * R::epsilon() {
            // Rounding splits a crossing into two such points, no farther apart than their
            // errors.
            let is_isolated =
                (error.clone() * d[2].modulus()).mul_pow2(ISOLATION_BITS) < slope.modulus();
            let puiseux =
                is_isolated.then(|| pair(&offset, &value, order / 2 + 1)).flatten()?.puiseux(order);
            return (dense::all_finite(&puiseux) && !puiseux[1].is_zero()).then_some(Polished {
                offset,
                error,
                puiseux,
            });
        }
    }
    None
}

impl<R: Real> Pair<R> {
    /// From the small matrix on their subspace, which has this `condition`.
    pub(super) fn new(mut effective: Effective<Complex<R>>, condition: R) -> Option<Self> {
        let mean = effective.take_mean();
        // Newton's step has fourth powers of the entries.
        let exponent = effective.matrices[..2]
            .iter()
            .filter_map(|matrix| dense::norm(matrix.as_slice()).exponent())
            .max()?;
        effective
            .matrices
            .iter_mut()
            .for_each(|matrix| dense::scale_pow2(matrix.as_mut_slice(), -exponent));
        let entry = |i, j| {
            Series::from_coefficients(
                effective.matrices.iter().map(|matrix| matrix[(i, j)].clone()).gather(),
            )
        };
        let size = effective.matrices[0].nrows();
        let trace_of_square = (0..size * size).fold(Series::zero(), |sum, at| {
            sum + entry(at / size, at % size) * entry(at % size, at / size)
        });
        let discriminant = (trace_of_square / size as i32).into_coefficients();
        let noise = effective.noise[0].clone().mul_pow2(1 - exponent)
            * condition.min(R::from_int(MAX_CONDITION)).sqrt();
        let noise = (dense::norm(effective.matrices[0].as_slice()).mul_pow2(1) + &noise) * noise;
        Some(Pair { mean, discriminant, exponent, noise })
    }

    /// At a zero of the discriminant, λ = mean(s) ± √s·√(discriminant(s)/s).
    fn puiseux(self, order: usize) -> Vec<Complex<R>> {
        let odd = Series::from_coefficients(self.discriminant[1..].to_vec()).sqrt();
        (0..=order)
            .map(|k| {
                if k % 2 == 0 {
                    self.mean[k / 2].clone()
                } else {
                    odd.coefficient(k / 2).times_pow2(self.exponent)
                }
            })
            .gather()
    }
}

/// The clusters of the `count` eigenvalues that lie about `mean`. Until Newton's method has brought
/// them together, others may lie between them.
fn choose<'a, S: Scalar>(
    spectrum: &'a Spectrum<S>,
    mean: &S,
    count: usize,
) -> Option<Vec<&'a Cluster<S>>> {
    let distance = |value: &S| (value.clone() - mean).modulus();
    let distances: Vec<_> =
        spectrum.clusters.iter().map(|cluster| distance(&cluster.value)).gather();
    let (mut near, mut held) = (Vec::new(), 0);
    for c in ordering::ascending(&distances) {
        if held < count + INTRUDERS {
            near.push(&spectrum.clusters[c]);
            held += spectrum.clusters[c].span.len();
        }
    }
    // An index past the end leaves out nothing.
    let without = |(i, j): (usize, usize)| -> Vec<_> {
        (0..near.len()).filter(|&k| k != i && k != j).map(|k| near[k]).gather()
    };
    let mut sets: Vec<_> = ordering::pairs(near.len() + INTRUDERS).map(without).gather();
    sets.retain(|set| set.iter().map(|cluster| cluster.span.len()).sum::<usize>() == count);
    let residual = |set: &Vec<&Cluster<S>>| {
        let values = || set.iter().flat_map(|cluster| &spectrum.values[cluster.span.clone()]);
        let own_mean =
            values().fold(S::zero(), |sum, value| sum + value).over(&dense::count(count));
        distance(&own_mean) + dense::largest(values().map(distance)).mul_pow2(-GAP_BITS)
    };
    let best = *ordering::ascending(&sets.iter().map(residual).gather::<Vec<_>>()).first()?;
    Some(sets.swap_remove(best))
}

/// The first coefficients of a matrix polynomial about `offset`.
fn recentered<S: Scalar>(series: &[DMatrix<S>], offset: &S, length: usize) -> Vec<DMatrix<S>> {
    let mut shifted = series.to_vec();
    (0..length.min(series.len()))
        .for_each(|done| dense::divide_by_linear(&mut shifted[done..], offset));
    shifted.truncate(length);
    shifted
}
