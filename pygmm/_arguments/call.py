"""The call that the user made, for the `Call:` line of a summary.

Every fit captures its call and few are printed, so capturing only notes where the call was made
and sketches its arguments. The source is read when the text is first needed.
"""

import ast
import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from pygmm._arguments.call_site import CallSite
from pygmm._arguments.call_text import Sketch, described, echoed, r_name, sketch
from pygmm._arguments.origin import Origin
from pygmm._errors import caller_frame
from pygmm._rargs import completions
from pygmm._rtext import Call
from pygmm._typing import Names

_Texts = Callable[[], Mapping[str, str]]
_typed: ContextVar[tuple[str, _Texts | None]] = ContextVar("typed", default=("", None))


@contextlib.contextmanager
def typed_in_r(function: str, texts: _Texts | None) -> Iterator[None]:
    """Meanwhile a call of `function` is an R script's, with these `texts` for its arguments."""
    token = _typed.set((function, texts))
    try:
        yield
    finally:
        _typed.reset(token)


def is_called_by_script(function: str) -> bool:
    return _typed.get()[0] == function


def capture_call(function: Callable[..., Any], arguments: Mapping[str, Any]) -> Call:
    """The running call of the public `function`, whose untouched `locals()` are `arguments`."""
    parameters = _parameters(function)
    given = {
        name: arguments[name]
        for name, default in parameters.defaults.items()
        if arguments[name] is not default
    }
    name, typed = _typed.get()
    if typed is not None and name == function.__name__:
        return Call(name, typed, Origin.of(function, given))
    sketches = {name: sketch(value) for name, value in given.items()}
    site = CallSite.of(function, caller_frame()[0])
    texts = functools.partial(_argument_texts, parameters, sketches, site)
    return Call(function.__name__, texts, Origin.of(function, given))


def updated_call(
    update: Callable[..., Any], old: Call, new: Call, changed: Mapping[str, str | None]
) -> Call:
    """`new`, in the words of `old` and of the running call of `update`.

    `changed` has each new argument's keyword as typed, or None if `update` rewrote its value.
    """
    found = CallSite.of(update, caller_frame()[0]).find()
    typed = {keyword.arg: keyword.value for keyword in found[0].keywords} if found else {}
    texts, given = dict(old.arguments), new.origin.arguments
    for name, keyword in changed.items():
        texts.pop(r_name(name), None)
        if found and keyword and keyword in typed:
            texts[r_name(name)] = echoed(name, typed[keyword], found[1])
        elif name in given:
            texts[r_name(name)] = described(name, sketch(given[name]))
    first = [r_name(name) for name in _parameters(new.origin.function).positional]
    ordered = {name: texts[name] for name in first if name in texts} | texts
    return Call(
        new.function, {k: text for k, text in ordered.items() if text != "NULL"}, new.origin
    )


@dataclass(frozen=True)
class _Parameters:
    """A signature in R's terms: what is not `positional` (keyword-only here) is in R's `...`."""

    defaults: Mapping[str, object]
    positional: Names


@functools.cache
def _parameters(function: Callable[..., Any]) -> _Parameters:
    parameters = inspect.signature(function).parameters.values()
    return _Parameters(
        {each.name: each.default for each in parameters},
        tuple(each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD),
    )


def _argument_texts(
    parameters: _Parameters, given: Mapping[str, Sketch], site: CallSite
) -> dict[str, str]:
    changed = {name: value for name, value in given.items() if value != parameters.defaults[name]}
    found = site.find()
    if found is not None:
        node, source = found
        typed = _matched(node, parameters, given)
        # An argument that nobody typed here came from a partial that bears the function's name.
        if typed is not None and changed.keys() <= typed.keys():
            return {r_name(name): echoed(name, value, source) for name, value in typed.items()}
    return {r_name(name): described(name, value) for name, value in changed.items()}


def _matched(
    node: ast.Call, parameters: _Parameters, given: Mapping[str, Sketch]
) -> dict[str, ast.expr] | None:
    """The arguments by full name, in the order of R's `match.call`; None if some are unpacked."""
    if any(isinstance(argument, ast.Starred) for argument in node.args):
        return None
    typed = dict(zip(parameters.positional, node.args, strict=False))
    named = {keyword.arg for keyword in node.keywords}
    for keyword in node.keywords:
        if keyword.arg is None:
            return None
        unnamed = parameters.defaults.keys() - named
        free = completions(keyword.arg, unnamed, unnamed.difference(parameters.positional))
        # A full name is itself, unless the function took it for a longer one, as gmm may `weights`.
        if keyword.arg in parameters.defaults and (
            keyword.arg in given or len(free) != 1 or free[0] not in given or free[0] in typed
        ):
            free = [keyword.arg]
        if len(free) != 1:
            return None
        typed[free[0]] = keyword.value
        named.add(free[0])
    return {name: typed[name] for name in parameters.positional if name in typed} | typed
