from typing import Any

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from models import (
    EPS,
    LOCUS,
    PRECISIONS,
    VEERING,
    X,
    Y,
    Z,
    chain,
    chain_values,
    distance,
    symmetric,
)

import eigenpath as ep
from eigenpath import mu


@pytest.mark.parametrize("precision", PRECISIONS)
def test_tolerance(precision: str) -> None:
    tol = 1000 * EPS[precision]
    curves = ep.chebyshev(VEERING, (0, "0.8"), tol=tol, precision=precision)
    assert distance(curves("0.75"), [-1.25, 1.25]) <= max(curves.error, 4 * EPS[precision])
    assert curves.error < 1.3 * tol and curves("0.8").shape == (2,)


def test_shapes_and_vectors() -> None:
    family, mass = symmetric(4, 1) + mu * symmetric(4, 2), np.diag([1.0, 2, 3, 4])
    curves = ep.chebyshev(family, (0, 1), 1e-11, mass=mass)
    assert curves(np.zeros((3, 5))).shape == (4, 3, 5) and curves([]).shape == (4, 0)
    assert distance(curves(0.4), scipy.linalg.eigvalsh(family(0.4), mass)) < 1e-10
    vectors = curves.vectors(0.4)
    assert distance(vectors.T @ mass @ vectors, np.eye(4)) < 1e-9
    assert distance(curves.derivative(0.4), np.diag(vectors.T @ symmetric(4, 2) @ vectors)) < 1e-7
    assert distance(curves.vectors([0.1, 0.4], branches=[3, 1])[..., 1], vectors[:, [3, 1]]) < 1e-14
    assert curves.residual(0.4).max() < 1e-9
    assert distance(curves.rayleigh_quotient(0.4), curves(0.4)) < 1e-10
    assert curves.error_at(0.4).max() <= curves.error == curves.errors.max()


@pytest.mark.parametrize(
    ("choice", "positions"),
    [
        ({"near": 2.9, "count": 2}, [1, 2]),
        ({"near": "4"}, [3]),
        ({"within": (2.5, 1)}, [1, 2]),
        ({"lowest": 1}, [0]),
        ({"highest": 2}, [2, 3]),
        ({"branches": range(0, 4, 2)}, [0, 2]),
    ],
)
def test_selections(choice: dict[str, Any], positions: list[int]) -> None:
    family = np.diag([1, 2, 3, 4]) + mu * np.eye(4)
    for result in (ep.chebyshev(family, (0, 1), **choice), ep.taylor(family, **choice)):
        assert result.positions == positions
        assert distance(result(0.5), np.add(positions, 1.5)) < 1e-14


def test_sparse_with_a_mass() -> None:
    family, mass = chain(200) + mu * sp.eye_array(200), (1 + mu) * sp.eye_array(200)
    curves = ep.chebyshev(family, (0, 1), tol=1e-10, mass=mass, near=0, count=3)
    assert distance(curves(0.5), (chain_values(200)[:3] + 0.5) / 1.5) < 1e-10
    assert curves.vectors(0.5).shape == (200, 3)
    assert len(ep.chebyshev(chain(5) * mu, (1, 2))) == 5


def test_crossings_and_branch_points() -> None:
    assert distance(ep.chebyshev((mu - 0.3) * Z, (0, 1)).crossings(0, 1), [0.3]) < 1e-14
    locus = ep.chebyshev(LOCUS, (0, 10))
    (point,) = locus.branch_points
    assert abs(point.mu - 1) < 1e-12 and (point.order, point.branches) == (2, [0, 1])
    assert distance(locus(5), [-1 + 2j, -1 - 2j]) < 1e-9
    assert "1 branch point" in repr(locus)


def test_degree_and_method() -> None:
    curves = ep.chebyshev(VEERING, (0, 1), degree=12, method="galerkin")
    assert curves.degree == 12 and curves.galerkin_outcomes == ["Converged"] * 2
    assert distance(curves(0.75), [-1.25, 1.25]) < 1e-8
    with pytest.warns(ep.AccuracyWarning, match="higher degree"):
        ep.chebyshev(ep.sin(9 * mu) * Z + 2 * X, (0, 3), degree=6)
    with pytest.raises(ep.Error, match="budget of 5"):
        ep.chebyshev(VEERING, (0, 1), budget=5)


def test_singular_mass() -> None:
    curves = ep.chebyshev(VEERING, (0, 1), mass=np.diag([1, 0]))
    assert curves.infinite_count == 1 and distance(curves(0.5), [1.25]) < 1e-11


def test_callables() -> None:
    curves = ep.chebyshev(lambda x: Z + x * X, (0, 1), mass=lambda x: sp.eye_array(2) * (1 + x))
    assert curves(0.75).dtype == float and distance(curves(0.75), [-5 / 7, 5 / 7]) < 1e-11
    assert curves.residual(0.3).max() < 1e-10
    fine = ep.chebyshev(lambda x: [[mpmath.exp(x)]], (0, 1), precision="dd", tol=1e-28)
    assert distance(fine(1), mpmath.e(prec=200)) < 1e-27


def test_a_callable_may_turn_complex_or_lose_its_symmetry() -> None:
    def late(x: float) -> float:
        return max(x - 0.9, 0) ** 3

    curves = ep.chebyshev(lambda x: Z + late(x) * Y if x > 0.9 else Z, (0, 1), 1e-9)
    assert distance(curves(1)[1], np.sqrt(1 + 1e-6)) < 1e-9
    curves = ep.chebyshev(lambda x: Z + late(x) * Z @ X, (0, 1), 1e-9)
    assert distance(curves(1)[1], np.sqrt(1 - 1e-6)) < 1e-9


def test_a_large_sparse_callable_stays_sparse() -> None:
    stiffness, identity = chain(300), sp.eye_array(300)
    curves = ep.chebyshev(
        lambda x: np.exp(x) * stiffness + identity / (2 + x),
        (0, 1),
        1e-10,
        mass=2 * identity,
        lowest=2,
    )
    assert distance(curves(0.7), (np.exp(0.7) * chain_values(300)[:2] + 1 / 2.7) / 2) < 1e-10
    assert curves(0.7).dtype == float
    assert curves._problem.sparse and len(curves._problem.sides[0]) == 2


def test_a_gap_warns() -> None:
    with pytest.warns(ep.AccuracyWarning, match="not smooth at μ = 0.3"):
        curves = ep.chebyshev(lambda x: Z * (1 if x < 0.3 else 2), (0, 1))
    assert distance(curves.gaps, 0.3) < 1e-12 and distance(curves(0.5), [-2, 2]) < 1e-14


def test_sampling() -> None:
    draws = np.random.default_rng(1).uniform(0, 1.1, 500)
    with pytest.warns(ep.AccuracyWarning, match="left out"):
        samples = ep.chebyshev(VEERING, (0, 1)).sample(draws)
    exact = np.hypot(1, draws[draws <= 1])
    assert samples.outside.tolist() == [500 - exact.size] * 2
    assert distance(samples.mean, [-exact.mean(), exact.mean()]) < 1e-11
    assert distance(samples.variance, exact.var(ddof=1)) < 1e-11
    assert distance(samples.quantile(0.9)[1], np.quantile(exact, 0.9)) < 1e-11
