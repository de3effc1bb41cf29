"""The statements of one R function, written as Python."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from pygmm._rlang.interpreter.core import key_of
from pygmm._rlang.interpreter.runtime import case
from pygmm._rlang.interpreter.script import free_variables
from pygmm._rlang.objects.values import names_of
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import Block, Call, If, Node
from pygmm._rlang.translation import assignments, calls, containers, expressions, functions, loops
from pygmm._rlang.translation.code import Code, Untranslatable, finished
from pygmm._rlang.translation.layout import Line
from pygmm._rlang.translation.variables import Variables

if TYPE_CHECKING:
    from pygmm._rlang.translation.module import Module

# What becomes of the value of a statement: it is assigned or returned, or with None dropped.
Sink: TypeAlias = Callable[[Code], None] | None

_NULL = Code("None", [None], "none")


@contextlib.contextmanager
def _blamed_on(node: Node) -> Iterator[None]:
    try:
        yield
    except Untranslatable as error:
        error.line = error.line or node.line
        raise
    except (LookupError, ValueError, TypeError, AttributeError, SyntaxError) as error:
        # A rule has met values of a kind that it does not provide for.
        refusal = Untranslatable("This use of these values")
        refusal.line = node.line
        raise refusal from error


class Writer:
    """Writes into `lines`. Each value that is `returned` first passes through `result`."""

    def __init__(self, module: "Module", node: Node, outer: "Writer | None" = None) -> None:
        self.module, self.outer = module, outer
        self.variables: Variables = Variables(
            module.trials, node, outer.variables if outer else None
        )
        self.lines: list[Line] = []
        self.returned: list[Code] = []
        self.result: Callable[[Code], Code] = lambda code: code
        self.statement = node
        self.loop: Node | None = None  # the outermost one around the statement
        # The columns that are taken out of data frames at the start, and the place for that.
        self.columns: dict[str, str] = {}
        self.start: Line | None = None

    def seen(self, part: object, *, before: bool = False) -> list[Any]:
        return self.module.trials.seen(part, before=before)

    def emit(self, text: str | None, body: Sequence[Line] = (), **more: Any) -> Line:
        self.lines.append(Line(text, self.statement.line, list(body), **more))
        return self.lines[-1]

    @contextlib.contextmanager
    def captured(self) -> Iterator[list[Line]]:
        outer, self.lines = self.lines, []
        try:
            yield self.lines
        finally:
            self.lines = outer

    def value(self, node: Node, seen: Sequence[Any] | None = None) -> Code:
        seen = self.seen(node) if seen is None else seen
        with _blamed_on(node):
            code = finished(expressions.written(self, node, seen), seen)
        return replace(code, is_steady=self.module.assumptions.is_steady(node))

    # The rules for calls come back in through these.
    applied = functions.applied
    inlined = functions.inlined
    settled = expressions.settled

    def unshared(self, code: Code) -> Code:
        return self.variables.unshared(code, self.loop or self.statement)

    def assign(self, name: str, code: Code, key: int = 0) -> None:
        code = self.variables.prepared(name, code, self.loop or self.statement)
        own = self.variables.name_for(name)
        if code.text != own:
            self.emit(f"{own} = {code.text}", key=key, assigns=own if key else "")
        self.variables.held[name] = replace(code, text=own, views=code.views | {name})

    def held_in(self, name: str, code: Code) -> Code:
        """`code`, computed once into a new variable."""
        if code.text.isidentifier():
            return code
        own = self.variables.invented(name)
        self.emit(f"{own} = {code.text}")
        return replace(code, text=own)

    def give_back(self, code: Code) -> None:
        self.returned.append(code)
        self.emit(f"return {self.result(code).text}")

    def run(self, node: Node, sink: Sink = None) -> None:
        outer, self.statement = self.statement, node
        with _blamed_on(node):
            self._run(node, sink)
        self.statement = outer

    def _run(self, node: Node, sink: Sink) -> None:
        match node:
            case Block(statements) if statements:
                self._block(node, sink)
            case If():
                self._if(node, sink)
            case syntax.Assign():
                assignments.assignment(self, node, sink)
            case syntax.For() | syntax.While():
                loops.loop(self, node)
                self._run(Block(()), sink)
            case syntax.Jump(word):
                self.emit("break" if word == "break" else "continue")
            case Call("return", arguments):
                self.run((arguments and arguments[0].value) or Block(()), self.give_back)
            case Call("with", (data, inner)) if data.value and inner.value:
                self._with(self.value(data.value), inner.value, sink)
            case Call("switch"):
                self._switch(node, sink)
            case Call(name) if name in calls.STATEMENTS and self.module.is_builtin(self, name):
                calls.STATEMENTS[name](self, node)
                self._run(Block(()), None if name == "stop" else sink)
            case _:
                code = _NULL if isinstance(node, Block) else self.value(node)
                if sink is not None:
                    sink(code)
                elif isinstance(node, Call):
                    self.emit(code.text)

    def _block(self, block: Block, sink: Sink) -> None:
        for statement in block.statements:
            notes = self.module.notes
            self.lines += notes.before(statement.line, at_start=statement is block.statements[0])
            comments, start = notes.of(statement), len(self.lines)
            self.run(statement, sink if statement is block.statements[-1] else None)
            if len(comments) == 1 and len(self.lines) > start and self.lines[start].text:
                self.lines[start].comment = comments[0]
            else:
                self.lines[start:start] = map(Line, comments)
        self.lines += [line for line in self.module.notes.before(block.last_line) if line.text]

    def _if(self, node: If, sink: Sink) -> None:
        variables, otherwise = self.variables, node.otherwise or Block((), line=node.line)
        if (answer := self.settled(node.condition)) is not None:
            self.run(node.then if answer else otherwise, sink)
            return
        condition, before = self.value(node.condition), dict(variables.held)
        with self.captured() as then:
            self.run(node.then, sink)
        after, variables.held = variables.held, before
        with self.captured() as other:
            self.run(otherwise, sink)
        self.emit(f"if {condition}:", then, key=key_of(node))
        if then and str(then[-1].text).startswith(("return", "raise")):
            self.lines += other
            return
        variables.merge(after)
        heads = [str(line.text).partition(" ")[0] for line in other]
        if heads[:1] == ["if"] and set(heads[1:]) <= {"elif", "else:"}:
            self.lines += [replace(other[0], text=f"el{other[0].text}"), *other[1:]]
        elif other:
            self.emit("else:", other)

    def _switch(self, node: Call, sink: Sink) -> None:
        """Only the case that the example takes is known; any other is an error in the Python."""
        first, *cases = node.arguments
        assert first.value is not None
        chooser = self.value(first.value)
        (choice,) = chooser.fixed
        if chooser.literal is None:
            refusal = Line(f"raise NotImplementedError({f'only {choice!r} is translated'!r})")
            self.emit(f"if {chooser} != {choice!r}:", [refusal])
        place = case(chooser.last, tuple(argument.name for argument in cases))
        taken = [] if place is None else [item.value for item in cases[place:] if item.value]
        self.run(taken[0] if taken else Block(()), sink)

    def _with(self, data: Code, inner: Node, sink: Sink) -> None:
        """The columns that are used become variables, under other names if theirs are taken."""
        variables, free = self.variables, free_variables(inner)
        outside = dict(variables.held), dict(variables.names)
        within = Variables(self.module.trials, inner, None)
        columns = [name for name in free if name in (names_of(data.last) or ())]
        data = self.held_in("data", data) if columns else data
        for name in dict.fromkeys([*columns, *syntax.assigned_names(inner)]):
            if (old := variables.known(name)) or name in self.module.names:
                variables.names[name] = variables.invented(name)
            if name in columns:
                seen = within.first_value(name)
                self.assign(name, finished(containers.member(None, data, name, seen), seen))
            elif old and name in free:
                self.assign(name, old)

        def leave(code: Code) -> None:
            inside = variables.held, variables.names
            variables.held, variables.names = outside
            assert sink is not None
            sink(code)
            variables.held, variables.names = inside

        self.run(inner, sink and leave)
        variables.held, variables.names = outside
