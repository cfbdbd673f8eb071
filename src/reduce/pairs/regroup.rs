//! Which eigenvalues take a step together: the followed ones, each with any that have come near.

use num_complex::Complex;

use crate::Result;
use crate::eigen::nonlinear::pair::{Pair, gather};
use crate::eigen::nonlinear::point::Point;
use crate::eigen::nonlinear::search::Search;
use crate::gather::Gather;
use crate::problem::matching;
use crate::scalar::{Real, Scalar};

/// The neighbourhood that is searched doubles if it holds no more than the first, and halves above the
/// second.
const NEIGHBOURS: [usize; 2] = [4, 12];
/// One that holds no neighbour grows by 2³, since the steps towards a branch point shrink by about that.
const LONELY_BITS: i32 = 3;
/// A search serves all that lie within 2⁻³ of its radius from its centre.
const SERVED_BITS: i32 = 3;

/// What is known around one followed eigenvalue.
pub(crate) struct Watch<R> {
    pub(crate) value: Complex<R>,
    /// The radius in which to look for its neighbours.
    pub(crate) horizon: R,
    /// Whether one may be near.
    pub(crate) is_clustered: bool,
}

/// Polished pairs that hold the watched eigenvalues, each with the numbers of its own. `pairs` hold
/// them too.
pub(crate) fn regroup<R: Real>(
    point: &Point<'_, R>,
    pairs: Vec<Pair<R>>,
    watches: &mut [Watch<R>],
) -> Result<Vec<(Pair<R>, Vec<usize>)>> {
    let mut pool = pairs.into_iter().map(Pair::parts).gather::<Result<Vec<_>>>()?.concat();
    let mut searched: Vec<(Complex<R>, R)> = Vec::new();
    for watch in watches.iter_mut().filter(|watch| watch.is_clustered) {
        let distance = |other: &Complex<R>| (other.clone() - &watch.value).modulus();
        if searched.iter().any(|(center, radius)| distance(center).mul_pow2(SERVED_BITS) <= *radius)
        {
            continue;
        }
        let radius =
            point.regular_radius(&watch.value, &watch.horizon.clone().mul_pow2(1)).mul_pow2(-1);
        let held = |pairs: &[Pair<R>]| {
            pairs
                .iter()
                .filter(|own| distance(&own.center()) <= radius)
                .map(Pair::size)
                .sum::<usize>()
        };
        // Without its neighbours an eigenvalue only takes shorter steps, so a failure is no error yet.
        let found = Search::within(point, &watch.value, &radius)
            .ok()
            .filter(|found| held(found) >= held(&pool).max(1));
        let Some(found) = found else {
            watch.horizon = radius.mul_pow2(-2);
            continue;
        };
        let growth = match found.len() {
            1 => LONELY_BITS,
            count => i32::from(held(&found) <= NEIGHBOURS[0]) - i32::from(count > NEIGHBOURS[1]),
        };
        pool.retain(|own| distance(&own.center()) > radius);
        pool.extend(found.into_iter().filter(|own| distance(&own.center()) <= radius));
        searched.push((watch.value.clone(), radius.clone()));
        watch.horizon = radius.mul_pow2(growth);
    }

    let centers: Vec<_> = pool.iter().map(Pair::center).gather();
    let (owners, slots): (Vec<_>, Vec<_>) =
        (0..pool.len()).flat_map(|k| vec![(k, centers[k].clone()); pool[k].size()]).unzip();
    let values: Vec<_> = watches.iter().map(|watch| watch.value.clone()).gather();
    let owners: Vec<_> = matching(&values, &slots).into_iter().map(|slot| owners[slot]).gather();
    let (mut groups, mut taken) = (Vec::new(), vec![false; pool.len()]);
    let (clustered, calm): (Vec<_>, Vec<_>) =
        (0..watches.len()).partition(|&j| watches[j].is_clustered);
    for first in clustered.into_iter().chain(calm).map(|j| owners[j]) {
        if taken[first] {
            continue;
        }
        let mut edge = searched
            .iter()
            .map(|(center, radius)| radius.clone() - (center.clone() - &centers[first]).modulus())
            .fold(R::zero(), R::max);
        // A group that cannot be had may hold a smaller one, which each round turns to.
        let (pair, members) = loop {
            let (members, reach) = gather(&centers, first, &edge);
            if members.len() == 1 || edge.is_zero() {
                break (pool[first].clone(), vec![first]);
            }
            let parts: Vec<_> = members.iter().map(|&k| &pool[k]).gather();
            if members.iter().all(|&k| !taken[k])
                && let Ok((pair, _)) = Pair::merged(&parts, reach).polished(point)
            {
                break (pair, members);
            }
            edge = (centers[members[members.len() - 1]].clone() - &centers[first]).modulus();
        };
        members.iter().for_each(|&k| taken[k] = true);
        groups.push((pair, (0..watches.len()).filter(|&j| members.contains(&owners[j])).gather()));
    }
    Ok(groups)
}
