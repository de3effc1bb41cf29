"""How R's arguments reach a function: one written in R, or the Python that stands for R's own."""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias, TypeVar, get_args, get_origin

from pygmm._errors import GmmError, listing, suggestion
from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import (
    Factor,
    List,
    Numbers,
    RFunction,
    Vector,
    boxed,
    described,
    unboxed,
)
from pygmm._rlang.operations.assignment import as_list
from pygmm._rlang.operations.operators import as_complex, as_numbers, as_vector, conformed, recycled
from pygmm._rlang.parsing.syntax import Call

T = TypeVar("T")
# The name typed before each argument, or None. An empty place, as in f(a, , b), has EMPTY.
Tags: TypeAlias = tuple[str | None, ...]
EMPTY = ""
DOTS = "..."
Complex: TypeAlias = Annotated[Numbers, "real or complex"]
# One of R's parameters that is not honoured. It is listed lest the dots or a neighbour take it.
Refused: TypeAlias = Annotated[None, "refused"]
# R's own functions by name, entered when the package `functions` is imported.
BUILTINS: dict[str, "Builtin"] = {}


@dataclass(frozen=True, slots=True)
class Site:
    """One call. In a formula it is `strict`, and keeps what was `learnt` from the fit's data."""

    call: Call
    learnt: dict[Call, Any] | None = None
    tags: Tags = ()

    @property
    def strict(self) -> bool:
        return self.learnt is not None

    def learn(self, compute: Callable[[], T]) -> T:
        """`compute()` on the data of the fit, and that same answer on new data."""
        if self.learnt is None:
            return compute()
        if self.call not in self.learnt:
            self.learnt[self.call] = compute()
        answer: T = self.learnt[self.call]
        return answer

    def refuse_in_formula(self, message: str) -> None:
        """For what R allows, but on a model's data is nearly always a mistake."""
        if self.learnt is not None:
            raise GmmError(message)

    def fitted(self, *arrays: Any) -> list[Any]:
        """The arguments of an elementwise function, in shapes that broadcast."""
        return conformed(*arrays) if self.learnt is not None else recycled(*arrays)


class Given(NamedTuple):
    name: str | None
    value: Any


@functools.lru_cache(maxsize=1024)
def site_for(tags: Tags) -> Site:
    """The site of a call that is not written out, such as sapply makes."""
    return Site(Call("FUN", ()), None, tags)


def call(function: RFunction, *values: Any, more: Sequence[Given] = ()) -> Any:
    site = site_for((None,) * len(values) + tuple(given.name for given in more))
    return function(site, *map(unboxed, values), *(unboxed(given.value) for given in more))


@functools.lru_cache(maxsize=4096)
def matched(
    function: str, parameters: tuple[str, ...], tags: Tags, by_position: int | None = None
) -> tuple[dict[str, int], tuple[int, ...]]:
    """The argument that each parameter gets, and those left for the dots.

    Whole names go first, then beginnings of names, then positions (R Language Definition, 4.3.2).
    """
    leading = parameters[: parameters.index(DOTS)] if DOTS in parameters else parameters
    takes = f"it takes {listing(parameters, 12)}"
    given: dict[str, int] = {}
    for exactly in (True, False):
        for place, tag in enumerate(tags):
            if not tag or place in given.values():
                continue
            free = [name for name in (parameters if exactly else leading) if name not in given]
            found = [name for name in free if (name == tag if exactly else name.startswith(tag))]
            if len(found) == 1:
                given[found[0]] = place
            elif not exactly and (found or tag in given or DOTS not in parameters):
                raise GmmError(
                    f"{function}() cannot take the argument '{tag}'; {takes}, once each."
                    f"{suggestion(tag, free)}"
                )
    unnamed = [place for place, tag in enumerate(tags) if not tag]
    given |= zip(
        [name for name in leading[:by_position] if name not in given], unnamed, strict=False
    )
    rest = tuple(place for place in range(len(tags)) if place not in given.values())
    if rest and DOTS not in parameters:
        raise GmmError(f"{function}() has too many arguments; {takes}.")
    if any(tags[place] == EMPTY for place in rest):
        raise GmmError(f"An argument of {function}() is empty.")
    return {name: place for name, place in given.items() if tags[place] != EMPTY}, rest


def single_number(value: Any) -> float:
    array = as_numbers(value).array
    if array.size != 1 or not math.isfinite(number := array.item()):
        raise GmmError("A single finite number is needed.")
    return float(number)


def _whole(value: Any) -> int:
    number = single_number(value)
    if not number.is_integer():
        raise GmmError(f"A whole number is needed, not {number}.")
    return int(number)


def _string(value: Any) -> str:
    if not isinstance(value, Factor) or len(value) != 1:
        raise GmmError("A single string is needed.")
    return str(strings(value)[0])


def _choice(options: tuple[str, ...], value: Any) -> str:
    """R's match.arg: the option that is spelt out, or the only one that begins so."""
    word = _string(value)
    found = [word] if word in options else [own for own in options if own.startswith(word)]
    if len(found) != 1:
        raise GmmError(f"One of {listing(options, 12)} is needed, not '{word}'.")
    return found[0]


def _function(value: Any) -> Any:
    found = BUILTINS.get(_string(value)) if isinstance(value, Factor) else value
    if not callable(found):
        what = f"'{_string(value)}'" if isinstance(value, Factor) else described(value)
        raise GmmError(f"A function is needed, not {what}.")
    return found


# A parameter's annotation says how its argument is checked and converted. Any takes it as it is.
_CONVERSIONS: dict[object, Callable[[Any], Any]] = {
    annotation: conversion
    for kind, conversion in [
        (Numbers, as_numbers),
        (Complex, as_complex),
        (Vector, as_vector),
        (List, as_list),
        (RFunction, _function),
        (int, lambda value: int(single_number(value))),
        (float, single_number),
        (bool, lambda value: bool(single_number(value))),
        (str, _string),
    ]
    for annotation in (kind, kind | None)  # type: ignore[operator]
}


def _conversion(name: str, parameter: inspect.Parameter, strict: bool) -> Callable[[Any], Any]:
    is_count = strict and parameter.annotation in (int, int | None)
    convert = _whole if is_count else _CONVERSIONS.get(parameter.annotation, lambda value: value)
    if get_origin(parameter.annotation) is Literal:
        convert = functools.partial(_choice, get_args(parameter.annotation))

    def converted(value: Any) -> Any:
        if value is not None:
            return convert(boxed(value))
        if parameter.default is None:
            return None
        if strict:
            raise GmmError(f"An argument of {name}() is NULL.")
        return convert(None)

    return converted


class Builtin:
    """One of R's functions, written as a Python function of a `Site` and R's arguments.

    `na.rm` is `na_rm`, `from` is `from_`, and `call.` is `call__`.
    Dots annotated as `Given` come with their names. A `Literal` is matched as by match.arg.
    """

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.name = name
        self._function = function
        self._plans: dict[tuple[Tags, bool], Callable[..., Any]] = {}

    @functools.cached_property
    def parameters(self) -> dict[str, inspect.Parameter]:
        _, *own = inspect.signature(self._function).parameters.values()
        return {
            DOTS
            if item.kind is item.VAR_POSITIONAL
            else item.name.removesuffix("_").replace("_", "."): item
            for item in own
        }

    @functools.cached_property
    def function_parameters(self) -> list[str]:
        kinds = (RFunction, RFunction | None)
        return [name for name, item in self.parameters.items() if item.annotation in kinds]

    def matched(self, tags: Tags) -> tuple[dict[str, int], tuple[int, ...]]:
        kinds = [item.kind for item in self.parameters.values()]
        by_position = kinds.count(inspect.Parameter.POSITIONAL_OR_KEYWORD)
        # Python cannot tell cut's ordered_result from a name with a dot.
        if DOTS not in self.parameters or self.parameters[DOTS].annotation is not Given:
            tags = tuple(tag and tag.replace("_", ".") for tag in tags)
        given, rest = matched(self.name, tuple(self.parameters), tags, by_position)
        for name, parameter in self.parameters.items():
            if name in given and parameter.annotation == Refused:
                raise GmmError(f"The argument '{name}' of {self.name}() is not supported.")
            if name != DOTS and name not in given and parameter.default is parameter.empty:
                raise GmmError(f"{self.name}() needs its argument '{name}'.")
        return given, rest

    def __call__(self, site: Site, *values: Any) -> Any:
        key = site.tags, site.learnt is not None
        plan = self._plans.get(key) or self._plans.setdefault(key, self._plan(*key))
        return unboxed(plan(site, values))

    def in_formula(self, site: Site, arguments: Sequence[Given]) -> Vector | None:
        site = Site(site.call, site.learnt, tuple(name for name, _ in arguments))
        result = self._plan(site.tags, True)(site, [value for _, value in arguments])
        if isinstance(result, List) or getattr(result, "kind", None) == "complex":
            raise GmmError(f"The result of {self.name}() has no place in a formula.")
        return boxed(result)  # type: ignore[no-any-return]

    def _plan(self, tags: Tags, strict: bool) -> Callable[..., Any]:
        """The call, with all worked out that depends only on the arguments' names."""
        given, rest = self.matched(tags)
        function, dots = self._function, self.parameters.get(DOTS)
        steps = [
            (item.name, given[name], _conversion(self.name, item, strict))
            for name, item in self.parameters.items()
            if name in given
        ]
        if dots is None:
            return lambda site, values: function(
                site, **{name: convert(values[place]) for name, place, convert in steps}
            )
        named = dots.annotation is Given
        if strict and not named and (strays := [tags[place] for place in rest if tags[place]]):
            hint = suggestion(str(strays[0]), self.parameters)
            raise GmmError(f"{self.name}() cannot take the argument {listing(strays)}.{hint}")
        leading = [p for p in self.parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
        convert_dot = _conversion(self.name, dots, strict)

        def with_dots(site: Site, values: Sequence[Any]) -> Any:
            keywords = {name: convert(values[place]) for name, place, convert in steps}
            first = [keywords.pop(item.name, item.default) for item in leading]
            if named:
                more = [Given(tags[place], boxed(values[place])) for place in rest]
            else:
                more = [convert_dot(values[place]) for place in rest if values[place] is not None]
            return function(site, *first, *more, **keywords)

        return with_dots
