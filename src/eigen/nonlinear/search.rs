//! Covers the plane around a target with discs, nearest first, until the chosen eigenvalues are known.

use super::rightmost;
use super::winding::Winding;
use num_complex::Complex;

use super::contour::{self, Outcome};
use super::pair::Pair;
use super::point::Point;
use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::problem::Selection;
use crate::problem::matching;
use crate::scalar::{Internal, Real, Scalar, brief};
use crate::{Error, Result};

/// Columns of the first probe. They double if an eigenvalue has as many copies.
const FIRST_BLOCK: usize = 8;
/// Integrals that a search may take, and so many more for each eigenvalue that it finds.
const BUDGET: [usize; 2] = [250, 10];
/// Seven discs of this share of the radius cover a disc, if six are this share off its centre.
const CHILD: [(i64, i64); 2] = [(9, 17), (13, 15)];
/// The first radius is at least 2⁻⁸ of the target, in case that is an eigenvalue.
const LEAST_BITS: i32 = 8;
/// Integrals that are spent on the eigenvalue next to a group, to show how far apart that lies.
const GROUP_SPARE: usize = 3;
/// Searches, each for half as many more, after which the rightmost eigenvalues have no bound.
const RIGHTMOST_ROUNDS: usize = 8;
/// Eigenvalues may gather at a pole without end. A search that they have defeated leaves out the discs around
/// it that are 2⁻⁴ of its radius, and has a budget for each halving on the way there. The check then says that it has no count.
const CROWD_BITS: i32 = 4;

/// Whether the first disc holds the second.
fn holds<R: Real>((center, radius): &(Complex<R>, R), (other, size): &(Complex<R>, R)) -> bool {
    (other.clone() - center).modulus() + size <= *radius
}

/// Each eigenvalue, and its uncertainty.
pub(crate) fn slots<R: Real>(pairs: &[Pair<R>]) -> (Vec<Complex<R>>, Vec<R>) {
    pairs.iter().flat_map(|own| vec![(own.center(), own.uncertainty()); own.size()]).unzip()
}

pub(crate) struct Search<'p, R: Real> {
    point: &'p Point<'p, R>,
    target: Complex<R>,
    /// A pair for each set of eigenvalues that rounding cannot tell apart.
    found: Vec<Pair<R>>,
    /// Centres and radii of the discs that are yet to be integrated.
    pending: Vec<(Complex<R>, R)>,
    /// The distance up to which the discs cover the plane.
    covered: R,
    block: usize,
    spent: usize,
    /// The discs whose eigenvalues are all found.
    resolved: Vec<(Complex<R>, R)>,
    /// If it may leave out what crowds at a pole: the discs that it has left out.
    crowds: Option<Vec<(Complex<R>, R)>>,
    /// A selection that takes only some of a disc. The search goes on until that is settled.
    rule: Option<&'p Selection<R>>,
}

impl<'p, R: Real> Search<'p, R> {
    fn new(point: &'p Point<'p, R>, target: &Complex<R>) -> Self {
        let block = FIRST_BLOCK.min(point.form.size());
        Self {
            point,
            target: target.clone(),
            found: Vec::new(),
            pending: Vec::new(),
            covered: R::zero(),
            block,
            spent: 0,
            resolved: Vec::new(),
            crowds: None,
            rule: None,
        }
    }

    /// The eigenvalues within `radius` of `target`.
    pub(crate) fn within(
        point: &'p Point<'p, R>,
        target: &Complex<R>,
        radius: &R,
    ) -> Result<Vec<Pair<R>>> {
        let mut search = Self::new(point, target);
        search.widen(radius.clone());
        while search.known() < *radius {
            search.advance()?;
        }
        Ok(search.finish(radius))
    }

    /// The selected eigenvalues and perhaps others, in branch order; the positions of the selected
    /// ones; and the distance from the target up to which none is left out. Up to `spare` more
    /// integrals are spent on finding so many more.
    pub(crate) fn select(
        point: &'p Point<'p, R>,
        selection: &Selection<R>,
        spare: usize,
    ) -> Result<(Vec<Pair<R>>, Vec<usize>, R)> {
        selection.validate(crate::limits::DENSE_SIZE)?;
        let (found, known) = match selection {
            Selection::Within(center, radius) => {
                (Self::within(point, center, radius)?, radius.clone())
            }
            Selection::Highest(count) => Self::rightmost(point, *count)?,
            Selection::Nearest(..)
            | Selection::Modes(_)
            | Selection::Above(..)
            | Selection::Among(..) => {
                let (target, count) = (selection.neighbourhood().0, selection.count(usize::MAX));
                let rule = Some(selection).filter(|own| !own.is_disc());
                let search = |crowds| Search { crowds, rule, ..Search::new(point, &target) };
                match search(None).nearest(count, spare) {
                    Err(failure @ Error::NoConvergence { .. }) if search(None).may_crowd(count) => {
                        search(Some(Vec::new())).nearest(count, spare).map_err(|_| failure)?
                    }
                    outcome => outcome?,
                }
            }
            _ => {
                return Err(Error::invalid(
                    "T is no polynomial in λ, and may have infinitely many eigenvalues; choose some with `highest`, `modes`, `nearest` or `within`",
                ));
            }
        };
        let (values, slack) = slots(&found);
        let positions = selection.positions(&values, &slack)?;
        Ok((found, positions, known))
    }

    /// The eigenvalues around 0, as far out as holds the `count` rightmost; and that distance.
    fn rightmost(point: &'p Point<'p, R>, count: usize) -> Result<(Vec<Pair<R>>, R)> {
        let origin = R::zero().to_complex();
        if let Some(radius) = rightmost::bound(point, None) {
            return Ok((Self::within(point, &origin, &radius)?, radius));
        }
        let mut sought = count;
        for _ in 0..RIGHTMOST_ROUNDS {
            let (found, known) = Self::new(point, &origin).nearest(sought, 0)?;
            let (values, slack) = slots(&found);
            let last = Selection::Highest(count).picks(&values, &slack)[count - 1];
            let edge = rightmost::edge_beside(&values[last], &values);
            let unknown =
                rightmost::bound(point, Some(&edge)).and_then(|radius| match radius <= known {
                    true => Some(0),
                    false => rightmost::unknown(point, &values, &edge, &radius),
                });
            if unknown == Some(0) {
                return Ok((found, known));
            }
            sought = values.len() + (values.len() / 2).max(2);
        }
        Err(rightmost::unbounded(point))
    }

    /// The same for the eigenvalues that are known to be at `values`, with their positions in that order and
    /// the distance around them up to which none is left out.
    pub(crate) fn around(
        point: &'p Point<'p, R>,
        values: &[Complex<R>],
    ) -> Result<(Vec<Pair<R>>, Vec<usize>, R)> {
        let (mut found, mut discs) = (Vec::<Pair<R>>::new(), Vec::<(Complex<R>, R)>::new());
        let depth = |discs: &[(Complex<R>, R)], value: &Complex<R>| {
            dense::largest(
                discs
                    .iter()
                    .map(|(center, radius)| radius.clone() - (center.clone() - value).modulus()),
            )
        };
        let mut horizon = R::from_f64(f64::INFINITY);
        for value in values {
            if depth(&discs, value).is_zero() {
                let copies = values.iter().filter(|other| *other == value).count();
                let (pairs, known) = Self::new(point, value).nearest(copies, 0)?;
                found
                    .extend(pairs.into_iter().filter(|own| depth(&discs, &own.center()).is_zero()));
                horizon = horizon.min(known.clone());
                discs.push((value.clone(), known));
            }
        }
        let slots: Vec<_> = found.iter().flat_map(|own| vec![own.center(); own.size()]).gather();
        match matching(values, &slots) {
            positions if positions.len() == values.len() => Ok((found, positions, horizon)),
            _ => {
                Err(Error::no_convergence("the search for the branches that continue", discs.len()))
            }
        }
    }

    /// The selected eigenvalues as one polished pair. They must lie well apart from the others.
    pub(crate) fn group(point: &'p Point<'p, R>, selection: &Selection<R>) -> Result<Pair<R>> {
        let (found, positions, known) = Self::select(point, selection, GROUP_SPARE)?;
        let owners: Vec<_> = (0..found.len()).flat_map(|k| vec![k; found[k].size()]).gather();
        let (own, others): (Vec<_>, Vec<_>) =
            (0..found.len()).partition(|k| positions.iter().any(|&slot| owners[slot] == *k));
        let mut pair = Pair::merged(&own.into_iter().map(|k| &found[k]).gather::<Vec<_>>(), known);
        pair.reach = others
            .into_iter()
            .map(|k| (found[k].center() - pair.center()).modulus())
            .fold(pair.reach.clone(), R::min);
        Ok(pair.polished(point)?.0)
    }

    fn nearest(mut self, count: usize, spare: usize) -> Result<(Vec<Pair<R>>, R)> {
        let least = self.target.modulus().mul_pow2(-LEAST_BITS);
        let guess = self
            .point
            .distance(&self.target, count, 2)
            .filter(|guess| guess.is_finite() && !guess.is_zero());
        let guess = guess.map_or_else(
            || self.target.modulus().max(R::one()).mul_pow2(-2),
            |guess| guess.mul_pow2(1).max(least),
        );
        let mut radius =
            self.point.regular_radius(&self.target, &guess).max(guess.mul_pow2(-LEAST_BITS));
        // A circle that hugs an eigenvalue, above all a defective one, shows only rounding.
        for _ in 0..R::PRECISION {
            let wider = radius.clone().mul_pow2(2);
            if !self.point.is_drowned(&self.target, &radius)
                || self.point.regular_radius(&self.target, &wider) < wider
            {
                break;
            }
            radius = wider;
        }
        self.widen(radius);
        let mut enough = None;
        loop {
            let known = self.known();
            let held: usize = self
                .found
                .iter()
                .filter(|own| self.distance(own) + own.uncertainty() < known)
                .map(Pair::size)
                .sum();
            let is_settled = |rule: &Selection<R>| {
                let (values, slack) = slots(&self.finish(&known));
                rule.is_settled(&values, &slack, &known)
            };
            let held = if held >= count && self.rule.is_none_or(is_settled) { held } else { 0 };
            let since = if held >= count { *enough.get_or_insert(self.spent) } else { self.spent };
            if held >= count + spare || self.spent > since + spare {
                return Ok((self.finish(&known), known));
            }
            if self.pending.is_empty() {
                self.widen(self.covered.clone().mul_pow2(1));
            }
            self.advance()?;
        }
    }

    fn distance(&self, pair: &Pair<R>) -> R {
        (pair.center() - &self.target).modulus()
    }

    fn widen(&mut self, radius: R) {
        self.pending.push((self.target.clone(), radius.clone()));
        self.covered = radius;
    }

    fn nearest_edge(&self, (center, radius): &(Complex<R>, R)) -> R {
        (center.clone() - &self.target).modulus() - radius
    }

    /// The distance up to which all eigenvalues are found.
    fn known(&self) -> R {
        self.pending.iter().map(|disc| self.nearest_edge(disc)).fold(self.covered.clone(), R::min)
    }

    /// Integrates over the nearest disc that is pending.
    fn advance(&mut self) -> Result<()> {
        self.point.form.terms.interrupt.check()?;
        self.spent += 1;
        let budget = BUDGET[0] * if self.crowds.is_some() { CROWD_BITS as usize } else { 1 };
        if self.spent > budget + BUDGET[1] * self.found.len() || !self.covered.is_finite() {
            let (count, target) =
                (self.found.iter().map(Pair::size).sum::<usize>(), brief(&self.target));
            let what = format!(
                "the search around {target} at μ = {} (it has found {count} eigenvalues; T may have no more, or a \
                 branch cut or essential singularity nearer than the rest: choose fewer, or a smaller region)",
                self.point.place()
            );
            return Err(Error::no_convergence(&what, self.spent - 1));
        }
        let next = dense::argmax(self.pending.iter().map(|disc| -self.nearest_edge(disc)));
        let (center, radius) = self.pending.swap_remove(next);
        let outcome = match contour::solve(self.point, &center, &radius, self.block) {
            // Far out, one term may drown the others.
            Err(Error::SingularPencil { .. } | Error::SingularFamily { .. }) if self.spent > 1 => {
                Outcome::Unresolved
            }
            outcome => outcome?,
        };
        if let (Outcome::Unresolved | Outcome::Clustered, Some(crowds)) =
            (&outcome, &mut self.crowds)
            && radius.clone().mul_pow2(CROWD_BITS) <= self.covered
            && (Winding { point: self.point, values: &[] }).has_poles(&center, &radius)
        {
            crowds.push((center, radius.mul_pow2(1)));
            self.leave_crowds();
            return Ok(());
        }
        match outcome {
            Outcome::Found(pairs) => {
                let is_new = |own: &Pair<R>| !self.found.iter().any(|known| own.is_one_with(known));
                let new: Vec<_> = pairs.into_iter().filter(is_new).gather();
                self.found.extend(new);
                self.resolved.push((center, radius));
                self.leave_crowds();
            }
            Outcome::Clustered => {
                self.block = (2 * self.block).min(self.point.form.size());
                self.pending.push((center, radius));
            }
            Outcome::Unresolved => {
                let [own, offset] = CHILD
                    .map(|(numerator, denominator)| R::ratio(numerator, denominator) * &radius);
                let around = (0..6)
                    .map(|k| R::pi() * R::ratio(2 * k + 1, 6))
                    .map(|angle| Complex::new(angle.cos(), angle.sin()).times(&offset) + &center);
                let children: Vec<_> = around
                    .chain([center.clone()])
                    .map(|center| (center, own.clone()))
                    .filter(|disc| {
                        self.nearest_edge(disc) < self.covered
                            && !self.resolved.iter().any(|own| holds(own, disc))
                    })
                    .gather();
                self.pending.extend(children);
            }
        }
        Ok(())
    }

    /// Whether a formula has a pole about as near as the first eigenvalues.
    fn may_crowd(&self, count: usize) -> bool {
        let reach = self.point.distance(&self.target, count, 2).unwrap_or_else(R::one);
        let winding = Winding { point: self.point, values: &[] };
        (0..CROWD_BITS).any(|bits| winding.has_poles(&self.target, &reach.clone().mul_pow2(bits)))
    }

    fn leave_crowds(&mut self) {
        for (center, radius) in self.crowds.iter().flatten() {
            self.found.retain(|own| (own.center() - center).modulus() > *radius);
            self.pending.retain(|own| !holds(&(center.clone(), radius.clone()), own));
        }
    }

    /// Those within `radius`, in branch order.
    fn finish(&self, radius: &R) -> Vec<Pair<R>> {
        let inside: Vec<_> = self
            .found
            .iter()
            .filter(|own| self.distance(own) <= own.uncertainty() + radius)
            .gather();
        let (values, slack): (Vec<_>, Vec<_>) =
            inside.iter().map(|own| (own.center(), own.uncertainty())).unzip();
        ordering::branch_order(&values, &slack).into_iter().map(|k| inside[k].clone()).gather()
    }
}
