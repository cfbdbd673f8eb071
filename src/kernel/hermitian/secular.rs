//! Eigenpairs of diag(d) + ρ·z·zᵀ, from the roots of 1/ρ + Σ zⱼ²/(dⱼ − λ).

use nalgebra::DMatrix;

use crate::kernel::dense::{self, Columns};
use crate::kernel::parallel;
use crate::scalar::Real;
use crate::scalar::fast::{held, vectorized};
use crate::{Error, Result};

/// `d` must ascend strictly, ρ be positive and no zⱼ be negligible.
pub(super) fn eigen<R: Real>(d: &[R], z: &[R], rho: &R) -> Result<(Vec<R>, DMatrix<R>)> {
    let n = d.len();
    // A block of a graded matrix may be tiny as a whole.
    let e = dense::top_exponent(d).max(rho.exponent().unwrap_or(0));
    let (mut d, rho) = (d.to_vec(), rho.clone().mul_pow2(-e));
    dense::scale_pow2(&mut d, -e);

    // Column i holds dⱼ − λᵢ, each to high relative accuracy.
    let mut distances = dense::zeros(n, n);
    let tasks = distances.as_mut_slice().chunks_mut(n.max(1)).enumerate().collect();
    let heavy = parallel::is_heavy::<R>(100 * n * n);
    let roots = parallel::map(tasks, heavy, |(i, column)| root(&d, z, &rho, i, column));
    let mut roots = roots.into_iter().collect::<Result<Vec<_>>>()?;
    dense::scale_pow2(&mut roots, e);

    // Gu and Eisenstat: the z for which the computed roots are exact gives orthogonal vectors.
    let mut exact: Vec<R> = (0..n).map(|j| distances[(j, j)].clone()).collect();
    for i in 0..n {
        for span in [0..i, i + 1..n] {
            let factors = distances.col(i)[span.clone()].iter().zip(&d[span.clone()]);
            vectorized(
                n,
                #[inline(always)]
                || {
                    let own = held(&d[i]);
                    exact[span].iter_mut().zip(factors).for_each(|(x, (distance, pole))| {
                        *x *= distance.clone() / (pole.clone() - &*own)
                    });
                },
            );
        }
    }
    exact.iter_mut().zip(z).for_each(|(x, z)| *x = x.abs().sqrt() * dense::phase(z));
    parallel::map(distances.as_mut_slice().chunks_mut(n.max(1)).collect(), heavy, |column| {
        divide_into(&exact, column);
        dense::normalize(column);
    });
    Ok((roots, distances))
}

/// The root above dᵢ. It is held as an offset from the nearer pole, which keeps `distances`
/// accurate.
fn root<R: Real>(d: &[R], z: &[R], rho: &R, i: usize, distances: &mut [R]) -> Result<R> {
    let (last, zero) = (i + 1 == d.len(), R::zero());
    let width = if last { R::dot(z, z) * rho } else { d[i + 1].clone() - &d[i] };
    let (mut origin, mut offset) =
        (i, if last { width.clone() } else { width.clone().mul_pow2(-1) });
    let (mut low, mut high) =
        (R::zero(), if last { width.clone().mul_pow2(1) } else { width.clone() });
    let constant = R::one() / rho;
    let cap = 4 * R::PRECISION as usize;
    // Until the root is found, the column is room for the terms of the sums.
    let finish = |distances: &mut [R], origin: &R, offset: R| {
        measure(distances, d, origin, &offset);
        Ok(offset + origin)
    };
    for iteration in 0..cap {
        let [sums, slopes] = sums(d, z, [&d[origin], &offset], i + 1, distances);
        let value = constant.clone() + &sums[0] + &sums[1];
        let slope = slopes[0].clone() + &slopes[1];
        let noise = (constant.clone() - &sums[0] + &sums[1]).mul_pow2(1) + offset.abs() * &slope;
        if value.abs() <= noise * R::epsilon() {
            return finish(distances, &d[origin], offset);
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
        let next = Some(step + &offset).filter(|next| low < *next && *next < high);
        let next = next.unwrap_or_else(|| (low.clone() + &high).mul_pow2(-1));
        if next <= low || next >= high {
            return finish(distances, &d[origin], offset);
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
