"""Running a script, statement by statement."""

import functools
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from pygmm._errors import GmmError, GmmWarning, collecting_warnings, count, warn
from pygmm._rlang.interpreter.runtime import Code, Environment, Returned
from pygmm._rlang.interpreter.script import code_of
from pygmm._rlang.parsing.parser import parse_script
from pygmm._rlang.parsing.source import COMPILED, Source, located
from pygmm._rlang.parsing.syntax import Node
from pygmm._scripts.compiler import ScriptCompiler
from pygmm._scripts.conditions import Handled
from pygmm._scripts.console import Console, current
from pygmm._scripts.conversion import from_user, to_python
from pygmm._scripts.environment import Globals
from pygmm._scripts.generics import print_value
from pygmm._scripts.skipping import Skipped, leave_out

_MOST_WARNINGS = 10  # of one statement, as in R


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
                with self._console.in_use():
                    self.skipped.append(leave_out(statement, source, str(error), self.environment))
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


def statements_of(source: Source, variables: Globals) -> list[tuple[Node, Callable[[], Code]]]:
    """Each statement, and what compiles it."""
    statements = parse_script(code_of(source.text))[0]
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
