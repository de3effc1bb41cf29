"""Long loops, and functions applied to many rows, run on plain floats where that is the same.

The attempt changes nothing until it has succeeded. On anything unusual (a subscript outside, a
division by zero, a comparison with NA) it is dropped, and the general code runs instead.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

import numpy as np

from pygmm._errors import collecting_warnings
from pygmm._rlang.functions import IN_FORMULAS
from pygmm._rlang.interpreter.unrolling import (
    NAMESPACE,
    SHORT,
    Table,
    Unroller,
    Unsuited,
    is_short,
    packed,
)
from pygmm._rlang.objects.values import Factor, Numbers, boxed, unboxed
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Node

FEWEST_ROUNDS = 20
_MOST_VERSIONS = 16
_FAILURES = (
    Unsuited,
    ArithmeticError,
    ValueError,
    LookupError,
    NameError,
    SyntaxError,
    RecursionError,
)
_LEAVES = (syntax.String, syntax.Constant, syntax.Number, syntax.Parentheses, syntax.Unary)


class Rowwise:
    """A `body` that is run for each value of the variable `name`.

    `own` are the names that are not R's functions, and `compiled` gives general code.
    """

    def __init__(
        self, name: str, body: Node, own: Collection[str], compiled: Callable[[Node], Any]
    ) -> None:
        self._name, self._body, self._own, self._compiled = name, body, own, compiled
        self._assigned = list(dict.fromkeys([name, *syntax.assigned_names(body)]))
        calls = [part.function for part in syntax.walk(body) if isinstance(part, syntax.Call)]
        self._is_suited = not any(function in own for function in calls)
        self._steady: dict[int, Any] | None = None
        self._selectors: set[int] = set()
        self._versions: dict[Any, Any] = {}

    def rounds(self, env: Any, values: Iterable[Any]) -> Iterator[Any]:
        """The values of a for loop that are left to the general code.

        These are at least the first two, which show whether shapes and names stay as they are, and
        the last, which gives single numbers their names again.
        """
        if isinstance(values, range) and len(values) > 10**6:
            yield from values
            return
        items = list(values)
        if len(items) < FEWEST_ROUNDS or not set(map(type, items)) <= {float, int}:
            yield from items
            return
        yield items[0]
        names = _names(self._variables(env))
        yield items[1]
        known = self._variables(env)
        changed = self._attempt(env, known, items[2:-1], False) if _names(known) == names else None
        env.update(changed or {})
        yield from items[2:] if changed is None else items[-1:]

    def _variables(self, env: Any) -> dict[str, Any]:
        return {name: boxed(env[name]) for name in self._assigned if name in env}

    def results(self, env: Any, items: Numbers) -> Any:
        """As a function, its value for each element or row of `items`, in rows; or None."""
        first = Numbers(items.matrix[0], items.kind, None, items.names)
        return self._attempt(env, {self._name: first}, items.matrix.tolist(), collects=True)

    def _attempt(self, env: Any, known: dict[Any, Any], items: list[Any], collects: bool) -> Any:
        if not self._is_suited:
            return None
        if self._steady is None:
            self._steady = {id(node): self._compiled(node) for node in self._steady_parts()}
        try:
            with collecting_warnings() as doubts:
                inputs = known | {key: boxed(code(env)) for key, code in self._steady.items()}
            # Taking a long vector apart is worth it only if much of it is read.
            longest = max(len(value) for value in inputs.values() if isinstance(value, Numbers))
            if doubts or longest > 10 * len(items):
                return None
            signature = tuple(self._signature(key, value) for key, value in inputs.items())
            if signature not in self._versions and len(self._versions) < _MOST_VERSIONS:
                self._versions[signature] = None
                self._versions[signature] = self._version(inputs, collects)
            version = self._versions.get(signature)
            return version and version([*inputs.values()], items)
        except _FAILURES:
            return None

    def _steady_parts(self) -> Iterator[Node]:
        """The largest expressions that are the same in every round."""
        waiting = [self._body]
        while waiting:
            node = waiting.pop()
            if isinstance(node, syntax.Subscript):
                self._selectors.update(map(id, syntax.children(node)[1:]))
            if not all(map(self._is_steady, syntax.walk(node))):
                waiting += syntax.children(node)
            elif not isinstance(node, syntax.Number):
                yield node

    def _is_steady(self, node: Node) -> bool:
        match node:
            case syntax.Name(name):
                return name not in self._assigned and not name.startswith("..")
            case syntax.Call(name):
                return name in IN_FORMULAS and name not in self._own
            case syntax.Chain(_, rest):
                return all(symbol in IN_FORMULAS and symbol not in self._own for symbol, _ in rest)
        return isinstance(node, (*_LEAVES, syntax.Subscript, syntax.Member))

    def _signature(self, key: str | int, value: Any) -> Any:
        """All that the unrolled code depends on."""
        if isinstance(value, Factor):
            return key, value.kind, value.levels, value.codes[:SHORT].tobytes()
        if not isinstance(value, Numbers):
            return key, None
        if not is_short(value):
            return key, value.kind, min(len(value), SHORT + 1), value.array.shape[1:], value.names
        cells = value.array.tobytes() if key in self._selectors else None
        return key, value.kind, value.array.shape, value.names, value.rownames, cells

    def _version(self, inputs: dict[Any, Any], collects: bool) -> Callable[..., Any]:
        unroller = Unroller(inputs)
        item = unroller.variables[self._name] = unroller.cells(inputs[self._name].array.shape)
        if collects:
            cells = unroller.result(self._body)
            unroller.lines.append(f"results += {packed(cells)}")
        else:
            unroller.run(self._body)
        lines = [
            "def run(inputs, items):",
            *(f"    {line}" for line in ["results = []", *unroller.start]),
            f"    for {packed(item) if collects else item[0]} in items:",
            *(f"        {line}" for line in unroller.lines or ["pass"]),
            "    return locals()",
        ]
        exec("\n".join(lines), namespace := dict(NAMESPACE))
        run = namespace["run"]
        if collects:
            return lambda given, items: np.reshape(run(given, items)["results"], (len(items), -1))
        return lambda given, items: _changed(unroller, run(given, items), [*inputs])


def _names(variables: dict[str, Any]) -> list[Any]:
    vectors = [v for v in variables.values() if isinstance(v, Numbers) and v.array.size > 1]
    return [(vector.names, vector.rownames) for vector in vectors]


def _changed(unroller: Unroller, found: dict[str, Any], keys: list[Any]) -> dict[str, Any]:
    """The loop's variables as R's values again, from the local variables `found`."""
    changed = {}
    for name, cells in unroller.variables.items():
        old: Any = found["inputs"][keys.index(name)] if name in keys else None
        if isinstance(cells, Table):
            array = np.array(old.floats, order="F")
            for (table, place), column in unroller.columns.items():
                if table == cells.name:  # A position that was added makes this a ValueError.
                    array.reshape(len(array), -1)[:, place] = list(found[column].values())
        elif cells.flat[0] in found:
            array = np.array([found[cell] for cell in cells.flat], float).reshape(cells.shape)
        else:
            continue
        changed[name] = unboxed(Numbers(array) if old is None else old.holding(array))
    return changed
