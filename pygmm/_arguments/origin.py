"""What a call was given, kept so that `update` can make it again."""

import functools
import re
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Self

import cloudpickle

from pygmm._errors import GmmError
from pygmm._rlang.userdata.data import Table
from pygmm._rlang.userdata.scope import ABSENT, Scope
from pygmm._typing import Names

_NAMING_VARIABLES = ("cluster", "weights", "index", "subset", "absorb")


@dataclass(frozen=True)
class _Packed:
    """A value in a pickle, to be loaded only if it is needed. None if it could not be stored."""

    stored: bytes | None

    @classmethod
    def of(cls, value: Any) -> "_Packed":
        try:
            return value if isinstance(value, _Packed) else cls(cloudpickle.dumps(value))
        except Exception:  # a fit must pickle though its table does not, for a column it never read
            return cls(None)


@dataclass(frozen=True, eq=False)
class Origin:
    """The very objects, not copies. `variables` are the caller's that the formulas name or call."""

    function: Callable[..., Any]
    arguments: Mapping[str, Any]
    variables: Mapping[str, Any]

    @classmethod
    def of(cls, function: Callable[..., Any], arguments: Mapping[str, Any]) -> Self:
        data = arguments.get("data")
        columns = Table.of(data, "data") or ()
        outside = [
            name
            for argument, value in arguments.items()
            for text in _texts(value)
            if "~" in text or argument in _NAMING_VARIABLES or argument == "residual"
            for name in _words(text)
            if name not in columns
        ]
        return cls(function, arguments, dict(_variables(outside)) if outside else {})

    def packed(self) -> Self:
        """For a pickle."""
        arguments, variables = (
            {name: _Packed.of(value) for name, value in values.items()}
            for values in (self.arguments, self.variables)
        )
        return replace(self, arguments=arguments, variables=variables)

    def unpacked(self, replaced: Container[str]) -> Self:
        """What could not be stored is left out if it is to be `replaced`, or is a variable."""
        for name, value in self.arguments.items():
            if isinstance(value, _Packed) and value.stored is None and name not in replaced:
                raise GmmError(f"This fit was pickled without '{name}', so pass that again.")
        return replace(self, arguments=_loaded(self.arguments), variables=_loaded(self.variables))


def _loaded(values: Mapping[str, Any]) -> dict[str, Any]:
    loaded = {}
    for name, value in values.items():
        if not isinstance(value, _Packed):
            loaded[name] = value
        elif value.stored is not None:
            loaded[name] = cloudpickle.loads(value.stored)
    return loaded


def _texts(value: Any) -> list[str]:
    """A string, or the strings of a system's list or dict."""
    if isinstance(value, str):
        return [value]
    if isinstance(value, (list, tuple, dict)) and len(value) <= 100:
        items = value.values() if isinstance(value, dict) else value
        return [item for item in items if isinstance(item, str)]
    return []


@functools.lru_cache(maxsize=512)
def _words(text: str) -> Names:
    return tuple(set(re.findall(r"\b[^\W\d]\w*", text)))


def _variables(names: list[str]) -> Iterator[tuple[str, Any]]:
    scope = Scope.of_caller()
    for name in names:
        try:
            if (found := scope.variable(name)) is not ABSENT:
                yield name, found
            elif function := scope.function(name):
                yield name, function
            elif isinstance(found := next(scope.bindings(name), None), ModuleType):
                yield name, found
        except GmmError:
            continue  # the formula's reader says why, if it needs this name
