"""Several parameters."""

import pickle
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from models import EPS, PRECISIONS, X, Y, Z, chain, chain_values, distance, symmetric

import eigenpath as ep
from eigenpath import lam, mu

x, y = ep.parameters(2)
#: ±√(1 + 4x² + 4y²)
BANDS = Z + 2 * x * X + 2 * y * Y
CONE = x * X + y * Z


@pytest.mark.parametrize("precision", PRECISIONS)
def test_coefficients(precision: str) -> None:
    series = ep.taylor(BANDS + x * np.eye(2), at=(0, 0), order=4, precision=precision)
    expected = np.zeros((5, 5))
    expected[0, ::2] = expected[::2, 0] = 1, 2, -2
    expected[2, 2], expected[1, 0] = -4, 1
    assert series.coefficients.shape == (2, 5, 5)
    assert distance(series.coefficients[1], expected) < 32 * EPS[precision]
    assert distance(series.coefficient(2, 2), [4, -4]) < 32 * EPS[precision]
    assert distance(series.hessian()[1], 4 * np.eye(2)) < 32 * EPS[precision]
    assert series.vector_coefficients.shape == (2, 2, 5, 5)
    if precision == "dd":
        assert all(isinstance(entry, mpmath.mpf) for entry in series.coefficients.flat)


def test_series_values_and_errors() -> None:
    series = ep.taylor(BANDS, at=(0, 0), order=10, errors=True)
    first, second = np.array([[0.02], [0.05], [0.1]]), np.array([0, 0.1])
    exact = np.sqrt(1 + 4 * first**2 + 4 * second**2)
    assert series(first, second).shape == (2, 3, 2)
    assert (abs(series(first, second)[1] - exact) <= 10 * series.error_at(first, second)[1]).all()
    assert series.error_at(0.1, 0.1).max() < 1e-5 and series.errors.shape == (2, 11, 11)
    with pytest.warns(ep.AccuracyWarning, match="does not converge"):
        series([0, 1], 0)
    general = ep.taylor(BANDS, at=(0, 0), order=10, hermitian=False)
    assert distance(general(0.1j, 0.1), [-1, 1]) < 1e-14


def test_a_cone_has_an_effective_matrix() -> None:
    series = ep.taylor(CONE, at=(0, 0), order=2)
    assert series.groups == [[0, 1], [0, 1]] and distance(series(0.3, 0.4), [-0.5, 0.5]) < 1e-14
    with pytest.raises(ep.Error, match="effective"):
        series.coefficient(1, 0)
    slope = symmetric(4, 1) + np.triu(np.ones((4, 4)))
    family = np.diag([0, 0.1, 5, 7]) + x * slope + y * symmetric(4, 2)
    series = ep.taylor(family, at=(0, 0), order=1, lowest=2, one_group=True)
    small, basis = series.effective(0), series.effective_basis(0)
    left = family(0, 0) @ basis[..., 1, 0] + slope @ basis[..., 0, 0]
    right = basis[..., 1, 0] @ small[..., 0, 0] + basis[..., 0, 0] @ small[..., 1, 0]
    assert distance(left, right) < 1e-13


def test_a_rounded_dirac_point_warns() -> None:
    hop = (1 + ep.exp(1j * x) + ep.exp(1j * y)) * np.array([[0, 1], [0, 0]])
    graphene, corner = hop + hop.H, 2 * np.pi / 3
    for family, at in [(graphene, (corner, -corner)), (graphene.along(mu, -corner), corner)]:
        with pytest.warns(ep.AccuracyWarning, match="equal_within"):
            ep.taylor(family, at, order=3)
    series = ep.taylor(graphene, (corner, -corner), order=3, equal_within=1e-13)
    assert distance(series(corner + 0.01, -corner)[1], 2 * np.sin(0.005)) < 1e-8


def test_geometry() -> None:
    sheets = ep.chebyshev(BANDS, [(0.25, 0.35), (0.35, 0.45)], tol=1e-9)
    for result in (sheets, ep.taylor(BANDS, at=(0.3, 0.4), order=2)):
        assert distance(result.gradient(0.3, 0.4)[1], np.array([1.2, 1.6]) / 2**0.5) < 1e-6
        assert distance(result.berry_curvature(0.3, 0.4)[0], 0.5**0.5 * Z @ X) < 1e-6
        assert distance(result.quantum_metric(0.3, 0.4)[0], [[0.41, -0.12], [-0.12, 0.34]]) < 1e-6
    assert sheets.berry_curvature([0.3] * 5, 0.4, branches=0).shape == (1, 2, 2, 5)


def test_sheets_through_a_cone() -> None:
    sheets = ep.chebyshev(CONE, [(-1, 1), (-1, 2)], tol=1e-8)
    first, second = np.linspace(-1, 1, 5)[:, None], np.linspace(-1, 2, 4)
    radius = np.hypot(first, second)
    assert sheets(first, second).dtype == float
    assert distance(sheets(first, second), [-radius, radius]) <= sheets.error < 1e-7
    vectors = sheets.vectors(0.3, 0.4)
    assert distance(CONE(0.3, 0.4) @ vectors, vectors * [-0.5, 0.5]) < 1e-7
    assert repr(sheets).startswith("<Sheets: 2 branches on [-1, 1] × [-1, 2], error")
    ax = sheets.plot()
    assert ax.name == "3d" and len(ax.collections) == 2
    assert len(ep.taylor(BANDS, (0, 0), 6).plot().collections) == 2
    assert distance(ep.chebyshev(CONE.along(3 * mu, 4 * mu), (1, 2))(2), [-10, 10]) < 1e-12


@pytest.mark.parametrize("precision", ["f64", "dd"])
def test_expectations(precision: str) -> None:
    series = ep.taylor(CONE, (0, 0), 1, precision=precision)
    found = series.expectation(ep.sqrt(y + "0.6") * X / 2)(["0.3"], "0.4")
    assert (
        distance(found, [[mpmath.mpf("-0.3", prec=200)], [mpmath.mpf("0.3", prec=200)]])
        < 16 * EPS[precision]
    )
    assert not isinstance(found[0, 0], complex | mpmath.mpc)
    assert distance(series.left_vectors(1, 2), series.vectors(1, 2)) == 0


def test_mass_sparse_and_lam() -> None:
    family, mass = symmetric(3, 1) + x * symmetric(3, 2), np.eye(3) + y * np.diag([1, 2, 3])
    expected = scipy.linalg.eigvalsh(family(0.01), mass(0, 0.02))
    assert distance(ep.taylor(family, (0, 0), 8, mass=mass)(0.01, 0.02), expected) < 1e-9
    large = x * chain(150) + y * sp.eye_array(150)
    sheets = ep.chebyshev(large, [(1, 2), (0, 1)], 1e-8, lowest=2)
    assert distance(sheets(1.5, 0.5), 1.5 * chain_values(150)[:2] + 0.5) < 1e-8
    damped = ep.taylor(lam**2 + 2 * x * lam + y, (0.1, 1), 8, near=1j)
    assert distance(damped(0.12, 1.01), -0.12 + 1j * np.sqrt(1.01 - 0.12**2)) < 1e-13


def test_exceptional_points_of_order_three() -> None:
    springs = [[1 + x, -1, 0], [-1, 2, -1], [0, -1, 1 + y]]
    series = ep.taylor(springs, at=(1.10590969 - 1.38135044j, 1.1 + 1.51421356j), order=4)
    nearest = series.exceptional_points(order=3)[0]
    assert isinstance(nearest.mu, tuple) and abs(nearest.eigenvalue - 2) < 1e-12
    assert distance(nearest.mu, [1 - 2**0.5 * 1j, 1 + 2**0.5 * 1j]) < 1e-12


def test_variance_shares() -> None:
    series, draws = ep.taylor(x + 2 * y, (0, 0), 1), np.random.default_rng(1).normal(size=(2, 2000))
    assert distance(series.sample(*draws).mean, draws[0].mean() + 2 * draws[1].mean()) < 1e-13
    assert distance(series.variance_shares(*draws), [0.2, 0.8]) < 0.08


def test_saving(tmp_path: Path) -> None:
    for result in (ep.taylor(BANDS, (0, 0), 3), ep.chebyshev(CONE, [(0, 1), (0, 1)])):
        result.save(tmp_path / "saved.json")
        for copy in (ep.load(tmp_path / "saved.json"), pickle.loads(pickle.dumps(result))):
            assert repr(copy) == repr(result) and distance(copy(0.1, 0.2), result(0.1, 0.2)) == 0


def test_refusals() -> None:
    series = ep.taylor(BANDS, (0, 0), 2)
    refused = {
        "each of the 2": lambda: series(0.1),
        "broadcast": lambda: series([1, 2], [1, 2, 3]),
        "must be real": lambda: series(0.1j, 0),
        "no term": lambda: series.coefficient(2, 1),
        "no branch 2": lambda: series(0, 0, branches=2),
        "order 3": lambda: series.exceptional_points(order=2),
        "digits is not": lambda: ep.taylor(BANDS, (0, 0), digits=10),
        "degree is not": lambda: ep.chebyshev(BANDS, [(0, 1)] * 2, degree=4),
        "one parameter": lambda: ep.chebyshev(lambda a, b: Z, [(0, 1)] * 2),
        "limit": lambda: ep.taylor(BANDS, (0,) * 30, order=30),
    }
    for message, call in refused.items():
        with pytest.raises(ep.Error, match=message):
            call()


def test_left_vectors_and_expectations_over_a_box() -> None:
    slope = np.array([[0.0, 1], [2, 1]])
    family, mass = np.array([[0, 1], [0, 5]]) + x * slope + y * X, np.array([[1, 0.25], [0, 1]])
    sheets = ep.chebyshev(family, [(0, 1), (0, 1)], 1e-10, mass=mass, left=True)
    values, left, right = scipy.linalg.eig(family(0.3, 0.8), mass, left=True)
    expected = np.diag(left.conj().T @ slope @ right) / np.diag(left.conj().T @ mass @ right)
    assert distance(sheets.expectation(slope)(0.3, 0.8), expected[values.argsort()]) < 1e-8
    overlaps = sheets.left_vectors(0.3, 0.8).conj().T @ mass @ sheets.vectors(0.3, 0.8)
    assert distance(overlaps, np.eye(2)) < 1e-8
    with pytest.raises(ep.Error, match="left=True"):
        ep.chebyshev(family, [(0, 1), (0, 1)]).left_vectors(0.3, 0.8)
