//! Eigenpairs of diag(d) + ρ·z·zᵀ, from the roots of 1/ρ + Σ zⱼ²/(dⱼ − λ).

use nalgebra::DMatrix;

use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::parallel;
use crate::scalar::Real;
use crate::scalar::fast::{held, vectorized};
use crate::{Error, Result};

/// About the multiply-adds that each entry of the vectors costs, through all iterations.
const WORK_PER_ENTRY: usize = 100;

/// A root as an offset from the nearer pole, which keeps its distance to every pole accurate.
struct Root<R> {
    origin: R,
    offset: R,
}

/// The ascending eigenvalues, and their vectors with row k for entry `rows[k]` of d. `d` must
/// ascend strictly, ρ be positive and no zⱼ be negligible.
pub(super) fn eigen<R: Real>(
    d: &[R],
    z: &[R],
    rho: &R,
    rows: &[usize],
) -> Result<(Vec<R>, DMatrix<R>)> {
    let n = d.len();
    // A block of a graded matrix may be tiny as a whole.
    let e = dense::top_exponent(d).max(rho.exponent().unwrap_or(0));
    let (mut d, rho) = (d.to_vec(), rho.clone().mul_pow2(-e));
    dense::scale_pow2(&mut d, -e);

    let mut vectors = dense::zeros(n, n);
    let tasks = vectors.as_mut_slice().chunks_mut(n.max(1)).enumerate().gather();
    let heavy = parallel::is_heavy::<R>(WORK_PER_ENTRY * n * n);
    let roots = parallel::map(tasks, heavy, |(i, room)| root(&d, z, &rho, i, room));
    let roots = roots.into_iter().gather::<Result<Vec<_>>>()?;

    // Gu and Eisenstat: the z for which the computed roots are exact gives orthogonal vectors.
    let poles: Vec<_> = rows.iter().map(|&j| d[j].clone()).gather();
    let mut exact = vec![R::one(); n];
    for (i, root) in roots.iter().enumerate() {
        let distances = vectors.col_mut(i);
        measure(distances, &poles, &root.origin, &root.offset);
        vectorized(
            n,
            #[inline(always)]
            || {
                let own = held(&d[i]);
                for ((x, distance), pole) in exact.iter_mut().zip(&*distances).zip(&poles) {
                    let gap = pole.clone() - &*own;
                    *x *= distance.clone() / if gap.is_zero() { R::one() } else { gap };
                }
            },
        );
    }
    exact.iter_mut().zip(rows).for_each(|(x, &j)| *x = x.abs().sqrt() * dense::phase(&z[j]));
    parallel::map(vectors.as_mut_slice().chunks_mut(n.max(1)).gather(), heavy, |column| {
        divide_into(&exact, column);
        dense::normalize(column);
    });
    Ok((roots.into_iter().map(|root| (root.offset + root.origin).mul_pow2(e)).gather(), vectors))
}

/// The root above dᵢ. `room` is as long as d.
fn root<R: Real>(d: &[R], z: &[R], rho: &R, i: usize, room: &mut [R]) -> Result<Root<R>> {
    let (last, zero) = (i + 1 == d.len(), R::zero());
    let width = if last { R::dot(z, z) * rho } else { d[i + 1].clone() - &d[i] };
    let (mut origin, mut offset) =
        (i, if last { width.clone() } else { width.clone().mul_pow2(-1) });
    let (mut low, mut high) =
        (R::zero(), if last { width.clone().mul_pow2(1) } else { width.clone() });
    let constant = R::one() / rho;
    let cap = 4 * R::PRECISION as usize;
    for iteration in 0..cap {
        let [sums, slopes] = sums(d, z, [&d[origin], &offset], i + 1, room);
        let value = constant.clone() + &sums[0] + &sums[1];
        let slope = slopes[0].clone() + &slopes[1];
        let noise = (constant.clone() - &sums[0] + &sums[1]).mul_pow2(1) + offset.abs() * &slope;
        if value.abs() <= noise * R::epsilon() {
            return Ok(Root { origin: d[origin].clone(), offset });
        }
        if iteration == 0 && !last && value < zero {
            (origin, offset, high) = (i + 1, offset - &width, R::zero());
        }
        *(if value < zero { &mut low } else { &mut high }) = offset.clone();

        let distance = |j: usize| d[j].clone() - &d[origin] - &offset;
        let step = if last {
            value.clone() * distance(i) / (value - slope * distance(i))
        } else {
            two_pole_step(&value, &slopes, &distance(i), &distance(i + 1))
        };
        // No pole is nearer than the offset, so a step leaves an error of about step²/offset.
        let is_last_step = step.abs() <= offset.abs().mul_pow2(-(R::PRECISION as i32 + 3) / 2);
        let next = Some(step + &offset).filter(|next| low < *next && *next < high);
        if is_last_step && let Some(offset) = next {
            return Ok(Root { origin: d[origin].clone(), offset });
        }
        let next = next.unwrap_or_else(|| (low.clone() + &high).mul_pow2(-1));
        if next <= low || next >= high {
            return Ok(Root { origin: d[origin].clone(), offset });
        }
        offset = next;
    }
    Err(Error::no_convergence("the secular equation", cap))
}

/// distancesⱼ ← (dⱼ − origin) − offset.
fn measure<R: Real>(distances: &mut [R], d: &[R], origin: &R, offset: &R) {
    vectorized(
        d.len(),
        #[inline(always)]
        || {
            let (origin, offset) = (held(origin), held(offset));
            for (distance, pole) in distances.iter_mut().zip(d) {
                distance.clone_from(pole);
                *distance -= &*origin;
                *distance -= &*offset;
            }
        },
    );
}

/// x ← z/x.
fn divide_into<R: Real>(z: &[R], x: &mut [R]) {
    vectorized(
        z.len(),
        #[inline(always)]
        || {
            let mut divisor = R::zero();
            for (x, z) in x.iter_mut().zip(z) {
                std::mem::swap(x, &mut divisor);
                x.clone_from(z);
                *x /= &divisor;
            }
        },
    );
}

/// With rⱼ = zⱼ/((dⱼ − origin) − offset): Σ rⱼ·zⱼ and Σ rⱼ², each before and from `split`.
fn sums<R: Real>(
    d: &[R],
    z: &[R],
    [origin, offset]: [&R; 2],
    split: usize,
    ratios: &mut [R],
) -> [[R; 2]; 2] {
    if let Some(simd) = R::PASSES {
        return (simd.secular_sums)([d, z], [origin.clone(), offset.clone()], split);
    }
    measure(ratios, d, origin, offset);
    divide_into(z, ratios);
    let (below, above) = ratios.split_at(split);
    [[R::dot(below, z), R::dot(above, &z[split..])], [R::dot(below, below), R::dot(above, above)]]
}

/// The step to the root of a model that lumps each side's poles into its nearest one.
fn two_pole_step<R: Real>(value: &R, slopes: &[R; 2], lower: &R, upper: &R) -> R {
    let both = lower.clone() * upper;
    let quadratic = value.clone() - lower.clone() * &slopes[0] - upper.clone() * &slopes[1];
    let linear = (lower.clone() + upper) * value - (slopes[0].clone() + &slopes[1]) * &both;
    let constant = both * value;
    let radical =
        (linear.clone() * &linear - (constant.clone() * &quadratic).mul_pow2(2)).abs().sqrt();
    if linear > R::zero() {
        constant.mul_pow2(1) / (linear + radical)
    } else {
        (linear - radical) / quadratic.mul_pow2(1)
    }
}
