"""What the results in several parameters share."""

from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from . import _numbers, _plot
from ._errors import InputError
from ._numbers import Array
from ._records import Expectation, Samples, VarianceShares
from ._result import Branches, Result, samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 41


class SeveralParameters(Result):
    """A result in d parameters. A point is d numbers, or d arrays that broadcast to one shape."""

    def __call__(self, *point: object, branches: Branches = None) -> Array:
        """The eigenvalues, with the shape (branches, *shape)."""
        points, indices = self._points(point, complex=True), self._indices(branches)
        values = self._values(points, indices)
        self._check_reach(points, indices)
        return values

    def vectors(self, *point: object, branches: Branches = None) -> Array:
        """The eigenvectors, with the shape (n, branches, *shape). Their phases may jump."""
        return self._each("vectors", point, branches)

    def left_vectors(self, *point: object, branches: Branches = None) -> Array:
        """The left eigenvectors, shaped like `vectors`, with WᴴBV = I, or wᴴ·∂T/∂λ·v = 1.

        They need a sweep with left=True, unless the problem is Hermitian.
        """
        return self._each("left_vectors", point, branches)

    def gradient(self, *point: object, branches: Branches = None) -> Array:
        """The eigenvalues' derivatives, with the shape (branches, d, *shape)."""
        return self._each("gradient", point, branches).swapaxes(0, 1)

    def berry_curvature(self, *point: object, branches: Branches = None) -> Array:
        """Ωᵢⱼ = −2·Im ⟨∂ᵢv|(1 − P)|∂ⱼv⟩, with the shape (branches, d, d, *shape)."""
        return self._tensors("berry_curvature", point, branches)

    def quantum_metric(self, *point: object, branches: Branches = None) -> Array:
        """gᵢⱼ = Re ⟨∂ᵢv|(1 − P)|∂ⱼv⟩, with the shape (branches, d, d, *shape)."""
        return self._tensors("quantum_metric", point, branches)

    def error_at(self, *point: object, branches: Branches = None) -> Array:
        """The eigenvalues' estimated absolute errors. A series needs errors=True for them."""
        points = self._points(point)
        return self._errors(self._table("error_at", points, points.shape[:-1], branches))

    def expectation(self, operator: object, *, branches: Branches = None) -> Expectation:
        """wᴴ·O·v for a matrix or family O, as a function that is called like this result.

        It needs left vectors, and is real if the problem and O are Hermitian.
        """
        problem, real = self._operator(operator, self._trial_points())
        indices = self._indices(branches)

        def values(*point: object) -> Array:
            points = self._points(point)
            found = self._table("expectation", points, points.shape[:-1], indices, problem=problem)
            self._check_reach(points, indices)
            return _numbers.real_parts(found) if real else found

        return Expectation(len(indices), values, origin=(self, problem.family(), indices))

    def sample(self, *draws: object, branches: Branches = None) -> Samples:
        """The branches at random draws: one array for each parameter."""
        points = self._points(draws)
        return samples(self._ask("sample", points, branches), points.size // self._dimension)

    def variance_shares(self, *draws: object, branches: Branches = None) -> VarianceShares:
        """Each independent parameter's share in each branch's variance, to about 1/√draws."""
        indices = self._indices(branches)
        self.sample(*draws, branches=indices)  # It warns of draws that are left out.
        shares = self._ask("variance_shares", self._points(draws), indices).astype(float)
        return VarianceShares(*np.moveaxis(shares.reshape(-1, self._dimension, 2), 2, 0))

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: Literal["real", "imag"] = "real",
        ranges: object = None,
        branches: Branches = None,
    ) -> "Axes":
        """Draws the real or imaginary parts over two parameters, and gives the 3-D axes."""
        if self._dimension != 2:
            raise InputError("only two parameters can be drawn; sweep family.along(…) instead")
        if kind not in ("real", "imag"):
            raise InputError(f"the kind is 'real' or 'imag', not {kind!r}")
        box = self._default_box() if ranges is None else _numbers.real(ranges, "the ranges")
        if box.shape != (2, 2):
            raise InputError("the ranges must be two pairs (from, to)")
        x, y = (_plot.evenly(low, high, _GRID) for low, high in box)
        values = _numbers.doubles(self(x[:, None], y, branches=branches))
        return _plot.sheets(ax, _numbers.doubles(x), _numbers.doubles(y), values, kind)

    @cached_property
    def _rows(self) -> int:
        point = _numbers.real_parts(_numbers.array(self._trial_points()[-1], "a point"))
        return int(self._ask("vectors", point, [0]).size)

    def _points(self, point: tuple[object, ...], complex: bool = False) -> Array:
        """With the parameters on the last axis."""
        if len(point) != self._dimension:
            raise InputError(
                f"give one argument for each of the {self._dimension} parameters, not {len(point)}"
            )
        read = _numbers.array if complex and self._takes_complex() else _numbers.real
        parts = [read(part, "a parameter") for part in point]
        try:
            return np.stack(np.broadcast_arrays(*parts), axis=-1)
        except ValueError:
            shapes = ", ".join(str(part.shape) for part in parts)
            raise InputError(f"the shapes {shapes} do not broadcast", "SizeMismatch") from None

    def _values(self, points: Array, indices: list[int]) -> Array:
        values: Array = self._ask("values", points, indices)
        return np.moveaxis(values.reshape(*points.shape[:-1], len(indices)), -1, 0)

    def _each(self, name: str, point: tuple[object, ...], branches: Branches) -> Array:
        points, indices = self._points(point), self._indices(branches)
        values = self._columns(name, points, points.shape[:-1], indices)
        self._check_reach(points, indices)
        return values

    def _tensors(self, name: str, point: tuple[object, ...], branches: Branches) -> Array:
        flat, count = self._each(name, point, branches), self._dimension
        return flat.reshape(count, count, *flat.shape[1:]).swapaxes(0, 2)

    def _takes_complex(self) -> bool:
        return False

    def _default_box(self) -> Array:
        raise NotImplementedError
