"""A problem as the user stated it, and as the native module takes it."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import mpmath
import numpy as np

from . import _fitting, _hermitian, _matrices, _numbers
from ._algebra import Family, Term, parameter_count, terms_of
from ._errors import InputError
from ._matrices import Matrix, PackedMatrix
from ._numbers import Number
from ._program import Source

Side: TypeAlias = list[Term] | Callable[..., Any]
#: See `src/problem.rs`.
PackedSide: TypeAlias = tuple[int | None, list[tuple[Source, PackedMatrix]]]
PackedProblem: TypeAlias = tuple[bool, bool, bool, PackedSide | None, PackedSide | None]

_ONLY_MU = {("mu", 0)}
_NAMES = ("the family", "the mass")
#: A dense term with more than this share of its entries set makes the whole family dense.
_DENSE_SHARE = 0.25
#: Below this, the sparse matrices of a callable are simply filled in.
_LARGE_ROWS = 100
#: A callable's own mpmath calls need the global precision, which two threads would restore wrongly.
_PRECISION = threading.RLock()


class TurnedComplex(Exception):
    """A callable that was taken for real gave a complex matrix."""


class Problem:
    """A(μ) and perhaps B(μ), or T(λ, μ). `few` says that only a few branches are wanted."""

    def __init__(self, family: object, mass: object, dimension: int, few: bool) -> None:
        self.sides = [_side(family, _NAMES[0])]
        if mass is not None:
            self.sides.append(_side(mass, _NAMES[1]))
        self.size, self.has_callable, self.complex = 0, False, False
        variables: set[tuple[str, int]] = set()
        # One pass, since a small sweep takes only a millisecond.
        for side in self.sides:
            if callable(side):
                self.has_callable = True
                continue
            self.size = _size(side[0][1], self.size)
            for node, matrix in side:
                variables |= node.variables
                self.complex = self.complex or node.is_complex or _matrices.is_complex(matrix)
        if variables != _ONLY_MU and dimension < (needed := parameter_count(self.terms())):
            raise InputError(
                f"the family has {needed} parameters, but the point or the ranges have {dimension}"
            )
        self.nonlinear = ("lam", 0) in variables
        if self.nonlinear and mass is not None:
            raise InputError("a family with lam takes no mass; add the term -lam * M instead")
        if self.has_callable and dimension > 1:
            raise InputError("a callable can have only one parameter; use ep.parameters")
        self.sparse = few and not self.has_callable and _stays_sparse(self.terms())

    def terms(self) -> list[Term]:
        return [term for side in self.sides if not callable(side) for term in side]

    def family(self) -> object:
        """A(μ), as a user could have stated it."""
        return self.sides[0] if callable(self.sides[0]) else Family._of(self.sides[0])

    def check_filling(self, copies: int, mebibytes: int | None) -> None:
        """For all branches, of which a solver holds so many sets of vectors."""
        if any(_matrices.is_sparse(matrix) for _, matrix in self.terms()):
            _matrices.check_filling(self.size, copies, mebibytes)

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
            self.complex |= any(f.is_complex or _matrices.is_complex(m) for f, m in self.terms())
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
            with _PRECISION, mpmath.workprec(bits + 16):
                found = function(mpmath.mpmathify(mu))
        if bits > 53 and _matrices.is_sparse(found) and len(_matrices.in_doubles(found, what)) > 1:
            found = found.toarray()
        matrix = _matrices.own(found, what)
        _check_square(matrix, what)
        return matrix

    def caller(self, precision: str, complex: bool) -> Callable[[int, Any], PackedMatrix] | None:
        """What the native module calls for the callables' matrices."""
        bits = _numbers.BITS[precision]

        def call(number: int, mu: Any) -> PackedMatrix:
            matrix = self.value(number, _numbers.unpack(mu, precision)[0], bits)
            if not complex and _matrices.is_complex(matrix):
                raise TurnedComplex("the callable gave a complex matrix, but the result is real")
            return _matrices.pack(matrix, bits)

        return call if self.has_callable else None

    def pack(self, bits: int) -> PackedProblem:
        sides: list[PackedSide | None] = [None, None]
        for number, side in enumerate(self.sides):
            if callable(side):
                sides[number] = number, []
            else:
                terms = [(f.pack(bits), _matrices.pack(m, bits, self.sparse)) for f, m in side]
                sides[number] = None, terms
        return self.complex, self.sparse, self.nonlinear, sides[0], sides[1]

    def is_plainly_hermitian(self) -> bool:
        """Whether every term is so by itself, which needs no trial."""
        if self.has_callable or self.nonlinear:
            return False
        for node, matrix in self.terms():
            if node.is_complex or not _matrices.is_hermitian(matrix):
                return False
        return True


def _side(value: object, what: str) -> Side:
    return value if callable(value) and not isinstance(value, Family) else terms_of(value, what)


def _check_square(matrix: Matrix, what: str) -> None:
    rows, columns = matrix.shape
    if rows != columns or not rows:
        raise InputError(
            f"{what} is {rows}×{columns}; it must be square and not empty", "NotSquare"
        )


def _size(matrix: Matrix, expected: int) -> int:
    _check_square(matrix, "a matrix")
    size: int = matrix.shape[0]
    if expected not in (0, size):
        raise InputError(
            f"the mass has size {size} where size {expected} is needed", "SizeMismatch"
        )
    return size


def _stays_sparse(terms: list[Term]) -> bool:
    dense = [matrix for _, matrix in terms if isinstance(matrix, np.ndarray)]
    return len(dense) < len(terms) and all(
        np.count_nonzero(matrix) <= _DENSE_SHARE * matrix.size for matrix in dense
    )
