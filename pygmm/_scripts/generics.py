"""R's generic functions, which choose a method by their first argument."""

from collections.abc import Callable
from typing import Any

from pygmm._errors import GmmError
from pygmm._rargs import choice
from pygmm._rlang.functions.calling import DOTS, Given, Site, call
from pygmm._rlang.interpreter.runtime import Environment, leave
from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import Factor, boxed, text
from pygmm._scripts.attributes import attribute
from pygmm._scripts.base.classes import classes_of
from pygmm._scripts.console import current, write
from pygmm._scripts.environment import Caller, environment_of, find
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
        tags = [site.tags.index(tag) for tag in ("x", "object", None) if tag in site.tags]
        first = values[tags[0]] if tags else None
        if attribute(first, "class") and (own := _method(self.name, first, environment_of(site))):
            return own(site, *values)
        result = (self._method if self._applies(first) else self.default)(site, *values)
        current().is_visible = self.name not in ("print", "plot")
        return result


def _method(generic: str, value: Any, env: Environment) -> Any:
    found = (find(env, f"{generic}.{name}") for name in attribute(value, "class") or ())
    return next(filter(callable, found), None)


def print_value(value: Any, env: Environment) -> None:
    if own := _method("print", value, env):
        call(own, value)
    else:
        write(printed(value))


def use_method(site: Caller, generic: str, *parameters: str) -> None:
    """The compiler adds the `parameters` of the function around the call, which this leaves."""
    env = environment_of(site)
    first = env[parameters[0]]
    names = (f"{generic}.{name}" for name in (*classes_of(boxed(first)), "default"))
    if (method := next(filter(callable, (find(env, name) for name in names)), None)) is None:
        raise GmmError(f"{generic}() has no method for the class '{classes_of(boxed(first))[0]}'.")
    more = [
        Given(name, env[name])
        for name in parameters[1:]
        if name != DOTS and name not in env.pending
    ]
    leave(call(method, first, more=[*more, *env.get(DOTS, ())]))


def match_arg(site: Site, arg: Factor, choices: Factor) -> Factor:
    options = [*map(str, strings(choices))]
    if (given := strings(arg)) != options and len(given) != 1:
        raise GmmError("match.arg() needs one string.")
    return text([choice("The argument", given[0], options)])


FUNCTIONS: dict[str, Callable[..., Any]] = {"UseMethod": use_method, "match.arg": match_arg}
