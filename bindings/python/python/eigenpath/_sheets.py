"""The result of a sweep over a box."""

from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from . import _hermitian, _numbers, _plot
from ._numbers import Array, Number, brief
from ._result import Branches, Unstable
from ._surfaces import SeveralParameters

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 81


class Sheets(SeveralParameters):
    """Eigenvalues and eigenvectors over a box, from `chebyshev`. Call it to evaluate it.

    No labels can follow branches round a conical point. So the sheets are chosen and numbered anew
    at every point, by ascending real part, then imaginary part.
    """

    @cached_property
    def ranges(self) -> tuple[tuple[Number, Number], ...]:
        """(from, to) for each parameter."""
        return tuple(map(tuple, self._default_box().tolist()))

    @cached_property
    def error(self) -> Number:
        """The estimated absolute error of any eigenvalue, over the whole box."""
        return self._errors(self._ask("error")).item()

    @property
    def solves(self) -> int:
        """The number of eigenvalue solves that it took."""
        return int(self._ask("solves"))

    def neutral_curves(self, unstable: Unstable = "right") -> list[Array]:
        """The curves on which the number of unstable sheets changes, each shaped (2, points).

        Unstable is Re λ > 0, or for "outside" |λ| > 1, for "upper" Im λ > 0 and for "lower"
        Im λ < 0. Only the sheets that were chosen count.
        """
        found = self._ask("neutral_curves", unstable=str(unstable))
        return [own.reshape(-1, 2).T for own in found]

    def chern_number(self, branches: Branches = None) -> int:
        """The Berry curvature of these sheets together, integrated over a periodic box, over 2π.

        They may touch each other, but no others.
        """
        return int(self._ask("chern_number", None, branches).item())

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: Literal["real", "imag", "neutral"] = "real",
        ranges: object = None,
        branches: Branches = None,
        unstable: Unstable = "right",
    ) -> "Axes":
        """Draws the real or imaginary parts in 3-D with the neutral curves, or those alone."""
        if kind == "neutral":
            return self._chart(ax, unstable)
        axes = super().plot(ax, kind=kind, ranges=ranges, branches=branches)
        shown = ("right",) if kind == "real" else ("upper", "lower")
        if unstable in shown and ranges is branches is None and not self._is_hermitian():
            for curve in map(_numbers.doubles, self.neutral_curves(unstable)):
                axes.plot(*curve, 0 * curve[0], color="red", linewidth=1.6, zorder=10)
        return axes

    def _chart(self, ax: "Axes | None", unstable: Unstable) -> "Axes":
        curves = [_numbers.doubles(own) for own in self.neutral_curves(unstable)]
        x, y = (_plot.evenly(low, high, _GRID) for low, high in self._default_box())
        values = _numbers.doubles(self(x[:, None], y))
        rates = {"right": values.real, "outside": abs(values) - 1, "upper": values.imag}
        growth = rates.get(unstable, -values.imag) - self.error_at(x[:, None], y).astype(float)
        counts = np.count_nonzero(growth > 0, axis=0)
        return _plot.neutral(ax, _numbers.doubles(x), _numbers.doubles(y), counts, curves)

    def __repr__(self) -> str:
        box = " × ".join(f"[{brief(low)}, {brief(high)}]" for low, high in self.ranges)
        return self._summary(f"on {box}", f"error {float(self.error):.1e}")

    @property
    def _dimension(self) -> int:
        return len(self.ranges)

    def _default_box(self) -> Array:
        ends: Array = self._ask("ranges")
        return ends.reshape(-1, 2)

    def _trial_points(self) -> list[list[Number]]:
        return _hermitian.spread(*self._default_box().astype(float).T.tolist())
