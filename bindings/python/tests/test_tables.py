"""Tables and formulas in pieces, against SciPy's interpolants and dense solves."""

import pickle

import numpy as np
import pytest
import scipy.interpolate as si
import scipy.sparse as sp
from scipy.special import lambertw

import eigenpath as ep
from eigenpath import lam, mu

POINTS = np.array([0, 0.3, 0.7, 1.1, 2, 2.2, 3])
VALUES = np.array([1, 1.5, 1.4, 1.4, 3, 0.5, 0.75])
BETWEEN = np.linspace(0, 3, 61)
X, Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
REFERENCES = {
    "cubic": si.CubicSpline,
    "pchip": si.PchipInterpolator,
    "linear": lambda x, y: si.make_interp_spline(x, y, 1),
}


def assert_follows(curves, exact, points=BETWEEN):
    """With no gap or remark, and within the stated error of the sorted values."""
    assert not len(curves.gaps) and not curves.diagnostics
    found, expected = np.sort(curves(points), 0), np.array([exact(x) for x in points]).T
    assert abs(found - expected).max() <= curves.error + 1e-14 * abs(expected).max()


@pytest.mark.parametrize("rows", [2, 3, 4, 7])
@pytest.mark.parametrize("kind", REFERENCES)
def test_a_table_is_scipys_interpolant(kind, rows):
    x, y = POINTS[:rows], VALUES[:rows]
    between = np.linspace(0, x[-1], 50)
    assert np.allclose(ep.table(x, y, kind)(between), REFERENCES[kind](x, y)(between), 0, 1e-14)


@pytest.mark.parametrize("kind", REFERENCES)
def test_knots_are_breakpoints(kind):
    curves = ep.chebyshev(ep.table(POINTS, VALUES, kind)(mu) * Z + X, (0, 3), 1e-9)
    reference = REFERENCES[kind](POINTS, VALUES)
    assert_follows(curves, lambda x: np.hypot(reference(x), 1) * np.array([-1, 1]))
    assert set(POINTS) <= set(np.ravel(curves.pieces)) and curves.solves < 100 * len(POINTS)


@pytest.mark.parametrize("stored", [np.array, sp.csr_array])
@pytest.mark.parametrize("size", [2, 5])
@pytest.mark.parametrize("kind", ["cubic", "pchip"])
def test_a_table_of_hermitian_matrices_stays_hermitian(kind, size, stored):
    parts = np.random.default_rng(size).normal(size=(2, len(POINTS), size, size)) / 8
    stack = parts[0] + 1j * parts[1] + np.diag(np.arange(size))
    stack = stack + stack.conj().swapaxes(1, 2)
    real, imaginary = (REFERENCES[kind](POINTS, own) for own in (stack.real, stack.imag))
    family = ep.table(POINTS, [stored(own) for own in stack], kind)(mu)
    curves = ep.chebyshev(family, (0, 3), 1e-6)
    assert curves(1).dtype == float
    assert_follows(curves, lambda x: np.linalg.eigvalsh(real(x) + 1j * imaginary(x)))


@pytest.mark.parametrize(
    "spline",
    [
        si.make_interp_spline(POINTS, VALUES, 2),
        si.CubicSpline(POINTS, np.r_[VALUES[:-1], 1], bc_type="periodic"),
        si.BPoly.from_power_basis(si.PchipInterpolator(POINTS, VALUES)),
        si.UnivariateSpline(POINTS, VALUES, s=0.1),
    ],
)
def test_a_spline_keeps_its_extrapolation(spline):
    curves = ep.chebyshev(ep.table(spline)(2 * mu - 1), (0, 3), 1e-10)
    assert np.allclose(curves(BETWEEN)[0], spline(2 * BETWEEN - 1), 1e-10, 1e-10)
    assert not len(curves.gaps) and curves.solves < 400


def test_formulas_find_their_own_kinks():
    def weight(f, x):
        return abs(f.sin(3 * x)) + f.maximum(x * x, 2) - f.minimum(x, 0.4)

    curves = ep.chebyshev(weight(ep, mu) * Z + X, (0, 3), 1e-10)
    assert_follows(curves, lambda x: np.hypot(weight(np, x), 1) * np.array([-1, 1]))
    for kink in (0.4, np.pi / 3, 2**0.5, 2 * np.pi / 3):
        assert abs(np.ravel(curves.pieces) - kink).min() < 1e-14


def test_a_piece_need_not_have_values_elsewhere():
    family = ep.piecewise(mu, [1], [(mu - 1) * Z, ep.log(mu) * Z]) + X
    curves = ep.chebyshev(family, (-1, 3), 1e-10)
    assert np.allclose(curves([-1, 0, 3])[1], np.hypot([2, 1, np.log(3)], 1), 1e-10)


def test_labels_carry_round_a_corner_where_levels_meet():
    x, y = ep.parameters(2)
    curves = ep.chebyshev((x * Z + y * X / 4).path([(-1, 0), (0, 0), (1, 1)]), (0, 2))
    assert not len(curves.gaps) and not curves.diagnostics
    assert np.allclose(curves([0, 1, 2])[0], [-1, 0, np.hypot(1, 0.25)])


@pytest.mark.parametrize("stiffness", [ep.table(POINTS, VALUES)(mu), ep.maximum(mu, 2)])
def test_a_polynomial_in_lam_takes_pieces(stiffness):
    damping = ep.piecewise(mu, [1], [0, lam * (mu - 1) / 4])
    curves = ep.chebyshev(lam**2 + damping + stiffness, (0, 2), 1e-9, modes=1)
    for x in BETWEEN[:41]:
        roots = np.roots([1, max(x - 1, 0) / 4, ep.Family(stiffness)(x).item()])
        assert abs(curves(x)[0] - max(roots, key=np.imag)) <= curves.error + 1e-14


def test_a_delay_is_a_table():
    delay = ep.table(POINTS, VALUES / 4, "linear")
    curves = ep.chebyshev(lam + 2 * ep.exp(-delay(mu) * lam), (0, 3), 1e-9, near=-1 + 4j)
    taus = np.interp(BETWEEN[:41], POINTS, VALUES / 4)
    assert np.allclose(curves(BETWEEN[:41])[0], lambertw(-2 * taus) / taus, 0, 1e-7)


def test_a_box_has_knots_along_its_axes():
    x, y = ep.parameters(2)
    family = (ep.table(POINTS, VALUES, "linear")(x) + abs(y)) * Z + X
    sheets = ep.chebyshev(family, [(0, 1), (-1, 0.5)], 1e-6)
    a, b = np.random.default_rng(0).random((2, 20))
    exact = np.hypot(np.interp(a, POINTS, VALUES) + abs(0.5 - 1.5 * b), 1)
    assert abs(sheets(a, 0.5 - 1.5 * b)[1] - exact).max() <= sheets.error


def test_one_basis_serves_many_knots():
    chain = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(200, 200)) * 100
    support = sp.csc_array(([1.0], ([60], [60])), shape=chain.shape)
    family = chain + ep.table(POINTS, VALUES, "linear")(mu) * support
    curves = ep.chebyshev(family, (0, 3), 1e-7, lowest=2)
    stiffness = REFERENCES["linear"](POINTS, VALUES)
    assert_follows(
        curves,
        lambda x: np.linalg.eigvalsh((chain + stiffness(x) * support).toarray())[:2],
        BETWEEN[::5],
    )


def test_a_series_holds_up_to_the_nearest_knot():
    family = ep.table(POINTS, VALUES, "linear")(mu)
    series = ep.taylor(family, 1.5, 4)
    assert np.allclose(series.coefficients[0, 1:], [1.6 / 0.9, 0, 0, 0])
    assert np.isclose(series.radius[0], 0.4) and series.diagnostics[0].kind == "Kink"
    assert np.isinf(series.error_at(2.1)[0])
    with pytest.raises(ep.Error, match="knot"):
        ep.taylor(family, 2, 4)


def test_a_callable_takes_breaks():
    def matrix(x):
        return np.interp(x, POINTS, VALUES) * Z + X

    curves = ep.chebyshev(matrix, (0, 3), 1e-9, breaks=POINTS)
    assert_follows(curves, lambda x: np.linalg.eigvalsh(matrix(x)))
    assert curves.solves < 100 * len(POINTS)


def test_a_family_with_a_table_pickles():
    family = pickle.loads(pickle.dumps(ep.table(POINTS, VALUES * 1j)(mu) * Z))
    assert np.allclose(family(0.7), 1.4j * Z)


@pytest.mark.parametrize(
    ("points", "values", "cause"),
    [
        ([0, 2, 1], [1, 2, 3], "row 2"),
        ([0, 1, 1], [1, 2, 3], "row 2"),
        ([0, np.nan, 1], [1, 2, 3], "row 1"),
        ([0, 1, 2], [1, np.inf, 3], "row 1"),
        ([0, 1, 2], [Z, Z, Z * np.nan], "row 2"),
        ([0, 1, 2], [Z, np.eye(3), Z], "row 1"),
        ([0], [1], "at least 2"),
        ([0, 1], [1], "a value for each"),
    ],
)
def test_a_bad_table_names_its_row(points, values, cause):
    with pytest.raises(ep.Error, match=cause):
        ep.table(points, values)


def test_an_argument_outside_or_with_lam_is_refused():
    table = ep.table(POINTS, VALUES)
    for call in (
        lambda: ep.chebyshev(table(mu), (0, 3.001)),
        lambda: ep.taylor(table(mu), -1, 2),
        lambda: table(4),
    ):
        with pytest.raises(ep.Error, match="outside"):
            call()
    with pytest.raises(ep.Error, match="analytic in lam"):
        table(lam)
