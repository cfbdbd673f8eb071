//! How far the windows have come.

use num_complex::Complex;
use std::cell::Cell;

use super::engine::{Engine, Request};
use super::obstacle::Obstacle;
use crate::Error;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::scalar::Scalar;
use crate::sweep::monitor::Intrusion;

/// The branches that are followed beside those that are taken, at first: a conjugate pair.
pub(super) const GUARD: usize = 2;

pub(super) struct Windows<'w, S: Scalar> {
    pub(super) engine: &'w Engine<'w, S>,
    pub(super) request: &'w Request<'w, S::Real>,
    pub(super) done: Option<ChebyshevExpansion<S>>,
    /// Where that ends, or the interval begins.
    pub(super) joint: S::Real,
    /// The obstacle at the joint, and the next one.
    pub(super) behind: Option<Obstacle<S::Real>>,
    pub(super) ahead: Option<Obstacle<S::Real>>,
    /// The last place from which a branch may have come in from infinity.
    pub(super) origin: Option<S::Real>,
    /// The most that the next window tries.
    pub(super) length: S::Real,
    pub(super) guard: usize,
    pub(super) stalls: usize,
    /// The branches that the last window could follow, if it has found no more.
    pub(super) available: Option<usize>,
    /// As the monitors have found.
    pub(super) takes_unstable: Cell<bool>,
    /// Eigenvalues at the joint that will be taken later.
    pub(super) expected: Vec<Complex<S::Real>>,
    /// Why there are fewer branches than were asked for, unless there were enough somewhere.
    pub(super) shortfall: Option<Option<Error>>,
    /// The largest error where the tolerance holds, and the largest eigenvalue.
    pub(super) error: S::Real,
    pub(super) scale: S::Real,
}

pub(super) struct Window<S: Scalar> {
    /// Up to the intrusion, if that must be followed.
    pub(super) curves: ChebyshevExpansion<S>,
    pub(super) intrusion: Option<Intrusion<S::Real>>,
    /// False if it has come nowhere.
    pub(super) is_useful: bool,
    /// The error where the tolerance holds, and the largest eigenvalue.
    pub(super) measured: [S::Real; 2],
}
