//! Sparse families restated as sums of terms, against the matrices that they came from.

use eigenpath::nalgebra_sparse::{CooMatrix, CscMatrix};

use crate::support::*;

fn sparse<T: Scalar>(dense: &DMatrix<T>) -> CscMatrix<T> {
    let mut entries = CooMatrix::new(dense.nrows(), dense.ncols());
    for (at, x) in dense.iter().enumerate().filter(|(_, x)| !x.is_zero()) {
        entries.push(at % dense.nrows(), at / dense.nrows(), x.clone());
    }
    CscMatrix::from(&entries)
}

/// The sum of 3×3 terms, where the fₖ have these values.
fn sum<T: Scalar>(terms: &[split::Term<T>], value: &dyn Fn(usize) -> T) -> DMatrix<T> {
    let mut sum = DMatrix::from_element(3, 3, T::zero());
    for term in terms {
        for (k, weight) in term.weights.iter().enumerate() {
            for (i, j, x) in term.matrix.triplet_iter() {
                sum[(i, j)] += value(k) * weight * x;
            }
        }
    }
    sum
}

fn is_exactly_hermitian<T: Scalar>(term: &split::Term<T>) -> bool {
    let mirror = |i, j| term.matrix.get_entry(j, i).unwrap().into_value().conjugate();
    term.matrix.triplet_iter().all(|(i, j, x)| *x == mirror(i, j))
}

/// It has a penalty, a pattern that grows, and an asymmetry of rounding.
fn a_callable_is_fitted_entry_by_entry<R: Real>() {
    let family = |mu: &R| {
        let mut a = matrix::<R>("1e20 0 0; 0 2 0; 0 0 3");
        a[(1, 1)] *= mu.exp();
        a[(2, 2)] *= mu.exp();
        a[(1, 2)] = mu.clone();
        a[(2, 1)] = mu.clone() * (R::one() + R::epsilon());
        a
    };
    let terms = split::fit(-R::one()..=R::one(), &|mu| Ok(sparse(&family(mu)))).unwrap().unwrap();
    assert!(terms.len() == 3 && terms.iter().all(is_exactly_hermitian), "{terms:?}");
    for mu in grid(&-R::one(), &R::ratio(9, 10), 5) {
        let angle = (R::one() - mu.clone() * &mu).sqrt().atan2(&mu);
        let found = sum(&terms, &|k| (angle.clone() * int::<R>(k as i64)).cos());
        for (found, exact) in found.iter().zip(&family(&mu)) {
            assert_near(found, exact, &(ulps::<R>(64) * exact.abs().max(int(8))));
        }
    }
}

/// f·M + conj(f)·Mᴴ + i·g·S, with a skew S.
fn hopping_is_restated_in_hermitian_terms<R: Real>() {
    let hop = random::<Complex<R>>(3, 1);
    let dense = [hop.clone(), matrix("0 1 0; -1 0 2; 0 -2 0"), adjoint(&hop)];
    let (matrices, f) =
        (dense.each_ref().map(sparse), Complex::new(R::ratio(3, 5), R::ratio(4, 5)));
    let mut values = [vec![f.clone()], vec![Complex::new(R::zero(), int(2))], vec![f.conj()]];
    let terms = split::hermitian(&matrices, &values).unwrap().unwrap();
    assert!(terms.len() == 3 && terms.iter().all(is_exactly_hermitian));
    for (at, found) in sum(&terms, &|k| values[k][0].clone()).iter().enumerate() {
        let exact = (0..3).fold(int::<Complex<R>>(0), |sum, k| sum + &values[k][0] * &dense[k][at]);
        assert_near(found, &exact, &ulps(16));
    }
    values[2][0] = f;
    assert_eq!(split::hermitian(&matrices, &values), Ok(None));
    assert!(split::hermitian(&matrices, &values[1..]).is_err());
}

in_every_precision!(a_callable_is_fitted_entry_by_entry, hopping_is_restated_in_hermitian_terms);

#[test]
fn what_cannot_be_fitted_is_not() {
    let fit = |f: &dyn Fn(f64) -> DMatrix<f64>| split::fit(-1.0..=1.0, &|mu| Ok(sparse(&f(*mu))));
    assert_eq!(fit(&|mu| diagonal([mu.abs()])), Ok(None));
    assert_eq!(fit(&|mu| diagonal([1.0 / mu])), Ok(None));
    assert_eq!(fit(&|_| diagonal([0.0])).unwrap().unwrap().len(), 1);
    assert!(fit(&|_| DMatrix::zeros(2, 3)).is_err());
    assert!(fit(&|mu| diagonal(vec![1.0; 1 + usize::from(mu > 0.9)])).is_err());
    // T₁₆ is 1 at every node of the first grid.
    let terms = fit(&|mu| diagonal([100.0 + (16.0 * mu.acos()).cos()])).unwrap().unwrap();
    assert_eq!(terms[0].weights.len(), 17);
}

#[test]
fn a_penalty_hides_no_asymmetry() {
    for (text, expected) in [
        ("1e20 0 0; 0 1 1; 0 1.0000000000000002 1", true),
        ("1e20 0 0; 0 1 1; 0 1.00001 1", false),
        ("1e20 1 0; 0 1 0; 0 0 1", false),
    ] {
        let dense = matrix::<f64>(text);
        assert_eq!(TermMatrix::from(sparse(&dense)).is_hermitian(), expected);
        assert_eq!(TermMatrix::from(dense).is_hermitian(), expected);
    }
    assert!(!TermMatrix::from(diagonal([f64::NAN])).is_hermitian());
    assert!(!TermMatrix::from(DMatrix::<f64>::zeros(2, 3)).is_hermitian());
}
