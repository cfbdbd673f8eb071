//! Where the series suggest that two branches coalesce. These only start Newton's method, so `f64`
//! serves.

use num_complex::{Complex, Complex64};

use crate::gather::Gather;
use crate::linalg::dense::{self, log2};
use crate::linalg::{ordering, schur};
use crate::result::series::expansion::BranchSeries;
use crate::scalar::{Internal, Real, Scalar};
use crate::series::rational::Rational;
use crate::series::{Series, polynomial};

/// How far a root may move, relative to its distance from μ₀, when two orders are dropped.
const STABILITY: f64 = 0.05;
/// Roots beyond this many times the branches' larger radius are not looked for.
const REACH: f64 = 3.0;
/// `f64` can use no more orders than this.
const MAX_ORDER: usize = 40;
/// Below this order the roots of a series say nothing.
pub(super) const LEAST_ORDER: usize = 4;
/// The relative noise of a series in `f64`, which sets the degree of its Padé approximant.
const NOISE: f64 = 1e-14;
/// Leading coefficients below this fraction of the norm only add roots at infinity.
const NEGLIGIBLE: f64 = 1e-15;
/// Roots this close, relative to their size, would lead Newton's method to one point.
const SAME_ROOT: f64 = 1e-3;
/// No root is near if the constant term is this many times all others on the unit circle.
const DOMINANCE: f64 = 4.0;
/// Spurious roots crowd as the order grows, so past this one a root must be steadier in proportion.
const CLUSTER_ORDER: f64 = 8.0;

pub(super) struct Candidate<R> {
    pub(super) positions: [usize; 2],
    /// μ − μ₀.
    pub(super) offset: Complex<R>,
    /// The mean of the two eigenvalues there.
    pub(super) value: Complex<R>,
    /// How many branches each of the two stands for, where a symmetry repeats them.
    pub(super) copies: usize,
}

pub(super) fn find<L: Scalar, V>(branches: &[BranchSeries<L, V>]) -> Vec<Candidate<L::Real>> {
    let growths: Vec<_> = branches.iter().map(BranchSeries::growth).gather();
    let repeats = ordering::runs(branches.len(), |k| is_copy(&branches[k], &branches[k - 1]));
    let of_pair = |(i, j): (usize, usize)| {
        let (copies, i, j) =
            (repeats[i].len().min(repeats[j].len()), repeats[i].start, repeats[j].start);
        // A branch whose series ends has no branch point.
        let log_radius = growths[i].log_radius.max(growths[j].log_radius);
        let useful = |k: usize| {
            if branches[k].errors.is_some() { growths[k].useful_order + 1 } else { MAX_ORDER }
        };
        let order = (branches[i].values.len() - 1).min(useful(i)).min(useful(j)).min(MAX_ORDER);
        if log_radius.is_finite() && order >= LEAST_ORDER {
            of_pair(&branches[i], &branches[j], copies, order, log_radius)
        } else {
            Vec::new()
        }
    };
    ordering::pairs(repeats.len()).flat_map(of_pair).gather()
}

/// Whether two branches start together and never part by more than rounding may have made them: by
/// their errors, or half the digits of their coefficients.
fn is_copy<L: Scalar, V>(first: &BranchSeries<L, V>, second: &BranchSeries<L, V>) -> bool {
    let agrees = |k: usize| {
        let size = first.values[k].modulus().max(
            first.values[k - 1]
                .modulus()
                .min(first.values.get(k + 1).unwrap_or(&first.values[k - 1]).modulus()),
        );
        let errors = first.errors.iter().chain(&second.errors).map(|errors| &errors.values[k]);
        let allowed = errors.fold(size * L::Real::epsilon().sqrt(), |sum, error| sum + error);
        (first.values[k].clone() - &second.values[k]).modulus() <= allowed
    };
    first.values[0] == second.values[0] && (1..first.values.len()).all(agrees)
}

fn of_pair<L: Scalar, V>(
    first: &BranchSeries<L, V>,
    second: &BranchSeries<L, V>,
    copies: usize,
    order: usize,
    log_unit: f64,
) -> Vec<Candidate<L::Real>> {
    let unit: L::Real = dense::exp2(log_unit);
    // The series in (μ − μ₀)/unit of λᵢ + sign·λⱼ, without its first `skip` terms, and the power of
    // two taken out.
    let combined = |sign: L, skip: usize| {
        let term = |k: usize| {
            (second.values[k].clone() * &sign + &first.values[k]).times(&unit.powi(k as i32))
        };
        let terms: Vec<_> =
            (0..=order).map(|k| if k < skip { L::zero() } else { term(k) }).gather();
        let e = dense::top_exponent(&terms);
        (
            terms
                .into_iter()
                .map(|term| dense::cast(&term.times_pow2(-e)))
                .gather::<Vec<Complex64>>(),
            e,
        )
    };
    let difference = combined(-L::one(), 0).0;
    let squared = (Series::from_coefficients(difference.clone())
        * Series::from_coefficients(difference))
    .into_coefficients();
    if !dense::all_finite(&squared)
        || squared[0].norm() > DOMINANCE * squared[1..].iter().map(|c| c.norm()).sum::<f64>()
    {
        return Vec::new();
    }
    // Branches that start together cross at μ₀, which is no exceptional point.
    let squared =
        &squared[squared.iter().take_while(|c| **c == Complex64::ZERO).count().min(order - 3)..];

    let numerator =
        |series: &[Complex64]| Rational::pade(series, &(NOISE * dense::norm(series))).numerator;
    let shorter = &squared[..squared.len() - 2];
    let mut offsets = stable_roots(squared, shorter);
    for root in stable_roots(&numerator(squared), &numerator(shorter)) {
        if offsets.iter().all(|known| (known - root).norm() > SAME_ROOT * root.norm()) {
            offsets.push(root);
        }
    }
    let (sum, e) = combined(L::one(), 1);
    let sum = Rational::pade(&sum, &(NOISE * dense::norm(&sum)));
    let start = (first.values[0].clone() + &second.values[0]).to_complex();
    let candidate = |root: Complex64| Candidate {
        positions: [first.position, second.position],
        copies,
        offset: dense::cast::<_, Complex<L::Real>>(&root).times(&unit),
        value: (dense::cast::<_, Complex<L::Real>>(&sum.value(&root)).times_pow2(e) + &start)
            .times_pow2(-1),
    };
    offsets
        .into_iter()
        .map(candidate)
        .filter(|candidate| {
            candidate.value.finite() && log2(&candidate.offset.modulus()).is_finite()
        })
        .gather()
}

/// The roots of `full` that `shorter` nearly shares. Those that truncation scatters along the
/// circle of convergence move by about their spacing.
fn stable_roots(full: &[Complex64], shorter: &[Complex64]) -> Vec<Complex64> {
    let significant = full
        .iter()
        .rposition(|c| c.norm() > NEGLIGIBLE * dense::norm(full))
        .map_or(0, |last| last + 1);
    let slope = polynomial::derivative(shorter, 1);
    let is_stable = |root: &Complex64| {
        let step = (polynomial::value(shorter, root) / polynomial::value(&slope, root)).norm();
        root.norm() <= REACH
            && step <= STABILITY * root.norm() * (CLUSTER_ORDER / full.len() as f64).min(1.0) / 2.0
    };
    schur::roots(&full[..significant]).unwrap_or_default().into_iter().filter(is_stable).gather()
}
