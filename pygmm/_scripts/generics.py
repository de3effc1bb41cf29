"""R's generic functions, which choose a method by their first argument."""

from collections.abc import Callable
from typing import Any

from pygmm._rlang.functions.calling import Site, call
from pygmm._rlang.interpreter.runtime import Environment
from pygmm._scripts.attributes import attribute
from pygmm._scripts.console import write
from pygmm._scripts.environment import environment_of, find
from pygmm._scripts.printing import printed


class Generic:
    """Calls `method` if it `applies` to the first argument, and else `default`.

    A method that the script defines for the argument's class comes before both.
    """

    needs_caller, in_data = True, ()

    def __init__(
        self, default: Any, method: Any = None, applies: Callable[[Any], Any] = lambda x: False
    ) -> None:
        self.name, self.default, self._method, self._applies = (
            default.name,
            default,
            method,
            applies,
        )

    def __call__(self, site: Site, *values: Any) -> Any:
        first = values[0] if values else None
        if attribute(first, "class") and (own := _method(self.name, first, environment_of(site))):
            return own(site, *values)
        return (self._method if self._applies(first) else self.default)(site, *values)


def _method(generic: str, value: Any, env: Environment) -> Any:
    found = (find(env, f"{generic}.{name}") for name in attribute(value, "class") or ())
    return next(filter(callable, found), None)


def print_value(value: Any, env: Environment) -> None:
    if own := _method("print", value, env):
        call(own, value)
    else:
        write(printed(value))
