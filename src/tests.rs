//! An eigensolver from outside serves a sweep and a series through the trait alone.

use std::sync::atomic::{AtomicUsize, Ordering};

use nalgebra::DMatrix;

use crate::eigen::{Eigenpairs, Eigensolver};
use crate::linalg::cluster::Cluster;
use crate::problem::{Problem, Selection};
use crate::reduce::route;
use crate::{Chebyshev, Dd, Family, Polynomial, Real, Result, Taylor};

/// Jacobi's method, for a real symmetric matrix with simple eigenvalues. It counts its calls.
#[derive(Default)]
struct Jacobi(AtomicUsize);

impl<R: Real> Eigensolver<R> for Jacobi {
    fn eigenpairs(&self, problem: &Problem<'_, R>, _: &Selection<R>) -> Result<Eigenpairs<R>> {
        self.0.fetch_add(1, Ordering::Relaxed);
        let (mut a, n) = (problem.a.matrix(0), problem.size());
        let mut vectors = DMatrix::<R>::identity(n, n);
        for _ in 0..10 {
            for (p, q) in (0..n).flat_map(|q| (0..q).map(move |p| (p, q))) {
                let gap = a[(q, q)].clone() - &a[(p, p)];
                let sign = R::from_int(if gap < R::zero() { -2 } else { 2 });
                let angle = (sign * &a[(p, q)]).atan2(&gap.abs()).mul_pow2(-1);
                let mut turn = DMatrix::<R>::identity(n, n);
                (turn[(p, p)], turn[(p, q)]) = (angle.cos(), angle.sin());
                (turn[(q, p)], turn[(q, q)]) = (-angle.sin(), angle.cos());
                (a, vectors) = (turn.transpose() * a * &turn, vectors * turn);
            }
        }
        let mut order: Vec<_> = (0..n).collect();
        order.sort_by(|&i, &j| a[(i, i)].partial_cmp(&a[(j, j)]).unwrap());
        let cluster = |(k, &j): (usize, &usize)| Cluster {
            span: k..k + 1,
            value: a[(j, j)].clone(),
            uncertainty: R::epsilon().mul_pow2(8),
            condition: R::one(),
            departure: R::zero(),
        };
        Ok(Eigenpairs::new(
            order.iter().enumerate().map(cluster).collect(),
            vectors.select_columns(&order),
        ))
    }
}

/// Its eigenvalues are ±√(1 + μ²) and 3 + μ.
fn family<R: Real>() -> Polynomial<R> {
    let matrix = |entries: [i64; 9]| DMatrix::from_iterator(3, 3, entries.map(R::from_int));
    Polynomial::new([matrix([1, 0, 0, 0, 3, 0, 0, 0, -1]), matrix([0, 0, 1, 0, 1, 0, 1, 0, 0])])
}

fn serves_both_methods<R: Real>() {
    let (family, solver, allowed) = (family::<R>(), Jacobi::default(), R::epsilon().mul_pow2(10));
    let family: &dyn Family<R> = &family;

    let sweep = Chebyshev::on(R::zero()..=R::one()).tolerance(allowed.clone().mul_pow2(-2));
    let curves = sweep
        .checked(family, &|job, _| route::solve_hermitian(job, &family, &solver), &|_| Ok(()))
        .unwrap();
    let upper = curves.branch(1).unwrap().eigenvalue(R::ratio(3, 4)).unwrap();
    assert!((upper - R::ratio(5, 4)).abs() <= allowed);
    assert_eq!(solver.0.swap(0, Ordering::Relaxed), curves.solves());

    let taylor = Taylor::<R>::at(R::zero()).order(4).within(R::one(), R::one());
    let series = route::solve_hermitian(&taylor.job().unwrap(), &family, &solver).unwrap().series;
    let [branch] = &series.branches[..] else { panic!("one eigenvalue is in the disc") };
    for (found, eighths) in branch.values.iter().zip([8, 0, 4, 0, -1]) {
        assert!((found.clone() - R::ratio(eighths, 8)).abs() <= allowed);
    }
    // One call counts the disc, and one solves.
    assert_eq!(solver.0.into_inner(), 2);
}

#[test]
fn an_own_eigensolver_serves_both_methods() {
    serves_both_methods::<f64>();
    serves_both_methods::<Dd>();
}
