"""The result of a Taylor expansion in one parameter."""

import math
from functools import cached_property

import numpy as np

from . import _hermitian, _numbers
from ._branches import OneParameter
from ._errors import Error, InputError, warn
from ._numbers import Array, Number, brief
from ._records import Estimate, ExceptionalPoint, Group
from ._result import ORDER_FOR_RADIUS, Branches, counted, frozen


class Series(OneParameter):
    """Eigenvalues and eigenvectors as power series in μ − center, from `taylor`.

    Call it to sum the series, at real or complex μ. It warns beyond the radius of convergence.
    """

    @cached_property
    def center(self) -> Number:
        """μ₀."""
        return self._ask("center").item()

    @cached_property
    def order(self) -> int:
        """The highest power."""
        return int(self._ask("order"))

    @cached_property
    def coefficients(self) -> Array:
        """The eigenvalues' coefficients, with the shape (branches, order + 1)."""
        return frozen(self._by_order("coefficients"))

    @cached_property
    def errors(self) -> Array:
        """The estimated absolute error of each of the coefficients."""
        return frozen(self._errors(self._by_order("coefficient_errors")))

    @cached_property
    def vector_coefficients(self) -> Array:
        """The eigenvectors' coefficients, with the shape (n, branches, order + 1)."""
        return frozen(self._vector_coefficients(None))

    @cached_property
    def vector_errors(self) -> Array:
        """The estimated norm of their errors, with the shape (branches, order + 1)."""
        return frozen(self._errors(self._by_order("vector_errors")))

    @cached_property
    def radius(self) -> Array:
        """Each branch's estimated radius of convergence. It needs about ten orders."""
        return frozen(self._ask("radius").astype(float))

    @cached_property
    def useful_order(self) -> Array:
        """For each branch, the last order whose coefficient stands clear of its error."""
        return frozen(np.array(self._ask("useful_order"), int))

    @property
    def computed_in(self) -> str:
        """The precision of the computation. After `digits` it can be wider than `precision`."""
        return self._computed_in or self._precision

    @property
    def groups(self) -> list[Group]:
        """The repeated eigenvalues at the centre."""
        groups = []
        for positions, total, basis, defective in self._ask("groups"):
            if basis is not None:
                basis = basis.reshape(self.order + 1, len(positions), -1).T
            groups.append(Group(positions, total, basis, bool(defective)))
        return groups

    @property
    def infinite_count(self) -> int:
        """How many eigenvalues are infinite, because the mass is singular. They are no branches."""
        return int(self._ask("infinite_count"))

    def estimate(self, mu: object, *, branches: Branches = None) -> Estimate:
        """The eigenvalues at the truncation with the least error, and that error."""
        return self._estimates("estimate", mu, branches)

    def pade(self, mu: object, *, branches: Branches = None) -> Estimate:
        """The eigenvalues by Padé approximants, which reach past the radius, and a rough error."""
        return self._estimates("pade", mu, branches)

    def exceptional_points(self, order: int = 2) -> list[ExceptionalPoint]:
        """The complex μ where two branches coalesce, nearest first, as far as the series sees.

        Each is confirmed on the matrix. A higher order of the series shows more of them.
        """
        if order != 2:
            raise InputError("one parameter gives exceptional points of order 2; order 3 needs two")
        found = self._ask("exceptional_points", problem=self._stated("exceptional_points"))
        return [
            ExceptionalPoint(mu.item(), value.item(), self._errors(error).item(), *rest)
            for mu, value, error, *rest in found
        ]

    def __repr__(self) -> str:
        radius = self.radius.min(initial=math.inf)
        return self._summary(
            f"about {brief(self.center)}",
            f"order {self.order}",
            f"radius about {radius:.2g}" if self.order >= ORDER_FOR_RADIUS else "",
            counted(self.infinite_count, "infinite eigenvalue"),
        )

    def _by_order(self, name: str) -> Array:
        values: Array = self._ask(name)
        return values.reshape(len(self), self.order + 1)

    def _vector_coefficients(self, branches: Branches) -> Array:
        return self._columns("vector_coefficients", np.empty(0), (self.order + 1,), branches)

    def _estimates(self, name: str, mu: object, branches: Branches) -> Estimate:
        points, indices = _numbers.array(mu, "μ"), self._indices(branches)
        if _numbers.is_complex(points) and self._is_hermitian():
            raise InputError(f"{name} at a complex μ needs a series made with hermitian=False")
        values, errors = (
            x.reshape(len(indices), *points.shape) for x in self._ask(name, points, indices)
        )
        return Estimate(values, self._errors(errors))

    def _evaluate(
        self, name: str, mu: object, branches: Branches, order: int, extrapolate: bool
    ) -> Array:
        points, branches = _numbers.array(mu, "μ"), self._indices(branches)
        if _numbers.is_complex(points) and name in ("values", "vectors"):
            values = self._summed(name, points, branches, order)
        else:
            values = super()._evaluate(name, points, branches, order, extrapolate)
        if not extrapolate:
            self._check_reach(points, branches)
        return values

    def _check_reach(self, points: Array, branches: Branches) -> None:
        if self.order < ORDER_FOR_RADIUS:
            return
        distance = abs(_numbers.doubles(points) - complex(self.center)).max(initial=0)
        if beyond := [k for k in self._indices(branches) if distance > self.radius[k]]:
            warn(
                f"μ is {distance:.3g} from the centre, and the series of branch {beyond[0]} "
                f"converges only to about {self.radius[beyond[0]]:.3g}; use pade or chebyshev"
            )

    def _trial_points(self) -> list[list[Number]]:
        return _hermitian.around([complex(self.center)])

    def _summed(self, name: str, points: Array, branches: Branches, order: int) -> Array:
        """Horner's rule, for complex μ, which a real result of the library does not take."""
        if name == "values":
            series = self._table("coefficients", np.empty(0), (self.order + 1,), branches)
        else:
            series = self._vector_coefficients(branches)
        series = series.reshape(*series.shape[:-1], 1, -1)
        if self._bits > 53:
            series, flat = (_numbers.widened(x, self._bits + 16) for x in (series, points.ravel()))
        else:
            flat = _numbers.doubles(points.ravel())
        with np.errstate(all="ignore"):
            offsets = flat - self.center
            total = 0 * series[..., 0] * offsets
            for k in range(self.order, order - 1, -1):
                total = total * offsets + series[..., k] * math.perm(k, order)
        if not np.isfinite(total.astype(complex)).all():
            raise Error("the series has no finite value at this μ", "Overflow")
        total = _numbers.array(total, "the sum") if self._bits > 53 else total
        summed: Array = total.reshape((*total.shape[:-1], *points.shape))
        return summed

    def _trusted_range(self) -> Array:
        center, radius = complex(self.center), self.radius.max(initial=0)
        reach = math.sqrt(max(radius**2 - center.imag**2, 0))
        if not reach:
            raise InputError("the series does not reach the real axis")
        return np.array([center.real - reach, center.real + reach])

    def _default_range(self) -> Array:
        center, radius = complex(self.center), self.radius.min(initial=math.inf)
        if center.imag:
            raise InputError("the centre is complex, so give the interval of real μ")
        reach = 0.8 * radius if math.isfinite(radius) else max(1.0, abs(center))
        return np.array([center.real - reach, center.real + reach])
