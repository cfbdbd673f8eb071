"""Opens what release 0.1.0 pickled and saved, and checks it against closed forms.

`data/write.py` states the problems. A failure here breaks users; never regenerate the files.
"""

import cmath
import json
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import mpmath
import numpy as np
import pytest
import scipy.sparse as sp
from models import X, Y, Z, chain, distance

import eigenpath as ep

DATA = Path(__file__).parent / "data/0.1.0"
#: What a sweep was asked for, with room for its vectors. In dd it is beyond any double.
TOL = {"f64": 1e-10, "dd": 1e-20}
SIGNS = np.array([-1, 1])
#: Of ±√(1 + μ²).
COEFFICIENTS = np.outer(SIGNS, [1, 0, 1 / 2, 0, -1 / 8, 0, 1 / 16])
#: Where a series of order 6 has converged, and a point inside the sweeps.
POINTS = {"series": 2.0**-12, "curves": 0.09375}

Opener = Callable[[str], Any]


def unpickled(name: str) -> Any:
    return pickle.loads((DATA / f"{name}.pickle").read_bytes())


@pytest.fixture(autouse=True)
def wide_arithmetic() -> Iterator[None]:
    with mpmath.workprec(200):
        yield


@pytest.fixture(params=TOL)
def precision(request: pytest.FixtureRequest) -> str:
    return request.param


@pytest.fixture(params=["json", "pickle"])
def opened(request: pytest.FixtureRequest, precision: str) -> Opener:
    kinds = {x.__name__.lower(): x for x in (ep.Series, ep.Curves, ep.MultiSeries, ep.Sheets)}

    def result(name: str) -> Any:
        stem = f"{name}_{precision}"
        found = ep.load(DATA / f"{stem}.json") if request.param == "json" else unpickled(stem)
        assert type(found) is kinds[name.split("_")[0]]
        assert (found.precision, len(found)) == (precision, 2)
        return found

    return result


def assert_pairs(matrix: Any, values: Any, vectors: Any, tol: float, length: float = 1) -> None:
    assert distance(matrix @ vectors, vectors * values) < tol
    assert distance((abs(vectors) ** 2).sum(axis=0), length**2) < tol


@pytest.mark.parametrize("kind", POINTS)
@pytest.mark.parametrize("problem", ["hermitian", "general", "mass"])
def test_veering(opened: Opener, precision: str, kind: str, problem: str) -> None:
    result, mu, tol = opened(f"{kind}_{problem}"), POINTS[kind], TOL[precision]
    coupling = {"hermitian": Y, "general": np.array([[0, 4], [0.25, 0]]), "mass": X}[problem]
    matrix, mass = Z + mu * coupling, 4 if problem == "mass" else 1
    values, vectors = SIGNS * mpmath.sqrt(1 + mu**2), result.vectors(mu)
    assert distance(result(mu), values) < tol
    assert_pairs(matrix, values, vectors, tol, mass**-0.5)
    assert distance(mass * result.left_vectors(mu).conj().T @ vectors, np.eye(2)) < tol
    if kind == "series":
        assert (result.center, result.order) == (0, 6)
        assert distance(result.coefficients, COEFFICIENTS) < tol and result.errors.max() < tol
    else:
        assert result.interval == (0, 0.125) and 0 < result.error < tol


@pytest.mark.parametrize("kind", POINTS)
def test_nonlinear(opened: Opener, precision: str, kind: str) -> None:
    """λ² = exp(μ)·diag(1, 4), with wᴴ·2λ·v = 1."""
    result, mu, tol = opened(f"{kind}_nonlinear"), POINTS[kind], TOL[precision]
    values, vectors = np.array([1, 2]) * mpmath.exp(mu / 2), result.vectors(mu)
    assert distance(result(mu), values) < tol and distance(abs(vectors), np.eye(2)) < tol
    assert distance(result.left_vectors(mu).conj().T @ vectors * 2 * values, np.eye(2)) < tol


@pytest.mark.parametrize("precision", ["f64"])
def test_branch_point(opened: Opener, precision: str) -> None:
    curves, tol = opened("curves_locus"), TOL[precision]
    assert distance(curves(63 / 64), -1 + SIGNS / 8) < tol
    # Just above the branch point, √(1 − μ) goes on to −i·√(μ − 1).
    assert distance(curves(65 / 64), -1 - 1j * SIGNS / 8) < tol
    (point,) = curves.branch_points
    assert distance(point.mu, 1) < tol and (point.order, point.branches) == (2, [0, 1])


def test_projected(opened: Opener, precision: str) -> None:
    """Each level of a chain of 50, moved by −√(1 + μ²)."""
    curves, mu, tol = opened("curves_projected"), POINTS["curves"], TOL[precision]
    assert json.loads((DATA / f"curves_projected_{precision}.json").read_text())["atlas"]["frames"]
    levels = np.array([2 - 2 * mpmath.cos(k * mpmath.pi / 51) for k in (1, 2)])
    values = levels - mpmath.sqrt(1 + mu**2)
    matrix = np.kron(chain(50).toarray(), np.eye(2)) + np.kron(np.eye(50), Z + mu * X)
    assert distance(curves(mu), values) < tol
    assert_pairs(matrix, values, curves.vectors(mu), tol)


@pytest.mark.parametrize("kind", ["multiseries", "sheets"])
@pytest.mark.parametrize("problem", ["hermitian", "general"])
def test_several_parameters(opened: Opener, precision: str, kind: str, problem: str) -> None:
    result, tol = opened(f"{kind}_{problem}"), TOL[precision]
    x, y = (
        (2.0**-5, 3 * 2.0**-6) if (kind, precision) == ("sheets", "f64") else (2.0**-17, 2.0**-16)
    )
    upper, lower = (x - 1j * y, x + 1j * y) if problem == "hermitian" else (4 * x, y)
    values = SIGNS * mpmath.sqrt(1 + upper * lower)
    assert distance(result(x, y), values) < tol
    assert_pairs(np.array([[1, upper], [lower, -1]]), values, result.vectors(x, y), tol)
    if kind == "multiseries":
        expected = -1 / 4 if problem == "hermitian" else -2
        assert distance(result.coefficient(2, 2), SIGNS * expected) < tol


def test_group(opened: Opener, precision: str) -> None:
    series = opened("multiseries_group")
    assert series.groups == [[0, 1], [0, 1]]
    assert distance(series(3 / 64, 4 / 64), SIGNS * 5 / 64) < TOL[precision]


@pytest.mark.parametrize("kind", POINTS)
@pytest.mark.parametrize("problem", ["hermitian", "general", "mass", "nonlinear"])
def test_pickles_keep_the_family(precision: str, kind: str, problem: str) -> None:
    result, mu = unpickled(f"{kind}_{problem}_{precision}"), POINTS[kind]
    if problem == "nonlinear":
        values = np.array([1, 2]) * mpmath.exp(mu / 2)
    else:
        values = SIGNS * mpmath.sqrt(1 + mu**2)
    assert distance(result.rayleigh_quotient(mu), values) < TOL[precision]
    assert result.residual(mu).max() < TOL[precision]


def test_pickles_keep_a_sparse_family(precision: str) -> None:
    assert unpickled(f"curves_projected_{precision}").residual(0.1).max() < TOL[precision]


def test_records(precision: str) -> None:
    records, tol = unpickled(f"records_{precision}"), TOL[precision]
    estimate, event, samples = records["estimate"], records["event"], records["samples"]
    point, group = records["branch_point"], records["group"]
    kinds = [ep.Estimate, ep.Event, ep.Samples, ep.BranchPoint, ep.Group]
    assert list(map(type, (estimate, event, samples, point, group))) == kinds
    assert distance(estimate.value, SIGNS * mpmath.sqrt(65) / 8) < 1e-10 > estimate.error.max()
    assert distance([event.mu, event.value, event.error], [0.75, 1.25, 0]) < tol
    assert (event.branch, event.direction) == (1, "rising")
    assert distance(samples.mean, SIGNS * 1.125) < tol and samples.outside.tolist() == [0, 0]
    assert distance([point.mu, point.eigenvalue], [1, -1]) < tol
    assert (point.order, point.branches) == (2, [0, 1])
    assert (group.positions, group.defective, group.subspace.shape) == ([0, 1], False, (2, 2, 3))
    assert distance(group.sum, [2, 0, 0]) < tol
    points = sorted(records["exceptional_points"], key=lambda x: x.mu.imag)
    assert [(type(x), x.positions) for x in points] == [(ep.ExceptionalPoint, [0, 1])] * 2
    assert distance([x.mu for x in points], SIGNS * 1j) < tol
    assert distance([x.puiseux[1] ** 2 for x in points], SIGNS * 2j) < tol
    # A field that is added later must read on these too.
    assert all(type(x).__name__ in repr(x) for x in (estimate, event, point, group, *points))


def test_formulas() -> None:
    others = unpickled("others")
    assert len(others["formulas"]) == len(others["functions"]) == 12
    for name, formula in others["formulas"].items():
        expected = getattr(cmath, name.replace("arc", "a"))(0.5)
        for each in (formula, others["functions"][name](ep.mu)):
            assert distance(ep.Family(each)(0.5), expected) < 1e-15
            assert distance(ep.taylor(each, 0.5, 0).coefficients, expected) < 1e-15
    expected = -0.125 + cmath.pi / 1.5 * 2**0.5 + 3j
    assert distance(ep.Family(others["arithmetic"])(0.5, lam=3), expected) < 1e-14


def test_families() -> None:
    others = unpickled("others")
    assert distance(others["dense"](0.5), Z + X / 2) == 0
    assert distance(others["several"](0.5, 0.25), Z + X / 2 + Y / 4) == 0
    sparse = others["sparse"](0.5)
    assert sp.issparse(sparse) and distance(sparse.toarray(), Z + X / 2) == 0
    for name in ("dense", "sparse"):
        assert distance(ep.taylor(others[name], order=6).coefficients, COEFFICIENTS) < 1e-14
    exact = ep.taylor(others["exact"], order=1, precision="dd").coefficients
    assert distance(exact, [[mpmath.mpf(1) / 3, mpmath.mpf(1) / 10]]) < 1e-31


def test_other_results() -> None:
    others = unpickled("others")
    assert others["digits"].computed_in == "dd"
    assert distance(others["digits"].coefficients, COEFFICIENTS) < 1e-25
    assert distance(others["callable"](0.1), SIGNS * 1.01**0.5) < 1e-11
    # Of x + 2y, from 4000 draws.
    assert type(others["shares"]) is ep.VarianceShares
    assert distance(others["shares"], [0.2, 0.8]) < 0.05


def test_errors() -> None:
    others = unpickled("others")
    found = [others[name] for name in ("error", "input_error", "warning")]
    assert [type(x) for x in found] == [ep.Error, ep.InputError, ep.AccuracyWarning]
    assert [str(x) for x in found] == ["why"] * 3
    assert [x.kind for x in found[:2]] == ["Overflow", "NotSquare"]
