"""Leaving out a statement that cannot run, so that nothing goes on with a stale value."""

import re
from dataclasses import dataclass

from pygmm import r
from pygmm._rlang.interpreter.runtime import Closure
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.source import Source
from pygmm._rlang.parsing.syntax import Node
from pygmm._scripts.console import current
from pygmm._scripts.environment import Globals
from pygmm._scripts.errors import HOW_TO_GO_ON

# Only running these would show which variables they set.
_SETTING_ANY = {"load", "source", "list2env", "eval"}
_NEW_PLOT = re.compile(r"plot|^(hist|curve|qqnorm|p?acf|pairs|contour|persp|image)$")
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


def leave_out(statement: Node, source: Source, message: str, variables: Globals) -> Skipped:
    """Forget all that the statement might have set."""
    reached = _reached(statement, variables)
    calls = [part for part in reached if isinstance(part, syntax.Call)]
    called = {call.function.split("::")[-1] for call in calls}
    changed = _changed_by(statement, reached)
    if called & _SETTING_ANY or any(map(_assigns_a_computed_name, calls)):
        changed |= {*variables}
    if called & {"attach", "detach"}:
        changed |= {name for own, found in variables.attached if own for name in found} - {
            *variables
        }
    for name in changed - variables.given:
        variables.pop(name, None)
        variables.stale[name] = statement.line
    if any(map(_NEW_PLOT.search, called)):
        current().missing_plot = statement.line
    reason = message.partition("\nIn line ")[0].replace(f" {HOW_TO_GO_ON}", "")
    if called & _DRAWING:
        reason += " Until the next set.seed(), random numbers are not R's."
    return Skipped(statement.line, source.line(statement.line), reason)


def _assigns_a_computed_name(call: syntax.Call) -> bool:
    first = call.arguments[0].value if call.arguments else None
    return call.function == "assign" and not isinstance(first, syntax.String)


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
