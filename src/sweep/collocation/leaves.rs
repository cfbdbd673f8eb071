//! The blocks that are not swept further: diagonal ones, and those kept as a small family.

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::Zero;

use super::resolved::Resolved;
use crate::Result;
use crate::eigen::node::Node;
use crate::eigen::node::TIE_BITS;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::{assignment, ordering, product};
use crate::problem::{Kind, Problem};
use crate::result::curves::expansion::GalerkinOutcome;
use crate::result::curves::piecewise::{MemberOf, Subinterval, Values, Vectors};
use crate::result::curves::small_family::{SmallFamily, Waypoint};
use crate::result::diagnostic::{Diagnostic, DiagnosticKind};

use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::{self, Interval};
use crate::series::decay::{self, Decay};
use crate::series::decision::{self, Action};
use crate::series::fitter::{Fitter, Next};
use crate::series::grid::{Grid, Grids};
use crate::series::matrix::MatrixSeries;
use crate::sweep::continuation::labels::{self, Labelled};
use crate::sweep::plan::Breakpoint;

/// A family that needed more waypoints than this has a feature too narrow for one polynomial, whose
/// fit would seem to converge and go straight through it.
const SMOOTH_WAYPOINTS: usize = 28;
/// A sample with this many bits more error than the median is left out of a fit.
const OUTLIER_BITS: i32 = 4;

/// A block's matrix as a problem of its own.
pub(crate) struct BlockProblem<'a, S: Scalar> {
    pub(crate) matrix: MatrixSeries<S::Real, S>,
    pub(crate) error: S::Real,
    /// The part of the error that is rounding.
    pub(crate) noise: S::Real,
    pub(crate) kind: Kind<S>,
    pub(crate) vectors: bool,
    /// Absolute, for its eigenvalues.
    pub(crate) tolerance: S::Real,
    pub(crate) grids: &'a Grids<S::Real>,
}

impl<S: Scalar> BlockProblem<'_, S> {
    /// The branches, if constant vectors make the matrix diagonal to within its error. That is so
    /// for branches that never part, whose vectors rounding would otherwise mix.
    pub(super) fn diagonal(&self, entry: Option<&Breakpoint<S>>) -> Result<Option<Resolved<S>>> {
        let MatrixSeries { interval, width: size, coefficients } = &self.matrix;
        let allowed = self.error.clone().max(self.noise.clone().mul_pow2(TIE_BITS));
        let (mean, rest) = dense::take_mean(coefficients);
        let spread = decay::sum(&decay::sizes(&rest, 0));
        let mut found = Vec::new();
        if spread <= allowed {
            let mut vectors =
                entry.map_or_else(|| dense::identity(*size), |entry| entry.vectors.clone());
            if self.kind.hermitian {
                dense::orthonormalize(&mut vectors);
            }
            found.extend(
                (0..vectors.ncols())
                    .map(|j| (mean.clone(), vectors.col(j).to_vec(), spread.clone())),
            );
        } else {
            // The vectors are best defined where the branches are farthest apart.
            let rest =
                MatrixSeries { interval: interval.clone(), width: *size, coefficients: rest };
            let places = [&interval.from, &interval.point(&Zero::zero()), &interval.to];
            let mut samples = Vec::from(places.map(|mu| rest.at(mu)));
            let widest = samples.swap_remove(dense::argmax(
                samples.iter().map(|sample| dense::norm(sample.as_slice())),
            ));
            let node = Node::solve(&Problem::small(
                vec![widest],
                &interval.from,
                self.kind,
                &Zero::zero(),
            ))?;
            let (mut diagonals, mut coupling) = (vec![mean; *size], S::Real::zero());
            for (k, term) in rest.coefficients.as_slice().chunks(size * size).enumerate() {
                let term = dense::from_columns(*size, term.chunks(*size));
                let mut term =
                    product::adjoint_mul(node.duals(), &product::mul(&term, &node.vectors));
                (0..*size).for_each(|j| {
                    diagonals[j][k] += std::mem::replace(&mut term[(j, j)], S::zero())
                });
                coupling += dense::norm(term.as_slice());
            }
            if coupling > allowed || !coupling.is_finite() {
                return Ok(None);
            }
            let overlaps = entry.map(|entry| product::adjoint_mul(node.duals(), &entry.vectors));
            let members =
                overlaps.as_ref().map_or_else(|| (0..*size).gather(), assignment::by_vectors);
            for (j, member) in members.into_iter().enumerate() {
                let mut vector = node.vectors.col(member).to_vec();
                overlaps.iter().for_each(|overlaps| {
                    dense::scale(&mut vector, &dense::phase(&overlaps[(member, j)]))
                });
                found.push((diagonals[member].clone(), vector, coupling.clone()));
            }
        }
        let values =
            found.iter().map(|(values, ..)| chebyshev::value(values, &Real::from_int(1))).gather();
        let vectors = dense::from_columns(*size, found.iter().map(|(_, vector, _)| &vector[..]));
        let subinterval = |(mut values, vector, neglected): (Vec<S>, Vec<S>, S::Real)| {
            values
                .iter_mut()
                .filter(|_| self.kind.hermitian)
                .for_each(|value| *value = S::from_real(value.real()));
            Subinterval {
                interval: interval.clone(),
                values: Values::Series(values),
                vectors: if self.vectors {
                    Vectors::Series(DMatrix::from_vec(*size, 1, vector))
                } else {
                    Vectors::NotKept
                },
                block_basis: None,
                error: neglected + &self.error,
            }
        };
        let subintervals = found.into_iter().map(subinterval).gather();
        Ok(Some(Resolved::from_subintervals(
            subintervals,
            values,
            vectors,
            GalerkinOutcome::KeptCollocation,
        )))
    }

    /// The branches on `span` as members of a small family, or as polynomials where they are.
    pub(super) fn small_family(
        &self,
        span: &Interval<S::Real>,
        entry: Option<&Breakpoint<S>>,
    ) -> Result<Resolved<S>> {
        let Labelled { mut family, branch_points, meet, has_guessed } =
            labels::follow(self.matrix.cast(), self.error.clone(), self.kind.hermitian, span)?;
        let entry = entry.map(|entry| {
            (
                entry.values.iter().map(S::to_complex).gather(),
                dense::map(&entry.vectors, S::to_complex),
            )
        });
        let chosen = family.choose(&span.from, entry, self.vectors)?;

        let mut subintervals: Vec<_> = chosen
            .iter()
            .map(|chosen| {
                let own = MemberOf { family: 0, member: chosen.member };
                let vectors = match (self.vectors, chosen.has_vector) {
                    (false, _) => Vectors::NotKept,
                    (true, false) => Vectors::Lacking,
                    (true, true) => Vectors::Member(own),
                };
                Subinterval {
                    interval: span.clone(),
                    values: Values::Member(own),
                    vectors,
                    block_basis: None,
                    error: Zero::zero(),
                }
            })
            .gather();
        if meet || family.waypoints.len() <= SMOOTH_WAYPOINTS {
            let is_analytic =
                |member: &usize| branch_points.iter().all(|point| !point.branches.contains(member));
            let open = subintervals
                .iter_mut()
                .zip(&chosen)
                .map(|(subinterval, chosen)| (chosen.member, subinterval));
            let open = open.filter(|(member, _)| is_analytic(member)).gather();
            fit_members(self, &family, open, span, meet)?;
        }

        let last = family.values(&span.to)?;
        let values = chosen.iter().map(|chosen| dense::cast(&last[chosen.member].0)).gather();
        let vectors =
            dense::from_fn(self.matrix.width, chosen.len(), |i, j| dense::cast(&chosen[j].last[i]));
        let is_used = subintervals.iter().any(|subinterval| {
            matches!(subinterval.values, Values::Member(_))
                || matches!(subinterval.vectors, Vectors::Member(_))
        });
        let mut resolved = Resolved::from_subintervals(
            subintervals,
            values,
            vectors,
            GalerkinOutcome::KeptCollocation,
        );
        for mut point in branch_points {
            point.branches =
                (0..chosen.len()).filter(|&j| point.branches.contains(&chosen[j].member)).gather();
            resolved.piecewise.branch_points.push(point);
        }
        if has_guessed {
            let message = "some branches stay too close to be told apart, so their labels may be swapped; a tighter tolerance or a wider type may part them";
            let guess = Diagnostic::new(DiagnosticKind::GuessedLabels, message);
            resolved
                .piecewise
                .diagnostics
                .push(guess.on(std::slice::from_ref(span)).of((0..chosen.len()).gather()));
        }
        resolved.piecewise.families.extend(is_used.then_some(family));
        Ok(resolved)
    }
}

/// Replaces members' values by polynomials where those converge, and if some `meet` their vectors
/// too. A polynomial is cheaper, and carries the accuracy of the nodes through a crossing, where the
/// eigenvalues themselves are ill conditioned.
fn fit_members<S: Scalar>(
    block: &BlockProblem<'_, S>,
    family: &SmallFamily<S::Real>,
    mut open: Vec<(usize, &mut Subinterval<S, S>)>,
    span: &Interval<S::Real>,
    meet: bool,
) -> Result<()> {
    if open.is_empty() {
        return Ok(());
    }
    // For each member, the two parts of its value and its error.
    let sample = |mu: &S::Real| {
        let mut numbers = Vec::new();
        for (value, error) in family.values(mu)? {
            numbers.extend([value.re, value.im, error]);
        }
        Ok(numbers)
    };
    Fitter { sample: &sample, grids: &|_| block.grids }.raise(span, 0, &mut |attempt| {
        let grid = attempt.grid;
        for (member, subinterval) in std::mem::take(&mut open) {
            let errors: Vec<_> =
                attempt.samples.iter().map(|own| own[3 * member + 2].clone()).gather();
            let Some(Outliers { omitted, noise, filled }) = outliers(&errors, grid) else {
                continue;
            };
            let fit = |mut samples: DMatrix<Complex<S::Real>>, noise: &S::Real| {
                grid.fill_in(&mut samples, &omitted);
                let series = grid.coefficients(&samples);
                (
                    Decay::new(&decay::sizes(&series, omitted.len()), noise),
                    dense::map(&series, dense::cast::<_, S>),
                )
            };
            let (decay, series) = fit(attempt.values(3 * member, 1), &noise);
            // Only the part of the error that is rounding keeps the coefficients from falling.
            let rounding = (block.noise.clone() / &block.error).min(Real::from_int(1)) * &noise;
            let goal = (block.tolerance.clone() + &block.error - &noise)
                .mul_pow2(-1)
                .max(rounding.mul_pow2(1));
            let degrees = [grid.degree(), block.grids.max_degree()];
            let action = decision::decide_alone(&decay, [&goal, &Zero::zero()], degrees, 0);
            if action != Action::Accept {
                open.extend((action == Action::Raise).then_some((member, subinterval)));
                continue;
            }
            subinterval.error = (decay.error.mul_pow2(1) + filled)
                .max(seen_at_waypoints(family, member, series.as_slice(), span)?.mul_pow2(1));
            // The polynomial goes straight through a veering that the matrix is too rough to show.
            if meet && !block.kind.hermitian {
                subinterval.error =
                    subinterval.error.clone().max(family.error.clone().mul_pow2(TIE_BITS));
            }
            subinterval.values = Values::Series(series.data.into());
            if meet && matches!(subinterval.vectors, Vectors::Member(_)) {
                let columns = grid
                    .points
                    .iter()
                    .map(|x| family.vector(member, &span.point(x), Some(0)))
                    .gather::<Result<Vec<_>>>()?;
                let size = dense::norm(family.matrix.coefficients.as_slice());
                let (decay, series) = fit(
                    dense::from_columns(family.matrix.width, columns.iter().map(Vec::as_slice)),
                    &(noise / &size),
                );
                if decay.error * size <= goal.mul_pow2(2) {
                    subinterval.vectors = Vectors::Series(series);
                }
            }
        }
        Ok(if open.is_empty() { Next::Stop } else { Next::Raise })
    })?;
    Ok(())
}

/// What the waypoints show of the error of a member's `series`. They crowd where it turns sharply.
fn seen_at_waypoints<S: Scalar>(
    family: &SmallFamily<S::Real>,
    member: usize,
    series: &[S],
    span: &Interval<S::Real>,
) -> Result<S::Real> {
    let mut largest = S::Real::zero();
    for Waypoint { mu, values, .. } in family.waypoints.iter().filter(|own| span.contains(&own.mu))
    {
        let mean = chebyshev::value(&family.mean, &family.matrix.interval.coordinate(mu));
        let seen =
            (chebyshev::value(series, &span.coordinate(mu)).to_complex() - mean - &values[member])
                .modulus();
        if seen > largest && seen > family.error {
            largest = largest.max(seen - &family.values(mu)?[member].1);
        }
    }
    Ok(largest)
}

/// The nodes whose errors stand out.
pub(super) struct Outliers<R> {
    pub(super) omitted: Vec<usize>,
    /// The largest error of the rest.
    pub(super) noise: R,
    /// The same once the omitted ones are filled in, which magnifies it beside an end.
    pub(super) filled: R,
}

/// `None` if they are too many.
pub(super) fn outliers<R: Real>(errors: &[R], grid: &Grid<R>) -> Option<Outliers<R>> {
    let limit =
        ordering::sorted(errors.to_vec()).swap_remove(errors.len() / 2).mul_pow2(2 * OUTLIER_BITS);
    let omitted: Vec<_> = (0..errors.len()).filter(|&k| errors[k] > limit).gather();
    if !grid.can_omit(omitted.len()) {
        return None;
    }
    let noise = dense::largest(errors.iter().filter(|error| **error <= limit).cloned());
    let mut filled = noise.clone();
    if !omitted.is_empty() {
        let is_kept = |i: usize, k: usize| i == k && errors[k] <= limit;
        let mut shares = dense::from_fn(errors.len(), errors.len(), |i, k| {
            if is_kept(i, k) { errors[k].clone() } else { R::zero() }
        });
        grid.fill_in(&mut shares, &omitted);
        filled += dense::largest(omitted.iter().map(|&k| dense::norm(shares.col(k))));
    }
    Some(Outliers { omitted, noise, filled })
}
