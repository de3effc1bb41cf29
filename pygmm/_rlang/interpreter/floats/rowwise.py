"""When a loop or an applied function is run on plain floats, and the versions written for it."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pygmm._errors import GmmError, collecting_warnings, count
from pygmm._rlang import limits
from pygmm._rlang.functions.calling import Given
from pygmm._rlang.interpreter.floats.cells import SHORT, Short, Unsuited, cells_of, packed, rebuilt
from pygmm._rlang.interpreter.floats.invariants import Context, Loop, Plan, Values
from pygmm._rlang.interpreter.floats.tables import Table
from pygmm._rlang.interpreter.floats.unrolling import Unroller
from pygmm._rlang.objects.values import Factor, List, Numbers, boxed, length, unboxed
from pygmm._rlang.parsing import syntax

FEWEST_ROUNDS = 20  # Fewer do not repay the taking apart of the inputs.
_ROWS_PER_ROUND = 10  # Nor does a long vector of which a smaller share is read.
_MOST_VERSIONS = 16
_FAILURES = (
    Unsuited,
    GmmError,
    ArithmeticError,
    ValueError,
    LookupError,
    NameError,
    SyntaxError,
    RecursionError,
)


class Endless(Exception):
    """A while loop has reached the limit of its rounds."""


def _endless() -> NoReturn:
    raise Endless


def _counted(first: float, last: float) -> Iterator[float]:
    if first % 1:
        raise Unsuited
    step = 1 if last >= first else -1
    stop = int(first) + step * (int(abs(last - first) + 1e-10) + 1)
    return map(float, range(int(first), stop, step))


class _Versions:
    """Python for one piece of R code, for each combination of shapes and names that it has met."""

    def __init__(self) -> None:
        self._versions: dict[Any, Any] = {}
        self._refusals = 0

    def _attempt(
        self,
        invariants: Callable[[], Values],
        others: dict[Any, Any],
        items: Any,
        rounds: int,
        *options: Any,
    ) -> Any:
        """The result, or None if the general code has to run. `rounds` are about as many."""
        if self._refusals >= _MOST_VERSIONS:
            return None
        try:
            with collecting_warnings() as warned:
                values = invariants()
        except _FAILURES:
            self._refusals += 1
            return None
        inputs, signature = [*others.items()], [options, *map(_form, others.items())]
        generators: list[Any] = []
        for own in values.everywhere():
            signature.append((own.plan, *own.draws.values()))
            generators += own.draws.values()
            for key, value in own.of_nodes.items():
                inputs.append(((id(own), key), value))
                signature.append(_form((key, value), key in own.plan.subscripts))
        longest = max((len(x) for _, x in inputs if type(x) is Numbers), default=0)
        if warned or longest > _ROWS_PER_ROUND * rounds:
            return None
        restore = generators[0].checkpoint() if generators else lambda: None
        try:
            if (form := tuple(signature)) not in self._versions and len(
                self._versions
            ) < _MOST_VERSIONS:
                self._versions[form] = None
                self._versions[form] = self._written(
                    Unroller(values, inputs, limits.MAX_ROUNDS), others, *options
                )
            if (version := self._versions.get(form)) is None:
                self._refusals += 1
                return None
            self._refusals = 0
            return version([value for _, value in inputs], items)
        except _FAILURES:
            restore()
            return None
        except Endless:
            raise _too_many_rounds() from None

    def _written(self, writer: Unroller, others: dict[Any, Any], *options: Any) -> Any:
        raise NotImplementedError


def _too_many_rounds() -> GmmError:
    return GmmError(f"The loop has run {count(limits.MAX_ROUNDS, 'time')}, which is the limit.")


def _form(item: tuple[Any, Any], with_cells: bool = False) -> Any:
    """All that the Python depends on, of one input."""
    key, value = item
    if type(value) is Numbers:
        array = value.array
        if array.size > SHORT:
            return (
                key,
                value.kind,
                array.shape[1:],
                value.names,
                not value.rownames,
                with_cells and array.tobytes(),
            )
        cells = array.tobytes() if with_cells else None
        return (
            key,
            value.kind,
            array.shape,
            value.names,
            value.rownames,
            not value.attributes,
            cells,
        )
    if isinstance(value, Factor) and with_cells:
        return key, value.kind, tuple(value.levels), value.codes.tobytes()
    return key, type(value), isinstance(value, List) and (value.is_frame, value.names)


def _function(writer: Unroller) -> Callable[..., dict[str, Any]]:
    body = [*writer.start, *writer.lines, "return locals()"]
    namespace: dict[str, Any] = writer.namespace | {"counted": _counted, "endless": _endless}
    exec("\n    ".join(["def run(inputs, items):", *body]), namespace)
    return namespace["run"]  # type: ignore[no-any-return]


class Rowwise(_Versions):
    """A for or while loop. Its methods give the rounds that are left to the general code."""

    def __init__(self, node: syntax.For | syntax.While, context: Context | None) -> None:
        super().__init__()
        self._node, self._context = node, context
        self._assigned = [*dict.fromkeys(syntax.assigned_names(node))]
        self._plan: Plan | None = None
        self._expected = 0  # the rounds that a while loop had last time

    def of_for(self, env: Any, values: Sequence[Any]) -> Any:
        if len(values) < FEWEST_ROUNDS or self._context is None:
            return values
        kinds = {int} if type(values) is range else {*map(type, values)}
        return self._of_for(env, values, kinds == {int}) if kinds in ({int}, {float}) else values

    def _of_for(self, env: Any, values: Sequence[Any], is_whole: bool) -> Iterator[Any]:
        """Two rounds show which variables grow, and give the others their shapes."""
        yield values[0]
        sizes = self._sizes(env)
        yield values[1]
        if self._finish(env, sizes, map(float, values[2:]), len(values), is_whole) is None:
            yield from values[2:]

    def of_while(self, env: Any) -> Iterator[None]:
        """Attempts come at growing intervals, and at once if the loop was long the last time."""
        done, due = 0, 2 if self._expected >= FEWEST_ROUNDS else FEWEST_ROUNDS
        expected, self._expected = self._expected, 0
        while done < limits.MAX_ROUNDS:
            sizes = self._sizes(env) if done + 1 == due else None
            yield
            done += 1
            if sizes is not None and self._context is not None:
                if (
                    more := self._finish(env, sizes, None, max(expected, 2 * done), False)
                ) is not None:
                    self._expected = done + more
                    return
                due *= 4
        raise _too_many_rounds()

    def _sizes(self, env: Any) -> dict[str, int]:
        return {name: length(boxed(env[name])) for name in self._assigned if name in env}

    def _finish(
        self, env: Any, sizes: dict[str, int], items: Any, rounds: int, is_whole: bool
    ) -> Any:
        """Run the rest of the loop. The result is its count of rounds, or None on failure."""
        variables = {name: boxed(env[name]) for name in self._assigned if name in env}
        growing = tuple(
            name for name, x in variables.items() if length(x) > sizes.get(name, np.inf)
        )
        found = self._attempt(
            lambda: self._invariants(env), variables, items, rounds, growing, is_whole
        )
        if found is None:
            return None
        env.update(found[0])
        return found[1]

    def _invariants(self, env: Any) -> Values:
        if self._plan is None:
            assert self._context is not None
            plan = Plan(self._node, self._assigned, self._context)
            for part in syntax.children(self._node)[isinstance(self._node, syntax.For) :]:
                plan.analysed(part)
            self._plan = plan
        return self._plan.evaluated(env, Loop(env, self._assigned))

    def _written(self, writer: Unroller, others: dict[Any, Any], *options: Any) -> Any:
        growing, is_whole = options
        tables = {}
        for place, name in enumerate(others):
            with contextlib.suppress(Unsuited):  # It may be assigned before it is read.
                value = writer.input(name, is_table=name in growing)
                if isinstance(value, Table):
                    writer.variables[name], tables[name] = value, (place, value)
                else:
                    writer.assign(name, value)
        writer.loop(self._node, ("items", str(is_whole)))
        run, slots = _function(writer), [*writer.outermost.slots.values()]

        def version(inputs: list[Any], items: Any) -> Any:
            found = run(inputs, items)
            changed = {
                name: own.rebuilt(inputs[place], found) for name, (place, own) in tables.items()
            }
            for name, noted in writer.last_slots.items():
                if noted in found:
                    changed[name] = rebuilt(slots[found[noted]], found.get)
            return {name: unboxed(x) for name, x in changed.items()}, found.get("rounds", 0)

        return version


class Results(NamedTuple):
    """One row of `values` for each call, the names that each had, and the shape of all."""

    values: Numbers
    names: list[Any]
    is_vector: bool


class Applied(_Versions):
    """A function that is called for each element or row of some numbers."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._plan = Plan(syntax.Block(()), (), context)

    def results(self, closure: Any, items: Numbers, more: Sequence[Given]) -> Results | None:
        if (
            len(items) < FEWEST_ROUNDS
            or items.kind not in ("double", "integer")
            or items.width > SHORT
        ):
            return None
        tags = (None, *(given.name for given in more))
        fixed = {place: given.value for place, given in enumerate(more, 1)}
        others = {("argument", place): value for place, value in fixed.items()}

        def invariants() -> Values:
            return self._plan.of_call(0, closure, tags, fixed, Loop(None, ()), 1)

        options = items.width, items.names, items.kind == "integer"
        rows = Numbers(items.matrix).floats.tolist()
        return self._attempt(invariants, others, rows, len(items), *options)  # type: ignore[no-any-return]

    def _written(self, writer: Unroller, others: dict[Any, Any], *options: Any) -> Any:
        width, names, is_whole = options
        item = Short(
            cells_of(*(writer.local() for _ in range(width))),
            writer.constant(names),
            "None",
            str(is_whole),
        )
        writer.lines.append("cells, names, kinds = [], [], set()")
        with writer.indented(f"for {packed(item.flat)} in items:"):
            result = writer.inlined(writer.frame.values, [item, *others])
            writer.lines.append(f"cells += {packed(result.flat)}")
            writer.lines.append(
                f"names.append({result.element_names}); kinds.add({result.is_whole})"
            )
        if result.is_truth:
            raise Unsuited
        run = _function(writer)

        def version(inputs: list[Any], items: list[Any]) -> Results:
            found = run(inputs, items)
            values = Numbers(np.array(found["cells"]).reshape(len(items), -1))
            values.kind = "integer" if found["kinds"] == {True} else "double"
            return Results(
                values, found["names"], result.cells.ndim == 1 and len(found["kinds"]) == 1
            )

        return version
