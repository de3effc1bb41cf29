"""The one way in which every public function of the package is called from a script."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pygmm._arguments.call import typed_in_r
from pygmm._errors import GmmError
from pygmm._fit.base import Fit
from pygmm._rargs import full_keywords
from pygmm._rlang.functions.calling import EMPTY, Site, Tags, call
from pygmm._rlang.interpreter.runtime import Closure
from pygmm._rlang.objects.values import List, is_frame, text
from pygmm._rlang.parsing import syntax
from pygmm._rlang.parsing.syntax import deparse
from pygmm._rlang.userdata.scope import Scope
from pygmm._scripts.attributes import attribute, has_class
from pygmm._scripts.base.arguments import is_written_out
from pygmm._scripts.base.plots.device import new_axes
from pygmm._scripts.callbacks import Callback, MomentFunction, Visible, plain_data
from pygmm._scripts.console import current
from pygmm._scripts.conversion import from_python, plain_columns, python_name, to_python
from pygmm._scripts.environment import environment_of
from pygmm._scripts.errors import Unsupported
from pygmm._scripts.formulas import environments_in
from pygmm._scripts.promises import Promise

# R matches these to the data row by row, whatever names their elements have.
_BY_ROW = ("x", "h", "y", "treat", "gt", "instruments", "weights", "cluster", "order_by")


class Public:
    """The function `name` of `module`, which is loaded when it is first called."""

    needs_caller = True

    def __init__(self, name: str, module: Any) -> None:
        self.name, self._module = name, module

    @functools.cached_property
    def python(self) -> Callable[..., Any]:
        return getattr(self._module, python_name(self.name))  # type: ignore[no-any-return]

    @functools.cached_property
    def _parameters(self) -> dict[str, inspect.Parameter]:
        return dict(inspect.signature(self.python).parameters)

    @functools.cached_property
    def _leading(self) -> list[str]:
        return [name for name, p in self._parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]

    @property
    def in_data(self) -> tuple[str, ...]:
        """The arguments that R computes among the columns of `data`."""
        return ("subset", "weights", "offset", "na.action") if "data" in self._parameters else ()

    def __reduce__(self) -> tuple[Any, ...]:
        return _builtin, (self.name,)

    @functools.cache  # noqa: B019
    def matched(self, tags: Tags) -> tuple[str | None, ...]:
        """The parameter that each argument is for: named ones first, as in R. None is for *args."""
        parameters, kinds = self._parameters, inspect.Parameter
        typed = [python_name(tag) for tag in tags if tag and tag not in self.in_data]
        names = {}
        if not any(item.kind is kinds.VAR_KEYWORD for item in parameters.values()):
            try:
                names = full_keywords(self.python, typed)
            except TypeError as error:
                raise Unsupported(str(error)) from None
        taken = [tag and names.get(python_name(tag), python_name(tag)) for tag in tags]
        if len({*filter(None, taken)}) < len([*filter(None, taken)]):
            raise GmmError(f"{self.name}() got an argument twice.")
        free = [name for name in self._leading if name not in taken]
        return tuple(name or (free.pop(0) if free else None) for name in taken)

    def __call__(self, site: Site, *values: Any) -> Any:
        names = self.matched(site.tags)
        pairs = [
            (name, value)
            for name, value, tag in zip(names, values, site.tags, strict=True)
            if tag != EMPTY
        ]
        given = _among_data({name: value for name, value in pairs if name})
        keywords = self._converted(given)
        if self.name == "plot" and _is_one_plot(keywords):
            keywords["ax"] = new_axes()  # the next place of par(mfrow)
        more = [to_python(value) for name, value in pairs if not name]
        if more:  # Python takes those before *args by position only.
            more[:0] = [keywords.pop(name) for name in self._leading if name in keywords]
        envs = [*environments_in(values), environment_of(site)]
        spaces = [Visible(env, of_functions=kind) for kind in (False, True) for env in envs]
        texts = functools.partial(self._texts, site, names) if is_written_out(site) else None
        try:
            with Scope.in_script(spaces), typed_in_r(self.name, texts):
                result = self.python(*more, **keywords)
        except TypeError as error:
            raise Unsupported(f"{self.name}() cannot take these arguments: {error}") from error
        if isinstance(result, Fit):
            for callback in keywords.values():
                if isinstance(callback, Callback):
                    callback.detach()
        elif type(result).__name__ == "Figure":
            return _drawn(result)
        value = from_python(result, self.name, keywords.get("object"))
        if isinstance(result, Fit) and texts:  # for update()
            value.attributes = {"call": self._call(site, names)}
        return value

    def _converted(self, given: dict[str, Any]) -> dict[str, Any]:
        if given.get("n_jobs", 1) != 1:
            raise Unsupported("A script starts no process, so n_jobs must be 1.")
        data: Any = given.get("data")
        if self.name in ("plm", "pgmm", "panel") and is_frame(data):  # as in plm
            given.setdefault("index", text(attribute(data, "index") or data.names[:2]))
        if "link" in self._parameters and "family" in given:
            given |= _family_and_link(given["family"])
        models = [
            name
            for name, value in given.items()
            if isinstance(value, Closure) and name in _OF_THETA_AND_X
        ]
        keywords: dict[str, Any] = {
            name: MomentFunction(given[name], given.get("x")) for name in models
        }
        if models and "x" in given:
            keywords["x"] = plain_data(given["x"])
        if is_frame(data) and data.rownames is None and "index" not in given:
            keywords["data"] = plain_columns(data)
        for name, value in given.items():
            if name not in keywords:
                keywords[name] = to_python(value, by_position=name in _BY_ROW)
        return keywords

    def _call(self, site: Site, names: Sequence[str | None]) -> syntax.Call:
        """R's match.call, for which what is keyword-only here is in the dots."""
        typed = dict(zip(names, site.call.arguments, strict=True))
        order = [name for name in self._leading if name in typed]
        order += [name for name in typed if name and name not in order]
        if "subset" in order and "data" in order:  # where R has it
            order.insert(order.index("data") + 1, order.pop(order.index("subset")))
        full = (
            syntax.Argument(_as_typed(name, typed[name].name), typed[name].value) for name in order
        )
        return syntax.Call(self.name, tuple(full))

    def _texts(self, site: Site, names: Sequence[str | None]) -> dict[str, str]:
        arguments = self._call(site, names).arguments
        return {str(item.name): deparse(item.value) for item in arguments if item.value}


_OF_THETA_AND_X = ("g", "gradv", "objective", "loglik", "residual")


def _family_and_link(family: Any) -> dict[str, Any]:
    """binomial("probit"), or binomial alone, as two strings."""
    family = call(family) if callable(family) else family
    return dict(zip(family.names, family.items, strict=True)) if has_class(family, "family") else {}


def _as_typed(name: str, tag: str | None) -> str:
    return tag if tag and python_name(tag) == name else name


def _builtin(name: str) -> Any:
    from pygmm._scripts.environment import builtins

    return builtins()[name]


def _among_data(given: dict[str, Any]) -> dict[str, Any]:
    """With `weights` computed, and `subset` and `offset` as the text that an estimator takes."""
    action = given.pop("na_action", None)
    if isinstance(action, Promise) and deparse(action.node).strip('"') != "na.omit":
        raise Unsupported("Incomplete rows are left out; another na.action is not supported.")
    data = given.get("data")
    for name, value in given.items():
        if isinstance(value, Promise) and name in ("subset", "offset"):
            given[name] = text([deparse(value.node)])
        elif isinstance(value, Promise):
            given[name] = value.value(data if isinstance(data, List) else None)
    return given


def _is_one_plot(keywords: dict[str, Any]) -> bool:
    residuals: Any = getattr(keywords.get("x"), "residuals", None)
    return isinstance(keywords.get("which"), int) and np.ndim(residuals) < 2


def _drawn(figure: Any) -> None:
    import matplotlib.pyplot as plt

    if figure not in current().figures:
        plt.close(figure)  # It is the script's to show, and no longer pyplot's.
        current().figures.append(figure)
        current().missing_plot = None
