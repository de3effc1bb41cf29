"""Functions that make text, and that stop, warn or print with it."""

import re
import sys
from collections.abc import Callable
from typing import Any

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Given, Site
from pygmm._rlang.functions.kinds import identity
from pygmm._rlang.functions.vectors import flat
from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import Factor, Numbers, Vector, text
from pygmm._rlang.operations.operators import as_vector
from pygmm._rlang.parsing.source import warn_at_line
from pygmm._rlang.parsing.syntax import deparse
from pygmm._rtext import format_number


def _words(x: Vector) -> list[str]:
    return ["NA" if word is None else word for word in strings(flat(x))]


def _in_step(columns: list[list[Any]]) -> list[list[Any]]:
    rows = max(map(len, columns), default=0)
    return [[column[row % len(column)] for column in columns] for row in range(rows)]


def paste(site: Site, *parts: Vector, sep: str = " ", collapse: str | None = None) -> Factor:
    columns = [_words(part) or [""] for part in parts] if any(map(len, parts)) else []
    joined = [sep.join(row) for row in _in_step(columns)]
    return text(joined if collapse is None else [collapse.join(joined)])


def paste0(site: Site, *parts: Vector, collapse: str | None = None) -> Factor:
    return paste(site, *parts, sep="", collapse=collapse)


def sprintf(site: Site, fmt: str, *parts: Vector) -> Factor:
    letters = [letter for letter in re.findall(r"%[-+ 0-9.]*(.)", fmt) if letter != "%"]
    columns: list[list[Any]] = [
        part.floats.ravel("F").tolist()
        if isinstance(part, Numbers) and letter != "s"
        else _words(part)
        for part, letter in zip(parts, letters, strict=False)
    ]
    rows = (_in_step(columns) if all(columns) else []) if columns else [[]]
    return text([fmt % tuple(row) for row in rows])


def _joined(parts: tuple[Given, ...]) -> str:
    """A message. What has a name, such as call. = FALSE, is no part of it."""
    return "".join(word for name, part in parts if not name for word in _words(as_vector(part)))


def stop(site: Site, *parts: Given) -> None:
    raise GmmError(_joined(parts) or "The function called stop().")


def stopifnot(site: Site, *conditions: Given) -> None:
    typed = [argument.value for argument in site.call.arguments]
    for place, (message, value) in enumerate(conditions):
        if getattr(value, "kind", None) != "logical" or not (value.array == 1).all():
            node = typed[place] if len(typed) == len(conditions) else None
            raise GmmError(message or f"{deparse(node) if node else 'A condition'} is not TRUE.")


def warning(site: Site, *parts: Given) -> None:
    warn_at_line(_joined(parts))


def message(site: Site, *parts: Given) -> None:
    print(_joined(parts), file=sys.stderr)


def _shown(x: Vector) -> list[str]:
    if isinstance(x, Numbers) and x.kind in ("double", "integer"):
        return [format_number(number) for number in x.floats.ravel("F").tolist()]
    return _words(x)


def cat(site: Site, *parts: Given, sep: str = " ") -> None:
    if any(name == "file" for name, _ in parts):
        raise GmmError("cat() cannot write to a file here.")
    shown = [word for _, part in parts if part is not None for word in _shown(as_vector(part))]
    print(*shown, sep=sep, end="")


def print_(site: Site, x: Any) -> Any:
    """The values on one line, for following a search; not R's layout."""
    print(*_shown(as_vector(x)))
    return x


def invisible(site: Site, x: Any = None) -> Any:
    return x


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "paste": paste,
    "paste0": paste0,
    "sprintf": sprintf,
    "stop": stop,
    "stopifnot": stopifnot,
    "warning": warning,
    "message": message,
    "cat": cat,
    "print": print_,
    "invisible": invisible,
    "force": identity,
}
