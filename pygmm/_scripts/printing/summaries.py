"""summary() of a vector, factor, matrix, data frame or list."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pygmm._rlang.functions.calling import Site
from pygmm._rlang.objects.values import (
    NA_REAL,
    Factor,
    List,
    Numbers,
    frame_of,
    is_frame,
    length,
    text,
)
from pygmm._rtext.numbers import signif
from pygmm._rtext.table import display_width
from pygmm._scripts.attributes import attribute, shape, text_like, with_attributes, words
from pygmm._scripts.printing.cells import default_style, padded
from pygmm._scripts.printing.layout import MODES, frame_columns, summary_cells

_STATISTICS = ("Min.", "1st Qu.", "Median", "Mean", "3rd Qu.", "Max.")
_CLASS = ("summaryDefault", "table")


def summary(
    site: Site, object_: Any, *, maxsum: int | None = None, digits: int | None = None
) -> Any:
    x = object_
    if isinstance(x, Numbers) and len(shape(x)) == 2:
        x = frame_of(x)
    if is_frame(x):
        return _of_frame(x, maxsum or 7, digits)
    if isinstance(x, List):
        return _of_list(x)
    found = _of_vector(x, maxsum or 100)
    if digits and isinstance(found, Numbers):
        return found.with_array(
            np.array([signif(value, digits) for value in found.floats.tolist()])
        )
    return found


def _of_vector(x: Any, maxsum: int) -> Any:
    kind = getattr(x, "kind", None)
    missing = int(x.missing().sum()) if kind else 0
    gaps = {"NA's": missing} if missing else {}
    if kind in ("factor", "ordered"):
        counts = dict(
            zip(x.levels, np.bincount(x.codes + 1, minlength=len(x.levels) + 1)[1:], strict=True)
        )
        if len(counts) > (room := maxsum - len(gaps)):
            ranked = sorted(counts.items(), key=lambda pair: -pair[1])
            counts = dict(ranked[: room - 1]) | {"(Other)": sum(n for _, n in ranked[room - 1 :])}
        counts |= gaps
        return Numbers(np.array([*counts.values()], float), "integer", None, tuple(counts))
    if kind in ("double", "integer"):
        values = x.floats[~x.missing()]
        found = [*np.quantile(values, [0, 0.25, 0.5, 0.75, 1])] if len(values) else [NA_REAL] * 5
        found.insert(3, values.sum() / len(values) if len(values) else np.nan)
        named = Numbers(np.array([*found, *gaps.values()]), rownames=(*_STATISTICS, *gaps))
        return with_attributes(named, class_=_CLASS)
    shown = {"Length": length(x), "Class": _mode(x), "Mode": _mode(x)}
    if kind == "logical":
        counts = {word: n for word in ("FALSE", "TRUE") if (n := words(x).count(word))}
        shown = {"Mode": "logical", **counts, **gaps}
    named_text = replace(text([*map(str, shown.values())]), rownames=tuple(shown))
    return with_attributes(named_text, class_=_CLASS)


def _mode(x: Any) -> str:
    if isinstance(x, (Numbers, Factor)):
        return MODES.get(x.kind, x.kind if x.kind in ("logical", "complex") else "numeric")
    return "NULL" if x is None else "list" if isinstance(x, List) else "function"


def _text_table(columns: list[list[str]], names: Any, rownames: Any) -> Any:
    height = len(rownames)
    cells = [cell for column in columns for cell in (column + [None] * height)[:height]]
    like = Numbers(np.empty((height, len(columns))), "double", tuple(names), tuple(rownames))
    return with_attributes(text_like(like, cells), class_=("table",))


def _of_frame(frame: List, maxsum: int, digits: int | None) -> Any:
    style = default_style().but(summary_digits=digits)
    columns, headings = [], []
    for name, column in frame_columns(frame):
        found = _of_vector(column, maxsum)
        shown = summary_cells(found, style) if found.kind == "double" else words(found)
        shown = padded(shown, right=found.kind == "integer")
        labels = padded([*found.rownames], right=False)
        columns.append([f"{label}:{cell}  " for label, cell in zip(labels, shown, strict=True)])
        headings.append(
            " " * int(max(0, display_width(labels[0]) - display_width(name) / 2)) + name
        )
    return _text_table(columns, headings, [""] * max(map(len, columns), default=0))


def _of_list(x: List) -> Any:
    def class_of(item: Any) -> str:
        if is_frame(item) or getattr(item, "kind", None) in ("factor", "ordered"):
            return "data.frame" if is_frame(item) else item.kind
        return str((attribute(item, "class") or getattr(item, "classes", None) or ["-none-"])[0])

    columns = [padded([str(length(item)) for item in x.items])]
    columns += [[describe(item) for item in x.items] for describe in (class_of, _mode)]
    labels = x.names or padded([f"[{place + 1},]" for place in range(len(x))])
    return _text_table(columns, ("Length", "Class", "Mode"), labels)


FUNCTIONS: dict[str, Callable[..., Any]] = {"summary": summary}
