//! The eigenvalues of a small matrix, and their pairing with predictions.

use nalgebra::DMatrix;
use num_complex::Complex;
use num_traits::Zero;

use crate::Result;
use crate::eigen::node::Node;
use crate::eigen::node::TIE_BITS;
use crate::gather::Gather;
use crate::linalg::{assignment, dense, ordering};
use crate::problem::{Kind, Problem};
use crate::scalar::{ComplexFunctions, Internal, Real, Scalar};

/// The discriminant of a pair counts as zero within this many bits of what the error can do to it.
/// A Hermitian pair gets no such margin, since its gap is compared with the tolerance.
const DISCRIMINANT_BITS: i32 = 2;

/// The error is a cautious estimate. So a discriminant above 2⁻⁴ of that margin is nearer the truth than zero.
const LIKELY_BITS: i32 = 4;

#[derive(Clone)]
pub(crate) struct Root<R> {
    pub(crate) value: Complex<R>,
    /// The likelier value, if the cluster is no repeated eigenvalue.
    pub(super) parted: Complex<R>,
    /// Equal for the roots that the matrix's error cannot tell apart.
    pub(crate) cluster: usize,
    /// The size of that cluster.
    pub(crate) copies: usize,
    /// The error if the cluster is one repeated eigenvalue.
    pub(crate) noise: R,
    /// The error if it may not be.
    pub(super) spread: R,
}

/// Of a traceless matrix that is known to within `error`.
pub(crate) fn solve<R: Real>(
    matrix: DMatrix<Complex<R>>,
    error: &R,
    hermitian: bool,
) -> Result<Vec<Root<R>>> {
    if let [h, c, b, _] = matrix.as_slice() {
        return Ok(pair([h, b, c], error, if hermitian { 0 } else { DISCRIMINANT_BITS }));
    }
    let node = Node::solve(&Problem::small(
        vec![matrix],
        &R::zero(),
        Kind::general(),
        &error.clone().mul_pow2(-1),
    ))?;
    let root = |slot: usize| {
        let cluster = node.cluster(slot);
        let is_repeated = cluster.is_none_or(|cluster| cluster.single_root);
        Root {
            value: node.values[slot].clone(),
            parted: node.values[slot].clone(),
            cluster: cluster.map_or(slot, |cluster| cluster.slots.start),
            copies: cluster.map_or(1, |cluster| cluster.slots.len()),
            noise: if is_repeated { node.noise[slot].clone() } else { node.error(slot) },
            spread: node.error(slot),
        }
    };
    let mut roots: Vec<_> = (0..node.values.len()).map(root).gather();
    // One uncertain root is enough to leave the labels of two in doubt.
    let in_doubt = |&(i, j): &(usize, usize)| {
        let noise = node.noise[i].clone().max(node.noise[j].clone());
        roots[i].cluster == roots[j].cluster
            || (node.values[i].clone() - &node.values[j]).abs1() <= noise.mul_pow2(TIE_BITS)
    };
    for set in ordering::components(roots.len(), ordering::pairs(roots.len()).filter(in_doubt)) {
        set.iter().for_each(|&j| (roots[j].cluster, roots[j].copies) = (set[0], set.len()));
    }
    Ok(roots)
}

/// ±√(h² + b·c), for [h b; c −h].
fn pair<R: Real>(entries: [&Complex<R>; 3], error: &R, margin: i32) -> Vec<Root<R>> {
    let size = dense::largest(entries.map(Internal::abs1));
    let e = size.exponent().unwrap_or(0);
    let [h, b, c] = entries.map(|entry| entry.clone().times_pow2(-e));
    let discriminant = h.clone() * h + b * c;
    let doubt = (error.clone().mul_pow2(-e) * size.clone().mul_pow2(-e)).mul_pow2(margin);
    let value = discriminant.sqrt().times_pow2(e);
    if discriminant.abs1() <= doubt {
        let spread =
            (doubt.sqrt().mul_pow2(e) * R::ratio(3, 2)).min(size.mul_pow2(margin / 2)) + error;
        let is_likely = margin > 0 && discriminant.abs1().mul_pow2(LIKELY_BITS) > doubt;
        let parted = if is_likely { value } else { Zero::zero() };
        let spread = spread + parted.abs1();
        let root = |parted| Root {
            value: Zero::zero(),
            parted,
            cluster: 0,
            copies: 2,
            noise: error.clone(),
            spread: spread.clone(),
        };
        return vec![root(parted.clone()), root(-parted)];
    }
    let noise = (size / value.abs1()).max(R::one()) * error;
    let root = |(cluster, value): (usize, Complex<R>)| Root {
        parted: value.clone(),
        value,
        cluster,
        copies: 1,
        noise: noise.clone(),
        spread: noise.clone(),
    };
    [value.clone(), -value].into_iter().enumerate().map(root).gather()
}

/// Orders `roots` so that each is nearest its prediction.
pub(crate) fn label<R: Real>(roots: &mut [Root<R>], predicted: &[Complex<R>]) {
    if roots.len() > 2 {
        let values: Vec<_> = roots.iter().map(|root| root.value.clone()).gather();
        ordering::permute(roots, &assignment::by_values(&values, predicted));
    }
    // Only their difference orders two roots that are closer than the prediction is good.
    for (i, j) in ordering::pairs(roots.len()) {
        let expected = dense::phase(&(predicted[i].clone() - &predicted[j]));
        if (expected.conjugate() * (roots[i].value.clone() - &roots[j].value)).re < R::zero() {
            roots.swap(i, j);
        }
    }
}
