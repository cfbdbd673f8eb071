//! Left eigenvectors, from the sweep of the transposed family.
//!
//! Its vectors are bounded, as the right ones are. Only the weights that normalise them grow towards a
//! branch point, and those are fitted apart.

use num_complex::Complex;
use std::cell::Cell;

use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::lu::Lu;
use crate::linalg::{ordering, product};
use crate::problem::metric::Metric;
use crate::result::branch::Curves;
use crate::result::curves::expansion::{ChebyshevExpansion, Combination, Left};
use crate::result::curves::piecewise::Vectors;
use crate::scalar::{Internal, Real, Scalar};
use crate::series::chebyshev::Interval;
use crate::series::piecewise;
use crate::{Error, Result};

/// Two branches are one eigenvalue if they agree to 2² times their errors, at these points of a subinterval.
const AGREEMENT: (i32, [(i64, i64); 3]) = (2, [(-5, 7), (1, 13), (7, 11)]);
/// Where the vectors' overlap is within 2⁶ roundings of its terms, the eigenvalue is defective.
const DEFECTIVE_BITS: i32 = 6;
/// Enough to close in on a few veerings, each to the tolerance.
const MAX_HALVINGS: usize = 500;

type Expansion<R> = ChebyshevExpansion<Complex<R>>;

/// `adjoint` has the same branches of the transposed family.
pub(super) fn attach<T: Scalar>(
    curves: &mut Expansion<T::Real>,
    adjoint: Expansion<T::Real>,
    metric: &Metric<'_, T>,
) -> Result<()> {
    // Where branches begin and end, the two sweeps may follow one that is not taken for different lengths.
    let spans: Vec<_> = adjoint.branches().chain(curves.branches()).map(|own| own.spans()).gather();
    let is_partial = spans.iter().any(|own| *own != spans[0]);
    let ends: Vec<_> = spans
        .into_iter()
        .flatten()
        .flat_map(|own| <[_; 2]>::from(own.into_inner()))
        .filter(|_| is_partial)
        .gather();
    let combinations = |branch: usize| {
        let (mut found, accuracy) = (Vec::new(), curves.accuracy(branch));
        let meetings = curves.meetings(branch);
        let mut pending = parts([&*curves, &adjoint], branch, &ends);
        pending.reverse();
        let mut halvings = 0;
        while let Some(part) = pending.pop() {
            let [copies, partners] =
                [&*curves, &adjoint].map(|among| agreeing(curves, branch, among, &part));
            let lacks = |sweep: &Expansion<T::Real>, own: &[usize]| {
                let middle = part.point(&T::zero().real());
                own.iter().any(|&k| {
                    matches!(
                        sweep.piecewise.branches[k][sweep.piecewise.locate(k, &middle)].vectors,
                        Vectors::Lacking
                    )
                })
            };
            if partners.is_empty() && is_partial && !meets(curves, branch, &adjoint, &part)
                || !partners.is_empty() && (lacks(curves, &copies) || lacks(&adjoint, &partners))
            {
                continue;
            }
            let is_paired = Cell::new(!partners.is_empty());
            let sample = |mu: &T::Real| {
                is_paired.set(is_paired.get() && agree(curves, branch, &adjoint, partners[0], mu));
                if !is_paired.get() || meetings.iter().any(|(own, _)| own == mu) {
                    return Ok(None);
                }
                weights([&*curves, &adjoint], [&copies, &partners], branch, metric, mu)
            };
            let kinks = copies
                .iter()
                .map(|&k| curves.kinks(k))
                .chain(partners.iter().map(|&k| adjoint.kinks(k)));
            let kinks: Vec<_> = kinks.gather();
            let pieces =
                piecewise::fit(&part, &kinks.concat(), &accuracy, partners.len(), &sample)?;
            if !is_paired.get() {
                // One sweep veers where the other crosses, so the partner changes inside the part.
                halvings += 1;
                if halvings > MAX_HALVINGS {
                    return Err(Error::no_convergence(
                        "the pairing of left and right eigenvectors (tighten the tolerance)",
                        MAX_HALVINGS,
                    ));
                }
                let middle = part.point(&Real::from_int(0));
                pending.extend([
                    Interval { from: middle.clone(), to: part.to },
                    Interval { from: part.from, to: middle },
                ]);
                continue;
            }
            found.extend(
                pieces
                    .into_iter()
                    .map(|weights| Combination { partners: partners.clone(), weights }),
            );
        }
        Ok(found)
    };
    let combinations = (0..curves.positions.len()).map(combinations).gather::<Result<_>>()?;
    curves.solves += adjoint.solves;
    curves.left = Some(Box::new(Left {
        adjoint: curves.adjoint(adjoint.pieces, adjoint.piecewise),
        combinations,
    }));
    Ok(())
}

/// The subintervals on which the branch has one formula and no branch point, in both sweeps.
fn parts<R: Real>(sweeps: [&Expansion<R>; 2], branch: usize, more: &[R]) -> Vec<Interval<R>> {
    let subintervals =
        sweeps.iter().flat_map(|sweep| sweep.piecewise.branches.get(branch)).flatten();
    let ends = subintervals.flat_map(|subinterval| {
        [subinterval.interval.from.clone(), subinterval.interval.to.clone()]
    });
    let mut ends = ordering::sorted(
        ends.chain(more.iter().cloned())
            .chain(sweeps[0].meetings(branch).into_iter().map(|(mu, _)| mu))
            .gather(),
    );
    ends.dedup();
    let parts = ends.windows(2).map(|ends| Interval { from: ends[0].clone(), to: ends[1].clone() });
    let is_covered =
        |mu: R| !sweeps[0].is_in_gap(branch, &mu) && sweeps[1].subinterval(&mu).is_some();
    parts.filter(|part| is_covered(part.point(&R::zero()))).gather()
}

/// Whether some branch of `among` has the eigenvalue of `branch` in the middle of `part`.
fn meets<R: Real>(
    curves: &Expansion<R>,
    branch: usize,
    among: &Expansion<R>,
    part: &Interval<R>,
) -> bool {
    (0..among.positions.len()).any(|k| agree(curves, branch, among, k, &part.point(&R::zero())))
}

/// The branches of `among` that have the eigenvalue of `branch` all over `part`.
fn agreeing<R: Real>(
    curves: &Expansion<R>,
    branch: usize,
    among: &Expansion<R>,
    part: &Interval<R>,
) -> Vec<usize> {
    let mus =
        AGREEMENT.1.map(|(numerator, denominator)| part.point(&R::ratio(numerator, denominator)));
    (0..among.positions.len())
        .filter(|&k| mus.iter().all(|mu| agree(curves, branch, among, k, mu)))
        .gather()
}

fn agree<R: Real>(
    curves: &Expansion<R>,
    branch: usize,
    among: &Expansion<R>,
    k: usize,
    mu: &R,
) -> bool {
    let (Ok(value), Ok(other)) = (curves.piecewise.value(branch, mu), among.piecewise.value(k, mu))
    else {
        return false;
    };
    let error = value.abs1() * R::epsilon()
        + curves.piecewise.error_at(branch, mu)
        + among.piecewise.error_at(k, mu);
    !among.is_in_gap(k, mu) && (other - value).modulus() <= error.mul_pow2(AGREEMENT.0)
}

/// The shortest c with (U·c)ᵀ·B·V = eᵀ, for the vectors V of the `copies` and U of the `partners`.
fn weights<T: Scalar>(
    sweeps: [&Expansion<T::Real>; 2],
    [copies, partners]: [&[usize]; 2],
    branch: usize,
    metric: &Metric<'_, T>,
    mu: &T::Real,
) -> Result<Option<Vec<Complex<T::Real>>>> {
    let copies = if copies.len() <= partners.len() { copies } else { &[branch] };
    let vectors = |sweep: &Expansion<T::Real>, own: &[usize]| {
        own.iter()
            .map(|&k| sweep.vectors(k, 0, std::slice::from_ref(mu), false).ok())
            .gather::<Option<Vec<_>>>()
    };
    let (Some(right), Some(left)) = (vectors(sweeps[0], copies), vectors(sweeps[1], partners))
    else {
        return Ok(None);
    };
    let (value, center) = ([sweeps[0].piecewise.value(branch, mu)?], T::from_real(mu.clone()));
    let images =
        right.iter().map(|own| metric.apply(&center, &value, own)).gather::<Result<Vec<_>>>()?;
    let [images, left] = [images, left]
        .map(|own| dense::from_columns(sweeps[0].size, own.iter().map(|own| own.col(0))));
    // The adjoint of Vᵀ·Bᵀ·U, as Q·R.
    let mut overlaps = product::adjoint_mul(&left, &dense::map(&images, Complex::conj));
    let triangle = dense::orthonormalize(&mut overlaps);
    let unit =
        dense::from_fn(copies.len(), 1, |k, _| dense::count(usize::from(copies[k] == branch)));
    let Some(found) =
        Lu::new(dense::adjoint(&triangle)).map(|lu| product::mul(&overlaps, &lu.solve(&unit)))
    else {
        return Ok(None);
    };
    let [images, left] = [images, left].map(|own| dense::map(&own, Complex::abs1));
    let terms = dense::largest(product::adjoint_mul(&left, &images).iter().cloned());
    let rounding =
        (dense::norm(found.as_slice()) * terms * T::Real::epsilon()).mul_pow2(DEFECTIVE_BITS);
    Ok((rounding < T::one().real()).then(|| found.data.into()))
}
