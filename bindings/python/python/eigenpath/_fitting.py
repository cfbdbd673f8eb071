"""A callable that gives large sparse matrices, as the sum of terms that sparse solvers need."""

from collections.abc import Callable
from typing import Any

from . import _matrices, _native, _numbers
from ._algebra import Term, mu, node_of
from ._host import Host
from ._matrices import Matrix, PackedMatrix


def fitted(function: Callable[[float], Matrix], low: float, high: float) -> list[Term] | None:
    """Terms that equal the function up to rounding, or None if it is not smooth enough."""

    def call(_: int, point: Any) -> PackedMatrix:
        return _matrices.pack(function(_numbers.unpack(point, "f64")[0]), 53, sparse=True)

    found = _matrices.unpack_terms(_native.fit(low, high, Host(call=call)))
    if found is None:
        return None
    # The weights are those of Chebyshev polynomials.
    x = (2 * mu - low - high) / (high - low)
    polynomials = [x**0, x]
    while len(polynomials) < len(found[0][0]):
        polynomials.append(2 * x * polynomials[-1] - polynomials[-2])
    terms: list[Term] = []
    for weights, matrix in found:
        formula = sum(t * w for t, w in zip(polynomials, weights.tolist(), strict=False))
        terms.append((node_of(formula, "a weight"), matrix))
    return terms
