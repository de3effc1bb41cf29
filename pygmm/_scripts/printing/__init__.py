"""How R prints its values."""

from collections.abc import Callable
from typing import Any

from pygmm._rlang.values import Numbers, boxed
from pygmm._rtext import format_numbers
from pygmm._scripts.objects import Object

FUNCTIONS: dict[str, Callable[..., Any]] = {}
# Those whose value is not printed at the top level.
INVISIBLE: set[str] = {"print", "cat"}


def printed(value: Any) -> str:
    """What R shows for `value`, with the end of its last line."""
    value = boxed(value)
    if isinstance(value, Object):
        return f"{value.source}\n"
    if isinstance(value, Numbers):
        return f"[1] {' '.join(format_numbers(value.floats.ravel('F').tolist()))}\n"
    return f"{value}\n"
