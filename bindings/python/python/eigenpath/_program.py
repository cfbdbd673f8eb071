"""Scalar formulas as graphs, and as the lists of steps that `src/program.rs` runs."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from . import _native, _numbers
from ._host import QUICK
from ._numbers import Array, Number, Packed

Step: TypeAlias = tuple[str, int, int]
PackedRows: TypeAlias = tuple[str, Packed, Packed]
Source: TypeAlias = tuple[tuple[Step, ...], Packed, list[PackedRows]]

BINARY = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "**": "power"}
FUNCTIONS = "exp log sqrt sin cos tan sinh cosh tanh arcsin arccos arctan".split()
#: Operations on a real first operand, whose value is made of pieces.
PIECEWISE = ("table", "absolute", "minimum", "maximum", "below", "above")
VARIABLES = ("mu", "parameter", "lam")
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "negative": 2, "**": 3, "powi": 3}
_LONGEST_TEXT = 200


class Rows:
    """A table of real numbers, as `src/table.rs` takes it."""

    def __init__(self, kind: str, points: Array, numbers: Array) -> None:
        self.kind, self.points, self.numbers = kind, points, numbers

    def pack(self, bits: int) -> PackedRows:
        return self.kind, _numbers.pack(self.points, bits), _numbers.pack(self.numbers, bits)

    def at(self, x: Any) -> Array:
        """In doubles, with NaN where it has no value."""
        packed = _numbers.pack(np.asarray(x, float), 53)
        values: Array = _numbers.unpack(_native.tabulated(self.pack(53), packed, QUICK), "f64")
        return values.reshape(np.shape(x))


class Node:
    """An operation on other nodes. `value` is a constant, an exponent, an index or `Rows`."""

    def __init__(self, operation: str, *operands: "Node", value: Number = 0) -> None:
        self.operation, self.operands, self.value = operation, operands, value
        self._sources: dict[int, Source] = {}

    @cached_property
    def nodes(self) -> list["Node"]:
        """Each node once, after its operands. Long sums would be too deep for recursion."""
        done: dict[Node, None] = {}
        waiting = [self]
        while waiting:
            missing = [operand for operand in waiting[-1].operands if operand not in done]
            if missing:
                waiting += missing
            else:
                done[waiting.pop()] = None
        return list(done)

    @cached_property
    def program(self) -> tuple[tuple[Step, ...], tuple[Number, ...], tuple[Rows, ...]]:
        """The steps, constants and tables. Formulas that are written alike have equal programs."""
        steps: dict[Step, int] = {}
        constants: dict[Number, int] = {}
        tables: dict[Rows, int] = {}
        places: dict[Node, int] = {}
        for node in self.nodes:
            if node.operation == "constant":
                step = node.operation, constants.setdefault(node.value, len(constants)), 0
            elif node.operation == "table":
                table = tables.setdefault(node.value, len(tables))
                step = node.operation, places[node.operands[0]], table
            else:
                first, second, *_ = *(places[x] for x in node.operands), node.value, 0
                step = node.operation, first, second
            places[node] = steps.setdefault(step, len(steps))
        return tuple(steps), tuple(constants), tuple(tables)

    @cached_property
    def variables(self) -> set[tuple[str, int]]:
        return {(x.operation, x.value) for x in self.nodes if x.operation in VARIABLES}

    @cached_property
    def is_complex(self) -> bool:
        return any(constant.imag for constant in self.program[1])

    def pack(self, bits: int) -> Source:
        if bits not in self._sources:
            steps, constants, tables = self.program
            numbers = _numbers.pack(_numbers.array(constants, "a formula"), bits)
            self._sources[bits] = steps, numbers, [rows.pack(bits) for rows in tables]
        return self._sources[bits]

    def fold(self, rule: Callable[..., Any]) -> Any:
        """Applies `rule` to each node and the results for its operands."""
        results: dict[Node, Any] = {}
        for node in self.nodes:
            results[node] = rule(node, *(results[operand] for operand in node.operands))
        return results[self]

    def replaced(self, leaf: Callable[["Node"], "Node"]) -> "Node":
        def rule(node: Node, *operands: Node) -> Node:
            return Node(node.operation, *operands, value=node.value) if operands else leaf(node)

        rebuilt: Node = self.fold(rule)
        return rebuilt

    def conjugate(self) -> "Node":
        return self.replaced(lambda x: Node(x.operation, value=_numbers.conjugate(x.value)))

    def at(self, parameters: Sequence[Any], lam: Any = None) -> Any:
        """The value in complex doubles, at numbers or arrays."""

        def rule(node: Node, *operands: Any) -> Any:
            match node.operation:
                case "constant":
                    return complex(node.value)
                case "pi":
                    return complex(np.pi)
                case "mu" | "parameter":
                    return parameters[node.value] + 0j
                case "lam":
                    return lam + 0j
                case "powi":
                    return np.power(operands[0], node.value)
                case "table":
                    return node.value.at(np.real(operands[0])) + 0j
                case "below" | "above":
                    is_above = np.real(operands[0]) >= 0
                    return np.where(is_above == (node.operation == "above"), operands[1], 0j)
            # Adding zero turns −0j into +0j, the side of a cut that real numbers lie on.
            return getattr(np, BINARY.get(node.operation, node.operation))(*operands) + 0j

        with np.errstate(all="ignore"):
            return self.fold(rule)

    def text(self, binding: int = 0) -> str:
        """As Python would write it, as an operand of something that binds this tightly."""
        return _bracketed(self.fold(_written), binding)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle would recurse as deep as the formula.
        places = {node: place for place, node in enumerate(self.nodes)}
        rows = [(x.operation, [places[y] for y in x.operands], x.value) for x in self.nodes]
        return _unpickled, (rows,)


def _unpickled(rows: list[tuple[str, list[int], Number]]) -> Node:
    nodes: list[Node] = []
    for operation, operands, value in rows:
        nodes.append(Node(operation, *(nodes[place] for place in operands), value=value))
    return nodes[-1]


def _bracketed(written: tuple[str, int], binding: int) -> str:
    return f"({written[0]})" if written[1] < binding else written[0]


def _written(node: Node, *operands: tuple[str, int]) -> tuple[str, int]:
    name, binding = node.operation, _BINDING.get(node.operation, 4)
    if name == "constant":
        text = _numbers.brief(node.value).removeprefix("0+")
        binding = 1 if node.value.imag and node.value.real or text[0] == "-" else binding
    elif name == "parameter":
        text = f"p{node.value}"
    elif name == "negative":
        text = "-" + _bracketed(operands[0], 2)
    elif name == "powi":
        text = f"{_bracketed(operands[0], 4)}**{node.value}"
    elif name in BINARY:
        left = _bracketed(operands[0], binding + (name == "**"))
        right = _bracketed(operands[1], binding + (name in "-/"))
        text = f"{left} {name} {right}" if binding == 1 else left + name + right
    else:
        text = f"{name}({', '.join(own for own, _ in operands)})" if operands else name
    return text if len(text) <= _LONGEST_TEXT else "…", binding


ONE = Node("constant", value=1.0)


def times(left: Node, right: Node) -> Node:
    return right if left is ONE else left if right is ONE else Node("*", left, right)
