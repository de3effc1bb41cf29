"""The body of a loop over rows, written again as Python on plain floats.

A short vector becomes one local variable for each cell, and a long one a dict by position, in which
any subscript that is not plainly inside is a KeyError. What cannot be so written is `Unsuited`.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pygmm._rlang.objects.values import Numbers
from pygmm._rlang.operations.indexing import axis_places
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Argument, Node

SHORT = 24
_ARITHMETIC = {**{s: f"({{}} {s} {{}})" for s in "+-*/"}, "^": "pow({}, {})", "%%": "({} % {})"}
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_OF_ONE = {
    **{name: f"{name}({{}})" for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "log1p")},
    "abs": "fabs({})",
    "pnorm": "(erfc({} / -sqrt(2)) / 2)",
    "dnorm": "(exp(pow({}, 2) / -2) / sqrt(tau))",
    "plogis": "(1 / (1 + exp(-{})))",
}
NAMESPACE = {**vars(math), "count": itertools.count}


class Unsuited(Exception):
    pass


class Table(NamedTuple):
    """A long vector or matrix, under its name in the Python."""

    name: str
    value: Numbers


def is_short(value: Numbers) -> bool:
    return value.array.size <= SHORT


def _cells(*texts: str) -> Any:
    return np.array(texts, dtype=object)


def _each(template: str, *operands: Any) -> Any:
    return np.frompyfunc(template.format, len(operands), 1)(*operands)


class Unroller:
    """Writes `lines`, in which the value of an expression is an array of pieces of Python.

    `inputs` are what the loop starts from: its variables by name, and by id the expressions that
    are the same in every round. `start` takes them apart.
    """

    def __init__(self, inputs: Mapping[str | int, Any]) -> None:
        self._inputs, self._numbers = inputs, itertools.count()
        self.start: list[str] = []
        self.lines: list[str] = []
        self.variables: dict[str, Any] = {}
        self.columns: dict[tuple[str, int], str] = {}
        self._read: dict[str | int, Any] = {}

    def cells(self, shape: tuple[int, ...]) -> Any:
        """New local variables."""
        names = [f"v{next(self._numbers)}" for _ in range(math.prod(shape))]
        return _cells(*names).reshape(shape, order="F")

    def _input(self, key: str | int) -> Any:
        if key not in self._read:
            value, name = self._inputs[key], f"inputs[{[*self._inputs].index(key)}]"
            if not isinstance(value, Numbers) or value.kind not in ("double", "integer"):
                raise Unsuited
            self._read[key] = (
                self.cells(value.array.shape) if is_short(value) else Table(name, value)
            )
            if is_short(value):
                self.start.append(f"{packed(self._read[key])} = {name}.floats.ravel('F').tolist()")
        return self._read[key]

    def _variable(self, name: str) -> Any:
        if name not in self.variables:
            if name not in self._inputs:
                raise Unsuited
            self.variables[name] = self._input(name)
        return self.variables[name]

    def _column(self, table: Table, place: int) -> str:
        if (table.name, place) not in self.columns:
            own = self.columns[table.name, place] = self.cells((1,))[0]
            self.start.append(
                f"{own} = dict(zip(count(1.0), {table.name}.matrix[:, {place}].tolist()))"
            )
        return self.columns[table.name, place]

    def _held(self, cells: Any) -> Any:
        """Computed once, to be used several times."""
        if all(cell.isidentifier() for cell in cells.flat):
            return cells
        own = self.cells(cells.shape)
        self._set(own, cells)
        return own

    def _set(self, places: Any, cells: Any) -> None:
        self.lines.append(f"{', '.join(places.ravel('F'))} = {', '.join(cells.ravel('F'))}")

    def _indented(self, header: str, body: Node | None) -> None:
        outer, self.lines = self.lines, []
        self.run(body or syntax.Block(()))
        self.lines = [*outer, header, *(f"    {line}" for line in self.lines or ["pass"])]

    def run(self, node: Node) -> None:
        match node:
            case syntax.Block(statements):
                for statement in statements:
                    self.run(statement)
            case syntax.Jump("next"):
                self.lines.append("continue")
            case syntax.If(condition, then, otherwise):
                self._indented(f"if {self._truth(condition)}:", then)
                self._indented("else:", otherwise)
            case syntax.For(name, values, body):
                over = packed(self.value(values))
                self._indented(f"for {self._place_of(name, (1,))[0]} in {over}:", body)
            case syntax.Assign(syntax.Name(name), value, False):
                cells = self.value(value)
                self._set(self._place_of(name, cells.shape), cells)
            case syntax.Assign(syntax.Subscript(syntax.Name()) as target, value, False):
                cells, places = self.value(value), self._subscript(target, to_set=True)
                if cells.size not in (1, places.size):
                    raise Unsuited
                cells = cells if cells.size == places.size else self._held(cells)
                self._set(places, np.resize(cells.ravel("F"), places.size))
            case _:
                raise Unsuited

    def _place_of(self, name: str, shape: tuple[int, ...]) -> Any:
        if name not in self.variables and name not in self._inputs:
            self.variables[name] = self.cells(shape)
        if isinstance(places := self._variable(name), Table) or places.shape != shape:
            raise Unsuited
        return places

    def result(self, body: Node) -> Any:
        """The value of a function's body."""
        match body:
            case syntax.Block((*others, last)):
                self.run(syntax.Block(tuple(others)))
                return self.result(last)
            case syntax.Call("return", (Argument(None, only),)) if only:
                return self.value(only)
        return self.value(body)

    def value(self, node: Node, *, may_be_truth: bool = False) -> Any:
        cells = self._value(node, may_be_truth)
        if isinstance(cells, Table) or not 0 < cells.size <= SHORT:
            raise Unsuited
        return cells

    def _value(self, node: Node, may_be_truth: bool = False) -> Any:
        match node:
            case _ if id(node) in self._inputs:
                return self._input(id(node))
            case syntax.Number(value) if math.isfinite(value):
                return _cells(repr(value))
            case syntax.Name(name):
                return self._variable(name)
            case syntax.Parentheses(inner):
                return self._value(inner, may_be_truth)
            case syntax.Unary("-", operand):
                return _each("(-{})", self.value(operand))
            case syntax.Chain(_, ((symbol, _),)) if symbol in _COMPARISONS and may_be_truth:
                return _cells(self._truth(node))
            case syntax.Chain(first, rest):
                result = self.value(first, may_be_truth=True)
                for symbol, operand in rest:
                    result = self._operation(symbol, result, self.value(operand, may_be_truth=True))
                return result
            case syntax.Subscript():
                return self._subscript(node)
            case syntax.If(condition, then, otherwise) if otherwise:
                return self._choice(condition, then, otherwise)
            case syntax.Call(name, arguments) if name == "c" or not any(a.name for a in arguments):
                return self._call(name, [item.value for item in arguments if item.value])
        raise Unsuited

    def _single(self, node: Node) -> str:
        if (cells := self.value(node)).size != 1:
            raise Unsuited
        return str(cells.item())

    def _known(self, *nodes: Node) -> list[str]:
        """Single numbers, for a comparison that Python would get wrong of NaN."""
        held = [self._held(_cells(self._single(node)))[0] for node in nodes]
        self.lines.append(f"if {' or '.join(f'{own} != {own}' for own in held)}: raise ValueError")
        return held

    def _truth(self, node: Node) -> str:
        match syntax.bare(node):
            case syntax.Chain(left, ((symbol, right),)) if symbol in _COMPARISONS:
                return f"({f' {symbol} '.join(self._known(left, right))})"
            case syntax.Chain(left, ((("&&" | "&" | "||" | "|") as symbol, right),)):
                word = "and" if symbol[0] == "&" else "or"
                return f"({self._truth(left)} {word} {self._truth(right)})"
        raise Unsuited

    def _choice(self, condition: Node, then: Node, otherwise: Node) -> Any:
        a, b = self.value(then), self.value(otherwise)
        if a.shape != b.shape:
            raise Unsuited
        return _each(f"({{}} if {self._truth(condition)} else {{}})", a, b)

    def _operation(self, symbol: str, a: Any, b: Any) -> Any:
        if symbol == "%*%":
            return self._product(a, b)
        if symbol not in _ARITHMETIC or (a.ndim == b.ndim == 2 and a.shape != b.shape):
            raise Unsuited
        if a.size == b.size:
            shape = max(a.shape, b.shape, key=len)
            a, b = a.reshape(shape, order="F"), b.reshape(shape, order="F")
        elif 1 in (a.size, b.size):
            a, b = (self._held(side).ravel() if side.size == 1 else side for side in (a, b))
        else:
            raise Unsuited
        return _each(_ARITHMETIC[symbol], a, b)

    def _product(self, a: Any, b: Any) -> Any:
        if a.ndim == b.ndim == 1 and len(a) != len(b):
            raise Unsuited
        a = a if a.ndim == 2 else a[None, :] if len(a) == len(b) else a[:, None]
        b = b if b.ndim == 2 else b[:, None] if a.shape[1] == len(b) else b[None, :]
        if a.shape[1] != len(b):
            raise Unsuited
        a, b = self._held(a) if b.shape[1] > 1 else a, self._held(b) if len(a) > 1 else b
        sums = [_sum(_each("{} * {}", row, column)) for row in a for column in b.T]
        return _cells(*sums).reshape(len(a), -1)

    def _call(self, name: str, nodes: list[Node]) -> Any:
        match name, nodes:
            case "c", [_, *_]:
                return np.concatenate([self.value(node).ravel("F") for node in nodes])
            case "as.numeric" | "as.vector" | "as.double", [x]:
                return self.value(x).ravel("F")
            case "drop", [x]:
                return cells.ravel() if 1 in (cells := self.value(x)).shape else cells
            case "t", [x]:
                return cells.T if (cells := self.value(x)).ndim == 2 else cells[None, :]
            case "sum" | "mean", [x]:
                cells = self.value(x)
                return _cells(_sum(cells) if name == "sum" else f"({_sum(cells)} / {cells.size})")
            case "crossprod", [x, y]:
                left = self.value(x)
                return self._product(left.T if left.ndim == 2 else left[None, :], self.value(y))
            case "max" | "min", [_, _]:
                return _cells(f"{name}({', '.join(self._known(*nodes))})")
            case "ifelse", [test, yes, no] if self.value(yes).shape == (1,):
                return self._choice(test, yes, no)
            case _, [x] if name in _OF_ONE:
                return _each(_OF_ONE[name], self.value(x))
        raise Unsuited

    def _subscript(self, node: syntax.Subscript, *, to_set: bool = False) -> Any:
        whole, nodes = self._value(node.target), [item.value for item in node.arguments]
        is_table = isinstance(whole, Table)
        shape = whole.value.array.shape if is_table else whole.shape
        if len(nodes) == 1 and shape[1:] == (1,):
            whole, shape = whole if is_table else whole.ravel(), shape[:1]
        if len(nodes) != len(shape) or any(item.name for item in node.arguments):
            raise Unsuited
        known = self._inputs.get(
            id(node.target), self._inputs.get(getattr(node.target, "name", ""))
        )
        names = (getattr(known, "rownames", None), getattr(known, "names", None))
        picks = [self._picks(*axis) for axis in zip(nodes, shape, names, strict=False)]
        if is_table:
            rows, columns = picks if len(picks) == 2 else (picks[0], [0])
            cells = [self._cell(whole, row, column) for column in columns for row in rows]
        else:
            cells = [
                _short_cell(whole, place[::-1], to_set) for place in itertools.product(*picks[::-1])
            ]
        sizes = [len(own) for own in picks]
        return _cells(*cells).reshape(-1 if 1 in sizes else sizes, order="F")

    def _picks(self, node: Node | None, size: int, names: Any) -> list[Any]:
        """Places from 0 where they never change, and else Python for the position from 1."""
        if (
            node is not None
            and id(node) not in self._inputs
            and not isinstance(node, syntax.Number)
        ):
            return [*self._held(self.value(node)).ravel("F")]
        selector = self._inputs.get(id(node), Numbers(np.array([getattr(node, "value", 0)])))
        is_relative = node is None or selector is None or selector.kind == "logical"
        if size > SHORT and (
            is_relative or not (getattr(selector, "array", 0) > np.zeros(1)).all()
        ):
            raise Unsuited
        places = axis_places(None if node is None else selector, size, names, True)
        if len(places) > SHORT:
            raise Unsuited
        return [*places.tolist()]

    def _cell(self, table: Table, row: int | str, column: int | str) -> str:
        position = f"{row + 1}.0" if isinstance(row, int) else row
        if isinstance(column, int):
            return f"{self._column(table, column)}[{position}]"
        if table.value.width > SHORT:
            raise Unsuited
        (by_position,) = self.cells((1,))
        pairs = [f"{k + 1}.0: {self._column(table, k)}" for k in range(table.value.width)]
        self.start.append(f"{by_position} = {{{', '.join(pairs)}}}")
        return f"{by_position}[{column}][{position}]"


def _short_cell(cells: Any, place: tuple[Any, ...], to_set: bool) -> str:
    if all(isinstance(part, int) for part in place):
        return str(cells[place])
    if to_set or len(place) > 1:
        raise Unsuited
    return f"{{{', '.join(f'{k}.0: {cell}' for k, cell in enumerate(cells, 1))}}}[{place[0]}]"


def _sum(cells: Any) -> str:
    return f"({' + '.join(cells.ravel('F'))})"


def packed(cells: Any) -> str:
    return f"({''.join(f'{cell}, ' for cell in cells.ravel('F'))})"
