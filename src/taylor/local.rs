//! What the driver needs of a problem, and what it is asked for.

use super::coefficients::{BranchCoefficients, Want};
use super::group::GroupSeries;
use crate::Result;
use crate::interrupt::Interrupt;
use crate::limits::Memory;
use crate::linalg::cluster::Cluster;
use crate::problem::Kind;
use crate::problem::Selection;
use crate::result::diagnostic::Diagnostic;
use crate::scalar::Real;
use crate::scalar::Scalar;
use num_complex::Complex;
use std::collections::BTreeMap;

/// log₂ of the change that a perturbed run makes, in units of ε.
pub(super) const PERTURBATION: i32 = 5;

#[derive(Clone, Debug)]
pub(super) struct Settings<R> {
    pub(super) order: usize,
    pub(super) memory: Memory,
    pub(super) interrupt: Interrupt,
    pub(super) selection: Selection<R>,
    pub(super) eigenpair: Option<(Complex<R>, Vec<Complex<R>>)>,
    pub(super) vectors: bool,
    pub(super) left: bool,
    pub(super) errors: bool,
    pub(super) groups: Groups,
    pub(super) refine: bool,
    /// The distance up to which eigenvalues at the centre count as equal.
    pub(super) equal_within: Option<R>,
}

/// What becomes of eigenvalues that are equal at the centre.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Groups {
    /// In one parameter they have series of their own, unless the centre is a branch point.
    Split { skip_defective: bool },
    /// In several they share an effective matrix.
    Whole,
    /// All that are chosen share one, whether or not they are equal.
    Joint,
}

impl<R: Real> Settings<R> {
    pub(super) fn new(order: usize, groups: Groups) -> Self {
        Self {
            order,
            memory: Memory::DEFAULT,
            interrupt: Interrupt::default(),
            selection: Selection::All,
            eigenpair: None,
            vectors: true,
            left: false,
            errors: false,
            groups,
            refine: false,
            equal_within: None,
        }
    }

    pub(super) fn splits(&self) -> bool {
        matches!(self.groups, Groups::Split { .. })
    }

    pub(super) fn want(&self) -> Want {
        Want { order: self.order, vectors: self.vectors, errors: self.errors }
    }
}

/// The branches of each cluster that has been expanded.
pub(super) type Expanded<S> = BTreeMap<usize, Vec<BranchCoefficients<S>>>;

/// A problem that has been solved at the centre.
#[derive(Clone)]
pub(super) struct Solved<S: Scalar> {
    pub(super) center: S,
    pub(super) size: usize,
    pub(super) kind: Kind<S>,
    pub(super) has_mass: bool,
    /// In branch order.
    pub(super) clusters: Vec<Cluster<S>>,
    /// Ascending positions among their members.
    pub(super) chosen: Vec<usize>,
    pub(super) infinite: usize,
    pub(super) diagnostics: Vec<Diagnostic<S::Real>>,
}

/// The series of a problem's clusters: by the recurrence of a pencil, or that of an invariant pair.
pub(super) trait Local<S: Scalar> {
    fn solved(&self) -> &Solved<S>;

    /// The branch of each of these clusters of one.
    fn simple(&self, clusters: &[usize]) -> Result<Vec<BranchCoefficients<S>>>;

    /// The subspace and small matrix of each of these clusters, or of all as one if they are joint, with
    /// their order: the `wished` one, or as far as the family goes if that reaches the `needed` one.
    fn groups(
        &self,
        clusters: &[usize],
        needed: usize,
        wished: usize,
    ) -> Result<(Vec<GroupSeries<S>>, usize)>;

    /// The eigensolver's error in each of these clusters, which a perturbed run would repeat.
    fn residuals(&self, clusters: &[usize]) -> Result<Vec<S::Real>>;

    /// Improves the finished branches by what only this kind of problem knows.
    fn finish(&self, expanded: &mut Expanded<S>) -> Result<()>;

    /// Whether conditioning may have left the branch's first value no digit.
    fn is_unreliable(&self, branch: &BranchCoefficients<S>, simple: bool) -> bool;

    /// The problem with its centre and entries changed by a few roundings, differently for each `run`.
    fn perturbed<'p>(
        &'p self,
        settings: &'p Settings<S::Real>,
        run: usize,
    ) -> Result<Box<dyn Local<S> + 'p>>;
}
