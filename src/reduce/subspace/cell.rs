//! Builds the basis for a cell of a box, in which the selection is made anew at every point.

use super::basis::Subspace;
use super::enrichment::{Meter, SamplePoint};
use super::local::{Demand, LocalSubspace, Verdict};
use super::model::Model;
use super::probe::Probe;
use super::reduced::Guide;
use super::start::Start;
use super::trace::Trace;
use crate::Result;
use crate::gather::Gather;
use crate::linalg::dense;
use crate::problem::Kind;
use crate::problem::Selection;
use crate::scalar::Real;
use crate::scalar::Scalar;
use crate::series::chebyshev;
use crate::series::chebyshev::Interval;
use nalgebra::DMatrix;

/// The basis has room for so many vectors, and so many more for each sheet, at 32 bits.
const ROOM: [usize; 2] = [160, 40];
/// Rounds of checks before the cell counts as too large.
const MAX_ROUNDS: usize = 12;
/// The degree of the grid on which it is checked, for up to two parameters and for three.
const DEGREES: [usize; 2] = [8, 4];

impl<'m, S: Scalar> LocalSubspace<'m, S, S> {
    /// With what it adds to the error of the eigenvalues. `start` is for the cell's middle. Without `vectors`,
    /// those only need to give the values. `None` if no one basis serves.
    pub(crate) fn of_cell(
        (model, kind): (Model<'m, S>, Kind<S>),
        ranges: &[Interval<S::Real>],
        (mut start, selection): (Start<S::Real>, &Selection<S::Real>),
        (demand, vectors): (&Demand<S::Real>, bool),
        meter: Meter<'_, S::Real>,
    ) -> Result<Option<(Self, S::Real)>> {
        let (mut seeds, points) = (
            chebyshev::lattice(ranges, 2),
            chebyshev::lattice(ranges, DEGREES[usize::from(ranges.len() > 2)]),
        );
        let middle = seeds.len() / 2;
        seeds.swap(0, middle);
        let entry = start.entry::<S, S>(model.space)?;
        let shift = entry.shift(model, [&seeds[0], &seeds[0]])?;
        let samples = points
            .iter()
            .map(|point| model.weights.at(point, &entry.center()))
            .gather::<Result<Vec<_>>>()?;
        let subspace =
            Subspace::new(model, kind, (&model.weights.at(&seeds[0], &shift)?, shift), &samples)?;
        let mut basis = Self::new(subspace, &entry, demand, ROOM)?;
        if !vectors {
            basis.accuracy.vector = basis.accuracy.vector.sqrt();
        }
        // A small nonlinear problem may not yet have as many eigenvalues as are asked for.
        let selected = Guide::Selected(selection.clone());
        let guide = if model.weights.is_nonlinear() { entry.guide() } else { selected.clone() };
        let mut sample_points: Vec<_> =
            seeds.into_iter().map(|point| SamplePoint::new(point, Some(guide.clone()))).gather();
        if basis.enrich(&mut sample_points, meter)?.is_none() {
            return Ok(None);
        }
        for _ in 0..MAX_ROUNDS {
            let trace = basis.trace(&points, &selected, start.chosen.len(), meter)?;
            match basis.verify(&trace, meter)? {
                Verdict::Passed(errors) => match basis.enclose(&trace, selection)? {
                    Probe::Clear => return Ok(Some((basis, dense::largest(errors)))),
                    Probe::Extended => {}
                    Probe::Clustered { .. } => break,
                },
                Verdict::Changed => {}
                Verdict::TooLong => break,
            }
        }
        Ok(None)
    }

    fn trace(
        &self,
        points: &[Vec<S::Real>],
        guide: &Guide<S>,
        count: usize,
        meter: Meter<'_, S::Real>,
    ) -> Result<Trace<S>> {
        let mut trace = Trace {
            mus: points.to_vec(),
            values: Vec::new(),
            vectors: Vec::new(),
            has_branch_points: false,
        };
        for point in points {
            meter(&point[0])?;
            let pairs = self.reduced().follow(point, guide)?;
            // Copies that are not selected are the first to be left out.
            let is_copy = |&j: &usize| j > 0 && pairs.copies[j] > 1 && pairs.copies[j - 1] > 1;
            let (copies, firsts): (Vec<_>, Vec<_>) = (0..pairs.core).partition(is_copy);
            let kept = &[firsts, copies].concat()[..count];
            trace.values.push(kept.iter().map(|&j| pairs.values[j].clone()).gather());
            trace.vectors.push(dense::select(&pairs.vectors, kept.iter().copied()));
        }
        Ok(trace)
    }

    /// Shows that a nonlinear problem has no nearer eigenvalue that the small one lacks.
    fn enclose(&mut self, trace: &Trace<S>, selection: &Selection<S::Real>) -> Result<Probe> {
        let (true, Selection::Nearest(target, _)) =
            (S::IS_COMPLEX && self.subspace.model.weights.is_nonlinear(), selection)
        else {
            return Ok(Probe::Clear);
        };
        let radius = |values: &Vec<S>| {
            dense::largest(values.iter().map(|own| (own.to_complex() - target).modulus()))
        };
        let discs: Vec<_> = trace
            .mus
            .iter()
            .zip(&trace.values)
            .map(|(point, values)| (&point[..], radius(values)))
            .gather();
        self.subspace.enclose(&dense::cast(target), &discs, self.limits.1)
    }

    pub(crate) fn into_basis(self) -> DMatrix<S> {
        self.subspace.basis
    }
}
