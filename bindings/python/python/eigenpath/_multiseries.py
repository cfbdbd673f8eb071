"""The result of a Taylor expansion in several parameters."""

import itertools
from functools import cached_property

import mpmath
import numpy as np

from . import _hermitian, _numbers
from ._errors import Error, InputError, warn
from ._numbers import Array, Number, brief
from ._records import ExceptionalPoint
from ._result import ORDER_FOR_RADIUS, Branches, counted, frozen
from ._surfaces import SeveralParameters

#: The most numbers in an array with one axis for each parameter's power.
_MOST_ENTRIES = 1 << 27
_HALVINGS = 200


class MultiSeries(SeveralParameters):
    """Eigenvalues and eigenvectors as power series in several parameters, from `taylor`.

    Call it to sum the series. Branches that are equal at the centre generally have no series of
    their own: they share an `effective` matrix, and are its eigenvalues in ascending order.
    """

    _lasting = ("NearlyEqual", "LostDigits")

    @cached_property
    def center(self) -> tuple[Number, ...]:
        """The point that it is about."""
        return tuple(self._ask("center").tolist())

    @cached_property
    def order(self) -> int:
        """The highest total power."""
        return int(self._ask("order"))

    @cached_property
    def coefficients(self) -> Array:
        """With the shape (branches, order + 1, …, order + 1), and zero beyond the total order."""
        return frozen(self._by_powers(self._by_term("coefficients", None)))

    @cached_property
    def errors(self) -> Array:
        """The estimated absolute error of each coefficient, after errors=True."""
        return frozen(self._errors(self._by_powers(self._by_term("coefficient_errors", None))))

    @cached_property
    def vector_coefficients(self) -> Array:
        """The eigenvectors' coefficients, with the shape (n, branches, order + 1, …)."""
        shape = (len(self._exponents),)
        return frozen(
            self._by_powers(self._columns("vector_coefficients", np.empty(0), shape, None))
        )

    @property
    def groups(self) -> list[list[int]]:
        """For each branch, the positions in the family of all that share its effective matrix."""
        return list(self._ask("groups"))

    def coefficient(self, *powers: int, branches: Branches = None) -> Array:
        """Each branch's coefficient of the parameters' offsets to these powers."""
        if list(powers) not in self._exponents:
            raise InputError(
                f"there is no term {powers} in {self._dimension} parameters at order {self.order}"
            )
        return self._by_term("coefficients", branches)[:, self._exponents.index(list(powers))]

    def hessian(self, *, branches: Branches = None) -> Array:
        """The second derivatives at the centre, with the shape (branches, d, d)."""
        return self._table("hessian", np.empty(0), (self._dimension,) * 2, branches)

    def effective(self, branch: int) -> Array:
        """The m×m matrix M of a branch's group, with A·V = B·V·M, as (m, m, order + 1, …).

        For a Hermitian family it is the k·p or Schrieffer–Wolff model. See also one_group=True.
        """
        return self._group_series("effective", branch)

    def effective_basis(self, branch: int) -> Array:
        """The coefficients of that V, with the shape (n, m, order + 1, …)."""
        return self._group_series("effective_basis", branch)

    def exceptional_points(self, order: int = 3) -> list[ExceptionalPoint]:
        """The complex pairs of parameters where three branches coalesce, nearest first.

        Each is confirmed on the matrix. A higher order or another centre may show more.
        """
        if order != 3:
            raise InputError(
                "in two parameters exceptional points have order 3; those of order 2 form curves, "
                "which a series of family.along(…) cuts"
            )
        found = self._ask("triple_points", problem=self._stated("exceptional_points"))
        return [
            ExceptionalPoint(tuple(mu.tolist()), value.item(), self._errors(error).item())
            for mu, value, error in found
        ]

    def __repr__(self) -> str:
        groups = {tuple(group) for group in self.groups if len(group) > 1}
        center = ", ".join(map(brief, self.center))
        return self._summary(
            f"about ({center})", f"order {self.order}", counted(len(groups), "group")
        )

    @property
    def _dimension(self) -> int:
        return len(self.center)

    @cached_property
    def _exponents(self) -> list[list[int]]:
        return list(self._ask("exponents"))

    def _by_term(self, name: str, branches: Branches) -> Array:
        return self._table(name, np.empty(0), (len(self._exponents),), branches)

    def _by_powers(self, terms: Array) -> Array:
        """Spreads the last axis, which runs over the terms, over one axis for each parameter."""
        shape = (*terms.shape[:-1], *[self.order + 1] * self._dimension)
        if np.prod(shape, dtype=float) > _MOST_ENTRIES or len(shape) > 32:
            raise Error("so many parameters are too many axes; use coefficient(…)", "TooLarge")
        spread = np.full(shape, mpmath.mpf(0) if terms.dtype.hasobject else 0, terms.dtype)
        spread[(..., *np.array(self._exponents).T)] = terms
        return spread

    def _group_series(self, name: str, branch: int) -> Array:
        index = [_numbers.whole(branch, "the branch")]
        size = len(self._ask("groups", None, index)[0])
        entries = self._ask(name, None, index).reshape(len(self._exponents), size, -1)
        return self._by_powers(entries.T)

    def _takes_complex(self) -> bool:
        return not self._is_hermitian()

    def _check_reach(self, points: Array, branches: Branches) -> None:
        flat = _numbers.doubles(points).reshape(-1, self._dimension)
        if self.order < ORDER_FOR_RADIUS or not flat.size or _numbers.is_complex(flat):
            return
        # The test costs more than the value, so it takes only the outermost points.
        offsets = abs(flat - np.array(self.center, complex))
        outermost = [offsets.sum(axis=1).argmax(), *flat.argmin(axis=0), *flat.argmax(axis=0)]
        if not self._ask("trusted", flat[np.unique(outermost)], branches):
            warn("the series does not converge at all of these points; use chebyshev")

    def _trial_points(self) -> list[list[Number]]:
        return _hermitian.around([complex(x) for x in self.center])

    def _default_box(self) -> Array:
        center = _numbers.doubles(_numbers.real(self.center, "the centre of a picture"))
        steps = np.array(list(itertools.product((-1, 0, 1), repeat=2)))
        reach = 1.0
        for _ in range(_HALVINGS):
            if self._ask("trusted", center + 1.25 * reach * steps):
                break
            reach /= 2**0.5
        box: Array = center[:, None] + [-reach, reach]
        return box
