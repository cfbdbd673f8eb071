//! The eigenvalues in a disc, from the moments of T⁻¹ on its circle (Beyn; Sakurai and Sugiura).

use nalgebra::DMatrix;
use num_complex::Complex;

use super::pair::{Pair, gather};
use super::point::Point;
use crate::eigen::dense::spectrum;
use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::lu::Lu;
use crate::linalg::product;
use crate::problem::{Kind, Problem};
use crate::scalar::{Internal, Real, Scalar};
use crate::{Error, Result};

/// Blocks in a row of the Hankel matrix, for one or two unknowns and for more. As many eigenvalues
/// may share a vector.
const DEPTHS: [usize; 2] = [16, 6];
/// Points on the circle for each block. Eigenvalues outside it then fade from all moments alike.
const POINTS_PER_BLOCK: usize = 8;
/// The points are turned by this share of their spacing, off the axes.
const TURN: (i64, i64) = (37, 101);
/// log₂ of the least part of the moments that counts in any type, since Newton's method does the rest.
const FINEST: i32 = -40;
/// log₂ of the noise, beside the solutions, that leaves nothing of them.
const HOPELESS: i32 = -7;
/// A pole within 2⁶ times the noise may be made of it.
const SPURIOUS_BITS: i32 = 6;
/// Eigenvalues are taken up to this share of the radius, so that none is lost on the circle.
const RIM: (i64, i64) = (33, 32);
/// Those up to this share show in the moments.
const VISIBLE: (i64, i64) = (3, 2);

type Matrix<R> = DMatrix<Complex<R>>;

pub(super) enum Outcome<R: Real> {
    /// A pair for each set of eigenvalues that rounding cannot tell apart.
    Found(Vec<Pair<R>>),
    /// There are too many, or T is not meromorphic in the disc.
    Unresolved,
    /// An eigenvalue may have more vectors than the probe has columns.
    Clustered,
}

struct Moments<R: Real> {
    /// The first half, on the probe.
    long: Vec<Matrix<R>>,
    /// All, between two probes.
    short: Vec<Matrix<R>>,
    /// The error of a column of their Hankel matrix.
    noise: R,
}

/// With a probe of `block` columns.
pub(crate) fn solve<R: Real>(
    point: &Point<'_, R>,
    center: &Complex<R>,
    radius: &R,
    block: usize,
) -> Result<Outcome<R>> {
    let Some(Moments { long, short, noise }) = moments(point, center, radius, block)? else {
        return Ok(Outcome::Unresolved);
    };
    let size = long.len() * block;
    let hankel = |shift: usize| {
        dense::from_fn(size, size, |i, j| {
            short[i / block + j / block + shift][(i % block, j % block)].clone()
        })
    };
    let (basis, pivots) = column_space(hankel(0), &noise);
    if pivots.is_empty() {
        return Ok(Outcome::Found(Vec::new()));
    }
    let [first, second] = [0, 1].map(|shift| product::adjoint_mul(&basis, &hankel(shift)));
    let factors = Lu::new(dense::select(&first, pivots.iter().copied()))
        .filter(|_| pivots.len() + block.max(2) <= size);
    let Some(inverse) = factors.map(|lu| lu.solve(&dense::identity(pivots.len()))) else {
        return Ok(Outcome::Unresolved);
    };
    let matrix = product::mul(&dense::select(&second, pivots.iter().copied()), &inverse);
    let columns = dense::from_columns(
        point.form.size(),
        pivots.iter().map(|&j| long[j / block].col(j % block)),
    );
    let vectors = product::mul(&columns, &inverse);
    let Ok(rough) =
        spectrum(&Problem::small(vec![matrix], &R::zero(), Kind::general(), &R::zero()))
    else {
        return Ok(Outcome::Unresolved);
    };

    let residue = |span: &std::ops::Range<usize>| {
        let [left, right] = rough.bases(std::slice::from_ref(span));
        let weights = product::adjoint_mul(&left, &dense::select(&first, 0..block));
        dense::norm(product::mul(&right, &weights).as_slice())
    };
    let poles: Vec<_> = rough.clusters.iter().filter(|own| residue(&own.span) > noise).gather();
    let values: Vec<_> = poles.iter().map(|own| own.value.clone()).gather();
    let (mut found, mut taken) = (Vec::<Pair<R>>::new(), vec![false; poles.len()]);
    let group = |k: usize| {
        let lambda = values[k].clone().times(radius) + center;
        let edge = point.regular_radius(
            &lambda,
            &((R::ratio(VISIBLE.0, VISIBLE.1) - values[k].modulus()) * radius),
        );
        gather(&values, k, &(edge / radius))
    };
    let inside = (0..poles.len()).filter(|&k| values[k].modulus() <= R::ratio(RIM.0, RIM.1));
    let mut groups: Vec<_> = inside.map(group).gather();
    // One eigenvalue may seem alone where its neighbour sees a group, so the largest go first.
    while !groups.is_empty() {
        let (members, reach) = groups.remove(dense::argmax(groups.iter().map(|own| own.0.len())));
        if members.iter().any(|&j| taken[j]) {
            if members.iter().all(|&j| taken[j]) {
                continue;
            }
            return Ok(Outcome::Unresolved);
        }
        members.iter().for_each(|&j| taken[j] = true);
        let spans: Vec<_> = members.iter().map(|&j| poles[j].span.clone()).gather();
        let is_weak =
            spans.iter().all(|span| residue(span) <= noise.clone().mul_pow2(SPURIOUS_BITS));
        let (panel, _) = rough.joint_panel(spans);
        let mut matrix = dense::map(&panel.values, |x| x.clone().times(radius));
        dense::shift_diagonal(&mut matrix, center);
        if matrix.nrows() >= block && block < point.form.size() {
            return Ok(Outcome::Clustered);
        }
        let pair = Pair {
            vectors: product::mul(&vectors, &panel.vectors),
            matrix,
            reach: reach * radius,
            noise: R::zero(),
        };
        match pair.polished(point).and_then(|(pair, _)| pair.parts()) {
            // Two starts that reach one eigenvalue have left another out.
            Ok(parts)
                if parts.iter().any(|own| found.iter().any(|known| own.is_one_with(known))) =>
            {
                if !is_weak {
                    return Ok(Outcome::Unresolved);
                }
            }
            Ok(parts) => found.extend(parts),
            Err(_) if is_weak => {}
            Err(_) => return Ok(Outcome::Unresolved),
        }
    }
    Ok(Outcome::Found(found))
}

/// `None` if T cannot be solved with on all of the circle.
fn moments<R: Real>(
    point: &Point<'_, R>,
    center: &Complex<R>,
    radius: &R,
    block: usize,
) -> Result<Option<Moments<R>>> {
    let (space, rows, depth) = (point.space(), point.form.size(), DEPTHS[usize::from(block > 2)]);
    point.form.terms.memory.check::<Complex<R>>(
        "the moments of the contour integral",
        &[rows + 2 * block, block, depth + 3],
    )?;
    let [left, right] = [20, 20 + block].map(|stream| {
        if block == rows { dense::identity(rows) } else { space.random(block, stream) }
    });
    let (mut long, mut short) =
        (vec![space.zeros(block); depth], vec![dense::zeros(block, block); 2 * depth]);
    let (count, mut size, mut noise) = (depth * POINTS_PER_BLOCK, R::zero(), R::zero());
    let (mut singular, mut undefined) = (0, Vec::new());
    for k in 0..count as i64 {
        let angle = R::pi() * R::ratio(2 * (k * TURN.1 + TURN.0), count as i64 * TURN.1);
        let z = Complex::new(angle.cos(), angle.sin());
        let weights = point.weights(&(z.clone().times(radius) + center), radius, 0);
        let (error, solution) = match point.solve_with_error(weights.col(0), &right) {
            Ok((error, solution))
                if error <= dense::norm(solution.as_slice()).mul_pow2(HOPELESS) =>
            {
                (error, solution)
            }
            Ok(_) | Err(Error::SingularMatrix) => {
                singular += 1;
                continue;
            }
            Err(error @ Error::SingularFamily { .. }) => {
                undefined.push(error);
                continue;
            }
            Err(error) => return Err(error),
        };
        (size, noise) = (size + dense::norm(solution.as_slice()), noise + error);
        let (sketch, mut power) = (product::adjoint_mul(&left, &solution), z.clone());
        for (p, moment) in short.iter_mut().enumerate() {
            Complex::add_scaled(moment.as_mut_slice(), &power, sketch.as_slice());
            long.get_mut(p).into_iter().for_each(|moment| {
                Complex::add_scaled(moment.as_mut_slice(), &power, solution.as_slice())
            });
            power *= &z;
        }
    }
    // A residual that happens to be exact can hide a singular T at some points.
    if 4 * singular >= 3 * count {
        return Err(Error::SingularPencil { mu: point.place() });
    } else if undefined.len() == count {
        return Err(undefined.swap_remove(0));
    }
    let floor = R::one().mul_pow2(FINEST).max(R::epsilon().mul_pow2(3));
    let noise = (noise.mul_pow2(2) * dense::count::<R>(block).sqrt() + size * floor)
        * dense::count::<R>(depth).sqrt();
    Ok((singular == 0 && undefined.is_empty() && noise.is_finite()).then_some(Moments {
        long,
        short,
        noise,
    }))
}

/// An orthonormal basis that leaves no more than `noise` of any column, and the columns it came from.
fn column_space<R: Real>(mut matrix: Matrix<R>, noise: &R) -> (Matrix<R>, Vec<usize>) {
    let (mut basis, mut pivots) = (Vec::<Vec<Complex<R>>>::new(), Vec::new());
    while pivots.len() < matrix.ncols() {
        let pivot = dense::argmax((0..matrix.ncols()).map(|j| dense::norm(matrix.col(j))));
        let mut next = matrix.col(pivot).to_vec();
        dense::orthogonalize(&mut next, basis.iter().map(Vec::as_slice));
        if dense::normalize(&mut next) <= *noise {
            break;
        }
        (0..matrix.ncols())
            .for_each(|j| drop(dense::orthogonalize(matrix.col_mut(j), [&next[..]].into_iter())));
        basis.push(next);
        pivots.push(pivot);
    }
    (dense::from_columns(matrix.nrows(), basis.iter().map(Vec::as_slice)), pivots)
}
