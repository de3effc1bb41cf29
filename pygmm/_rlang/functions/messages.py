"""Functions that make text, and that stop, warn or print with it."""

import math
import re
import sys
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TextIO

import numpy as np

from pygmm._errors import GmmError
from pygmm._rlang.functions.calling import Given, Refused, Site, single_number
from pygmm._rlang.functions.kinds import identity
from pygmm._rlang.functions.vectors import codes_of_factor
from pygmm._rlang.objects.levels import strings
from pygmm._rlang.objects.values import (
    Factor,
    List,
    Numbers,
    Vector,
    cells_of,
    described,
    is_nan,
    length,
    text,
)
from pygmm._rlang.operations.assignment import as_list
from pygmm._rlang.operations.operators import as_vector
from pygmm._rlang.parsing.source import warn_at_line
from pygmm._rlang.parsing.syntax import deparse
from pygmm._rtext import format_number

# Whether this thread's R code prints nothing. Replacing sys.stdout would silence all threads.
is_silent = ContextVar("is_silent", default=False)


def _write(text: str, file: TextIO) -> None:
    if not is_silent.get():
        file.write(text)


def _words(x: Any) -> list[str]:
    if isinstance(x, List) and all(length(item) == 1 for item in x.items):
        return [word for item in x.items for word in _words(item)]
    return ["NA" if word is None else word for word in strings(as_vector(x))]


def _in_step(columns: list[list[Any]]) -> list[list[Any]]:
    rows = max(map(len, columns), default=0)
    return [[column[row % len(column)] for column in columns] for row in range(rows)]


def paste(
    site: Site, *parts: Given, sep: str = " ", collapse: str | None = None, recycle0: bool = False
) -> Factor:
    columns = [_words(part.value) for part in parts]
    is_empty = not (all(columns) if recycle0 else any(columns))
    rows = [] if is_empty else _in_step([column or [""] for column in columns])
    joined = [sep.join(row) for row in rows]
    return text(joined if collapse is None else [collapse.join(joined)])


def paste0(
    site: Site, *parts: Given, collapse: str | None = None, recycle0: bool = False
) -> Factor:
    return paste(site, *parts, sep="", collapse=collapse, recycle0=recycle0)


def sprintf(site: Site, fmt: Vector, *parts: Given) -> Factor:
    vectors = [as_vector(part.value) for part in parts]
    columns = [_words(fmt), *(as_list(vector).items for vector in vectors)]
    return text([_filled(*row) for row in (_in_step(columns) if all(columns) else [])])  # type: ignore[arg-type]


def _filled(template: str, *values: Vector) -> str:
    following = iter(range(len(values) + template.count("%") * 2))

    def taken(place: int) -> Vector:
        if not 0 <= place < len(values):
            raise GmmError(f"sprintf() has too few values for '{template}'.")
        return values[place]

    def field(found: re.Match[str]) -> str:
        position, layout, letter = found.groups()
        if found[0] == "%%":
            return "%"
        if "*" in layout:
            layout = layout.replace("*", _words(taken(next(following)))[0])
        return _formatted(layout, letter, taken(int(position) - 1 if position else next(following)))

    return re.sub(r"%(?:(\d+)\$)?([-+ #0-9.*]*)(.?)", field, template)


def _formatted(layout: str, letter: str, value: Vector) -> str:
    """One field, as in C. NA, NaN and Inf are words that fill its width."""
    if letter == "s":
        return f"%{layout}s" % _words(value)[0]
    value = codes_of_factor(value)
    if not letter or letter not in "dixXofeEgG" or not isinstance(value, Numbers):
        raise GmmError(f"sprintf() cannot write {described(value)} as '%{layout}{letter}'.")
    number = value.floats.item()
    if not math.isfinite(number):
        sign = next((mark for mark in "+ " if mark in layout and number > 0), "")
        return f"%{re.sub(r'[.].*|[+ #]', '', layout)}s" % (sign + _shown(value)[0])
    if letter in "dixXo" and not number.is_integer():
        raise GmmError(f"sprintf() cannot write {number} as '%{letter}': use %f, %e or %g.")
    return f"%{layout}{letter}" % (int(number) if letter in "dixXo" else number)


def _joined(parts: tuple[Given, ...]) -> str:
    return "".join(word for _, part in parts for word in _words(part))


def stop(site: Site, *parts: Given, call__: bool = True, domain: Any = None) -> None:
    """The message shows the line and never the call, and is not translated."""
    raise GmmError(_joined(parts) or "The function called stop().")


def stopifnot(
    site: Site,
    *conditions: Given,
    exprs: Refused = None,
    exprObject: Refused = None,
    local: Refused = None,
) -> None:
    typed = [argument.value for argument in site.call.arguments]
    for place, (message, value) in enumerate(conditions):
        if getattr(value, "kind", None) != "logical" or not (value.array == 1).all():
            node = typed[place] if len(typed) == len(conditions) else None
            raise GmmError(message or f"{deparse(node) if node else 'A condition'} is not TRUE.")


def warning(
    site: Site,
    *parts: Given,
    call__: bool = True,
    immediate__: bool = False,
    noBreaks__: bool = False,
    domain: Any = None,
) -> None:
    warn_at_line(_joined(parts))


def message(site: Site, *parts: Given, domain: Any = None, appendLF: bool = True) -> None:
    _write(_joined(parts) + "\n" * appendLF, sys.stderr)


def _shown(x: Vector) -> list[str]:
    if x.kind != "double":
        return _words(codes_of_factor(x))
    cells = cells_of(x).ravel("F")
    is_na = np.isnan(cells) & ~is_nan(cells)
    return ["NA" if na else format_number(cell) for cell, na in zip(cells, is_na, strict=True)]


def cat(
    site: Site,
    *parts: Given,
    file: str = "",
    sep: str = " ",
    fill: Numbers | None = None,
    labels: Refused = None,
    append: bool = False,
) -> None:
    if file:
        raise GmmError("cat() cannot write to a file here.")
    shown = [word for _, part in parts if part is not None for word in _shown(as_vector(part))]
    width = 0 if fill is None else single_number(fill) * (80 if fill.kind == "logical" else 1)
    if 0 < width < len(sep.join(shown)):
        raise GmmError("cat() cannot break lines here: leave out fill.")
    _write(sep.join(shown) + "\n" * (width > 0 and not "".join(shown).endswith("\n")), sys.stdout)


def print_(site: Site, x: Any) -> Any:
    """The values on one line, for following a search; not R's layout."""
    words = (_words if isinstance(x, Factor) else _shown)(as_vector(x))
    _write(" ".join(words) + "\n", sys.stdout)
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
