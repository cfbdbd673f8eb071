//! The three families of Mach and Freitag's paper, for any size and scalar.
//!
//! Each costs O(n²) to build, and fails with `TooLarge` above the dense limit of 16 384 rows.

use nalgebra::DMatrix;

use crate::family::{Combination, Entrywise, Pencil, Polynomial};
use crate::limits;
use crate::linalg::dense;
use crate::scalar::{Real, Scalar};
use crate::{Error, Result};

fn check_size<T: Scalar>(n: usize, least: usize) -> Result<()> {
    if n < least {
        return Err(Error::invalid(format!(
            "this family needs a size of at least {least}, not {n}"
        )));
    }
    limits::check("the size of a dense family", n, limits::DENSE_SIZE)?;
    limits::check_memory::<T>("the family", &[n, n])
}

/// exp(−μ·U) entry by entry, where U holds the distances of n points wound twice around a torus.
///
/// It is symmetric, and positive definite for μ > 0. For n = 8 two branches cross near μ = 0.23488.
///
/// # Errors
/// If n is 0 or too large.
pub fn torus<T: Scalar>(n: usize) -> Result<Entrywise<'static, T>> {
    check_size::<T>(n, 1)?;
    let point = |i: usize| {
        let angle = T::Real::pi() * T::Real::ratio(2 * i as i64, n as i64);
        let winding = angle.clone().mul_pow2(1);
        let radius = T::Real::from_int(5) + winding.cos();
        [angle.cos() * &radius, angle.sin() * radius, winding.sin()]
    };
    let points: Vec<_> = (1..=n).map(point).collect();
    let distances = dense::from_fn(n, n, |i, j| {
        let mut difference = points[i].clone();
        dense::subtract(&mut difference, &points[j]);
        T::from_real(-dense::norm(&difference))
    });
    Ok(Entrywise::new(n, move |i, j, mu| (mu * &distances[(i, j)]).exp()))
}

/// Whether mass i, from 0, is one of the middle two.
fn is_passenger(n: usize, i: usize) -> bool {
    i + 1 == n / 2 || i == n / 2
}

/// The rows of the chain's stiffness matrix for which `keep` holds.
fn stiffness<T: Scalar>(n: usize, keep: impl Fn(usize) -> bool) -> DMatrix<T> {
    dense::from_fn(n, n, |i, j| match i.abs_diff(j) {
        0 if keep(i) => dense::count(2),
        1 if keep(i) => -T::one(),
        _ => T::zero(),
    })
}

/// M(μ)⁻¹·K for a chain of n masses on unit springs between two walls. The middle two masses are μ
/// and the others 1. It is not symmetric, but its eigenvalues are real for μ > 0.
///
/// # Errors
/// If n is below 2 or too large.
pub fn springs<T: Scalar>(n: usize) -> Result<Combination<'static, T>> {
    check_size::<T>(n, 2)?;
    Ok(Combination::new()
        .constant(stiffness(n, |i| !is_passenger(n, i)))
        .term(|mu| mu.recip(), stiffness(n, |i| is_passenger(n, i))))
}

/// The [`springs`] as the symmetric pencil K·v = λ·M(μ)·v.
///
/// # Errors
/// If n is below 2 or too large.
pub fn springs_pencil<T: Scalar>(n: usize) -> Result<Pencil<Polynomial<T>, Polynomial<T>>> {
    check_size::<T>(n, 2)?;
    let masses = |passengers| {
        dense::from_fn(n, n, |i, j| {
            dense::count(usize::from(i == j && is_passenger(n, i) == passengers))
        })
    };
    Ok(Pencil::new(
        Polynomial::new([stiffness(n, |_| true)]),
        Polynomial::new([masses(false), masses(true)]),
    ))
}

/// A Jordan block with eigenvalue 1, and μ in its lower left corner.
///
/// Its eigenvalues are 1 + ρ·μ^(1/n) for each n-th root of unity ρ, so μ = 0 is a branch point.
///
/// # Errors
/// If n is 0 or too large.
pub fn jordan<T: Scalar>(n: usize) -> Result<Polynomial<T>> {
    check_size::<T>(n, 1)?;
    let block = dense::from_fn(n, n, |i, j| dense::count(usize::from(j == i || j == i + 1)));
    let corner = dense::from_fn(n, n, |i, j| dense::count(usize::from(i + 1 == n && j == 0)));
    Ok(Polynomial::new([block, corner]))
}
