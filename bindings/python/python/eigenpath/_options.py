"""What a solver is asked to do."""

import struct
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np

from . import _numbers
from ._errors import InputError
from ._numbers import Packed

Precision: TypeAlias = Literal["f32", "f64", "dd", "mp256", "mp1024"]


class _Keywords(TypedDict, total=False):
    """For the overloads that tell type checkers the kind of result."""

    mass: object
    near: object
    count: int | None
    within: tuple[object, object] | None
    lowest: int | None
    highest: int | None
    modes: int | None
    above: object
    branches: Iterable[int] | None
    left: bool
    values_only: bool
    hermitian: bool | None
    memory_limit: int | None
    progress: bool


class TaylorKeywords(_Keywords, total=False):
    eigenpair: tuple[object, object] | None
    precision: Precision | None
    digits: int | None
    errors: bool | None
    equal_within: object
    skip_defective: bool
    one_group: bool


class ChebyshevKeywords(_Keywords, total=False):
    precision: Precision
    degree: int | None
    method: Literal["collocation", "galerkin"]
    budget: int | None
    everywhere: bool
    choose_at: object
    breaks: object


class Options:
    """See `src/options.rs`."""

    place: Packed
    dimension: int
    hermitian: bool = False
    order: int | None = None
    near: tuple[Packed, int] | None = None
    within: tuple[Packed, Packed] | None = None
    lowest: int | None = None
    highest: int | None = None
    modes: int | None = None
    above: Packed | None = None
    everywhere: bool = False
    choose_at: Packed | None = None
    breaks: Packed | None = None
    branches: list[int] | None = None
    eigenpair: tuple[Packed, Packed] | None = None
    memory_limit: int | None = None
    errors: bool = False
    equal_within: Packed | None = None
    skip_defective: bool = False
    one_group: bool = False
    tol: Packed | None = None
    degree: int | None = None
    galerkin: bool = False
    budget: int | None = None

    def __init__(
        self, precision: str, values_only: bool, left: bool, digits: int | None = None
    ) -> None:
        self.precision, self.digits = precision, digits
        self.values_only, self.left = bool(values_only), bool(left)
        #: How many bits of the input can matter.
        self.bits = _numbers.BITS[precision] if digits is None else _numbers.EXACT_BITS

    def number(self, value: object, what: str, real: bool = False) -> Packed:
        if type(value) is float:
            return struct.pack("d", value), 1, False
        found = (_numbers.real if real else _numbers.array)(value, what)
        if found.ndim:
            raise InputError(f"{what} must be one number")
        return _numbers.pack(found, self.bits)

    def set_ranges(self, interval: object) -> list[float]:
        """Gives from, to, from, to, … as doubles."""
        if (
            type(interval) is tuple
            and len(interval) == 2
            and all(map(_numbers.is_double, interval))
        ):
            self.place, self.dimension = (struct.pack("2d", *interval), 1, False), 1
            return list(interval)
        ends = _numbers.real(interval, "the interval")
        if ends.ndim not in (1, 2) or ends.shape[-1] != 2 or not ends.size:
            raise InputError("the interval must be (from, to), or one such pair for each parameter")
        self.place, self.dimension = _numbers.pack(ends, self.bits), ends.size // 2
        return list(_numbers.doubles(ends).real.flat)

    def set_eigenpair(self, pair: object) -> None:
        value, vector = _pair(pair, "eigenpair must be (value, vector)")
        entries = _numbers.pack(_numbers.array(vector, "the eigenvector"), self.bits)
        self.eigenpair = self.number(value, "the eigenvalue"), entries

    def set_counts(self, **counts: object) -> None:
        for name, value in counts.items():
            if value is not None:
                setattr(self, name, _numbers.whole(value, name))

    def refuse(self, where: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None and getattr(self, name) is not False:
                raise InputError(f"{name} is not available {where}")

    def set_rule(self, modes: object, above: object, lowest: object) -> None:
        """The two selections that `select` only counts."""
        if modes is not None:
            self.modes = _numbers.whole(modes, "modes")
        if above is not None:
            if lowest is None:
                raise InputError("above needs lowest, as in lowest=3, above=0")
            self.above = self.number(above, "above", True)

    def select(
        self, near: object, count: object, within: Any, lowest: object, highest: object, chosen: Any
    ) -> bool:
        """Sets the selection, and says whether it allows a sparse solve."""
        is_plain = self.eigenpair is None and self.modes is None
        if is_plain and near is count is within is lowest is highest is chosen is None:
            return False
        given = [
            x is not None
            for x in (near, within, lowest, highest, self.modes, self.eigenpair, chosen)
        ]
        if sum(given) > 1:
            raise InputError(
                "give only one of near, within, lowest, highest, modes, branches, eigenpair"
            )
        if near is not None:
            self.near = (
                self.number(near, "near"),
                1 if count is None else _numbers.whole(count, "count"),
            )
        elif count is not None:
            raise InputError("count needs near; for an end of the spectrum give lowest or highest")
        if within is not None:
            center, radius = _pair(within, "within must be (center, radius)")
            self.within = self.number(center, "the center"), self.number(radius, "the radius", True)
        self.set_counts(lowest=lowest, highest=highest)
        if chosen is not None:
            listed = chosen if isinstance(chosen, Iterable) else [chosen]
            self.branches = [_numbers.index(index, "a branch") for index in listed]
        return any(given[:-1])


def _pair(value: Any, rule: str) -> tuple[object, object]:
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise InputError(rule)
    return value[0], value[1]
