"""A script's functions and variables as the package's Python code sees them."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pygmm._errors import GmmError
from pygmm._rlang.functions import IN_FORMULAS
from pygmm._rlang.functions.calling import Given, site_for
from pygmm._rlang.interpreter.exchange import PythonFunction, from_r, to_r
from pygmm._rlang.interpreter.runtime import Closure, Environment
from pygmm._rlang.interpreter.script import free_variables
from pygmm._rlang.objects.values import List, Numbers, boxed, shared, unboxed
from pygmm._rlang.parsing import syntax
from pygmm._rlang.userdata.data import Table
from pygmm._rlang.userdata.scope import ABSENT
from pygmm._scripts.conversion import from_user, to_python
from pygmm._scripts.environment import Globals, builtins, find

_THETA_AND_X = site_for((None, None))
# How fit$fitted.values and fit$residuals are written in formulas.
_SHORTENED = ("fit", "fitted", "res", "resid", "residual")


def as_callable(function: Any) -> Callable[..., Any]:
    """Python's own function, if `function` only stands for one."""
    own: Callable[..., Any] | None = getattr(function, "python", None)
    return function.function if isinstance(function, PythonFunction) else own or Callback(function)


class Callback:
    """An R function that Python can call."""

    wants_names = True  # A fit then gives theta the names of t0.

    def __init__(self, function: Any) -> None:
        self.r_value = function
        self.__name__ = getattr(function, "definition", function).name
        self.column_names = None  # those of the last result, for a fit's moments

    @np.errstate(all="ignore")
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        values = [from_user(value, "an argument") for value in (*arguments, *keywords.values())]
        tags = (None,) * len(arguments) + tuple(key.replace("_", ".") for key in keywords)
        return to_python(self.r_value(site_for(tags), *values))

    def with_r_values(self, arguments: Sequence[Given], lookup: Callable[[str], Any]) -> Any:
        """As a formula calls it. `lookup` finds a name among the data first, as get() must."""
        values = [_from_formula(value) for _, value in arguments]
        if self.r_value is builtins()["get"] and len(values) == 1:
            return lookup(to_python(values[0]))
        return _for_formula(self.r_value(site_for(tuple(name for name, _ in arguments)), *values))

    def detach(self) -> None:
        """Keep the outside variables as they are now, so that a fit does not change with them."""
        self.r_value = _detached(self.r_value, {})

    def __repr__(self) -> str:
        return f"<R function {self.__name__}>"


class MomentFunction(Callback):
    """f(theta, x). A fit keeps only the numbers of `x`, and so the rest of it is put back here."""

    def __init__(self, function: Any, x: Any) -> None:
        super().__init__(function)
        self._x = boxed(x)

    def __call__(self, theta: Any, x: Any) -> Any:
        result = self.r_value(_THETA_AND_X, to_r(theta, "theta"), _restored(x, self._x))
        self.column_names = getattr(result, "names", None)
        return from_r(result, Callback)


def plain_data(x: Any) -> Any:
    """`x` as arrays, whose rows a bootstrap can draw."""
    x = boxed(x)
    if type(x) is List and not x.is_frame and x.names:
        return dict(zip(x.names, map(plain_data, x.items), strict=True))
    if type(x) is List and not x.is_frame:
        return [plain_data(item) for item in x.items]
    return x.floats.copy("K") if isinstance(x, Numbers) else to_python(x, by_position=True)


def _restored(value: Any, like: Any) -> Any:
    if isinstance(like, Numbers) and isinstance(value, np.ndarray):
        if value.shape == like.array.shape:
            return unboxed(replace(like, array=value))
        return Numbers(
            value, like.kind, like.names if value.shape[1:] == like.array.shape[1:] else None
        )
    if type(like) is List and isinstance(value, (Mapping, list)) and len(value) == len(like):
        items = value.values() if isinstance(value, Mapping) else value
        return replace(like, items=[*map(boxed, map(_restored, items, like.items))])
    return to_r(value, "x") if isinstance(value, pd.DataFrame) else from_user(value, "x")


@functools.lru_cache(maxsize=256)
def names_used(function: syntax.Function) -> tuple[str, ...]:
    called = [part.function for part in syntax.walk(function) if isinstance(part, syntax.Call)]
    chains = [part.rest for part in syntax.walk(function) if isinstance(part, syntax.Chain)]
    operators = [symbol for rest in chains for symbol, _ in rest if symbol.startswith("%")]
    return tuple({*free_variables(function), *called, *operators})


def _detached(function: Any, done: dict[int, Closure]) -> Any:
    if not isinstance(function, Closure):
        return shared(function)
    if id(function) not in done:
        home = Globals()
        done[id(function)] = Closure(function.definition, home)
        for name in names_used(function.definition.node):
            try:
                if (value := find(function.home, name)) is not ABSENT:
                    home[name] = _detached(value, done)
            except GmmError:
                continue  # The function did not need it, or it would have failed.
    return done[id(function)]


class Columns:
    """A list, data frame or result as a table, in which a formula finds `d$x`."""

    def __init__(self, value: List) -> None:
        self.r_value = value

    @property
    def columns(self) -> list[Any]:
        names = self.r_value.names or ()
        shortened = () if self.r_value.is_frame else _SHORTENED
        short = [s for s in shortened if s not in names and any(n.startswith(s) for n in names)]
        return [*names, *short] or [*range(len(self.r_value))]

    def __len__(self) -> int:
        return self.r_value.height if self.r_value.is_frame else len(self.r_value)

    def __getitem__(self, key: Any) -> Any:
        names = self.r_value.names or ()
        if isinstance(key, str) and key not in names:
            key = next(name for name in names if name.startswith(key))
        return _for_formula(self.r_value.items[names.index(key) if names else key])


def _from_formula(value: Any) -> Any:
    if isinstance(value, Table):
        return from_user(value.source, value.name)
    return unboxed(replace(value, array=value.floats) if isinstance(value, Numbers) else value)


def _for_formula(value: Any) -> Any:
    value = boxed(shared(value))
    if isinstance(value, List):
        return Columns(value)
    return Callback(value) if callable(value) else value


class Visible(Mapping[str, Any]):
    """What a formula that was written in `env` can name: its variables, or else its functions."""

    def __init__(self, env: Environment, *, of_functions: bool) -> None:
        self._env, self._of_functions = env, of_functions

    def __getitem__(self, name: str) -> Any:
        found = find(self._env, name)
        if self._of_functions and not callable(found):
            if name not in builtins() or (name in IN_FORMULAS and self._env.function(name)):
                raise KeyError(name)
            return Callback(self._env.function(name))
        if found is ABSENT:
            raise KeyError(name)
        return _for_formula(found)

    def __iter__(self) -> Iterator[str]:
        return iter(() if self._of_functions else [*self._env])

    def __len__(self) -> int:
        return len([*self])
