"""What the results in one parameter share."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from . import _numbers, _plot
from ._errors import InputError, warn
from ._numbers import Array
from ._records import BranchPoint, Samples
from ._result import Branches, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class OneParameter(Result):
    """A result in one parameter. Wherever it takes μ, that is a number or an array of any shape."""

    def __call__(
        self, mu: object, *, branches: Branches = None, extrapolate: bool = False
    ) -> Array:
        """The eigenvalues, with the shape (branches, *mu.shape).

        `extrapolate` allows μ where the result cannot be trusted.
        """
        return self.derivative(mu, 0, branches=branches, extrapolate=extrapolate)

    def derivative(
        self, mu: object, order: int = 1, *, branches: Branches = None, extrapolate: bool = False
    ) -> Array:
        """The eigenvalues' derivatives of this order, with the shape (branches, *mu.shape)."""
        return self._evaluate("values", mu, branches, _numbers.whole(order, "order"), extrapolate)

    def vectors(
        self,
        mu: object,
        derivative: int = 0,
        *,
        branches: Branches = None,
        extrapolate: bool = False,
    ) -> Array:
        """The eigenvectors or a derivative of them, with the shape (n, branches, *mu.shape).

        They have unit length, or vᴴBv = 1 for a Hermitian problem with a mass.
        """
        order = _numbers.whole(derivative, "derivative")
        return self._evaluate("vectors", mu, branches, order, extrapolate)

    def error_at(self, mu: object, *, branches: Branches = None) -> Array:
        """The eigenvalues' estimated absolute errors; infinite where they cannot be trusted."""
        points = _numbers.real(mu, "μ")
        return self._errors(self._table("error_at", points, points.shape, branches))

    def residual(self, mu: object, *, branches: Branches = None) -> Array:
        """‖A·v − λ·B·v‖/‖v‖ with the family's own matrices, as a check."""
        points, problem = _numbers.real(mu, "μ"), self._stated("residual")
        return self._errors(
            self._table("residual", points, points.shape, branches, problem=problem)
        )

    def rayleigh_quotient(self, mu: object, *, branches: Branches = None) -> Array:
        """The eigenvalues from the vectors and the family's matrices, which squares the error."""
        points, problem = _numbers.real(mu, "μ"), self._stated("rayleigh_quotient")
        return self._table("rayleigh_quotient", points, points.shape, branches, problem=problem)

    def crossings(self, first: int, second: int, interval: object = None) -> Array:
        """The ascending μ at which two branches cross or touch."""
        found: Array = self._ask("crossings", self._range(interval), [first, second])
        return found

    def sample(
        self, draws: object, *, branches: Branches = None, extrapolate: bool = False
    ) -> Samples:
        """The branches at random draws of μ, such as `rng.normal(1, 0.1, 10_000)`."""
        points = _numbers.real(draws, "the draws")
        values = self._ask("sample", points, branches, extrapolate=extrapolate)
        outside = np.array([points.size - kept.size for kept in values], int)
        if outside.any():
            warn(
                f"up to {outside.max()} of the {points.size} draws lie where the result cannot be "
                "trusted, and were left out"
            )
        return Samples(values, outside)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: Literal["real", "imag", "locus"] | None = None,
        interval: object = None,
        branches: Branches = None,
        events: bool = True,
    ) -> "Axes":
        """Draws the real or imaginary parts against μ, or the root locus, and gives the axes.

        By default it is the locus if both parts vary. Branch points and changes of stability are
        marked. It needs Matplotlib.
        """
        if kind not in (None, "real", "imag", "locus"):
            raise InputError(f"the kind is 'real', 'imag' or 'locus', not {kind!r}")
        indices, (low, high) = self._indices(branches), self._range(interval)
        points = [x for x in self._branch_points() if low <= x.mu <= high]
        points = [x for x in points if set(x.branches) & set(indices)]
        mus = _plot.abscissae(low, high, [x.mu for x in points], self._breaks())
        values = np.full((len(indices), mus.size), np.nan, complex)
        known = ~np.isnan(_numbers.doubles(mus))
        values[:, known] = self(mus[known], branches=indices)
        marks = {"branch point": [(x.mu, x.eigenvalue) for x in points]} if events else {}
        return _plot.curves(ax, _numbers.doubles(mus), values, indices, kind, marks)

    def _evaluate(
        self, name: str, mu: object, branches: Branches, order: int, extrapolate: bool
    ) -> Array:
        points = _numbers.real(mu, "μ")
        arranged = self._table if name == "values" else self._columns
        return arranged(name, points, points.shape, branches, order=order, extrapolate=extrapolate)

    def _range(self, interval: object) -> Array:
        if interval is None:
            return self._default_range()
        ends = _numbers.real(interval, "the interval")
        if ends.shape != (2,):
            raise InputError("the interval must be (from, to)")
        return ends

    def _default_range(self) -> Array:
        raise NotImplementedError

    def _branch_points(self) -> list[BranchPoint]:
        return []

    def _breaks(self) -> Array:
        """The ends of the stretches that have no values."""
        return np.empty((0, 2))
