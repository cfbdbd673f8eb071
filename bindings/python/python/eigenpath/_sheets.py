"""The result of a sweep over a box."""

from functools import cached_property

from . import _hermitian
from ._numbers import Array, Number, brief
from ._surfaces import SeveralParameters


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
