//! Sweeps that go wrong without some threshold of the sweep, which each test names.

use crate::support::*;

/// Thousandths from a congruential generator. The seeds below were picked for this stream.
fn drawn<R: Real>(n: usize, mut state: u64) -> DMatrix<R> {
    DMatrix::from_fn(n, n, |_, _| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        R::ratio((state >> 33) as i64 % 2001 - 1000, 1000)
    })
}

/// `MEETING_BITS` and `LABEL_BITS`. Two crossing lines whose couplings differ in sign open into a pair of
/// branch points, here far narrower than the tolerance.
#[test]
fn a_loose_tolerance_finds_every_narrow_pair_of_branch_points() {
    for (n, seed) in [(4, 15), (6, 27), (9, 39)] {
        let [start, slope, coupling] = [0, 1, 2].map(|k| random::<f64>(n, seed + k));
        let opens = |&(i, j): &(usize, usize)| {
            let crossing = (start[(j, j)] - start[(i, i)]) / (slope[(i, i)] - slope[(j, j)]);
            (0.0..1.0).contains(&crossing) && coupling[(i, j)] * coupling[(j, i)] < 0.0
        };
        let pairs = (0..n).flat_map(|i| (0..i).map(move |j| (i, j))).filter(opens).count();
        let [start, slope] = [start, slope].map(|own| DMatrix::from_diagonal(&own.diagonal()));
        let family = Polynomial::new([rotated(&(start + coupling * 1e-3)), rotated(&slope)]);
        let curves = Chebyshev::on(0.0..=1.0).tolerance(1e-2).expand(&family).unwrap();
        assert_eq!(curves.branch_points().len(), 2 * pairs);
    }
}

/// `BESIDE_BITS` and `MAX_SPLITS_FOR_ACCURACY` for the first seed, `VECTOR_BITS` for the second, and
/// `BLOCK_LOSS_BITS` for the solves of the third. Only `f32` has so few digits to spare.
#[test]
fn nearly_triangular_families_are_split_for_accuracy_and_no_further() {
    for seed in [9, 165, 126] {
        let [start, slope, coupling] = [0, 1, 2].map(|k| drawn::<f32>(10, seed + k));
        let start = start.upper_triangle() * 3.0 + coupling * 1e-3;
        let family = Polynomial::new([start, slope.upper_triangle()]);
        let curves = Chebyshev::on(0.0..=1.0).tolerance(1e-3).expand(&family).unwrap();
        let scale = largest(direct(&family, &0.5).iter().map(Scalar::modulus));
        assert_below(&error_on_grid(&curves, &family, 12), &(1e-3 * scale));
        assert!(curves.solves() < 180, "{}", curves.solves());
    }
}

/// `SPLITS_PER_DOUBLING`. The twelve roots of λ¹² = μ − 0.4 meet in one point.
#[test]
fn a_block_may_outgrow_its_limit_where_many_branches_meet() {
    let corner = DMatrix::from_fn(16, 16, |i, j| f64::from((i, j) == (11, 0)));
    let rest = DMatrix::from_fn(16, 16, |i, j| match j < 12 {
        true => f64::from(j == i + 1),
        false => f64::from(i == j) * (j - 7) as f64,
    });
    let family = Polynomial::new([rest - &corner * 0.4, corner]);
    let curves = Chebyshev::on(0.0..=1.0).tolerance(1e-6).budget(500).expand(&family).unwrap();
    let powers = curves.branches().map(|own| own.eigenvalue(0.9).unwrap().powi(12));
    assert_eq!(powers.filter(|power| (power - 0.5).norm() < 1e-3).count(), 12);
}

/// `APART_BITS`: no split mends what a meeting costs, so none is tried.
#[test]
fn meetings_are_not_split_for_accuracy() {
    let u = drawn::<f32>(7, 99).column(0).normalize();
    let reflector = DMatrix::identity(7, 7) - &u * u.transpose() * 2.0;
    let terms =
        [drawn::<f32>(7, 2).upper_triangle(), DMatrix::from_diagonal(&drawn(7, 3).diagonal())];
    let family = Polynomial::new(terms.map(|own| &reflector * own * &reflector));
    let curves = Chebyshev::on(0.0..=1.0).tolerance(1e-3).expand(&family).unwrap();
    assert!(curves.solves() < 200, "{}", curves.solves());
}

/// `SQUARED_BITS`: with that margin the first fit of a block serves its branch points.
#[test]
fn a_block_with_branch_points_is_fitted_once() {
    let family = Polynomial::new([2, 3].map(|seed| drawn::<f64>(4, seed)));
    let curves = Chebyshev::on(0.0..=1.0).tolerance(1e-6).expand(&family).unwrap();
    assert!(curves.solves() < 30, "{}", curves.solves());
}

/// `BREAKPOINT_BITS`: the first split would fall on the narrow veering.
#[test]
fn a_breakpoint_avoids_a_meeting() {
    let family = Combination::<f64>::new()
        .constant(matrix::<f64>("-0.5 1e-9; 1e-9 0.5"))
        .term(|mu| mu.clone(), matrix::<f64>("1 0; 0 -1"))
        .term(|mu| (mu * 80).sin(), matrix::<f64>("1 0; 0 1"));
    let curves = Chebyshev::on(0.0..=1.0).tolerance(1e-9).expand_hermitian(&family).unwrap();
    assert!(curves.solves() < 330, "{}", curves.solves());
}

/// `ZERO_BITS`: eigenvalues that are below their error are not zero for that.
#[test]
fn eigenvalues_without_a_digit_are_refused() {
    let shift = DMatrix::from_fn(9, 9, |i, j| f64::from(j == i + 1) * 31.0);
    let family = Polynomial::new(
        [shift, diagonal((0..9).map(|k| f64::from(k) * 1e-3))].map(|own| rotated(&own)),
    );
    let sweep = Chebyshev::on(0.0..=1.0).tolerance(1e-6);
    assert_fails!(sweep.expand(&family), Error::ToleranceTooSmall { .. });
}

/// `STRAY_BITS`: Newton's method converges here, but to another branch.
#[test]
fn galerkin_keeps_to_its_branch() {
    for seed in [27, 63] {
        let terms = [0, 1].map(|k| drawn::<f64>(5, seed + k)).map(|own| own.transpose() + own);
        let family = Polynomial::new(terms);
        let sweep = Chebyshev::on(0.0..=1.0).degree(14).method(Method::Galerkin);
        assert_below(&error_on_grid(&sweep.expand_hermitian(&family).unwrap(), &family, 12), &1e-2);
    }
}

#[cfg(feature = "sparse")]
mod projected {
    use eigenpath::nalgebra_sparse::CscMatrix;

    use crate::support::*;

    /// The levels 1, 2, …, a one in the first place, and a coupling of neighbours.
    fn levels() -> Sparse<'static, f64> {
        let entries: [fn(usize, usize) -> f64; 3] = [
            |i, j| f64::from(i == j) * (i + 1) as f64,
            |i, j| f64::from(i + j == 0),
            |i, j| f64::from(i.abs_diff(j) == 1) / 10.0,
        ];
        let matrices = entries.map(|own| CscMatrix::from(&DMatrix::from_fn(400, 400, own)));
        Sparse::from_matrices(matrices.into()).unwrap()
    }

    /// `SHORT`: the two lowest part so far that no shift serves both.
    #[test]
    fn a_short_subinterval_tolerates_many_eigenvalues_between_the_branches() {
        let family = levels().constant(0).term(|mu| mu * 150, 1);
        let curves = Chebyshev::on(0.0..=1.0)
            .tolerance(1e-8)
            .lowest(2)
            .budget(3000)
            .expand_hermitian(&family)
            .unwrap();
        for (branch, expected) in curves.branches().zip([136.0, 2.0]) {
            assert_near(&branch.eigenvalue(0.9).unwrap(), &expected, &1e-5);
        }
    }

    /// `POLE` for the first family, and `SPLITS_TO_TRUST` for the second.
    #[test]
    fn poles_are_named() {
        let all = levels().term(|mu| (-mu + 0.6).powi(-1), 0).constant(2);
        let one = levels().constant(0).term(|mu| (-mu + 0.6).powi(-1) / 100, 1);
        for family in [all, one] {
            let sweep = Chebyshev::on(0.0..=1.0).tolerance(1e-8).lowest(1);
            let curves = sweep.expand_hermitian(&family).unwrap();
            let end =
                curves.diagnostics().iter().find(|own| own.kind() == DiagnosticKind::BranchEnds);
            assert!(end.unwrap().ranges().all(|own| own.contains(&0.6)));
        }
    }
}
