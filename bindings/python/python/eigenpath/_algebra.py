"""Formulas in μ and λ, and their products with matrices."""

import functools
import itertools
import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias, TypeGuard, TypeVar, overload

import mpmath
import numpy as np

from . import _matrices, _numbers
from ._errors import Error, InputError
from ._matrices import Matrix
from ._numbers import Array
from ._program import BINARY, FUNCTIONS, ONE, PIECEWISE, Node, times

Term: TypeAlias = tuple[Node, Matrix]
Made = TypeVar("Made")

#: The most numbers that the terms of a matrix of formulas may hold together.
_ENTRYWISE_LIMIT = 1 << 27
_OPERATORS = {ufunc: symbol for symbol, ufunc in BINARY.items()} | {"matmul": "@"}

#: NumPy's functions that only arrange, add and multiply, and so are right for a scalar formula.
_STRUCTURAL = frozenset(
    "append array_split atleast_1d atleast_2d atleast_3d average block broadcast_arrays "
    "broadcast_to choose column_stack concatenate copy copyto cross cumprod cumsum diag diagflat "
    "diff dot dstack einsum expand_dims fill_diagonal flip full_like hstack inner insert kron "
    "linspace mean ndim outer polyadd polymul polysub polyval prod put ravel repeat reshape "
    "resize roll select shape size squeeze stack sum tensordot tile transpose vstack where".split()
)
#: Operations that have a branch cut, on which conjugate constants do not give the conjugate.
_WITH_CUTS = {"log", "sqrt", "arcsin", "arccos", "arctan", "**"}
#: The highest matrix power of a family, whose terms multiply with each factor.
_HIGHEST_POWER = 8


class _Arithmetic:
    """Python's operators and NumPy's functions, for formulas and families alike."""

    __array_priority__ = 100.0

    def __add__(self, other: object) -> Any:
        return _combine("+", self, other)

    def __radd__(self, other: object) -> Any:
        # `sum` starts from 0.
        return self if type(other) is int and other == 0 else _combine("+", other, self)

    def __sub__(self, other: object) -> Any:
        return _combine("-", self, other)

    def __rsub__(self, other: object) -> Any:
        return _combine("-", other, self)

    def __mul__(self, other: object) -> Any:
        return _combine("*", self, other)

    def __rmul__(self, other: object) -> Any:
        return _combine("*", other, self)

    def __truediv__(self, other: object) -> Any:
        return _combine("/", self, other)

    def __rtruediv__(self, other: object) -> Any:
        return _combine("/", other, self)

    def __pow__(self, other: object) -> Any:
        return _combine("**", self, other)

    def __rpow__(self, other: object) -> Any:
        return _combine("**", other, self)

    def __matmul__(self, other: object) -> Any:
        return _combine("@", self, other)

    def __rmatmul__(self, other: object) -> Any:
        return _combine("@", other, self)

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return of_pieces("absolute", self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if "out" in options:
            raise InputError("an array cannot hold a formula; write A = A + …, not A += …")
        if method != "__call__" or options:
            return NotImplemented
        if name in _OPERATORS:
            return _combine(_OPERATORS[name], *inputs)
        if name in FUNCTIONS:
            return _apply(name, self)
        if name in PIECEWISE:
            return of_pieces(name, *inputs)
        others: dict[str, Callable[[Any], Any]] = {
            "negative": operator.neg,
            "square": lambda x: x**2,
            "positive": operator.pos,
            "conjugate": _conjugate,
        }
        return others[name](self) if name in others else NotImplemented

    def __array_function__(self, function: Any, types: object, args: Any, options: Any) -> Any:
        # Left alone, NumPy would take a formula or a family for one real number.
        name, is_family = function.__name__, isinstance(self, Family)
        if name in ("real", "imag") and not options:
            return _part(name, self)
        if is_family and name in _OF_FAMILIES and not options:
            return _OF_FAMILIES[name](*args)
        if is_family or name not in _STRUCTURAL or name == "where" and args[0] is self:
            raise InputError(f"np.{name} cannot take a formula or a family; use its operators")
        return function(*_boxed(args), **{key: _boxed(own) for key, own in options.items()})


class Formula(_Arithmetic):
    """A scalar formula in `mu`, `lam` or `parameters`, which the solvers evaluate themselves.

    It has + - * / ** and the package's functions. Strings and mpmath numbers in it keep all their
    digits. Times a matrix it is a `Family`.
    """

    def __init__(self, node: Node) -> None:
        self._node = node

    def __neg__(self) -> "Formula":
        return Formula(Node("negative", self._node))

    def conj(self) -> "Formula":
        """With its constants conjugated: the conjugate for real μ, off any branch cut."""
        return Formula(self._node.conjugate())

    def __repr__(self) -> str:
        return self._node.text()

    def __float__(self) -> float:
        raise TypeError(f"{self} is a formula, not a number; use ep.exp and its like, not math's")


class Family(_Arithmetic):
    """A matrix that depends on parameters: a sum of formulas times constant matrices.

    Write it as `K + ep.mu * G`, or pass a matrix whose entries are formulas. It has + - @, and
    * and / by scalars. It keeps its own copies of the matrices.
    """

    #: Whether it was made from `np.matrix` or one of SciPy's `_matrix` types, whose ** is not
    #: taken entry by entry.
    _has_matrix_powers = False

    def __init__(self, matrix: object) -> None:
        self._terms: list[Term] = terms_of(matrix, "the matrix")
        _like(self, matrix)

    @staticmethod
    def _of(terms: Iterable[Term]) -> "Family":
        family = Family.__new__(Family)
        family._terms = list(terms)
        return family

    def __neg__(self) -> "Family":
        return _like(Family._of((Node("negative", f), m) for f, m in self._terms), self)

    def conj(self) -> "Family":
        """With its constants conjugated: the conjugate for real μ, off any branch cut."""
        terms = ((f.conjugate(), _matrices.conjugate(m)) for f, m in self._terms)
        return _like(Family._of(terms), self)

    @property
    def T(self) -> "Family":
        """The transpose."""
        terms = ((f, _matrices.own(m.T, "the matrix")) for f, m in self._terms)
        return _like(Family._of(terms), self)

    @property
    def H(self) -> "Family":
        """The conjugate transpose, as in `hop + hop.H`."""
        return self.conj().T

    def along(self, *path: object) -> "Family":
        """The family with each parameter replaced by a formula or a number."""
        _check_arguments(self._terms, len(path))
        operands = [_operand(part, "the path") for part in path]
        nodes = [operand._node for operand in operands if isinstance(operand, Formula)]
        if len(nodes) < len(path):
            raise InputError("a path is made of formulas and numbers, not of matrices")

        def leaf(node: Node) -> Node:
            return nodes[node.value] if node.operation in ("mu", "parameter") else node

        return _like(Family._of((f.replaced(leaf), m) for f, m in self._terms), self)

    def path(self, corners: Iterable[Any]) -> "Family":
        """The family along straight lines through the `corners`. Corner j is at μ = j."""
        grid = np.asarray(list(corners), dtype=object)
        if grid.ndim not in (1, 2) or len(grid) < 2:
            raise InputError(
                "a path needs at least two corners, each with a number for each parameter"
            )
        sides = []
        for column in grid.reshape(len(grid), -1).T:
            ends = [Formula(node_of(own, "a corner")) for own in column]
            legs = [a + (mu - j) * (b - a) for j, (a, b) in enumerate(itertools.pairwise(ends))]
            sides.append(piecewise(mu, range(1, len(legs)), legs))
        return self.along(*sides)

    def __call__(self, *point: object, lam: object = None) -> Any:
        """The matrix at a point, in doubles. It is sparse if all its terms are."""
        _check_arguments(self._terms, len(point))
        if lam is None and any(("lam", 0) in node.variables for node, _ in self._terms):
            raise InputError("the family depends on lam; pass lam=…")
        values = [complex(_numbers.scalar(x, "μ")) for x in point]
        return value_at(self._terms, values, complex(_numbers.scalar(lam or 0, "lam")))

    def __repr__(self) -> str:
        rows, columns = self._terms[0][1].shape
        terms = [
            f"M{k}" if node is ONE else f"{node.text(2)}*M{k}"
            for k, (node, _) in enumerate(self._terms[:8])
        ]
        more = f" + {len(self._terms) - 8} more terms" if len(self._terms) > 8 else ""
        return f"<Family {rows}×{columns}: {' + '.join(terms)}{more}>"


def parameter_count(terms: Iterable[Term]) -> int:
    """How many parameters the terms need at least."""
    variables = {variable for node, _ in terms for variable in node.variables}
    if {"mu", "parameter"} <= {name for name, _ in variables}:
        raise InputError("the formulas mix ep.mu with ep.parameters; use one or the other")
    return max((index + 1 for name, index in variables if name != "lam"), default=0)


def _check_arguments(terms: list[Term], given: int) -> None:
    if given < (needed := parameter_count(terms)):
        raise InputError(f"the family has {needed} parameters, but {given} were given")


def value_at(terms: list[Term], point: list[complex], lam: complex = 0) -> Matrix:
    sparse = all(_matrices.is_sparse(matrix) for _, matrix in terms)
    total: Matrix = None
    with np.errstate(all="ignore"):
        for node, matrix in terms:
            weight = node.at(point, lam)
            matrix = matrix if sparse else _numbers.doubles(_matrices.dense(matrix))
            part = matrix * (weight if weight.imag else weight.real)
            total = part if total is None else total + part
    return total


def terms_of(value: object, what: str) -> list[Term]:
    """The terms of anything that states a matrix. A scalar is a 1×1 matrix."""
    found = _operand(value, what)
    return [(found._node, np.ones((1, 1)))] if isinstance(found, Formula) else found._terms


def node_of(value: object, what: str) -> Node:
    found = _operand(value, what)
    if not isinstance(found, Formula):
        raise InputError(f"{what} must be a number or a scalar formula")
    return found._node


def _operand(value: Any, what: str = "an operand") -> Formula | Family:
    if isinstance(value, (Formula, Family)):
        return value
    plain = type(value) is np.ndarray and value.ndim and not value.dtype.hasobject
    if plain:
        return Family._of([(ONE, _matrices.own(value, what))])
    if _matrices.is_sparse(value):
        return Family._of((ONE, part) for part in _matrices.in_doubles(value, what))
    _numbers.refuse_masked(value, what)
    if isinstance(value, list | tuple) or isinstance(value, np.ndarray) and value.dtype == object:
        grid = np.asarray(value, dtype=object)
        if grid.ndim == 0 and isinstance(grid.item(), Formula):
            return _operand(grid.item(), what)
        if any(isinstance(entry, Formula) for entry in grid.flat):
            return _from_entries(grid, what)
    found = _numbers.array(value, what)
    if found.ndim == 0:
        return Formula(Node("constant", value=found.item()))
    return Family._of([(ONE, _matrices.own(found, what))])


def _from_entries(grid: Array, what: str) -> Family:
    """One term for the numbers, and one for each formula that differs from the others."""
    if grid.ndim != 2:
        raise InputError(f"{what} has the shape {grid.shape}; it must be a matrix", "NotSquare")
    numbers, places = grid.copy(), dict[object, tuple[Node, list[int]]]()
    for place, entry in enumerate(grid.flat):
        if isinstance(entry, Formula):
            numbers.flat[place] = 0.0
            places.setdefault(entry._node.program, (entry._node, []))[1].append(place)
    _check_entrywise(len(places), grid.size)
    terms = [(ONE, _matrices.own(numbers.tolist(), what))]
    for node, found in places.values():
        terms.append((node, np.zeros(grid.shape, order="F")))
        terms[-1][1].flat[found] = 1.0
    return Family._of(terms)


def _check_entrywise(formulas: int, entries: int) -> None:
    if formulas * entries > _ENTRYWISE_LIMIT:
        raise Error(
            f"a matrix of {entries} entries with {formulas} different formulas is too large; state "
            "it as a sum of a few terms, or sweep a callable",
            "TooLarge",
        )


def _entrywise(function: Callable[..., Formula], *operands: Formula | Family) -> Family:
    """Applies a scalar function entry by entry. Equal entries share a term."""
    families = [x for x in operands if isinstance(x, Family)]
    shape = _same_shape(*families)
    layers = [_matrices.dense(matrix).ravel().tolist() for x in families for _, matrix in x._terms]
    places: dict[tuple[Any, ...], list[int]] = {}
    for place, weights in enumerate(zip(*layers, strict=True)):
        places.setdefault(weights, []).append(place)
    _check_entrywise(len(places), shape[0] * shape[1])

    def entry(operand: Formula | Family, weights: Iterable[Any]) -> Formula:
        if isinstance(operand, Formula):
            return operand
        total = None
        for (node, _), weight in zip(operand._terms, weights, strict=False):
            if weight:
                part = times(Node("constant", value=weight), node)
                total = part if total is None else Node("+", total, part)
        return Formula(total or Node("constant", value=0.0))

    terms = []
    for weights, found in places.items():
        remaining = iter(weights)
        terms.append((function(*(entry(x, remaining) for x in operands))._node, np.zeros(shape)))
        terms[-1][1].flat[found] = 1.0
    return Family._of(terms)


def _same_shape(*families: Family) -> tuple[int, int]:
    first, *others = (family._terms[0][1].shape for family in families)
    for other in others:
        if other != first:
            raise InputError(f"the matrices have the shapes {first} and {other}", "SizeMismatch")
    return first[0], first[1]


def _is_plain(value: object) -> TypeGuard[Array]:
    return type(value) is np.ndarray and value.ndim == 2 and value.dtype is _numbers.DOUBLE


def _combine(symbol: str, first: object, second: object) -> Formula | Family:
    # `K + mu * G` goes first, since a small sweep takes only a millisecond.
    if symbol == "*" and type(first) is Formula and _is_plain(second):
        return Family._of([(first._node, second.copy("F"))])
    if symbol == "+" and type(second) is Family and _is_plain(first):
        if first.shape == second._terms[0][1].shape:
            return _like(Family._of([(ONE, first.copy("F")), *second._terms]), second)
    if symbol == "**" and isinstance(first, Family) and first._has_matrix_powers:
        return _matrix_power(first, second)
    return _like(_combined(symbol, _operand(first), _operand(second)), first, second)


def _like(made: Made, *operands: object) -> Made:
    """With the meaning of ** that its operands have."""
    for operand in operands if isinstance(made, Family) else ():
        if _matrices.has_matrix_powers(operand) or getattr(operand, "_has_matrix_powers", False):
            vars(made)["_has_matrix_powers"] = True
    return made


def _matrix_power(family: Family, power: object) -> Family:
    if not isinstance(power, int | np.integer) or not 1 <= power <= _HIGHEST_POWER:
        raise InputError(
            f"** of a family of matrix types takes an integer from 1 to {_HIGHEST_POWER}; use @, "
            "or array types for a power of each entry"
        )
    product: Family = functools.reduce(operator.matmul, [family] * int(power))
    return product


def _combined(symbol: str, left: Formula | Family, right: Formula | Family) -> Formula | Family:
    if isinstance(left, Family) and isinstance(right, Family):
        if symbol in "+-":
            _same_shape(left, right)
            return Family._of(left._terms + (right if symbol == "+" else -right)._terms)
        if symbol == "@":
            pairs = ((a, b) for a in left._terms for b in right._terms)
            return Family._of((times(f, g), _matrices.product(a, b)) for (f, a), (g, b) in pairs)
        raise InputError(f"{symbol} between two matrices is ambiguous; @ is their product")
    if symbol == "@":
        raise InputError("@ needs two matrices; use * for a scalar")
    if isinstance(left, Formula) and isinstance(right, Formula):
        return _scalar(symbol, left, right)
    if symbol in "+-":
        raise InputError(
            "a scalar cannot be added to a matrix; multiply it by the identity, or by ones"
        )
    if isinstance(left, Formula) and isinstance(right, Family) and symbol == "*":
        return Family._of((times(left._node, node), matrix) for node, matrix in right._terms)
    if isinstance(left, Family) and isinstance(right, Formula) and symbol != "**":
        factor = right._node
        if symbol == "*":
            return Family._of((times(node, factor), matrix) for node, matrix in left._terms)
        return Family._of((Node("/", node, factor), matrix) for node, matrix in left._terms)
    return _entrywise(lambda x, y: _scalar(symbol, x, y), left, right)


def _scalar(symbol: str, left: Formula, right: Formula) -> Formula:
    if symbol == "**" and right._node.operation == "constant":
        power = right._node.value
        if abs(power) < 2**31 and mpmath.isint(power):
            return Formula(Node("powi", left._node, value=int(power.real)))
    return Formula(Node(symbol, left._node, right._node))


def _apply(name: str, value: object) -> Formula | Family:
    operand = _operand(value, f"the argument of {name}")
    if isinstance(operand, Formula):
        return Formula(Node(name, operand._node))
    return _entrywise(lambda entry: Formula(Node(name, entry._node)), operand)


def of_pieces(name: str, *values: object, rows: object = 0) -> Formula | Family:
    """One of the `PIECEWISE` operations, entry by entry."""
    operands = [_operand(value, f"an argument of {name}") for value in values]

    def scalar(*formulas: Formula) -> Formula:
        nodes = [formula._node for formula in formulas]
        for node in nodes[: 1 if name in ("below", "above") else 2]:
            if ("lam", 0) in node.variables:
                raise InputError(f"a formula must be analytic in lam, so {name} cannot take it")
        return Formula(Node(name, *nodes, value=rows))

    formulas = [own for own in operands if isinstance(own, Formula)]
    return scalar(*formulas) if len(formulas) == len(values) else _entrywise(scalar, *operands)


def _conjugate(value: Any) -> Any:
    """The true conjugate for real parameters."""

    def of(node: Node) -> Node:
        if ("lam", 0) in node.variables:
            raise InputError("a formula must be analytic in lam, so it has no conjugate or parts")
        has_cuts = any(own.operation in _WITH_CUTS for own in node.nodes)
        return Node("conjugate", node) if has_cuts else node.conjugate()

    if isinstance(value, Formula):
        return Formula(of(value._node))
    return _like(Family._of((of(f), _matrices.conjugate(m)) for f, m in value._terms), value)


def _part(name: str, value: Any) -> Any:
    other = _conjugate(value)
    return (value + other) / 2 if name == "real" else (value - other) / 2j


def _dot(left: Any, right: Any) -> Any:
    scalars = (isinstance(_operand(own), Formula) for own in (left, right))
    return left * right if any(scalars) else left @ right


_OF_FAMILIES: dict[str, Callable[..., Any]] = {
    "transpose": lambda family: family.T,
    "dot": _dot,
    "copy": operator.pos,
    "ndim": lambda _: 2,
    "shape": _same_shape,
}


def _boxed(value: Any) -> Any:
    """With each formula inside an array, which NumPy does not hand back here."""
    if type(value) in (list, tuple):
        return type(value)(map(_boxed, value))
    if isinstance(value, Family):
        raise InputError("NumPy's functions cannot arrange families; use its operators")
    return _numbers.objects([value]).reshape(()) if isinstance(value, Formula) else value


class _Function:
    def __init__(self, name: str) -> None:
        self.__name__ = name
        self.__doc__ = f"{name} of a formula or a number, or of each entry of a family."

    @overload
    def __call__(self, x: Formula | complex | str, /) -> Formula: ...
    @overload
    def __call__(self, x: Family, /) -> Family: ...
    def __call__(self, x: object, /) -> Formula | Family:
        return _apply(self.__name__, x)

    def __repr__(self) -> str:
        return f"<function eigenpath.{self.__name__}>"


exp, log, sqrt = _Function("exp"), _Function("log"), _Function("sqrt")
sin, cos, tan = _Function("sin"), _Function("cos"), _Function("tan")
sinh, cosh, tanh = _Function("sinh"), _Function("cosh"), _Function("tanh")
arcsin, arccos, arctan = _Function("arcsin"), _Function("arccos"), _Function("arctan")

#: The parameter.
mu = Formula(Node("mu"))
#: The eigenvalue. A family that uses it states T(λ, μ)·x = 0.
lam = Formula(Node("lam"))
#: π, to whatever precision a solver works in.
pi = Formula(Node("pi"))


def minimum(first: object, second: object, /) -> Any:
    """The lesser of two real formulas or numbers, or of each entry of a family."""
    return of_pieces("minimum", first, second)


def maximum(first: object, second: object, /) -> Any:
    """The greater of two real formulas or numbers, or of each entry of a family."""
    return of_pieces("maximum", first, second)


def piecewise(x: object, breaks: Iterable[object], pieces: Iterable[object]) -> Any:
    """`pieces[k]` where k of the ascending `breaks` lie at or below the real formula `x`.

    There is one piece more than breaks. They are all numbers and formulas, or all matrices.
    """
    places = _numbers.real(list(breaks), "the breaks")
    operands = [_operand(piece, "a piece") for piece in pieces]
    if places.ndim != 1 or len(operands) != len(places) + 1:
        raise InputError("piecewise needs a list of breaks, and one piece more", "SizeMismatch")
    if not all(np.isfinite(_numbers.doubles(places))) or any(places[1:] <= places[:-1]):
        raise InputError("the breaks must be finite, and ascend")
    offsets = [Formula(node_of(x, "the argument of piecewise")) - own for own in places.tolist()]

    def inside(k: int, value: Any) -> Any:
        # A piece may have no value elsewhere, so it is not multiplied by zero.
        value = of_pieces("above", offsets[k - 1], value) if k else value
        return of_pieces("below", offsets[k], value) if k < len(offsets) else value

    parts = [
        inside(k, own)
        if isinstance(own, Formula)
        else Family._of((inside(k, Formula(node))._node, matrix) for node, matrix in own._terms)
        for k, own in enumerate(operands)
    ]
    return functools.reduce(operator.add, parts)


def parameters(count: int) -> tuple[Formula, ...]:
    """The parameters of a family that has several, in the order in which points list them."""
    if not 1 <= _numbers.whole(count, "the number of parameters") <= 10_000:
        raise InputError("the number of parameters must be from 1 to 10 000")
    return tuple(Formula(Node("parameter", value=index)) for index in range(count))
