"""Statements, expressions and calls of R functions, written as Python on plain floats."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from pygmm._rlang.interpreter.floats import subscripts
from pygmm._rlang.interpreter.floats.cells import (
    SHORT,
    Short,
    Unsuited,
    cells_of,
    fail,
    packed,
    transposed,
)
from pygmm._rlang.interpreter.floats.invariants import Callee, Values
from pygmm._rlang.interpreter.floats.tables import Table
from pygmm._rlang.interpreter.floats.variables import Frame, Variables
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Argument, Name, Node

_RESULT = " result"  # No variable of R's is written so.


class Unroller(Variables):
    """Writes the body of the function run(inputs, items)."""

    # Statements

    @contextlib.contextmanager
    def indented(self, header: str) -> Iterator[None]:
        start = len(self.lines)
        yield
        self.lines[start:] = [header, *(f"    {line}" for line in self.lines[start:] or ["pass"])]

    def run(self, node: Node, result: str | None = None) -> None:
        """Write `node`, and assign its value to the variable `result` if one is named."""
        match node:
            case syntax.Block(statements) if statements or not result:
                skipped = getattr(self.frame.values.plan, "preamble", ())
                for statement in statements:
                    if self.frame.state is not None and id(statement) not in skipped:
                        self.run(statement, result if statement is statements[-1] else None)
            case syntax.If(condition, then, otherwise):
                self._branches(self.truth(condition), then, otherwise or syntax.Block(()), result)
            case syntax.Jump(word):
                self._jump(word, "break" if word == "break" else "continue")
            case syntax.Call("return", (Argument(None, only),)) if only and self.frame.has_returned:
                self.assign(_RESULT, self.value(only))
                self.lines.append(f"{self.frame.has_returned} = True")
                self._jump("return", "break")
            case syntax.For() | syntax.While() if not result:
                self.loop(node)
            case syntax.Assign(Name(name) as target, value, False):
                if not self._has_appended(name, value):
                    self.assign(name, self.whole(value))
                if result:
                    self.assign(result, self.value(target))
            case syntax.Assign(syntax.Subscript(Name()) as target, value, False) if not result:
                subscripts.assign(self, target, self.value(value))
            case syntax.Block() | syntax.Assign() | syntax.For() | syntax.While():
                raise Unsuited
            case _:
                self.assign(result or self._temporary(), self.value(node))

    def _temporary(self) -> str:
        return f" {self.local()}"

    def _jump(self, word: str, statement: str) -> None:
        (self.frame.jumps[word] if word in self.frame.jumps else fail()).append(self.frame.state)
        self.lines.append(statement)
        self.frame.state = None

    def _branches(self, test: str, then: Node, otherwise: Node, result: str | None) -> None:
        """A branch that cannot be written, such as one that stops, fails if it is taken."""
        frame, before, after = self.frame, self.variables, []
        for header, branch in [(f"if {test}:", then), ("else:", otherwise)]:
            frame.state, start = dict(before), len(self.lines)
            with self.indented(header):
                try:
                    self.run(branch, result)
                except Unsuited:
                    frame.state, self.lines[start:] = None, ["fail()"]
            after.append(frame.state)
        frame.state = self._merged(after)

    def loop(self, node: syntax.For | syntax.While, over: tuple[str, str] | None = None) -> None:
        """A for loop is `over` Python for its values, and for whether they are integers."""
        frame = self.frame
        if isinstance(node, syntax.For):
            over = over or self._looped(node.values)
        changing = {*syntax.assigned_names(node)}
        head = {
            name: self.slot_for(name, value)
            if name in changing and isinstance(value, Short)
            else value
            for name, value in self.variables.items()
        }
        start, outer = len(self.lines), frame.jumps
        try:
            # Written again until a round leaves the variables as the next one assumes them.
            while True:
                self.lines[start:], frame.state = [], dict(head)
                frame.jumps = {**outer, "break": [], "next": []}
                self._rounds(node, over)
                again = self._merged([head, frame.state, *frame.jumps["next"]]) or {}
                if again.keys() == head.keys():
                    break
                head = {name: head[name] for name in again}
            frame.state = self._merged([head, *frame.jumps["break"]])
        finally:
            frame.jumps = outer
        if (
            any(
                isinstance(part, syntax.Call) and part.function == "return"
                for part in syntax.walk(node)
            )
            and frame.has_returned
        ):
            self.lines.append(f"if {frame.has_returned}: break")

    def _rounds(self, node: syntax.For | syntax.While, over: tuple[str, str] | None) -> None:
        if isinstance(node, syntax.For):
            assert over is not None
            item = self.slot_for(node.name, Short(cells_of(""))).only
            with self.indented(f"for {item} in {over[0]}:"):
                self.assign(node.name, Short(cells_of(item), is_whole=over[1]))
                self.run(node.body)
            return
        count = "rounds" if over else "_"
        with self.indented(f"for {count} in range({self._most_rounds}):"):
            self.lines.append(f"if not {self.truth(node.condition)}: break")
            self.frame.jumps["break"].append(dict(self.variables))
            self.run(node.body)
        self.lines.append("else: endless()")

    def _looped(self, node: Node) -> tuple[str, str]:
        match syntax.bare(node):
            case syntax.Chain(first, ((":", last),)) if self.invariant(node) is ...:
                ends = [self.number(self.value(end)).only for end in (first, last)]
                return f"counted({', '.join(ends)})", "True"
        values = self.whole(node)
        if isinstance(values, Table):
            is_plain = values.ndim == 1 and not values.is_changed
            return f"{values.column(0)}.values()" if is_plain else fail(), values.is_whole
        is_plain = values.is_whole in self.known and not values.is_truth
        return packed(values.flat) if is_plain else fail(), values.is_whole

    def _has_appended(self, name: str, node: Node) -> bool:
        """Write x <- c(x, ...) or x <- rbind(x, ...), if it is that and x is a table."""
        table = self.variables.get(name)
        match node:
            case syntax.Call(
                "c" | "rbind" as function, (Argument(None, first), Argument(tag, last))
            ):
                if first != Name(name) or not isinstance(table, Table) or last is None:
                    return False
            case _:
                return False
        is_own = self.frame is self.outermost and id(node) not in self.frame.values.of_calls
        if not is_own or table.ndim != 1 + (function == "rbind"):
            raise Unsuited
        rows = self.number(self.value(last))
        if function == "c":
            rows = self.combined([rows], [tag])
            rows = rows._replace(cells=rows.cells[:, None])
        elif rows.cells.ndim == 1:
            rows = transposed(
                self.bound([rows], [tag or (last.name if isinstance(last, Name) else None)])
            )
        table.append(rows)
        return True

    # Expressions

    def truth(self, node: Node) -> str:
        value = self.value(node)
        return value.only if value.is_truth else fail()

    def value(self, node: Node) -> Short:
        value = self.whole(node)
        return value if isinstance(value, Short) and value.cells.size <= SHORT else fail()

    def whole(self, node: Node) -> Short | Table:
        values = self.frame.values
        match node:
            case _ if id(node) in values.of_nodes:
                return self.input((id(values), id(node)))
            case syntax.Number(value, is_integer) if value < float("inf"):
                return Short(cells_of(repr(value)), is_whole=str(is_integer))
            case Name(name):
                is_outer = name in getattr(values.plan, "of_loop", ())
                return ((self.outermost if is_outer else self.frame).state or {}).get(
                    name
                ) or fail()
            case syntax.Parentheses(inner):
                return self.whole(inner)
            case syntax.Unary("-", operand):
                return self.negated(self.value(operand))
            case syntax.Unary("!", operand):
                return self.inverted(self.value(operand))
            case syntax.Chain(first, rest):
                result = self.value(first)
                for symbol, operand in rest:
                    result = self._link(result, symbol, operand)
                return result
            case syntax.Subscript():
                return subscripts.read(self, node)
            case syntax.If() if not syntax.assigned_names(node):
                self.run(node, name := self._temporary())
                return self.variables.get(name) or fail()
            case syntax.Call() if id(node) in values.of_calls:
                given = [item.value and self._argument(item.value) for item in node.arguments]
                return self.inlined(values.of_calls[id(node)], given)
            case syntax.Call(_, arguments) if id(node) in values.draws:
                return self._drawn(values.draws[id(node)], arguments)
            case syntax.Call(name, arguments):
                return self._builtin(name, arguments)
        raise Unsuited

    def _link(self, left: Short, symbol: str, operand: Node) -> Short:
        if symbol not in ("&&", "||"):
            return self.operation(symbol, left, self.value(operand))
        self.lines.append(f"{(answer := self.local())} = {left.only if left.is_truth else fail()}")
        with self.indented(f"if {'not ' * (symbol == '||')}{answer}:"):
            self.lines.append(f"{answer} = {self.truth(operand)}")
        return Short(cells_of(answer), is_truth=True)

    def _builtin(self, name: str, arguments: Sequence[Argument]) -> Short:
        nodes, tags = [item.value or fail() for item in arguments], [a.name for a in arguments]
        if name in ("length", "nrow") and tags == [None]:
            x = self.whole(nodes[0])
            x = x if isinstance(x, Table) else self.held(x)  # which tries its subscripts
            if (x.ndim if isinstance(x, Table) else x.cells.ndim) != 1 + (name == "nrow"):
                raise Unsuited
            return Short(
                cells_of(x.height if isinstance(x, Table) else f"{len(x.cells)}.0"), is_whole="True"
            )
        given = [*map(self.value, nodes)] or fail()
        if {*tags} & {"use.names", "recursive", "deparse.level"}:
            raise Unsuited
        if name == "c":
            return self.combined(given, tags)
        if name in ("cbind", "rbind"):
            labels = [
                tag or (n.name if isinstance(n, Name) else None)
                for tag, n in zip(tags, nodes, strict=True)
            ]
            return (
                self.bound(given, labels)
                if name == "cbind"
                else transposed(self.bound(given, labels))
            )
        if name in ("dnorm", "pnorm") and tags[1:] in (["mean", "sd"], [None, "sd"]):
            tags = tags[:1]
        return fail() if any(tags) else self.call(name, given)

    def _drawn(self, generator: Any, arguments: Sequence[Argument]) -> Short:
        """A statement of its own, so that the draws come in R's order."""
        names = generator.matched(tuple(item.name for item in arguments))
        given = [self.number(self.value(item.value or fail())).only for item in arguments]
        keywords = [f"{name or fail()}={cell}" for name, cell in zip(names, given, strict=True)]
        return self.held(
            Short(cells_of(f"{self.constant(generator.single)}({', '.join(keywords)})"))
        )

    def _argument(self, node: Node) -> Any:
        """An invariant, which may be of any kind, is read only if the function changes it."""
        values = self.frame.values
        return (id(values), id(node)) if id(node) in values.of_nodes else self.whole(node)

    def inlined(self, values: Values, given: Sequence[Any]) -> Short:
        """The result of a call of an R function. An argument is a value, or the key of an input."""
        callee = values.plan
        assert isinstance(callee, Callee)
        caller, self.frame = (
            self.frame,
            Frame(values, jumps={"return": []}, has_returned=self.local()),
        )
        try:
            for name, place in callee.places.items():
                if name in callee.varying:
                    value = given[place]
                    self.assign(
                        name, value if isinstance(value, (Short, Table)) else self.input(value)
                    )
            self.lines.append(f"{self.frame.has_returned} = False")
            with self.indented("while True:"):
                self.run(callee.body, _RESULT)
                self.lines.append("break")
            result = (self._merged([self.frame.state, *self.frame.jumps["return"]]) or {}).get(
                _RESULT
            )
            return result if isinstance(result, Short) else fail()
        finally:
            self.frame = caller
