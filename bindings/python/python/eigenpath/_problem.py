"""A problem as the user stated it, and as the native module takes it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import mpmath
import numpy as np

from . import _fitting, _hermitian, _matrices, _numbers
from ._algebra import Family, Term, parameter_count, terms_of
from ._errors import InputError
from ._matrices import Matrix, PackedMatrix
from ._numbers import Number
from ._program import Source

Side: TypeAlias = list[Term] | Callable[..., Any]

_NAMES = ("the family", "the mass")
#: A dense term with more than this share of its entries set makes the whole family dense.
_DENSE_SHARE = 0.25
#: Below this, the sparse matrices of a callable are simply filled in.
_LARGE_ROWS = 100


class PackedSide(NamedTuple):
    callable: int | None
    terms: list[tuple[Source, PackedMatrix]]


class PackedProblem(NamedTuple):
    """See `src/problem.rs`."""

    complex: bool
    sparse: bool
    nonlinear: bool
    matrix: PackedSide
    mass: PackedSide | None


class TurnedComplex(Exception):
    """A callable that was taken for real gave a complex matrix."""


class Problem:
    """A(μ) and perhaps B(μ), or T(λ, μ). `few` says that only a few branches are wanted."""

    def __init__(self, family: object, mass: object, dimension: int, few: bool) -> None:
        stated = [family] if mass is None else [family, mass]
        self.sides = [_side(side, name) for side, name in zip(stated, _NAMES, strict=False)]
        self.has_callable = any(map(callable, self.sides))
        terms = self.terms()
        self.size = _size(terms)
        if dimension < (needed := parameter_count(terms)):
            raise InputError(
                f"the family has {needed} parameters, but the point or the ranges have {dimension}"
            )
        self.nonlinear = any(("lam", 0) in node.variables for node, _ in terms)
        if self.nonlinear and mass is not None:
            raise InputError("a family with lam takes no mass; add the term -lam * M instead")
        if self.has_callable and dimension > 1:
            raise InputError("a callable can have only one parameter; use ep.parameters")
        self.complex = _is_complex(terms)
        self.sparse = few and not self.has_callable and _stays_sparse(terms)

    def terms(self) -> list[Term]:
        return [term for side in self.sides if not callable(side) for term in side]

    def with_terms(self, low: float, high: float) -> "Problem":
        """For a few branches: the problem without callables, if they give large sparse matrices."""
        sides = []
        for number, side in enumerate(self.sides):
            if callable(side):
                function = partial(self.value, number, bits=53)
                sample = function(low)
                if not _matrices.is_sparse(sample) or sample.shape[0] < _LARGE_ROWS:
                    return self
                if (terms := _fitting.fitted(function, low, high)) is None:
                    return self
                side = terms
            sides.append(Family._of(side))
        return Problem(sides[0], sides[1] if len(sides) > 1 else None, 1, few=True)

    def prepare_hermitian(self, points: list[list[Number]], bits: int) -> bool:
        """Whether it seems Hermitian at these points. If so, it is restated as solvers need it."""
        if self.nonlinear:
            return False
        if self.sparse:
            stated = (side for side in self.sides if not callable(side))
            sides = [_hermitian.hermitian_terms(side, points, bits) for side in stated]
            if None in sides:
                return False
            self.sides = [side for side in sides if side is not None]
            self.complex = self.complex or _is_complex(self.terms())
            return True
        return all(self._is_hermitian(k, points, bits) for k in range(len(self.sides)))

    def _is_hermitian(self, number: int, points: list[list[Number]], bits: int) -> bool:
        side = self.sides[number]
        if not callable(side):
            return _hermitian.is_hermitian(side, points)
        matrices = (self.value(number, mu.real, bits) for (mu,) in points)
        return all(_matrices.is_nearly_hermitian(_matrices.doubles(x)) for x in matrices)

    def value(self, number: int, mu: Number, bits: int) -> Matrix:
        """What a callable gives. Above f64 it gets an mpmath number, and works in those bits."""
        function, what = self.sides[number], f"{_NAMES[number]} at μ = {_numbers.brief(mu)}"
        assert callable(function)
        if bits <= 53:
            found = function(float(mu))
        else:
            with mpmath.workprec(bits + 16):
                found = function(mpmath.mpmathify(mu))
        matrix = _matrices.own(found, what)
        _check_square(matrix, what)
        return matrix

    def caller(self, precision: str, complex: bool) -> Callable[[int, Any], PackedMatrix] | None:
        """What the native module calls for the callables' matrices."""
        bits = _numbers.BITS[precision]

        def call(number: int, mu: Any) -> PackedMatrix:
            matrix = self.value(number, _numbers.unpack(mu, precision)[0], bits)
            if not complex and _numbers.is_complex(_matrices.entries(matrix)):
                raise TurnedComplex("the callable gave a complex matrix, but the result is real")
            return _matrices.pack(matrix, bits)

        return call if self.has_callable else None

    def pack(self, bits: int) -> PackedProblem:
        sides = [
            PackedSide(number, [])
            if callable(side)
            else PackedSide(
                None, [(f.pack(bits), _matrices.pack(m, bits, self.sparse)) for f, m in side]
            )
            for number, side in enumerate(self.sides)
        ]
        mass = sides[1] if len(sides) > 1 else None
        return PackedProblem(self.complex, self.sparse, self.nonlinear, sides[0], mass)


def _side(value: object, what: str) -> Side:
    return value if callable(value) and not isinstance(value, Family) else terms_of(value, what)


def _check_square(matrix: Matrix, what: str) -> None:
    rows, columns = matrix.shape
    if rows != columns or not rows:
        raise InputError(
            f"{what} is {rows}×{columns}; it must be square and not empty", "NotSquare"
        )


def _size(terms: list[Term]) -> int:
    size: int = terms[0][1].shape[0] if terms else 0
    for _, matrix in terms:
        _check_square(matrix, "a matrix")
        if matrix.shape[0] != size:
            raise InputError(
                f"the mass has size {matrix.shape[0]} where size {size} is needed", "SizeMismatch"
            )
    return size


def _is_complex(terms: list[Term]) -> bool:
    return any(f.is_complex or _numbers.is_complex(_matrices.entries(m)) for f, m in terms)


def _stays_sparse(terms: list[Term]) -> bool:
    dense = [matrix for _, matrix in terms if isinstance(matrix, np.ndarray)]
    return len(dense) < len(terms) and all(
        np.count_nonzero(matrix) <= _DENSE_SHARE * matrix.size for matrix in dense
    )
