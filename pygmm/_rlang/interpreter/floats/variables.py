"""The variables of code on plain floats, and what is known of them at each point."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from pygmm._rlang.interpreter.floats.cells import (
    SHORT,
    Short,
    Unsuited,
    Writer,
    cells_of,
    fail,
    packed,
)
from pygmm._rlang.interpreter.floats.invariants import Values
from pygmm._rlang.interpreter.floats.tables import Table
from pygmm._rlang.objects.values import Numbers, is_frame
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Node

# What each variable holds at one point of the code, if that is known; None where no run gets to.
State: TypeAlias = dict[str, Short | Table] | None


@dataclass
class Frame:
    """The loop itself, or one call in it. `jumps` has the states at break, next and return."""

    values: Values
    state: State = field(default_factory=dict)
    slots: dict[Any, Short] = field(default_factory=dict)
    jumps: dict[str, list[State]] = field(default_factory=dict)
    has_returned: str = ""


class Variables(Writer):
    """Gives each variable local ones for its cells. The lines of `start` take `inputs` apart."""

    def __init__(self, values: Values, inputs: Sequence[tuple[Any, Any]], most_rounds: int) -> None:
        super().__init__()
        self.start: list[str] = []
        self.frame = self.outermost = Frame(values)
        self.last_slots: dict[str, str] = {}  # for each variable, where its latest slot is noted
        self._inputs = {key: (place, value) for place, (key, value) in enumerate(inputs)}
        self._read: dict[Any, Short | Table] = {}
        self._most_rounds = most_rounds

    @property
    def variables(self) -> dict[str, Short | Table]:
        return fail() if self.frame.state is None else self.frame.state

    # Values that come from outside

    def input(self, key: Any, *, is_table: bool = False) -> Short | Table:
        if key not in self._read:
            place, value = self._inputs[key]
            self._read[key] = self._taken_apart(
                f"inputs[{place}]", value, isinstance(key, str), is_table
            )
        return self._read[key]

    def _taken_apart(self, source: str, value: Any, is_variable: bool, is_table: bool) -> Any:
        if is_frame(value) and not is_variable:
            return Table(self, self.start, source, value, is_changed=False)
        if not isinstance(value, Numbers) or value.kind == "complex":
            raise Unsuited
        if is_table or value.array.size > SHORT:
            return Table(self, self.start, source, value, is_changed=is_variable)
        if value.attributes or not value.array.size:
            raise Unsuited
        cells = self._slot(value.array.shape, False).cells
        own, is_truth = Short(cells).flat, value.kind == "logical"
        self.start.append(f"{packed(own)} = {source}.floats.ravel('F').tolist()")
        if is_truth:
            self.start += [f"{cell} = bool({cell}) if {cell} == {cell} else fail()" for cell in own]
        names = self.constant(value.rownames), self.constant(value.names)
        return Short(cells, *names, str(value.kind == "integer"), is_truth)

    def invariant(self, node: Node | None) -> Any:
        """The value of an invariant that the Python may depend on, or `...` for any other node."""
        if isinstance(node, syntax.Number):
            return Numbers(cells_of(repr(node.value)).astype(float))
        return self.frame.values.of_nodes.get(id(node), ...)

    # Variables

    def _slot(self, shape: tuple[int, ...], is_truth: bool) -> Short:
        """New local variables for all parts of a value."""
        size = shape[0] * shape[-1] if len(shape) == 2 else shape[0]
        cells = cells_of(*(self.local() for _ in range(size))).reshape(shape)
        names = self.local() if len(shape) == 2 else "None"
        return Short(cells, self.local(), names, self.local(), is_truth)

    def slot_for(self, name: str, value: Short) -> Short:
        key = name, value.cells.shape, value.is_truth
        if key not in self.frame.slots:
            self.frame.slots[key] = self._slot(*key[1:])
        return self.frame.slots[key]

    def assign(self, name: str, value: Short | Table) -> None:
        is_outermost = self.frame is self.outermost
        if isinstance(value, Table) or isinstance(self.variables.get(name), Table):
            # A call may read a table under another name, as nothing changes it meanwhile.
            self.variables[name] = fail() if is_outermost else value
            if isinstance(value, Table):
                return
        slot = self.slot_for(name, value)
        pairs = [*zip([*slot.flat, *slot[1:4]], [*value.flat, *value[1:4]], strict=True)]
        if pairs := [(a, b) for a, b in pairs if a not in (b, "None")]:
            self.lines.append(" = ".join(", ".join(side) for side in zip(*pairs, strict=True)))
        if is_outermost and not name.startswith(" "):
            noted = self.last_slots.setdefault(name, self.local())
            self.lines.append(
                f"{noted} = {[*self.frame.slots].index((name, value.cells.shape, value.is_truth))}"
            )
        known = (b if b in self.known else a for a, b in zip(slot[1:4], value[1:4], strict=True))
        self.variables[name] = Short(slot.cells, *known, slot.is_truth)  # type: ignore[arg-type, call-arg]

    def _merged(self, states: Sequence[State]) -> State:
        """What is known wherever the run has come from."""
        if not (reached := [state for state in states if state is not None]):
            return None
        merged = {}
        for name, first in reached[0].items():
            values: list[Any] = [state.get(name) for state in reached]
            if all(value is first for value in values):
                merged[name] = first
            elif all(
                isinstance(v, Short) and v.cells is getattr(first, "cells", None) for v in values
            ):
                slot = self.slot_for(name, values[0])
                parts = (
                    values[0][k] if len({v[k] for v in values}) == 1 else slot[k] for k in (1, 2, 3)
                )
                merged[name] = Short(slot.cells, *parts, slot.is_truth)  # type: ignore[arg-type, call-arg]
        return merged
