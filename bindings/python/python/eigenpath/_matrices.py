"""Constant matrices: arrays as in `_numbers`, or SciPy's compressed columns."""

import sys
from typing import Any, TypeAlias

import numpy as np

from . import _native, _numbers
from ._errors import Error, InputError
from ._host import QUICK
from ._numbers import Array, Packed

Matrix: TypeAlias = Any
PackedMatrix: TypeAlias = tuple[int, Packed, tuple[bytes, bytes] | None]

#: The library's limit, which is checked here before a sparse matrix is filled in.
DENSE_ROWS = 16_384
#: Up to here comparing bytes is quicker than a call of NumPy.
_FEW_ROWS = 32


def is_sparse(value: object) -> bool:
    if type(value) is np.ndarray:
        return False
    # SciPy is optional, and whoever has one of its matrices has imported it.
    module = sys.modules.get("scipy.sparse")
    return module is not None and bool(module.issparse(value))


def own(value: Any, what: str) -> Matrix:
    """A copy, which later changes to `value` do not reach."""
    found = value if is_sparse(value) else _numbers.array(value, what)
    if found.ndim != 2:
        raise InputError(f"{what} has the shape {found.shape}; it must be a matrix", "NotSquare")
    if isinstance(found, np.ndarray):
        return found.copy(order="F")
    kind = complex if found.dtype.kind == "c" else float
    if found.dtype.kind == "b":
        found = found.tocsr(copy=True)
        found.sum_duplicates()  # True twice is still True.
    # Duplicates are summed only once they are doubles, since small integers would overflow.
    if found.format == "coo":
        found = type(found)((found.data.astype(kind), (found.row, found.col)), shape=found.shape)
    columns = sys.modules["scipy.sparse"].csc_array(found, dtype=kind, copy=True)
    columns.sum_duplicates()
    return columns


def in_doubles(value: Any, what: str) -> list[Matrix]:
    """Sparse matrices whose sum has all the digits of a sparse one."""
    high = own(value, what)
    if value.dtype.kind in "fc" and value.dtype.itemsize <= high.dtype.itemsize:
        return [high]
    if value.dtype.kind not in "fc" and abs(high.data).max(initial=0) < 2**53:
        return [high]
    wide = value.tocsc().astype(np.result_type(value.dtype, np.longdouble))
    low = own(wide - high.astype(wide.dtype), what)
    return [high, low] if low.data.any() else [high]


def has_matrix_powers(value: object) -> bool:
    return isinstance(value, np.matrix) or (
        is_sparse(value) and isinstance(value, sys.modules["scipy.sparse"].spmatrix)
    )


def is_complex(matrix: Matrix) -> bool:
    if matrix.dtype.kind == "f":
        return False
    return _numbers.is_complex(matrix if isinstance(matrix, np.ndarray) else matrix.data)


def doubles(matrix: Matrix) -> Matrix:
    return _numbers.doubles(matrix) if isinstance(matrix, np.ndarray) else matrix


def dense(matrix: Matrix) -> Array:
    if isinstance(matrix, np.ndarray):
        return matrix
    if matrix.shape[0] > DENSE_ROWS:
        raise Error(
            f"{matrix.shape[0]} rows are too many for a dense solve; choose a few branches with "
            "near, lowest or highest, and state a callable that is not smooth with ep.mu",
            "TooLarge",
        )
    filled: Array = matrix.toarray(order="F")
    return filled


def check_filling(rows: int, copies: int, mebibytes: int | None) -> None:
    """Refuses to fill in a sparse family if so many matrices of its size would not fit."""
    _numbers.check_size(
        f"all {rows} branches (choose a few with near, lowest or highest)",
        rows * rows * copies,
        mebibytes,
    )


def conjugate(matrix: Matrix) -> Matrix:
    if not matrix.dtype.hasobject:
        return matrix.conj()
    return _numbers.objects([_numbers.conjugate(x) for x in matrix.flat]).reshape(matrix.shape)


def product(left: Matrix, right: Matrix) -> Matrix:
    if left.shape[1] != right.shape[0]:
        raise InputError(f"{left.shape} @ {right.shape}: the sizes differ", "SizeMismatch")
    if left.dtype != object and right.dtype != object:
        return own(left @ right, "a product")
    return own(_numbers.widened(dense(left)) @ _numbers.widened(dense(right)), "a product")


def equal(left: Matrix, right: Matrix) -> bool:
    if isinstance(left, np.ndarray):
        return bool((left == right).all())
    return not (left != right).nnz


def is_hermitian(matrix: Matrix) -> bool:
    if matrix.shape[0] <= _FEW_ROWS and type(matrix) is np.ndarray and matrix.dtype.kind == "f":
        if matrix.tobytes("C") == matrix.tobytes("F"):
            return True
    return equal(matrix, adjoint(matrix))


def adjoint(matrix: Matrix) -> Matrix:
    return matrix.T if matrix.dtype.kind == "f" else conjugate(matrix).T


def is_nearly_hermitian(matrix: Matrix) -> bool:
    """Whether it is Hermitian up to the rounding of each row in doubles."""
    matrix = matrix.tocsc().sorted_indices() if is_sparse(matrix) else matrix
    return _native.is_hermitian(pack(matrix, 53, is_sparse(matrix)), QUICK)


def pack(matrix: Matrix, bits: int, sparse: bool = False) -> PackedMatrix:
    size = matrix.shape[0]
    if not sparse:
        return size, _numbers.pack(dense(matrix).T, bits), None
    if isinstance(matrix, np.ndarray):
        columns, rows = np.nonzero(matrix.T)
        starts, values = np.searchsorted(columns, np.arange(size + 1)), matrix[rows, columns]
    else:
        starts, rows, values = matrix.indptr, matrix.indices, matrix.data
    pattern = starts.astype(np.uintp).tobytes(), rows.astype(np.uintp).tobytes()
    return size, _numbers.pack(values, bits), pattern


def unpack_terms(reply: Any) -> list[tuple[Array, Matrix]] | None:
    """The weights and sparse matrices that `src/split.rs` gives. Each is real if it can be."""
    if reply is None:
        return None
    terms = []
    for *numbers, rows, starts in _numbers.unpack(reply, "f64"):
        weights, entries = (x if x.imag.any() else x.real for x in numbers)
        rows, starts = np.frombuffer(rows, np.intp), np.frombuffer(starts, np.intp)
        shape = (len(starts) - 1,) * 2
        matrix = sys.modules["scipy.sparse"].csc_array((entries, rows, starts), shape)
        terms.append((weights, own(matrix, "a term")))
    return terms
