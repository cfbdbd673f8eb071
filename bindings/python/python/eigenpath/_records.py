"""The small things that results hand out."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from . import _numbers
from ._errors import InputError
from ._numbers import Array, Number


class Estimate(NamedTuple):
    """Values, and their estimated absolute errors."""

    value: Array
    error: Array


class VarianceShares(NamedTuple):
    """Sobol indices, each with the shape (branches, parameters).

    `alone` is the share that a parameter explains by itself, and `total` that it takes part in.
    """

    alone: Array
    total: Array


@dataclass(frozen=True)
class BranchPoint:
    """A real μ where `order` of the `branches` meet like the roots of (λ − λ*)ᵏ = μ − μ*."""

    mu: Number
    eigenvalue: Number
    order: int
    branches: list[int]


@dataclass(frozen=True)
class Diagnostic:
    """A guess, a fallback, a skipped check or a loss of accuracy that went into a result.

    `kind` names it, as in "Gap". `branches` are those that it concerns, and `range` is (from, to),
    or one such pair for each of several parameters. Each is None if it applies to all.
    """

    kind: str
    message: str
    branches: list[int] | None
    range: tuple[Any, ...] | None


@dataclass(frozen=True)
class ExceptionalPoint:
    """A complex μ, known to `error`, where eigenvalues and their eigenvectors coalesce.

    With two parameters `mu` is a tuple. With one, the two branches at `positions` are
    Σ puiseux[k]·(±√(μ − μ*))ᵏ near it.
    """

    mu: Any
    eigenvalue: Number
    error: Number
    positions: list[int] | None = None
    puiseux: Array | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, eq=False)
class Group:
    """Branches that are equal at the centre. Their sum and subspace always have series.

    `sum` has the shape (order + 1,), and `subspace` (n, members, order + 1) unless values_only.
    """

    positions: list[int]
    sum: Array = field(repr=False)
    subspace: Array | None = field(repr=False)
    defective: bool


@dataclass(frozen=True)
class Event:
    """A μ, known to `error`, at which something happens to a branch.

    `value` is λ there, or for a least gap the difference of the two. `direction` is "rising",
    "falling", "touching", "minimum" or "maximum", as μ grows.
    """

    mu: Number
    branch: int
    value: Number
    direction: str
    error: Number


def _expectation(result: Any, operator: object, branches: list[int]) -> Any:
    """Pickles name this."""
    return result.expectation(operator, branches=branches)


class Expectation:
    """wᴴ·O·v of some branches, as a function that is called like the result it came from."""

    def __init__(
        self,
        count: int,
        values: Callable[..., Array],
        coefficients: Callable[[], Array] | None = None,
        *,
        origin: tuple[Any, object, list[int]] | None = None,
    ) -> None:
        self._count, self._values, self._coefficients = count, values, coefficients
        self._origin = origin

    def __reduce__(self) -> tuple[Any, ...]:
        if self._origin is None:
            return Expectation, (self._count, self._values, self._coefficients)
        return _expectation, self._origin

    def __call__(self, *point: object) -> Array:
        """The values, with the shape (branches, *shape of the arguments)."""
        return self._values(*point)

    @property
    def coefficients(self) -> Array:
        """For a `Series`, the Taylor coefficients, with the shape (branches, order + 1)."""
        if self._coefficients is None:
            raise InputError("this result has no `coefficients`")
        return self._coefficients()

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        return f"<Expectation on {self._count} branch{'' if self._count == 1 else 'es'}>"


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    """Eigenvalues at random draws. `values` has an array for each branch, in the draws' order.

    `outside` counts for each branch the draws that were left out, since it cannot be trusted there.
    """

    values: list[Array]
    outside: Array

    @property
    def mean(self) -> Array:
        """The mean of each branch."""
        return self._each(lambda x: x.mean())

    @property
    def variance(self) -> Array:
        """The unbiased variance of each branch, E|λ − mean|²."""
        return self._each(lambda x: (abs(x - x.mean()) ** 2).sum() / max(1, x.size - 1))

    def quantile(self, probability: float) -> Array:
        """The value that this share of each branch's real parts lies below, in doubles."""
        if not 0 <= probability <= 1:
            raise InputError(f"the probability is {probability}; it must be from 0 to 1")
        return self._each(lambda x: np.quantile(_numbers.doubles(x).real, probability))

    def _each(self, statistic: Any) -> Array:
        if not any(values.dtype.hasobject for values in self.values):
            return np.array([statistic(values) for values in self.values])
        found = np.array([statistic(_numbers.widened(values)) for values in self.values])
        return _numbers.array(found, "a statistic")

    def __repr__(self) -> str:
        means = ", ".join(_numbers.brief(x) for x in self.mean[:6]) + ", …" * (len(self.values) > 6)
        return f"<Samples: means {means}; up to {self.outside.max(initial=0)} draws left out>"
