//! Orders in which eigenvalues are listed.

use std::cmp::Ordering;
use std::ops::Range;

use num_complex::Complex;

use crate::gather::Gather;
use crate::scalar::{Real, Scalar};

/// Distances tie within 2⁻² of a uncertainties, since a uncertainties holds a margin over the rounding itself.
const TIE_BITS: i32 = 2;

/// A total order: NaN comes last.
pub(crate) fn compare<R: Real>(a: &R, b: &R) -> Ordering {
    let is_nan = |x: &R| x.partial_cmp(x).is_none();
    a.partial_cmp(b).unwrap_or_else(|| is_nan(a).cmp(&is_nan(b)))
}

/// A stable sort. It is not generic, because each instance of a sort is much code.
pub(crate) fn sort_indices(indices: &mut [usize], compare: &dyn Fn(usize, usize) -> Ordering) {
    indices.sort_by(|&i, &j| compare(i, j));
}

pub(crate) fn sorted<R: Real>(values: Vec<R>) -> Vec<R> {
    ascending(&values).into_iter().map(|k| values[k].clone()).gather()
}

/// The indices that sort `keys`; equal keys keep their order.
pub(crate) fn ascending<R: Real>(keys: &[R]) -> Vec<usize> {
    let mut order: Vec<_> = (0..keys.len()).gather();
    sort_indices(&mut order, &|i, j| compare(&keys[i], &keys[j]));
    order
}

/// items[k] ← items[order[k]].
pub(crate) fn permute<T: Clone>(items: &mut [T], order: &[usize]) {
    let permuted: Vec<_> = order.iter().map(|&k| items[k].clone()).gather();
    items.clone_from_slice(&permuted);
}

/// The longest runs of 0..length in which each index k is `joined` to k − 1.
pub(crate) fn runs(length: usize, joined: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::with_capacity(length);
    for k in 0..length {
        match runs.last_mut() {
            Some(run) if joined(k) => run.end += 1,
            _ => runs.push(k..k + 1),
        }
    }
    runs
}

/// The indices that sort `keys`, where keys within their `uncertainties` of each other go by `tie_break`.
pub(crate) fn ascending_with_ties<R: Real>(
    keys: &[R],
    uncertainties: &[R],
    tie_break: &dyn Fn(usize, usize) -> Ordering,
) -> Vec<usize> {
    let mut order = ascending(keys);
    let tied = |k: usize| {
        keys[order[k]].clone() - &keys[order[k - 1]]
            <= uncertainties[order[k]].clone().max(uncertainties[order[k - 1]].clone())
    };
    for run in runs(order.len(), tied) {
        sort_indices(&mut order[run], tie_break);
    }
    order
}

/// Ascending real part, then imaginary part. Rounding does not decide between equal real parts.
pub(crate) fn branch_order<S: Scalar>(values: &[S], uncertainties: &[S::Real]) -> Vec<usize> {
    let real: Vec<_> = values.iter().map(S::real).gather();
    ascending_with_ties(&real, uncertainties, &|i, j| {
        compare(&values[i].imaginary(), &values[j].imaginary())
    })
}

/// The `count` indices nearest `target`, ascending. Of equally near ones the first are taken.
pub(crate) fn nearest<S: Scalar>(
    values: &[S],
    uncertainties: &[S::Real],
    target: &Complex<S::Real>,
    count: usize,
) -> Vec<usize> {
    let distances: Vec<_> =
        values.iter().map(|value| (value.to_complex() - target).modulus()).gather();
    // Only the last place is open to ties: chains of loose ones must not displace the nearest.
    let mut order = ascending(&distances);
    if let Some(&last) = count.checked_sub(1).and_then(|k| order.get(k)) {
        let tied = |i: usize| {
            (distances[i].clone() - &distances[last]).abs()
                <= uncertainties[last].clone().mul_pow2(-TIE_BITS)
        };
        let first = order.iter().position(|&i| tied(i)).unwrap_or(0);
        let length = order[first..].iter().take_while(|&&i| tied(i)).count();
        order[first..first + length].sort_unstable();
    }
    order.truncate(count);
    order.sort_unstable();
    order
}

/// The connected sets of 0..length under `links`, each ascending, ordered by their first member.
pub(crate) fn components(
    length: usize,
    links: impl IntoIterator<Item = (usize, usize)>,
) -> Vec<Vec<usize>> {
    let mut parents: Vec<_> = (0..length).gather();
    let root = |parents: &mut [usize], mut i: usize| {
        while parents[i] != i {
            parents[i] = parents[parents[i]];
            i = parents[i];
        }
        i
    };
    for (i, j) in links {
        let (i, j) = (root(&mut parents, i), root(&mut parents, j));
        parents[i.max(j)] = i.min(j);
    }
    let mut sets = vec![Vec::new(); length];
    (0..length).for_each(|i| sets[root(&mut parents, i)].push(i));
    sets.retain(|set| !set.is_empty());
    sets
}

/// Every (i, j) with i < j < length.
pub(crate) fn pairs(length: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..length).flat_map(|j| (0..j).map(move |i| (i, j)))
}
