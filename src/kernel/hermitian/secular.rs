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
        vectorized(
            n,
            #[inline(always)]
            || column.iter_mut().zip(&exact).for_each(|(x, z)| *x = z.clone() / &*x),
        );
        dense::normalize(column);
    });
    Ok((roots, distances))
}

/// The root above dᵢ. It is held as an offset from the nearer pole, which keeps `distances`
/// accurate.
fn root<R: Real>(d: &[R], z: &[R], rho: &R, i: usize, distances: &mut [R]) -> Result<R> {
    let (n, zero) = (d.len(), R::zero());
    let last = i + 1 == n;
    let width = if last { R::dot(z, z) * rho } else { d[i + 1].clone() - &d[i] };
    let (mut origin, mut offset) =
        (i, if last { width.clone() } else { width.clone().mul_pow2(-1) });
    let (mut low, mut high) =
        (R::zero(), if last { width.clone().mul_pow2(1) } else { width.clone() });
    let (constant, mut ratios) = (R::one() / rho, z.to_vec());
    let cap = 4 * R::PRECISION as usize;
    for iteration in 0..cap {
        vectorized(
            n,
            #[inline(always)]
            || {
                let (origin, offset) = (held(&d[origin]), held(&offset));
                for ((distance, ratio), (pole, z)) in
                    distances.iter_mut().zip(&mut ratios).zip(d.iter().zip(z))
                {
                    distance.clone_from(pole);
                    *distance -= &*origin;
                    *distance -= &*offset;
                    ratio.clone_from(z);
                    *ratio /= &*distance;
                }
            },
        );
        let (below, above) = ratios.split_at(i + 1);
        let sums = [R::dot(below, z), R::dot(above, &z[i + 1..])];
        let slopes = [R::dot(below, below), R::dot(above, above)];
        let value = constant.clone() + &sums[0] + &sums[1];
        let slope = slopes[0].clone() + &slopes[1];
        let noise = (constant.clone() - &sums[0] + &sums[1]).mul_pow2(1) + offset.abs() * &slope;
        if value.abs() <= noise * R::epsilon() {
            return Ok(offset + &d[origin]);
        }
        if iteration == 0 && !last && value < zero {
            (origin, offset, high) = (i + 1, offset - &width, R::zero());
        }
        *(if value < zero { &mut low } else { &mut high }) = offset.clone();

        let step = match distances.get(i + 1) {
            Some(upper) => two_pole_step(&value, &slopes, &distances[i], upper),
            None => value.clone() * &distances[i] / (value - slope * &distances[i]),
        };
        let next = Some(step + &offset).filter(|next| low < *next && *next < high);
        let next = next.unwrap_or_else(|| (low.clone() + &high).mul_pow2(-1));
        if next <= low || next >= high {
            return Ok(offset + &d[origin]);
        }
        offset = next;
    }
    Err(Error::no_convergence("the secular equation", cap))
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
