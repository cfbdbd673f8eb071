"""What all results share."""

import math
import os
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from . import _hermitian, _native, _numbers, _saved
from ._errors import InputError, warn
from ._host import PATIENT, QUICK, Host
from ._numbers import Array, Number, Packed
from ._problem import PackedProblem, Problem
from ._program import Source
from ._records import Diagnostic, Samples

Branches: TypeAlias = int | Iterable[int] | None
Unstable: TypeAlias = Literal["right", "outside", "upper", "lower"]

#: Questions that are answered at once.
_CHEAP = {
    "hermitian",
    "diagnostics",
    "ranges",
    "pieces",
    "positions",
    "interval",
    "gaps",
    "error",
    "errors",
    "degree",
    "center",
    "order",
}


class Question(NamedTuple):
    """See `src/question.rs`."""

    name: str
    branches: list[int]
    points: Packed | None = None
    problem: PackedProblem | None = None
    order: int = 0
    extrapolate: bool = False
    imaginary: bool = False
    curve: Source | None = None
    unstable: str = "right"


_COUNT, _DIAGNOSTICS = Question("count", []), Question("diagnostics", [])
#: Below this order the estimated radius of convergence is too rough to warn by.
ORDER_FOR_RADIUS = 6
#: Beside gaps, the kinds of diagnostic that warn. The others leave a result as good as it says.
_INACCURATE = ("NearlyEqual", "IllConditioned", "LostDigits", "LowDegree", "BranchEnds")


class Result:
    """Eigenvalues and eigenvectors as functions. `len` gives the number of branches.

    Branches are numbered by ascending real part, then imaginary part, at the centre or the left
    end. Where a method takes `branches`, that is a list of those numbers, by default all.
    """

    #: Evaluations of fewer values stay on the calling thread. Each value may take a small solve.
    _quick_values = 64
    #: Those of the kinds that warn again when a file is opened.
    _lasting: tuple[str, ...] = ("NearlyEqual", "IllConditioned")

    def __init__(self, handle: _native.Handle, precision: str, problem: Problem | None) -> None:
        self._handle, self._precision, self._problem = handle, precision, problem
        self._computed_in: str | None = None
        self._all = list(range(handle.ask(_COUNT, QUICK)))

    def __len__(self) -> int:
        return len(self._all)

    @property
    def precision(self) -> str:
        """The precision of its numbers, such as "f64"."""
        return self._precision

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """Its guesses, fallbacks, skipped checks and losses of accuracy. Empty if it has none."""
        found = []
        for kind, message, branches, ends in self._ask("diagnostics"):
            ranges = tuple(map(tuple, ends.reshape(-1, 2).tolist()))
            place = ranges[0] if len(ranges) == 1 else ranges or None
            message = message.replace("give a tolerance,", "give tol,")
            found.append(Diagnostic(kind, message, branches or None, place))
        return found

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the JSON that `load` and the Rust crate read. No bit is lost.

        If the writing fails, a file that was there stays whole.
        """
        _saved.write(Path(path), self._ask("json"))

    def __reduce__(self) -> tuple[Any, ...]:
        # Callables seldom pickle, and only a few methods need the family.
        problem = self._problem if self._problem and not self._problem.has_callable else None
        return self._restored, (self._ask("json"), problem), {"_computed_in": self._computed_in}

    @classmethod
    def _restored(cls, json: bytes, problem: Problem | None) -> Self:
        types = _saved.types(json)
        return cls(_native.load(json, types, PATIENT), types.precision, problem)

    def _warn(self, loaded: bool = False) -> None:
        """Warns of the diagnostics which say that it holds less than was asked for."""
        # The usual call skips the general path, since a small sweep takes only a millisecond.
        if not self._handle.ask(_DIAGNOSTICS, QUICK):
            return
        found = self.diagnostics
        if gaps := [own.range[0] for own in found if own.kind == "Gap" and own.range]:
            places, count = ", ".join(map(_numbers.brief, gaps[:5])), counted(len(gaps), "gap")
            warn(f"the family jumps or is not smooth at μ = {places}; the result has {count}")
        for own in found:
            # Branches that enter or leave a disc have no range, and were asked for.
            is_asked = own.kind == "BranchEnds" and own.range is None
            if own.kind in (self._lasting if loaded else _INACCURATE) and not is_asked:
                warn(own.message)

    def _check_reach(self, points: Array, branches: Branches) -> None:
        """Warns of points at which the library gives values that cannot be trusted."""

    def _trial_points(self) -> list[list[Number]]:
        """Where to try whether a matrix family is Hermitian."""
        raise NotImplementedError

    @property
    def _dimension(self) -> int:
        """The number of parameters."""
        return 1

    @property
    def _bits(self) -> int:
        return _numbers.BITS[self._precision]

    @cached_property
    def _epsilon(self) -> Number:
        return 2.0 ** (1 - self._bits)

    def _ask(
        self,
        name: str,
        points: Array | None = None,
        branches: Branches = None,
        *,
        problem: Problem | None = None,
        quick: bool = False,
        **details: Any,
    ) -> Any:
        """`details` are fields of `Question`."""
        packed = None if points is None else _numbers.pack(points, self._bits)
        stated = problem.pack(self._bits) if problem else None
        question = Question(name, self._indices(branches), packed, stated, **details)
        host = QUICK if quick or name in _CHEAP else self._host(problem)
        return _numbers.unpack(self._handle.ask(question, host), self._precision)

    def _host(self, problem: Problem | None) -> Host:
        return Host(call=problem.caller(self._precision, problem.complex)) if problem else PATIENT

    def _operator(self, operator: object, points: list[list[Number]]) -> tuple[Problem, bool]:
        """A matrix family for expectations, and whether they are real, as seen at the points."""
        problem = Problem(operator, None, len(points[0]), few=True)
        if problem.nonlinear:
            raise InputError("the matrix of an expectation cannot depend on lam")
        problem.complex = True
        real = self._is_hermitian() and problem.prepare_hermitian(points, self._bits)
        if real and problem.sparse:
            # Its matrices are Hermitian, but no solver will check that their weights are real.
            real = _hermitian.is_hermitian(problem.terms(), points)
        return problem, real

    def _is_hermitian(self) -> bool:
        return bool(self._ask("hermitian"))

    def _indices(self, branches: Branches) -> list[int]:
        if branches is None or branches is self._all:
            return self._all
        listed = branches if isinstance(branches, Iterable) else [branches]
        return [_numbers.index(index, "a branch") for index in listed]

    def _table(
        self,
        name: str,
        points: Array,
        shape: tuple[int, ...],
        branches: Branches = None,
        **how: Any,
    ) -> Array:
        """One number for each branch and point."""
        indices = self._indices(branches)
        quick = (
            name == "values"
            and self._bits <= 53
            and len(indices) * points.size < self._quick_values
        )
        if not quick:
            self._check_size("the values", len(indices) * math.prod(shape))
        values: Array = self._ask(name, points, indices, quick=quick, **how)
        return values.reshape(len(indices), *shape)

    def _columns(
        self, name: str, points: Array, shape: tuple[int, ...], branches: Branches, **how: Any
    ) -> Array:
        """One vector for each branch and point, with its entries on the first axis."""
        indices = self._indices(branches)
        count = len(indices) * math.prod(shape)
        rows = self._rows if name.endswith("vectors") and not 0 < count <= len(self) else 0
        self._check_size("the vectors", rows * count)
        values: Array = self._ask(name, points, indices, **how)
        rows = values.size // count if count else rows
        return np.moveaxis(values.reshape(len(indices), *shape, rows), -1, 0)

    @cached_property
    def _rows(self) -> int:
        """The entries of a vector."""
        raise NotImplementedError

    def _check_size(self, what: str, numbers: int) -> None:
        parts = 1 if self._is_hermitian() else 2
        _numbers.check_size(what, numbers * parts * math.ceil(self._bits / 64))

    def _errors(self, errors: Array) -> Array:
        """Errors need few digits, so they are floats wherever those have the range."""
        return errors.astype(float) if self._precision == "dd" else errors

    def _stated(self, method: str) -> Problem:
        if self._problem is None:
            raise InputError(f"{method} needs the family; give it to ep.load(path, family, mass)")
        return self._problem

    def _summary(self, *details: str) -> str:
        count = f"{len(self)} branch{'' if len(self) == 1 else 'es'}"
        facts = ", ".join(filter(None, details))
        return f"<{type(self).__name__}: {count} {facts}, {self._precision}>"


def frozen(values: Array) -> Array:
    """For a cached attribute, which a caller must not change."""
    values.flags.writeable = False
    return values


def samples(values: list[Array], draws: int) -> Samples:
    outside = np.array([draws - kept.size for kept in values], int)
    if outside.any():
        warn(
            f"up to {outside.max()} of the {draws} draws lie where the result cannot be trusted, "
            "and were left out"
        )
    return Samples(values, outside)


def squares(entries: Array, shape: tuple[int, ...]) -> Array:
    """From one square matrix by columns for each point, to the shape (n, n, *shape)."""
    size = math.isqrt(entries.size // max(1, math.prod(shape)))
    return np.moveaxis(entries.reshape(*shape, size, size), (-1, -2), (0, 1))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}" if count else ""
