//! What a sweep's selection takes at any μ.

use std::borrow::Borrow;

use super::expansion::{ChebyshevExpansion, Choice};
use crate::gather::Gather;
use crate::linalg::ordering;
use crate::problem::Selection;
use crate::result::branch::Curves;
use crate::result::diagnostic::DiagnosticKind;
use crate::scalar::{Scalar, brief};
use crate::{Error, Result};

impl<L: Scalar, V: Scalar<Real = L::Real>> ChebyshevExpansion<L, V> {
    /// The eigenvalues that the selection takes at μ, by ascending real part, then imaginary part; `modes`
    /// by their imaginary parts. They are fewer than were asked for where the problem has no more.
    ///
    /// # Errors
    /// Those of evaluating a [`Branch`](crate::Branch). `NotComputed` if the sweep was not made
    /// [`everywhere`](crate::Chebyshev::everywhere), and another eigenvalue has overtaken its branches at μ.
    pub fn chosen(&self, mu: impl Borrow<L::Real>) -> Result<Vec<L>> {
        let (mu, what) = (mu.borrow(), "choice for this μ");
        let Some(Choice { selection, .. }) = &self.choice else {
            return Err(Error::NotComputed {
                what,
                remedy: "it was saved by an earlier release, so sweep again",
            });
        };
        let mut overtaken =
            self.diagnostics().iter().filter(|own| own.kind == DiagnosticKind::Overtaken);
        if overtaken.any(|own| own.ranges.iter().any(|range| range.contains(mu))) {
            return Err(Error::NotComputed {
                what,
                remedy: "another eigenvalue overtakes its branches, so sweep with `everywhere`",
            });
        }
        let (mut values, mut errors) = (Vec::new(), Vec::new());
        for branch in self.branches() {
            match branch.eigenvalue(mu) {
                Err(Error::OutsideSpans { .. }) => continue,
                value => values.push(value?),
            }
            errors.push(branch.likely_error(mu));
        }
        let mut picks = selection.picks(&values, &errors);
        if !matches!(selection, Selection::Modes(_)) {
            let (own, errors): (Vec<_>, Vec<_>) =
                picks.iter().map(|&k| (values[k].clone(), errors[k].clone())).unzip();
            let order = if self.hermitian {
                ordering::ascending(&own.iter().map(L::real).gather::<Vec<_>>())
            } else {
                ordering::branch_order(&own, &errors)
            };
            ordering::permute(&mut picks, &order);
        }
        Ok(picks.into_iter().map(|k| values[k].clone()).gather())
    }

    /// The most eigenvalues that [`chosen`](Self::chosen) gives.
    pub fn chosen_count(&self) -> usize {
        let held = self.positions.len();
        self.choice.as_ref().map_or(held, |own| own.selection.count(held))
    }

    /// The branches that have a value at μ, with their values and errors.
    pub(crate) fn held(&self, mu: &L::Real) -> Result<Held<L>> {
        let mut held = Held { branches: Vec::new(), values: Vec::new(), errors: Vec::new() };
        for branch in (0..self.positions.len()).filter(|&branch| !self.is_in_gap(branch, mu)) {
            held.branches.push(branch);
            held.values.push(self.piecewise.value(branch, mu)?);
            held.errors.push(self.piecewise.error_at(branch, mu));
        }
        match held.values.iter().all(L::finite) {
            true => Ok(held),
            false => {
                Err(Error::Overflow { what: format!("a branch at μ = {}", brief(mu)), order: 0 })
            }
        }
    }
}

pub(crate) struct Held<L: Scalar> {
    pub(crate) branches: Vec<usize>,
    pub(crate) values: Vec<L>,
    pub(crate) errors: Vec<L::Real>,
}
