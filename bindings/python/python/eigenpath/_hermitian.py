"""Finds out whether a family is Hermitian. The solvers check each matrix again."""

import numpy as np

from . import _matrices, _native, _numbers
from ._algebra import Term, value_at
from ._host import QUICK
from ._numbers import Number
from ._program import Node

#: Where in a range, or how far from a centre, symmetry is tried: nowhere special.
_SHARES = (0.0, 0.3819660112501051, 0.8541019662496845)


def spread(start: list[Number], end: list[Number]) -> list[list[Number]]:
    """Points of the box with these corners, off its diagonal."""
    sides = list(enumerate(zip(start, end, strict=True), 1))
    return [[a + (share * k % 1) * (b - a) for k, (a, b) in sides] for share in _SHARES]


def around(center: list[Number]) -> list[list[Number]]:
    return spread(center, [x + 1e-3 * max(abs(x), 1) for x in center])


def is_hermitian(terms: list[Term], points: list[list[complex]]) -> bool:
    """The terms need not each be Hermitian. `points` are where their sum is tried."""
    if all(not node.is_complex and _matrices.is_hermitian(matrix) for node, matrix in terms):
        return True
    return all(_matrices.is_nearly_hermitian(value_at(terms, point)) for point in points)


def hermitian_terms(terms: list[Term], points: list[list[complex]], bits: int) -> list[Term] | None:
    """The same family with exactly Hermitian matrices, as the sparse solvers need, or None."""
    found: list[Term] = []
    others: list[Term] = []
    for term in terms:
        (found if _matrices.is_hermitian(term[1]) else others).append(term)
    if not others:
        return found
    if not all(_restates_in_doubles(matrix, bits) for _, matrix in others):
        return None
    packed = [
        (_numbers.pack(np.array([f.at(x) for x in points]), 53), _matrices.pack(m, 53, sparse=True))
        for f, m in others
    ]
    restated = _matrices.unpack_terms(_native.hermitian_terms(packed, QUICK))
    if restated is None:
        return None
    for weights, matrix in restated:
        # One formula, or the sum or difference of two, times 1 or ±i.
        first, last = weights.nonzero()[0][[0, -1]]
        weight, node, other = weights[last].item(), others[last][0], others[first][0]
        if first != last:
            is_sum = weights[first] == weight
            if not is_sum and node.program == other.program:
                # It is zero, and its factor would make a real problem complex.
                continue
            node = Node("+" if is_sum else "-", node, other)
        if weight != 1:
            node = Node("*", Node("constant", value=weight), node)
        found.append((node, matrix))
    return found


def _restates_in_doubles(matrix: _matrices.Matrix, bits: int) -> bool:
    """Whether its sum with its adjoint loses no digit that the precision has."""
    if matrix.dtype == object:
        return False
    return bits <= 53 or not ((matrix != 0) * (matrix.T != 0)).sum()
