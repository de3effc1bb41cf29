"""Running a script, statement by statement."""

import functools
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pygmm import r
from pygmm._errors import GmmError, GmmWarning, collecting_warnings, count, warn
from pygmm._rlang.interpreter.runtime import Closure, Code, Environment, Returned
from pygmm._rlang.interpreter.script import _code_of
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.parser import parse_script
from pygmm._rlang.parsing.source import COMPILED, Source, located
from pygmm._rlang.parsing.syntax import Node
from pygmm._scripts.compiler import ScriptCompiler
from pygmm._scripts.conditions import Handled
from pygmm._scripts.console import Console, current
from pygmm._scripts.conversion import from_user, to_python
from pygmm._scripts.environment import Globals
from pygmm._scripts.errors import HOW_TO_GO_ON
from pygmm._scripts.generics import print_value

_DRAWING = {name.replace("_", ".") for name in r.__all__ if name[0] == "r" and name != "rbind"}
_DRAWING |= {"set.seed", "sample", "sample.int", "arima.sim", "mvrnorm"}


@dataclass(frozen=True)
class Skipped:
    """A statement that was left out: its first line, that line's text, and why."""

    line: int
    code: str
    reason: str

    def __str__(self) -> str:
        return f"line {self.line}: {self.code:.90}\n    {self.reason}"


class Session(Mapping[str, Any]):
    """The variables that a script left, as Python's values.

    `figures` holds its plots, and `skipped` the statements that were left out.
    """

    def __init__(self, variables: Mapping[str, Any] | None = None) -> None:
        self.environment = Globals()
        self._console = Console(variables=self.environment)
        self.figures, self.skipped = self._console.figures, list[Skipped]()
        for name, value in (variables or {}).items():
            self.environment[name] = from_user(value, name)
        self.environment.given = frozenset(self.environment)

    def __getitem__(self, name: str) -> Any:
        if name not in self.environment:
            raise KeyError(name)
        value = self.environment[name]
        return value if type(value) is float else to_python(value)

    def __iter__(self) -> Iterator[str]:
        return iter(self.environment)

    def __len__(self) -> int:
        return len(self.environment)

    def __repr__(self) -> str:
        return f"<R session with {count(len(self), 'variable')}: {', '.join(self):.200}>"

    def run(self, source: Source, *, skip: bool = False) -> None:
        """Print what Rscript prints. An error stops the script, unless its statement may `skip`."""
        first_skipped = len(self.skipped)
        for statement, code in statements_of(source, self.environment):
            try:
                self._execute(statement, code, source)
            except GmmError as error:
                if not skip:
                    raise
                self._leave_out(statement, source, str(error))
        if skipped := self.skipped[first_skipped:]:
            warn(
                "\n".join(
                    [f"{count(len(skipped), 'statement')} could not run.", *map(str, skipped)]
                )
            )

    def _execute(self, statement: Node, code: Callable[[], Code], source: Source) -> None:
        raised: dict[str, type[GmmWarning]] = {}  # A loop may raise one warning many times.

        def note(warning: GmmWarning) -> None:
            raised.setdefault(_at_line(str(warning), source, statement), type(warning))

        try:
            with (
                self._console.in_use(),
                np.errstate(all="ignore"),
                collecting_warnings(Handled(note)),
            ):
                show(code(), self.environment)
        except Exception as error:
            raise _explained(error, source, statement) from (
                error.__cause__ if isinstance(error, GmmError) else error
            )
        finally:
            for message, category in [*raised.items()][:_MOST_WARNINGS]:
                warn(message, category)
            if len(raised) > _MOST_WARNINGS:
                warn(
                    source.at(
                        statement.line,
                        f"There were {len(raised) - _MOST_WARNINGS:,} more warnings.",
                    )
                )

    def _leave_out(self, statement: Node, source: Source, message: str) -> None:
        """Forget all that the statement might have set, so that nothing reads an older value."""
        variables = self.environment
        reached = _reached(statement, variables)
        for name in _changed_by(statement, reached) - variables.given:
            variables.pop(name, None)
            variables.stale[name] = statement.line
        reason = message.partition("\nIn line ")[0].replace(f" {HOW_TO_GO_ON}", "")
        if any(
            isinstance(part, syntax.Call) and part.function.split("::")[-1] in _DRAWING
            for part in reached
        ):
            reason += " Until the next set.seed(), random numbers are not R's."
        self.skipped.append(Skipped(statement.line, source.line(statement.line), reason))


_MOST_WARNINGS = 10  # of one statement, as in R


def statements_of(source: Source, variables: Globals) -> list[tuple[Node, Callable[[], Code]]]:
    """Each statement, and what compiles it."""
    statements = parse_script(_code_of(source.text))[0]
    compiler = ScriptCompiler(source, statements, variables)
    return [(node, functools.partial(compiler.code, node)) for node in statements]


def show(code: Code, env: Environment) -> None:
    """Evaluate as at R's prompt."""
    current().is_visible = True
    value = code(env)
    if current().is_visible:
        print_value(value, env)


def _at_line(message: str, source: Source, statement: Node) -> str:
    if "\nIn line " in message:
        return message
    frame: Any = sys._getframe()
    while frame is not None and frame.f_code.co_filename != COMPILED:
        frame = frame.f_back
    return (
        frame.f_globals["SOURCE"].at(frame.f_lineno, message)
        if frame
        else source.at(statement.line, message)
    )


def _explained(error: Exception, source: Source, statement: Node) -> GmmError:
    message = str(error)
    if isinstance(error, RecursionError):
        message = "The calls are nested too deeply: does the recursion end?"
    elif isinstance(error, Returned):
        message = "return() stands outside any function."
    elif not isinstance(error, GmmError):
        message = f"This is not supported: {type(error).__name__}: {error}"
    if "\nIn line " not in message:
        message = located(message, error.__traceback__)
    return GmmError(message if "\nIn line " in message else source.at(statement.line, message))


def _reached(statement: Node, variables: Globals) -> list[Node]:
    """All parts of the statement, and of the script's functions that it may call."""
    parts, seen = [*syntax.walk(statement)], set()
    for part in parts:
        name = getattr(part, "function", getattr(part, "name", None))
        if isinstance(name, str) and name not in seen and isinstance(variables.get(name), Closure):
            seen.add(name)
            parts += syntax.walk(variables[name].definition.node)
    return parts


def _changed_by(statement: Node, reached: list[Node]) -> set[str]:
    names: list[str | None] = [*syntax.assigned_names(statement)]
    for part in reached:
        match part:
            case syntax.Assign(target, _, True) | syntax.Chain(target, (("%<>%", _), *_)):
                names.append(syntax.assigned_name(target))
            case syntax.Call(name, (syntax.Argument(_, first), *_)) if first and _sets_its_argument(
                name
            ):
                names.append(syntax.assigned_name(first))
            case syntax.Subscript(target) if any(
                ":=" in dict(getattr(p, "rest", ())) for p in syntax.walk(part)
            ):
                names.append(syntax.assigned_name(target))
    return {name for name in names if name}


def _sets_its_argument(function: str) -> bool:
    """data.table's functions that begin with set change a table in place."""
    name = function.split("::")[-1]
    in_place = ("setDT", "setDF", "setnames", "setkey", "setkeyv", "setorder", "setorderv", "set")
    return name in ("data", "assign", "rm", *in_place)
