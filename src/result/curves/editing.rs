//! Cuts, extends, mirrors and renumbers the branches of a sweep, which has no left vectors yet.

use nalgebra::DMatrix;

use super::expansion::ChebyshevExpansion;
use super::piecewise::{PiecewiseSeries, Subinterval, Values, Vectors};
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::ordering;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::series::grid::{self, Grids, Kind};

/// A series that is continued errs as if it had so many terms more, which were dropped.
const DROPPED_TERMS: usize = 2;
/// It is not continued if that leaves its value under 6 bits.
const LEAST_BITS: i32 = 6;

impl<S: Scalar> Subinterval<S, S> {
    /// The same functions on another interval.
    fn move_to(&mut self, interval: Interval<S::Real>) {
        let moved = |series: &DMatrix<S>| {
            let degree = series.ncols() - 1;
            if degree == 0 {
                return series.clone();
            }
            let grids = Grids::new(degree, degree);
            let xs: Vec<_> = grids
                .get(0)
                .points
                .iter()
                .map(|x| self.interval.coordinate(&interval.point(x)))
                .gather();
            grids
                .get(0)
                .coefficients(&grid::combine(series, &grid::polynomials(&xs, degree, Kind::First)))
        };
        if let Values::Series(values) = &mut self.values {
            *values = moved(&DMatrix::from_vec(1, values.len(), values.clone())).data.into();
        }
        if let Vectors::Series(vectors) = &mut self.vectors {
            *vectors = moved(vectors);
        }
        self.interval = interval;
    }
}

impl<S: Scalar> ChebyshevExpansion<S> {
    /// Ends it at a μ inside.
    pub(crate) fn cut_at(&mut self, to: &S::Real) {
        for subintervals in &mut self.piecewise.branches {
            subintervals.retain(|own| own.interval.from < *to);
            if let Some(last) = subintervals.last_mut().filter(|last| last.interval.to > *to) {
                last.move_to(Interval { from: last.interval.from.clone(), to: to.clone() });
            }
        }
        self.pieces.retain(|own| own.from < *to);
        self.pieces
            .iter_mut()
            .chain([&mut self.interval])
            .for_each(|own| own.to = own.to.clone().min(to.clone()));
        self.piecewise.branch_points.retain(|own| own.mu <= *to);
        self.piecewise.diagnostics.retain(|own| own.ranges.iter().all(|range| range.from < *to));
    }

    /// Stretches it to a μ just outside, and with it the branches that are smooth enough for that.
    pub(crate) fn extend_to(&mut self, mu: &S::Real) {
        let is_right = *mu > self.interval.to;
        let edge = if is_right { self.interval.to.clone() } else { self.interval.from.clone() };
        let stretched = |own: &Interval<S::Real>| Interval {
            from: own.from.clone().min(mu.clone()),
            to: own.to.clone().max(mu.clone()),
        };
        let Ok(held) = self.held(&edge) else { return };
        let sizes = ordering::sorted(held.values.iter().map(S::modulus).gather());
        for (k, &branch) in held.branches.iter().enumerate() {
            let index = self.piecewise.locate(branch, &edge);
            let own = &self.piecewise.branches[branch][index];
            let (terms, fitted) = match &own.values {
                Values::Series(values) => (values.len(), &own.interval),
                Values::Member(member) => {
                    let family = &self.piecewise.families[member.family];
                    (family.mean.len(), &family.matrix.interval)
                }
            };
            let reach = fitted.coordinate(mu).abs().to_f64().max(1.0);
            let error = held.errors[k].clone()
                * S::Real::from_f64(((terms - 1 + DROPPED_TERMS) as f64 * reach.acosh()).cosh());
            if error.clone().mul_pow2(LEAST_BITS)
                <= held.values[k].modulus().max(sizes[(sizes.len() - 1) / 2].clone())
            {
                // A subinterval of its own keeps the larger error to itself.
                let mut next = own.clone();
                next.move_to(Interval {
                    from: edge.clone().min(mu.clone()),
                    to: edge.clone().max(mu.clone()),
                });
                next.error = error;
                self.piecewise.branches[branch].insert(index + usize::from(is_right), next);
            }
        }
        let outer = if is_right { self.pieces.len() - 1 } else { 0 };
        (self.pieces[outer], self.interval) =
            (stretched(&self.pieces[outer]), stretched(&self.interval));
    }

    /// Adds the branches of another sweep of the same interval.
    pub(crate) fn absorb(&mut self, other: Self) {
        let targets: Vec<_> =
            (0..other.positions.len()).map(|k| Some(self.positions.len() + k)).gather();
        self.positions.extend(other.positions);
        self.outcomes.extend(other.outcomes);
        self.piecewise.branches.resize(self.positions.len(), Vec::new());
        self.piecewise.adopt(other.piecewise, &targets);
        self.piecewise.sort_branch_points();
        self.piecewise.diagnostics.dedup();
        let common = |own: &Interval<S::Real>, other: &Interval<S::Real>| Interval {
            from: own.from.clone().max(other.from.clone()),
            to: own.to.clone().min(other.to.clone()),
        };
        let pieces =
            self.pieces.iter().flat_map(|own| other.pieces.iter().map(|other| common(own, other)));
        self.pieces = pieces.filter(|own| own.from < own.to).gather();
        self.solves = self.solves.max(other.solves);
    }

    /// Only these branches, in this order.
    pub(crate) fn keep(&mut self, branches: &[usize]) {
        let targets: Vec<_> =
            (0..self.positions.len()).map(|own| branches.iter().position(|&k| k == own)).gather();
        let all = std::mem::replace(&mut self.piecewise, PiecewiseSeries::new(branches.len()));
        self.piecewise.adopt(all, &targets);
        self.positions = branches.iter().map(|&k| self.positions[k]).gather();
        self.outcomes = branches.iter().filter_map(|&k| self.outcomes.get(k).copied()).gather();
    }

    /// Multiplies a branch's vector by a phase.
    pub(crate) fn turn(&mut self, branch: usize, phase: &S) {
        let mut turned = Vec::new();
        for subinterval in &mut self.piecewise.branches[branch] {
            match &mut subinterval.vectors {
                Vectors::Series(series) => dense::scale(series.as_mut_slice(), phase),
                Vectors::Member(own) if !turned.contains(own) => {
                    turned.push(*own);
                    let waypoints = &mut self.piecewise.families[own.family].waypoints;
                    for vectors in waypoints.iter_mut().flat_map(|own| &mut own.vectors) {
                        dense::scale(vectors.col_mut(own.member), &phase.to_complex());
                    }
                }
                _ => {}
            }
        }
    }

    /// From a function of −μ to one of μ.
    pub(crate) fn mirror(&mut self) {
        fn flip<S: Scalar>(coefficients: &mut [S], rows: usize) {
            coefficients
                .chunks_mut(rows.max(1))
                .skip(1)
                .step_by(2)
                .flatten()
                .for_each(|own| *own = -own.clone());
        }
        fn flip_columns<S: Scalar>(coefficients: &mut DMatrix<S>) {
            let rows = coefficients.nrows();
            flip(coefficients.as_mut_slice(), rows);
        }
        let PiecewiseSeries { branches, block_bases, families, branch_points, diagnostics } =
            &mut self.piecewise;
        branches.iter_mut().for_each(|own| own.reverse());
        for own in branches.iter_mut().flatten() {
            own.interval = own.interval.mirrored();
            if let Values::Series(values) = &mut own.values {
                flip(values, 1);
            }
            if let Vectors::Series(vectors) = &mut own.vectors {
                flip_columns(vectors);
            }
        }
        for own in block_bases {
            own.basis.interval = own.basis.interval.mirrored();
            flip_columns(&mut own.basis.coefficients);
        }
        for own in families {
            own.matrix.interval = own.matrix.interval.mirrored();
            flip_columns(&mut own.matrix.coefficients);
            flip(&mut own.mean, 1);
            own.waypoints.reverse();
            own.waypoints.iter_mut().for_each(|own| own.mu = -own.mu.clone());
        }
        branch_points.reverse();
        branch_points.iter_mut().for_each(|own| own.mu = -own.mu.clone());
        self.pieces.reverse();
        let ranges = diagnostics.iter_mut().flat_map(|own| &mut own.ranges);
        ranges
            .chain(&mut self.pieces)
            .chain([&mut self.interval])
            .for_each(|own| *own = own.mirrored());
    }
}
