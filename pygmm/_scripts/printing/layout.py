"""The lines that R prints for a vector, factor, matrix, table, time series, frame or list."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._rlang.objects.arrays import block_of, from_block, is_array, margins_of
from pygmm._rlang.objects.values import Factor, List, Numbers, Vector, boxed, length, text
from pygmm._rtext.literals import escaped, name_text
from pygmm._rtext.numbers import PrintOptions, print_options, zapsmall
from pygmm._rtext.table import display_width, matrix_lines, position_lines, vector_lines
from pygmm._scripts.attributes import (
    attribute,
    has_class,
    r_value,
    row_names,
    shape,
    text_like,
    with_attributes,
    words,
)
from pygmm._scripts.environment import MONTHS
from pygmm._scripts.objects import Object, Printed
from pygmm._scripts.printing.cells import Style, cells, default_style, one_by_one, padded

MODES = {"double": "numeric", "text": "character", "dates": "Date"}
_PERIODS = {4: ["Qtr1", "Qtr2", "Qtr3", "Qtr4"], 12: [month[:3] for month in MONTHS]}
_SUMMARY_ZAP_DIGITS = 4  # ?summary: zdigits


def lines(value: Any, style: Style, prefix: str = "") -> Iterator[str]:
    """`prefix` is the path to `value` in the list that is being printed."""
    x = boxed(value)
    if getattr(x, "source", None) is not None or not isinstance(x, (Numbers, Factor, List)):
        yield from _other(x, style).split("\n")
    elif isinstance(x, List) and x.is_frame:
        yield from _frame(x, style)
    elif isinstance(x, List):
        yield from _list(x, style, prefix)
    elif has_class(x, "POSIXct") or has_class(x, "difftime"):
        yield _time(x, style)
    elif has_class(x, "noquote"):
        yield from lines(with_attributes(x, class_=None), style.but(quote=False))
    elif has_class(x, "summaryDefault") and isinstance(x, Numbers) and x.array.ndim == 1:
        yield from _vector(text_like(x, summary_cells(x, style)), style.but(quote=False))
    elif has_class(x, "table") and (x.rownames or x.names or not length(x)):
        yield from _table(x, style)
    elif is_array(x):
        yield from _array(x, style)
    elif attribute(x, "tsp"):
        yield from _series(x, style)
    elif x.kind in ("factor", "ordered"):
        yield from _factor(x, style)
    else:
        yield from (_matrix if len(shape(x)) == 2 else _vector)(x, style)
        yield from _attributes(x, style)


def _array(x: Any, style: Style) -> Iterator[str]:
    """Each matrix of the first two dimensions."""
    block, names = block_of(x)
    margins = margins_of(x, range(block.ndim))
    for backwards in np.ndindex(block.shape[:1:-1]):
        places = dict(enumerate(backwards[::-1], 2))
        labels = [
            (f"{margins[axis]} = " if margins else "") + own[k]
            if (own := names[axis])
            else str(k + 1)
            for axis, k in places.items()
        ]
        part = from_block(x, block[:, :, *places.values()], names, margins and margins[:2])
        yield from (f", , {', '.join(labels)}", "")
        yield from (*_matrix(part, style), "")


def _other(x: Any, style: Style) -> str:
    if isinstance(x, (Object, Printed)):
        digits = default_style().digits
        token = print_options.set(PrintOptions(digits, style.scipen, style.summary_digits))
        try:
            return str(x.source)
        finally:
            print_options.reset(token)
    return (
        "NULL"
        if x is None
        else f"function ({', '.join(parameters(x))}) "
        if callable(x)
        else str(x)
    )


def parameters(function: Any) -> tuple[str, ...]:
    return tuple(getattr(getattr(function, "definition", function), "parameters", ("...",)))


def clock_time(x: Any) -> datetime.datetime:
    return datetime.datetime.fromtimestamp(x.floats.item()).astimezone()


def _time(x: Any, style: Style) -> str:
    if has_class(x, "POSIXct"):
        return f'[1] "{clock_time(x):%Y-%m-%d %H:%M:%S %Z}"'
    return f"Time difference of {cells(x, style)[0]} {words(attribute(x, 'units'))[0]}"


def _attributes(x: Any, style: Style) -> Iterator[str]:
    for name, value in (x.attributes or {}).items():
        if name != "margins":
            yield (path := f'attr(,"{name}")')
            yield from lines(text(value) if name == "class" else r_value(value), style, path)


def _vector(x: Vector, style: Style) -> Iterator[str]:
    if not len(x):
        yield f"{MODES.get(x.kind, x.kind)}(0)"
    elif x.rownames is not None:
        yield from vector_lines(
            [[*map(escaped, x.rownames)], cells(x, style)], style.gap, style.width
        )
    else:
        shown = padded(cells(x, style), isinstance(x, Numbers) or bool(style.right))
        yield from position_lines(shown, style.gap, style.width)


def _factor(x: Any, style: Style) -> Iterator[str]:
    yield from _vector(x, style) if len(x) else [f"{x.kind}()"]
    levels, between = [*map(escaped, x.levels)], " < " if x.kind == "ordered" else " "
    room = style.width - len("99 Levels: ... ")
    fitting = max(1, int((np.cumsum([display_width(s + between) for s in levels]) <= room).sum()))
    if fitting >= len(levels):
        yield f"Levels: {between.join(levels)}"
    else:
        shown = [*levels[: max(1, fitting - 1)], "...", *levels[-1:] * (fitting > 1)]
        yield f"{len(levels)} Levels: {between.join(shown)}"


def columns_of(x: Vector) -> list[Vector]:
    if isinstance(x, Numbers):
        return [Numbers(column, x.kind) for column in x.matrix.T]
    return [Factor(column, x.levels, x.kind) for column in np.atleast_2d(x.codes.T)]


def _matrix(x: Vector, style: Style) -> Iterator[str]:
    height, width = shape(x)
    if not height and not width:
        yield "<0 x 0 matrix>"
        return
    headings = x.names or [f"[,{place + 1}]" for place in range(width)]
    labels = x.rownames or padded([f"[{place + 1},]" for place in range(height)])
    labels, corner, title = [*map(escaped, labels)], "" if x.rownames else "    ", None
    if margins := attribute(x, "margins"):
        corner, title = margins
        indent = max(2, display_width(corner) - max(map(display_width, labels), default=0))
        labels = [" " * indent + label for label in labels]
    body = (
        zip(*(cells(column, style) for column in columns_of(x)), strict=True)
        if width
        else [()] * height
    )
    right = isinstance(x, Numbers) or bool(style.right)
    rows = [[*map(escaped, headings)], *body]
    yield from matrix_lines(rows, [corner, *labels], style.gap, right, style.width, title)


def _table(x: Vector, style: Style) -> Iterator[str]:
    if not length(x):
        yield f"< table of extent {' x '.join(map(str, shape(x)))} >"
    elif len(shape(x)) == 1:
        yield from attribute(x, "margins") or ()
        yield from _vector(x, style.but(quote=False))
    else:
        shown = cells(x, style.but(quote=False, na=""))
        table = text_like(x, padded(shown) if isinstance(x, Numbers) else shown)
        table = with_attributes(table, margins=attribute(x, "margins"))
        yield from _matrix(table, style.but(quote=False, right=isinstance(x, Numbers)))


def summary_cells(x: Numbers, style: Style) -> list[str]:
    """The statistics in one format, and the count of missing values in its own."""
    digits = style.summary_digits or max(3, style.digits - 3)
    values, counted = x.floats.tolist(), (x.rownames or ("",))[-1] == "NA's"
    zapped = zapsmall(values, digits + _SUMMARY_ZAP_DIGITS)[: len(values) - counted]
    shown = padded(cells(Numbers(np.array(zapped)), style.but(digits=digits)))
    return shown + [f"{values[-1]:.0f}"] * counted


def _series(x: Any, style: Style) -> Iterator[str]:
    start, _, frequency = attribute(x, "tsp")
    plain = replace(x, attributes=None, rownames=None)
    times = start + np.arange(len(x)) / frequency
    years, periods = (
        part.astype(int).tolist() for part in np.divmod(np.round(times * frequency), frequency)
    )
    if frequency in _PERIODS and len(shape(x)) == 2:
        labels = [
            f"{year} Q{period + 1}" if frequency == 4 else f"{_PERIODS[12][period]} {year}"
            for year, period in zip(years, periods, strict=True)
        ]
        yield from _matrix(replace(plain, rownames=tuple(padded(labels))), style)
    elif frequency in _PERIODS:
        headings, shown = _PERIODS[frequency], padded(cells(plain, style))
        if years[0] == years[-1]:
            headings = headings[periods[0] : periods[-1] + 1]
        else:
            shown = [""] * periods[0] + shown + [""] * (len(headings) - 1 - periods[-1])
        rows = [
            shown[place : place + len(headings)] for place in range(0, len(shown), len(headings))
        ]
        labels = ["", *padded([str(year) for year in dict.fromkeys(years)])]
        yield from matrix_lines([headings, *rows], labels, style.gap, True, style.width)
    else:
        ends = [cells(Numbers(times[[place]]), style)[0] for place in (0, -1)]
        if (
            frequency > 1
            and np.isclose(start * frequency, round(start * frequency))
            and frequency % 1 == 0
        ):
            ends = [f"c({years[place]}, {periods[place] + 1})" for place in (0, -1)]
        yield from ("Time Series:", f"Start = {ends[0]} ", f"End = {ends[1]} ")
        yield f"Frequency = {frequency:.7g} "
        dates = tuple(padded(cells(Numbers(times), style))) if len(shape(x)) == 2 else None
        yield from lines(replace(plain, rownames=dates), style)


def frame_columns(frame: List) -> Iterator[tuple[str, Any]]:
    """The columns under their names, with those of a matrix among them taken apart."""
    for name, item in zip(frame.names or (), frame.items, strict=True):
        if len(shape(item)) == 1:
            yield name, item
            continue
        for place, column in enumerate(columns := columns_of(item)):
            own = item.names[place] if item.names else place + 1
            yield name if len(columns) == 1 else f"{name}.{own}", column


def _frame_cells(item: Any, style: Style) -> Factor:
    if isinstance(item, List):
        return text([", ".join(one_by_one(boxed(one), style)) for one in item.items])
    return text_like(
        item, padded(cells(item, style)) if isinstance(item, Numbers) else cells(item, style)
    )


def _frame(x: List, style: Style) -> Iterator[str]:
    if not len(x):
        yield f"data frame with 0 columns and {len(x.rownames or ())} rows"
    elif not x.height:
        yield from _vector(text(x.names or ()), style.but(quote=False))
        yield "<0 rows> (or 0-length row.names)"
    else:
        texts = [_frame_cells(item, style.but(quote=False)) for item in x.items]
        names, columns = zip(*frame_columns(List(texts, x.names)), strict=True)
        shown = [*map(words, columns)]
        labels = [*map(escaped, row_names(x))] if style.row_names else [""] * x.height
        rows = [[*map(escaped, names)], *zip(*shown, strict=True)]
        yield from matrix_lines(
            rows, ["", *labels], style.gap, style.right is not False, style.width
        )


def _list(x: List, style: Style, prefix: str) -> Iterator[str]:
    if not len(x):
        yield "list()" if x.names is None else "named list()"
    for place, item in enumerate(x.items):
        name = x.names[place] if x.names else ""
        yield (path := prefix + (f"${name_text(name)}" if name else f"[[{place + 1}]]"))
        yield from lines(item, style, path)
        yield ""
    yield from _attributes(x, style)
