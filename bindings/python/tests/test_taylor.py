import mpmath
import numpy as np
import pytest
from models import EPS, LOCUS, PRECISIONS, VEERING, X, Z, distance, symmetric, torus

import eigenpath as ep
from eigenpath import mu


def root_series(order: int) -> list[mpmath.mpf]:
    """√(1 + μ²), whose coefficients are exact in binary."""
    with mpmath.workprec(300):
        return [mpmath.binomial(0.5, k // 2) * (1 - k % 2) for k in range(order + 1)]


@pytest.mark.parametrize("precision", PRECISIONS)
def test_coefficients(precision: str) -> None:
    series = ep.taylor(VEERING, at=0, order=11, precision=precision)
    assert series.coefficients.shape == series.errors.shape == (2, 12)
    assert distance(series.coefficients[1], root_series(11)) < 8 * EPS[precision]
    kind = {"f32": np.float32, "f64": np.float64}.get(precision, mpmath.mpf)
    assert isinstance(series.coefficients[0, 0], kind) and isinstance(series(0.1)[0], kind)
    assert repr(series).startswith("<Series: 2 branches about 0, order 11, radius about 1")


def test_evaluation() -> None:
    series = ep.taylor(VEERING, order=30)
    for point in (0.2, 0.1 + 0.2j):
        root = np.sqrt(1 + point**2)
        assert distance(series(point), [-root, root]) < 1e-15
        assert distance(series.derivative(point)[1], point / root) < 1e-15
        vectors = series.vectors(point)
        assert distance(VEERING(point) @ vectors, vectors * series(point)) < 1e-15
    assert series(np.full((3, 4), 0.1j)).shape == (2, 3, 4)
    assert distance(series.vector_coefficients[..., 1], series.vectors(0, derivative=1)) == 0
    value, error = series.estimate(0.8)
    assert 0 < abs(value[1] - np.sqrt(1.64)) <= 10 * error[1] < 1e-2


def test_beyond_the_radius() -> None:
    series = ep.taylor(VEERING, order=24)
    with pytest.warns(ep.AccuracyWarning, match="converges only") as caught:
        series(1.5)
    assert caught[0].filename == __file__
    assert abs(series(1.5, extrapolate=True)[1] - np.sqrt(3.25)) > 1
    assert abs(series.pade(1.5).value[1] - np.sqrt(3.25)) < 1e-5


def test_complex_centre() -> None:
    series = ep.taylor(LOCUS, at="0.5+0.5j", order=12)
    assert distance(series(0.5 + 0.51j)[1], -1 + np.sqrt(0.5 - 0.51j)) < 1e-14


@pytest.mark.parametrize("precision", ["f64", "dd"])
def test_exceptional_points(precision: str) -> None:
    points = ep.taylor(VEERING, order=12, precision=precision).exceptional_points(order=2)
    assert distance(sorted(x.mu.imag for x in points), [-1, 1]) < 16 * EPS[precision]
    assert abs(points[0].eigenvalue) < 1e-7 and points[0].positions == [0, 1]


def test_lost_digits_warn() -> None:
    with pytest.warns(ep.AccuracyWarning, match="rounding has destroyed"):
        rough = ep.taylor(torus(), at="0.2", order=30, branches=[3])
    fine = ep.taylor(torus(), at="0.2", order=30, branches=[3], precision="dd")
    assert rough.useful_order[0] < fine.useful_order[0] == 30
    assert (abs(rough.coefficients - fine.coefficients) <= 10 * rough.errors).all()


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_series_that_end_do_not_warn(scale: float) -> None:
    series = ep.taylor(symmetric(4, 1) + scale * mu * np.eye(4), order=10)
    assert distance(series.coefficients[:, 1], scale) < 16 * EPS["f64"] * scale


def test_digits() -> None:
    series = ep.taylor(torus(), at="0.2", order=16, branches=[3], digits=12)
    assert (series.precision, series.computed_in) == ("f64", "dd")
    assert (series.errors < 1e-12 * abs(series.coefficients)).all()
    with mpmath.workprec(300):
        expected = mpmath.taylor(lambda x: mpmath.sqrt(1 + x**2), mpmath.mpf("0.3"), 4)
    assert distance(ep.taylor(VEERING, "0.3", 4, digits=25).coefficients[1], expected) < 1e-25


def test_groups_and_defective_branches() -> None:
    (group,) = ep.taylor(mu * X + mu**2 * np.eye(2), order=3).groups
    assert group.positions == [0, 1] and distance(group.sum, [0, 0, 2, 0]) < 1e-15
    assert group.subspace.shape == (2, 2, 4)
    with pytest.raises(ep.Error) as caught:
        ep.taylor(LOCUS, at=1)
    assert caught.value.kind == "Defective"
    series = ep.taylor(LOCUS, at=1, skip_defective=True)
    assert len(series) == 0 and series.groups[0].defective and series([1, 2]).shape == (0, 2)
    assert len(ep.taylor(np.eye(2) + 1e-12 * Z + mu * X, order=1, equal_within=1e-10).groups) == 1


def test_eigenpair() -> None:
    series = ep.taylor(VEERING, order=4, eigenpair=(1.001, [1, 0.001]))
    assert distance(series.coefficients, [root_series(4)]) < 1e-14
