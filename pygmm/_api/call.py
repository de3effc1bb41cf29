"""The call that the user typed, for the `Call:` line of a summary."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from pygmm._rtext import Call


def capture_call(function: Callable[..., Any], arguments: Mapping[str, Any]) -> Call:
    """The running call of the public `function`, whose `locals()` are `arguments`."""
    given = {
        name: f"<{type(arguments[name]).__name__}>"
        for name, parameter in inspect.signature(function).parameters.items()
        if arguments[name] is not parameter.default
    }
    return Call(function.__name__, given)
