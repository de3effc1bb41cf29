"""What compiled R code stands on: environments, closures, conditions and loops."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

from pygmm._errors import GmmError, collecting_warnings
from pygmm._rlang.functions import BUILTINS
from pygmm._rlang.functions.calling import DOTS, Given, Site, Tags, call, matched
from pygmm._rlang.interpreter.floats.invariants import Context
from pygmm._rlang.interpreter.floats.rowwise import Applied, Results
from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import (
    EXACT_INTEGERS,
    NA,
    Numbers,
    boxed,
    described,
    length,
    shared,
    unboxed,
)
from pygmm._rlang.operations.assignment import as_list
from pygmm._rlang.operations.indexing import is_text
from pygmm._rlang.parsing.syntax import Function

Code: TypeAlias = Callable[["Environment"], Any]


class Environment(dict[str, Any]):
    """The variables of one call. What is `pending`, such as a default, is computed on first use.

    A parameter is missing, in R's sense, while it is pending and has not been assigned.
    """

    __slots__ = ("parent", "pending")
    parent: "Environment"
    pending: dict[str, Code | None]

    def __missing__(self, name: str) -> Any:
        if name not in self.pending:
            return self.parent[name]
        if (code := self.pending[name]) is None:
            raise GmmError(f"The argument '{name}' is missing, and has no default.")
        value = shared(code(self))
        self.pending[name] = lambda _: value
        return value

    def is_missing(self, name: str) -> bool:
        return name in self.pending and name not in self

    def lacks(self, name: str) -> bool:
        """Whether `name` is missing and has no default."""
        return self.is_missing(name) and isinstance(self.pending[name], Unevaluated | None)

    def function(self, name: str) -> Any:
        """The nearest function `name`: a call passes over other variables."""
        if (name in self or self.pending.get(name)) and callable(found := self[name]):
            return found
        return self.parent.function(name)

    def holder(self, name: str) -> "Environment":
        """Where `name` lives, for <<-."""
        return self if name in self or name in self.pending else self.parent.holder(name)


@dataclass(frozen=True, slots=True)
class Definition:
    """A compiled function. A parameter without a default has None for one."""

    name: str
    parameters: tuple[str, ...]
    defaults: dict[str, Code | None]
    body: Code
    node: Function
    context: Context | None  # None if it must not be run on plain floats
    applied: Applied | None = field(init=False)
    # The tags of a call that gives every parameter by position.
    in_order: Tags | None = field(init=False)

    def __post_init__(self) -> None:
        tags = None if DOTS in self.parameters else (None,) * len(self.parameters)
        object.__setattr__(self, "in_order", tags)
        object.__setattr__(self, "applied", self.context and Applied(self.context))


@dataclass(frozen=True, slots=True)
class Closure:
    definition: Definition
    home: Environment

    def __call__(self, site: Site, *values: Any) -> Any:
        definition = self.definition
        if site.tags != definition.in_order:
            return definition.body(self.environment(site, values))
        env = Environment(zip(definition.parameters, values))  # noqa: B905 (checking is slow)
        env.parent, env.pending = self.home, _NOTHING
        return definition.body(env)

    def environment(self, site: Site, values: Sequence[Any]) -> Environment:
        """That of one call."""
        definition = self.definition
        given, rest = matched(definition.name, definition.parameters, site.tags)
        env = Environment({name: values[place] for name, place in given.items()})
        env.parent = self.home
        env.pending = {k: code for k, code in definition.defaults.items() if k not in given}
        if DOTS in definition.parameters:
            env[DOTS] = [Given(site.tags[place], values[place]) for place in rest]
        return env

    def bare_environment(self) -> Environment:
        """That of a call without arguments."""
        env = Environment()
        env.parent, env.pending = self.home, dict(self.definition.defaults)
        return env

    def for_each_row(self, items: Numbers, more: Sequence[Given]) -> Results | None:
        """The results for all elements or rows at once, if they are plain arithmetic."""
        applied = self.definition.applied
        return None if applied is None else applied.results(self, items, more)


_NOTHING: dict[str, Code | None] = {}


class Returned(Exception):
    """return(), from inside an expression."""


def leave(value: Any) -> None:
    raise Returned(value)


def evaluated(code: Code, env: Environment) -> Any:
    """As by R's eval, which a return() leaves."""
    try:
        return code(env)
    except Returned as returned:
        return returned.args[0]


class Unevaluated(NamedTuple):
    """A parameter that is missing and has no default, as an argument of a further call."""

    env: Environment
    name: str

    def __call__(self, _: Environment) -> Any:
        return self.env[self.name]


def passing_on(function: Any) -> Any:
    """`function` for a call with `Unevaluated` arguments, which are then missing in it too."""

    def called(site: Site, *values: Any) -> Any:
        def known(value: Any) -> Any:
            return value(value.env) if type(value) is Unevaluated else value

        if not isinstance(function, Closure):
            return function(site, *map(known, values))
        env = function.environment(site, values)
        for name, value in [*env.items()]:
            if type(value) is Unevaluated:
                env.pending[name] = env.pop(name)
            elif name == DOTS:
                env[DOTS] = [Given(tag, known(item)) for tag, item in value]
        return function.definition.body(env)

    return called


def replicated(times: Any, code: Code, env: Environment, simplify: Any) -> Any:
    """R's replicate, in which each evaluation has variables of its own."""

    def once(site: Site, _: Any) -> Any:
        own = Environment()
        own.parent, own.pending = env, _NOTHING
        return shared(evaluated(code, own))

    places = call(BUILTINS["seq_len"], times)
    return call(BUILTINS["sapply"], places, once, more=[Given("simplify", simplify)])


def quietly(code: Code, env: Environment) -> Any:
    with collecting_warnings():
        return code(env)


def within(data: Any, parent: Environment) -> Environment:
    """The environment of with(data, ...)."""
    columns = as_list(data)
    if not columns.names:
        raise GmmError(f"with() needs a data frame or a list with names, not {described(data)}.")

    def reader(place: int) -> Code:
        return lambda env: unboxed(columns.items[place])

    env = Environment()
    env.parent = parent
    env.pending = {name: reader(place) for place, name in reversed([*enumerate(columns.names)])}
    return env


def call_with_dots(function: Any, site: Site, *values: Any) -> Any:
    """A call in which an argument tagged ... stands for all that the caller's dots hold."""
    arguments = [
        given
        for tag, value in zip(site.tags, values, strict=True)
        for given in (value if tag == DOTS else [Given(tag, value)])
    ]
    site = Site(site.call, None, tuple(given.name for given in arguments))
    return function(site, *(given.value for given in arguments))


def as_function(value: Any) -> Any:
    if not callable(value):
        raise GmmError(f"{described(value).capitalize()} cannot be called.")
    return value


def maybe(value: Any) -> bool | None:
    """One truth value, or None for NA."""
    if type(value) is bool:
        return value
    value = boxed(value)
    if not isinstance(value, Numbers) or length(value) != 1:
        hint = " For a choice in each row, use ifelse(), & and |." if length(value) > 1 else ""
        raise GmmError(f"A condition must be one TRUE or FALSE, not {described(value)}.{hint}")
    item = value.array.item()
    return bool(item) if item == item else None


def truth(value: Any) -> bool:
    if (known := maybe(value)) is None:
        raise GmmError("The condition is missing (NA), where TRUE or FALSE is needed.")
    return known


def connected(first: bool | None, second: Any, decisive: bool) -> Any:
    """The value of && or ||, once the first side has not decided it."""
    last = maybe(second)
    return last if last is decisive or None not in (first, last) else NA


def elements(values: Any) -> Sequence[Any]:
    """What a for loop runs over."""
    if type(values) is range:
        return values
    values = boxed(values)
    if isinstance(values, Numbers) and values.kind in ("double", "integer"):
        cells = values.floats.ravel("F")
        is_whole = values.kind == "integer" and (abs(cells) < EXACT_INTEGERS).all()
        return (cells.astype(int) if is_whole else cells).tolist()
    if callable(values):
        raise GmmError("A loop cannot run over a function.")
    if getattr(values, "kind", None) in ("factor", "ordered"):
        values = replace(values, kind="text")
    return [unboxed(item) for item in as_list(values).items]


def case(value: Any, tags: Tags) -> int | None:
    """Which of the alternatives of a switch is chosen, if any."""
    value = boxed(value)
    if length(value) == 1 and is_text(value):
        (word,) = strings(value)
        return next((tags.index(tag) for tag in (word, None) if tag in tags), None)
    if length(value) != 1 or not isinstance(value, Numbers):
        raise GmmError(f"switch() needs one string or number, not {described(value)}.")
    number = value.floats.item()
    return int(number) - 1 if 1 <= number < len(tags) + 1 else None
