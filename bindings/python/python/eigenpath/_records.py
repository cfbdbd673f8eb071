"""The small things that results hand out."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import mpmath
import numpy as np

from . import _numbers
from ._errors import InputError
from ._numbers import Array, Number


class Estimate(NamedTuple):
    """Values, and their estimated absolute errors."""

    value: Array
    error: Array


@dataclass(frozen=True)
class BranchPoint:
    """A real μ where `order` of the `branches` meet like the roots of (λ − λ*)ᵏ = μ − μ*."""

    mu: Number
    eigenvalue: Number
    order: int
    branches: list[int]


@dataclass(frozen=True)
class ExceptionalPoint:
    """A complex μ, known to `error`, where eigenvalues and their eigenvectors coalesce.

    With one parameter, the two branches are Σ puiseux[k]·(±√(μ − μ*))ᵏ near it.
    """

    mu: Any
    eigenvalue: Number
    error: Number
    positions: list[int]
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
    """A μ, known to `error`, at which something happens to a branch."""

    mu: Number
    branch: int
    eigenvalue: Number
    direction: int
    error: Number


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
        with mpmath.workprec(2 * max(_numbers.BITS.values())):
            return np.array([statistic(values) for values in self.values])

    def __repr__(self) -> str:
        means = ", ".join(_numbers.brief(x) for x in self.mean[:6]) + ", …" * (len(self.values) > 6)
        return f"<Samples: means {means}; up to {self.outside.max(initial=0)} draws left out>"
