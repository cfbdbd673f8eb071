"""Tables of numbers or matrices, as functions of a formula."""

import math
import sys
from typing import Any, Literal

import numpy as np

from . import _matrices, _numbers
from ._algebra import Family, Formula, node_of, of_pieces
from ._errors import InputError
from ._matrices import Matrix
from ._numbers import Array
from ._program import ONE, Rows

_KINDS = ("cubic", "linear", "pchip")


class Table:
    """What `table` gives. Call it with a formula to get a formula or a family, or with numbers."""

    def __init__(self, parts: list[tuple[Rows | None, Any]]) -> None:
        #: Real tables, or None for 1, each with the number or the matrix that it multiplies.
        self._parts = parts

    def __call__(self, x: object) -> Any:
        if not isinstance(x, Formula):
            return self._at(_numbers.doubles(_numbers.real(x, "the argument of a table")))
        nodes = [
            ONE if rows is None else node_of(of_pieces("table", x, rows=rows), "a table")
            for rows, _ in self._parts
        ]
        terms = [(node, factor) for node, (_, factor) in zip(nodes, self._parts, strict=True)]
        if np.isscalar(terms[0][1]):
            return sum((Formula(node) * factor for node, factor in terms[1:]), Formula(nodes[0]))
        return Family._of(terms)

    def _at(self, x: Array) -> Any:
        if x.ndim and not np.isscalar(self._parts[0][1]):
            raise InputError("a table of matrices takes one number at a time")
        total: Any = None
        for rows, factor in self._parts:
            weight = np.ones(x.shape) if rows is None else rows.at(x)
            if rows is not None and np.isnan(weight).any():
                ends = " to ".join(map(_numbers.brief, rows.points[[0, -1]]))
                raise InputError(
                    f"{x[np.isnan(weight)].flat[0]} is outside the table, whose rows go from {ends}"
                )
            part = _matrices.doubles(factor) * weight[()]
            total = part if total is None else total + part
        return total

    def __repr__(self) -> str:
        rows = next(rows for rows, _ in self._parts if rows is not None)
        return f"<Table of {len(rows.points)} points>"


def table(
    points: Any, values: Any = None, kind: Literal["cubic", "linear", "pchip"] = "cubic"
) -> Table:
    """A function through the `values` at the ascending `points`. Sweeps know its knots.

    values: numbers, or dense or sparse matrices, one for each point.
    kind: as SciPy's `CubicSpline`, `np.interp` or `PchipInterpolator`. It has no value outside
        its points.

    A `PPoly`, `BPoly`, `BSpline` or `UnivariateSpline` alone is taken with its own extrapolation.
    """
    if values is None:
        return _from_spline(points)
    if kind not in _KINDS:
        raise InputError(f"the kind of a table is one of {', '.join(_KINDS)}, not {kind!r}")
    places = _numbers.real(points, "the points of a table").copy()
    if not isinstance(values, np.ndarray | list | tuple) or getattr(values, "ndim", 1) == 0:
        raise InputError("the values of a table must be a list or an array")
    if places.ndim != 1 or len(values) != len(places):
        raise InputError("a table needs a list of points, and a value for each", "SizeMismatch")
    Rows(kind, places, np.zeros(len(places))).at(0.0)
    return _made(kind, places, values)


def _from_spline(spline: Any) -> Table:
    scipy: Any = sys.modules.get("scipy.interpolate")
    if scipy and isinstance(spline, scipy.UnivariateSpline) and spline.ext in (0, 2):
        ends, degree = spline.get_knots(), len(spline.derivatives(spline.get_knots()[0])) - 1
        knots = np.r_[[ends[0]] * degree, ends, [ends[-1]] * degree]
        spline = scipy.BSpline(knots, spline.get_coeffs(), degree, spline.ext == 0)
    if scipy and isinstance(spline, scipy.BPoly):
        spline = scipy.PPoly.from_bernstein_basis(spline)
    if scipy and isinstance(spline, scipy.PPoly):
        has_width = np.diff(spline.x) != 0
        points, pieces = spline.x[np.r_[True, has_width]], spline.c[::-1, has_width]
    elif scipy and isinstance(spline, scipy.BSpline):
        points = np.unique(spline.t[spline.k : len(spline.t) - spline.k])
        orders = (spline(points[:-1], j) / math.factorial(j) for j in range(spline.k + 1))
        pieces = np.array([np.moveaxis(own, spline.axis, 0) for own in orders])
    else:
        raise InputError("a table needs points and values, or one of SciPy's splines")
    kind = {"periodic": "periodic", True: "continued", False: "refused"}[spline.extrapolate]
    return _made(kind, points, np.moveaxis(pieces, 0, 1).reshape(-1, *pieces.shape[2:]))


def _made(kind: str, points: Array, values: Any) -> Table:
    """From the values at the points, or the coefficients of the pieces in a row."""
    if not _matrices.is_sparse(values[0]) and np.ndim(values[0]) == 0:
        numbers = _numbers.array(values, "the values of a table")
        _check_finite(numbers)
        parts: list[tuple[Rows | None, Any]] = [
            (Rows(kind, points, _numbers.real_parts(numbers)), 1.0)
        ]
        if _numbers.is_complex(numbers):
            imaginary = _numbers.array([own.imag for own in numbers], "the values of a table")
            parts.append((Rows(kind, points, imaginary), 1j))
    else:
        parts = _terms(kind, points, [_row(own, k, values[0]) for k, own in enumerate(values)])
    for rows, _ in parts[-1:]:
        assert rows is not None
        rows.at(0.0)
    return Table(parts)


def _check_finite(numbers: Array, row: int | None = None) -> None:
    for place in np.flatnonzero(~np.isfinite(_numbers.doubles(numbers)))[:1]:
        raise InputError(
            f"row {place if row is None else row} of the table has NaN or infinity", "NonFinite"
        )


def _row(value: Any, row: int, first: Any) -> Matrix:
    matrix = _matrices.own(value, f"row {row} of the table")
    if matrix.shape != (shape := np.shape(first)):
        raise InputError(
            f"row {row} of the table has the shape {matrix.shape}, and row 0 has {shape}",
            "SizeMismatch",
        )
    _check_finite(matrix.data if _matrices.is_sparse(matrix) else matrix, row)
    return matrix


def _terms(kind: str, points: Array, matrices: list[Matrix]) -> list[tuple[Rows | None, Any]]:
    """A term for each entry that differs from the others, or for each row if those are fewer."""
    if not any(own.dtype.hasobject for own in matrices):
        places, entries = _entries(matrices)
        varies = (entries != entries[0]).any(0) if kind in _KINDS else entries.any(0)
        # An entry and its negative share a table, which keeps a Hermitian matrix so.
        moving = entries[:, varies]
        signs = np.sign(moving[(moving != 0).argmax(0), np.arange(moving.shape[1])])
        columns, groups = np.unique(moving * signs + 0.0, axis=1, return_inverse=True)
        if kind == "pchip" or columns.shape[1] < len(matrices):
            dense = not _matrices.is_sparse(matrices[0])
            _numbers.check_size(
                "the table", dense * columns.shape[1] * math.prod(matrices[0].shape)
            )
            terms: list[tuple[Rows | None, Any]] = [
                (None, _matrix(matrices, places, entries[0] * ~varies))
            ]
            for k, column in enumerate(columns.T if columns.size else np.zeros((1, len(entries)))):
                own = np.zeros(entries.shape[1])
                own[varies] = signs * (groups.ravel() == k)
                terms.append((Rows(kind, points, column), _matrix(matrices, places, own)))
            return terms
    elif kind == "pchip":
        raise InputError("a pchip table of matrices takes doubles; make a table of each entry")
    # The other kinds are linear in their values.
    units = np.eye(len(matrices))
    return [(Rows(kind, points, unit), own) for unit, own in zip(units, matrices, strict=True)]


def _entries(matrices: list[Matrix]) -> tuple[Array, Array]:
    """The places that any matrix sets, and a row for each of its real and imaginary parts there."""
    size = matrices[0].shape[1]
    stored = [own.nonzero() for own in matrices]
    places = np.unique(np.concatenate([i.astype(np.int64) * size + j for i, j in stored] + [[0]]))
    entries = np.array([np.ravel(own[np.divmod(places, size)]) for own in matrices], complex)
    return places, entries.view(float)


def _matrix(like: list[Matrix], places: Array, parts: Array) -> Matrix:
    entries, shape = np.ascontiguousarray(parts).view(complex), like[0].shape
    where = np.divmod(places[entries != 0], shape[1])
    entries = (entries if entries.imag.any() else entries.real)[entries != 0]
    if _matrices.is_sparse(like[0]):
        return _matrices.own(sys.modules["scipy.sparse"].csc_array((entries, where), shape), "")
    matrix = np.zeros(shape, entries.dtype, order="F")
    matrix[where] = entries
    return matrix
