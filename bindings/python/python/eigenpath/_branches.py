"""What the results in one parameter share."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from . import _numbers, _plot
from ._algebra import node_of
from ._errors import InputError, warn
from ._host import PATIENT
from ._numbers import Array
from ._records import BranchPoint, Event, Expectation, Samples
from ._result import Branches, Question, Result, Unstable, samples, squares

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Part: TypeAlias = Literal["real", "imag"]


class OneParameter(Result):
    """A result in one parameter. Wherever it takes μ, that is a number or an array of any shape."""

    @property
    def positions(self) -> list[int]:
        """Each branch's number among all of the family, also if only some were chosen."""
        return list(self._ask("positions"))

    def __call__(
        self, mu: object, *, branches: Branches = None, extrapolate: bool = False
    ) -> Array:
        """The eigenvalues, with the shape (branches, *mu.shape).

        `extrapolate` allows μ where the result cannot be trusted.
        """
        return self._evaluate("values", mu, branches, 0, extrapolate)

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

    def left_vectors(self, mu: object, *, branches: Branches = None) -> Array:
        """The left eigenvectors, shaped like `vectors`, with WᴴBV = I, or wᴴ·∂T/∂λ·v = 1.

        They need left=True, unless the problem is Hermitian.
        """
        return self._evaluate("left_vectors", mu, branches, 0, False)

    def condition(self, mu: object, *, branches: Branches = None) -> Array:
        """The eigenvalues' condition numbers ‖w‖·‖v‖. They need left vectors."""
        points = _numbers.real(mu, "μ")
        return self._table("condition", points, points.shape, branches)

    def projector(self, mu: object, branches: Branches = None) -> Array:
        """Σ v·wᴴ over the branches, with the shape (n, n, *mu.shape). It needs left vectors."""
        points = _numbers.real(mu, "μ")
        self._check_size("the projectors", self._rows**2 * points.size)
        return squares(self._ask("projector", points, branches), points.shape)

    def expectation(self, operator: object, *, branches: Branches = None) -> Expectation:
        """wᴴ·O(μ)·v for a matrix or family O, as a function that is called like this result.

        It needs left vectors, and is real if the problem and O are Hermitian.
        """
        problem, real = self._operator(operator, self._trial_points())
        indices = self._indices(branches)
        question = Question("expectation", indices, problem=problem.pack(self._bits))
        handle = self._handle.expectations(question, self._host(problem))

        def ask(name: str, points: Array) -> Array:
            question = Question(name, [], _numbers.pack(points, self._bits))
            values = _numbers.unpack(handle.ask(question, PATIENT), self._precision)
            return _numbers.real_parts(values) if real else values

        def values(mu: object) -> Array:
            points = _numbers.real(mu, "μ")
            self._check_reach(points, indices)
            return ask("values", points).reshape(len(indices), *points.shape)

        def coefficients() -> Array:
            return ask("coefficients", np.empty(0)).reshape(len(indices), -1)

        origin = self, problem.family(), indices
        return Expectation(len(indices), values, coefficients, origin=origin)

    def error_at(self, mu: object, *, derivative: int = 0, branches: Branches = None) -> Array:
        """The estimated absolute errors of the eigenvalues, or of a derivative of them.

        They are infinite where the result cannot be trusted.
        """
        points, order = _numbers.real(mu, "μ"), _numbers.whole(derivative, "derivative")
        return self._errors(self._table("error_at", points, points.shape, branches, order=order))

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
        found: Array = self._ask("crossings", self._searched(interval), [first, second])
        return found

    def stability_changes(self, interval: object = None, *, unstable: Unstable = "right") -> Array:
        """The ascending μ at which the number of unstable branches changes.

        Unstable is Re λ > 0, or for "outside" |λ| > 1, for "upper" Im λ > 0 and for "lower"
        Im λ < 0. It warns if an eigenvalue that was not chosen may change its stability too.
        """
        found: Array = self._ask("net_changes", self._searched(interval), unstable=str(unstable))
        self._check_stability(unstable)
        return found

    def stability_events(
        self, interval: object = None, *, branches: Branches = None, unstable: Unstable = "right"
    ) -> list[Event]:
        """Where each branch turns unstable ("rising") or stops being so ("falling"), ascending."""
        return self._events("stability_changes", interval, branches, unstable=str(unstable))

    def meetings(
        self,
        curve: object,
        part: Part = "real",
        interval: object = None,
        *,
        branches: Branches = None,
    ) -> list[Event]:
        """Where a part of λ meets a level or a formula in `ep.mu`, ascending.

        `meetings(ep.mu, "imag")` gives a rotor's critical speeds.
        """
        node = node_of(curve, "the curve")
        if node.is_complex or node.variables - {("mu", 0), ("parameter", 0)}:
            raise InputError("the curve must be a real number or a real formula in mu")
        return self._events("meetings", interval, branches, part, curve=node.pack(self._bits))

    def extrema(
        self, part: Part = "real", interval: object = None, *, branches: Branches = None
    ) -> list[Event]:
        """The local minima and maxima of a part of λ inside the interval, ascending."""
        return self._events("extrema", interval, branches, part)

    def least_gap(self, first: int, second: int, interval: object = None) -> Event:
        """Where two branches come closest. `abs(event.value)` is their distance."""
        return self._events("least_gap", interval, [first, second])[0]

    def sample(
        self, draws: object, *, branches: Branches = None, extrapolate: bool = False
    ) -> Samples:
        """The branches at random draws of μ, such as `rng.normal(1, 0.1, 10_000)`."""
        points = _numbers.real(draws, "the draws")
        return samples(
            self._ask("sample", points, branches, extrapolate=bool(extrapolate)), points.size
        )

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: Literal["real", "imag", "locus"] | None = None,
        interval: object = None,
        branches: Branches = None,
        events: bool | Iterable[Event] = True,
        unstable: Unstable = "right",
    ) -> "Axes":
        """Draws the real or imaginary parts against μ, or the root locus, and gives the axes.

        By default it is the locus if both parts vary. Branch points and changes of stability are
        marked, or else the `events` given. It needs Matplotlib.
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
        marks = {}
        if events is not False:
            marks["branch point"] = [(x.mu, x.eigenvalue) for x in points]
            if events is True and not self._is_hermitian():
                changes = self.stability_events((low, high), branches=indices, unstable=unstable)
                marks["stability change"] = [(x.mu, x.value) for x in changes]
            elif events is not True:
                marks["event"] = [(x.mu, self(x.mu, branches=x.branch).item()) for x in events]
        return _plot.curves(ax, _numbers.doubles(mus), values, indices, kind, marks, unstable)

    @cached_property
    def _rows(self) -> int:
        return int(self._ask("rows", quick=True)) if len(self) else 0

    def _evaluate(
        self, name: str, mu: object, branches: Branches, order: int, extrapolate: bool
    ) -> Array:
        points = _numbers.real(mu, "μ")
        arranged = self._table if name == "values" else self._columns
        return arranged(
            name, points, points.shape, branches, order=order, extrapolate=bool(extrapolate)
        )

    def _events(
        self, name: str, interval: object, branches: Branches, part: Part = "real", **details: Any
    ) -> list[Event]:
        if part not in ("real", "imag"):
            raise InputError(f"the part is 'real' or 'imag', not {part!r}")
        found = self._ask(
            name, self._searched(interval), branches, imaginary=part == "imag", **details
        )
        hermitian = self._is_hermitian()
        events = [
            Event(
                mu.item(),
                branch,
                value.item().real if hermitian else value.item(),
                direction.lower(),
                self._errors(error).item(),
            )
            for mu, branch, value, direction, error in found
        ]
        return sorted(events, key=lambda event: event.mu)

    def _range(self, interval: object) -> Array:
        if interval is None:
            return self._default_range()
        ends = _numbers.real(interval, "the interval")
        if ends.shape != (2,):
            raise InputError("the interval must be (from, to)")
        return ends

    def _searched(self, interval: object) -> Array:
        """The range of a search for events, which looks only where the result can be trusted."""
        trusted = self._trusted_range()
        if interval is None:
            if not np.isfinite(trusted.astype(float)).all():
                raise InputError("the series seems to hold for every μ, so give the interval")
            return trusted
        ends = self._range(interval)
        (low, high), (first, last) = trusted.astype(float), ends.astype(float)
        slack = 4 * max(self._epsilon, np.finfo(float).eps) * max(abs(first), abs(last))
        if first < low - slack or last > high + slack:
            warn(f"only μ from {low:.6g} to {high:.6g} is searched, where the result holds")
        return ends

    def _check_stability(self, unstable: Unstable) -> None:
        """Warns if its branches may not have all changes of stability."""

    def _trusted_range(self) -> Array:
        return self._default_range()

    def _default_range(self) -> Array:
        raise NotImplementedError

    def _branch_points(self) -> list[BranchPoint]:
        return []

    def _breaks(self) -> Array:
        """The ends of the stretches that have no values."""
        return np.empty((0, 2))
