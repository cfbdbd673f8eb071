//! Which of a window's branches its selection takes somewhere.

use crate::Result;
use crate::gather::Gather;
use crate::linalg::ordering;
use crate::problem::Selection;
use crate::result::branch::Curves;
use crate::result::curves::expansion::ChebyshevExpansion;
use crate::scalar::{Real, Scalar};
use crate::series::chebyshev;
use crate::series::dip::dip;

/// The degree of the grid on each subinterval.
const DEGREE: usize = 24;
/// Points that may be added between those, for each branch. One that is still in doubt then counts as taken.
const HALVINGS: usize = 64;

/// For each branch, whether it is taken, and whether its real part stays negative.
pub(super) fn survey<S: Scalar>(
    curves: &ChebyshevExpansion<S>,
    rule: &Selection<S::Real>,
) -> Result<Vec<[bool; 2]>> {
    let count = curves.positions.len();
    let (mut taken, mut stable) = (vec![false; count], vec![true; count]);
    let mut heights = |mu: S::Real| -> Result<_> {
        let held = curves.held(&mu)?;
        let ranks = rule.ranks(&held.values, &held.errors);
        let (limit, mut heights) =
            (rule.limit(ranks.clone()), vec![S::Real::from_f64(f64::INFINITY); count]);
        rule.picks(&held.values, &held.errors)
            .into_iter()
            .for_each(|k| taken[held.branches[k]] = true);
        for (k, &branch) in held.branches.iter().enumerate() {
            stable[branch] &= held.values[k].real() < -held.errors[k].clone();
            // One that ties with the last could stand in for it, and need not be kept for that.
            heights[branch] = Some(ranks[k].clone() - &limit)
                .filter(|own| *own > held.errors[k].clone().mul_pow2(2))
                .unwrap_or(heights[branch].clone());
        }
        Ok((mu, heights, taken.clone()))
    };
    let nodes = chebyshev::nodes::<S::Real>(DEGREE);
    let spans = (0..count).flat_map(|branch| curves.trusted(branch));
    let mut mus = ordering::sorted(
        spans
            .map(|own| own.interval.from)
            .chain(curves.pieces.iter().flat_map(|own| nodes.iter().map(|x| own.point(x))))
            .gather(),
    );
    mus.dedup();
    let mut samples = mus.into_iter().map(&mut heights).gather::<Result<Vec<_>>>()?;
    let mut known = samples[samples.len() - 1].2.clone();
    for branch in 0..count {
        for left in (0..=HALVINGS).rev() {
            let height = |k: usize| (samples[k].0.clone(), samples[k].1[branch].clone());
            let may_dip = |k: usize| {
                dip(&[k - 2, k - 1, k].map(height), true)
                    .filter(|(mu, _)| (k - 2..=k).all(|j| samples[j].0 != *mu))
            };
            let Some((mu, _)) = (2..samples.len()).filter(|_| !known[branch]).find_map(may_dip)
            else {
                break;
            };
            let (wider, next) = (samples.partition_point(|own| own.0 < mu), heights(mu)?);
            known.iter_mut().zip(&next.2).for_each(|(own, new)| *own |= new);
            known[branch] |= left == 0;
            samples.insert(wider, next);
        }
    }
    Ok(known.into_iter().zip(stable).map(<[bool; 2]>::from).gather())
}
