"""The result of a sweep."""

from functools import cached_property

import numpy as np

from . import _hermitian, _numbers
from ._branches import OneParameter
from ._errors import warn
from ._host import QUICK
from ._numbers import Array, Number, brief
from ._records import BranchPoint
from ._result import Branches, Question, Unstable, counted, frozen


class Curves(OneParameter):
    """Eigenvalues and eigenvectors over an interval, from `chebyshev`. Call it to evaluate it."""

    @property
    def interval(self) -> tuple[Number, Number]:
        """(from, to)."""
        low, high = self._default_range().tolist()
        return low, high

    @cached_property
    def error(self) -> Number:
        """The estimated absolute error of any eigenvalue, over the whole interval."""
        return self._errors(self._ask("error")).item()

    @cached_property
    def errors(self) -> Array:
        """The same for each branch."""
        return frozen(self._errors(self._ask("errors")))

    @property
    def branch_points(self) -> list[BranchPoint]:
        """Where branches meet and are not analytic.

        Each goes on as if μ had passed just above, or to the left of `choose_at` just below.
        """
        found = self._ask("branch_points", quick=True)
        return [BranchPoint(mu.item(), value.item(), *rest) for mu, value, *rest in found]

    @cached_property
    def gaps(self) -> Array:
        """The (from, to) of each narrow stretch without values, around a jump of the family."""
        return frozen(self._ask("gaps").reshape(-1, 2))

    @property
    def spans(self) -> list[list[tuple[Number, Number]]]:
        """For each branch, the ascending (from, to) on which it has values. Elsewhere it is NaN."""
        return [list(map(tuple, own.reshape(-1, 2).tolist())) for own in self._ask("spans")]

    def chosen(self, mu: object) -> Array:
        """The values that the selection takes at each μ, ascending, shaped (count, *mu.shape).

        Modes ascend by their imaginary parts. NaN fills up where fewer are taken. Once another
        eigenvalue has overtaken the branches, it needs everywhere=True.
        """
        points, count = _numbers.real(mu, "μ"), int(self._ask("chosen_count", quick=True))
        self._check_size("the values", count * points.size)
        values: Array = self._ask("chosen", points).reshape(*points.shape, count)
        return np.moveaxis(values, -1, 0)

    def berry_phase(self, branches: Branches = None) -> Number:
        """∮ i·vᴴv′ in (−π, π] for these branches together, over a closed range.

        They may touch each other, but no others.
        """
        return self._ask("berry_phase", None, branches).item()

    @cached_property
    def pieces(self) -> Array:
        """The (from, to) of each stretch on which every branch keeps one formula."""
        return frozen(self._ask("pieces").reshape(-1, 2))

    @property
    def degree(self) -> int:
        """The highest degree of any piece."""
        return int(self._ask("degree"))

    @property
    def solves(self) -> int:
        """The number of eigenvalue solves that it took."""
        return int(self._ask("solves"))

    @property
    def infinite_count(self) -> int:
        """How many eigenvalues are infinite, because the mass is singular. They are no branches."""
        return int(self._ask("infinite_count"))

    @property
    def galerkin_outcomes(self) -> list[str]:
        """For method="galerkin", each branch's "Converged", "Restarted" or "KeptCollocation"."""
        return list(self._ask("galerkin_outcomes"))

    def __repr__(self) -> str:
        low, high = self.interval
        return self._summary(
            f"on [{brief(low)}, {brief(high)}]",
            f"error {float(self.error):.1e}",
            counted(len(self.branch_points), "branch point"),
            counted(len(self.gaps), "gap"),
            counted(self.infinite_count, "infinite eigenvalue"),
        )

    def _evaluate(
        self, name: str, mu: object, branches: Branches, order: int, extrapolate: bool
    ) -> Array:
        # The usual call skips the general path, since a small sweep takes only a millisecond.
        if name == "values" and branches is None and self._precision == "f64":
            points = _numbers.real(mu, "μ")
            if (
                points.dtype is _numbers.DOUBLE
                and points.size * len(self._all) < self._quick_values
            ):
                packed = points.tobytes(), 1, False
                question = Question(name, self._all, packed, None, order, bool(extrapolate))
                data, _, both = self._handle.ask(question, QUICK)
                return np.ndarray((len(self._all), *points.shape), complex if both else float, data)
        return super()._evaluate(name, mu, branches, order, extrapolate)

    def _check_stability(self, unstable: Unstable) -> None:
        if not self._ask("shows_stability", unstable=str(unstable)):
            warn(
                "the changes of stability may not be complete, since only some branches were "
                "chosen; choose all, or enough of the highest with everywhere=True"
            )

    def _default_range(self) -> Array:
        ends: Array = self._ask("interval")
        return ends

    def _trial_points(self) -> list[list[Number]]:
        low, high = self._default_range().astype(float).tolist()
        return _hermitian.spread([low], [high])[1:]

    def _branch_points(self) -> list[BranchPoint]:
        return self.branch_points

    def _breaks(self) -> Array:
        return self.gaps
