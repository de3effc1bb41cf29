"""R's global environment, and how a built-in function finds the environment of its caller."""

import functools
import string
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pygmm._errors import GmmError, suggestion
from pygmm._rlang.functions.calling import Site
from pygmm._rlang.interpreter.program import PREDEFINED
from pygmm._rlang.interpreter.runtime import Environment
from pygmm._rlang.objects.values import text
from pygmm._rlang.userdata.scope import ABSENT
from pygmm._scripts.console import current
from pygmm._scripts.errors import Stale, Unsupported, unknown_function

MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)
_CONSTANTS = {
    **PREDEFINED,
    "month.name": text(MONTHS),
    "month.abb": text([month[:3] for month in MONTHS]),
    "letters": text(string.ascii_lowercase),
    "LETTERS": text(string.ascii_uppercase),
}


@functools.cache
def builtins() -> Mapping[str, Any]:
    from pygmm._scripts.functions import all_functions

    return all_functions()


class Globals(Environment):
    """The script's variables, and behind them what is `attached`, the last first.

    `stale` has the line of the statement that failed to set each of its names. `given` names keep
    their values. `masked` functions belong to a package that is not here.
    """

    __slots__ = ("attached", "given", "masked", "stale")

    def __init__(self) -> None:
        self.pending = {}
        self.attached: list[tuple[str, Mapping[str, Any]]] = []
        self.stale: dict[str, int] = {}
        self.given: frozenset[str] = frozenset()
        self.masked: dict[str, str] = {}

    def variable(self, name: str) -> Any:
        """The value of `name` unless it is built in, or `ABSENT`."""
        if name in self:
            return self[name]
        if name in self.stale:
            raise Stale(f"It needs '{name}', from line {self.stale[name]}.")
        return next((found[name] for _, found in self.attached[::-1] if name in found), ABSENT)

    def __missing__(self, name: str) -> Any:
        if (found := self.variable(name)) is not ABSENT:
            return found
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if name in builtins():
            return self.function(name)
        raise GmmError(f"'{name}' is not defined.{suggestion(name, self)}")

    def function(self, name: str) -> Any:
        if callable(found := self.variable(name)):
            return found
        if name in self.masked:
            raise Unsupported(
                f"{name}() is here that of {self.masked[name]}, which is not supported. Write "
                f"stats::{name} for R's own."
            )
        if name not in builtins():
            raise unknown_function(name)
        return builtins()[name]

    def holder(self, name: str) -> Environment:
        return self


def find(env: Environment, name: str) -> Any:
    """The nearest variable `name` that is not built in, or `ABSENT`."""
    holder = env.holder(name)
    return holder.variable(name) if isinstance(holder, Globals) else holder[name]


def outermost(env: Environment) -> Globals:
    while not isinstance(env, Globals):
        env = env.parent
    return env


@dataclass(frozen=True, slots=True)
class Caller(Site):
    """The site that a function gets whose first parameter has this annotation."""

    env: Environment | None = None


def environment_of(site: Site) -> Environment:
    """Where the call was written. For one that sapply or the like made, the top level."""
    env = getattr(site, "env", None)
    env = current().variables if env is None else env
    return Globals() if env is None else env
