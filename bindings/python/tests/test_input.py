"""Ways to state a family, and the refusal of bad ones."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
import pytest
import scipy.sparse as sp
from models import EPS, VEERING, X, Y, Z, chain, chain_values, distance, symmetric

import eigenpath as ep
from eigenpath import mu

UPPER = np.array([[1, 2, 0], [0, 3, 1], [0, 0, 6]])
SLOPE = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
FORMS = {
    "list": lambda a: a.tolist(),
    "tuple": lambda a: tuple(map(tuple, a)),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.kron(a[::-1], np.ones((2, 2)))[::-2, ::2],
    "matrix": lambda a: a.view(np.matrix),
    **{
        str(kind): lambda a, kind=kind: a.astype(kind)
        for kind in ["i1", "u8", "f2", "f4", ">f8", np.longdouble, "c8", np.clongdouble, "O", "U3"]
    },
    **{
        name + suffix: getattr(sp, name + suffix)
        for name in ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"]
        for suffix in ["_array", "_matrix"]
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_any_matrix_stands_on_either_side(form: str) -> None:
    upper, slope = FORMS[form](UPPER), FORMS[form](SLOPE)
    for family in (
        upper + mu * slope,
        slope * mu + upper,
        -(-mu * slope - upper),
        upper - slope * -mu,
    ):
        series = ep.taylor(family, at=0.1, order=0)
        values, vectors = series(0.1), series.vectors(0.1)
        assert distance((UPPER + 0.1 * SLOPE) @ vectors, vectors * values) < 100 * EPS["f64"]


@pytest.mark.parametrize(
    "fifth", ["0.2", " 2D-1", "1/5", Fraction(1, 5), Decimal("0.2"), mpmath.mpf("0.2", prec=200)]
)
def test_exact_numbers_keep_their_digits(fifth: Any) -> None:
    exact = mpmath.mpf("0.2", prec=300)
    stated = [([[fifth]] + mu * [[0]], 0), (mu * [[1]], fifth), (mu * fifth * [[1]], 1)]
    for family, at in stated:
        series = ep.taylor(family, at=at, order=1, precision="dd")
        assert distance(series.coefficients[0, 0], exact) < EPS["dd"]
    assert distance(ep.taylor(mu, precision="dd")(fifth), exact) < EPS["dd"]


def test_doubles_and_long_integers_stay_what_they_are() -> None:
    series = ep.taylor([[0.1, "0"], ["0", "1.5-0.5j"]] + mu * Z, order=0, precision="dd")
    assert series.coefficients[:, 0].tolist() == [0.1, 1.5 - 0.5j]
    assert ep.taylor(mu * np.array([[2**60 + 1]]), precision="dd").coefficients[0, 1] == 2**60 + 1


@pytest.mark.parametrize(
    "name", "exp log sqrt sin cos tan sinh cosh tanh arcsin arccos arctan".split()
)
def test_functions(name: str) -> None:
    with mpmath.workdps(50):
        expected = mpmath.taylor(getattr(mpmath, name.replace("arc", "a")), mpmath.mpf("0.4"), 3)
    for formula in (getattr(ep, name)(mu), getattr(np, name)(mu)):
        series = ep.taylor(formula, at="0.4", order=3, precision="dd")
        assert distance(series.coefficients[0], expected) < 200 * EPS["dd"]
        assert distance(ep.Family(formula)(0.4), expected[0]) < 4 * EPS["f64"]


def test_operators() -> None:
    formula = (2 - mu) ** -2 / 3 + 2**mu - mu**1.5 * ep.pi + 1 / mu
    with mpmath.workdps(50):
        expected = mpmath.taylor(
            lambda x: (2 - x) ** -2 / 3 + 2**x - x**1.5 * mpmath.pi + 1 / x, mpmath.mpf(0.5), 2
        )
    series = ep.taylor(formula, at=0.5, order=2, precision="dd")
    assert distance(series.coefficients[0], expected) < 200 * EPS["dd"]
    assert repr(formula) == "(2 - mu)**-2/3 + 2**mu - mu**1.5*pi + 1/mu"


def test_long_and_branching_formulas() -> None:
    before, last = 1, mu
    for _ in range(999):
        before, last = last, 2 * mu * last - before
    found = ep.taylor(last, at=0.3, order=0)(0.3)
    assert distance(found, math.cos(1000 * math.acos(0.3))) < 1e4 * EPS["f64"]


def test_family_algebra() -> None:
    a, b = symmetric(2, 1) + 1j * X, np.array([[1.0, 2], [3, 4]])
    family, at = a + ep.exp(1j * mu) * b, a + np.exp(0.3j) * b
    pairs = [
        (family.H, at.conj().T),
        (b.T @ family @ b / 2, b.T @ at @ b / 2),
        (sum(mu**k * b for k in range(3)), 1.39 * b),
        (family @ family, at @ at),
        (ep.cos(family), np.cos(at)),
        (1 / family, 1 / at),
        (family.along(2 * mu - 0.3), at),
        (ep.Family([[mu, 1], [mu**2, mu]]), [[0.3, 1], [0.09, 0.3]]),
    ]
    for found, expected in pairs:
        assert distance(found(0.3), expected) < 200 * EPS["f64"]


def test_a_family_keeps_its_own_matrices() -> None:
    slope = X.copy()
    family = Z + mu * slope
    slope *= 5
    assert distance(family(1), Z + X) == 0


def test_hermitian_input_gives_real_values() -> None:
    basis = np.linalg.qr(symmetric(5, 2))[0]
    rounded = basis @ np.diag([1.0, 2, 3, 4, 5]) @ basis.T
    assert (rounded != rounded.T).any()
    hop = ep.exp(1j * mu) * np.array([[0, 1], [0, 0]])
    for family, vectors in [
        (rounded + mu * np.eye(5), float),
        (Z + mu * Y, complex),
        (Z + hop + hop.H, complex),
    ]:
        for result in (ep.taylor(family, 0.5), ep.chebyshev(family, (0, 1))):
            assert (result(0.5).dtype, result.vectors(0.5).dtype) == (float, vectors)
            assert distance(result(0.5), np.linalg.eigvalsh(family(0.5))) < 1e-11
    assert ep.chebyshev(VEERING, (0, 1), hermitian=False)(0.5).dtype == complex
    assert distance(ep.chebyshev(X + mu * X, (0, 1), mass=Z)(1), [-2j, 2j]) < 1e-11


def test_a_penalty_hides_no_asymmetry() -> None:
    family = np.diag([0, 0, 1e20]) + mu * np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])
    assert distance(ep.taylor(family, at=1, order=1, lowest=2)(1), [-1j, 1j]) < 1e-12


def test_sparse_hopping_is_hermitian() -> None:
    hop = ep.exp(1j * mu) * sp.eye_array(100, k=1)
    curves = ep.chebyshev(2 * sp.eye_array(100) - hop - hop.H, (0, 0.1), 1e-6, lowest=2)
    assert curves(0.05).dtype == float
    assert distance(curves(0.05), chain_values(100)[:2]) < 1e-8


def test_a_sparse_pair_with_one_formula_stays_real() -> None:
    up = sp.eye_array(100, k=1)
    series = ep.taylor(2 * sp.eye_array(100) - mu * up - mu * up.T, at=1, order=1, lowest=1)
    assert series.vectors(1).dtype == float
    assert distance(series(1), chain_values(100)[:1]) < 100 * EPS["f64"]


def test_a_sparse_operator_with_an_imaginary_formula_is_not_hermitian() -> None:
    series = ep.taylor(chain(100) + mu * sp.eye_array(100), order=1, lowest=1)
    assert distance(series.expectation(1j * mu * sp.eye_array(100))(0.5), 0.5j) < 100 * EPS["f64"]


def test_sparse_duplicates_and_dense_terms() -> None:
    twice = sp.coo_array((np.int8([100, 100]), ([0, 0], [0, 0])), shape=(1, 1))
    assert (mu * twice)(1).toarray() == 200
    series = ep.taylor(chain(100) + mu * np.eye(100), order=2, near=0, count=2)
    assert distance(series(0.5), chain_values(100)[:2] + 0.5) < 100 * EPS["f64"]


BAD = [
    ("NaN or infinite", lambda: ep.taylor(Z + mu * [[np.nan, 0], [0, 1]])),
    ("NaN or infinite", lambda: ep.taylor(Z + mu * [[np.inf, "0"], [0, 1]], precision="dd")),
    ("NaN or infinite", lambda: ep.taylor(VEERING, at=np.nan)),
    ("NaN or infinite", lambda: ep.chebyshev(VEERING, (0, np.inf))),
    ("square", lambda: ep.taylor(mu * np.ones((2, 3)))),
    ("not empty", lambda: ep.taylor(mu * np.ones((0, 0)))),
    ("must be a matrix", lambda: mu * np.ones(3)),
    ("shapes", lambda: VEERING + np.eye(3)),
    ("size 3", lambda: ep.taylor(VEERING, mass=np.eye(3))),
    ("differ in length", lambda: mu * [[1, 2], [3]]),
    ("not a number", lambda: ep.taylor(VEERING, at="one")),
    ("not a number", lambda: ep.taylor(VEERING, at="1/0")),
    ("must hold numbers", lambda: ep.taylor(None)),
    ("masked", lambda: mu * np.ma.masked_equal(Z, 1)),
    ("identity", lambda: VEERING + 1),
    ("ambiguous", lambda: VEERING * Z),
    ("A = A", lambda: Z.copy().__iadd__(VEERING)),
    ("must be real", lambda: ep.chebyshev(VEERING, (0, 1j))),
    ("must be real", lambda: ep.chebyshev(VEERING, (0, 1))(0.5j)),
    ("interval", lambda: ep.chebyshev(VEERING, (1, 0))),
    ("from, to", lambda: ep.chebyshev(VEERING, 1)),
    ("extrapolate=True", lambda: ep.chebyshev(VEERING, (0, 1))(2)),
    ("out of reach", lambda: ep.chebyshev(VEERING, (0, 1), 1e-20)),
    ("not both", lambda: ep.chebyshev(VEERING, (0, 1), 1e-6, degree=4)),
    ("only one of", lambda: ep.taylor(VEERING, near=0, lowest=1)),
    ("count needs near", lambda: ep.taylor(VEERING, count=1)),
    ("no branch 2", lambda: ep.taylor(VEERING, branches=[2])),
    ("from 0 to", lambda: ep.taylor(VEERING, order=-1)),
    ("integer", lambda: ep.taylor(VEERING, order=2.5)),
    ("limit", lambda: ep.taylor(VEERING, order=10**6)),
    ("precision is one of", lambda: ep.taylor(VEERING, precision="f128")),
    ("not Hermitian", lambda: ep.taylor(UPPER + mu * SLOPE, hermitian=True)),
    ("no derivatives", lambda: ep.taylor(lambda x: Z)),
    ("singular at", lambda: ep.taylor(ep.sqrt(mu) * Z)),
    ("values_only", lambda: ep.taylor(VEERING, values_only=True).vectors(0)),
    ("errors=True", lambda: ep.taylor(VEERING, errors=False).errors),
    ("2 parameters", lambda: ep.taylor(ep.parameters(2)[1] * Z)),
    ("mix", lambda: ep.taylor(VEERING + ep.parameters(2)[1] * Z, at=(0, 0))),
    ("takes no mass", lambda: ep.taylor(ep.lam * Z + X, mass=Z)),
    ("choose a few", lambda: ep.taylor(mu * chain(20_000))),
]


@pytest.mark.parametrize(("message", "call"), BAD)
def test_bad_input_is_named(message: str, call: Any) -> None:
    with pytest.raises(ep.Error, match=message):
        call()
