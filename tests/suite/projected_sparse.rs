//! Sweeps of sparse families: that they meet their tolerance, and miss no branch.

use eigenpath::nalgebra_sparse::{CooMatrix, CscMatrix};
use eigenpath::num_complex::Complex64;

use crate::projected::{assert_branches, spin, spin_level, tolerance};
use crate::support::*;

fn compressed<T: Scalar>(matrices: &[DMatrix<T>]) -> Vec<CscMatrix<T>> {
    matrices.iter().map(CscMatrix::from).collect()
}

fn sparse<T: Scalar>(a: &[DMatrix<T>], b: &[DMatrix<T>]) -> Sparse<'static, T> {
    Sparse::polynomial(compressed(a), compressed(b)).unwrap()
}

/// A diagonal matrix with some further entries.
fn entries(
    n: usize,
    diagonal: impl Fn(usize) -> f64,
    more: &[(usize, usize, f64)],
) -> CscMatrix<f64> {
    let mut matrix = CooMatrix::new(n, n);
    (0..n).for_each(|i| matrix.push(i, i, diagonal(i)));
    more.iter().for_each(|&(i, j, x)| matrix.push(i, j, x));
    CscMatrix::from(&matrix)
}

fn one_entry(n: usize, at: usize, value: f64) -> CscMatrix<f64> {
    entries(n, |_| 0.0, &[(at, at, value)])
}

fn toeplitz<T: Scalar>(n: usize, [below, on, above]: [T; 3]) -> DMatrix<T> {
    let bands = [below, on, above];
    DMatrix::from_fn(n, n, |i, j| {
        bands.get((j + 1).wrapping_sub(i)).cloned().unwrap_or_else(T::zero)
    })
}

fn unit<'a>(tolerance: f64) -> Chebyshev<'a, f64> {
    Chebyshev::on(0.0..=1.0).tolerance(tolerance)
}

fn a_hermitian_family_meets_its_tolerance<R: Real>() {
    let sweep = Chebyshev::on(R::zero()..=R::ratio(1, 30)).tolerance(tolerance()).lowest(2);
    let curves = sweep.expand_hermitian(&sparse(&spin::<R>(90), &[])).unwrap();
    assert_branches(&curves, &tolerance(), |k, mu| spin_level(90, k, mu));
}

fn a_general_pencil_meets_its_tolerance<R: Real>() {
    // T has the eigenvalues t = 3 − 2·√(1 + μ)·cos(kπ/81), and the pencil (T, 8 − T) has t/(8 − t).
    let band = |bands: [i64; 3]| toeplitz(80, bands.map(int::<R>));
    let family =
        sparse(&[band([-1, 3, -1]), band([-1, 0, 0])], &[band([1, 5, 1]), band([1, 0, 0])]);
    let tolerance = tolerance::<R>();
    let sweep = Chebyshev::on(R::zero()..=R::ratio(1, 500)).tolerance(tolerance.clone());
    let curves = sweep.nearest(R::ratio(1, 7), 1).expand(&family).unwrap();
    assert_branches(&curves, &tolerance, |_, mu| {
        let t = int::<R>(3) - (R::one() + mu).sqrt() * (R::pi() / int::<R>(81)).cos() * int::<R>(2);
        t.clone() / (int::<R>(8) - t)
    });
}

in_every_precision!(a_hermitian_family_meets_its_tolerance, a_general_pencil_meets_its_tolerance);

#[test]
fn seeded_families_agree_with_dense_solves() {
    fn check<T: Scalar<Real = f64>>(seed: u64) {
        let n = 84;
        for make in [hermitian::<T> as fn(usize, u64) -> DMatrix<T>, random::<T>] {
            let band = |k: u64, factor: f64, diagonal: &dyn Fn(usize) -> usize| {
                let a = make(n, 10 * seed + k);
                DMatrix::from_fn(n, n, |i, j| match i.abs_diff(j) {
                    0 => a[(i, j)].clone() * T::from_real(factor) + int::<T>(diagonal(i) as i64),
                    1 | 2 => a[(i, j)].clone() * T::from_real(factor),
                    _ => T::zero(),
                })
            };
            let a = [band(0, 0.5, &|i| i + 1), band(1, 0.7, &|_| 0)];
            let b = [band(2, 0.1, &|_| 2), band(3, 0.05, &|_| 0)];
            let dense: [Box<dyn Family<T>>; 2] = [
                Box::new(Polynomial::new(a.clone())),
                Box::new(Pencil::new(Polynomial::new(a.clone()), Polynomial::new(b.clone()))),
            ];
            for (dense, mass) in dense.iter().zip([&b[..0], &b[..]]) {
                let target = [0.0, 17.3][(seed as usize + mass.len() / 2) % 2];
                let curves = unit(1e-9).nearest(target, 2).expand(&sparse(&a, mass)).unwrap();
                let mut first = direct(dense, &0.0);
                first.sort_by(|x, y| (x - target).norm().total_cmp(&(y - target).norm()));
                let distances = curves
                    .branches()
                    .map(|branch| (branch.eigenvalue(0.0).unwrap() - target).norm());
                assert_near(&largest(distances), &(first[1] - target).norm(), &1e-9);
                assert_below(
                    &error_on_grid(&curves, dense, 5),
                    &(curves.error() + 1e-12).min(1e-9 * (target + 4.0)),
                );
            }
        }
    }
    check::<f64>(1);
    check::<Complex64>(2);
}

#[test]
fn a_steep_branch_from_afar_is_met() {
    for far in [60.0, 1e6] {
        let first = entries(
            300,
            |i| if i == 299 { 50.0 - far } else { (i + 1) as f64 },
            &[(49, 299, 0.1), (299, 49, 0.1)],
        );
        let family =
            Sparse::polynomial(vec![first, one_entry(300, 299, 2.3 * far)], vec![]).unwrap();
        let curves = unit(1e-9).nearest(50.1, 1).expand_hermitian(&family).unwrap();
        let half_gap = |mu: &f64| (2.3 * mu - 1.0) * far / 2.0;
        assert_branches(&curves, &1e-9, |_, mu| {
            50.0 + half_gap(mu) + f64::hypot(half_gap(mu), 0.1)
        });
    }
}

#[test]
fn a_branch_that_dips_between_the_nodes_is_met() {
    // The last level is 1e6·(μ − 0.31)² − 3, and so weakly coupled that no residual shows it.
    let first = entries(
        300,
        |i| if i == 299 { 96_097.0 } else { (i + 1) as f64 },
        &[(0, 299, 1e-6), (299, 0, 1e-6)],
    );
    let terms = vec![first, one_entry(300, 299, -6.2e5), one_entry(300, 299, 1e6)];
    let curves =
        unit(1e-8).lowest(1).expand_hermitian(&Sparse::polynomial(terms, vec![]).unwrap()).unwrap();
    for (mu, expected) in [(0.31, -3.0), (0.311, -2.0), (0.32, 1.0)] {
        assert_near(&curves.branch(0).unwrap().eigenvalue(mu).unwrap(), &expected, &3e-8);
    }
}

#[test]
fn a_branch_may_travel_through_dozens_of_others() {
    let terms = vec![entries(400, |i| i as f64, &[]), one_entry(400, 0, 170.0)];
    let family = Sparse::polynomial(terms, vec![]).unwrap();
    let curves = unit(1e-10).lowest(2).expand_hermitian(&family).unwrap();
    assert_branches(&curves, &1e-10, |k, mu| [170.0 * mu, 1.0][k]);
    for mu in grid(&0.0, &1.0, 9) {
        assert_near(&curves.branch(0).unwrap().eigenvector(mu).unwrap()[0], &1.0, &1e-7);
    }
}

#[test]
fn high_multiplicities_split_or_are_crossed() {
    let terms = vec![
        entries(700, |i| i.saturating_sub(39) as f64, &[]),
        entries(700, |i| 1.0 + i as f64 / 700.0, &[]),
    ];
    let curves = unit(1e-9)
        .nearest(0.0, 3)
        .expand_hermitian(&Sparse::polynomial(terms, vec![]).unwrap())
        .unwrap();
    assert_branches(&curves, &1e-9, |k, mu| mu * (1.0 + k as f64 / 700.0));

    let flat_band =
        entries(1200, |i| [0.0, 1.0, i as f64][usize::from(i > 0) + usize::from(i > 600)], &[]);
    let family = Sparse::polynomial(vec![flat_band, one_entry(1200, 0, 2.0)], vec![]).unwrap();
    assert_branches(&unit(1e-9).lowest(1).expand_hermitian(&family).unwrap(), &1e-9, |_, mu| {
        2.0 * mu
    });
}

/// A 2×2 family beside the levels 5, 6, …, under a similarity that keeps it sparse.
pub fn embedded(n: usize, blocks: [&str; 2]) -> Sparse<'static, f64> {
    let shear = |sign: f64| {
        entries(n, |_| 1.0, &[(2, 0, sign * 0.3), (7, 1, sign * 0.4), (4, 1, sign * 0.2)])
    };
    let term = |(k, block): (usize, &str)| {
        let block = matrix::<f64>(block);
        let corner = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| (i, j, block[(i, j)]));
        let coupling = [(0, 3, 0.5), (1, 2, 0.25)];
        let levels = entries(
            n,
            |i| if i < 2 { 0.0 } else { [i as f64 + 3.0, 0.5][k] },
            &[&corner[..], &coupling].concat(),
        );
        &shear(1.0) * &levels * &shear(-1.0)
    };
    Sparse::polynomial(blocks.into_iter().enumerate().map(term).collect(), vec![]).unwrap()
}

#[test]
fn branch_points_and_jordan_blocks_are_ordinary() {
    let curves =
        unit(1e-9).nearest(1.0, 2).expand(&embedded(300, ["1 1; -0.37 1", "0 0; 1 0"])).unwrap();
    assert_eq!(curves.branch_points().len(), 1);
    assert_near(&curves.branch_points()[0].mu(), &0.37, &1e-11);
    for mu in grid(&0.0, &1.0, 9) {
        let root = Complex64::from(mu - 0.37).sqrt();
        let found = curves.branches().map(|branch| branch.eigenvalue(mu).unwrap());
        assert_below(&mismatch(found, vec![1.0 + root, 1.0 - root]), &2e-9);
    }
    let jordan = unit(1e-9).lowest(3).expand(&embedded(300, ["1 1; 0 1", "1 0; 0 1"])).unwrap();
    assert_branches(&jordan, &1e-9, |k, mu| if k < 2 { 1.0 + mu } else { 5.0 + mu / 2.0 });
}

fn string_mode(nodes: usize, k: usize) -> f64 {
    4.0 * (std::f64::consts::FRAC_PI_2 * k as f64 / (nodes + 1) as f64).sin().powi(2)
}

#[test]
fn a_penalty_costs_no_accuracy_and_a_refusal_names_a_remedy() {
    let mut string = toeplitz(302, [-1.0, 2.0, -1.0]);
    (string[(0, 0)], string[(301, 301)]) = (1e30, 1e30);
    let family = sparse(&[string, DMatrix::identity(302, 302) * 1e-4], &[]);
    let expected = |k: usize, mu: &f64| string_mode(300, k + 1) + 1e-4 * mu;
    assert_branches(&unit(1e-10).lowest(3).expand_hermitian(&family).unwrap(), &1e-10, expected);
    let Err(Error::ToleranceTooSmall { attainable, .. }) =
        unit(4e-15).lowest(1).expand_hermitian(&family)
    else {
        panic!("the entries' rounding is 1e-12 of this eigenvalue");
    };
    let attainable = number(&attainable);
    assert_branches(
        &unit(attainable).lowest(1).expand_hermitian(&family).unwrap(),
        &attainable,
        expected,
    );
}

#[test]
fn a_branch_that_is_zero_is_no_failure() {
    let mut free = toeplitz(300, [-1.1, 2.2, -1.1]);
    (free[(0, 0)], free[(299, 299)]) = (1.1, 1.1);
    let curves =
        unit(1e-10).nearest(0.0, 1).expand_hermitian(&sparse(&[free.clone(), free], &[])).unwrap();
    assert_below(&curves.error(), &1e-14);
    assert_near(&curves.branch(0).unwrap().eigenvalue(0.7).unwrap(), &0.0, &curves.error());
}

#[test]
fn massless_nodes_and_multipliers_bring_no_branch() {
    // Without the masses of every other node, the springs are twice as long.
    let string = toeplitz(301, [-1.0, 2.0, -1.0]);
    let lumped =
        sparse(&[string.clone(), string.clone()], &[diagonal((0..301).map(|i| f64::from(i % 2)))]);
    let expected = |k: usize, mu: &f64| string_mode(150, k + 1) / 2.0 * (1.0 + mu);
    let curves = unit(1e-9).lowest(3).expand_hermitian(&lumped).unwrap();
    assert_branches(&curves, &1e-9, expected);
    assert_eq!(curves.infinite_count(), 151);
    let series = Taylor::at(0.0).order(2).lowest(2).expand_hermitian(&lumped).unwrap();
    assert_near(&series.branch(1).unwrap().coefficients()[1], &expected(1, &0.0), &1e-14);
    assert_eq!(series.infinite_count(), 151);

    // The last unknown is the force that holds the first node.
    let [mut held, mut slope] = [(); 2].map(|()| string.clone().resize(302, 302, 0.0));
    (held[(0, 301)], held[(301, 0)], slope[(0, 0)]) = (1.0, 1.0, 7.0);
    let constrained =
        sparse(&[held, slope], &[diagonal((0..302).map(|i| f64::from(u8::from(i < 301))))]);
    let curves = unit(1e-9).nearest(0.0, 2).expand(&constrained).unwrap();
    assert_branches(&curves, &1e-9, |k, mu| string_mode(300, k + 1) * (1.0 + mu));
}

#[test]
fn hopeless_problems_are_refused_with_their_cause() {
    let gappy = || entries(300, |i| i as f64, &[]);
    let singular =
        Sparse::polynomial(vec![gappy()], vec![entries(300, |i| i.min(1) as f64, &[])]).unwrap();
    assert_fails!(unit(1e-8).nearest(3.3, 2).expand(&singular), Error::SingularPencil { .. });
    assert_fails!(Taylor::at(0.0).nearest(3.3, 2).expand(&singular), Error::SingularPencil { .. });

    let windy = sparse(&[toeplitz(600, [-1.5, 2.0, -0.5]), DMatrix::identity(600, 600)], &[]);
    assert_fails!(
        unit(1e-8).nearest(0.0, 2).expand(&windy),
        Error::NoConvergence { .. },
        "non-normal"
    );
}

#[test]
fn the_lowest_are_found_far_off_the_real_axis() {
    let spinning = sparse(
        &[toeplitz(300, [-1.0, 0.0, 1.0]) * 100.0
            + diagonal((0..300).map(|i| f64::from(i) / 300.0))],
        &[],
    );
    let curves = unit(1e-8).lowest(2).expand(&spinning).unwrap();
    let dense = Taylor::at(0.0)
        .order(0)
        .lowest(2)
        .expand(&Polynomial::new([spinning.matrix(&0.0).unwrap()]))
        .unwrap();
    for (found, expected) in curves.branches().zip(dense.branches()) {
        assert_near(&found.eigenvalue(0.0).unwrap(), &expected.coefficients()[0], &1e-5);
    }
}

/// diag(1, 2, …) and a matrix that couples the first two states, never stored.
struct Ladder {
    size: usize,
    broken: bool,
}

/// The weights of the two terms and of the identity.
struct LadderSolver([Complex64; 3]);

impl Operator<f64> for Ladder {
    fn size(&self) -> usize {
        self.size
    }
    fn terms(&self) -> usize {
        2
    }
    fn apply(&self, term: usize, x: &[f64], y: &mut [f64]) {
        match term {
            0 => (0..self.size).for_each(|i| y[i] = x[i] * (i + 1) as f64),
            _ => (y[0], y[1]) = (x[1], x[0]),
        }
    }
    fn factor(
        &self,
        weights: &[Complex64],
        identity: Complex64,
    ) -> Result<Box<dyn LinearSolver + '_>> {
        if self.broken {
            return Err(Error::invalid("the licence server is down"));
        }
        Ok(Box::new(LadderSolver([weights[0], weights[1], identity])))
    }
    fn is_hermitian(&self, _: usize) -> bool {
        true
    }
}

impl LinearSolver for LadderSolver {
    fn solve(&self, b: &mut DMatrix<Complex64>) -> Result<()> {
        let [step, coupling, identity] = self.0;
        let level = |i: usize| step * (i + 1) as f64 + identity;
        let determinant = level(0) * level(1) - coupling * coupling;
        *b = DMatrix::from_fn(b.nrows(), b.ncols(), |i, j| match i {
            0 | 1 => (level(1 - i) * b[(i, j)] - coupling * b[(1 - i, j)]) / determinant,
            _ => b[(i, j)] / level(i),
        });
        Ok(())
    }
}

#[test]
fn a_users_operator_is_swept_and_its_errors_come_through() {
    let family =
        |broken| Sparse::new(Ladder { size: 3000, broken }).constant(0).term(Series::sin, 1);
    let curves = unit(1e-11).lowest(1).expand_hermitian(&family(false)).unwrap();
    assert_branches(&curves, &1e-11, |_, mu| 1.5 - f64::hypot(0.5, mu.sin()));
    let with_mass = family(true).mass_constant(0);
    assert_fails!(
        unit(1e-8).nearest(0.0, 1).expand(&with_mass),
        Error::InvalidArgument { .. },
        "licence"
    );
}

#[test]
fn exceptional_points_of_a_family_too_large_to_be_dense() {
    // The block has the eigenvalues 1 ± √(1/4 + μ²).
    let family = embedded(17_000, ["1.5 0; 0 0.5", "0 1; 1 0"]);
    let series = Taylor::at(0.1).order(14).nearest(1.0, 2).expand(&family).unwrap();
    let points = series.exceptional_points(&family).unwrap();
    assert_eq!(points.len(), 2);
    for (point, sign) in points.iter().zip([-0.5, 0.5]) {
        assert_near(&point.mu(), &Complex64::new(0.0, sign), &point.error().min(1e-12));
        assert_near(&point.eigenvalue(), &1.0, &1e-11);
    }
}

#[test]
fn a_badly_scaled_first_order_form_keeps_its_promise() {
    // q″ + μ·q′ + 1e8·T·q = 0 has λ = −μ/2 ± i·√(1e8·t − μ²/4).
    let first_order = |string: DMatrix<f64>| {
        let (mut a, n) = ([(); 2].map(|()| DMatrix::zeros(300, 300)), 150);
        a[0].view_mut((0, n), (n, n)).fill_with_identity();
        a[0].view_mut((n, 0), (n, n)).copy_from(&-string);
        a[1].view_mut((n, n), (n, n)).fill_diagonal(-1.0);
        sparse(&a, &[])
    };
    let string = toeplitz(150, [-1.0, 2.0, -1.0]);
    let curves = unit(1e-9).nearest(0.0, 2).expand(&first_order(&string * 1e8)).unwrap();
    assert_branches(&curves, &1e-9, |k, mu| {
        Complex64::new(
            -mu / 2.0,
            [-1.0, 1.0][k] * (1e8 * string_mode(150, 1) - mu * mu / 4.0).sqrt(),
        )
    });
}

#[test]
fn a_family_may_change_its_matrices_within_the_interval() {
    /// The levels 1, 2, …, of which the first rises by μ/4, from other matrices past ½.
    struct Piecewise([Sparse<'static, f64>; 2]);

    impl Family<f64> for Piecewise {
        fn matrix(&self, mu: &f64) -> Result<DMatrix<f64>> {
            self.taylor(mu, 0)?.coefficient(0)
        }

        fn taylor(&self, center: &f64, order: usize) -> Result<Coefficients<'_, f64>> {
            self.0[usize::from(*center > 0.5)].taylor(center, order)
        }
    }

    let n = 2000;
    let part = |extra: usize| {
        let mut terms = vec![entries(n, |i| (i + 1) as f64, &[]), one_entry(n, 0, 0.25)];
        terms.resize(2 + extra, one_entry(n, 0, 0.0));
        Sparse::polynomial(terms, vec![]).unwrap()
    };
    let family = Piecewise([part(0), part(1)]);
    let exact = |k: usize, mu: &f64| if k == 0 { 1.0 + mu / 4.0 } else { 2.0 };
    assert_branches(&unit(1e-9).lowest(2).expand_hermitian(&family).unwrap(), &1e-9, exact);
    assert_branches(&unit(1e-9).nearest(0.0, 2).expand(&family).unwrap(), &1e-9, exact);
}
