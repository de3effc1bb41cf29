"""Where a running script writes and draws, and the options that it has set."""

import contextlib
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Console:
    """`options` are R's, as Python values. `device` is the state of the plot being drawn.

    `is_visible` says whether the value last computed would be printed at the top level.
    """

    options: dict[str, Any] = field(default_factory=lambda: {"digits": 7, "scipen": 0, "width": 80})
    figures: list[Any] = field(default_factory=list)
    device: Any = None
    is_visible: bool = True
    captured: list[str] | None = None
    missing_plot: int | None = None  # the line of the last plot, if it was left out
    variables: Any = None  # the global environment

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Console | None] = ContextVar("console", default=None)


def current() -> Console:
    """The console of the running script; outside a script, one with R's defaults."""
    return _current.get() or Console()


def write(text: str) -> None:
    captured = current().captured
    (sys.stdout.write if captured is None else captured.append)(text)
