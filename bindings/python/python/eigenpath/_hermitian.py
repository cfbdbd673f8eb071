"""Finds out whether a family is Hermitian. The solvers check each matrix again."""

import cmath

from . import _matrices
from ._algebra import Term, value_at
from ._matrices import adjoint, equal
from ._numbers import Number
from ._program import Node

_I = Node("constant", value=1j)
#: Where in a range, or how far from a centre, symmetry is tried: nowhere special.
_SHARES = (0.0, 0.3819660112501051, 0.8541019662496845)


def spread(start: list[Number], end: list[Number]) -> list[list[Number]]:
    """Points of the box with these corners, off its diagonal."""
    sides = list(enumerate(zip(start, end, strict=True), 1))
    return [[a + (share * k % 1) * (b - a) for k, (a, b) in sides] for share in _SHARES]


def around(center: list[Number]) -> list[list[Number]]:
    return spread(center, [x + 1e-3 * max(abs(x), 1) for x in center])


def is_hermitian(terms: list[Term], points: list[list[complex]]) -> bool:
    """For dense terms, which need not each be Hermitian. `points` are where their sum is tried."""
    if all(not node.is_complex and _matrices.is_hermitian(matrix) for node, matrix in terms):
        return True
    terms = [(node, _matrices.dense(matrix)) for node, matrix in terms]
    return all(_matrices.is_nearly_hermitian(value_at(terms, point)) for point in points)


def hermitian_terms(terms: list[Term], points: list[list[complex]], bits: int) -> list[Term] | None:
    """The same family with exactly Hermitian matrices, as the sparse solvers need, or None."""
    found: list[Term] = []
    waiting: list[Term] = []
    for node, matrix in terms:
        mirror = adjoint(matrix)
        if equal(matrix, mirror):
            found.append((node, matrix))
        elif matrix.dtype == object or bits > 53 and _overlap(matrix, mirror):
            # Sums in doubles would lose digits.
            return None
        elif _matrices.is_nearly_hermitian(matrix):
            found.append((node, _half(matrix + mirror)))
        elif _has_imaginary(node, matrix) and _matrices.is_nearly_hermitian(1j * matrix):
            found.append((Node("*", node, _I), _half(-1j * (matrix - mirror))))
        else:
            matches = (_same(m, mirror) and _conjugates(f, node, points) for f, m in waiting)
            partner = next((k for k, match in enumerate(matches) if match), None)
            if partner is None:
                waiting.append((node, matrix))
                continue
            # f·M + g·Mᴴ = (f + g)·(M + Mᴴ)/2 + i·(f − g)·(M − Mᴴ)/2i
            other, _ = waiting.pop(partner)
            found.append((Node("+", node, other), _half(matrix + mirror)))
            if node.program != other.program:
                weight = Node("*", _I, Node("-", node, other))
                found.append((weight, _half(-1j * (matrix - mirror))))
    return None if waiting else found


def _half(matrix: _matrices.Matrix) -> _matrices.Matrix:
    return _matrices.own(matrix / 2, "a term")


def _overlap(matrix: _matrices.Matrix, mirror: _matrices.Matrix) -> bool:
    return bool(((matrix != 0) * (mirror != 0)).sum())


def _same(left: _matrices.Matrix, right: _matrices.Matrix) -> bool:
    return _matrices.is_sparse(left) == _matrices.is_sparse(right) and equal(left, right)


def _has_imaginary(node: Node, matrix: _matrices.Matrix) -> bool:
    return node.is_complex or _matrices.is_complex(matrix)


def _conjugates(first: Node, second: Node, points: list[list[complex]]) -> bool:
    return all(cmath.isclose(first.at(x), second.at(x).conjugate()) for x in points)
