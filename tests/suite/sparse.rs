use eigenpath::nalgebra_sparse::{CooMatrix, CscMatrix};
use eigenpath::num_complex::Complex64;

use crate::support::*;

fn compressed<T: Scalar>(a: &DMatrix<T>) -> CscMatrix<T> {
    CscMatrix::from(a)
}

/// The Laplacian on a square grid, with weights along its two directions.
fn laplacian<R: Real>(side: usize, weights: [i64; 2]) -> CscMatrix<R> {
    let mut entries = CooMatrix::new(side * side, side * side);
    for at in 0..side * side {
        for (step, place, weight) in [(1, at % side, weights[0]), (side, at / side, weights[1])] {
            entries.push(at, at, int::<R>(2 * weight));
            if place > 0 && weight != 0 {
                entries.push(at, at - step, int(-weight));
                entries.push(at - step, at, int(-weight));
            }
        }
    }
    CscMatrix::from(&entries)
}

fn mode<R: Real>(side: usize, k: i64) -> R {
    (R::pi() * R::ratio(k, 2 * side as i64 + 2)).sin().powi(2) * int::<R>(4)
}

fn double_eigenvalues_of_a_square_grid_split<R: Real>() {
    // Mode (j, k) has the eigenvalue mode(j)·(1 + μ) + mode(k).
    let family =
        Sparse::polynomial(vec![laplacian::<R>(12, [1, 1]), laplacian(12, [1, 0])], vec![])
            .unwrap();
    let series = Taylor::at(R::zero())
        .order(3)
        .nearest(R::zero(), 4)
        .with_errors()
        .expand_hermitian(&family)
        .unwrap();
    assert_eq!(series.groups()[0].positions(), [1, 2]);
    for (branch, (j, k)) in series.branches().zip([(1, 1), (1, 2), (2, 1), (2, 2)]) {
        for (order, expected) in
            [mode::<R>(12, j) + mode::<R>(12, k), mode(12, j), int(0), int(0)].iter().enumerate()
        {
            assert_near(
                &branch.coefficients()[order],
                expected,
                &ulps::<R>(100).min(branch.errors().unwrap()[order].clone() * int::<R>(10)),
            );
        }
    }
}

fn chosen_branches_are_followed_through_others<R: Real>() {
    let family =
        Sparse::polynomial(vec![laplacian::<R>(10, [1, 1]), laplacian(10, [1, 0])], vec![])
            .unwrap();
    let value = |mu: &R| mode::<R>(10, 2) * (R::one() + mu) + mode::<R>(10, 1);
    let (from, to, tolerance) = (
        R::ratio(-1, 2),
        int::<R>(3),
        number::<R>(by_precision::<R, _>(["1e-4", "1e-11", "1e-20", "1e-20"])),
    );
    for chebyshev in [
        Chebyshev::on(from.clone()..=to.clone()).tolerance(tolerance.clone()),
        Chebyshev::on(from.clone()..=to.clone()).degree(3),
    ] {
        let curves = chebyshev.nearest(value(&from), 1).expand_hermitian(&family).unwrap();
        grid(&from, &to, 7).iter().for_each(|mu| {
            assert_near(
                &curves.branch(0).unwrap().eigenvalue(mu).unwrap(),
                &value(mu),
                &(tolerance.clone() * int::<R>(8)),
            )
        });
    }
}

fn sparse_problems_meet_their_identities<R: Real>() {
    fn check<T: Scalar>() {
        let n = 90;
        let band = |a: DMatrix<T>, shift: i64| {
            DMatrix::from_fn(n, n, |i, j| {
                if i.abs_diff(j) > 2 {
                    T::zero()
                } else {
                    a[(i, j)].clone() + int::<T>(shift * i64::from(i == j))
                }
            })
        };
        for (make, weighted) in
            [(hermitian::<T> as fn(usize, u64) -> DMatrix<T>, true), (random::<T>, false)]
        {
            let (a, b) = (
                [band(make(n, 1), 0), band(make(n, 2), 0)],
                [band(make(n, 3), 9), band(make(n, 4), 0)],
            );
            let dense: [Box<dyn Family<T>>; 2] = [
                Box::new(Polynomial::new(a.clone())),
                Box::new(Pencil::new(Polynomial::new(a.clone()), Polynomial::new(b.clone()))),
            ];
            for (dense, mass) in dense.iter().zip([&b[..0], &b[..]]) {
                let family = Sparse::polynomial(
                    a.iter().map(compressed).collect(),
                    mass.iter().map(compressed).collect(),
                )
                .unwrap();
                let taylor = Taylor::<T>::at(T::zero())
                    .order(3)
                    .nearest(Complex::new(T::Real::ratio(1, 10), Real::ratio(1, 50)), 3);
                let series = taylor.expand(&family).unwrap();
                assert_identities(&series, dense, weighted, &ulps(1000));
                let rough = Polynomial::new(a.iter().map(|a| a.map(|x| x.to_precision::<f64>())));
                if mass.is_empty() {
                    let expected = Taylor::<T::In<f64>>::at(int::<T::In<f64>>(0))
                        .order(0)
                        .nearest(Complex::new(0.1, 0.02), 3)
                        .expand(&rough)
                        .unwrap();
                    series.branches().zip(expected.branches()).for_each(|(a, b)| {
                        assert_near(
                            &a.coefficients()[0].to_precision::<f64>(),
                            &b.coefficients()[0],
                            &1e-4,
                        )
                    });
                }
                let branch = series.branch(0).unwrap();
                let supplied = taylor
                    .eigenpair(
                        &branch.coefficients()[0],
                        &branch.eigenvector(int::<T::Real>(0)).unwrap(),
                    )
                    .expand(&family)
                    .unwrap();
                assert_identities(&supplied, dense, weighted, &ulps(1000));
            }
        }
    }
    check::<R>();
    check::<Complex<R>>();
}

in_every_precision!(
    double_eigenvalues_of_a_square_grid_split,
    chosen_branches_are_followed_through_others,
    sparse_problems_meet_their_identities
);

/// diag(0, 1, 2, …) and a matrix of ones in its first 2×2 block, never stored.
struct Ladder(usize);

struct LadderSolver([Complex64; 3]);

impl Operator<Dd> for Ladder {
    fn size(&self) -> usize {
        self.0
    }
    fn terms(&self) -> usize {
        2
    }
    fn apply(&self, term: usize, x: &[Dd], y: &mut [Dd]) {
        match term {
            0 => (0..self.0).for_each(|i| y[i] += x[i] * Dd::from_int(i as i64)),
            _ => y[..2].fill(x[0] + x[1]),
        }
    }
    fn factor(
        &self,
        weights: &[Complex64],
        identity: Complex64,
    ) -> Result<Box<dyn LinearSolver + '_>> {
        match weights {
            [_, Complex64::ZERO] => Ok(Box::new(LadderSolver([weights[0], weights[1], identity]))),
            _ => Err(Error::invalid("only diagonal solves")),
        }
    }
}

impl LinearSolver for LadderSolver {
    fn solve(&self, b: &mut DMatrix<Complex64>) -> Result<()> {
        *b = DMatrix::from_fn(b.nrows(), b.ncols(), |i, j| {
            b[(i, j)] / (self.0[0] * i as f64 + self.0[2])
        });
        Ok(())
    }
}

#[test]
fn a_users_operator_needs_no_matrix() {
    // The lowest eigenvalue is μ + 1/2 − √(1/4 + μ²).
    let family = Sparse::new(Ladder(20_000)).constant(0).term(Series::clone, 1);
    let series =
        Taylor::at(Dd::from_int(0)).order(4).nearest(Dd::ratio(-1, 2), 1).expand(&family).unwrap();
    series
        .branch(0)
        .unwrap()
        .coefficients()
        .iter()
        .zip([0, 1, -1, 0, 1])
        .for_each(|(found, c)| assert_near(found, &int::<Dd>(c), &ulps(100)));
}

#[test]
fn awkward_sparse_spectra() {
    let of = |entries: &dyn Fn(usize) -> f64| compressed(&diagonal((0..200).map(entries)));
    // The target is an eigenvalue, and a fivefold one.
    let family =
        Sparse::polynomial(vec![of(&|i| i.saturating_sub(4) as f64), of(&|i| i as f64)], vec![])
            .unwrap();
    let series = Taylor::at(0.0).order(1).nearest(0.0, 6).expand_hermitian(&family).unwrap();
    assert_eq!(series.branches().len(), 6);
    series.branches().zip(0..).for_each(|(branch, slope)| {
        assert_near(&branch.coefficients()[1], &f64::from(slope), &1e-12)
    });

    assert_fails!(Taylor::at(0.0).expand(&family), Error::InvalidArgument { .. }, "nearest");
    let taylor = Taylor::at(0.0).nearest(0.0, 2);
    let massless = Sparse::polynomial(vec![of(&|_| 1.0)], vec![of(&|i| i as f64)]).unwrap();
    let series = taylor.expand(&massless).unwrap();
    assert_near(&series.branch(1).unwrap().coefficients()[0], &(1.0 / 198.0), &1e-16);
    assert_fails!(
        taylor.expand(&Pencil::new(family, Polynomial::new([DMatrix::identity(200, 200)]))),
        Error::InvalidArgument { .. },
        "mass_term"
    );
    assert_fails!(
        taylor.expand(&Sparse::from_matrices(vec![of(&|_| 1.0)]).unwrap().constant(1)),
        Error::InvalidArgument { .. },
        "matrix 1"
    );
    assert_fails!(Sparse::from_matrices(vec![of(&|_| f64::NAN)]), Error::NonFinite { .. });
}

#[test]
fn a_penalty_entry_does_not_hide_a_wrong_solve() {
    // With the first node pinned, the modes are those of a chain of 119.
    let mut chain = DMatrix::from_fn(120, 120, |i, j| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)]);
    chain[(0, 0)] = 1e15;
    let family =
        Sparse::polynomial(vec![compressed(&chain), CscMatrix::identity(120) * 0.5], vec![])
            .unwrap();
    for k in (1..120).step_by(3) {
        let series = Taylor::at(0.0)
            .order(2)
            .nearest(mode::<f64>(119, k) + 1e-6, 1)
            .expand(&family)
            .unwrap();
        let expected = [mode(119, k), 0.5, 0.0];
        series
            .branch(0)
            .unwrap()
            .coefficients()
            .iter()
            .zip(expected)
            .for_each(|(found, c)| assert_near(found, &c, &1e-11));
    }
}

#[test]
fn a_sparse_branch_that_starts_at_zero_still_veers() {
    let mut first = diagonal((0..100).map(|i| if i == 1 { 1.0 } else { 3.0 * f64::from(i) }));
    (first[(0, 1)], first[(1, 0)]) = (1e-4, 1e-4);
    let slope = diagonal((0..100).map(|i| if i == 1 { -3.3 } else { 0.0 }));
    let family = Sparse::polynomial(vec![compressed(&first), compressed(&slope)], vec![]).unwrap();
    let curves = Chebyshev::on(0.0..=1.0)
        .tolerance(1e-10)
        .nearest(0.0, 1)
        .expand_hermitian(&family)
        .unwrap();
    assert!(curves.gaps().is_empty());
    assert_near(
        &curves.branch(0).unwrap().eigenvalue(1.0).unwrap(),
        &(-1.15 - f64::hypot(1.15, 1e-4)),
        &1e-9,
    );
}

#[test]
fn high_multiplicities_are_found_at_any_size() {
    let scalar = |n| {
        Sparse::polynomial(
            vec![CscMatrix::identity(n), compressed(&diagonal((0..n).map(|i| i as f64)))],
            vec![],
        )
        .unwrap()
    };
    let taylor = Taylor::at(0.0).order(1).nearest(1.0, 2);
    assert_eq!(
        taylor.expand_hermitian(&scalar(100)).unwrap().branch(1).unwrap().coefficients(),
        [1.0, 1.0]
    );
    let levels = [|i: usize| i.saturating_sub(96) as f64, |i| -(i as f64)];
    let terms = levels.map(|level| compressed(&diagonal((0..1100).map(level))));
    let family = Sparse::polynomial(terms.into(), vec![]).unwrap();
    let series = Taylor::at(0.0).order(1).lowest(2).expand_hermitian(&family).unwrap();
    assert_eq!(series.groups()[0].positions().len(), 97);
    assert_near(&series.branch(1).unwrap().coefficients()[1], &-95.0, &1e-10);
}

#[test]
fn the_caller_may_join_eigenvalues_of_a_sparse_solve() {
    // Modes (1, 2) and (2, 1) differ by a little, and μ turns them by 45°.
    let side = 12;
    let shape = |j: usize, k: usize| {
        let wave =
            |j: usize, at: usize| (std::f64::consts::PI * (j * (at + 1)) as f64 / 13.0).sin();
        DVector::from_fn(side * side, |at, _| wave(j, at % side) * wave(k, at / side)).normalize()
    };
    let coupling = shape(1, 2) * shape(2, 1).transpose();
    let first = laplacian::<f64>(side, [1, 1]) + laplacian::<f64>(side, [1, 0]) * 1e-9;
    let family =
        Sparse::polynomial(vec![first, compressed(&(coupling.transpose() + &coupling))], vec![])
            .unwrap();
    let taylor = Taylor::at(0.0).order(2).lowest(3);
    assert!(taylor.expand_hermitian(&family).unwrap().groups().is_empty());
    let series = taylor.equal_within(1e-8).expand_hermitian(&family).unwrap();
    assert_eq!(series.groups()[0].positions(), [1, 2]);
    for (branch, slope) in series.branches().zip([0.0, -1.0, 1.0]) {
        assert_near(&branch.coefficients()[1], &slope, &1e-8);
        assert_near(&branch.coefficients()[2], &0.0, &1e-8);
    }
}
