//! A basis for the selected eigenvectors at a cloud of points, such as a grid over a box.

use nalgebra::DMatrix;
use num_traits::Zero;

use super::basis::Subspace;
use super::enrichment::{Accuracy, Anchor, Meter};
use super::model::Model;
use super::probe::Probe;
use super::reduced::{Guide, Reduced};
use super::start::Start;
use super::trace::{Trace, novel_points};
use crate::Result;
use crate::linalg::dense::{self, log2};
use crate::problem::{Kind, Selection};
use crate::scalar::{Real, Scalar};

/// log₂ of the shares of the tolerance that the basis may take in a vector and in an eigenvalue.
const SHARES: [i32; 2] = [-1, -4];
/// log₂ of the factor from what P·r shows to the error.
const SAFETY: i32 = 2;
/// log₂ of how much better than asked the basis is built, so that it mostly passes in between.
const HEADROOM: i32 = -2;
/// The basis has room for so many vectors, and so many more for each branch, at 32 bits.
const ROOM: [usize; 2] = [160, 40];
/// Rounds of checks before the cloud counts as too wide.
const MAX_ROUNDS: usize = 12;

pub(crate) struct Cloud<'m, S: Scalar> {
    subspace: Subspace<'m, S, S>,
    /// What the basis adds to the error of the eigenvalues.
    pub(crate) error: S::Real,
}

impl<'m, S: Scalar> Cloud<'m, S> {
    /// The model's μ numbers the `count` points: first the centre, then up to `seeds` that span the
    /// rest. Without `vectors`, those only need to give the values. `None` if no one basis serves.
    pub(crate) fn new(
        (model, kind): (Model<'m, S>, Kind<S>),
        [seeds, count]: [usize; 2],
        selection: &Selection<S::Real>,
        (tolerance, vectors): (&S::Real, bool),
        meter: Meter<'_, S::Real>,
    ) -> Result<Option<Self>> {
        let mus: Vec<S::Real> = (0..count).map(dense::count).collect();
        let samples = mus.iter().map(model.weights).collect::<Result<Vec<_>>>()?;
        let entry = Start::search(model, &mus[0], selection)?.0.entry::<S, S>(model.space)?;
        let mut subspace = Subspace::new(
            model,
            kind,
            (&samples[0], entry.shift(model, [&mus[0], &mus[0]])?),
            &samples,
        )?;
        subspace.add(&entry.basis)?;
        let of_vectors = if vectors { tolerance.clone() } else { tolerance.sqrt() };
        let mut accuracy = Accuracy {
            vector: of_vectors.mul_pow2(SHARES[0]),
            value: tolerance.clone().mul_pow2(SHARES[1]),
            scale: Zero::zero(),
        };
        let room =
            (ROOM[0] + ROOM[1] * entry.values.len()) * (-log2(tolerance)).max(32.0) as usize / 32;
        let (limits, guide) = ((entry.basis.ncols(), room), Guide::Selected(selection.clone()));
        let mut anchors: Vec<_> =
            mus[..seeds].iter().map(|mu| Anchor::new(mu.clone(), Some(guide.clone()))).collect();
        for round in 0..MAX_ROUNDS {
            let mut finer = accuracy.times_pow2(HEADROOM);
            if !subspace.converge(&mut anchors, &mut finer, limits, meter)? {
                break;
            }
            accuracy.scale = finer.scale.clone();
            if round == 1 {
                subspace.prune(&mut anchors, &finer, limits.0, &Zero::zero())?;
            }
            subspace.purge(&mut anchors, room, meter)?;
            let mut trace = Trace {
                mus: mus.clone(),
                values: Vec::new(),
                vectors: Vec::new(),
                has_branch_points: false,
            };
            for mu in &mus {
                meter(mu)?;
                let pairs = subspace.reduced.follow(mu, &guide)?;
                trace.vectors.push(dense::select(&pairs.vectors, 0..selection.count(pairs.core)));
                trace.values.push(pairs.values);
            }
            let (mut error, mut checks) = (S::Real::zero(), novel_points(&trace)?.into_iter());
            let mut failed = None;
            for k in checks.by_ref() {
                let mut anchor = Anchor::checked(mus[k].clone(), guide.clone());
                subspace.visit(&mut anchor, meter)?;
                let Some(visit) = anchor.visit.filter(|visit| visit.meets(&accuracy)) else {
                    failed = Some(k);
                    break;
                };
                error = visit
                    .misfits
                    .iter()
                    .map(|own| own.value.clone() + &own.value_noise)
                    .fold(error, Real::max);
            }
            if failed.is_some() {
                anchors.extend(
                    failed
                        .into_iter()
                        .chain(checks)
                        .map(|k| Anchor::new(mus[k].clone(), Some(guide.clone()))),
                );
                continue;
            }
            // What the probe adds lies outside the selection, unless a branch was missing.
            let before = subspace.size();
            if matches!(subspace.probe(&mus, &trace.values, room)?, Probe::Crowded { .. }) {
                break;
            }
            let allowed = accuracy.value.clone() * &accuracy.scale + error.clone().mul_pow2(SAFETY);
            let mut moved = Vec::new();
            for (mu, known) in mus.iter().zip(&trace.values).filter(|_| subspace.size() > before) {
                let is_known =
                    |value: &S| known.iter().any(|own| (own.clone() - value).abs1() <= allowed);
                if !subspace.reduced.follow(mu, &guide)?.values.iter().all(is_known) {
                    moved.push(Anchor::new(mu.clone(), Some(guide.clone())));
                }
            }
            if moved.is_empty() {
                subspace.release();
                return Ok(Some(Self { subspace, error: error.mul_pow2(SAFETY) }));
            }
            anchors.append(&mut moved);
        }
        Ok(None)
    }

    pub(crate) fn reduced(&self) -> &Reduced<'m, S, S> {
        self.subspace.reduced()
    }

    pub(crate) fn into_basis(self) -> DMatrix<S> {
        self.subspace.basis
    }
}
