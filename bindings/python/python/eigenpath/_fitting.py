"""A callable that gives large sparse matrices, as the sum of terms that sparse solvers need."""

import sys
from collections.abc import Callable

import numpy as np

from . import _matrices
from ._algebra import Formula, Term, mu, node_of
from ._matrices import Matrix
from ._numbers import Array

_DEGREES = (8, 16, 32, 64, 128)
#: What is dropped from an entry, relative to the smaller of its row and its column.
_ROUNDING = 16 * np.finfo(float).eps
#: Points of [−1, 1] on no grid, which show what the grid has missed.
_CHECKS = [-0.6180339887498949, 0.2360679774997897, 0.8541019662496845]
_SLACK_AT_CHECKS = 8


def fitted(function: Callable[[float], Matrix], low: float, high: float) -> list[Term] | None:
    """Terms that equal the function up to rounding, or None if it is not smooth enough."""
    known: dict[float, Matrix] = {}

    def at(x: float) -> Matrix:
        if x not in known:
            point = (low * (1 - x) + high * (1 + x)) / 2
            known[x] = sys.modules["scipy.sparse"].csc_array(function(point))
        return known[x]

    for degree in _DEGREES:
        nodes = np.cos(np.pi * (np.arange(degree + 1) / degree))
        matrices = [at(x) for x in [*nodes.tolist(), *_CHECKS]]
        if len({matrix.shape for matrix in matrices}) > 1:
            return None
        pattern, values, scale = _tabulated(matrices)
        if not np.isfinite(values).all():
            return None
        series = _transform(degree) @ values[: degree + 1]
        sizes = (abs(series) / scale).max(axis=1, initial=0)
        series = series[: np.flatnonzero(sizes > _ROUNDING).max(initial=0) + 1]
        missed = np.polynomial.chebyshev.chebvander(_CHECKS, len(series) - 1) @ series
        missed = abs(missed - values[degree + 1 :]) / scale
        if len(series) < degree - 1 and missed.max(initial=0) <= _SLACK_AT_CHECKS * _ROUNDING:
            hermitian = all(map(_matrices.is_nearly_hermitian, matrices))
            return _terms(series, scale, pattern, hermitian, (2 * mu - low - high) / (high - low))
    return None


def _tabulated(matrices: list[Matrix]) -> tuple[Matrix, Array, Array]:
    """Their common pattern, the entries of each on it as a row, and the scale of each entry."""
    envelope = abs(matrices[0])
    for matrix in matrices[1:]:
        envelope = envelope.maximum(abs(matrix))
    envelope.eliminate_zeros()
    pattern = envelope.tocoo()
    rows, columns = (envelope.max(axis=axis).toarray().ravel() for axis in (1, 0))
    values: list[object] = [
        matrix[pattern.row, pattern.col] if pattern.nnz else [] for matrix in matrices
    ]
    return pattern, np.array(values), np.minimum(rows[pattern.row], columns[pattern.col])


def _transform(degree: int) -> Array:
    """From values at the extreme points to Chebyshev coefficients."""
    index = np.arange(degree + 1)
    halved = np.where(index % degree, 1.0, 0.5)
    cosines = np.cos(np.pi * (np.outer(index, index) % (2 * degree)) / degree)
    matrix: Array = 2 / degree * np.outer(halved, halved) * cosines
    return matrix


def _terms(series: Array, scale: Array, pattern: Matrix, hermitian: bool, x: Formula) -> list[Term]:
    """As few terms as span the coefficients, since the solvers project each on its own."""
    polynomials = [x**0, x]
    while len(polynomials) < len(series):
        polynomials.append(2 * x * polynomials[-1] - polynomials[-2])
    scaled = series / scale
    triangle = np.linalg.qr(np.hstack([scaled.real, scaled.imag]).T, mode="r")
    terms: list[Term] = []
    for weights in np.linalg.svd(triangle)[2]:
        if not terms or abs(weights @ scaled).max(initial=0) > _ROUNDING:
            matrix = type(pattern)((weights @ series, (pattern.row, pattern.col)), pattern.shape)
            if hermitian:
                matrix = (matrix + _matrices.adjoint(matrix)) / 2
            formula = sum(t * w for t, w in zip(polynomials, weights.tolist(), strict=False))
            terms.append((node_of(formula, "a weight"), _matrices.own(matrix, "a term")))
    return terms
