"""The package's errors and warnings, and the wording that their messages share."""

import contextlib
import difflib
import functools
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from types import FrameType

import numpy as np
import scipy

# Our own files, and those of the decorators and optimisers that stand between two of our frames.
_NOT_THE_USERS = (
    *(os.path.dirname(file) + os.sep for file in (__file__, np.__file__, scipy.__file__)),
    functools.__file__,
    contextlib.__file__,
)


class GmmError(ValueError):
    """Bad input, or a problem that has no answer. The message names the cause."""

    __module__ = "pygmm"


class GmmWarning(UserWarning):
    """A result that may not be what was meant. The base of the package's warnings."""

    __module__ = "pygmm"


class ConvergenceWarning(GmmWarning):
    """An optimiser or an iteration stopped somewhere other than an interior optimum."""

    __module__ = "pygmm"


class MissingDataWarning(GmmWarning):
    """Rows with missing values were left out."""

    __module__ = "pygmm"


_collected: ContextVar[list[GmmWarning] | None] = ContextVar("collected", default=None)


def caller_frame() -> tuple[FrameType, int]:
    """The nearest frame outside this package, and its `stacklevel` as seen by our caller."""
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    return frame, level


def warn(message: str, category: type[GmmWarning] = GmmWarning) -> None:
    """Warn at the user's line, however deep in the package the doubt arose."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, category, stacklevel=caller_frame()[1])
    else:
        collected.append(category(message))


@contextlib.contextmanager
def collecting_warnings(into: list[GmmWarning] | None = None) -> Iterator[list[GmmWarning]]:
    """Hold our warnings back for the caller to sum up. Unlike `catch_warnings`, thread-safe."""
    collected = [] if into is None else into
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence naming the known name nearest to `name`, or nothing if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items for a message, strings quoted: 'a', 'b' and 'c', or the first few and a count."""
    shown = [f"'{item}'" if isinstance(item, str) else str(item) for item in items]
    if len(shown) > most:
        shown = [*shown[:most], f"{len(shown) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def count(number: int, noun: str) -> str:
    """'1 row', '2 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
