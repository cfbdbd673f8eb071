//! Pencils whose B is singular or nearly so.

use nalgebra::DMatrix;
use num_traits::One;

use crate::gather::Gather;
use crate::linalg::dense::{self, Columns};
use crate::linalg::eigenbasis::Eigenbasis;
use crate::linalg::entries::{Entries, Measured};
use crate::linalg::lu::Lu;
use crate::linalg::qz::Qz;
use crate::linalg::schur::Balancing;
use crate::linalg::spectrum::Input;
use crate::linalg::staircase::{self, Separated};
use crate::linalg::{cholesky, product};
use crate::problem::Problem;
use crate::scalar::{Real, Scalar, brief};
use crate::{Error, Result};

/// Lᴴ·A·R = T and Lᴴ·B·R = I, as (L, T, R).
type Reduced<S> = (DMatrix<S>, DMatrix<S>, DMatrix<S>);

/// The finite eigenvalues, as accurate as the largest of them allows.
pub(super) fn eigenbasis<S: Scalar>(
    problem: &Problem<'_, S>,
    entries: &Entries<S>,
    b: &Measured<S>,
) -> Result<Eigenbasis<S>> {
    let (mu, hermitian) = (|| brief(&problem.center), problem.kind.hermitian);
    let Separated { left, right, infinite } = staircase::separate(&entries.a, b, &entries.rounding)
        .ok_or_else(|| Error::SingularPencil { mu: mu() })?;
    let left = if hermitian { right.clone() } else { left };
    let [a, b] = entries.images(&right).map(|image| product::adjoint_mul(&left, &image));
    let (l, t, r) = if hermitian {
        let factor =
            cholesky::inverse_factor(&b).ok_or_else(|| Error::IndefiniteMass { mu: mu() })?;
        let factor = dense::adjoint(&factor);
        (factor.clone(), product::adjoint_mul(&factor, &product::mul(&a, &factor)), factor)
    } else {
        triangularize(&a, &b)?.ok_or_else(|| Error::SingularMass { mu: mu() })?
    };
    if !dense::all_finite(t.as_slice()) {
        return Err(Error::Overflow { what: "the largest finite eigenvalue".into(), order: 0 });
    }
    let (left, right) = (product::mul(&left, &l), product::mul(&right, &r));
    // The elimination may have cancelled, and a Jordan block must not be split by that.
    let diagonal: Vec<_> = (0..t.nrows()).map(|k| t[(k, k)].clone()).gather();
    let largest = dense::largest(entries.sensitivities([&left, &right], &diagonal));
    let cancellation =
        Some(largest / dense::largest(t.iter().map(S::abs1))).filter(Real::is_finite);
    let rounding = cancellation.unwrap_or_else(One::one).max(One::one()) * &entries.rounding;
    let own = (problem.kind.decompose)(Input { a: t, b: None, rounding, balance: false, mu: &mu })?
        .eigenbasis();
    Ok(Eigenbasis {
        right: product::mul(&right, &own.right),
        left: own.left.as_ref().map(|own| product::mul(&left, own)),
        infinite: (infinite.count() > 0).then_some(infinite),
        ..own
    })
}

/// By QZ, in the scaling that balances B⁻¹·A. `None` if B is singular after all.
fn triangularize<S: Scalar>(a: &DMatrix<S>, b: &DMatrix<S>) -> Result<Option<Reduced<S>>> {
    let (n, identity) = (a.nrows(), dense::identity::<S>(a.nrows()));
    let Some(factors) = Lu::new(b.clone()) else { return Ok(None) };
    let mut quotient = factors.solve(a);
    if !dense::all_finite(quotient.as_slice()) {
        return Ok(None);
    }
    let balancing = Balancing::apply(&mut quotient);
    let columns = balancing.restore(&identity, 1);
    let [a, b] = [a, b].map(|matrix| product::mul(matrix, &columns));
    let b_rows = dense::adjoint(&b);
    let exponents: Vec<_> = (0..n).map(|i| -dense::top_exponent(b_rows.col(i))).gather();
    let scale_rows =
        |m: &DMatrix<S>| dense::from_fn(n, n, |i, j| m[(i, j)].clone().times_pow2(exponents[i]));
    let Qz { q, z, s, p } = Qz::new(scale_rows(&a), scale_rows(&b))?;
    Ok(Some(match Lu::new(p) {
        Some(p) => (
            scale_rows(&dense::adjoint(&p.solve(&dense::adjoint(&q)))),
            p.solve(&s),
            product::mul(&columns, &z),
        ),
        // The scaling has made B singular in norm, which elimination does not mind.
        None => {
            let inverse = factors.solve(&identity);
            (product::adjoint_mul(&inverse, &balancing.restore(&identity, -1)), quotient, columns)
        }
    }))
}
