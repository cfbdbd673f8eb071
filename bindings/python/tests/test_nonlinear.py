"""Problems with `lam`, left vectors and events."""

import mpmath
import numpy as np
import pytest
import scipy.sparse as sp
from models import EPS, LOCUS, VEERING, X, Y, Z, bicycle, chain, chain_values, distance, symmetric

import eigenpath as ep
from eigenpath import lam, mu

ONE = np.eye(2)
SPIN = np.array([[0, 1], [-1, 0]])


def test_bicycle() -> None:
    curves = ep.chebyshev(bicycle(), (0, 10))
    assert distance(curves.stability_changes(), [4.29238253634111, 6.02426201538837]) < 1e-10
    assert [x.direction for x in curves.stability_events()] == ["falling", "falling", "rising"]
    assert abs(curves.branch_points[0].mu - 0.68428307889246) < 1e-10
    values, vectors = curves(5), curves.vectors(5)
    for value, vector in zip(values, vectors.T, strict=True):
        assert distance(bicycle()(5, lam=value) @ vector, 0) < 1e-7


@pytest.mark.parametrize("precision", ["f64", "dd"])
def test_delay_series(precision: str) -> None:
    series = ep.taylor(
        lam * [[1]] + ep.exp(-mu * lam) * [[1]],
        at=1,
        order=8,
        near=1j,
        count=1,
        precision=precision,
    )
    with mpmath.workdps(50):
        expected = mpmath.taylor(lambda x: mpmath.lambertw(-x) / x, 1, 8)
    assert distance(series.coefficients[0], expected) < 500 * EPS[precision]


def test_delay_sweep() -> None:
    curves = ep.chebyshev(lam + ep.exp(-mu * lam), (1, 2), 1e-10, within=(0, 2))
    with pytest.warns(UserWarning, match="may not be complete"):
        assert len(curves) == 2 and distance(curves.stability_changes(), [np.pi / 2]) < 1e-9
    with pytest.raises(ep.Error, match="no eigenvalue lies within"):
        ep.chebyshev(lam + ep.exp(-mu * lam), (1, 2), within=(5, 1))


def test_critical_speeds() -> None:
    # λ = i·ω with ω² ± μ·ω/2 = 1
    rotor = ep.chebyshev(lam**2 * ONE + lam * mu * SPIN / 2 + ONE, (0, 3))
    speeds = rotor.meetings(mu, "imag")
    assert distance([x.mu for x in speeds], np.sqrt([2 / 3, 2])) < 1e-10
    assert all(x.direction == "falling" and abs(x.value - 1j * x.mu) < 1e-10 for x in speeds)
    assert rotor.stability_changes().shape == (0,)


def test_sparse_quadratic() -> None:
    family = lam**2 * sp.eye_array(120) + (1 + mu) * chain(120)
    curves = ep.chebyshev(family, (0, 0.2), 1e-8, near=0.04j, count=2)
    assert distance(np.sort(curves(0.1).imag), np.sqrt(1.1 * chain_values(120)[:2])) < 1e-8


def test_an_exchange_keeps_the_number_of_unstable_branches() -> None:
    curves = ep.chebyshev(np.diag([-1, 1, -1.5]) + mu * np.diag([1, -1, 1]), (0, 2))
    assert len(curves.stability_events()) == 3
    assert distance(curves.stability_changes(), [1.5]) < 1e-13


def test_extrema_levels_and_gaps() -> None:
    for result in (ep.chebyshev(VEERING, (-0.5, 0.7)), ep.taylor(VEERING, at=0.1, order=30)):
        assert sorted(x.direction for x in result.extrema()) == ["maximum", "minimum"]
        assert (
            distance([x.mu for x in result.meetings("1.05")], [-(0.1025**0.5), 0.1025**0.5]) < 1e-9
        )
        gap = result.least_gap(0, 1)
        assert abs(gap.mu) < 1e-8 and abs(gap.value + 2) < 1e-10
    with pytest.raises(ep.InputError, match="real formula in mu"):
        result.meetings(lam)
    with pytest.warns(ep.AccuracyWarning, match="is searched"):
        assert result.meetings(3, interval=(0, 5)) == []
    with pytest.raises(ep.InputError, match="give the interval"):
        ep.taylor(mu - 3).stability_changes()


@pytest.mark.parametrize("method", ["taylor", "chebyshev"])
def test_left_vectors_and_expectations(method: str) -> None:
    slope = np.random.default_rng(3).normal(size=(3, 3))
    family, mass = np.diag([1, 4, 9]) + mu * slope, np.eye(3) + 0.1 * slope.T
    where = {"taylor": {"order": 20}, "chebyshev": {"interval": (0, 0.2)}}[method]
    result = getattr(ep, method)(family, mass=mass, left=True, **where)
    left, right = result.left_vectors(0.1), result.vectors(0.1)
    assert distance(left.conj().T @ mass @ right, np.eye(3)) < 1e-10
    assert distance(result.expectation(slope)([0.1, 0.15]), result.derivative([0.1, 0.15])) < 1e-9
    assert distance(result.expectation(family)(0.1), result(0.1)) < 1e-10
    assert distance(result.condition(0.1), np.linalg.norm(left, axis=0)) < 1e-10
    assert distance(result.projector(0.1, [0]), np.outer(right[:, 0], left[:, 0].conj())) < 1e-10
    assert result.projector([0.1, 0.2]).shape == (3, 3, 2)
    with pytest.raises(ep.Error, match="left=True"):
        getattr(ep, method)(family, **where).left_vectors(0.1)


def test_hermitian_expectations_are_real() -> None:
    curves = ep.chebyshev(Z + mu * Y, (0, 1))
    for operator in (Y, sp.csr_array(Y), lambda x: Y):
        spin = curves.expectation(operator)(0.75)
        assert spin.dtype == float and distance(spin, [-0.6, 0.6]) < 1e-10
    assert distance(curves.expectation(X @ Z)(0.75), [0.6j, -0.6j]) < 1e-10
    series = ep.taylor(symmetric(3, 1) + mu * symmetric(3, 2), order=4, precision="dd")
    slopes = series.expectation(symmetric(3, 2)).coefficients
    assert distance(slopes[:, 0], series.coefficients[:, 1]) < 100 * EPS["dd"]


def test_a_root_locus_turns_stable() -> None:
    assert distance(ep.chebyshev(LOCUS, (-1, 3), 1e-12).stability_changes(), [0]) < 1e-11
