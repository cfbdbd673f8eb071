//! Joins the branches of two sweeps that meet at one μ.

use crate::Result;
use crate::gather::Gather;
use crate::linalg::{dense, ordering};
use crate::result::branch::Curves;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::result::diagnostic::{Diagnostic, DiagnosticKind};
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev::Interval;

/// Two values are one eigenvalue if they agree within 2⁵ times their errors.
const AGREEMENT_BITS: i32 = 5;
/// Branches that cross at the joint are told apart 2⁻⁸ of the shorter sweep beyond it.
const AHEAD_BITS: i32 = 8;

/// For each branch of `next`, the one of `done` that it continues at the joint.
pub(super) fn links<S: Scalar>(
    done: &ChebyshevExpansion<S>,
    next: &ChebyshevExpansion<S>,
    joint: &S::Real,
) -> Result<Vec<Option<usize>>> {
    let (old, new) = (done.held(joint)?, next.held(joint)?);
    let ahead = done.interval.half_width().min(next.interval.half_width()).mul_pow2(-AHEAD_BITS);
    let slopes = |curves: &ChebyshevExpansion<S>, branches: &[usize]| {
        let slope = |&branch: &usize| {
            curves
                .branch(branch)
                .and_then(|own| own.derivative(1, joint))
                .unwrap_or_else(|_| S::zero())
        };
        branches.iter().map(slope).gather::<Vec<_>>()
    };
    let slopes = [slopes(done, &old.branches), slopes(next, &new.branches)];
    let (mut pairs, mut costs) = (Vec::new(), Vec::new());
    for (i, j) in (0..old.values.len()).flat_map(|i| (0..new.values.len()).map(move |j| (i, j))) {
        let distance = (old.values[i].clone() - &new.values[j]).modulus();
        let error = old.values[i].abs1() * S::Real::epsilon() + &old.errors[i] + &new.errors[j];
        if distance <= error.mul_pow2(AGREEMENT_BITS) {
            pairs.push((old.branches[i], new.branches[j]));
            costs.push((slopes[0][i].clone() - &slopes[1][j]).modulus() * &ahead + distance);
        }
    }
    let mut links = vec![None; next.positions.len()];
    for (old, new) in ordering::ascending(&costs).into_iter().map(|k| pairs[k]) {
        if links[new].is_none() && !links.contains(&Some(old)) {
            links[new] = Some(old);
        }
    }
    Ok(links)
}

/// Adds `next` on either side of `done`. Gives the index that each of its branches gets.
pub(super) fn attach<S: Scalar>(
    done: &mut ChebyshevExpansion<S>,
    mut next: ChebyshevExpansion<S>,
    links: &[Option<usize>],
    total: &dyn Fn(S) -> S,
) -> Vec<usize> {
    let is_right = next.interval.from == done.interval.to;
    let joint = [if is_right { done.interval.to.clone() } else { done.interval.from.clone() }];
    let mut targets = Vec::new();
    for (branch, link) in links.iter().enumerate() {
        let vectors = link
            .and_then(|old| done.vectors(old, 0, &joint, false).ok())
            .zip(next.vectors(branch, 0, &joint, false).ok());
        if let Some((old, new)) = vectors {
            next.turn(branch, &dense::phase(&total(S::inner(new.as_slice(), old.as_slice()))));
        }
        let target = link.unwrap_or(done.positions.len());
        if link.is_none() {
            done.positions.push(done.positions.iter().max().map_or(0, |last| last + 1));
            done.piecewise.branches.push(Vec::new());
            done.outcomes.extend(next.outcomes.get(branch));
        }
        done.outcomes
            .get_mut(target)
            .into_iter()
            .zip(next.outcomes.get(branch))
            .for_each(|(worst, own)| *worst = (*own).max(*worst));
        targets.push(target);
    }
    let lengths: Vec<_> = done.piecewise.branches.iter().map(Vec::len).gather();
    let (count, known) = (done.pieces.len(), done.piecewise.diagnostics.len());
    done.piecewise.adopt(next.piecewise, &targets.iter().copied().map(Some).gather::<Vec<_>>());
    done.pieces.extend(next.pieces);
    if !is_right {
        done.piecewise
            .branches
            .iter_mut()
            .zip(lengths)
            .for_each(|(own, length)| own.rotate_left(length));
        done.pieces.rotate_left(count);
    }
    for own in done.piecewise.diagnostics.split_off(known) {
        let is_new = !done.piecewise.diagnostics.contains(&own);
        done.piecewise.diagnostics.extend(is_new.then_some(own));
    }
    done.piecewise.sort_branch_points();
    done.interval = Interval {
        from: done.interval.from.clone().min(next.interval.from),
        to: done.interval.to.clone().max(next.interval.to),
    };
    done.hermitian &= next.hermitian;
    done.solves = done.solves.max(next.solves);
    done.choice
        .iter_mut()
        .zip(next.choice)
        .for_each(|(own, next)| own.others = own.others.max(next.others));
    targets
}

/// Adds the sweep that ends where `done` begins, and follows the same branches.
pub(in crate::sweep) fn join<S: Scalar>(
    done: &mut ChebyshevExpansion<S>,
    before: ChebyshevExpansion<S>,
    total: &dyn Fn(S) -> S,
) -> Result<()> {
    let joint = done.interval.from.clone();
    let links = links(done, &before, &joint)?;
    let slope = |curves: &ChebyshevExpansion<S>, branch: usize| {
        let own = curves.branch(branch).ok()?;
        own.derivative(1, &joint).ok().zip(own.derivative_error_at(1, &joint).ok())
    };
    // A selection that parts two crossing branches right there may take another on each side.
    let turns = |(new, old): (usize, &Option<usize>)| {
        let ((left, error), (right, other)) = slope(&before, new).zip(slope(done, (*old)?))?;
        old.filter(|_| (left - right).modulus() > (error + other).mul_pow2(AGREEMENT_BITS))
    };
    let mut turning: Vec<_> = links.iter().enumerate().filter_map(turns).gather();
    turning.sort_unstable();
    if !turning.is_empty() {
        let message = "the branches were chosen where some cross, so their labels may be swapped there; choose beside that point";
        done.piecewise
            .diagnostics
            .push(Diagnostic::new(DiagnosticKind::GuessedLabels, message).of(turning));
    }
    attach(done, before, &links, total);
    Ok(())
}
